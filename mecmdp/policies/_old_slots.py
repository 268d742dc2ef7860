"""Make the controller's model again, for a `Slot` that 0.1.0 pickled without it."""

from functools import partial
from typing import Any, NoReturn

import numpy as np

from mecmdp._city.scenario import Scenario, estimate_r
from mecmdp._defaults import DEFAULTS
from mecmdp._placement.cost_model import CostTables
from mecmdp._placement.placer import Layout
from mecmdp._placement.settings import Settings, keywords_of_old
from mecmdp._stored import State
from mecmdp.policies._model import Model, Period


def missing_fields(state: State) -> State:
    """Return the private fields of a `Slot`, from its own history."""
    network, history, index = state["network"], state["history"], state["index"]
    if "_scores" in state:
        keywords = keywords_of_old(state["_scores"].args[0]._settings)
    else:  # 5dd0bc0 stored only the cost model
        cost_model = {k: v for k, v in vars(state["_tariff"]).items() if k in DEFAULTS}
        reach = len(state["_prices"][0]) - 1
        keywords = DEFAULTS | cost_model | {"servers": state["servers"], "max_distance": reach}
    settings = Settings.checked(network, 1, keywords)
    past = Scenario(history, network)
    costs = settings.cost_model.for_users(past.active)
    r = estimate_r(past, settings.t_w) if settings.r is None else settings.r
    r = np.resize(r, len(history))[:: settings.t_u]
    updates = costs.rows(slice(None, None, settings.t_u))
    model: Any = Model(settings, updates, 0, r.tolist(), past.cells, {})
    if "_scores" not in state:
        b, c, startup = (np.array([part]) for part in state["_prices"])
        costs, model = CostTables(b, c, startup), _NoModel(settings)
    period = Period(model, np.array([index // settings.t_u]), costs.rows(slice(-1, None)))
    previous = partial(_lacks, "the step before it") if index else None
    return {"_layout": Layout(settings), "_period": period, "_previous": previous}


class _NoModel:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        _lacks("the controller's model")


def _lacks(what: str) -> NoReturn:
    raise ValueError(f"this Slot was pickled by an earlier release, without {what}; run it again")
