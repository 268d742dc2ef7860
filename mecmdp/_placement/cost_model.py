"""The cost model of Section VI-E: from the system's load to the costs b and c."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._mdp import bellman
from mecmdp._mdp.costs import Cost, ExpCost, tabulate
from mecmdp._stored import State, Stored, without

CostSetting = str | Callable[[float], tuple[Cost, Cost]]

_BASE = 0.8  # the paper's mu and theta
_ROUNDING = 1e-12  # relative
_MOST_ENTRIES = 200_000_000  # of one table, by load and distance; it then takes 1.6 GB


@dataclass(frozen=True, eq=False)
class CostTables(Stored):
    """The costs at several loads, with a row for each. Usually a row is a slot.

    There is a column for each distance from 0 on, unless `distances` lists those that have one.
    """

    migration: Floats  # b, by [row, column]
    transmission: Floats  # c, by [row, column]
    startup: Floats  # what a new service pays, by [row]
    distances: Ints | None = None

    def rows(self, which: slice | Ints) -> CostTables:
        """Return copies of some rows, which hold nothing of the others."""
        rows = np.arange(len(self.startup))[which] if isinstance(which, slice) else which
        b, c = self.migration.take(rows, axis=0), self.transmission.take(rows, axis=0)
        return CostTables(b, c, self.startup.take(rows), self.distances)

    def column(self, distance: Any) -> Any:
        return columns_of(distance, self.distances)

    def _upgraded(self, state: State, found: int) -> State:
        return without(state, "growth")

    @cached_property
    def growth(self) -> Floats | None:
        """delta_l and theta by [row, 2], if every row of c has the form of Eq. (5); or else None.

        The closed form needs them. They are read off the table, and so cannot disagree with it.
        """
        c = self.transmission[:, 1:]
        steps = np.diff(c)  # in that form, c(y + 1) - c(y) = delta_l (theta - 1) theta^y
        is_level = c[:, -1] - c[:, 0] <= _ROUNDING * c[:, 0]
        if steps.shape[1] < 2:  # too short to show a theta
            return np.tile([0.0, 1.0], (len(c), 1)) if is_level.all() else None
        listed = np.arange(1, c.shape[1] + 1) if self.distances is None else self.distances[1:]
        with np.errstate(all="ignore"):  # whatever is not finite fails the test below
            theta = np.where(is_level, 1, steps[:, 1] / steps[:, 0])
            delta_l = np.where(is_level, 0, steps[:, 0] / theta / (theta - 1))
            rise = (delta_l * theta)[:, None] * (theta[:, None] ** (listed - 1) - 1)
            fits = np.abs(c[:, :1] + rise - c) <= _ROUNDING * c
        return np.column_stack([delta_l, theta]) if fits.all() else None


def columns_of(distance: Any, listed: Ints | None) -> Any:
    """Return the column of each distance in tables with these `distances`, or else of the next."""
    if listed is None:
        return distance
    return listed.searchsorted(distance).astype(getattr(distance, "dtype", int))


@dataclass(frozen=True, eq=False)
class CostModel:
    """Makes the `CostTables` for any load. `simulate` explains the fields."""

    cost: CostSetting
    r_t: float
    r_p: float
    m_max: int
    reach: int  # the longest distance in the tables
    startup_cost: bool = False
    distances: Ints | None = None  # as in `CostTables`

    def __post_init__(self) -> None:
        if not callable(self.cost) and str(self.cost) not in ("non-constant", "constant"):
            raise ValueError(
                "cost must be 'non-constant', 'constant', or a function from the load to "
                f"(migration, transmission), not {self.cost!r}"
            )

    def check_peak(self, active: Ints) -> None:
        if active.max() > self.m_max:
            raise ValueError(
                f"m_max must be at least the {active.max()} active users, not {self.m_max}"
            )

    def for_users(self, active: Ints) -> CostTables:
        """Return a row for each of these numbers of active users."""
        return self.at(active / self.m_max)

    def by_load(self, active: Ints) -> tuple[CostTables, Ints]:
        """Return a row for each distinct number of active users, and the row of each slot."""
        counts, row = np.unique(active, return_inverse=True)
        return self.for_users(counts), row

    def at(self, loads: Floats) -> CostTables:
        """Return a row for each of these loads."""
        listed = np.arange(self.reach + 1) if self.distances is None else self.distances
        distances = listed.astype(np.float64)
        if len(loads) * len(distances) > _MOST_ENTRIES:
            raise ValueError(
                f"costs at {len(loads):,} loads and {len(distances):,} distances exceed the limit "
                f"of {_MOST_ENTRIES:,} entries; count the distances in a larger unit"
            )
        if isinstance(self.cost, str):
            tables = self._papers_costs(loads, distances)
        else:
            tables = _own_costs(self.cost, loads, distances)
        startup = tables.startup if self.startup_cost else np.zeros(len(loads))
        return CostTables(tables.migration, tables.transmission, startup, self.distances)

    def _papers_costs(self, loads: Floats, distances: Floats) -> CostTables:
        """Eqs. (4) and (5), with the parameters that Section VI-E derives from G_t and G_p."""
        g_t = 1 / (1 - loads / self.r_t)
        g_p = 1 / (1 - loads / self.r_p)
        processing = g_p[:, None] * (distances > 0)
        if self.cost == "constant":
            return CostTables(processing, g_t[:, None] * (distances > 0), g_p)
        # Products round alike on every processor, and powers do not.
        powers = np.where(np.arange(self.reach + 1) > 0, _BASE, 1).cumprod()
        transmission = g_t[:, None] * (1 - powers[distances.astype(int)])
        return CostTables(processing + transmission, transmission, g_p)


def peak(active: Ints) -> int:
    """Return the default of m_max."""
    return max(int(active.max()), 1)


def _own_costs(function: Callable[[float], Any], loads: Floats, distances: Floats) -> CostTables:
    """Tabulate a user's cost function, which is called once for each distinct load."""
    levels, row = np.unique(loads, return_inverse=True)
    b, c, startup = [], [], []
    for load in levels.tolist():
        pair = function(load)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f"cost({load:g}) must return (migration, transmission), not {pair!r}")
        migration, transmission = pair
        b.append(tabulate(f"cost({load:g}): migration", migration, distances))
        c.append(tabulate(f"cost({load:g}): transmission", transmission, distances))
        bellman.check_range(b[-1], c[-1], 1 - 1e-12)
        exponential = isinstance(migration, ExpCost)
        startup.append(max(migration.constant + migration.scale, 0) if exponential else b[-1][1])
    return CostTables(np.array(b)[row], np.array(c)[row], np.array(startup, float)[row])
