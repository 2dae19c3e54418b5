"""Prices, promotions and the user's own columns, made fit to explain demand."""

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Floats
from choicechain.readers.headers import name_key
from choicechain.settings.reading import InputSettings
from choicechain.support.vocabulary import counted
from choicechain.warehouse.stock.pieces import Piece
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.times import store_of

PRICE, PROMOTED = "price", "promoted"

# A price or a sale that is this many times the product's median is a slip, or a bulk order.
_SLIP = 10


def own_covariates(settings: InputSettings) -> list[str]:
    """Return the user's own columns. Price and promotion are used whether named or not."""
    names = dict.fromkeys(settings.covariates)
    return [name for name in names if name_key(name) not in (PRICE, PROMOTED)]


def usable_covariates(piece: Piece) -> tuple[dict[str, Floats], list[str]]:
    """Return the covariates with no blanks, and notes on what could not be used.

    An infinite price stands for a row that was given two, and any other infinity for a word.
    """
    stores, is_sold = Groups(store_of(piece.keys)), piece.units > 0
    usable, notes = {}, []
    for name, given in piece.covariates.items():
        if np.isnan(given).all():
            notes.append(
                f'The column "{name}" is blank throughout, or in no file, and is not used.'
            )
            continue
        values = given
        if name == PRICE:
            faults = {
                "a price that is unreadable, or zero or less": given <= 0,
                "two prices": np.isinf(given),
            }
            notes += [
                f"{counted(int(rows), 'row')} had {fault}; the price before is used."
                for fault, cells in faults.items()
                if (rows := np.count_nonzero(cells & piece.is_offered))
            ]
            values = np.log(np.where((given > 0) & np.isfinite(given), given, np.nan))
        elif rows := np.count_nonzero(np.isinf(given)):
            words = counted(int(rows), "value")
            notes.append(f'The column "{name}" has {words} with no number or flag, taken as blank.')
            values = np.where(np.isinf(given), np.nan, given)
        filled = stores.filled(values)
        # A price is often written only when it changes.
        blanks = np.count_nonzero(np.isnan(filled if name == PRICE else values) & is_sold)
        if 2 * blanks > np.count_nonzero(is_sold):
            notes.append(f'The column "{name}" is blank for most sales, and is not used.')
        elif not _varies(np.where(piece.is_offered, filled, np.nan), stores):
            notes.append(
                f'The column "{name}" never changes for a product in a store, and is not used.'
            )
        else:
            shared = None if name in (PRICE, PROMOTED) else _by_period(values, stores)
            usable[name] = _completed(filled) if shared is None else shared
    return usable, notes


def mean_prices(piece: Piece) -> Floats | None:
    """A price that never changes explains no demand, but still says what a lost sale was worth."""
    if (given := piece.covariates.get(PRICE)) is None:
        return None
    known = np.where((given > 0) & np.isfinite(given), given, np.nan)
    filled = Groups(store_of(piece.keys)).fill_forward(known)
    medians = (
        pl.DataFrame(filled, orient="row").fill_nan(None).median().to_numpy().astype(np.float64)
    )
    is_sound = (filled < _SLIP * medians) & (_SLIP * filled > medians)
    # No bulk order may decide the mean, and a product that never sold gets the plain one.
    most = pl.DataFrame(piece.units, orient="row").select(
        pl.all().replace(0, None).median() * _SLIP
    )
    weights = (np.fmin(piece.units, most.to_numpy().astype(np.float64)) + 1e-9) * is_sound
    totals = weights.sum(axis=0)
    return np.asarray(np.nansum(filled * weights, axis=0) / np.where(totals > 0, totals, np.nan))


def _varies(values: Floats, stores: Groups) -> bool:
    least, most = (bound.reduceat(values, stores.firsts, axis=0) for bound in (np.fmin, np.fmax))
    return bool((most - least > 1e-9).any())


def _by_period(values: Floats, stores: Groups) -> Floats | None:
    """Return one column, if the products never differ within a period."""
    least, most = (bound.reduce(values, axis=1, keepdims=True) for bound in (np.fmin, np.fmax))
    if (least < most).any():
        return None
    return _completed(stores.filled(least))


def _completed(values: Floats) -> Floats:
    """A store that never gives a product's value gets its mean in the others."""
    is_blank = np.isnan(values)
    if not is_blank.any():
        return np.ascontiguousarray(values)
    means = np.nansum(values, axis=0) / np.maximum((~is_blank).sum(axis=0), 1)
    return np.where(is_blank, means, values)
