"""The least cost that any policy could reach."""

import numpy as np
from numpy.typing import ArrayLike

from mecmdp._checks import Floats, integer
from mecmdp._city.network import Servers, server_tables
from mecmdp._city.scenario import Scenario
from mecmdp._mdp import min_plus
from mecmdp._placement import multipliers as rents
from mecmdp._placement.cost_model import CostModel
from mecmdp._sim.simulate import settings_for


def clairvoyant_bound(
    scenario: Scenario,
    *,
    servers: Servers = None,
    cost: CostModel = "non-constant",
    r_t: float = 1.5,
    r_p: float = 1.5,
    m_max: int | None = None,
    capacity: ArrayLike | None = None,
    steps: int = 40,
) -> float:
    """Find a floor under the `mean_cost` of every policy, even one that knows the future.

    Without capacity the users do not interact, so each session is a shortest path through
    (slot, server), and the floor is the exact optimum. With capacity, each seat gets a rent in
    place of its limit (Lagrangian relaxation). Any rents give a true floor; better ones raise it.

    Args:
        scenario: The users' stations in each slot.
        servers: How many stations have a server, or which, as for `simulate`.
        cost: The costs, as for `simulate`.
        r_t: R_t, likewise.
        r_p: R_p, likewise.
        m_max: The number of users at full load; by default the scenario's peak.
        capacity: The services that a server can host, as for `simulate`; by default no limit.
        steps: The rounds of the search for rents, if there is a capacity.

    Returns:
        A cost per active user that no placement goes below, whatever its limit N.

    Examples:
        >>> pair = mm.Scenario([[0, 0]], mm.Network.hexagonal(rings=1))
        >>> mm.clairvoyant_bound(pair), round(mm.clairvoyant_bound(pair, capacity=1), 2)
        (0.0, 0.3)
    """
    settings = settings_for(scenario, locals() | {"max_distance": 1})  # N plays no part
    steps = integer("steps", steps, 0)
    cells, active, stations = scenario.cells, scenario.active, settings.servers
    prices, seats = settings.tariff.for_users(active), settings.capacity.table(0, len(cells))
    b, c = prices.migration, prices.transmission
    to_server = server_tables(scenario.network, stations)[0]
    distances = (to_server, to_server[stations])
    weight = 1 / np.maximum(active, 1)[:, None]  # a user's share in its slot's mean

    def floor(rent: Floats) -> float:
        paid = min_plus.least_total(cells, *distances, b * weight, c * weight, rent * weight)
        return float(paid - (rent * weight * seats).sum()) / max(int(np.count_nonzero(active)), 1)

    free = floor(np.zeros((len(cells), len(stations))))
    if (seats >= active[:, None]).all():
        return free
    return max(free, floor(rents.search(cells, distances, b, c, seats, steps)))
