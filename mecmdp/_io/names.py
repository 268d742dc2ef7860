"""Which column of a table holds what."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

_WHO = "user taxi cab vehicle veh driver device car bus truck agent object node person ue"
_IDS = " ".join(f"{who}id {who} {who}no {who}number {who}name" for who in _WHO.split())

# For each role, the usual names, from the most telling to the least.
_NAMES = {
    role: names.split()
    for role, names in {
        "user": f"{_IDS} uid imsi imei mmsi trajectoryid trajid trackid tripid id identifier name",
        "time": "timestamp datetime time gpstime unixtime unixtimestamp epoch epochtime "
        "recordedat basedatetime localtime ts t date",
        "lat": "lat latitude gpslat gpslatitude locationlat",
        "lon": "lon longitude lng long gpslon gpslng gpslongitude locationlong locationlon",
    }.items()
}
_UNKNOWN = 1000  # the rank of any other name
_UNITS = r"(utc|gmt|local|iso|wgs84|degrees|deg|dd|seconds|secs?|millis|ms|s)$"

Positions = dict[str, int]


def check_columns(columns: Any, roles: Sequence[str]) -> dict[str, Any]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping) or not set(columns) <= set(roles):
        raise ValueError(
            f"columns must map some of {', '.join(roles)} to column names or positions, "
            f"not {columns!r}"
        )
    return dict(columns)


def match(header: Sequence[Any], roles: Sequence[str], given: Mapping[str, Any]) -> Positions:
    """The position of each role that `header` has, by the user's word or by the usual names."""
    keys = [_key(name) for name in header]
    found = {}
    for role, wanted in given.items():
        if isinstance(wanted, int):
            candidates = [wanted] if 0 <= wanted < len(header) else []
        else:
            candidates = [i for i, name in enumerate(header) if str(name).strip() == wanted]
            candidates = candidates or [i for i, key in enumerate(keys) if key == _key(wanted)]
        if candidates and wanted is not None:
            found[role] = candidates[0]
    for role in roles:
        if role in given:
            continue
        ranks = {i: _rank(key, role) for i, key in enumerate(keys) if i not in found.values()}
        if (best := min(ranks.values(), default=_UNKNOWN)) < _UNKNOWN:
            found[role] = min(i for i, rank in ranks.items() if rank == best)
    spare_date = "date" in keys and keys.index("date") not in found.values()
    if spare_date and "time" in found and "date" not in given:
        found["date"] = keys.index("date")
    return found


def check_unambiguous(
    source: object, header: Sequence[Any], found: Positions, given: Mapping[str, Any]
) -> None:
    names = [str(name).strip().casefold() for name in header]
    for role, position in found.items():
        if names.count(names[position]) > 1 and not isinstance(given.get(role), int):
            raise ValueError(
                f"{source} has two columns named {header[position]!r}; "
                f"choose one by position, as in columns={{'{role}': {position}}}"
            )
    if len(set(found.values())) < len(found):
        raise ValueError(f"{source}: columns={dict(given)} uses one column for two things")


def missing(source: object, header: Sequence[Any], roles: Sequence[str]) -> ValueError:
    example = ", ".join(f"'{role}': ..." for role in roles)
    return ValueError(
        f"{source}: no column for {', '.join(roles)} among {[str(h)[:30] for h in header[:20]]}. "
        f"Give names, or positions from 0, with columns={{{example}}}"
        + ("; 'user': None makes each file one user" if "user" in roles else "")
    )


def describe(header: Sequence[Any], found: Positions) -> str:
    return "columns: " + ", ".join(
        f"{role}={str(header[i]).strip()!r}" for role, i in found.items()
    )


def _key(name: Any) -> str:
    """A name without its case, spacing, punctuation and bracketed unit."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*?[)\]]", "", text))


def _rank(key: str, role: str) -> int:
    for form in (key, re.sub(_UNITS, "", key)):
        if form in _NAMES[role]:
            return _NAMES[role].index(form)
    return _UNKNOWN
