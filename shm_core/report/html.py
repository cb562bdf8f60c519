"""Pages from blocks. They open offline: Plotly's script lies beside them or within them."""

import functools
import importlib.util
from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from shm_core.errors import SiteError
from shm_core.report.blocks import Chart, Section
from shm_core.report.charts import Figure, embedded
from shm_core.store.files import replacing


def plotly_script() -> Path:
    """The file of plotly.js that the plotly package ships."""
    found = importlib.util.find_spec("plotly")
    assert found is not None and found.origin is not None
    return Path(found.origin).parent / "package_data" / "plotly.min.js"


def render(template: str, **values: Any) -> str:
    """A page from a template of this package."""
    return _environment().get_template(template).render(**values)


def standalone(title: str, figures: Iterable[Figure]) -> str:
    """One page of figures that needs no other file."""
    section = Section("", [Chart(chart, wide=True) for chart in figures])
    script = Markup(plotly_script().read_text(encoding="utf-8"))
    return render("figures.html", title=title, sections=[section], inline_plotly=script)


def write_html(path: Path, title: str, figures: Iterable[Figure]) -> None:
    """Write the page of a command's `--plot`."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise SiteError(f"--plot {path}: plots are interactive pages. Give a name that ends with .html.")
    try:
        with replacing(path) as temporary:
            temporary.write_text(standalone(title, figures), encoding="utf-8")
    except OSError as error:
        raise SiteError(f"--plot {path}: cannot be written ({error.strerror}). Give another path.") from None


def shown(value: Any) -> str:
    """A table's cell as text."""
    if value is None or value != value:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    return value.isoformat() if isinstance(value, date) else str(value)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("shm_core.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["shown"] = shown
    environment.filters["embedded"] = lambda chart: Markup(embedded(chart))
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment
