"""The settings of one run, checked once. `simulate` documents them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mecmdp import _checks
from mecmdp._checks import Floats, InfeasibleError, Ints
from mecmdp._city.network import Network, server_stations
from mecmdp._placement.cost_model import Tariff

POLICIES = ("proposed", "never", "always", "myopic")  # the paper's
NAMES = (*POLICIES, "adjusted")
UNLIMITED = 2**31  # a capacity


@dataclass(frozen=True, eq=False)
class Capacity:
    """`given` is one number, or an array by [server] or [slot, server]."""

    given: int | Ints
    servers: int

    @classmethod
    def checked(cls, given: Any, stations: Ints, listed: Any) -> "Capacity":
        """For the servers at these `stations`, which the caller `listed` in some order."""
        servers = len(stations)
        if given is None:
            return cls(UNLIMITED, servers)
        if isinstance(given, str) or not np.iterable(given):
            return cls(min(_checks.integer("capacity", given, 1), UNLIMITED), servers)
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
        """[slot, server] for these slots, or one row for them all."""
        by_slot = not isinstance(self.given, int) and self.given.ndim == 2
        return self._table[first : first + slots] if by_slot else self._table

    def check_room(self, first: int, active: Ints) -> None:
        """Whether these numbers of users fit, in the slots from `first` on."""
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


@dataclass(frozen=True, eq=False)
class Settings(_checks.ReadOnly):
    servers: Ints
    capacity: Capacity
    tariff: Tariff
    gamma: float
    max_distance: int
    t_w: int
    t_u: int
    r: Floats | None  # one number, or one a slot
    capacity_step: str
    force_migration: bool

    @classmethod
    def checked(cls, network: Network, m_max: int, given: dict[str, Any]) -> "Settings":
        """From all the keywords of `simulate`. `m_max` stands in if they leave it open."""
        _checks.choice("capacity_step", given["capacity_step"], ("greedy", "optimal", "first-fit"))
        for flag in ("startup_cost", "force_migration"):
            _checks.choice(flag, given[flag], (True, False))
        servers = server_stations(network, given["servers"])
        max_distance = _checks.integer("max_distance", given["max_distance"], 1, 10_000)
        reach = max(max_distance, int(network.distance.max()))
        m_max = _checks.integer("m_max", m_max if given["m_max"] is None else given["m_max"], 1)
        r_t, r_p = (_checks.number(name, given[name], 1, ends="()") for name in ("r_t", "r_p"))
        return cls(
            servers=servers,
            capacity=Capacity.checked(given["capacity"], servers, given["servers"]),
            tariff=Tariff(given["cost"], r_t, r_p, m_max, reach, bool(given["startup_cost"])),
            gamma=_checks.number("gamma", given["gamma"], 0, 1, ends="[)"),
            max_distance=max_distance,
            t_w=_checks.integer("t_w", given["t_w"], 1),
            t_u=min(_checks.integer("t_u", given["t_u"], 1), UNLIMITED),
            r=None if given["r"] is None else _checked_r(given["r"]),
            capacity_step=given["capacity_step"],
            force_migration=bool(given["force_migration"]),
        )

    def check_run(self, active: Ints) -> None:
        """Whether they suit a whole run, with so many users in each slot."""
        if self.r is not None and self.r.shape not in ((), active.shape):
            raise ValueError(f"r must be one number, or one for each of {len(active)} slots")
        self.tariff.check_peak(active)
        if (rows := np.shape(self.capacity.given)[:-1]) not in ((), active.shape):
            raise ValueError(f"capacity has {rows[0]} rows for {len(active)} slots")
        self.capacity.check_room(0, active)


def check_policy(policy: Any) -> None:
    named = isinstance(policy, str) and policy in NAMES
    if not named and (not callable(policy) or isinstance(policy, type)):
        raise ValueError(
            f"policy must be one of {', '.join(map(repr, NAMES))}, "
            f"or a function from a Slot to stations or scores, not {policy!r}"
        )


def policy_name(policy: Any) -> str:
    if isinstance(policy, str):
        return policy
    return str(getattr(policy, "name", getattr(policy, "__name__", type(policy).__name__)))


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


def _checked_r(r: Any) -> Floats:
    values = _checks.floats("r", r)
    if values.ndim > 1 or not values.size or values.min() < 0 or values.max() > 1 / 6:
        raise ValueError("r must be one number from 0 to 1/6, or one such for each slot")
    return values
