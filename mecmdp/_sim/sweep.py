"""Run a grid of scenarios, settings and policies in parallel."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from tqdm import tqdm

from mecmdp._checks import integer
from mecmdp._city.scenario import Scenario
from mecmdp._placement.settings import Settings
from mecmdp._sim import labels
from mecmdp._sim.grid import Run, named_policies, runs_of
from mecmdp._sim.result import Result, mean_over_busy_slots
from mecmdp._sim.simulate import run
from mecmdp.policies._base import ignored_settings, is_compiled
from mecmdp.policies._slot import PolicyLike

_COLUMNS = """scenario policy feasible mean_cost migration_cost transmission_cost migrations
    synthetic slot users r_used settings_id"""
_PAPERS_POLICIES = ("proposed", "never", "always", "myopic")
_Outcome = tuple[pd.DataFrame, dict[str, float]]  # a run's slots, and its metrics


def sweep(
    scenario: Scenario | Mapping[Any, Scenario],
    policies: PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike] = _PAPERS_POLICIES,
    *,
    metrics: Mapping[str, Callable[[Result], Any]] | None = None,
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
            If that returns a dict of numbers, each gets a column, such as `latency_p95`.
        per_slot: Whether to give a row for each slot of each run.
        n_jobs: The workers, on joblib's active backend. With -1 they are as many as
            `joblib.parallel_config` says, or else one for each core.
        progress: Whether to show a progress bar.
        **grid: Any keyword of `simulate`, with a list of values or one value to hold fixed. So an
            array, such as the stations or a capacity by server, goes in a list of its own; only
            what `Network.nearest` gives is one value by itself. The limit is 1,000,000 runs.
            `cost` also takes a dict that names its values, and `seed=range(5)` gives five repeats.

    Returns:
        A row for each run: scenario (if several), policy, the settings given, feasible, mean_cost,
        migration_cost, transmission_cost, migrations, the metrics and settings_id, and synthetic
        where that applies. `compare` tells by settings_id which runs of joined tables are alike.
        `per_slot` adds slot, users and r_used. A run with too little capacity or too few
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
    configured = get_active_backend()[1] or -1
    workers = configured if n_jobs == -1 else integer("n_jobs", n_jobs, 1)
    named, metrics = named_policies(policies), _checked_metrics(metrics, grid)
    runs = runs_of(scenario, named, grid)
    table = _table(runs, _outcomes(runs, named, metrics, workers, progress), metrics, per_slot)
    table.attrs["policies"] = {name: labels.identity(policy) for name, policy in named.items()}
    return table


def _checked_metrics(metrics: Any, grid: Iterable[str]) -> dict[str, Any]:
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping) or not all(map(callable, metrics.values())):
        raise ValueError(f"metrics must map names to functions of a Result, not {metrics!r}")
    for name in metrics:
        _check_is_free(name, grid)
    return dict(metrics)


def _check_is_free(column: str, taken: Iterable[str]) -> None:
    if column in {*_COLUMNS.split(), *taken}:
        raise ValueError(f"metrics: the table has a column {column!r} already; take another name")


# The runs.


def _outcomes(
    runs: list[Run], policies: dict[str, Any], metrics: dict[str, Any], workers: int, progress: bool
) -> dict[int, _Outcome]:
    """Return the outcome of each feasible run, by its row."""
    # A task is the runs that differ only in what their policy ignores, and so share placements.
    tasks: dict[tuple, dict[int, Settings]] = defaultdict(dict)
    for row, each in enumerate(runs):
        if each.settings:
            name, ignored = each.label["policy"], ignored_settings(policies[each.label["policy"]])
            relevant = [position for axis, position in each.point.items() if axis not in ignored]
            # The network is large, and the task gets it with its scenario.
            tasks[each.day, name, *relevant][row] = _on_network(each.settings, None)
    # Each task unpickles a policy of its own, so no state passes from one run to the next.
    pickled = {name: cloudpickle.dumps(policy) for name, policy in policies.items()}
    jobs = [
        delayed(_run_task)(day, pickled[name], cloudpickle.dumps((task, metrics)))
        for (day, name, *_), task in tasks.items()
    ]
    # The kernels release the interpreter's lock; a policy written in Python does not.
    prefer = "threads" if all(map(is_compiled, policies.values())) else None
    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    parallel = Parallel(workers, prefer=prefer, return_as="generator" if streams else "list")
    done = tqdm(parallel(jobs), "sweep", len(jobs), disable=not progress, mininterval=1)
    return {row: outcome for task in done for row, outcome in task.items()}


def _on_network(settings: Settings, network: Any) -> Settings:
    vars(settings := copy.copy(settings))["network"] = network
    return settings


def _run_task(
    scenario: Scenario, pickled_policy: bytes, pickled_task: bytes
) -> dict[int, _Outcome]:
    policy = cloudpickle.loads(pickled_policy)
    task, metrics = cloudpickle.loads(pickled_task)
    placements, outcomes = None, {}
    for row, settings in task.items():
        result, placements = run(
            scenario, policy, _on_network(settings, scenario.network), placements
        )
        outcomes[row] = result.slots, _measured(result, metrics)
    return outcomes


def _measured(result: Result, metrics: dict[str, Any]) -> dict[str, float]:
    """Each metric gets a copy of all that it could edit, so that it can change no other column."""
    found: dict[str, float] = {}
    for name, metric in metrics.items():
        scenario = copy.copy(result.scenario)
        vars(scenario)["network"] = copy.copy(scenario.network)
        answer = metric(replace(result, slots=result.slots.copy(), scenario=scenario))
        several = isinstance(answer, Mapping)
        for column, value in (answer if several else {None: answer}).items():
            if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
                raise ValueError(
                    f"metric {name!r} must return one number, or a dict of numbers, not "
                    f"{type(value).__name__}"
                )
            _check_is_free(column := f"{name}_{column}" if several else name, found)
            found[column] = float(value)
    return found


# The table.


def _table(
    runs: list[Run], outcomes: dict[int, _Outcome], metrics: dict[str, Any], per_slot: bool
) -> pd.DataFrame:
    table = pd.DataFrame([each.label | {"feasible": bool(each.settings)} for each in runs])
    tables = {row: slots for row, (slots, _) in outcomes.items()}
    if not per_slot:
        parts = ("cost", "migration_cost", "transmission_cost")
        means = [[mean_over_busy_slots(slots, part) for part in parts] for slots in tables.values()]
        totals = pd.DataFrame(means, list(tables), ["mean_cost", *parts[1:]], dtype=float)
        totals["migrations"] = np.array([t["migrations"].sum() for t in tables.values()], float)
        table = table.join(totals)
    elif tables:
        slots = pd.concat(tables, names=["point"]).reset_index("slot")
        # Both names are those of settings too.
        table = table.join(slots.rename(columns={"cost": "mean_cost", "r": "r_used"}))
    measured = [own for _, own in outcomes.values()]
    names = list(dict.fromkeys(name for own in measured for name in own) or metrics)
    more = pd.DataFrame(measured, list(outcomes), names, float).reindex(range(len(runs)))
    more["settings_id"] = [each.settings_id for each in runs]
    if any(made_up := [each.day.synthetic for each in runs]):
        more["synthetic"] = made_up
    return table.join(more).reset_index(drop=True)
