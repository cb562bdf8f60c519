"""`shm init`."""

from pathlib import Path
from typing import Annotated

import typer

_MOST_REASONS = 10


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that holds the data.")],
    to_output: Annotated[bool, typer.Option("--print", help="Print the draft, and write no file.")] = False,
) -> None:
    """Draft a commented site file from the files under DIR. No file is ever overwritten."""
    import shlex
    import sys

    from flows.cli.output import say
    from shm_core.drafting import draft_site
    from shm_core.errors import SiteError

    def progress(done: int, total: int) -> None:
        if done % 25 == 0 and total > 25:
            say(f"Looking at series of files: {done} of {total}")

    target = folder / "site.toml"
    taken = f"{target}: it exists already, and is left as it is. `shm init --print` shows a new draft."
    if not to_output and (target.exists() or target.is_symlink()):
        raise SiteError(taken)
    draft = draft_site(folder, progress)
    for reason in draft.left_out[:_MOST_REASONS]:
        say(f"left out: {reason}")
    if len(draft.left_out) > _MOST_REASONS:
        say(f"left out: {len(draft.left_out) - _MOST_REASONS} more series of files")
    if to_output:
        sys.stdout.buffer.write(draft.text.encode())
        return
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(draft.text)
    except FileExistsError:
        raise SiteError(taken) from None
    except OSError as error:
        raise SiteError(f"{target}: cannot be written ({error.strerror}). Use `shm init --print`.") from None
    print(target)
    say(
        f"Sources: {draft.sources}. Turbines: {len(draft.turbines)}. Lines to fill in (TODO): "
        f"{draft.count('TODO')}. Guesses to confirm (CHECK): {draft.count('CHECK')}.\n"
        f"Then run: shm check {shlex.quote(str(folder))}"
    )
