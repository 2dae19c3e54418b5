"""Stores' records through the stock timeline, into a panel for each segment.

It takes two steps, as the window ends on the last day that proves usable. The first spills pieces
of all the days, and leaves in the database what the window needs to know of them. The second cuts
each segment's pieces to the window.
"""

import pickle
from collections import defaultdict
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.panel import Grain, Panel
from choicechain.readers.product_file import ProductFile
from choicechain.settings.reading import InputSettings
from choicechain.support.vocabulary import NO_PURCHASE, counted
from choicechain.warehouse.database import Database, register, run, scalar
from choicechain.warehouse.stock.coarsening import coarsened, thinness_notes
from choicechain.warehouse.stock.conventions import Conventions, find_conventions, grain_notes
from choicechain.warehouse.stock.covariates import mean_prices, usable_covariates
from choicechain.warehouse.stock.given_ranges import GivenRanges
from choicechain.warehouse.stock.laying_out import lay_out
from choicechain.warehouse.stock.listing import ListingRules, is_in_range
from choicechain.warehouse.stock.missing_rows import with_unread_products
from choicechain.warehouse.stock.pieces import Piece, join_pieces, make_piece
from choicechain.warehouse.stock.placing import SQL, place_products, placing_notes
from choicechain.warehouse.stock.records import Records, as_dates
from choicechain.warehouse.stock.renumbering import with_ids_joined
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.timeline import trace_stock
from choicechain.warehouse.stock.times import (
    FIRST_LABEL,
    MOST_SLOTS,
    day_of,
    key_of,
    place_name,
    place_of,
    store_of,
    whole_day,
    whole_hour,
)
from choicechain.warehouse.window.panel_counts import purchases
from choicechain.warehouse.window.panels import PanelHandle, SegmentPanel, SpillFolder

_NO_STORES = "input.ranges is not used, as the log has no stores' sales and stock."
_BRIEF = (
    "Left {} out of the lost sales, for lasting at most half of a period that ended in stock. A "
    "finer input.period counts them."
)
_NO_DATES = "The periods have no dates, so the days of launches and delistings are not used."


def sketch_shelves(database: Database, file: ProductFile | None, as_of: date | None) -> None:
    """Give the window a quick upper bound of what the stores' records hold."""
    if _start(database, file, as_of):
        run(database, SQL, "sketch_offers", "sketch_totals", after=None)


def _start(database: Database, file: ProductFile | None, as_of: date | None) -> bool:
    """Return whether there are any records."""
    run(database, SQL, "totals", "offers", "tallies")
    has_records = scalar(database, "select exists (from shelf_rows) or exists (from shelf_cells)")
    if has_records:
        place_products(database, file, as_of)
    return bool(has_records)


class Shelves:
    """`pooled` names the segments whose counts will be fitted; None stands for all.

    `ranges` has what each panel's stores list now, once the panels are made.
    """

    def __init__(
        self,
        database: Database,
        settings: InputSettings,
        file: ProductFile | None,
        as_of: date | None,
        pooled: Collection[str] | None,
        spill_in: Path | None,
    ) -> None:
        self._database = database
        self._settings = settings
        self._pooled = pooled
        self._files: dict[str, list[Path]] = defaultdict(list)
        self._found: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self.notes: list[str] = []
        self.ranges: dict[str, list[str]] = {}
        if not _start(database, file, as_of):
            self.notes += [_NO_STORES] * bool(settings.ranges)
            return
        run(database, SQL, "sketch_totals", after=as_of or date.max)
        if scalar(database, "select count(*) from shelf_products"):
            self._records, self._folder = Records(database, settings), SpillFolder(spill_in)
            self._given = GivenRanges(settings, file, self._records.stores, self._records.products)
            self._trace()

    def _trace(self) -> None:
        shares = self._records.shares(self._folder.path)
        # A share is the whole log, or large enough to speak for it.
        sheets = list(map(lay_out, first := next(shares)))
        conventions = find_conventions(sheets, self._settings)
        if conventions.is_of_eve:
            sheets = [lay_out(records, True) for records in first]
        self.notes += [*placing_notes(self._database), *conventions.notes, *self._given.notes]
        # NumPy lets go of the interpreter, so one share is traced while the next is laid out.
        with ThreadPoolExecutor(1) as tracer:
            traced = tracer.submit(self._trace_share, sheets, conventions)
            for share in shares:
                sheets = [lay_out(records, conventions.is_of_eve) for records in share]
                traced.result()
                traced = tracer.submit(self._trace_share, sheets, conventions)
            traced.result()
        alone = self._records.footfall_alone()
        self._tally(None, alone, {"periods_without_stock": np.ones(len(alone))})
        if self._settings.period == "auto":
            self.notes += thinness_notes(self._records.coarser_grains)
        for table, frames in self._found.items():
            register(self._database, "found", pl.concat(frames))
            self._database.execute(f"insert into {table} by name from found")
        self._database.unregister("found")

    def _trace_share(self, sheets: list[Sheet], conventions: Conventions) -> None:
        for by_id in sheets:
            firsts = self._records.first_columns[by_id.segment]
            sheet = with_ids_joined(by_id, firsts, conventions.missing)
            sheet = with_unread_products(sheet, conventions)
            spells = self._given.spells(sheet.segment, store_of(sheet.keys))
            notes = list(grain_notes(sheet, conventions))
            if spells and not sheet.grains.has_dates:
                spells, notes = None, [*notes, _NO_DATES]
            self.notes += [note for note in notes if note not in self.notes]
            longest = self._settings.longest_outage_days
            rules = ListingRules(conventions.writes_absences, longest, spells)
            timeline = trace_stock(sheet, conventions, self._records.last_read_day)
            piece, tallies = make_piece(
                sheet, timeline, rules, needs_records=self._is_pooled(sheet.segment)
            )
            self._tally(sheet.segment, sheet.keys, tallies)
            self._total(sheet.segment, piece)
            self._files[sheet.segment].append(self._folder.spill(piece))

    def _is_pooled(self, segment: str) -> bool:
        return self._pooled is None or segment in self._pooled

    def _tally(self, segment: str | None, keys: Ints, tallies: Mapping[str, Floats]) -> None:
        rows = _by_day(keys, tallies, "tally", "amount")
        stores = pl.Series(self._records.stores).gather(rows["store"])
        named = rows.with_columns(segment=pl.lit(segment, pl.String), store=stores)
        self._found["shelf_tallies"].append(named)

    def _total(self, segment: str, piece: Piece) -> None:
        days, has_offer = day_of(piece.keys), np.asarray(piece.is_offered.any(axis=1))
        bought = purchases(piece.units).sum(axis=1, dtype=np.float64)
        outcomes = {"": bought, NO_PURCHASE: np.fmax(piece.footfall - bought, 0) * has_offer}
        kinds: dict[bool | None, np.ndarray] = {None: has_offer}
        is_counted = has_offer
        if self._is_pooled(segment):
            kinds = {True: ~np.isnan(piece.footfall), False: np.isnan(piece.footfall)}
            is_counted = bought > 0
            if self._settings.no_purchase != "absent":
                is_counted |= outcomes[NO_PURCHASE] > 0
        for has_footfall, rows in kinds.items():
            about = {"segment": pl.lit(segment), "has_footfall": pl.lit(has_footfall, pl.Boolean)}
            amounts = {outcome: visits * rows for outcome, visits in outcomes.items()}
            totals = _by_day(key_of(0, days), amounts, "outcome", "visits").drop("store")
            self._found["shelf_totals"].append(totals.with_columns(**about))
            offered_on = piece.is_offered * (days * (rows & is_counted)).astype(np.int32)[:, None]
            last_days = offered_on.max(axis=0, initial=0)
            offers = {"product": self._records.products[segment], "last_day": as_dates(last_days)}
            self._found["shelf_offers"].append(
                pl.DataFrame(offers).filter(last_days > 0).with_columns(**about)
            )

    def panels(
        self, first_day: date, last_day: date | None, recent_days: int
    ) -> dict[str, PanelHandle]:
        """Return the segments that offer something from the first day on. Call it once."""
        handles, unseen = {}, 0
        for segment, files in self._files.items():
            pieces = [_taken_back(file, first_day) for file in files]
            is_offered = np.any([each.is_offered.any(axis=0) for each in pieces], axis=0)
            if is_offered.any():
                piece = join_pieces(pieces)
                del pieces
                products = np.array(self._records.products[segment], dtype=object)
                is_current = self._is_current(segment, piece, last_day, recent_days)
                self.ranges[segment] = products[is_offered & is_current].tolist()
                piece = piece.select(np.ones(len(piece.keys), dtype=bool), is_offered)
                grain = self._records.coarser_grains.get(segment, piece.grain)
                piece, brief = coarsened(piece, grain)
                named = self._named(segment, tuple(products[is_offered]), piece)
                handles[segment], unseen = self._folder.keep(named), unseen + brief
        self.notes += [_BRIEF.format(counted(unseen, "absence"))] * bool(unseen)
        return handles

    def _is_current(
        self, segment: str, piece: Piece, last_day: date | None, recent_days: int
    ) -> Bools:
        """A store that has long had no period has shut. Dates speak for the days since its last."""
        lasts = Groups(store_of(piece.keys)).lasts
        stores, days = store_of(piece.keys[lasts]), day_of(piece.keys[lasts])
        is_listed = is_in_range(piece.listing[lasts]) & (days > days.max() - recent_days)[:, None]
        spells = self._given.spells(segment, stores)
        if spells and last_day and piece.grain is not Grain.LABEL:
            today = last_day.toordinal()
            has_ended = spells.have_ended(today, stores, is_listed.shape[1])
            is_listed &= ~(has_ended & (days < today)[:, None])
        return np.asarray(is_listed.any(axis=0))

    def _named(self, segment: str, products: tuple[str, ...], piece: Piece) -> SegmentPanel:
        stores, store_numbers = np.unique(store_of(piece.keys), return_inverse=True)
        places = place_of(piece.keys)
        if piece.grain is Grain.HOUR and len(np.unique(places)) > MOST_SLOTS:
            places = place_of(whole_hour(piece.keys))
        # The hour that comes twice is one slot.
        places, slots = np.unique(
            np.where(places < FIRST_LABEL, places - places % 120 + 2, places), return_inverse=True
        )
        names = tuple(place_name(place, self._records.labels) for place in places.tolist())
        is_label = piece.grain is Grain.LABEL
        covariates, notes = usable_covariates(piece)
        unknown = np.full(len(piece.keys), np.nan)
        visits = unknown if self._settings.no_purchase == "absent" else piece.footfall
        panel = Panel(
            piece.units,
            piece.stock,
            piece.listing,
            store_numbers,
            days=slots if is_label else day_of(piece.keys),
            slots=0 * slots if is_label else slots,
            grain=piece.grain,
            # Receipts count only those who bought, and so fall when this segment's shelf is bare.
            footfall=unknown if piece.is_receipts else visits,
            other_trade=piece.other_trade,
            covariates=covariates,
            is_read_each_period=piece.is_aligned or piece.grain is not Grain.HOUR,
        )
        return SegmentPanel(
            segment,
            products,
            tuple(self._records.stores[store] for store in stores),
            panel,
            slots=names if piece.grain is Grain.HOUR else (),
            labels=names if is_label else (),
            notes=tuple(notes),
            is_offered=piece.is_offered,
            visits=visits,
            prices=mean_prices(piece),
            on_hand=piece.on_hand[Groups(store_numbers).lasts].astype(np.float64),
        )


def _taken_back(file: Path, first_day: date) -> Piece:
    piece: Piece = pickle.loads(file.read_bytes())
    file.unlink()
    return piece.select(day_of(piece.keys) >= first_day.toordinal())


def _by_day(keys: Ints, amounts: Mapping[str, Floats], kind: str, amount: str) -> pl.DataFrame:
    distinct, places = np.unique(whole_day(keys), return_inverse=True)
    sums = np.array([np.bincount(places, each, len(distinct)) for each in amounts.values()], float)
    kinds, on = np.nonzero(sums > 0)
    where = {"store": store_of(distinct[on]), "day": as_dates(day_of(distinct[on]))}
    return pl.DataFrame(
        {**where, kind: pl.Series(list(amounts)).gather(kinds), amount: sums[kinds, on]}
    )
