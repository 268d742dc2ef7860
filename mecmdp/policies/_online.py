"""Our online learner: the learned policy, fitted again and again on the run's own past."""

import math
from dataclasses import dataclass

import numpy as np

from mecmdp._checks import Floats
from mecmdp._city.scenario import Scenario
from mecmdp.policies._adjusted import Adjusted
from mecmdp.policies._base import Policy, register
from mecmdp.policies._learned import LearnedPolicy, RunState
from mecmdp.policies._slot import Slot

_MOST_PAIRS = 1_000_000  # of a base station and an edge server
_MOST_CELLS = 10_000_000  # of the history, by slot and user, that one fit looks back on

# Chosen on May 28 alone. Slots without users do not count.
_FIRST_FIT = 32  # slots
_GROWTH = 1.75  # of the slots seen, from one fit to the next


@register
@dataclass(frozen=True)
class OnlineLearner(Policy):
    """Our policy "online": `LearnedPolicy` without a training day.

    It acts as `Adjusted` at first. In the 32nd slot that has a user it fits a `LearnedPolicy` on
    the slots so far, and it fits a new one whenever their number has grown by three quarters. So
    its time grows no faster than the run. It may exceed the limit N.

    It gains little with constant cost, and with twenty users or fewer it can lose. It refuses a
    network whose base stations times edge servers exceed 1,000,000, since its MDP has at least so
    many states.

    Examples:
        >>> road = mm.Network([(0, 0), (2000, 0)], [[0, 2], [2, 0]])
        >>> commute = mm.Scenario(np.tile([0] * 8 + [1] * 2, 30)[:, None], road)
        >>> mm.simulate(commute, mm.policies.OnlineLearner()).hosts[-100:].max().item()
        0
    """

    name = "online"

    _ignores = ("force_migration", "seed")

    def __call__(self, slot: Slot) -> Floats:
        _check_size(stations=len(slot.network), servers=len(slot.servers))
        if not len(slot.users):
            return slot.transmission_cost
        progress = slot.memory.setdefault(self, _Progress(next_fit=_FIRST_FIT))
        if slot.index > progress.last_slot:
            progress.last_slot = slot.index
            progress.slots_seen += 1
        if progress.slots_seen >= progress.next_fit:
            _fit(progress, slot)
        if progress.learned is None or progress.run is None:
            return slot.scores(Adjusted())
        return progress.learned._scores(slot, progress.run)


@dataclass
class _Progress:
    """What the learner carries from one slot of a run to the next."""

    next_fit: int
    last_slot: int = -1
    slots_seen: int = 0
    learned: LearnedPolicy | None = None
    run: RunState | None = None


def _fit(progress: _Progress, slot: Slot) -> None:
    most_slots = max(_MOST_CELLS // slot.history.shape[1], _FIRST_FIT)
    busy = slot.history.max(axis=1) >= 0
    # Of a series of empty slots, only the first says anything: that all sessions ended.
    informative = np.flatnonzero(busy | np.r_[False, busy[:-1]])[-most_slots:]
    progress.learned = LearnedPolicy.fit(Scenario(slot.history[informative], slot.network))
    progress.run = progress.run or RunState(slot)
    progress.run.future.clear()
    progress.next_fit = math.ceil(_GROWTH * progress.slots_seen)


def _check_size(stations: int, servers: int) -> None:
    if stations * servers > _MOST_PAIRS:
        raise ValueError(
            f"OnlineLearner takes at most {_MOST_PAIRS:,} pairs of a base station and an edge "
            f"server, and {stations:,} times {servers:,} is more; use fewer servers, a smaller "
            "network, or the policy 'adjusted'"
        )
