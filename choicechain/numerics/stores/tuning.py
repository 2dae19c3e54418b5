"""The constants that tune the store model. docs/stores.md states its equations."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StoreTuning:
    # The fit has converged when every block of its equations is within this many standard errors
    # of zero.
    tolerance: float = 0.03
    near_enough: float = 0.5  # ρ waits, for up to three iterations, until the effects are so near.
    most_iterations: int = 100
    # A period's flows are swept until they move by less than this share of its demand. The next
    # iteration goes on from there.
    flow_tolerance: float = 0.01
    # Anderson's method extrapolates from this many earlier steps.
    remembered_steps: int = 4
    # No effect or logarithm of a variance moves further at once, as the equations are not linear.
    largest_step: float = 1.0

    # Each standard deviation of a logarithm is learned. Its prior has this median, and its own
    # logarithm has this standard deviation: so it may well be 0.01, or 0.5.
    usual_std: float = 0.07
    std_of_log_std: float = 1.0
    least_std: float = 0.01  # Smaller ones change no answer, and take long to tell apart.
    # Of a product's level about its mean sales, of a standardised slope, and of a product's log κ
    # about its least sale. These matter only where the sales say next to nothing.
    wide_std: float = 0.5

    # Before any segment is seen, the chain's mean retention may be anything from 0 to 1.
    usual_retention: float = 0.5
    retention_std: float = 0.25
    # How far products may lie from their segment's retention, and segments from the chain's.
    retention_spreads: tuple[float, ...] = (0.05, 0.1, 0.15, 0.2, 0.3)
    odd_segments: float = 0.1  # The share of segments that are unlike the rest of their chain.
    # Somebody always leaves, or shoppers could circle among empty shelves for ever.
    most_retention: float = 0.98
    # Gamma shapes of a destination's share over its target: from a few favourites to all alike.
    destination_shapes: tuple[float, ...] = (0.15, 0.5, 1.5, 8.0)
    # A row of destinations is left at its prior if its readings have less than this of the prior's
    # precision, and its shares are all so small that their sum hardly binds them.
    least_signal: float = 0.01
    small_share: float = 0.05
    # A sell-out this many standard deviations short of the usual demand was as good as certain when
    # the period opened. At 2, unrelated products of FreshRetailNet seem to retain 3% more.
    certain_shortfall: float = 2.5
    # Fewer clusters give too noisy a variance. A product's own variance is shrunk towards the
    # segment's, and that towards the model's, as if by this many more.
    least_clusters: int = 10

    # A sale of this many times a product's large ones in that store is a bulk order, or an error.
    bulk_ratio: float = 5.0
    # No other sale pulls on the fit by more than this many of its standard deviations.
    largest_residual: float = 6.0

    # The demand behind a sell-out rests on the assumed shape of the noise. Its logarithm may be off
    # by this, over the share of periods that the product lasted. On FreshRetailNet, daily totals
    # and hours differ by about 0.3 where half the days sell out, and by 1 where nearly all do.
    sell_out_std: float = 0.2
    # λ is averaged over this many days, so that it holds every weekday and some promotions. A
    # store that has had no period for half as long has closed.
    recent_days: int = 28
    # A week of the year gets an effect once a quarter of them have come twice.
    least_days_for_seasons: int = 455


@dataclass(frozen=True)
class ShelfTuning:
    """Whether a product was on the shelf. The chances are priors, which yield to the log."""

    # Next to nothing is missing until the sales show it. These are chances in a day: of selling
    # out, and of going out, hiding and falling dormant with no sale.
    sell_outs: float = 0.005
    departures: tuple[float, ...] = (0.002, 0.0003, 0.0005)
    # The mean lengths of those three. The last is not learned, so that it stays the longest.
    spell_days: tuple[float, ...] = (1.0, 7.0, 90.0)
    # A silence at the log's end is a stock-out for so many days: with no record, and against one.
    shortest_dormancy: tuple[int, int] = (14, 21)
    days_to_stop: int = 3  # Against records none is, once no store has sold it for so long.
    # A weekday is a product's day off if it sells on at most this share of the days that its best
    # weekday suggests, and those are so many.
    stray_days: float = 0.1
    least_days_off: float = 4.0
    # Where the other products sell less than this share of what is due, the store is quiet.
    quiet_share: float = 0.25
    # A day's later periods have this share of those chances between them, but of refills so many.
    within_day: float = 0.1
    refills: float = 0.3
    unlaunched: float = 0.1  # That a product is not yet in the range as the log begins.
    no_delivery: float = 0.1  # That none has come when the last counted unit sells.
    # Of nightly counts: the odds that one misses a sell-out, which may grow so many times, and
    # that one of none is wrong. With so many of none for each other, most may be.
    unseen: float = 0.03
    most_unseen: float = 8.0
    miscounted: float = 0.01
    suspect_counts: float = 3.0
    # The odds of a sell-out differ between these multiples of a usual day's sales. Stores order by
    # their recent days, and the last has this weight.
    stages: tuple[float, ...] = (0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.7)
    memory: float = 0.07
    # The prior counts as so many events: in the segment's odds, and in each factor on them.
    segment_strength: float = 0.5
    strength: float = 2.0
    surge_strength: float = 1.5
    # Uneven demand leaves silences too, and the odds would creep up to explain them. So those of
    # the three departures, and of a sell-out, are cut by these at each step. That hardly moves
    # odds which clear silences support, and takes the others to nothing.
    # Where records say that there is stock, a long silence is sooner phantom than out of season.
    discounts: tuple[tuple[float, ...], ...] = ((0.7, 0.75, 1.0), (0.75, 0.9, 0.9))
    sell_out_discount: float = 0.9
    # An absence that ends at once is no more than a lump in the sales. So one that no record shows
    # ends with at most this chance: in a log of days, and in each later period of a day.
    fastest_returns: tuple[float, float] = (0.6, 0.1)
    # Phantom stock lasts until somebody notices: its odds of ending stay within these factors.
    phantom_pace: tuple[float, float] = (0.5, 3.0)
    # The chance of silence rests on the shape of the noise, so each product's log rate may be off
    # by this. The lulls, as in `states`, are log-normal about these.
    silence_std: float = 0.15
    lulls: tuple[float, float] = (0.1, 0.02)
    lull_std: float = 1.0
    # An inferred absence starts to teach ρ, and does so fully, at these chances as a period opens.
    foreseen: tuple[float, float] = (0.7, 0.9)
    # Smaller chances of an absence count as none: against the books, and with no record.
    least_chances: tuple[float, float] = (0.05, 0.005)
    # Absences count for little until they add up to this share of one whole period's.
    least_instrument: float = 0.05
    # Where the sales hardly tell the odds, they would creep on for ever. So they stop here.
    most_steps: int = 30
    # Retention may be off by this many times the others' demand in doubt, over the demand missing.
    leak: float = 2.0
    # The logarithm of inferred missed demand may be off by the first, and by the second times the
    # share of it that is in doubt.
    inferred_std: tuple[float, float] = (0.08, 0.5)
    # So much of the demand may be missed with no trace: in daily totals, where on FreshRetailNet a
    # fifth is on average; and in hours, where it falls by e with every so many purchases a day.
    traceless: tuple[float, float] = (0.4, 0.2)
    telling_purchases: float = 4.0
    # A product may sell out daily before the hours in which it has under this of its earlier share.
    faded_share: float = 0.25


@dataclass(frozen=True)
class ForecastTuning:
    # Usual prices and opening hours are those of so many weeks, or three times as many longer
    # periods. An hour is usual if this share of such weekdays have it.
    usual_periods: int = 4
    usual_share: float = 0.75
    # The regular price is the median of so many days, or longer periods: more than a week's offer.
    price_periods: tuple[int, int] = (15, 5)
    # How busy a store is now is a mean over its periods, whose weights halve in so many.
    trade_half_life: float = 7.0
    # So much of the last week's surprise lasts: of a product's in all stores, and in one. It is
    # judged as if so many more purchases had been as expected.
    lingering: tuple[float, float] = (0.4, 0.25)
    lingering_purchases: float = 10.0
    # An order is judged on draws of demand: about so many cells' worth, within these limits.
    drawn_cells: int = 20_000
    draws: tuple[int, int] = (300, 3000)
    flow_tolerance: float = 1e-5
    most_rounds: int = 40
    most_polished: int = 4  # Up to so many products, trades between two are tried exactly too.


@dataclass(frozen=True)
class CheckTuning:
    """These change no estimate. They decide what is flagged, warned of and audited."""

    # Substitutes below this share of a product's first choices do not put those in doubt.
    material_share: float = 0.1
    # A product must last this share of its periods in a store for its demand there to be known. A
    # day is in doubt once this share of its periods is, and a log once so many end with nothing.
    large_share: float = 0.3
    # With fewer days, weekdays cannot be told from chance.
    least_days: int = 14
    # Sales vary about a true count of visitors by at least this share of Poisson noise.
    least_trade_noise: float = 0.02
    # The audit sets one day in so many aside. It is no multiple of a week.
    one_day_in: int = 10
    # Its refits are only scored, so they stop at this tolerance.
    refit_tolerance: float = 0.15
    least_units: int = 100
    # Below this share of a day's first choices, a correction is too small to be in doubt. Above
    # the next, what may have been missed with no trace puts it in doubt.
    least_share: float = 0.01
    blind_share: float = 0.05
    # A pooled fit of a wider range takes many times longer than the store model's.
    most_pooled_products: int = 30


STORES, SHELVES, FORECAST, CHECKS = StoreTuning(), ShelfTuning(), ForecastTuning(), CheckTuning()
