"""What other columns say of a row: that a line is void, or that stock is not on the shelf."""

import re
from collections.abc import Mapping

from choicechain.readers.headers import name_key
from choicechain.support.vocabulary import listed
from choicechain.warehouse.reading.draft import Draft
from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.reading.usual_names import DAYS_IN_STOCK, SHARE_IN_STOCK, WASTE

_ROUND_HOURS = 2
_VOIDED = "(void|voided|cancell?ed)"
# Each is SQL for a row of its kind, by the key of the column that tells.
_VOID = {
    "(order|transaction|receipt|sale|line|payment|financial)?(status|state)": (
        "regexp_matches({}, '(?i)^\\s*(wc-)?(void|cancel|fail|declin|delet|abandon|expir)')"
    ),
    f"(is)?{_VOIDED}(flag)?": "as_flag({})",
    f"{_VOIDED}(at|on|date)": "regexp_matches({}, '[1-9]')",
}
_OFF_THE_SHELF = {
    "(product|item|stock|inventory)?(status|state|condition|disposition)|(stock|inventory)type": (
        "regexp_full_match({}, '(?i)\\s*((customer|warehouse|carrier|distributor)[ _]?)?(draft"
        "|archived|trash|damaged|defective|blocked|quarantined?|unsellable)( stock)?\\s*')"
    ),
    "(is)?(archived|draft)": "as_flag({})",
}
_UNTRACKED = {
    "(is)?track(ed)?(stock|inventory|quantity)?|(stock|inventory)track(ed|ing)|managestock": (
        "not as_flag({})"
    ),
    "allow(back|pre)orders?|(back|pre)orders?allowed|continueselling.*|inventorypolicy": (
        "(as_flag({0}) or lower({0}) in ('notify', 'continue'))"
    ),
}


def line_states(heading: Heading, part: str | None, kind: str | None, has_kind: bool) -> Draft:
    """`kind` is SQL for the file's own such column, and `has_kind` says that its layout has one."""
    if part == "movements" and WASTE in heading.named_parts and not kind:
        return Draft({"kind": "'waste'"}, note="took its quantities as waste, by its name.")
    names, is_void = _told(heading, _VOID)
    if part != "sales" or not names:
        return Draft()
    if has_kind:
        # A void line is kept, as it replaces the sale in an earlier export.
        return Draft({"kind": f"if({is_void}, 'void', {kind or 'null'})"})
    return Draft(left_out={f"were voided or cancelled, by {names}": is_void})


def stock_states(
    heading: Heading, column: str, place: int, period: str, units: str | None
) -> Draft:
    """`column` is the stock's, which the file has at `place`. The rest is SQL for a row's cells."""
    cell, key, draft = heading.cells[place], heading.keys[place], Draft()
    texts = [text.replace(",", ".") for text in heading.values(place)]
    numbers = [float(text) for text in texts if re.fullmatch(r"\d+(\.\d+)?", text)]
    whole = None
    if re.fullmatch(DAYS_IN_STOCK, key):
        month = f"day(last_day(try_cast({period} as date)))"
        whole = f"least(max(as_amount({cell})) over (partition by filename), {month})"
    elif re.fullmatch(SHARE_IN_STOCK, key) or re.search("%", heading.names[place]):
        is_percent = max(numbers, default=0) > 1 and (key != "availability" or "%" in cell)
        whole = f"if(contains({cell}, '%'), 100, {100 if is_percent else 1})"
    elif len({*numbers}) > 2 and max(numbers) == 1:
        whole = "1"
    if whole:
        share = f"as_amount(rtrim({cell}, ' %'))"
        cell = f"case when {share} > 0 and {share} < {whole} then 'no' else rtrim({cell}, ' %') end"
        if whole != "1" and key != "availability":
            cell = f"coalesce(if({share} >= {whole}, 'yes', null), {cell})"
        draft = Draft(
            note=f'took a part of the period in "{heading.columns[place]}" as running out.'
        )
    names, is_untracked = _told(heading, _UNTRACKED)
    draft |= Draft({column: f"if({is_untracked}, 'untracked', {cell})" if names else cell})
    names, is_off = _told(heading, _OFF_THE_SHELF)
    if names:
        is_off = f"({is_off}) and coalesce(as_amount({units}), 0) = 0" if units else is_off
        draft |= Draft(left_out={f"are not on the shelf, by {names}": is_off})
    return draft


def one_round(cells: Mapping[str, str]) -> Draft:
    """Lots are counted one after another, and must have one time to be added up."""
    time, batch = cells.get("counted_at", ""), cells.get("batch")
    if not (time and batch) or " over " in time:
        return Draft()
    keys = ", ".join(cells[column] for column in ("store", "product") if column in cells)
    day = f"(partition by filename, {keys}, regexp_replace({time}, '[ T]\\d+:.*', ''))"
    hour = f"try_cast(regexp_extract({time}, '(\\d+):', 1) as integer)"
    is_round = (
        f"count(*) over {day} = count(distinct {batch}) over {day} "
        f"and max({hour}) over {day} - min({hour}) over {day} <= {_ROUND_HOURS}"
    )
    return Draft({"counted_at": f"if({is_round}, max({time}) over {day}, {time})"})


def _told(heading: Heading, tests: Mapping[str, str]) -> tuple[str, str]:
    """Return the columns that tell, and the condition. input.where overrules a column."""
    filtered = {name_key(name) for name in heading.settings.where}
    found = {
        heading.columns[place]: test.format(heading.cells[place])
        for pattern, test in tests.items()
        for place in heading.places_like(pattern)
        if heading.keys[place] not in filtered
    }
    return listed(list(found)), " or ".join(found.values())
