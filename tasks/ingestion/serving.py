"""Which of the sources that may hold a turbine's data do hold some."""

from shm_core.site.sources import Source, SourceKind
from tasks.engine.context import Context
from tasks.ingestion.file_index import keyed_sources
from tasks.ingestion.indexed import indexed_days


def sources_serving(context: Context, turbine: str, *kinds: SourceKind) -> list[Source]:
    """The sources of these kinds that name the turbine as theirs, or whose files have ever held data of it.

    A source with `turbine_column`, or with `{turbine}` in its path, may hold any turbine, as far as the site file
    tells. The caller reads FILE_INDEX.
    """
    seen = {key for kind in kinds for key in indexed_days(context, turbine, kind)["source"].unique()}
    return [
        source
        for key, source in keyed_sources(context.site).items()
        if source.kind in kinds and (source.turbine == turbine or key in seen)
    ]
