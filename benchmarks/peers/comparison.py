"""Timing a peer and windshm on the same input, once their answers agree."""

import gc
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Any

_ROUNDS = 5
_ROUND_S = 0.2  # a quick call is repeated for this long
_LONG_S = 2.0  # a peer that takes longer than this gets fewer rounds


class Disagreement(Exception):
    """The two answers differ, so their times say nothing."""


@dataclass(frozen=True)
class Comparison:
    """One row. `agree(theirs, ours)` says how well the answers agree, or raises `Disagreement`."""

    work: str
    peer: str
    theirs: Callable[[], Any]
    ours: Callable[[], Any]
    agree: Callable[[Any, Any], str]
    target: float
    our_seconds: float | None = None  # where ours runs in other processes, and was timed there


def require(agrees: bool, words: str) -> str:
    """`words`, if the answers agree."""
    if not agrees:
        raise Disagreement(words)
    return words


def measure(comparison: Comparison) -> tuple[str, float, float]:
    """The agreement, and the median CPU seconds of the peer and of windshm.

    The first call, which compiles and fills caches, is not timed. The two then take turns, so that a change in
    the machine's load meets both.
    """
    start = time.process_time()
    theirs = comparison.theirs()
    rounds = _ROUNDS if time.process_time() - start < _LONG_S else 2
    agreement = comparison.agree(theirs, comparison.ours())
    times = [(_seconds(comparison.theirs), _seconds(comparison.ours)) for _ in range(rounds)]
    return agreement, median(pair[0] for pair in times), comparison.our_seconds or median(pair[1] for pair in times)


def _seconds(call: Callable[[], Any]) -> float:
    gc.collect()
    start, calls = time.process_time(), 0
    while (spent := time.process_time() - start) < _ROUND_S:
        call()
        calls += 1
    return spent / calls
