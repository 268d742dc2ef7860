"""The authors' released code, as inputs and options of our one simulator."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import mecmdp as mm
from mecmdp._checks import Floats, Ints
from mecmdp._city import geo
from mecmdp._city.network import rounded_up
from mecmdp._io import matfile
from mecmdp._paper import locate
from mecmdp._paper.data import check_mat

# What the code does, in the order in which the notebook trades each for what the text says.
CHOICES = (
    "evicts by index",
    "N = 20",
    "pooled r, a slot ahead",
    "new services pay",
    "distances in degrees",
    "may stay beyond N",
)

# Mean costs of never, always, myopic and proposed that the code gives under GNU Octave.
REFERENCE = pd.DataFrame(
    [[0.96696, 0.99878, 0.97574, 0.81366], [0.91150, 0.91175, 0.91310, 0.76195]],
    ["released code", "eviction order mended"],
    ["never", "always", "myopic", "proposed"],
)


@dataclass(eq=False, repr=False)
class SlotTable:
    """The authors' table of each cab's tower in each slot, in time order."""

    cells: Ints
    towers: pd.DataFrame
    synthetic: bool

    @classmethod
    def load(cls) -> "SlotTable":
        """From their .mat file; without it, a stand-in from the synthetic city."""
        if (path := locate.find().mat) is None:
            trace, towers = mm.synthetic_city()
            day = mm.Scenario.from_trace(trace, mm.Network.from_towers(towers))
            return cls(day.cells, towers, True)
        check_mat(path)
        newest_first = matfile.variable(path, path.read_bytes(), "cellOfUsers")
        return cls(newest_first[::-1].astype(np.int32) - 1, mm.read_towers(path), False)

    def setup(self, choices: Collection[str] = CHOICES) -> tuple[mm.Scenario, dict[str, Any]]:
        """The scenario and the options of `simulate` for these choices, and the text's otherwise.

        The last slot is left out: the code's r is 0 there, and its values are NaN.
        """
        first_fit, long_reach, pooled, startup, in_degrees, may_stay = (
            c in choices for c in CHOICES
        )
        network = mm.Network.from_towers(self.towers)
        if in_degrees:
            degrees = self.towers[["lon", "lat"]].to_numpy()
            # As if a degree were equally long both ways.
            metres = np.radians(degrees) * geo.EARTH_RADIUS
            network = mm.Network(metres - metres.mean(axis=0), rounded_up(degrees, 0.01))
        options = {
            "capacity_step": "first-fit" if first_fit else "greedy",
            "max_distance": 20 if long_reach else 10,
            "r": [pooled_r(self.cells)] if pooled else None,
            "startup_cost": startup,
            "force_migration": not may_stay,
        }
        return mm.Scenario(self.cells[:-1], network, synthetic=self.synthetic), options

    def mean_costs(self, choices: Collection[str], **settings: Any) -> pd.Series:
        scenario, options = self.setup(choices)
        table = mm.sweep(scenario, progress=False, **options, **settings)
        return table.set_index("policy")["mean_cost"]


def pooled_r(cells: Ints) -> Floats:
    """For each slot but the last, the share of all users who are gone by the next, over six."""
    present = cells[:-1] >= 0
    leaving = present & (cells[1:] != cells[:-1])
    return leaving.sum(axis=1) / np.maximum(present.sum(axis=1), 1) / 6
