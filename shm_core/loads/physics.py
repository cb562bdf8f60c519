"""DELs from physics: the loads of a turbine type, through a position's own structure.

Thrust, rotor moment and damping belong to the type. The sea's force, the lever arm and the resonance belong to the
position. So what the fleet leaders show of the first holds for every position.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
from scipy import special

from shm_core.conditions.thrust import Floats, disc_kg_m
from shm_core.loads.drivers import Climate, Drivers
from shm_core.loads.response import BANDS_HZ, ORDERS, Place, Response, response_of

RECORD_S = 600.0
_GUSTS, _GUST_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_GUST_WEIGHTS = _GUST_WEIGHTS / _GUST_WEIGHTS.sum()
_FELT_SHARE = 0.75  # of the anemometer's turbulence, which the whole rotor follows


def _factor(typical: float, spread: float) -> float:
    return field(default=typical, metadata={"spread": spread})


@dataclass(frozen=True)
class TypeLoads:
    """The loads of a turbine type and a site's sea, as positive numbers. Each default is a typical value, with the
    standard deviation of its logarithm before any leader is seen.

    Forces of gusts are shares of the blades' thrust per unit of wind; moments are that times the rotor's diameter.
    """

    slow_thrust: float = _factor(1.2, 0.3)
    thrust_fall: float = _factor(1.4, 0.3)  # the power of the wind with which thrust falls above rated
    fast_thrust: float = _factor(1.0, 0.6)
    own_turbulence: float = _factor(1.0, 1.0)  # for fast gusts, the odds of a record's turbulence against the hour's
    high_wind: float = _factor(1.0, 0.15)  # a further factor on fast gusts for each doubling of the wind above rated
    rotor_moment: float = _factor(0.05, 0.8)
    passing_force: float = _factor(0.08, 0.8)
    passing_moment: float = _factor(0.02, 0.8)
    sixth: float = _factor(0.35, 0.7)  # the sizes of 6P and 9P over that of 3P
    ninth: float = _factor(0.15, 0.7)
    sharpness: float = _factor(1.0, 1.0)  # at a steady speed, the odds of sharp harmonics against broad ones
    side_force: float = _factor(0.1, 1.0)
    side_passing: float = _factor(0.01, 1.0)
    torque: float = _factor(1.0, 0.5)
    imbalance: float = _factor(0.002, 1.0)  # the force at rated speed, over the peak thrust
    drag: float = _factor(0.04, 0.8)  # of tower and feathered blades, as a thrust coefficient
    side_drag: float = _factor(0.04, 0.8)
    damping: float = _factor(1.0, 0.4)  # times the structure's own
    higher_damping: float = _factor(1.0, 0.3)  # a further factor for the second mode and above
    partial_load_damping: float = _factor(1.0, 0.5)  # dashpots, over the blades' thrust per unit of wind
    full_load_damping: float = _factor(1.0, 0.5)
    side_damping: float = _factor(0.04, 0.8)
    idling_damping: float = _factor(0.02, 1.0)  # as thrust coefficients
    idling_side_damping: float = _factor(0.02, 1.0)
    waves: float = _factor(1.0, 0.2)
    long_waves: float = _factor(1.0, 0.1)  # a further factor for each doubling of the period
    peak_period: float = _factor(1.0, 0.2)  # over the period that the buoy reports, which may be a mean one
    peakedness: float = _factor(0.7, 1.0)  # the odds of a young sea's spectrum against a grown one's
    spreading: float = _factor(0.15, 0.6)  # the variance across the waves' direction, over that along it
    wind_spreading: float = _factor(0.4, 0.6)  # the same about the wind's, where the waves' direction is unknown
    start: float = _factor(1.0, 0.2)  # a start's range, over the thrust
    stop: float = _factor(1.1, 0.2)
    ringing: float = _factor(0.15, 0.8)  # the amplitude with which a stop leaves the tower swinging, over the thrust

    @classmethod
    def spreads(cls) -> Floats:
        """The prior's standard deviations."""
        return np.array([one.metadata["spread"] for one in fields(cls)])

    def times(self, logs: Floats) -> "TypeLoads":
        """These loads, each times the exponential of one of `logs`."""
        return TypeLoads(*(np.array([getattr(self, one.name) for one in fields(self)]) * np.exp(logs)).tolist())


@dataclass(frozen=True)
class Physical:
    """What physics gives for one direction of each record."""

    dels_knm: Floats  # (records, slopes), at one cycle a second
    wave_share: Floats  # of the variance
    acceleration_ms2: Floats  # the standard deviation at the tower top


@dataclass(frozen=True)
class Physics:
    """All that is needed beside a place and its records. The first of `slopes` is the one that is learnt."""

    climate: Climate
    slopes: tuple[float, ...]
    loads: TypeLoads = field(default_factory=TypeLoads)
    record_s: float = RECORD_S

    def with_loads(self, loads: TypeLoads) -> "Physics":
        """The same with other loads."""
        return replace(self, loads=loads)

    def at(self, place: Place, direction: str, drivers: Drivers, band_low_hz: Floats | float = 0.0) -> Physical:
        """The DELs of records whose drivers are known, without the loads below `band_low_hz`."""
        response, slopes = self._response(place, direction), np.array(self.slopes)
        band = np.abs(np.reshape(band_low_hz, (-1, 1)) - BANDS_HZ).argmin(axis=1)
        band = np.broadcast_to(band, drivers.wind_ms.shape)
        to_del = 2 * np.sqrt(2) * special.gamma(1 + slopes / 2) ** (1 / slopes)  # of Rayleigh's ranges
        powers, parts = np.zeros((len(band), len(slopes))), np.zeros((3, len(band), len(slopes) + 1))
        for runs, share in ((True, drivers.running), (False, 1 - drivers.running)):
            if len(rows := np.flatnonzero(share)):
                found = self._integrals(response, direction, drivers.take(rows), band[rows], runs=runs)
                powers[rows] += share[rows, None] * (to_del * np.sqrt(found.sum(axis=0)[:, :-1])) ** slopes
                parts[:, rows] += share[rows, None] * found
        if direction == "FA" and len(rows := np.flatnonzero(drivers.starts + drivers.stops)):
            powers[rows] += self._transients(response, drivers.take(rows), powers[rows] ** (1 / slopes), band[rows])
        whole = parts.sum(axis=0)
        return Physical(powers ** (1 / slopes), parts[0, :, 0] / whole[:, 0], np.sqrt(whole[:, -1]))

    def windowed(self, place: Place, direction: str, drivers: Drivers, window: np.ndarray) -> Floats:
        """The moment's power in one window of a stored spectrum for each record, which has no start or stop."""
        response, power = self._response(place, direction, by_window=True), np.zeros(len(window))
        for runs in (True, False):
            if len(rows := np.flatnonzero((drivers.running > 0.5) == runs)):
                found = self._integrals(response, direction, drivers.take(rows), window[rows], runs=runs)
                power[rows] = found.sum(axis=0)[:, 0]
        return power

    def correlation(self, place: Place, drivers: Drivers, found: Sequence[Physical]) -> Floats:
        """Of the FA and SS moments, from `found` in these two directions. Oblique waves drive both at once.

        Two resonances of unequal damping keep in step only in part.
        """
        across = self._across(drivers)
        along = across + (1 - 2 * across) * np.cos(drivers.misalignment) ** 2
        of_sea = -(1 - 2 * across) * np.sin(2 * drivers.misalignment) / 2 / np.sqrt(along * (1 - along))
        fore_aft, side = (
            np.where(
                drivers.running > 0.5,
                *(self._damping(self._response(place, one), one, drivers, runs=runs) for runs in (True, False)),
            )
            for one in ("FA", "SS")
        )
        in_step = 2 * np.sqrt(fore_aft * side) / (fore_aft + side)
        return np.asarray(of_sea * in_step * np.sqrt(found[0].wave_share * found[1].wave_share))

    def _response(self, place: Place, direction: str, *, by_window: bool = False) -> Response:
        return response_of(place, direction, self.slopes, self.climate, by_window=by_window)

    def _integrals(self, response: Response, direction: str, now: Drivers, band: np.ndarray, *, runs: bool) -> Floats:
        """Of the sea, of slow gusts and of all else: shape (3, records, outputs)."""
        loads, climate, wind, rpm = self.loads, self.climate, now.wind_ms, now.rpm
        damping = self._damping(response, direction, now, runs=runs)

        def of(load: str, driver: Floats, size: Floats, damping: Floats = damping) -> Floats:
            return size[:, None] ** 2 * response.tables[load].at(driver, damping, band)

        def passing(kind: str, size: Floats) -> Floats:
            higher = loads.higher_damping * self._damping(response, direction, now, runs=runs, mode=1)
            sharp = now.steady_speed * loads.sharpness / (1 + loads.sharpness)
            return np.sum(
                [
                    of(f"{width}_{order}p_{kind}", rpm, size * part * np.sqrt(share), damping if order == 3 else higher)
                    for order, part in zip(ORDERS, (1.0, loads.sixth, loads.ninth), strict=True)
                    for width, share in (("sharp", sharp), ("broad", 1 - sharp))
                ],
                axis=0,
            )

        across, period = self._across(now), loads.peak_period * now.wave_period_s
        along = across + (1 - 2 * across) * np.cos(now.misalignment) ** 2
        sea = loads.waves * now.wave_height_m / 4 * np.sqrt(along if direction == "FA" else 1 - along)
        sea *= loads.long_waves ** np.log2(period / 6.5)
        waves = (of("broad_sea", period, sea) + loads.peakedness * of("peaked_sea", period, sea)) / (
            1 + loads.peakedness
        )
        drag = (loads.drag if direction == "FA" else loads.side_drag) * self._drag_kns_m(wind) * now.turbulence_ms
        own = loads.own_turbulence / (1 + loads.own_turbulence)
        gust = self._blades_kns_m(now) * now.turbulence_ms**own * now.lasting_turbulence_ms ** (1 - own)
        gust *= loads.high_wind ** np.log2(np.maximum(wind / climate.rated_wind_ms, 1))
        if not runs:
            slow, rest = of("slow_force", wind, drag), of("fast_force", wind, drag)
        elif direction == "FA":
            steady = loads.slow_thrust * _spread(self._thrust_kn(now, _gusts_ms(now))) / _FELT_SHARE
            arm = climate.rotor_diameter_m * gust
            slow = of("slow_force", wind, np.hypot(steady, drag))
            rest = of("fast_force", wind, loads.fast_thrust * gust) + of("eddy_moment", wind, loads.rotor_moment * arm)
            rest += passing("force", loads.passing_force * gust) + passing("moment", loads.passing_moment * arm)
        else:
            power = np.minimum(_gusts_ms(now), now.capped_ms) ** 3 / climate.rated_wind_ms**3
            torque = loads.torque * climate.rated_power_kw * _spread(power) / _FELT_SHARE / (rpm * np.pi / 30)
            side, speed = np.hypot(loads.side_force * gust, drag), rpm / climate.rotor_speed_rpm[1]
            slow = of("slow_moment", wind, torque) + of("slow_force", wind, side)
            rest = of("fast_force", wind, side) + passing("force", loads.side_passing * gust)
            rest += of("imbalance", rpm, loads.imbalance * self._rated_thrust_kn * speed**2)
        return np.array([waves, slow, rest])

    def _transients(self, response: Response, now: Drivers, background: Floats, band: np.ndarray) -> Floats:
        """What a start or stop adds to DEL^m: half a cycle of the whole thrust, on top of the swings that go on
        anyway, and after a stop the tower's ringing, whose ranges die away with the damping of standstill.
        """
        loads, slopes = self.loads, np.array(self.slopes)
        step = (response.lever_m * _GUST_WEIGHTS @ self._thrust_kn(now, _gusts_ms(now)))[:, None]
        seen = step * (band == 0)[:, None]
        swings = 1 / (2 * np.pi * slopes * self._damping(response, "FA", now, runs=False)[:, None])
        start = 0.5 * (loads.start * seen + background) ** slopes
        stop = 0.5 * (loads.stop * seen + background) ** slopes + swings * (2 * loads.ringing * step) ** slopes
        return np.asarray((now.starts[:, None] * start + now.stops[:, None] * stop) / self.record_s)

    def _damping(self, response: Response, direction: str, now: Drivers, *, runs: bool, mode: int = 0) -> Floats:
        loads = self.loads
        if not runs:
            share = loads.idling_damping if direction == "FA" else loads.idling_side_damping
            dashpot = share * self._drag_kns_m(now.wind_ms)
        elif direction == "FA":
            dashpot = loads.partial_load_damping ** (1 - now.power_share) * loads.full_load_damping**now.power_share
            dashpot *= self._blades_kns_m(now)
        else:
            dashpot = loads.side_damping * self._blades_kns_m(now)
        return loads.damping * response.damping + response.damping_per_kns_m[mode] * dashpot

    def _across(self, now: Drivers) -> Floats:
        odds = np.where(now.has_wave_direction, self.loads.spreading, self.loads.wind_spreading)
        return odds / (1 + odds)

    def _thrust_kn(self, now: Drivers, wind_ms: Floats) -> Floats:
        ratio = wind_ms / now.capped_ms
        return now.peak_thrust_kn * ratio ** np.where(ratio < 1, 2.0, -self.loads.thrust_fall)

    @property
    def _rated_thrust_kn(self) -> float:
        return self.climate.rated_power_kw / (0.6 * self.climate.rated_wind_ms)

    def _blades_kns_m(self, now: Drivers) -> Floats:
        """The thrust that a unit of wind adds at a fixed pitch. It goes with the blades' own speed."""
        return 1.3 * self._rated_thrust_kn / self.climate.rated_wind_ms * now.rpm / self.climate.rotor_speed_rpm[1]

    def _drag_kns_m(self, wind_ms: Floats) -> Floats:
        """The same for a body with a thrust coefficient of one."""
        return 2e-3 * disc_kg_m(self.climate.design) * wind_ms


def _gusts_ms(now: Drivers) -> Floats:
    """Winds that stand for those of each record, shape (gusts, records)."""
    return np.maximum(now.wind_ms + _FELT_SHARE * now.turbulence_ms * _GUSTS[:, None], 0.1)


def _spread(values: Floats) -> Floats:
    return np.sqrt(_GUST_WEIGHTS @ (values - _GUST_WEIGHTS @ values) ** 2)
