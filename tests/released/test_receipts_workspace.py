"""A workspace of format 2, which the release made from three weeks of receipts and nightly counts.

Two simulated stores sell four products. Beside it lie its `logs`, and those of one more night.
"""

import shutil
from pathlib import Path

import duckdb
import polars.selectors as cs
import pytest
from polars.testing import assert_frame_equal

from choicechain.pipeline.driver import run_night
from choicechain.warehouse.database import migrations, query
from tests.shops import snapshot, table


@pytest.mark.parametrize("logs", [["tonight"], ["logs", "tonight"]])
def test_it_takes_another_night_and_ends_as_a_fresh_one_does(command, logs):
    shutil.unpack_archive(Path(__file__).parent / "format-2-receipts.tar.xz", filter="data")
    first_version = snapshot("w/published/v000001")
    assert command("lost-sales", "-w", "w").code == 0
    assert run_night("w", logs).version == 2
    assert run_night("fresh", ["logs", "tonight"]).version == 1
    for name in ("counts", "demand", "transitions"):
        upgraded, fresh = (table(x, name).drop("version", cs.boolean()) for x in ("w", "fresh"))
        # A warm start ends within the solver's tolerance of a cold one, which can tip a flag.
        assert_frame_equal(upgraded, fresh, rel_tol=0.02, abs_tol=0.2 if name == "demand" else 0.02)
    assert snapshot("w/published/v000001") == first_version


def test_weeks_that_were_stored_as_labels_meet_the_next_nights(folder):
    header = "period,product,in_stock,units\n"
    folder.ingest(folder.write(f"{header}week 1,tea,1,4\nweek 2,tea,1,5\n", "before.csv"))
    with duckdb.connect(folder.workspace.database) as stored:
        stored.execute(
            "update shelf_rows set period = '2026-W0' || period[-1]; drop table product_names; "
            "update ledger set written_at = null"
        )
        stored.execute(query(f"migrations/{migrations()[6]}"))
    folder.ingest(folder.write(f"{header}2026-W03,tea,1,6\n", "tonight.csv"))
    assert folder.loaded(window__days=8) == {"tea > tea": 11}
