import io
import json
from datetime import datetime

import polars as pl
import pytest

import choicechain as cc
from tests.chains import trade


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """In one store, the books keep 7 of a product that has not sold for three days."""
    rows = trade().shelf_log(hourly=True).with_columns(in_stock=trade().on_hand.ravel())
    is_phantom = (pl.col("store") == "store-2") & (pl.col("product") == "b")
    is_phantom &= pl.col("period") >= datetime(2026, 1, 30)
    rows = rows.with_columns(
        units=pl.when(is_phantom).then(0).otherwise("units"),
        in_stock=pl.when(is_phantom).then(7).otherwise("in_stock"),
    )
    folder = tmp_path_factory.mktemp("gaps") / "saved"
    cc.fit(rows).save(folder)
    return folder, rows.filter(period=pl.max("period"))


def test_gaps_are_the_recorded_ones_and_the_phantom_with_the_dearest_first(saved):
    folder, last = saved
    found = cc.gaps(folder)
    recorded = found.filter(on_hand=0)
    assert len(recorded) > 1
    assert {*recorded.select("store", "product").rows()} == {
        *last.filter(in_stock=0).select("store", "product").rows()
    }
    assert set(recorded["probability"]) == {1}
    [phantom] = found.filter(pl.col("on_hand") > 0).to_dicts()
    assert (phantom["store"], phantom["product"], phantom["on_hand"]) == ("store-2", "b", 7)
    assert phantom["since"].date() == datetime(2026, 1, 30).date()
    assert (found["lost_revenue_a_day"] * found["probability"]).is_sorted(descending=True)
    assert cc.gaps(cc.load(folder, store="store-2")).equals(found.filter(store="store-2"))
    assert "Which shelves need a look?" in (folder / "report.html").read_text()


def test_the_command_gives_the_same_rows_in_each_format(saved, command):
    folder, found = str(saved[0]), cc.gaps(saved[0])
    assert "On the books" in command("gaps", "-w", folder).out
    as_csv = pl.read_csv(io.StringIO(command("gaps", "-w", folder, "--format", "csv").out))
    assert as_csv["lost_a_day"].to_list() == pytest.approx(found["lost_a_day"].to_list())
    as_json = json.loads(command("gaps", "-w", folder, "--format", "json").out)["rows"]
    assert [row["since"] for row in as_json] == [x.isoformat() for x in found["since"]]
    with pytest.raises(cc.InputError, match='no store "store-9"'):
        cc.gaps(folder, store="store-9")
