from datetime import date, timedelta

import pytest

from choicechain import InputError
from choicechain.warehouse.database import opened
from choicechain.warehouse.window.aggregate import aggregate, aggregate_loaded, counts_after
from tests.logs import settings, table

HEADER = "segment,visited_at,offered,chosen,visits\n"
FIRST = date(2026, 3, 1)


def test_the_window_and_the_range_go_by_business_day(folder):
    folder.ingest(folder.write(HEADER + "all,2026-03-09,a|new,a,4\nall,2026-03-01,a|old,a,1\n"))
    folder.ingest(folder.write(HEADER + "all,2026-03-03,a,a,2\n", "late.csv"))
    assert folder.loaded(window__days=7) == {"a new > a": 4, "a > a": 2}
    assert folder.loaded(window__days=6) == {"a new > a": 4}
    past = aggregate(folder.workspace, settings(), date(2026, 3, 3))
    assert (past.counts["visits"].sum(), past.last_day) == (3, date(2026, 3, 3))
    with opened(folder.workspace, settings().input) as (database, _):
        aggregate_loaded(database, settings(), None)
        assert table(counts_after(database, date(2026, 3, 3))) == {"a new > a": 4}
    for given, expected in (
        ({}, ["a", "new", "old"]),
        ({"range__days": 8}, ["a", "new"]),
        ({"range__products": "old"}, ["old"]),
    ):
        current = aggregate(folder.workspace, settings(**given)).current_range
        assert current["product"].to_list() == expected


def test_a_scheduled_day_selects_only_where_every_visit_has_a_date(folder):
    folder.ingest(folder.write(HEADER + "all,2026-03-01,a,a,1\nall,2026-03-02,a,a,2\n"))
    dated = aggregate(folder.workspace, settings(), scheduled_day=FIRST)
    assert (dated.as_of, dated.counts["visits"].sum()) == (FIRST, 1)
    folder.ingest(folder.write("offered,chosen\na,a\n", "undated.csv"))
    undated = aggregate(folder.workspace, settings(), scheduled_day=FIRST)
    assert (undated.as_of, undated.counts["visits"].sum()) == (None, 4)


@pytest.mark.parametrize("given", [{"window__days": 7}, {"as_of": FIRST}])
def test_selecting_days_is_an_error_without_dates(folder, given):
    with pytest.raises(InputError, match="has no dates"):
        folder.read("offered,chosen\na,a\n", **given)


def test_feed_checks_notice_each_fault_and_not_a_quiet_sunday(folder):
    rows = []
    for number in range(29):
        day, is_last = FIRST + timedelta(number), number == 28
        usual = 100 if day.weekday() == 6 else 1000
        feeds = {
            "steady": (usual, usual),
            "stale": (usual, usual) if number < 25 else (0, 0),
            "thin": (10, 10) if is_last else (usual, usual),
            "jump": (20, 180) if is_last else (usual, usual),
        }
        for segment, (bought, left) in feeds.items():
            rows += [f"{segment},{day},a,a,{bought}", f"{segment},{day},a,,{left}"]
    _, found = folder.read(HEADER + "\n".join(rows), feed__gates="feed_volume")
    assert len(found.checks) == 12
    assert {(c.segment, c.check, c.outcome) for c in found.checks if c.outcome != "passed"} == {
        ("stale", "feed_fresh", "warned"),
        ("thin", "feed_volume", "failed"),
        ("jump", "feed_no_purchase", "warned"),
    }
