"""The settings of a plan, for the nightly flow, the command and Python alike."""

from pydantic import Field, NonNegativeInt, PositiveInt

from choicechain.settings.section import Names, Section


class PlanSettings(Section):
    visits: int | None = Field(
        None,
        gt=0,
        le=10**15,
        description="Visits to plan for each segment; unset, no plan is published.",
    )
    max_size: PositiveInt | None = Field(
        None,
        description="The most products in an assortment; unset, 3, or the whole range if "
        "min_size, max_missing or always_offer is set.",
    )
    min_size: PositiveInt = Field(1, description="The fewest products in an assortment.")
    max_missing: NonNegativeInt | None = Field(
        None, description="The most products of the range that an assortment may lack."
    )
    always_offer: Names = Field((), description="Products that every assortment must have.")
    max_assortments: PositiveInt | None = Field(
        None, description="The most different assortments; unset, as many as are worth having."
    )
    hedge: float = Field(
        0,
        ge=0,
        le=1,
        description="From 0, to trust the model, to 1, to plan as if knowing nothing.",
    )
