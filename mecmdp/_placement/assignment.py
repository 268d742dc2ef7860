"""The optimal assignment of one slot's services to edge servers of limited capacity.

This is our alternative to step III of Section VI-C, and is a transportation problem. Each server
has a Lagrange multiplier, which is 0 unless the server is full, and each service goes where score
plus multiplier is least. Those two conditions make an assignment optimal. We start from the last
slot's multipliers, under which some servers have too many services and some too few. We even that
out along shortest paths between the servers, and raise the multipliers as we go.
"""

import math
from typing import NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import helper, kernel
from mecmdp._placement.searches import TIE

_TIE = 1e-11  # scores within this of each other are equal but for rounding


@kernel
def rounded(scores: Floats) -> Floats:
    """Round scores in place to a binary grid of about 1e-8, on which sums are exact.

    Which of several equally good assignments is found then hangs on no score's last bit.
    """
    # Adding a large number drops a float's last digits. The grid is finer for a table of tiny
    # scores, and wider for a huge score; 1.3 keeps round numbers away from where it changes.
    flat, most = scores.reshape(-1), 0.0
    for score in flat:
        most = max(most, abs(score))
    least = 1.5 * 2.0 ** (26 + min(math.frexp(1.3 * most)[1], 0))
    for i in range(len(flat)):
        large = abs(flat[i]) * 2**16 + least
        flat[i] = (flat[i] + large) - large
    return scores


@kernel
def first_of_least(scores: Floats) -> Ints:
    """Return each row's first column that ties with its least."""
    columns = np.zeros(len(scores), np.int64)
    for row in range(len(scores)):
        least = np.inf
        for column in range(scores.shape[1]):
            least = min(least, scores[row, column])
        while scores[row, columns[row]] > least + TIE:
            columns[row] += 1
    return columns


def assign(scores: Floats, first_choice: Ints, capacity: Ints, multipliers: Floats) -> Ints:
    """Return each service's server in an assignment with the least total score.

    Args:
        scores: By [service, server].
        first_choice: The server that each service prefers among equals, [service].
        capacity: By [server].
        multipliers: A guess, [server]. Overwritten with the optimal Lagrange multipliers.
    """
    services, servers = scores.shape
    if capacity.sum() < services or not len(capacity) == len(multipliers) == servers:
        raise ValueError("this capacity and these multipliers are not for these scores")
    # A guess far beyond the scores would drown them in rounding.
    np.minimum(multipliers, np.ptp(scores), out=multipliers)
    assigned = first_choice.astype(np.int64)
    _assign_at_multipliers(scores, multipliers, capacity.copy(), assigned)
    _even_out(scores, np.minimum(capacity, services + 1), multipliers, assigned)
    return assigned


@kernel
def _assign_at_multipliers(scores: Floats, multipliers: Floats, free: Ints, assigned: Ints) -> None:
    """Send each service to a server of least score plus multiplier, whatever its capacity.

    An earlier optimum leaves many ties. They are broken last, in favour of servers with room.

    Args:
        scores: By [service, server].
        multipliers: By [server].
        free: The capacity, [server]. Reduced by the services that go there.
        assigned: Each service's first choice, [service]. Overwritten with its server.
    """
    services, servers = scores.shape
    undecided, count, good_enough = np.empty(services, np.int64), 0, np.empty(services)
    for i in range(services):
        cheapest, least = 0, np.inf
        for j in range(servers):
            if scores[i, j] + multipliers[j] < least:
                cheapest, least = j, scores[i, j] + multipliers[j]
        good_enough[i], ties = least + _TIE, 0
        for j in range(servers):
            ties += scores[i, j] + multipliers[j] <= good_enough[i]
        if ties > 1:
            undecided[count] = i
            count += 1
        else:
            assigned[i] = cheapest
            free[assigned[i]] -= 1
    for i in undecided[:count]:
        best, best_merit = assigned[i], -1
        for j in range(servers):
            if scores[i, j] + multipliers[j] <= good_enough[i]:
                # Room counts most, above all where a multiplier says that the server must fill.
                merit = (free[j] > 0) * (2 + 2 * (multipliers[j] > 0)) + (j == assigned[i])
                if merit > best_merit:
                    best, best_merit = j, merit
        assigned[i] = best
        free[best] -= 1


class _Hosted(NamedTuple):
    """Each server's services, as a linked list that ends in -1."""

    first: Ints  # [server]
    following: Ints  # [service]


class _Losses(NamedTuple):
    """The least that one of a server's services loses by going to another server.

    The services are split into groups by their number. After a move we then read again the scores
    of the mover's group alone, and not those of all the server's services.
    """

    least: Floats  # [server, other]: the edges' lengths, multipliers aside
    by_group: Floats  # [server, group, other]
    outdated: Ints  # [server, group]: 1 for a row of `by_group` that must be computed again


class _Paths(NamedTuple):
    """The state of Dijkstra's algorithm, by node."""

    tentative: Floats  # a node's distance while it may still fall, and infinite afterwards
    settled: Floats  # its final distance, and infinite before that
    via: Ints  # the node before it on its path


@kernel
def _even_out(scores: Floats, capacity: Ints, multipliers: Floats, assigned: Ints) -> None:
    """Make an assignment feasible and keep it optimal, by successive shortest paths.

    The nodes are the servers, and a sink that takes what each server has `used` of its capacity.
    An edge from one server to another moves the service that loses least by it. An edge into the
    sink uses a unit of free capacity, and an edge out of the sink gives one back.

    Args:
        scores: By [service, server].
        capacity: By [server].
        multipliers: By [server]. Updated.
        assigned: Each service's server, where score plus multiplier is least. Updated.
    """
    services, servers = scores.shape
    sink = servers
    hosted = _Hosted(np.full(servers, -1), np.empty(services, np.int64))
    surplus = np.zeros(servers + 1, np.int64)
    for i in range(services):
        hosted.following[i] = hosted.first[assigned[i]]
        hosted.first[assigned[i]] = i
        surplus[assigned[i]] += 1
    used = np.empty(servers, np.int64)
    for j in range(servers):
        used[j] = capacity[j] if multipliers[j] > 0 else min(surplus[j], capacity[j])
        surplus[j] -= used[j]
    surplus[sink] = used.sum() - services
    groups = int(math.sqrt(services // servers)) + 1
    by_group, outdated = np.empty((servers, groups, servers)), np.full((servers, groups), 1)
    losses = _Losses(np.empty((servers, servers)), by_group, outdated)
    paths = _Paths(np.empty(servers + 1), np.empty(servers + 1), np.empty(servers + 1, np.int64))

    for source in range(servers + 1):
        while surplus[source] > 0:
            # Find the nearest node that lacks a service.
            paths.tentative[:] = np.inf
            paths.settled[:] = np.inf
            node, length = source, 0.0
            while surplus[node] >= 0:
                paths.tentative[node] = np.inf
                paths.settled[node] = length
                if node == sink:
                    for j in range(servers):
                        if used[j] > 0:
                            _relax_edge(sink, j, length + multipliers[j], paths)
                else:
                    if outdated[node].any():
                        _update_losses(scores, node, hosted, losses)
                    _relax_moves(node, length, losses.least[node], multipliers, paths)
                    if used[node] < capacity[node]:
                        _relax_edge(node, sink, length, paths)
                node = _last_of_least(paths.tentative)
                length = paths.tentative[node]

            # Raise the multipliers, so that no service loses by a move on that path.
            at_sink = max(length - paths.settled[sink], 0.0)
            for j in range(servers):
                rise = max(length - paths.settled[j], 0.0)
                multipliers[j] = max(multipliers[j] + rise - at_sink, 0.0)

            # Send one service along it.
            surplus[source] -= 1
            surplus[node] += 1
            while node != source:
                origin = paths.via[node]
                if node == sink:
                    used[origin] += 1
                elif origin == sink:
                    used[node] -= 1
                else:
                    mover = _move_one(scores, origin, node, hosted, losses.least[origin, node])
                    assigned[mover] = node
                    outdated[origin, mover % groups] = outdated[node, mover % groups] = 1
                node = origin
    for j in range(servers):
        if used[j] < capacity[j]:
            multipliers[j] = 0.0  # rounding may have left a trace


@helper
def _update_losses(scores: Floats, server: int, hosted: _Hosted, losses: _Losses) -> None:
    """Compute this server's outdated rows of `losses` again."""
    least, by_group, outdated = (
        losses.least[server],
        losses.by_group[server],
        losses.outdated[server],
    )
    for group in range(len(by_group)):
        if outdated[group]:
            by_group[group] = np.inf
    service = hosted.first[server]
    while service >= 0:
        group = service % len(by_group)
        if outdated[group]:
            _lower(by_group[group], scores[service], scores[service, server])
        service = hosted.following[service]
    least[:] = np.inf
    for group in range(len(by_group)):
        _lower(least, by_group[group], 0.0)
    outdated[:] = 0


@helper
def _lower(least: Floats, row: Floats, here: float) -> None:
    """Lower each entry of `least` to that of `row - here`, where that is less."""
    for other in range(len(least)):
        least[other] = np.minimum(least[other], row[other] - here)


@helper
def _relax_edge(origin: int, node: int, length: float, paths: _Paths) -> None:
    """Write to `paths` that `node` is reached through `origin`, if that is its shortest way yet."""
    if (length < paths.tentative[node]) & (paths.settled[node] == np.inf):
        paths.tentative[node] = length
        paths.via[node] = origin


@helper
def _relax_moves(
    server: int, length: float, loss: Floats, multipliers: Floats, paths: _Paths
) -> None:
    """Relax the edges from this server, which is at `length`, to all the others."""
    own = multipliers[server]
    for other in range(len(loss)):
        edge = loss[other] + multipliers[other] - own
        _relax_edge(server, other, length + (edge if edge > 0 else 0.0), paths)


@helper
def _last_of_least(lengths: Floats) -> int:
    """Return the last index of the least value, so that the sink wins a tie."""
    node, least = 0, np.inf
    for j in range(len(lengths)):
        if lengths[j] <= least:
            node, least = j, lengths[j]
    return node


@helper
def _move_one(scores: Floats, origin: int, to: int, hosted: _Hosted, loss: float) -> int:
    """Move a service that loses only `loss` between two servers in `hosted`, and return it."""
    mover, before = hosted.first[origin], -1
    while scores[mover, to] - scores[mover, origin] > loss:
        mover, before = hosted.following[mover], mover
    if before < 0:
        hosted.first[origin] = hosted.following[mover]
    else:
        hosted.following[before] = hosted.following[mover]
    hosted.following[mover] = hosted.first[to]
    hosted.first[to] = mover
    return mover
