"""Kernels of the controller: give each service its best server, then relieve the full ones.

Each kind of policy has a search of its own, which runs twice in a slot: for everyone with no regard
to capacity, and then for the evicted. The hottest indices are made unsigned, which spares Numba its
test for a negative one.

Nothing here allocates or copies an array, since that would double the time to compile.
"""

import math
from typing import NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._city.network import METRE_TIE
from mecmdp._jit import ZERO, helper, kernel
from mecmdp._placement.servers import Sites

TIE = 1e-9  # objectives within this of each other are equal
FAR = 1 << 30  # beyond any distance, and above any server's number


class Costs(NamedTuple):
    """A policy that minimises migration + landing. Each row is an update of the model."""

    migration: Floats
    landing: Floats  # transmission plus future cost, by distance from the user
    floor: Floats  # the least landing cost at this distance or beyond
    startup: Floats
    rows: Ints  # [slot]
    limit: int  # a server this far from the user is a last resort
    starts_nearest: bool  # whether a new service goes to the nearest server, whatever it costs


class Aims(NamedTuple):
    """A policy that wants each service as near as can be to a station."""

    limit: int  # below this distance that is the service's own station, and else the user's
    answer: Ints  # a server for each of one slot's users, if the policy has named them


class Scores(NamedTuple):
    table: Floats  # one slot's, by [user, server]


class Work(NamedTuple):
    """Room for one slot's sums. The first six go by active user."""

    user: Ints
    cell: Ints
    host: Ints  # the station before this slot, or -1
    chosen: Ints
    members: Ints  # grouped by server, for the evictions
    queue: Ints  # those who are to choose
    objective: Floats
    free: Ints  # [server]
    ends: Ints  # [server]: where its members end
    tried: Ints  # the servers that one search has tried, and their objectives
    values: Floats
    skipped: Ints  # [station]: how many of its nearest servers are known to be full

    @classmethod
    def sized(cls, users: int, servers: int, stations: int) -> "Work":
        by_user = [np.empty(users, kind) for kind in ("u4", "u4", "i4", "u4", "u4", "u4", "f8")]
        by_server = [np.empty(servers, kind) for kind in ("i8", "u4", "u4", "f8")]
        return cls._make([*by_user, *by_server, np.empty(stations, np.uint32)])


@kernel
def place(
    cells: Ints,
    before: Ints,
    hosts: Ints,
    seats: Ints,
    first_fit: bool,
    sites: Sites,
    work: Work,
    costs: Costs | None = None,
    aims: Aims | None = None,
    scores: Scores | None = None,
) -> int:
    """Fill `hosts[slot, user]` from those `before`, by one of the last three. Count the evicted.

    `seats` has a row a slot, or one for all. Numba compiles only the search that is given.
    """
    user, cell, host, chosen, _, queue, _, free, _, _, _, skipped = work
    stations, users, evicted = sites.stations, cells.shape[1], 0
    tie = METRE_TIE if sites.by_metres else TIE
    for t in range(len(cells)):
        active = ZERO
        for column in range(users):  # with no branch, which would often be guessed wrong
            i = np.uint32(active)
            user[i], queue[i], cell[i] = column, i, cells[t, column]
            host[i] = hosts[t - 1, column] if t else before[column]
            hosts[t, column] = -1
            active += cells[t, column] >= 0
        for j in range(len(free)):
            free[j] = users + 1
        for station in range(len(skipped)):
            skipped[station] = 0

        waiting = active
        for round in range(2):
            if round and first_fit:
                server = 0
                for turn in range(waiting):
                    while free[server] <= 0:
                        server += 1
                    chosen[queue[turn]] = server
                    free[server] -= 1
                break
            if costs is not None:
                _by_cost(waiting, round > 0, costs.rows[t], costs, sites, work)
            if aims is not None:
                _by_aim(waiting, round > 0, tie, aims, sites, work)
            if scores is not None:
                _by_score(waiting, scores.table, work)
            if not round:
                waiting = _evict(active, seats[t if len(seats) > 1 else 0], tie, work)
                evicted += waiting
        for turn in range(active):
            hosts[t, user[turn]] = stations[chosen[turn]]
    return evicted


@helper
def _by_cost(waiting: int, again: bool, row: int, costs: Costs, sites: Sites, work: Work) -> None:
    """Servers are tried from the user outwards, until none that is left can win."""
    _, distance, stations, server_at, order, within, nearest, least_move, _ = sites
    _, cells, hosts, chosen, away, queue, objective, free, _, tried, values, skipped = work
    migration, landing, floor = costs.migration[row], costs.landing[row], costs.floor[row]
    k, limit, startup = len(stations), costs.limit, costs.startup[row]
    for turn in range(waiting):  # a loop without branches overlaps its cache misses
        i = queue[turn]
        away[i] = distance[cells[i], max(server_at[hosts[i]], 0)]

    for turn in range(waiting):
        i = queue[turn]
        cell, host = cells[i], hosts[i]
        current = server_at[host] if host >= 0 else -1
        may_stay = host >= 0 and free[current] > 0
        fee = migration[least_move] if host >= 0 else startup  # no move costs less
        start, end = 0, within[cell] if limit < FAR else k
        if again:
            start = _skip_full(order, cell, end, free, skipped)
        if start < end:
            may_stay &= away[i] < limit
        elif not (may_stay and landing[away[i]] + TIE < fee + floor[limit]):
            # No server below N has room, and staying is not sure to win: all may be tried.
            start, end = _skip_full(order, cell, k, free, skipped), k
            if host >= 0 and not may_stay:  # far costs are flat, so only a tight bound is of use
                rank = _skip_full(order, host, k, free, skipped)
                fee = migration[distance[host, order[host, rank]]]

        count, best = ZERO, np.inf
        if host < 0 and costs.starts_nearest and not again:
            best = fee + landing[distance[cell, nearest[cell]]]
            tried[0], values[0], count, end = nearest[cell], best, count + 1, 0
        elif may_stay:
            best = landing[away[i]]
            tried[0], values[0], count = current, best, count + 1
        ranked, to_user, to_host = order[cell], distance[cell], distance[host]
        for rank in range(start, end):
            j = ranked[np.uint32(rank)]
            if free[j] > 0 and j != current:
                if fee + floor[to_user[j]] > best + TIE:
                    break
                value = landing[to_user[j]] + (migration[to_host[j]] if host >= 0 else fee)
                tried[count], values[count] = j, value
                count, best = count + (value <= best + TIE), min(best, value)
        chosen[i], objective[i] = _winner(tried, values, count, best + TIE)
        free[chosen[i]] -= 1


@helper
def _by_aim(waiting: int, again: bool, tie: float, aims: Aims, sites: Sites, work: Work) -> None:
    """The objective is how far the server is from the aim."""
    xy, distance, stations, server_at, order, _, nearest, _, by_metres = sites
    _, cells, hosts, chosen, _, queue, objective, free, _, tried, values, skipped = work
    limit, answer = aims
    for turn in range(waiting):
        i = queue[turn]
        aim, host = cells[i], hosts[i]
        if limit and host >= 0 and distance[aim, server_at[host]] < limit:
            aim = np.uint32(host)
        if again:
            count, best = ZERO, np.inf
            for rank in range(_skip_full(order, aim, len(free), free, skipped), len(free)):
                j = order[aim, rank]
                if free[j] > 0:
                    value = _metres(xy, aim, stations[j]) if by_metres else distance[aim, j]
                    if value > best + tie:
                        break
                    tried[count], values[count] = j, value
                    count, best = count + 1, min(best, value)
            chosen[i] = _winner(tried, values, count, best + tie)[0]
        else:
            chosen[i] = server = answer[i] if len(answer) else nearest[aim]
            gap = _metres(xy, aim, stations[server]) if by_metres else distance[aim, server]
            # A service that was told to stay is the last to be evicted.
            objective[i] = -1 if len(answer) and stations[server] == host else gap
        free[chosen[i]] -= 1


@helper
def _by_score(waiting: int, table: Floats, work: Work) -> None:
    _, _, _, chosen, _, queue, objective, free, _, _, _, _ = work
    for turn in range(waiting):
        i, best, server = queue[turn], np.inf, ZERO
        for j in range(len(free)):
            if table[i, j] < best and free[j] > 0:
                best = table[i, j]
        while table[i, server] > best + TIE or free[server] <= 0:
            server += 1
        chosen[i], objective[i] = server, table[i, server]
        free[server] -= 1


@helper
def _evict(active: int, capacity: Ints, tie: float, work: Work) -> int:
    """Queue each full server's excess, highest objective first, and return the queue's length."""
    user, _, _, chosen, members, queue, objective, free, ends, _, _, _ = work
    total, fits = 0, True
    for j in range(len(free)):
        load = len(user) + 1 - free[j]
        ends[j], free[j] = total, capacity[j] - load
        total, fits = total + load, fits and load <= capacity[j]
    if fits:
        return 0
    for i in range(active):  # grouping everyone is quicker than asking who needs it
        members[ends[chosen[i]]] = i
        ends[chosen[i]] += 1
    waiting = 0
    for j in range(len(free)):
        if free[j] < 0:
            excess, free[j] = -free[j], 0
            group = members[ends[j] - capacity[j] - excess : ends[j]]
            for at in range(excess // 2 - 1, -1, -1):
                _sink(group, excess, at, group[at], objective, tie)
            for member in group[excess:]:
                if _leaves_first(member, group[0], objective, tie):
                    _sink(group, excess, ZERO, member, objective, tie)
            for size in range(excess - 1, -1, -1):
                queue[waiting + size] = group[0]
                _sink(group, size, ZERO, group[size], objective, tie)
            waiting += excess
    return waiting


@helper
def _sink(heap: Ints, size: int, at: int, user: int, objective: Floats, tie: float) -> None:
    """Put a user in a binary heap of those who leave, whose top is the last of them to go."""
    while 2 * at + 1 < size:
        child = 2 * at + 1
        left, right = heap[np.uint64(child)], heap[np.uint64(min(child + 1, size - 1))]
        child += _leaves_first(left, right, objective, tie)
        if _leaves_first(heap[np.uint64(child)], user, objective, tie):
            break
        heap[np.uint64(at)], at = heap[np.uint64(child)], child
    heap[np.uint64(at)] = user


@helper
def _leaves_first(user: int, other: int, objective: Floats, tie: float) -> bool:
    """The higher objective does, or of two equal ones the lower user."""
    lead = objective[user] - objective[other]
    return (lead > tie) | ((lead >= -tie) & (user < other))


@helper
def _skip_full(order: Ints, station: int, end: int, free: Ints, skipped: Ints) -> int:
    """The rank of the nearest server with room. Servers only fill up, so the search resumes."""
    rank = ZERO + skipped[station]
    while rank < end and free[order[station, np.uint32(rank)]] <= 0:
        rank += 1
    skipped[station] = rank
    return rank


@helper
def _winner(tried: Ints, values: Floats, count: int, enough: float) -> tuple[int, float]:
    """Of the servers tried, the lowest whose objective is good enough."""
    server, value = FAR, enough
    for i in range(count):
        if values[i] <= enough and tried[i] < server:
            server, value = tried[i], values[i]
    return server, value


@helper
def _metres(xy: Floats, a: int, b: int) -> float:
    east, north = xy[a, 0] - xy[b, 0], xy[a, 1] - xy[b, 1]
    return math.sqrt(east * east + north * north)
