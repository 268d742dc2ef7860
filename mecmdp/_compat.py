"""Open what earlier releases pickled.

A pickle names the module and the class of each object, and holds its attributes. So this file
answers for the modules that have moved, and upgrades old attributes as they are loaded.
"""

import importlib
import importlib.util
import sys
import uuid
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
from scipy.sparse.linalg import LinearOperator

from mecmdp._city.network import Network
from mecmdp._city.scenario import Scenario, estimate_r
from mecmdp._defaults import DEFAULTS
from mecmdp._mdp.bellman import Bellman
from mecmdp._mdp.distance import DistanceMDP
from mecmdp._mdp.hexagon import HexMDP
from mecmdp._placement.capacity import Capacity
from mecmdp._placement.cost_model import CostModel, CostTables
from mecmdp._placement.multipliers import Distances
from mecmdp._placement.placer import Layout
from mecmdp._placement.servers import EdgeServers
from mecmdp._placement.settings import Settings
from mecmdp._sim.controller import Controller
from mecmdp._sim.procedure import Procedure
from mecmdp._sim.result import Result
from mecmdp.policies._learned import LearnedPolicy, RunState
from mecmdp.policies._mobility import Mobility, Product
from mecmdp.policies._model import Period
from mecmdp.policies._slot import Slot

State = dict[str, Any]

# Modules.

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


class _OldProduct:
    """Becomes a `Product` once its SciPy matrices are loaded."""

    def __setstate__(self, state: State) -> None:
        right, left = state["_factors"]
        self.product = Product(left, right)


_OLD_CLASSES: dict[str, type] = {
    **dict.fromkeys(["Adjustment", "Beliefs", "Engine", "Settings", "Sites", "Work"], _Stored),
    "Capacity": Capacity,
    "Prices": CostTables,
    "Tariff": CostModel,
    "_Product": _OldProduct,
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

# Attributes.


def _upgrades(cls: type) -> Callable[[Callable[[State], State]], None]:
    """Pass the stored attributes of each `cls` through a function, as the object is loaded."""

    def install(upgrade: Callable[[State], State]) -> None:
        own = getattr(cls, "__setstate__", lambda self, state: self.__dict__.update(state))
        cls.__setstate__ = lambda self, state: own(self, upgrade(state))  # type: ignore[attr-defined]

    return install


def _renamed(state: State, **new_names: str) -> State:
    return {new_names.get(name, name): value for name, value in state.items()}


_upgrades(Network)(lambda state: {"aim": "metres"} | state)
_upgrades(Bellman)(partial(_renamed, price="migration", holding="transmission"))
_upgrades(HexMDP)(partial(_renamed, _holding="_transmission"))
_upgrades(DistanceMDP)(lambda state: {k: v for k, v in state.items() if "_arguments" not in k})
_upgrades(Settings)(lambda state: {"seed": DEFAULTS["seed"]} | state)
_upgrades(CostTables)(lambda state: {k: v for k, v in state.items() if k != "growth"})


@_upgrades(Result)
def _result(state: State) -> State:
    # The cached table of services is made again, with today's columns.
    return _renamed({k: v for k, v in state.items() if k != "services"}, _prices="_costs")


@_upgrades(Mobility)
def _mobility(state: State) -> State:
    moves = state["moves"]
    if isinstance(moves, LinearOperator):  # 5dd0bc0
        return state | {"moves": Product(*(factor.A for factor in moves.args))}
    return state | {"moves": moves.product} if isinstance(moves, _OldProduct) else state


@_upgrades(LearnedPolicy)
def _learned_policy(state: State) -> State:
    # 5dd0bc0 kept no days, and so has no multipliers. 530df59 kept its last run in the policy.
    # Solutions under the old keys would never be found again.
    solved = {k: v for k, v in state["_solved"].items() if k[0] in ("multipliers", "solution")}
    kept = {name: value for name, value in state.items() if name != "_run"}
    return {"_days": (), "_key": uuid.uuid4()} | kept | {"_solved": solved}


@_upgrades(RunState)
def _run_state(state: State) -> State:
    if "_next" not in state:  # today's, or that of 530df59, which is dropped with its policy's
        return state
    new = _renamed(
        state,
        rents="learned_multipliers",
        seats="usual_capacity",
        _prices="_multipliers",
        _asked="_slots_seen",
        _recent_seats="_recent_capacity",
    )
    new["_next_multipliers"], new["_next_surprise"] = new.pop("_next")
    new["b"], new["c"] = new.pop("costs").swapaxes(0, 1)
    return new | {"distances": Distances(*state["distances"])}


def _keywords(old: Any) -> State:
    """Return the keywords of `simulate` that made an old `Settings`."""
    known = vars(old) | vars(old.tariff) | {"capacity": old.capacity.given}
    return {name: known.get(name, default) for name, default in DEFAULTS.items()}


@_upgrades(Controller)
def _controller(state: State) -> State:
    """Replay the stored slots in a new controller, with the stored placements."""
    if (engine := state.get("_engine")) is None:
        return state
    cells = state["_cells"]
    control = Controller(engine.network, cells.shape[1], **_keywords(state["_settings"]))
    procedure = control._procedure
    procedure.memory = getattr(engine, "_memory", {})
    for t, hosts in enumerate(state["_hosts"]):
        slot = control.observe(cells[t])
        control.act(hosts[slot.users])
    if state["_slot"] is not None:
        control.observe(cells[len(state["_hosts"])])
    control._names = state["_names"]
    procedure.placer.reassigned = getattr(engine, "overruled", np.nan)
    procedure.placer.multipliers = engine._seat_prices
    return vars(control)


@_upgrades(Procedure)
def _procedure(state: State) -> State:
    last = (state["placer"].slot - 1, state["last_step"]) if "last_step" in state else None
    return {"last_served": last} | state


@_upgrades(Slot)
def _slot(state: State) -> State:
    state = state if "_period" in state else _with_model(state)
    previous = state["_previous"]
    return {"_last_served": previous and (state["index"] - 1, previous)} | state


def _with_model(state: State) -> State:
    """Make the controller's model again, from the slot's own history."""
    network, history, index = state["network"], state["history"], state["index"]
    if "_scores" in state:
        keywords = _keywords(state["_scores"].args[0]._settings)
    else:  # 5dd0bc0 stored only the cost model
        tariff = {k: v for k, v in vars(state["_tariff"]).items() if k in DEFAULTS}
        reach = len(state["_prices"][0]) - 1
        keywords = DEFAULTS | tariff | {"servers": state["servers"], "max_distance": reach}
    settings = Settings.checked(network, 1, keywords)
    past = Scenario(history, network)
    costs = settings.cost_model.for_users(past.active)
    r = estimate_r(past, settings.t_w) if settings.r is None else settings.r
    r = np.resize(r, len(history))[:: settings.t_u]
    updates = costs.rows(slice(None, None, settings.t_u))
    model = Procedure(settings, history.shape[1]).update_model(past.cells, updates, r)
    if "_scores" not in state:
        b, c, startup = (np.array([part]) for part in state["_prices"])
        costs, model = CostTables(b, c, startup), _NoModel(settings)  # type: ignore[assignment]
    period = Period(model, np.array([index // settings.t_u]), costs.rows(slice(-1, None)))
    kept = {f.name: state[f.name] for f in fields(Slot) if f.name in state}
    previous = partial(_lacks, "the step before it") if index else None
    rebuilt = {"_layout": Layout(settings), "_period": period, "_previous": previous}
    return {"memory": {}} | kept | rebuilt


class _NoModel:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        _lacks("the controller's model")


def _lacks(what: str) -> NoReturn:
    raise ValueError(f"this Slot was pickled by an earlier release, without {what}; run it again")


def upgrade_environments(environment: type, day: Any) -> None:
    """`mecmdp.envs` calls this with its classes, since this file must not import Gymnasium."""

    @_upgrades(environment)
    def _environment(state: State) -> State:
        if "_day" in state:
            return state
        scenario, percent = state["scenario"], state["_percent"]
        today = day(scenario, state["_prices"], state.get("_load", []), percent)
        edge = EdgeServers.of(scenario.network, state["servers"], 0, by_metres=False)
        kept = {k: v for k, v in state.items() if k not in ("_prices", "_load", "_percent")}
        return (
            {"view": "absolute", "_nearest": edge.nearest}
            | kept
            | {
                "_day": today,
                "_days": [day(*each) for each in state.get("_days", [today])],
                "_sessions": [[*row, 0][:4] for row in state["_sessions"]],
            }
        )
