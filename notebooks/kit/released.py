"""The authors' released code, as inputs and options of our simulator."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

import mecmdp as mm

# What the code does, as keys for `Authors.setup`; and what the paper's text does in its place.
_DIFFERENCES = {
    "evicts by index": "reassign to the best server with room",
    "N = 20": "set the limit N to 10",
    "pooled r, a slot ahead": "estimate r by Eqs. (18) to (20)",
    "new services pay": "start new services free of charge",
    "distances in degrees": "measure distances in metres",
    "may stay beyond N": "force a migration at distance N",
    "sites by a running sum": "spread the edge servers exactly",
}
CHOICES, BY_THE_TEXT = tuple(_DIFFERENCES), tuple(_DIFFERENCES.values())

# Mean costs that the code gives under GNU Octave.
REFERENCE = pd.DataFrame(
    [[0.96696, 0.99878, 0.97574, 0.81366], [0.91150, 0.91175, 0.91310, 0.76195]],
    ["released code", "reassigning as in the text"],
    ["never", "always", "myopic", "proposed"],
)
_METRES_A_DEGREE = np.radians(6_371_008.8)


class Authors:
    """The authors' table of each taxi's tower in each slot; without it, a synthetic stand-in."""

    def __init__(self) -> None:
        try:
            self.day, self.towers = mm.datasets.authors_day(), mm.datasets.towers()
        except FileNotFoundError:
            trace, self.towers = mm.synthetic_city()
            self.day = mm.Scenario.from_trace(trace, mm.Network.from_towers(self.towers))
        self.synthetic = self.day.synthetic

    def setup(
        self, choices: Collection[str] = CHOICES, servers: int = 100
    ) -> tuple[mm.Scenario, dict[str, Any]]:
        """The scenario and the keywords of `simulate` for these choices, and the text's otherwise.

        The last slot is left out: the code's r is 0 there, and its values are NaN.
        """
        first_fit, long_reach, pooled, startup, in_degrees, may_stay, running_sum = (
            choice in choices for choice in CHOICES
        )
        network = self.day.network
        if in_degrees:  # as if a degree were equally long both ways
            degrees = self.towers[["lon", "lat"]].to_numpy()
            distance = np.ceil(cdist(degrees, degrees) / 0.01 - 1e-8)
            network = mm.Network((degrees - degrees.mean(axis=0)) * _METRES_A_DEGREE, distance)
        options = {
            "servers": summed_locations(len(network), servers) if running_sum else servers,
            "capacity_step": "first-fit" if first_fit else "greedy",
            "max_distance": 20 if long_reach else 10,
            "r": pooled_r(self.day.cells) if pooled else None,
            "startup_cost": startup,
            "force_migration": not may_stay,
        }
        return mm.Scenario(self.day.cells[:-1], network, synthetic=self.synthetic), options

    def mean_costs(self, choices: Collection[str], servers: int = 100, **more: Any) -> pd.Series:
        scenario, options = self.setup(choices, servers)
        fixed = {name: [value] for name, value in (options | more).items()}
        return mm.sweep(scenario, progress=False, **fixed).set_index("policy")["mean_cost"]  # type: ignore[arg-type]


def summed_locations(stations: int, servers: int) -> NDArray[Any]:
    """Evenly spread, by adding up the step. Rounding can then move a server by one station."""
    return np.floor(np.cumsum(np.full(servers, stations / servers)) + 0.5).astype(int) - 1


summed_sites = summed_locations  # students' copies of the notebooks use this name


def pooled_r(cells: NDArray[Any]) -> NDArray[Any]:
    """For each slot but the last, the share of all users who are gone by the next, over six."""
    present = cells[:-1] >= 0
    leaving = present & (cells[1:] != cells[:-1])
    return leaving.sum(axis=1) / np.maximum(present.sum(axis=1), 1) / 6
