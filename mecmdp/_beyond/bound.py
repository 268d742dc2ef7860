"""The least cost that any policy could reach."""

from collections.abc import Sequence

import numpy as np

from mecmdp import _checks
from mecmdp._checks import Ints
from mecmdp._city.network import server_stations, server_tables
from mecmdp._city.scenario import Scenario
from mecmdp._mdp import min_plus
from mecmdp._sim.tariff import CostModel, Tariff


def clairvoyant_bound(
    scenario: Scenario,
    *,
    servers: int | Sequence[int] | Ints | None = None,
    cost: CostModel = "non-constant",
    r_t: float = 1.5,
    r_p: float = 1.5,
    m_max: int | None = None,
) -> float:
    """The least `mean_cost` of any placement that knows the future, capacity and N aside.

    Without capacity the users do not interact, so each session is a shortest path through
    (slot, server). The keywords are those of `simulate`.
    """
    _checks.instance("scenario", scenario, Scenario)
    stations = server_stations(scenario.network, servers)
    prices = Tariff.checked(scenario, cost, r_t, r_p, m_max).for_slots(scenario)
    weight = 1 / np.maximum(scenario.active, 1)[:, None]  # a user's share in its slot's mean
    to_user = server_tables(scenario.network, stations)[0]
    total = min_plus.least_total(
        _checks.frozen(scenario.cells.view()),
        to_user,
        to_user[stations],
        prices.migration * weight,
        prices.transmission * weight,
    )
    return total / max(int(np.count_nonzero(scenario.active)), 1)
