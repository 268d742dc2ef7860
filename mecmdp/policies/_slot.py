"""What a policy sees of one slot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecmdp._checks import Floats, Ints, frozen, number
from mecmdp._city.network import Network
from mecmdp._placement.objectives import Objective
from mecmdp._placement.placer import Layout
from mecmdp._placement.servers import cost_by_server
from mecmdp._stored import ReadOnly, State, Stored
from mecmdp.policies import _old_slots
from mecmdp.policies._answers import ask
from mecmdp.policies._base import resolve
from mecmdp.policies._model import Period


@dataclass(frozen=True, eq=False)
class Step(Stored):
    """What was really placed and paid in one slot, from `Controller.act` or `Slot.previous`.

    Attributes:
        hosts: The base station of each user's service; -1 for an inactive user.
        migration_cost: What each user paid for a move or a start; 0 for an inactive one.
        transmission_cost: What each user paid to be served, likewise.

    Examples:
        >>> control = mm.Controller(mm.Network.hexagonal(rings=1), users=2, servers=[0])
        >>> slot = control.observe([3, -1])
        >>> control.act("never").transmission_cost
        array([0.3, 0. ])
    """

    hosts: Ints
    migration_cost: Floats
    transmission_cost: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Slot(ReadOnly):
    """The past and present of a run, as a policy sees them. Its arrays are read-only.

    A policy is a function of a `Slot`. It answers with a station for each of `users`, where -1
    means the nearest server. Or it answers with scores, a row for each of `users` and a column for
    each of `servers`: a service goes to its lowest score, and `inf` marks a last resort. Among
    last resorts it goes where b + c is least. A constant added to all the scores changes nothing.

    Attributes:
        index: The slot's number, from 0.
        users: The active users' columns in the scenario.
        cells: Their base stations.
        hosts: The base stations of their services; -1 for a new one.
        history: The cells of all users, by [slot, user], up to and including this slot.
        servers: The base stations that have an edge server, ascending.
        capacity: The services that a server can host now: an int if one was given, otherwise an
            array by server. No limit shows as 2**31.
        load: The active users, divided by m_max.
        r: The estimate of Eq. (20), as of the last update.
        network: The base stations.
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
    _layout: Layout = field(kw_only=True)
    _period: Period = field(kw_only=True)  # this slot alone
    _previous: Callable[[], Step] | None = field(kw_only=True)
    _last_served: tuple[int, Callable[[], Step]] | None = field(kw_only=True)  # a slot with users

    @cached_property
    def rng(self) -> np.random.Generator:
        """A NumPy generator that depends only on the setting `seed` and on the slot's index."""
        seed = self._period.settings.seed
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[self.index]))

    @cached_property
    def previous(self) -> Step | None:
        """What was really placed and paid in the slot before, by user's column; None in slot 0."""
        return None if self._previous is None else self._previous()

    @cached_property
    def distance(self) -> Ints:
        """The distance from each user to its service; 0 for a new one."""
        service = np.where(self.hosts < 0, self.cells, self.hosts)
        return frozen(self.network.distance.take(self.cells * len(self.network) + service))

    @cached_property
    def nearest(self) -> Ints:
        """The station of each user's nearest server, as "always" finds it."""
        return frozen(self.servers.take(self._layout.for_costs().nearest.take(self.cells)))

    @cached_property
    def migration_cost(self) -> Floats:
        """The cost b of migrating in this slot, by [user, server]."""
        costs, servers = self._period.costs, self._layout.for_costs()
        return frozen(cost_by_server(costs.migration[0], costs.startup[0], servers, self.hosts))

    @cached_property
    def transmission_cost(self) -> Floats:
        """The cost c of being served in this slot, by [user, server]."""
        costs, servers = self._period.costs, self._layout.for_costs()
        return frozen(cost_by_server(costs.transmission[0], 0.0, servers, self.cells))

    def scores(self, name: PolicyLike) -> Floats:
        """Give a policy's objective, to wrap it or to learn from it.

        A policy that returns these unchanged makes that one's placements; under the capacity step
        "optimal" it may pick another of several equally good assignments. The limit N shows in
        them as `inf`. A new service's other scores are raised until its nearest server is lowest.

        Args:
            name: A policy or its name. "proposed", "adjusted" and "myopic" score in units of cost,
                and "never" and "always" by how far a server is from where they want the service.

        Returns:
            A new array, by [user, server].

        Examples:
            >>> control = mm.Controller(mm.Network.hexagonal(rings=1), users=1, servers=[0, 1])
            >>> control.observe([1]).scores("always")
            array([[500.,   0.]])
        """
        return self._scores(ask(resolve(name, "name"), self))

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
        costs = self._period.costs
        if load != self.load or costs.distances is not None:
            costs = replace(self._period.settings.cost_model, distances=None).at(np.array([load]))
        return costs.migration[0].copy(), costs.transmission[0].copy()

    def _scores(self, objective: Objective) -> Floats:
        return objective.scores(self._layout.servers_for(objective), self.cells, self.hosts)

    def _upgraded(self, state: State, found: int) -> State:
        own = {each.name: state[each.name] for each in fields(self) if each.name in state}
        own = own if "_period" in own else {"memory": {}} | own | _old_slots.missing_fields(state)
        previous = own["_previous"]
        return {"_last_served": previous and (own["index"] - 1, previous)} | own

    def _rewind_rng(self) -> None:
        vars(self).pop("rng", None)

    def __repr__(self) -> str:
        return f"Slot {self.index}: {len(self.users)} users, {len(self.servers)} servers"


PolicyLike = str | Callable[[Slot], ArrayLike]
