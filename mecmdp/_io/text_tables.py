"""Where is the table in a text? Its separator, header and title rows; and then its cells."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._io import column_names as names
from mecmdp._io.report import PLACE_ROLES, Report, Request
from mecmdp._io.rows import NUMBER, Reading, Rows, is_blank, spread

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEAD_LINES = 100
_MOST_COLUMNS = 2000
_IDS = ("user", "person user")
_CHUNK_ROWS = 250_000  # rows held as raw cells at one time
_TOTAL = re.compile(rb'(?i)\n[ ,;\t"]*(?:grand )?(?:totals?|sum|average):?[ "]*[,;\t|].*[\s,;"]*\Z')


@dataclass(frozen=True)
class Layout:
    """Files with equal layouts are read alike, and can be parsed as one."""

    separator: str  # a space stands for any run of blanks
    skip: int = field(compare=False)  # lines before the first row
    header: tuple[str, ...]  # blank names if the file has none
    format: str = "table"
    odd_line: bool = field(default=False, compare=False)  # the last skipped one was like a row


class TextFile:
    """The `body` of a table, which is its rows. `owner` is the user of those that name none."""

    def __init__(self, name: PurePosixPath, data: bytes, layout: Layout) -> None:
        self.name, self.layout, self.owner = name, layout, name.parent / name.stem
        start = 0
        for _ in range(layout.skip):
            start = data.find(b"\n", start) + 1 or len(data)
        total = _TOTAL.search(data, max(start, len(data) - 500))  # a spreadsheet's closing sums
        self.body, self.has_total = data[start : total.start() if total else None], bool(total)
        self.body += b"\n" if self.body[-1:] not in b"\n" else b""
        self.lines, self.reading = self.body.count(b"\n"), Reading({})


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
    numbered = placed and all(isinstance(wanted, int | None) for wanted in given.values())
    if numbered and (layout := _by_position(lines, given, places)):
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


def sample(files: Sequence[TextFile], rows: int) -> pd.DataFrame:
    """Return about so many rows as text, from all through the files, indexed by file."""
    parts, columns = [], {i: i for i in range(len(files[0].layout.header))}
    if len(columns) > _MOST_COLUMNS:
        raise ValueError(
            f"{files[0].name} has more columns than the limit of {_MOST_COLUMNS:,}; "
            "save only those that you need, with a row for each position"
        )
    share = rows / max(sum(file.lines for file in files), 1)
    for number, file in enumerate(files if columns else ()):
        most = max(math.ceil(share * file.lines), 100)
        part = next(_chunks(file, [_some_lines(file, most)], columns, most), pd.DataFrame())
        parts.append(part.set_axis(np.full(len(part), number)))
    cells = pd.concat([pd.DataFrame(columns=list(columns), dtype=object), *parts])
    return cells.map(lambda cell: None if is_blank(cell) else cell.strip()).dropna(how="all")


def _some_lines(file: TextFile, most: int) -> bytes:
    if file.lines <= most:
        return file.body
    ends = np.r_[0, np.flatnonzero(np.frombuffer(file.body, np.uint8) == ord("\n")) + 1]
    lines = [file.body[ends[i] : ends[i + 1]] for i in spread(file.lines, most)]
    # Where a quoted cell spans lines, only the start of the file is sure to begin a row.
    return file.body if any(line.count(b'"') % 2 for line in lines) else b"".join(lines)


def parse(files: list[TextFile], report: Report) -> Iterator[Rows]:
    """The rows of several files of one layout, which is much quicker than one file at a time."""
    first, starts = files[0], np.cumsum([0, *(file.lines for file in files)])
    bodies = [vars(file).pop("body") for file in files]  # so that they are freed once joined

    def locate(row: int) -> str:
        number = min(int(starts.searchsorted(row, "right")), len(files)) - 1
        return f"{files[number].name}, line {row - starts[number] + files[number].layout.skip + 1}"

    for file in files:
        report.rows += file.has_total
        report.drop("totals in place of a position", file.has_total, f"{file.name}, last line")
        if file.layout.odd_line:
            where = f"{file.name}, line {file.layout.skip}"
            report.note(f"skipped {where}, which is not as wide as the table", warn=True)
    # `first` tells a row without a position from an empty one, and `extra` is a surplus cell.
    roles = {position: role for role, position in first.reading.positions.items()}
    roles = {0: "first"} | roles | {len(first.layout.header): "extra"}
    size = _CHUNK_ROWS // 50 if "polyline" in first.reading.positions else _CHUNK_ROWS
    for cells in _chunks(first, bodies, roles, size):
        bounds = np.r_[np.searchsorted(cells.index.to_numpy(), starts[:-1]), len(cells)]
        owner = np.repeat(np.arange(len(files)), np.diff(bounds))
        yield Rows(cells, first.reading, report, locate, [file.owner for file in files], owner)


def _chunks(file: TextFile, bodies: list[bytes], labels: Mapping, rows: int) -> Iterator[Any]:
    """The labelled columns. Ids stay text, and so do the columns that are labelled by number."""
    separator, width = file.layout.separator, len(file.layout.header)
    # A header of our own, one cell too wide, lets rows be short or long without shifting.
    header = separator.join(f"_{i}" for i in range(width + 1)) + "\n"
    data = b"".join([header.encode(), *bodies])
    bodies.clear()
    try:
        with pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if separator == " " else separator,
            decimal=file.reading.decimal or ".",  # a column with the other mark stays text
            usecols=list(labels),
            index_col=False,
            dtype={f"_{i}": object for i, label in labels.items() if label in (i, *_IDS)},
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            chunksize=rows,
        ) as chunks:
            for chunk in filter(len, chunks):
                yield chunk.set_axis([labels[i] for i in sorted(labels)], axis=1)
    except pd.errors.ParserError as error:
        raise ValueError(f"{file.name} is malformed; is a quote unclosed? {error}") from None


def _first_row(lines: Sequence[str], header: int) -> int:
    """A header may stand inside a block of comments, and the rest of the block is no rows."""
    mark, row = re.match(r"(#|//|%) ", lines[header]), header + 1
    while mark and row < len(lines) and lines[row].startswith(mark[0]):
        row += 1
    return row


def _by_position(lines: Sequence[str], given: dict[str, Any], places: list[str]) -> Layout | None:
    """There need be no header, so the table begins at the first line with a number for a place."""
    width = 1 + max(wanted for wanted in given.values() if wanted is not None)
    pattern = r"\W*\d.*" if len(places) > 1 else r".*\d.*[ ,/].*\d.*"

    def filled(cells: list[str]) -> list[bool]:
        wanted = [cells[given[role]] for role in places] if len(cells) >= width else [""]
        return [bool(re.fullmatch(pattern, cell)) for cell in wanted]

    for number, separator, cells in splits(lines):
        if all(filled(cells)):
            rows = [_cells(line, separator) for line in lines]
            above, below = rows[:number], [row for row in rows[number + 1 : -1] if all(filled(row))]
            while above and (any(filled(above[-1])) or not any(above[-1])):
                above.pop()  # a broken row, to be counted as one
            if above and len(above[-1]) == len(cells):
                return Layout(separator, len(above), tuple(above[-1]))
            if len(below) > 1 and all(len(row) == len(below[0]) != len(cells) for row in below):
                return Layout(separator, number + 1, ("",) * len(below[0]), odd_line=True)
            return Layout(separator, len(above), ("",) * len(cells))
    return None


def _cells(line: str, separator: str) -> list[str]:
    row = line.strip() if separator == " " else line
    cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _is_prose(words: list[str], below: Sequence[str]) -> bool:
    """A title may well say "latitude and longitude", but no row of numbers lines up with it."""
    row = next((line.split() for line in below if line.strip()), [])
    numbers = [word for word in row if re.fullmatch(NUMBER, word)]
    return bool(row) and (len(row) < len(words) or len(numbers) < 2)
