"""The trace-driven simulation of Section VI. Its rules are in docs/model.md."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecmdp._checks import Floats, Ints, instance
from mecmdp._city.network import Servers
from mecmdp._city.scenario import Scenario, estimate_r
from mecmdp._defaults import DEFAULTS
from mecmdp._placement.cost_model import CostSetting, CostTables, peak
from mecmdp._placement.settings import Settings
from mecmdp._sim.accounts import account
from mecmdp._sim.procedure import Procedure
from mecmdp._sim.record import Placements
from mecmdp._sim.result import Result
from mecmdp.policies._answers import ask
from mecmdp.policies._base import is_compiled, name_of, resolve
from mecmdp.policies._model import Period
from mecmdp.policies._paper import papers_limit
from mecmdp.policies._slot import PolicyLike

_BLOCK = 2**19  # entries of a table by slot and distance, which bounds the memory that those take


def simulate(
    scenario: Scenario,
    policy: PolicyLike = "proposed",
    *,
    servers: Servers = DEFAULTS["servers"],
    capacity: ArrayLike | None = DEFAULTS["capacity"],
    cost: CostSetting = DEFAULTS["cost"],
    r_t: float = DEFAULTS["r_t"],
    r_p: float = DEFAULTS["r_p"],
    m_max: int | None = DEFAULTS["m_max"],
    gamma: float = DEFAULTS["gamma"],
    max_distance: int = DEFAULTS["max_distance"],
    t_w: int = DEFAULTS["t_w"],
    t_u: int = DEFAULTS["t_u"],
    r: ArrayLike | None = DEFAULTS["r"],
    capacity_step: str = DEFAULTS["capacity_step"],
    startup_cost: bool = DEFAULTS["startup_cost"],
    force_migration: bool = DEFAULTS["force_migration"],
    seed: int = DEFAULTS["seed"],
) -> Result:
    """Run one policy through a scenario, as in Section VI. The defaults are the paper's.

    In each slot, every active user's service is placed on an edge server. It pays the migration
    cost b(x) if it moves a distance x, and the transmission cost c(y) if it is then at a distance
    y from its user. A policy says which server is best:

    - "proposed", the paper's, minimises b + c plus the discounted future cost, Eq. (21).
    - "myopic" minimises b + c in this slot alone.
    - "always" takes the server that is nearest to the user.
    - "never" leaves the service where it is, until the user is at distance N.
    - "adjusted", ours, corrects the paper's MDP for few servers and for sessions that end.

    `mecmdp.policies` has these as classes, and more. The first call after installing compiles the
    simulator, which takes some seconds.

    Args:
        scenario: The users' base stations in each slot.
        policy: One of those names, an object from `mecmdp.policies`, or a function of a `Slot`.
        servers: How many base stations have an edge server (100, or all if fewer), or which:
            a list of stations, or what `Network.nearest` gives for your own sites.
        capacity: The services that a server can host: a number, None for no limit, or an array by
            [server] or by [slot, server], in which 0 is an outage. Servers ascend by station;
            a dict, a Series or a DataFrame's columns go by their labels, which are stations.
        cost: "non-constant", "constant", or a function from the load, active users / `m_max`,
            to the pair of cost functions (migration, transmission).
        r_t: R_t, the availability of transmission resources in the two named costs. It is above
            1, and transmission is cheaper if it is larger.
        r_p: R_p, the availability of processing resources, likewise.
        m_max: The number of users at full load; by default the scenario's peak.
        gamma: The discount factor of "proposed" and "adjusted".
        max_distance: N, the distance at which "proposed", "myopic" and "never" must migrate.
        t_w: T_w, the slots that the mobility parameter r is estimated from.
        t_u: T_u, the slots between updates of the controller's model.
        r: One value, or one for each slot, to use in place of the estimate.
        capacity_step: What happens to a service that an overfull server gives up. It goes to its
            best server with room ("greedy", step III of Section VI-C), or to the first with room
            ("first-fit"). "optimal" finds the assignment with the least total objective instead.
        startup_cost: Whether a new service pays the fixed part of the migration cost. For a cost
            that is no `ExpCost`, that is the cost of one step.
        force_migration: Whether "proposed" avoids servers at distance N or more, as "myopic" does.
        seed: What `slot.rng` is made from, for a policy that draws at random. Ours do not.

    Returns:
        The placements and their costs.

    Examples:
        >>> walk = mm.Scenario([[0], [1], [1]], mm.Network.hexagonal(rings=1))
        >>> round(mm.simulate(walk, "always").mean_cost, 2)  # one move of 3.6, in three slots
        1.2
    """
    settings = settings_for(
        scenario,
        servers=servers,
        capacity=capacity,
        cost=cost,
        r_t=r_t,
        r_p=r_p,
        m_max=m_max,
        gamma=gamma,
        max_distance=max_distance,
        t_w=t_w,
        t_u=t_u,
        r=r,
        capacity_step=capacity_step,
        startup_cost=startup_cost,
        force_migration=force_migration,
        seed=seed,
    )
    return run(scenario, resolve(policy), settings)[0]


def settings_for(scenario: Scenario, **given: Any) -> Settings:
    """Check a value for each keyword of `simulate`, for a run through this scenario."""
    instance("scenario", scenario, Scenario)
    settings = Settings.checked(scenario.network, peak(scenario.active), given)
    settings.check_run(scenario.active)
    return settings


def run(
    scenario: Scenario, policy: Any, settings: Settings, placements: Placements | None = None
) -> tuple[Result, Placements]:
    """Place the services, unless their `placements` are known already, and count the cost."""
    if papers_limit(policy, settings.max_distance) not in (0, settings.max_distance):
        settings = replace(settings, max_distance=policy.max_distance)
    by_load = settings.cost_model.by_load(scenario.active)
    estimates = estimate_r(scenario, settings.t_w) if settings.r is None else settings.r
    slots = np.arange(len(scenario.cells))
    r = np.broadcast_to(estimates, len(slots))[slots - slots % settings.t_u]
    if placements is None:
        placements = _place(scenario.cells, policy, settings, *by_load, r)
    return account(name_of(policy), scenario, placements, settings, by_load, r), placements


def _place(
    cells: Ints, policy: Any, settings: Settings, by_load: CostTables, rows: Ints, r: Floats
) -> Placements:
    procedure, t_u = Procedure(settings, users=cells.shape[1]), settings.t_u
    hosts, notes = np.empty(cells.shape, np.int32), np.zeros(cells.shape, np.int16)
    history = cells if is_compiled(policy) else np.zeros(cells.shape, np.int32)
    length = t_u * (_BLOCK // (t_u * by_load.migration.shape[1]) + 1)
    for first in range(0, len(cells), length):  # a day is usually one block
        block = slice(first, first + length)
        costs, last_update = by_load.rows(rows[block]), np.arange(len(rows[block])) // t_u
        # Step 2 does not depend on the placements, so all the block's updates are made first.
        model = procedure.update_model(cells, by_load.rows(rows[block][::t_u]), r[block][::t_u])

        if is_compiled(policy):  # step 1b, for all the slots in one call
            objective = policy._objective(Period(model, last_update, costs))
            procedure.placer.place(objective, cells[block], hosts[block], notes[block])
            continue
        for row, t in enumerate(range(len(cells))[block]):  # step 1b, slot by slot
            history[t] = cells[t]  # filled as time passes, so that it holds no future
            period = Period(model, last_update[row : row + 1], by_load.rows(rows[t : t + 1]))
            slot = procedure.slot(history[: t + 1], period)
            hosts[t], notes[t] = procedure.place_slot(ask(policy, slot), slot)
    limit = np.full(len(cells), papers_limit(policy, settings.max_distance))
    return Placements(hosts, notes, procedure.placer.reassigned, limit)
