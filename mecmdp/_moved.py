"""Pickles name the module of each class, so the modules that have moved keep their old names."""

import importlib
import sys

_INTO_A_FOLDER = {  # mecmdp._costs is now mecmdp._mdp.costs
    "_mdp": ("bellman", "costs", "solution"),
    "_city": ("network", "scenario", "synthetic"),
    "_sim": ("result", "simulate", "slot", "sweep", "tariff"),
    "_beyond": ("bound", "learned", "mobility"),
}
_RENAMED = {
    "_distance_mdp": "_mdp.distance",
    "_estimate": "_city.scenario",
    "_general_mdp": "_mdp.general",
    "_hex_mdp": "_mdp.hexagon",
    "_io.towers": "_io.read",
    "_io.traces": "_io.read",
}
_MOVED = {f"_{n}": f"{folder}.{n}" for folder, names in _INTO_A_FOLDER.items() for n in names}
for old, new in (_MOVED | _RENAMED).items():
    sys.modules[f"mecmdp.{old}"] = importlib.import_module(f"mecmdp.{new}")
