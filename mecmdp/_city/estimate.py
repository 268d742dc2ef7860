"""The estimator of the walk's parameter r (Section VI-B)."""

import numpy as np

from mecmdp import _checks
from mecmdp._checks import Floats, Ints
from mecmdp._city.scenario import Scenario
from mecmdp._jit import kernel


def estimate_r(scenario: Scenario, t_w: int = 60) -> Floats:
    """For each slot, r as estimated from the `t_w` slots before it; 0 before any sample.

    The share of users who leave is averaged over each station's occupied slots, and then over
    the stations that have any. A user who goes inactive counts as present but not as leaving.
    """
    _checks.instance("scenario", scenario, Scenario)
    window = min(_checks.integer("t_w", t_w, 1), len(scenario.cells))
    return _estimate(scenario.cells, len(scenario.network), window)


@kernel
def _estimate(cells: Ints, stations: int, window: int) -> Floats:
    slots, users = cells.shape
    r = np.zeros(slots)
    shares = np.full((window, stations), -1.0)  # a ring of past slots; -1 marks an empty station
    total, samples = np.zeros(stations), np.zeros(stations)
    moving = np.zeros(stations, np.int64)  # lets a sum return to exactly 0, free of rounding
    present, leaving = np.zeros(stations + 1, np.int64), np.zeros(stations + 1, np.int64)
    for t in range(1, slots):
        present[:] = 0
        leaving[:] = 0
        for user in range(users):
            before, now = cells[t - 1, user], cells[t, user]
            present[before + 1] += 1  # shifted, so that the inactive need no branch
            leaving[before + 1] += (now >= 0) & (now != before)
        row, mean, sampled = t % window, 0.0, 0
        for n in range(stations):
            old = shares[row, n]
            new = leaving[n + 1] / present[n + 1] if present[n + 1] else -1.0
            shares[row, n] = new
            samples[n] += int(new >= 0) - int(old >= 0)
            moving[n] += int(new > 0) - int(old > 0)
            total[n] = total[n] + max(new, 0.0) - max(old, 0.0) if moving[n] else 0.0
            mean += total[n] / max(samples[n], 1.0)
            sampled += samples[n] > 0
        r[t] = min(mean / max(sampled, 1), 1.0) / 6
    return r
