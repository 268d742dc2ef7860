"""Seeded random inputs that several test files share."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

import mecmdp as mm

B = mm.ExpCost(2, -1, 0.8)
C = mm.ExpCost(1, -1, 0.8)
NAMED = ["proposed", "never", "always", "myopic", "adjusted"]


def random_network(rng):
    if rng.random() < 0.5:
        return mm.Network.hexagonal(rings=int(rng.integers(1, 4)))
    xy = rng.integers(0, 8, (int(rng.integers(4, 25)), 2)) * 700.0  # a grid: ties, shared sites
    return mm.Network(xy, np.ceil(np.linalg.norm(xy[:, None] - xy, axis=2) / 1000))


def random_scenario(rng, slots=25, users=12, network=None):
    """Users who stay, jump, vanish and return, with one slot in which nobody is active."""
    network = network or random_network(rng)
    popularity = rng.dirichlet(np.full(len(network), 0.5))
    cells = rng.choice(len(network), (slots, users), p=popularity)
    for t in range(1, slots):
        cells[t] = np.where(rng.random(users) < 0.5, cells[t - 1], cells[t])
    cells[rng.random(cells.shape) < 0.15] = -1
    cells[rng.integers(slots)] = -1
    return mm.Scenario(cells, network)


def tight_settings(rng, scenario):
    servers = int(rng.integers(1, len(scenario.network) + 1))
    return {
        "servers": servers,
        "capacity": -(-int(scenario.active.max()) // servers) + int(rng.integers(2)),
        "cost": str(rng.choice(["constant", "non-constant"])),
        "r_t": float(rng.choice([1.5, 5])),
        "r_p": float(rng.choice([1.5, 3])),
    }


def random_capacity(rng, scenario, servers, by_slot):
    """Unequal seats with outages, and just enough of them for the users."""
    users = scenario.active if by_slot else scenario.active.max()
    share = rng.dirichlet(np.full(servers, 0.5), np.shape(users))
    return rng.multinomial(users + rng.integers(2, size=np.shape(users)), share)


def any_settings(rng, scenario):
    """Tight settings, with every other keyword of `simulate` drawn too."""
    settings = tight_settings(rng, scenario) | {
        "max_distance": int(rng.choice([1, 2, 3, 10])),
        "gamma": float(rng.choice([0, 0.9, 0.99])),
        "t_w": int(rng.choice([1, 4, 60])),
        "t_u": int(rng.choice([1, 1, 4])),
        "capacity_step": str(rng.choice(["greedy", "first-fit", "optimal"])),
        "startup_cost": bool(rng.integers(2)),
        "force_migration": bool(rng.integers(2)),
        "r": [None, None, 0.1, rng.uniform(0, 1 / 6, len(scenario.cells))][rng.integers(4)],
    }
    if kind := rng.integers(3):
        settings["capacity"] = random_capacity(rng, scenario, settings["servers"], kind == 2)
    if rng.random() < 0.2:
        settings["cost"] = lambda load: (lambda x: (1 + load) * np.sqrt(x), lambda y: 0.4 * y)
        del settings["r_t"], settings["r_p"]  # they would have no effect
    return settings


def random_graph(rng):
    """A tree's hop counts, on stations whose positions say nothing of them."""
    n = int(rng.integers(4, 20))
    links = np.zeros((n, n))
    links[np.arange(1, n), rng.integers(np.arange(1, n))] = 1
    hops = shortest_path(links, directed=False)
    return mm.Network(rng.uniform(0, 5000, (n, 2)), hops, aim="distance")


def assert_same_run(one, other, policy, settings):
    """Under the optimal assignment, two runs may part where they take equally good assignments."""
    parted = np.flatnonzero((one.hosts != other.hosts).any(axis=1))
    if not len(parted) or settings.get("capacity_step") != "optimal":
        return np.testing.assert_array_equal(one.hosts, other.hosts)
    day = one.scenario
    control = mm.Controller(
        day.network, day.cells.shape[1], **{"m_max": day.active.max()} | settings
    )
    for cells in day.cells[: parted[0]]:
        control.observe(cells)
        control.act(policy)
    slot = control.observe(day.cells[parted[0]])
    scores, totals = slot.scores(policy), []
    for hosts in (one.hosts, other.hosts):
        taken = np.arange(len(slot.users)), slot.servers.searchsorted(hosts[parted[0], slot.users])
        totals.append((np.isinf(scores[taken]).sum(), scores[taken]))
    assert totals[0][0] == totals[1][0]
    if not totals[0][0]:
        np.testing.assert_allclose(
            totals[0][1].sum(),
            totals[1][1].sum(),
            rtol=0,
            atol=0.01 if scores.max(where=scores < np.inf, initial=0) > 400 else 1e-5,
        )


def threshold(slot):
    """A user's own policy, which answers with stations."""
    return np.where(slot.distance >= 2, slot.nearest, slot.hosts)


def halfway(slot):
    """A user's own policy."""
    return slot.migration_cost / 2 + slot.transmission_cost
