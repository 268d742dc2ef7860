"""What the controller goes by from one update of its model to the next."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._mdp import closed_form
from mecmdp._mdp.distance import from_hexagon_walk
from mecmdp._sim.settings import Settings
from mecmdp._sim.tariff import Prices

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
