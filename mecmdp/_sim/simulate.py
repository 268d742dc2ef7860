"""The trace-driven simulator. Its rules are in docs/model.md."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecmdp._checks import Floats, frozen, instance
from mecmdp._city.network import Servers
from mecmdp._city.scenario import Scenario, estimate_r
from mecmdp._placement.cost_model import CostModel, peak
from mecmdp._placement.settings import Settings, check_policy, policy_name
from mecmdp._sim.procedure import Engine
from mecmdp._sim.result import Placed, Result, account
from mecmdp.policies._slot import Policy, ask


def simulate(
    scenario: Scenario,
    policy: Policy = "proposed",
    *,
    servers: Servers = None,
    capacity: ArrayLike | None = 50,
    cost: CostModel = "non-constant",
    r_t: float = 1.5,
    r_p: float = 1.5,
    m_max: int | None = None,
    gamma: float = 0.9,
    max_distance: int = 10,
    t_w: int = 60,
    t_u: int = 1,
    r: ArrayLike | None = None,
    capacity_step: str = "greedy",
    startup_cost: bool = False,
    force_migration: bool = True,
) -> Result:
    """Run one policy through a scenario. The defaults are the paper's.

    The first call after installing compiles the simulator, which takes some seconds.

    Args:
        scenario: The users' stations in each slot.
        policy: The paper's "proposed", "never", "always" or "myopic"; our "adjusted", which allows
            for few servers and for sessions that end; or a function of a `Slot`.
        servers: How many stations have a server (100, or all if there are fewer), or which.
        capacity: The services that a server can host: a number, None for no limit, or an array by
            [server] or by [slot, server], in which 0 is an outage. Servers ascend by station;
            a dict, a Series or a DataFrame's columns go by their labels, which are stations.
        cost: "non-constant", "constant", or a function from the load, active users / `m_max`,
            to the pair of cost functions (migration, transmission).
        r_t: R_t, the supply of transmission in the named costs; above 1, and cheaper if larger.
        r_p: R_p, the supply of processing, likewise.
        m_max: The number of users at full load; by default the scenario's peak.
        gamma: The discount factor of "proposed" and "adjusted".
        max_distance: N, the distance at which "proposed", "myopic" and "never" must migrate.
        t_w: T_w, the slots that r is estimated from.
        t_u: T_u, the slots between updates of the controller's model.
        r: One value, or one a slot, to use in place of the estimate.
        capacity_step: An evicted service goes to the best server with room ("greedy") or to the
            first by index ("first-fit"); or the slot's least-cost assignment is found ("optimal").
        startup_cost: Whether a new service pays the fixed part of the migration cost. For a cost
            that is no `ExpCost`, that is the cost of one step.
        force_migration: Whether "proposed" shuns servers at distance N or more, as "myopic" does.

    Returns:
        The placements and their costs.

    Examples:
        >>> walk = mm.Scenario([[0], [1], [1]], mm.Network.hexagonal(rings=1))
        >>> round(mm.simulate(walk, "always").mean_cost, 2)  # one move of 3.6, in three slots
        1.2
    """
    given = locals().copy()  # the arguments, by name
    settings = settings_for(scenario, given)
    check_policy(policy)
    estimate = estimate_r(scenario, settings.t_w) if settings.r is None else settings.r
    return run(scenario, policy, settings, estimate)


def with_defaults(caller: str, given: dict[str, Any]) -> dict[str, Any]:
    """All the keywords of `simulate`, for the callers that take any of them."""
    defaults = simulate.__kwdefaults__ or {}
    if unknown := [name for name in given if name not in defaults]:
        raise ValueError(f"{caller} has no setting {unknown[0]!r}; it takes {', '.join(defaults)}")
    return defaults | given


def settings_for(scenario: Scenario, given: dict[str, Any]) -> Settings:
    """From any of the keywords of `simulate`. Other names in `given` are passed over."""
    instance("scenario", scenario, Scenario)
    given = with_defaults("simulate", {}) | given
    settings = Settings.checked(scenario.network, peak(scenario.active), given)
    settings.check_run(scenario.active)
    return settings


def run(
    scenario: Scenario, policy: Policy, settings: Settings, r: Floats, placed: Placed | None = None
) -> Result:
    """Place the services, unless they are `placed` already, and count the cost."""
    slots, users = scenario.cells.shape
    prices = settings.tariff.for_users(scenario.active)
    updates, rows = slice(None, None, settings.t_u), np.arange(slots) // settings.t_u
    r = np.broadcast_to(r, slots)[updates].copy()
    if placed is None:
        engine = Engine(scenario.network, settings, users)
        beliefs = engine.believe(scenario.cells, prices.rows(updates), r)
        if isinstance(policy, str):
            hosts = engine.place(policy, scenario.cells, beliefs, rows)
        else:
            hosts = np.empty((slots, users), np.int32)
            seen = np.zeros_like(hosts)  # filled as time passes, so that it holds no future
            for t, row in enumerate(rows.tolist()):
                now, seen[t] = slice(t, t + 1), scenario.cells[t]
                slot = engine.view(seen[: t + 1], prices.rows(now), float(r[row]), beliefs, row)
                hosts[now] = engine.place(ask(policy, slot), slot.history[now], beliefs, rows[now])
        placed = frozen(hosts), engine.overruled / max(int(scenario.active.sum()), 1)
    return account(policy_name(policy), scenario, placed, settings.servers, prices, r[rows])
