"""What a line is, where that stands in a status, a flag or the file's name and not in `kind`."""

import re

from choicechain.readers.headers import name_key
from choicechain.support.vocabulary import listed
from choicechain.warehouse.reading.shapes.shape import Heading, Reshaping
from choicechain.warehouse.reading.usual_names import WASTE

_VOID = "(void|voided|cancell?ed)"
# SQL for a line that is no sale, by its column's key.
_TESTS = {
    "(order|transaction|receipt|sale|line|payment|financial)?(status|state)": (
        "regexp_matches({}, '(?i)^\\s*(wc-)?(void|cancel|fail|declin|delet|abandon|expir)')"
    ),
    f"(is)?{_VOID}(flag)?": "as_flag({})",
    f"{_VOID}(at|on|date)": "regexp_matches({}, '[1-9]')",
}


def with_kinds(heading: Heading, part: str | None, kind: str | None, has_kind: bool) -> Reshaping:
    """`kind` is SQL for the file's own such column, and `has_kind` says that its layout has one."""
    if part == "movements" and WASTE in heading.named_parts and not kind:
        return Reshaping({"kind": "'waste'"}, note="took its quantities as waste, by its name.")
    filtered = {name_key(name) for name in heading.settings.where}
    tests = {
        heading.names[place].strip(): test.format(f"c{place}")
        for place, key in enumerate(heading.keys)
        for pattern, test in _TESTS.items()
        if re.fullmatch(pattern, key) and key not in filtered
    }
    if part != "sales" or not tests:
        return Reshaping()
    is_void = " or ".join(tests.values())
    if has_kind:
        # A void line is kept, as it replaces the sale in an earlier export.
        return Reshaping({"kind": f"if({is_void}, 'void', {kind or 'null'})"})
    return Reshaping(left_out={f"were voided or cancelled, by {listed(list(tests))}": is_void})
