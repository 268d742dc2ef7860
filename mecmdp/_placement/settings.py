"""The settings of one run, checked once. `simulate` documents them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from mecmdp import _checks
from mecmdp._checks import Floats, Ints
from mecmdp._city.network import Network, server_stations
from mecmdp._defaults import DEFAULTS
from mecmdp._placement.capacity import UNLIMITED, Capacity
from mecmdp._placement.cost_model import CostModel, CostSetting
from mecmdp._stored import ReadOnly, State

CapacityStep = Literal["greedy", "optimal", "first-fit"]
LARGEST_N = 10_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings(ReadOnly):
    """No field has a default, so a caller that forgets a setting fails at once."""

    network: Network
    servers: Ints  # the base stations that have an edge server, ascending
    capacity: Capacity
    cost: CostSetting
    r_t: float
    r_p: float
    m_max: int
    gamma: float
    max_distance: int
    t_w: int
    t_u: int
    r: Floats | None  # one number, or one for each slot
    capacity_step: CapacityStep
    startup_cost: bool
    force_migration: bool
    seed: int
    cost_model: CostModel = field(init=False)

    def __post_init__(self) -> None:
        reach, listed = max(self.max_distance, int(self.network.distance.max())), None
        if reach > 255:  # perhaps in metres; the MDP's states aside, list only distances that occur
            occurring = np.unique(self.network.distance.take(self.servers, axis=1))
            listed = np.union1d(np.arange(self.max_distance + 1), occurring)
        starts = bool(self.startup_cost)
        model = CostModel(self.cost, self.r_t, self.r_p, self.m_max, reach, starts, listed)
        object.__setattr__(self, "cost_model", model)

    @classmethod
    def checked(cls, network: Network, peak_users: int, given: dict[str, Any]) -> Settings:
        """Check a value for each of the `DEFAULTS`. `peak_users` stands in for an open m_max."""
        _checks.choice("capacity_step", given["capacity_step"], get_args(CapacityStep))
        _checks.choice("startup_cost", given["startup_cost"], (True, False))
        _checks.choice("force_migration", given["force_migration"], (True, False))
        servers = server_stations(network, given["servers"])
        m_max = peak_users if given["m_max"] is None else given["m_max"]
        converted: dict[str, Any] = {
            "servers": servers,
            "capacity": Capacity.checked(given["capacity"], servers, given["servers"]),
            "r_t": _checks.number("r_t", given["r_t"], 1, ends="()"),
            "r_p": _checks.number("r_p", given["r_p"], 1, ends="()"),
            "m_max": _checks.integer("m_max", m_max, 1),
            "gamma": _checks.number("gamma", given["gamma"], 0, 1, ends="[)"),
            "max_distance": _checks.integer("max_distance", given["max_distance"], 1, LARGEST_N),
            "t_w": _checks.integer("t_w", given["t_w"], 1),
            "t_u": min(_checks.integer("t_u", given["t_u"], 1), UNLIMITED),
            "r": None if given["r"] is None else _checked_r(given["r"]),
            "seed": _checks.integer("seed", given["seed"], 0),
        }
        settings = cls(network=network, **given | converted)
        for name in ("r_t", "r_p"):
            if callable(settings.cost) and converted[name] != DEFAULTS[name]:
                _checks.warn(
                    f"{name} has no effect with a cost function of your own, since it belongs to "
                    "the costs 'non-constant' and 'constant'; put it into your function"
                )
        return settings

    def _upgraded(self, state: State, found: int) -> State:
        return {"seed": DEFAULTS["seed"]} | state

    def check_run(self, active: Ints) -> None:
        """Raise an error unless the settings suit a whole run, with so many users in each slot."""
        if self.r is not None and self.r.shape not in ((), active.shape):
            raise ValueError(f"r must be one number, or one for each of {len(active)} slots")
        self.cost_model.check_peak(active)
        if (rows := np.shape(self.capacity.given)[:-1]) not in ((), active.shape):
            raise ValueError(f"capacity has {rows[0]} rows for {len(active)} slots")
        self.capacity.check_room(0, active)


def with_defaults(caller: str, given: dict[str, Any]) -> dict[str, Any]:
    """Fill in the settings that were not given, and refuse unknown ones."""
    if unknown := [name for name in given if name not in DEFAULTS]:
        raise ValueError(f"{caller} has no setting {unknown[0]!r}; it takes {', '.join(DEFAULTS)}")
    return DEFAULTS | given


def keywords_of_old(settings: Any) -> dict[str, Any]:
    """Return the keywords of `simulate` that made the settings in a pickle of 0.1.0."""
    known = vars(settings) | vars(settings.tariff) | {"capacity": settings.capacity.given}
    return {name: known.get(name, default) for name, default in DEFAULTS.items()}


def _checked_r(r: Any) -> Floats:
    _checks.warn_if_shuffled("r", r)
    values = _checks.floats("r", r)
    if values.ndim > 1 or not values.size or values.min() < 0 or values.max() > 1 / 6:
        raise ValueError("r must be one number from 0 to 1/6, or one such for each slot")
    return values
