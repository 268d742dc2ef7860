"""The trace-driven simulator. Its rules are in docs/model.md."""

from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from mecmdp._checks import Floats, Ints
from mecmdp._city.estimate import estimate_r
from mecmdp._city.scenario import Scenario
from mecmdp._sim.engine import place_services
from mecmdp._sim.result import Result, account
from mecmdp._sim.settings import Settings, check_policy, policy_name
from mecmdp._sim.slot import Policy
from mecmdp._sim.tariff import CostModel


def simulate(
    scenario: Scenario,
    policy: Policy = "proposed",
    *,
    servers: int | Sequence[int] | Ints | None = None,
    capacity: int | None = 50,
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

    Args:
        policy: "proposed", "never", "always", "myopic", or a function from a `Slot` to scores.
        servers: How many stations have a server (100, or all if there are fewer), or which.
        capacity: The services that one server can host; None for no limit.
        cost: "non-constant", "constant", or a function from the load, active users / `m_max`,
            to the pair of cost functions (migration, transmission).
        r_t, r_p: The supply of transmission and of processing, above 1, in the named costs.
        m_max: The number of users at full load; by default the scenario's peak.
        gamma, max_distance: The discount factor and N.
        t_w, t_u: The slots that r is estimated from, and the slots between model updates.
        r: One value, or one a slot, to use in place of the estimate.
        capacity_step: An evicted service goes to the best server with room ("greedy") or to the
            first by index ("first-fit"); or the slot's least-cost assignment is found ("optimal").
        startup_cost: Whether a new service pays the fixed part of the migration cost.
        force_migration: Whether "proposed" shuns servers at distance N or more, as "myopic" does.
    """
    settings = Settings.checked(scenario, locals())
    check_policy(policy)
    estimate = estimate_r(scenario, settings.t_w) if settings.r is None else settings.r
    return run(scenario, policy, settings, estimate)


def run(
    scenario: Scenario,
    policy: Policy,
    settings: Settings,
    estimate: Floats,
    hosts: Ints | None = None,
) -> Result:
    """Place the services, unless their `hosts` are known already, and count the cost."""
    prices = settings.tariff.for_slots(scenario, settings.max_distance)
    prices = replace(prices, startup=prices.startup * settings.startup_cost)
    r = estimate[settings.last_update(len(estimate))]
    if hosts is None:
        hosts = place_services(scenario, policy, settings, prices, r)
    slots = account(scenario, hosts, settings.servers, prices, r)
    return Result(policy_name(policy), slots, hosts, settings.servers, scenario)
