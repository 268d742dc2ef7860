"""The simulator on a synthetic region of 5,000 stations."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mecmdp as mm
from benchmarks.measure import Row, best_times, in_new_process, peak_gb, typical_ratios

POLICIES = ("proposed", "never", "always", "myopic")


def region(users: int, slots: int) -> mm.Scenario:
    """Users who wander, denser in the middle, where servers overflow. All are always active."""
    rng = np.random.default_rng(0)
    shape = np.array([[100], [50]])
    lat, lon = 0.008 * (np.indices((100, 50)).reshape(2, -1) + rng.uniform(-0.3, 0.3, (2, 5000)))
    network = mm.Network.from_towers(pd.DataFrame({"lat": lat, "lon": lon}))
    home = (rng.beta(1.3, 1.3, (2, users)) * shape).astype(int)
    place, cells = home.copy(), np.empty((slots, users), np.int32)
    for t in range(slots):
        step = rng.integers(-1, 2, (2, users)) * (rng.random(users) < 0.65)
        place = np.clip(np.clip(place + step, home - 8, home + 8), 0, shape - 1)
        cells[t] = 50 * place[0] + place[1]
    return mm.Scenario(cells, network)


def _run(scenario: mm.Scenario, policy: str = "proposed") -> Callable[[], mm.Result]:
    capacity = scenario.cells.shape[1] // 1000  # two thirds full, at any size
    return partial(mm.simulate, scenario, policy, servers=1500, capacity=capacity)


def _full_size() -> tuple[list[float], float]:
    scenario = region(50_000, 1441)
    return best_times(*(_run(scenario, policy) for policy in POLICIES), rounds=1), peak_gb()


def _patient(slot: mm.Slot) -> np.ndarray:
    return slot.migration_cost + 4 * slot.transmission_cost


def _growth(users: int, options: dict[str, Any]) -> tuple[float, float]:
    """What ten times the users do to the time, and the operating system's share of the longer."""
    few, many = (
        partial(mm.simulate, region(n, 240), servers=150, capacity=round(n / 135), **options)
        for n in (users, 10 * users)
    )
    few()  # compiles
    (ratio,) = typical_ratios(few, many)
    before = os.times()
    many()
    user, system = np.subtract(os.times(), before)[:2]
    return ratio, system / (user + system)


def _ten_times_the_users() -> Iterator[Row]:
    runs = {
        "a Python policy with scores": {"policy": _patient},
        "the optimal assignment": {"capacity_step": "optimal"},
    }
    for what, options in runs.items():
        for users in (500, 5000):
            # What a process allocated before decides whether it must ask the system for memory.
            ratio, system = in_new_process(_growth, users, options)
            measured = f"{ratio:.1f} times the time; {system:.0%} in the system"
            yield Row(f"Ten times {users:,} users, {what}", measured, "13 at most", ratio <= 13)


def run() -> Iterator[Row]:
    seconds, memory = in_new_process(_full_size)
    for policy, time in zip(POLICIES, seconds, strict=True):
        yield Row(f"50,000 synthetic users, {policy}", f"{time:.1f} s", "15 s", time <= 15)
    yield Row("Peak memory of those runs", f"{memory:.2f} GB", "2 GB", memory <= 2)
    crowd = region(50_000, 1441)
    tight = partial(mm.simulate, crowd, servers=1500, capacity=35)
    (full,) = typical_ratios(_run(crowd), tight)
    measured = f"{full:.2f} times two thirds full"
    yield Row("The same, proposed, 95% full", measured, "3 times at most", full <= 3)
    # Fewer users would fit in a core's own cache, and doubling them would time the cache.
    doubled = typical_ratios(_run(region(50_000, 720)), _run(region(100_000, 720)), _run(crowd))
    for what, ratio in zip(("users", "slots"), doubled, strict=True):
        yield Row(f"Twice the {what}", f"{ratio:.2f} times the time", "2.4 at most", ratio <= 2.4)
    exact = partial(
        mm.simulate, region(5000, 1441), servers=150, capacity=37, capacity_step="optimal"
    )
    (time,) = best_times(exact, rounds=1)
    yield Row(
        "The optimal assignment, 5,000 users on 150 servers, 90% full",
        f"{time:.1f} s",
        "60 s",
        time <= 60,
    )
    yield from _ten_times_the_users()
