"""The standard solvers that Fig. 6 times, on dense arrays, and a stopwatch."""

import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from kit.theorems import Array


def policy_iteration(cost: Array, transition: Array, gamma: float) -> Array:
    """The optimal actions, from cost[state, action] and transition[action, next state]."""
    states, actions = np.arange(len(cost)), np.zeros(len(cost), int)
    while True:
        system = np.eye(len(cost)) - gamma * transition[actions]
        values = np.linalg.solve(system, cost[states, actions])
        total = cost + gamma * (transition @ values)
        if (total.min(axis=1) > values - 1e-10).all():
            return actions
        actions = total.argmin(axis=1)


def value_iteration(cost: Array, transition: Array, gamma: float) -> Array:
    """Values whose policy is within 0.001 of optimal, by the standard stopping rule."""
    values, change = np.zeros(len(cost)), np.inf
    while change > 1e-3 * (1 - gamma) / (2 * gamma):
        before, values = values, (cost + gamma * (transition @ values)).min(axis=1)
        change = np.abs(values - before).max()
    return values


def five_iterations(cost: Array, transition: Array, gamma: float) -> Array:
    """Value iteration as in the authors' code, which stops it after five iterations."""
    values = np.zeros(len(cost))
    for _ in range(5):
        values = (cost + gamma * (transition @ values)).min(axis=1)
    return values


def seconds(call: Callable[..., Any], *arguments: Any, number: int = 1) -> float:
    """The mean time of so many calls."""
    return timeit.timeit(partial(call, *arguments), number=number) / number
