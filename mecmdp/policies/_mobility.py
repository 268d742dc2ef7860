"""A Markov chain of how users move, counted from earlier days.

A user's state is its station refined by how long it has been there, by the heading of its last
move, and by the station that it came from. Each refinement is shrunk towards the coarser one, so
a rare state borrows from its parent and an unseen one is replaced by it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.scenario import Scenario
from mecmdp._jit import int64, kernel
from mecmdp._stored import State, Stored

_DWELL_CLASS = np.repeat([0, 1, 2, 3, 4, 5], [1, 1, 1, 2, 5, 1])  # by slots since arrival
_HEADINGS = 6
MEMORY = len(_DWELL_CLASS) + 1  # the slots of history that decide a state
_PARENT_WEIGHT = 5.0  # in observations
_MIN_VISITS = 10


class Mobility(Stored):
    """`moves` is the transition matrix. Its last state is the end of a session."""

    def __init__(self, scenarios: Sequence[Scenario], detail: int) -> None:
        self._xy = scenarios[0].network.xy
        n = len(self._xy)
        self._detail = detail
        keys, follows, observed = [], [], []
        for scenario in scenarios:
            # User by user, so that an entry's successor is the next entry.
            cells = scenario.cells.T
            user, slot = np.nonzero(cells >= 0)
            keys.append(self._keys(scenario.cells.copy(), 0)[:, slot, user])
            known = slot + 1 < cells.shape[1]  # the window's end is not a session's end
            observed.append(known)
            follows.append(known & (cells[user, np.minimum(slot + 1, cells.shape[1] - 1)] >= 0))
        key, seen = np.concatenate(keys, axis=1), np.concatenate(observed)

        self._known = [np.arange(n)]
        for level in key[1:]:
            values, visits = np.unique(level, return_counts=True)
            self._known.append(values[visits >= _MIN_VISITS])
        path = self._path(key)
        self.end = sum(map(len, self._known))
        following = np.where(np.concatenate(follows), np.roll(path[-1], -1), self.end)

        size = self.end + 1
        parent = np.arange(size)
        self.station = np.arange(self.end)
        # One imagined slot at rest gives a station without data a row, and keeps the end final.
        rest = np.r_[np.arange(n), self.end]
        origins, targets = [rest], [rest]
        for depth, state in enumerate(path):
            own = state != path[depth - 1] if depth else np.ones(len(state), bool)
            origins.append(state[own & seen])
            targets.append(following[own & seen])
            parent[state[own]] = path[max(depth - 1, 0)][own]
            self.station[state] = key[0]
        origin, target = np.concatenate(origins), np.concatenate(targets)
        counts = sparse.csr_array((np.ones(len(origin)), (origin, target)), shape=(size, size))
        self.moves = _shrunk(counts, parent, len(path))

    def _upgraded(self, state: State, found: int) -> State:
        if hasattr(moves := state["moves"], "args"):  # 5dd0bc0 held a product of SciPy's
            return state | {"moves": Product(*(factor.A for factor in moves.args))}
        return state

    def states(self, history: Ints) -> Ints:
        """The state of each column's user, who must be active in the last row."""
        return self._path(self._keys(history, len(history) - 1)[:, 0])[-1]

    def _keys(self, cells: Ints, first: int) -> Ints:
        return _all_keys(cells, first, frozen(self._xy))[: self._detail + 1]

    def _path(self, keys: Ints) -> Ints:
        """[level, entry]: the state at each level, or the finest known one above it."""
        path, offset = keys.copy(), len(self._xy)
        for level, known in enumerate(self._known[1:], 1):
            _look_up(known, offset, path[level], path[level - 1])
            offset += len(known)
        return path


@kernel
def _all_keys(cells: Ints, first: int, xy: Floats) -> Ints:
    """Return a number for each user's state at each level of detail, by [level, slot, user].

    `cells` is [slot, user] and `xy` is [station, 2]. The result begins at the `first` slot.
    """
    keys, longest = np.zeros((4, len(cells) - first, cells.shape[1]), np.int64), MEMORY - 2
    for user in range(cells.shape[1]):
        previous, dwell = -1, -1  # the station before this one, and the slots since arriving here
        for t in range(len(cells)):
            cell = int64(cells[t, user])
            moved = t > 0 and cell != cells[t - 1, user]
            previous, dwell = (cells[t - 1, user], 0) if moved else (previous, dwell + 1)
            if t < first or cell < 0:
                continue
            origin, heading = previous if dwell < longest else -1, _HEADINGS
            if origin >= 0:
                angle = math.atan2(xy[cell, 0] - xy[origin, 0], xy[cell, 1] - xy[origin, 1])
                # The offset keeps the hexagon's directions off the borders between sectors.
                heading = math.floor(angle * _HEADINGS / (2 * math.pi) + 0.49) % _HEADINGS
            stay = cell * len(_DWELL_CLASS) + _DWELL_CLASS[min(dwell, longest)]
            key = (cell, stay, stay * (_HEADINGS + 1) + heading, stay * (len(xy) + 1) + origin + 1)
            for level in range(4):
                keys[level, t - first, user] = key[level]
    return keys


@kernel
def _look_up(known: Ints, offset: int, keys: Ints, coarser: Ints) -> None:
    """Overwrite each of `keys[entry]` with its state: `offset` plus its place among the `known`.

    A key that is not among those, which ascend, gets its `coarser[entry]` state.
    """
    place, count = np.zeros(len(keys), np.int64), len(known)
    while count > 1:  # all the binary searches advance together, so that none waits for memory
        half = count // 2
        for i in range(len(keys)):
            place[i] += half * (known[place[i] + half] <= keys[i])
        count -= half
    for i in range(len(keys)):
        keys[i] = offset + place[i] if count and known[place[i]] == keys[i] else coarser[i]


def _shrunk(counts: sparse.csr_array, parent: Ints, levels: int) -> "Product":
    """Rows (counts + weight * parent's row) / (visits + weight), as a product that stays sparse."""
    states = np.arange(len(parent))
    weight: Floats = _PARENT_WEIGHT * (parent != states)
    total = counts.sum(axis=1) + weight
    inherit = sparse.csr_array((weight / total, (states, parent)), shape=counts.shape)
    mix = own = sparse.diags_array(1 / total, format="csr")
    for _ in range(levels - 1):
        mix = own + inherit @ mix
    return Product(mix, counts)


class _SparseRows(NamedTuple):
    """A CSR matrix as plain arrays, so that a pickle does not depend on SciPy's classes."""

    starts: Ints
    columns: Ints
    weights: Floats


class Product(Stored):
    """Two sparse matrices, applied in turn to a table of values."""

    def __init__(self, left: sparse.csr_array, right: sparse.csr_array) -> None:
        self.shape = left.shape
        self._factors = [_SparseRows(m.indptr, m.indices, m.data) for m in (right, left)]

    def _upgraded(self, state: State, found: int) -> State:
        right, left = state["_factors"]
        return vars(Product(left, right)) if sparse.issparse(left) else state

    def __matmul__(self, values: Floats) -> Floats:
        table = values.reshape(len(values), -1)
        for factor in self._factors:
            table = _multiply(
                factor.starts, factor.columns, factor.weights.astype(table.dtype), table
            )
        return table.reshape(values.shape)


@kernel
def _multiply(starts: Ints, columns: Ints, weights: Floats, table: Floats) -> Floats:
    """Return a square CSR matrix times `table[row, server]`. Unlike SciPy's, this vectorises."""
    out = np.empty_like(table)
    for row in range(len(table)):
        for j in range(table.shape[1]):
            out[row, j] = 0.0
        for entry in range(starts[row], starts[row + 1]):
            column, weight = columns[entry], weights[entry]
            for j in range(table.shape[1]):
                out[row, j] += weight * table[column, j]
    return out
