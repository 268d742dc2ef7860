"""The distance-based MDP of Section IV."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import sparse

from mecmdp import _checks, _plots
from mecmdp._checks import Floats, Ints
from mecmdp._defaults import DEFAULTS
from mecmdp._mdp import bellman, closed_form
from mecmdp._mdp.closed_form import P0_PER_R, P_PER_R, Q_PER_R
from mecmdp._mdp.costs import Cost, ExpCost, tabulate
from mecmdp._mdp.solution import Solution
from mecmdp._stored import State, Stored


@dataclass(frozen=True, kw_only=True)
class DistanceMDP(Stored):
    """The distance-based MDP of Section IV: how far may a user get before its service follows?

    The state d = 0..N is the distance from user to service. The action a is the distance at which
    to put the service. With P the user's moves, the optimal values solve the Bellman
    equation, Eq. (3)::

        V(d) = min over a < N of  b(|d - a|) + c(a) + gamma * sum over j of P[a, j] V(j)

    Args:
        max_distance: N, the distance at which the service must migrate.
        p0: The probability that the distance grows from 0 to 1 in a slot.
        p: The probability that any other distance grows by one.
        q: The probability that it shrinks by one. `p + q` is at most 1.
        gamma: The discount factor, in [0, 1): what a cost counts for if it comes a slot later.
        migration: b, the cost of a move by its length: an `ExpCost`, or any function that is 0 at 0
            and never falls.
        transmission: c, the cost of a slot's service by the distance from the user, likewise.

    Examples:
        >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
        >>> model = mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, migration=b, transmission=c)
        >>> model.solve().actions
        array([0, 1, 2, 0, 0, 0, 0, 0, 0, 0, 0])
    """

    max_distance: int = DEFAULTS["max_distance"]
    p0: float
    p: float
    q: float
    gamma: float = DEFAULTS["gamma"]
    migration: Cost
    transmission: Cost
    _b: Floats = field(init=False, repr=False, compare=False)
    _c: Floats = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        p0, p, q = (_checks.number(name, getattr(self, name), 0, 1) for name in ("p0", "p", "q"))
        if p + q > 1 + 1e-15:
            raise ValueError(f"p + q must be at most 1, not {self.p} + {self.q}")
        n = _checks.integer("max_distance", self.max_distance, 1, 10**7)
        gamma = _checks.number("gamma", self.gamma, 0, 1, ends="[)")
        b = tabulate("migration", self.migration, np.arange(n + 1.0))
        c = tabulate("transmission", self.transmission, np.arange(n + 1.0))
        bellman.check_range(b, c, gamma)
        vars(self).update(max_distance=n, p0=p0, p=p, q=q, gamma=gamma, _b=b, _c=c)

    def solve(self, method: str = "closed-form") -> Solution:
        """Find the optimal policy.

        Args:
            method: "closed-form" is Algorithm 1, and needs both costs to be `ExpCost`.
                "policy-iteration" and "value-iteration" take any costs, and also try moves away
                from the user.

        Returns:
            A `Solution` indexed by distance, whose values are within 1e-8 of their own size.

        Examples:
            >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
            >>> model = mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, migration=b, transmission=c)
            >>> print(model.solve().values[0].round(3))
            2.433
        """
        if method != "closed-form":
            _checks.choice("method", method, ("closed-form", *bellman.METHODS))
            targets, values, iterations = self._equation.solve(method)
            return Solution(targets[0], values[0], iterations, method, self)
        if self._closed_form_model is None:
            raise ValueError(
                "method='closed-form' needs migration and transmission to be ExpCost; "
                "use method='policy-iteration', or fit_cost"
            )
        actions = np.zeros(self.max_distance + 1, np.int64)
        values, iterations = closed_form.solve(self._closed_form_model, actions)
        return Solution(actions, values, iterations, method, self)

    def evaluate(self, actions: ArrayLike) -> Floats:
        """Find what any policy costs, by Theorem 2 where it applies.

        Args:
            actions: For each distance 0..N, the distance below N to move to.

        Returns:
            The expected discounted cost from each distance.

        Examples:
            >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
            >>> model = mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, migration=b, transmission=c)
            >>> always = np.zeros(11, int)
            >>> print(model.evaluate(always)[0].round(2))
            6.48
        """
        n = self.max_distance
        _checks.warn_if_shuffled("actions", actions)
        targets = _checks.indices("actions", actions, 0, n - 1, (n + 1,)).astype(np.int64)
        if self._closed_form_model is None or (targets > np.arange(n + 1)).any():
            return self._equation.evaluate(targets[None])[0]
        return closed_form.evaluate(self._closed_form_model, targets)

    def matrices(self) -> tuple[Floats, Floats]:
        """The model as two arrays, for a solver of your own.

        Returns:
            `cost[state, action]`, infinite for the barred action N, and
            `transition[action, next state]`. Both have shape (N + 1, N + 1).

        Examples:
            >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
            >>> model = mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, migration=b, transmission=c)
            >>> cost, transition = model.matrices()
            >>> cost[1, :2], transition[1, :3]
            (array([1.2, 0.2]), array([0.15, 0.6 , 0.25]))
        """
        _checks.integer("for dense arrays, max_distance", self.max_distance, 1, 20_000)
        return self._equation.matrices()

    @cached_property
    def _closed_form_model(self) -> closed_form.Model | None:
        if not (isinstance(self.migration, ExpCost) and isinstance(self.transmission, ExpCost)):
            return None
        delta_l = self.transmission.scale
        theta = self.transmission.base if delta_l else 1.0  # an unused base must not overflow
        return closed_form.Model(
            self._b, self._c, delta_l, theta, self.p0, self.p, self.q, self.gamma
        )

    @cached_property
    def _equation(self) -> bellman.Bellman:
        n, b = self.max_distance, self._b
        # b(|to - origin|) as a view, so that the memory stays O(N).
        migration = sliding_window_view(np.concatenate([b[:0:-1], b]), n + 1)[::-1]
        transmission = np.append(self._c[:-1], np.inf)[None]
        up = np.r_[self.p0, np.full(n - 1, self.p)]
        down = np.r_[np.full(n - 1, self.q), 0]
        stay = np.maximum(1 - np.r_[up, 0] - np.r_[0, down], 0)
        moves = sparse.diags_array([down, stay, up], offsets=[-1, 0, 1], format="csr")
        return bellman.Bellman(migration, transmission, moves, self.gamma, float(np.ptp(b[1:])))

    def _upgraded(self, state: State, found: int) -> State:
        return {name: value for name, value in state.items() if "_arguments" not in name}

    def _plot(self, actions: Ints, values: Floats, ax: object) -> _plots.Figure:
        return _plots.solutions.on_a_line(actions, values, ax)

    def _describe(self, actions: Ints) -> str:
        moving = np.flatnonzero(actions != np.arange(len(actions)))
        first, targets = moving[0], actions[moving]
        where = f"distance {targets.min()}" + (f" to {targets.max()}" if np.ptp(targets) else "")
        if len(moving) == len(actions) - first:
            return f"stay below distance {first}; from there on migrate to {where}"
        return f"migrate at {len(moving)} distances, the first being {first}, to {where}"


def from_random_walk(r: float, **model: Any) -> DistanceMDP:
    """The distance-based MDP that Section V-B puts in place of the 2-D random walk."""
    return DistanceMDP(p0=min(P0_PER_R * r, 1), p=P_PER_R * r, q=Q_PER_R * r, **model)


def expected_optimal_values(b: Floats, c: Floats, r: float, gamma: float, n: int) -> Floats:
    """One row of `closed_form.solve_random_walks`, for costs of any form, given as tables."""
    model = from_random_walk(r, max_distance=n, gamma=gamma, migration=b.item, transmission=c.item)
    values = model.solve("policy-iteration").values
    expected = np.append((model._equation.moves @ values)[:n], values[n])
    return expected[np.minimum(np.arange(len(c)), n)]
