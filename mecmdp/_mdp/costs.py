"""Costs as functions of distance: the paper's constant-plus-exponential form, or any callable."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecmdp._checks import Floats, integer, number
from mecmdp._stored import Stored

Cost = Callable[[Any], Any]

_ROUNDING = 1e-12
_NEARLY_LINEAR = 1e-7  # Appendix C's epsilon_0


@dataclass(frozen=True)
class ExpCost(Stored):
    """The cost of Eqs. (4) and (5): `constant + scale * base**x` at a distance x > 0, else 0.

    Call it with a distance, or an array of them. It may never be negative, nor fall with distance.

    Args:
        constant: The paper's beta_c for migration, or delta_c for transmission.
        scale: Its beta_l or delta_l: at most 0 if `base` is below 1, and at least 0 if above.
        base: Its mu or theta. Below 1 the cost levels off; above 1 it curves upwards.

    Examples:
        >>> mm.ExpCost(2, -1, 0.8)([0, 1, 2])
        array([0.  , 1.2 , 1.36])
    """

    constant: float
    scale: float
    base: float

    def __post_init__(self) -> None:
        for name, low in (("constant", -np.inf), ("scale", -np.inf), ("base", 0)):
            object.__setattr__(self, name, number(name, getattr(self, name), low))
        if self.scale * (self.base - 1) < 0:
            raise ValueError(
                f"{self} falls with distance: scale must be <= 0 when base < 1, "
                "and >= 0 when base > 1"
            )
        if self.constant + self.scale < -_ROUNDING * abs(self.scale):
            raise ValueError(f"{self} starts out negative: constant + scale must be >= 0")

    def __call__(self, distance: ArrayLike) -> Any:
        x = np.asarray(distance, dtype=np.float64)
        if not (x >= 0).all():
            raise ValueError("distance must be 0 or more")
        constant, scale, base = self.constant, self.scale, self.base if self.scale else 1.0
        with np.errstate(all="ignore"):
            exponent = x * np.log(base)
            # A nearly linear cost has a huge constant and scale that cancel; expm1 keeps digits.
            gentle = max(constant + scale, 0) + scale * np.expm1(exponent)
            cost = np.where(np.abs(exponent) < 0.01, gentle, constant + scale * base**x)
        cost = np.where(x > 0, cost, 0.0)
        if not np.isfinite(cost).all():
            raise ValueError(
                f"{self} overflows at distance {x[~np.isfinite(cost)].min():g}; "
                "use a smaller base or shorter distances"
            )
        return cost[()]


def tabulate(name: str, cost: Cost, distances: Floats) -> Floats:
    """Any cost at ascending `distances` that start at 0, checked against Section III's rules."""
    if isinstance(cost, ExpCost):
        try:
            return cost(distances)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    table = _sample(name, cost, distances)
    if table[0] != 0:
        raise ValueError(f"{name} must cost 0 at distance 0, not {table[0]:g}")
    return table


def fit_cost(function: Cost, w: int) -> ExpCost:
    """Approximate any cost by an `ExpCost`, so that the closed form applies (Appendix C).

    Args:
        function: A cost by distance that is never negative and never falls.
        w: The fit's smooth part meets `function` at the distances 0, w and 2w.

    Returns:
        The fit. A straight line gets a base just off 1, and one that is level from w on gets 0.

    Examples:
        >>> mm.fit_cost(np.sqrt, w=4)([4, 8]) ** 2
        array([4., 8.])
    """
    w = integer("w", w, 1, 10**7)
    start, middle, end = _sample("function", function, np.arange(2.0 * w + 1))[::w]
    if end - start <= _ROUNDING * end:
        return ExpCost(start, 0, 1)
    if middle <= start:
        raise ValueError(
            f"function is level up to w={w} and then rises, which no ExpCost does; use a larger w"
        )
    # Of the two roots of Eq. (A.4) for base**w, one is always 1 and the other is this.
    growth = max(end - middle, 0) / (middle - start)
    if abs(growth - 1) < _NEARLY_LINEAR:
        growth = 1 + np.copysign(_NEARLY_LINEAR, growth - 1)
    base = growth ** (1 / w)
    rise = np.expm1(w * np.log(base)) if base else -1.0  # base**w - 1, of the base as rounded
    scale = (middle - start) / rise
    return ExpCost(start - scale, scale, base)


def _sample(name: str, function: Cost, distances: Floats) -> Floats:
    if not callable(function):
        raise ValueError(f"{name} must be a function of distance, not {function!r}")
    points = distances.tolist()
    try:
        with np.errstate(all="ignore"):
            table = np.array([_call(function, x) for x in points], dtype=np.float64)
    except OverflowError:
        raise ValueError(f"{name} overflows by distance {points[-1]:g}") from None
    if table.shape != distances.shape:
        raise ValueError(f"{name} must return one number for one distance")
    for broken, problem in (
        (~np.isfinite(table), "overflows or is not a number"),
        (table < 0, "is negative"),
        (table < np.maximum.accumulate(table) * (1 - _ROUNDING), "falls"),
    ):
        if broken.any():
            raise ValueError(
                f"{name} {problem} at distance {points[broken.argmax()]:g}; "
                "a cost must be finite, non-negative and non-decreasing"
            )
    return table


def _call(function: Cost, x: float) -> Any:
    """Call a cost that was written for numbers, for indices or for arrays."""
    try:
        return function(x)
    except (AttributeError, IndexError, TypeError):
        with suppress(AttributeError, IndexError, TypeError):
            return function(np.array([x]))[0]
        if not x.is_integer():
            raise
        return function(int(x))
