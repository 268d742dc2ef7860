"""Kernels of the step that every dynamic programme here shares: stay, or pay to move.

`price[to, origin]` is the cost of a migration and is 0 on its diagonal. `margin` is the range of
the other prices: a target that is worse than the best one by more than that can never win.
"""

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import kernel


@kernel
def _relax(landing: Floats, price: Floats, margin: float, out: Floats) -> None:
    cutoff = np.inf
    for to in range(len(landing)):
        out[to] = landing[to]
        cutoff = min(cutoff, landing[to])
    cutoff += margin
    for to in range(len(landing)):
        there = landing[to]
        if there <= cutoff:
            for origin in range(len(landing)):
                cost = there + price[to, origin]
                out[origin] = cost if cost < out[origin] else out[origin]


@kernel
def best_values(landing: Floats, price: Floats, margin: float) -> Floats:
    """For each row and origin, the least of price[to, origin] + landing[row, to]."""
    out = np.empty_like(landing)
    for row in range(len(landing)):
        _relax(landing[row], price, margin, out[row])
    return out


@kernel
def best_targets(landing: Floats, price: Floats, margin: float, tie: float) -> Ints:
    """The targets that reach `best_values`. Ties go to staying, then to the lowest index."""
    rows, n = landing.shape
    targets = np.empty((rows, n), np.int64)
    best = np.empty(n)
    for row in range(rows):
        _relax(landing[row], price, margin, best)
        for origin in range(n):
            to = origin
            if landing[row, origin] > best[origin] * (1 + tie):
                to = 0
                while price[to, origin] + landing[row, to] > best[origin] * (1 + tie):
                    to += 1
            targets[row, origin] = to
    return targets


@kernel
def least_total(
    cells: Ints, to_user: Ints, between: Ints, b: Floats, c: Floats, rents: Floats
) -> float:
    """The least sum of costs over all sessions, with b[slot] and c[slot] by distance.

    `to_user[station, server]` and `between[server, server]` are distances. A session starts
    wherever it likes, free of charge, and pays `rents[slot, server]` wherever it is.
    """
    slots, users = cells.shape
    k = len(between)
    so_far = np.zeros((users, k))  # the cheapest history that ends at each server
    price, moved = np.empty((k, k)), np.empty(k)
    total = 0.0
    for t in range(slots):
        cheapest, dearest = np.inf, 0.0
        for i in range(k):
            for j in range(k):
                price[i, j] = b[t, between[i, j]]
                dearest = max(dearest, price[i, j])
                if i != j:
                    cheapest = min(cheapest, price[i, j])
        for user in range(users):
            cell = cells[t, user]
            if cell < 0:
                continue
            _relax(so_far[user], price, dearest - cheapest, moved)
            ends = t + 1 == slots or cells[t + 1, user] < 0
            least = np.inf
            for j in range(k):
                cost = moved[j] + c[t, to_user[cell, j]] + rents[t, j]
                least = min(least, cost)
                so_far[user, j] = 0.0 if ends else cost
            if ends:
                total += least
    return total
