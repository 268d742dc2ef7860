"""Cells that hold more than a number: times, points and polylines."""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Floats
from mecmdp._io import text

_NUMBER = r"[-+−]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
POINT = re.compile(rf"(?i)(?:SRID=\d+;)?POINT\s*[ZM]*\s*\(\s*({_NUMBER})\s+({_NUMBER})[^)]*\)")
PAIR = re.compile(rf"^\W*?({_NUMBER})\s*[/,;| ]\s*({_NUMBER})\W*$")
CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|GMT|[+-]\d[\d:]*)?")
INSTANT = re.compile(r"1\d{9}(\d{3})*(\.\d*)?|\d+[-/.]\d+[-/.]\d+[T ]\d\d?:\d\d.*")
MIDNIGHT = r"[T ]00:00(:00)?$"
_DATE = re.compile(
    r"(\d{1,4}[-/.](\d\d?|[^\W\d]+)[-/.]\d{1,4}|(19|20)\d\d[01]\d[0-3]\d"
    rf"|\d\d? [^\W\d]+ \d{{4}}|[^\W\d]+ \d\d?, \d{{4}})({MIDNIGHT})?"
)


def mostly(column: pd.Series, pattern: re.Pattern[str] | str, share: float = 0.5) -> bool:
    cells = [text.identifier(cell) for cell in column.iloc[:2000].dropna().iloc[:200]]
    return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > share * len(cells)


def kind_of_time(column: pd.Series) -> str:
    """A "clock" without a date, a "date" without a clock, a "count" from some start, or else an
    "instant".
    """
    if pd.api.types.is_integer_dtype(column) and (column >= 10**8).all():  # too long for the rest
        return "instant"
    if mostly(column, CLOCK):
        return "clock"
    if mostly(column.iloc[:: len(column) // 200 + 1], _DATE, 0.95):
        return "date"
    return "count" if mostly(column, r"-?\d{1,6}([.,]\d*)?") else "instant"


def points(column: pd.Series, pattern: re.Pattern[str]) -> tuple[Floats, Floats]:
    """Each cell's two numbers, in the order written."""
    parts = column.astype(str).str.extract(pattern)
    return text.numbers(parts[0]), text.numbers(parts[1])


def polyline(cell: Any) -> Floats:
    """The points [lon, lat] of a JSON list. An empty or broken one gives a single NaN point."""
    with suppress(TypeError, ValueError, RecursionError):
        found = np.array(json.loads(cell) if isinstance(cell, str) else list(cell), dtype=float)
        if found.ndim == 2 and found.shape[1] == 2:
            return found
    return np.full((1, 2), np.nan)
