"""What every format is turned into: raw cells under their roles, and which rows are kept."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Floats, Ints
from mecmdp._io import decimal_marks
from mecmdp._io.report import Report

NUMBER = r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
_HEMISPHERE = re.compile(r"(?=.*[NSEW])([NSEW]?) ?(\d+\.?\d*) ?([NSEW]?)")


@dataclass(frozen=True)
class Reading:
    """Which column plays which role. A format without a header is given one that says the same."""

    positions: dict[str, int]
    header: tuple[str, ...] = ()
    coordinates: str = "degrees"  # or "metres", or "unstated" until all the rows are seen
    format: str = "table"
    decimal: str = ""  # the decimal mark, if the first rows show it
    zone_column: str = ""  # an unused one that may hold the times' zone

    def name(self, role: str) -> str:
        position = self.positions.get(role, len(self.header))
        return self.header[position].strip() if position < len(self.header) else ""

    def shown(self) -> dict[str, str | int]:
        return {role: self.name(role) or position for role, position in self.positions.items()}

    def in_coordinates(self, coordinates: str) -> "Reading":
        """In degrees, x is the longitude and y the latitude."""
        roles = {"x": "lon", "y": "lat"} if coordinates == "degrees" else {}
        positions = {roles.get(role, role): i for role, i in self.positions.items()}
        return replace(self, positions=positions, coordinates=coordinates)


@dataclass
class Rows:
    """`locate` turns the index of `cells` into a file and a line."""

    cells: pd.DataFrame
    reading: Reading
    report: Report
    locate: Callable[[int], str] = str
    owners: Sequence[PurePosixPath] = ()  # the users of rows that name none
    owner: Ints | None = None  # each row's place among them
    delay: Any = 0  # the nanoseconds by which each row is later than its time says
    kept: Any = field(init=False)

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.cells), bool)

    @classmethod
    def of(cls, table: pd.DataFrame, reading: Reading, report: Report, place: str = "") -> "Rows":
        """From all the columns of a table. A `place` like "row {}" names a row by its number."""
        cells = table.iloc[:, list(reading.positions.values())].reset_index(drop=True)
        return cls(cells.set_axis(list(reading.positions), axis=1), reading, report, place.format)

    def drop(self, reason: str, rows: Any, role: str) -> None:
        hit = self.kept & np.asarray(rows)
        if hit.any():
            self.report.drop(reason, int(hit.sum()), self.where(int(hit.argmax()), role))
            self.kept &= ~hit

    def where(self, row: int, role: str) -> str:
        """A cell's place and content, for a message."""
        place, cell = self.locate(self.cells.index[row]), self.cells[role].iloc[row]
        return f"{place}: {'' if is_blank(cell) else str(cell)[:60]!r}"

    def amounts(self, role: str) -> Floats:
        """Metres or counts, which unlike degrees may have their thousands marked."""
        column = self.cells[role]
        if self.reading.decimal != "," or pd.api.types.is_numeric_dtype(column):
            with suppress(TypeError, ValueError):  # plain numbers, as nearly always
                return column.to_numpy(np.float64, na_value=np.nan)
        decimal = self.reading.decimal or decimal_marks.of_file([column], [], [])
        return numbers(decimal_marks.without_thousands(column, decimal))


def spread(length: int, most: int, run: int = 1000) -> Ints:
    """Return at most so many positions, in runs from the whole length of a table."""
    if length <= most:
        return np.arange(length)
    run = min(run, most)
    runs = most // run
    # Uneven gaps keep the runs from falling in step with a table that repeats.
    gaps = (np.arange(runs) / max(runs - 1, 1)) ** 1.25 * (length - runs * run)
    return np.arange(runs * run) + gaps.astype(np.int64).repeat(run)


def numbers(column: pd.Series) -> Floats:
    """Cells as floats, NaN where there is no number. A comma is a decimal mark."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(np.float64, na_value=np.nan)
    cells = column.to_numpy(object, na_value="")
    with suppress(TypeError, ValueError):
        return cells.astype(np.float64)
    return np.fromiter(map(number, cells), np.float64, len(cells))


def number(cell: Any) -> float:
    text = unicodedata.normalize("NFKC", str(cell)).replace(",", ".").replace("\u2212", "-")
    text = text.replace("°", "").strip()
    if side := _HEMISPHERE.fullmatch(text):
        text = ("-" if (side[1] or side[3]) in "SW" else "") + side[2]
    if text.endswith(("-", ")")):  # a spreadsheet's 12.5- or (12.5)
        text = "-" + text.removeprefix("(")[:-1]
    try:
        return float(text)
    except ValueError:
        return np.nan


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def identifier(cell: Any) -> str:
    """An id as text. A DataFrame's 7.0 is the id 7, but a file's "007" stays "007"."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFC", str(cell)).strip()


def mostly(column: pd.Series, pattern: re.Pattern[str] | str, share: float = 0.5) -> bool:
    cells = [identifier(cell) for cell in column.iloc[:2000].dropna().iloc[:200]]
    return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > share * len(cells)
