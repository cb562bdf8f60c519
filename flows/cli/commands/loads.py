"""`shm loads`: a load model on a plain table."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import PlotOption
from shm_core.errors import InputError, SiteError

command = typer.Typer(
    help="Fit a load model to a plain table of statistics, or predict with one.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
TableArgument = Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV or Parquet file, a row a record.")]
ModelOption = Annotated[Path, typer.Option("--model", metavar="DIR", help="The model's folder.")]


@command.command()
def fit(
    table: TableArgument,
    target: Annotated[str, typer.Option(metavar="COLUMN", help="The column to learn, such as a DEL.")],
    model: ModelOption,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A column that is no feature; may be repeated.")
    ] = None,
    slope: Annotated[float, typer.Option("--m", min=1, max=30, help="The slope for the bias of summed damage.")] = 4,
    plot: PlotOption = None,
) -> None:
    """Learn one column from the other numbers, and print each learner's scores on held-out rows.

    Keep the rows in order of time. Columns named state and turbine, if any, say where a row belongs.
    """
    import polars as pl

    from flows.cli.output import say, show
    from shm_core.loads import save_load_model
    from shm_core.loads.examples import CannotLearn, examples_from
    from shm_core.loads.plain import check_model_folder, read_training_table
    from shm_core.loads.training import train
    from shm_core.report.figures.loads import feature_weights, predicted_against_actual
    from shm_core.report.html import write_html

    check_model_folder(model)
    rows, notes = read_training_table(table, target, exclude or [])
    try:
        examples = examples_from(rows, [target])
        for name, reason in {**notes, **examples.left_out}.items():
            say(f"{name} is left out: {reason}.")
        say(f"Learning from {len(examples.rows)} of {len(rows)} rows and {len(examples.names)} features.")
        training = train(examples, slope=slope)
    except CannotLearn as error:
        raise InputError(table, str(error), "Give a table with more complete rows of numbers.") from None
    try:
        save_load_model(training.model, model)
    except OSError as error:
        raise SiteError(f"--model {model}: cannot be written ({error.strerror}). Give another folder.") from None
    say(f"The {training.champion} is saved in {model}. It uses {', '.join(training.model.features)}.")
    if not training.beats_the_mean:
        say(f"Do not rely on it: on held-out rows it is no better than the mean of {target}.")
    scored = [(learner, "time", scores) for learner, scores in training.candidates.items()]
    if training.left_out_turbine:
        scored.append((training.champion, "turbine", training.left_out_turbine))
    show(
        pl.DataFrame(
            {"learner": learner, "held_out": held_out, "champion": learner == training.champion, **scores}
            for learner, held_out, scores in scored
        )
    )
    if plot:
        errors = predicted_against_actual(examples.targets[:, 0], training.held_out, "On held-out rows", target)
        write_html(plot, f"Load model of {target}", [errors, feature_weights(training.model.features)])


@command.command()
def predict(table: TableArgument, model: ModelOption) -> None:
    """Print a prediction, its 90 % interval and a flag for each row."""
    from flows.cli.output import say, show
    from shm_core.errors import InputError
    from shm_core.loads import open_load_model
    from shm_core.loads.plain import read_numbers

    fitted = open_load_model(model)
    found = fitted.predict(read_numbers(table))
    show(found)
    for flag, count in found["flag"].drop_nulls().value_counts(sort=True).iter_rows():
        say(f"{count} of {len(found)} rows are flagged {flag}.")
    if len(found) and not found["prediction"].count():
        needed = f"The model needs {', '.join(fitted.features)}."
        raise InputError(table, "no row could be predicted", f"{needed} Give a table like the one it was fitted on.")
