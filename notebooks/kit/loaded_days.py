"""Which days of the taxis this kernel has loaded, so that a check can keep one of them unseen.

It catches a mistake, such as a line copied from a lesson. It does not stop a determined cheat.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import mecmdp as mm
from kit.guards import BrokenRule

WHOLE_TRACE = 1000  # in place of a day: it holds them all

_loaded: list[int] = []  # by the kit, whose days may be synthetic or come from a cache
_excused: set[int] = set()  # positions in the list of `mm.datasets.loaded_days`


class SeenDay(BrokenRule):
    """The scored day was loaded, or a later one."""


def note(offset: int) -> None:
    _loaded.append(offset)


@contextmanager
def unnoted() -> Iterator[None]:
    """What the block loads does not count."""
    ours, librarys = len(_loaded), len(mm.datasets.loaded_days())
    try:
        yield
    finally:
        del _loaded[ours:]
        _excused.update(range(librarys, len(mm.datasets.loaded_days())))


def require_unseen(day: int) -> None:
    librarys = [each for n, each in enumerate(mm.datasets.loaded_days()) if n not in _excused]
    if (latest := max([*_loaded, *librarys], default=day - 1)) >= day:
        what = "the whole trace" if latest == WHOLE_TRACE else f"day {latest}"
        raise SeenDay(
            f"your code loaded {what}, and the scored day {day} and later ones must stay unseen. "
            "Remove that call, restart the kernel, and run all cells again"
        )


def watch() -> None:
    """Older assignments call this. `mm.datasets` needs no watching, since it keeps its own list."""
