"""Standard policy iteration and value iteration, shared by all the MDPs.

Each of them has the same shape. An action moves the service, and then the user moves at random.
So the Bellman equation, Eq. (3), reads

    V[row, origin] = min over `to` of migration[to, origin] + post_decision[row, to],
    post_decision[row, to] = transmission[row, to] + gamma E V[next state].

The general MDP has a row for each place of the user. The others have a single row.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from mecmdp._checks import Floats, Ints
from mecmdp._mdp import iterative, min_plus
from mecmdp._mdp.closed_form import VALUE_TIE
from mecmdp._stored import State, Stored, renamed

METHODS = ("policy-iteration", "value-iteration")

_DENSE_STATES = 200  # up to here a dense factorisation beats a sparse one
_MAX_ITERATIONS = 5_000_000
_LARGEST_VALUE = 1e305

Answer = tuple[Ints, Floats, int]  # targets, values, iterations


@dataclass(frozen=True, eq=False)
class Bellman(Stored):
    """One MDP's equation. `moves` is its transition matrix: over rows, or over the single row."""

    migration: Floats
    transmission: Floats  # infinite where the service may not be left
    moves: Any
    gamma: float
    margin: float  # see min_plus

    def _upgraded(self, state: State, found: int) -> State:
        return renamed(state, price="migration", holding="transmission")

    def future(self, values: Floats) -> Floats:
        """The discounted mean of `values` after the user's move."""
        expected = self.moves @ values.reshape(self.moves.shape[0], -1)
        return self.gamma * expected.reshape(values.shape)

    def greedy(self, values: Floats) -> Ints:
        post_decision = self.transmission + self.future(values)
        return min_plus.best_targets(post_decision, self.migration, self.margin, VALUE_TIE)

    def evaluate(self, targets: Ints, guess: Floats | None = None) -> Floats:
        """The exact values of a policy: its balance equations, Eq. (6), as one linear system.

        A large general MDP solves that iteratively, and is quicker with a good `guess`.
        """
        rows, n = targets.shape
        after = (targets + n * np.arange(rows)[:, None]).ravel()
        cost = self.migration[targets, np.arange(n)].ravel() + self.transmission.ravel()[after]
        if rows > 1 and targets.size > _DENSE_STATES:
            start = None if guess is None else guess.ravel()
            found = iterative.policy_values(cost, lambda V: self.future(V).take(after), start)
            if found is not None:
                return found.reshape(rows, n)
        moves = self._state_moves[after]
        # The matrix is diagonally dominant by rows. Factoring it without pivots keeps the small
        # values exact among the huge ones of a convex cost.
        if isinstance(moves, np.ndarray):
            factors = linalg.lu_factor(np.eye(len(after)) - self.gamma * moves.T)
            values = linalg.lu_solve(factors, cost, trans=1)
        else:
            system = sparse.eye_array(len(after), format="csr") - self.gamma * moves
            values = splu(system.T, diag_pivot_thresh=0).solve(cost, trans="T")
        return values.reshape(rows, n)

    def policy_iteration(self) -> Answer:
        """Start from the myopic policy; stop when it stands, or when no value sets a new low."""
        targets = self.greedy(np.zeros_like(self.transmission))
        lowest = np.full(targets.shape, np.inf)
        rounds, values = 0, None
        while True:
            rounds += 1
            values = self.evaluate(targets, guess=values)
            improved = self.greedy(values)
            if (improved == targets).all() or not (values < lowest * (1 - VALUE_TIE)).any():
                return targets, values, rounds
            targets, lowest = improved, np.minimum(lowest, values)

    def iterates(self, start: Floats | None = None) -> Iterator[tuple[Floats, Floats]]:
        """Yield each iterate of value iteration, by default from 0, with its change."""
        values = np.zeros_like(self.transmission) if start is None else start
        for _ in range(_MAX_ITERATIONS):
            post_decision = self.transmission + self.future(values)
            previous, values = (
                values,
                min_plus.best_values(post_decision, self.migration, self.margin),
            )
            yield values, values - previous
        raise ValueError(
            f"value iteration did not converge in {_MAX_ITERATIONS:,} iterations at "
            f"gamma={self.gamma}; use method='policy-iteration'"
        )

    def value_iteration(self) -> Answer:
        """Iterate until no value can be off by more than 1e-10 of the least positive one.

        The least and the greatest change of an iteration bound the optimum from both sides, which
        ends the run far sooner than waiting for the change itself to vanish.
        """
        horizon, iterates, count = self.gamma / (1 - self.gamma), self.iterates(), 0
        while True:
            (values, change), count = next(iterates), count + 1
            rest = horizon * change.min()
            scale = values.min() or values[values > 0].min(initial=np.inf)
            if horizon * change.max() - rest <= 1e-10 * (scale + rest):
                return self.greedy(values), values + rest, count

    def matrices(self) -> tuple[Floats, Floats]:
        """A single row's cost[state, action] and transition[action, next state], dense."""
        moves = self.moves.toarray()
        # Only barred actions have moves that lead out of the model. Those stay put instead.
        lost = np.where(np.isinf(self.transmission[0]), 1 - moves.sum(axis=1), 0)
        return self.migration.T + self.transmission, moves + np.diag(lost)

    def solve(self, method: str) -> Answer:
        return self.value_iteration() if method == "value-iteration" else self.policy_iteration()

    @cached_property
    def _state_moves(self) -> Any:
        moves, states = self.moves, self.transmission.size
        if moves.shape[0] < states:  # the service stays put while the user moves
            moves = sparse.kron(moves, sparse.eye_array(states // moves.shape[0]), format="csr")
        if states > _DENSE_STATES:
            return sparse.csr_array(moves)
        return moves.toarray() if sparse.issparse(moves) else moves


def migration_margin(migration: Floats) -> float:
    """The range of the migration costs off the diagonal."""
    others = migration[~np.eye(len(migration), dtype=bool)]
    return float(np.ptp(others)) if others.size else 0.0


def check_range(b: Floats, c: Floats, gamma: float) -> None:
    if float(b.max()) + float(c.max()) > _LARGEST_VALUE * (1 - gamma):
        raise ValueError(
            f"migration and transmission costs of up to {max(b.max(), c.max()):.3g} overflow "
            f"when summed at gamma={gamma}; scale them down or use shorter distances"
        )
