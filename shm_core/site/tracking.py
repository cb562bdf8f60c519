"""Settings of mode tracking."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from shm_core.site.base import Settings


class Selection(Settings):
    """How the training modes are picked from the candidates of the baseline."""

    frequency_radius_pct: PositiveFloat = Field(default=2.0, description="DBSCAN's radius along frequency.")
    size_radius: PositiveFloat = Field(default=20.0, description="DBSCAN's radius along the cluster size.")
    time_radius_records: PositiveInt = Field(default=72, description="DBSCAN's radius along time, in records.")
    min_neighbours: int = Field(default=12, ge=2, description="The candidates within that radius that make a core.")
    min_cluster_size: int = Field(default=6, ge=0, description="Candidates from fewer stable poles are left out.")
    max_damping_pct: PositiveFloat = Field(default=5.0, description="Candidates with more damping are left out.")
    max_running_damping_pct: PositiveFloat = Field(
        default=15.0, description="The same for fore-aft modes of a running turbine, which the rotor damps."
    )
    harmonic_orders: tuple[PositiveInt, ...] = Field(
        default=(1, 3, 6, 9, 12, 15), description="The multiples of the rotor speed at which harmonics lie."
    )
    harmonic_width_pct: NonNegativeFloat = Field(
        default=2.0, description="Half the width of a harmonic's line at steady rotor speed."
    )


class TrackingSettings(Settings):
    """Settings of mode tracking."""

    method: str | None = Field(
        default=None,
        description="Use the candidates of this method alone; by default those of all are merged.",
    )
    selection: Selection = Field(default_factory=Selection, description="How training modes are picked.")
    selection_by_type: dict[str, Selection] = Field(
        default={}, description="Keys of `selection` that differ for a turbine type, by the type's name."
    )
    curation_file: str = Field(
        default="curation.toml",
        min_length=1,
        description="The engineer's corrections, relative to the site file.",
    )
    features: tuple[str, ...] | None = Field(
        default=None,
        description="Columns of `conditions` that models may use; by default all SCADA and weather means.",
    )
    min_availability: float = Field(
        default=0.9,
        gt=0,
        le=1,
        description="The share of the baseline's records in which a feature must be known.",
    )
    gate_sigmas: PositiveFloat = Field(default=3.0, description="Half the gate, in held-out standard deviations.")
    uncertainty_quantile: float = Field(
        default=0.99,
        gt=0,
        le=1,
        description="Records more uncertain than this share of the training set are refused.",
    )
    temperature_allowance_pct: NonNegativeFloat = Field(
        default=0.05,
        description="The shift put down to the season, for each kelvin outside the baseline's range.",
    )
    smallest_shift_pct: PositiveFloat = Field(
        default=0.2,
        description="The shift that the test for changes looks for; a noisy or short baseline raises it.",
    )
    false_alarms_per_year: float = Field(
        default=0.05,
        gt=0,
        le=12,
        description="The bound on false `frequency_shift` alarms, for each turbine.",
    )
    chart_limit_pct: PositiveFloat = Field(default=1.0, description="The limit drawn on the weekly control charts.")
    tuning_trials: PositiveInt = Field(
        default=20, description="Trials for each mode and model in `shm train --compare`."
    )
    tuning_seconds: PositiveFloat = Field(
        default=30.0, description="No further trial of a model starts after this time."
    )

    def selection_of(self, turbine_type: str | None) -> Selection:
        """`selection`, with the keys that a turbine type sets itself."""
        own = self.selection_by_type.get(turbine_type or "")
        return self.selection.model_copy(update=own.model_dump(exclude_unset=True)) if own else self.selection
