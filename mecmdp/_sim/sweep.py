"""Run a grid of scenarios, settings and policies in parallel."""

from __future__ import annotations

import copy
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, cast

import cloudpickle
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from tqdm import tqdm

from mecmdp._checks import InfeasibleError, instance, integer
from mecmdp._city.scenario import Scenario, estimate_r
from mecmdp._defaults import DEFAULTS
from mecmdp._placement.settings import Settings, with_defaults
from mecmdp._sim import labels
from mecmdp._sim.result import Placements, Result, mean_over_busy_slots
from mecmdp._sim.simulate import run, settings_for
from mecmdp.policies._base import ignored_settings, is_compiled, name_of, resolve
from mecmdp.policies._slot import PolicyLike

_COLUMNS = """scenario policy feasible mean_cost migration_cost transmission_cost migrations
    synthetic slot users r_used"""
_PAPERS_POLICIES = ("proposed", "never", "always", "myopic")
_Outcome = tuple[pd.DataFrame, list[float]]  # a run's slots, and its metrics


def sweep(
    scenario: Scenario | Mapping[Any, Scenario],
    policies: PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike] = _PAPERS_POLICIES,
    *,
    metrics: Mapping[str, Callable[[Result], float]] | None = None,
    per_slot: bool = False,
    n_jobs: int = -1,
    progress: bool = True,
    **grid: Any,
) -> pd.DataFrame:
    """Simulate every policy at every combination of settings.

    Args:
        scenario: One scenario, or a dict that names several.
        policies: Policies, as for `simulate`, or a dict that names them. Each run gets
            a fresh copy of its policy.
        metrics: A column's name, and the function that makes a number for it of each `Result`.
        per_slot: Whether to give a row for each slot of each run.
        n_jobs: The workers, on joblib's active backend. With -1 they are as many as
            `joblib.parallel_config` says, or else one for each core.
        progress: Whether to show a progress bar.
        **grid: Any keyword of `simulate`, with a list of values or one value to hold fixed. So an
            array, such as the stations or a capacity by server, goes in a list of its own.
            `cost` also takes a dict that names its values, and `seed=range(5)` gives five repeats.

    Returns:
        A row for each run: scenario (if several), policy, the settings given, feasible, mean_cost,
        migration_cost, transmission_cost, migrations and the metrics, and synthetic where that
        applies. `per_slot` adds slot, users and r_used. A run with too little capacity or too few
        base stations is not feasible, and has no costs. No limit on `capacity` shows as NaN, so
        pass `dropna=False` to `groupby`. Another setting's None shows as the number it stands for.
        Different values never share a label: a second `<lambda>` is called `<lambda> (2)`.

    Examples:
        >>> walk = mm.Scenario([[0, 0], [1, 1]], mm.Network.hexagonal(rings=1))
        >>> table = mm.sweep({"Mon": walk}, "always", capacity=[1, None], progress=False)
        >>> table[["scenario", "capacity", "migrations"]]
          scenario  capacity  migrations
        0      Mon       1.0         2.0
        1      Mon       NaN         2.0
    """
    several = isinstance(scenario, Mapping)
    days = dict(scenario) if isinstance(scenario, Mapping) else {None: scenario}
    if not days:
        raise ValueError("scenario is empty; give at least one")
    for day in days.values():
        instance("scenario", day, Scenario)
    configured = get_active_backend()[1] or -1
    workers = configured if n_jobs == -1 else integer("n_jobs", n_jobs, 1)
    with_defaults("sweep", grid)
    named, metrics = _named(policies), _checked_metrics(metrics, grid)
    axes, shown = {}, {}
    for name, values in grid.items():
        axes[name], shown[name] = _axis(name, values, list(days.values()))
    # A point of the grid is a position on each axis.
    positions = itertools.product(*(range(len(values)) for values in axes.values()))
    points = [dict(zip(axes, position, strict=True)) for position in positions]
    # Each task unpickles a policy of its own, so no state passes from one run to the next.
    pickled = {name: cloudpickle.dumps(policy) for name, policy in named.items()}
    rows: list[dict[str, Any]] = []
    jobs = []
    for title, day in days.items():
        # A task is the runs, by row of the table, that differ only in what their policy ignores.
        tasks: dict[tuple[str, tuple], dict[int, Settings]] = defaultdict(dict)
        estimate = cache(partial(estimate_r, day))  # once for all the runs with one t_w
        for point in points:
            settings = None
            with suppress(InfeasibleError):
                given = {axis: axes[axis][i] for axis, i in point.items()}
                settings = settings_for(day, **DEFAULTS | given)
            if settings and settings.r is None:
                settings = replace(settings, r=estimate(settings.t_w))
            for name, policy in named.items():
                if settings:
                    ignored = ignored_settings(policy)
                    relevant = tuple(i for axis, i in point.items() if axis not in ignored)
                    tasks[name, relevant][len(rows)] = settings
                label = {"scenario": title, "policy": name} if several else {"policy": name}
                label |= {axis: shown[axis][i] for axis, i in point.items()}
                rows.append(label | {"feasible": settings is not None})
        jobs += [
            delayed(_run_task)(day, pickled[name], cloudpickle.dumps((_portable(task), metrics)))
            for (name, _), task in tasks.items()
        ]

    # The kernels release the interpreter's lock; a policy written in Python does not.
    prefer = "threads" if all(map(is_compiled, named.values())) else None
    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    parallel = Parallel(workers, prefer=prefer, return_as="generator" if streams else "list")
    tables: dict[int, _Outcome] = {}
    for done in tqdm(parallel(jobs), "sweep", len(jobs), disable=not progress, mininterval=1):
        tables |= done
    runs = pd.DataFrame(rows)
    made_up = np.repeat([day.synthetic for day in days.values()], len(points) * len(named))
    scored = pd.DataFrame([own for _, own in tables.values()], list(tables), list(metrics), float)
    table = _tidy(runs, {row: slots for row, (slots, _) in tables.items()}, per_slot).join(scored)
    table = table.join(pd.Series(made_up, name="synthetic")) if made_up.any() else table
    table.attrs["policies"] = {name: labels.identity(policy) for name, policy in named.items()}
    return table.reset_index(drop=True)


def _checked_metrics(metrics: Any, grid: Iterable[str]) -> dict[str, Any]:
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping) or not all(map(callable, metrics.values())):
        raise ValueError(f"metrics must map names to functions of a Result, not {metrics!r}")
    if taken := [name for name in metrics if name in {*_COLUMNS.split(), *grid}]:
        raise ValueError(f"metrics: the table has a column {taken[0]!r} already; take another name")
    return dict(metrics)


def _named(policies: Any) -> dict[str, Any]:
    given = list(policies.values()) if isinstance(policies, Mapping) else _as_list(policies)
    if not (resolved := list(map(resolve, given))):
        raise ValueError("policies is empty; give at least one")
    names = map(str, policies) if isinstance(policies, Mapping) else map(name_of, resolved)
    return dict(zip(labels.distinct(names), resolved, strict=True))


def _axis(name: str, given: Any, days: list[Scenario]) -> tuple[list[Any], list[Any]]:
    """Return a setting's values, and their labels."""
    is_named = name == "cost" and isinstance(given, Mapping)
    if not (values := list(given.values()) if is_named else _as_list(given)):
        raise ValueError(f"{name} is empty; give at least one value")
    return values, list(given) if is_named else labels.of_axis(name, values, days)


def _as_list(given: Any) -> list[Any]:
    """A callable is one value, even if it is also a tuple."""
    single = isinstance(given, str | Mapping) or callable(given) or not np.iterable(given)
    return [given] if single else list(given)


def _portable(task: dict[int, Settings]) -> dict[int, Settings]:
    """Leave out the network, which is large, and which the task gets with its scenario."""
    return {row: replace(settings, network=cast(Any, None)) for row, settings in task.items()}


def _run_task(
    scenario: Scenario, pickled_policy: bytes, pickled_task: bytes
) -> dict[int, _Outcome]:
    policy = cloudpickle.loads(pickled_policy)
    task, metrics = cloudpickle.loads(pickled_task)
    placements, outcomes = None, {}
    for row, settings in task.items():
        result = run(scenario, policy, replace(settings, network=scenario.network), placements)
        placements = placements or Placements(
            result.hosts, result.overruled * scenario.active.sum()
        )
        outcomes[row] = result.slots, [_measured(result, *metric) for metric in metrics.items()]
    return outcomes


def _measured(result: Result, name: str, metric: Callable[[Result], Any]) -> float:
    """Each metric gets a copy of all that it could edit, so that it can change no other column."""
    scenario = copy.copy(result.scenario)
    vars(scenario)["network"] = copy.copy(scenario.network)
    value = metric(replace(result, slots=result.slots.copy(), scenario=scenario))
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise ValueError(f"metric {name!r} must return one number, not {type(value).__name__}")
    return float(value)


def _tidy(runs: pd.DataFrame, tables: dict[int, pd.DataFrame], per_slot: bool) -> pd.DataFrame:
    if not per_slot:
        parts = ("cost", "migration_cost", "transmission_cost")
        means = [[mean_over_busy_slots(slots, part) for part in parts] for slots in tables.values()]
        table = pd.DataFrame(means, list(tables), ["mean_cost", *parts[1:]], dtype=float)
        table["migrations"] = np.array([t["migrations"].sum() for t in tables.values()], float)
        runs = runs.join(table)
    elif tables:
        slots = pd.concat(tables, names=["point"]).reset_index("slot")
        # Both names are those of settings too.
        runs = runs.join(slots.rename(columns={"cost": "mean_cost", "r": "r_used"}))
    return runs
