"""Answer for the modules and classes that old pickles name, and that have since moved.

A class upgrades its own old attributes, in its method `_upgraded`; see _stored.py.
"""

import importlib
import importlib.util
import sys
from importlib.abc import Loader, MetaPathFinder
from types import ModuleType
from typing import Any

from scipy.sparse.linalg import LinearOperator

from mecmdp._placement.capacity import Capacity
from mecmdp._placement.cost_model import CostModel, CostTables
from mecmdp._stored import State
from mecmdp.policies._learned import RunState
from mecmdp.policies._mobility import Product
from mecmdp.policies._old_slots import _lacks, _NoModel  # noqa: F401 (pickles of 0.3.0 name these here)

_MOVED = {
    "_bellman": "_mdp.bellman",
    "_beyond": "policies",
    "_beyond.bound": "_sim.bound",
    "_beyond.learned": "policies._learned",
    "_beyond.mobility": "policies._mobility",
    "_bound": "_sim.bound",
    "_costs": "_mdp.costs",
    "_distance_mdp": "_mdp.distance",
    "_estimate": "_city.scenario",
    "_general_mdp": "_mdp.general",
    "_hex_mdp": "_mdp.hexagon",
    "_io.towers": "_io.read",
    "_io.traces": "_io.read",
    "_learned": "policies._learned",
    "_mobility": "policies._mobility",
    "_network": "_city.network",
    "_result": "_sim.result",
    "_scenario": "_city.scenario",
    "_sim.beliefs": "policies._model",
    "_sim.engine": "_sim.procedure",
    "_sim.placement": "_placement.steps",
    "_sim.settings": "_placement.settings",
    "_sim.sites": "_placement.servers",
    "_sim.slot": "policies._slot",
    "_sim.tariff": "_placement.cost_model",
    "_simulate": "_sim.simulate",
    "_slot": "policies._slot",
    "_solution": "_mdp.solution",
    "_sweep": "_sim.sweep",
    "_synthetic": "_city.synthetic",
    "_tariff": "_placement.cost_model",
}


class _Stored:
    """Holds the attributes of an object whose class is gone, until its owner is upgraded."""

    def __new__(cls, *fields_of_a_tuple: Any) -> Any:
        return super().__new__(cls)

    # Pickles refer to these two methods. Neither is called.
    def _named_scores(self) -> None: ...
    def landing(self) -> None: ...


_OLD_CLASSES: dict[str, type] = {
    **dict.fromkeys(["Adjustment", "Beliefs", "Engine", "Settings", "Sites", "Work"], _Stored),
    "Capacity": Capacity,
    "Prices": CostTables,
    "Tariff": CostModel,
    "_Product": Product,
    "_Run": RunState,
}


class _MovedModules(MetaPathFinder, Loader):
    """Makes a module of each old name, when a pickle first asks for it."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name.startswith("mecmdp.") and name.removeprefix("mecmdp.") in _MOVED:
            return importlib.util.spec_from_loader(name, self, is_package=name.endswith("_beyond"))
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("mecmdp.")
        present = vars(importlib.import_module(f"mecmdp.{_MOVED[old]}"))
        module.__dict__.update({k: v for k, v in present.items() if not k.startswith("__")})
        module.__dict__.update(_OLD_CLASSES)
        if old == "_mobility":
            _let_scipy_load_old_operators()


def _let_scipy_load_old_operators() -> None:
    """A `LearnedPolicy` of 5dd0bc0 holds a `LinearOperator`, without the `_xp` of SciPy 1.18."""
    if (scipys := vars(LinearOperator).get("__setstate__")) is None:
        return

    def set_state(operator: Any, state: State) -> None:
        return scipys(operator, state) if "_xp" in state else vars(operator).update(state)

    LinearOperator.__setstate__ = set_state


sys.meta_path.append(_MovedModules())
