"""`shm assess`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import SiteArgument, StoreOption, TurbinesOption


def command(
    site: SiteArgument,
    store: StoreOption = None,
    turbines: TurbinesOption = None,
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE.pdf", help="The document; its workbook goes beside it, as FILE.xlsx.")
    ] = Path("assessment.pdf"),
) -> None:
    """Write the fatigue assessment of the farm or of some turbines: a PDF, and a workbook to recompute it from."""
    from xlsxwriter.exceptions import FileCreateError

    from flows.cli.output import say
    from shm_core.assessment.chapters import chapters
    from shm_core.assessment.evidence import OUTDATED, gather
    from shm_core.assessment.pdf import write_pdf
    from shm_core.assessment.workbook import write_workbook
    from shm_core.errors import SiteError
    from shm_core.names import some
    from shm_core.store.files import replacing
    from tasks.engine.context import Context

    if out.suffix.lower() != ".pdf":
        raise SiteError(f"--out {out}: give a name that ends with .pdf. The workbook is written beside it.")
    context = Context.open(site, store, only=tuple(turbines or ()))
    context.store.require()
    evidence = gather(context.site, context.site_file, context.store, context.turbines)
    reasons = [
        f"{some([turbine for turbine, its in evidence.left_out.items() if its == why])}: not assessed, as {why}."
        for why in dict.fromkeys(evidence.left_out.values())
    ]
    if not evidence.turbines:
        raise SiteError(" ".join(reasons))
    subject = ", ".join([context.site.name, some(context.turbines)]) if turbines else context.site.name
    workbook = out.with_suffix(".xlsx")
    try:
        with replacing(out) as document, replacing(workbook) as tables:
            write_pdf(document, "Fatigue assessment", subject, chapters(evidence))
            write_workbook(tables, evidence)
    except (OSError, FileCreateError) as error:
        raise SiteError(
            f"--out {out}: it or its workbook cannot be written ({error}). Close them, or give another path."
        ) from None
    for reason in reasons:
        say(f"warning: {reason}")
    print(out, workbook, sep="\n")
    if OUTDATED in evidence.left_out.values():
        raise typer.Exit(1)
