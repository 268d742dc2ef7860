"""Stepping the controller, and the environment."""

import time
from collections.abc import Iterator

import numpy as np

import mecmdp as mm
from benchmarks.measure import Row, best_times
from kit import Taxis
from mecmdp.envs import MigrationEnv


def _step_times(day: mm.Scenario, slots: int) -> np.ndarray:
    """The seconds of each step, with the day's slots repeated as often as it takes."""
    control = mm.Controller(day.network, day.cells.shape[1], m_max=day.active.max())
    ticks = [time.perf_counter()]
    for t in range(slots):
        control.observe(day.cells[t % len(day.cells)])
        control.act("proposed")
        ticks.append(time.perf_counter())
    return np.diff(ticks)


def _play(env: MigrationEnv, actions: np.ndarray) -> None:
    env.reset(seed=0)
    for action in actions:
        if any(env.step(action)[2:4]):
            env.reset()


def run() -> Iterator[Row]:
    taxis = Taxis()
    day, label = taxis.day("hexagonal"), " (synthetic)" if taxis.synthetic else ""
    whole, stepped = best_times(lambda: mm.simulate(day), lambda: _step_times(day, len(day.cells)))
    measured = f"{1000 * stepped:.0f} ms, {stepped / whole:.1f} times `simulate`"
    yield Row(f"The day, stepped{label}", measured, "20 times at most", stepped <= 20 * whole)

    late = 100 + 70 * len(day.cells)  # the same slots of the day as those from 100 on
    runs = [_step_times(day, late + 200) for _ in range(2)]
    first, last = (min(np.median(run[t : t + 200]) for run in runs) for t in (100, late))
    measured = f"{1e6 * last:.0f} µs, against {1e6 * first:.0f} µs at slot 100"
    yield Row(
        f"A step at slot {late:,}{label}", measured, "1.25 times at most", last <= 1.25 * first
    )

    env, actions = MigrationEnv(day), np.random.default_rng(0).integers(100, size=100_000)
    rate = len(actions) / best_times(lambda: _play(env, actions), rounds=3)[0]
    yield Row(f"`MigrationEnv`{label}", f"{rate:,.0f} steps a second", "100,000", rate >= 100_000)
