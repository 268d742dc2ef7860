"""Choose a table's columns: the names give the candidates, and a sample of the rows judges them.

If one reading is left, it is taken. If several are, the error names them and the keyword.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mecmdp._io import checks as plausible
from mecmdp._io import column_names as names
from mecmdp._io import text
from mecmdp._io.cells import POINT, mostly
from mecmdp._io.guess_columns import with_user_and_time
from mecmdp._io.reading import Reading, Request
from mecmdp._io.report import Report
from mecmdp._io.sample import Roles, Sample

_LIMITS = {"lat": 90, "lon": 180, "x": np.inf, "y": np.inf}
_SIDES = {
    "lat": ("north_south", r"(?i)n|s|north|south"),
    "lon": ("east_west", r"(?i)e|w|east|west"),
}
_HEADINGS = {"heading", "bearing", "course", "direction", "wind"}


def choose(
    source: object, header: Sequence[str], sample: pd.DataFrame, request: Request, report: Report
) -> Reading:
    table = Sample(str(source), tuple(header), sample, request, report)
    for role, wanted in request.given.items():
        if wanted is not None and not table.named(role):
            raise table.missing(role)
    reading = _place(table)
    if request.timed:
        reading = with_user_and_time(table, reading)
    if len(set(reading.positions.values())) < len(reading.positions):
        raise ValueError(f"{source}: columns={dict(request.given)} uses one column for two things")
    return reading


def _place(table: Sample) -> Reading:
    """The first kind of position that the table has, of those that the caller allows."""
    kinds = [("lat", "lon"), ("x", "y"), ("point",), ("polyline",)][: 3 + table.request.timed]
    kinds = [kind for kind in kinds if any(table.given.get(r) is not None for r in kind)] or kinds
    if table.request.coordinates == "metres":
        kinds = [kind for kind in kinds if "lat" not in kind]
    for kind in kinds:
        found = {role: _holding(table, role) for role in kind}
        if all(found.values()):
            roles = {role: table.only(role, columns) for role, columns in found.items()}
            return _with_coordinates(table, Reading(roles | _sides(table, roles), table.header))
    raise table.missing(*(role for role in kinds[0] if not table.named(role)))


def _holding(table: Sample, role: str) -> list[int]:
    """The columns with a role's name, less those whose content cannot be it."""
    named = table.named(role)
    if role in table.given or role == "polyline":
        return named
    if role == "point":
        pairs = [i for i, name in enumerate(table.header) if names.pair_order(name)]
        return pairs or [i for i in table.cells if mostly(table.cells[i], POINT, 0.3)]
    valid = {i: np.abs(text.numbers(table.cells[i].dropna())) <= _LIMITS[role] for i in named}
    return [i for i in named if 2 * valid[i].sum() > len(valid[i])] or named


def _sides(table: Sample, roles: Roles) -> Roles:
    """Columns of N or S and of E or W, named for it or right after their coordinate."""
    found = {}
    for axis in roles.keys() & _SIDES.keys():
        role, letters = _SIDES[axis]
        for i in table.spare(roles):
            said = set(names.words(table.header[i]))
            its_own = any(word.startswith(axis) for word in said)
            beside = i == roles[axis] + 1 or said & {"ns", "ew", "s", "w", "hemisphere", "hem"}
            if (its_own or (beside and not said & _HEADINGS)) and mostly(table.cells[i], letters):
                found[role] = i
    return found


def _with_coordinates(table: Sample, reading: Reading) -> Reading:
    if "x" in reading.positions:
        name = reading.name("x")
        stated = "degrees" if names.says_degrees(name) else "unstated"
        stated = "metres" if names.metres_per_unit(name) or "x" in table.given else stated
        return reading.in_coordinates(table.request.coordinates or stated)
    if "point" in reading.positions:
        flat = replace(reading, coordinates="metres")
        far = plausible.beyond_degrees(*table.rows(flat, reading.positions).place)
        return reading.in_coordinates(table.request.coordinates or ("metres" if far else "degrees"))
    return reading
