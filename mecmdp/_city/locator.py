"""Find the base station that is nearest to a position."""

import numpy as np
from scipy.spatial import KDTree

from mecmdp._checks import Floats, Ints

METRE_TIE = 1e-6  # lengths within this are equal; a projection's rounding is far below it


class Locator:
    """All its positions are in metres, on the network's plane."""

    def __init__(self, xy: Floats, distance: Ints) -> None:
        self._places, self._lowest = np.unique(xy, axis=0, return_index=True)
        if len(self._places) == 1 and distance.any():
            raise ValueError(
                "the network's stations are all in one place, so none is nearest to a fix"
            )
        self._tree = KDTree(self._places)

    def nearest(self, xy: Floats) -> Ints:
        """Of stations that are equally near, the lowest is taken."""
        metres, place = self._tree.query(xy, k=2)
        station = self._lowest[place[:, 0]]
        tied = np.flatnonzero(metres[:, 1] - metres[:, 0] <= METRE_TIE)
        equals = self._tree.query_ball_point(xy[tied], metres[tied, 0] + METRE_TIE)
        station[tied] = [self._lowest[near].min() for near in equals]
        return station

    def metres(self, xy: Floats) -> Floats:
        """How far each position is from its nearest station."""
        return self._tree.query(xy)[0]

    def spacing(self) -> float:
        """How far a typical station is from the next."""
        several = len(self._places) > 1
        return float(np.median(self._tree.query(self._places, k=2)[0][:, 1])) if several else 0.0
