"""One rule for every id that is published, in every layout."""

import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.tables import TABLES
from choicechain.pipeline.driver import run_night
from choicechain.readers.product_file import read_product_file
from choicechain.settings.reading import InputSettings
from tests.shops import table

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
    assert cc.read_counts(log_with(layout, column, "é" * 1500))["visits"].sum() == 1


@pytest.mark.parametrize("layout", [*ROWS, "receipts"])
def test_a_rejected_id_reaches_no_published_table(layout, tmp_path):
    sale = {"segment": "s", "store": "x", "sold_at": "2026-03-02 10:00", "product": "a", "units": 1}
    good = ROWS.get(layout, sale)
    # A rejected row takes its whole visit or period with it.
    apart = {"visit_id": "2", "period": "2026-03-01", "sold_at": "2026-03-01 10:00"}
    other = {column: apart.get(column, cell) for column, cell in good.items()}
    bad = [
        other | {column: "bad\0"} for column in ("segment", "store", "product") if column in good
    ]
    pl.DataFrame([good, *bad]).write_parquet(tmp_path / "log.parquet")
    if layout == "receipts":
        counts = "store,counted_at,product,on_hand\nx,2026-03-02 22:00,a,5\n"
        (tmp_path / "counts.csv").write_text(counts)
    logs = [str(path) for path in tmp_path.iterdir()]
    outcome = run_night(tmp_path / "w", logs, "input.max_rejected=0.9", "solver.method=mnl")
    assert outcome.version == 1
    assert "bad" not in str([table(tmp_path / "w", name).rows() for name in TABLES])


@pytest.mark.parametrize("kind", ["product", "segment"])
def test_the_product_file_keeps_the_same_rule(kind):
    rows = pl.DataFrame([{"product": "a", "segment": "s"} | {kind: "a\0b"}])
    with pytest.raises(cc.InputError, match=f"the {kind} .* control character"):
        read_product_file(rows, InputSettings())
