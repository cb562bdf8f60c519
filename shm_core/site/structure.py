"""The support structure of a turbine type."""

from pydantic import ConfigDict

from shm_core.site.base import Settings


class Structure(Settings):
    """The support structure of a turbine type."""

    model_config = ConfigDict(extra="allow")
