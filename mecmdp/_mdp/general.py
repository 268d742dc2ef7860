"""The general MDP of Section III, whose state is the pair (user's place, service's place)."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from mecmdp import _checks, _matrices, _plots
from mecmdp._checks import Floats, Ints
from mecmdp._defaults import DEFAULTS
from mecmdp._mdp import bellman
from mecmdp._mdp.costs import Cost, tabulate
from mecmdp._mdp.solution import Solution
from mecmdp._stored import State, Stored

_MOST_PLACES = 5000  # each of its tables then takes 0.2 GB


class GeneralMDP(Stored):
    """The general MDP of Section III: any places, each with an edge server, and any mobility.

    Actions and values are indexed [user's place, service's place]. An action is the service's new
    place. The two matrices may be arrays, sparse matrices or DataFrames. DataFrames are matched by
    their labels, and the places are then numbered in the order of `mobility`'s rows.

    There may be 5,000 places at most.

    Args:
        mobility: `mobility[i, j]` is the probability that the user goes from place i to j. A row
            that misses a sum of 1 only through rounding is scaled to it.
        distance: `distance[i, j]` is measured from i, the old place of a service or the user's.
        gamma: The discount factor, in [0, 1): what a cost counts for if it comes a slot later.
        migration: b, the cost of a move by its length: an `ExpCost`, or any function that is 0 at 0
            and never falls.
        transmission: c, the cost of a slot's service by the distance from the user, likewise.

    Examples:
        >>> b, c = mm.ExpCost(2, 0, 1), mm.ExpCost(1, 0, 1)
        >>> places = {"mobility": np.eye(2), "distance": 1 - np.eye(2)}  # the user never moves
        >>> pair = mm.GeneralMDP(migration=b, transmission=c, **places)
        >>> pair
        GeneralMDP(2 places, gamma=0.9)
    """

    def __init__(
        self,
        *,
        mobility: ArrayLike,
        distance: ArrayLike,
        gamma: float = DEFAULTS["gamma"],
        migration: Cost,
        transmission: Cost,
    ) -> None:
        if (places := getattr(mobility, "shape", [0])[0]) > _MOST_PLACES:
            raise ValueError(f"mobility has {places:,} places, and the limit is {_MOST_PLACES:,}")
        self.mobility, self.distance = moves, table = _matched(mobility, distance)
        self._places = _matrices.places_of(mobility) or (
            None if isinstance(mobility, pd.DataFrame) else _matrices.places_of(distance)
        )
        self.gamma = _checks.number("gamma", gamma, 0, 1, ends="[)")
        if table.shape != moves.shape:
            raise ValueError(f"distance must have shape {moves.shape}, not {table.shape}")
        if (table < 0).any() or table.diagonal().any():
            raise ValueError("distance must be non-negative, and 0 on its diagonal")
        lengths = np.unique(table)
        position = np.searchsorted(lengths, table)
        self._b = tabulate("migration", migration, lengths)[position].T.copy()
        self._c = tabulate("transmission", transmission, lengths)[position]
        bellman.check_range(self._b, self._c, self.gamma)

    def solve(self, method: str = "policy-iteration") -> Solution:
        """Find the optimal policy.

        Args:
            method: "policy-iteration" or "value-iteration".

        Returns:
            A `Solution` indexed [user's place, service's place], whose values are within 1e-8 of
            their own size.

        Examples:
            >>> b, c = mm.ExpCost(2, 0, 1), mm.ExpCost(1, 0, 1)
            >>> places = {"mobility": np.eye(2), "distance": 1 - np.eye(2)}  # the user never moves
            >>> pair = mm.GeneralMDP(migration=b, transmission=c, **places)
            >>> pair.solve().actions.tolist()  # so the service joins it
            [[0, 0], [1, 1]]
        """
        _checks.choice("method", method, bellman.METHODS)
        return Solution(*self._equation.solve(method), method, self)

    def evaluate(self, actions: ArrayLike) -> Floats:
        """Find what any policy costs.

        Args:
            actions: The service's new place, by [user's place, service's place]. A DataFrame is
                matched by its labels. A place in it is its number, or its label if that is text.

        Returns:
            The expected discounted cost from each state, in the model's order of places.

        Examples:
            >>> b, c = mm.ExpCost(2, 0, 1), mm.ExpCost(1, 0, 1)
            >>> places = {"mobility": np.eye(2), "distance": 1 - np.eye(2)}  # the user never moves
            >>> pair = mm.GeneralMDP(migration=b, transmission=c, **places)
            >>> pair.evaluate([[0, 1], [0, 1]]).round(9).tolist()  # nor does the service
            [[0.0, 10.0], [10.0, 0.0]]
        """
        n = len(self.mobility)
        if isinstance(actions, pd.DataFrame):
            places = self._places or list(map(str, range(n)))
            number = {label: position for position, label in enumerate(places)}
            numbered = actions.map(lambda to: number.get(to, to) if isinstance(to, str) else to)
            actions = _matrices.in_order("actions", numbered, places)
        return self._equation.evaluate(_checks.indices("actions", actions, 0, n - 1, (n, n)))

    def __repr__(self) -> str:
        return f"GeneralMDP({len(self.mobility)} places, gamma={self.gamma})"

    @cached_property
    def _equation(self) -> bellman.Bellman:
        margin = bellman.migration_margin(self._b)
        return bellman.Bellman(self._b, self._c, self.mobility, self.gamma, margin)

    def _upgraded(self, state: State, found: int) -> State:
        if "_b" in state:
            return state
        equation = state.pop("_equation")
        return state | {"_b": equation.migration, "_c": equation.transmission, "_places": None}

    def _plot(self, actions: Ints, values: Floats, ax: object) -> _plots.Figure:
        return _plots.solutions.as_tables(actions, values, ax)

    def _describe(self, actions: Ints) -> str:
        return f"migrate in {(actions != np.arange(len(actions))).sum()} of {actions.size} states"


def _matched(mobility: Any, distance: Any) -> tuple[Floats, Floats]:
    """Both matrices as arrays, with the places in one order."""
    places = _matrices.places_of(mobility)
    if not isinstance(distance, pd.DataFrame):
        _matrices.check_one_order("mobility", mobility, "distance")
    elif not isinstance(mobility, pd.DataFrame):
        _matrices.check_one_order("distance", distance, "mobility")
    elif places is None and set(_matrices.places_of(distance) or ()) >= {"0"}:
        places = [str(place) for place in range(len(mobility))]
    if sparse.issparse(distance):
        distance = distance.toarray()
        if np.count_nonzero(distance) < distance.size - len(distance):
            raise ValueError(
                "distance is sparse, and lacks some pairs of places; give them all, as "
                "scipy.sparse.csgraph.shortest_path does from the links"
            )
    moves = _matrices.in_order("mobility", mobility, places, absent=0)
    table = _checks.floats("distance", _matrices.in_order("distance", distance, places))
    return _matrices.probabilities("mobility", moves, places), table
