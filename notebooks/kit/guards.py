"""What a notebook refuses: parameters that it cannot take, and answers that break its rules."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any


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

    def watch(frame: Any, event: str, _: Any) -> Any:
        nonlocal left
        left -= 1
        if event == "call":
            name = f"{frame.f_globals.get('__name__')}.{frame.f_code.co_qualname}"
            if any(re.match(pattern, name) for pattern in banned):
                faults.append(f"the answer calls {name}, which the text rules out")
        if lines and left < 0:
            faults.append(f"the answer runs more than {lines:,} lines: it is too slow, or endless")
        assert not faults, faults[0]
        return watch if lines else None

    before = sys.gettrace()
    with redirect_stderr(sys.stdout):  # to nbgrader, a mere progress bar would be a failure
        sys.settrace(watch)
        try:
            yield
        finally:
            sys.settrace(before)
    assert not faults, faults[0]  # in case the answer caught it
