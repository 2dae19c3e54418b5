"""Putting the page together."""

import base64
import gzip
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

import jinja2
import polars as pl
from markupsafe import Markup, escape

from choicechain import __version__
from choicechain.modelling.tables import STORED_TABLES
from choicechain.report import evidence_charts, parameter_charts, verdict
from choicechain.report.changes import describe_changes
from choicechain.report.labels import Labels
from choicechain.report.notes import RunNotes
from choicechain.report.segment import Detail
from choicechain.report.trust import Standing, standings
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted
from choicechain.versions.version import Version
from choicechain.versions.writing import Tables

_MOST_DETAILS = 50
_MOST_DETAIL_BYTES = 3_000_000
_MOST_OVERVIEW_ROWS = 2_000
_MOST_LISTED = 50
_SCRIPTS = ("report.js", "stores.js")


def render_report(
    stored: Tables,
    *,
    version: int | None,
    previous: Version | None,
    run: RunNotes,
) -> str:
    """Return the page. `version` is None for a held run, which published nothing."""
    if version is None:
        about_tonight = ("checks", "coverage")
        stored = {
            name: rows if name in about_tonight else rows.clear() for name, rows in stored.items()
        }
    large = {name: rows.lazy() for name, rows in stored.items() if STORED_TABLES[name].is_large}
    tables = {name: rows.lazy().collect() for name, rows in stored.items() if name not in large}
    label = _labels(run)
    segments = standings(tables)
    page = files("choicechain.report") / "page"
    return (
        _templates()
        .get_template("report.html.j2")
        .render(
            version=version,
            run=run,
            code_version=__version__,
            segments=segments,
            grades=Counter(each.grade for each in segments),
            publication=verdict.describe_publication(segments, version, previous, run),
            failures=verdict.describe_failures(segments),
            trust=verdict.describe_trust(segments),
            changes=[] if version is None else describe_changes(tables, previous, label),
            steps=verdict.next_steps(segments, run, label),
            details=list(_details(segments, tables, large, label)),
            most_overview_rows=_MOST_OVERVIEW_ROWS,
            most_listed=_MOST_LISTED,
            style=Markup((page / "report.css").read_text(encoding="utf-8")),
            script=Markup("".join((page / name).read_text(encoding="utf-8") for name in _SCRIPTS)),
            library=Markup(_packed_plotly()),
        )
    )


def _details(
    segments: Sequence[Standing],
    tables: Mapping[str, pl.DataFrame],
    large: Mapping[str, pl.LazyFrame],
    label: Labels,
) -> Iterator[Markup]:
    """Yield the sections of the first segments, as many as keep the page small and quick."""
    size = 0
    for number, standing in enumerate(segments[:_MOST_DETAILS]):
        own = {name: rows.filter(segment=standing.segment) for name, rows in tables.items()}
        streams = {name: rows.filter(segment=standing.segment) for name, rows in large.items()}
        section = (
            _templates()
            .get_template("segment.html.j2")
            .render(
                detail=Detail(standing, own, streams, label),
                number=number,
                is_alone=len(segments) == 1,
                trust=verdict.describe_trust([standing]),
                most_absences=evidence_charts.MOST_ABSENCES,
                most_bars=parameter_charts.MOST_BARS,
                most_heat_map_rows=parameter_charts.MOST_HEAT_MAP_ROWS,
            )
        )
        size += len(section.encode())
        if number and size > _MOST_DETAIL_BYTES:
            return
        yield Markup(section)


def _labels(run: RunNotes) -> Labels:
    if run.settings.names is None:
        return Labels(run.names)
    from choicechain.answers.product_files import read_names

    try:
        return Labels(read_names(Path(run.settings.names)))
    except (InputError, OSError) as error:
        # Names are a courtesy, and no reason to hold back a night's numbers.
        log.warning("report.names: %s The report shows product ids instead.", error)
        return Labels({})


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("choicechain.report", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {"counted": counted, "number": "{:,}".format, "prose": _prose}
    environment.filters["brief"] = verdict.brief
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _prose(text: str) -> Markup:
    """Escape a sentence, and set the commands that it names as code."""
    return Markup(re.sub(r"`(choicechain [a-z -]+)`", r"<code>\1</code>", str(escape(text))))


@cache
def _packed_plotly() -> str:
    """Return plotly.js at 40% of its size, for the page to unpack: every version stores a copy."""
    source = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return base64.b64encode(gzip.compress(Path(str(source)).read_bytes(), 4, mtime=0)).decode()
