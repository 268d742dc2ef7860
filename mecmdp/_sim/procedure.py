"""The parts of Section VI-B's procedure that `simulate` and `Controller` share.

`simulate` goes through them with many slots at a time if it can, and `Controller` with one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._placement.cost_model import CostTables
from mecmdp._placement.objectives import Objective
from mecmdp._placement.placer import Placer
from mecmdp._placement.settings import Settings
from mecmdp._sim.record import charges
from mecmdp._stored import State, Stored
from mecmdp.policies._model import Model, Period
from mecmdp.policies._slot import Slot, Step


class Procedure(Stored):
    """One run's state: the placements, the model's updates, and what its policy remembers."""

    last_step: Callable[[], Step]  # computes the `Step` of the slot that was placed last
    last_served: tuple[int, Callable[[], Step]] | None  # the last with users: its index, and that

    def __init__(self, settings: Settings, users: int) -> None:
        self.settings = settings
        self.placer = Placer(settings, users)
        self.r_by_update: list[float] = []
        self.memory: dict[Any, Any] = {}
        self.last_served = None
        self._solver_state: dict[Any, Any] = {}

    def _upgraded(self, state: State, found: int) -> State:
        last = (state["placer"].slot - 1, state["last_step"]) if "last_step" in state else None
        return {"last_served": last} | state

    def update_model(self, history: Ints, costs: CostTables, r: Floats) -> Model:
        """Step 2c for the next updates, each with a row of `costs` and a value of `r`.

        `history` has the cells up to the last of those updates.
        """
        first = len(self.r_by_update)
        self.r_by_update += r.tolist()
        return Model(self.settings, costs, first, self.r_by_update, history, self._solver_state)

    def slot(self, history: Ints, period: Period) -> Slot:
        """Return the next slot, whose cells end `history`, as a policy sees it."""
        settings, index = self.settings, self.placer.slot
        users = (history[-1] >= 0).nonzero()[0]
        return Slot(
            index=index,
            users=frozen(users),
            cells=frozen(history[-1].take(users)),
            hosts=frozen(self.placer.hosts.take(users)),
            history=frozen(history),
            servers=frozen(settings.servers.view()),
            capacity=settings.capacity.at(index),
            load=len(users) / settings.m_max,
            r=self.r_by_update[index // settings.t_u],
            network=settings.network,
            memory=self.memory,
            _layout=self.placer.layout,
            _period=period,
            _previous=self.last_step if index else None,
            _last_served=self.last_served,
        )

    def place_slot(self, objective: Objective, slot: Slot) -> tuple[Ints, Ints]:
        """Step 1b for one slot. Returns each user's host and note."""
        cells, before = slot.history[-1:], self.placer.hosts
        notes = np.zeros(cells.shape, np.int16)
        self.placer.place(objective, cells, np.empty(cells.shape, np.int32), notes)
        hosts = self.placer.hosts
        distance, costs = self.settings.network.distance, slot._period.costs
        self.last_step = partial(_step, distance, costs, cells[0], before, hosts)
        if len(slot.users):
            self.last_served = slot.index, self.last_step
        return hosts, notes[0]


def _step(distance: Ints, costs: CostTables, cells: Ints, before: Ints, hosts: Ints) -> Step:
    migration, transmission = charges(distance, costs, 0, cells, before, hosts)
    return Step(frozen(hosts), migration, transmission)
