"""The cost model of Section VI-E: from the system's load to the costs b and c."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._mdp import bellman
from mecmdp._mdp.costs import Cost, ExpCost, tabulate
from mecmdp._mdp.distance import growth

CostSetting = str | Callable[[float], tuple[Cost, Cost]]

_BASE = 0.8  # the paper's mu and theta


@dataclass(frozen=True, eq=False)
class CostTables:
    """The costs at several loads, with a row for each. Usually a row is a slot."""

    migration: Floats  # b, by [row, distance]
    transmission: Floats  # c, by [row, distance]
    startup: Floats  # what a new service pays, by [row]
    growth: Floats | None  # delta_l and theta by [row, 2], if c has the form of Eq. (5)

    def rows(self, which: slice) -> CostTables:
        """Return copies of some rows, which hold nothing of the others."""
        return CostTables(
            self.migration[which].copy(),
            self.transmission[which].copy(),
            self.startup[which].copy(),
            None if self.growth is None else self.growth[which].copy(),
        )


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
            level = np.column_stack([np.zeros_like(g_t), np.ones_like(g_t)])
            return CostTables(processing, g_t[:, None] * (distances > 0), g_p, level)
        # Products round alike on every processor, and powers do not.
        transmission = g_t[:, None] * (1 - np.where(distances > 0, _BASE, 1).cumprod())
        concave = np.column_stack([-g_t, np.full_like(g_t, _BASE)])
        return CostTables(processing + transmission, transmission, g_p, concave)


def peak(active: Ints) -> int:
    """Return the default of m_max."""
    return max(int(active.max()), 1)


def _own_costs(function: Callable[[float], Any], loads: Floats, distances: Floats) -> CostTables:
    """Tabulate a user's cost function, which is called once for each distinct load."""
    levels, row = np.unique(loads, return_inverse=True)
    b, c, startup, growths = [], [], [], []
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
        if isinstance(transmission, ExpCost):
            growths.append(growth(transmission))
    shapes = np.array(growths)[row] if len(growths) == len(levels) else None
    return CostTables(np.array(b)[row], np.array(c)[row], np.array(startup, float)[row], shapes)
