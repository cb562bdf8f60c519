"""Settings of a turbine's status or event log."""

from typing import Literal, Self

from pydantic import Field, model_validator

from shm_core.site.base import Settings

EventKind = Literal["maintenance", "icing", "curtailment", "stop", "other"]


class EventLog(Settings):
    """The columns of a source of kind `events`. Its `time_column` has the time at which an event begins."""

    code_column: str | None = Field(None, description="The status or alarm code.")
    message_column: str | None = Field(None, description="The text that describes the event.")
    category_column: str | None = Field(None, description="The log's own class, such as `Stop` or `Warning`.")
    end_column: str | None = Field(None, description="The time at which the event ends.")
    duration_column: str | None = Field(None, description="Or how long it lasts, as `h:mm:ss` or in seconds.")
    switch_column: str | None = Field(
        None,
        description="Or whether the row switches its code on or off, as `on` and `off`, `1` and `0`, and the like.",
    )
    kinds: dict[EventKind, tuple[str | int, ...]] = Field(
        {},
        description="For each kind, the codes, messages or categories that mean it; `*` stands for any text. "
        "Events that are not listed are classed by their words.",
    )

    @property
    def columns(self) -> list[str]:
        """The columns that are named."""
        texts = self.code_column, self.message_column, self.category_column
        return [name for name in (*texts, self.end_column, self.duration_column, self.switch_column) if name]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.code_column or self.message_column or self.category_column):
            raise ValueError("name at least one of `code_column`, `message_column` and `category_column`")
        if sum(map(bool, (self.end_column, self.duration_column, self.switch_column))) > 1:
            raise ValueError("give only one of `end_column`, `duration_column` and `switch_column`")
        if not (self.message_column or self.category_column or self.kinds):
            raise ValueError("codes alone say nothing; list under `kinds` those that mean a stop, icing and so on")
        return self
