"""Whether a sales file's rows with one key are lines of a till, or totals written again."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RepeatedSales:
    """A row of sql/layouts/shelf/repeated_sales.sql. It may show neither, but never both.

    `agreement` is the share of pairs of rows under one key that have equal units, and
    `chance_agreement` that of any two rows. A lone total is a key's only row, with units not 1.
    """

    load_id: int
    chance_agreement: float
    share_of_ones: float
    agreement: float
    extra_rows: int
    most_rows: int
    repeated_keys: int
    mixed_keys: int
    repeated_ones: int
    lone_totals: int

    @property
    def are_totals(self) -> bool:
        # Where one shopper often takes several, two shoppers often take one each.
        is_rare = 10 * self.repeated_keys <= self.lone_totals
        are_copies = 1 - self.agreement <= (1 - self.chance_agreement) / 5
        is_no_chance = self.chance_agreement**self.extra_rows < 1e-3
        is_pasted = not (self.mixed_keys or self.repeated_ones)
        return is_rare or (are_copies and is_no_chance) or is_pasted

    @property
    def are_lines(self) -> bool:
        """A total is seldom corrected twice, and a line is mostly for one unit."""
        is_mostly_ones = self.share_of_ones >= 0.5
        is_often_mixed = self.mixed_keys >= 3
        shows_lines = (self.most_rows >= 3) + is_mostly_ones + is_often_mixed >= 2
        return shows_lines and not self.are_totals
