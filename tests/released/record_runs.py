"""Record a release's runs: `python record_runs.py COMMIT`, with it and tests/ on the path.

COMMIT-placements.txt has a digest of the placements of each of many seeded runs, with its mean
cost. COMMIT-runs.pickle.gz has controllers and environments that were stopped in mid-run. As for
record.py, use the oldest NumPy and pandas that we allow.
"""

import gzip
import hashlib
import pickle
import sys
from pathlib import Path

import numpy as np
from cases import NAMED, any_settings, halfway, random_graph, random_scenario, threshold
from released.record import TIGHT, small_day

import mecmdp as mm
from mecmdp.envs import MigrationEnv

SEEDS = range(120)
STOP = 43  # the slot in which the runs are stopped


def first_policies(day):
    return [*NAMED, halfway, threshold, mm.LearnedPolicy.fit(day)]


def policies_of_0_2(day):
    p = mm.policies
    return [p.Threshold(2), p.Weighted(3), p.Lyapunov(0.3), p.Lazy(0.5), p.OnlineLearner()]


def jittered(slot):
    return halfway(slot) + slot.rng.random(slot.migration_cost.shape)


POLICIES = {  # each adds to those before
    "2a916ec": first_policies,
    "f2985f8": policies_of_0_2,
    "6c2a062": lambda day: [jittered],
}


def case(seed):
    """A random scenario, with random settings."""
    rng = np.random.default_rng(seed)
    network = random_graph(rng) if seed % 4 == 0 else None
    day = random_scenario(rng, users=int(rng.integers(5, 60)), network=network)
    return day, any_settings(rng, day)


def placements(seed, commit):
    """A line for each policy."""
    day, settings = case(seed)
    for policy in POLICIES[commit](day):
        result = mm.simulate(day, policy, **settings)
        digest = hashlib.sha256(result.hosts.astype("<i4").tobytes()).hexdigest()[:12]
        yield f"{seed} {result.policy} {digest} {result.mean_cost:.12g} {result.overruled:.12g}"


def stopped_runs():
    """Each controller with its policy and its last slot, which it has observed but not ended."""
    day, found = small_day(), {}
    settings = {
        "adjusted": {"t_u": 5},
        "proposed": {"capacity_step": "optimal", "t_u": 3, "r": np.linspace(0, 0.16, 120)},
        "never": {"capacity": np.tile([1, 5], (120, 6)), "startup_cost": True},
        "learned": {},
    }
    policies = {"learned": mm.LearnedPolicy.fit(day)}
    if hasattr(mm, "compare"):
        policies |= {"lyapunov": mm.policies.Lyapunov(0.3), "lazy": mm.policies.Lazy(0.5)}
        settings |= {"lyapunov": {}, "lazy": {}, "online": {}}
    for name, more in settings.items():
        control = mm.Controller(day.network, 30, **TIGHT | more)
        policy = policies.get(name, name)
        for cells in day.cells[:STOP]:
            control.observe(cells)
            control.act(policy)
        found[name] = control, policy, control.observe(day.cells[STOP])
    found["env"] = env = MigrationEnv(
        [day, mm.Scenario(day.cells[::-1], day.network)], view="relative"
    )
    env.reset(options={"session": len(env.sessions) - 1})
    return found


if __name__ == "__main__":
    folder, commit = Path(__file__).parent, sys.argv[1]
    lines = [line for seed in SEEDS for line in placements(seed, commit)]
    (folder / f"{commit}-placements.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    stored = gzip.compress(pickle.dumps(stopped_runs()), mtime=0)
    (folder / f"{commit}-runs.pickle.gz").write_bytes(stored)
