"""A drafted source: series of files with the same columns, and its lines in the site file."""

import re
from dataclasses import dataclass, field
from itertools import combinations

import polars as pl

from shm_core.drafting import toml
from shm_core.drafting.channels import channel_lines, meanings_of, wind_vectors
from shm_core.drafting.logs import log_columns, start_column
from shm_core.drafting.patterns import (
    TURBINE,
    common_template,
    differing_part,
    turbine_names,
    with_placeholder,
)
from shm_core.drafting.quantities import meaning_of
from shm_core.drafting.samples import Sample
from shm_core.readers.names import is_unit, plain
from shm_core.site.quantities import QUANTITIES

_OF_A_TURBINE = {"power", "yaw", "pitch", "rotor_speed", "generator_speed"}
_VALUE_NAMES = ("value", "val", "wert", "waarde", "valeur", "valor")
_NO_VALUES = ("quality", "status", "flag", "id", "index")
_UNIT_NAMES = ("unit", "units", "uom", "einheit")
_FREQUENCY = re.compile(r"(mean |median |natural )?(frequency|freq|f)( hz| \(hz\)| \[hz\])?")
_DAMPING = re.compile(r"(mean |median )?damping( pct| \(%\)| \[%\])")


@dataclass
class DraftSource:
    """Samples that share their columns. `columns` and `units` have `{turbine}` for a turbine's name."""

    samples: list[Sample]
    template: str
    columns: dict[str, pl.Series]
    units: dict[str, str]
    turbines: list[str]
    layout: dict[str, str] = field(default_factory=dict)  # `name_column` and `value_column`

    @classmethod
    def of(cls, sample: Sample) -> "DraftSource":
        """The source of one series."""
        series = sample.series
        columns = {name: values for name, values in sample.columns.items() if name != sample.turbine_column}
        layout, columns, units = _widened(columns)
        own = [series.turbine] if series.turbine else []
        named = own or ([] if sample.turbine_column else _turbines_among(columns))
        general = {name: name for name in columns}
        for turbine in named:
            general = {name: with_placeholder(so_far, turbine) for name, so_far in general.items()}
        source = cls(
            [sample],
            series.template,
            {general[name]: values for name, values in columns.items()},
            {general[name]: unit for name, unit in (sample.units | units).items() if name in general},
            sorted(sample.turbines) or named,
            layout,
        )
        if series.turbine and (source.kind == "meteo" or sample.turbine_column):  # the name is no turbine's
            source.template = series.template.replace(TURBINE, series.turbine)
        if source.kind == "meteo" and not sample.turbine_column:
            source.turbines = []
        return source

    @property
    def kind(self) -> str | None:
        """The kind of source, or None for files that seem to be none."""
        sample = self.samples[0]
        quantities = {meaning.quantity for meaning in meanings_of(self.columns, self.units).values()}
        quantities |= {"wind_speed"} if wind_vectors(self.columns) else set()
        if sample.span and not quantities and log_columns(self.columns):
            return "events"
        sensed = any(QUANTITIES[name].is_sensor for name in quantities)
        if (sample.rate_hz or 0) > 0.99 and not self.layout and (sensed or not sample.turbine_column):
            return "signals"
        if sample.span is None:
            return "signals" if sensed and not self.layout and not quantities & _OF_A_TURBINE else None
        if any(_FREQUENCY.fullmatch(plain(name)) for name in self.columns) and not quantities & _OF_A_TURBINE:
            return "modes"
        return (
            "scada"
            if quantities & _OF_A_TURBINE or (sensed and sample.turbine_column)
            else "meteo"
            if quantities
            else None
        )

    @property
    def signature(self) -> tuple[object, ...]:
        """Equal for sources that could be one."""
        sample = self.samples[0]
        return sample.format, frozenset(self.columns), frozenset(self.units.items()), sample.time_column

    @property
    def files(self) -> list[str]:
        """All its files."""
        return [path for sample in self.samples for path in sample.series.files]

    @property
    def names_its_turbine(self) -> bool:
        """Whether the path, a column or the columns' names tell the turbine."""
        return bool(self.samples[0].turbine_column) or TURBINE in "".join([self.template, *self.columns])

    def lines(self, pattern: str, remark: str, turbine: str | None) -> list[str]:
        """The source's part of the site file."""
        first, kind = self.samples[0], self.kind or ""
        lines = [
            toml.comment(self._summary()),
            "[[sources]]",
            toml.setting("kind", kind),
            toml.setting("path", pattern, remark),
        ]
        if turbine:
            doubt = "" if self.names_its_turbine else "CHECK: the turbine that these files belong to"
            lines.append(toml.setting("turbine", turbine, doubt))
        shown = {name: given for sample in self.samples for name, given in sample.shown.items()}
        lacking = {name: why for sample in self.samples for name, why in sample.open.items() if name not in shown}
        if kind == "events" and first.time_column and start_column([first.time_column]):
            lacking.pop("time_column", None)
        doubts = {flag: detail for sample in self.samples for flag, detail in sample.doubts.items()}
        hours_end = doubts.pop("hour_ending", None)
        doubts.pop("zone_conflict", None)  # with a zone that was only tried
        lines += [toml.comment(f"CHECK: {detail}") for detail in doubts.values()]
        if first.time_column and first.format in ("delimited text", "Parquet", "xlsx") and "time_column" not in lacking:
            shown = {"time_column": first.time_column} | shown if plain(first.time_column) != "year" else shown
        if first.turbine_column:
            shown["turbine_column"] = first.turbine_column
        lines += [toml.setting(name, given) for name, given in (shown | self.layout).items()]
        for name, (example, why) in lacking.items():
            hint = '; "UTC", a fixed "UTC+1", or "Europe/Brussels"' if name == "timezone" else ""
            lines.append(toml.setting(name, example, f"TODO: {why}{hint}", active=False))
        if kind == "signals":
            lines += self._timing()
        elif hours_end:
            lines.append(toml.setting("time_label", "end", "its hours run from 1 to 24"))
        elif kind in ("scada", "meteo") and first.format not in ("NDBC", "NOOS"):
            label = "end" if first.format == "Campbell TOA5" else "start"
            lines.append(
                toml.setting("time_label", label, 'CHECK: a stamp marks the "start" or the "end" of its interval')
            )
        if kind == "modes":
            return lines + self._mode_columns()
        if kind == "events":
            remark = toml.comment("CHECK: entries are classed by their words; list your codes under `kinds` if need be")
            named = (toml.setting(key, name) for key, name in log_columns(self.columns).items())
            return [*lines, "", "[sources.events]", *named, remark]
        return [
            *lines,
            "",
            "[sources.channels]",
            *channel_lines(self.columns, self.units, kind),
        ]

    def _summary(self) -> str:
        first, count = self.samples[0], len(self.files)
        facts = [f"{count} file{'s' * (count > 1)}", first.format]
        if rate_hz := first.rate_hz:
            facts.append(f"{rate_hz:.6g} Hz" if rate_hz > 0.1 else f"every {1 / rate_hz / 60:.4g} minutes")
        if spans := [time for sample in self.samples for time in sample.span or ()]:
            facts += [] if "date_format" in first.open else [f"{str(min(spans))[:10]} to {str(max(spans))[:10]}"]
        return ", ".join(facts)

    def _timing(self) -> list[str]:
        first, lines = self.samples[0], []
        if first.rate_hz is None:
            lines.append(toml.setting("rate_hz", 20.0, "TODO: the files do not tell their sampling rate", active=False))
        if first.span is None:
            why = "TODO: the files hold no date; give the pattern of their names, or start_time"
            lines.append(toml.setting("name_format", "%Y%m%d_%H%M%S", why, active=False))
            lines.append(toml.setting("timezone", "UTC", "TODO: the zone of that time", active=False))
        return lines

    def _mode_columns(self) -> list[str]:
        found = {
            ours: name
            for ours, spelling in (("frequency_hz", _FREQUENCY), ("damping_pct", _DAMPING))
            for name in self.columns
            if spelling.fullmatch(plain(name)) and ours not in self.columns
        }
        return [toml.setting("mode_columns", found)] if found else []


def merged(sources: list[DraftSource]) -> DraftSource | None:
    """One source for several with the same columns, or None if they must stay apart."""
    first = sources[0]
    template = common_template([source.template for source in sources])
    turbines = sorted({turbine for source in sources for turbine in source.turbines})
    if not first.names_its_turbine and _overlap(sources):  # several turbines, or several weather stations
        part = differing_part([source.template for source in sources]) if first.kind != "meteo" else None
        template, turbines = part or (None, [])
    if template is None:
        return None
    samples = [sample for source in sources for sample in source.samples]
    return DraftSource(samples, template, first.columns, first.units, turbines, first.layout)


def _overlap(sources: list[DraftSource]) -> bool:
    spans = [span for source in sources if (span := source.samples[0].span)]
    return any(one[0] < other[1] and other[0] < one[1] for one, other in combinations(spans, 2))


def _turbines_among(columns: dict[str, pl.Series]) -> list[str]:
    """The turbines of a table with the same columns for each: `T01_Power`, `T02_Power`."""
    owners: dict[str, set[str]] = {}
    for name in columns:
        for turbine in turbine_names(name):
            general = with_placeholder(name, turbine)
            if (meaning := meaning_of(general)) and meaning.quantity in _OF_A_TURBINE:
                owners.setdefault(general, set()).add(turbine)
    return sorted({turbine for turbines in owners.values() if len(turbines) > 1 for turbine in turbines})


def _widened(columns: dict[str, pl.Series]) -> tuple[dict[str, str], dict[str, pl.Series], dict[str, str]]:
    """Of a table with one value a row: the two columns that make it so, a column for each name, and units."""
    named = [values for name, values in columns.items() if plain(name) in _VALUE_NAMES]
    candidates = named or [
        values for name, values in columns.items() if values.dtype.is_float() and plain(name) not in _NO_VALUES
    ]
    if len(candidates) != 1 or meaning_of(candidates[0].name):
        return {}, columns, {}
    values = candidates[0]
    if values.dtype == pl.String:  # some channels hold messages; the numbers only hint at units here
        values = values.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    texts = [one for one in columns.values() if one.dtype == pl.String and len(one) == len(values)]
    stated = next((one for one in texts if plain(one.name) in _UNIT_NAMES), None)
    for names in (one for one in texts if one.name != values.name):
        tags = names.drop_nulls().unique(maintain_order=True).to_list()
        if len(tags) <= 5000 and any(map(meaning_of, tags)):
            units = {} if stated is None else dict(zip(names, stated.fill_null(""), strict=True))
            return (
                {"name_column": names.name, "value_column": values.name},
                {tag: values.filter(names == tag) for tag in tags},
                {tag: unit for tag, unit in units.items() if is_unit(unit)},
            )
    return {}, columns, {}
