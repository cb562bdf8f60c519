"""A record's signals reduced to columns of `conditions`. Movsessian et al. (2021), section 2.2."""

from collections.abc import Sequence

from shm_core.conditions import acceleration_column, describe
from shm_core.signals.record import Record, Sensor


def record_statistics(record: Record, planned: Sequence[Sensor]) -> dict[str, float]:
    """The seven statistics of the SCADA among the signals, and of the highest `planned` accelerometers.

    No lower accelerometer stands in for one that was left out: it moves less, and would pass for a calm.
    """
    row: dict[str, float] = {}
    for sensor in reversed(record.scada):  # of two channels of one quantity, the first holds
        quantity = sensor.channel.measures
        found = describe(sensor.values, is_angle=quantity.is_angle)
        row |= {quantity.column(name): value for name, value in found.items()}
    for direction in ("FA", "SS"):
        along = [one for one in planned if one.quantity == "acceleration" and one.direction == direction]
        top_m = max((one.elevation_m for one in along if one.elevation_m is not None), default=None)
        for sensor in record.select("acceleration", direction=direction):
            if sensor.elevation_m == top_m:
                row |= {acceleration_column(direction, name): x for name, x in describe(sensor.values).items()}
                break
    return row
