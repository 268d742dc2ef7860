"""Our solvers against QuantEcon's policy iteration, on the same MDPs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

import mecmdp as mm
from benchmarks.measure import Row, best_times
from kit.data import Taxis, times

_COSTS: dict[str, Any] = {
    "migration": mm.ExpCost(2, -1, 0.8),
    "transmission": mm.ExpCost(1, -1, 0.8),
}


def _quantecon(model: mm.DistanceMDP | mm.HexMDP) -> DiscreteDP:
    """The sparse state-action form, spared the moves away from the user as Algorithm 1 is."""
    equation = model._equation
    ring = model.rings if isinstance(model, mm.HexMDP) else np.arange(model.max_distance + 1)
    state, action = np.nonzero((ring <= ring[:, None]) & (ring < model.max_distance))
    cost = equation.migration[action, state] + equation.transmission[0, action]
    return DiscreteDP(-cost, sparse.csr_matrix(equation.moves)[action], model.gamma, state, action)


def _counted(day: mm.Scenario) -> np.ndarray:
    """The day's transitions. A base station that nobody leaves keeps its users."""
    n, before, after = len(day.network), day.cells[:-1], day.cells[1:]
    seen = (before >= 0) & (after >= 0)
    counts = np.bincount(before[seen] * n + after[seen], minlength=n * n).reshape(n, n)
    counts += np.diag(counts.sum(axis=1) == 0)
    return counts / counts.sum(axis=1, keepdims=True)


def _general() -> Iterator[Row]:
    taxis = Taxis()
    label, start = " (synthetic)" if taxis.synthetic else "", times(taxis.day("hexagonal"))[0]
    for rings in (5, 10):
        network = mm.Network.hexagonal(rings=rings, spacing=5000 / rings)
        mobility = _counted(mm.Scenario.from_trace(taxis.trace(), network, start))
        model = mm.GeneralMDP(mobility=mobility, distance=network.distance, **_COSTS)
        iterated = partial(model.solve, "value-iteration")
        np.testing.assert_allclose(model.solve().values, iterated().values, rtol=1e-8, atol=1e-9)
        ours, theirs = best_times(model.solve, iterated)
        yield Row(
            f"`GeneralMDP.solve()`, {len(network)} base stations{label}",
            f"{ours:.2f} s, {ours / theirs:.1f} times value iteration",
            "3 at most",
            ours <= 3 * theirs,
        )


def run() -> Iterator[Row]:
    yield from _general()
    line = partial(mm.DistanceMDP, p0=0.6, p=0.25, q=0.15, **_COSTS)
    hexagon = partial(mm.HexMDP, r=0.1, **_COSTS)
    cases: list[Any] = [(line, 10, 50), (line, 1000, 10), (hexagon, 10, 2), (hexagon, 20, 2)]
    for build, n, target in cases:
        model = build(max_distance=n)
        other = partial(_quantecon(model).solve, "policy_iteration")
        np.testing.assert_allclose(model.solve().values, -other().v, rtol=1e-9)
        ours, theirs = best_times(
            model.solve, other, repeats=100 if build is line and n == 10 else 10
        )
        yield Row(
            f"`{type(model).__name__}.solve()`, N = {n:,}",
            f"{1000 * ours:.3g} ms; QuantEcon {1000 * theirs:.3g} ms, {theirs / ours:.0f} times as "
            "long",
            f"{target} times",
            theirs / ours >= target,
        )
