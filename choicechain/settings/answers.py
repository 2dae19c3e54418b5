"""The settings of the report and of the forecast."""

from pydantic import Field

from choicechain.settings.section import Section, SideFile

MOST_FORECAST_DAYS = 400


class ReportSettings(Section):
    names: SideFile = Field(None, description="A file that gives each product a readable name.")


class ForecastSettings(Section):
    days: int = Field(
        14, ge=0, le=MOST_FORECAST_DAYS, description="The days that the table `forecast` covers."
    )
