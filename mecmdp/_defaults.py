"""The paper's values of the settings. Each function that takes one has its default from here."""

from typing import Any

DEFAULTS: dict[str, Any] = {
    "servers": None,
    "capacity": 50,
    "cost": "non-constant",
    "r_t": 1.5,
    "r_p": 1.5,
    "m_max": None,
    "gamma": 0.9,
    "max_distance": 10,
    "t_w": 60,
    "t_u": 1,
    "r": None,
    "capacity_step": "greedy",
    "startup_cost": False,
    "force_migration": True,
    "seed": 0,
}
