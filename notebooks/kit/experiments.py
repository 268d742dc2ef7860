"""The grids and the tables behind Figs. 7, 8, and A.3 to A.6."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import mecmdp as mm
from mecmdp._city.network import server_stations
from mecmdp._sim.settings import POLICIES

SERVERS = (20, 30, 50, 70, 100, 150, 200)
CAPACITIES = (10, 20, 30, 50, 70, 100, 150, 200)
SUPPLIES = (1.2, 1.5, 2, 3, 5, 8)

# For each panel of Figs. A.3 to A.6: the setting that varies, and the grid.
PANELS: dict[str, tuple[str, dict[str, Any]]] = {
    "a": ("r_t", {"r_t": SUPPLIES, "r_p": 1.5}),
    "b": ("r_t", {"r_t": SUPPLIES, "r_p": 5}),
    "c": ("r_p", {"r_p": SUPPLIES, "r_t": 1.5}),
    "d": ("r_p", {"r_p": SUPPLIES, "r_t": 5}),
    "e": ("servers", {"servers": SERVERS}),
    "f": ("capacity", {"capacity": CAPACITIES}),
}
POINT = ["layout", "cost_model", "panel", "setting", "value"]


def slot_costs(
    days: Mapping[str, mm.Scenario], panels: str, costs: tuple[str, ...], **fixed: Any
) -> pd.DataFrame:
    """Each busy slot's cost at each point of the panels, with a column for each policy."""
    tables = []
    for layout, day in days.items():
        for panel in panels:
            setting, grid = PANELS[panel]
            for cost in costs:
                table = mm.sweep(day, cost=cost, per_slot=True, progress=False, **fixed | grid)
                table = table[table["users"] > 0]
                wide = table.pivot(index=[setting, "slot"], columns="policy", values="mean_cost")
                wide = wide.rename_axis(["value", "slot"])[list(POLICIES)]
                tables.append(pd.concat({(layout, cost, panel, setting): wide}, names=POINT[:4]))
    return pd.concat(tables)


def station_loads(days: Mapping[str, mm.Scenario]) -> pd.DataFrame:
    """How the users of Fig. 7 divide among its stations."""
    tables = {}
    for layout, day in days.items():
        stations = pd.RangeIndex(len(day.network), name="station")
        users = np.bincount(day.cells[day.cells >= 0], minlength=len(stations)) / len(day.cells)
        server = stations.isin(server_stations(day.network, 100))
        tables[layout] = pd.DataFrame({"server": server, "mean_users": users}, stations)
    return pd.concat(tables, names=["layout"]).reset_index()


def at_defaults(slots: pd.DataFrame) -> pd.DataFrame:
    return slots.xs(("f", "capacity", 50), level=POINT[2:])


def mean_costs(slots: pd.DataFrame) -> pd.DataFrame:
    return slots.groupby(POINT, sort=False).mean()


def reductions(slots: pd.DataFrame) -> pd.DataFrame:
    """(C0 - C) / C0 against each baseline: its mean and deviation over the slots, and for the day.

    A slot in which the baseline pays nothing has no such ratio, and is left out.
    """
    tables, day = {}, mean_costs(slots)
    for baseline in ("never", "always", "myopic"):
        each = 1 - slots["proposed"] / slots[baseline].where(slots[baseline] > 0)
        table = each.groupby(POINT, sort=False).agg(["mean", "std"])
        tables[baseline] = table.assign(of_day_means=1 - day["proposed"] / day[baseline])
    return pd.concat(tables, names=["baseline"]).reset_index()[
        [*POINT, "baseline", "mean", "std", "of_day_means"]
    ]
