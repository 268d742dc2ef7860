"""Our adjusted policy: the paper's, with two corrections to its model (docs/model.md).

The corrections depend on the users' base stations alone, and not on where the services are. So
this model, like the paper's, can be solved for many updates at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.network import server_tables
from mecmdp._jit import helper, kernel
from mecmdp._mdp.closed_form import (
    expected_values,
    modified_policy_iteration,
    new_work,
    random_walk_model,
)
from mecmdp._mdp.distance import expected_optimal_values
from mecmdp._placement.cost_model import CostTables, columns_of
from mecmdp._placement.objectives import CostObjective
from mecmdp._placement.settings import Settings
from mecmdp.policies._base import CompiledPolicy, register
from mecmdp.policies._model import Model, Period, finite, warn_if_unit_is_small


@register
@dataclass(frozen=True)
class Adjusted(CompiledPolicy):
    """Our policy "adjusted": Eq. (21), with V* from a model that is corrected in two ways.

    The paper's MDP has an edge server at every base station, and a user who never leaves. Here the
    model's migrations carry a surcharge for ending at the nearest server and not at the user, and
    gamma is multiplied by the share of sessions that go on. Neither has a constant to tune.

    Unlike `Proposed`, it also places new services by its objective, and may exceed the limit N.

    Examples:
        >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
        >>> mm.simulate(walk, mm.policies.Adjusted()).policy
        'adjusted'
    """

    _ignores = ("force_migration", "seed")

    def _objective(self, period: Period) -> CostObjective:
        model = period.model
        if self not in model.solver_state:
            warn_if_unit_is_small(model.settings.network)
            model.solver_state[self] = _Solver(model.settings, users=model.history.shape[1])
        return CostObjective.of(
            model.costs.migration[period.rows],
            model.solver_state[self].post_decision(model)[period.rows],
            model.costs.startup[period.rows],
        )


class _Corrections(NamedTuple):
    """What changes the paper's model, with a row for each update."""

    gap_shares: Floats  # [row, distance]: the users who are so far from their nearest server
    next_gamma: Floats  # the discount of the next slot
    later_gamma: Floats  # that of each slot after it


class _Solver:
    """Solves one run's updates in order, since each surcharge needs the solution before it."""

    def __init__(self, settings: Settings, users: int) -> None:
        self._settings = settings
        listed = settings.cost_model.distances
        distance = columns_of(server_tables(settings.network, settings.servers)[0], listed)
        self._nearest = distance.argmin(axis=1)  # [station]
        self._gap = distance.min(axis=1).astype(np.int64)  # [station]
        self._actions = np.zeros(settings.max_distance + 1, np.int64)
        self._recent_moves = np.zeros(users)
        self._weights = np.zeros((1, 2))  # these two are the running sums of `_weigh_endings`
        self._ended = np.zeros((1, 2))
        self._slots = 0  # seen so far
        self._updates = 0  # solved so far
        self._solved: dict[int, Floats] = {}  # a model's post-decision costs, by its first update
        # The post-decision costs of the last update.
        self._last = np.zeros(settings.cost_model.reach + 1 if listed is None else len(listed))

    def post_decision(self, model: Model) -> Floats:
        """Return c + gamma P V* by [row, distance], for this model's updates."""
        while self._updates < model.first_update:  # the policy was not asked at these updates
            slot = self._updates * self._settings.t_u
            active = np.count_nonzero(model.history[slot : slot + 1] >= 0, axis=1)
            self._solve_next(model, self._settings.cost_model.for_users(active))
        if self._updates == model.first_update:
            self._solve_next(model, model.costs)
        return self._solved[model.first_update]

    def _solve_next(self, model: Model, costs: CostTables) -> None:
        first, rows = self._updates, len(costs.startup)
        slots = np.arange(first, first + rows) * self._settings.t_u
        corrections = self._measure(frozen(model.history[: slots[-1] + 1]), slots)
        r = np.array(model.r_by_update[first : first + rows])
        b, c, solved = costs.migration.copy(), costs.transmission, np.empty_like(costs.transmission)
        if costs.growth is not None:
            _solve_rows(b, c, costs.growth, r, corrections, self._last, self._actions, solved)
        else:
            last, n = self._last, self._settings.max_distance
            for row in range(rows):
                b[row, 1:] += max(corrections.gap_shares[row] @ (last - last[0]), 0)
                gamma = corrections.later_gamma[row]
                expected = expected_optimal_values(b[row], c[row], r[row], gamma, n)
                last = solved[row] = c[row] + corrections.next_gamma[row] * expected
        self._solved[first] = finite(solved)
        self._last = solved[-1]
        self._updates += rows

    def _measure(self, cells: Ints, update_slots: Ints) -> _Corrections:
        """Take in the new slots among `cells`, and return the corrections at the updates."""
        settings, start, end = self._settings, self._slots, len(cells)
        if end >= len(self._weights):
            self._weights = np.resize(self._weights, (2 * end, 2))
            self._ended = np.resize(self._ended, (2 * end, 2))
        self._slots = end

        shares = np.zeros((end - start, len(self._last)))
        capacity = settings.capacity.table(start, end - start)
        _count_gaps(cells[start:], self._nearest, self._gap, capacity, shares)

        _weigh_endings(cells, start, settings.gamma, self._recent_moves, self._weights, self._ended)
        now = update_slots + 1
        since = np.maximum(now - min(settings.t_w, end), 0)
        weights = np.maximum(self._weights[now] - self._weights[since], 1)
        survival = (1 - (self._ended[now] - self._ended[since]) / weights).clip(0, 1)
        next_gamma, later_gamma = (settings.gamma * survival).T.copy()
        return _Corrections(shares[update_slots - start], next_gamma, later_gamma)


@kernel
def _solve_rows(
    b: Floats,
    c: Floats,
    growth: Floats,
    r: Floats,
    corrections: _Corrections,
    last: Floats,
    actions: Ints,
    post_decision: Floats,
) -> None:
    """Run Algorithm 1 on the corrected model of each update.

    Args:
        b: Migration costs, [row, distance]. The surcharge is added to them in place.
        c: Transmission costs, [row, distance].
        growth: delta_l and theta, [row, 2].
        r: The estimate of r, [row].
        corrections: Those of each row.
        last: The post-decision costs of the update before the first row, [distance].
        actions: A policy to start from, [N + 1]. Overwritten.
        post_decision: Output, [row, distance].
    """
    states = len(actions)
    work = new_work(states)
    for row in range(len(r)):
        surcharge = _surcharge(corrections.gap_shares[row], last)
        for x in range(1, states):
            b[row, x] += surcharge
        gamma = corrections.later_gamma[row]
        model = random_walk_model(b[row], c[row, :states], growth[row], r[row], gamma)
        modified_policy_iteration(model, actions, work)
        last = post_decision[row]
        expected_values(model, work.V, last)
        for y in range(len(last)):
            last[y] = c[row, y] + corrections.next_gamma[row] * last[y]


@helper
def _surcharge(gap_shares: Floats, post_decision: Floats) -> float:
    """Return the mean extra cost of ending at the nearest server, and not at distance 0."""
    extra = 0.0
    for y in range(len(gap_shares)):
        extra += gap_shares[y] * (post_decision[y] - post_decision[0])
    return max(extra, 0.0)


@kernel
def _count_gaps(cells: Ints, nearest: Ints, gap: Ints, capacity: Ints, shares: Floats) -> None:
    """Find the share of the active users at each distance from their nearest edge server.

    Users are left out if that server is the nearest for more users than it can host, since waiting
    would not get them a place there either.

    Args:
        cells: Each user's base station, [slot, user].
        nearest: The nearest server, [station].
        gap: The distance to it, [station].
        capacity: By [slot, server], or a single row for all slots.
        shares: Zeros, [slot, distance]. Overwritten.
    """
    stations = len(nearest)
    users_at = np.zeros(stations + 1, np.int64)  # the last entry counts the inactive users
    demand = np.zeros(capacity.shape[1], np.int64)
    for t in range(len(cells)):
        for user in range(cells.shape[1]):
            users_at[cells[t, user]] += 1
        for station in range(stations):
            demand[nearest[station]] += users_at[station]
        room = capacity[t if len(capacity) > 1 else 0]
        for station in range(stations):
            fits = demand[nearest[station]] <= room[nearest[station]]
            shares[t, gap[station]] += users_at[station] * fits
        active = max(cells.shape[1] - users_at[-1], 1)
        for y in range(shares.shape[1]):
            shares[t, y] /= active
        users_at.fill(0)
        demand.fill(0)


@kernel
def _weigh_endings(
    cells: Ints, start: int, gamma: float, recent_moves: Floats, weights: Floats, ended: Floats
) -> None:
    """Add up the users of each slot before by two weights, and those of them who are now gone.

    The first weight is whether the user had just moved, and the second is its recent moves.

    Args:
        cells: Each user's base station, [slot, user], from slot 0.
        start: The first slot that is not yet counted.
        gamma: The discount factor.
        recent_moves: Each user's moves in this session, discounted by their age. Updated.
        weights: Running sums over all users, [slot + 1, 2]. Written from `start + 1` on.
        ended: The same over the users whose session has ended.
    """
    for t in range(start, len(cells)):
        now, last, earlier = cells[t], cells[max(t - 1, 0)], cells[max(t - 2, 0)]
        movers, movers_gone = 0, 0
        moves, moves_gone = 0.0, 0.0
        for user in range(len(now)):
            moved = (last[user] >= 0) & (earlier[user] >= 0) & (last[user] != earlier[user])
            recent_moves[user] = gamma * recent_moves[user] + moved
            movers += moved
            moves += recent_moves[user]
            if (now[user] < 0) & (recent_moves[user] > 0):
                movers_gone += moved
                moves_gone += recent_moves[user]
                recent_moves[user] = 0
        weights[t + 1, 0] = weights[t, 0] + movers
        weights[t + 1, 1] = weights[t, 1] + moves
        ended[t + 1, 0] = ended[t, 0] + movers_gone
        ended[t + 1, 1] = ended[t, 1] + moves_gone
