"""Algorithm 1: policy iteration on the closed form of Theorem 2 (Sections IV-B and IV-C).

On each interval between two migration states, Eq. (7) gives

    V(d) = A_k m1^d + B_k m2^d + D + H theta^d.

As printed, that overflows for large d, divides by p and gamma, and loses its digits where theta is
near m1 or m2. So we write the same function with the values at the interval's ends as its unknowns:

    V(d) = V(n_{k-1}) left(d) + V(n_k) right(d) + particular(d).

`left` and `right` are homogeneous solutions that lie between 0 and 1, and `particular` is a
particular solution that is 0 at both ends. docs/model.md has the formulas.
"""

import math
from typing import NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import helper, int64, kernel

VALUE_TIE = 1e-13  # relative; at gamma = 0.9999 a tie can then cost at most 1e-9 of a value
# Section V-B: p0, p and q as multiples of the random walk's parameter r.
P0_PER_R, P_PER_R, Q_PER_R = 6, 2.5, 1.5


class Model(NamedTuple):
    """A distance-based MDP with the states 0..N."""

    b: Floats  # the migration cost of Eq. (4), by distance
    c: Floats  # the transmission cost of Eq. (5), by distance; it has N + 1 entries
    delta_l: float
    theta: float
    p0: float
    p: float
    q: float
    gamma: float


class Roots(NamedTuple):
    """The roots of Eq. (8). Both fields for them are below 1, so no power of them overflows."""

    inverse_m1: float
    m2: float
    radical: float  # sqrt(1 - 4 phi_1 phi_2), times the denominator of the phi


class Work(NamedTuple):
    """The algorithm's arrays, each by state. They are made once, since a run solves every slot."""

    V: Floats
    left: Floats
    right: Floats
    post_decision: Floats  # c(a) + gamma sum_j P[a, j] V(j)
    lower_bound: Floats  # the least post-decision cost at this distance or beyond
    lowest_V: Floats  # over the iterations so far


@kernel
def solve(model: Model, actions: Ints) -> tuple[Floats, int]:
    """Overwrite `actions[N + 1]` with the optimal policy. Returns V* and the iterations taken."""
    work = new_work(len(actions))
    return work.V, modified_policy_iteration(model, actions, work)


@kernel
def evaluate(model: Model, actions: Ints) -> Floats:
    """Return V for the policy `actions[N + 1]`, in which a(d) <= d and a(N) < N."""
    work = new_work(len(actions))
    _evaluate_policy(model, actions, work)
    return work.V


@helper
def modified_policy_iteration(model: Model, actions: Ints, work: Work) -> int:
    """Algorithm 1. Writes a*(d) to `actions` and V*(d) to `work.V`, and returns the iterations.

    Line 1 starts from a(d) = 0. We start from the caller's `actions`, so that a controller can
    pass its last optimum, which is seldom far from the next.
    """
    iterations = 0
    for d in range(len(actions)):
        work.lowest_V[d] = np.inf
    while True:  # line 3
        iterations += 1
        _evaluate_policy(model, actions, work)  # lines 4 to 17
        if not _has_new_low(work):  # our guard: ties and rounding must not make a cycle
            return iterations
        if not _improve_policy(model, actions, work):  # lines 18 to 20, until no action changes
            return iterations


@helper
def _evaluate_policy(model: Model, actions: Ints, work: Work) -> None:
    """Lines 4 to 17: write the policy's values to `work.V`, one interval at a time, in O(N).

    Until V(n_k) is known, the value at d is `V[d] + right[d] * V(n_k)`.
    """
    V, left, right = work.V, work.left, work.right
    for d in range(len(actions)):
        V[d] = left[d] = right[d] = 0.0
    roots = _roots(model)  # line 2
    phi0 = model.gamma * model.p0 / (1 - model.gamma + model.gamma * model.p0)

    n_prev = int64(0)  # n_{k-1}
    for n_k in range(1, len(actions)):
        a = actions[n_k]
        if a == n_k:  # lines 4 to 7: the n_k are the states at which the service migrates
            continue

        _fill_interval(model, roots, n_prev, n_k, work)  # Eq. (7)

        if n_prev == 0:  # Eqs. (12) and (13): the first interval begins with V(0) = phi0 V(1)
            V[0] = phi0 * V[1] / (1 - phi0 * left[1])
            right[0] = phi0 * right[1] / (1 - phi0 * left[1])
        for d in range(n_prev + 1, n_k):  # Eq. (15): each later one begins with a known value
            V[d] += left[d] * V[n_prev]
            right[d] += left[d] * right[n_prev]

        # The balance equation, Eq. (6), at n_k. It replaces Eqs. (14), (16) and (17). Those come
        # from Eq. (11), which fails if the policy would migrate again from the target a.
        V_n_k = model.b[n_k - a] + model.c[a] + model.gamma * _expected_next(model, V, a)
        V_n_k /= 1 - model.gamma * _expected_next(model, right, a)
        for d in range(n_prev, n_k + 1):
            V[d] += right[d] * V_n_k
            right[d] = 0.0
        n_prev = n_k


@helper
def _improve_policy(model: Model, actions: Ints, work: Work) -> bool:
    """Lines 18 to 20: write a(d) = arg min over a <= d of C_a(d) + gamma sum_j P[a, j] V(j).

    Returns whether any action has changed. Ties go to staying, and then to the lowest a.
    """
    N = len(actions) - 1
    post_decision, lower_bound = work.post_decision, work.lower_bound
    post_decision[N] = lower_bound[N] = np.inf  # the service may not stay at N
    for a in range(N - 1, -1, -1):
        post_decision[a] = model.c[a] + model.gamma * _expected_next(model, work.V, a)
        lower_bound[a] = min(post_decision[a], lower_bound[a + 1])

    changed = False
    for d in range(1, N + 1):
        best = d
        to_beat = post_decision[d] * (1 - VALUE_TIE)
        for a in range(d):
            # No later target can win. With concave costs this makes the step O(N), not O(N^2).
            if model.b[1] + lower_bound[a] >= to_beat:
                break
            if model.b[d - a] + post_decision[a] < to_beat:
                best = a
                to_beat = (model.b[d - a] + post_decision[a]) * (1 - VALUE_TIE)
        changed |= best != actions[d]
        actions[d] = best
    return changed


@helper
def _has_new_low(work: Work) -> bool:
    """Whether some value is the lowest so far, as after a true improvement. Updates `lowest_V`."""
    found = False
    for d in range(len(work.V)):
        if work.V[d] < work.lowest_V[d] * (1 - VALUE_TIE):
            work.lowest_V[d] = work.V[d]
            found = True
    return found


@helper
def _expected_next(model: Model, V: Floats, a: int) -> float:
    """sum_j P[a, j] V(j), for a distance a < N after the action (Fig. 3)."""
    if a == 0:
        return (1 - model.p0) * V[0] + model.p0 * V[1]
    stay = max(1 - model.p - model.q, 0.0)
    return model.q * V[a - 1] + stay * V[a] + model.p * V[a + 1]


@helper
def _roots(model: Model) -> Roots:
    """Eq. (8), multiplied out so that p = 0 and gamma = 0 are allowed."""
    p, q, gamma = model.p, model.q, model.gamma
    radical = math.sqrt((1 - gamma) * (1 - gamma + 2 * gamma * (p + q)) + (gamma * (p - q)) ** 2)
    denominator = 1 - gamma + gamma * (p + q) + radical
    return Roots(2 * gamma * p / denominator, 2 * gamma * q / denominator, radical)


@helper
def _fill_interval(model: Model, roots: Roots, n_prev: int, n_k: int, work: Work) -> None:
    """Eq. (7) for n_prev < d <= n_k: write `left`, `right`, and the particular solution to `V`."""
    work.right[n_k] = 1.0
    if n_k == n_prev + 1:
        return
    ratio = roots.m2 * roots.inverse_m1
    span = _power_slope(ratio, 1.0, n_k - n_prev)
    at_left = _particular(model, roots, n_prev, n_prev, n_k)
    at_right = roots.m2 * _particular(model, roots, n_k - 1, n_prev, n_k)
    for d in range(n_prev + 1, n_k):
        behind, ahead = d - n_prev, n_k - d
        left = math.pow(roots.m2, float(behind)) / span * _power_slope(ratio, 1.0, ahead)
        right = math.pow(roots.inverse_m1, float(ahead)) / span * _power_slope(ratio, 1.0, behind)
        inside = _particular(model, roots, d, n_prev, n_k)
        work.left[d] = left
        work.right[d] = right
        work.V[d] = (inside - at_left * left - at_right * right) / roots.radical


@helper
def _particular(model: Model, roots: Roots, d: int, n_prev: int, n_k: int) -> float:
    """The sum of c(j) m^(d - j) over n_prev < j < n_k, with m = m2 up to d and m1 beyond it.

    This replaces D and H of Eqs. (9) and (10). Written in divided differences of powers, it needs
    no second case for theta = m1 or m2, and keeps its digits near those.
    """
    c, theta, m2, inverse_m1 = model.c, model.theta, roots.m2, roots.inverse_m1
    step = model.delta_l * (theta - 1)  # c(x + 1) - c(x) = step * theta^x
    behind, ahead = d - n_prev, n_k - 1 - d
    total = c[n_prev + 1] * _power_slope(m2, 1.0, behind)
    total += step * math.pow(theta, n_prev + 1.0) * _power_curvature(m2, theta, behind)
    if ahead > 0:
        curvature = _power_curvature(inverse_m1, inverse_m1 * theta, ahead)
        total += inverse_m1 * c[d + 1] * _power_slope(inverse_m1, 1.0, ahead)
        total += inverse_m1**2 * step * math.pow(theta, d + 1.0) * curvature
    return total


@helper
def _power_slope(x: float, y: float, n: int) -> float:
    """(x^n - y^n) / (x - y), which is n x^(n-1) where x = y."""
    if n <= 1:
        return float(max(n, 0))
    low, high = min(x, y), max(x, y)
    if low == high:
        return n * math.pow(high, n - 1.0)
    gap = (low - high) / high
    if gap <= -1:  # low is 0, or as good as 0, and has no logarithm
        return math.pow(high, n - 1.0)
    return math.pow(high, n - 1.0) * math.expm1(n * math.log1p(gap)) / gap


@helper
def _power_curvature(x: float, y: float, n: int) -> float:
    """The second divided difference of t^n at x < 1, y and 1."""
    if n <= 1:
        return 0.0
    low, middle, high = min(x, y), min(max(x, y), 1.0), max(y, 1.0)
    return (_power_slope(middle, high, n) - _power_slope(low, middle, n)) / (high - low)


@kernel
def new_work(states: int) -> Work:
    """Allocate the arrays for a model with so many states."""
    rows = np.empty((6, states))
    return Work(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])


@kernel
def random_walk_model(b: Floats, c: Floats, growth: Floats, r: float, gamma: float) -> Model:
    """Section V-B: the model for a 2-D random walk. `growth` holds delta_l and theta."""
    return Model(b, c, growth[0], growth[1], P0_PER_R * r, P_PER_R * r, Q_PER_R * r, gamma)


@helper
def expected_values(model: Model, V: Floats, expected: Floats) -> None:
    """Write sum_j P[y, j] V(j) to `expected[y]`, for any distance y. From N on it is V(N)."""
    N = len(V) - 1
    for y in range(len(expected)):
        expected[y] = _expected_next(model, V, y) if y < N else V[N]


@kernel
def solve_random_walks(
    b: Floats, c: Floats, growth: Floats, r: Floats, gamma: float, actions: Ints, expected: Floats
) -> None:
    """Run Algorithm 1 for each row of a series of models (Section V-B).

    Args:
        b: Migration costs, [row, distance].
        c: Transmission costs, [row, distance].
        growth: delta_l and theta of each row's c, [row, 2].
        r: The random walk's parameter, [row].
        gamma: The discount factor.
        actions: A policy to start from, [N + 1]. Overwritten with the last row's optimum.
        expected: Output, [row, distance]: sum_j P[y, j] V*(j).
    """
    states = len(actions)
    work = new_work(states)
    for row in range(len(r)):
        model = random_walk_model(b[row], c[row, :states], growth[row], r[row], gamma)
        modified_policy_iteration(model, actions, work)
        expected_values(model, work.V, expected[row])
