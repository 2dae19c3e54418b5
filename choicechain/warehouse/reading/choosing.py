"""Which of the ways to read a header is meant, and what to say if none fits or several do."""

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches

from choicechain.readers.headers import name_key
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.warehouse.reading.doubts import OWN_READING
from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.reading.matching import Match, has_usual_name
from choicechain.warehouse.reading.usual_names import KEY_COLUMNS, POSSIBLE_NAMES

# The standard columns of each kind of file that is loaded beside this one.
Company = Collection[Collection[str]]

_TYPO_LIKENESS = 0.8


def choose(
    found: Sequence[Match], heading: Heading, has_minutes: bool, company: Company
) -> tuple[Match, Match | None]:
    """Return the best match, and the one to fall back on if other company could change that."""
    complete = [match for match in found if not match.missing]
    if not complete:
        nearest = max(found, key=_nearness)
        raise InputError(missing_column(nearest.missing[0], nearest, heading))
    wholes = [one for one in complete if one.is_stated and not one.role]
    if len(wholes) > 1:
        raise _several_layouts(wholes)
    if wholes:
        return wholes[0], None
    parts = [one for one in complete if one.is_stated]
    kept = [one for one in complete if not any(_is_spare(one, x, company) for x in parts)]
    ranked = sorted(kept, key=lambda one: _rank(one, heading, has_minutes, company), reverse=True)
    best, *others = ranked
    if parts and not best.is_stated:
        return best, parts[0] if best.role is None else None
    if rivals := [one for one in others if not parts and _is_rival(one, best)]:
        raise _several_layouts([best, *rivals])
    is_open = not parts and best.role == "stock" and any(x.role == "stock" for x in others)
    is_open &= not any(_sells_in(one, company) for one in ranked)
    return best, best if is_open else None


def _nearness(match: Match) -> tuple[bool, bool, float, bool]:
    """Most files that nothing is known of come from a till."""
    share = (len(match.required) - len(match.missing) - bool(match.dated)) / len(match.required)
    return _lacks_only_time(match), match.part is None, share, bool(match.layout.parts)


def _lacks_only_time(match: Match) -> bool:
    return "product" in match.keys and {*match.missing} <= {*match.layout.time_columns}


def _is_spare(match: Match, part: Match, company: Company) -> bool:
    """Return whether it guesses a measure that the stated `part` leaves to another file."""
    extra = {*match.guessed} & {*match.required} - {*match.layout.time_columns, *part.required}
    if not part.layout.parts or match.role == part.role:
        return False
    if match.role or not match.layout.parts:
        return True
    return any(extra & {*other} and part.required[-1] not in other for other in company)


def _rank(match: Match, heading: Heading, has_minutes: bool, company: Company) -> tuple[int, ...]:
    """Of equals, the first in the registry is taken."""
    return (
        not match.role,
        not match.dated,
        match.role in heading.named_parts,
        match.role == "sales",
        sum(column in match.keys for column in KEY_COLUMNS),
        match.is_stated,
        # Periods begin on the hour. Sales and counts happen at any time.
        has_minutes and "period" not in match.required and match.role != "stock",
        _sells_in(match, company),
        has_minutes and "period" not in match.required,
    )


def _sells_in(match: Match, company: Company) -> bool:
    sales = match.layout.parts.get("sales")
    return sales is not None and any({*sales.columns} <= {*other} for other in company)


def _is_rival(other: Match, best: Match) -> bool:
    """Layouts with parts read sales and stock alike. Any other must explain the rest's columns."""
    if other.layout is best.layout or (other.layout.parts and best.layout.parts):
        return False
    return not other.needed_keys < {*best.keys.values()}


def _several_layouts(rivals: Sequence[Match]) -> InputError:
    names = list(dict.fromkeys(match.layout.name for match in rivals))
    return InputError(f"its columns fit the layouts {listed(names)}. Set input.layout.")


def missing_column(column: str, match: Match, heading: Heading) -> str:
    settings, layout = heading.settings, match.layout
    name = getattr(settings.columns, column, None) or column
    shown = [other[:40] for other in heading.names if other.strip()]
    if match.missing and _lacks_only_time(match):
        return (
            f'its rows have no date: there is no column "{name}" among {listed(shown, 12)}.'
            f"{proposal(column, heading, match.keys.values())} If it is of one day, put the date "
            f"in its name, as in {match.role or 'shelf'}-2026-03-02.csv. Otherwise give the file's "
            f"own name for the column in input.columns.{column}, or {OWN_READING}"
        )
    return (
        f'there is no column "{name}" among {listed(shown, 12) or "its columns"}.'
        f"{proposal(column, heading, match.keys.values())} The {layout.name} layout needs "
        f"{', '.join(layout.required)}. Give the file's own name in input.columns.{column}"
        + ", or another layout in input.layout" * (not settings.layout)
        + f", or {OWN_READING}"
    )


def proposal(column: str, heading: Heading, taken: Collection[str]) -> str:
    """Return a sentence, with a leading space, that offers a column which could be this one."""
    given = getattr(heading.settings.columns, column, None)
    standard = {name_key(other) for other, _ in heading.settings.columns}
    names = {name_key(name): name for name in heading.names if name_key(name) not in taken}
    typos = get_close_matches(name_key(given or column), names, n=1, cutoff=_TYPO_LIKENESS)
    likely = [
        key
        for key in names
        if has_usual_name(key, column) or re.search(POSSIBLE_NAMES.get(column, "(?!)"), key)
    ]
    found = [key for key in typos if given or key not in standard] or likely
    return f" Did you mean {' or '.join(listed([names[x]]) for x in found[:3])}?" if found else ""
