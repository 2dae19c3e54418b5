import pytest

from choicechain.readers.measures import read_measures, split_measure


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["330ml", "1.5 L", "6 x 330 ml", "50 cl", "1,5l"], [330, 1500, 1980, 500, 1500]),
        (["330 ML × 6", "4-pack 250ml", "2 Litres", "1/2 l", ".5L"], [1980, 1000, 2000, 500, 500]),
        (["1,000 ml", "1.000 ml", "1.500 L", "1 000 g", "0.750 l"], [1e3, 1e3, 1500, 1e3, 750]),
        (["330", "500 ml", "1 l", "250ml"], [330, 500, 1000, 250]),
        (["12 fl oz", "1 lb", "2 kg"], [354.84, 453.6, 2000]),
        (["€1,99", "2,49 €", "EUR 1.299,00", "1.200"], [1.99, 2.49, 1299, 1200]),
        (["$1,299", "$5.50", "-3", "1e3", "0"], [1299, 5.5, -3, 1000, 0]),
        (["6 pack", "pack of 12", "24ct", "4.5%"], [6, 12, 24, 4.5]),
        (["40 denier", "15 denier"], [40, 15]),
        (["7up", "large", None, "1.2.3.x", "3", "1e999"], [None, None, None, None, 3, None]),
    ],
)
def test_measures_as_people_write_them(cells, values):
    assert read_measures(cells) == pytest.approx(values)


@pytest.mark.parametrize(
    ("name", "words", "size"),
    [
        ("Cola Zero 6 x 330ml cans", ["cola", "zero", "cans"], 1980),
        ("7up 1,5 L", ["7up"], 1500),
        ("Milk 2% 1l", ["milk", "2%"], 1000),
        ("King Room 1", ["king", "room", "1"], None),
    ],
)
def test_a_size_is_found_in_a_name(name, words, size):
    text, found = split_measure(name)
    assert (text.split(), found) == (words, size)
