"""What a user's own policy sees, and the check of what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.network import Network
from mecmdp._sim.settings import policy_name
from mecmdp._sim.tariff import Tariff


@dataclass(frozen=True, eq=False, repr=False)
class Slot:
    """The past and present of a run, for a policy: a function from a `Slot` to scores.

    Scores have a row for each of `users` and a column for each of `servers`. Each service goes to
    its lowest score, capacity allowing; a full server evicts its highest scores first.
    """

    index: int
    users: Ints  # the active users' columns in the scenario
    cells: Ints  # their stations
    hosts: Ints  # the stations of their services, -1 for a new one
    history: Ints  # the scenario's cells[: index + 1]
    servers: Ints  # the stations that have a server, ascending
    capacity: int
    load: float  # active users / m_max
    r: float  # the paper's estimate
    network: Network
    _tariff: Tariff = field(kw_only=True)
    _prices: tuple[Floats, Floats, float] = field(kw_only=True)  # migration, transmission, startup

    @cached_property
    def migration_cost(self) -> Floats:
        """[user, server]: what moving there costs now."""
        cost = self._by_station(self._prices[0], self.hosts)
        cost[self.hosts < 0] = self._prices[2]
        return frozen(cost)

    @cached_property
    def transmission_cost(self) -> Floats:
        """[user, server]: what being served from there costs now."""
        return frozen(self._by_station(self._prices[1], self.cells))

    def __repr__(self) -> str:
        return f"Slot {self.index}: {len(self.users)} users, {len(self.servers)} servers"

    def _by_station(self, price: Floats, stations: Ints) -> Floats:
        distinct, row = np.unique(stations, return_inverse=True)
        return price.take(self.network.distance[distinct].take(self.servers, axis=1))[row]


Policy = str | Callable[[Slot], ArrayLike]


def ask(policy: Callable[[Slot], Any], slot: Slot) -> Floats:
    """The policy's scores as finite floats. Infinity marks a last resort."""
    answer = policy(slot)
    shape = (len(slot.users), len(slot.servers))
    who = f"policy {policy_name(policy)!r} in slot {slot.index}"
    try:
        scores = np.array(answer, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{who} must return numbers, not {type(answer).__name__}") from None
    if scores.shape != shape:
        found = "None" if answer is None else f"shape {scores.shape}"
        raise ValueError(f"{who} returned {found}; scores need shape (users, servers) = {shape}")
    if np.isfinite(scores).all():
        return scores
    broken = ~(scores > -np.inf)
    if broken.any():
        i, j = np.argwhere(broken)[0]
        raise ValueError(
            f"{who} returned {'NaN' if np.isnan(scores[i, j]) else '-inf'} for user "
            f"{slot.users[i]} at station {slot.servers[j]}; scores must be numbers or +inf"
        )
    barred = np.isinf(scores)
    return last_resort(np.where(barred, 0, scores), barred)


def last_resort(scores: Floats, barred: Any) -> Floats:
    """Raise the barred scores so far that no gain of the other users can make up for one."""
    return scores + barred * ((np.ptp(scores) + 1) * (len(scores) + 1))
