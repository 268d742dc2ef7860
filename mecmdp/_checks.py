"""Argument checks, so that every error names the argument and what it accepts."""

import inspect
import math
import warnings
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]


class DataWarning(UserWarning):
    """Some input was dropped or guessed at, or does not suit the settings.

    Examples:
        To make every such doubt an error:

        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=mm.DataWarning):
        ...     mm.read_towers(pd.DataFrame({"lat": [48.1, 48.2, None], "lon": 11.5}))
        Traceback (most recent call last):
        mecmdp._checks.DataWarning: the DataFrame: dropped 1 of 3 rows...
    """


class InfeasibleError(ValueError):
    """The settings are well-formed, but the scenario cannot be run with them."""


def warn(message: str) -> None:
    """A `DataWarning`, reported at the line of the caller's own code."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("mecmdp."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DataWarning, stacklevel=level)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, ends: str = "[]"
) -> float:
    """`value` as a finite float in an interval whose open or closed `ends` are as printed."""
    if isinstance(value, float | Real) and not isinstance(value, bool) and math.isfinite(value):
        result = float(value)
        above = result > low or (result == low and ends[0] == "[")
        if above and (result < high or (result == high and ends[1] == "]")):
            return result
    bounds = ""
    if high < math.inf:
        bounds = f" in {ends[0]}{low:g}, {high:g}{ends[1]}"
    elif low > -math.inf:
        bounds = f" {'of at least' if ends[0] == '[' else 'above'} {low:g}"
    raise ValueError(f"{name} must be a finite number{bounds}, not {value!r}")


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`. Whole floats pass, as tables often hold them."""
    if isinstance(value, int | Real) and not isinstance(value, bool):
        whole = float(value)
        if whole.is_integer() and low <= whole <= high:
            return int(value) if isinstance(value, int | np.integer) else int(whole)
    bounds = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
    raise ValueError(f"{name} must be a whole number {bounds}, not {value!r}")


def choice(name: str, value: Any, options: Collection[Any]) -> None:
    if not isinstance(value, str | bool | np.bool_ | None) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")


def instance(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")


def floats(name: str, values: ArrayLike) -> Floats:
    """A read-only, finite copy."""
    warn_if_masked(name, values)
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}")
    return frozen(array)


def indices(name: str, values: Any, low: int, high: int, shape: Any = None) -> Ints:
    """A read-only int32 copy, every entry from `low` to `high`, and perhaps of a given shape."""
    warn_if_masked(name, values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of whole numbers") from None
    if shape not in (None, array.shape):
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and (array == array.round()).all())
    if not whole:
        raise ValueError(f"{name} must hold whole numbers from {low} to {high}")
    if array.size and (array.min() < low or array.max() > high):
        where = np.argwhere((array < low) | (array > high))[0]
        raise ValueError(
            f"{name}{where.tolist()} is {array[tuple(where)]}; it must be from {low} to {high}"
        )
    return frozen(array.astype(np.int32, order="C"))


def cells(values: Any, stations: int, shape: Any = None) -> Ints:
    """Users' base stations as `indices`. A masked user is inactive."""
    if np.ma.is_masked(values):
        values = np.where(values.mask, np.int8(-1), values.data)
    return indices("cells", values, -1, stations - 1, shape)


def warn_if_masked(name: str, values: Any) -> None:
    if np.ma.is_masked(values):
        warn(f"{name}: the mask is ignored; put what the masked entries mean with .filled(value)")


def warn_if_shuffled(name: str, table: Any, *orders: ArrayLike) -> None:
    """Warn of a pandas table that is read by position, though its labels give another order.

    `orders` has the labels that the positions stand for, by default 0, 1, 2, ... along the rows.
    """
    if isinstance(table, pd.Series | pd.DataFrame):
        for labels, order in zip(table.axes, orders or [np.arange(len(table))], strict=False):
            expected = np.asarray(order).tolist()
            if labels.tolist() != expected and set(labels) == set(expected):
                warn(
                    f"{name} is read by position, but its labels are in another order. Use "
                    ".sort_index() on that axis to go by them, or .to_numpy() to keep this order"
                )


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array
