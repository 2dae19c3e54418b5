"""How stores' sales bear on first-choice demand and on substitution.

Each period's demand is multiplied by a shock with mean 1, which is integrated out: a stock-out is
itself a sign of a busy period, and whatever of that is not allowed for passes for substitution.
The shock is gamma distributed. Its variance may be negative, as it is once footfall is known: if
more of a given crowd wanted one product, fewer wanted the others.
"""

from dataclasses import dataclass, fields

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.stores.panel import Panel, Stock
from choicechain.numerics.stores.sell_outs import Noise
from choicechain.numerics.stores.store_flows import LEAST_DEMAND, Flows, Shelves, settle_flows
from choicechain.numerics.stores.store_tuning import FLOWS

_NODES = 1 + FLOWS.shock_step * np.array([-1.0, 0.0, 1.0])
# From a quadratic's values at the nodes' logarithms to its derivatives there.
_DERIVATIVES = (np.vander(np.log(_NODES), 2) * [2, 1]) @ np.linalg.inv(np.vander(np.log(_NODES)))[
    :2
]


@dataclass(frozen=True, eq=False)
class StoreParameters:
    """`demand` has shape (periods, products). Q is `retention` times each row of `destinations`.

    `level_doubt` is the variance that the fitted effects leave in the log of a period's total.
    """

    demand: Floats
    retention: Floats
    destinations: Floats
    noise: Noise
    shock_variances: Floats
    level_doubt: float = 0.0

    @property
    def moves(self) -> Floats:
        return self.retention[:, None] * self.destinations


@dataclass(frozen=True, eq=False)
class Scores:
    """Expectations over the shocks, given the data.

    By cell: the `gradient` and `information` in log demand, where the shoppers arrived and, as
    `demand_`, where they first went; the expected `arrivals` and `excess`;
    the `pressure`, which is the excess that may count as evidence, over the period's demand; the
    `lift` in the log of a period's sales for a unit of each product's retention; the `misfit` of
    the variance, and the share of it that is `known`; the gradient in retention; the `selection`,
    which is how much busier a sell-out makes its period look, and the gradient in a multiple of
    that. By period: the `shocks`' means, twice the gradient in their variance, and the
    `level_information`. Summed over periods: the gradient and the information in each entry of Q.
    """

    gradient: Floats
    information: Floats
    demand_gradient: Floats
    demand_information: Floats
    arrivals: Floats
    excess: Floats
    pressure: Floats
    lift: Floats
    misfit: Floats
    known: Floats
    shocks: Floats
    shock_misfit: Floats
    level_information: Floats
    retention_gradient: Floats
    selection: Floats
    selection_gradient: Floats
    move_gradient: Floats
    move_information: Floats


_SUMS = ("move_gradient", "move_information")


class StoreLikelihood:
    """It remembers its last flows and shocks, from which the next are found in a step or two.

    Sales in periods that are not `is_fitted` are hidden from it.
    """

    def __init__(self, panel: Panel, is_fitted: Bools) -> None:
        self._panel, self._is_fitted = panel, is_fitted
        # Each period's demand with its shock. Where the effects move, the shock moves back.
        self._levels = np.full(len(panel), np.nan)
        # What reached each product from others, over the period's demand.
        self._inflows = np.zeros((len(_NODES), *panel.units.shape), dtype=np.float32)

    def scores(self, parameters: StoreParameters) -> Scores:
        periods, moves = len(self._panel), parameters.moves
        whole: dict[str, Floats] = {}
        size = max(FLOWS.cells_a_part // self._panel.products, self._panel.products)
        for start in range(0, periods, size):
            rows = slice(start, start + size)
            part = self._part(rows, parameters, moves)
            for name in (field.name for field in fields(Scores)):
                values = getattr(part, name)
                if name in _SUMS:
                    whole[name] = whole.get(name, 0) + values
                    continue
                if name not in whole:
                    whole[name] = np.empty((periods, *values.shape[1:]))
                whole[name][rows] = values
        return Scores(**whole)

    def _centres(self, rows: slice, shelves: Shelves, parameters: StoreParameters) -> Floats:
        """Return about where each period's shock will turn out to be."""
        demand, variances = parameters.demand[rows], parameters.shock_variances[rows]
        centres = self._levels[rows] / (demand.sum(axis=1) + 1e-300)
        if np.isnan(centres).any():
            is_seen = (shelves.has_lasted | shelves.has_run_out) / parameters.noise.clump
            sold, expected = (
                np.einsum("ti,ti->t", each, is_seen) for each in (shelves.units, demand)
            )
            centres = (1 + variances.clip(0) * sold) / (1 + variances.clip(0) * expected)
        # With a negative variance the mean is no place where the shock is likely to be.
        return np.where(variances > 0, centres.clip(FLOWS.least_shock, FLOWS.most_shock), 1)

    def _flows(self, rows: slice, shelves: Shelves, demands: Floats, noise: Noise) -> Flows:
        """Return the flows at each node, along the first axis."""
        found = []
        for demand, shares in zip(demands, self._inflows[:, rows], strict=True):
            total = demand.sum(axis=1, keepdims=True) + LEAST_DEMAND
            found.append(settle_flows(demand, shelves, noise, shares * total))
            shares[:] = np.maximum(found[-1].cavity - demand, 0) / total
        return Flows(
            *(np.array([getattr(x, field.name) for x in found]) for field in fields(Flows))
        )

    def _part(self, rows: slice, parameters: StoreParameters, moves: Floats) -> Scores:
        shelves = shelves_of(self._panel, rows, moves, self._is_fitted[rows])
        demand, variances = parameters.demand[rows], parameters.shock_variances[rows]
        centres, doubt = self._centres(rows, shelves, parameters), parameters.level_doubt
        nodes = (_NODES[:, None] * centres)[:, :, None]
        flows = self._flows(rows, shelves, demand * nodes, parameters.noise)
        growth = flows.cavity * np.tensordot(_DERIVATIVES, np.log(flows.cavity), 1)
        residuals = flows.surplus / flows.variance
        gradients = growth * residuals
        level = gradients.sum(axis=2)
        weights, shocks, shock_misfit, level_information = _integrate_shocks(
            level, centres, variances, doubt
        )
        totals = demand.sum(axis=1)
        self._levels[rows] = (centres + FLOWS.shock_reach * (shocks - centres)) * totals

        def mean(values: Floats, weights: Floats = weights) -> Floats:
            return np.asarray(np.einsum("kt,kti->ti", weights, values))

        # A negative variance would magnify the total's misfit, and pass it off as the cells'.
        plain, *_ = _integrate_shocks(level, centres, variances.clip(0), doubt)
        known, rise, scale = 1 - flows.unknown, growth[1], centres[:, None]
        misfit = mean(flows.surplus**2 - known * flows.variance, plain)
        misfit -= np.minimum(variances / centres**2, 0)[:, None] * (known[1] * rise) ** 2

        precision = known[1] / flows.variance[1]
        gradient, information = mean(gradients), precision * rise**2 / scale
        unseen = (flows.unknown[1] * shelves.has_run_out) ** FLOWS.unseen_power
        of_demand = _to_sources(np.array([gradient, information]), rise, unseen, moves)
        felt = _felt(precision * rise, flows.unknown[1] * shelves.is_out, moves)
        felt /= np.maximum(information.sum(axis=1, keepdims=True) * scale, 1e-300)

        # Doubtful records, and products that a store never carried, are no evidence.
        is_evidence = shelves.is_out & (self._panel.stock[rows] != Stock.DOUBTFUL) & (demand > 0)
        evidence, others = flows.excess * is_evidence, level[:, :, None] - gradients
        # Any weight that depends on the shock alone keeps the gradient's mean at zero.
        calm = np.where(shelves.has_run_out, 2 / (1 + nodes**FLOWS.calming_power), 1)
        relative = calm * is_evidence / (nodes * np.maximum(totals[:, None], 1e-100))
        # What a product passed on to another is no evidence of what that one passed back.
        echoes = np.array([shelves.loops.reaching(each) for each in gradients * flows.excess])
        move_echoes = shelves.loops.between(mean(residuals * flows.excess), 1.0 * is_evidence).T
        weighted = (weights[:, :, None] * evidence).reshape(-1, len(moves))

        purchases = demand @ (1 / parameters.noise.clump)
        telling = (np.abs(variances) + FLOWS.least_telling / (purchases + 1))[:, None]
        surprises = gradients * calm * (telling * shelves.has_run_out)
        return Scores(
            gradient=gradient,
            information=information,
            demand_gradient=of_demand[0],
            demand_information=of_demand[1],
            arrivals=flows.cavity[1] / scale,
            excess=np.maximum(mean(flows.excess), 0),
            pressure=evidence[1] * relative[1],
            lift=flows.excess[1] * (felt @ parameters.destinations.T),
            misfit=misfit,
            known=known[1],
            shocks=shocks,
            shock_misfit=shock_misfit,
            level_information=level_information,
            retention_gradient=mean((evidence * others - echoes) * relative),
            selection=surprises[1],
            selection_gradient=mean(surprises * others),
            move_gradient=weighted.T @ residuals.reshape(weighted.shape) - move_echoes,
            move_information=(evidence[1] ** 2 / scale).T @ precision,
        )


def shelves_of(panel: Panel, rows: slice, moves: Floats, is_fitted: Bools) -> Shelves:
    stock, units, is_seen = panel.stock[rows], panel.units[rows], is_fitted[:, None]
    has_sold = units > 0
    return Shelves(
        units=units,
        has_lasted=(stock == Stock.AVAILABLE) & is_seen,
        has_run_out=(stock == Stock.RAN_OUT) & has_sold & is_seen,
        is_absent=(stock != Stock.AVAILABLE) & ~has_sold,
        moves=moves,
    )


def marginal(information: Floats, shock_variances: Floats) -> Floats:
    """Return the share of the information in a period's total that its shock leaves."""
    return np.asarray(1 / np.maximum(1 + shock_variances * information, 1 - FLOWS.most_explained))


def _integrate_shocks(
    gradients: Floats, centres: Floats, variances: Floats, level_doubt: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the nodes' weights, the shocks' means, their `shock_misfit`, and the information.

    Poisson sales have a gradient in the log shock that is linear in the shock, which makes the
    posterior a gamma again. Sell-outs bend that line a little.
    """
    below, at, above = gradients
    step = FLOWS.shock_step * centres
    information = np.maximum(below - above, 0) / (2 * step)
    bend = (above - 2 * at + below) / step**2
    # Among many sell-outs, a period's sales may say more of its shock than its demand alone would.
    variances = np.maximum(variances, -FLOWS.most_explained / (information + 1e-9))
    kept = marginal(information, variances)
    spread = (variances * centres + level_doubt * kept * centres**2) * kept
    shocks = centres
    for _ in range(4):
        # The bend is trusted no further than it leaves the gradient falling.
        far = np.minimum((shocks - centres) ** 2, (information / (2 * np.abs(bend) + 1e-9)) ** 2)
        residuals = (at + information * (centres - 1) + bend * (spread + far) / 2) * kept
        shocks = np.maximum(1 + variances * residuals, 0)
        spread = (variances * shocks + level_doubt * kept * shocks**2) * kept
    offset = ((shocks - centres) / step).clip(-8, 8)
    square = ((spread + far) / step**2).clip(-60, 60)
    weights = np.array([(square - offset) / 2, 1 - square, (square + offset) / 2])
    precision = information * kept
    misfit = np.minimum(residuals**2, FLOWS.bulk_order**2 * (precision + kept**2))
    misfit += (residuals - information) * kept + precision**2 * level_doubt
    return weights, shocks, misfit, information


def _to_sources(values: Floats, growth: Floats, unseen: Floats, moves: Floats) -> Floats:
    """Credit each cell's values to the sell-outs that fed it, as far as those are `unseen`.

    A product that ran out early says nothing against any higher demand. Only the sales of its
    substitutes do, and without them its demand could run away.
    """
    sent = growth * unseen
    own = np.maximum(1 - sent @ moves / growth, FLOWS.least_own)
    return np.asarray(values * own + sent * ((values / growth) @ moves.T))


def _felt(direct: Floats, passing: Floats, moves: Floats) -> Floats:
    """Return what one more shopper at each product adds to the gradient, there and further on."""
    felt = direct
    for _ in range(4):
        felt = direct + passing * (felt @ moves.T)
    return felt
