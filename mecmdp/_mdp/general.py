"""The general MDP of Section III, whose state is the pair (user's place, service's place)."""

import numpy as np
from numpy.typing import ArrayLike

from mecmdp import _checks
from mecmdp._checks import Floats, Ints
from mecmdp._mdp import bellman
from mecmdp._mdp.costs import Cost, tabulate
from mecmdp._mdp.solution import Solution


class GeneralMDP:
    """A user moves from place i to j with probability `mobility[i, j]`; every place has a server.

    Actions and values are indexed [user, service]. An action is the service's new place.
    `distance[i, j]` is measured from the old place of a service, or from the user.
    """

    def __init__(
        self,
        *,
        mobility: ArrayLike,
        distance: ArrayLike,
        gamma: float = 0.9,
        migration: Cost,
        transmission: Cost,
    ) -> None:
        self.mobility = moves = _checks.floats("mobility", mobility)
        self.distance = table = _checks.floats("distance", distance)
        self.gamma = _checks.number("gamma", gamma, 0, 1, ends="[)")
        if moves.ndim != 2 or not 0 < moves.shape[0] == moves.shape[1]:
            raise ValueError(f"mobility must be a square matrix, not of shape {moves.shape}")
        broken = (moves < 0).any(axis=1) | (np.abs(moves.sum(axis=1) - 1) > 1e-9)
        if broken.any():
            raise ValueError(f"mobility: row {broken.argmax()} must be probabilities that sum to 1")
        if table.shape != moves.shape:
            raise ValueError(f"distance must have shape {moves.shape}, not {table.shape}")
        if (table < 0).any() or table.diagonal().any():
            raise ValueError("distance must be non-negative, and 0 on its diagonal")
        lengths = np.unique(table)
        position = np.searchsorted(lengths, table)
        price = tabulate("migration", migration, lengths)[position].T.copy()
        holding = tabulate("transmission", transmission, lengths)[position]
        bellman.check_range(price, holding, self.gamma)
        margin = bellman.price_margin(price)
        self._equation = bellman.Bellman(price, holding, moves, self.gamma, margin)

    def solve(self, method: str = "policy-iteration") -> Solution:
        """The optimal policy, by "policy-iteration" or "value-iteration"."""
        _checks.choice("method", method, bellman.METHODS)
        return Solution(*self._equation.solve(method), method, self)

    def evaluate(self, actions: ArrayLike) -> Floats:
        """The discounted cost of any policy from each state."""
        targets = _checks.indices("actions", actions, 0, len(self.mobility) - 1)
        if targets.shape != self.mobility.shape:
            raise ValueError(f"actions must have shape {self.mobility.shape}, not {targets.shape}")
        return self._equation.evaluate(targets)

    def __repr__(self) -> str:
        return f"GeneralMDP({len(self.mobility)} places, gamma={self.gamma})"

    def _describe(self, actions: Ints) -> str:
        return f"migrate in {(actions != np.arange(len(actions))).sum()} of {actions.size} states"
