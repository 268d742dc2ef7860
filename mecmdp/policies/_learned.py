"""A policy of our own: the paper's general MDP, with mobility and rents learned from earlier days.

It reads only the public fields of `Slot`, as a user's own policy would.
"""

import math
import uuid
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mecmdp._checks import Floats, Ints, choice, number
from mecmdp._city.network import Network, same_stations, server_tables
from mecmdp._city.scenario import Scenario, scenarios_on_one_network
from mecmdp._jit import kernel
from mecmdp._mdp import bellman
from mecmdp._placement.assignment import assign, first_of_least, rounded
from mecmdp._placement.multipliers import search
from mecmdp.policies._mobility import MEMORY, Mobility
from mecmdp.policies._slot import Slot

_DETAILS = ("station", "dwell", "heading", "origin")
_LEVELS = 5  # the MDP is solved at the middle of each fifth of the load
_KEPT = 16  # solutions and tables of rents

# Chosen on May 28 alone.
_SEARCH_STEPS = 25
_TRUST = 0.95  # in the earlier days' rents; too high a rent does more harm than too low a one
_LEAST_RENT = 0.002  # of the far cost; a smaller one is not worth another MDP
_FEW = 0.002  # if no larger a share of the services is overbooked, rents are not worth a search
_LIVE_WEIGHT = 0.4  # of the newest slot, in the running mean of the servers' prices
# Among full servers a service may be pushed out anyway, so staying is worth less than the MDP
# thinks.
_RESTLESSNESS, _MOST_RESTLESS = 0.1, 0.03  # shares of the highest rent, and of the far cost
_REVIEW = 120  # slots, after which the rents are learned again if the usual capacity has changed


class LearnedPolicy:
    """Our policy: it scores a server by its cost now plus the optimal cost from then on.

    The future cost comes from an MDP on the users' learned mobility, in which crowded servers
    charge rent. Make one with `fit`, and pass it to `simulate`, `sweep` or `Controller.act`.
    It keeps each run's prices in that run's `slot.memory`, so it can serve several at once.

    Attributes:
        name: What tables and plots call it.

    Examples:
        >>> road = mm.Network([(0, 0), (5000, 0)], [[0, 5], [5, 0]])
        >>> commute = mm.Scenario(np.tile([0] * 8 + [1] * 2, 30)[:, None], road)
        >>> mm.simulate(commute, mm.LearnedPolicy.fit(commute)).hosts.max().item()  # it stays home
        0
    """

    name = "learned"

    def __init__(
        self, _mobility: Mobility, _network: Network, _gamma: float, _days: Sequence[Ints]
    ) -> None:
        self._mobility, self._network, self._gamma, self._days = _mobility, _network, _gamma, _days
        self._solved: dict[Any, Floats] = {}
        self._key = uuid.uuid4()  # to `slot.memory`; a copy has the same, and so goes on alike

    @classmethod
    def fit(
        cls,
        scenarios: Scenario | Iterable[Scenario],
        *,
        gamma: float = 0.98,
        detail: str = "origin",
        rents: bool = True,
    ) -> "LearnedPolicy":
        """Learn how users move. The MDP is solved on first use, once servers and costs are known.

        Args:
            scenarios: One or more earlier days, on the network that the policy will run on.
            gamma: The discount factor of its MDP.
            detail: How much of a user's past counts: the "station" alone; also its "dwell" time
                there; also its "heading"; or also the station of "origin" of its last move.
            rents: Whether to price full servers, by what a seat was worth on those days. The
                policy then also shares out the seats itself, so any capacity step gives the same.

        Returns:
            The policy.

        Examples:
            >>> walk = mm.Scenario([[0], [1], [1]], mm.Network.hexagonal(rings=1))
            >>> mm.LearnedPolicy.fit([walk], detail="station")
            LearnedPolicy: 7 user states on 7 stations, gamma=0.98
        """
        days = scenarios_on_one_network("scenarios", scenarios)
        if not any(day.active[:-1].any() for day in days):
            raise ValueError("scenarios hold nothing to learn from: no user is seen in two slots")
        choice("detail", detail, _DETAILS)
        choice("rents", rents, (True, False))
        gamma = number("gamma", gamma, 0, 1, ends="[)")
        mobility = Mobility(days, _DETAILS.index(detail))
        return cls(mobility, days[0].network, gamma, [day.cells for day in days if rents])

    def __call__(self, slot: Slot) -> Floats:
        if not same_stations(slot.network, self._network):
            raise ValueError(
                "this LearnedPolicy was fitted on another network; fit it on scenarios "
                "with the same stations as the one it runs on"
            )
        if not len(slot.users):
            return np.empty((0, len(slot.servers)))
        run = slot.memory.get(self._key) or slot.memory.setdefault(self._key, _Run(slot))
        if run.advance(slot):
            run.rents, run.future = self._rents(slot, run), {}

        states = self._mobility.states(slot.history[-MEMORY:].take(slot.users, axis=1))
        position = min(max(slot.load * _LEVELS - 0.5, 0), _LEVELS - 1)  # among the levels' middles
        below, above, part = math.floor(position), math.ceil(position), float(position % 1)
        for level in {below, above} - set(run.future):
            run.future[level] = self._solution(run, level)[1]
        rents = (1 - part) * run.rents[below] + part * run.rents[above]
        scores, unit = np.empty(slot.migration_cost.shape), _far_cost(*slot.costs_at(slot.load))
        future = (states, run.future[below], run.future[above], part, run.surprise)
        _score(scores, slot.migration_cost, slot.transmission_cost, future, unit)
        staying = (slot.hosts >= 0).nonzero()[0]
        restless = unit * min(_RESTLESSNESS * rents.max(), _MOST_RESTLESS)
        scores[staying, slot.servers.searchsorted(slot.hosts[staying])] += restless
        return run.share_out(scores, slot, unit, rents) if self._days else scores

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickles have no key, and the oldest no days, and so no rents.
        vars(self).update({"_days": (), "_key": uuid.uuid4()} | state)

    def __repr__(self) -> str:
        return (
            f"LearnedPolicy: {self._mobility.end:,} user states on {len(self._network):,} "
            f"stations, gamma={self._gamma}"
        )

    def _rents(self, slot: Slot, run: "_Run") -> Floats:
        """[level, server]: the mean worth of a seat on the earlier days, in units of far cost."""
        m_max = round(len(slot.users) / slot.load)
        key = ("rents", run.setting, run.seats.tobytes(), m_max)
        if key in self._solved:
            return self._solved[key]
        total, slots = np.zeros((_LEVELS, len(slot.servers))), np.zeros(_LEVELS)
        for cells in self._days:
            active = (cells >= 0).sum(axis=1)
            if run.seats.min() < active.max():
                level = np.minimum(_LEVELS * active // m_max, _LEVELS - 1)
                b, c = run.costs[level, 0], run.costs[level, 1]
                rents = search(cells, run.distances, b, c, run.seats[None], _SEARCH_STEPS, _FEW)
                np.add.at(total, level[active > 0], rents[active > 0])
                np.add.at(slots, level[active > 0], 1)
        if seen := np.flatnonzero(slots).tolist():
            nearest = [min(seen, key=lambda s: abs(s - level)) for level in range(_LEVELS)]
            total = _TRUST * total[nearest] / slots[nearest, None]
        total[total < _LEAST_RENT] = 0
        return self._keep(key, total)

    def _solution(self, run: "_Run", level: int) -> Floats:
        """The values by [state, server], and their future part, in units of far cost.

        In these units the loads often give the same MDP, as they do whenever R_t = R_p.
        """
        (b, c), rents = run.costs[level], run.rents[level]
        key = ("future", run.setting, b.tobytes(), c.tobytes(), rents.tobytes())
        if key in self._solved:
            return self._solved[key]
        to_server, between = run.distances
        single: Any = np.float32  # twice as quick, and finer than the counts behind the model
        price, ended = b[between].astype(single), np.zeros(len(between))
        holding = np.vstack([c[to_server[self._mobility.station]] + rents, ended]).astype(single)
        mdp = bellman.Bellman(
            price, holding, self._mobility.moves, self._gamma, bellman.price_margin(price)
        )
        # Decisions compare the servers within a state, and those differences settle first.
        # High rents are rough estimates, and need no finer solution than they are themselves.
        enough = max(2e-3, 0.02 * rents.max())
        sweeps = mdp.sweeps(self._solution(run, level - 1)[0] if level and rents.any() else None)
        values = next(v for v, change in sweeps if _has_settled(change, enough))
        return self._keep(key, np.array([values, mdp.future(values)]))

    def _keep(self, key: Any, value: Floats) -> Floats:
        if len(self._solved) >= _KEPT:
            self._solved.clear()
        self._solved[key] = value
        return value


class _Run:
    """What the policy carries from one slot of a run to the next."""

    def __init__(self, slot: Slot) -> None:
        to_server = server_tables(slot.network, slot.servers)[0]
        self.distances = (to_server, to_server[slot.servers])
        costs = np.array([slot.costs_at((level + 0.5) / _LEVELS) for level in range(_LEVELS)])
        self.costs = np.array([pair / _far_cost(*pair) for pair in costs]).round(9)
        self.setting = (slot.servers.tobytes(), to_server.tobytes(), self.costs.tobytes())
        self.rents = np.empty(0)
        self.future: dict[int, Floats] = {}
        self.seats: Ints = np.empty(0, np.int64)  # the capacity that the rents are for
        # The seats' prices, and how far they have lately passed the rents: as this slot began, and
        # as it ends. So a policy that is asked twice in a slot answers alike.
        self._prices, self.surprise = self._next = tuple(np.zeros((2, len(slot.servers))))
        self._index, self._asked = -1, 0
        self._recent_seats: deque[Ints] = deque(maxlen=_REVIEW)

    def advance(self, slot: Slot) -> bool:
        """Move on to this slot if it is new, and say whether the usual `seats` have changed."""
        if slot.index <= self._index:
            return False
        self._index, self._asked = slot.index, self._asked + 1
        self._prices, self.surprise = self._next
        self._recent_seats.append(_seats(slot))
        if self._asked < _REVIEW and self._asked.bit_count() == 1:  # slots 1, 2, 4, 8, ...
            # So early, a server that has not been up yet is taken to be like the others.
            usual = np.max(self._recent_seats, axis=0)
            usual = np.where(usual > 0, usual, np.median(usual[usual > 0]).astype(np.int64))
        elif self._asked % _REVIEW == 0:
            usual = np.median(self._recent_seats, axis=0).astype(np.int64)
        else:
            return False
        before, self.seats = self.seats, usual
        return not np.array_equal(before, usual)

    def share_out(self, scores: Floats, slot: Slot, unit: float, rents: Floats) -> Floats:
        """Add the prices at which each user's first choice has room."""
        seats, prices = _seats(slot), np.zeros(len(rents))
        server = first_of_least(scores)
        if (np.bincount(server, minlength=len(seats)) > seats).any():
            scores, prices = rounded(scores), self._prices.copy()
            server = assign(scores, server, seats, prices)
            scores += prices
        # At these prices some users are indifferent, so tip each towards its seat.
        scores[np.arange(len(server)), server] -= 1e-7 * max(unit, 1)
        self._next = prices, self.surprise + _LIVE_WEIGHT * (prices / unit - rents - self.surprise)
        return scores


def _seats(slot: Slot) -> Ints:
    return slot.capacity + np.zeros(len(slot.servers), np.int64)


@kernel
def _score(scores: Floats, b: Floats, c: Floats, ahead: tuple, unit: float) -> None:
    """The cost now, plus the future cost at a load that is `part` of the way between two levels."""
    states, below, above, part, extra = ahead
    for i, state in enumerate(states):
        for j in range(len(extra)):
            future = below[state, j] + part * (above[state, j] - below[state, j])
            scores[i, j] = b[i, j] + unit * (future + extra[j]) + c[i, j]


def _has_settled(change: Floats, enough: float) -> bool:
    """Whether each state's values have changed alike for all the servers. A few often show not."""
    return all(np.ptp(rows, axis=1).max() < enough for rows in (change[::16], change))


def _far_cost(b: Floats, c: Floats) -> float:
    """b + c at the longest distance, which is the unit of the policy's MDP."""
    return float(b[-1] + c[-1]) or 1.0
