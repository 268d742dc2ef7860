"""Check what a user's own policy answers."""

from typing import Any

import numpy as np

from mecmdp._checks import Ints
from mecmdp._sim.assignment import last_resort
from mecmdp._sim.settings import policy_name
from mecmdp._sim.slot import Slot

_HUGE = 1e250  # a larger score counts as infinite, since sums of such scores would overflow


def ask(policy: Any, slot: Slot) -> Any:
    """A table of finite scores, or a server's number for each user, from a function or an array."""
    if callable(policy) and not len(slot.users):
        return "always"  # with nobody to place, any will do
    answer, name = (policy(slot), policy_name(policy)) if callable(policy) else (policy, "array")
    shape = (len(slot.users), len(slot.servers))
    who = f"policy {name!r} in slot {slot.index}"
    try:
        array = np.asarray(answer)
        if array.ndim != 1 or array.dtype.kind not in "ib":
            array = np.asarray(array, np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{who} must return numbers, not {type(answer).__name__}") from None
    if array.ndim == 1:
        return _servers(array, slot, who)
    if array.shape != shape:
        found = "None" if answer is None else f"shape {array.shape}"
        raise ValueError(
            f"{who} returned {found}; it must give a station for each user, or scores of shape "
            f"(users, servers) = {shape}"
        )
    # To Numba a read-only array is a new type, for which each kernel would compile again.
    array = array if array.flags.writeable else array.copy()
    if not array.size or -_HUGE < array.min() <= array.max() < _HUGE:
        return array
    if (broken := ~(array > -_HUGE)).any():
        i, j = np.argwhere(broken)[0]
        raise ValueError(
            f"{who} returned {'NaN' if np.isnan(array[i, j]) else array[i, j]} for user "
            f"{slot.users[i]} at station {slot.servers[j]}; scores must be above {-_HUGE:g}"
        )
    barred = array >= _HUGE
    return last_resort(np.where(barred, 0, array), barred)


def _servers(answer: Any, slot: Slot, who: str) -> Ints:
    users = slot.users
    if len(answer) != len(users):
        whom = "too many" if len(answer) > len(users) else f"none for user {users[len(answer)]}"
        raise ValueError(f"{who} gave {len(answer)} stations for the users {users}: {whom}")
    asked = np.where(answer == -1, slot.nearest, answer)
    whole = asked if asked.dtype.kind == "i" else np.nan_to_num(asked).clip(0, 2**30).astype(int)
    servers = slot._sites.server_at.take(whole, mode="clip")
    if (wrong := slot.servers.take(servers) != asked).any() or answer.dtype == bool:
        raise ValueError(
            f"{who} gave station {answer[wrong.argmax()]} for user {users[wrong.argmax()]}, and "
            "no server is there; give one of `slot.servers`, or -1 for the nearest"
        )
    return servers
