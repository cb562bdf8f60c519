"""One turbine's data, as the sections of its page read it."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import polars as pl

from shm_core.loads.card import model_name, modelled_locations
from shm_core.site import Site
from shm_core.store import Store
from shm_core.store.models import ModelVersion


@dataclass(frozen=True)
class TurbineView:
    """Reads a turbine's tables once for all sections.

    A table with a partition a day costs about 0.1 ms a day to open: read such a table by `last_days`.
    """

    site: Site
    store: Store
    turbine: str
    _read: dict[tuple[str, int | None], pl.DataFrame] = field(default_factory=dict, repr=False)

    def read(self, table: str, last_days: int | None = None) -> pl.DataFrame:
        """All rows of a table, or those of the `last_days` up to its latest row."""
        if (table, last_days) not in self._read:
            last = self.last_day(table) if last_days else None
            start = last - timedelta(days=last_days - 1) if last and last_days else None
            self._read[table, last_days] = self.store.read(table, self.turbine, start)
        return self._read[table, last_days]

    def last_day(self, table: str) -> date | None:
        """The day of a table's latest row."""
        last = self.store.last_time(table, self.turbine)
        return last.date() if last else None

    def load_models(self) -> list[ModelVersion]:
        """The load models of the turbine's type, less those of locations that have left the site file."""
        if (design := self.site.turbines[self.turbine].type) is None:
            return []
        locations, models = modelled_locations(self.site, design), self.store.models.champions(*model_name(design))
        return [model for model in models if not locations or model.name[2] in locations]
