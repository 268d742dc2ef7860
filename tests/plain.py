"""The simulator's rules (docs/model.md) in plain NumPy, with all its settings.

It builds on mecmdp/paper.py, and like that file shares no code with the library.
"""

import numpy as np

from mecmdp.paper import TIE, Objective, best_server, cost_definition, estimate_r, first_least
from mecmdp.paper import transition_probabilities as distance_moves


def paper_costs(cost, r_t, r_p):
    return lambda load: cost_definition(cost, load, r_t, r_p)


def future_costs(n, r, gamma, b, c):
    """The mean optimal cost from each post-decision distance 0..n, by policy iteration."""
    moves, d = distance_moves(n, 6 * r, 2.5 * r, 1.5 * r), np.arange(n + 1)
    cost = b(np.abs(d[:, None] - d[:-1])) + c(d[:-1])
    actions = np.zeros(n + 1, int)
    while True:
        values = np.linalg.solve(np.eye(n + 1) - gamma * moves[actions], cost[d, actions])
        total = cost + gamma * moves @ values
        if (total.min(axis=1) >= values - 1e-12).all():
            return np.append(moves @ values, values[n])
        actions = total.argmin(axis=1)


def survival(cells, gamma, t_w):
    """[slot, 2]: the share who stay active, weighted by their last move and by all their moves."""
    moved, weight = np.zeros((2, *cells.shape))
    for t in range(2, len(cells)):
        moved[t] = (cells[t - 1] >= 0) & (cells[t - 2] >= 0) & (cells[t - 1] != cells[t - 2])
        weight[t] = np.where(cells[t - 1] >= 0, gamma * weight[t - 1] + moved[t], 0)
    shares = []
    for t in range(len(cells)):
        window = slice(max(t + 1 - t_w, 0), t + 1)
        gone = cells[window] < 0
        shares.append([w[window][gone].sum() / max(w[window].sum(), 1) for w in (moved, weight)])
    return 1 - np.array(shares)


def surcharge(to_server, room, post_decision):
    """From the active users' distances to the servers, and the last post-decision costs."""
    closest = to_server.argmin(axis=1)
    fits = np.bincount(closest, minlength=len(room)) <= room
    extra = (post_decision[to_server.min(axis=1)] - post_decision[0]) * fits[closest]
    return max(extra.sum() / max(len(extra), 1), 0)


def simulate(
    scenario,
    policy,
    servers=100,
    capacity=50,
    cost="non-constant",
    r_t=1.5,
    r_p=1.5,
    gamma=0.9,
    max_distance=10,
    t_w=60,
    t_u=1,
    capacity_step="greedy",
    startup_cost=False,
    force_migration=True,
):
    """Returns hosts[slot, user] and each slot's cost per active user."""
    cells, xy, distance = scenario.cells, scenario.network.xy, scenario.network.distance
    n = max_distance
    if np.isscalar(servers):
        servers = np.floor(np.arange(1, servers + 1) * len(xy) / servers + 0.5).astype(int) - 1
    servers = np.sort(servers)
    metres = np.linalg.norm(xy[:, None] - xy[servers], axis=2)
    to_server = distance[:, servers]
    if scenario.network.aim == "distance":
        metres = to_server.astype(float)
    room = np.broadcast_to(capacity, (len(cells), len(servers)))
    active = (cells >= 0).sum(axis=1)
    costs_at = cost if callable(cost) else paper_costs(cost, r_t, r_p)
    every_distance = np.arange(distance.max() + 1)
    r = estimate_r(cells, len(xy), t_w)
    staying, post_decision = (
        survival(cells, gamma, t_w) if policy == "adjusted" else None,
        0 * every_distance,
    )
    hosts, costs = np.full(cells.shape, -1), np.zeros(len(cells))

    for t in range(len(cells)):
        b, c = costs_at(active[t] / max(active.max(), 1))
        # The fixed part of an exponential cost, and the cost of one step for any other.
        fee = float(b(np.float64(1e-300 if hasattr(b, "scale") else 1))) * startup_cost
        if t % t_u == 0:
            known_b, known_c, known_fee = b(every_distance), c(every_distance), fee
            future = np.zeros(n + 1)
            if policy == "proposed":
                future = gamma * future_costs(n, r[t], gamma, b, c)
            elif policy == "adjusted":
                extra = surcharge(to_server[cells[t][cells[t] >= 0]], room[t], post_decision)
                first, later = gamma * staying[t]
                surcharged = lambda x: b(x) + extra * (x > 0)  # noqa: B023, E731
                future = first * future_costs(n, r[t], later, surcharged, c)
                post_decision = known_c + future[np.minimum(every_distance, n)]
        users = np.flatnonzero(cells[t] >= 0)
        if len(users) == 0:
            continue
        cell = cells[t, users]
        host = hosts[t - 1, users] if t else np.full(len(users), -1)
        new = host < 0

        near = np.ones((len(users), len(servers)), bool)
        if policy == "always":
            objective = metres[cell]
        elif policy == "never":
            objective = metres[np.where(new | (distance[cell, host] >= n), cell, host)]
        else:
            d = to_server[cell]
            objective = np.where(new[:, None], known_fee, known_b[to_server[host]])
            objective = objective + known_c[d] + future[np.minimum(d, n)]
            if policy == "myopic" or (policy == "proposed" and force_migration):
                near = d < n
        choice = best_server(Objective(objective, near, TIE), slice(None))
        if policy != "adjusted":
            choice[new] = first_least(metres[cell[new]])

        load = np.bincount(choice, minlength=len(servers))
        for full in np.flatnonzero(load > room[t]):
            while load[full] > room[t, full]:
                guests = np.flatnonzero(choice == full)
                reassigned = guests[first_least(-objective[guests, full])]
                if capacity_step == "first-fit":
                    choice[reassigned] = (load < room[t]).argmax()
                else:
                    choice[reassigned] = best_server(
                        Objective(objective, near, TIE), reassigned, load < room[t]
                    )
                load[full] -= 1
                load[choice[reassigned]] += 1

        hosts[t, users] = placed = servers[choice]
        migration = np.where(new, fee, b(distance[host, placed]))
        costs[t] = np.mean(migration + c(distance[cell, placed]))
    return hosts, costs
