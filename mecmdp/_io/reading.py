"""What the caller asks for, and one way to read a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mecmdp import _checks
from mecmdp._io import column_names as names
from mecmdp._io import text

PLACE_ROLES = ("lat", "lon", "x", "y", "point")
TRACE_ROLES = ("user", "time", "date", "end", *PLACE_ROLES, "polyline")


@dataclass(frozen=True)
class Request:
    """The keywords of a reader. Towers are not `timed`."""

    given: Mapping[str, Any]
    coordinates: str | None
    encoding: str | None
    timed: bool = False
    format: str | None = None
    dayfirst: bool | None = None
    time_format: str | None = None

    def __post_init__(self) -> None:
        given = names.check_columns(self.given, TRACE_ROLES if self.timed else PLACE_ROLES)
        _checks.set_fields(self, given=given)
        _checks.choice("coordinates", self.coordinates, (None, "degrees", "metres"))
        _checks.choice("dayfirst", self.dayfirst, (None, True, False))
        text.check_encoding(self.encoding)
        if self.coordinates == "metres" and {"lat", "lon"} & set(given):
            raise ValueError("coordinates='metres' goes with the columns x and y, not lat and lon")


@dataclass(frozen=True)
class Reading:
    """Which column plays which role. A format without a header is given one that says the same."""

    positions: dict[str, int]
    header: tuple[str, ...] = ()
    coordinates: str = "degrees"  # or "metres", or "unstated" until all the rows are seen
    format: str = field(default="table", compare=False)

    def name(self, role: str) -> str:
        position = self.positions.get(role, len(self.header))
        return self.header[position].strip() if position < len(self.header) else ""

    def shown(self) -> dict[str, str | int]:
        return {role: self.name(role) or position for role, position in self.positions.items()}

    def in_coordinates(self, coordinates: str) -> "Reading":
        """In degrees, x is the longitude and y the latitude."""
        roles = {"x": "lon", "y": "lat"} if coordinates == "degrees" else {}
        positions = {roles.get(role, role): i for role, i in self.positions.items()}
        return replace(self, positions=positions, coordinates=coordinates)
