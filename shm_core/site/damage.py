"""Settings of damage detection."""

from typing import Literal, Self, get_args

from pydantic import Field, PositiveFloat, model_validator

from shm_core.site.base import Settings

Detector = Literal["frequencies", "spectra", "sensors", "fleet"]
IndicatorKind = Literal["damping", "mode_shape", "imbalance", "resonance", "inclination", "vibration"]
MOST_COMPONENTS = 10

_Pair = tuple[PositiveFloat, PositiveFloat]


class IndicatorLimits(Settings):
    """For each indicator, the limit of a warning and then the limit of a call for action."""

    damping_loss_pct: _Pair = Field(default=(35.0, 65.0), description="The share of a mode's damping that is lost.")
    mode_shape_pct: _Pair = Field(default=(5.0, 20.0), description="The change of a mode's shape, in % of its length.")
    imbalance_ratio: _Pair = Field(default=(2.0, 8.0), description="The vibration at 1P over the baseline's.")
    resonance_margin_pct: _Pair = Field(
        default=(10.0, 5.0), description="The least distance of a mode from the ranges of 1P and 3P."
    )
    inclination_deg: _Pair = Field(default=(0.1, 0.25), description="The lasting tilt since the baseline.")
    vibration_ratio: _Pair = Field(
        default=(2.0, 4.0), description="The level of vibration over the baseline's in like conditions."
    )
    vibration_ms2: _Pair | None = Field(
        default=None, description="The root mean square from 0.1 to 4 Hz of any sensor in any record."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for name, pair in self:
            if pair and (pair[0] < pair[1] if name == "resonance_margin_pct" else pair[0] > pair[1]):
                raise ValueError(f"`{name}` must be [warning, action], and the warning must be reached first")
            if name.endswith("_ratio") and pair[0] <= 1:
                raise ValueError(f"`{name}` is a ratio to the baseline; give limits above 1")
        if self.damping_loss_pct[1] >= 100:
            raise ValueError("`damping_loss_pct` is a share of the baseline's damping; give limits below 100")
        return self


class DamageSettings(Settings):
    """Settings of damage detection."""

    detectors: tuple[Detector, ...] = Field(
        ("frequencies", "spectra", "sensors", "fleet"),
        description="The detectors in use: novelty of tracked `frequencies` and of `spectra`, and deviating cells "
        "among a turbine's `sensors` and across the `fleet`.",
    )
    indicators: tuple[IndicatorKind, ...] = Field(
        default=get_args(IndicatorKind), description="The daily indicators in use, each named as its kind of alarm."
    )
    limits: IndicatorLimits = Field(default_factory=IndicatorLimits, description="The indicators' limits.")
    persistence_days: int = Field(
        3, ge=1, description="Deviating days in a row that raise an alarm; as many quiet ones clear it."
    )
    level: float = Field(
        0.98, ge=0.9, lt=1, description="The share of held-out healthy records below the novelty threshold."
    )
    components: int = Field(4, ge=1, le=MOST_COMPONENTS, description="Principal components of each sensor's spectrum.")
    window_s: PositiveFloat | None = Field(
        None,
        description="The length of a window of raw samples; by default 5 s, or 8,192 samples if they take longer.",
    )
