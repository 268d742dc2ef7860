"""What the controller goes by from one update of its model to the next."""

from functools import cached_property

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._mdp import closed_form
from mecmdp._mdp.distance import from_hexagon_walk
from mecmdp._sim.placement import Objective
from mecmdp._sim.settings import Settings
from mecmdp._sim.tariff import Prices

_NO_SCORES = np.empty((0, 0))


class Beliefs:
    """The prices and r at one or more updates, a row each. The MDPs are solved when needed."""

    def __init__(self, settings: Settings, prices: Prices, r: Floats, last_policy: Ints) -> None:
        self._settings, self._prices, self._r, self._last_policy = settings, prices, r, last_policy

    def objective(self, policy: str | Floats) -> Objective:
        """Of a named policy, or of one slot's scores."""
        named, prices = isinstance(policy, str), self._prices
        landing = self._with_future if named and policy == "proposed" else prices.transmission
        scores = _NO_SCORES if isinstance(policy, str) else policy
        return Objective(prices.migration, landing, prices.startup, scores)

    @cached_property
    def _with_future(self) -> Floats:
        c = self._prices.transmission
        within = np.minimum(np.arange(c.shape[1]), self._settings.max_distance)
        return c + self._future().take(within, axis=1)

    def _future(self) -> Floats:
        """[update, distance]: the discounted optimal cost from the next slot on."""
        n, gamma, prices = self._settings.max_distance, self._settings.gamma, self._prices
        b, c = prices.migration[:, : n + 1].copy(), prices.transmission[:, : n + 1].copy()
        if prices.growth is not None:
            return closed_form.look_ahead(self._last_policy, b, c, prices.growth, self._r, gamma)
        future = np.empty_like(b)
        for row, estimate in enumerate(self._r):
            costs = {"migration": b[row].item, "transmission": c[row].item}
            model = from_hexagon_walk(estimate, max_distance=n, gamma=gamma, **costs)
            values = model.solve("policy-iteration").values
            future[row] = model._equation.future(values)
            future[row, n] = gamma * values[n]
        return future
