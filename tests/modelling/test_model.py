import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import choicechain as cc
from choicechain.modelling.simulation.visits import random_shop
from tests.shops import PRODUCTS, SHOP

VALID = {
    "products": ["tea", "coffee"],
    "arrivals": [0.1, 0.3, 0.6],
    "transitions": [[1, 0, 0], [0.4, 0, 0.6], [0.5, 0.5, 0]],
}


@given(st.integers(0, 1000), st.sets(st.sampled_from(PRODUCTS)))
def test_probabilities_are_where_a_long_walk_ends(seed, offered):
    model = random_shop(PRODUCTS, seed)
    states = {name: PRODUCTS.index(name) + 1 for name in offered} | {cc.NO_PURCHASE: 0}
    steps = model.transitions.copy()
    steps[list(states.values())] = np.eye(6)[list(states.values())]
    ends = model.arrivals @ np.linalg.matrix_power(steps, 4096)
    assert model.probabilities(offered) == pytest.approx({n: ends[s] for n, s in states.items()})


@pytest.mark.parametrize(("escape", "sold"), [(0, 0.2), (1e-17, 1), (1e-9, 1)])
def test_a_closed_loop_of_missing_products_is_no_purchase_but_a_leaky_one_is_not(escape, sold):
    transitions = [[1, 0, 0, 0], [0, 0, 1 - escape, escape], [0, 1, 0, 0], [0, 1, 0, 0]]
    model = cc.MarkovChainModel(["a", "b", "c"], [0, 0.4, 0.4, 0.2], transitions)
    assert model.probabilities(["c"]) == pytest.approx({"c": sold, "__none__": 1 - sold}, abs=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"products": ["tea", "tea"]}, "more than once"),
        ({"products": ["tea", "__none__"]}, "no purchase"),
        ({"products": ["tea", 17]}, "ids are text"),
        ({"arrivals": [0.4, 0.6]}, r"shape \(3,\)"),
        ({"arrivals": [0.1, 0.3, 0.5]}, "sum to 0.9"),
        ({"arrivals": [-0.1, 0.5, 0.6]}, "from 0 to 1"),
        ({"arrivals": [np.nan, 0.4, 0.6]}, "from 0 to 1"),
        ({"transitions": [[0, 1, 0], [0.4, 0, 0.6], [0.5, 0.5, 0]]}, "row 0"),
        ({"transitions": [[1, 0, 0], [0.4, 0.6, 0], [0.5, 0.5, 0]]}, '"tea" does'),
        ({"transitions": [[1, 0, 0], [0.4, 0, 0.6], [0.5, 0.4, 0]]}, 'from "coffee"'),
    ],
)
def test_invalid_parameters_are_refused(change, message):
    with pytest.raises(cc.InputError, match=message):
        cc.MarkovChainModel(**VALID | change)


def test_an_unknown_product_gets_the_nearest_name():
    with pytest.raises(cc.InputError, match='Did you mean "coffee"'):
        cc.MarkovChainModel(**VALID).probabilities(["cofee"])


def test_a_model_cannot_be_changed_through_its_arrays():
    with pytest.raises(ValueError, match="read-only"):
        SHOP.transitions[1, 2] = 1


def test_simulated_shares_are_the_models():
    counts = cc.simulate(SHOP, [["c", "a"]], 10**8, seed=3)
    shares = dict(zip(counts["chosen"], counts["visits"] / 10**8, strict=True))
    assert shares == pytest.approx(SHOP.probabilities(["a", "c"]), abs=3e-4)


def test_every_public_name_can_be_imported():
    assert all(getattr(cc, name) is not None for name in cc.__all__)
