"""The service placement update of Section VI-C: steps I, II and III, and the loop over slots.

The helpers here take the same arguments as the searches of searches.py, with the number of
services in place of one service's number.
"""

from mecmdp._checks import Floats, Ints
from mecmdp._jit import helper, int64, kernel
from mecmdp._placement.objectives import Objective
from mecmdp._placement.searches import Work, best_server, initial_server, must_migrate
from mecmdp._placement.servers import EdgeServers

# A note says what kept a service from a free choice. It is 0 if nothing did, one of these, or else
# 1 + the base station of its first choice, which was full.
AT_LIMIT, NOT_KEPT = -1, -2


@kernel
def place_slots(
    objective: Objective,
    cells: Ints,
    hosts_before: Ints,
    capacity: Ints,
    first_fit: bool,
    servers: EdgeServers,
    work: Work,
    tie: float,
    hosts: Ints,
    notes: Ints,
) -> int:
    """Place all the services in a series of slots, and return how many were reassigned.

    The loop over slots is compiled too, since a call from Python costs as much as a small slot.

    Args:
        objective: What the policy minimises.
        cells: Each user's base station or -1, [slot, user].
        hosts_before: Each service's base station before the first slot or -1, [user].
        capacity: By [slot, server], or a single row for all slots.
        first_fit: Whether step III takes the first server with room, as the authors' code does.
        servers: The edge servers.
        work: Overwritten.
        tie: Objectives within this of each other are equal.
        hosts: Output, [slot, user]: each service's base station, or -1.
        notes: Zeros, [slot, user]. Written where there is something to note.
    """
    reassigned = 0
    for t in range(len(cells)):
        services = _begin_slot(cells, t, hosts_before, hosts, servers, work)

        _initial_placement(objective, t, services, servers, work, tie)
        _dynamic_migration(objective, t, services, servers, work, tie, notes[t])
        if _exceeds_capacity(capacity[t if len(capacity) > 1 else 0], services, work):
            reassigned += _reassignment(
                objective, t, services, servers, work, tie, notes[t], first_fit
            )

        for i in range(services):
            hosts[t, work.user[i]] = servers.stations[work.chosen[i]]
    return reassigned


@helper
def _initial_placement(
    objective: Objective, t: int, services: int, servers: EdgeServers, work: Work, tie: float
) -> None:
    """Step I: a new service goes to the server nearest its user. Writes `chosen` and `value`."""
    for i in range(services):
        if work.host[i] < 0:
            work.chosen[i], work.value[i] = initial_server(objective, t, i, servers, work, tie)


@helper
def _dynamic_migration(
    objective: Objective,
    t: int,
    services: int,
    servers: EdgeServers,
    work: Work,
    tie: float,
    notes: Ints,
) -> None:
    """Step II: a running service goes where Eq. (21) is least. Writes `chosen` and `value`."""
    for i in range(services):
        if work.host[i] >= 0:
            work.chosen[i], work.value[i] = best_server(objective, t, i, servers, work, tie)
            if must_migrate(objective, i, servers, work):
                notes[work.user[i]] = AT_LIMIT


@helper
def _reassignment(
    objective: Objective,
    t: int,
    services: int,
    servers: EdgeServers,
    work: Work,
    tie: float,
    notes: Ints,
    first_fit: bool,
) -> int:
    """Step III: reassign services until no capacity is exceeded, and return their number.

    Each overfull server gives up its services with the highest objective first, and each of those
    takes its best server that has free capacity. Writes `chosen` and `free`.
    """
    _group_by_server(services, work)
    reassigned, first_free = 0, 0
    for server in range(len(work.free)):
        if work.free[server] >= 0:
            continue
        start = work.group_end[server - 1] if server else 0
        ranked = work.grouped[start : work.group_end[server]]
        _make_heap(ranked, work.value, tie)
        while work.free[server] < 0:
            i = _pop_highest(ranked, work.value, tie)
            ranked = ranked[:-1]
            notes[work.user[i]] = 1 + servers.stations[server]
            if first_fit:
                while work.free[first_free] <= 0:
                    first_free += 1
                work.chosen[i] = first_free
            else:
                work.chosen[i], _ = best_server(objective, t, i, servers, work, tie)
            work.free[server] += 1
            work.free[work.chosen[i]] -= 1
            reassigned += 1
    return reassigned


@helper
def _begin_slot(
    cells: Ints, t: int, hosts_before: Ints, hosts: Ints, servers: EdgeServers, work: Work
) -> int:
    """List the active users' services in `work`, clear `hosts[t]`, and return their number."""
    services = 0
    for user in range(cells.shape[1]):
        hosts[t, user] = -1
        if cells[t, user] >= 0:
            work.user[services] = user
            work.cell[services] = cells[t, user]
            work.host[services] = hosts[t - 1, user] if t else hosts_before[user]
            services += 1
    # In a loop of their own, these look-ups overlap their waits for memory on a large network.
    for i in range(services):
        work.distance[i] = servers.distance[work.cell[i], servers.server_at[work.host[i]]]
    for server in range(len(work.free)):
        work.free[server] = 1  # steps I and II ignore capacity
    for station in range(len(work.known_full)):
        work.known_full[station] = 0
    return services


@helper
def _exceeds_capacity(capacity: Ints, services: int, work: Work) -> bool:
    """Write each server's `free` capacity after steps I and II, and return whether any is short."""
    for server in range(len(capacity)):
        work.free[server] = capacity[server]
    exceeded = False
    for i in range(services):
        work.free[work.chosen[i]] -= 1
        exceeded |= work.free[work.chosen[i]] < 0
    return exceeded


@helper
def _group_by_server(services: int, work: Work) -> None:
    """Write `grouped` and `group_end`, by a counting sort on the chosen servers."""
    position = work.group_end
    for server in range(len(position)):
        position[server] = 0
    for i in range(services):
        position[work.chosen[i]] += 1
    start = 0
    for server in range(len(position)):
        size = position[server]
        position[server] = start
        start += size
    for i in range(services):
        work.grouped[position[work.chosen[i]]] = i
        position[work.chosen[i]] += 1


# Step III ranks a server's services with a binary heap. `np.argsort` would allocate, which a
# helper may not, and knows no tolerance for ties.


@helper
def _make_heap(heap: Ints, value: Floats, tie: float) -> None:
    """Reorder the services in `heap`, so that the first is the first to be reassigned."""
    for parent in range(len(heap) // 2 - 1, -1, -1):
        _sift_down(heap, parent, value, tie)


@helper
def _pop_highest(heap: Ints, value: Floats, tie: float) -> int:
    """Return the first service, and make a heap of the others in `heap[:-1]`."""
    highest = int64(heap[0])
    heap[0] = heap[-1]
    _sift_down(heap[:-1], int64(0), value, tie)
    return highest


@helper
def _sift_down(heap: Ints, parent: int, value: Floats, tie: float) -> None:
    """Move the service at `parent` down the heap, until it ranks above its children."""
    while 2 * parent + 1 < len(heap):
        child = 2 * parent + 1
        if child + 1 < len(heap):
            child += _ranks_above(heap[child + 1], heap[child], value, tie)
        if _ranks_above(heap[parent], heap[child], value, tie):
            break
        heap[parent], heap[child] = heap[child], heap[parent]
        parent = child


@helper
def _ranks_above(service: int, other: int, value: Floats, tie: float) -> bool:
    """The higher objective is reassigned first, or of two equal ones the lower user."""
    lead = value[service] - value[other]
    return (lead > tie) | ((lead >= -tie) & (service < other))
