"""Cut text tables into cells, many small files at a time."""

import io
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._io import text
from mecmdp._io.choose import choose
from mecmdp._io.layout import Layout
from mecmdp._io.reading import Reading, Request
from mecmdp._io.report import Report
from mecmdp._io.sample import SAMPLE_ROWS

_BATCH_BYTES = 2**22
_CHUNK_ROWS = 250_000  # rows held as raw cells at one time
_SAMPLE_FILES = 20
_TOTAL = re.compile(rb'(?i)\n[ ,;\t"]*(?:grand )?(?:totals?|sum|average):?[ "]*[,;\t|].*[\s,;"]*\Z')


@dataclass(frozen=True)
class TextFile:
    name: PurePosixPath
    data: bytes
    layout: Layout

    @property
    def start(self) -> int:
        """The offset of the first row."""
        start = 0
        for _ in range(self.layout.skip):
            start = self.data.find(b"\n", start) + 1 or len(self.data)
        return start


@dataclass(frozen=True)
class TextTable:
    file: TextFile
    reading: Reading
    owner: PurePosixPath  # the user of all its rows, if they name none


def read_alike(files: list[TextFile], request: Request, report: Report) -> Iterator[TextTable]:
    """Choose the columns once for all the files of a layout, from a sample of the largest."""
    groups: dict[Layout, list[TextFile]] = defaultdict(list)
    while files:
        file = files.pop()
        groups[file.layout].append(file)
    for layout, group in reversed(groups.items()):
        largest = sorted(group, key=lambda file: -len(file.data))[:_SAMPLE_FILES]
        try:
            reading = choose(largest[0].name, layout.header, _sample(largest), request, report)
        except ValueError as error:
            for file in group:
                report.skip(file.name, len(file.data), error)
            continue
        report.files += len(group)
        del largest
        while group:
            file = group.pop()
            yield TextTable(file, reading, file.name.parent / file.name.stem)


def _sample(files: list[TextFile]) -> pd.DataFrame:
    """The first rows as text, indexed by their file's number."""
    parts, rows = [], 0
    for number, file in enumerate(files):
        width = len(file.layout.header)
        if rows < SAMPLE_ROWS and width:
            body = [memoryview(file.data)[file.start :]]
            chunks = _chunks(
                file.name, file.layout, body, {i: i for i in range(width)}, SAMPLE_ROWS - rows
            )
            if (part := next(chunks, None)) is not None:
                rows += len(part)
                if _TOTAL.search(file.data[-500:]) and rows < SAMPLE_ROWS:
                    part = part.dropna(how="all").iloc[:-1]
                parts.append(part.set_axis(np.full(len(part), number)))
    if not parts:
        return pd.DataFrame(columns=range(len(files[0].layout.header)), dtype=object)
    return pd.concat(parts).map(_stripped).dropna(how="all")


def _stripped(cell: Any) -> Any:
    return None if text.is_blank(cell) else cell.strip()


class Batch:
    """The rows of several files of one layout, numbered through."""

    def __init__(self, layout: Layout, reading: Reading) -> None:
        self.layout, self.reading, self.size = layout, reading, 0
        self.owners: list[PurePosixPath] = []
        self._files: list[
            tuple[PurePosixPath, int]
        ] = []  # each name, and its lines before the rows
        self._starts = [0]
        self._bodies: list[bytes | memoryview] = []
        self._totals: list[int] = []

    def add(self, table: TextTable) -> None:
        data, start = table.file.data, table.file.start
        ending = b"" if data.endswith(b"\n") or start == len(data) else b"\n"
        self.owners.append(table.owner)
        self._files.append((table.file.name, table.file.layout.skip))
        self._starts.append(self._starts[-1] + data.count(b"\n", start) + len(ending))
        if total := _TOTAL.search(data, max(start, len(data) - 500)):
            self._totals.append(self._starts[-1] - total[0].count(b"\n") + 1 - len(ending))
        self._bodies += [memoryview(data)[start:], ending]
        self.size += len(data)

    def files_of(self, rows: pd.Index) -> np.ndarray:
        """The file of each of these ascending rows."""
        counts = np.diff(np.searchsorted(rows.to_numpy(), self._starts))
        return np.repeat(np.arange(len(self._files)), counts)

    def locate(self, row: int) -> str:
        number = min(bisect_right(self._starts, row), len(self._files)) - 1
        name, skip = self._files[number]
        return f"{name}, line {row - self._starts[number] + skip + 1}"

    def cells(self) -> Iterator[pd.DataFrame]:
        """The reading's columns under their roles, and up to three more.

        `first` tells a row without a position from an empty one, `extra` is a row's first surplus
        cell, and `total` marks a spreadsheet's closing sums.
        """
        roles = {position: role for role, position in self.reading.positions.items()}
        roles = {0: "first"} | roles | {len(self.layout.header): "extra"}
        rows = _CHUNK_ROWS // 50 if "polyline" in self.reading.positions else _CHUNK_ROWS
        for chunk in _chunks(self._files[0][0], self.layout, self._bodies, roles, rows):
            if self._totals:
                chunk["total"] = pd.Series(True, self._totals)
            yield chunk


def _chunks(
    name: PurePosixPath, layout: Layout, bodies: list[Any], labels: Mapping[int, Any], rows: int
) -> Iterator[pd.DataFrame]:
    """The labelled columns. Ids stay text, and so do the columns that are labelled by number."""
    separator, width = layout.separator, len(layout.header)
    # A header of our own, one cell too wide, lets rows be short or long without shifting.
    header = separator.join(f"_{i}" for i in range(width + 1)) + "\n"
    data = b"".join([header.encode(), *bodies])
    bodies.clear()
    try:
        with pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if separator == " " else separator,
            usecols=list(labels),
            index_col=False,
            dtype={f"_{i}": object for i, label in labels.items() if label in (i, "user")},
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
        raise ValueError(
            f"{name} is not a well-formed table; is a quote unclosed? {error}"
        ) from None


def batches(tables: Iterable[Any]) -> Iterator[Any]:
    """Text tables in batches, and all else as it is. The next is unpacked while this is parsed."""
    grouped = _grouped(tables)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, grouped, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, grouped, None)
            yield batch


def _grouped(tables: Iterable[Any]) -> Iterator[Any]:
    batch = None
    for table in tables:
        if not isinstance(table, TextTable):
            yield table
            continue
        quoted = b'"' in table.file.data  # its rows may span lines, so it goes alone
        if batch and (quoted or table.file.layout != batch.layout):
            yield batch
            batch = None
        batch = batch or Batch(table.file.layout, table.reading)
        batch.add(table)
        if quoted or batch.size >= _BATCH_BYTES:
            yield batch
            batch = None
    if batch:
        yield batch
