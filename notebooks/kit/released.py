"""What the authors ran on the taxis, as inputs and options of our simulator."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

import mecmdp as mm
from kit import data, loaded_days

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
# The released code is for the towers. The hexagon's figures fit the text's N and its estimate of r.
# Only there are many edge servers equally near, so that the rule for ties matters.
TIES = "rounding breaks ties"
AS_PUBLISHED = {"hexagonal": (CHOICES[0], *CHOICES[3:], TIES), "towers": CHOICES}

# Mean costs that the code gives under GNU Octave.
REFERENCE = pd.DataFrame(
    [[0.96696, 0.99878, 0.97574, 0.81366], [0.91150, 0.91175, 0.91310, 0.76195]],
    ["released code", "reassigning as in the text"],
    ["never", "always", "myopic", "proposed"],
)
_METRES_A_DEGREE = np.radians(6_371_008.8)


class Authors:
    """The authors' table of each taxi's base station in each slot, or else a synthetic stand-in."""

    def __init__(self, layout: str = "towers") -> None:
        self.layout, self.day = layout, data.authors_day(layout)
        self.synthetic = self.day.synthetic
        loaded_days.note(0)
        if layout == "towers":
            self.towers = data.Taxis().towers() if self.synthetic else mm.datasets.towers()
            self.degrees, self.spacing = self.towers[["lon", "lat"]].to_numpy(), 0.01
        else:
            network, self.spacing = self.day.network, 0.005
            self.degrees = np.flip(network.center) + self.spacing * (network.xy / 500)

    def setup(
        self, choices: Collection[str] = CHOICES, servers: int = 100
    ) -> tuple[mm.Scenario, dict[str, Any]]:
        """The scenario and the keywords of `simulate` for these choices, and the text's otherwise.

        On the towers the last slot is left out: the code's r is 0 there, and its values are NaN.
        """
        first_fit, long_reach, pooled, startup, in_degrees, may_stay, running_sum = (
            choice in choices for choice in CHOICES
        )
        xy, distance = self.day.network.xy, self.day.network.distance
        offsets = self.degrees - self.degrees[0]
        if in_degrees:  # as if a degree were equally long both ways
            xy = offsets * _METRES_A_DEGREE
            distance = np.ceil(cdist(offsets, offsets) / self.spacing - 1e-8).astype(int)
        if TIES in choices:
            # Storing a position in degrees rounds it, by the same amount on every processor. That
            # decides their ties, so we magnify it beyond the simulator's tolerance.
            xy = offsets * 1e9
        options = {
            "servers": summed_locations(len(xy), servers) if running_sum else servers,
            "capacity_step": "first-fit" if first_fit else "greedy",
            "max_distance": 20 if long_reach else 10,
            "r": pooled_r(self.day.cells) if pooled else None,
            "startup_cost": startup,
            "force_migration": not may_stay,
        }
        cells = self.day.cells[:-1] if pooled or self.layout == "towers" else self.day.cells
        return mm.Scenario(cells, mm.Network(xy, distance), synthetic=self.synthetic), options

    def mean_costs(self, choices: Collection[str], servers: int = 100, **more: Any) -> pd.Series:
        scenario, options = self.setup(choices, servers)
        fixed = {name: [value] for name, value in (options | more).items()}
        return mm.sweep(scenario, progress=False, **fixed).set_index("policy")["mean_cost"]  # type: ignore[arg-type]

    def sweep(self, servers: Collection[int] = (100,), **grid: Any) -> pd.DataFrame:
        """`mm.sweep` as published, with a row for each slot. `servers` lists numbers of them."""
        scenario, options = self.setup(AS_PUBLISHED[self.layout])
        fixed: dict[str, Any] = {name: [value] for name, value in options.items()} | grid
        fixed["servers"] = [summed_locations(len(scenario.network), count) for count in servers]
        table = mm.sweep({self.layout: scenario}, per_slot=True, progress=False, **fixed)
        return table.drop(columns=list(options)).assign(servers=table["servers"].map(len))


def summed_locations(stations: int, servers: int) -> NDArray[Any]:
    """Evenly spread, by adding up the step. Rounding can then move a server by one station."""
    return np.floor(np.cumsum(np.full(servers, stations / servers)) + 0.5).astype(int) - 1


summed_sites = summed_locations  # students' copies of the notebooks use this name


def pooled_r(cells: NDArray[Any]) -> NDArray[Any]:
    """For each slot but the last, the share of all users who are gone by the next, over six."""
    present = cells[:-1] >= 0
    leaving = present & (cells[1:] != cells[:-1])
    return leaving.sum(axis=1) / np.maximum(present.sum(axis=1), 1) / 6
