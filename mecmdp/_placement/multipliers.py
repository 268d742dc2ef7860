"""The Lagrange multipliers of capacity, for each slot and server of a day that is known in full.

Charge each service the multiplier of its (slot, server), and let each session take its cheapest
path, capacity aside. Raising the multipliers where capacity is exceeded, and lowering them
elsewhere, is subgradient ascent on the Lagrangian dual of the placement problem.
"""

from typing import NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import kernel

# A path is one integer: its cost, the slot in which it reached its server, and that server. One
# `min` then picks all three, in a loop that the processor can vectorise.
_SERVER_BITS, _SLOT_BITS = 15, 20
_COST_SHIFT = _SERVER_BITS + _SLOT_BITS
_LARGEST_COST = 2**25  # so that a sum of four still fits above the other two fields

# Chosen on May 28 alone. They decide how fast the search converges, and never its validity.
_STEP, _MOMENTUM, _MOST_EXCESS = 0.2, 0.7, 5


class Distances(NamedTuple):
    to_server: Ints  # [station, server]
    between: Ints  # [server, server]


def search(
    cells: Ints,
    distances: Distances,
    b: Floats,
    c: Floats,
    capacity: Ints,
    steps: int,
    negligible: float = 0,
) -> Floats:
    """Return the multipliers by [slot, server], in the units of the costs.

    Args:
        cells: Each user's base station, [slot, user].
        distances: Those of the edge servers.
        b: Migration costs, [slot, distance].
        c: Transmission costs, [slot, distance].
        capacity: By [slot, server], or a single row for all slots.
        steps: The steps of the ascent.
        negligible: If no larger a share of the services exceeds capacity, all multipliers are 0.
    """
    users = np.maximum((cells >= 0).sum(axis=1), 1)[:, None]
    usual = (b + c)[:, [min(b.shape[1] - 1, 3)]] / 2  # the size of a slot's costs
    scale = _LARGEST_COST / (1000 * (usual / users).max() or 1) / users

    def packed(costs: Floats) -> Ints:
        # The nudge keeps a cost that should be whole from falling below that by its last bit.
        return np.minimum(costs * scale + 1e-6, _LARGEST_COST).astype(np.int64) << _COST_SHIFT

    packed_b, packed_c = packed(b), packed(c)
    capacity = np.minimum(capacity, users.max())
    multipliers, momentum = np.zeros((2, len(cells), capacity.shape[1]))
    for step in range(steps):
        left = 1 - step / steps
        load = _loads(cells, distances, packed_b, packed_c, packed(multipliers * usual))
        if not step and np.maximum(load - capacity, 0).sum() <= negligible * load.sum():
            break
        subgradient = np.minimum((load - capacity) / np.maximum(capacity, 1), _MOST_EXCESS)
        subgradient[(multipliers == 0) & (subgradient < 0)] = 0
        momentum = _MOMENTUM * momentum + (1 - _MOMENTUM) * subgradient
        multipliers += _STEP * left * np.sqrt(left) * (momentum + (1 - _MOMENTUM) * subgradient)
        slack = multipliers <= 0
        multipliers[slack] = momentum[slack] = 0
    return multipliers * usual


@kernel
def _loads(cells: Ints, distances: Distances, b: Ints, c: Ints, multipliers: Ints) -> Ints:
    """Return the services on each [slot, server] if each session takes a cheap path.

    The arguments have the shapes of those of `search`, with the costs packed; none is written.
    A path may move only from the server where its cost so far is least. That is nearly always the
    best way, and takes O(servers) a slot and not their square. Any multipliers give a true bound,
    so the search needs no more.
    """
    to_server, between = distances.to_server, distances.between
    slots, users = cells.shape
    servers = len(between)
    paths = np.empty((users, servers), np.int64)  # the cheapest that ends on each server
    best = np.empty((slots, users), np.int64)
    change = np.zeros((slots + 1, servers), np.int64)
    # One slot's costs from a server and at a station, each row filled when first needed.
    moving, moving_at = np.empty((servers, servers), np.int64), np.full(servers, -1)
    serving, serving_at = np.empty(to_server.shape, np.int64), np.full(len(to_server), -1)
    server_mask, slot_mask = (1 << _SERVER_BITS) - 1, (1 << _SLOT_BITS) - 1
    for t in range(slots):
        for user in range(users):
            cell = cells[t, user]
            if cell < 0:
                continue
            if serving_at[cell] != t:
                serving_at[cell] = t
                for j in range(servers):
                    serving[cell, j] = c[t, to_server[cell, j]] + multipliers[t, j]
            least = np.iinfo(np.int64).max
            if t and cells[t - 1, user] >= 0:
                origin = best[t - 1, user] & server_mask
                so_far = best[t - 1, user] >> _COST_SHIFT << _COST_SHIFT
                if moving_at[origin] != t:
                    moving_at[origin] = t
                    for j in range(servers):
                        moving[origin, j] = b[t, between[origin, j]] + (t << _SERVER_BITS) + j
                for j in range(servers):
                    path = min(paths[user, j] - so_far, moving[origin, j]) + serving[cell, j]
                    paths[user, j] = path
                    least = min(least, path)
            else:
                for j in range(servers):
                    path = (t << _SERVER_BITS) + j + serving[cell, j]
                    paths[user, j] = path
                    least = min(least, path)
            best[t, user] = least
            if t + 1 == slots or cells[t + 1, user] < 0:  # the session ends: walk back along it
                last = t
                while last >= 0 and cells[last, user] >= 0:
                    server = best[last, user] & server_mask
                    since = best[last, user] >> _SERVER_BITS & slot_mask
                    change[since, server] += 1
                    change[last + 1, server] -= 1
                    last = since - 1
    for t in range(1, slots):
        for j in range(servers):
            change[t, j] += change[t - 1, j]
    return change[:slots]
