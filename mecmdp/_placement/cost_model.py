"""From the system's load to the costs of migration and transmission."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._mdp import bellman
from mecmdp._mdp.costs import Cost, ExpCost, tabulate
from mecmdp._mdp.distance import growth

CostModel = str | Callable[[float], tuple[Cost, Cost]]

_BASE = 0.8  # the paper's mu and theta


@dataclass(frozen=True, eq=False)
class Prices:
    """Costs by [row, distance]; a row is a slot, or whichever load was asked for."""

    migration: Floats
    transmission: Floats
    startup: Floats  # what a new service pays
    growth: Floats | None  # the transmission cost's scale and base, if it is an ExpCost

    def rows(self, which: slice) -> "Prices":
        """Copies, which hold nothing of the other rows."""
        growth = None if self.growth is None else self.growth[which].copy()
        tables = (self.migration, self.transmission, self.startup)
        b, c, startup = (table[which].copy() for table in tables)
        return Prices(b, c, startup, growth)


@dataclass(frozen=True)
class Tariff:
    cost: CostModel
    r_t: float
    r_p: float
    m_max: int
    reach: int  # the longest distance to price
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

    def for_users(self, active: Ints) -> Prices:
        return self.at(active / self.m_max)

    def at(self, loads: Floats) -> Prices:
        distances = np.arange(self.reach + 1.0)
        if isinstance(self.cost, str):
            prices = self._named_prices(loads, distances)
        else:
            prices = _own_prices(self.cost, loads, distances)
        return prices if self.startup_cost else replace(prices, startup=np.zeros(len(loads)))

    def _named_prices(self, loads: Floats, distances: Floats) -> Prices:
        g_t, g_p = 1 / (1 - loads / self.r_t), 1 / (1 - loads / self.r_p)
        fixed = g_p[:, None] * (distances > 0)
        if self.cost == "constant":
            level = np.column_stack([np.zeros_like(g_t), np.ones_like(g_t)])
            return Prices(fixed, g_t[:, None] * (distances > 0), g_p, level)
        # Products round alike on every processor, and powers do not.
        rising = g_t[:, None] * (1 - np.where(distances > 0, _BASE, 1).cumprod())
        shape = np.column_stack([-g_t, np.full_like(g_t, _BASE)])
        return Prices(fixed + rising, rising, g_p, shape)


def peak(active: Ints) -> int:
    return max(int(active.max()), 1)


def _own_prices(function: Callable[[float], Any], loads: Floats, distances: Floats) -> Prices:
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
    return Prices(np.array(b)[row], np.array(c)[row], np.array(startup, float)[row], shapes)
