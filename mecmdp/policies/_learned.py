"""Our learned policy: the general MDP of Section III, with mobility learned from earlier days.

It reads only the public fields of `Slot`, as a user's own policy would.
"""

from __future__ import annotations

import math
import uuid
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints, choice, number
from mecmdp._city.network import Network, same_stations, server_tables
from mecmdp._city.scenario import Scenario, scenarios_on_one_network
from mecmdp._jit import kernel
from mecmdp._mdp import bellman
from mecmdp._placement.assignment import assign, first_of_least, rounded
from mecmdp._placement.multipliers import Distances, search
from mecmdp._stored import State, Stored, renamed, without
from mecmdp.policies._mobility import MEMORY, Mobility
from mecmdp.policies._slot import Slot

_DETAILS = ("station", "dwell", "heading", "origin")
_LEVELS = 5  # the MDP is solved at the middle of each fifth of the load
_KEPT = 16  # solutions and tables of multipliers

# Chosen on May 28 alone. Costs here are in units of b + c at the longest distance.
_SEARCH_STEPS = 25
_TRUST = 0.95  # in the earlier days' multipliers; too high a one does more harm than too low a one
_LEAST_MULTIPLIER = 0.002  # a smaller one is not worth another MDP
_NEGLIGIBLE = 0.002  # if no larger a share of the services exceeds capacity, there is no search
_LIVE_WEIGHT = 0.4  # of the newest slot, in the running mean of the run's own multipliers
# Among full servers a service may be reassigned anyway, so staying is worth less than the MDP
# thinks. It is penalised by a share of the highest multiplier, up to a limit.
_STAY_PENALTY, _LARGEST_STAY_PENALTY = 0.1, 0.03
_REVIEW = 120  # slots, after which the multipliers are learned again if the capacity has changed


class LearnedPolicy(Stored):
    """Our learned policy: minimise b + c plus the optimal future cost of a learned MDP.

    That MDP is the general one of Section III. Its state holds the user's base station and recent
    past, and the service's edge server. The user moves as on the earlier days, and each server
    costs its Lagrange multiplier (its shadow price) for capacity on those days.

    Make one with `fit`, and pass it to `simulate`, `sweep` or `Controller.act`. It may exceed the
    limit N. It keeps each run's state in that run's `slot.memory`, so it can serve several at once.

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
        self._solved: dict[Any, Any] = {}
        self._key = uuid.uuid4()  # to `slot.memory`; a copy has the same, and so goes on alike

    @classmethod
    def fit(
        cls,
        scenarios: Scenario | Iterable[Scenario],
        *,
        gamma: float = 0.98,
        detail: str = "origin",
        rents: bool = True,
    ) -> LearnedPolicy:
        """Learn how users move. The MDP is solved on first use, once servers and costs are known.

        Args:
            scenarios: One or more earlier days, on the network that the policy will run on.
            gamma: The discount factor of its MDP.
            detail: How much of a user's past counts: the "station" alone; also its "dwell" time
                there; also its "heading"; or also the station of "origin" of its last move.
            rents: Whether to charge the Lagrange multipliers of capacity. The policy then also
                finds each slot's optimal assignment itself, so any capacity step gives the same.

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
        if self._key not in slot.memory:
            slot.memory[self._key] = RunState(slot)
        return self._scores(slot, slot.memory[self._key])

    def __repr__(self) -> str:
        return (
            f"LearnedPolicy: {self._mobility.end:,} user states on {len(self._network):,} "
            f"stations, gamma={self._gamma}"
        )

    def _upgraded(self, state: State, found: int) -> State:
        # 5dd0bc0 kept no days, and so has no multipliers. 530df59 kept its last run in the policy.
        # Solutions under the old keys would never be found again.
        solved = {k: v for k, v in state["_solved"].items() if k[0] in ("multipliers", "solution")}
        return {"_days": (), "_key": uuid.uuid4()} | without(state, "_run") | {"_solved": solved}

    def _scores(self, slot: Slot, run: RunState) -> Floats:
        run.advance(slot)
        if not run.future:
            run.learned_multipliers = self._multipliers(slot, run)

        # The load lies between the middles of two levels, whose solutions are interpolated.
        position = min(max(slot.load * _LEVELS - 0.5, 0), _LEVELS - 1)
        below, above, part = math.floor(position), math.ceil(position), float(position % 1)
        for level in {below, above} - set(run.future):
            run.future[level] = self._solution(run, level).future
        by_level = run.learned_multipliers
        learned = (1 - part) * by_level[below] + part * by_level[above]

        states = self._mobility.states(slot.history[-MEMORY:].take(slot.users, axis=1))
        future = _Future(run.future[below], run.future[above], part, run.surprise)
        unit = _far_cost(*slot.costs_at(slot.load))
        scores = np.empty(slot.migration_cost.shape)
        _score(slot.migration_cost, slot.transmission_cost, states, future, unit, scores)

        running = (slot.hosts >= 0).nonzero()[0]
        penalty = unit * min(_STAY_PENALTY * learned.max(), _LARGEST_STAY_PENALTY)
        scores[running, slot.servers.searchsorted(slot.hosts[running])] += penalty
        return run.within_capacity(scores, slot, unit, learned) if self._days else scores

    def _multipliers(self, slot: Slot, run: RunState) -> Floats:
        """Return the mean multipliers of the earlier days, by [level of load, server]."""
        m_max = round(len(slot.users) / slot.load)
        key = ("multipliers", run.setting, run.usual_capacity.tobytes(), m_max)
        if key in self._solved:
            return self._solved[key]
        total, slots = np.zeros((_LEVELS, len(slot.servers))), np.zeros(_LEVELS)
        for cells in self._days:
            active = (cells >= 0).sum(axis=1)
            if run.usual_capacity.min() < active.max():
                level = np.minimum(_LEVELS * active // m_max, _LEVELS - 1)
                b, c, capacity = run.b[level], run.c[level], run.usual_capacity[None]
                found = search(cells, run.distances, b, c, capacity, _SEARCH_STEPS, _NEGLIGIBLE)
                np.add.at(total, level[active > 0], found[active > 0])
                np.add.at(slots, level[active > 0], 1)
        if seen := np.flatnonzero(slots).tolist():
            nearest = [min(seen, key=lambda s: abs(s - level)) for level in range(_LEVELS)]
            total = _TRUST * total[nearest] / slots[nearest, None]
        total[total < _LEAST_MULTIPLIER] = 0
        return self._keep(key, total)

    def _solution(self, run: RunState, level: int) -> _Solution:
        """Solve the MDP at one level of load, by value iteration.

        In units of the far cost the levels often give the same MDP, as whenever R_t = R_p.
        """
        b, c, multipliers = run.b[level], run.c[level], run.learned_multipliers[level]
        key = ("solution", run.setting, b.tobytes(), c.tobytes(), multipliers.tobytes())
        if key in self._solved:
            return self._solved[key]
        single: Any = np.float32  # half the memory to read, and finer than the model's counts
        migration = b[run.distances.between].astype(single)
        served = c[run.distances.to_server[self._mobility.station]] + multipliers
        ended = np.zeros(len(multipliers))
        transmission = np.vstack([served, ended]).astype(single)
        margin = bellman.migration_margin(migration)
        mdp = bellman.Bellman(migration, transmission, self._mobility.moves, self._gamma, margin)
        # Decisions compare the servers within a state, and those differences settle first.
        # High multipliers are rough estimates, and need no finer solution than they are themselves.
        enough = max(2e-3, 0.02 * multipliers.max())
        start = self._solution(run, level - 1).values if level and multipliers.any() else None
        values = next(v for v, change in mdp.iterates(start) if _has_settled(change, enough))
        return self._keep(key, _Solution(values, mdp.future(values)))

    def _keep(self, key: Any, value: Any) -> Any:
        if len(self._solved) >= _KEPT:
            self._solved.clear()
        self._solved[key] = value
        return value


class _Solution(NamedTuple):
    values: Floats  # V*, by [user's state, server]
    future: Floats  # gamma P V*, likewise


class RunState(Stored):
    """What the policy carries from one slot of a run to the next.

    Attributes:
        b: The migration costs by [level of load, distance], in units of the far cost.
        c: The transmission costs, likewise.
        setting: Stands for the servers and costs, in the keys of stored solutions.
        usual_capacity: By [server]; the multipliers are learned for this.
        learned_multipliers: By [level of load, server].
        future: gamma P V* for each level of load that has been needed; empty if all is outdated.
        surprise: How far the run's own multipliers have lately exceeded the learned ones.
    """

    def __init__(self, slot: Slot) -> None:
        to_server = server_tables(slot.network, slot.servers)[0]
        self.distances = Distances(to_server, between=to_server[slot.servers])
        costs = np.array([slot.costs_at((level + 0.5) / _LEVELS) for level in range(_LEVELS)])
        costs = np.array([pair / _far_cost(*pair) for pair in costs]).round(9)
        self.b, self.c = costs[:, 0], costs[:, 1]
        self.setting = (slot.servers.tobytes(), to_server.tobytes(), costs.tobytes())
        self.usual_capacity: Ints = np.empty(0, np.int64)
        self.learned_multipliers = np.empty(0)
        self.future: dict[int, Floats] = {}
        # These two are kept as the slot began and as it ends, so that a policy that is asked twice
        # in a slot answers alike.
        self._multipliers = self._next_multipliers = np.zeros(len(slot.servers))
        self.surprise = self._next_surprise = np.zeros(len(slot.servers))
        self._index, self._slots_seen = -1, 0
        self._recent_capacity: deque[Ints] = deque(maxlen=_REVIEW)

    def _upgraded(self, state: State, found: int) -> State:
        if "_next" not in state:  # that of 530df59 is dropped with its policy's
            return state
        new = renamed(
            state,
            rents="learned_multipliers",
            seats="usual_capacity",
            _prices="_multipliers",
            _asked="_slots_seen",
            _recent_seats="_recent_capacity",
        )
        new["_next_multipliers"], new["_next_surprise"] = new.pop("_next")
        new["b"], new["c"] = new.pop("costs").swapaxes(0, 1)
        return new | {"distances": Distances(*state["distances"])}

    def advance(self, slot: Slot) -> None:
        """Move on to this slot if it is new, and forget `future` if the usual capacity changes."""
        if slot.index <= self._index:
            return
        self._index = slot.index
        self._slots_seen += 1
        self._multipliers, self.surprise = self._next_multipliers, self._next_surprise
        self._recent_capacity.append(_capacity(slot))
        if self._slots_seen < _REVIEW and self._slots_seen.bit_count() == 1:  # 1, 2, 4, 8, ...
            # So early, a server that has not been up yet is taken to be like the others.
            usual = np.max(self._recent_capacity, axis=0)
            usual = np.where(usual > 0, usual, np.median(usual[usual > 0]).astype(np.int64))
        elif self._slots_seen % _REVIEW == 0:
            usual = np.median(self._recent_capacity, axis=0).astype(np.int64)
        else:
            return
        if not np.array_equal(usual, self.usual_capacity):
            self.usual_capacity, self.future = usual, {}

    def within_capacity(self, scores: Floats, slot: Slot, unit: float, learned: Floats) -> Floats:
        """Add this slot's own multipliers, at which each user's first choice has room."""
        capacity, multipliers = _capacity(slot), np.zeros(len(learned))
        server = first_of_least(scores)
        if (np.bincount(server, minlength=len(capacity)) > capacity).any():
            scores, multipliers = rounded(scores), self._multipliers.copy()
            server = assign(scores, server, capacity, multipliers)
            scores += multipliers
        # Some users are now indifferent, so tip each towards its assigned server.
        scores[np.arange(len(server)), server] -= 1e-7 * max(unit, 1)
        news = multipliers / unit - learned - self.surprise
        self._next_multipliers = multipliers
        self._next_surprise = self.surprise + _LIVE_WEIGHT * news
        return scores


def _capacity(slot: Slot) -> Ints:
    return slot.capacity + np.zeros(len(slot.servers), np.int64)


class _Future(NamedTuple):
    """The future cost at a load that is `part` of the way from one level to the next."""

    below: Floats  # [user's state, server]
    above: Floats
    part: float
    surprise: Floats  # [server]


@kernel
def _score(
    b: Floats, c: Floats, states: Ints, future: _Future, unit: float, scores: Floats
) -> None:
    """Write b + c + future cost to `scores`. Those three are [user, server]; `states` is [user]."""
    for user, state in enumerate(states):
        for server in range(scores.shape[1]):
            below, above = future.below[state, server], future.above[state, server]
            later = below + future.part * (above - below) + future.surprise[server]
            scores[user, server] = b[user, server] + unit * later + c[user, server]


def _has_settled(change: Floats, enough: float) -> bool:
    """Whether each state's values have changed alike for all the servers.

    A sample of the states is tried first, since it usually shows that they have not.
    """
    return all(np.ptp(rows, axis=1).max() < enough for rows in (change[::16], change))


def _far_cost(b: Floats, c: Floats) -> float:
    """Return b + c at the longest distance, which is the unit of the policy's MDP."""
    return float(b[-1] + c[-1]) or 1.0
