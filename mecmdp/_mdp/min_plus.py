"""Kernels of the step that every dynamic programme here shares: stay, or pay to move.

`migration[to, origin]` is the cost of a migration and is 0 on its diagonal. `post_decision[to]` is
all that is paid once the service is there. `margin` is the range of the migration costs off the
diagonal: a target that is worse than the best one by more than that can never win.
"""

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import kernel


@kernel
def _relax(post_decision: Floats, migration: Floats, margin: float, out: Floats) -> None:
    """Write to `out[origin]` the least of migration[to, origin] + post_decision[to]."""
    cutoff = np.inf
    for to in range(len(post_decision)):
        out[to] = post_decision[to]
        cutoff = min(cutoff, post_decision[to])
    cutoff += margin
    for to in range(len(post_decision)):
        there = post_decision[to]
        if there <= cutoff:
            for origin in range(len(post_decision)):
                out[origin] = np.minimum(out[origin], there + migration[to, origin])


@kernel
def best_values(post_decision: Floats, migration: Floats, margin: float) -> Floats:
    """For each row and origin, the least of migration[to, origin] + post_decision[row, to]."""
    out = np.empty_like(post_decision)
    for row in range(len(post_decision)):
        _relax(post_decision[row], migration, margin, out[row])
    return out


@kernel
def best_targets(post_decision: Floats, migration: Floats, margin: float, tie: float) -> Ints:
    """The targets that reach `best_values`. Ties go to staying, then to the lowest index."""
    rows, n = post_decision.shape
    targets = np.empty((rows, n), np.int64)
    best = np.empty(n)
    for row in range(rows):
        _relax(post_decision[row], migration, margin, best)
        for origin in range(n):
            to = origin
            if post_decision[row, origin] > best[origin] * (1 + tie):
                to = 0
                while migration[to, origin] + post_decision[row, to] > best[origin] * (1 + tie):
                    to += 1
            targets[row, origin] = to
    return targets


@kernel
def least_total(
    cells: Ints, to_user: Ints, between: Ints, b: Floats, c: Floats, multipliers: Floats
) -> float:
    """Return the least sum of costs over all sessions, each of which starts free of charge.

    Args:
        cells: Each user's base station, [slot, user].
        to_user: Distances, [station, server].
        between: Distances, [server, server].
        b: Migration costs, [slot, distance].
        c: Transmission costs, [slot, distance].
        multipliers: What a service pays for its place, [slot, server].
    """
    slots, users = cells.shape
    k = len(between)
    so_far = np.zeros((users, k))  # the cheapest history that ends at each server
    migration, moved = np.empty((k, k)), np.empty(k)
    total = 0.0
    for t in range(slots):
        cheapest, costliest = np.inf, 0.0
        for i in range(k):
            for j in range(k):
                migration[i, j] = b[t, between[i, j]]
                costliest = max(costliest, migration[i, j])
                if i != j:
                    cheapest = min(cheapest, migration[i, j])
        for user in range(users):
            cell = cells[t, user]
            if cell < 0:
                continue
            _relax(so_far[user], migration, costliest - cheapest, moved)
            ends = t + 1 == slots or cells[t + 1, user] < 0
            least = np.inf
            for j in range(k):
                cost = moved[j] + c[t, to_user[cell, j]] + multipliers[t, j]
                least = min(least, cost)
                so_far[user, j] = 0.0 if ends else cost
            if ends:
                total += least
    return total
