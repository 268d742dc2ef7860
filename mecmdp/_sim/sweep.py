"""Run a grid of settings and policies in parallel."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from mecmdp import _checks
from mecmdp._checks import Floats, InfeasibleError
from mecmdp._city.estimate import estimate_r
from mecmdp._city.scenario import Scenario
from mecmdp._sim.result import mean_over_busy_slots
from mecmdp._sim.settings import POLICIES, Settings, check_policy, policy_name
from mecmdp._sim.simulate import run, simulate
from mecmdp._sim.slot import Policy

_DEFAULTS: dict[str, Any] = dict(simulate.__kwdefaults__ or {})


def sweep(
    scenario: Scenario,
    policies: Policy | Iterable[Policy] | Mapping[str, Policy] = POLICIES,
    *,
    per_slot: bool = False,
    n_jobs: int = -1,
    progress: bool = True,
    **grid: Any,
) -> pd.DataFrame:
    """Simulate every policy at every combination of settings, and return a row for each.

    Any keyword of `simulate` takes a list of values, or one value to hold fixed; so a list of
    stations goes in a list of its own. `policies` may be a dict that names them. A point with too
    few seats or stations has `feasible` False and no costs. `per_slot` gives a row for each slot
    of each point. The work runs on joblib's active backend, with `n_jobs` workers; -1 is all cores.
    """
    _checks.instance("scenario", scenario, Scenario)
    if n_jobs != -1:
        n_jobs = _checks.integer("n_jobs", n_jobs, 1)
    named = _named(policies)
    axes = {name: _axis(name, values) for name, values in grid.items()}
    labels: list[dict[str, Any]] = []
    tasks: dict[tuple[str, Hashable], dict[int, Settings]] = defaultdict(dict)
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        settings = _if_feasible(scenario, point)
        shown = {key: _label(value) for key, value in point.items()}
        for name, policy in named.items():
            if settings:
                tasks[name, _placement_key(policy, settings, len(labels))][len(labels)] = settings
            labels.append({"policy": name, **shown, "feasible": settings is not None})

    windows = {s.t_w for task in tasks.values() for s in task.values() if s.r is None}
    estimates = {t_w: estimate_r(scenario, t_w) for t_w in windows}
    # Each run unpickles a policy of its own, so no state passes from one point to the next.
    pickled = {name: cloudpickle.dumps(policy) for name, policy in named.items()}
    jobs = [
        delayed(_run_task)(scenario, pickled[name], task, estimates)
        for (name, _), task in tasks.items()
    ]
    # The kernels release the interpreter's lock; a policy written in Python does not.
    compiled = all(isinstance(policy, str) for policy in named.values())
    parallel = Parallel(n_jobs, prefer="threads" if compiled else None, return_as="generator")
    tables: dict[int, pd.DataFrame] = {}
    for done in tqdm(parallel(jobs), "sweep", len(jobs), disable=not progress, mininterval=1):
        tables |= done
    table = _tidy(pd.DataFrame(labels), tables, per_slot)
    return table.assign(synthetic=True) if scenario.synthetic else table


def _named(policies: Any) -> dict[str, Policy]:
    if isinstance(policies, Mapping):
        named = {str(name): policy for name, policy in policies.items()}
    else:
        several = isinstance(policies, Iterable) and not isinstance(policies, str)
        named = {}
        for policy in policies if several else [policies]:
            name = policy_name(policy)
            names = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
            named[next(unused for unused in names if unused not in named)] = policy
    if not named:
        raise ValueError("policies is empty; give at least one")
    for policy in named.values():
        check_policy(policy)
    return named


def _axis(name: str, values: Any) -> list[Any]:
    if name not in _DEFAULTS:
        raise ValueError(f"sweep has no setting {name!r}; it takes {', '.join(_DEFAULTS)}")
    if isinstance(values, str) or not np.iterable(values):
        return [values]
    if not (axis := list(values)):
        raise ValueError(f"{name} is empty; give at least one value")
    return axis


def _label(value: Any) -> Any:
    """A value in a form that tables can group by."""
    if callable(value):
        return policy_name(value)
    return tuple(np.asarray(value).tolist()) if np.ndim(value) else value


def _if_feasible(scenario: Scenario, point: dict[str, Any]) -> Settings | None:
    try:
        return Settings.checked(scenario, _DEFAULTS | point)
    except InfeasibleError:
        return None


def _placement_key(policy: Policy, s: Settings, point: int) -> Hashable:
    """Equal for points whose placements must be equal, and which so need only their accounts."""
    room = (s.servers.tobytes(), s.capacity, s.capacity_step, s.max_distance)
    if policy in ("never", "always"):
        return room
    if policy == "myopic" and isinstance(s.tariff.cost, str):
        return (*room, s.tariff, s.t_u, s.startup_cost)
    return point


def _run_task(
    scenario: Scenario, pickled: bytes, points: dict[int, Settings], estimates: dict[int, Floats]
) -> dict[int, pd.DataFrame]:
    policy, hosts, tables = cloudpickle.loads(pickled), None, {}
    for point, settings in points.items():
        estimate = estimates[settings.t_w] if settings.r is None else settings.r
        result = run(scenario, policy, settings, estimate, hosts)
        hosts, tables[point] = result.hosts, result.slots
    return tables


def _tidy(labels: pd.DataFrame, tables: dict[int, pd.DataFrame], per_slot: bool) -> pd.DataFrame:
    if per_slot:
        if not tables:
            return labels
        slots = pd.concat(tables, names=["point"]).reset_index("slot")
        slots = slots.rename(columns={"cost": "mean_cost", "r": "r_used"})  # both are settings too
        return labels.join(slots).reset_index(drop=True)
    parts = ("cost", "migration_cost", "transmission_cost")
    rows = [
        [*(mean_over_busy_slots(slots, part) for part in parts), slots["migrations"].sum()]
        for slots in tables.values()
    ]
    columns = ["mean_cost", *parts[1:], "migrations"]
    return labels.join(pd.DataFrame(rows, list(tables), columns, dtype=float))
