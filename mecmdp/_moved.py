"""Pickles name the module of each class, so the modules that have moved keep their old names."""

import importlib
import sys

_MOVED = {
    "_bellman": "_mdp.bellman",
    "_costs": "_mdp.costs",
    "_distance_mdp": "_mdp.distance",
    "_general_mdp": "_mdp.general",
    "_hex_mdp": "_mdp.hexagon",
    "_learned": "_beyond.learned",
    "_mobility": "_beyond.mobility",
    "_network": "_city.network",
    "_result": "_sim.result",
    "_scenario": "_city.scenario",
    "_solution": "_mdp.solution",
}


def keep_old_names() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"mecmdp.{old}"] = importlib.import_module(f"mecmdp.{new}")
