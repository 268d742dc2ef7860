"""The capacity of the edge servers, which may differ by server and by slot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mecmdp import _checks
from mecmdp._checks import InfeasibleError, Ints

UNLIMITED = 2**31


@dataclass(frozen=True, eq=False)
class Capacity:
    """The services that each edge server can host: a number, or by [server] or [slot, server]."""

    given: int | Ints
    servers: int

    @classmethod
    def checked(cls, given: Any, stations: Ints, listed: Any) -> Capacity:
        """Check the capacity for the servers at `stations`, which were `listed` in some order."""
        servers = len(stations)
        if given is None:
            return cls(UNLIMITED, servers)
        if isinstance(given, str) or not np.iterable(given):
            return cls(min(_checks.integer("capacity", given, 1), UNLIMITED), servers)
        if isinstance(given, pd.DataFrame):
            _checks.warn_if_shuffled("capacity", given)
        by_label = _by_label(given, stations)
        table = _checks.indices("capacity", by_label or given, 0, UNLIMITED - 1)
        table = _checks.frozen(table.T.copy()) if by_label else table
        if table.ndim > 2 or table.shape[-1] != servers or not table.size:
            raise ValueError(
                f"capacity must be a number, or have shape ({servers},) or (slots, {servers}) "
                f"for the {servers} servers, not {table.shape}"
            )
        unsorted = np.ndim(listed) and not np.array_equal(listed, stations)
        if unsorted and not by_label and np.ptp(table, axis=-1).any():
            _checks.warn(
                "capacity goes by the servers in ascending order of station, and not in the order "
                "of `servers`. Sort them, or give a dict from station to capacity"
            )
        return cls(table, servers)

    def at(self, slot: int) -> int | Ints:
        if isinstance(self.given, int):
            return self.given
        return _checks.frozen(self.table(slot, 1)[0].copy())  # a view would hold later slots too

    def table(self, first: int, slots: int) -> Ints:
        """Return the capacity by [slot, server] for these slots, or one row for them all."""
        by_slot = not isinstance(self.given, int) and self.given.ndim == 2
        return self._table[first : first + slots] if by_slot else self._table

    def check_room(self, first: int, active: Ints) -> None:
        """Raise an error unless these numbers of users fit, in the slots from `first` on."""
        room = self.table(first, len(active)).sum(axis=1)
        if (short := active > room).any():
            t = int(short.argmax())
            each = f"capacity={self.given}" if isinstance(self.given, int) else "this capacity"
            raise InfeasibleError(
                f"slot {first + t} has {active[t]} active users, but servers={self.servers} with "
                f"{each} host only {room[t % len(room)]}; the busiest slot has {active.max()}"
            )

    @cached_property
    def _table(self) -> Ints:
        return np.atleast_2d(self.given + np.zeros(self.servers, np.int64))


def _by_label(capacity: Any, stations: Ints) -> list[Any] | None:
    """Each server's entry in a dict, a Series or a DataFrame's columns; None for a plain array."""
    if not isinstance(capacity, Mapping | pd.Series | pd.DataFrame):
        return None
    labels = capacity.keys()
    if len(labels) == len(stations) and set(labels) == set(stations.tolist()):
        return [capacity[station] for station in stations.tolist()]
    counted = isinstance(labels, pd.RangeIndex) and labels.start == 0
    if counted or (isinstance(labels, pd.Index) and labels.dtype.kind not in "iuf"):
        return None  # these labels are no stations, so the order counts
    odd = min(set(labels) ^ set(stations.tolist()) or labels, key=str)
    raise ValueError(
        f"capacity must have one label for each station with a server, and no other; check {odd!r}"
    )
