"""A client for Meetnet Vlaamse Banken, the weather network of the Belgian coast."""

import os
import time
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx
import polars as pl

from shm_core.errors import InputError
from shm_core.names import nearest_hint
from shm_core.site.sources import Channel
from shm_core.store.table import TIME

USERNAME_VARIABLE = "MEETNET_USERNAME"
PASSWORD_VARIABLE = "MEETNET_PASSWORD"
LONGEST_REQUEST = timedelta(days=365)
_RENEW_EARLY_S = 60
_LONGEST_WAIT_S = 60
_PASSING = (408, 429, 500, 502, 503, 504)
_LATER = "The next run tries again."


class MeetnetClient:
    """Logs in with the environment's credentials, renews its token, and retries passing failures."""

    def __init__(self, address: str, *, timeout_s: float = 60, tries: int = 4, pause_s: float = 1) -> None:
        self._address, self._timeout_s, self._tries, self._pause_s = address, timeout_s, tries, pause_s
        self._token, self._expires = "", 0.0
        self._units: dict[str, str] | None = None

    def values(self, channels: Mapping[str, Channel], start: datetime, end: datetime) -> pl.DataFrame:
        """`time` in UTC and a column in the standard unit for each ID, from `start` until before `end`."""
        try:
            conversions = {name: self._conversion(name, channel) for name, channel in channels.items()}
            found: dict[datetime, dict[str, float]] = {}
            for number in range(-((start - end) // LONGEST_REQUEST)):
                first = start + number * LONGEST_REQUEST
                span = {
                    "StartTime": first.isoformat(),
                    "EndTime": min(first + LONGEST_REQUEST, end).isoformat(),
                }
                for series in (
                    self._ask("POST", "/V2/getData", json={"IDs": list(channels), **span}).get("Values") or ()
                ):
                    for point in series.get("Values") or () if series["ID"] in channels else ():
                        if point["Value"] is not None:
                            factor, offset = conversions[series["ID"]]
                            row = found.setdefault(_moment(point["Timestamp"]), {})
                            row[series["ID"]] = factor * float(point["Value"]) + offset
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            problem = f"its answer has an unknown form ({type(error).__name__}: {str(error)[:80]})"
            raise InputError(self._address, problem, "Check `address`.") from None
        rows = [{"time": moment, **found[moment]} for moment in sorted(found) if start <= moment < end]
        return pl.DataFrame(rows, {"time": TIME, **dict.fromkeys(channels, pl.Float64)})

    def _conversion(self, name: str, channel: Channel) -> tuple[float, float]:
        if self._units is None:
            catalog = self._ask("GET", "/V2/catalog")
            by_parameter = {one["ID"]: one.get("Unit") or "" for one in catalog["Parameters"]}
            self._units = {one["ID"]: by_parameter.get(one["ID"][3:], "") for one in catalog["AvailableData"]}
        if name not in self._units:
            mend = nearest_hint(name.upper(), self._units)
            raise InputError(self._address, f"the service has no ID '{name}'", mend)
        quantity, stated = channel.measures, self._units[name]
        own = quantity.known_unit(stated)
        if own and channel.unit and quantity.conversion(own) != quantity.conversion(channel.unit):
            problem = f"the service gives '{name}' in {own}, and the site file says {channel.unit}"
            raise InputError(self._address, problem, "Remove the channel's `unit`.")
        if not (unit := own or channel.unit):
            problem = f"the service gives '{name}' in '{stated}', which is no unit of {quantity.name}"
            raise InputError(self._address, problem, "Correct the channel's `quantity`, or give its `unit`.")
        return quantity.conversion(unit)

    def _ask(self, method: str, path: str, **content: Any) -> Any:
        for _ in range(2):
            if time.monotonic() >= self._expires:
                self._log_in()
            answer = self._send(method, path, headers={"Authorization": f"Bearer {self._token}"}, **content)
            if answer.status_code != 401:
                break
            self._expires = 0.0
        if answer.status_code != 200:
            problem = f"the service answered {path} with status {answer.status_code}"
            raise InputError(self._address, problem, f"Check `address` and the account's rights. {_LATER}")
        return answer.json()

    def _log_in(self) -> None:
        mend = f"Set {USERNAME_VARIABLE} and {PASSWORD_VARIABLE} in the environment to those of your account."
        if not has_credentials():
            raise InputError(self._address, "the service needs a user name and a password", mend)
        form = {
            "grant_type": "password",
            "username": os.environ[USERNAME_VARIABLE],
            "password": os.environ[PASSWORD_VARIABLE],
        }
        answer = self._send("POST", "/Token", data=form)
        if answer.status_code != 200:
            mend = mend if answer.status_code in (400, 401, 403) else "Check `address`."
            raise InputError(self._address, f"the service refused the login (status {answer.status_code})", mend)
        granted = answer.json()
        self._token = granted["access_token"]
        self._expires = time.monotonic() + float(granted["expires_in"]) - _RENEW_EARLY_S

    def _send(self, method: str, path: str, **content: Any) -> httpx.Response:
        """Redirections are not followed, so that credentials go to the given address alone."""
        proxied = self._address.startswith("https:")
        for attempt in range(self._tries):
            wait_s = self._pause_s * 2**attempt
            try:
                answer = httpx.request(
                    method, self._address + path, timeout=self._timeout_s, trust_env=proxied, **content
                )
            except httpx.RequestError as error:
                cause = type(error).__name__
            else:
                if answer.status_code not in _PASSING:
                    return answer
                cause, asked = f"status {answer.status_code}", answer.headers.get("Retry-After", "")
                wait_s = min(float(asked), _LONGEST_WAIT_S) if asked.isdigit() else wait_s
            if attempt + 1 < self._tries:
                time.sleep(wait_s)
        raise InputError(self._address, f"the service failed {self._tries} times in a row ({cause})", _LATER)


def has_credentials() -> bool:
    """Whether the environment holds a user name and a password."""
    return bool(os.environ.get(USERNAME_VARIABLE) and os.environ.get(PASSWORD_VARIABLE))


def _moment(stamp: str) -> datetime:
    moment = datetime.fromisoformat(stamp)
    if moment.tzinfo is None:
        raise ValueError(f"the time {stamp} has no offset")
    return moment.astimezone(UTC)
