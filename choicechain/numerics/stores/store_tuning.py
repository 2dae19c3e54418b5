"""The constants that tune the store model. docs/stores.md explains the method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FlowTuning:
    # Periods are worked through in parts that stay in the processor's cache.
    cells_a_part: int = 30_000
    # Flows are settled when no product's arrivals move by more than this share in a sweep.
    settled: float = 1e-3
    most_sweeps: int = 60
    most_returning: float = 0.9
    # The moves among the products that are out are inverted if they hold this share of their rows.
    # With many out, that would be most of a fit's work, and each holds little of any path.
    least_looping: float = 0.15
    most_out_exactly: int = 24
    # Beyond this change in its arrivals, a sell-out's moments are found anew, not extrapolated.
    linear_reach: float = 0.15
    most_rounds: int = 4
    # A period's shock is tried at its likeliest value within these limits, and this share to
    # either side. Scores are nearly linear in it, so three points are enough.
    least_shock: float = 0.2
    most_shock: float = 5.0
    shock_step: float = 0.15
    shock_reach: float = 0.85
    # Sell-outs on very busy days tell mostly of the tail of the shock's distribution, which is
    # assumed. Their weight falls with this power of the shock, about as fast as their excess rises.
    calming_power: float = 6.0
    # Footfall can explain at most this share of the noise in a period's total. More would
    # magnify the errors of the approximations where many products sell out.
    most_explained: float = 0.72
    # Substitutes' sales bear on a sell-out's demand by this power of what its own leave unknown.
    # A lower one lets the effects mimic substitution. Of a cell's score, a little stays its own.
    unseen_power: int = 4
    least_own: float = 0.05
    # Even with no shock, a sell-out may tell of the others' sales: this share of a total's noise.
    least_telling: float = 0.2
    # A sale this many standard deviations above its mean is a bulk order, and counts as no more.
    bulk_order: float = 10.0


@dataclass(frozen=True)
class EffectTuning:
    # Variances of a family of effects, on the log scale: at the start, and where the data are
    # silent. The latter weighs as much as `usual_weight` effects.
    first_variance: float = 0.004
    usual_variance: float = 0.03**2
    usual_weight: float = 1.5
    most_variance: float = 4.0
    # Of the products' own levels about their sales, and of standardised covariates. These are not
    # learned, and matter only where nearly everything sold out.
    free_variance: float = 0.25
    # No period's usual demand is more than this many times the most that the product ever sold.
    most_demand: float = 5.0
    largest_step: float = 1.0
    # Products within this factor in their information share one factorisation.
    bucket_ratio: float = 5.0
    most_conjugate_steps: int = 12
    conjugate_tolerance: float = 0.1
    # Simulated fits, from which each family's effective degrees of freedom are read.
    replicates: int = 6


@dataclass(frozen=True)
class NoiseTuning:
    first_spread: float = 0.03
    least_spread: float = 1e-4
    most_spread: float = 3.0
    # Standard deviations, about their first values, of the spread and of the segment's log clump.
    spread_doubt: float = 0.1
    clump_doubt: float = 0.7
    # Standard deviation of a product's log clump about the segment's.
    clump_variety: float = 0.25
    least_clump: float = 0.3  # Of the least amount sold.
    # The prior of the shock's variance: its constant and its multiple of the total's own noise,
    # without footfall and then with it.
    usual_shocks: tuple[float, ...] = (0.02, 0.0, 0.005, -0.6)
    shock_doubts: tuple[float, ...] = (0.1, 0.2, 0.05, 0.4)
    most_shock: float = 2.0


@dataclass(frozen=True)
class SubstitutionTuning:
    # The segment's mean retention may be anything from 0 to 1, which is two doubts either way.
    usual_retention: float = 0.5
    retention_doubt: float = 0.25
    # The spreads of products' retention about that mean, averaged by their evidence.
    retention_spreads: tuple[float, ...] = (0.1, 0.17, 0.24, 0.31, 0.4)
    least_retention: float = 0.001
    most_retention: float = 0.995
    # A destination's share over its target is a mixture of normals whose means rise by this factor.
    component_ratio: float = 1.6
    least_component: float = 0.02
    component_spread: float = 0.25
    # The gamma shapes of that ratio which are tried: from a few favourites to an even spread.
    least_shape: float = 0.02
    most_shape: float = 10.0
    shapes: int = 7
    # How much busier a sell-out shows a period to be rests on the shapes of the distributions,
    # which are assumed. It may be off by these shares: for all, and for each product.
    selection_doubt: float = 0.3
    own_selection_doubt: float = 0.3
    # The most of the evidence on retention that the shocks' variance is taken to use up.
    most_overlap: float = 0.7
    # The error in the gradient, as a share of the sell-outs' excess where the shock takes it up.
    shared_error: float = 0.15
    # The least error in mean retention from sell-outs, for each time that the shock's variance is
    # that of a total's own noise. Simulated ranges of 8 to 200 products err by about so much.
    shape_error: float = 0.03
    # Of its target: the least error in a reading of a destination, when it bears on retention.
    least_mix_error: float = 0.1
    odd_rows: float = 0.1
    most_telling_rows: int = 10
    # With less information in its retention, a product counts as never missing.
    least_information: float = 0.01
    # Fewer clusters give too noisy a variance.
    least_clusters: int = 10


@dataclass(frozen=True)
class StoreFitTuning:
    most_iterations: int = 80
    # Variances creep long after they have ceased to matter.
    learning_iterations: int = 25
    # What the destinations say of retention is dear to find, and changes little.
    mix_iterations: tuple[int, ...] = (2, 3, 5, 8)
    # Converged when retention moves by less than this many standard errors, and log demand by
    # less than `settled_demand` in root mean square.
    settled_retention: float = 0.08
    settled_demand: float = 0.003
    # Substitution first moves when demand is within this many tolerances, or after so many steps.
    near_demand: float = 8.0
    most_waiting: int = 6
    largest_retention_step: float = 0.2
    # The effects' steps shorten while they turn back, but from less they would never recover.
    least_reach: float = 0.2
    # Sold-out products pass each other's changes on, which a full step would overshoot.
    destination_reach: float = 0.5
    # In a small log, a larger step in demand may still be worth less than this in log-likelihood.
    settled_nats: float = 0.02
    # Once learning has stopped, what is left is a wobble, and up to this many tolerances will do.
    most_wobble: float = 8.0
    # A product that is absent from a store for longer was out of its range, not out of stock.
    longest_stock_out_days: int = 14
    # Where more periods than this end with the shelf empty, sell-outs explain one another better
    # than the cavity can prevent, and nothing is read of substitution.
    most_emptied: float = 0.35
    # Sales vary about a true count of visitors by at least this share of Poisson noise.
    least_trade_noise: float = 0.02
    # With fewer days, weekdays cannot be told from chance.
    least_days: int = 14
    # Of a product's fitted demand, this much stays its own however much the store does not carry.
    least_own_demand: float = 0.2
    # The least standard deviation of a store's log demand for a product that it never sold.
    least_taste: float = 0.1
    # About the purchases behind a λ that counts as identified.
    least_arrival_information: float = 4.0
    # A product's demand in a store is known only if it lasted this share of the periods.
    least_lasting: float = 0.1
    # Substitutes below this share of a day's first choices do not make it unidentified.
    slight_correction: float = 0.05
    # A day is in doubt once this share of its periods is: real logs often contradict one hour.
    most_doubtful: float = 0.25
    # The demand behind an empty shelf rests on the assumed shape of the noise. These are its
    # relative errors, for each product and for all together.
    unmet_doubts: tuple[float, float] = (0.04, 0.025)
    # A sell-out's excess has a long tail: about this many times a count's variance.
    unmet_clumping: float = 2.0


@dataclass(frozen=True)
class StoreAuditTuning:
    # One day in so many is set aside, counting back from the last. It is no multiple of a week.
    one_day_in: int = 10
    # A refit is only scored, so it may stop this many times further from its end.
    slack: float = 5.0
    least_units: int = 100
    # A pooled fit of a wider range takes many times longer than the store model's.
    most_pooled_products: int = 30


FLOWS, EFFECTS, NOISE = FlowTuning(), EffectTuning(), NoiseTuning()
SUBSTITUTION, STORE_FIT, STORE_AUDIT = SubstitutionTuning(), StoreFitTuning(), StoreAuditTuning()
