"""A policy of our own: the paper's general MDP, solved on mobility learned from earlier days."""

from collections.abc import Iterable

import numpy as np

from mecmdp import _checks
from mecmdp._beyond.mobility import MEMORY, Mobility
from mecmdp._checks import Floats
from mecmdp._city.network import Network
from mecmdp._city.scenario import Scenario
from mecmdp._mdp import bellman
from mecmdp._sim.slot import Slot

_DETAILS = ("station", "dwell", "heading", "origin")
_LOAD_LEVELS = 5  # the MDP is solved at the middle of each fifth of the load
_KEPT_SOLUTIONS = 8
_CROWDED, _SURCHARGE = 0.8, 0.07  # a share of capacity, and a share of b + c far away


class LearnedPolicy:
    """Scores a server by its cost now plus the optimal cost from then on. Make one with `fit`."""

    name = "learned"

    def __init__(self, _mobility: Mobility, _network: Network, _gamma: float) -> None:
        self._mobility, self._network, self._gamma = _mobility, _network, _gamma
        self._solved: dict[tuple[bytes, bytes], Floats] = {}

    @classmethod
    def fit(
        cls,
        scenarios: Scenario | Iterable[Scenario],
        *,
        gamma: float = 0.98,
        detail: str = "origin",
    ) -> "LearnedPolicy":
        """Learn how users move in `scenarios`, which must share the network it will run on.

        `detail` is how much of a user's past counts: the "station" alone; also its "dwell" time
        there; also its "heading"; or also the station of "origin" of its last move.
        The MDP is solved on first use, when the servers and the costs are known.
        """
        days = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
        for day in days:
            _checks.instance("each of scenarios", day, Scenario)
            if not _same(day.network, days[0].network):
                raise ValueError("scenarios must all be on the same network")
        if not any(day.active[:-1].any() for day in days):
            raise ValueError("scenarios hold nothing to learn from: no user is seen in two slots")
        _checks.choice("detail", detail, _DETAILS)
        gamma = _checks.number("gamma", gamma, 0, 1, ends="[)")
        return cls(Mobility(days, _DETAILS.index(detail)), days[0].network, gamma)

    def __call__(self, slot: Slot) -> Floats:
        if not _same(slot.network, self._network):
            raise ValueError(
                "this LearnedPolicy was fitted on another network; fit it on scenarios "
                "with the same stations as the one it runs on"
            )
        states = self._mobility.states(slot.history[-MEMORY:, slot.users])
        b, c, _ = slot._prices
        ahead = (b[-1] + c[-1]) * (self._future(slot)[states] + _crowding(slot))
        return slot.migration_cost + slot.transmission_cost + ahead

    def __repr__(self) -> str:
        return (
            f"LearnedPolicy: {self._mobility.end:,} user states on {len(self._network):,} "
            f"stations, gamma={self._gamma}"
        )

    def _future(self, slot: Slot) -> Floats:
        """[state, server]: the discounted cost from the next slot on, in units of b + c far away.

        In these units the loads often give the same MDP, as they do whenever R_t = R_p.
        """
        level = (min(int(slot.load * _LOAD_LEVELS), _LOAD_LEVELS - 1) + 0.5) / _LOAD_LEVELS
        prices = slot._tariff.at(np.array([level]), len(slot._prices[0]) - 1)
        costs = np.concatenate([prices.migration, prices.transmission])
        b, c = costs = (costs / (costs[:, -1].sum() or 1)).round(9)
        key = (slot.servers.tobytes(), costs.tobytes())
        if key not in self._solved:
            to_server = self._network.distance.take(slot.servers, axis=1)
            price = b[to_server[slot.servers]]
            holding = np.vstack([c[to_server[self._mobility.station]], np.zeros(len(price))])
            mdp = bellman.Bellman(
                price, holding, self._mobility.moves, self._gamma, bellman.price_margin(price)
            )
            if len(self._solved) >= _KEPT_SOLUTIONS:
                self._solved.clear()
            # Decisions compare the servers within a state, and those differences settle first.
            values = next(v for v, change in mdp.sweeps() if np.ptp(change, axis=1).max() < 2e-3)
            self._solved[key] = mdp.future(values)
        return self._solved[key]


def _crowding(slot: Slot) -> Floats:
    """A charge for joining a nearly full server, whose evictions the MDP knows nothing of."""
    hosted = slot.hosts[:, None] == slot.servers
    excess = np.maximum(hosted.sum(axis=0) / slot.capacity - _CROWDED, 0) / (1 - _CROWDED)
    return _SURCHARGE * excess * ~hosted


def _same(a: Network, b: Network) -> bool:
    return a is b or (a.xy.shape == b.xy.shape and bool((a.xy == b.xy).all()))
