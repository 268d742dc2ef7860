"""One day: the simulator against the plain one, the learned policy, the bound and the sliders."""

import importlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import mecmdp as mm
from benchmarks.measure import Row, best_times, typical_ratios
from kit import POLICIES, Taxis, sliders

_ONLINE_TARGET = 150  # times the paper's policy


def _threshold(slot: mm.Slot) -> np.ndarray:
    return np.where(slot.distance >= 3, slot.nearest, slot.hosts)


def _ten_days(day: mm.Scenario, policy: Any) -> None:
    for _ in range(10):
        mm.simulate(day, policy)


def run() -> Iterator[Row]:
    plain, data = importlib.import_module("tests.plain"), Taxis()
    label = " (synthetic)" if data.synthetic else ""
    day, earlier = data.day("hexagonal"), data.before("hexagonal")
    for policy in POLICIES:
        fast, slow = partial(mm.simulate, day, policy), partial(plain.simulate, day, policy)
        np.testing.assert_array_equal(fast().hosts, slow()[0])
        ours, theirs = best_times(fast, slow)
        measured = f"{1000 * ours:.1f} ms; plain {theirs:.2f} s, {theirs / ours:.0f} times as long"
        yield Row(f"The day, {policy}{label}", measured, "15 times", theirs / ours >= 15)

    for name, rule, most in (
        ("adjusted", "adjusted", 1.5),
        ("`Weighted`", mm.policies.Weighted(4), 1.5),
        ("a threshold rule", _threshold, 8),
    ):
        runs = (partial(_ten_days, day, each) for each in ("proposed", rule))
        (ratio,) = typical_ratios(*runs)
        measured = f"{ratio:.2f} times proposed"
        yield Row(f"The day, {name}{label}", measured, f"{most} at most", ratio <= most)

    fit, whole, bound = best_times(
        lambda: mm.LearnedPolicy.fit([earlier]),
        lambda: mm.simulate(day, mm.LearnedPolicy.fit([earlier])),
        lambda: mm.clairvoyant_bound(day),
        rounds=2,
    )
    measured = f"{fit:.2f} s; {whole:.1f} s with its MDP and the day's run"
    yield Row(f"`LearnedPolicy.fit`{label}", measured, "10 s", whole <= 10)
    yield Row(f"`clairvoyant_bound`{label}", f"{bound:.2f} s", "3 s", bound <= 3)

    towers = data.day("towers")
    (tight,) = best_times(lambda: mm.clairvoyant_bound(towers, capacity=10), rounds=2)
    yield Row(f"The same on the towers, capacity 10{label}", f"{tight:.1f} s", "15 s", tight <= 15)

    online = [partial(mm.simulate, each, "online") for each in (day, towers)]
    for name, each, learner in zip(("hexagon", "towers"), (day, towers), online, strict=True):
        learner()  # compiles
        ratio = 10 * typical_ratios(partial(_ten_days, each, "proposed"), learner)[0]
        measured, most = f"{ratio:.0f} times proposed", _ONLINE_TARGET
        yield Row(f"`OnlineLearner`, {name}{label}", measured, f"{most} at most", ratio <= most)
    ten_days = mm.Scenario(np.tile(day.cells, (10, 1)), day.network)
    (ratio,) = typical_ratios(online[0], partial(mm.simulate, ten_days, "online"))
    measured = f"{ratio:.1f} times the hexagon's time"
    yield Row(f"The same, ten times the slots{label}", measured, "10 at most", ratio <= 10)

    for name, widget in (
        ("distance policy", sliders.distance_policy()),
        ("hexagon policy", sliders.hexagon_policy()),
        ("city", sliders.city({"proposed": mm.simulate(day)})),
    ):
        (seconds,) = best_times(widget.redraw)
        yield Row(f"Slider redraw, {name}", f"{1000 * seconds:.0f} ms", "200 ms", seconds <= 0.2)
