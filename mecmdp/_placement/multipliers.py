"""What a seat on each server is worth in each slot of a day that is known in full.

Charge a rent for each (slot, server), and let each session take its cheapest path, capacity aside.
Raising the rents where seats are overbooked, and lowering them elsewhere, is subgradient ascent on
the Lagrangian dual of the placement problem.
"""

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import kernel

# A path is one integer: its cost, the slot in which it reached its server, and that server.
_SERVER_BITS, _SLOT_BITS = 15, 20
_COST_SHIFT = _SERVER_BITS + _SLOT_BITS
_LARGEST_COST = 2**25  # so that a sum of four still fits above the other two fields

# Chosen on May 28 alone. They decide how fast the search converges, and never its validity.
_STEP, _MOMENTUM, _MOST_EXCESS = 0.2, 0.7, 5

Distances = tuple[Ints, Ints]  # by [station, server], and by [server, server]


def search(
    cells: Ints, distances: Distances, b: Floats, c: Floats, seats: Ints, steps: int, few: float = 0
) -> Floats:
    """Rents by [slot, server], in the units of the costs `b` and `c`, which go by [slot, distance].

    If no more than the share `few` of the services is overbooked without rents, there are none.
    """
    users = np.maximum((cells >= 0).sum(axis=1), 1)[:, None]
    usual = (b + c)[:, [min(b.shape[1] - 1, 3)]] / 2  # the size of a slot's costs
    scale = _LARGEST_COST / (1000 * (usual / users).max() or 1) / users

    def packed(costs: Floats) -> Ints:
        # The nudge keeps a cost that should be whole from falling below that by its last bit.
        return np.minimum(costs * scale + 1e-6, _LARGEST_COST).astype(np.int64) << _COST_SHIFT

    moving, serving, seats = packed(b), packed(c), np.minimum(seats, users.max())
    rents, drift = np.zeros((2, len(cells), seats.shape[1]))
    for step in range(steps):
        left = 1 - step / steps
        load = _loads(cells, *distances, moving, serving, packed(rents * usual))
        if not step and np.maximum(load - seats, 0).sum() <= few * load.sum():
            break
        excess = np.minimum((load - seats) / np.maximum(seats, 1), _MOST_EXCESS)
        excess[(rents == 0) & (excess < 0)] = 0
        drift = _MOMENTUM * drift + (1 - _MOMENTUM) * excess
        rents += _STEP * left * np.sqrt(left) * (drift + (1 - _MOMENTUM) * excess)
        idle = rents <= 0
        rents[idle] = drift[idle] = 0
    return rents * usual


@kernel
def _loads(cells: Ints, to_server: Ints, between: Ints, b: Ints, c: Ints, rents: Ints) -> Ints:
    """The services on each [slot, server] if each session takes a cheap path.

    A path may move only from the server where its cost so far is least. That is nearly always the
    best way, and many times quicker to find. The search needs no more: any rents give a bound.
    """
    slots, users = cells.shape
    k = len(between)
    paths = np.empty((users, k), np.int64)  # the cheapest that ends on each server
    best = np.empty((slots, users), np.int64)
    change = np.zeros((slots + 1, k), np.int64)
    # One slot's costs from a server and at a station, each row filled when first needed.
    moving, moving_at = np.empty((k, k), np.int64), np.full(k, -1)
    serving, serving_at = np.empty(to_server.shape, np.int64), np.full(len(to_server), -1)
    server_mask, slot_mask = (1 << _SERVER_BITS) - 1, (1 << _SLOT_BITS) - 1
    for t in range(slots):
        for user in range(users):
            cell = cells[t, user]
            if cell < 0:
                continue
            if serving_at[cell] != t:
                serving_at[cell] = t
                for j in range(k):
                    serving[cell, j] = c[t, to_server[cell, j]] + rents[t, j]
            least = np.iinfo(np.int64).max
            if t and cells[t - 1, user] >= 0:
                origin = best[t - 1, user] & server_mask
                so_far = best[t - 1, user] >> _COST_SHIFT << _COST_SHIFT
                if moving_at[origin] != t:
                    moving_at[origin] = t
                    for j in range(k):
                        moving[origin, j] = b[t, between[origin, j]] + (t << _SERVER_BITS) + j
                for j in range(k):
                    path = min(paths[user, j] - so_far, moving[origin, j]) + serving[cell, j]
                    paths[user, j], least = path, min(least, path)
            else:
                for j in range(k):
                    path = (t << _SERVER_BITS) + j + serving[cell, j]
                    paths[user, j], least = path, min(least, path)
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
        for j in range(k):
            change[t, j] += change[t - 1, j]
    return change[:slots]
