"""Find the table in a text file: its separator, its header and its first row."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from mecmdp._io import column_names as names
from mecmdp._io.reading import PLACE_ROLES, Request

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEAD_LINES = 100


@dataclass(frozen=True)
class Layout:
    """Files with equal layouts are read alike, and can be parsed as one."""

    separator: str  # a space stands for any run of blanks
    skip: int = field(compare=False)  # lines before the first row
    header: tuple[str, ...]  # blank names if the file has none


def head(data: bytes) -> list[str]:
    return data[:65_536].decode(errors="ignore").split("\n", _HEAD_LINES)[:_HEAD_LINES]


def splits(lines: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line's number and cells, under every separator that it holds."""
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            if separator in line.strip():
                yield number, separator, _cells(line, separator)


def find_layout(lines: Sequence[str], request: Request) -> Layout:
    """The layout under the first line that names all the parts, or else the one that names most."""
    given = request.given
    places = [role for role in (*PLACE_ROLES, "polyline") if isinstance(given.get(role), int)]
    placed = len(places) > 1 or places in (["point"], ["polyline"])
    if placed and all(isinstance(wanted, int | None) for wanted in given.values()):
        needs_names = request.timed and not {"user", "time"} <= set(given)
        if not needs_names and (layout := _by_position(lines, request, places)):
            return layout
    best, most = Layout(",", 0, ()), -1.0
    for number, separator, cells in splits(lines):
        named = share_named(cells, request)
        if separator == " " and named >= 1 and _is_prose(cells, lines[number + 1 :]):
            continue
        if named > most:
            best, most = Layout(separator, _first_row(lines, number), tuple(cells)), named
        if named >= 1:
            break
    return best


def share_named(cells: Sequence[str], request: Request) -> float:
    """How much of a position, and of a time if one is wanted, these cells name as a header."""

    def has(*roles: str) -> bool:
        return any(names.candidates(cells, role, request.given) for role in roles)

    pair = len(cells) > 1 and any(map(names.pair_order, cells))
    place = 1 if pair or has("point", "polyline") else (has("lat", "x") + has("lon", "y")) / 2
    return (place + has("time", "date")) / 2 if request.timed else place


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?", cell))


def _first_row(lines: Sequence[str], header: int) -> int:
    """A header may stand inside a block of comments, and the rest of the block is no rows."""
    mark, row = re.match(r"(#|//|%) ", lines[header]), header + 1
    while mark and row < len(lines) and lines[row].startswith(mark[0]):
        row += 1
    return row


def _by_position(lines: Sequence[str], request: Request, places: list[str]) -> Layout | None:
    """There need be no header, so the table begins at the first line with a number for a place."""
    width = 1 + max(wanted for wanted in request.given.values() if wanted is not None)
    pattern = r"\W*\d.*" if len(places) > 1 else r".*\d.*[ ,/].*\d.*"

    def filled(cells: list[str]) -> list[bool]:
        wanted = [cells[request.given[role]] for role in places] if len(cells) >= width else [""]
        return [bool(re.fullmatch(pattern, cell)) for cell in wanted]

    for number, separator, cells in splits(lines):
        if all(filled(cells)):
            above = [_cells(line, separator) for line in lines[:number]]
            while above and (any(filled(above[-1])) or not any(above[-1])):
                above.pop()  # a broken row, to be counted as one
            named = above and len(above[-1]) == len(cells)
            return Layout(separator, len(above), tuple(above[-1] if named else [""] * len(cells)))
    return None


def _cells(line: str, separator: str) -> list[str]:
    row = line.strip() if separator == " " else line
    cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _is_prose(words: list[str], below: Sequence[str]) -> bool:
    """A title may well say "latitude and longitude", but no row of numbers lines up with it."""
    row = next((line.split() for line in below if line.strip()), None)
    return row is not None and (len(row) < len(words) or sum(map(is_number, row)) < 2)
