import pytest

from choicechain.readers.amounts import parse_amounts
from choicechain.support.errors import InputError


def read(*texts):
    return list(parse_amounts(dict(enumerate(texts)), "prices.csv").values())


@pytest.mark.parametrize(
    ("texts", "amounts"),
    [
        (["2.5", "3", ".5", "1e-3", "+4", "0.125"], [2.5, 3, 0.5, 0.001, 4, 0.125]),
        (["2,50", "1.234,5", "1.234", "0,125"], [2.5, 1234.5, 1234, 0.125]),
        (["1,234", "9.99", "1,23,456.00"], [1234, 9.99, 123456]),
        (["$1,234.50", "-$2", "$-3", "($4.00)"], [1234.5, -2, -3, -4]),
        (["1\u202f234,50\xa0€", "−2,5 €", "3,00-"], [1234.5, -2.5, -3]),
        (["CHF 1\u2019234.50", "CHF 7"], [1234.5, 7]),
        (["R$ 4,20", "R$5"], [4.2, 5]),
        (["1,234,567", "1,250"], [1234567, 1250]),
    ],
)
def test_amounts_are_read_as_their_writer_meant(texts, amounts):
    assert read(*texts) == amounts


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1,250", "990"], "could be 1.25 or 1250"),
        (["1.250", "990"], "could be 1.25 or 1250"),
        (["1.5", "2,5"], "one decimal mark"),
        (["$1", "€2"], "one currency"),
        (["35%"], "not a rate"),
        *(
            ([text], "not an amount")
            for text in ("nan", "inf", "1e999", "5k", "1 2", "1.2.3", "2€50", "-", "$", "1_000")
        ),
    ],
)
def test_an_unclear_amount_is_refused(texts, message):
    with pytest.raises(InputError, match=message):
        read(*texts)


def test_three_decimals_on_every_row_are_decimals_with_a_warning(caplog):
    assert read("1.250", "12.500") == [1.25, 12.5]
    assert "is read as 1.25, not as 1250" in caplog.text
