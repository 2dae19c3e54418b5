import polars as pl

from choicechain.pipeline.solve.packed import PackedRows


def test_spilled_frames_keep_their_order_and_go_with_their_owner(tmp_path):
    whole = pl.DataFrame({"number": range(26)})
    rows = PackedRows(whole.iter_slices(4))
    rows.spill(tmp_path)
    assert rows.scan().collect().equals(whole)
    assert any(tmp_path.iterdir())
    del rows
    assert not any(tmp_path.iterdir())
