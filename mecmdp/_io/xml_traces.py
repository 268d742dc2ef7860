"""SUMO's floating-car data and GPX tracks, streamed so that memory follows the fixes."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any
from xml.sax import ContentHandler, SAXParseException

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from mecmdp._io import text
from mecmdp._io.reading import Reading, Request

_ROOT = re.compile(rb"(?s)<!--.*?(?:-->|$)|<(?:\w+:)?([A-Za-z][\w-]*)")
_FORMATS = {b"fcd-export": "sumo", b"gpx": "gpx"}
_SUMO = Reading({"user": 0, "time": 1, "x": 2, "y": 3}, ("id", "time (s)", "x", "y"), format="sumo")
_GPX = Reading({"time": 0, "lat": 1, "lon": 2}, ("time (UTC)", "lat", "lon"), format="gpx")


@dataclass
class Part:
    """Some fixes of one file, with the methods of a `parse.Batch`. They are indexed by line."""

    name: PurePosixPath
    reading: Reading
    table: pd.DataFrame

    @property
    def owners(self) -> list[PurePosixPath]:
        return [self.name.with_suffix("")]

    def cells(self) -> list[pd.DataFrame]:
        return [self.table]

    def files_of(self, rows: pd.Index) -> np.ndarray:
        return np.zeros(len(rows), int)

    def locate(self, row: int) -> str:
        return f"{self.name}, line {row}"


def format_of(head: bytes) -> str | None:
    """By the root element."""
    root = next((tag[1] for tag in _ROOT.finditer(head) if tag[1]), b"")
    return _FORMATS.get(root)


def parts(
    name: PurePosixPath, head: bytes, blocks: Iterable[bytes], request: Request
) -> Iterator[Part]:
    sumo = format_of(head) == "sumo"
    reading = _SUMO.in_coordinates(request.coordinates or _stated(head)) if sumo else _GPX
    parser, handler = create_parser(), _Sumo() if sumo else _Gpx()  # entities are forbidden
    parser.setContentHandler(handler)
    handler.line = parser.getLineNumber
    try:
        for number, block in enumerate(blocks):
            parser.feed(block if number or b"\0" in block[:4] else block.lstrip())
            if handler.rows:
                table = pd.DataFrame(
                    handler.rows, columns=["line", *reading.positions], dtype=object
                )
                yield Part(name, reading, table.set_index("line"))
                handler.rows = []
        parser.close()
    except DefusedXmlException:
        raise ValueError(f"{name} declares XML entities, which we never expand") from None
    except SAXParseException as error:
        raise ValueError(
            f"{name}, line {error.getLineNumber()} is not well-formed XML; the file may be cut "
            f"short, or not in the encoding that it declares: {error.getMessage()}"
        ) from None
    except LookupError as error:
        raise ValueError(f"{name}: {error}") from None


def _stated(head: bytes) -> str:
    """SUMO copies its options into an opening comment, and writes metres unless one says not to."""
    if re.search(rb"""<fcd-output\.geo\s+value=["'](?i:true|1|on|yes|x|t)["']""", head):
        return "degrees"
    return "metres" if re.search(rb"<fcd-output\s+value=", head) else "unstated"


class _Handler(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[Any]] = []
        self.line: Any = None


class _Sumo(_Handler):
    _time = np.nan

    def startElement(self, name: str, attrs: Any) -> None:
        if name in ("vehicle", "person"):
            self.rows.append(
                [self.line(), attrs.get("id"), self._time, attrs.get("x"), attrs.get("y")]
            )
        elif name == "timestep":  # seconds, or [days:]hours:minutes:seconds
            fields = map(text.number, attrs.get("time", "").split(":")[::-1])
            self._time = sum(
                n * size for n, size in zip(fields, (1, 60, 3600, 86_400), strict=False)
            )


class _Gpx(_Handler):
    _point: list[Any] | None = None
    _in_time = False

    def startElement(self, name: str, attrs: Any) -> None:
        tag = name.rpartition(":")[2]
        if tag == "trkpt":
            self._point = [self.line(), "", attrs.get("lat"), attrs.get("lon")]
        self._in_time = tag == "time" and self._point is not None and not self._point[1]

    def characters(self, content: str) -> None:
        if self._in_time and self._point:
            self._point[1] += content

    def endElement(self, name: str) -> None:
        self._in_time = False
        if name.rpartition(":")[2] == "trkpt" and self._point:
            self.rows.append(self._point)
            self._point = None
