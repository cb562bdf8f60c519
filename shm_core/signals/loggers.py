"""A turbine's loggers, as the site file describes them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shm_core.signals.axes import Yaw, resolve
from shm_core.signals.record import Sensor
from shm_core.site import Site
from shm_core.site.sources import Channel, Source


@dataclass(frozen=True)
class Logger:
    """One source of signals. `names` gives each column the name that it has in records and tables.

    Sources with the same channels, such as an old and a new folder, share a `label` and count as one logger.
    """

    label: str
    source: Source
    names: Mapping[str, str]
    channels: Mapping[str, Channel]  # by their names in records


def loggers_of(site: Site, turbine: str) -> tuple[Logger, ...]:
    """A turbine's loggers. A name that a later source uses for another sensor gets that source's number."""
    meanings: dict[str, tuple[object, ...]] = {}
    labels: dict[frozenset[str], str] = {}
    loggers = []
    for source in site.sources_of(turbine, "signals"):
        number = site.sources.index(source) + 1
        names, channels = {}, {}
        for pattern, channel in source.channels.items():
            column = pattern.replace("{turbine}", turbine)
            meaning = (
                channel.quantity,
                channel.elevation_m,
                channel.direction,
                channel.heading_deg,
                source.recording,
            )
            names[column] = column if meanings.setdefault(column, meaning) == meaning else f"{column} ({number})"
            channels[names[column]] = channel
        label = f"signals ({source.path.replace('{turbine}', turbine)})" if labels else "signals"
        loggers.append(Logger(labels.setdefault(frozenset(channels), label), source, names, channels))
    return tuple(loggers)


def planned_sensors(site: Site, turbine: str) -> tuple[Sensor, ...]:
    """What `Record.sensors` holds when all channels are well, with no samples.

    Yaw counts as known if a source gives it. A lone tower-fixed axis is listed in its own direction.
    """
    channels = {
        name: channel
        for logger in loggers_of(site, turbine)
        if logger.source.recording == "continuous"
        for name, channel in logger.channels.items()
        if channel.measures.is_sensor
    }
    has_yaw = any(one.quantity == "yaw" for one in site.channels_of(turbine, "scada", "signals").values())
    sensors = [Sensor.of(name, np.empty(0), 1.0, channel) for name, channel in channels.items()]
    return tuple(resolve(sensors, Yaw(0.0, std_deg=180.0) if has_yaw else None)[0])
