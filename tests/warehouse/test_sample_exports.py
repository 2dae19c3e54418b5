"""Small exports in the shapes that users have, each read end to end with no settings."""

import pytest

import choicechain as cc
from tests.logs import NONE, table

# A till's export needs stock beside it.
STOCK = {
    "shop-orders.csv": "Handle,Title,SKU,Harbour\ntea,Green tea,T-01,8\ncocoa,Cocoa,C-01,3\n"
    "mug,Mug,M-01,Not stocked\n",
    "till-items.csv": "Token,Item Name,Variation Name,SKU,Category,Current Quantity Main St\n"
    "t1,Latte,Small,,Drinks,5\nt2,Latte,Large,,Drinks,5\n",
}
LATTES = "Drinks: Latte - Large Latte - Small > Latte - "


def both(coffees, teas):
    return {"coffee tea > coffee": coffees, "coffee tea > tea": teas}


READINGS = {
    "lines-as-sales": both(1, 4),
    "changes-only": both(2, 16),
    "zero-rows-dropped": both(4, 9) | {"tea > tea": 2},
    "hours-and-days": both(1, 6),
    "days-as-columns": both(1, 4) | {"tea > tea": 5},
    "out-of-stock-flag.csv": both(2, 4) | {"tea > tea": 6},
    "usual-names.csv": both(3, 4),
    "one-shop.csv": both(3, 4),
    "weighed.csv": {"apples pears > apples": 3, "apples pears > pears": 1},
    "none-as-a-row.csv": {f"coffee tea > {NONE}": 1, f"coffee > {NONE}": 1, "tea > tea": 1},
    "weights.csv": both(1, 1),
    "wide.csv": {"coffee tea > coffee": 1, f"cocoa tea > {NONE}": 1},
    "shop-orders.csv": {"C-01 T-01 > C-01": 1, "C-01 T-01 > T-01": 2},
    "till-items.csv": {f"{LATTES}Large": 2, f"{LATTES}Small": 2},
}


@pytest.mark.parametrize("name", READINGS)
def test_an_export_gives_its_counts(datasets, folder, name):
    stock = [folder.write(STOCK[name], "export-2026-03-02.csv")] if name in STOCK else []
    counts = cc.read_counts([datasets / "exports" / name, *stock])
    assert table(counts.drop("weight", strict=False)) == READINGS[name]


def test_what_counts_round_or_leave_out_reaches_the_fit(datasets):
    weighed = cc.read_log(datasets / "exports/weighed.csv").panels["all"].load()
    assert weighed.panel.units.sum(axis=0) == pytest.approx([3.42, 0.8])
    weights = cc.read_log(datasets / "exports/weights.csv").samples["all"]
    assert (weights.weights, weights.squares) == (
        pytest.approx([2.5, 0.4]),
        pytest.approx([6.25, 0.16]),
    )
