"""The geometry of a hexagon of cells, numbered ring by ring from north towards east."""

from functools import cached_property, lru_cache

import numpy as np

from mecmdp._checks import Floats, Ints, frozen

# Axial coordinates: the first axis points north, the second 60 degrees east of it.
_CORNERS = np.array([(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)])


class HexGrid:
    """Cells within `rings` hops of a centre, one unit apart."""

    def __init__(self, rings: int) -> None:
        cells = [np.zeros((1, 2), int)]
        for ring in range(1, rings + 1):
            for side in range(6):
                along = np.arange(ring)[:, None] * _CORNERS[(side + 2) % 6]
                cells.append(ring * _CORNERS[side] + along)
        self.rings = rings
        self._axial = np.concatenate(cells).astype(np.int32)
        i, j = self._axial.T
        self.ring: Ints = frozen(_hops(i, j))
        self.xy: Floats = frozen(np.column_stack([j * np.sqrt(0.75), i + j / 2]))

    def distance(self, metric: str = "hops") -> Ints:
        """Between all cells: hops, or the Euclidean distance rounded up."""
        table = np.empty((len(self.ring),) * 2, np.int32)
        for start in range(0, len(table), 256):  # in blocks, to spare several tables of this size
            block = slice(start, start + 256)
            i, j = (axis[block, None] - axis for axis in self._axial.T)
            table[block] = (
                _hops(i, j) if metric == "hops" else np.ceil(np.sqrt(i * i + i * j + j * j))
            )
        return table

    @cached_property
    def neighbours(self) -> Ints:
        """Each cell's six neighbours, with -1 for those beyond the edge."""
        lookup = np.full((2 * self.rings + 3,) * 2, -1)  # negative coordinates wrap around
        lookup[tuple(self._axial.T)] = np.arange(len(self.ring))
        neighbours = self._axial[:, None] + _CORNERS
        return frozen(lookup[neighbours[..., 0], neighbours[..., 1]])

    @cached_property
    def orbit(self) -> Ints:
        """A label 0, 1, ... that cells share if a rotation or a mirror maps one to the other."""
        i, j = self._axial.T
        to_corner = np.abs([i, j, i + j]).min(axis=0)
        return frozen(np.unique(self.ring * (self.rings + 1) + to_corner, return_inverse=True)[1])


hex_grid = lru_cache(maxsize=8)(HexGrid)


def _hops(i: Ints, j: Ints) -> Ints:
    return (np.abs(i) + np.abs(j) + np.abs(i + j)) // 2
