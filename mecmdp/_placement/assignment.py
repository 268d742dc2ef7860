"""The exact least-cost assignment of one slot's users to servers with limited seats.

It is a transportation problem. Each server has a price, 0 unless it is full, and each user sits
where score plus price is least. Those two conditions make an assignment optimal. We start from
the last slot's prices, which leave some servers over their limit and some priced ones under it,
and even that out along shortest paths between the servers, raising prices as we go.
"""

import math
from typing import Any

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import helper, kernel
from mecmdp._placement.steps import TIE

_TIE = 1e-11  # scores within this of each other are equal but for rounding


def rounded(scores: Floats) -> Floats:
    """To a binary grid of about 1e-8, on which sums are exact.

    Which of several equally good assignments is found then hangs on no score's last bit.
    """
    # Adding a large number drops a float's last digits. The grid is finer for a table of tiny
    # scores, and wider for a huge score; 1.3 keeps round numbers away from where it changes.
    large = np.abs(scores)
    least = 1.5 * 2.0 ** (26 + min(math.frexp(1.3 * large.max())[1], 0))
    large *= 2**16
    large += least
    return np.subtract(scores + large, large, out=large)


@kernel
def first_of_least(scores: Floats) -> Ints:
    """Each row's first column that ties with its least."""
    columns = np.zeros(len(scores), np.int64)
    for i in range(len(scores)):
        least = np.inf
        for j in range(scores.shape[1]):
            least = min(least, scores[i, j])
        while scores[i, columns[i]] > least + TIE:
            columns[i] += 1
    return columns


def last_resort(scores: Floats, barred: Any) -> Floats:
    """Raise the barred scores so far that no gain of the other users can make up for one."""
    return np.where(barred, scores + (np.ptp(scores) + 1) * (len(scores) + 1), scores)


def assign(scores: Floats, wish: Ints, seats: Ints, prices: Floats) -> Ints:
    """Each user's server. `wish` is preferred among equals; `prices` is a guess, made exact."""
    if seats.sum() < len(scores) or not len(seats) == len(prices) == scores.shape[1]:
        raise ValueError("these seats and prices are not for these scores")
    # A guess far beyond the scores would drown them in rounding.
    np.minimum(prices, np.ptp(scores), out=prices)
    costs, server = scores + prices, wish.astype(np.int64)
    _seat(costs, costs.argmin(axis=1), server, seats.copy(), prices)
    _even_out(scores, server, np.minimum(seats, len(scores) + 1), prices)
    return server


@kernel
def _seat(costs: Floats, cheapest: Ints, server: Ints, free: Ints, prices: Floats) -> None:
    """Seat all at these prices. An old optimum leaves many ties, which go where there is room."""
    users, k = costs.shape
    torn, count = np.empty(users, np.int64), 0
    for i in range(users):
        enough, ties = costs[i, cheapest[i]] + _TIE, 0
        for j in range(k):
            ties += costs[i, j] <= enough
        if ties > 1:
            torn[count], count = i, count + 1
        else:
            server[i] = cheapest[i]
            free[server[i]] -= 1
    for i in torn[:count]:
        enough, at, appeal = costs[i, cheapest[i]] + _TIE, server[i], -1
        for j in range(k):
            if costs[i, j] <= enough:
                merit = (free[j] > 0) * (2 + 2 * (prices[j] > 0)) + (j == server[i])
                if merit > appeal:
                    at, appeal = j, merit
        server[i] = at
        free[at] -= 1


@kernel
def _even_out(scores: Floats, server: Ints, seats: Ints, prices: Floats) -> None:
    """Successive shortest paths, over the k servers and one more node, the pool of filled seats.

    A server is due as many users as it has `filled` seats. A step from j to m moves the user who
    loses least by it. A step into the pool fills a free seat, and one out of it frees a seat.
    """
    users, k = scores.shape
    pool = k
    first, following = np.full(k, -1), np.empty(users, np.int64)  # each server's users, linked
    surplus = np.zeros(k + 1, np.int64)
    for i in range(users):
        following[i], first[server[i]] = first[server[i]], i
        surplus[server[i]] += 1
    filled = np.empty(k, np.int64)
    for j in range(k):
        filled[j] = seats[j] if prices[j] > 0 else min(surplus[j], seats[j])
        surplus[j] -= filled[j]
    surplus[pool] = filled.sum() - users
    loss = np.empty((k, k))  # the least loss from j to m, before prices
    stale = np.full(k, True)
    # A node's distance is in `reach` while it may still fall, and then in `settled`.
    reach, settled, via = np.empty(k + 1), np.empty(k + 1), np.empty(k + 1, np.int64)

    for source in range(k + 1):
        while surplus[source] > 0:
            reach[:], settled[:] = np.inf, np.inf
            node, far = source, 0.0
            while surplus[node] >= 0:
                reach[node], settled[node] = np.inf, far
                if node == pool:
                    for j in range(k):
                        if filled[j] > 0 and settled[j] == np.inf and far + prices[j] < reach[j]:
                            reach[j], via[j] = far + prices[j], pool
                else:
                    if stale[node]:
                        _least_losses(scores, node, first[node], following, loss[node])
                        stale[node] = False
                    _relax(loss[node], prices, far, node, reach, settled, via)
                    if filled[node] < seats[node] and settled[pool] == np.inf and far < reach[pool]:
                        reach[pool], via[pool] = far, node
                node = _nearest(reach)
                far = reach[node]

            level = max(far - settled[pool], 0.0)
            for j in range(k):
                prices[j] = max(prices[j] + max(far - settled[j], 0.0) - level, 0.0)
            surplus[source] -= 1
            surplus[node] += 1
            while node != source:
                origin = via[node]
                if node == pool:
                    filled[origin] += 1
                elif origin == pool:
                    filled[node] -= 1
                else:
                    _move_one(scores, origin, node, first, following, server)
                    stale[origin] = stale[node] = True
                node = origin
    for j in range(k):
        if filled[j] < seats[j]:
            prices[j] = 0.0  # rounding may have left a trace


@helper
def _least_losses(scores: Floats, server: int, user: int, following: Ints, out: Floats) -> None:
    for m in range(len(out)):
        out[m] = np.inf
    while user >= 0:
        row, here = scores[user], scores[user, server]
        for m in range(len(out)):
            loss = row[m] - here
            out[m] = loss if loss < out[m] else out[m]
        user = following[user]


@helper
def _relax(
    loss: Floats, prices: Floats, far: float, node: int, reach: Floats, settled: Floats, via: Ints
) -> None:
    own = prices[node]
    for m in range(len(loss)):
        step = loss[m] + prices[m] - own
        through = far + (step if step > 0 else 0.0)
        if (through < reach[m]) & (settled[m] == np.inf):
            reach[m], via[m] = through, node


@helper
def _nearest(reach: Floats) -> int:
    """The last of the least distances."""
    at, least = 0, np.inf
    for j in range(len(reach)):
        if reach[j] <= least:
            at, least = j, reach[j]
    return at


@helper
def _move_one(
    scores: Floats, origin: int, to: int, first: Ints, following: Ints, server: Ints
) -> None:
    mover, before_mover, least = -1, -1, np.inf
    user, before = first[origin], -1
    while user >= 0:
        if scores[user, to] - scores[user, origin] < least:
            mover, before_mover, least = user, before, scores[user, to] - scores[user, origin]
        user, before = following[user], user
    if before_mover < 0:
        first[origin] = following[mover]
    else:
        following[before_mover] = following[mover]
    following[mover], first[to], server[mover] = first[to], mover, to
