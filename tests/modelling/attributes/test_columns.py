import numpy as np
import polars as pl
import pytest

from choicechain.modelling.attributes.columns import read_column
from choicechain.modelling.attributes.matching import match_attributes
from choicechain.numerics.attributes.traits import LabelTrait, Likeness, NumberTrait
from choicechain.readers.product_file import given_product_file


def traits(cells, header="column"):
    return read_column(header, cells, len(cells)).traits


def matched(file, **products):
    return match_attributes(given_product_file(pl.DataFrame(file), ()), products)


def test_several_labels_in_a_cell_count_by_their_overlap():
    [trait] = traits(["Vegan|organic", "organic; vegan ", '["vegan"]', "halal", "n/a"])
    np.testing.assert_allclose(trait.similarities()[0], [1, 1, 0.5**0.5, 0, 0])
    assert trait.is_known.tolist() == [True, True, True, True, False]


def test_sizes_are_near_by_their_ratio_and_alike_where_they_repeat():
    near, same = traits(["250ml", "0.5 l", "1L", "50 cl", "25cl", "1000 ml"])
    assert (type(near), type(same)) == (NumberTrait, LabelTrait)
    assert near.values[1] - near.values[0] == pytest.approx(near.values[2] - near.values[1])
    assert same.similarities()[1].tolist() == [0, 1, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("photo", ["a.jpg", "b.jpg", "c.jpg"]),
        ("ean13", ["5000112637922", "5000112637939", "5449000000996"]),
        ("supplier_code", ["17", "230", "51"]),
        ("unnamed_0", [str(row) for row in range(12)]),
        ("country", ["FR", "fr", "FR "]),
        ("notes", [None, None, None]),
    ],
)
def test_a_column_that_is_unique_to_each_product_or_the_same_for_all_is_none(header, cells):
    assert traits(cells, header) == ()


def test_prices_that_all_differ_are_still_numbers():
    assert [type(trait) for trait in traits(["199", "249", "1099", "350"])] == [NumberTrait]


def test_a_blank_draws_as_much_as_the_known_do_on_average():
    [trait] = traits(["a", "a", "b", "b", None])
    draws = np.exp(Likeness((trait,)).affinities(np.array([2.0]))[0])
    assert draws[0, 4] == pytest.approx(draws[0, 1:4].mean())
    assert np.ptp(draws[4]) == 0


def test_a_cell_that_is_no_number_is_named():
    file = {"product": list("abcde"), "size": ["1l", "2l", "3l", "4l", "big"]}
    [warning] = matched(file, all=list("abcde"))["all"].warnings
    assert '"size": "big"' in warning


def test_a_product_is_new_only_to_its_own_segment():
    file = {"product": list("abcde"), "segment": ["x", "x", "y", "y", None]}
    found = matched(file, x=["a"], y=["c"])
    assert (found["x"].new, found["y"].new) == (("b", "e"), ("d", "e"))
    # Segments of another kind than the log's say nothing of where a product belongs.
    assert matched(file, north=["a", "b"], south=["a", "c"])["north"].new == ("d", "e")


def test_one_respelled_id_is_shown_and_is_not_taken_for_a_new_product():
    found = matched({"product": ["17", "a", "b"]}, all=["0017", "a", "b"])["all"]
    assert found.new == ()
    assert '"17" where the log has "0017"' in found.warnings[0]


def test_a_full_stop_makes_no_new_label():
    assert len(traits(["Acme Ltd.", "acme ltd", "Bolt"])[0].names) == 2


def test_the_logs_products_decide_that_a_column_is_of_numbers():
    column = read_column("size", ["1 L", "330 ml", "2 L", *["S", "M", "L"] * 5], 3)
    assert isinstance(column.traits[0], NumberTrait)
