"""Sending new alarms and failures out, once each to every receiver: Prefect events, a webhook, and blocks.

What a receiver has heard is kept in the store. One that cannot be reached hears it on the next run.
"""

import functools
import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
from prefect.blocks.core import Block
from prefect.events import emit_event

from shm_core.names import key_of
from shm_core.site.loading import site_file_of
from shm_core.store.acknowledgements import event_of, is_same_event
from shm_core.store.files import fingerprint, to_json, write_json
from tasks.engine.context import Context
from tasks.engine.night import Night

WEBHOOK_VARIABLE = "SHM_WEBHOOK_URL"
_EVENTS = "Prefect events"
_WEBHOOK = "the webhook"
_MOST_LINES = 40

Message = Mapping[str, Any]


def announce(context: Context, night: Night, links: Mapping[str, str]) -> None:
    """Tell every receiver what it has not heard, and count the night's alarms."""
    alarms = [one for one in context.store.read("alarms").to_dicts() if one["turbine"] in context.site.turbines]
    night.open_alarms = sum(alarm["cleared_at"] is None for alarm in alarms)
    latest = functools.cache(lambda turbine: context.store.last_time("conditions", turbine))
    is_whole = not (context.only or context.first_day or context.last_day) and night.is_whole
    path = context.store.folder / "notified.json"
    heard = _read(path)
    for name, send in _receivers(context.site.notifications.blocks).items():
        before = heard.get(name, {"alarms": [], "faults": []})
        by_turbine: dict[str, list[Any]] = {}
        for event in before["alarms"]:
            by_turbine.setdefault(event["turbine"], []).append(event)
        new = [one for one in alarms if not any(is_same_event(one, e) for e in by_turbine.get(one["turbine"], ()))]
        faults = [fault for fault in night.faults if fingerprint(fault) not in before["faults"]]
        night.new_alarms = len(new) if name == _EVENTS else night.new_alarms
        try:
            if new or faults:
                send(_message(context.site.name, night.name, new, faults, links))
        except Exception as error:  # only its kind is said: its text may hold the secret address
            reason = (
                f"status {error.response.status_code}"
                if isinstance(error, httpx.HTTPStatusError)
                else type(error).__name__
            )
            night.remarks.append(f"The notification to {name} failed ({reason}); the next run sends it again.")
            continue
        # A fault that is mended is forgotten, so that its return is news.
        standing = {fingerprint(fault) for fault in night.faults} | set(() if is_whole else before["faults"])
        events = {(e["turbine"], e["kind"], e["subject"], e["raised_at"]): e for e in before["alarms"]}
        for alarm in alarms:
            event = event_of(alarm, None if alarm["cleared_at"] else latest(alarm["turbine"]))
            events[event["turbine"], event["kind"], event["subject"], event["raised_at"]] = event
        heard[name] = {"alarms": list(events.values()), "faults": sorted(standing)}
        write_json(path, heard, context.store.scratch)


def announce_refusal(site: str, store: str | None, fault: str) -> None:
    """Tell of a run that could not use its site file or store, as far as that can be done without them."""
    folder = Path(site).parent
    with suppress(Exception):
        folder = site_file_of(site).parent
    path = Path(store or folder / "store") / "notified.json"
    heard = _read(path)
    for name, send in _receivers(()).items():
        known = heard.setdefault(name, {"alarms": [], "faults": []})["faults"]
        if fingerprint(fault) not in known:
            with suppress(Exception):
                send(_message(folder.name, folder.name, [], [fault], {}))
                known.append(fingerprint(fault))
                if (path.parent / "store.json").exists():
                    write_json(path, heard)


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError):
        return {}


def _receivers(blocks: Sequence[str]) -> dict[str, Callable[[Message], None]]:
    receivers: dict[str, Callable[[Message], None]] = {_EVENTS: _emit}
    if os.environ.get(WEBHOOK_VARIABLE):
        receivers[_WEBHOOK] = _post
    return receivers | {f"the block {slug}": functools.partial(_notify, slug) for slug in blocks}


def _message(site: str, run: str, alarms: list[Any], faults: list[str], links: Mapping[str, str]) -> Message:
    lines = [f"failed: {fault}" for fault in faults]
    for alarm in sorted(alarms, key=lambda alarm: alarm["cleared_at"] is not None):
        ended = " (cleared since)" if alarm["cleared_at"] else ""
        lines.append(f"{alarm['turbine']}, {alarm['kind']}, {alarm['raised_at']:%Y-%m-%d}{ended}: {alarm['message']}")
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more"]
    subject = f"{site}: {len(alarms)} new alarms, {len(faults)} new failures"
    text = "\n".join([subject, *lines, *(f"{name}: {address}" for name, address in links.items())])
    content = {
        "site": site,
        "run": run,
        "subject": subject,
        "text": text,
        "alarms": alarms,
        "failures": faults,
    }
    return dict(json.loads(to_json(content | {"links": dict(links)})))


def _emit(message: Message) -> None:
    site = f"windshm.{key_of(message['site'])}"
    for alarm in message["alarms"]:
        resource = {
            "prefect.resource.id": f"{site}.{key_of(alarm['turbine'])}",
            "prefect.resource.name": alarm["turbine"],
        }
        emit_event(f"windshm.alarm.{alarm['kind']}", resource, payload=alarm)
    if message["failures"]:
        resource = {"prefect.resource.id": site, "prefect.resource.name": message["site"]}
        emit_event("windshm.night.failed", resource, payload={"failures": message["failures"][:_MOST_LINES]})


def _post(message: Message) -> None:
    with httpx.Client(transport=httpx.HTTPTransport(retries=2), timeout=20) as client:
        client.post(os.environ[WEBHOOK_VARIABLE], json=message).raise_for_status()


def _notify(slug: str, message: Message) -> None:
    block = Block.load(slug)
    with block.raise_on_failure():
        block.notify(message["text"], subject=message["subject"])
