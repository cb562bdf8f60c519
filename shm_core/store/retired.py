"""Table sources that have left the site file. The rows that they gave go on counting, up to their last day."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from shm_core.site import Site
from shm_core.site.sources import Source
from shm_core.store.files import write_json
from shm_core.store.tables import Store

_FILE = "catalogue/retired.json"


class RetiredSource(Source):
    """A source as the site file last gave it, with its `key` in the catalogue."""

    key: str


def with_retired(site: Site, store: Store) -> Site:
    """The site with the store's retired sources after its own, so that newer data overrules theirs."""
    sources = [one for one in site.sources if not isinstance(one, RetiredSource)]
    with suppress(OSError, ValueError):  # each run writes the file anew
        retired = [as_retired(one) for one in json.loads((store.folder / _FILE).read_bytes())]
        sources += [one for one in retired if one.turbine is None or one.turbine in site.turbines]
    return site if tuple(sources) == site.sources else site.model_copy(update={"sources": tuple(sources)})


def save_retired(store: Store, sources: Sequence[RetiredSource]) -> None:
    """Replace the store's retired sources."""
    write_json(store.folder / _FILE, [as_written(one) for one in sources], store.scratch)


def as_retired(written: Mapping[str, Any]) -> RetiredSource:
    """The source that `as_written` was given, once a `key` has been added."""
    return RetiredSource.model_validate({**written, "channels": dict(written["channels"])})


def as_written(source: Source) -> dict[str, object]:
    """A source as JSON can hold it. Its channels are a list of pairs, since their order counts."""
    content = source.model_dump(mode="json", exclude_defaults=True)
    return content | {"channels": list(content.get("channels", {}).items())}
