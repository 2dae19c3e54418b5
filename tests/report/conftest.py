from itertools import combinations

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.numerics.chain.shops import random_chain
from choicechain.pipeline.one_off import fit_to_folder
from choicechain.settings.schema import Settings


@pytest.fixture(scope="session")
def fitted_folder(tmp_path_factory):
    """Return a function that fits a random shop for each segment, and returns the folder."""

    def fit(segments, settings=None, visits=500_000, seed=0, always_offered=()):
        folder, logs = tmp_path_factory.mktemp("report"), []
        for segment, products in segments.items():
            chain = random_chain(len(products), np.random.default_rng(seed))
            truth = cc.MarkovChainModel(products, chain.arrivals, chain.transitions)
            shown = [
                offered
                for size in range(1, len(products) + 1)
                for offered in combinations(products, size)
                if set(always_offered) & set(products) <= set(offered)
            ]
            logs.append(cc.simulate(truth, shown, visits, segment=segment))
        pl.concat(logs).write_parquet(folder / "log.parquet")
        chosen = Settings.model_validate(settings or {})
        fit_to_folder([str(folder / "log.parquet")], folder / "v", chosen, None)
        return folder / "v"

    return fit
