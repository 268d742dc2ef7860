"""Seeded random inputs that several test files share."""

import numpy as np

import mecmdp as mm

B = mm.ExpCost(2, -1, 0.8)
C = mm.ExpCost(1, -1, 0.8)
NAMED = ["proposed", "never", "always", "myopic"]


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


def halfway(slot):
    """A user's own policy."""
    return slot.migration_cost / 2 + slot.transmission_cost
