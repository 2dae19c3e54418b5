"""Files whose rows must be reshaped before a layout can check them. Each is one line here."""

from choicechain.warehouse.shapes.clock import split_date
from choicechain.warehouse.shapes.covariates import covariates
from choicechain.warehouse.shapes.crosstab import crosstab
from choicechain.warehouse.shapes.shape import Heading, Reshaping, Shape
from choicechain.warehouse.shapes.shopify import shopify_inventory, shopify_orders
from choicechain.warehouse.shapes.square import square_items, square_library
from choicechain.warehouse.shapes.wide import wide

SHAPES: tuple[Shape, ...] = (
    # Every shape that fits a file applies. Where two give the same column, the first wins.
    wide,
    covariates,
    split_date,
    shopify_orders,
    shopify_inventory,
    square_items,
    square_library,
)


def reshaping_of(heading: Heading) -> Reshaping:
    whole = Reshaping()
    for shape in SHAPES:
        whole |= shape(heading) or Reshaping()
    # Nothing but its header tells a crosstab, so a known exporter's file is not taken for one.
    return whole if whole.layout else whole | (crosstab(heading) or Reshaping())
