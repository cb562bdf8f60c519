"""Sending new alarms and failures out, once each to every receiver: Prefect events, a webhook, and blocks.

What a receiver has heard is kept in the store. One that cannot be reached hears it on the next run.
"""

import functools
import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

import httpx
from prefect.blocks.core import Block
from prefect.events import emit_event
from pydantic import TypeAdapter

from shm_core.alarms.acknowledgements import latest_data, noted_alarms
from shm_core.alarms.alarm import Alarm
from shm_core.alarms.seen import Seen, unheard
from shm_core.names import key_of
from shm_core.site.loading import site_file_of
from shm_core.store.files import fingerprint, to_json, write_json
from tasks.engine.context import Context
from tasks.engine.night import Night

WEBHOOK_VARIABLE = "SHM_WEBHOOK_URL"
_EVENTS = "Prefect events"
_WEBHOOK = "the webhook"
_MOST_LINES, _MOST_NAMED = 40, 6


class Message(TypedDict):
    """What a webhook gets. `alarms` are rows of that table."""

    site: str
    run: str
    subject: str
    text: str
    alarms: list[dict[str, str]]
    failures: list[str]
    links: dict[str, str]


@dataclass(frozen=True)
class Heard:
    """The alarms that a receiver has been told of, and the fingerprints of the failures."""

    alarms: list[Seen] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


_HEARD = TypeAdapter(dict[str, Heard])


def announce(context: Context, night: Night, links: Mapping[str, str]) -> None:
    """Tell every receiver what it has not heard, and count the night's alarms."""
    alarms = [alarm for alarm, _ in noted_alarms(context.store) if alarm.turbine in context.site.turbines]
    night.open_alarms = sum(alarm.cleared_at is None for alarm in alarms)
    latest = functools.cache(functools.partial(latest_data, context.store))
    is_whole = not (context.only or context.first_day or context.last_day) and night.is_whole
    path = context.store.folder / "notified.json"
    heard = _read(path)
    for name, send in _receivers(context.site.notifications.blocks).items():
        before = heard.get(name, Heard())
        new = unheard(alarms, before.alarms)
        faults = [fault for fault in night.faults if fingerprint(fault) not in before.faults]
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
        # A fault that is fixed is forgotten, so that its return is news.
        standing = {fingerprint(fault) for fault in night.faults} | set(() if is_whole else before.faults)
        told = [*before.alarms, *(Seen.of(one, None if one.cleared_at else latest(one.turbine)) for one in alarms)]
        latest_told = {(one.turbine, one.kind, one.subject, one.raised_at): one for one in told}
        heard[name] = Heard(list(latest_told.values()), sorted(standing))
        write_json(path, heard, context.store.scratch)


def announce_refusal(site: str, store: str | None, fault: str) -> None:
    """Tell of a run that could not use its site file or store, as far as that can be done without them."""
    folder = Path(site).parent
    with suppress(Exception):
        folder = site_file_of(site).parent
    path = Path(store or folder / "store") / "notified.json"
    heard = _read(path)
    for name, send in _receivers(()).items():
        known = heard.setdefault(name, Heard()).faults
        if fingerprint(fault) not in known:
            with suppress(Exception):
                send(_message(folder.name, folder.name, [], [fault], {}))
                known.append(fingerprint(fault))
                if (path.parent / "store.json").exists():
                    write_json(path, heard)


def _read(path: Path) -> dict[str, Heard]:
    try:
        return _HEARD.validate_json(path.read_bytes())
    except (OSError, ValueError):
        return {}


def _receivers(blocks: Sequence[str]) -> dict[str, Callable[[Message], None]]:
    receivers: dict[str, Callable[[Message], None]] = {_EVENTS: _emit}
    if os.environ.get(WEBHOOK_VARIABLE):
        receivers[_WEBHOOK] = _post
    return receivers | {f"the block {slug}": functools.partial(_notify, slug) for slug in blocks}


def _message(site: str, run: str, alarms: list[Alarm], faults: list[str], links: Mapping[str, str]) -> Message:
    lines = [f"failed: {fault}" for fault in faults]
    alike: dict[tuple[str, ...], list[Alarm]] = {}  # a fault of a shared signal is one line
    for alarm in sorted(alarms, key=lambda alarm: (alarm.cleared_at is not None, -alarm.rank)):
        told = f"{alarm.raised_at:%F}" if alarm.kind == "data_gap" and alarm.cause == "data" else alarm.message
        alike.setdefault((alarm.kind, alarm.subject, told, str(alarm.cleared_at)), []).append(alarm)
    for group in alike.values():
        alarm, names = group[0], list(dict.fromkeys(one.turbine for one in group))
        turbines = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} turbines"
        state = " (cleared since)" if alarm.cleared_at else " (raised anew)" if alarm.escalation else ""
        lines.append(f"{turbines}, {alarm.kind}, {alarm.raised_at:%F}, {alarm.severity}{state}: {alarm.message}")
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more"]
    subject = f"{site}: {len(alarms)} new alarms, {len(faults)} new failures"
    if urgent := sum(alarm.severity == "action" and alarm.cleared_at is None for alarm in alarms):
        subject += f"; {urgent} {'asks' if urgent == 1 else 'ask'} for action"
    text = "\n".join([subject, *lines, *(f"{name}: {address}" for name, address in links.items())])
    rows = json.loads(to_json(alarms))
    return Message(site=site, run=run, subject=subject, text=text, alarms=rows, failures=faults, links=dict(links))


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
