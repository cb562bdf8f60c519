"""A change of the natural frequencies as an alarm: its cause, its severity and its words."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shm_core.alarms import advice
from shm_core.alarms.alarm import SEVERITIES, Alarm, Cause, Limits, Severity
from shm_core.alarms.conditions import Weather
from shm_core.alarms.diagnosis import WORTH_NAMING, Circumstances, diagnose
from shm_core.alarms.signatures import Signatures, beam_signatures, typical_signatures
from shm_core.site.alarms import AlarmLimits
from shm_core.site.structure import Structure
from shm_core.structure.scour import ScourCurves
from shm_core.structure.updating import Tuning
from shm_core.times import date_of, end_of_day, midnight
from shm_core.tracking.changes import Change
from shm_core.tracking.days import Days
from shm_core.tracking.neighbours import FEWEST_NEIGHBOURS, alike

_LONGEST_ICING_DAYS = 21
_CLEARING_DAYS = 5  # for which a shift may wait until the tide gauge is cleared


@dataclass(frozen=True)
class Position:
    """What is known of a structure beside its shifts. The sequences have an entry for each mode."""

    directions: Sequence[str | None]
    reference_hz: Sequence[float]
    pct_per_metre_of_tide: np.ndarray
    has_rotor: bool = True
    structure: Structure | None = None
    tuning: Tuning | None = None

    @cached_property
    def signatures(self) -> Signatures | None:
        """How each cause moves its modes; None for a structure of which nothing is known."""
        if self.structure:
            return beam_signatures(self.structure, self.tuning or Tuning(), self.directions, self.reference_hz)
        return typical_signatures(self.directions, self.reference_hz) if self.has_rotor else None

    @cached_property
    def scour(self) -> ScourCurves | None:
        """How scour moves them; None without a model of the soil."""
        if self.structure is None or not self.structure.soil:
            return None
        return ScourCurves.of(self.structure, self.tuning or Tuning(), self.directions, self.reference_hz)


@dataclass(frozen=True)
class Assessor:
    """Words the changes of one structure under one baseline. `has_seen` knows the baseline's own spells."""

    days: Days
    position: Position
    neighbours: Sequence[Days]
    weather: Weather
    limits: AlarmLimits
    record_minutes: int
    has_seen: Callable[[Change], bool]

    def alarm(self, change: Change) -> Alarm:
        """The alarm that a change would be on its day."""
        sharing, compared = alike(change, self.days.modes, self.neighbours)
        farm_wide = sharing >= FEWEST_NEIGHBOURS and sharing > compared / 2
        known = self.weather.during(
            change.since,
            change.day,
            is_slow=change.pct_per_year is not None,
            is_farm_wide=True if farm_wide else False if compared and not sharing else None,
        )
        belief: dict[Cause, float] = {"structure": 1.0}
        if signatures := self.position.signatures:
            tide = self.position.pct_per_metre_of_tide
            belief = diagnose(change.shift_pct, change.covariance, signatures, tide, known)
        cause, excuse, check = self._verdict(change, belief, known)
        is_beside = self.days.is_emptied[np.searchsorted(self.days.day, change.day), change.shown[0]]
        if is_beside and (change.total_pct * change.shift_pct > 0)[change.shown].all():
            # So large a shift is told whole: the days before it may already have held a part of it.
            is_shown = np.isin(np.arange(len(change.shift_pct)), change.shown)
            change = replace(change, shift_pct=np.where(is_shown, change.total_pct, change.shift_pct))
        severity, limit = self._severity(change, belief, is_benign=excuse is not None)
        sentences = [self._seen(change), limit, excuse or _ranking(belief, known), _company(sharing, compared)]
        return Alarm(
            "mode_lost" if is_beside and change.pct_per_year is None else "frequency_shift",
            ", ".join(sorted(self.days.modes[place] for place in change.shown)),
            end_of_day(change.day, self.record_minutes),
            " ".join(filter(None, sentences)),
            severity,
            cause,
            midnight(date_of(change.since)),
            size=change.size_pct,
            shift_pct=change.size_pct,
            farm_wide=farm_wide,
            advice=check if severity == "notice" and check else _checks(change, belief),
        )

    def _verdict(
        self, change: Change, belief: dict[Cause, float], known: Circumstances
    ) -> tuple[Cause, str | None, str | None]:
        """The cause and, if the change needs no decision today, the reason for that and the advice."""
        likeliest, age = next(iter(belief)), change.day - change.since
        if belief.get("conditions", 0) >= (0.1 if age < _CLEARING_DAYS else 0.5) and known.tide_anomaly_m is not None:
            side = "above" if known.tide_anomaly_m > 0 else "below"
            reason = (
                "The modes moved as a wrong tide would move them, and the tide gauge read "
                f"{abs(known.tide_anomaly_m):.2f} m {side} the predicted tide. If the gauge proves sound, "
                "this becomes a warning."
            )
            return "conditions", reason, "Check the tide gauge's datum."
        if known.suggests_ice and belief.get("mass at the rotor", 0) >= 0.3 and age < _LONGEST_ICING_DAYS:
            sign = (
                f"the power lay {100 * (known.power_loss or 0):.0f} % under its curve"
                if known.loses_power
                else "the turbine logged icing"
                if known.is_icing_logged
                else "it froze"
            )
            return "mass at the rotor", f"The pattern fits mass at the rotor, and {sign}: probably ice.", advice.ICE
        if change.pct_per_year is not None:
            if abs(change.size_pct) < self.limits.action_shift_pct / 2:
                return likeliest, _ranking(belief, known), advice.SLOW_DRIFT
        elif self.has_seen(change):
            reason = f"{_ranking(belief, known)} The baseline had such spells too, and they passed.".strip()
            return likeliest, reason, "It is raised anew if it outlasts those spells, or outgrows them."
        return likeliest, None, None

    def _severity(self, change: Change, belief: dict[Cause, float], *, is_benign: bool) -> tuple[Severity, str]:
        """The severity, and a sentence on the limit that was crossed."""
        limits = self.limits
        total = float(np.nan_to_num(change.total_pct[change.leading].mean()))
        size = max(abs(change.size_pct), abs(total))
        severity = Limits(np.inf if is_benign else limits.warning_shift_pct, limits.action_shift_pct).severity(size)
        whole = (
            "That is"
            if abs(change.size_pct) >= limits.action_shift_pct
            else f"With earlier changes it is {size:.1f} %,"
        )
        remark = f"{whole} beyond the action limit of {limits.action_shift_pct:g} %." if severity == "action" else ""
        may_be_scour = not is_benign or belief.get("foundation", 0) >= WORTH_NAMING
        if limits.scour_allowance_m and may_be_scour and self.position.scour:
            depth_m = self.position.scour.depth_m(change.total_pct, change.error_pct)
            by_depth = Limits(limits.warning_scour_share, limits.action_scour_share).severity(
                depth_m / limits.scour_allowance_m
            )
            if depth_m:
                remark += f" As scour it would be {depth_m:.1f} m deep, of the {limits.scour_allowance_m:g} m allowed."
            severity = max(severity, by_depth, key=SEVERITIES.index)
        return severity, remark.strip()

    def _seen(self, change: Change) -> str:
        first, last = date_of(change.since), date_of(change.day)
        days = f"On {last}" if first == last else f"From {first} to {last}"
        if change.day - change.since > _LONGEST_ICING_DAYS:
            days = f"By {last}, in a change that began about {first}"
        trend = "" if change.pct_per_year is None else f" The trend is {change.pct_per_year:+.2f} % a year."
        return f"{days}, {shifts_in_words(change, self.days.modes)} than the conditions explain.{trend}"


def is_ice(alarm: Alarm) -> bool:
    """Whether a frequency alarm was put down to ice."""
    return alarm.advice == advice.ICE


def shifts_in_words(change: Change, modes: Sequence[str]) -> str:
    """Such as "SS2 was 1.02 % lower and SS1 was 0.31 % lower"."""
    parts = [
        f"{modes[place]} was {abs(shift):.2f} % {'lower' if shift < 0 else 'higher'}"
        for place, shift in zip(change.shown, change.shift_pct[change.shown], strict=True)
    ]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _ranking(belief: dict[Cause, float], known: Circumstances) -> str:
    (likeliest, share), *others = belief.items()
    if likeliest == "structure":
        return "The pattern fits none of the usual causes." if others else ""
    rivals = [advice.NAMES[cause] for cause, own in others if own >= WORTH_NAMING]
    storm = (
        ", and it followed a storm" if known.follows_storm and likeliest == "foundation" and not known.is_slow else ""
    )
    verb = "points to" if share >= 0.8 else "best fits"
    further = f"; it also fits {' or '.join(rivals)}" if rivals else ""
    return f"The pattern {verb} {advice.NAMES[likeliest]}{storm}{further}."


def _checks(change: Change, belief: dict[Cause, float]) -> str:
    named = [cause for place, (cause, share) in enumerate(belief.items()) if not place or share >= WORTH_NAMING]
    if change.size_pct > 0 and named[0] not in ("sensor", "conditions"):
        return advice.RISE
    return " ".join(advice.ADVICE[cause] for cause in named)


def _company(sharing: int, compared: int) -> str:
    if not compared:
        return "There is no neighbour to compare with."
    return f"{sharing or 'None'} of {compared} neighbours {'shows' if sharing < 2 else 'show'} the same."
