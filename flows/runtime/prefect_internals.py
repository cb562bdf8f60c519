"""Every use of what Prefect does not declare public. `pyproject.toml` holds Prefect to the tested range for it."""

import functools
import re
from typing import TYPE_CHECKING, cast

from starlette.types import ASGIApp

if TYPE_CHECKING:
    from prefect import State

EPHEMERAL_SERVER = {"PREFECT__SERVER_EPHEMERAL": "1"}  # such a server leaves the schedules alone
_OFFERED = (  # the first words of the names with which the UI's form is filled in
    "Awesome|Ergonomic|Fantastic|Generic|Gorgeous|Handcrafted|Handmade|Incredible|Intelligent|Licensed|Practical|"
    "Refined|Rustic|Sleek|Small|Tasty|Unbranded"
)


def server_application() -> ASGIApp:
    """Prefect's server, to be run in this process."""
    from prefect.server.api.server import create_app

    return create_app(final=True)


def flush() -> None:
    """Hand Prefect's queued logs and events over while its server still listens."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=20)
    EventsWorker.drain_all(timeout=20)


def as_edge(ended: "State") -> "State":
    """What a subflow must wait for so that the UI draws an edge from one that has ended, whether or not it failed.

    The UI knows a subflow by the id of its flow run, while `wait_for` reads a state's id of a task run.
    """
    from prefect.client.schemas.objects import StateDetails
    from prefect.states import Completed

    return Completed(data="ended", state_details=StateDetails(task_run_id=ended.state_details.flow_run_id))


def is_made_up(name: str) -> bool:
    """Whether a run's name is one that Prefect drew, such as `brave-otter`, or that its form offered unasked."""
    first, _, second = name.partition("-")
    is_offered = re.fullmatch(rf"({_OFFERED})-\w{{0,6}}", name) is not None
    return is_offered or (first in _words("adj_any") and second in _words("subj"))


@functools.cache
def _words(kind: str) -> frozenset[str]:
    from coolname.data import config

    entry = cast(dict[str, list[str]], config[kind])
    return frozenset(entry.get("words", ())).union(*map(_words, entry.get("lists", ())))
