"""The conditions as evidence: their faults as notices, and the circumstances of a frequency shift."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from shm_core.alarms.alarm import Alarm
from shm_core.alarms.diagnosis import Circumstances
from shm_core.conditions.columns import TIDE
from shm_core.conditions.daily import AIR, ICING, POWER, Reference
from shm_core.conditions.watch import Fault, Signal
from shm_core.times import date_of, end_of_day, midnight

_LATEST_DAYS = 14
_BEFORE_DAYS = 3  # in which a storm may have caused a change
_SURGE_MEMORY_DAYS = 4.0
_ADVICE = {
    "gap": "Check the station and the transfer of its files. Late files are taken up by the next run.",
    "datum": "Ask the gauge's keeper whether its datum was changed, and correct the channel's `offset` from that day.",
    "clock": "Check the source's `timezone`, summer time, and whether its stamps mark the start or the end.",
    "stuck": "Have the sensor checked, or give the site another source for it.",
    "north": "Check the yaw encoder's and the vane's north, and correct the channel's `offset` from that day.",
}


def signal_name(signal: str) -> str:
    """A column of `conditions` in words."""
    return "tide gauge" if signal == TIDE else signal.rpartition("_")[0].replace("_", " ")


def fault_name(fault: Fault) -> str:
    """A few words, to follow "it began together with"."""
    return f"a fault of the {'weather clock' if fault.kind == 'clock' else signal_name(fault.signal)}"


def fault_alarm(fault: Fault, record_minutes: int) -> Alarm:
    """A notice that names the signal."""
    name, size = signal_name(fault.signal), abs(fault.size)
    seen = {
        "gap": f"The {name} has given no values",
        "datum": f"The tide gauge has read {size:.2f} m {'above' if fault.size > 0 else 'below'} the predicted tide, "
        "as after a change of its datum,",
        "clock": f"The tide has come {size:.0f} minutes {'later' if fault.size > 0 else 'earlier'} than predicted, so "
        "the weather's clock seems off,",
        "stuck": f"The {name} has been stuck near {fault.size:.4g}",
        "north": f"The yaw has been {size:.0f} degrees off against the wind direction or the neighbours, as after a "
        "change of its north,",
    }[fault.kind]
    remedy = "The predicted tide stands in" if fault.signal == TIDE else "The frequency models do without it"
    return Alarm(
        "data_gap" if fault.kind == "gap" else "sensor_fault",
        "weather clock" if fault.kind == "clock" else name,
        end_of_day(fault.raised, record_minutes),
        f"{seen} since {date_of(fault.since)}. {remedy}, and small shifts are found later.",
        "notice",
        "conditions",
        midnight(date_of(fault.since)),
        None if fault.cleared is None else end_of_day(fault.cleared, record_minutes),
        advice=_ADVICE[fault.kind],
    )


@dataclass(frozen=True)
class Weather:
    """A turbine's daily conditions, with what its baseline showed of them."""

    signals: Mapping[str, Signal] = field(default_factory=dict)
    reference: Reference | None = None

    def during(self, since: int, day: int, *, is_slow: bool, is_farm_wide: bool | None) -> Circumstances:
        """The circumstances of a change that began on the day `since`, as they are known on `day`."""
        first = max(since, day + 1 - _LATEST_DAYS)
        storms = self.reference.storm if self.reference else {}
        anomaly_m = self._values(TIDE, "anomaly", first, day)
        loss, air_c = -self._values(POWER, "anomaly", first, day), self._values(AIR, "mean", first, day)
        surge_m = self.reference.tide.surge_m if self.reference and self.reference.tide else 0.2
        return Circumstances(
            is_slow=is_slow,
            is_farm_wide=is_farm_wide,
            follows_storm=any(
                (self._values(name, "mean", since - _BEFORE_DAYS, min(since + 1, day)) > level).any()
                for name, level in storms.items()
            ),
            is_icing_logged=bool(self._values(ICING, "mean", first, day).any()),
            power_loss=float(np.median(loss)) if len(loss) else None,
            air_temperature_c=float(np.median(air_c)) if len(air_c) else None,
            tide_anomaly_m=float(anomaly_m.mean()) if len(anomaly_m) else None,
            surge_m=surge_m / np.sqrt(max(len(anomaly_m) / _SURGE_MEMORY_DAYS, 1.0)),
        )

    def _values(self, name: str, column: str, first: int, last: int) -> np.ndarray:
        if (signal := self.signals.get(name)) is None:
            return np.zeros(0)
        values = getattr(signal, column)[slice(*np.searchsorted(signal.day, [first, last + 1]))]
        return np.asarray(values[np.isfinite(values)])
