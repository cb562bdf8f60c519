"""The drafted site file as a whole."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from shm_core.drafting import toml
from shm_core.drafting.patterns import TURBINE, find_series, glob_for, turbine_names
from shm_core.drafting.samples import take_sample
from shm_core.drafting.sources import DraftSource, merged
from shm_core.errors import InputError, SiteError

_PREFACE = """\
# Drafted by `shm init`. TODO marks a fact that the files do not hold, and CHECK a guess to confirm.
# Then run `shm check` on this file.
"""
_BASELINE = """
# Healthy days from which the models learn, best a whole year. Without them no change can be detected.
# [baseline]  # TODO: the first and the last healthy day
# start = {start}
# end = {end}

[turbine_types.main]
# rated_power_kw = 8000  # TODO: from the data sheet
# rotor_speed_rpm = [6.6, 10.4]  # TODO: the lowest running speed and the rated one
# Fatigue at places without a gauge also needs this type's `structure` and `hot_spots`.

[turbines]"""
_MOST_LEFT_OUT = 20


@dataclass(frozen=True)
class Draft:
    """The text of a site file, what it found, and the files that it leaves out, each with the reason."""

    text: str
    sources: int
    turbines: tuple[str, ...]
    left_out: tuple[str, ...]

    def count(self, mark: str) -> int:
        """How many lines are marked `TODO` or `CHECK`."""
        return sum(f" {mark}: " in line for line in self.text.splitlines())


def draft_site(folder: Path, progress: Callable[[int, int], object] | None = None) -> Draft:
    """Draft a site file that belongs in `folder`. Only a few files of each series are read."""
    if not folder.is_dir():
        raise SiteError(f"{folder}: there is no such folder. Name the folder that holds your data.")
    all_series = find_series(folder)
    alike: dict[tuple[object, ...], list[DraftSource]] = {}
    left_out = []
    for done, series in enumerate(all_series):
        if progress:
            progress(done, len(all_series))
        more = f" and {len(series.files) - 1} like it" if len(series.files) > 1 else ""
        try:
            source = DraftSource.of(take_sample(folder, series))
        except InputError as error:
            left_out.append(f"{series.files[0]}{more}: {error.problem}. {error.mend}")
            continue
        if source.kind is None:
            lack = "no time column" if source.samples[0].span is None else "no column of a known quantity"
            left_out.append(f"{series.files[0]}{more}: {lack} among {', '.join(list(source.columns)[:8])}")
        else:
            alike.setdefault((source.kind, *source.signature), []).append(source)
    if not alike:
        reasons = "".join(f"\n  {reason}" for reason in left_out[:_MOST_LEFT_OUT])
        raise SiteError(f"{folder}: no signals, SCADA, weather, modes or event logs were found in it.{reasons}")
    examples = [path for series in all_series for path in {series.files[0], series.files[-1]}]
    sources = [source for group in alike.values() for source in _fewest(group, examples)]
    return _write(folder, sources, examples, left_out)


def _fewest(group: list[DraftSource], examples: list[str]) -> list[DraftSource]:
    """As few sources as the files' names allow."""
    whole = merged(group)
    if whole and _glob(whole, examples)[1]:
        return [whole]
    by_template: dict[str, list[DraftSource]] = {}
    for source in group:
        by_template.setdefault(source.template, []).append(source)
    result = []
    for same in by_template.values():
        one = merged(same)
        result += [one] if one else same
    return result


def _glob(source: DraftSource, examples: list[str]) -> tuple[str, bool]:
    own = set(source.files)
    return glob_for(source.template, source.turbines, [path for path in examples if path not in own])


def _write(folder: Path, sources: list[DraftSource], examples: list[str], left_out: list[str]) -> Draft:
    found = sorted({turbine for source in sources for turbine in source.turbines}, key=_natural)
    turbines, body = dict.fromkeys(found), []
    for source in sources:
        pattern, clear = _glob(source, examples)
        owner = None
        if source.kind != "meteo" and not source.names_its_turbine:
            owner = _likely_turbine(source, found)
            turbines[owner] = None
        remark = "" if clear else "CHECK: this also matches files of another layout"
        # Where one pattern covers turbines with different columns, each turbine needs a source of its own.
        shared = sum(other.template == source.template for other in sources) > 1 and TURBINE in pattern
        for each in source.turbines if shared else [owner]:
            body += ["", *source.lines(pattern, remark, each)]
    spans = [str(time)[:10] for source in sources for sample in source.samples for time in sample.span or ()]
    lines = [
        _PREFACE,
        toml.setting("name", folder.resolve().name.strip() or "site"),
        *_record_length(sources),
        _BASELINE.format(start=min(spans, default="2024-01-01"), end=max(spans, default="2024-12-31")),
        *(toml.setting(name, {"type": "main"}) for name in turbines),
        *([] if turbines else [toml.setting("T01", {"type": "main"}, "TODO: the files name no turbine")]),
        *body,
    ]
    if left_out:
        lines += [
            "",
            toml.comment("Files that were left out:"),
            *map(toml.comment, left_out[:_MOST_LEFT_OUT]),
        ]
    text = "\n".join(lines).encode(errors="replace").decode() + "\n"
    return Draft(text, len(sources), tuple(turbines), tuple(left_out))


def _record_length(sources: list[DraftSource]) -> list[str]:
    """The setting for a site whose turbines give data more seldom than every ten minutes."""
    rates_hz = [
        sample.rate_hz for source in sources if source.kind not in ("meteo", "events") for sample in source.samples
    ]
    if not rates_hz or not all(rates_hz):
        return []
    minutes = round(1 / max(filter(None, rates_hz)) / 60)
    is_longer = 10 < minutes <= 60 and 1440 % minutes == 0
    return [toml.setting("record_minutes", minutes, "as often as the files have data")] if is_longer else []


def _likely_turbine(source: DraftSource, found: list[str]) -> str:
    """A name that all the columns carry, else the site's only turbine, else a made-up one."""
    carried = [set(turbine_names(name)) for name in source.columns]
    common = sorted(set.intersection(*carried)) if carried else []
    return next(
        (name for name in common if name in found),
        common[0] if common else found[0] if len(found) == 1 else "unnamed",
    )


def _natural(name: str) -> list[tuple[int, str]]:
    return [(int(part), part) if part.isdecimal() else (0, part) for part in re.split(r"(\d+)", name)]
