"""Who is at which station in each slot."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mecmdp import _checks
from mecmdp._checks import Ints
from mecmdp._city import slotting
from mecmdp._city.network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Scenario:
    """`cells[slot, user]` is the index of the user's station, or -1 while the user is inactive.

    One made from a trace also knows its `users` (their ids) and `times` (each slot's instant).
    """

    def __init__(self, cells: ArrayLike, network: Network, *, synthetic: bool = False) -> None:
        _checks.instance("network", network, Network)
        if isinstance(cells, np.ndarray) and cells.ndim == 2:
            slotting.check_size(*cells.shape)
        self.cells: Ints = _checks.indices("cells", cells, -1, len(network) - 1)
        if self.cells.ndim != 2 or not len(self.cells):
            raise ValueError(f"cells must have shape (slots, users), not {self.cells.shape}")
        self.network = network
        self.synthetic = synthetic or network.synthetic
        self.users: pd.Index | None = None
        self.times: pd.DatetimeIndex | None = None

    @classmethod
    def from_trace(
        cls,
        trace: pd.DataFrame,
        network: Network,
        start: Any = None,
        slots: int = 1441,
        *,
        slot_seconds: float = 60,
        max_gap: float = 300,
        tz: str = "UTC",
    ) -> "Scenario":
        """Sample a trace at `slots` instants from `start`, by default the busiest day's midnight.

        A user is active between two fixes at most `max_gap` seconds apart, at the station nearest
        to the earlier one. `tz` is the zone of that day, of `times`, and of a `start` without one.
        """
        _checks.instance("network", network, Network)
        times = slotting.instants(trace, start, slots, slot_seconds, tz)
        cells, users = slotting.sample(trace, network, times, max_gap)
        scenario = cls(cells, network, synthetic=bool(trace.attrs.get("synthetic")))
        scenario.users, scenario.times = users, times
        return scenario

    @cached_property
    def active(self) -> Ints:
        """The number of active users in each slot."""
        return _checks.frozen(np.count_nonzero(self.cells >= 0, axis=1))

    def plot(self) -> "Figure":
        """Draw the number of active users and the estimate of r over time."""
        from mecmdp._plots.days import plot_scenario

        return plot_scenario(self)

    def __repr__(self) -> str:
        slots, users = self.cells.shape
        since = "" if self.times is None else f" from {self.times[0]:%Y-%m-%d %H:%M %Z}"
        return (
            f"{'Synthetic scenario' if self.synthetic else 'Scenario'} of {slots:,} slots{since}: "
            f"{users:,} users, {self.active.min():,} to {self.active.max():,} active at once, "
            f"{len(self.network):,} stations"
        )
