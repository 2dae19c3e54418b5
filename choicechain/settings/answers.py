"""The settings of the report."""

from pydantic import Field

from choicechain.settings.section import Section


class ReportSettings(Section):
    names: str | None = Field(None, description="A file that gives each product a readable name.")
