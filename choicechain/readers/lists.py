"""Lists of products as text: reading them as any tool prints them, and writing them."""

import ast
import json
import re
import warnings

import polars as pl

from choicechain.readers.ids import clean_ids
from choicechain.support.errors import InputError

SEPARATOR = "|"

_QUOTED = r""""(?:[^"\\]|\\.|"")*"|'(?:[^'\\]|\\.|'')*'"""
_BARE = r"""[^\s,"'\[\]{}][^,"\[\]{}]*"""
# ARRAY['a'], array(['a'], dtype=object), frozenset({'a'}), and np.str_('a') inside a list.
_WRAPPERS = (
    (r"(?s)^(?i:array) ?(\[.*\])(?:::[\w ]+\[\])?$", "${1}"),
    (r"(?s)^(?:array|frozenset|set|list)\(([\[{].*[\]}])(?:,\s*dtype=.*)?\)$", "${1}"),
    (rf"np\.(?:str_|int\d+)\(({_QUOTED}|-?\d+)\)", "${1}"),
    (r"(?s)^(?:Wrapped)?Array\((.*)\)$", "[${1}]"),
    (r"""(?s)^(?:c\((.*)\)|\((\s*["'].*|[\d\s]+,[\d\s,]*)\))$""", "[${1}${2}]"),
    (r"(^\[|'\s)(?:\s*(?:None|nan))+(\s+'|\]$)", "${1}${2}"),
    (r"^(?:set\(\)|\(\)|character\(0\))$", "[]"),
)
_MAY_BE_PRINTED = r"^(?:[A-Za-z]+ ?)?[\[{(]"
_BRACKETED = r"(?s)^(?:\[.*\]|\{.*\})$"
_ITEMS = rf"(?s)^(?:[\s,]*(?:{_QUOTED})|(?:^|[\s,]*,)\s*{_BARE})*[\s,]*$"
_NULL_ITEMS = ("NULL", "null", "None", "nan", "NaN", "<NA>", "np.nan")


def parse_lists(column: pl.Series) -> pl.Series:
    """Return each cell's products in code-point order, with no repeats."""
    parsed = read_lists(column.cast(pl.String))
    bad = parsed["problem"].is_not_null()
    if bad.any():
        row = bad.arg_true()[0]
        raise InputError(f'The list "{column[row]}" {parsed["problem"][row]}. Write it as a|b|c.')
    return parsed["products"].alias(column.name)


def read_lists(cells: pl.Series, separator: str = SEPARATOR) -> pl.DataFrame:
    """Return, for each cell, its `products`, whether it `is_bracketed`, and any `problem`."""
    text = pl.col("text")
    frame = pl.DataFrame({"text": cells}).select(clean_ids(text.fill_null("")))
    frame = frame.with_columns(products=text.str.split(separator), is_bracketed=False)
    frame = frame.with_row_index().with_columns(problem=pl.lit(None, pl.String))
    is_printed = text.str.contains(_MAY_BE_PRINTED)
    if not (printed := frame.filter(is_printed)).is_empty():
        frame = pl.concat([frame.filter(~is_printed), _read_printed(printed)]).sort("index")
    names = pl.col("products").list.eval(clean_ids(pl.element())).list.filter(pl.element() != "")
    return frame.select(names.list.unique().list.sort(), "is_bracketed", "problem")


def _read_printed(frame: pl.DataFrame) -> pl.DataFrame:
    """Text such as `[new] tea|coffee [xl]` is in brackets but is no list, and stays as it was."""
    text, inner, items = pl.col("text"), pl.col("inner"), pl.col("items")
    for pattern, replacement in _WRAPPERS:
        frame = frame.with_columns(text.str.replace_all(pattern, replacement))
    frame = frame.with_columns(inner=text.str.slice(1).str.head(-1))
    # NumPy prints no commas.
    is_spaced = inner.str.contains(r"^[\d\s]+$") & text.str.starts_with("[")
    frame = frame.with_columns(
        inner=pl.when(is_spaced).then(inner.str.replace_all(r"\s+", ",")).otherwise(inner)
    ).with_columns(
        is_bracketed=text.str.contains(_BRACKETED) & inner.str.contains(_ITEMS),
        items=inner.str.extract_all(rf"(?s){_QUOTED}|{_BARE}").list.eval(
            pl.element().str.strip_chars()
        ),
    )
    spellings = frame.filter("is_bracketed")["items"].explode().drop_nulls().unique()
    names = pl.Series([_unquote(item) for item in spellings], dtype=pl.String)
    unquoted = items.list.eval(pl.element().replace(spellings, names))
    is_cut = text.str.contains(r"(?:^\[|[\s,])(?:\.\.\.|…)(?:[\s,\]]|$)") & (
        ~pl.col("is_bracketed") | items.list.contains("...") | inner.str.contains(r"(^|, )… ")
    )
    is_broken = ~pl.col("is_bracketed") & text.str.contains(
        r"""(?s)^[\[{]\s*["'\[{]|^\[[^\]]*$|^\{[^}]*$|^\{.*".*\}$"""
    )
    return frame.with_columns(
        products=pl.when("is_bracketed").then(unquoted).otherwise("products"),
        problem=pl.when(is_cut | (items.list.contains("…") & pl.col("is_bracketed")))
        .then(pl.lit("was shortened with an ellipsis"))
        .when(is_broken)
        .then(pl.lit("is not a flat, closed list")),
    ).drop("inner", "items")


def _unquote(item: str) -> str:
    quote = item[0]
    if quote not in "\"'":
        return "" if item in _NULL_ITEMS else item
    if "\\" not in item:
        return item[1:-1].replace(quote * 2, quote)
    try:
        with warnings.catch_warnings(action="ignore"):
            name = str(json.loads(item) if quote == '"' else ast.literal_eval(item))
    except (ValueError, SyntaxError):
        name = re.sub(r"\\(.)", r"\1", item[1:-1])
    return name.encode(errors="replace").decode()


def join_products(products: pl.Expr | str) -> pl.Expr:
    """Return each list as `a|b|c`, or as a JSON array where that would be read differently."""
    lists = pl.col(products) if isinstance(products, str) else products
    return lists.map_batches(_joined, return_dtype=pl.String, is_elementwise=True)


def _joined(lists: pl.Series) -> pl.Series:
    joined = lists.list.join(SEPARATOR)
    is_plain = joined.str.count_matches(SEPARATOR, literal=True) < lists.list.len().clip(1)
    printed = joined.str.contains(_MAY_BE_PRINTED).arg_true()
    if not printed.is_empty():
        parsed = read_lists(joined[printed])
        is_text = ~parsed["is_bracketed"] & parsed["problem"].is_null()
        is_plain = is_plain.scatter(printed, is_plain[printed] & is_text)
    if is_plain.all():
        return joined
    as_json = lists.to_frame("a").to_struct().struct.json_encode().str.slice(5).str.head(-1)
    return joined.zip_with(is_plain, as_json)
