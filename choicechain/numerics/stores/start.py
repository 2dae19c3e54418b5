"""A fit's parameters as named arrays, and another panel's start from them."""

from collections.abc import Mapping

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.stores.demand import WALK
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.panel import Panel
from choicechain.numerics.stores.parameters import log_shares
from choicechain.numerics.stores.tuning import STORES

MOVES = "moves"


def saved(fit: StoreEstimator) -> dict[str, Floats]:
    terms, found = fit.terms, fit.parameters
    table = terms.added_up(np.column_stack([found.level, found.mix]))
    table[terms.families[0].span, 1:] += np.log(terms.rates)
    arrays: dict[str, Floats | Ints] = {
        MOVES: found.moves,
        "destinations": found.destinations,
        "periods": _periods(fit.panel, fit.panel.stores),
        "shocks": found.shocks,
        "shock variance": found.log_shock_variance,
        "noise": found.log_noise,
        "odds": fit.availability.log_odds.mean(axis=0),
        "silences": fit.availability.log_silences,
    }
    for family in terms.families:
        arrays |= {f"keys {family.name}": family.keys, f"effects {family.name}": table[family.span]}
    for name, variances in zip(terms.class_names, found.log_variances, strict=True):
        arrays[f"variances {name}"] = variances
    for name, slope in zip(
        terms.of_periods.names, found.period_slopes / terms.of_periods.scales, strict=True
    ):
        arrays[f"slope {name}"] = slope
    for place, name in enumerate(terms.of_cells.names):
        arrays[f"slopes {name}"] = found.slopes[place] / terms.of_cells.scales[place]
        arrays[f"slope variance {name}"] = found.log_slope_variances[place]
    return {name: np.array(values, np.float64).ravel() for name, values in arrays.items()}


def start_from(
    fit: StoreEstimator, arrays: Mapping[str, Floats], products: Ints, stores: Ints
) -> None:
    """`products` and `stores` are the panel's places among those of `arrays`, or -1 for new ones.

    Only `MOVES` must be there. What has no match keeps its first value.
    """
    terms, found = fit.terms, fit.parameters
    is_old, count = products >= 0, int(np.sqrt(len(arrays[MOVES])))
    old, pairs = products[is_old], np.ix_(is_old, is_old)
    if len(old) > 1:
        moves = arrays[MOVES].reshape(count, count)
        found.retention[is_old] = moves.sum(axis=1)[old].clip(0, STORES.most_retention)
        shares = arrays.get("destinations", moves).reshape(count, count)[np.ix_(old, old)]
        found.log_destinations[pairs] = log_shares(shares + 1e-6 * found.destinations[pairs])
    if "shocks" not in arrays or (count == 1) != (len(products) == 1):
        return
    is_kept, columns = np.append(True, is_old), np.append(0, old + 1)
    table = terms.added_up(np.column_stack([found.level, found.mix]))
    table[terms.families[0].span, 1:] += np.log(terms.rates)
    for family in terms.families:
        if (keys := arrays.get(f"keys {family.name}")) is not None:
            effects = arrays[f"effects {family.name}"].reshape(-1, len(keys), count + 1)
            lines = stores if family.is_by_store else np.zeros(1, np.int64)
            # A walk stays where it last stood.
            places = (np.searchsorted(keys, family.keys, "right") - 1).clip(0)
            has_key = (keys[places] == family.keys) | (family.time == WALK)
            rows = family.rows[np.ix_(lines >= 0, has_key)]
            table[rows[..., None], is_kept] = effects[
                np.ix_(lines[lines >= 0], places[has_key], columns)
            ]
    table[terms.families[0].span, 1:] -= np.log(terms.rates)
    table = terms.differences[: len(table), : len(table)] @ table
    found.level, found.mix = table[:, 0].copy(), table[:, 1:].copy()

    periods = _periods(fit.panel, stores[fit.panel.stores])
    places = np.searchsorted(arrays["periods"], periods).clip(max=len(arrays["shocks"]) - 1)
    found.shocks = arrays["shocks"][places] * (arrays["periods"][places] == periods)
    found.log_shock_variance[:] = arrays["shock variance"]
    found.log_noise[np.append(is_old, True)] = arrays["noise"][np.append(old, count)]
    odds = arrays.get("odds", np.empty(0))
    if odds.size == count * fit.availability.log_odds[0, 0].size:
        fit.availability.log_odds[:, is_old] = odds.reshape(
            count, *fit.availability.log_odds.shape[2:]
        )[old]
        fit.availability.log_silences[np.append(is_old, [True, True])] = arrays["silences"][
            [*old, -2, -1]
        ]
    for name, variances in zip(terms.class_names, found.log_variances, strict=True):
        variances[:] = arrays.get(f"variances {name}", variances)
    for place, (name, scale) in enumerate(
        zip(terms.of_periods.names, terms.of_periods.scales, strict=True)
    ):
        found.period_slopes[place] = arrays.get(f"slope {name}", [0.0])[0] * scale
    for place, (name, scale) in enumerate(
        zip(terms.of_cells.names, terms.of_cells.scales, strict=True)
    ):
        if f"slopes {name}" in arrays:
            found.slopes[place, is_kept] = arrays[f"slopes {name}"][columns] * scale
            found.log_slope_variances[place] = arrays[f"slope variance {name}"][0]


def _periods(panel: Panel, stores: Ints) -> Ints:
    """Return rising keys that a double holds exactly."""
    return (stores << 32) + (panel.days << 10) + panel.slots
