"""The large errors of a calibration, in words, each with the value that fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from shm_core.commissioning.evidence import Evidence, Level, wrapped
from shm_core.commissioning.survey import LARGE_DELAY_S, LARGE_SHIFT_M, LARGE_TURN_DEG, is_large
from shm_core.sensing.calibration import Calibration, SensorFit
from shm_core.sensing.problem import DOUBTFUL_GAIN_SPREAD
from shm_core.site.sources import Channel


@dataclass(frozen=True)
class SensorFinding:
    """A row of `sensor_findings`."""

    kind: str
    channels: tuple[str, ...]
    message: str


def sensor_findings(calibration: Calibration, evidence: Evidence) -> list[SensorFinding]:
    """From the top down."""
    found: list[SensorFinding] = []
    for level in sorted(evidence.levels, key=lambda level: -level.probe.elevation_m):
        fits = {name: calibration.fit_of(name) for name in level.names}
        found += _axes(level, fits, evidence)
        for name, fit in fits.items():
            found += _of_channel(name, fit, evidence.channels[name])
        if abs(shift_m := fits[level.names[0]].shift_m) > LARGE_SHIFT_M:
            declared_m = level.probe.elevation_m
            message = f"{_named(level)} fits at an elevation of {declared_m + shift_m:.1f} m. Check its `elevation_m`"
            found.append(SensorFinding("elevation", level.names, f"{message}, which counts from mean water level."))
    found += _shared(calibration, evidence)
    if calibration.unswept:
        message = (
            f"The yaw sweep did not calibrate {_listed(calibration.unswept)}. It needs a `structure`, calm weather, "
            "and yaw that covers the circle: among the signals, or held still for whole records."
        )
        found.append(SensorFinding("sweep", calibration.unswept, message))
    if abs(turn_deg := calibration.yaw_turn_deg) > LARGE_TURN_DEG:
        message = (
            f"The yaw signal fits the sensors' headings with {turn_deg:+.0f} degrees added. Add that to its `offset`, "
            "unless all headings count from another north."
        )
        found.append(SensorFinding("north", (), message))
    return found


def _axes(level: Level, fits: dict[str, SensorFit], evidence: Evidence) -> Iterator[SensorFinding]:
    if any(abs(wrapped(fit.turn_deg, 180)) > LARGE_TURN_DEG for fit in fits.values()):
        if level.turns:
            turns = _listed([f"{fit.turn_deg:+.0f}" for fit in fits.values()])
            axes = _listed([evidence.channels[name].direction or "" for name in fits])
            message = f"{_named(level)} fits at {turns} degrees clockwise of {axes}. Check its mounting."
        else:
            declared = [evidence.channels[name].heading_deg or 0.0 for name in fits]
            fitted = [round(one + fit.turn_deg) % 360 for one, fit in zip(declared, fits.values(), strict=True)]
            message = (
                f"{_named(level)} fits at {_listed([str(one) for one in fitted])} degrees, not "
                f"{_listed([f'{one:g}' for one in declared])}. Check the `heading_deg` of {_listed(level.names)}."
            )
        yield SensorFinding("heading", level.names, message)
        return
    for name, fit in fits.items():
        if abs(fit.turn_deg) > 90:
            scale = -evidence.channels[name].scale
            message = f"{name} reads with the opposite sign to the other sensors. It fits with `scale = {scale:g}`."
            yield SensorFinding("sign", (name,), message)


def _of_channel(name: str, fit: SensorFit, channel: Channel) -> Iterator[SensorFinding]:
    scale = f"`scale = {channel.scale / fit.gain:.3g}`"
    if fit.is_unrelated:
        message = (
            f"{name} does not follow the other sensors in the first mode, and is left out of virtual sensing. Check "
            "that it is on this turbine, its logger's clock (`synchronise`), and the yaw signal."
        )
        yield SensorFinding("unrelated", (name,), message)
    elif fit.is_swept:
        factor, _ = channel.measures.conversion(channel.unit or channel.measures.unit)
        offset = (channel.offset - fit.zero / factor) / fit.gain
        message = f"By the yaw sweep, {name} reads {100 * fit.gain:.0f} % of the true value. It fits with {scale}"
        yield SensorFinding("sweep", (name,), f"{message} and `offset = {offset:.4g}`.")
    elif is_large(fit.gain):
        message = (
            f"{name} reads {100 * fit.gain:.0f} % of what the other sensors and the model imply. It fits with {scale}."
        )
        if fit.gain_spread:
            outcome = "flagged as unreliable" if fit.gain_spread > DOUBTFUL_GAIN_SPREAD else "given a wider range"
            message += f" The error may as well be in the others, or in the `structure`, so the DELs are {outcome}."
        yield SensorFinding("gain", (name,), message)
    if fit.drifts:
        message = (
            f"{name} drifts: below {fit.lowest_hz:g} Hz it shows more motion than the wind can cause. It is not "
            "used there."
        )
        yield SensorFinding("drift", (name,), message)


def _shared(calibration: Calibration, evidence: Evidence) -> Iterator[SensorFinding]:
    """Clocks and filters, which many channels have in common."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name, channel in evidence.channels.items():
        for kind, words in _clock_and_filters(calibration.fit_of(name), channel):
            groups.setdefault((kind, words), []).append(name)
    for (kind, words), names in groups.items():
        yield SensorFinding(kind, tuple(names), f"{_listed(names)}: {words}")


def _clock_and_filters(fit: SensorFit, channel: Channel) -> Iterator[tuple[str, str]]:
    if abs(fit.delay_s) > LARGE_DELAY_S:
        way = "late" if fit.delay_s > 0 else "early"
        mend = f"That fits with {-fit.delay_s:+.2f} s added to the source's `clock_offset_s`."
        yield "clock", f"the samples are {abs(fit.delay_s):.2f} s {way} against the other sensors. {mend}"
    response = fit.response
    if response and response.high_pass_hz and channel.high_pass_hz is None:
        keys = f"`high_pass_hz = {response.high_pass_hz:.2g}` and `high_pass_order = {response.high_pass_order}`"
        is_expected = channel.lowest_hz and abs(response.high_pass_hz / channel.lowest_hz - 1) < 0.25
        if not is_expected:
            yield "coupling", f"the data show a high-pass that fits with {keys}. Give the data sheet's values."
    elif fit.lowest_hz and not fit.drifts and fit.lowest_hz > channel.band_low_hz:
        mend = "Give the filter's `high_pass_hz`, `high_pass_order` and `zero_phase`."
        yield "coupling", f"the data hold no motion below about {fit.lowest_hz:.2g} Hz. {mend}"
    if response and response.low_pass_hz and channel.low_pass_hz is None:
        keys = f"`low_pass_hz = {response.low_pass_hz:.2g}` and `low_pass_order = {response.low_pass_order}`"
        yield "coupling", f"the data show a low-pass that fits with {keys}. Give the data sheet's values."


def _named(level: Level) -> str:
    one = "gauge" if level.probe.is_gauge else "accelerometer"
    kind = {1: one, 2: "pair of gauges" if level.probe.is_gauge else "pair"}.get(len(level.names), f"ring of {one}s")
    return f"The {kind} at {level.probe.elevation_m:.4g} m"


def _listed(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"
