"""The `shm` command."""

import importlib
import os
import pkgutil
import sys

import typer

from flows.cli import commands
from shm_core.errors import InputError, ShmError


def application(only: str | None = None) -> typer.Typer:
    """The command with a subcommand for each module of `commands`, or with `only` that one."""
    app = typer.Typer(
        help="Which support structures have changed, and how much fatigue life each has used.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [name for name in names if name.rstrip("_") == only] or names:
        command = importlib.import_module(f"{commands.__name__}.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name.rstrip("_"))(command)
    return app


def main() -> None:
    """Run `shm`. A user's mistake ends in a message: exit code 1 for a bad input file, 2 for wrong usage."""
    try:
        application(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="shm")
    except ShmError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, InputError) else 2)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_version(wanted: bool) -> None:
    if wanted:
        from shm_core import __version__

        print(f"windshm {__version__}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    pass
