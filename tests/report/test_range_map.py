import numpy as np
import polars as pl

import choicechain as cc
from benchmarks.populations import counts_frame, observe, stock_outs
from benchmarks.ranges import attribute_chain, random_range
from choicechain.modelling.attributes.matching import match_attributes
from choicechain.numerics.chain.pooled import rank_one_chain
from choicechain.readers.product_file import given_product_file
from choicechain.report.labels import Labels
from choicechain.report.range_map import RangeTree


def tree_of(chain, file):
    model = cc.MarkovChainModel(file["product"], chain.arrivals, chain.transitions)
    attributes = match_attributes(given_product_file(file, ()), {"all": model.products})["all"]
    traits = [(attributes.names[trait.attribute], trait) for trait in attributes.traits]
    return RangeTree(model, model.products, traits, Labels({})).groups()


def test_500_products_make_a_few_groups_that_are_named_by_what_they_share():
    rng = np.random.default_rng(0)
    shop = random_range(500, rng)
    chain = attribute_chain(shop, rng).chain
    groups = tree_of(chain, shop.file)
    assert 2 <= len(groups) <= 24
    assert sum(group.size for group in groups) == 500
    assert all(group.kept > group.by_chance for group in groups)
    assert sum(": " in group.title for group in groups) > 0.7 * len(groups)
    assert tree_of(rank_one_chain(chain.arrivals, chain.arrivals, True), shop.file) == []


def test_the_page_shows_attributes_and_groups_as_text(tmp_path):
    rng = np.random.default_rng(1)
    shop = random_range(24, rng)
    seen = observe(attribute_chain(shop, rng), stock_outs(24, 200, 0.15, rng), 80_000, rng)
    file = shop.file.with_columns(brand="<script>" + pl.col("brand"))
    cc.fit(counts_frame(seen), products=file).save(tmp_path / "fit")
    page = (tmp_path / "fit" / "report.html").read_text()
    card = page[page.index("What do shoppers keep to?") :]
    assert card.index("<td>brand") < card.index("<td>colour")
    assert "Which products stand in for each other?" in card
    assert "&lt;script&gt;Brand" in page
    assert "<script>Brand" not in page
