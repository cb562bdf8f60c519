"""Telling a watchdog of each good night, so that it can raise the alarm when windshm itself falls silent."""

import os

import httpx

from tasks.engine.context import Context
from tasks.engine.night import Night

HEARTBEAT_VARIABLE = "SHM_HEARTBEAT_URL"


def beat(context: Context, night: Night) -> None:
    """Post to the heartbeat address, if there is one, after a night of the whole site in which nothing failed."""
    address = os.environ.get(HEARTBEAT_VARIABLE)
    if not address or night.faults or not night.is_whole or context.only or context.first_day or context.last_day:
        return
    message = {"site": context.site.name, "run": night.name, "open_alarms": night.open_alarms}
    try:
        with httpx.Client(transport=httpx.HTTPTransport(retries=2), timeout=20) as client:
            client.post(address, json=message).raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL) as error:  # only its kind is said: its text holds the secret address
        night.remarks.append(f"The heartbeat could not be sent ({type(error).__name__}). Check {HEARTBEAT_VARIABLE}.")
