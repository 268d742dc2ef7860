"""Our own experiments, spread over the cores."""

import time
from collections.abc import Sequence
from typing import Any

import pandas as pd
from joblib import Parallel, delayed

import mecmdp as mm
from mecmdp._paper.data import COSTS, LAYOUTS, Data, for_learning
from mecmdp._paper.walks import mean_interval
from mecmdp._sim.settings import POLICIES


def every_day(data: Data) -> pd.DataFrame:
    """Mean costs on each of the seven days. The learned policy is fitted on the day before."""
    jobs = {}
    for layout in LAYOUTS:
        days = [data.day(layout, number) for number in range(7)]
        for number, day in enumerate(days):
            date = f"{data.start + pd.Timedelta(days=number):%b %d}"
            jobs[layout, date] = delayed(_one_day)(day, days[number - 1] if number else None)
    tables = Parallel(-1)(jobs.values())
    costs = pd.concat(tables, keys=list(jobs), names=["layout", "day", "cost_model"])
    return costs[[*POLICIES, "learned", "bound"]]


def learned_variants(data: Data, variants: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """The percentage that each variant of `LearnedPolicy.fit` saves, with room for all."""
    savings = {}
    for layout in LAYOUTS:
        day, earlier = data.day(layout), data.earlier(layout)
        policies = [mm.LearnedPolicy.fit([earlier], **options) for options in variants]
        costs = mm.sweep(day, policies, capacity=None, progress=False)["mean_cost"].to_numpy()
        savings[layout] = 100 * (1 - costs / mm.simulate(day, capacity=None).mean_cost)
    return pd.DataFrame(list(variants)).assign(**savings)


def capacity_steps(data: Data, capacities: Sequence[int]) -> pd.DataFrame:
    """The proposed policy's cost and running time under the greedy and the optimal step."""
    days = {layout: data.day(layout) for layout in LAYOUTS}
    levels = [LAYOUTS, sorted(capacities), ["optimal", "greedy"]]
    index = pd.MultiIndex.from_product(levels, names=["layout", "capacity", "step"])
    mm.simulate(days[LAYOUTS[0]], capacity=max(capacities), capacity_step="optimal")  # compiles
    rows = Parallel(-1, prefer="threads")(
        delayed(_timed_run)(days[layout], capacity, step) for layout, capacity, step in index
    )
    return pd.DataFrame(rows, index, ["mean_cost", "seconds"])


def interval(samples: pd.Series) -> str:
    return "{:+.1f} ± {:.1f}".format(*mean_interval(samples.dropna(), 0.95))


def _timed_run(day: mm.Scenario, capacity: int, step: str) -> tuple[float, float]:
    began = time.thread_time()  # its own work, whatever runs beside it
    result = mm.simulate(day, capacity=capacity, capacity_step=step)
    return result.mean_cost, time.thread_time() - began


def _one_day(day: mm.Scenario, earlier: mm.Scenario | None) -> pd.DataFrame:
    policies: dict[str, Any] = {name: name for name in POLICIES}
    if earlier:
        policies["learned"] = mm.LearnedPolicy.fit([for_learning(earlier)])
    table = pd.DataFrame(
        {
            name: [mm.simulate(day, policy, cost=cost).mean_cost for cost in COSTS]
            for name, policy in policies.items()
        },
        list(COSTS),
    )
    return table.assign(bound=[mm.clairvoyant_bound(day, cost=cost) for cost in COSTS])
