"""What a notebook refuses: parameters that it cannot take, and answers that fail its checks."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np


def require(**ranges: tuple[Any, float, float]) -> None:
    """Each keyword is (value, least, most). Between two whole numbers the value must be whole."""
    for name, (value, least, most) in ranges.items():
        kinds = int if isinstance(least + most, int) else int | float
        if not (isinstance(value, kinds) and least <= value <= most):
            what = f"a {'whole ' * (kinds is int)}number from {least:,} to {most:,}"
            raise ValueError(f"in this notebook {name} must be {what}, not {value!r}")


@contextmanager
def without(*banned: str, lines: int = 0) -> Iterator[None]:
    """Fail if the block calls a name that matches one of these, or runs more than so many lines.

    Counting lines stops an endless or a slow answer at the same point on every machine.
    """
    faults, left = [], lines

    @cache
    def is_banned(name: str) -> bool:
        return any(re.match(pattern, name) for pattern in banned)

    def watch(frame: Any, event: str, _: Any) -> Any:
        nonlocal left
        left -= 1
        if event == "call":
            name = f"{frame.f_globals.get('__name__')}.{frame.f_code.co_qualname}"
            if is_banned(name):
                faults.append(f"the answer calls {name}, which the text rules out")
        if lines and left < 0:
            faults.append(f"the answer runs more than {lines:,} lines: it is too slow, or endless")
        assert not faults, faults[0]
        return watch if lines else None

    with _traced_by(watch):
        yield
    assert not faults, faults[0]  # in case the answer caught it


@contextmanager
def replaced(name: str, ours: Callable[..., Any], within: Callable[..., Any]) -> Iterator[None]:
    """Let one of a student's functions call ours in place of another. No rule applies to ours."""

    def unwatched(*arguments: Any, **keywords: Any) -> Any:
        with _traced_by(None):
            return ours(*arguments, **keywords)

    names = getattr(inspect.unwrap(within), "__globals__", {})
    theirs, names[name] = names.get(name), unwatched
    try:
        yield
    finally:
        names[name] = theirs


@contextmanager
def _traced_by(tracer: Any) -> Iterator[None]:
    before = sys.gettrace()
    sys.settrace(tracer)
    try:
        yield
    finally:
        sys.settrace(before)


def expect(holds: Any, fault: str, given: dict[str, Any], expected: Any, actual: Any) -> None:
    """Fail unless `holds`, and then show the input with the expected and the actual value."""
    if not holds:
        with np.printoptions(precision=6, threshold=40, suppress=True, legacy="1.25"):
            shown = [f"  {name} = {value!r}" for name, value in given.items()]
            outcome = [f"Expected: {expected}", f"Actual:   {actual}"]
        raise AssertionError("\n".join([fault, "Input:", *shown, *outcome]))
