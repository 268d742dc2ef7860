"""What does a chosen column's name say besides its part? A unit, a zone, an order or a hemisphere.

Each is applied if we know it. Anything else in brackets, and any word that looks like a unit or a
zone, is `unknown`, and is reported wherever it could change the reading.
"""

import math
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from mecmdp._city.zones import zone
from mecmdp._io.column_names import besides, words


def _table(spellings: dict[Any, str]) -> dict[str, Any]:
    return {word: meaning for meaning, listed in spellings.items() for word in listed.split()}


_TIME_UNITS = _table(
    {
        "ms": "ms msec msecs millis millisec millisecs millisecond milliseconds",
        "us": "us μs usec micros microsec microsecond microseconds",
        "ns": "ns nsec nanos nanosec nanosecond nanoseconds",
        "s": "s sec secs second seconds timestep",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "days",
    }
)
_METRES = _table(
    {
        1000.0: "km kms kilometer kilometers kilometre kilometres",
        1609.344: "mi mile miles",
        0.9144: "yd yard yards",
        0.3048: "ft foot feet",
        0.01: "cm centimeter centimeters centimetre centimetres",
        0.001: "millimeter millimeters millimetre millimetres",
        1.0: "m meter meters metre metres easting northing utm",
    }
)
_DEGREES = _table({math.degrees(1): "rad radian radians", 1.0: "deg degree degrees dd wgs84"})
# Outside brackets these may mean something else, as in time_of_day or x_mm, for map-matched.
_IN_BRACKETS: dict[str, Any] = {"d": "d", "day": "d", "mm": 0.001}

_OTHER_UNITS = """week weeks month months year years tick ticks frame frames step steps slot slots
    cs ds jd mjd julian since hhmm hhmmss px pixel pixels cells mm dm hm nm nmi inch inches grad gon
    arcmin arcsec mas semicircles ddmm dddmm dms e5 e6 e7 gcj02 bd09"""
_ZONE_NAMES = """local lt est edt et cst cdt ct mst mdt mt pst pdt pt akst akdt hst ast adt nst ndt
    bst wet west cet cest mez mesz eet eest msk ist pkt npt ict wib sgt hkt pht myt kst jst awst
    acst acdt aest aedt nzst nzdt sast eat wat cat brt art clt gst eastern central mountain
    pacific africa america asia australia europe"""
_HARMLESS = """time date timestamp unix epoch posix iso iso8601 8601 rfc3339 in of gps float int
    decimal lat lon lng long latitude longitude x y epsg 4326 wgs 84 n e s w north east south
    west"""
_PATTERN = r"(?i)\b(?:(?:yy|yyyy|mm?m?|dd?|hh?|ss)[-/.: T']+)+(?:yy|yyyy|mm|dd|ss+|f+)\b"
_OFFSET = r"(?i)(?:(?:utc|gmt) ?|(?<=[(\[])| (?=[+-]\d\d:?\d\d))([+-]\d\d?(?::?\d\d)?)(?![.\d])"
_MULTIPLE = r"\d+(ms|us|s|sec|min|h|hz)"
_ZONE_ID = r"[A-Z][a-z]+(?:/[A-Z][\w+-]+)+|US/\w+"


class OfTime(NamedTuple):
    unit: str | None
    zone: str | None
    dayfirst: bool | None
    unknown_unit: str  # matters if the column holds numbers
    unknown_zone: str  # matters if its times have no zone of their own


class OfPlace(NamedTuple):
    scale: float | None  # to metres or to degrees, if a unit is stated
    unknown: str


@lru_cache(maxsize=1024)
def of_time(name: str) -> OfTime:
    name = name.replace("−", "-")
    stated, rest = _stated_zone(name)
    pattern = re.search(_PATTERN, " ".join(_brackets(name)))
    order = re.match(r"(?i)(d+\Wm+|m+\Wd+)\Wy", pattern[0]) if pattern else None
    rest = rest.replace(pattern[0], "") if pattern else rest
    rest = re.sub(r"(?i)since (the )?(epoch|start|midnight|1970[-/01]*)", "", rest)

    said = besides(rest, "time", "end", "date")
    unit = _meaning(rest, said, _TIME_UNITS)
    zone_like = [word for word in said if word in _ZONE_NAMES.split()]
    bracketed = _unknown_brackets(rest, {*_TIME_UNITS, "d", "day", *zone_like})
    unit_like = [w for w in said if w in _OTHER_UNITS.split() or re.fullmatch(_MULTIPLE, w)]
    unit_like += ["day"] * (words(rest) == ["day"])
    return OfTime(
        unit=unit,
        zone=stated,
        dayfirst=order[1][0] in "dD" if order else None,
        unknown_unit=_as_written(name, bracketed + unit_like),
        unknown_zone="" if stated else _as_written(name, zone_like + bracketed),
    )


@lru_cache(maxsize=1024)
def of_place(name: str, degrees: bool) -> OfPlace:
    units, others = (_DEGREES, _METRES) if degrees else (_METRES, _DEGREES)
    said = besides(name, "x", "y", "lat", "lon")
    scale = _meaning(name, said, units) or (1.0 if degrees and "°" in name else None)
    # A zone of UTM, or a map's number, says where metres count from; that changes no distance.
    rest = name if degrees else re.sub(r"(?i)(utm|epsg|zone)[\s:]*\d+[a-z]?", "", name)
    understood = {*units, *(() if degrees else ("mm",))}
    unit_like = {*_OTHER_UNITS.split(), *(word for word in others if len(word) > 1)}
    odd = [] if scale else [word for word in words(name) if word in unit_like]
    return OfPlace(scale, _as_written(name, _unknown_brackets(rest, understood) + odd))


def hemispheres(lat: str, lon: str) -> list[tuple[bool, str]]:
    """For each name, whether it surely counts south or west; or else a word that might say so.

    A word is sure at the name's end. A letter is sure after a degree sign or alone in brackets, or
    if both names end in a letter of their own axis, as lat_n and lon_w do.
    """
    last = [(words(name) or [""])[-1] for name in (lat, lon)]
    paired = last[0] in ("n", "s") and last[1] in ("e", "w")
    found = []
    for name, other, back, forth in ((lat, lon, "south", "north"), (lon, lat, "west", "east")):
        said, letter = words(name), back[0]
        marked = re.search(rf"((?i:°|deg|degrees)[ _]?(?i:{letter})|[(\[]{letter.upper()})\b", name)
        both_ways = forth in said or (forth[0] in said and letter in said)
        sure = bool(marked or said[-1:] == [back] or (paired and said[-1] == letter))
        # A word that both names have, as in s_lat and s_lon, marks the pair and no hemisphere.
        maybe = [word for word in said if word in (back, letter) and word not in words(other)]
        found.append((sure and not both_ways, "" if sure or both_ways else "".join(maybe[:1])))
    return found


def _stated_zone(name: str) -> tuple[str | None, str]:
    """Return the zone, and the name without it."""
    if offset := re.search(_OFFSET, name):
        return offset[1], name.replace(offset[0], "")
    if place := re.search(_ZONE_ID, name):
        with suppress(ValueError):
            return str(zone(place[0])), name.replace(place[0], "")
    said = {*besides(name, "time", "end", "date"), *_brackets(name)}
    unread_offset = re.search(r"(?i)(utc|gmt) ?[+-]", name)
    if said & {"utc", "gmt", "zulu", "Z"} and not unread_offset:
        return "UTC", re.sub(r"(?i)utc|gmt|zulu|(?<=[(\[])z\b", "", name)
    return None, name


def _brackets(name: str) -> list[str]:
    return [text.strip() for text in re.findall(r"(?<=.)[(\[{](.*?)[)\]}]", name)]


def _meaning(name: str, said: list[str], units: dict[str, Any]) -> Any:
    alone = (_IN_BRACKETS.get(text.casefold()) for text in _brackets(name))
    meanings = [*(m for m in alone if m in units.values()), *(units[w] for w in units if w in said)]
    return meanings[0] if meanings else None


def _unknown_brackets(name: str, understood: set[str]) -> list[str]:
    known = understood | set(_HARMLESS.split())
    return [text for text in _brackets(name) if not set(words(text)) <= known or text == "in"]


def _as_written(name: str, found: list[str]) -> str:
    written = re.search(re.escape(found[0]), name, re.IGNORECASE) if found else None
    return written[0] if written else "".join(found[:1])
