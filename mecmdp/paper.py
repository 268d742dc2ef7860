"""The paper's method in one file, to be read from top to bottom with the paper open.

S. Wang et al., "Dynamic Service Migration in Mobile Edge Computing Based on Markov Decision
Process", IEEE/ACM Transactions on Networking, 2019. The order, the symbols and the numbers of the
equations are the paper's. The file needs only NumPy, so it can be copied out alone.
`mecmdp.simulate` is the fast and general version, and makes the same placements. Only the library
has the 2-D MDP with the mapping from rings to cells, a T_u above 1, and the fit of Appendix C.

A comment that begins with "Open" settles something that the paper leaves open. One that begins
with "Departure" says where we do not follow the print.
"""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["simulate"]

Array = NDArray[Any]

# Open: ties. Two costs, or two lengths in metres, are equal if they are this close, so that
# rounding decides nothing. Among equals the lowest index wins.
TIE, METRE_TIE = 1e-9, 1e-6


def first_least(values: Array, tie: Any = TIE) -> Any:
    """The index of the least value along the last axis."""
    return (values <= values.min(axis=-1, keepdims=True) + tie).argmax(axis=-1)


# Section IV: the distance-based MDP.


class Cost(NamedTuple):
    """Eqs. (4) and (5): (beta_c, beta_l, mu) make b(x), and (delta_c, delta_l, theta) make c(y)."""

    constant: float
    scale: float
    base: float

    def __call__(self, distance: Any) -> Array:
        return np.where(distance > 0, self.constant + self.scale * float(self.base) ** distance, 0)


class MDP(NamedTuple):
    """The state is the distance d = 0..N from user to service, and the action a is the new one."""

    N: int  # the distance at which the service must migrate
    p0: float  # the probability that the distance grows from 0
    p: float  # that any other distance grows
    q: float  # that it shrinks
    gamma: float
    b: Cost  # of migration
    c: Cost  # of transmission


def transition_probabilities(N: int, p0: float, p: float, q: float) -> Array:
    """Fig. 3: P[a, j], from the distance a < N after the action to the next state j."""
    P = q * np.eye(N, N + 1, -1) + (1 - p - q) * np.eye(N, N + 1) + p * np.eye(N, N + 1, 1)
    P[0, :2] = 1 - p0, p0
    return P


def constants(mdp: MDP) -> tuple[float, float, float, Array]:
    """Line 2 of Algorithm 1: phi_0, m_1, m_2, and Eq. (7) without A_k and B_k, for each d."""
    N, p0, p, q, gamma, _, (delta_c, delta_l, theta) = mdp
    d, z = np.arange(N + 1.0), 1 - gamma * (1 - p - q)
    phi0 = gamma * p0 / (1 - gamma * (1 - p0))
    phi1, phi2, phi3, phi4 = np.array([gamma * q, gamma * p, delta_c, delta_l]) / z

    root = np.sqrt(1 - 4 * phi1 * phi2)
    m1, m2 = (1 + root) / (2 * phi2), (1 - root) / (2 * phi2)  # Eq. (8)
    D = phi3 / (1 - phi1 - phi2)  # Eq. (9)
    if abs(1 - phi1 / theta - phi2 * theta) < 1e-13:  # resonance: theta is m_1 or m_2
        H = phi4 / (phi1 / theta - phi2 * theta)  # Eq. (10), second case
        return phi0, m1, m2, D + H * d * theta**d
    H = phi4 / (1 - phi1 / theta - phi2 * theta)  # Eq. (10), first case
    return phi0, m1, m2, D + H * theta**d


def closed_form(mdp: MDP, a: Array) -> Array:
    """Theorem 2, as in lines 4 to 17 of Algorithm 1: the values V(d) of the policy a(d).

    Like Eq. (11), it assumes that the policy stays wherever it migrates to.
    """
    d = np.arange(mdp.N + 1)
    if mdp.gamma == 0 or mdp.p0 == mdp.p == mdp.q == 0:
        # Departure: Eq. (8) would divide by 0. With no future or no movement, V is a plain sum.
        return mdp.b(d - a) + mdp.c(a) / (1 - mdp.gamma)

    phi0, m1, m2, rest = constants(mdp)
    V, n_before = np.zeros(len(d)), 0
    for n in d[a != d]:  # the migration states n_k; `n_before` is n_(k-1)
        # Eq. (7) says that V(d) = terms[d] @ (A_k, B_k, 1). Departure: we count the powers from
        # the interval's ends. That only rescales A_k and B_k, and keeps m_1^d from overflowing.
        inside = d.clip(n_before, n)
        terms = np.column_stack([m1 ** (inside - n), m2 ** (inside - n_before), rest])

        # Each equation is three numbers whose product with (A_k, B_k, 1) must be 0.
        if n_before == 0:
            first = terms[0] - phi0 * terms[1]  # Eq. (13), from Eq. (12)
        else:
            first = terms[n_before] - [0, 0, V[n_before]]  # Eq. (15)
        if n_before == 0 or a[n] > n_before:
            second = terms[n] - terms[a[n]] - [0, 0, mdp.b(n - a[n])]  # Eqs. (14) and (17)
        else:
            second = terms[n] - [0, 0, mdp.b(n - a[n]) + V[a[n]]]  # Eq. (16)

        A, B = np.linalg.solve([first[:2], second[:2]], [-first[2], -second[2]])
        V[n_before : n + 1] = terms[n_before : n + 1] @ (A, B, 1)
        n_before = n
    return V


def algorithm_1(mdp: MDP) -> tuple[Array, Array]:
    """Modified policy iteration. Returns the optimal actions a*(d) and their values V*(d)."""
    d, P = np.arange(mdp.N + 1), transition_probabilities(mdp.N, mdp.p0, mdp.p, mdp.q)
    moved = d[:, None] - d[:-1]  # by [d, a]
    a, tried = np.zeros(len(d), int), []  # line 1
    with np.errstate(all="ignore"):  # whatever overflows fails the test below
        C = np.where(moved >= 0, mdp.b(moved) + mdp.c(d[:-1]), np.inf)  # only a <= d, by Theorem 1
        while a.tolist() not in tried:  # line 3; a policy from further back would mean a cycle
            tried.append(a.tolist())
            V = closed_form(mdp, a)  # lines 4 to 17
            total = C + mdp.gamma * P @ V
            least = total.min(axis=1)
            a = first_least(total, tie=1e-13 * least[:, None])  # lines 18 to 20

    # Departure: we test the answer against the Bellman equation, Eq. (3). It fails if Eq. (11) did
    # not apply, as can happen with a convex b, or if the formulas lost their digits near resonance.
    tolerance = (1 - mdp.gamma) * 1e-8 * V + 1e-11 * mdp.c(1)
    if not (np.isfinite(V) & (np.abs(least - V) <= tolerance)).all():
        raise ValueError(
            f"Algorithm 1 as printed does not solve {mdp}; use mm.simulate or mm.DistanceMDP, "
            "whose version of it is repaired"
        )
    return a, V


# Section V-B: the approximation of a 2-D random walk.


def approximation(r: float, N: int, gamma: float, b: Cost, c: Cost) -> MDP:
    """The distance-based MDP for a user who steps to each of six neighbours with probability r."""
    return MDP(N, 6 * r, 2.5 * r, 1.5 * r, gamma, b, c)


# Section VI-B: the estimate of r.


def estimate_r(cells: Array, N_BS: int, T_w: int) -> Array:
    """Eqs. (18) to (20) in each slot, from cells[slot, user], which is -1 for an inactive user."""
    shares, r = np.full((len(cells), N_BS), np.nan), np.zeros(len(cells))
    for t in range(1, len(cells)):
        before, now = cells[t - 1], cells[t]
        m = np.bincount(before[before >= 0], minlength=N_BS)
        m_left = np.bincount(before[(before >= 0) & (now >= 0) & (now != before)], minlength=N_BS)
        np.divide(m_left, m, out=shares[t - 1], where=m > 0)

        # The paper's remark: both means leave out the terms of an empty base station.
        window = shares[max(t - T_w, 0) : t]
        occupied = ~np.isnan(window).all(axis=0)
        if occupied.any():  # Open: until there is a sample, the estimate is 0.
            f = np.nanmean(window[:, occupied], axis=0)  # Eq. (18)
            r[t] = f.mean() / 6  # Eqs. (19) and (20)
    return r


# Section VI-C: the service placement update. Its tables have a row for each service, and a column
# for each edge server.


class Slot(NamedTuple):
    """What the controller knows when it places the services."""

    mdp: MDP
    new: Array  # by service: whether it starts in this slot
    d: Array  # by service: its distance from its user
    x: Array  # the distance from the service to the server, or 0 for a new service
    y: Array  # the distance from the user to the server
    metres_x: Array  # x and y, as straight lines in metres
    metres_y: Array


class Objective(NamedTuple):
    """What a policy minimises."""

    value: Array
    allowed: Array  # Open: any other server is a last resort, for when all of these are full.
    tie: float


def proposed(slot: Slot) -> Objective:
    """Eq. (21): this slot's cost, plus the discounted mean of V* in the next."""
    N, p0, p, q, gamma, b, c = slot.mdp
    _, V = algorithm_1(slot.mdp)
    # Open: the MDP has no action at N or beyond, so there we take V*(N).
    future = np.append(transition_probabilities(N, p0, p, q) @ V, V[N])
    # Departure: the print charges b(|d - a|), as if user and servers were on one line. Like the
    # authors' code, we charge b(x) for the distance between the two servers.
    value = b(slot.x) + c(slot.y) + gamma * future[slot.y.clip(max=N)]
    return Objective(value, slot.y < N, TIE)


def best_server(objective: Objective, services: Any, has_room: Any = True) -> Any:
    """Where the objective of these services is least, among the servers that have room."""
    allowed = objective.allowed[services] & has_room
    allowed = np.where(allowed.any(axis=-1, keepdims=True), allowed, has_room)
    return first_least(np.where(allowed, objective.value[services], np.inf), objective.tie)


def initial_placement(slot: Slot) -> Array:
    """Step I: each new service goes to the edge server that is nearest to its user."""
    # Open: like the authors' code, we measure that in metres, and not in the MDP's distance.
    return first_least(slot.metres_y[slot.new], METRE_TIE)


def dynamic_migration(slot: Slot, objective: Objective) -> Array:
    """Step II: each running service goes to the edge server with the least objective."""
    return best_server(objective, ~slot.new)


def reassignment(chosen: Array, objective: Objective, capacity: int) -> Array:
    """Step III: each overfull server gives up its services with the highest objective."""
    chosen, hosted = chosen.copy(), np.bincount(chosen, minlength=objective.value.shape[1])
    for server in np.flatnonzero(hosted > capacity):  # Open: in the order of their numbers.
        while hosted[server] > capacity:
            there = np.flatnonzero(chosen == server)
            service = there[first_least(-objective.value[there, server], objective.tie)]
            chosen[service] = best_server(objective, service, has_room=hosted < capacity)
            hosted[server] -= 1
            hosted[chosen[service]] += 1
    return chosen


# Section VI-E: the baselines, the costs, and the trace-driven simulation.


def always_migrate(slot: Slot) -> Objective:
    """Be as near to the user as possible. Open: we measure that in metres."""
    return Objective(slot.metres_y, np.full(slot.y.shape, True), METRE_TIE)


def never_migrate(slot: Slot) -> Objective:
    """Stay, until the user is at the distance N."""
    # Departure: if a full server gives up such a service, the print sends it towards its user. Like
    # the authors' code, we keep it as near as we can to where it was.
    stays = ~slot.new & (slot.d < slot.mdp.N)
    metres = np.where(stays[:, None], slot.metres_x, slot.metres_y)
    return Objective(metres, np.full(slot.y.shape, True), METRE_TIE)


def myopic(slot: Slot) -> Objective:
    """Minimise this slot's cost alone."""
    return Objective(slot.mdp.b(slot.x) + slot.mdp.c(slot.y), slot.y < slot.mdp.N, TIE)


POLICIES: dict[str, Callable[[Slot], Objective]] = {
    "proposed": proposed,
    "never": never_migrate,
    "always": always_migrate,
    "myopic": myopic,
}


def cost_definition(cost: str, load: float, R_t: float, R_p: float) -> tuple[Cost, Cost]:
    """b and c, when `load` is m_cur / m_max."""
    G_t, G_p = 1 / (1 - load / R_t), 1 / (1 - load / R_p)
    if cost == "constant":
        return Cost(G_p, 0, 0.8), Cost(G_t, 0, 0.8)
    return Cost(G_p + G_t, -G_t, 0.8), Cost(G_t, -G_t, 0.8)


def simulate(
    cells: ArrayLike,
    distance: ArrayLike,
    xy: ArrayLike,
    policy: str = "proposed",
    *,
    servers: int = 100,
    capacity: int = 50,
    cost: str = "non-constant",
    r_t: float = 1.5,
    r_p: float = 1.5,
    gamma: float = 0.9,
    max_distance: int = 10,
    t_w: int = 60,
) -> tuple[Array, Array]:
    """Run the procedure of Section VI-B through a trace, with T_u = 1 and the paper's defaults.

    Args:
        cells: Each user's base station by [slot, user], or -1 while the user is inactive.
        distance: The whole-numbered distance between any two base stations.
        xy: Each base station's position, in metres.
        policy: "proposed", "never", "always" or "myopic".
        servers: The number of base stations that have an edge server.
        capacity: The number of services that each can host.
        cost: "non-constant" or "constant".
        r_t: R_t, the availability of transmission resources.
        r_p: R_p, the availability of processing resources.
        gamma: The discount factor.
        max_distance: N, the distance at which a service must migrate.
        t_w: T_w, the number of slots that r is estimated from.

    Returns:
        Each service's base station by [slot, user], or -1; and each slot's cost per active user.
        That is 0 in a slot without users, so leave such slots out of the day's mean, as below.

    Examples:
        >>> road = {"distance": [[0, 5], [5, 0]], "xy": [(0, 0), (5000, 0)]}
        >>> hosts, cost = mm.paper.simulate([[0], [1], [1]], **road, servers=2)
        >>> hosts.ravel().tolist(), cost.round(2).tolist()
        ([0, 1, 1], [0.0, 5.02, 0.0])
        >>> print(cost[(hosts >= 0).any(axis=1)].mean().round(2))  # the library's `mean_cost`
        1.67
    """
    cells, distance, xy = _checked_arrays(cells, distance, xy)
    m_cur = (cells >= 0).sum(axis=1)
    _check(policy in POLICIES, f"policy must be one of {list(POLICIES)}")
    _check(cost in ("non-constant", "constant"), "cost must be 'non-constant' or 'constant'")
    _check(r_t > 1 and r_p > 1, "r_t and r_p must be above 1")
    _check(0 <= gamma < 1, "gamma must be from 0 to below 1")
    counts = {"servers": servers, "capacity": capacity, "max_distance": max_distance, "t_w": t_w}
    for name, count in counts.items():
        _check(isinstance(count, Integral) and count >= 1, f"{name} must be a whole number from 1")
    _check(servers <= len(xy), f"servers must be at most the {len(xy)} base stations")
    _check(m_cur.max() <= servers * capacity, f"capacity is too small for {m_cur.max()} users")

    # Open: the edge servers are "evenly distributed". We spread them by the stations' numbers.
    stations = (2 * np.arange(1, servers + 1) * len(xy) + servers) // (2 * servers) - 1
    to_server, metres = distance[:, stations], np.linalg.norm(xy[:, None] - xy[stations], axis=2)
    r = estimate_r(cells, len(xy), t_w)
    hosts, paid = np.full(cells.shape, -1), np.zeros(len(cells))

    for t in np.flatnonzero(m_cur):
        b, c = cost_definition(cost, m_cur[t] / m_cur.max(), r_t, r_p)
        mdp = approximation(r[t], max_distance, gamma, b, c)

        users = np.flatnonzero(cells[t] >= 0)
        u, h = cells[t, users], hosts[t - 1, users]  # in slot 0 this reads the last row: all -1
        new = h < 0  # Open: a service ends when its user goes inactive, and starts free of charge.
        x = np.where(new[:, None], 0, to_server[h])
        slot = Slot(mdp, new, distance[u, h], x, to_server[u], metres[h], metres[u])

        objective, chosen = POLICIES[policy](slot), np.empty(len(users), int)
        chosen[new] = initial_placement(slot)
        chosen[~new] = dynamic_migration(slot, objective)
        chosen = reassignment(chosen, objective, capacity)

        hosts[t, users] = stations[chosen]
        each = np.arange(len(users))
        paid[t] = np.mean(b(slot.x[each, chosen]) + c(slot.y[each, chosen]))
    return hosts, paid


def _checked_arrays(*given: ArrayLike) -> tuple[Array, Array, Array]:
    cells, distance, xy = (np.asarray(each, float) for each in given)
    _check(
        xy.shape[1:] == (2,) and np.isfinite(xy).all(), "xy must be two numbers for each station"
    )
    n = len(xy)
    _check(n == 1 or np.ptp(xy, axis=0).any(), "xy must not put all the stations in one place")
    _check(distance.shape == (n, n), f"distance must be a table of {n} by {n}")
    is_whole = np.isfinite(distance).all() and (distance == np.abs(distance.round())).all()
    _check(
        is_whole and not distance.trace(), "distance must be whole, from 0, and 0 on the diagonal"
    )
    is_known = cells.ndim == 2 and len(cells) and np.isin(cells, np.arange(-1, n)).all()
    _check(is_known, f"cells must be a table of base stations from 0 to {n - 1}, or -1")
    return cells.astype(int), distance.astype(int), xy


def _check(holds: Any, rule: str) -> None:
    if not holds:
        raise ValueError(f"{rule}; mm.simulate takes more kinds of input")
