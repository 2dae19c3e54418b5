"""Files whose rows must be reshaped before a layout can check them. Each is one line here."""

from choicechain.warehouse.reading.shapes.clock import other_zone, split_date
from choicechain.warehouse.reading.shapes.covariates import covariates
from choicechain.warehouse.reading.shapes.crosstab import crosstab
from choicechain.warehouse.reading.shapes.shape import Heading, Reshaping, Shape
from choicechain.warehouse.reading.shapes.shopify import (
    shopify_inventory,
    shopify_orders,
    shopify_products,
)
from choicechain.warehouse.reading.shapes.square import square_items, square_library
from choicechain.warehouse.reading.shapes.wide import wide

SHAPES: tuple[Shape, ...] = (
    # Every shape that fits a file applies. Where two give the same column, the first wins.
    wide,
    covariates,
    split_date,
    shopify_orders,
    shopify_inventory,
    shopify_products,
    square_items,
    square_library,
)


def reshaping_of(heading: Heading) -> Reshaping:
    whole = Reshaping()
    for shape in SHAPES:
        whole |= shape(heading) or Reshaping()
    # A known exporter's file is no crosstab, whatever its header, and keeps its own clock.
    for shape in () if whole.layout else (crosstab, other_zone):
        whole |= shape(heading) or Reshaping()
    return whole
