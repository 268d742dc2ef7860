"""The exact least-cost assignment of one slot's users to servers with limited seats.

It is a transportation problem. Each server has a price, 0 unless it is full, and each user sits
where score plus price is least. Those two conditions make an assignment optimal. We start from
the last slot's prices, which leave some servers over their limit and some priced ones under it,
and even that out along shortest paths between the servers, raising prices as we go.
"""

from typing import Any

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import kernel

_TIE = 1e-11  # scores within this of each other are equal but for rounding


def last_resort(scores: Floats, barred: Any) -> Floats:
    """Raise the barred scores so far that no gain of the other users can make up for one."""
    return scores + barred * ((np.ptp(scores) + 1) * (len(scores) + 1))


def assign(scores: Floats, wish: Ints, seats: Ints, prices: Floats) -> Ints:
    """Each user's server. `wish` is preferred among equals; `prices` is a guess, made exact."""
    # A guess far beyond the scores would drown them in rounding.
    np.minimum(prices, np.ptp(scores), out=prices)
    server = _cheapest(scores, wish.astype(np.int64), seats, prices)
    _even_out(scores, server, np.minimum(seats, len(scores) + 1), prices)
    return server


@kernel
def _cheapest(scores: Floats, server: Ints, seats: Ints, prices: Floats) -> Ints:
    """Seat all at these prices. An old optimum leaves many ties, which go where there is room."""
    users, k = scores.shape
    free, torn = seats.copy(), np.empty(users, np.int64)
    least, count = np.empty(users), 0
    for i in range(users):
        best, second, at = np.inf, np.inf, 0
        for j in range(k):
            cost = scores[i, j] + prices[j]
            if cost < second:
                best, second, at = (cost, best, j) if cost < best else (best, cost, at)
        least[i] = best
        if second <= best + _TIE:
            torn[count], count = i, count + 1
        else:
            server[i] = at
            free[at] -= 1
    for i in torn[:count]:
        at, appeal = server[i], -1
        for j in range(k):
            if scores[i, j] + prices[j] <= least[i] + _TIE:
                merit = (free[j] > 0) * (2 + 2 * (prices[j] > 0)) + (j == server[i])
                if merit > appeal:
                    at, appeal = j, merit
        server[i] = at
        free[at] -= 1
    return server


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
    loss, stale = (
        np.empty((k, k)),
        np.ones(k, np.bool_),
    )  # the least loss from j to m, before prices
    reach, open_reach, via = np.empty(k + 1), np.empty(k + 1), np.empty(k + 1, np.int64)

    for source in range(k + 1):
        while surplus[source] > 0:
            reach[:], open_reach[:] = np.inf, np.inf
            node, far = source, 0.0
            while surplus[node] >= 0:
                reach[node], open_reach[node] = -1 - far, np.inf  # below 0: never relaxed again
                if node == pool:
                    for j in range(k):
                        if filled[j] > 0 and far + prices[j] < reach[j]:
                            reach[j] = open_reach[j] = far + prices[j]
                            via[j] = pool
                else:
                    if stale[node]:
                        _least_losses(scores, node, first[node], following, loss[node])
                        stale[node] = False
                    _relax(loss[node], prices, far, node, reach, open_reach, via)
                    if filled[node] < seats[node] and far < reach[pool]:
                        reach[pool] = open_reach[pool] = far
                        via[pool] = node
                node = _nearest(open_reach)
                far = open_reach[node]

            level = far + 1 + reach[pool] if reach[pool] < 0 else 0.0
            for j in range(k):
                rise = far + 1 + reach[j] if reach[j] < 0 else 0.0
                prices[j] = max(prices[j] + rise - level, 0.0)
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


@kernel
def _least_losses(scores: Floats, server: int, user: int, following: Ints, out: Floats) -> None:
    out[:] = np.inf
    while user >= 0:
        row, here = scores[user], scores[user, server]
        for m in range(len(out)):
            loss = row[m] - here
            out[m] = loss if loss < out[m] else out[m]
        user = following[user]


@kernel
def _relax(
    loss: Floats,
    prices: Floats,
    far: float,
    node: int,
    reach: Floats,
    open_reach: Floats,
    via: Ints,
) -> None:
    own = prices[node]
    for m in range(len(loss)):
        step = loss[m] + prices[m] - own
        through = far + (step if step > 0 else 0.0)
        if through < reach[m]:
            reach[m], open_reach[m], via[m] = through, through, node


@kernel
def _nearest(reach: Floats) -> int:
    """The last of the least. Floats of 0 or more sort as their bits do, which vectorises."""
    bits = reach.view(np.int64)
    least = bits[0]
    for j in range(len(bits)):
        least = min(least, bits[j])
    at = 0
    for j in range(len(bits)):
        at = max(at, j if bits[j] == least else 0)
    return at


@kernel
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
