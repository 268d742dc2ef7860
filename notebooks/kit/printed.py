"""Theorem 2 and its coefficients exactly as printed, to show where they hold and where not."""

from itertools import pairwise

import numpy as np

import mecmdp as mm
from mecmdp._checks import Floats, Ints


def roots(model: mm.DistanceMDP) -> tuple[float, float]:
    phi1, phi2, _ = _phi(model)
    radical = np.sqrt(1 - 4 * phi1 * phi2)
    return (1 + radical) / (2 * phi2), (1 - radical) / (2 * phi2)


def particular(model: mm.DistanceMDP, d: Ints) -> Floats:
    """D + H theta^d, or D + H d theta^d on the resonant branch."""
    phi1, phi2, hold = _phi(model)
    c = model.transmission
    assert isinstance(c, mm.ExpCost)
    level, detuning = c.constant / hold / (1 - phi1 - phi2), 1 - phi1 / c.base - phi2 * c.base
    if abs(detuning) < 1e-13:
        return level + c.scale / hold / (phi1 / c.base - phi2 * c.base) * d * c.base**d
    return level + c.scale / hold / detuning * c.base**d


def segments(actions: Ints) -> list[tuple[int, int]]:
    return list(pairwise([0, *np.flatnonzero(actions != np.arange(len(actions))).tolist()]))


def form_error(model: mm.DistanceMDP, actions: Ints, values: Floats) -> float:
    """How far `values` are from the theorem's form, with A and B fitted to each segment's ends."""
    m1, m2 = roots(model)
    worst = 0.0
    for start, end in segments(actions):
        if end - start < 2:  # no state lies between the ends, so there is nothing to test
            continue
        d = np.arange(start, end + 1)
        basis, known = np.column_stack([m1 ** (d - end), m2 ** (d - start)]), particular(model, d)
        weights = np.linalg.solve(basis[[0, -1]], (values[d] - known)[[0, -1]])
        worst = max(worst, np.abs(basis @ weights + known - values[d]).max() / values[d].max())
    return worst


def values(model: mm.DistanceMDP, actions: Ints) -> Floats:
    """A policy's values from the printed constraints, which take V(n) = b(n - a) + V(a)."""
    d = np.arange(len(actions))
    phi0 = model.gamma * model.p0 / (1 - model.gamma * (1 - model.p0))
    found = np.zeros(len(d))
    with np.errstate(all="ignore"):  # the overflow is what we want to show
        # V(d) = terms[d] @ (A, B, 1), and each constraint is a row whose product with that is 0.
        terms = np.column_stack([*(root**d for root in roots(model)), particular(model, d)])
        for start, end in segments(actions):
            target = actions[end]
            first = terms[start] - (0, 0, found[start]) if start else terms[0] - phi0 * terms[1]
            at_target = (0, 0, found[target]) if start and target <= start else terms[target]
            second = terms[end] - at_target - (0, 0, model.migration(end - target))
            weights = np.cross(first, second)
            found[start : end + 1] = (terms[start : end + 1] * (weights / weights[2])).sum(axis=1)
    return found


def targets_stay(actions: Ints) -> bool:
    return bool((actions[actions] == actions).all())


def _phi(model: mm.DistanceMDP) -> tuple[float, float, float]:
    hold = 1 - model.gamma * (1 - model.p - model.q)
    return model.gamma * model.q / hold, model.gamma * model.p / hold, hold
