"""SUMO's floating-car data and GPX tracks, streamed so that memory follows the fixes."""

import re
from codecs import iterdecode
from collections.abc import Iterator
from functools import partial
from operator import mul
from typing import Any
from xml.sax import ContentHandler, SAXParseException

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from mecmdp._io.files import File
from mecmdp._io.report import Report
from mecmdp._io.rows import Reading, Rows, number

PERSON = " (person)"  # SUMO numbers persons and vehicles apart, so their ids may clash

_ROOT = re.compile(rb"(?s)<!--.*?(?:-->|$)|<(?:\w+:)?([A-Za-z][\w-]*)")
_FORMATS = {b"fcd-export": "sumo", b"gpx": "gpx"}
_SUMO = Reading({"user": 0, "time": 1, "x": 2, "y": 3}, ("id", "time (s)", "x", "y"), format="sumo")
_GPX = Reading({"time": 0, "lat": 1, "lon": 2}, ("time (UTC)", "lat", "lon"), format="gpx")


def format_of(head: bytes) -> str | None:
    """By the root element."""
    root = next((tag[1] for tag in _ROOT.finditer(head) if tag[1]), b"")
    return _FORMATS.get(root)


def rows(file: File, report: Report) -> Iterator[Rows]:
    locate = partial("{}, line {}".format, file.name)
    if format_of(file.head) == "sumo":
        reading = _SUMO.in_coordinates(report.request.coordinates or _stated(file.head))
        for cells in _tables(file, _Sumo(), list(reading.positions)):
            yield Rows(cells, reading, report, locate)
    elif parts := list(_tables(file, _Gpx(), [*_GPX.positions, "track", "name"])):
        cells, path = pd.concat(parts), file.name.with_suffix("")
        owner, labels = pd.factorize(_travellers(cells))
        owners = [path / label.replace("/", "-") for label in labels]
        yield Rows(cells[list(_GPX.positions)], _GPX, report, locate, owners, owner)


def _travellers(points: pd.DataFrame) -> pd.Series:
    """Tracks that follow one another are one user's. Others go by their names, or numbers."""
    times = pd.to_datetime(points["time"].str.strip(), format="ISO8601", utc=True, errors="coerce")
    tracks = points.assign(time=times, nobody="").drop_duplicates(["time", "lat", "lon"])
    for label in ("nobody", "name"):
        spans = tracks.groupby([label, "track"])["time"].agg(["min", "max"]).sort_values("min")
        if not (spans["min"] < spans.groupby(label)["max"].shift()).any():
            return points.assign(nobody="")[label].str.strip()
    return "track " + points["track"].astype(str)


def _tables(file: File, handler: Any, columns: list[str]) -> Iterator[pd.DataFrame]:
    """The fixes in each block of the file, indexed by line."""
    parser = create_parser()  # entities are forbidden
    parser.setContentHandler(handler)
    handler.line, handler.rows = parser.getLineNumber, []
    page = re.match(rb"""(?i)\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", file.head)
    codec = file.marked or (page[1].decode() if page else None)
    blocks: Any = iterdecode(file.blocks(), codec) if codec else file.blocks()
    try:
        for count, block in enumerate(blocks):  # decoded here, since expat knows few code pages
            parser.feed(block if count else block.lstrip())
            if found := handler.rows:
                handler.rows = []
                yield pd.DataFrame(found, columns=["line", *columns], dtype="O").set_index("line")
        parser.close()
    except DefusedXmlException:
        raise ValueError(f"{file.name} declares XML entities, which we never expand") from None
    except SAXParseException as error:
        raise ValueError(
            f"{file.name}, line {error.getLineNumber()} is not well-formed XML; it may be cut "
            f"short, or not in the encoding that it declares: {error.getMessage()}"
        ) from None
    except (LookupError, UnicodeError) as error:
        raise ValueError(f"{file.name}: {error}") from None


def _stated(head: bytes) -> str:
    """SUMO copies its options into an opening comment, and writes metres unless one says not to."""
    if re.search(rb"""<fcd-output\.geo\s+value=["'](?i:true|1|on|yes|x|t)["']""", head):
        return "degrees"
    return "metres" if re.search(rb"<fcd-output\s+value=", head) else "unstated"


class _Sumo(ContentHandler):
    line: Any
    rows: list[list[Any]]
    _time = float("nan")

    def startElement(self, name: str, attrs: Any) -> None:
        if name in ("vehicle", "person"):
            user = attrs.get("id")
            user = user + PERSON if user and name == "person" else user
            self.rows.append([self.line(), user, self._time, attrs.get("x"), attrs.get("y")])
        elif name == "timestep":  # seconds, or [days:]hours:minutes:seconds
            fields = map(number, attrs.get("time", "").split(":")[::-1])
            self._time = sum(map(mul, fields, (1, 60, 3600, 86_400)))


class _Gpx(ContentHandler):
    line: Any
    rows: list[list[Any]]
    _path: tuple[str, ...] = ()
    _track, _name = 0, ""

    def startElement(self, name: str, attrs: Any) -> None:
        self._path += (tag := name.rpartition(":")[2],)
        if tag == "trk":
            self._track, self._name = self._track + 1, ""
        elif tag == "trkpt":
            self._point = [self.line(), "", attrs.get("lat"), attrs.get("lon")]

    def characters(self, content: str) -> None:
        if self._path[-2:] == ("trkpt", "time"):
            self._point[1] += content
        elif self._path[-2:] == ("trk", "name"):
            self._name += content

    def endElement(self, name: str) -> None:
        if self._path[-1] == "trkpt":
            self.rows.append([*self._point, self._track, self._name])
        self._path = self._path[:-1]
