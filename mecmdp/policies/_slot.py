"""What a user's own policy sees, and what it may answer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecmdp._checks import Floats, Ints, ReadOnly, choice, frozen, number
from mecmdp._city.network import Network
from mecmdp._jit import kernel
from mecmdp._placement.assignment import last_resort
from mecmdp._placement.cost_model import Prices, Tariff
from mecmdp._placement.servers import Sites
from mecmdp._placement.settings import NAMES, policy_name

_HUGE = 1e250  # a larger score counts as infinite, since sums of such scores would overflow


@dataclass(frozen=True, eq=False, repr=False)
class Slot(ReadOnly):
    """The past and present of a run, as a policy sees them. Its arrays are read-only.

    A policy is a function of a `Slot`. It answers with a station for each of `users`, where -1
    means the nearest server. Or it answers with scores, a row for each of `users` and a column for
    each of `servers`: a service goes to its lowest score, and `inf` marks a last resort.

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
        memory: A dict that lasts as long as the run, and is copied with it. A policy that keeps
            its state here can serve several runs at once.

    Examples:
        >>> def threshold(slot):
        ...     return np.where(slot.distance >= 2, slot.nearest, slot.hosts)
        >>> def patient(slot):
        ...     return slot.migration_cost + 4 * slot.transmission_cost
        >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
        >>> [mm.simulate(walk, policy).hosts.ravel().tolist() for policy in (threshold, patient)]
        [[0, 0, 7], [0, 0, 7]]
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
    memory: dict[Any, Any] = field(kw_only=True)
    _sites: Sites = field(kw_only=True)
    _tariff: Tariff = field(kw_only=True)
    _prices: Prices = field(kw_only=True)  # a single row
    _scores: Callable[[str, Ints, Ints], Floats] = field(kw_only=True)

    @cached_property
    def distance(self) -> Ints:
        """From each user to its service; 0 for a new one."""
        service = np.where(self.hosts < 0, self.cells, self.hosts)
        return frozen(self.network.distance.take(self.cells * len(self.network) + service))

    @cached_property
    def nearest(self) -> Ints:
        """The station of each user's nearest server, as "always" finds it."""
        return frozen(self.servers.take(self._sites.nearest.take(self.cells)))

    @cached_property
    def migration_cost(self) -> Floats:
        """What moving there costs now, by [user, server]."""
        price, startup = self._prices.migration[0], self._prices.startup[0]
        return frozen(by_station(price, startup, self._sites, self.hosts))

    @cached_property
    def transmission_cost(self) -> Floats:
        """What being served from there costs now, by [user, server]."""
        price = self._prices.transmission[0]
        return frozen(by_station(price, 0.0, self._sites, self.cells))

    def scores(self, name: str) -> Floats:
        """Give a named policy's objective, to wrap it or to learn from it.

        A policy that returns these makes the named one's placements wherever capacity does not
        bind. So the limit N shows as `inf`, and a new service's nearest server scores lowest.

        Args:
            name: "proposed", "adjusted" or "myopic", which score in units of cost; or "never" or
                "always", which score by how far a server is from where they aim.

        Returns:
            A new array, by [user, server].

        Examples:
            >>> control = mm.Controller(mm.Network.hexagonal(rings=1), users=1, servers=[0, 1])
            >>> control.observe([1]).scores("always")
            array([[500.,   0.]])
        """
        choice("name", name, NAMES)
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
        load = number("load", load, 0, 1)
        prices = self._prices if load == self.load else self._tariff.at(np.array([load]))
        return prices.migration[0].copy(), prices.transmission[0].copy()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(prices := state["_prices"], tuple):  # as 5dd0bc0 stored them
            b, c, startup = (np.array([part]) for part in prices)
            state["_prices"] = Prices(b, c, startup, None)
            state["_tariff"] = replace(state["_tariff"], reach=b.shape[1] - 1)
        if "memory" not in state:  # as 530df59 did too
            state.update(memory={}, _sites=Sites.of(state["network"], state["servers"], 0, False))
        super().__setstate__(state)

    def __repr__(self) -> str:
        return f"Slot {self.index}: {len(self.users)} users, {len(self.servers)} servers"


Policy = str | Callable[[Slot], ArrayLike]


def by_station(price: Floats, new: float, sites: Sites, stations: Ints) -> Floats:
    """[user, server]: the price of the distance from each user's station, or `new` if it is -1."""
    table, first = np.empty((len(stations), len(sites.stations))), np.full(len(sites.xy) + 1, -1)
    _fill(table, first, price, new, sites.distance, frozen(stations.view()))
    return table


@kernel
def _fill(table: Floats, first: Ints, price: Floats, new: float, distance: Ints, at: Ints) -> None:
    """Users crowd into few stations, so most rows are copies of the `first` from that station."""
    for i in range(len(at)):
        row, station, known = table[i], at[i], first[at[i]]
        if known >= 0:
            for j in range(len(row)):
                row[j] = table[known, j]
        else:
            first[station] = i
            for j in range(len(row)):
                row[j] = price[distance[station, j]] if station >= 0 else new


def ask(policy: Any, slot: Slot) -> Any:
    """A table of finite scores, or a server's number for each user, from a function or an array."""
    if callable(policy) and not len(slot.users):
        return "always"  # with nobody to place, any will do
    answer, name = (policy(slot), policy_name(policy)) if callable(policy) else (policy, "array")
    shape = (len(slot.users), len(slot.servers))
    who = f"policy {name!r} in slot {slot.index}"
    try:
        array = np.asarray(answer)
        if array.ndim != 1 or array.dtype.kind not in "ib":
            array = np.asarray(array, np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{who} must return numbers, not {type(answer).__name__}") from None
    if array.ndim == 1:
        return _servers(array, slot, who)
    if array.shape != shape:
        found = "None" if answer is None else f"shape {array.shape}"
        raise ValueError(
            f"{who} returned {found}; it must give a station for each user, or scores of shape "
            f"(users, servers) = {shape}"
        )
    # To Numba a read-only array is a new type, for which each kernel would compile again.
    array = array if array.flags.writeable else array.copy()
    if not array.size or -_HUGE < array.min() <= array.max() < _HUGE:
        return array
    if (broken := ~(array > -_HUGE)).any():
        i, j = np.argwhere(broken)[0]
        raise ValueError(
            f"{who} returned {'NaN' if np.isnan(array[i, j]) else array[i, j]} for user "
            f"{slot.users[i]} at station {slot.servers[j]}; scores must be above {-_HUGE:g}"
        )
    barred = array >= _HUGE
    return last_resort(np.where(barred, 0, array), barred)


def _servers(answer: Any, slot: Slot, who: str) -> Ints:
    users = slot.users
    if len(answer) != len(users):
        whom = "too many" if len(answer) > len(users) else f"none for user {users[len(answer)]}"
        raise ValueError(f"{who} gave {len(answer)} stations for the users {users}: {whom}")
    asked = np.where(answer == -1, slot.nearest, answer)
    whole = asked if asked.dtype.kind == "i" else np.nan_to_num(asked).clip(0, 2**30).astype(int)
    servers = slot._sites.server_at.take(whole, mode="clip")
    if (wrong := slot.servers.take(servers) != asked).any() or answer.dtype == bool:
        raise ValueError(
            f"{who} gave station {answer[wrong.argmax()]} for user {users[wrong.argmax()]}, and "
            "no server is there; give one of `slot.servers`, or -1 for the nearest"
        )
    return servers
