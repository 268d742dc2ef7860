"""Find the table in a text file: its separator, its first row and its columns."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mecmdp._io import columns
from mecmdp._io.columns import Positions

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEAD_LINES = 100


@dataclass(frozen=True)
class Layout:
    """Files with equal layouts can be parsed as one."""

    separator: str  # a space stands for any run of blanks
    skip: int = field(compare=False)  # lines before the first row
    width: int
    positions: Positions
    header: Sequence[str] = ()


def head(data: bytes) -> list[str]:
    return data[:65_536].decode(errors="ignore").split("\n", _HEAD_LINES)[:_HEAD_LINES]


def splits(lines: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line's number and cells, under every separator that it holds."""
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            if separator in line.strip():
                row = line.strip() if separator == " " else line
                cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True))
                yield number, separator, [cell.strip() for cell in cells]


def find_layout(
    name: object, lines: Sequence[str], roles: Sequence[str], given: Mapping[str, Any]
) -> Layout:
    """The layout under the first line that names all `roles`, or else the one that names most."""
    by_position = all(isinstance(given.get(role), int) for role in roles)
    partial = []
    for number, separator, cells in splits(lines):
        found = columns.match(cells, roles, given)
        complete = set(roles) <= set(found)
        if by_position:  # there need be no header, so start at the first row with a latitude
            if complete and is_number(cells[found["lat"]]):
                columns.check_unambiguous(name, cells, found, given)
                return Layout(separator, number, len(cells), found)
            found = {}
        elif complete and not (separator == " " and _is_prose(cells, lines[number + 1 :])):
            columns.check_unambiguous(name, cells, found, given)
            return Layout(separator, number + 1, len(cells), found, cells)
        elif complete:
            continue
        partial.append(Layout(separator, number + 1, len(cells), found, cells))
    return max(partial, key=lambda layout: len(layout.positions), default=Layout(",", 0, 0, {}))


def check_text(name: object, data: bytes) -> None:
    if data.startswith((b"PK\x03\x04", b"PAR1", b"SQLite", b"%PDF")):
        raise ValueError(
            f"{name} is not a text table; save it as CSV, or load it with pandas and pass that"
        )


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?", cell))


def _is_prose(words: list[str], below: Sequence[str]) -> bool:
    """A title may well say "latitude and longitude", but no row of numbers lines up with it."""
    row = next((line.split() for line in below if line.strip()), None)
    return row is not None and (len(row) < len(words) or sum(map(is_number, row)) < 2)
