"""Who is at which base station in each slot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mecmdp import _checks, _plots
from mecmdp._checks import Floats, Ints
from mecmdp._city import slotting
from mecmdp._city.estimate import Estimator
from mecmdp._city.network import Network, same_stations
from mecmdp._defaults import DEFAULTS
from mecmdp._stored import ReadOnly


class Scenario(ReadOnly):
    """Who is at which base station in each slot: the input of every simulation.

    Args:
        cells: `cells[slot, user]` is the user's station, or -1 while the user is inactive.
            A masked entry is inactive too.
        network: The base stations.
        synthetic: Whether plots and summaries must say that the data is made up.

    Attributes:
        users: The id of each column's user, if the scenario was made from a trace.
        times: The instant of each slot, likewise.

    Examples:
        >>> mm.Scenario([[0, -1], [1, 4]], mm.Network.hexagonal(rings=1))
        Scenario of 2 slots: 2 users, 1 to 2 active at once, 7 stations
    """

    def __init__(self, cells: ArrayLike, network: Network, *, synthetic: bool = False) -> None:
        self.network = network
        self.cells: Ints = cells  # type: ignore[assignment]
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
        tz: str = slotting.UNSTATED_ZONE,
        interpolate: bool = False,
    ) -> Scenario:
        """Sample a trace at regular instants.

        Between two fixes at most `max_gap` apart, a user is active at the station nearest to the
        earlier one. If the trace has a column `end`, its rows are sessions: the user is active
        from `time` until just before `end`, and where sessions overlap the latest to start counts.

        Args:
            trace: A table like that of `read_trace`, in degrees or metres as the network is.
            network: The base stations.
            start: The first instant, as a time or epoch seconds; by default the midnight that
                begins the day with the most fixes.
            slots: The number of instants.
            slot_seconds: The time between them.
            max_gap: The longest wait between fixes, in seconds, during which a user stays active.
            tz: The zone of that day, of `times`, and of a `start` that has none.
            interpolate: Whether a user moves in a straight line from each fix to the next, and
                does not wait at the earlier one. Use it if fixes are rarer than slots.

        Returns:
            A scenario with `users` and `times`.

        Examples:
            >>> trace, _ = mm.synthetic_city(cabs=20)
            >>> mm.Scenario.from_trace(trace, mm.Network.hexagonal()).cells.shape
            (1441, 20)
        """
        _checks.instance("network", network, Network)
        _checks.choice("interpolate", interpolate, (True, False))
        times = slotting.instants(trace, start, slots, slot_seconds, tz)
        cells, users = slotting.sample(trace, network, times, max_gap, interpolate)
        if tz is slotting.UNSTATED_ZONE and start is not None:
            slotting.warn_if_local(trace, start)
        scenario = cls(cells, network, synthetic=bool(trace.attrs.get("synthetic")))
        scenario.users, scenario.times = users, times
        return scenario

    @cached_property
    def active(self) -> Ints:
        """The number of active users in each slot."""
        return _checks.frozen(np.count_nonzero(self.cells >= 0, axis=1))

    def plot(
        self, t_w: int = DEFAULTS["t_w"], ax: _plots.Axes | Sequence[_plots.Axes] | None = None
    ) -> _plots.Figure:
        """Draw the number of active users and the estimate of r, from the first user to the last.

        Args:
            t_w: The slots that r is estimated from.
            ax: A pair of axes to draw on, in place of a new figure. Single axes get two scales.

        Returns:
            A matplotlib figure.

        Examples:
            >>> figure = mm.Scenario([[0, -1], [1, 4]], mm.Network.hexagonal(rings=1)).plot()
        """
        return _plots.runs.load(self, estimate_r(self, t_w), ax)

    def __setattr__(self, name: str, value: Any) -> None:
        """The kernels trust each cell to be a station, so that is checked whenever it is set."""
        if name == "network":
            _checks.instance("network", value, Network)
            _checks.indices("cells", vars(self).get("cells", []), -1, len(value) - 1)
        elif name == "cells":
            if isinstance(value, np.ndarray) and value.ndim == 2:
                slotting.check_size(*value.shape)
            _checks.warn_if_shuffled("cells", value)
            value = _checks.cells(value, len(self.network))
            if value.ndim != 2 or not len(value):
                raise ValueError(f"cells must have shape (slots, users), not {value.shape}")
            vars(self).pop("active", None)
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        slots, users = self.cells.shape
        since = "" if self.times is None else f" from {self.times[0]:%Y-%m-%d %H:%M %Z}"
        return (
            f"{'Synthetic scenario' if self.synthetic else 'Scenario'} of {slots:,} slots{since}: "
            f"{users:,} users, {self.active.min():,} to {self.active.max():,} active at once, "
            f"{len(self.network):,} stations"
        )


def scenarios_on_one_network(name: str, given: Any) -> list[Scenario]:
    """One scenario or several, as a list."""
    several = given.values() if isinstance(given, Mapping) else given
    days = list(several) if isinstance(several, Iterable) else [given]
    for day in days:
        _checks.instance(name, day, Scenario)
        if not same_stations(day.network, days[0].network):
            raise ValueError(f"{name}: the days must all be on the same network")
    return days


def column_of(scenario: Scenario, user: object) -> int:
    """The column of a user who is given by that, or by its id."""
    columns = scenario.cells.shape[1]
    if isinstance(user, int | np.integer) and not isinstance(user, bool) and 0 <= user < columns:
        return int(user)
    ids = [] if scenario.users is None else list(map(str, scenario.users))
    if str(user) not in ids:
        or_id = f", or an id such as {ids[0]!r}" if ids else ""
        raise ValueError(f"user must be a column from 0 to {columns - 1}{or_id}, not {user!r}")
    return ids.index(str(user))


def slot_of(scenario: Scenario, at: Any) -> int:
    """The slot that has this number, or that holds this time."""
    slot = math.floor(_position(scenario, "at", at))
    if not 0 <= slot < len(scenario.cells):
        raise ValueError(f"at={at!r} is outside {_span(scenario)}")
    return slot


def window_of(scenario: Scenario, start: Any, end: Any) -> slice:
    """The slots from the one that holds `start`, up to the last that begins before `end`."""
    slots = len(scenario.cells)
    first = 0 if start is None else max(math.floor(_position(scenario, "start", start)), 0)
    stop = slots if end is None else min(math.ceil(_position(scenario, "end", end)), slots)
    if first >= stop:
        raise ValueError(f"start={start!r} and end={end!r} leave nothing of {_span(scenario)}")
    return slice(first, stop)


def _position(scenario: Scenario, name: str, when: Any) -> float:
    """In slots from the first. A number beyond any slot's is in epoch seconds."""
    times = scenario.times
    if isinstance(when, Real) and (times is None or not float(when) > slotting.MAX_SLOTS):
        return _checks.integer(name, when, 0)
    if times is None:
        raise ValueError(f"{name} must be a slot's number, since this scenario has no times")
    length = times[1] - times[0] if len(times) > 1 else pd.Timedelta(minutes=1)
    return (slotting.moment(name, when, times.tz) - times[0]) / length


def _span(scenario: Scenario) -> str:
    times, slots = scenario.times, f"the scenario's slots 0 to {len(scenario.cells) - 1}"
    return slots if times is None else f"{slots}, from {times[0]} to {times[-1]}"


def estimate_r(scenario: Scenario, t_w: int = DEFAULTS["t_w"]) -> Floats:
    """Estimate the mobility parameter r by Eqs. (18) to (20).

    r is a sixth of the probability that a user leaves its cell in a slot. The share of users who
    leave is averaged over each base station's occupied slots, and then over the base stations that
    have any. A user who goes inactive counts as present but not as leaving.

    Args:
        scenario: The users' stations.
        t_w: T_w, the number of past slots that each estimate rests on.

    Returns:
        The estimate in each slot; 0 until there is a sample.

    Examples:
        >>> 6 * mm.estimate_r(mm.Scenario([[0], [0], [1]], mm.Network.hexagonal(rings=1)))
        array([0. , 0. , 0.5])
    """
    _checks.instance("scenario", scenario, Scenario)
    stations, users = len(scenario.network), scenario.cells.shape[1]
    return Estimator(stations, users, _checks.integer("t_w", t_w, 1)).update(scenario.cells)
