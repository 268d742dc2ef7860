"""Keep track of where the services are, and update that by a policy's objective."""

from functools import cached_property
from typing import Any

import numpy as np

from mecmdp._checks import Ints, frozen
from mecmdp._city.locator import METRE_TIE
from mecmdp._placement import steps
from mecmdp._placement.assignment import assign, rounded
from mecmdp._placement.capacity import UNLIMITED
from mecmdp._placement.objectives import (
    NO_LIMIT,
    CostObjective,
    Objective,
    TargetObjective,
    outweighing,
)
from mecmdp._placement.searches import TIE, Work
from mecmdp._placement.servers import EdgeServers
from mecmdp._placement.settings import Settings
from mecmdp._stored import Stored


class Layout(Stored):
    """A run's edge servers, in the form in which each kind of objective searches them."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def for_costs(self, limit: int = NO_LIMIT) -> EdgeServers:
        if limit not in self._by_limit:
            listed = self._settings.cost_model.distances
            self._by_limit[limit] = self._by_distance.for_costs(listed, limit)
        return self._by_limit[limit]

    def servers_for(self, objective: Objective) -> EdgeServers:
        if isinstance(objective, TargetObjective):
            return self._by_metres if self._settings.network.aim == "metres" else self._by_distance
        return self.for_costs(objective.limit if isinstance(objective, CostObjective) else NO_LIMIT)

    @cached_property
    def _by_distance(self) -> EdgeServers:
        return EdgeServers.of(self._settings.network, self._settings.servers)

    @cached_property
    def _by_metres(self) -> EdgeServers:
        return EdgeServers.of(self._settings.network, self._settings.servers, by_metres=True)

    @cached_property
    def _by_limit(self) -> dict[int, EdgeServers]:
        return {}


class Placer(Stored):
    """Applies Section VI-C to one slot after another.

    Attributes:
        slot: The number of the next slot.
        hosts: The base station of each user's service before that slot, or -1.
        reassigned: The placements so far that were not the policy's first choice.
        multipliers: The servers' Lagrange multipliers in the last optimal assignment.
    """

    def __init__(self, settings: Settings, users: int) -> None:
        self._settings, self.layout = settings, Layout(settings)
        self.slot = 0
        self.hosts = frozen(np.full(users, -1, np.int32))
        self.reassigned = 0.0
        self.multipliers = np.zeros(len(settings.servers))

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        frozen(
            self.hosts
        )  # a copied array is writable, which to Numba is a new type to compile for

    def place(self, objective: Objective, cells: Ints, hosts: Ints, notes: Ints) -> None:
        """Place the next slots, by writing `hosts` and `notes`, which is zeros; see steps.py.

        All three arrays are by [slot, user].
        """
        if self._settings.capacity_step != "optimal":
            capacity = self._settings.capacity.table(self.slot, len(cells))
            self.reassigned += self._run_steps(objective, cells, capacity, hosts, notes)
            return
        for t in range(len(cells)):
            now = objective.from_slot(t) if isinstance(objective, CostObjective) else objective
            self._assign_optimally(now, cells[t : t + 1], hosts[t : t + 1], notes[t : t + 1])

    def _run_steps(
        self, objective: Objective, cells: Ints, capacity: Ints, hosts: Ints, notes: Ints
    ) -> int:
        servers, work = self.layout.servers_for(objective), self._work
        tie = METRE_TIE if servers.by_metres else TIE
        first_fit = self._settings.capacity_step == "first-fit"
        reassigned = steps.place_slots(
            objective, cells, self.hosts, capacity, first_fit, servers, work, tie, hosts, notes
        )
        self.slot += len(cells)
        self.hosts = frozen(hosts[-1])
        return reassigned

    def _assign_optimally(
        self, objective: Objective, cells: Ints, hosts: Ints, notes: Ints
    ) -> None:
        """Place one slot by steps I and II, with the optimal assignment in place of step III."""
        capacity, hosts_before = self._settings.capacity.table(self.slot, 1)[0], self.hosts
        self._run_steps(objective, cells, np.full((1, len(capacity)), UNLIMITED), hosts, notes)
        servers, users = self.layout.servers_for(objective), (cells[0] >= 0).nonzero()[0]
        first_choice = servers.server_at.take(hosts[0].take(users))
        if (np.bincount(first_choice, minlength=len(capacity)) <= capacity).all():
            return
        values, barred = objective.table(servers, cells[0].take(users), hosts_before.take(users))
        # Lengths carry the noise of the map's projection, so they count to the millimetre.
        values = np.rint(values * 1024) / 1024 if servers.by_metres else rounded(values)
        if barred is not None:
            np.add(values, outweighing(values), out=values, where=barred)
        assigned = assign(values, first_choice, capacity, self.multipliers)
        moved = users[assigned != first_choice]
        notes[0, moved] = 1 + hosts[0, moved]
        hosts[0, users] = servers.stations.take(assigned)
        self.reassigned += len(moved)

    @cached_property
    def _work(self) -> Work:
        settings = self._settings
        return Work.sized(len(self.hosts), len(settings.servers), len(settings.network))
