"""A fit by store of format 2, in today's form.

Its λ was the window's mean, and held guesses for products that a store did not list. Its table
`demand` still says what each store's shoppers wanted lately.
"""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import polars as pl

from choicechain.modelling.model import MarkovChainModel
from choicechain.modelling.parameter_tables import model_from_tables
from choicechain.modelling.stores.evidence import by_store_and_state
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.absorption import absorption
from choicechain.numerics.chain.offer import states_in
from choicechain.numerics.chain.parameters import MAX_STD_ERROR
from choicechain.numerics.chain.stores import alike

# Whole weeks, so that no weekday counts twice.
_LATELY = timedelta(weeks=4)
# Format 2 took a product that was absent for longer as gone, and so is a store.
_CLOSED_AFTER = timedelta(days=14)
# Those guesses were never measured, so they may be off by a factor of seven.
_GUESS_STD = 1.0
_TINY = 1e-300


def is_older(state: Mapping[str, Floats]) -> bool:
    """The format cannot tell, as a held segment's rows are carried into later versions."""
    return "store_visits" not in state


def brought_up_to_date(
    tables: Mapping[str, pl.DataFrame], state: Mapping[str, Floats], demand: pl.LazyFrame
) -> tuple[dict[str, pl.DataFrame], dict[str, Floats]]:
    """Return a segment's arrivals, transitions and store_arrivals, and its state."""
    model = model_from_tables(tables["arrivals"], tables["transitions"])
    rows = by_store_and_state(tables["store_arrivals"], model.products)
    lately = rows.join(_lately(demand), ["store", "product"], "left", maintain_order="left")
    names = "probability", "std_error", "is_identified", "wanted", "variance", "is_open"
    old, old_errors, was_identified, wanted, variances, is_open = (
        lately[name].cast(pl.Float64).fill_null(0).to_numpy().reshape(-1, len(model.arrivals))
        for name in names
    )
    is_listed = np.pad(state["store_ranges"].reshape(len(old), -1) > 0, ((0, 0), (1, 0)))
    wanted = np.maximum(wanted, 0) * is_listed
    totals = wanted.sum(axis=1, keepdims=True)

    # Those who wanted what the store lacks, and left, were never among its buyers.
    sales = np.zeros_like(old)
    for group in alike(is_listed):
        offered = states_in(is_listed[group[0]])
        sales[np.ix_(group, offered)] = old[group] @ absorption(model.transitions, offered)[:, 1:]
    bought = np.maximum(sales.sum(axis=1, keepdims=True), _TINY)
    buying = bought if model.arrivals[0] > 0 else np.ones_like(bought)
    mixes = np.where(totals > 0, wanted / np.maximum(totals, _TINY), sales / bought)
    shares = np.hstack([np.maximum(1 - buying, 0), mixes[:, 1:] * buying])
    is_bare = ~is_listed.any(axis=1, keepdims=True)
    shares = np.where(is_bare, old, shares)
    visits = (totals / buying)[:, 0] * is_open.any(axis=1)

    errors = np.hypot(
        _rescaled(old_errors, old, shares),
        _rescaled(np.sqrt(variances), wanted, shares) * (1 - mixes),
    )
    errors[:, 0] = old_errors[:, 0]
    is_identified = (was_identified > 0) & (is_listed | (np.arange(old.shape[1]) == 0))
    rows = rows.with_columns(
        probability=shares.ravel(), std_error=errors.ravel(), is_identified=is_identified.ravel()
    )
    guesses = np.where(is_listed | is_bare, 0, old * buying / bought)
    added = {
        "store_visits": visits,
        "store_guesses": guesses[:, 1:].ravel(),
        "store_guess_std": np.array([_GUESS_STD]),
    }
    arrivals = _mean_rows(tables["arrivals"], model, visits, shares, errors)
    return {**tables, "arrivals": arrivals, "store_arrivals": rows}, {**state, **added}


def _lately(demand: pl.LazyFrame) -> pl.DataFrame:
    """Return each store's mean first choices in its own last weeks. Undated rows all count."""
    day, wanted = pl.col("day"), pl.col("first_choice")
    last_days = demand.group_by("store").agg(last=day.max()).collect(engine="streaming")
    is_open = (pl.col("last") >= pl.max("last") - _CLOSED_AFTER).fill_null(True)
    return (
        demand.join(last_days.with_columns(is_open=is_open).lazy(), "store")
        .filter((day > pl.col("last") - _LATELY).fill_null(True))
        .group_by("store", "product", "is_open")
        .agg(wanted=wanted.mean(), variance=wanted.var() / pl.len())
        .collect(engine="streaming")
    )


def _mean_rows(
    rows: pl.DataFrame, model: MarkovChainModel, visits: Floats, shares: Floats, errors: Floats
) -> pl.DataFrame:
    """The mean keeps its relative error, between those of stores that err apart and together."""
    weights = visits / visits.sum() if visits.any() else np.full(len(visits), 1 / len(visits))
    mean = weights @ shares
    rows = by_store_and_state(rows, model.products)
    kept = _rescaled(rows["std_error"].to_numpy(), model.arrivals, mean)
    std_errors = np.clip(kept, np.sqrt(weights**2 @ errors**2), weights @ errors)
    std_errors[0] = rows["std_error"][0]
    is_identified = rows["is_identified"].to_numpy() & (mean > 0)
    return rows.with_columns(probability=mean, std_error=std_errors, is_identified=is_identified)


def _rescaled(errors: Floats, old: Floats, new: Floats) -> Floats:
    return np.asarray(np.minimum(errors * new / np.maximum(old, 1e-12), MAX_STD_ERROR))
