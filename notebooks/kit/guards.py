"""What a notebook refuses: parameters that it cannot take, and answers that fail its checks."""

import _thread
import inspect
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

SECONDS = int(os.environ.get("MECMDP_CELL_SECONDS", 120))  # for one call of a student's function


class BrokenRule(AssertionError):
    """The answer does what the text of every edition rules out, though not every check saw it."""


class OutOfTime(AssertionError):
    """The answer was stopped by the clock."""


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

    Counting lines stops an endless or a slow answer at the same point on every machine. The time
    limit is for an answer that waits, or is slow outside Python.
    """
    faults, left, importing = [], lines, None

    @cache
    def is_banned(name: str) -> bool:
        return any(re.match(pattern, name) for pattern in banned)

    def watch(frame: Any, event: str, _: Any) -> Any:
        nonlocal left, importing
        if importing or frame.f_code.co_name == "_find_and_load":  # an import does not count
            importing = importing or frame
            if frame is importing and event == "return":
                importing = None
            return watch if frame is importing else None
        left -= 1
        if event == "call":
            name = f"{frame.f_globals.get('__name__')}.{frame.f_code.co_qualname}"
            if is_banned(name):
                faults.append(f"the answer calls {name}, which the text rules out")
        if lines and left < 0:
            faults.append(f"the answer runs more than {lines:,} lines: it is too slow, or endless")
        assert not faults, faults[0]
        return watch if lines else None

    with time_limit("the answer"), _traced_by(watch):
        yield
    assert not faults, faults[0]  # in case the answer caught it


@contextmanager
def time_limit(what: str) -> Iterator[None]:
    """Interrupt the block after `SECONDS`, as Jupyter's stop button would, and fail."""
    late = threading.Event()

    def interrupt() -> None:
        late.set()
        if hasattr(signal, "pthread_kill"):  # unlike `interrupt_main`, this also ends a sleep
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        else:
            _thread.interrupt_main()

    timer = threading.Timer(SECONDS, interrupt)
    timer.start()
    try:
        yield
    except KeyboardInterrupt:
        if not late.is_set():
            raise
    finally:
        timer.cancel()
    if late.is_set():
        raise OutOfTime(f"{what} did not end within {SECONDS} s")


@contextmanager
def replaced(name: str, ours: Callable[..., Any], within: Callable[..., Any]) -> Iterator[None]:
    """Let one of a student's functions call ours in place of another. No rule applies to ours."""

    def unwatched(*arguments: Any, **keywords: Any) -> Any:
        with _traced_by(None):
            return ours(*arguments, **keywords)

    with _rebound(name, within, lambda theirs: unwatched):
        yield


@contextmanager
def calls_of(name: str, keyword: str, within: Callable[..., Any]) -> Iterator[list[Any]]:
    """Collect the first argument, `keyword`, of each call that `within` makes of a function."""
    seen: list[Any] = []

    def noting(function: Callable[..., Any]) -> Callable[..., Any]:
        def note(*arguments: Any, **keywords: Any) -> Any:
            seen.append(np.array(arguments[0] if arguments else keywords[keyword]))
            return function(*arguments, **keywords)

        return note

    with _rebound(name, within, noting):
        yield seen


@contextmanager
def _rebound(name: str, within: Callable[..., Any], change: Callable[[Any], Any]) -> Iterator[None]:
    names = getattr(inspect.unwrap(within), "__globals__", {})
    before = names.get(name)
    names[name] = change(before)
    try:
        yield
    finally:
        names[name] = before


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
