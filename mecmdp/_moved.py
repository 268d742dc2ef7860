"""Pickles name the module of each class, so the modules that have moved keep their old names."""

import importlib
import sys

_MOVED = {
    "_bellman": "_mdp.bellman",
    "_bound": "_beyond.bound",
    "_costs": "_mdp.costs",
    "_distance_mdp": "_mdp.distance",
    "_estimate": "_city.scenario",
    "_general_mdp": "_mdp.general",
    "_hex_mdp": "_mdp.hexagon",
    "_io.traces": "_io.read",
    "_learned": "_beyond.learned",
    "_mobility": "_beyond.mobility",
    "_network": "_city.network",
    "_result": "_sim.result",
    "_scenario": "_city.scenario",
    "_simulate": "_sim.simulate",
    "_slot": "_sim.slot",
    "_solution": "_mdp.solution",
    "_sweep": "_sim.sweep",
    "_synthetic": "_city.synthetic",
    "_tariff": "_sim.tariff",
}


def keep_old_names() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"mecmdp.{old}"] = importlib.import_module(f"mecmdp.{new}")
