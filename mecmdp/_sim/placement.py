"""Kernels of the controller: give each service its best server, then relieve the full ones.

A policy is an objective to minimise over the servers. Servers are numbered 0..k-1 in the order of
their stations. They are tried from the nearest outwards, until none that is left can win.
The hottest indices are made unsigned, which spares Numba its test for a negative one.
"""

import math
from typing import NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import inlined, kernel

TIE = 1e-9  # objectives within this of each other are equal

LOOK_AHEAD, NEVER, ALWAYS, SCORES = range(4)


class Sites(NamedTuple):
    xy: Floats
    distance: Ints  # [station, server]
    stations: Ints  # [server]
    server_at: Ints  # [station], -1 where there is none
    order: Ints  # [station, rank]: the servers from the nearest outwards
    within: Ints  # [station]: the number of servers below distance N
    nearest: Ints  # [station]: the nearest server, as the network aims
    least_move: int  # the least distance between two servers
    by_metres: bool  # whether `order`, NEVER and ALWAYS go by metres, or else by distance


class Rules(NamedTuple):
    kind: int
    limit: int  # N
    force_migration: bool
    first_fit: bool


class Objective(NamedTuple):
    """LOOK_AHEAD's terms, each with a row for each update of the model; or one slot's SCORES."""

    migration: Floats
    landing: Floats  # transmission plus future cost, by distance from the user
    startup: Floats
    scores: Floats


@inlined
def _gap(xy: Floats, distance: Ints, by_metres: bool, aim: int, server: int, station: int) -> float:
    if by_metres:
        return math.sqrt((xy[aim, 0] - xy[station, 0]) ** 2 + (xy[aim, 1] - xy[station, 1]) ** 2)
    return float(distance[aim, server])


@inlined
def _aim(rules: Rules, cell: int, host: int, away: int) -> int:
    return host if rules.kind == NEVER and host >= 0 and away < rules.limit else cell


@inlined
def _skip_full(order: Ints, station: int, end: int, free: Ints, skipped: Ints) -> int:
    """The rank of the nearest server with room. Servers only fill up, so the search resumes."""
    rank = end
    for n in range(skipped[station], end):
        if free[order[station, np.uint32(n)]] > 0:
            rank = n
            break
    skipped[station] = rank
    return rank


@inlined
def _winner(tried: Ints, values: Floats, count: int, best: float) -> tuple[int, float]:
    """Of the servers tried, the lowest that ties with the best."""
    server, value = 1 << 30, best
    for i in range(count):
        if values[i] <= best + TIE and tried[i] < server:
            server, value = tried[i], values[i]
    return server, value


@kernel
def _lowest(scores: Floats, out: Ints) -> None:
    """Each row's first column that ties with its least."""
    users, k = scores.shape
    bits, magnitude = scores.view(np.int64), np.iinfo(np.int64).max
    least = np.empty(users, np.int64)
    for i in range(users):
        # A minimum of integers vectorises. With negative ones flipped, floats sort as their bits.
        low = magnitude
        for j in range(k):
            low = min(low, bits[i, j] ^ (bits[i, j] >> 63 & magnitude))
        least[i] = low ^ (low >> 63 & magnitude)
    for i, best in enumerate(least.view(np.float64)):
        first = k
        for j in range(k):
            first = min(first, j if scores[i, j] <= best + TIE else k)
        out[i] = first


@kernel
def place(
    cells: Ints,
    before: Ints,
    hosts: Ints,
    rows: Ints,
    seats: Ints,
    sites: Sites,
    rules: Rules,
    goal: Objective,
) -> None:
    """Fill `hosts[slot, user]`, from those `before`. `seats` has a row a slot, or one for all.

    The searches stay in this one function: as helpers they run at half the speed, since Numba
    counts references to each array that a helper is handed.
    """
    xy, distance, stations, server_at, order, within, nearest, least_move, by_metres = sites
    migration, landing, startup, scores = goal
    users, k = cells.shape[1], len(stations)
    limit = rules.limit if rules.force_migration else 1 << 30
    user_of, chosen = np.empty(users, np.uint32), np.empty(users, np.int32)
    objective, away = np.empty(users), np.zeros(users, np.int32)
    queue, members = np.empty(users, np.uint32), np.empty(users, np.int32)
    last, free = before.copy(), np.empty(k, np.int64)
    with_room = np.empty(k, np.uint16)  # the first `opened` of them, of which some may be `stale`
    skipped = np.zeros(len(xy), np.int32)
    tried, values = np.empty(k, np.int32), np.empty(k)
    floor = np.empty(landing.shape[1])  # the least landing cost at this distance or beyond

    for t in range(len(cells)):
        row = np.uint32(rows[t])
        least = np.inf
        for d in range(len(floor) - 1, -1, -1):
            floor[d] = least = min(least, landing[row, d])
        waiting = 0
        for user in range(users):
            hosts[t, user] = -1
            user_of[np.uint32(waiting)], queue[np.uint32(waiting)] = user, waiting
            waiting += cells[t, user] >= 0
        active = waiting
        free[:] = users + 1
        skipped[:] = 0
        for j in range(k):
            with_room[j] = j
        opened, stale = k, 0
        for i in range(active):  # a loop without branches overlaps its cache misses
            away[i] = distance[cells[t, user_of[i]], max(server_at[last[user_of[i]]], 0)]

        if rules.kind == SCORES:
            _lowest(scores, chosen)

        # Everyone chooses with no regard to capacity; then the evicted choose again.
        for evicting in (False, True):
            for turn in range(waiting):
                i = queue[turn]
                cell, host = cells[t, user_of[i]], last[user_of[i]]
                count, best = 0, np.inf
                if evicting and rules.first_fit:
                    server, value = 0, 0.0
                    while free[server] <= 0:
                        server += 1
                elif rules.kind == SCORES and not evicting:
                    server = chosen[i]
                    value = scores[i, server]
                elif rules.kind == SCORES:  # a user's policy: try every server
                    for j in range(k):
                        if scores[i, j] <= best + TIE and free[j] > 0:
                            tried[count], values[count] = j, scores[i, j]
                            count, best = count + 1, min(best, scores[i, j])
                    server, value = _winner(tried, values, count, best)
                elif rules.kind != LOOK_AHEAD:  # never and always: nearest to the aim
                    aim = _aim(rules, cell, host, away[i])
                    server = nearest[aim]
                    value = _gap(xy, distance, by_metres, aim, server, stations[server])
                    if evicting:
                        for rank in range(_skip_full(order, aim, k, free, skipped), k):
                            j = order[aim, rank]
                            if free[j] > 0:
                                value = _gap(xy, distance, by_metres, aim, j, stations[j])
                                if value > best + TIE:
                                    break
                                tried[count], values[count] = j, value
                                count, best = count + 1, min(best, value)
                        server, value = _winner(tried, values, count, best)
                elif host < 0 and not evicting:  # a new service
                    server = nearest[cell]
                    value = startup[row] + landing[row, distance[cell, server]]
                else:  # proposed and myopic: no server can cost less than fee + floor
                    current = server_at[host] if host >= 0 else -1
                    may_stay = host >= 0 and free[current] > 0
                    fee = migration[row, least_move] if host >= 0 else startup[row]
                    if may_stay and away[i] < limit:
                        best = landing[row, away[i]]
                        tried[0], values[0], count = current, best, 1
                    near = within[cell] if rules.force_migration else k
                    start = _skip_full(order, cell, near, free, skipped) if evicting else 0
                    for rank in range(start, near):
                        j = order[cell, rank]
                        d = distance[cell, j]
                        if fee + floor[d] > best + TIE:
                            break
                        if free[j] > 0 and j != current:
                            move = migration[row, distance[host, j]] if host >= 0 else fee
                            tried[count], values[count] = j, move + landing[row, d]
                            count, best = count + 1, min(best, values[count])
                    if count:
                        server, value = _winner(tried, values, count, best)
                    elif may_stay and landing[row, away[i]] + TIE < fee + floor[limit]:
                        server, value = current, landing[row, away[i]]
                    else:  # nothing below N has room. Far costs are flat, so try all that have
                        if 8 * stale > opened:
                            listed, opened, stale = opened, 0, 0
                            for n in range(listed):
                                with_room[opened] = with_room[n]
                                opened += free[with_room[n]] > 0
                        move, to_beat = fee, np.inf
                        for n in range(opened):
                            j = with_room[np.uint32(n)]
                            if host >= 0:
                                move = migration[row, distance[np.uint32(host), j]]
                            value = move + landing[row, distance[np.uint32(cell), j]]
                            if value <= to_beat and free[j] > 0:
                                tried[count], values[count] = j, value
                                count, best = count + 1, min(best, value)
                                to_beat = best + TIE
                        server, value = _winner(tried, values, count, best)
                chosen[i], objective[i] = server, value
                free[server] -= 1
                stale += free[server] == 0
            if not evicting:
                capacity, stale = seats[t if len(seats) > 1 else 0], k
                for j in range(k):
                    free[j] += capacity[j] - users - 1
                waiting = _evict(chosen, objective, active, free, capacity, members, queue)
        for i in range(active):
            hosts[t, user_of[i]] = stations[np.uint32(chosen[i])]
        for user in range(users):
            last[user] = hosts[t, user]


@inlined
def _leaves_first(user: int, other: int, lead: float) -> bool:
    """The higher objective does, or of two equal ones the lower user."""
    return (lead > TIE) | ((lead >= -TIE) & (user < other))


@kernel
def _evict(
    chosen: Ints,
    objective: Floats,
    active: int,
    free: Ints,
    capacity: Ints,
    members: Ints,
    queue: Ints,
) -> int:
    """Queue each full server's excess, highest objective first, and return the queue's length."""
    if free.min() >= 0:
        return 0
    offset, total = np.empty(len(free), np.int64), 0
    for j in range(len(free)):
        offset[j] = total
        total += capacity[j] - free[j]
    for i in range(active):  # grouping everyone is quicker than asking who needs it
        server = np.uint32(chosen[i])
        members[np.uint32(offset[server])] = i
        offset[server] += 1
    waiting, highest = 0, np.empty(total)
    for j in range(len(free)):
        if free[j] >= 0:
            continue
        excess, count = -free[j], 0
        start = offset[j] - capacity[j] - excess
        if excess > 100:  # then the insertions below have next to nothing to shift
            group = members[start : offset[j]]
            group[:] = group[np.argsort(-objective[group], kind="mergesort")]
        for member in range(start, offset[j]):
            user, at = members[np.uint32(member)], count
            value = objective[np.uint32(user)]
            if count == excess and value < highest[count - 1] - TIE:
                continue
            while at and _leaves_first(user, queue[waiting + at - 1], value - highest[at - 1]):
                at -= 1
                if at + 1 < excess:
                    highest[at + 1], queue[waiting + at + 1] = highest[at], queue[waiting + at]
            if at < excess:
                highest[at], queue[waiting + at] = value, user
                count = min(count + 1, excess)
        waiting += excess
        free[j] = 0
    return waiting


@kernel
def score_table(
    cells: Ints, hosts: Ints, row: int, sites: Sites, rules: Rules, goal: Objective
) -> Floats:
    """A named policy's objective for each of these users at each server."""
    xy, distance, stations = sites.xy, sites.distance, sites.stations
    migration, landing, startup = goal.migration[row], goal.landing[row], goal.startup[row]
    table = np.empty((len(cells), len(stations)))
    first = np.full(len(xy), -1)  # the first user to aim at each station; the others copy its row
    for i in range(len(cells)):
        cell, host = cells[i], hosts[i]
        aim = _aim(rules, cell, host, distance[cell, sites.server_at[host]])
        known = first[aim]
        if rules.kind == LOOK_AHEAD:
            for j in range(len(stations)):
                move = migration[distance[host, j]] if host >= 0 else startup
                table[i, j] = move + landing[distance[cell, j]]
        elif known >= 0:
            for j in range(len(stations)):
                table[i, j] = table[known, j]
        else:
            first[aim] = i
            for j in range(len(stations)):
                table[i, j] = _gap(xy, distance, sites.by_metres, aim, j, stations[j])
    return table
