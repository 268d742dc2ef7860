"""Is 1.200 a little over one, or twelve hundred? The file's other numbers must tell."""

from collections.abc import Sequence

import pandas as pd

_BLANK = "(?<=[0-9])[ '’\u202f](?=[0-9]{3}(?![0-9]))"  # between thousands, as in 1 200 or 1'200
_OTHER = {".": ",", ",": "."}


def of_file(
    amounts: Sequence[pd.Series], degrees: Sequence[pd.Series], others: Sequence[pd.Series]
) -> str:
    """Return the decimal mark of the `amounts`, or "" if nothing shows it.

    Amounts are metres and counts, which unlike degrees may have their thousands marked.
    """
    own = _texts(amounts)
    for mark, thousands in _OTHER.items():
        if _is_decimal(own, mark).any() or own.str.fullmatch(_grouped(thousands, "{2,}")).any():
            return mark
    if not own.str.contains("[.,]").any():
        return ""
    in_degrees, rest = _texts(degrees), _texts(others)
    shown = [m for m in _OTHER if in_degrees.str.contains(m, regex=False).any()]
    shown = shown or [m for m in _OTHER if _is_decimal(rest, m).any()]
    if len(shown) == 1:
        return shown[0]
    for column in (_texts([each]) for each in amounts):
        # Whoever writes 950 with no decimals would not write 1.2 as 1.200.
        padded = column[column.str.endswith("0")]
        if padded.str.fullmatch(_grouped(",")).any() and column.str.fullmatch(r"-?\d+").any():
            return "."
        if padded.str.fullmatch(_grouped(".")).any() and _dwarfed_as_decimals(column, "."):
            return ","
    return ""


def in_doubt(column: pd.Series, separator: str) -> str:
    """Return a cell whose mark will be taken as decimal, though it may well mark thousands."""
    text = _texts([column])
    usual = "," if separator == ";" else "."  # the decimal mark that goes with this separator
    for mark in _OTHER:
        either = text[text.str.fullmatch(_grouped(mark))]
        if len(either) and (mark != usual or _dwarfed_as_decimals(text, mark)):
            return either.iloc[0]
    return ""


def without_thousands(column: pd.Series, decimal: str) -> pd.Series:
    text = column.fillna("").astype(str).str.strip().str.replace(_BLANK, "", regex=True)
    if not decimal:
        return text
    thousands = _OTHER[decimal]
    grouped = text.str.fullmatch(rf"{_grouped(thousands)}(?:[{decimal}]\d*)?")
    return text.mask(grouped, text.str.replace(thousands, ""))


def _dwarfed_as_decimals(text: pd.Series, mark: str) -> bool:
    """Whether the marked numbers would be far smaller than the whole ones, as 1.2 is than 950."""
    whole = text[text.str.fullmatch(r"-?\d{1,3}")].astype(float).abs()
    marked = text[text.str.fullmatch(_grouped(mark))].str.extract(r"(\d+)")[0].astype(float)
    return bool(10 * marked.median() < whole.max())


def _grouped(thousands: str, times: str = "+") -> str:
    return rf"[-+−]?[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}}){times}"


def _is_decimal(text: pd.Series, mark: str) -> pd.Series:
    """Mark the numbers in which this can only be the decimal mark."""
    number = rf"(?:[-+−]?\d+|{_grouped(_OTHER[mark])})[{mark}]\d+"
    return text.str.fullmatch(number) & ~text.str.fullmatch(_grouped(mark))


def _texts(columns: Sequence[pd.Series]) -> pd.Series:
    """Return some of each column's cells that are text, from its whole length."""
    cells = [cell for column in columns for cell in column.iloc[:: len(column) // 2000 + 1]]
    return without_thousands(pd.Series([c for c in cells if isinstance(c, str)], dtype=object), "")
