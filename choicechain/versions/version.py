"""Reading one published version."""

import hashlib
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from choicechain.modelling.attributes.learned import prior_from_state
from choicechain.modelling.model import FittedModel, MarkovChainModel, chain_of
from choicechain.modelling.parameter_tables import (
    errors_from_tables,
    model_from_tables,
    state_from_rows,
)
from choicechain.modelling.stores.model import at_store, store_model_from_tables
from choicechain.modelling.tables import SOLVER_START, SOLVER_STATE, START, STORED_TABLES
from choicechain.modelling.visits.evidence import VisitEvidence
from choicechain.numerics.arrays import Floats
from choicechain.support.addresses import address_in
from choicechain.support.durable import file_sha256
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed, suggestion
from choicechain.support.workspace import Workspace
from choicechain.versions.folders import folder_name, live_version, stored_versions, version_number
from choicechain.versions.manifest import MANIFEST, read_manifest
from choicechain.versions.remote import downloaded_version
from choicechain.warehouse.window.counts import observations_of

_ROWS_A_BATCH = 20_000


class Version:
    """A version's folder. A file is checked against the manifest when it is first read."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self._scans: dict[str, pl.LazyFrame] = {}
        self._tables: dict[str, pl.DataFrame] = {}
        self._partitions: dict[str, dict[tuple[str, ...], pl.DataFrame]] = {}

    def verified_bytes(self, file_name: str) -> bytes:
        path = self.folder / file_name
        content = path.read_bytes() if path.is_file() else b""
        self._check(path, hashlib.sha256(content).hexdigest())
        return content

    def verified_path(self, file_name: str) -> Path:
        path = self.folder / file_name
        self._check(path, file_sha256(path) if path.is_file() else None)
        return path

    def _check(self, path: Path, checksum: str | None) -> None:
        if checksum is None or checksum != self.manifest.files.get(path.name):
            fault = "fails its checksum" if path.is_file() else "is missing"
            raise InputError(
                f"{path} {fault}: it was changed after it was published. "
                "Restore it from a backup, or use another version."
            )

    def verify(self) -> None:
        for file_name in self.manifest.files:
            self.verified_path(file_name)

    def scan(self, name: str) -> pl.LazyFrame:
        """Return a table with today's columns, whatever the version's format, to stream from."""
        if name not in self._scans:
            table, file = STORED_TABLES[name], f"{name}.parquet"
            if table.since > self.manifest.format_version:
                rows = pl.LazyFrame(schema=table.schema)
            elif table.is_large:
                path = self.verified_path(file).absolute()
                rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            else:
                rows = pl.read_parquet(self.verified_bytes(file)).lazy()
            self._scans[name] = table.conform(rows, self.manifest.version)
        return self._scans[name]

    def scan_segment(self, name: str, segment: str) -> pl.LazyFrame:
        return self.scan(name).filter(segment=segment)

    def batches(self, name: str) -> Iterator[pl.DataFrame]:
        return iter(self.scan(name).collect_batches(chunk_size=_ROWS_A_BATCH))

    def table(self, name: str, segment: str | None = None) -> pl.DataFrame:
        """Return a published table, or one segment's rows of it."""
        if STORED_TABLES[name].is_large:
            return (
                self.scan(name) if segment is None else self.scan_segment(name, segment)
            ).collect()
        if name not in self._tables:
            self._tables[name] = self.scan(name).collect()
        table = self._tables[name]
        if segment is None:
            return table
        if name not in self._partitions:
            self._partitions[name] = table.partition_by("segment", as_dict=True)
        return self._partitions[name].get((segment,), table.clear())

    def state(self, segment: str) -> dict[str, Floats]:
        """Return the arrays that the segment's solver left, by name, less those of `start`."""
        return state_from_rows(self.table(SOLVER_STATE.name, segment))

    def start(self, segment: str) -> dict[str, Floats]:
        """Return the arrays that it left for a warm start, by their names after `START`."""
        rows = self.table(SOLVER_START.name, segment)
        return state_from_rows(rows.with_columns(pl.col("name").str.strip_prefix(START)))

    def choose_segment(self, segment: str | None) -> str:
        """Return the segment named, or the only one."""
        known = self.manifest.segments
        if segment is None and len(known) == 1:
            return known[0]
        if segment is None:
            raise InputError(
                f"{self.folder} has the segments {listed(known)}. Name one with --segment, "
                "or with segment= in Python."
            )
        if segment not in known:
            raise InputError(
                f'{self.folder} has no segment "{segment}", only {listed(known)}.'
                + suggestion(segment, known)
            )
        return segment

    def model(self, segment: str | None = None) -> MarkovChainModel:
        chosen = self.choose_segment(segment)
        return model_from_tables(self.table("arrivals", chosen), self.table("transitions", chosen))

    def fitted_model(self, segment: str | None = None) -> FittedModel:
        """Return the model with its evidence, which takes reading the counts as well."""
        chosen = self.choose_segment(segment)
        metrics = self.table("metrics", chosen).row(0, named=True)
        if metrics["stores"]:
            demand = partial(self.scan_segment, "demand", chosen)
            by_store = store_model_from_tables(
                partial(self.table, segment=chosen), self.state(chosen), demand
            )
            by_store.start = partial(self.start, chosen)
            by_store.gaps = partial(self.table, "gaps", chosen)
            return by_store
        model = self.model(chosen)
        parameters = self.table("arrivals", chosen), self.table("transitions", chosen)
        evidence = VisitEvidence(
            chain=chain_of(model),
            observations=observations_of(self.table("counts", chosen), model.products),
            method=metrics["method"],
            current_range=tuple(self.table("current_range", chosen)["product"]),
            is_lost_sales_identified=metrics["is_lost_sales_identified"],
            known_errors=errors_from_tables(*parameters),
        )
        evidence.take_up(state := self.state(chosen))
        fitted = FittedModel(model, evidence, *prior_from_state(state, model.products))
        return fitted.confounded() if metrics["is_confounded"] else fitted


def open_version(path: str | os.PathLike[str], version: int | str | None = None) -> Version:
    """Open a version's folder, or a version of a workspace: by default the live one."""
    wanted = None if version is None else version_number(version)
    address = address_in(path, "A workspace")
    root = downloaded_version(address, wanted) if address else Path(path)
    if (root / MANIFEST).exists() and not stored_versions(Workspace(root).published):
        found = Version(root)
        if wanted not in (None, found.manifest.version):
            raise InputError(
                f"{address or root} is version {found.manifest.version}, not {wanted}. Give the "
                "workspace."
            )
        return found
    published = root if stored_versions(root) else Workspace(root).published
    number = live_version(published) if wanted is None else wanted
    stored = stored_versions(published)
    if number is None or not stored:
        raise InputError(
            f"{root} holds no published version. Give a workspace or a version's folder, "
            f"or publish one with `choicechain run LOG -w {root}`."
        )
    if number not in stored:
        raise InputError(f"{root} has no version {number}. `choicechain versions` lists them.")
    return Version(published / folder_name(number))


def load(
    path: str | os.PathLike[str],
    version: int | str | None = None,
    segment: str | None = None,
    *,
    store: str | None = None,
) -> MarkovChainModel:
    """Return a published model, from a workspace or from one version's folder.

    `version` defaults to the live one, and `segment` may be left out where there is only one.
    With `store`, the model has that store's λ and current range.
    """
    model = open_version(path, version).fitted_model(segment)
    return model if store is None else at_store(model, store)
