"""Settings of unattended running: the schedule, the workers and the notifications."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, PositiveInt, field_validator

from shm_core.site.base import Settings


class Schedule(Settings):
    """When `shm serve` starts the nightly run."""

    cron: str = Field("0 2 * * *", description="Minute, hour, day, month and weekday, as in cron.")
    timezone: str = Field("UTC", description="The zone in which `cron` is read, such as `Europe/Brussels`.")

    @field_validator("cron")
    @classmethod
    def _valid_cron(cls, cron: str) -> str:
        from datetime import datetime

        from cronsim import CronSim, CronSimError

        try:
            CronSim(cron, datetime(2000, 1, 1))
        except CronSimError as error:
            raise ValueError(f"'{cron}' is no cron expression ({error}); 02:00 daily is '0 2 * * *'") from None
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


class Notifications(Settings):
    """Where new alarms and failed nights are sent. A webhook's address comes from `SHM_WEBHOOK_URL`."""

    blocks: tuple[str, ...] = Field(
        (), description="Prefect notification blocks, each as `type/name`, such as `slack-webhook/ops`."
    )
