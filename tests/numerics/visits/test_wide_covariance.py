from dataclasses import replace

import numpy as np
import pytest

from benchmarks.populations import random_sets, stock_outs
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.shops import random_chain
from choicechain.numerics.chain.stores import Stores
from choicechain.numerics.chain.stores_offer import StoresRemovals, stores_offer
from choicechain.numerics.tuning import INFERENCE
from choicechain.numerics.visits.inference import block_information
from choicechain.numerics.visits.inference.block_information import BlockInformation
from choicechain.numerics.visits.inference.information import interior
from choicechain.numerics.visits.inference.wide_covariance import WideCovariance, quick_covariance

PRODUCTS = 80
CHAIN = interior(random_chain(PRODUCTS, np.random.default_rng(0)), can_leave=True)


def both(shown, monkeypatch):
    """Return the information as it is kept in a narrow range, and as in a wide one."""
    floors = np.full(PRODUCTS + 1, 1e-6)
    exact = BlockInformation(CHAIN, shown, True, floors)
    monkeypatch.setattr(block_information, "INFERENCE", replace(INFERENCE, most_products_exact=50))
    return exact, BlockInformation(CHAIN, shown, True, floors)


@pytest.mark.parametrize(("log", "tolerance"), [("stock-outs", 0.12), ("small sets", 0.25)])
def test_the_errors_are_near_those_of_all_the_blocks(log, tolerance, monkeypatch):
    rng = np.random.default_rng(1)
    is_shelf = log == "stock-outs"
    shown = (
        stock_outs(PRODUCTS, 300, 0.1, rng) if is_shelf else random_sets(PRODUCTS, 4000, 2, 10, rng)
    )
    visits = np.full(len(shown), 2e6 / len(shown))
    exact, wide = (quick_covariance(each, visits) for each in both(shown, monkeypatch))
    assert isinstance(wide, WideCovariance)
    is_free = exact.entry_variances > 0
    logs = np.log(wide.entry_variances[is_free] / exact.entry_variances[is_free]) / 2
    assert np.quantile(np.abs(logs), 0.99) < tolerance
    removals = StoresRemovals(stores_offer(Stores.one(CHAIN), np.arange(1, PRODUCTS - 5)))
    question = removals.uses[:1, None], [next(removals.ends())[None]]
    (own, _), (true, _) = (next(each.split(*question)) for each in (wide, exact))
    np.testing.assert_allclose(np.sqrt(own), np.sqrt(true), rtol=1.5 * tolerance, atol=1e-9)


def test_products_that_go_missing_together_get_every_block(monkeypatch):
    rng = np.random.default_rng(2)
    is_out = (rng.random((600, 8)) < 0.1).repeat(10, axis=1) | (rng.random((600, PRODUCTS)) < 0.02)
    shown = Assortments.of(PRODUCTS, sorted({tuple(np.flatnonzero(~row) + 1) for row in is_out}))
    wide = both(shown, monkeypatch)[1]
    assert not isinstance(quick_covariance(wide, np.full(len(shown), 1e5)), WideCovariance)


@pytest.mark.parametrize("flaw", ["none", "never missing", "never together", "too few"])
def test_the_same_rows_are_identified(flaw, monkeypatch):
    shelves = list(
        stock_outs(PRODUCTS, 60 if flaw == "too few" else 300, 0.1, np.random.default_rng(3))
    )
    if flaw == "never missing":
        shelves = [{*each, 7} for each in shelves]
    if flaw == "never together":
        shelves = [set(each) - {1 + place % 2} for place, each in enumerate(shelves)]
    exact, wide = (
        each.identified() for each in both(Assortments.of(PRODUCTS, shelves), monkeypatch)
    )
    np.testing.assert_array_equal(wide, exact)
    assert exact.any() == (flaw in ("none", "never missing"))
