"""The controller of Section VI: from a policy and its settings to each service's host.

`simulate` and `Controller` both drive this one engine, with many slots at a time or with one.
"""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.network import Network, server_tables
from mecmdp._sim import placement
from mecmdp._sim.assignment import assign, last_resort
from mecmdp._sim.beliefs import Beliefs
from mecmdp._sim.placement import ALWAYS, LOOK_AHEAD, NEVER, SCORES, TIE, Rules, Sites
from mecmdp._sim.settings import UNLIMITED, Settings
from mecmdp._sim.slot import Slot
from mecmdp._sim.tariff import Prices

_KINDS = {"proposed": LOOK_AHEAD, "myopic": LOOK_AHEAD, "never": NEVER, "always": ALWAYS}


class Engine:
    """`index` is the next slot to place, and `hosts` the stations of the services before it."""

    def __init__(self, network: Network, settings: Settings, users: int) -> None:
        self.network, self.settings = network, settings
        self.index, self.hosts = 0, frozen(np.full(users, -1, np.int32))
        self._sites: dict[bool, Sites] = {}
        self._unlimited = np.full((1, len(settings.servers)), UNLIMITED)
        # Where the two solvers start from: the distance model's policy, and the servers' prices.
        self._last_policy = np.zeros(settings.max_distance + 1, np.int64)
        self._seat_prices = np.zeros(len(settings.servers))

    def believe(self, prices: Prices, r: Floats) -> Beliefs:
        return Beliefs(self.settings, prices, r, self._last_policy)

    def view(self, history: Ints, prices: Prices, r: float, beliefs: Beliefs, row: int) -> Slot:
        """The next slot, whose cells end `history`, as a policy sees it."""
        users = np.flatnonzero(history[-1] >= 0)
        return Slot(
            self.index,
            frozen(users),
            frozen(history[-1, users]),
            frozen(self.hosts[users]),
            frozen(history),
            frozen(self.settings.servers.view()),
            self.settings.capacity.at(self.index),
            len(users) / self.settings.tariff.m_max,
            r,
            self.network,
            _tariff=self.settings.tariff,
            _prices=prices,
            _scores=partial(self._named_scores, beliefs, row),
        )

    def place(self, policy: str | Floats, cells: Ints, beliefs: Beliefs, rows: Ints) -> Ints:
        """`hosts[slot, user]` for the next slots, each going by its row of the beliefs.

        `policy` is a name, or the scores of a single slot.
        """
        hosts = np.empty(cells.shape, np.int32)
        sites, rules = self._plan(policy)
        goal = beliefs.objective(policy)
        if self.settings.capacity_step != "optimal":
            seats = self.settings.capacity.table(self.index, len(cells))
            placement.place(cells, self.hosts, hosts, rows, seats, sites, rules, goal)
        else:
            for t in range(len(cells)):
                now, before = slice(t, t + 1), frozen(hosts[t - 1]) if t else self.hosts
                placement.place(
                    cells[now], before, hosts[now], rows[now], self._unlimited, sites, rules, goal
                )
                users = np.flatnonzero(cells[t] >= 0)
                wish = sites.server_at[hosts[t, users]]
                seats = self.settings.capacity.table(self.index + t, 1)[0]
                if (np.bincount(wish, minlength=len(seats)) > seats).any():
                    scores = self._all_scores(
                        policy, beliefs, rows[t], cells[t, users], before[users]
                    )
                    hosts[t, users] = sites.stations[assign(scores, wish, seats, self._seat_prices)]
        self.index, self.hosts = self.index + len(cells), frozen(hosts[-1])
        return frozen(hosts)

    def _all_scores(
        self, policy: str | Floats, beliefs: Beliefs, row: int, cells: Ints, hosts: Ints
    ) -> Floats:
        """What the optimal step minimises."""
        if not isinstance(policy, str):
            return policy
        sites, rules = self._plan(policy)
        scores = placement.score_table(cells, hosts, row, sites, rules, beliefs.objective(policy))
        if rules.kind == LOOK_AHEAD and rules.force_migration:
            return last_resort(scores, sites.distance[cells] >= rules.limit)
        return scores

    def _named_scores(
        self, beliefs: Beliefs, row: int, name: str, cells: Ints, hosts: Ints
    ) -> Floats:
        """Scores whose lowest is the policy's choice, with its two special rules written in."""
        sites, rules = self._plan(name)
        scores = placement.score_table(cells, hosts, row, sites, rules, beliefs.objective(name))
        if rules.kind == LOOK_AHEAD:
            new = np.flatnonzero(hosts < 0)
            least = scores[new].min(axis=1)
            if rules.force_migration:
                far = sites.distance[cells] >= rules.limit
                scores[far & ~far.all(axis=1, keepdims=True)] = np.inf
            scores[new, sites.nearest[cells[new]]] = least - 10 * TIE * np.maximum(least, 1)
        return scores

    def _plan(self, policy: str | Floats) -> tuple[Sites, Rules]:
        kind = _KINDS[policy] if isinstance(policy, str) else SCORES
        by_metres = kind in (NEVER, ALWAYS) and self.network.aim == "metres"
        if by_metres not in self._sites:
            self._sites[by_metres] = _sites(self.network, self.settings, by_metres)
        settings = self.settings
        may_stay = kind == LOOK_AHEAD and policy == "proposed" and not settings.force_migration
        first_fit = settings.capacity_step == "first-fit"
        return self._sites[by_metres], Rules(kind, settings.max_distance, not may_stay, first_fit)


def _sites(network: Network, settings: Settings, by_metres: bool) -> Sites:
    servers = settings.servers
    xy, (distance, server_at) = network.xy, server_tables(network, servers)
    order = np.empty((len(xy), len(servers)), np.uint16)
    nearest = np.empty(len(xy), np.int32)
    for start in range(0, len(xy), 512):  # in blocks, to spare a table of floats
        block = slice(start, start + 512)
        gaps = cdist(xy[block], xy[servers]) if network.aim == "metres" else distance[block]
        nearest[block] = (gaps <= gaps.min(axis=1, keepdims=True) + TIE).argmax(axis=1)
        # The order among equals does not matter; for small integers the stable sort is the quicker.
        order[block] = gaps.argsort() if by_metres else distance[block].argsort(kind="stable")
    shared_site = (distance[servers] == 0).sum() > len(servers)
    within, least_move = (distance < settings.max_distance).sum(axis=1), int(not shared_site)
    return Sites(
        xy, distance, servers.copy(), server_at, order, within, nearest, least_move, by_metres
    )
