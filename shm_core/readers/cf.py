"""The arrays of HDF5 and NetCDF files as channels, by the CF conventions: missing values, packing and time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from shm_core.readers import limits
from shm_core.readers.attributes import Attributes, calibrated, column_names, described, scalar
from shm_core.readers.channels import Channel, channels_of
from shm_core.readers.epochs import epoch_of, is_counted
from shm_core.readers.grids import Grid, find_grid
from shm_core.readers.request import Request
from shm_core.site.table_sources import TableSourceOptions

Index = tuple[int | slice, ...]
# What NetCDF leaves where nothing was written, by type.
_UNWRITTEN = {"i2": -32_767, "i4": -2_147_483_647, "u2": 65_535, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}
_BLOCK_VALUES = 2**24


@dataclass(frozen=True)
class Variable:
    """A stored array. `dimensions` is empty where the file does not name them, as in plain HDF5."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    attributes: Attributes
    read: Callable[[Index], np.ndarray]
    dimensions: tuple[str, ...] = ()

    def text(self, key: str) -> str:
        """An attribute as text; empty if there is none."""
        value = scalar(self.attributes.get(key))
        return value if isinstance(value, str) else ""

    @property
    def is_time(self) -> bool:
        return is_counted(self.text("units"))


def channels_in(
    variables: Sequence[Variable], group: str, outer: Sequence[Attributes], request: Request
) -> Iterator[Channel]:
    """The channels among the arrays of one group. Of a grid, they are those of one point."""
    named = {variable.name: variable for variable in variables}
    bounds = {one.name: named[one.text("bounds")] for one in variables if one.text("bounds") in named}
    clocks = [one for one in variables if one.is_time and len(one.shape) == 1]
    grid = find_grid(variables, clocks, lambda variable: unpacked(variable, ()))
    passed_over = {one.name for one in bounds.values()} | set(grid.coordinates if grid else ())
    for variable in (one for one in variables if one.name not in passed_over):
        if variable.is_time and len(variable.shape) == 1:
            load = partial(_times, variable, bounds.get(variable.name), request)
            yield Channel(variable.name, variable.shape[0], load, group, is_time=True)
        elif grid and (axes := grid.axes_of(variable)):
            yield from _at_point(variable, axes, grid, named, group, request)
        elif np.prod(variable.shape, dtype=object) > 1 and not (clocks and _is_axis(variable)):
            yield from _plain(variable, clocks, group, outer, request)


def unpacked(variable: Variable, index: Index) -> np.ndarray:
    """A part of an array, with NaN for missing values, and with its scale and offset applied."""
    facts, values = variable.attributes, np.asarray(variable.read(index))
    if values.dtype.kind not in "fiu":
        return values
    stored = values.dtype

    def numbers(key: str) -> np.ndarray:
        given = np.asarray(facts.get(key, ())).ravel()
        try:
            return given.astype(np.float64) if given.dtype.kind in "SUO" else given
        except ValueError:
            return np.zeros(0)

    fills = np.concatenate([numbers("_FillValue"), numbers("missing_value")])
    if variable.dimensions and "_FillValue" not in facts and stored.str[1:] in _UNWRITTEN:
        fills = np.append(fills, _UNWRITTEN[stored.str[1:]])
    with np.errstate(over="ignore"):  # a code given in double precision, of values in single
        missing = np.isin(values, fills.astype(stored) if stored.kind == "f" else fills)
    if stored.kind == "i" and variable.text("_Unsigned").lower() == "true":
        values = values.astype(stored.str.replace("i", "u"))
    factor, offset = numbers("scale_factor"), numbers("add_offset")
    if max(len(factor), len(offset)) > 1:
        raise ValueError(f"'{variable.name}' has several values of scale_factor or add_offset")
    scaled = values
    if len(factor) or len(offset):
        scaled = values.astype(np.float64) * float(np.prod(factor)) + float(np.sum(offset))
    valid = numbers("valid_range")
    for limit, beyond in (
        (valid[:1] if len(valid) == 2 else numbers("valid_min"), np.less),
        (valid[1:] if len(valid) == 2 else numbers("valid_max"), np.greater),
    ):
        if len(limit) == 1:  # limits are in stored numbers, unless their type shows otherwise
            own = limit.astype(values.dtype) if limit.dtype.str[1:] == stored.str[1:] else limit
            missing |= beyond(scaled if limit.dtype.kind == "f" != stored.kind else values, own[0])
    return np.where(missing, np.nan, scaled) if missing.any() else scaled


def _times(variable: Variable, bounds: Variable | None, request: Request) -> np.ndarray:
    """Where a time has bounds, it becomes the end of its interval that the source's `time_label` names."""
    units = variable.text("units")
    limits.check_values(request.path, variable.shape[0])
    try:
        epoch = epoch_of(units, variable.text("calendar") or "standard")
    except ValueError as reason:
        problem = f"the times of '{variable.name}', in '{units[:80]}', cannot be used: {reason}"
        raise request.error(problem, "Save them as hours or seconds since a date of the standard calendar.") from None
    if bounds is None or bounds.shape != (*variable.shape, 2):
        return epoch.times(unpacked(variable, ()))
    at_end = isinstance(request.options, TableSourceOptions) and request.options.time_label == "end"
    return epoch.times(unpacked(bounds, ())[:, int(at_end)])


def _is_axis(variable: Variable) -> bool:
    return variable.dimensions == (variable.name,)


def _plain(
    variable: Variable, clocks: Sequence[Variable], group: str, outer: Sequence[Attributes], request: Request
) -> Iterator[Channel]:
    def load() -> np.ndarray:
        limits.check_values(request.path, int(np.prod(variable.shape, dtype=object)))
        return unpacked(variable, ())

    if variable.dtype.kind not in "fiub" and len(variable.shape) > 1:
        return
    timed = [
        size
        for axis, size in enumerate(variable.shape)
        for clock in clocks
        if (clock.dimensions == variable.dimensions[axis : axis + 1] and clock.shape[0] == size)
    ]
    found = channels_of(variable.name, group, variable.shape, load, timed[0] if timed else None)
    if len(found) > 1 and (names := column_names(len(found), *outer[-1:], variable.attributes)):
        found = [replace(channel, name=given) for channel, given in zip(found, names, strict=True)]
    for column, channel in enumerate(found):
        own = _of_column(variable.attributes, column, len(found))
        beside = outer[-1] if outer and not variable.dimensions else {}
        yield calibrated(described(channel, *outer, own), variable.dtype, own, beside, request)


def _of_column(facts: Attributes, column: int, count: int) -> Attributes:
    """The attributes of one column of a matrix, where some give a value for each."""
    if count == 1:
        return facts
    arrays = {key: np.asarray(value).ravel() for key, value in facts.items()}
    return {key: values[column] if len(values) == count else facts[key] for key, values in arrays.items()}


def _at_point(
    variable: Variable, axes: Mapping[str, int], grid: Grid, named: Mapping[str, Variable], group: str, request: Request
) -> Iterator[Channel]:
    """A channel for each height or depth. ERA5's two versions of one series, final and early, make one."""
    others = [axis for axis, size in enumerate(variable.shape) if axis not in axes.values() and size > 1]
    if len(others) > 1:
        return
    level = variable.dimensions[others[0]] if others and variable.dimensions else ""
    length = variable.shape[axes["time"]]

    def part(time: int | slice, place: Sequence[int | slice], at: int) -> np.ndarray:
        index: list[int | slice] = [at if axis in others else 0 for axis in range(len(variable.shape))]
        for name, chosen in zip(("time", *grid.dimensions), (time, *place), strict=True):
            index[axes[name]] = chosen
        return unpacked(variable, tuple(index))

    def has_values(at: int) -> np.ndarray:
        everywhere = [slice(None)] * len(grid.dimensions)
        seen = np.any([np.isfinite(part(time, everywhere, at)) for time in {0, length // 2, length - 1}], axis=0)
        return seen.T if len(grid.dimensions) == 2 and axes[grid.dimensions[0]] > axes[grid.dimensions[1]] else seen

    def series(*levels: int) -> np.ndarray:
        limits.check_values(request.path, grid.size, _BLOCK_VALUES)
        point = grid.nearest(np.any([has_values(at) for at in levels], axis=0), variable.name, request)
        versions = [part(slice(None), point, at).astype(np.float64) for at in levels]
        return np.choose(np.isfinite(versions).argmax(axis=0), versions)

    count, unit = variable.shape[others[0]] if others else 1, variable.text("units")
    limits.check_channels(request.path, count)
    if count == 1 or level == "expver":
        yield Channel(variable.name, length, partial(series, *range(min(count, 8))), group, unit)
        return
    labels = cache(lambda: unpacked(named[level], ()) if level in named else np.arange(1, count + 1))
    for at in range(count):
        label = f"{labels()[at]:g}" if labels().dtype.kind in "fiu" and labels().ndim == 1 else at + 1
        yield Channel(f"{variable.name}_{label}", length, partial(series, at), group, unit)
