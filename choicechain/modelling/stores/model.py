"""A model that was fitted by store: of the whole chain of stores, or of one of them."""

import unicodedata
from collections.abc import Callable, Mapping
from typing import Any, cast

import polars as pl

from choicechain.modelling.model import FittedModel, MarkovChainModel
from choicechain.modelling.parameter_tables import model_from_tables
from choicechain.modelling.stores.evidence import StoreEvidence, stored_model
from choicechain.modelling.stores.older import brought_up_to_date, is_older
from choicechain.modelling.tables import GAPS
from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.outlook import Outlook
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed, suggestion

# In the solver's state: the share of each product's demand that a pooled fit takes to be lost.
POOLED_LEAVING = "pooled_leaving"
# Among the arrays of a start, those of the outlook have names that begin so.
OUTLOOK = "outlook "
POOLED = (
    "It was fitted on visits, or on pooled counts. A fit by store takes sales and stock alone, "
    "under solver.method=auto and solver.effects=auto."
)
ALL_LOST = (
    "In a segment of one product, everybody who misses it counts as lost. That is not measured: to "
    "learn where they go, put it in a segment with its nearest substitutes."
)
INFERRED_STOCK = (
    "Stock-outs were inferred from the sales, as no stock records tell of them. Those of slow "
    "sellers, and those that end within a period, leave no trace. A file of stock counts, best one "
    "after each closing, would find them, and tell a stock-out from a day off the menu."
)
ONE_PRODUCT = (
    "A segment of one product was pooled by the release that fitted it, so its stock-outs are not "
    "costed. They will be once it is fitted again."
)


class StoreModel(FittedModel):
    """`chain_evidence` is that of all stores. `demand` gives the segment's rows of that table.

    Reading them can wait, as most answers need none. So can the arrays of a warm `start`, and
    the rows of `gaps`.
    """

    start: Callable[[], Mapping[str, Floats]] = dict
    gaps: Callable[[], pl.DataFrame] = GAPS.schema.to_frame

    def __init__(
        self,
        model: FittedModel,
        chain_evidence: StoreEvidence,
        demand: Callable[[], pl.LazyFrame],
        store: str | None = None,
    ) -> None:
        super().__init__(model, model.evidence, learned=model.learned)
        self.chain_evidence, self.demand, self.store = chain_evidence, demand, store

    def outlook(self) -> Outlook | None:
        """Return what forecasts are made from, unless the periods have no dates or it is old."""
        arrays = self.start()
        own = {x.removeprefix(OUTLOOK): arrays[x] for x in arrays if x.startswith(OUTLOOK)}
        return Outlook.from_arrays(own) if own else None


def store_model(model: FittedModel, demand: Callable[[], pl.LazyFrame]) -> StoreModel:
    return StoreModel(model, cast(StoreEvidence, model.evidence), demand)


def store_model_from_tables(
    table: Callable[[str], pl.DataFrame],
    state: Mapping[str, Floats],
    demand: Callable[[], pl.LazyFrame],
) -> StoreModel:
    """`table` gives one segment's rows."""
    tables = {name: table(name) for name in ("arrivals", "transitions", "store_arrivals")}
    if is_older(state):
        tables, state = brought_up_to_date(tables, state, demand())
    plain = model_from_tables(tables["arrivals"], tables["transitions"])
    on_sale = table("current_range")["product"].to_list()
    model = store_model(stored_model(plain, tables, state, on_sale), demand)
    return model.confounded() if table("metrics")["is_confounded"].item() else model


def is_mostly_inferred(metrics: Mapping[str, Any]) -> bool:
    return bool((metrics["inferred_share"] or 0) > 0.5)


def why_pooled(model: MarkovChainModel) -> str:
    """Only an earlier release pooled the stores of a lone product, and marked it as confounded."""
    is_lone = len(model.products) == 1 and isinstance(model, FittedModel) and model.is_confounded
    return ONE_PRODUCT if is_lone else POOLED


def at_store(model: MarkovChainModel, store: str) -> StoreModel:
    """Return the model with that store's λ and current range."""
    if not isinstance(model, StoreModel):
        raise InputError(f"This model has no answer for one store. {why_pooled(model)}")
    name = known_store(store, model.chain_evidence.stores)
    own = StoreModel(model.chain_evidence.for_store(name), model.chain_evidence, model.demand, name)
    own.gaps, own.start = model.gaps, model.start
    return own.confounded() if model.is_confounded else own


def known_store(store: str, stores: tuple[str, ...]) -> str:
    if not isinstance(store, str):
        raise InputError(f"Store ids are text, but {store!r} is not. Convert it with str().")
    name = unicodedata.normalize("NFC", store.strip())
    if name not in stores:
        raise InputError(
            f'The model has no store "{name}", only {listed(stores)}.{suggestion(name, stores)}'
        )
    return name
