"""The simulator on a synthetic region of 5,000 stations."""

from collections.abc import Callable, Iterator
from functools import partial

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
