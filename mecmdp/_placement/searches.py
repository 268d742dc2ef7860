"""Find one service's best edge server among those with free capacity, for each kind of objective.

Each search takes the objective, the row `t` of its tables, the service's number `i` in `work`, the
edge servers and `work`. It returns a server and the objective's value there. Of the servers that
tie, the lowest wins. A search writes only to the fields of `work` that are marked as its own.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import by_type, helper, int64
from mecmdp._placement.objectives import (
    TOLD_TO_STAY,
    CostObjective,
    ScoreObjective,
    TargetObjective,
)
from mecmdp._placement.servers import EdgeServers

TIE = 1e-9  # objectives within this of each other are equal
_HIGHEST = 1e308  # in place of inf, since step III subtracts one objective from another


class Work(NamedTuple):
    """One slot's state. It is made once for a run, so that the compiled loop allocates nothing."""

    # By service, for the active users in order.
    user: Ints
    cell: Ints  # the user's base station
    host: Ints  # the service's base station before this slot, or -1
    distance: Ints  # from the user to that host
    chosen: Ints  # the server that the service is to go to
    value: Floats  # the objective there
    grouped: Ints  # the services, sorted by their chosen server
    # By server.
    free: Ints  # its free capacity; below 0 if it is exceeded
    group_end: Ints  # where its services end in `grouped`
    # The searches' own.
    candidates: Ints  # the servers that one search has found
    candidate_values: Floats
    known_full: Ints  # [station]: how many of its nearest servers have been found full

    @classmethod
    def sized(cls, users: int, servers: int, stations: int) -> Work:
        return cls(
            user=np.empty(users, np.int32),
            cell=np.empty(users, np.int32),
            host=np.empty(users, np.int32),
            distance=np.empty(users, np.int32),
            chosen=np.empty(users, np.int32),
            value=np.empty(users),
            grouped=np.empty(users, np.int32),
            free=np.empty(servers, np.int64),
            group_end=np.empty(servers, np.int64),
            candidates=np.empty(servers, np.int64),
            candidate_values=np.empty(servers),
            known_full=np.empty(stations, np.int64),
        )


@helper
def _least_cost(
    objective: CostObjective, t: int, i: int, servers: EdgeServers, work: Work, tie: float
) -> tuple[int, float]:
    """Solve the problem of Eq. (21).

    Servers are tried from the user outwards. The search ends once the cheapest move plus the lower
    bound exceeds the best value so far, which is usually after a few servers and not after all.
    """
    migration, post_decision = objective.migration[t], objective.post_decision[t]
    lower_bound = objective.lower_bound[t]
    cell, host = work.cell[i], work.host[i]
    is_new = host < 0
    current = -1 if is_new else servers.server_at[host]
    can_stay = not is_new and work.free[current] > 0
    cost_to_stay = post_decision[work.distance[i]]
    cheapest_move = objective.startup[t] if is_new else migration[servers.shortest_move]

    # The servers below the limit N come first in the order. The rest are a last resort.
    all_servers = len(work.free)
    end = servers.within_limit[cell] if objective.limit < len(lower_bound) else all_servers
    start = _first_with_room(cell, end, servers, work)
    if start < end:
        can_stay = can_stay and work.distance[i] < objective.limit
    elif not (can_stay and cost_to_stay + tie < cheapest_move + lower_bound[objective.limit]):
        end = all_servers
        start = _first_with_room(cell, end, servers, work)
        if not is_new and not can_stay:  # far costs are flat, so only a tight bound ends the search
            closest = servers.order[host, _first_with_room(host, end, servers, work)]
            cheapest_move = migration[servers.distance[host, closest]]

    found, least = int64(0), np.inf
    if can_stay:
        found = _add_candidate(found, current, cost_to_stay, work)
        least = cost_to_stay
    for rank in range(start, end):
        server = int64(servers.order[cell, rank])
        if work.free[server] > 0 and server != current:
            y = servers.distance[cell, server]
            if cheapest_move + lower_bound[y] > least + tie:
                break
            move = cheapest_move if is_new else migration[servers.distance[host, server]]
            value = post_decision[y] + move
            if value <= least + tie:
                found = _add_candidate(found, server, value, work)
                least = min(least, value)
    return _lowest_candidate(found, least + tie, work)


@helper
def _nearest_or_least_cost(
    objective: CostObjective, t: int, i: int, servers: EdgeServers, work: Work, tie: float
) -> tuple[int, float]:
    """Take the server nearest to the user, unless the policy places new services itself."""
    if not objective.starts_nearest:
        return _least_cost(objective, t, i, servers, work, tie)
    server = int64(servers.nearest[work.cell[i]])
    y = servers.distance[work.cell[i], server]
    return server, objective.startup[t] + objective.post_decision[t, y]


@helper
def _nearest_to_target(
    objective: TargetObjective, t: int, i: int, servers: EdgeServers, work: Work, tie: float
) -> tuple[int, float]:
    """Take the requested server if it has room, and otherwise the nearest to the target."""
    host = work.host[i]
    stays = host >= 0 and work.distance[i] < objective.stay_below
    target = host if stays else work.cell[i]
    has_request = len(objective.requests) > 0
    first_choice = int64(objective.requests[i] if has_request else servers.nearest[target])
    if work.free[first_choice] > 0:
        if has_request and servers.stations[first_choice] == host:
            return first_choice, TOLD_TO_STAY
        return first_choice, _length(target, first_choice, servers)

    found, least = int64(0), np.inf
    for rank in range(_first_with_room(target, len(work.free), servers, work), len(work.free)):
        server = int64(servers.order[target, rank])
        if work.free[server] > 0:
            value = _length(target, server, servers)
            if value > least + tie:
                break
            found = _add_candidate(found, server, value, work)
            least = min(least, value)
    return _lowest_candidate(found, least + tie, work)


@helper
def _least_score(
    objective: ScoreObjective, t: int, i: int, servers: EdgeServers, work: Work, tie: float
) -> tuple[int, float]:
    """Take the server with the least score, or of infinite ones that with the least b + c."""
    scores = objective.given[i]
    least = np.inf
    for server in range(len(scores)):
        if scores[server] < least and work.free[server] > 0:
            least = scores[server]
    if least < np.inf:
        server = 0
        while scores[server] > least + tie or work.free[server] <= 0:
            server += 1
        return server, scores[server]

    found, cell, host = int64(0), work.cell[i], work.host[i]
    for server in range(len(scores)):
        if work.free[server] > 0:
            move = objective.migration[servers.distance[host, server]] if host >= 0 else 0.0
            value = objective.transmission[servers.distance[cell, server]] + move
            found = _add_candidate(found, server, value, work)
            least = min(least, value)
    return _lowest_candidate(found, least + tie, work)[0], _HIGHEST


# Whether a running service is so far from its user that the objective makes it migrate.


@helper
def _is_at_limit(objective: CostObjective, i: int, servers: EdgeServers, work: Work) -> bool:
    return work.distance[i] >= objective.limit


@helper
def _has_user_as_target(
    objective: TargetObjective, i: int, servers: EdgeServers, work: Work
) -> bool:
    return 0 < objective.stay_below <= work.distance[i]


@helper
def _may_not_stay(objective: ScoreObjective, i: int, servers: EdgeServers, work: Work) -> bool:
    is_far = work.distance[i] >= objective.limit
    return is_far and objective.given[i, servers.server_at[work.host[i]]] == np.inf


best_server = by_type(
    {CostObjective: _least_cost, TargetObjective: _nearest_to_target, ScoreObjective: _least_score}
)
must_migrate = by_type(
    {
        CostObjective: _is_at_limit,
        TargetObjective: _has_user_as_target,
        ScoreObjective: _may_not_stay,
    }
)
initial_server = by_type(
    {
        CostObjective: _nearest_or_least_cost,
        TargetObjective: _nearest_to_target,
        ScoreObjective: _least_score,
    }
)


@helper
def _first_with_room(station: int, end: int, servers: EdgeServers, work: Work) -> int:
    """Return the rank of the nearest server with free capacity, or `end` if none is before it.

    Within a slot servers only fill up, so the search resumes where the last one stopped.
    """
    rank = work.known_full[station]
    while rank < end and work.free[servers.order[station, rank]] <= 0:
        rank += 1
    work.known_full[station] = rank
    return rank


@helper
def _add_candidate(found: int, server: int, value: float, work: Work) -> int:
    """Append a server to the `found` candidates so far, and return their new number."""
    work.candidates[found] = server
    work.candidate_values[found] = value
    return found + 1


@helper
def _lowest_candidate(found: int, good_enough: float, work: Work) -> tuple[int, float]:
    """Return the lowest-numbered candidate whose value is good enough, with that value."""
    server, value = len(work.free), good_enough
    for k in range(found):
        if work.candidate_values[k] <= good_enough and work.candidates[k] < server:
            server, value = work.candidates[k], work.candidate_values[k]
    return server, value


@helper
def _length(station: int, server: int, servers: EdgeServers) -> float:
    """Return how far a server is from a base station: in metres, or in the network's distance."""
    if not servers.by_metres:
        return float(servers.distance[station, server])
    east = servers.xy[station, 0] - servers.xy[servers.stations[server], 0]
    north = servers.xy[station, 1] - servers.xy[servers.stations[server], 1]
    return math.sqrt(east * east + north * north)
