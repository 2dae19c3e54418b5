"""The settings of coverage, the solver and the audit."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveInt

from choicechain.settings.section import Section, parse_list

Method = Literal["auto", "linear", "likelihood", "mnl"]
Effects = Literal["auto", "none"]


def _parse_hub(value: Any) -> Any:
    if isinstance(value, str | int):
        return [product.strip() for product in str(value).split("|")]
    return value


Hubs = Annotated[
    tuple[Annotated[tuple[str, ...], BeforeValidator(_parse_hub)], ...], BeforeValidator(parse_list)
]


class CoverageSettings(Section):
    require_design: bool = Field(
        False, description="Hold back a segment whose log lacks part of the identifying design."
    )
    size: int | None = Field(
        None, ge=2, description="The design's smaller assortment size; unset, chosen from the log."
    )
    hubs: Hubs = Field(
        (), description="The design's hubs, of size − 1 products each; unset, chosen from the log."
    )
    min_visits: PositiveInt = Field(1, description="An assortment with fewer visits is thin.")


class SolverSettings(Section):
    method: Method = Field("auto", description="The estimator.")
    effects: Effects = Field(
        "auto",
        description="Let first choices vary: by day in dated visits, and under the method `auto` "
        "by store, time and price in sales and stock. `none` fits one pooled crowd.",
    )
    warm_start: bool = Field(True, description="Start from the live version's parameters.")


class AuditSettings(Section):
    margin: NonNegativeFloat = Field(
        0.01, description="The rise in held-out loss, as a share of it, that matters in practice."
    )
    override: bool = Field(
        False, description="Publish despite a worse held-out loss or a lack of convergence."
    )
