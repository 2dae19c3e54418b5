from collections import Counter

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.warehouse.window.counts import (
    COUNTS_SCHEMA,
    distinct_assortments,
    observations_of,
    split_segments,
)

names = st.sampled_from(["a", "B", "é", "a b", "10", "9"])


@st.composite
def rows(draw):
    offered = sorted(draw(st.sets(names, min_size=1)))
    chosen = draw(st.sampled_from([NO_PURCHASE, *offered]))
    return draw(names), offered, chosen, draw(st.integers(1, 9))


def tally(products, seen):
    labels, shelves = (NO_PURCHASE, *products), list(seen.assortments)
    assert shelves == sorted(set(shelves))
    cells = zip(seen.assortments.owners, seen.assortments.states, seen.counts, strict=True)
    return {
        (tuple(sorted(labels[s] for s in shelves[owner])), labels[state]): count
        for owner, state, count in cells
        if count
    }


@given(st.lists(rows(), max_size=30))
def test_arrays_hold_each_segments_visits_whatever_the_order_of_the_rows(log):
    counts = pl.DataFrame(log, COUNTS_SCHEMA, orient="row")
    segments = split_segments(counts)
    assert [each.segment for each in segments] == sorted({row[0] for row in log})
    for each in segments:
        expected = Counter()
        for segment, offered, chosen, visits in log:
            expected[tuple(offered), chosen] += visits * (segment == each.segment)
        assert each.products == tuple(sorted({p for offered, _ in +expected for p in offered}))
        assert tally(each.products, each.observations) == +expected
        backwards = ("z", *each.products[::-1])
        alone = observations_of(counts.filter(segment=each.segment), backwards)
        assert tally(backwards, alone) == +expected
    distinct, places = distinct_assortments(counts)
    assert distinct.is_unique().all()
    assert distinct[places].equals(counts.select("segment", "offered"))
