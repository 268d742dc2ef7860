"""The settings of one run, checked once. `simulate` documents them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mecmdp import _checks
from mecmdp._checks import Floats, InfeasibleError, Ints
from mecmdp._city.network import server_stations
from mecmdp._city.scenario import Scenario
from mecmdp._sim.tariff import Tariff

POLICIES = ("proposed", "never", "always", "myopic")
UNLIMITED = 2**31  # a capacity


@dataclass(frozen=True, eq=False)
class Settings:
    servers: Ints
    capacity: int
    tariff: Tariff
    gamma: float
    max_distance: int
    t_w: int
    t_u: int
    r: Floats | None
    capacity_step: str
    startup_cost: bool
    force_migration: bool

    @classmethod
    def checked(cls, scenario: Scenario, given: dict[str, Any]) -> "Settings":
        _checks.instance("scenario", scenario, Scenario)
        _checks.choice("capacity_step", given["capacity_step"], ("greedy", "optimal", "first-fit"))
        for flag in ("startup_cost", "force_migration"):
            _checks.choice(flag, given[flag], (True, False))
        capacity = UNLIMITED if given["capacity"] is None else given["capacity"]
        settings = cls(
            servers=server_stations(scenario.network, given["servers"]),
            capacity=min(_checks.integer("capacity", capacity, 1), UNLIMITED),
            tariff=Tariff.checked(
                scenario, given["cost"], given["r_t"], given["r_p"], given["m_max"]
            ),
            gamma=_checks.number("gamma", given["gamma"], 0, 1, ends="[)"),
            max_distance=_checks.integer("max_distance", given["max_distance"], 1, 10_000),
            t_w=_checks.integer("t_w", given["t_w"], 1),
            t_u=min(_checks.integer("t_u", given["t_u"], 1), len(scenario.cells)),
            r=None if given["r"] is None else _checked_r(given["r"], len(scenario.cells)),
            capacity_step=given["capacity_step"],
            startup_cost=bool(given["startup_cost"]),
            force_migration=bool(given["force_migration"]),
        )
        settings._check_room(scenario)
        return settings

    def _check_room(self, scenario: Scenario) -> None:
        room = len(self.servers) * self.capacity
        if scenario.active.max() > room:
            slot = int((scenario.active > room).argmax())
            raise InfeasibleError(
                f"slot {slot} has {scenario.active[slot]} active users, but servers="
                f"{len(self.servers)} with capacity={self.capacity} host only {room}; "
                f"the busiest slot needs room for {scenario.active.max()}"
            )

    def last_update(self, slots: int) -> Ints:
        """For each slot, the slot in which the controller last refreshed its model."""
        return np.arange(slots) // self.t_u * self.t_u


def check_policy(policy: Any) -> None:
    named = isinstance(policy, str) and policy in POLICIES
    if not named and (not callable(policy) or isinstance(policy, type)):
        raise ValueError(
            f"policy must be one of {', '.join(map(repr, POLICIES))}, "
            f"or a function from a Slot to scores, not {policy!r}"
        )


def policy_name(policy: Any) -> str:
    if isinstance(policy, str):
        return policy
    return str(getattr(policy, "name", getattr(policy, "__name__", type(policy).__name__)))


def _checked_r(r: Any, slots: int) -> Floats:
    values = _checks.floats("r", r)
    if values.shape not in ((), (slots,)) or values.min() < 0 or values.max() > 1 / 6:
        raise ValueError(f"r must be one number from 0 to 1/6, or one for each of {slots} slots")
    return np.broadcast_to(values, slots)
