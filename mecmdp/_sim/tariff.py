"""From the system's load to the costs of migration and transmission."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecmdp import _checks
from mecmdp._checks import Floats
from mecmdp._city.scenario import Scenario
from mecmdp._mdp import bellman
from mecmdp._mdp.costs import Cost, ExpCost, exp_cost, tabulate
from mecmdp._mdp.distance import growth

CostModel = str | Callable[[float], tuple[Cost, Cost]]

_BASE = 0.8  # the paper's mu and theta


@dataclass(frozen=True, eq=False)
class Prices:
    """Costs by [row, distance]; a row is a slot, or whichever load was asked for."""

    migration: Floats
    transmission: Floats
    startup: Floats  # the part of the migration cost that does not depend on distance
    growth: Floats | None  # the transmission cost's scale and base, if it is an ExpCost


@dataclass(frozen=True)
class Tariff:
    cost: CostModel
    r_t: float
    r_p: float
    m_max: int

    @classmethod
    def checked(cls, scenario: Scenario, cost: Any, r_t: Any, r_p: Any, m_max: Any) -> "Tariff":
        if not callable(cost) and not (
            isinstance(cost, str) and cost in ("non-constant", "constant")
        ):
            raise ValueError(
                "cost must be 'non-constant', 'constant', or a function from the load to "
                f"(migration, transmission), not {cost!r}"
            )
        peak = max(int(scenario.active.max()), 1)
        return cls(
            cost,
            _checks.number("r_t", r_t, 1, ends="()"),
            _checks.number("r_p", r_p, 1, ends="()"),
            peak if m_max is None else _checks.integer("m_max", m_max, peak),
        )

    def for_slots(self, scenario: Scenario, reach: int = 1) -> Prices:
        """Each slot's prices, for all the network's distances and at least up to `reach`."""
        reach = max(reach, int(scenario.network.distance.max()))
        return self.at(scenario.active / self.m_max, reach)

    def at(self, loads: Floats, reach: int) -> Prices:
        distances = np.arange(reach + 1.0)
        if not isinstance(self.cost, str):
            return _own_prices(self.cost, loads, distances)
        g_t, g_p = 1 / (1 - loads / self.r_t), 1 / (1 - loads / self.r_p)
        fixed = g_p[:, None] * (distances > 0)
        if self.cost == "constant":
            level = np.column_stack([np.zeros_like(g_t), np.ones_like(g_t)])
            return Prices(fixed, g_t[:, None] * (distances > 0), g_p, level)
        rising = g_t[:, None] * exp_cost(1, -1, _BASE, distances)
        return Prices(
            fixed + rising, rising, g_p, np.column_stack([-g_t, np.full_like(g_t, _BASE)])
        )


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
    return Prices(
        np.array(b)[row],
        np.array(c)[row],
        np.array(startup, float)[row],
        np.array(growths)[row] if len(growths) == len(levels) else None,
    )
