"""The offline optimum: the least cost that any policy could reach."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mecmdp._checks import Floats, integer
from mecmdp._city.network import Servers, server_tables
from mecmdp._city.scenario import Scenario
from mecmdp._defaults import DEFAULTS
from mecmdp._mdp import min_plus
from mecmdp._placement.cost_model import CostSetting
from mecmdp._placement.multipliers import Distances, search
from mecmdp._sim.simulate import settings_for


def clairvoyant_bound(
    scenario: Scenario,
    *,
    servers: Servers = DEFAULTS["servers"],
    cost: CostSetting = DEFAULTS["cost"],
    r_t: float = DEFAULTS["r_t"],
    r_p: float = DEFAULTS["r_p"],
    m_max: int | None = DEFAULTS["m_max"],
    capacity: ArrayLike | None = None,
    steps: int = 40,
) -> float:
    """Find a lower bound on the `mean_cost` of every policy, even one that knows the future.

    Without capacity the users do not interact, so each session is a shortest path through
    (slot, server), and the bound is the exact offline optimum. With capacity, a Lagrange multiplier
    replaces each server's limit in each slot. Any multipliers give a true bound, and subgradient
    ascent finds good ones.

    Args:
        scenario: The users' base stations in each slot.
        servers: How many base stations have an edge server, or which, as for `simulate`.
        cost: The costs, as for `simulate`.
        r_t: R_t, likewise.
        r_p: R_p, likewise.
        m_max: The number of users at full load; by default the scenario's peak.
        capacity: The services that a server can host, as for `simulate`; by default no limit.
        steps: The steps of the subgradient ascent, if there is a capacity.

    Returns:
        A cost per active user that no placement goes below, whatever its limit N.

    Examples:
        >>> pair = mm.Scenario([[0, 0]], mm.Network.hexagonal(rings=1))
        >>> mm.clairvoyant_bound(pair), round(mm.clairvoyant_bound(pair, capacity=1), 2)
        (0.0, 0.3)
    """
    costs = {"cost": cost, "r_t": r_t, "r_p": r_p, "m_max": m_max}
    resources = {"servers": servers, "capacity": capacity, "max_distance": 1}  # N plays no part
    settings = settings_for(scenario, **DEFAULTS | costs | resources)
    steps = integer("steps", steps, 0)
    cells, active, stations = scenario.cells, scenario.active, settings.servers
    tables, limits = settings.cost_model.for_users(active), settings.capacity.table(0, len(cells))
    b, c = tables.migration, tables.transmission
    to_server = tables.column(server_tables(scenario.network, stations)[0])
    distances = Distances(to_server, between=to_server[stations])
    weight = 1 / np.maximum(active, 1)[:, None]  # a user's share in its slot's mean

    def dual(multipliers: Floats) -> float:
        weighted = multipliers * weight
        paid = min_plus.least_total(cells, *distances, b * weight, c * weight, weighted)
        return float(paid - (weighted * limits).sum()) / max(int(np.count_nonzero(active)), 1)

    unconstrained = dual(np.zeros((len(cells), len(stations))))
    if (limits >= active[:, None]).all():
        return unconstrained
    return max(unconstrained, dual(search(cells, distances, b, c, limits, steps)))
