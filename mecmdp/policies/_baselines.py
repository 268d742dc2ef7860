"""Four short rules from outside the paper, as baselines. Each has one number to tune.

None of them solves an MDP, and none is bound by the limit N.
"""

from dataclasses import dataclass

import numpy as np

from mecmdp._checks import Floats, Ints, number
from mecmdp._placement.objectives import CostObjective
from mecmdp._placement.searches import TIE
from mecmdp.policies._base import CompiledPolicy, Policy, register
from mecmdp.policies._model import Period
from mecmdp.policies._paper import COST_SETTINGS, MDP_SETTINGS
from mecmdp.policies._slot import Slot

_UNUSED_SETTINGS = (*MDP_SETTINGS, "t_u", "max_distance", "seed")
_PENALTY_WEIGHT = 10  # V, in the notation of drift-plus-penalty


@register
@dataclass(frozen=True)
class Threshold(Policy):
    """Migrate to the edge server nearest the user, once the service is at distance k or more.

    Args:
        k: The threshold. With 1 this is the always-migrate policy.

    References:
        Wang et al., "Mobility-Induced Service Migration in Mobile Micro-Clouds", MILCOM 2014,
        derive threshold policies, in one dimension and for constant costs only.

    Examples:
        >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
        >>> result = mm.simulate(walk, mm.policies.Threshold(2))
        >>> result.policy, result.hosts.ravel().tolist()
        ('threshold(k=2)', [0, 0, 7])
    """

    k: float

    _ignores = (*_UNUSED_SETTINGS, *COST_SETTINGS)

    def __post_init__(self) -> None:
        number("k", self.k, 0)

    def __call__(self, slot: Slot) -> Ints:
        return np.where(slot.distance >= self.k, slot.nearest, slot.hosts)


@register
@dataclass(frozen=True)
class Weighted(CompiledPolicy):
    """Minimise b(x) + omega c(y), as if the distance y were to last for omega slots.

    It uses each slot's own costs, whatever `t_u` is. We know of no published source for it.

    Args:
        omega: The weight of the transmission cost. With 1 this is "myopic" without the limit N.

    Examples:
        >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
        >>> mm.simulate(walk, mm.policies.Weighted(4)).hosts.ravel().tolist()
        [0, 0, 7]
    """

    omega: float

    _ignores = _UNUSED_SETTINGS

    def __post_init__(self) -> None:
        number("omega", self.omega, 0, 1e100)

    def _objective(self, period: Period) -> CostObjective:
        costs = period.costs
        return CostObjective.of(costs.migration, self.omega * costs.transmission, costs.startup)


@register
@dataclass(frozen=True)
class Lyapunov(Policy):
    """Keep the mean migration cost within a budget, by minimising Z b(x) + 10 c(y).

    The virtual queue Z adds up what was really paid beyond the budget, reassignments included.

    Args:
        budget: The migration cost allowed per active user and slot, in the long run.

    References:
        The method is drift-plus-penalty: Neely, "Stochastic Network Optimization with Application
        to Communication and Queueing Systems", 2010. The queue for a migration budget, and nothing
        else, is from Ouyang, Zhou and Chen, "Follow Me at the Edge", IEEE JSAC 36(10), 2018.

    Examples:
        >>> shuttle = mm.Scenario([[0], [7]] * 500, mm.Network.hexagonal(rings=2))
        >>> result = mm.simulate(shuttle, mm.policies.Lyapunov(budget=0.3))
        >>> print(f"{result.slots['migration_cost'].mean():.1f}")
        0.3
    """

    budget: float

    _ignores = _UNUSED_SETTINGS

    def __post_init__(self) -> None:
        number("budget", self.budget, 0)

    def __call__(self, slot: Slot) -> Floats:
        updated_in, queue = slot.memory.get(self, (0, 0.0))
        # No policy is asked in an empty slot, so the last slot with users may lie further back.
        if slot._last_served and slot._last_served[0] >= updated_in:
            step = slot._last_served[1]()
            if (served := step.hosts >= 0).any():
                queue = max(queue + step.migration_cost[served].mean() - self.budget, 0)
        slot.memory[self] = slot.index, queue
        return queue / _PENALTY_WEIGHT * slot.migration_cost + slot.transmission_cost


@register
@dataclass(frozen=True)
class Lazy(Policy):
    """Migrate to the edge server nearest the user, once staying has cost as much as moving would.

    A service's regret adds up the transmission cost that it pays beyond that server's.

    Args:
        patience: The service moves when its regret is this many times the migration cost.

    References:
        It is only inspired by the lazy migration algorithm of Zhang et al., "Moving Big Data to
        the Cloud: An Online Cost-Minimizing Approach", IEEE JSAC 31(12), 2013.

    Examples:
        >>> walk = mm.Scenario([[0], [1], [1], [1], [1]], mm.Network.hexagonal(rings=1))
        >>> mm.simulate(walk, mm.policies.Lazy(patience=0.5)).hosts.ravel().tolist()
        [0, 0, 0, 1, 1]
    """

    patience: float

    _ignores = _UNUSED_SETTINGS

    def __post_init__(self) -> None:
        number("patience", self.patience, 0)

    def __call__(self, slot: Slot) -> Ints:
        regrets = self._regrets(slot)
        (b, c), distance = slot.costs_at(slot.load), slot.network.distance
        regret = regrets[slot.users] + c[slot.distance] - c[distance[slot.cells, slot.nearest]]
        moving = b[distance[slot.hosts, slot.nearest]]
        move = (slot.hosts < 0) | (regret >= self.patience * moving - TIE)
        regrets[slot.users] = np.where(move, 0, regret.clip(0))
        return np.where(move, slot.nearest, slot.hosts)

    def _regrets(self, slot: Slot) -> Floats:
        """Return each user's regret as the slot began, however often the policy is asked in it."""
        none = np.zeros(slot.history.shape[1])
        index, before, after = slot.memory.get(self, (-1, none, none))
        before = after if slot.index > index else before
        slot.memory[self] = slot.index, before, (after := before.copy())
        return after
