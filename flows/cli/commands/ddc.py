"""`shm ddc`."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import ChannelsOption, PlotOption


class Output(enum.StrEnum):
    RESIDUALS = "residuals"
    FLAGS = "flags"
    IMPUTED = "imputed"
    ROWS = "rows"


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table in any format that windshm reads.")],
    baseline: Annotated[
        Path | None,
        typer.Option("--baseline", metavar="FILE", help="A healthy table to learn from.  [default: FILE itself]"),
    ] = None,
    composite: Annotated[
        bool, typer.Option("--composite", help="Learn from the baseline and FILE stacked, as the paper does.")
    ] = False,
    channels: ChannelsOption = None,
    output: Annotated[
        Output,
        typer.Option(
            "--output",
            case_sensitive=False,
            help="Standardised residuals; flags (1 too high, -1 too low); the imputed table; or row scores.",
        ),
    ] = Output.RESIDUALS,
    plot: PlotOption = None,
) -> None:
    """Deviating cells of a table. Columns of text or time pass through unchanged."""
    import numpy as np
    import polars as pl

    from flows.cli.output import say, show
    from shm_core.damage.cells import fit_cells
    from shm_core.damage.robust import CUTOFF
    from shm_core.errors import InputError, SiteError
    from shm_core.readers import read_table

    if composite and baseline is None:
        raise SiteError("--composite needs --baseline FILE.")
    table = read_table(file, columns=list(dict.fromkeys(channels)) if channels else None)
    names = [column.name for column in table if column.dtype.is_numeric()]
    if not names or table.is_empty():
        raise InputError(file, "it holds no numbers", "Give a table with a column of numbers for each sensor.")

    def numbers(rows: pl.DataFrame) -> np.ndarray:
        return np.column_stack([rows[name].cast(pl.Float64).to_numpy() for name in names])

    values = learnt = numbers(table)
    if baseline is not None:
        healthy = read_table(baseline, columns=names)
        if words := [name for name in names if not healthy[name].dtype.is_numeric()]:
            raise InputError(baseline, f"column '{words[0]}' holds no numbers", "Choose columns with --channel.")
        learnt = np.vstack([numbers(healthy), values]) if composite else numbers(healthy)
    model = fit_cells(learnt)
    reasons = {names[number]: why for number, why in model.set_aside.items()}
    for name in table.columns:
        if why := reasons.get(name) if name in names else "it is not numeric":
            say(f"Column '{name}' is set aside: {why}.")
    if not len(model.used):
        raise InputError(
            baseline or file, "no column can be evaluated", "A column needs four different values or more."
        )

    cells = model.analyse(values)
    counts = cells.flagged.sum(axis=0)
    most = [
        f"{names[number]} ({counts[number]})" for number in np.argsort(-counts, kind="stable")[:5] if counts[number]
    ]
    say(
        f"Flagged {counts.sum()} of {np.isfinite(cells.residuals).sum()} cells and {cells.row_flagged.sum()} of "
        f"{len(table)} rows." + (f" Most in {', '.join(most)}." if most else "")
    )
    if plot:
        from shm_core.report.figures.damage import cell_map, row_scores
        from shm_core.report.html import write_html

        figures = [cell_map(cells.residuals, cells.flagged, names), row_scores(cells.row_scores, CUTOFF)]
        write_html(plot, f"Deviating cells of {file.name}", figures)
    if output is Output.ROWS:
        rows = {"row": np.arange(1, len(table) + 1), "score": cells.row_scores, "flagged": cells.row_flagged}
        show(pl.DataFrame(rows, nan_to_null=True))
        return
    chosen = {
        Output.RESIDUALS: cells.residuals,
        Output.FLAGS: np.sign(cells.residuals) * cells.flagged,
        Output.IMPUTED: cells.imputed,
    }[output]
    kind = pl.Int8 if output is Output.FLAGS else pl.Float64
    judged = {
        name: pl.Series(name, own, nan_to_null=True).cast(kind) for name, own in zip(names, chosen.T, strict=True)
    }
    show(pl.DataFrame([judged.get(column.name, column) for column in table]))
