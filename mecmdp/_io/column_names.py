"""Which part may a column play, by its name? qualifiers.py reads what else the name says."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any


def _joined(firsts: str, seconds: str) -> str:
    return " ".join(a.strip("-") + b.strip("-") for a in firsts.split() for b in seconds.split())


_WHO = "user taxi cab vehicle veh driver device car bus truck agent object person ue"
_WHERE = "- gps location position pos vehicle site cell tower station"
_STARTS = "starttime start startedat begin begintime sessionstart starttimestamp startdatetime"

# Names that yield to any other that fits: a trip is part of a user's day, and t may be anything.
WEAK = frozenset(["trajectoryid", "trajid", "trackid", "tripid", "name", "t"])
# Names that may as well number the rows.
VAGUE = frozenset(["id", "identifier", "uid", "name"])
# Names that make a column an alternative to the chosen id, though never the choice itself.
_OTHER_WHO = """subscriber customer client member rider participant subject phone mobile handset
    msisdn plate vin ship vessel mac"""
OTHER_IDS = frozenset(_joined(_OTHER_WHO, "id - no nr number hash").split())
STARTS = frozenset(_STARTS.split())

# For each role, the usual names, from the most telling to the least.
_NAMES = {
    role: names.split()
    for role, names in {
        "user": _joined(_WHO, "id - no num nr number name")
        + f" imsi imei mmsi {_joined('node', 'id - no num nr number name')}"
        + " uid id identifier trajectoryid trajid trackid tripid name",
        "time": "timestamp datetime time gpstime unixtime unixtimestamp epoch epochtime recordedat "
        f"trackedat basedatetime localtime timesteptime simtime ts {_STARTS} t",
        "date": "date gpsdate localdate startdate day",
        "end": "endtime end finishedat endedat stoptime sessionend endtimestamp enddatetime",
        "lat": _joined(_WHERE, "lat latitude"),
        "lon": _joined(_WHERE, "lon longitude lng long"),
        "x": _joined(_WHERE + " utm coord", "x") + " xcoord xpos easting",
        "y": _joined(_WHERE + " utm coord", "y") + " ycoord ypos northing",
        "point": "geometry geom thegeom wkt point position location coordinates",
        "polyline": "polyline",
    }.items()
}
_SIDES = ("n", "e", "w", "north", "south", "east", "west")
# A usual name may end in one of these, also without a bracket.
_ENDINGS = """utc gmt local iso ms msec millis milliseconds us μs usec micros microseconds ns nanos
    nanoseconds s sec secs seconds timestep min mins minutes h hours km ft feet cm m metres meters
    easting northing utm deg degrees dd wgs84"""
_ASIDES = "|".join(_ENDINGS.split())


def candidates(header: Sequence[Any], role: str, given: Mapping[str, Any]) -> list[int]:
    """The columns that may play a role, by the user's word or by the usual names, best first."""
    if role in given:
        return _asked_for(header, given[role])
    taken = {i for wanted in given.values() for i in _asked_for(header, wanted)}
    known = {i: known_as(str(name), role) for i, name in enumerate(header) if i not in taken}
    ranks = {i: _NAMES[role].index(name) for i, name in known.items() if name}
    return sorted(ranks, key=ranks.__getitem__)


@lru_cache(maxsize=4096)
def known_as(name: str, role: str) -> str | None:
    """The usual name that this one is a spelling of."""
    key = _key(name).removeprefix("properties")
    whole_words = "".join(word for word in words(name) if word not in _SIDES)
    bare = re.sub(rf"^(utc|gmt)|({_ASIDES})\d*$", "", key)
    return next((form for form in (key, bare, whole_words) if form in _NAMES[role]), None)


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def pair_order(name: str) -> tuple[str, str] | None:
    """The order of the two numbers in a column such as "location (latitude/longitude)"."""
    found = re.findall(r"lat|lon|lng", name.casefold())
    if len(found) != 2 or found.count("lat") != 1:
        return None
    return ("lat", "lon") if found[0] == "lat" else ("lon", "lat")


def besides(name: str, *roles: str) -> list[str]:
    """Return a name's words, with any that is glued to a usual name, or to an X or a Y."""
    known = next(filter(None, (known_as(name, role) for role in roles)), "")
    after_axis = [word[1:] for word in words(name) if word[0] in roles]
    return [*words(name), *after_axis, _key(name).replace(known, "", 1)]


def _asked_for(header: Sequence[Any], wanted: Any) -> list[int]:
    if wanted is None:
        return []
    if isinstance(wanted, int):
        return [wanted] if 0 <= wanted < len(header) else []
    exact = [i for i, name in enumerate(header) if str(name).strip() == wanted]
    return exact or [i for i, name in enumerate(header) if _key(str(name)) == _key(str(wanted))]


def _key(name: str) -> str:
    """A name without its case, spacing, punctuation and bracketed unit."""
    text = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*?[)\]]", "", text))


def is_unit(name: str) -> bool:
    """Whether a column is called after a unit of time, as "seconds" or "secs_since_midnight" is."""
    return bool(re.fullmatch(r"(?i)(sec(ond)?|min(ute)?)s(.(since|after|of).+)?", name.strip()))
