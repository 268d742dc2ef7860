"""The offset-based MDP of Section V: a uniform random walk on hexagonal cells."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mecmdp import _checks, _plots
from mecmdp._checks import Floats, Ints
from mecmdp._defaults import DEFAULTS
from mecmdp._mdp import bellman
from mecmdp._mdp.costs import Cost, tabulate
from mecmdp._mdp.distance import from_random_walk
from mecmdp._mdp.hexgrid import hex_grid
from mecmdp._mdp.solution import Solution
from mecmdp._stored import State, Stored, renamed

_MAX_RINGS = 60  # 10,981 states; the table of distances between them takes 0.5 GB


@dataclass(frozen=True, kw_only=True)
class HexMDP(Stored):
    """The 2-D offset-based MDP of Section V-A: a random walk on hexagonal cells.

    The state is the user's offset from the service, and an action is the offset to move to. States
    are numbered ring by ring from the centre, like the stations of `Network.hexagonal`.

    Args:
        max_distance: N, the ring on which the service must migrate; at most 60.
        r: The probability of a step to each of the six neighbours in a slot; at most 1/6.
        gamma: The discount factor, in [0, 1): what a cost counts for if it comes a slot later.
        migration: b, the cost of a move by its length: an `ExpCost`, or any function that is 0 at 0
            and never falls.
        transmission: c, the cost of a slot's service by the distance from the user, likewise.
        metric: Distances are "hops" as in the paper, or "euclidean" (rounded up) as in its code.

    Examples:
        >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
        >>> model = mm.HexMDP(r=0.1, migration=b, transmission=c)
        >>> print(model.solve().values.mean().round(2))
        4.36
    """

    max_distance: int = DEFAULTS["max_distance"]
    r: float
    gamma: float = DEFAULTS["gamma"]
    migration: Cost
    transmission: Cost
    metric: str = "hops"
    _b: Floats = field(init=False, repr=False, compare=False)
    _transmission: Floats = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        n = _checks.integer("max_distance", self.max_distance, 1, _MAX_RINGS)
        r = _checks.number("r", self.r, 0, 1 / 6)
        gamma = _checks.number("gamma", self.gamma, 0, 1, ends="[)")
        _checks.choice("metric", self.metric, ("hops", "euclidean"))
        b = tabulate("migration", self.migration, np.arange(2.0 * n + 1))
        c = tabulate("transmission", self.transmission, np.arange(n + 1.0))
        bellman.check_range(b, c, gamma)
        geometry = _geometry(n, self.metric)
        transmission = np.where(geometry.grid.ring < n, c[geometry.distance[0]], np.inf)
        vars(self).update(max_distance=n, r=r, gamma=gamma, _b=b, _transmission=transmission[None])

    @property
    def rings(self) -> Ints:
        """The ring of each state: its hops from the centre."""
        return self._geometry.grid.ring

    def solve(self, method: str = "symmetric") -> Solution:
        """Find the true optimum of the 2-D MDP.

        Args:
            method: "symmetric" is policy iteration on one twelfth of the hexagon, which determines
                the rest. "policy-iteration" and "value-iteration" work on all the states.

        Returns:
            A `Solution` indexed by state.

        Examples:
            >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
            >>> model = mm.HexMDP(r=0.1, migration=b, transmission=c)
            >>> model.solve().actions[:7]  # on ring 1 the service stays
            array([0, 1, 2, 3, 4, 5, 6])
        """
        _checks.choice("method", method, ("symmetric", *bellman.METHODS))
        if method != "symmetric":
            targets, values, iterations = self._equation.solve(method)
            return Solution(targets[0], values[0], iterations, method, self)
        geometry, orbit = self._geometry, self._geometry.grid.orbit
        transmission = self._transmission[:, geometry.sample].copy()
        wedge = self._build(geometry.orbit_distance, transmission, geometry.orbit_steps)
        targets, values, iterations = wedge.policy_iteration()
        actions = geometry.nearest_in_orbit[np.arange(len(orbit)), targets[0, orbit]]
        return Solution(actions, values[0, orbit], iterations, method, self)

    def approximate(self) -> Solution:
        """Find the proposed policy, by the approximation of Section V-B.

        It is optimal for the distance-based MDP with p0 = 6r, p = 2.5r and q = 1.5r.

        Returns:
            A `Solution` with that policy mapped to the 2-D offsets, and its true values there.

        Examples:
            >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
            >>> model = mm.HexMDP(r=0.1, migration=b, transmission=c)
            >>> print((model.approximate().values / model.solve().values).max() < 1.02)
            True
        """
        costs = {"migration": self.migration, "transmission": self.transmission}
        model = from_random_walk(self.r, max_distance=self.max_distance, gamma=self.gamma, **costs)
        best = model.solve("closed-form" if model._closed_form_model else "policy-iteration")
        actions = self._geometry.nearest_in_ring[
            np.arange(len(self.rings)), best.actions[self.rings]
        ]
        return Solution(actions, self.evaluate(actions), best.iterations, "approximation", self)

    def baseline(self, name: str) -> Ints:
        """Give the actions of one of the paper's baseline policies.

        Args:
            name: "never", "always" or "myopic". On ring N all three move the service to the user,
                as the paper's results imply.

        Returns:
            The action in each state, for `evaluate`.

        Examples:
            >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
            >>> model = mm.HexMDP(r=0.1, migration=b, transmission=c)
            >>> model.baseline("never")[[1, 2, 330]]
            array([1, 2, 0])
        """
        _checks.choice("name", name, ("never", "always", "myopic"))
        if name == "myopic":
            actions = self._equation.greedy(np.zeros_like(self._transmission))[0]
        else:
            actions = np.arange(len(self.rings)) * (name == "never")
        return np.where(self.rings < self.max_distance, actions, 0)

    def evaluate(self, actions: ArrayLike) -> Floats:
        """Find what any policy costs.

        Args:
            actions: For each state, the state inside ring N to move to.

        Returns:
            The expected discounted cost from each state.

        Examples:
            >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
            >>> model = mm.HexMDP(r=0.1, migration=b, transmission=c)
            >>> print(model.evaluate(model.baseline("always"))[0].round(2))
            6.48
        """
        inner = int((self.rings < self.max_distance).sum())
        _checks.warn_if_shuffled("actions", actions)
        targets = _checks.indices("actions", actions, 0, inner - 1, self.rings.shape)
        return self._equation.evaluate(targets[None])[0]

    def matrices(self) -> tuple[Floats, Floats]:
        """The model as two arrays, for a solver of your own.

        Returns:
            `cost[state, action]`, infinite for the barred actions on ring N, and
            `transition[action, next state]`. Both are square.

        Examples:
            >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
            >>> model = mm.HexMDP(r=0.1, migration=b, transmission=c)
            >>> cost, transition = model.matrices()
            >>> cost.shape, transition[0, :3]
            ((331, 331), array([0.4, 0.1, 0.1]))
        """
        return self._equation.matrices()

    @property
    def _geometry(self) -> _Geometry:
        return _geometry(self.max_distance, self.metric)

    @cached_property
    def _equation(self) -> bellman.Bellman:
        return self._build(self._geometry.distance, self._transmission, self._geometry.steps)

    def _build(self, distance: Ints, transmission: Floats, steps: Any) -> bellman.Bellman:
        n = steps.shape[0]
        stay = sparse.eye_array(n, format="csr") if sparse.issparse(steps) else np.eye(n)
        moves = max(1 - 6 * self.r, 0) * stay + self.r * steps
        margin = float(np.ptp(self._b[1:]))
        return bellman.Bellman(self._b.take(distance), transmission, moves, self.gamma, margin)

    def _upgraded(self, state: State, found: int) -> State:
        return renamed(state, _holding="_transmission")

    def _plot(self, actions: Ints, values: Floats, ax: object) -> _plots.Figure:
        return _plots.solutions.on_a_hexagon(self._geometry.grid.xy, actions, values, ax)

    def _describe(self, actions: Ints) -> str:
        moving = actions != np.arange(len(actions))
        first = self.rings[moving].min()
        return f"migrate in {moving.sum()} of {len(actions)} states, first on ring {first}"


class _Geometry:
    """What all models of one size and metric share."""

    def __init__(self, rings: int, metric: str) -> None:
        self.grid = grid = hex_grid(rings)
        self.distance = grid.distance(metric)
        n = len(grid.ring)
        cell, side = np.nonzero(grid.neighbours >= 0)
        self.steps = sparse.csr_array((np.ones(len(cell)), (cell, grid.neighbours[cell, side])))
        self.nearest_in_ring = self._nearest(grid.ring)
        self.nearest_in_orbit = self._nearest(grid.orbit)
        self.sample = np.unique(grid.orbit, return_index=True)[1]  # one state of each orbit
        self.orbit_distance = self.distance[self.sample, self.nearest_in_orbit[self.sample].T]
        membership = sparse.csr_array((np.ones(n), (np.arange(n), grid.orbit)))
        self.orbit_steps = (self.steps[self.sample] @ membership).toarray()

    def _nearest(self, labels: Ints) -> Ints:
        """[state, label]: the nearest state with that label, the lowest of equals."""
        groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        return np.column_stack([group[self.distance[group].argmin(axis=0)] for group in groups])


_geometry = lru_cache(maxsize=8)(_Geometry)
