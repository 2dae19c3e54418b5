"""The settings of the nightly plan."""

from pydantic import Field, PositiveInt

from choicechain.settings.section import Section


class PlanSettings(Section):
    visits: PositiveInt | None = Field(
        None, description="Visits to plan for each segment; unset, no plan is published."
    )
