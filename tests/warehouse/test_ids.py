"""One rule for every id that is published, in every layout."""

import polars as pl
import pytest

import choicechain as cc

ROWS = {
    "visits": {"segment": "s", "offered": ["a"], "chosen": "a", "visits": 1},
    "impressions": {"segment": "s", "visit_id": "1", "product": "a", "purchased": 1},
    "shelf": {
        "segment": "s",
        "store": "x",
        "period": "2026-03-02",
        "product": "a",
        "in_stock": 1,
        "units": 1,
    },
}
PLACES = [
    (layout, column)
    for layout, row in ROWS.items()
    for column in ("segment", "store", "product", "offered")
    if column in row
]


def log_with(layout, column, name):
    cells = {"offered": [name], "chosen": name} if column == "offered" else {column: name}
    return pl.DataFrame([ROWS[layout] | cells])


@pytest.mark.parametrize(("layout", "column"), PLACES)
def test_an_id_that_postgresql_could_not_take_is_rejected_by_its_kind(layout, column):
    kind = column.replace("offered", "product")
    with pytest.raises(cc.InputError, match=f"control character in a {kind} id"):
        cc.read_counts(log_with(layout, column, "a\0b"))
    with pytest.raises(cc.InputError, match=f"a {kind} id of over 800 bytes"):
        cc.read_counts(log_with(layout, column, "é" * 400 + "x"))
    assert cc.read_counts(log_with(layout, column, "é" * 400))["visits"].sum() == 1
