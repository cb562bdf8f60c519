"""Settings of modal analysis."""

from typing import Literal, Self

from pydantic import Field, model_validator

from shm_core.site.base import Settings

Method = Literal["lscf", "ssi"]


class OmaSettings(Settings):
    """Settings of modal analysis."""

    methods: tuple[Method, ...] = Field(
        default=("lscf", "ssi"), min_length=1, description="The methods whose modes are stored."
    )
    lowest_hz: float = Field(default=0.05, gt=0, description="The lower end of the band searched for modes.")
    highest_hz: float = Field(
        default=6.0, gt=0, description="Its upper end; at most 90 % of the Nyquist frequency is used."
    )
    max_order: int = Field(
        default=40, ge=10, le=100, description="The highest model order; a mode or harmonic takes two."
    )
    order_step: int = Field(default=2, ge=1, description="The step between model orders, which start at 2.")
    block_rows: int = Field(
        default=30,
        ge=5,
        le=200,
        description="SSI-COV's block rows; more are used where the sensors are too few.",
    )
    max_damping_pct: float = Field(default=20.0, gt=0, le=50, description="Poles with more damping are no modes.")

    @property
    def orders(self) -> range:
        """The model orders of the stabilisation diagram."""
        return range(2, self.max_order + 1, self.order_step)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.lowest_hz >= self.highest_hz:
            raise ValueError("lowest_hz must lie below highest_hz")
        if len(self.orders) < 5:
            raise ValueError("stabilisation needs five model orders; raise max_order or lower order_step")
        if len(set(self.methods)) < len(self.methods):
            raise ValueError("methods names a method twice")
        return self
