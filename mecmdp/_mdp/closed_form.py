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
from mecmdp._jit import ZERO, helper, kernel

VALUE_TIE = 1e-13  # relative; at gamma = 0.9999 a tie can then cost at most 1e-9 of a value
# On the hexagon a user steps from distance 0, outwards and inwards with these multiples of r.
OUT_OF_0, OUTWARDS, INWARDS = 6, 2.5, 1.5

Chain = tuple[float, float, float, float]  # p0, p, q, gamma
Growth = tuple[float, float]  # delta_l and theta of the transmission cost


@helper
def _power_slope(x: float, y: float, n: int) -> float:
    """(x^n - y^n) / (x - y), which is n x^(n-1) where x = y."""
    if n <= 1:
        return float(max(n, 0))
    low, high = min(x, y), max(x, y)
    if low == high:
        return n * math.pow(high, n - 1.0)
    gap = (low - high) / high
    return math.pow(high, n - 1.0) * math.expm1(n * math.log1p(gap)) / gap


@helper
def _power_curvature(x: float, y: float, n: int) -> float:
    """The second divided difference of t^n at x < 1, y and 1."""
    if n <= 1:
        return 0.0
    low, middle, high = min(x, y), min(max(x, y), 1.0), max(y, 1.0)
    return (_power_slope(middle, high, n) - _power_slope(low, middle, n)) / (high - low)


@helper
def _expected(values: Floats, a: int, chain: Chain) -> float:
    """The discounted mean of `values` one slot after distance a < N."""
    p0, p, q, gamma = chain
    if a == 0:
        return gamma * ((1 - p0) * values[0] + p0 * values[1])
    return gamma * (q * values[a - 1] + max(1 - p - q, 0.0) * values[a] + p * values[a + 1])


@helper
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


@helper
def _evaluate(
    actions: Ints, b: Floats, c: Floats, growth: Growth, chain: Chain, work: Floats
) -> None:
    """Put the values of a policy with a(d) <= d and a(N) < N in `work[0]`, in O(N)."""
    p0, p, q, gamma = chain
    # The roots, multiplied out so that nothing is divided by p or gamma.
    radical = math.sqrt((1 - gamma) * (1 - gamma + 2 * gamma * (p + q)) + (gamma * (p - q)) ** 2)
    inverse_m1 = 2 * gamma * p / (1 - gamma + gamma * (p + q) + radical)
    m2 = 2 * gamma * q / (1 - gamma + gamma * (p + q) + radical)
    roots = (inverse_m1, m2)
    phi0 = gamma * p0 / (1 - gamma + gamma * p0)

    # Until its segment's end is known, V(d) = values[d] + right[d] * V(end).
    values, left, right = work[0], work[1], work[2]
    for d in range(len(c)):
        values[d] = left[d] = right[d] = 0.0
    start = ZERO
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


@helper
def _improve(actions: Ints, b: Floats, c: Floats, chain: Chain, work: Floats) -> bool:
    """Make `actions` greedy and say if any changed. Ties go to staying, then to the lowest a."""
    n = len(c) - 1
    # The cost from a on, once the service is there; and the least of these at a or beyond.
    values, landing, floor = work[0], work[1], work[2]
    landing[n] = floor[n] = np.inf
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


@helper
def _solve(actions: Ints, b: Floats, c: Floats, growth: Growth, chain: Chain, work: Floats) -> int:
    values, lowest, rounds = work[0], work[3], 0
    while True:
        rounds += 1
        _evaluate(actions, b, c, growth, chain, work)
        # A real improvement sets a new low somewhere, so ties and rounding cannot make a cycle.
        progress = False
        for d in range(len(c)):
            if rounds == 1 or values[d] < lowest[d] * (1 - VALUE_TIE):
                lowest[d], progress = values[d], True
        if not progress or not _improve(actions, b, c, chain, work):
            return rounds


@kernel
def evaluate(actions: Ints, b: Floats, c: Floats, growth: Growth, chain: Chain) -> Floats:
    work = np.empty((3, len(c)))
    _evaluate(actions, b, c, growth, chain, work)
    return work[0]


@kernel
def solve(actions: Ints, b: Floats, c: Floats, growth: Growth, chain: Chain) -> tuple[Floats, int]:
    """Improve `actions` in place until optimal. Returns their values and the number of rounds."""
    work = np.empty((4, len(c)))
    return work[0], _solve(actions, b, c, growth, chain, work)


@kernel
def look_ahead(actions: Ints, models: tuple, shares: Floats, last: Floats, landing: Floats) -> None:
    """Solve one model a row, and fill `landing` with c plus the future cost, by distance.

    A row's b is first raised by the mean, under its `shares`, of what each distance added to the
    `last` landing cost. Its two `gammas` discount the next slot, and each one after that.
    `actions` is carried along, since the next optimum is seldom far.
    """
    (b, c, growths, r, gammas), n = models, len(actions) - 1
    work = np.empty((4, n + 1))
    values = work[0]
    for row in range(len(r)):
        surcharge = 0.0
        for d in range(shares.shape[1]):
            surcharge += shares[row, d] * (last[d] - last[0])
        for d in range(1, n + 1):
            b[row, d] += max(surcharge, 0.0)
        p0, p, q = OUT_OF_0 * r[row], OUTWARDS * r[row], INWARDS * r[row]
        chain, step = (p0, p, q, gammas[row, 1]), (p0, p, q, gammas[row, 0])
        _solve(actions, b[row], c[row, : n + 1], (growths[row, 0], growths[row, 1]), chain, work)
        last = landing[row]
        for d in range(len(last)):
            last[d] = c[row, d] + (_expected(values, d, step) if d < n else step[3] * values[n])
