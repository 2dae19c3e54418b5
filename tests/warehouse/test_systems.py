"""Exports shaped after real systems, each against the reading that its folder gives as right."""

import re
from datetime import date

import numpy as np
import pytest

import choicechain as cc
from choicechain.numerics.stores.panel import Listing, Stock

# Each of these is refused without settings, by a message that names them.
SETTINGS = {
    "m5-day-columns": {"input.lookups.calendar": "calendar.csv"},
    "rohlik-availability-share": {
        "input.columns.product": "unique_id",
        "input.columns.units": "sales",
    },
    "zeros-before-launch": {"input.products": "products.csv"},
}
SYSTEMS = """
amazon-ledger-summary backorders-quoted-minus boxes-and-pieces erpnext-stock-ledger
freshretail-hour-lists iso-week-labels iso-weeks-dated-stock kaggle-store-inventory loyverse
m5-day-columns monthly-stockout-days morning-stock-by-batch odoo-moves-from-to
order-fields-on-first-line rohlik-availability-share sap-mb51 shopify-pos-and-web shopify-tip-lines
shopify-web-orders-two-locations square-archived-twin square-renamed-item square-untracked-items
uci-online-retail zeros-before-launch
"""


def stated(right, *titles):
    """Return what follows each product's name in the sentences that have these titles."""
    found = {}
    for sentence in re.findall(rf"(?:{'|'.join(titles)}): (.*?)\.(?: |$)", right):
        for product, rest in re.findall(r"([^;]+?) (\d[\d, -]*)(?:; |$)", sentence):
            found.setdefault(product, []).extend(rest.split(", "))
    return found


@pytest.mark.parametrize("name", SYSTEMS.split())
def test_a_systems_export_gives_its_units_and_its_stock_outs(datasets, monkeypatch, name):
    monkeypatch.chdir(datasets / "systems" / name)
    right = (datasets / "systems" / name / "RIGHT.md").read_text().partition("Right: ")[2].strip()
    units, empty_on, absent_on = {}, {}, {}
    for handle in cc.read_log(".", settings=SETTINGS.get(name)).panels.values():
        panel = handle.load().panel
        days = np.array([str(date.fromordinal(day)) for day in panel.days])
        is_last = np.append(days[1:] != days[:-1], True)
        assert not (panel.stock == Stock.UNKNOWN).any()
        is_out = np.isin(panel.stock, (Stock.ABSENT, Stock.RAN_OUT)) & (
            panel.listing != Listing.UNLISTED
        )
        for place, product in enumerate(handle.products):
            units[product] = [f"{panel.units[:, place].sum():g}"]
            empty_on[product] = days[is_last & is_out[:, place]].tolist()
            is_absent = is_out[:, place] & (panel.units[:, place] == 0)
            absent_on[product] = sorted({*days} - {*days[~is_absent]})
    assert units == stated(right, "Units")
    if days_out := stated(right, "Days out"):
        assert {x: bool(y) for x, y in empty_on.items()} == {
            x: y != ["0"] for x, y in days_out.items()
        }
        return
    expected = stated(right, "all day", "during the day", "at closing", "weeks from")
    assert {x: y for x, y in empty_on.items() if y} == {x: sorted(y) for x, y in expected.items()}
    assert all(absent_on[x] == y for x, y in stated(right, "all day").items())


@pytest.mark.parametrize("name", ["m5-day-columns", "rohlik-availability-share"])
def test_the_messages_name_the_settings_that_are_needed(datasets, monkeypatch, name):
    monkeypatch.chdir(datasets / "systems" / name)
    given = {}
    for key, value in SETTINGS[name].items():
        with pytest.raises(cc.InputError, match=re.escape(key)):
            cc.read_log(".", settings=given)
        given[key] = value
