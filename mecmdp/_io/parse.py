"""Cut text tables into cells, many small files at a time."""

import io
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mecmdp._io.layout import Layout

_BATCH_BYTES = 2**22
_CHUNK_ROWS = 250_000  # rows held as raw cells at one time
_TOTAL = re.compile(rb'(?i)\n[ ,;\t"]*(?:grand )?(?:totals?|sum|average):?[ "]*[,;\t|].*[\s,;"]*\Z')


@dataclass(frozen=True)
class TextTable:
    name: object
    data: bytes
    layout: Layout
    owner: str = ""  # the user of all its rows, if they name none


@dataclass
class Batch:
    """The rows of several files of one layout, numbered through."""

    layout: Layout
    names: list[object] = field(default_factory=list)
    owners: list[str] = field(default_factory=list)
    _skips: list[int] = field(default_factory=list)
    _starts: list[int] = field(default_factory=lambda: [0])
    _bodies: list[bytes | memoryview] = field(default_factory=list)
    _totals: list[int] = field(default_factory=list)
    _size: int = 0

    def add(self, table: TextTable) -> None:
        data, start = table.data, 0
        for _ in range(table.layout.skip):
            start = data.find(b"\n", start) + 1 or len(data)
        ending = b"" if data.endswith(b"\n") or start == len(data) else b"\n"
        self.names.append(table.name)
        self.owners.append(table.owner)
        self._skips.append(table.layout.skip)
        self._starts.append(self._starts[-1] + data.count(b"\n", start) + len(ending))
        if total := _TOTAL.search(data, max(start, len(data) - 500)):
            self._totals.append(self._starts[-1] - total[0].count(b"\n") + 1 - len(ending))
        self._bodies += [memoryview(data)[start:], ending]
        self._size += len(data)

    def files_of(self, rows: pd.RangeIndex) -> np.ndarray:
        counts = np.diff(np.clip(self._starts, rows[0], rows[-1] + 1))
        return np.repeat(np.arange(len(self.names)), counts)

    def locate(self, row: int) -> str:
        file = min(bisect_right(self._starts, row), len(self.names)) - 1
        return f"{self.names[file]}, line {row - self._starts[file] + self._skips[file] + 1}"

    def cells(self) -> Iterator[pd.DataFrame]:
        """The layout's columns under their roles, and up to three more.

        `first` tells a row without a position from an empty one, `extra` is a row's first surplus
        cell, and `total` marks a spreadsheet's closing sums.
        """
        separator, width = self.layout.separator, self.layout.width
        roles = {position: role for role, position in self.layout.positions.items()}
        roles = {0: "first"} | roles | {width: "extra"}
        # A header of our own, one cell too wide, lets rows be short or long without shifting.
        header = separator.join(roles.get(i, f"_{i}") for i in range(width + 1)) + "\n"
        text, self._bodies = b"".join([header.encode(), *self._bodies]), []
        try:
            with pd.read_csv(
                io.BytesIO(text),
                sep=r"\s+" if separator == " " else separator,
                usecols=list(roles),
                index_col=False,
                dtype={"user": object},
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=_CHUNK_ROWS,
            ) as chunks:
                for chunk in filter(len, chunks):
                    if self._totals:
                        chunk["total"] = pd.Series(True, self._totals)
                    yield chunk
        except pd.errors.ParserError as error:
            raise ValueError(
                f"{self.names[0]} is not a well-formed table; is a quote unclosed? {error}"
            ) from None


def batches(tables: Iterable[TextTable]) -> Iterator[Batch]:
    """The tables in batches. The next one is unpacked while the caller parses this one."""
    grouped = _grouped(tables)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, grouped, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, grouped, None)
            yield batch


def _grouped(tables: Iterable[TextTable]) -> Iterator[Batch]:
    batch = None
    for table in tables:
        quoted = b'"' in table.data  # its rows may span lines, so it goes alone
        if batch and (quoted or table.layout != batch.layout):
            yield batch
            batch = None
        batch = batch or Batch(table.layout)
        batch.add(table)
        if quoted or batch._size >= _BATCH_BYTES:
            yield batch
            batch = None
    if batch:
        yield batch
