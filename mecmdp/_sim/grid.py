"""The grid of a sweep: a run for each scenario, each combination of settings and each policy."""

import itertools
import math
from collections.abc import Mapping, Sized
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mecmdp._checks import InfeasibleError, instance, warn
from mecmdp._city.scenario import Scenario, estimate_r
from mecmdp._defaults import DEFAULTS
from mecmdp._placement.settings import Settings, with_defaults
from mecmdp._sim import labels
from mecmdp._sim.simulate import settings_for
from mecmdp.policies._base import name_of, resolve

_MOST_RUNS = 1_000_000


class Run(NamedTuple):
    label: dict[str, Any]  # the first columns of its row
    day: Scenario
    point: dict[str, int]  # its position on each axis
    settings: Settings | None  # None if it is not feasible
    settings_id: int


def named_policies(policies: Any) -> dict[str, Any]:
    given = list(policies.values()) if isinstance(policies, Mapping) else _as_list(policies)
    if not (resolved := list(map(resolve, given))):
        raise ValueError("policies is empty; give at least one")
    names = map(str, policies) if isinstance(policies, Mapping) else map(name_of, resolved)
    return dict(zip(labels.distinct(names), resolved, strict=True))


def runs_of(scenario: Any, policies: dict[str, Any], grid: dict[str, Any]) -> list[Run]:
    """Check the arguments of `sweep`, and return its runs in the order of its rows."""
    several = isinstance(scenario, Mapping)
    days = dict(scenario) if several else {None: scenario}
    if not days:
        raise ValueError("scenario is empty; give at least one")
    for day in days.values():
        instance("scenario", day, Scenario)
    with_defaults("sweep", grid)
    axes, shown = {}, {}
    for name, values in grid.items():
        axes[name], shown[name] = _axis(name, values, list(days.values()))
    _check_count(len(days) * len(policies) * math.prod(map(len, axes.values())))

    runs, settings_ids = [], {}
    for title, day in days.items():
        estimate = cache(partial(estimate_r, day))  # once for all the runs with one t_w
        scenario_id = labels.scenario_id(day)
        for position in itertools.product(*(range(len(values)) for values in axes.values())):
            point, settings = dict(zip(axes, position, strict=True)), None
            given = DEFAULTS | {axis: axes[axis][i] for axis, i in point.items()}
            with suppress(InfeasibleError):
                settings = settings_for(day, **given)
            if settings and settings.r is None:
                settings = replace(settings, r=estimate(settings.t_w))
            if position not in settings_ids:
                settings_ids[position] = labels.settings_id(given)
            for name in policies:
                label = {"scenario": title, "policy": name} if several else {"policy": name}
                label |= {axis: shown[axis][i] for axis, i in point.items()}
                runs.append(Run(label, day, point, settings, settings_ids[position] + scenario_id))
    return runs


def _axis(name: str, given: Any, days: list[Scenario]) -> tuple[list[Any], list[Any]]:
    """Return a setting's values, and their labels."""
    is_named = name == "cost" and isinstance(given, Mapping)
    if not (values := list(given.values()) if is_named else _as_list(given)):
        raise ValueError(f"{name} is empty; give at least one value")
    if name == "servers" and _look_like_stations(values):
        warn(
            f"servers={list(map(int, values))} is taken as {len(values)} numbers of edge servers, "
            "a run for each. If these are the stations of one set, put them in a list of their own"
        )
    return values, list(given) if is_named else labels.of_axis(name, values, days)


def _as_list(given: Any) -> list[Any]:
    """A callable is one value, even if it is also a tuple. So is what `Network.nearest` gives."""
    are_sites = isinstance(given, pd.Series) and given.name == "station"
    if are_sites or isinstance(given, str | Mapping) or callable(given) or not np.iterable(given):
        return [given]
    values: Any = (
        given if isinstance(given, Sized) else list(itertools.islice(given, _MOST_RUNS + 1))
    )
    _check_count(len(values))
    return list(values)


def _check_count(runs: int) -> None:
    if runs > _MOST_RUNS:
        raise ValueError(f"a sweep of {runs:,} runs or more exceeds the limit of {_MOST_RUNS:,}")


def _look_like_stations(values: list[Any]) -> bool:
    """People count servers in round numbers or in even steps, and from 1."""
    if len(values) < 3 or not all(isinstance(value, Integral) for value in values):
        return len(values) == 2 and any(isinstance(v, Integral) and v == 0 for v in values)
    steps = np.diff(values)
    odd = [
        count for count in map(int, values) if count > 12 and count % 5 and count.bit_count() > 1
    ]
    in_order = (steps > 0).all() or (steps < 0).all()
    irregular = np.ptp(steps) > 0 and 2 * len(odd) > len(values)
    return 0 in values or bool(irregular and (len(values) > 3 or not in_order))
