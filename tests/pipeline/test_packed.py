import polars as pl

from choicechain.pipeline.solve import packed


def test_small_frames_share_a_file_and_keep_their_order(monkeypatch, tmp_path):
    monkeypatch.setattr(packed, "_ROWS_A_PART", 10)
    whole = pl.DataFrame({"number": range(26)})
    rows = packed.PackedRows(whole.iter_slices(4))
    rows.spill(tmp_path)
    assert len(list(tmp_path.iterdir())) == 3
    assert rows.scan().collect().equals(whole)
