"""What a user's own policy sees, and the check of what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecmdp import _checks
from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.network import Network
from mecmdp._jit import kernel
from mecmdp._sim.assignment import last_resort
from mecmdp._sim.settings import POLICIES
from mecmdp._sim.tariff import Prices, Tariff


@dataclass(frozen=True, eq=False, repr=False)
class Slot(_checks.ReadOnly):
    """The past and present of a run, as a policy sees them. Its arrays are read-only.

    A policy is a function from a `Slot` to scores, with a row for each of `users` and a column for
    each of `servers`. Each service goes to its lowest score, capacity allowing, and a full server
    evicts its highest scores first. A score of `inf` marks a last resort.

    Attributes:
        index: The slot's number, from 0.
        users: The active users' columns in the scenario.
        cells: Their stations.
        hosts: The stations of their services; -1 for a new one.
        history: The cells of all users, by [slot, user], up to and including this slot.
        servers: The stations that have a server, ascending.
        capacity: The services that a server can host now: an int if one was given, otherwise an
            array by server. No limit shows as 2**31.
        load: The active users, divided by m_max.
        r: The paper's estimate, as of the last update.
        network: The stations.

    Examples:
        >>> def patient(slot):
        ...     return slot.migration_cost + 4 * slot.transmission_cost
        >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
        >>> mm.simulate(walk, patient).hosts.ravel().tolist()
        [0, 0, 7]
    """

    index: int
    users: Ints
    cells: Ints
    hosts: Ints
    history: Ints
    servers: Ints
    capacity: Any
    load: float
    r: float
    network: Network
    _tariff: Tariff = field(kw_only=True)
    _prices: Prices = field(kw_only=True)  # a single row
    _scores: Callable[[str, Ints, Ints], Floats] = field(kw_only=True)

    @cached_property
    def migration_cost(self) -> Floats:
        """What moving there costs now, by [user, server]."""
        cost = _by_station(
            self._prices.migration[0], self.network.distance, self.hosts, self.servers
        )
        cost[self.hosts < 0] = self._prices.startup[0]
        return frozen(cost)

    @cached_property
    def transmission_cost(self) -> Floats:
        """What being served from there costs now, by [user, server]."""
        price = self._prices.transmission[0]
        return frozen(_by_station(price, self.network.distance, self.cells, self.servers))

    def scores(self, name: str) -> Floats:
        """Give a named policy's objective, to wrap it or to learn from it.

        A policy that returns these makes the named one's placements wherever capacity does not
        bind. So the limit N shows as `inf`, and a new service's nearest server scores lowest.

        Args:
            name: "proposed", "myopic", "never" or "always". The first two score in units of cost,
                and the others by how far a server is from where they aim.

        Returns:
            A new array, by [user, server].

        Examples:
            >>> control = mm.Controller(mm.Network.hexagonal(rings=1), users=1, servers=[0, 1])
            >>> control.observe([1]).scores("always")
            array([[500.,   0.]])
        """
        _checks.choice("name", name, POLICIES)
        return self._scores(name, self.cells, self.hosts)

    def costs_at(self, load: float) -> tuple[Floats, Floats]:
        """Give the run's two costs at any load, for a policy that plans ahead.

        Args:
            load: From 0 to 1; `slot.load` gives the present costs.

        Returns:
            (migration, transmission), each indexed by distance, for all those of the network.

        Examples:
            >>> control = mm.Controller(mm.Network.hexagonal(rings=1), users=1)
            >>> control.observe([1]).costs_at(0)[0][:3]
            array([0.  , 1.2 , 1.36])
        """
        prices = self._tariff.at(np.array([_checks.number("load", load, 0, 1)]))
        return prices.migration[0], prices.transmission[0]

    def __repr__(self) -> str:
        return f"Slot {self.index}: {len(self.users)} users, {len(self.servers)} servers"


Policy = str | Callable[[Slot], ArrayLike]


def checked_scores(answer: Any, slot: Slot, name: str) -> Floats:
    """A policy's answer as finite floats. Infinity marks a last resort."""
    shape = (len(slot.users), len(slot.servers))
    who = f"policy {name!r} in slot {slot.index}"
    try:
        scores = np.require(answer, np.float64, ["C", "W", "E"])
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


@kernel
def _by_station(price: Floats, distance: Ints, stations: Ints, servers: Ints) -> Floats:
    table = np.empty((len(stations), len(servers)))
    first = np.full(len(distance), -1)  # users crowd into few stations, so most rows are copies
    for i in range(len(stations)):
        station = stations[i]
        if first[station] < 0:
            first[station] = i
            for j in range(len(servers)):
                table[i, j] = price[distance[station, servers[j]]]
        else:
            known = first[station]
            for j in range(len(servers)):
                table[i, j] = table[known, j]
    return table
