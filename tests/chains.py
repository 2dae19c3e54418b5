"""A small chain of stores whose truth is known."""

from functools import cache

from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade

CATEGORY = random_category(list("abcd"), 1)


@cache
def trade(seed=0):
    trading = Trading(stores=4, days=28, shoppers=200, promoted_share=0.2)
    return simulate_trade(CATEGORY, trading, seed)


def hourly_log(seed=0):
    return trade(seed).shelf_log(hourly=True)
