"""What the controller knows when it decides: the model at its last update (Section VI-B)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._mdp import closed_form
from mecmdp._mdp.distance import expected_optimal_values
from mecmdp._placement.cost_model import CostTables
from mecmdp._placement.settings import Settings


@dataclass(frozen=True, eq=False)
class Model:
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
        b, c, growth = self.costs.migration, self.costs.transmission, self.costs.growth
        gamma, n = self.settings.gamma, self.settings.max_distance
        r, expected = np.array(self.r_by_update[self.updates]), np.empty_like(c)
        if growth is not None:
            actions = self.solver_state.setdefault("actions", np.zeros(n + 1, np.int64))
            closed_form.solve_random_walks(b, c, growth, r, gamma, actions, expected)
        else:
            for row in range(len(r)):
                expected[row] = expected_optimal_values(b[row], c[row], r[row], gamma, n)
        return finite(c + gamma * expected)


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
