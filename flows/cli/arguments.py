"""Arguments that several commands share."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, TypedDict

import typer


class Parameters(TypedDict, total=False):
    """What a command passes on to its flow."""

    turbines: list[str]
    first_day: date | None
    last_day: date | None
    force: bool
    scheduled: bool
    compare: bool


SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="A site file, or a folder that holds site.toml.")]
StoreOption = Annotated[
    Path | None,
    typer.Option("--store", metavar="DIR", help="The store; by default store/ beside the site file."),
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE.html", help="Also write the plots to this page.")
]
RateOption = Annotated[
    float | None,
    typer.Option("--rate", metavar="HZ", help="The sampling rate, where the file does not give it."),
]
ChannelsOption = Annotated[
    list[str] | None, typer.Option("--channel", metavar="NAME", help="A channel to use; may be repeated.")
]
TurbinesOption = Annotated[
    list[str] | None, typer.Option("--turbine", metavar="ID", help="Only this turbine; may be repeated.")
]
FromOption = Annotated[
    datetime | None,
    typer.Option("--from", formats=["%Y-%m-%d"], metavar="DAY", help="The first day (UTC), as 2024-03-01."),
]
ToOption = Annotated[
    datetime | None,
    typer.Option("--to", formats=["%Y-%m-%d"], metavar="DAY", help="The last day (UTC), included."),
]
