"""Kernels of Algorithm 1: policy iteration on the closed form of Theorem 2.

Between two migration states L and R the theorem gives V(d) = A m1^d + B m2^d + D + H theta^d.
We evaluate that function in a basis that neither overflows nor cancels (docs/model.md):

    V(d) = V(L) left(d) + V(R) right(d) + particular(d)

`left` and `right` combine m2^(d-L) and m1^(d-R), both at most 1. `particular` is D + H theta^d
less the multiples of these that make it 0 at both ends. Written in divided differences of powers,
it passes smoothly through the resonant branch, where theta is m1 or m2.
"""

import math

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._jit import kernel

VALUE_TIE = 1e-13  # relative; at gamma = 0.9999 a tie can then cost at most 1e-9 of a value

Chain = tuple[float, float, float, float]  # p0, p, q, gamma
Growth = tuple[float, float]  # delta_l and theta of the transmission cost


@kernel
def _power_slope(x: float, y: float, n: int) -> float:
    """(x^n - y^n) / (x - y), which is n x^(n-1) where x = y."""
    if n <= 1:
        return float(max(n, 0))
    low, high = min(x, y), max(x, y)
    if low == high:
        return n * math.pow(high, n - 1.0)
    gap = (low - high) / high
    return math.pow(high, n - 1.0) * math.expm1(n * math.log1p(gap)) / gap


@kernel
def _power_curvature(x: float, y: float, n: int) -> float:
    """The second divided difference of t^n at x < 1, y and 1."""
    if n <= 1:
        return 0.0
    low, middle, high = min(x, y), min(max(x, y), 1.0), max(y, 1.0)
    return (_power_slope(middle, high, n) - _power_slope(low, middle, n)) / (high - low)


@kernel
def _expected(values: Floats, a: int, chain: Chain) -> float:
    """The discounted mean of `values` one slot after distance a < N."""
    p0, p, q, gamma = chain
    if a == 0:
        return gamma * ((1 - p0) * values[0] + p0 * values[1])
    return gamma * (q * values[a - 1] + max(1 - p - q, 0.0) * values[a] + p * values[a + 1])


@kernel
def _particular(
    d: int, start: int, end: int, c: Floats, growth: Growth, roots: tuple[float, float]
) -> float:
    """The sum of c(j) m^(d - j) over start < j < end, with m = m2 up to d and m1 beyond it."""
    delta, theta = growth
    inverse_m1, m2 = roots
    step = delta * (theta - 1)  # c(x + 1) - c(x) = step * theta^x
    behind, ahead = d - start, end - 1 - d
    total = c[start + 1] * _power_slope(m2, 1.0, behind)
    total += step * math.pow(theta, start + 1.0) * _power_curvature(m2, theta, behind)
    if ahead > 0:
        curvature = _power_curvature(inverse_m1, inverse_m1 * theta, ahead)
        total += inverse_m1 * c[d + 1] * _power_slope(inverse_m1, 1.0, ahead)
        total += inverse_m1**2 * step * math.pow(theta, d + 1.0) * curvature
    return total


@kernel
def evaluate(actions: Ints, b: Floats, c: Floats, growth: Growth, chain: Chain) -> Floats:
    """The values of a policy with a(d) <= d and a(N) < N, in O(N)."""
    p0, p, q, gamma = chain
    # The roots, multiplied out so that nothing is divided by p or gamma.
    radical = math.sqrt((1 - gamma) * (1 - gamma + 2 * gamma * (p + q)) + (gamma * (p - q)) ** 2)
    inverse_m1 = 2 * gamma * p / (1 - gamma + gamma * (p + q) + radical)
    m2 = 2 * gamma * q / (1 - gamma + gamma * (p + q) + radical)
    roots = (inverse_m1, m2)
    phi0 = gamma * p0 / (1 - gamma + gamma * p0)

    # Until its segment's end is known, V(d) = values[d] + right[d] * V(end).
    values, left, right = np.zeros(len(c)), np.zeros(len(c)), np.zeros(len(c))
    start = 0
    for end in range(1, len(c)):
        a = actions[end]
        if a == end:
            continue
        right[end] = 1.0
        if end > start + 1:
            span = _power_slope(m2 * inverse_m1, 1.0, end - start)
            at_start = _particular(start, start, end, c, growth, roots)
            at_end = m2 * _particular(end - 1, start, end, c, growth, roots)
            for d in range(start + 1, end):
                behind, ahead = d - start, end - d
                left[d] = math.pow(m2, float(behind)) / span
                left[d] *= _power_slope(m2 * inverse_m1, 1.0, ahead)
                right[d] = math.pow(inverse_m1, float(ahead)) / span
                right[d] *= _power_slope(m2 * inverse_m1, 1.0, behind)
                inner = _particular(d, start, end, c, growth, roots)
                values[d] = (inner - at_start * left[d] - at_end * right[d]) / radical
        if start == 0:  # the balance equation at 0: V(0) = phi0 V(1)
            values[0] = phi0 * values[1] / (1 - phi0 * left[1])
            right[0] = phi0 * right[1] / (1 - phi0 * left[1])
        for d in range(start + 1, end):
            values[d] += left[d] * values[start]
            right[d] += left[d] * right[start]

        # The balance equation at the end. Unlike the paper's V(n) = b(n - a) + V(a), it also
        # holds where the target a migrates again.
        at_end = b[end - a] + c[a] + _expected(values, a, chain)
        at_end /= 1 - _expected(right, a, chain)
        for d in range(start, end + 1):
            values[d] += right[d] * at_end
            right[d] = 0.0
        start = end
    return values


@kernel
def _improve(actions: Ints, values: Floats, b: Floats, c: Floats, chain: Chain) -> bool:
    """Make `actions` greedy and say if any changed. Ties go to staying, then to the lowest a."""
    n = len(c) - 1
    landing = np.full(n + 1, np.inf)  # the cost from a on, once the service is there
    floor = landing.copy()  # the least of these at a or beyond
    for a in range(n - 1, -1, -1):
        landing[a] = c[a] + _expected(values, a, chain)
        floor[a] = min(landing[a], floor[a + 1])
    changed = False
    for d in range(1, n + 1):
        action, to_beat = d, landing[d] * (1 - VALUE_TIE)
        for a in range(d):
            if b[1] + floor[a] >= to_beat:
                break
            if b[d - a] + landing[a] < to_beat:
                action, to_beat = a, (b[d - a] + landing[a]) * (1 - VALUE_TIE)
        changed |= action != actions[d]
        actions[d] = action
    return changed


@kernel
def solve(actions: Ints, b: Floats, c: Floats, growth: Growth, chain: Chain) -> tuple[Floats, int]:
    """Improve `actions` in place until optimal. Returns their values and the number of rounds."""
    lowest = np.full(len(c), np.inf)
    rounds = 0
    while True:
        rounds += 1
        values = evaluate(actions, b, c, growth, chain)
        # A real improvement sets a new low somewhere, so ties and rounding cannot make a cycle.
        progress = False
        for d in range(len(c)):
            if values[d] < lowest[d] * (1 - VALUE_TIE):
                lowest[d], progress = values[d], True
        if not progress or not _improve(actions, values, b, c, chain):
            return values, rounds


@kernel
def look_ahead(
    actions: Ints, b: Floats, c: Floats, growths: Floats, r: Floats, gamma: float
) -> Floats:
    """Solve one model a row, and return the discounted future cost of each distance 0..N.

    `actions` is carried from row to row and from call to call: the next optimum is seldom far.
    """
    n = b.shape[1] - 1
    future = np.empty(b.shape)
    for row in range(len(r)):
        chain = (6 * r[row], 2.5 * r[row], 1.5 * r[row], gamma)
        values, _ = solve(actions, b[row], c[row], (growths[row, 0], growths[row, 1]), chain)
        for a in range(n):
            future[row, a] = _expected(values, a, chain)
        future[row, n] = gamma * values[n]
    return future
