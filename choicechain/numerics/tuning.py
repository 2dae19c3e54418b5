"""The constants that tune the numerics, each with its reason."""

from dataclasses import dataclass
from math import log

Z_95 = 1.959964  # Standard errors to either end of a 95% interval.


@dataclass(frozen=True)
class PassTuning:
    """How the work of finding probabilities is cut up."""

    batch_entries: int = 2**17  # A batch's arrays stay in the processor's cache.
    threaded_entries: int = 2**20  # Below this, threads cost more than they save.
    one_batch_work: int = 300_000  # Below this, a batch for each size costs more than padding.
    largest_eliminated: int = 20  # LAPACK inverts larger matrices sooner.
    kept_entries: int = 2**25  # About 600 MB. Batches beyond it are solved again.
    walk_numbers: int = 1_000_000  # Bounds the memory of a batch of walks.
    least_threaded_outcomes: int = 200_000  # A smaller log gains nothing from BLAS threads.
    least_threaded_products: int = 400  # Nor does a smaller block of the information.
    largest_error_growth: float = 1e5  # Leaves the offered side eleven digits.
    # Among many products a walk is seldom at any one, and Z grows where it lingers in groups. A
    # fixed limit would send most assortments to a solve of O(n³), for digits that no count can use.
    growth_per_entry: float = 1e3


@dataclass(frozen=True)
class LikelihoodTuning:
    """How counts are scored, and when no-purchase visits are doubted."""

    most_visits: float = 1e15  # With more, sampling error is lost in the rounding of the pass.
    least_probability: float = 1e-9  # One impossible visit must not make a loss infinite.
    least_expected: float = 5  # Pearson's test pools the outcomes that are expected less often.
    least_leaving: float = 0.01  # A smaller share of no-purchase visits may be blank cells.
    handful: int = 5  # So few of them may be blank cells even at a larger share,
    least_leaving_of_a_handful: float = 0.05  # which is this.
    doubt_level: float = 1e-3  # How often an honest log may seem steadier than chance.
    least_loss: float = 0.1  # A real shop loses at least this share of the demand that is missing.


@dataclass(frozen=True)
class DriftTuning:
    """First choices that vary by day, and repeat customers. Variances are of log λ."""

    false_alarms: float = 1e-3  # How often days that are alike may seem to differ.
    visits_for_own_shares: int = 10  # For each outcome. With fewer, the model's shares tell more.
    most_days: int = 400  # Each step inverts a matrix of this size.
    most_waves: int = 12  # Faster ones hold 5% of a random walk, and pass for single days.
    most_patterns: int = 24  # Bounds the cost in a wide range, where the rest are slight.
    first_variance: float = 0.05  # Large enough that the shocks show before they are judged.
    least_restart: float = 1e-4  # MacKay's rule multiplies, so it could never leave zero.
    largest_variance: float = 9  # A factor of 20 in a day is as good as a free shock.
    borrowed_dof: float = 2  # The weight of all states' spread in each one's own.
    least_sign: float = 1.5  # Shocks must follow stock-outs this many times more than by chance.
    updates_a_round: int = 15  # Of the spreads. Each costs less than a pass.
    most_rounds: int = 8  # Ends a search that noise keeps going.
    settled_move: float = 0.005  # Of the mean row of ρ, in total variation.
    most_steps: int = 30  # On the shocks at one chain, where three or four are usual.
    largest_step: float = 2  # In a shock. Scoring overshoots where counts far exceed their mean.
    tolerance: float = 1e-8  # In nats: well below what the climb of the chain can see.
    most_customers: int = 1024  # So many groups give an error to 2%, and bound its cost.
    least_design_effect: float = 1.15  # A smaller one is not worth a second fit.
    blend_for_design_effect: float = 0.01  # Lifts the chain off the boundary.


@dataclass(frozen=True)
class OptimizerTuning:
    """Newton steps."""

    most_steps: int = 500  # A fit that needs more is reported as not converged.
    quick_dense_work: float = 5e7  # Multiplications a step, up to which factoring is quicker.
    largest_dense_work: float = 1e10  # Up to this it is bearable, if iterating struggles.
    share_of_misfit: float = 1e-7  # Where the model misses by many nats, a few mean nothing.
    smallest_ratio: float = 0.05  # No share shrinks by more than this in one step.
    smallest_length: float = 1e-9  # A search that finds no rise by this length is stuck.
    overshoot: float = 1.6  # A step gains twice what it expected if the objective does not curve.
    # Shares of the diagonal, as rounding can leave the matrix short of positive definite.
    dampings: tuple[float, ...] = (1e-14, 1e-12, 1e-10, 1e-8, 1e-4, 1.0)
    most_cg_steps: int = 200  # Conjugate-gradient steps for one Newton step.
    step_accuracy: float = 0.1  # The share of its gain that a step may leave to the next.
    probe_accuracy: float = 0.04  # A trace is not corrected later, so it is solved closer.
    probed_rows: int = 60  # A trace over fewer rows is averaged over several probes.


@dataclass(frozen=True)
class PriorTuning:
    """The pooled chain, and the pseudo-counts that pull towards it."""

    tilt_scale: float = 1.5  # Of the Cauchy prior that holds the wish to leave near logit's.
    most_visits_per_state: float = 1e5  # The fit is only a target: more add only extreme values.
    even_weight: float = 2  # The shape of the log-concentration's prior: smaller is wider.
    usual_leaving: float = 30  # The strength on leaving where the visits cannot tell.
    usual_per_destination: float = 3  # Likewise on destinations, for each state.
    browsing: float = 2  # Pseudo-counts on wanting anything, which every visit tells on.
    widest_guess: float = 1e3  # How many times a guessed strength may differ from the usual.
    # The bias of leaving grows with the products, and the noise of cancelling it with their root.
    # So the power that cancels it rises towards 1, and is a half at this many products.
    half_power_products: int = 30
    least_staying: float = 0.25  # Bounds the reward of a row from which nearly all leave.


@dataclass(frozen=True)
class ShrinkageTuning:
    """How `auto` settles its strengths. A change is in the logarithm of a strength."""

    usual_weight: float = 0.5  # The shape of each log-strength's logistic prior: smaller is wider.
    settled_change: float = 0.05  # A smaller change hardly moves the fit.
    largest_change: float = log(10)  # The shares must be able to follow each update.
    largest_stride: float = 50  # In MacKay's own updates, where the evidence is nearly flat.
    settled_evidence: float = 0.03  # In nats: a change that gains less is not made.
    settled_when_warm: float = 0.2  # Strengths that were settled before move only on a clear sign.
    settled_rewards: float = 0.03  # Rewards are steady once they move by less than this share,
    settled_reward_a_row: float = 0.1  # plus this for each row.
    most_updates: int = 25  # Ends a search that noise keeps going.
    close: float = 0.3  # Nats a pseudo-count on a row, left to gain when strengths are judged.
    rough: float = 10  # While they fall fast, a rough fit says as much.
    fast_fall: float = -1  # The change that counts as falling fast.
    always_close: float = 1e-3  # In nats a parameter: close enough under any prior.
    tolerance: float = 1e-5  # In nats a parameter: a two-hundredth of a standard error.
    refit_tolerance: float = 3e-4  # A refit is only scored.


@dataclass(frozen=True)
class StructureTuning:
    """What is learned from attributes. A coefficient is the logarithm of a ratio of shares."""

    coefficient_scale: float = 3  # Of each one's wide prior: a factor of 20 is no surprise.
    popularity_scale: float = 0.3  # How far the power of λ in a destination strays from 1.
    level_scale: float = 1.0  # How far the log-odds of leaving stray from the pooled chain's.
    least_evidence: float = 3  # In nats. With less for the attributes, the pooled chain stays.
    least_leaving_evidence: float = 1.5  # Likewise, for their bearing on who leaves.
    tolerance: float = 0.25  # In standard errors: the gradient at which the target is fitted.
    most_iterations: int = 60  # The fit is only a target, so a rough one will do.
    small_move: float = 0.1  # Beyond chance. A warm fit that moves less keeps its first readings.
    most_refinements: int = 6  # Of how λ gives way to a coefficient, each at the cost of a pass,
    unsettled_share: float = 0.02  # until this share of its information is in doubt.
    exception_margin: float = 4  # Of z², beyond the largest that chance gives so many pairs.
    exception_scale: float = 4  # Of the prior on an exception's log-odds.
    usual_departure: float = 0.35  # By how much of itself an entry strays from the target,
    departure_doubt: float = 0.7  # and the standard deviation of the logarithm of that.
    cautious_quantile: float = 0.8  # An error bar is better a little wide than a little narrow.
    most_readings: int = 20_000  # So many entries fix the spread to a few percent.
    usual_leaving_spread: float = 0.5  # Between products, in the log-odds of leaving.
    usual_demand_spread: float = 0.8  # Between products, in the logarithm of λ.
    variance_doubt: float = 2  # The standard deviation of the logarithm of a family's variance.
    most_tuning_products: int = 500  # The variances of a regression are chosen on so many.
    least_for_coordinates: int = 50  # With fewer products, eigenvalues show no edge.
    least_eigenvalue: float = 1.35  # Times the edge of noise: chance alone seldom goes so far.
    least_edge: float = 1.0  # Where next to no pair was read, there is no noise to judge by.
    own_excess: float = 1.0  # The relative variance of an entry that coordinates leave.
    least_draw: float = 0.2  # Times the pooled chain's share: coordinates rule nothing out.
    store_scale_doubt: float = 0.2  # By how much of themselves its effects may all be off.
    observed_error: float = 0.1  # A value that the log gives to this share of itself is observed.
    draws: int = 400  # Of a forecast: its 95% interval then covers 95 ± 1%.
    largest_take: float = 0.9  # A new product takes at most this share of another's demand.


@dataclass(frozen=True)
class EstimatorTuning:
    """Warm starts, and the estimators `likelihood`, `mnl` and `linear`."""

    weakest_prior: float = 0.003  # Pseudo-counts an entry that lift a start off the boundary.
    reduction: float = 0.2  # The share of the barrier that each stage keeps.
    thin_visits_per_share: int = 100  # Rival optima are a danger on thin logs only.
    most_products_restarted: int = 30  # Each further start costs a whole fit.
    fruitless_restarts: int = 3  # So many in a row that find nothing better end the search.
    most_restarts: int = 10  # Bounds the cost where each finds a little more.
    logit_ridge: float = 1e-4  # Keeps the weights of products never, or always, bought finite.
    logit_tolerance: float = 1e-6  # Of the loss per visit, in a log-weight.
    logit_iterations: int = 2_000  # The loss is convex, so this is only a backstop.
    largest_condition: float = 1e10  # A worse linear system counts as singular.


@dataclass(frozen=True)
class InferenceTuning:
    """Standard errors, and what counts as identified."""

    # The whole matrix takes O(n⁶) time, so more are kept in blocks.
    most_products_in_full: int = 40
    least_blend: float = 1e-6  # Keeps the chain in one closed class.
    least_floor: float = 1e-12  # Keeps the information of an impossible outcome finite.
    identified_error: float = 0.25  # With more, the 95% interval is as wide as all of 0 to 1.
    negligible_variance: float = 1e-12  # An answer that cannot vary is identified.
    ridge: float = 1e-11  # Far above rounding, and far below any real information.
    largest_ridge_share: float = 0.01  # Of the variance of a parameter that is determined.
    kept_factors: int = 20_000_000  # Numbers held in memory; more are worked out again.
    kept_inverses: int = 30_000_000  # Likewise for the inverses of the blocks.
    batch_numbers: int = 4_000_000  # Bounds the memory of building a block.
    most_anchors: int = 4  # Each costs as much as all the errors.
    most_products_exact: int = 500  # Inverting every block takes O(n⁴) time, so more are sampled.
    sampled_blocks: int = 12  # Enough to correct each row, and to see if the rest can be trusted.
    largest_sampling_miss: float = 0.15  # Root mean square, in the logarithm of an error.
    least_uncoupled_share: float = 0.6  # With two products, the correction would leave nothing.


@dataclass(frozen=True)
class DesignTuning:
    """The search for a plan, and for the hubs of a log."""

    pruning_cost: float = 0.02  # Of the variance. With what the search leaves, within 3%.
    most_searched_in_full: int = 16  # With more products, blocks find as good a design sooner,
    least_leaving_for_blocks: float = 0.15  # unless fewer than this share leave.
    negligible_share: float = 0.02  # Of an even share: an assortment with less leaves the pool.
    newcomer_share: float = 0.2  # Of an even share: what one that joins it starts with.
    forecast_tolerance: float = 1e-4  # A forecast of visits is given to three digits.
    shortlist: int = 8  # Hubs counted in full at each step, as each count reads the whole log.
    largest_design: int = 5_000_000  # In products named. Nobody schedules a larger one.
    guessed_leaving: float = 0.3  # The share who leave, where there is no model yet.
    # The forecast knows nothing of the simplex's edges or of shrinkage. Both start to matter when
    # the error nears a typical entry, 1/n. benchmarks.plan_quality measures where.
    largest_error_times_products: float = 0.3
    least_for_removals: int = 20  # Fewer products can each be given their own absences.
    usual_removals: int = 12  # Assortments: more than there are attributes, and few enough to run.
    most_removed: int = 10  # More at once lose much trade, and pass through each other.
    weighed_entries: int = 150_000  # Bounds the cost of choosing one removal.
    far_off: float = 1.5  # An error so many times off its target gets a plan of its own.


@dataclass(frozen=True)
class PackingTuning:
    """The search for the best assortment."""

    sweeps: int = 20  # Of value iteration, which usually leave just one solve to do.
    bisections: int = 7  # Any price gives a valid bound, so a rough one will do.
    least_progress: float = 0.9  # Bounding stops when a round leaves this share of the gap.
    most_returns: float = 1e4  # A product that walks return to more often is a trap.
    easy_products: int = 30  # HiGHS solves so few without tightened bounds.
    easy_gap: float = 0.005  # It closes so small a gap by itself.
    proven_gap: float = 1e-5  # Its own tolerances leave this on a problem that it has solved.
    # For stores with different ranges.
    moves_tried: int = 60  # In order of their likely gain. Later ones seldom pay.
    branches_a_second: float = 5  # Of the time limit. Further ones narrow the gap only slowly.
    settled: float = 1e-11  # Far below the least gain that counts.
    most_sweeps: int = 5_000  # Enough where one visitor in 200 leaves at each missing product.


@dataclass(frozen=True)
class HoldoutTuning:
    """The visits set aside for the audit."""

    share: float = 0.1  # Enough to score on, and too few to change the fit much.
    largest_fresh_share: float = 0.5  # The refit must still learn from the new visits.
    least_visits: int = 30  # Below this the normal approximation to a mean loss says nothing.


PASSES = PassTuning()
LIKELIHOOD = LikelihoodTuning()
DRIFT = DriftTuning()
OPTIMIZER = OptimizerTuning()
PRIOR = PriorTuning()
AUTO = ShrinkageTuning()
STRUCTURE = StructureTuning()
FITS = EstimatorTuning()
INFERENCE = InferenceTuning()
DESIGN = DesignTuning()
PACKING = PackingTuning()
HOLDOUT = HoldoutTuning()
