"""Pickles name the module of each class, so the modules that have moved keep their old names."""

import importlib
import sys

_INTO_A_FOLDER = {  # mecmdp._costs is now mecmdp._mdp.costs
    "_mdp": ("bellman", "costs", "solution"),
    "_city": ("network", "scenario", "synthetic"),
    "_sim": ("bound", "result", "simulate", "sweep"),
}
_RENAMED = {
    **dict.fromkeys(["_slot", "_sim.slot"], "policies._slot"),
    **dict.fromkeys(["_tariff", "_sim.tariff"], "_placement.cost_model"),
    **dict.fromkeys(["_learned", "_beyond.learned"], "policies._learned"),
    **dict.fromkeys(["_mobility", "_beyond.mobility"], "policies._mobility"),
    "_beyond": "policies",
    "_beyond.bound": "_sim.bound",
    "_sim.beliefs": "policies._adjusted",
    "_sim.engine": "_sim.procedure",
    "_sim.placement": "_placement.steps",
    "_sim.settings": "_placement.settings",
    "_sim.sites": "_placement.servers",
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
