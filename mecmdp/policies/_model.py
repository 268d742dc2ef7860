"""What the controller knows when it decides: the model at its last update (Section VI-B)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints, warn
from mecmdp._city.network import Network
from mecmdp._mdp import closed_form
from mecmdp._mdp.distance import expected_optimal_values
from mecmdp._placement.cost_model import CostTables
from mecmdp._placement.settings import Settings
from mecmdp._stored import Stored

_ALONE = 2**30  # in place of the distance to the next base station, where there is none


@dataclass(frozen=True, eq=False)
class Model(Stored):
    """The outcome of step 2c at one or more consecutive updates, with a row for each."""

    settings: Settings
    costs: CostTables  # step 2(c)i
    first_update: int  # the number of the first row's update, within the run
    r_by_update: list[float]  # step 2(c)ii, for all the run's updates up to these at least
    history: Ints  # the cells by [slot, user], up to the last row's update at least
    solver_state: dict[Any, Any]  # lasts as long as the run, so that a solver can resume

    @property
    def updates(self) -> slice:
        return slice(self.first_update, self.first_update + len(self.costs.startup))

    @cached_property
    def post_decision(self) -> Floats:
        """Step 2(c)iii: c(y) + gamma sum_j P[y, j] V*(j) by [row, y], from Algorithm 1.

        It is computed only if a policy asks for it.
        """
        settings, r = self.settings, np.array(self.r_by_update[self.updates])
        n = settings.max_distance
        if "actions" not in self.solver_state:
            warn_if_unit_is_small(settings.network)
            self.solver_state["actions"] = np.zeros(n + 1, np.int64)
        future = future_costs(self.costs, r, settings.gamma, self.solver_state["actions"])
        return finite(self.costs.transmission + future)

    def post_decision_with(self, n: int) -> Floats:
        """Return `post_decision`, had the limit N been n."""
        if n == self.settings.max_distance:
            return self.post_decision
        if n not in self._by_limit:
            if n not in self.solver_state:
                self.solver_state[n] = replace(self.settings, max_distance=n), {}
            settings, state = self.solver_state[n]
            cells = self.history[:: settings.t_u][self.updates]
            costs = settings.cost_model.for_users(np.count_nonzero(cells >= 0, axis=1))
            table = replace(self, settings=settings, costs=costs, solver_state=state).post_decision
            ours = self.costs.distances
            ours = np.arange(self.costs.migration.shape[1]) if ours is None else ours
            self._by_limit[n] = table.take(costs.column(ours), axis=1, mode="clip")
        return self._by_limit[n]

    @cached_property
    def _by_limit(self) -> dict[int, Floats]:
        return {}


def future_costs(costs: CostTables, r: Floats, gamma: float, actions: Ints) -> Floats:
    """Return gamma sum_j P[y, j] V*(j) by [row, y]. `actions[N + 1]`, a guess, is overwritten."""
    b, c, expected = costs.migration, costs.transmission, np.empty_like(costs.transmission)
    if costs.growth is not None:
        closed_form.solve_random_walks(b, c, costs.growth, r, gamma, actions, expected)
    else:
        for row in range(len(r)):
            expected[row] = expected_optimal_values(b[row], c[row], r[row], gamma, len(actions) - 1)
    return gamma * expected


class Period(NamedTuple):
    """The slots that are placed in one go: a whole scenario, or a single slot."""

    model: Model
    rows: Ints  # [slot]: the model's row for the last update before that slot's placement
    costs: CostTables  # each slot's own, which are the ones that are paid

    @property
    def settings(self) -> Settings:
        return self.model.settings


def finite(post_decision: Floats) -> Floats:
    if not np.isfinite(post_decision).all():
        raise ValueError("the future cost overflows; lower gamma, or scale the costs down")
    return post_decision


def warn_if_unit_is_small(network: Network) -> None:
    """The MDP takes a user's move to a neighbouring base station for one unit of distance."""
    sample = network.distance[:: len(network) // 32 + 1]
    steps = np.sort(sample.min(axis=1, where=sample > 0, initial=_ALONE))
    step = steps[len(steps) // 2]
    # The MDP copes with a step of 2, and lengths little longer are rounded up to 3.
    if 3 < step < _ALONE or (step == 3 and len(network) > 2 and not (sample % 3).any()):
        warn(
            f"neighbouring base stations are usually at the distance {step:,}, but the paper's MDP "
            "takes one move of a user for one unit, so its policy will decide badly. Divide the "
            f"network's distances by {step:,} and round them, or give from_towers a larger unit. "
            f"A cost function of your own can multiply by {step:,} again"
        )
