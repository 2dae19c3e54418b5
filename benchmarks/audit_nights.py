"""How often the audit holds back a shop that has not changed, over 100 nights."""

from collections import Counter
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from choicechain.modelling.simulation.visits import random_shop, simulate, stock_outs
from choicechain.pipeline.driver import run_night
from choicechain.versions.version import open_version

_NIGHTS = 100
# Each is a segment: its products, its visits a day, and the share of products missing.
_SHOPS = {"thin": (8, 200, 0.2), "usual": (10, 5_000, 0.15), "rich": (6, 1_000_000, 0.4)}


def day_of_visits(night: int) -> pl.DataFrame:
    parts = []
    for number, (name, (size, visits, missing)) in enumerate(_SHOPS.items()):
        shop = random_shop([f"p{product}" for product in range(size)], seed=number)
        seed = night * len(_SHOPS) + number
        assortments = stock_outs(shop.products, 10, missing, seed)
        parts.append(simulate(shop, assortments, visits, seed=seed, segment=name))
    return pl.concat(parts).with_columns(visited_at=date(2026, 1, 1) + timedelta(night))


def main() -> None:
    held: Counter[str] = Counter()
    compared: Counter[str] = Counter()
    with TemporaryDirectory() as name:
        for night in range(_NIGHTS):
            log = Path(name, f"{night}.parquet")
            day_of_visits(night).write_parquet(log)
            outcome = run_night(Path(name, "w"), [str(log)], "window.days=28")
            if not outcome.is_new_version:
                held.update(_SHOPS.keys())
                continue
            version = open_version(Path(name, "w"))
            held.update(version.manifest.held_segments)
            compared.update(version.table("metrics").drop_nulls("fresh_visits")["segment"])
    for shop in _SHOPS:
        print(
            f"{shop}: held back on {held[shop]} of {_NIGHTS} nights; "
            f"compared with the live version on {compared[shop]}"
        )


if __name__ == "__main__":
    main()
