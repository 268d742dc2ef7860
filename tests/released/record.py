"""Write down what a release promises: `python record.py COMMIT`, in a checkout of that commit.

Use the oldest NumPy and pandas that we allow. Their pickles open in later versions, but not the
other way round.
"""

import gzip
import importlib
import inspect
import json
import pickle
import pkgutil
import re
import sys
from pathlib import Path

import numpy as np

import mecmdp as mm

COSTS = {"migration": mm.ExpCost(2, -1, 0.8), "transmission": mm.ExpCost(1, -1, 0.8)}
TIGHT = {"servers": 12, "capacity": 3}
MADE_BY_US = ("DataWarning", "LearnedPolicy", "Result", "Slot", "Solution", "Step")


def halfway(slot):
    return slot.migration_cost / 2 + slot.transmission_cost


def public():
    found = {name: getattr(mm, name) for name in mm.__all__ if name != "datasets"}
    if hasattr(mm, "compare"):
        found |= {f"policies.{name}": getattr(mm.policies, name) for name in mm.policies.__all__}
    if hasattr(mm, "datasets"):
        from mecmdp.envs import MigrationEnv

        found |= {f"datasets.{name}": getattr(mm.datasets, name) for name in mm.datasets.__all__}
        found["MigrationEnv"] = MigrationEnv
    if hasattr(mm, "paper"):
        found["paper.simulate"] = mm.paper.simulate
    return found


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, repr(p.default)] for p in found if not p.name.startswith("_")]


def signatures():
    """Each public callable's parameters, and None for each other attribute of a class."""
    found = {}
    for name, thing in public().items():
        found[name] = None if name.split(".")[-1] in MADE_BY_US else parameters(thing)
        if inspect.isclass(thing):
            for member in [*vars(thing), *getattr(thing, "__dataclass_fields__", ())]:
                value = getattr(thing, member, None)
                method = inspect.isfunction(value) or inspect.ismethod(value)
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = parameters(value) if method else None
    return found


def kit_signatures():
    """Likewise for all that the kit's modules define."""
    import kit

    found = {}
    for entry in pkgutil.iter_modules(kit.__path__):
        module = importlib.import_module(f"kit.{entry.name}")
        for name, thing in vars(module).items():
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)  # has no signature
            if name[0] == "_" or entry.name == "compat" or is_error:
                continue
            if getattr(thing, "__module__", "") == module.__name__ and callable(thing):
                found[f"{entry.name}.{name}"] = parameters(thing)
                for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                    if inspect.isfunction(value) and member[0] != "_":
                        found[f"{entry.name}.{name}.{member}"] = parameters(value)
    return found


def study_parameters(root):
    cells = json.loads((root / "notebooks" / "study.ipynb").read_bytes())["cells"]
    (cell,) = (c for c in cells if "parameters" in c["metadata"].get("tags", []))
    return re.findall(r"(?m)^(\w+) =", "".join(cell["source"]))


def small_day():
    trace, towers = mm.synthetic_city(seed=3, cabs=30)
    network = mm.Network.from_towers(towers, min_spacing=2000)
    return mm.Scenario.from_trace(trace, network, "2000-01-01T09:00", 120)


def results():
    day = small_day()
    found = {
        "line": mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, **COSTS).solve().values.sum(),
        "plane": mm.HexMDP(r=0.1, **COSTS).solve().values.sum(),
        "approximation": mm.HexMDP(r=0.16, gamma=0.99, **COSTS).approximate().values.sum(),
        "fit": mm.fit_cost(np.sqrt, 5).base,
        "r": mm.estimate_r(day).sum(),
        "bound": mm.clairvoyant_bound(day, servers=12),
        "sweep": mm.sweep(day, r_p=[1.2, 5], t_u=7, **TIGHT)["mean_cost"].sum(),
    }
    for policy in ["proposed", "never", "always", "myopic", halfway]:
        for step in ("greedy", "first-fit"):
            result = mm.simulate(day, policy, capacity_step=step, **TIGHT)
            found[f"{result.policy}, {step}"] = result.mean_cost
            found[f"{result.policy}, {step}, hosts"] = int(result.hosts.sum())
    if hasattr(mm, "Controller"):
        uneven = mm.simulate(day, servers=12, capacity=[1, 5] * 6)
        found["unequal seats"] = uneven.services["distance"].mean()
        found["learned"] = mm.simulate(day, mm.LearnedPolicy.fit(day), servers=12).mean_cost
    if hasattr(mm, "paper"):
        hosts, cost = mm.paper.simulate(day.cells, day.network.distance, day.network.xy, **TIGHT)
        found |= {"paper.py": cost.sum(), "paper.py, hosts": int(hosts.sum())}
    return found


def objects():
    day, slots = small_day(), []
    mm.simulate(day, lambda slot: slots.append(slot) or np.zeros((len(slot.users), 12)), servers=12)
    found = {
        "names": public(),
        "result": mm.simulate(day, servers=12),
        "learned": mm.LearnedPolicy.fit(day),
        "line": mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, **COSTS).solve("policy-iteration"),
        "plane": mm.HexMDP(max_distance=3, r=0.1, **COSTS).solve(),
        "general": mm.GeneralMDP(mobility=np.eye(2), distance=1 - np.eye(2), **COSTS).solve(),
        "slot": slots[40],
    }
    if hasattr(mm, "Controller"):
        found["controller"] = control = mm.Controller(day.network, 30, **TIGHT)
        for cells in day.cells[:40]:
            control.observe(cells)
            found["step"] = control.act()
        control.observe(day.cells[40])
        found["env"] = env = found["names"]["MigrationEnv"](day, servers=12)
        env.reset(seed=0)
        env.step(3)
    if hasattr(mm, "paper"):
        found["slot"].scores("proposed"), found["slot"].scores("never")  # which it then held on to
        found["table"] = mm.sweep(day, ["proposed", halfway], capacity=[3, None], servers=12)
    return found


if __name__ == "__main__":
    stem, makefile = Path(__file__).with_name(sys.argv[1]), Path("Makefile").read_text("utf-8")
    notebooks = [path.stem for path in sorted(Path("notebooks").glob("[0-9]*.ipynb"))]
    promised = {
        "signatures": signatures(),
        "targets": re.findall(r"(?m)^([a-z-]+):.*## ", makefile) + notebooks,
        "study": study_parameters(Path()),
        "results": results(),
        "kit": kit_signatures(),
    }
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in promised.items())
    stem.with_suffix(".json").write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
    stem.with_suffix(".pickle.gz").write_bytes(gzip.compress(pickle.dumps(objects()), mtime=0))
