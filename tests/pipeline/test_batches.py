import pytest

import choicechain as cc
from choicechain.modelling.simulation.visits import random_shop
from choicechain.pipeline.solve.pooled import PooledJob
from choicechain.pipeline.solve.stage import make_batches
from choicechain.pipeline.solve.stores import StoreJob
from choicechain.settings.loading import load_settings
from choicechain.warehouse.window.counts import split_segments


@pytest.mark.parametrize(("segments", "most"), [(1, 1), (3, 3), (5_000, 24)])
def test_every_segment_is_in_one_of_few_batches_and_the_last_are_small(segments, most):
    products = ["a", "b", "c"]
    log = cc.simulate(random_shop(products, 0), cc.identifying_design(products), 1_000)
    (counts,) = split_segments(log)
    jobs = [PooledJob(counts, (str(number),)) for number in range(segments)]
    batches = make_batches(jobs, load_settings(None, []), workers=2)
    assert sorted(id(job) for batch in batches for job in batch.jobs) == sorted(map(id, jobs))
    assert len(batches) <= most
    assert len(batches[-1].jobs) <= max(1, segments / 50)


@pytest.mark.parametrize(("cells", "most"), [(450_000, 1), (45_000, 5)])
def test_a_batch_holds_one_large_panel_or_a_few_small_ones(cells, most):
    jobs = [StoreJob(None, cells, ()) for _ in range(600)]
    sizes = [len(batch.jobs) for batch in make_batches(jobs, load_settings(None, []), workers=2)]
    assert (sum(sizes), max(sizes)) == (600, most)
