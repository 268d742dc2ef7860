"""Check what a policy answers in a slot, and turn it into an objective for the placement."""

from typing import Any

import numpy as np

from mecmdp._checks import Ints, warn_if_masked, warn_if_shuffled
from mecmdp._placement.objectives import Objective, ScoreObjective, TargetObjective
from mecmdp.policies._base import is_compiled, name_of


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
    if type(answer) is not np.ndarray:
        warn_if_masked(who, answer)
        warn_if_shuffled(who, answer, slot.users, slot.servers)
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
    if not array.min(initial=0) > -np.inf:
        i, j = np.argwhere(~(array > -np.inf))[0]
        raise ValueError(
            f"{who} returned {'NaN' if np.isnan(array[i, j]) else array[i, j]} for user "
            f"{slot.users[i]} at station {slot.servers[j]}; a score must be a number or +inf"
        )
    # To Numba a read-only array is a new type, for which each kernel would compile again.
    scores = array if array.flags.writeable else array.copy()
    costs, row = slot._period.model.costs, slot._period.rows[0]  # as the paper's policies know them
    limit = slot._period.settings.max_distance
    return ScoreObjective(scores, costs.migration[row], costs.transmission[row], limit)


def _requested_servers(answer: Any, slot: Any, who: str) -> Ints:
    users = slot.users
    if len(answer) != len(users):
        whom = "too many" if len(answer) > len(users) else f"none for user {users[len(answer)]}"
        raise ValueError(f"{who} gave {len(answer)} stations for the users {users}: {whom}")
    asked = np.where(answer == -1, slot.nearest, answer)
    whole = asked if asked.dtype.kind == "i" else np.nan_to_num(asked).clip(0, 2**30).astype(int)
    servers = slot._layout.for_costs().server_at.take(whole, mode="clip")
    if (wrong := slot.servers.take(servers) != asked).any() or answer.dtype == bool:
        raise ValueError(
            f"{who} gave station {answer[wrong.argmax()]} for user {users[wrong.argmax()]}, and "
            "no server is there; give one of `slot.servers`, or -1 for the nearest"
        )
    return servers
