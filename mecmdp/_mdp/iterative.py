"""A policy's values without a factorisation, which fills up on the general MDP of a real city."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from mecmdp._checks import Floats

# Each balance equation must hold to this share of its own value, about as after a factorisation.
_RESIDUAL = 2e-14
_PASSES = 12
_STEPS = 1000  # of BiCGSTAB, in one pass


def policy_values(
    cost: Floats, future: Callable[[Floats], Floats], guess: Floats | None = None
) -> Floats | None:
    """Solve V = cost + future(V) by BiCGSTAB, or return None if that does not converge.

    The values of a steep cost span many orders of magnitude, and a plain solve would lose the small
    ones. So each pass solves for a correction, in units of each state's own value so far.
    """
    # Iterate from 0 until each state has met a cost. This stays below V, and is 0 only where V is.
    earlier, lower = cost, cost + future(cost)
    while np.count_nonzero(lower) > np.count_nonzero(earlier):
        earlier, lower = lower, cost + future(lower)
    values = lower if guess is None else np.where(lower > 0, np.maximum(guess, lower), 0)
    for _ in range(_PASSES):
        residual = cost + future(values) - values
        if (np.abs(residual) <= _RESIDUAL * values).all():
            return values
        correction = _correction(residual, np.maximum(values, values + residual), future)
        if not np.isfinite(correction).all():
            break
        values = cost + future(np.maximum(values + correction, lower))
    return None


def _correction(residual: Floats, unit: Floats, future: Callable[[Floats], Floats]) -> Floats:
    inverse = np.divide(1, unit, out=np.zeros_like(unit), where=unit > 0)
    system = LinearOperator((len(unit),) * 2, lambda x: x - inverse * future(unit * x), dtype=float)
    size = np.linalg.norm(relative := inverse * residual)
    with np.errstate(all="ignore"):
        found, _ = bicgstab(
            system, relative / size, rtol=max(_RESIDUAL / size, 1e-10), maxiter=_STEPS
        )
        return size * unit * found
