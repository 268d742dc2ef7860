"""How our objects are pickled: with their format, and without their caches."""

from functools import cached_property
from typing import Any

import numpy as np

from mecmdp._checks import frozen

State = dict[str, Any]

FORMAT = 1  # raise it whenever a stored class gains, loses or renames an attribute


class Stored:
    """Its pickles state their format, and leave out cached properties, which may hold SciPy's."""

    def __getstate__(self) -> State:
        cached = {n for n in vars(self) if isinstance(getattr(type(self), n, 0), cached_property)}
        return {n: value for n, value in vars(self).items() if n not in cached} | {
            "_format": FORMAT
        }

    def __setstate__(self, state: Any) -> None:
        state = dict(state[1] if isinstance(state, tuple) else state)  # a class with slots had two
        found = state.pop("_format", 0)
        if found > FORMAT:
            raise ValueError(
                f"this {type(self).__name__} was pickled in format {found}, and this release of "
                f"mecmdp reads formats up to {FORMAT}; install a later one"
            )
        vars(self).update(state if found == FORMAT else self._upgraded(state, found))

    def _upgraded(self, state: State, found: int) -> State:
        """Return today's attributes for those of an earlier format.

        Releases up to 0.3.0 stated none. They count as format 0, and differ only in attributes.
        """
        return state


class ReadOnly(Stored):
    """Keeps an object's arrays read-only through pickling and copying, which drop that flag."""

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                frozen(value)


def renamed(state: State, **new_names: str) -> State:
    return {new_names.get(name, name): value for name, value in state.items()}


def without(state: State, *names: str) -> State:
    return {name: value for name, value in state.items() if name not in names}
