"""The settings of publishing, scheduling, alerting and scaling out."""

from typing import Annotated

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveInt, SecretStr

from choicechain.settings.section import Section, Zone


def _valid_cron(expression: str) -> str:
    if len(expression.split()) != 5:
        raise ValueError('cron has five fields, such as "0 2 * * *" for 02:00 every day')
    return expression


def _web_address(url: SecretStr) -> SecretStr:
    if not url.get_secret_value().startswith(("http://", "https://")):
        raise ValueError("it must start with https:// or http://")
    return url


class PublishSettings(Section):
    postgres: SecretStr | None = Field(
        None, description="A PostgreSQL connection string. Each version is written there too."
    )
    postgres_schema: str = Field(
        "choicechain", description="The PostgreSQL schema. Give each workspace its own."
    )
    mirror: str | None = Field(
        None, description="A folder or bucket that gets each version, with CURRENT written last."
    )
    keep_versions: PositiveInt | None = Field(
        None,
        description="Keep the versions of the latest so many nights, and the live; unset, all.",
    )


class ScheduleSettings(Section):
    cron: Annotated[str, AfterValidator(_valid_cron)] = Field(
        "0 2 * * *", description="When `serve` starts a run."
    )
    timezone: Zone | None = Field(
        None, description="The time zone of `schedule.cron`; unset, `input.timezone`."
    )
    lag_days: NonNegativeInt = Field(
        1, description="A scheduled run's window ends so many business days before its time."
    )
    name: str | None = Field(
        None, description="The deployment's name; unset, made from the workspace's path."
    )
    port: int | None = Field(
        None,
        ge=1,
        le=65535,
        description="The port of the server that `serve` starts; unset, 4200 or any that is free.",
    )


class AlertSettings(Section):
    webhook: Annotated[SecretStr, AfterValidator(_web_address)] | None = Field(
        None, description="A URL that gets a JSON POST when a run fails or holds something back."
    )
    block: str | None = Field(
        None, description="A Prefect notification block to tell too, such as `slack-webhook/ops`."
    )


class ComputeSettings(Section):
    workers: PositiveInt | None = Field(
        None, description="The cores to solve segments on; unset, all that the process may use."
    )
    dask: str | None = Field(
        None, description="Solve on Dask: `local`, or a scheduler's address (`tcp://host:8786`)."
    )
