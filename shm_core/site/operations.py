"""Settings of unattended running: the schedule, the workers and the notifications."""

from datetime import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, NonNegativeFloat, PositiveInt, field_validator

from shm_core.site.base import Settings


class Schedule(Settings):
    """When `shm serve` starts the nightly run."""

    cron: str = Field("0 2 * * *", description="Minute, hour, day, month and weekday, as in cron.")
    timezone: str = Field("UTC", description="The zone in which `cron` is read, such as `Europe/Brussels`.")
    data_delay_hours: NonNegativeFloat = Field(
        24, description="How late data may arrive. On a scheduled night, silence beyond that counts as a gap."
    )

    @field_validator("cron")
    @classmethod
    def _valid_cron(cls, cron: str) -> str:
        from cronsim import CronSim, CronSimError

        fields = cron.split()
        example = "02:00 daily is '0 2 * * *'"
        if len(fields) != 5:  # Prefect takes a sixth field for the seconds, and other programs take the first
            raise ValueError(f"'{cron}' has {len(fields)} fields; give minute, hour, day, month and weekday: {example}")
        if "W" in fields[2].upper() or "L" in fields[4].upper():
            raise ValueError(
                f"Prefect does not read `W` in the day or `L` after the weekday, as in '{cron}'; {example}"
            )
        try:
            CronSim(" ".join(fields), datetime(2000, 1, 1))
        except CronSimError as error:
            raise ValueError(f"'{cron}' is no cron expression ({error}); {example}") from None
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"'{name}' is no time zone; use a name such as 'Europe/Brussels'") from None
        return name


class Compute(Settings):
    """Where the work runs."""

    workers: PositiveInt | None = Field(None, description="Local worker processes; by default one a core.")
    scheduler: str | None = Field(
        None, description="The address of a Dask scheduler, whose workers must see the site and the store."
    )


class Retention(Settings):
    """How long the records of past runs are kept. Results, models and metrics are kept for ever."""

    prefect_days: PositiveInt = Field(90, description="For flow runs, with their tasks, logs and summaries.")
    pictures_days: PositiveInt = Field(90, description="For the pictures in MLflow's runs of the nights.")


class Notifications(Settings):
    """Where new alarms and failed nights are sent. A webhook's address comes from `SHM_WEBHOOK_URL`."""

    blocks: tuple[str, ...] = Field(
        (), description="Prefect notification blocks, each as `type/name`, such as `slack-webhook/ops`."
    )
