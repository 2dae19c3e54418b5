"""The thresholds by which stores' records are read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RecordTuning:
    # A store is open at an hour in which it trades on this share of such weekdays: low enough for
    # a quiet hour, and above the odd order at night.
    usual_share: float = 0.1
    # A store that would have sold this many units, and sold none, was closed: chance gives e⁻¹⁰.
    missed_sales: float = 10
    # An hour of the day with less than this share of a store's units is one in which it is shut.
    stray_trade: float = 0.002
    # So many such hours on end are a night, and not a break.
    shortest_night: int = 4
    # A night that is half over by this hour begins its date; a later one is the eve of the next.
    latest_day_start: int = 14
    # So many counts show a habit: of never repeating an amount, or of always finding nothing.
    habitual_counts: int = 50
    bare_share: float = 0.95
    # One time of reading must lose less stock twice as often as the other, and so many times more.
    telling_losses: int = 3
    # Deliveries on so many days that no sales file covers were being sold, and not laid in.
    trading_deliveries: int = 3
    # Movements that remove just a product's sales on most days, and on so many, hold the sales.
    mirrored_days: int = 4
    # A store that counts after this share of its days counts every night.
    nightly_share: float = 0.8
    # With so many such counts, the days outside them are better left out than guessed.
    nights: int = 7
    # Fewer missing rows than this share are slips in full snapshots, not a way of writing them.
    stray_gaps: float = 0.01
    # Stock rows for under this share of the products that had them before are no full list.
    full_list: float = 0.5
    # Rows that are back within so many days had slipped: no range changes for less than a week.
    shortest_delisting: int = 7
    # Beyond this share of records in doubt, those that look sound are suspect too.
    tolerable_doubt: float = 0.05
    # Few wrong counts are contradicted by the sales, so each that is stands for several more.
    tolerable_contradiction: float = 0.001
    # A product that sells once in more days than these says nothing of its hours, or of its days.
    thin_hours: float = 5
    thin_days: float = 50
    # A segment counts as having at least so many sales: a small one costs little at any grain.
    least_sales: int = 4000
    # So many cells are worked on at once. More are slower, as they leave the cache.
    cells_at_once: int = 250_000
    # Weights are sums of decimals, so two amounts are equal to this many places.
    decimals: int = 6


RECORDS = RecordTuning()
