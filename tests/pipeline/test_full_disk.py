import itertools

import pytest

from tests.pipeline.nights_cut_short import SecondNight
from tests.pipeline.write_steps import EXPLAINED, FINISHED, limit_file_size, stop_at

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    return SecondNight(tmp_path_factory.mktemp("night"))


def test_no_space_at_any_write_leaves_a_whole_version_and_the_next_run_recovers(night):
    for step in itertools.count(1):
        code = night.cut_short(stop_at, step, "no space")
        if code == FINISHED:
            break
        assert code == EXPLAINED
        night.check_whole_then_recovered()
    assert step > 30


def test_writes_that_the_kernel_refuses_half_way_lose_nothing(night):
    codes = []
    for size in (0, 500, 4000, 20_000, 300_000, 2_000_000, 10**9):
        codes.append(night.cut_short(limit_file_size, size))
        live = night.check_whole_then_recovered()
        assert live == ("v000002" if codes[-1] == FINISHED else "v000001")
    assert set(codes) == {EXPLAINED, FINISHED}
