"""The controller of Section VI: from a policy and its settings to each service's host."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.network import Network, server_tables
from mecmdp._city.scenario import Scenario
from mecmdp._mdp import closed_form
from mecmdp._mdp.distance import from_hexagon_walk
from mecmdp._sim import placement
from mecmdp._sim.assignment import assign
from mecmdp._sim.placement import ALWAYS, LOOK_AHEAD, NEVER, SCORES, TIE, Layout, Objective, Rules
from mecmdp._sim.settings import UNLIMITED, Settings
from mecmdp._sim.slot import Policy, Slot, ask, last_resort
from mecmdp._sim.tariff import Prices

_KINDS = {"proposed": LOOK_AHEAD, "myopic": LOOK_AHEAD, "never": NEVER, "always": ALWAYS}


def place_services(
    scenario: Scenario, policy: Policy, settings: Settings, prices: Prices, r: Floats
) -> Ints:
    """`hosts[slot, user]`: the station of each service, or -1."""
    kind = _KINDS[policy] if isinstance(policy, str) else SCORES
    cells = frozen(scenario.cells.view())  # unpickling drops the flag, and Numba types by it
    layout = _layout(scenario.network, settings.servers, by_metres=kind != LOOK_AHEAD)
    goal = _objective(policy, settings, prices, r)
    optimal = settings.capacity_step == "optimal"
    rules = Rules(
        kind,
        UNLIMITED if optimal else settings.capacity,
        settings.max_distance,
        settings.force_migration or policy != "proposed",
        settings.capacity_step == "first-fit",
    )
    hosts = np.empty(cells.shape, np.int32)
    if kind != SCORES and not optimal:
        placement.place(cells, hosts, 0, len(cells), layout, rules, goal)
        return frozen(hosts)

    view = _viewer(scenario, settings, prices, r)
    full = np.zeros(len(settings.servers), bool)
    for t in range(len(cells)):
        users = np.flatnonzero(cells[t] >= 0)
        before = hosts[t - 1, users] if t else np.full(len(users), -1, np.int32)
        if not isinstance(policy, str):
            slot = view(t, users, before)
            if len(users):
                goal = goal._replace(scores=ask(policy, slot))
        placement.place(cells, hosts, t, t + 1, layout, rules, goal)
        choice = layout.server_at[hosts[t, users]]
        if optimal and np.bincount(choice, minlength=1).max() > settings.capacity:
            scores = goal.scores
            if kind != SCORES:
                here = cells[t, users]
                scores = placement.score_table(here, before, goal.row[t], layout, rules, goal)
            if kind == LOOK_AHEAD and rules.force_migration:
                far = layout.distance[here] >= settings.max_distance
                scores = last_resort(scores, far)
            choice = assign(scores, choice, settings.capacity, full)
            hosts[t, users] = layout.stations[choice]
        full = np.bincount(choice, minlength=len(full)) >= settings.capacity
    return frozen(hosts)


def _layout(network: Network, servers: Ints, by_metres: bool) -> Layout:
    xy, (distance, server_at) = frozen(network.xy.view()), server_tables(network, servers)
    order = np.empty((len(xy), len(servers)), np.int32)
    nearest = np.empty(len(xy), np.int32)
    for start in range(0, len(xy), 512):  # in blocks, to spare a table of floats
        block = slice(start, start + 512)
        metres = cdist(xy[block], xy[servers])
        nearest[block] = (metres <= metres.min(axis=1, keepdims=True) + TIE).argmax(axis=1)
        order[block] = np.argsort(metres if by_metres else distance[block], axis=1)
    shared_site = (distance[servers] == 0).sum() > len(servers)
    return Layout(xy, distance, servers.copy(), server_at, order, nearest, int(not shared_site))


def _objective(policy: Policy, settings: Settings, prices: Prices, r: Floats) -> Objective:
    """Decisions rest on the costs and the r of the last update, every T_u slots."""
    updates = slice(None, None, settings.t_u)
    landing = prices.transmission[updates].copy()
    if policy == "proposed":
        future = _future_costs(settings, prices, r, updates)
        landing += future[:, np.minimum(np.arange(landing.shape[1]), settings.max_distance)]
    startup = prices.startup[updates].copy()
    row = np.arange(len(r)) // settings.t_u
    return Objective(prices.migration[updates].copy(), landing, startup, row, np.empty((0, 0)))


def _future_costs(settings: Settings, prices: Prices, r: Floats, updates: slice) -> Floats:
    """[update, distance]: the discounted optimal cost from the next slot on."""
    n, gamma = settings.max_distance, settings.gamma
    b, c = prices.migration[updates, : n + 1].copy(), prices.transmission[updates, : n + 1].copy()
    if prices.growth is not None:
        return closed_form.look_ahead(b, c, prices.growth[updates].copy(), r[updates].copy(), gamma)
    future = np.empty_like(b)
    for row, estimate in enumerate(r[updates]):
        costs = {"migration": b[row].item, "transmission": c[row].item}
        model = from_hexagon_walk(estimate, max_distance=n, gamma=gamma, **costs)
        values = model.solve("policy-iteration").values
        future[row] = model._equation.future(values)
        future[row, n] = gamma * values[n]
    return future


def _viewer(
    scenario: Scenario, settings: Settings, prices: Prices, r: Floats
) -> Callable[[int, Any, Ints], Slot]:
    """A function to call once for each slot in turn."""
    # Filled as time passes, so that not even the array's base holds the future.
    seen = np.zeros(scenario.cells.shape, np.int32)

    def view(t: int, users: Any, hosts: Ints) -> Slot:
        seen[t] = scenario.cells[t]
        return Slot(
            t,
            frozen(users),
            frozen(seen[t, users]),
            frozen(hosts),
            frozen(seen[: t + 1]),
            frozen(settings.servers.view()),
            settings.capacity,
            len(users) / settings.tariff.m_max,
            float(r[t]),
            scenario.network,
            _tariff=settings.tariff,
            _prices=(prices.migration[t].copy(), prices.transmission[t].copy(), prices.startup[t]),
        )

    return view
