"""A content against the ledger: is it a copy of an earlier one, has it grown, or overwritten it?"""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from pathlib import Path

from choicechain.readers.unpacking import Held, Unpacked, digests, unpacked_in
from choicechain.settings.reading import InputSettings
from choicechain.support.addresses import is_address
from choicechain.support.errors import InputError
from choicechain.warehouse.database import NO_DAY, Database, scalar
from choicechain.warehouse.ledger.entries import Ledger, Load
from choicechain.warehouse.ledger.heads import HEAD_BYTES, Heads, heads_of
from choicechain.warehouse.ledger.log_files import QUERY_PREFIX, Arrival, LogFile, file_at, inode_of


class Lineage:
    """`files` are those of this run, among which a load's file may stand under a new name."""

    def __init__(
        self,
        database: Database,
        ledger: Ledger,
        scratch: Path,
        settings: InputSettings,
        files: Sequence[LogFile],
    ) -> None:
        self._files = files
        self._heads = Heads()
        self._indexed = 0
        self._database = database
        self._ledger = ledger
        self._scratch = scratch
        self._settings = settings

    @cached_property
    def _by_inode(self) -> dict[tuple[str, ...], LogFile]:
        return {inode_of(file.stamp()): file for file in self._files}

    def _alike(self, folder: str, heads: Sequence[bytes]) -> list[Load]:
        """Return the loads with rows whose heads agree with one of these, the oldest first."""
        for load in self._ledger.added[self._indexed :]:
            if load.status in ("loaded", "superseded", "withdrawn"):
                self._heads.add(load)
        self._indexed = len(self._ledger.added)
        found = {load.load_id: load for head in heads for load in self._heads.alike(folder, head)}
        return [found[load_id] for load_id in sorted(found)]

    def find_earlier(self, load: Load, content: Held | Unpacked) -> Load | None:
        """Return the load whose content equals this one's, or starts it, or starts with it."""
        with content.open() as file:
            heads = heads_of(file, content.form == "text")
        load.size, load.head = content.size, heads[0]
        if load.path.startswith(QUERY_PREFIX):
            # A query's answers replace each other day by day, whatever their bytes.
            return None
        rivals = [
            other
            for other in self._alike(load.folder, heads)
            if content.form == "text" or other.size == load.size
        ]
        shorter = [other for other in rivals if other.size <= load.size]
        found = digests(content, [load.size, *(other.size for other in shorter)])
        load.digest = found[load.size]
        starts = [other for other in shorter if found[other.size] == other.digest]
        earlier = max(starts, key=lambda other: (other.size, other.load_id), default=None)
        if earlier and (earlier.status != "superseded" or earlier.size == load.size):
            return self._ledger.holder(earlier)
        last = self._ledger.last_at(load.path)
        if last and last.status in ("loaded", "withdrawn") and _is_decoded_otherwise(last, load):
            return last
        longer = (
            other
            for other in rivals
            if other.size > load.size and not other.successor_id and other.path != load.path
        )
        return next((other for other in longer if self._starts_with(other, load)), None)

    def _starts_with(self, longer: Load, load: Load) -> bool:
        """The ledger keeps only a content's head, so beyond it the longer file must be there."""
        if load.size <= HEAD_BYTES:
            return load.head.strip().count(b"\n") > 0
        try:
            file = self._by_inode.get(inode_of(longer.stamp)) or file_at(longer.path)
            if file is None:
                return False
            with unpacked_in(
                self._scratch, file.on_disk(self._scratch), self._settings
            ) as unpacked:
                found = digests(unpacked, [load.size, longer.size])
        except InputError:
            return False
        return (found[load.size], found[longer.size]) == (load.digest, longer.digest)

    def adds_nothing(self, arrival: Arrival, earlier: Load) -> bool:
        load = arrival.load
        if _is_decoded_otherwise(earlier, load) and earlier.status == "loaded":
            return False
        if earlier.size < load.size:
            if earlier.status == "withdrawn":
                raise InputError(
                    f"it starts with the rows of {earlier.path}, which was withdrawn. Take them "
                    f"out, or run `choicechain restore {earlier.load_id}`."
                )
            return False
        is_twin = earlier.size == load.size and earlier.status == "loaded"
        if is_twin and (earlier.reading != load.reading or self._is_back(load, earlier)):
            return False
        load.status, load.successor_id = "copy", earlier.load_id
        relation = "the same as" if earlier.size == load.size else "the start of"
        load.message = f"its content is {relation} {earlier.path}, so it adds nothing."
        for twin in self._ledger.held_by(earlier):
            if twin.digest == load.digest and twin.status != "copy":
                load.rows_read, load.rows_rejected = twin.rows_read, twin.rows_rejected
                load.duplicates = twin.rows_read - twin.rows_rejected
        if not earlier.is_keyed and (earlier.path, earlier.size) != (load.path, load.size):
            arrival.warnings.append(load.message)
        return True

    def _is_back(self, load: Load, earlier: Load) -> bool:
        """A content that returns to its path is the newest there, and must win again."""
        if earlier.path != load.path:
            return False
        later = [x for x in self._ledger.at(load.path) if x.load_id > earlier.load_id]
        if earlier.is_keyed and any(x.status == "loaded" for x in later):
            return True
        return self._settings.on_overwrite == "replace" and self.was_replaced(earlier)

    def was_replaced(self, load: Load) -> bool:
        sql = "select count(*) > 0 from replaced_days where load_id = ?"
        return bool(scalar(self._database, sql, load.load_id))

    def take_over(self, arrival: Arrival, earlier: Load) -> None:
        """The new load holds all of the earlier one's rows, and stands in for it from now on."""
        load = arrival.load
        lineage = self._ledger.held_by(earlier)
        self._ledger.supersede(earlier, load)
        if earlier.size < load.size and not _is_decoded_otherwise(earlier, load):
            current = [old for old in lineage if old.reading == earlier.reading]
            load.count_duplicates(sum(old.rows_loaded for old in current))
            if not load.is_keyed and earlier.path != load.path:
                arrival.warnings.append(
                    f"it starts with all of {earlier.path}, so only the rows after those are new."
                )
        elif earlier.reading != load.reading:
            arrival.warnings.append("it was read again, as its reading or a setting changed.")

    def settle_overwrite(self, load: Load, days: frozenset[date], earlier: Load | None) -> None:
        """With no key, new rows for an old day may be a correction or more visits."""
        if load.path.startswith(QUERY_PREFIX):
            return
        holders = (self._ledger.holder(old) for old in self._ledger.at(load.path))
        for old in {old.load_id: old for old in holders}.values():
            # In a bucket, a rename cannot be told from a copy that was kept of the old content.
            moved_to = None if is_address(load.path) else self._by_inode.get(inode_of(old.stamp))
            is_rotated = moved_to is not None and moved_to.ledger_path != load.path
            if old.status != "loaded" or old is earlier or is_rotated:
                continue
            found = self._database.execute(
                "select distinct day from load_days where load_id = ?", [old.load_id]
            )
            old_days: set[date] = {day for (day,) in found.fetchall()}
            is_unknown = NO_DAY in old_days | days
            shared = old_days if is_unknown else old_days & days
            if shared and self._settings.on_overwrite == "replace":
                self._ledger.replace_days(old, shared, load)
            elif shared and self._settings.on_overwrite == "refuse":
                when = "has no dates" if is_unknown else f"covers {min(shared)} again"
                raise InputError(
                    f"it was overwritten since it was loaded, {when}, and lacks visit ids to tell "
                    "a correction from more visits. Set input.on_overwrite to append or replace."
                )


def _is_decoded_otherwise(old: Load, new: Load) -> bool:
    """Return whether the same bytes have given other text, as under another input.encoding."""
    is_same_file = (old.path, old.stamp) == (new.path, new.stamp)
    return is_same_file and old.reading != new.reading and old.digest != new.digest
