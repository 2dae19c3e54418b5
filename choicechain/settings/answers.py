"""The settings of the report."""

from pydantic import Field

from choicechain.settings.section import Section, SideFile


class ReportSettings(Section):
    names: SideFile = Field(None, description="A file that gives each product a readable name.")
