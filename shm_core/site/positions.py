"""Where the tables are that describe a farm's positions."""

from pydantic import Field, model_validator

from shm_core.site.base import Settings


class PositionTable(Settings):
    """A CSV file or a sheet of a workbook, with a `turbine` column. A plain text is taken as its `path`."""

    path: str = Field(min_length=1, description="The file, relative to the site file.")
    sheet: str | None = Field(None, description="The sheet, where the workbook has several.")

    @model_validator(mode="before")
    @classmethod
    def _a_path_alone(cls, value: object) -> object:
        return {"path": value} if isinstance(value, str) else value


class PositionTables(Settings):
    """Tables that fill in `[turbines]`. What the site file itself says of a turbine goes before them."""

    table: PositionTable | None = Field(
        None, description="A row for each position, with any single-valued keys of a turbine or of its `structure`."
    )
    sections: PositionTable | None = Field(None, description="A row for each tube of a position's foundation.")
    soil: PositionTable | None = Field(
        None, description="A row for each spring, each shear modulus or each point of a p-y curve."
    )
    hot_spots: PositionTable | None = Field(None, description="A row for each hot spot of a position.")
