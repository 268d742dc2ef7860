"""Check what a policy answers in a slot, and turn it into an objective for the placement."""

from typing import Any

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._placement.assignment import last_resort
from mecmdp._placement.objectives import Objective, ScoreObjective, TargetObjective
from mecmdp.policies._base import is_compiled, name_of

_HUGE = 1e250  # sums of larger scores would overflow


def ask(policy: Any, slot: Any) -> Objective:
    """Return a policy's objective in this `Slot`."""
    if is_compiled(policy):
        return policy._objective(slot._period)
    if not len(slot.users):
        return TargetObjective(stay_below=0)  # with nobody to place, any will do
    return from_answer(policy(slot), slot, name_of(policy))


def from_answer(answer: Any, slot: Any, name: str) -> Objective:
    """Return the objective for a station for each user, or for scores by [user, server]."""
    shape = (len(slot.users), len(slot.servers))
    who = f"policy {name!r} in slot {slot.index}"
    try:
        array = np.asarray(answer)
        if array.ndim != 1 or array.dtype.kind not in "ib":
            array = np.asarray(array, np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{who} must return numbers, not {type(answer).__name__}") from None
    if array.ndim == 1:
        return TargetObjective(stay_below=0, requests=_requested_servers(array, slot, who))
    if array.shape != shape:
        found = "None" if answer is None else f"shape {array.shape}"
        raise ValueError(
            f"{who} returned {found}; it must give a station for each user, or scores of shape "
            f"(users, servers) = {shape}"
        )
    # A table cannot hold all of an objective, such as the order among the last resorts. So scores
    # that come back as `Slot.scores` gave them stand for the objective itself.
    for table, objective in slot._written_out:
        if np.array_equal(array, table):
            return objective
    if not array.size or -_HUGE < array.min() <= array.max() < _HUGE:
        # To Numba a read-only array is a new type, for which each kernel would compile again.
        return ScoreObjective(array if array.flags.writeable else array.copy())
    if (broken := ~(array > -np.inf)).any():
        i, j = np.argwhere(broken)[0]
        raise ValueError(
            f"{who} returned {'NaN' if np.isnan(array[i, j]) else array[i, j]} for user "
            f"{slot.users[i]} at station {slot.servers[j]}; a score must be a number or +inf"
        )
    return ScoreObjective(_moderated(array))


def _moderated(scores: Floats) -> Floats:
    """Bring extreme scores near the others, while each still outweighs all of those together."""
    barred, favoured = scores >= _HUGE, scores <= -_HUGE
    moderate = np.where(barred | favoured, 0, scores)
    if favoured.any():
        rank = np.unique(-scores[favoured], return_inverse=True)[1] + 1
        moderate[favoured] = -rank * (np.ptp(moderate) + 1) * (len(scores) + 1)
    return last_resort(moderate, barred)


def _requested_servers(answer: Any, slot: Any, who: str) -> Ints:
    users = slot.users
    if len(answer) != len(users):
        whom = "too many" if len(answer) > len(users) else f"none for user {users[len(answer)]}"
        raise ValueError(f"{who} gave {len(answer)} stations for the users {users}: {whom}")
    asked = np.where(answer == -1, slot.nearest, answer)
    whole = asked if asked.dtype.kind == "i" else np.nan_to_num(asked).clip(0, 2**30).astype(int)
    servers = slot._layout.by_distance.server_at.take(whole, mode="clip")
    if (wrong := slot.servers.take(servers) != asked).any() or answer.dtype == bool:
        raise ValueError(
            f"{who} gave station {answer[wrong.argmax()]} for user {users[wrong.argmax()]}, and "
            "no server is there; give one of `slot.servers`, or -1 for the nearest"
        )
    return servers
