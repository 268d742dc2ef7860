"""The cost model of Section VI-E: from the system's load to the costs b and c."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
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


@dataclass(frozen=True, eq=False)
class CostTables(Stored):
    """The costs at several loads, with a row for each. Usually a row is a slot."""

    migration: Floats  # b, by [row, distance]
    transmission: Floats  # c, by [row, distance]
    startup: Floats  # what a new service pays, by [row]

    def rows(self, which: slice) -> CostTables:
        """Return copies of some rows, which hold nothing of the others."""
        tables = (self.migration, self.transmission, self.startup)
        return CostTables(*(table[which].copy() for table in tables))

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
        with np.errstate(all="ignore"):  # whatever is not finite fails the test below
            theta = np.where(is_level, 1, steps[:, 1] / steps[:, 0])
            delta_l = np.where(is_level, 0, steps[:, 0] / theta / (theta - 1))
            rise = (delta_l * theta)[:, None] * (theta[:, None] ** np.arange(c.shape[1]) - 1)
            fits = np.abs(c[:, :1] + rise - c) <= _ROUNDING * c
        return np.column_stack([delta_l, theta]) if fits.all() else None


@dataclass(frozen=True)
class CostModel:
    """Makes the `CostTables` for any load. `simulate` explains the fields."""

    cost: CostSetting
    r_t: float
    r_p: float
    m_max: int
    reach: int  # the longest distance in the tables
    startup_cost: bool = False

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

    def at(self, loads: Floats) -> CostTables:
        """Return a row for each of these loads."""
        distances = np.arange(self.reach + 1.0)
        if isinstance(self.cost, str):
            tables = self._papers_costs(loads, distances)
        else:
            tables = _own_costs(self.cost, loads, distances)
        return tables if self.startup_cost else replace(tables, startup=np.zeros(len(loads)))

    def _papers_costs(self, loads: Floats, distances: Floats) -> CostTables:
        """Eqs. (4) and (5), with the parameters that Section VI-E derives from G_t and G_p."""
        g_t = 1 / (1 - loads / self.r_t)
        g_p = 1 / (1 - loads / self.r_p)
        processing = g_p[:, None] * (distances > 0)
        if self.cost == "constant":
            return CostTables(processing, g_t[:, None] * (distances > 0), g_p)
        # Products round alike on every processor, and powers do not.
        transmission = g_t[:, None] * (1 - np.where(distances > 0, _BASE, 1).cumprod())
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
