"""What the controller goes by from one update of its model to the next.

The corrections of "adjusted" are in docs/model.md. They depend on the users' cells alone, and not
on where the services are. So that model, like the paper's, is solved only if someone asks for it.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.network import Network, server_tables
from mecmdp._jit import kernel
from mecmdp._mdp import closed_form
from mecmdp._mdp.distance import from_hexagon_walk
from mecmdp._placement.cost_model import Prices
from mecmdp._placement.settings import Settings

Tables = tuple[Floats, Floats, Floats, Floats]  # the first four of `placement.Costs`


class Beliefs:
    """The prices and r at one or more updates, a row each. The MDPs are solved when needed."""

    def __init__(
        self, settings: Settings, prices: Prices, r: Floats, last_policy: Ints, adjusted: Callable
    ) -> None:
        self._settings, self._prices, self._r, self._last_policy = settings, prices, r, last_policy
        self._adjusted = adjusted

    def tables(self, policy: str) -> Tables:
        if policy not in self._tables:
            landing = self._landing(policy)
            floor = np.minimum.accumulate(landing[:, ::-1], axis=1)[:, ::-1].copy()
            self._tables[policy] = self._prices.migration, landing, floor, self._prices.startup
        return self._tables[policy]

    @cached_property
    def _tables(self) -> dict[str, Tables]:
        return {}

    def _landing(self, policy: str) -> Floats:
        if policy == "myopic":
            return self._prices.transmission
        if policy == "adjusted":
            return self._adjusted()
        gammas, none = np.full((len(self._r), 2), self._settings.gamma), np.empty((len(self._r), 0))
        return look_ahead(self._last_policy, self._prices, self._r, gammas, none, np.empty(0))


def look_ahead(
    policy: Ints, prices: Prices, r: Floats, gammas: Floats, shares: Floats, last: Floats
) -> Floats:
    """As `closed_form.look_ahead`, but for any costs."""
    n, b, c = len(policy) - 1, prices.migration.copy(), prices.transmission
    landing = np.empty_like(c)
    if prices.growth is not None:
        closed_form.look_ahead(policy, (b, c, prices.growth, r, gammas), shares, last, landing)
    else:
        for row, (first, gamma) in enumerate(gammas):
            b[row, 1:] += max(shares[row] @ (last - last[:1]), 0)
            costs = {"migration": b[row].item, "transmission": c[row].item}
            model = from_hexagon_walk(r[row], max_distance=n, gamma=gamma, **costs)
            values = model.solve("policy-iteration").values
            expected = np.append((model._equation.moves @ values)[:n], values[n])
            landing[row] = c[row] + first * expected[np.minimum(np.arange(c.shape[1]), n)]
            last = landing[row, : len(last)]
    if not np.isfinite(landing).all():
        raise ValueError("the future cost overflows; lower gamma, or scale the costs down")
    return landing


class Adjustment:
    """One run's solutions. `r` lists the estimate at each update so far."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._network, self._settings = network, settings
        self.r: list[float] = []
        self._solved: list[Floats] = []  # the landing costs at each update
        self._policy = np.zeros(settings.max_distance + 1, np.int64)
        self._closest: tuple[Ints, Ints] | None = None  # by station: a server, and its distance
        self._recent = np.empty(0)  # each user's moves in this session, discounted by their age
        self._totals = np.zeros((1, 4))  # of `_weigh_endings`, before each slot
        self._slots = 0

    def landing(self, history: Ints, prices: Prices, first: int) -> Floats:
        """[update, distance]: c + gamma P V*, for these prices' updates from `first` on."""
        t_u, done = self._settings.t_u, len(self._solved)
        if done < first:
            missed = np.count_nonzero(history[done * t_u : first * t_u : t_u] >= 0, axis=1)
            self._solve(history, self._settings.tariff.for_users(missed))
        if len(self._solved) == first:
            return self._solve(history, prices)
        return np.array(self._solved[first : first + len(prices.startup)])

    def _solve(self, history: Ints, prices: Prices) -> Floats:
        settings, done = self._settings, len(self._solved)
        updates = range(done, done + len(prices.startup))
        start, end = self._slots, updates[-1] * settings.t_u + 1
        if self._closest is None:
            distance = server_tables(self._network, settings.servers)[0]
            self._closest = distance.argmin(axis=1), distance.min(axis=1).astype(np.int64)
            self._recent = np.zeros(history.shape[1])
        if end >= len(self._totals):
            self._totals = np.resize(self._totals, (2 * end, 4))

        shares = np.zeros((end - start, settings.tariff.reach + 1))
        seats, cells = settings.capacity.table(start, end - start), frozen(history[:end])
        _count_gaps(cells[start:], *self._closest, seats, shares)
        _weigh_endings(cells, start, settings.gamma, self._recent, self._totals)
        self._slots, slots = end, np.array(updates) * settings.t_u + 1

        window = self._totals[slots] - self._totals[np.maximum(slots - min(settings.t_w, end), 0)]
        gammas = settings.gamma * (1 - window[:, 2:] / np.maximum(window[:, :2], 1)).clip(0, 1)
        last = self._solved[-1] if done else np.zeros(shares.shape[1])
        r, shares = np.array(self.r[done : updates.stop]), shares[slots - 1 - start]
        landing = look_ahead(self._policy, prices, r, gammas, shares, last)
        self._solved += list(landing)
        return landing


@kernel
def _count_gaps(cells: Ints, closest: Ints, gap: Ints, seats: Ints, shares: Floats) -> None:
    """[slot, distance]: the share of the users who are so far from their closest server.

    Those whose closest server is overbooked are left out, since a seat there is not to be had.
    """
    crowd, load = np.zeros(len(closest) + 1, np.int64), np.zeros(seats.shape[1], np.int64)
    for t in range(len(cells)):
        for user in range(cells.shape[1]):
            crowd[np.uint32(cells[t, user] + 1)] += 1  # shifted, so that -1 needs no branch
        active, capacity = max(cells.shape[1] - crowd[0], 1), seats[t if len(seats) > 1 else 0]
        for station in range(len(closest)):
            load[closest[station]] += crowd[station + 1]
        for station in range(len(closest)):
            fits = load[closest[station]] <= capacity[closest[station]]
            shares[t, gap[station]] += crowd[station + 1] * fits
        for d in range(shares.shape[1]):
            shares[t, d] /= active
        crowd.fill(0)
        load.fill(0)


@kernel
def _weigh_endings(cells: Ints, start: int, gamma: float, recent: Floats, totals: Floats) -> None:
    """Add up the last slot's users by two weights, and then those of them who are now gone.

    The first weight is whether the user had just moved, and the second is its `recent` moves.
    """
    for t in range(start, len(cells)):
        now, last, earlier = cells[t], cells[max(t - 1, 0)], cells[max(t - 2, 0)]
        movers, weight, movers_gone, weight_gone = 0, 0.0, 0, 0.0
        for user in range(len(now)):
            moved = (last[user] >= 0) & (earlier[user] >= 0) & (last[user] != earlier[user])
            recent[user] = gamma * recent[user] + moved
            movers, weight = movers + moved, weight + recent[user]
            if (now[user] < 0) & (recent[user] > 0):
                movers_gone, weight_gone = movers_gone + moved, weight_gone + recent[user]
                recent[user] = 0
        for i, more in enumerate((float(movers), weight, float(movers_gone), weight_gone)):
            totals[t + 1, i] = totals[t, i] + more
