"""The paper's proposed policy, and the three baselines of Section VI-E."""

from dataclasses import dataclass, field

from mecmdp._checks import integer
from mecmdp._placement.objectives import NO_LIMIT, CostObjective, TargetObjective
from mecmdp._placement.settings import LARGEST_N
from mecmdp.policies._base import CompiledPolicy, register
from mecmdp.policies._model import Period

# Groups of settings, for a policy to say which it ignores.
MDP_SETTINGS = ("gamma", "t_w", "r", "force_migration")
COST_SETTINGS = ("cost", "r_t", "r_p", "m_max", "startup_cost", "t_u")


@register
@dataclass(frozen=True)
class Proposed(CompiledPolicy):
    """The paper's policy, "proposed": a one-step look-ahead on the distance-based MDP.

    A new service starts on the nearest edge server (Section VI-C, step I). A running one goes to
    the server that minimises the objective of Eq. (21) (step II)::

        b(x) + c(y) + gamma * sum over j of P[y, j] V*(j)

    Here x is the distance between the old and the new server, y is the distance from the user to
    the new one, and V* comes from Algorithm 1 at the last update. A server at distance N or more
    is a last resort, unless `force_migration` is off.

    Args:
        max_distance: A limit N of this policy's own, in place of the run's.

    Examples:
        >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
        >>> mm.simulate(walk, mm.policies.Proposed()).policy
        'proposed'
    """

    max_distance: int | None = field(default=None, kw_only=True)

    _ignores = ("seed",)

    def __post_init__(self) -> None:
        if self.max_distance is not None:
            n = integer("max_distance", self.max_distance, 1, LARGEST_N)
            object.__setattr__(self, "max_distance", n)

    def _objective(self, period: Period) -> CostObjective:
        model, settings = period.model, period.settings
        n = self.max_distance or settings.max_distance
        return CostObjective.of(
            model.costs.migration[period.rows],
            model.post_decision_with(n)[period.rows],
            model.costs.startup[period.rows],
            limit=model.costs.column(n) if settings.force_migration else NO_LIMIT,
            starts_nearest=True,
        )


def papers_limit(policy: object, of_the_run: int) -> int:
    """Return the limit N if this is the paper's policy, and otherwise 0."""
    return (policy.max_distance or of_the_run) if type(policy) is Proposed else 0


@register
@dataclass(frozen=True)
class Myopic(CompiledPolicy):
    """The myopic baseline of Section VI-E, "myopic": minimise this slot's cost, b(x) + c(y).

    This is Eq. (21) with gamma = 0. A new service starts on the nearest edge server, and a server
    at distance N or more is a last resort.

    Examples:
        >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
        >>> mm.simulate(walk, mm.policies.Myopic()).hosts.ravel().tolist()
        [0, 0, 0]
    """

    _ignores = (*MDP_SETTINGS, "seed")

    def _objective(self, period: Period) -> CostObjective:
        costs = period.model.costs
        return CostObjective.of(
            costs.migration[period.rows],
            costs.transmission[period.rows],
            costs.startup[period.rows],
            limit=period.settings.max_distance,
            starts_nearest=True,
        )


@register
@dataclass(frozen=True)
class Always(CompiledPolicy):
    """The always-migrate baseline of Section VI-E, "always": minimise the distance to the user.

    Examples:
        >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
        >>> mm.simulate(walk, mm.policies.Always()).hosts.ravel().tolist()
        [0, 1, 7]
    """

    _ignores = (*MDP_SETTINGS, *COST_SETTINGS, "max_distance", "seed")

    def _objective(self, period: Period) -> TargetObjective:
        return TargetObjective(stay_below=0)


@register
@dataclass(frozen=True)
class Never(CompiledPolicy):
    """The never-migrate baseline of Section VI-E, "never": minimise the distance moved.

    Once the user is at distance N or more, the service goes as near to the user as it can.

    Examples:
        >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
        >>> mm.simulate(walk, mm.policies.Never(), max_distance=2).hosts.ravel().tolist()
        [0, 0, 7]
    """

    _ignores = (*MDP_SETTINGS, *COST_SETTINGS, "seed")

    def _objective(self, period: Period) -> TargetObjective:
        return TargetObjective(stay_below=period.settings.max_distance)
