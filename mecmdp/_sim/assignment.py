"""The exact least-cost assignment of one slot's users to servers of equal capacity."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from mecmdp._checks import Floats, Ints
from mecmdp._sim.placement import TIE


def assign(scores: Floats, choice: Ints, capacity: int, likely_full: NDArray[np.bool_]) -> Ints:
    """Each user's server, given the `choice` that each made with no regard to capacity.

    Only the contested servers are given a limit, which keeps the problem small. Once a solution
    of that relaxed problem overfills no other server, it is optimal for the whole one.
    Starting from the servers that are `likely_full` saves most of those rounds.
    """
    users, k = scores.shape
    best = scores[np.arange(users), choice] <= scores.min(axis=1) + TIE
    choice = np.where(best, choice, scores.argmin(axis=1))
    result, contested = choice.copy(), likely_full.copy()
    while (load := np.bincount(result, minlength=k)).max() > capacity:
        contested |= load >= capacity
        rivals = np.flatnonzero(contested[choice])
        seats = np.repeat(np.flatnonzero(contested), capacity)
        if contested.all():
            return seats[linear_sum_assignment(scores[:, seats])[1]]
        elsewhere = np.where(contested, np.inf, scores[rivals])
        gain = np.minimum(scores[rivals] - elsewhere.min(axis=1, keepdims=True), 0)[:, seats]
        winner, seat = linear_sum_assignment(gain)
        seated = gain[winner, seat] < 0
        result[rivals] = elsewhere.argmin(axis=1)
        result[rivals[winner[seated]]] = seats[seat[seated]]
    return result
