"""Times written as text, to nanoseconds since 1970."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mecmdp._checks import Ints

NAT = np.iinfo(np.int64).min

Times = tuple[Ints, NDArray[np.bool_]]  # the times, and which of them carried a zone
Where = Callable[[int], str]

_OFFSET = re.compile(
    r"\d,?[T ]+\d\d?(?::?\d\d){0,2}(?:\.\d+)?\s*(?:[AP]M)?\s*(?:Z|[+-]\d[\d:]*)( \d{4})?$"
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)(?!\d),?(.*)")
_ZONE_NAME = re.compile(r":\d[\d.]*\s*(?:[AP]M\s+)?(?![AP]M\b)([A-Z]{2,5})\b(?: \d{4})?$")
_WORDS = re.compile(r"(?i)[ap]m\b|jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec")
_YEAR = re.compile(r"\b\d{4}\b|-\d\d ")


class WrittenTimes:
    """Reads batch after batch, and remembers whether the day comes first."""

    def __init__(self, dayfirst: bool | None) -> None:
        self._dayfirst, self._told = dayfirst, dayfirst is not None

    def read(self, cells: list[str], where: Where) -> Times:
        time, zoned = _parse(cells, "ISO8601")
        rest = np.flatnonzero(time == NAT)
        tidy = [_tidied(cells[i], i, where) for i in rest.tolist()]
        tidy = self._year_first(tidy, lambda i: where(rest[i]))
        time[rest], zoned[rest] = _parse(tidy, "ISO8601")
        # Month names and AM/PM. Without a year, the general parser would supply today's date.
        worded = [
            i
            for i in np.flatnonzero(time[rest] == NAT)
            if _WORDS.search(tidy[i]) and _YEAR.search(tidy[i])
        ]
        time[rest[worded]], zoned[rest[worded]] = _parse([tidy[i] for i in worded], "mixed")
        return time, zoned

    def _year_first(self, cells: list[str], where: Where) -> list[str]:
        """Rewrite dates like 31/01/2024."""
        dates = {i: m for i, cell in enumerate(cells) if (m := _DAY_AND_MONTH.fullmatch(cell))}
        if not self._told:
            self._settle_order({i: (int(m[1]), int(m[2])) for i, m in dates.items()}, where)
        for i, m in dates.items():
            day, month = (m[1], m[2]) if self._dayfirst else (m[2], m[1])
            year = m[3] if len(m[3]) == 4 else ("19" if m[3] >= "69" else "20") + m[3]
            cells[i] = f"{year}-{month:0>2}-{day:0>2}{m[4]}"
        return cells

    def _settle_order(self, pairs: dict[int, tuple[int, int]], where: Where) -> None:
        orders = {a > 12 for a, b in pairs.values() if (a > 12) != (b > 12)}
        if self._dayfirst is not None:
            orders.add(self._dayfirst)
        unclear = next((i for i, (a, b) in pairs.items() if a != b), None)
        if len(orders) == 1:
            self._dayfirst = orders.pop()
        elif unclear is not None:
            cause = "the dates mix both orders" if orders else "no date shows which comes first"
            raise ValueError(
                f"{where(unclear)} is ambiguous between day and month: {cause}. "
                "Set dayfirst=True or dayfirst=False"
            )


def nanoseconds(stamps: Any) -> Ints:
    index = pd.DatetimeIndex(stamps)
    index = index if index.tz is None else index.tz_convert(None)
    return index.where((index >= "1700") & (index < "2201")).as_unit("ns").asi8.copy()


def _tidied(cell: str, index: int, where: Where) -> str:
    cell = re.sub(r"\s*(UTC|GMT)(?=[+-]\d)", "", cell)
    cell = re.sub(r"\s*(UTC|GMT)\b", " +00:00", cell)
    if name := _ZONE_NAME.search(cell):
        raise ValueError(
            f"{where(index)} calls its zone {name[1]}, and such names are ambiguous. Give tz=, "
            f"and a time_format= that spells it out, like '%Y-%m-%d %H:%M:%S {name[1]}'"
        )
    return re.sub(r"(:\d\d),(\d)", r"\1.\2", cell)


def _parse(cells: list[str], pattern: str) -> Times:
    zoned = np.fromiter((_OFFSET.search(cell) is not None for cell in cells), bool, len(cells))
    # Pandas would take a bare year, "now" and "today" for times.
    array = np.array([cell if len(cell) >= 8 else "" for cell in cells], dtype=object)
    time = np.empty(len(cells), np.int64)
    for part in (zoned, ~zoned):  # together, an offset could rub off on the times after it
        stamps = pd.to_datetime(array[part], format=pattern, utc=True, errors="coerce")
        time[part] = nanoseconds(stamps)
    return time, zoned
