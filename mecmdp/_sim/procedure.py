"""The controller of Section VI: from a policy and its settings to each service's host.

`simulate` and `Controller` both drive this one engine, with many slots at a time or with one.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.network import Network
from mecmdp._placement import steps as placement
from mecmdp._placement.assignment import assign, last_resort, rounded
from mecmdp._placement.cost_model import Prices
from mecmdp._placement.servers import Sites
from mecmdp._placement.settings import UNLIMITED, Settings
from mecmdp._placement.steps import FAR, TIE, Aims, Costs, Scores, Work
from mecmdp.policies._adjusted import Adjustment, Beliefs
from mecmdp.policies._slot import Slot, by_station

Choice = str | NDArray[Any]  # a policy's name; or one slot's scores, or its servers
Goal = Costs | Aims | Scores

_NO_ANSWER = np.empty(0, np.int32)


class Engine:
    """`index` is the next slot to place, and `hosts` the stations of the services before it.

    `overruled` counts the placements so far that were not the policy's first choice.
    """

    def __init__(self, network: Network, settings: Settings, users: int) -> None:
        self.network, self.settings = network, settings
        self.index, self.hosts, self.overruled = 0, frozen(np.full(users, -1, np.int32)), 0.0
        self.adjustment = Adjustment(network, settings)
        self._memory: dict[Any, Any] = {}
        self._sites: dict[bool, Sites] = {}
        self._unlimited = np.full((1, len(settings.servers)), UNLIMITED)
        # Where the two solvers start from: the distance model's policy, and the servers' prices.
        self._last_policy = np.zeros(settings.max_distance + 1, np.int64)
        self._seat_prices = np.zeros(len(settings.servers))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A copied array is writable, which to Numba is a new type to compile for.
        vars(self).update(state, hosts=frozen(state["hosts"]), _sites={})
        if "adjustment" not in state:  # as 530df59 stored it
            self.adjustment = Adjustment(self.network, self.settings)
            self.overruled, self._memory = np.nan, {}

    def believe(self, history: Ints, prices: Prices, r: Floats) -> Beliefs:
        """At the next updates of the model. `history` has the cells up to the last of them."""
        first = len(self.adjustment.r)
        self.adjustment.r += r.tolist()
        adjusted = partial(self.adjustment.landing, history, prices, first)
        return Beliefs(self.settings, prices, r, self._last_policy, adjusted)

    def view(self, history: Ints, prices: Prices, r: float, beliefs: Beliefs, row: int) -> Slot:
        """The next slot, whose cells end `history`, as a policy sees it."""
        users = (history[-1] >= 0).nonzero()[0]
        return Slot(
            self.index,
            frozen(users),
            frozen(history[-1].take(users)),
            frozen(self.hosts.take(users)),
            frozen(history),
            frozen(self.settings.servers.view()),
            self.settings.capacity.at(self.index),
            len(users) / self.settings.tariff.m_max,
            r,
            self.network,
            memory=self._memory,
            _sites=self._sites_for(Scores),
            _tariff=self.settings.tariff,
            _prices=prices,
            _scores=partial(self._named_scores, beliefs, row),
        )

    def place(self, choice: Choice, cells: Ints, beliefs: Beliefs, rows: Ints) -> Ints:
        """`hosts[slot, user]` for the next slots, each going by its row of the beliefs."""
        hosts, settings = np.empty(cells.shape, np.int32), self.settings
        goal = self._goal(choice, beliefs, rows)
        if settings.capacity_step == "optimal":
            for t in range(len(cells)):
                now = goal._replace(rows=rows[t:]) if isinstance(goal, Costs) else goal
                self._place_exactly(now, cells[t : t + 1], hosts[t : t + 1])
        else:
            seats = settings.capacity.table(self.index, len(cells))
            self.overruled += self._run_kernel(goal, cells, hosts, seats)
        return frozen(hosts)

    def _goal(self, choice: Choice, beliefs: Beliefs, rows: Ints) -> Goal:
        if not isinstance(choice, str):
            return Scores(choice) if choice.ndim == 2 else Aims(0, choice)
        n = self.settings.max_distance
        if choice in ("never", "always"):
            return Aims(n if choice == "never" else 0, _NO_ANSWER)
        forced = choice == "myopic" or (choice == "proposed" and self.settings.force_migration)
        return Costs(*beliefs.tables(choice), rows, n if forced else FAR, choice != "adjusted")

    def _run_kernel(self, goal: Goal, cells: Ints, hosts: Ints, seats: Ints) -> int:
        goals = [goal if isinstance(goal, kind) else None for kind in (Costs, Aims, Scores)]
        sites, first_fit = self._sites_for(type(goal)), self.settings.capacity_step == "first-fit"
        given: Any = (cells, self.hosts, hosts, seats, first_fit, sites, self._work, *goals)
        evicted = placement.place(*given)
        self.index, self.hosts = self.index + len(cells), frozen(hosts[-1])
        return evicted

    def _place_exactly(self, goal: Goal, cells: Ints, hosts: Ints) -> None:
        """One slot's first choices; and if they do not fit, the assignment that costs least."""
        seats, before = self.settings.capacity.table(self.index, 1)[0], self.hosts
        self._run_kernel(goal, cells, hosts, self._unlimited)
        sites, users = self._sites_for(type(goal)), (cells[0] >= 0).nonzero()[0]
        wish = sites.server_at.take(hosts[0].take(users))
        if (np.bincount(wish, minlength=len(seats)) <= seats).all():
            return
        cell = cells[0].take(users)
        scores = self._table(goal, cell, before.take(users))
        # Lengths carry the noise of the map's projection, so they count to the millimetre.
        scores = np.rint(scores * 1024) / 1024 if sites.by_metres else rounded(scores)
        if isinstance(goal, Costs) and goal.limit < FAR:
            scores = last_resort(scores, sites.distance[cell] >= goal.limit)
        elif isinstance(goal, Aims) and len(goal.answer):
            scores = last_resort(scores, wish[:, None] != np.arange(len(seats)))
        server = assign(scores, wish, seats, self._seat_prices)
        hosts[0, users] = sites.stations.take(server)
        self.overruled += np.count_nonzero(server != wish)

    def _table(self, goal: Goal, cells: Ints, hosts: Ints) -> Floats:
        """The objective of each of these users at each server."""
        if isinstance(goal, Scores):
            return goal.table
        network, servers = self.network, self.settings.servers
        if isinstance(goal, Aims):
            stays = (hosts >= 0) & (network.distance[cells, hosts] < goal.limit)
            aims = np.where(stays, hosts, cells)
            if network.aim == "metres":
                return cdist(network.xy[aims], network.xy[servers])
            return self._sites_for(Aims).distance[aims].astype(float)
        row, sites = goal.rows[0], self._sites_for(Costs)
        table = by_station(goal.migration[row], goal.startup[row], sites, hosts)
        table += by_station(goal.landing[row], 0.0, sites, cells)
        return table

    def _named_scores(
        self, beliefs: Beliefs, row: int, name: str, cells: Ints, hosts: Ints
    ) -> Floats:
        """Scores whose lowest is the policy's choice, with its two special rules written in."""
        goal = self._goal(name, beliefs, np.array([row]))
        scores = self._table(goal, cells, hosts)
        if isinstance(goal, Costs) and goal.starts_nearest:
            sites, new = self._sites_for(Costs), np.flatnonzero(hosts < 0)
            least = scores[new].min(axis=1)
            far = sites.distance[cells] >= np.int32(goal.limit)
            scores[far & ~far.all(axis=1, keepdims=True)] = np.inf
            scores[new, sites.nearest[cells[new]]] = least - 10 * TIE * np.maximum(least, 1)
        return scores

    @cached_property
    def _work(self) -> Work:
        return Work.sized(len(self.hosts), len(self.settings.servers), len(self.network))

    def _sites_for(self, kind: type) -> Sites:
        by_metres = kind is Aims and self.network.aim == "metres"
        if by_metres not in self._sites:
            servers, limit = self.settings.servers, self.settings.max_distance
            self._sites[by_metres] = Sites.of(self.network, servers, limit, by_metres)
        return self._sites[by_metres]
