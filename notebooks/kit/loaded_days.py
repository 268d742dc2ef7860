"""Which days of the taxis this kernel has loaded, so that a check can keep one of them unseen.

It catches a mistake, such as a line copied from a lesson. It does not stop a determined cheat.
"""

import ast
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any

from IPython.core.getipython import get_ipython

import mecmdp as mm
from kit.guards import BrokenRule

WHOLE_TRACE = 1000  # in place of a day: it holds them all

_loaded: list[int] = []  # in days after the paper's


class SeenDay(BrokenRule):
    latest: int


def note(offset: int) -> None:
    _loaded.append(offset)


@contextmanager
def unnoted() -> Iterator[None]:
    """What the block loads does not count."""
    before = len(_loaded)
    try:
        yield
    finally:
        del _loaded[before:]


def watch() -> None:
    """From now on, note what `mm.datasets` loads too. `kit.Taxis` always notes its own days."""
    offset_of: dict[str, Callable[..., int]] = {
        "taxi_day": _offset_of_day,
        "authors_day": _offset_of_day,
        "taxi_trace": lambda: WHOLE_TRACE,
    }
    if hasattr(mm.datasets.taxi_day, "__wrapped__"):  # the set-up cell is run again
        return
    # Marking watches from the very first cell. It must not see a day that this kernel misses.
    if used := sorted(_names_in_earlier_cells() & offset_of.keys()):
        raise BrokenRule(
            f"mm.datasets.{used[0]} was used before this cell, where the check cannot tell which "
            "day it loads. Move it below this cell, restart the kernel, and run all cells again"
        )
    for name, offset in offset_of.items():
        setattr(mm.datasets, name, _noting(getattr(mm.datasets, name), offset))


def require_unseen(day: int) -> None:
    if (latest := max(_loaded, default=day - 1)) >= day:
        what = "the whole trace" if latest == WHOLE_TRACE else f"day {latest}"
        error = SeenDay(
            f"your code loaded {what}, and the scored day {day} and later ones must stay unseen. "
            "Remove that call, restart the kernel, and run all cells again"
        )
        error.latest = latest
        raise error


def _names_in_earlier_cells() -> set[str]:
    """The attributes that they use and the names that they import."""
    history = getattr(get_ipython(), "history_manager", None)  # there is none outside IPython
    names: set[str] = set()
    for cell in history.input_hist_parsed if history else []:
        with suppress(SyntaxError):
            nodes = list(ast.walk(ast.parse(cell)))
            names |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
            names |= {node.name for node in nodes if isinstance(node, ast.alias)}
    return names


def _offset_of_day(layout: str = "", offset: int = 0) -> int:
    return offset


def _noting(load: Callable[..., Any], offset: Callable[..., int]) -> Callable[..., Any]:
    @wraps(load)
    def load_and_note(*arguments: Any, **keywords: Any) -> Any:
        loaded = load(*arguments, **keywords)
        note(offset(*arguments, **keywords))
        return loaded

    return load_and_note
