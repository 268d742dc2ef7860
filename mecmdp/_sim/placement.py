"""Kernels of the controller: give each service its best server, then relieve the full ones.

A policy is an objective to minimise over the servers. Servers are numbered 0..k-1 in the order of
their stations. They are tried from the nearest outwards, until none that is left can win.
"""

import math
from typing import NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import inlined, kernel

TIE = 1e-9

LOOK_AHEAD, NEVER, ALWAYS, SCORES = range(4)


class Layout(NamedTuple):
    xy: Floats
    distance: Ints  # [station, server]
    stations: Ints  # [server]
    server_at: Ints  # [station], -1 where there is none
    order: Ints  # [station, rank]: servers by distance for LOOK_AHEAD, otherwise by metres
    nearest: Ints  # [station]: the nearest server in metres
    least_move: int  # the least distance between two servers


class Rules(NamedTuple):
    kind: int
    capacity: int
    limit: int  # N
    force_migration: bool
    first_fit: bool


class Objective(NamedTuple):
    """LOOK_AHEAD's terms, each with a row for each update of the model; or one slot's SCORES."""

    migration: Floats
    landing: Floats  # transmission plus future cost, by distance from the user
    startup: Floats
    row: Ints  # [slot]
    scores: Floats


@inlined
def _metres(xy: Floats, a: int, b: int) -> float:
    return math.sqrt((xy[a, 0] - xy[b, 0]) ** 2 + (xy[a, 1] - xy[b, 1]) ** 2)


@inlined
def _aim(rules: Rules, cell: int, host: int, away: int) -> int:
    return host if rules.kind == NEVER and host >= 0 and away < rules.limit else cell


@inlined
def _skip_full(order: Ints, station: int, load: Ints, room: int, skipped: Ints) -> int:
    """The rank of the nearest server with room. Servers only fill up, so the search resumes."""
    while load[order[station, skipped[station]]] >= room:
        skipped[station] += 1
    return skipped[station]


@inlined
def _winner(tried: Ints, values: Floats, count: int, best: float) -> tuple[int, float]:
    """Of the servers tried, the lowest that ties with the best."""
    server, value = 1 << 30, best
    for i in range(count):
        if values[i] <= best + TIE and tried[i] < server:
            server, value = tried[i], values[i]
    return server, value


@kernel
def place(
    cells: Ints, hosts: Ints, begin: int, end: int, layout: Layout, rules: Rules, goal: Objective
) -> None:
    """Fill `hosts` for the slots from `begin` to `end`, given the slot before.

    The searches stay in this one function: as helpers they run at half the speed, since Numba
    counts references to each array that a helper is handed.
    """
    xy, distance, stations, server_at, order, nearest, least_move = layout
    migration, landing, startup, rows, scores = goal
    users, k = cells.shape[1], len(stations)
    limit = rules.limit if rules.force_migration else 1 << 30
    user_of, chosen = np.empty(users, np.int32), np.empty(users, np.int32)
    objective, away = np.empty(users), np.zeros(users, np.int32)
    queue, members = np.empty(users, np.int32), np.empty(users, np.int32)
    load, offset = np.zeros(k, np.int64), np.zeros(k, np.int64)
    skipped = np.zeros(len(xy), np.int32)
    tried, values = np.empty(k, np.int32), np.empty(k)
    floor = np.empty(landing.shape[1])  # the least landing cost at this distance or beyond

    for t in range(begin, end):
        row = rows[t]
        least = np.inf
        for d in range(len(floor) - 1, -1, -1):
            floor[d] = least = min(least, landing[row, d])
        waiting = 0
        for user in range(users):
            hosts[t, user] = -1
            user_of[waiting], queue[waiting] = user, waiting
            waiting += cells[t, user] >= 0
        active = waiting
        load[:] = 0
        skipped[:] = 0
        for i in range(active if t else 0):  # a loop without branches overlaps its cache misses
            away[i] = distance[cells[t, user_of[i]], max(server_at[hosts[t - 1, user_of[i]]], 0)]

        # Everyone chooses with no regard to capacity; then the evicted choose again.
        for evicting in (False, True):
            room = rules.capacity if evicting else users + 1
            for turn in range(waiting):
                i = queue[turn]
                cell = cells[t, user_of[i]]
                host = hosts[t - 1, user_of[i]] if t else -1
                count, best = 0, np.inf
                if evicting and rules.first_fit:
                    server, value = 0, 0.0
                    while load[server] >= room:
                        server += 1
                elif rules.kind == SCORES:  # a user's policy: try every server
                    for j in range(k):
                        if load[j] < room and scores[i, j] <= best + TIE:
                            tried[count], values[count] = j, scores[i, j]
                            count, best = count + 1, min(best, scores[i, j])
                    server, value = _winner(tried, values, count, best)
                elif rules.kind != LOOK_AHEAD:  # never and always: nearest to the aim
                    aim = _aim(rules, cell, host, away[i])
                    server = nearest[aim]
                    value = _metres(xy, aim, stations[server])
                    if evicting:
                        for rank in range(_skip_full(order, aim, load, room, skipped), k):
                            j = order[aim, rank]
                            if load[j] < room:
                                tried[count], values[count] = j, _metres(xy, aim, stations[j])
                                if values[count] > best + TIE:
                                    break
                                count, best = count + 1, min(best, values[count])
                        server, value = _winner(tried, values, count, best)
                elif host < 0 and not evicting:  # a new service
                    server = nearest[cell]
                    value = startup[row] + landing[row, distance[cell, server]]
                else:  # proposed and myopic: no server can cost less than fee + floor
                    current = server_at[host] if host >= 0 else -1
                    fee = migration[row, least_move] if host >= 0 else startup[row]
                    # The servers below N come first, and the rest only if none of those has room.
                    rank = _skip_full(order, cell, load, room, skipped) if evicting else 0
                    for far in (False, True):
                        if host >= 0 and load[current] < room and (away[i] >= limit) == far:
                            best = landing[row, away[i]]
                            tried[0], values[0], count = current, best, 1
                        while rank < k:
                            j = order[cell, rank]
                            d = distance[cell, j]
                            if (d >= limit and not far) or fee + floor[d] > best + TIE:
                                break
                            rank += 1
                            if load[j] < room and j != current:
                                move = migration[row, distance[host, j]] if host >= 0 else fee
                                tried[count], values[count] = j, move + landing[row, d]
                                count, best = count + 1, min(best, values[count])
                        if count:
                            break
                    server, value = _winner(tried, values, count, best)
                chosen[i], objective[i] = server, value
                load[server] += 1
            if not evicting:
                waiting = _evict(
                    chosen, objective, active, load, rules.capacity, offset, members, queue
                )
        for i in range(active):
            hosts[t, user_of[i]] = stations[chosen[i]]


@kernel
def _evict(
    chosen: Ints,
    objective: Floats,
    active: int,
    load: Ints,
    capacity: int,
    offset: Ints,
    members: Ints,
    queue: Ints,
) -> int:
    """Queue each full server's excess, highest objective first, and return the queue's length."""
    total = 0
    for j in range(len(load)):
        offset[j] = total
        total += load[j] if load[j] > capacity else 0
    if total == 0:
        return 0
    for i in range(active):
        if load[chosen[i]] > capacity:
            members[offset[chosen[i]]] = i
            offset[chosen[i]] += 1
    waiting = 0
    for j in range(len(load)):
        if load[j] <= capacity:
            continue
        group, excess = members[offset[j] - load[j] : offset[j]], load[j] - capacity
        ranking = np.argsort(-objective[group], kind="mergesort")
        head = objective[group[ranking[0]]]
        for rank in range(1, len(group)):  # ties that differ by rounding go by user too
            moved = ranking[rank]
            if objective[group[moved]] < head - TIE:
                if rank >= excess:
                    break
                head = objective[group[moved]]
            at = rank
            while at and ranking[at - 1] > moved and objective[group[ranking[at - 1]]] <= head:
                ranking[at] = ranking[at - 1]
                at -= 1
            ranking[at] = moved
        for rank in range(excess):
            queue[waiting] = group[ranking[rank]]
            waiting += 1
        load[j] = capacity
    return waiting


@kernel
def score_table(
    cells: Ints, hosts: Ints, row: int, layout: Layout, rules: Rules, goal: Objective
) -> Floats:
    """A named policy's objective for each of these users at each server."""
    xy, distance, stations = layout.xy, layout.distance, layout.stations
    migration, landing, startup = goal.migration[row], goal.landing[row], goal.startup[row]
    table = np.empty((len(cells), len(stations)))
    for i in range(len(cells)):
        cell, host = cells[i], hosts[i]
        aim = _aim(rules, cell, host, distance[cell, layout.server_at[host]])
        for j in range(len(stations)):
            if rules.kind == LOOK_AHEAD:
                move = migration[distance[host, j]] if host >= 0 else startup
                table[i, j] = move + landing[distance[cell, j]]
            else:
                table[i, j] = _metres(xy, aim, stations[j])
    return table
