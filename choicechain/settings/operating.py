"""The settings of publishing, scheduling, alerting and scaling out."""

from pydantic import Field, PositiveInt, SecretStr

from choicechain.settings.section import Section


class PublishSettings(Section):
    postgres: SecretStr | None = Field(
        None, description="A PostgreSQL connection string. Each version is written there too."
    )
    keep_versions: PositiveInt | None = Field(
        None, description="Remove all but the newest so many versions and the live one."
    )
