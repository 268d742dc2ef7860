"""Intervals, so that no verdict rests on the luck of a sample."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


def interval(samples: ArrayLike, level: float = 0.95) -> tuple[float, float]:
    """The mean of independent samples, and the half width of its Student-t interval."""
    values = np.asarray(samples, float)
    values = values[~np.isnan(values)]
    half = stdtrit(len(values) - 1, (1 + level) / 2) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean()), float(half)


def plus_minus(samples: ArrayLike, form: str = "+.1f") -> str:
    """The mean and its 95% interval, as text."""
    mean, half = interval(samples)
    return f"{mean:{form}} ± {half:{form.lstrip('+')}}".replace("-", "−")


def below(samples: ArrayLike, threshold: float, level: float = 0.95) -> bool | None:
    """Whether the mean is below the threshold; None if its interval straddles that."""
    mean, half = interval(samples, level)
    return None if abs(mean - threshold) < half else mean < threshold


def rounding(error: float) -> str:
    """An error as text. The digits of a tiny one differ between machines, so it is a bound."""
    return "below 1e-10" if error < 1e-10 else f"{error:.0e}"
