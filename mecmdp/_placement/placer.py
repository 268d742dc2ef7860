"""Keep track of where the services are, and update that by a policy's objective."""

from functools import cached_property
from typing import Any

import numpy as np

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.network import METRE_TIE
from mecmdp._placement import steps
from mecmdp._placement.assignment import assign, last_resort, rounded
from mecmdp._placement.capacity import UNLIMITED
from mecmdp._placement.objectives import NO_LIMIT, CostObjective, Objective, TargetObjective
from mecmdp._placement.searches import TIE, Work
from mecmdp._placement.servers import EdgeServers
from mecmdp._placement.settings import Settings
from mecmdp._stored import Stored


class Layout(Stored):
    """A run's edge servers, in the order that each kind of objective searches them."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    @cached_property
    def by_distance(self) -> EdgeServers:
        return self._ordered(by_metres=False)

    @cached_property
    def _by_metres(self) -> EdgeServers:
        return self._ordered(by_metres=True)

    def servers_for(self, objective: Objective) -> EdgeServers:
        in_metres = (
            isinstance(objective, TargetObjective) and self._settings.network.aim == "metres"
        )
        return self._by_metres if in_metres else self.by_distance

    def scores(self, objective: Objective, cells: Ints, hosts: Ints) -> Floats:
        """Write out one slot's objective, so that each row is least at the first choice."""
        servers = self.servers_for(objective)
        scores = objective.table(servers, cells, hosts)
        if isinstance(objective, TargetObjective) and len(objective.requests):
            scores[np.arange(len(cells)), objective.requests] = -1
        if isinstance(objective, CostObjective):
            new = np.flatnonzero((hosts < 0) & objective.starts_nearest)
            least = scores[new].min(axis=1)
            if objective.limit < NO_LIMIT:
                far = servers.distance[cells] >= np.int32(objective.limit)
                scores[far & ~far.all(axis=1, keepdims=True)] = np.inf
            scores[new, servers.nearest[cells[new]]] = least - 10 * TIE * np.maximum(least, 1)
        return scores

    def _ordered(self, by_metres: bool) -> EdgeServers:
        settings = self._settings
        return EdgeServers.of(settings.network, settings.servers, settings.max_distance, by_metres)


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

    def place(self, objective: Objective, cells: Ints) -> Ints:
        """Return `hosts[slot, user]` for the next slots, whose `cells[slot, user]` are given."""
        hosts = np.empty(cells.shape, np.int32)
        if self._settings.capacity_step == "optimal":
            for t in range(len(cells)):
                now = objective.from_slot(t) if isinstance(objective, CostObjective) else objective
                self._assign_optimally(now, cells[t : t + 1], hosts[t : t + 1])
        else:
            capacity = self._settings.capacity.table(self.slot, len(cells))
            self.reassigned += self._run_steps(objective, cells, capacity, hosts)
        return frozen(hosts)

    def _run_steps(self, objective: Objective, cells: Ints, capacity: Ints, hosts: Ints) -> int:
        servers = self.layout.servers_for(objective)
        tie = METRE_TIE if servers.by_metres else TIE
        first_fit = self._settings.capacity_step == "first-fit"
        reassigned = steps.place_slots(
            objective, cells, self.hosts, capacity, first_fit, servers, self._work, tie, hosts
        )
        self.slot += len(cells)
        self.hosts = frozen(hosts[-1])
        return reassigned

    def _assign_optimally(self, objective: Objective, cells: Ints, hosts: Ints) -> None:
        """Place one slot by steps I and II, with the optimal assignment in place of step III."""
        capacity, hosts_before = self._settings.capacity.table(self.slot, 1)[0], self.hosts
        self._run_steps(objective, cells, np.full((1, len(capacity)), UNLIMITED), hosts)
        servers, users = self.layout.servers_for(objective), (cells[0] >= 0).nonzero()[0]
        first_choice = servers.server_at.take(hosts[0].take(users))
        if (np.bincount(first_choice, minlength=len(capacity)) <= capacity).all():
            return
        active_cells = cells[0].take(users)
        scores = objective.table(servers, active_cells, hosts_before.take(users))
        # Lengths carry the noise of the map's projection, so they count to the millimetre.
        scores = np.rint(scores * 1024) / 1024 if servers.by_metres else rounded(scores)
        if isinstance(objective, CostObjective) and objective.limit < NO_LIMIT:
            scores = last_resort(scores, servers.distance[active_cells] >= objective.limit)
        elif isinstance(objective, TargetObjective) and len(objective.requests):
            scores = last_resort(scores, first_choice[:, None] != np.arange(len(capacity)))
        assigned = assign(scores, first_choice, capacity, self.multipliers)
        hosts[0, users] = servers.stations.take(assigned)
        self.reassigned += np.count_nonzero(assigned != first_choice)

    @cached_property
    def _work(self) -> Work:
        settings = self._settings
        return Work.sized(len(self.hosts), len(settings.servers), len(settings.network))
