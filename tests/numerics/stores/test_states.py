"""The forward-backward pass, against a sum over every path of states."""

from itertools import product

import numpy as np
import pytest

from choicechain.numerics.stores import states as s

ON, OUT, HIDDEN, DORMANT = range(4)
UNLAUNCHED = 0.1
WORDS = {"?": s.UNSAID, "+": s.SOME, "0": s.NONE, "c": s.COUNT_OF_NONE, "l": s.LEADS_TO_NONE}


def chance(odds):
    return odds / (1 + odds)


def step(odds, was, now, word, has_sold, rate, has_begun):
    """Return the chance of a period's record, its sale or silence, and the state at its end."""
    leaving = odds[[s.GOES_OUT, s.HIDES, s.SLEEPS]] * [has_begun, has_begun, 1]
    opens = np.append(1, leaving) / (1 + leaving.sum())
    if was != ON:
        back = chance(odds[[s.RETURNS, s.SHOWS, s.WAKES][was - 1]])
        is_righted = word >= s.LEADS_TO_NONE and not has_sold and was != OUT
        opens = (1 - back) * np.eye(4)[was] + back * np.eye(4)[OUT if is_righted else ON]
    wrong = {s.NONE: 0, s.COUNT_OF_NONE: chance(odds[s.MISCOUNTED])}.get(word, 1)
    fits = word != s.SOME if now == OUT else wrong
    if not has_sold:
        return fits * opens[now] * (np.exp(-rate) if now == ON else 1)
    out, unseen = chance(odds[s.SELLS_OUT]), chance(odds[s.UNSEEN])
    return fits * opens[ON] * [1 - out, out * (1 - unseen), out * unseen, 0][now]


@pytest.mark.parametrize(
    ("words", "sales"),
    [("??????", "..x..."), ("++++++", "x...x."), ("+llc??", "xx...x"), ("++00?+", "x....x")],
)
def test_the_chances_and_the_expected_events_are_those_of_all_paths_summed(words, sales):
    rng, count = np.random.default_rng(len({*words})), len(words)
    odds, rates = rng.uniform(0.1, 0.9, s.SELLS_OUT + 1), rng.uniform(0.3, 2, count)
    said, has_sold = np.array([WORDS[x] for x in words], np.int8), np.array([*sales]) == "x"
    has_begun = np.cumsum(has_sold | (said >= s.SOME)) > 0
    paths = np.array([*product([ON, DORMANT], *[range(4)] * count)])
    weights = np.where(paths[:, 0] == ON, 1 - UNLAUNCHED, UNLAUNCHED)
    for t, given in enumerate(zip(said, has_sold, rates, has_begun, strict=True)):
        table = np.array([[step(odds, was, now, *given) for now in range(4)] for was in range(4)])
        weights = weights * table[paths[:, t], paths[:, t + 1]]
    weights /= weights.sum()

    empty, mute, known = np.zeros((3, count, 1), np.float32)
    events, others = np.zeros((2, 1, 1, len(odds)))
    zeros, ones = np.zeros((count, 1), np.int8), np.ones(1)
    s.follow_states(
        *(said[:, None], has_sold[:, None], np.zeros(count, np.int64), zeros, rates[:, None]),
        *(
            ones,
            ones,
            0.0,
            ones,
            np.zeros(2),
            odds[None, None],
            1 + empty,
            UNLAUNCHED,
            np.ones(2),
            np.full((1, 2), count),
        ),
        *(
            (0.7, 0.9),
            (1e-9, 1e-9),
            empty,
            mute,
            known,
            events,
            others,
            np.zeros((2, count, 1), np.float32),
            np.zeros((2, 3)),
        ),
    )
    ends = paths[:, 1:]
    np.testing.assert_allclose(empty[:, 0], weights @ np.isin(ends, (OUT, HIDDEN)), atol=1e-6)
    np.testing.assert_allclose(mute[:, 0], weights @ (ends == DORMANT), atol=1e-6)
    assert events[0, 0, s.SELLS_OUT] == pytest.approx(empty[has_sold].sum(), abs=1e-6)
    comes_back = (paths[:, :-1] == OUT) & ((ends == ON) | has_sold)
    assert events[0, 0, s.RETURNS] == pytest.approx(weights @ comes_back.sum(axis=1))
    assert not known[has_sold & (said < s.LEADS_TO_NONE)].any()
