"""The MEC controller of Section VI-B, one slot at a time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecmdp import _checks
from mecmdp._checks import Floats, Ints, instance, integer
from mecmdp._city.estimate import Estimator
from mecmdp._city.network import Network
from mecmdp._city.scenario import Scenario
from mecmdp._city.slotting import check_size
from mecmdp._placement.cost_model import CostTables
from mecmdp._placement.settings import Settings, keywords_of_old, with_defaults
from mecmdp._placement.steps import NOT_KEPT
from mecmdp._sim.accounts import account
from mecmdp._sim.procedure import Procedure
from mecmdp._sim.record import Placements
from mecmdp._sim.result import Result
from mecmdp._stored import State, Stored
from mecmdp.policies._answers import ask, from_answer
from mecmdp.policies._base import name_of, resolve
from mecmdp.policies._model import Period
from mecmdp.policies._paper import papers_limit
from mecmdp.policies._slot import PolicyLike, Slot, Step

_ONLY_ROW = np.zeros(1, np.int64)


class Controller(Stored):
    """The MEC controller of Section VI-B, online: call `observe` and then `act` in each slot.

    `observe` does steps 1a and 2 of the paper's procedure, and `act` does step 1b.
    It needs no scenario. If `m_max` is the same in both, it gives exactly the placements and costs
    of `simulate`. A call that raises an error changes nothing, so it can be made again.

    Args:
        network: The base stations.
        users: The number of users, active or not, and so the length of each row of cells; at most
            10,000,000.
        **settings: Any keywords of `simulate`. Here `m_max` is `users` by default, since the peak
            is not known yet. To match `simulate` on a day, give `m_max=day.active.max()`.

    Examples:
        >>> control = mm.Controller(mm.Network.hexagonal(rings=1), users=2, capacity=1)
        >>> for cells in ([0, -1], [0, 0], [4, 0]):
        ...     slot = control.observe(cells)
        ...     print(control.act("always").hosts)
        [ 0 -1]
        [1 0]
        [4 0]
    """

    def __init__(self, network: Network, users: int, **settings: Any) -> None:
        instance("network", network, Network)
        users = integer("users", users, 1, 10**7)
        self._settings = Settings.checked(network, users, with_defaults("Controller", settings))
        self._procedure = Procedure(self._settings, users)
        self._estimator = Estimator(len(network), users, self._settings.t_w)
        self._cells = np.zeros((1, users), np.int32)  # doubles when it is full
        self._hosts: list[Ints] = []  # these three are by slot, as in `Placements`
        self._notes: list[Ints] = []
        self._limits: list[int] = []
        self._names: dict[str, None] = {}  # of the policies that have acted, in order
        self._costs: dict[int, CostTables] = {}  # by the number of active users
        self._slot: Slot | None = None

    def observe(self, cells: ArrayLike) -> Slot:
        """Begin the next slot.

        Args:
            cells: Each user's station, or -1 for an inactive user.

        Returns:
            The `Slot` that a policy would see.

        Examples:
            >>> mm.Controller(mm.Network.hexagonal(), users=3).observe([5, -1, 0])
            Slot 0: 2 users, 100 servers
        """
        t, row = len(self._hosts), self._checked(cells)
        costs = self._costs_for(int(np.count_nonzero(row >= 0)))
        if t == len(self._cells):
            self._cells = np.vstack([self._cells, np.zeros_like(self._cells)])
        self._cells[t] = row
        history = self._cells[: t + 1]

        r = self._estimate(row, t)  # step 1a, with Eqs. (18) to (20) of steps 2b and 2(c)ii
        if t % self._settings.t_u == 0:  # step 2
            self._model = self._procedure.update_model(history, costs, r)
        self._slot = self._procedure.slot(history, Period(self._model, _ONLY_ROW, costs))
        return self._slot

    def act(self, policy: PolicyLike | ArrayLike = "proposed") -> Step:
        """Place the observed slot's services, and end the slot.

        Args:
            policy: A policy, as for `simulate`; or what a function would return
                for this `Slot`, which is a station for each user or a table of scores.

        Returns:
            Each user's host and costs, after the capacity step.

        Examples:
            >>> control = mm.Controller(mm.Network.hexagonal(rings=1), users=1, servers=[2, 5])
            >>> slot = control.observe([0])
            >>> control.act([[1, 0]]).hosts.tolist()
            [5]
        """
        slot = self._slot
        if slot is None:
            raise ValueError(f"slot {len(self._hosts)} is not observed yet; call observe() first")
        if isinstance(policy, str) or callable(policy):
            policy = resolve(policy)
            slot._rewind_rng()  # so that no earlier look at the slot changes what the policy draws
            objective, name = ask(policy, slot), name_of(policy)
        else:
            objective = from_answer(policy, slot, "array")
            name = "stations" if np.ndim(policy) == 1 else "scores"
        hosts, notes = self._procedure.place_slot(objective, slot)  # step 1b
        self._hosts.append(hosts)
        self._notes.append(notes)
        self._limits.append(papers_limit(policy, self._settings.max_distance))
        self._names[name] = None
        self._slot = None
        return self._procedure.last_step()

    def result(self) -> Result:
        """Sum up the slots that have ended. The run can go on afterwards.

        Returns:
            A `Result`, as `simulate` gives with the same `m_max`. It is named after the policies
            that acted.

        Examples:
            >>> control = mm.Controller(mm.Network.hexagonal(), users=1)
            >>> slot, step = control.observe([0]), control.act("myopic")
            >>> control.result().policy
            'myopic'
        """
        if not self._hosts:
            raise ValueError("no slot has ended yet; call observe() and act() first")
        settings, slots = self._settings, len(self._hosts)
        scenario = Scenario(self._cells[:slots], settings.network)
        hosts, notes, limits = map(np.array, (self._hosts, self._notes, self._limits))
        placements = Placements(hosts, notes, self._procedure.placer.reassigned, limits)
        widest = replace(settings, max_distance=max(settings.max_distance, *self._limits))
        costs = widest.cost_model.by_load(scenario.active)
        r = np.array(self._procedure.r_by_update)[np.arange(slots) // settings.t_u]
        return account(" + ".join(self._names), scenario, placements, settings, costs, r)

    def _checked(self, cells: ArrayLike) -> Ints:
        """Return the next slot's cells, unless they or the settings do not suit that slot."""
        t, settings = len(self._hosts), self._settings
        if self._slot is not None:
            raise ValueError(f"slot {t} is observed already; call act() before the next observe()")
        _checks.warn_if_shuffled("cells", cells)
        row = _checks.cells(cells, len(settings.network), self._cells.shape[1:])
        check_size(t + 1, len(row))
        if settings.r is not None and settings.r.ndim and t == len(settings.r):
            raise ValueError(f"r has no value for slot {t}")
        if not len(settings.capacity.table(t, 1)):
            raise ValueError(f"capacity has no row for slot {t}")
        active = np.array([np.count_nonzero(row >= 0)])
        settings.cost_model.check_peak(active)
        settings.capacity.check_room(t, active)
        return row

    def _costs_for(self, active: int) -> CostTables:
        if active not in self._costs:
            self._costs[active] = self._settings.cost_model.for_users(np.array([active]))
        return self._costs[active]

    def _estimate(self, cells: Ints, t: int) -> Floats:
        """Return r in slot t, as an array of one."""
        if (given := self._settings.r) is None:
            return self._estimator.update(cells[None])
        return np.array([given[t] if given.ndim else given])

    def _upgraded(self, state: State, found: int) -> State:
        unknown = np.full(state["_cells"].shape[1], NOT_KEPT, np.int16)
        lacking = {
            "_notes": [unknown] * len(state["_hosts"]),
            "_limits": [0] * len(state["_hosts"]),
        }
        if (engine := state.get("_engine")) is None:
            return lacking | state
        # 0.1.0 had other parts, so its slots are replayed in a new controller, as they were placed.
        cells = state["_cells"]
        control = Controller(engine.network, cells.shape[1], **keywords_of_old(state["_settings"]))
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
        return vars(control) | lacking

    def __repr__(self) -> str:
        return (
            f"Controller of {self._cells.shape[1]:,} users and {len(self._settings.servers):,} "
            f"servers, waiting to {'act in' if self._slot else 'observe'} slot {len(self._hosts)}"
        )
