"""The paper's controller, one slot at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecmdp._checks import Floats, Ints, frozen, indices, instance, integer
from mecmdp._city.estimate import Estimator
from mecmdp._city.network import Network
from mecmdp._city.scenario import Scenario
from mecmdp._placement.cost_model import Prices
from mecmdp._placement.settings import Settings, check_policy, policy_name
from mecmdp._sim.procedure import Engine
from mecmdp._sim.result import Result, account, charges
from mecmdp._sim.simulate import with_defaults
from mecmdp.policies._slot import Policy, Slot, ask

_ONLY_ROW = np.zeros(1, np.int64)


@dataclass(frozen=True, eq=False)
class Step:
    """What happened in one slot, after the capacity step, as `Controller.act` returns it.

    Attributes:
        hosts: The station of each user's service; -1 for an inactive user.
        migration_cost: What each user paid for a move or a start; 0 for an inactive one.
        transmission_cost: What each user paid to be served, likewise.

    Examples:
        >>> control = mm.Controller(mm.Network.hexagonal(rings=1), users=2, servers=[0])
        >>> slot = control.observe([3, -1])
        >>> control.act("never").transmission_cost
        array([0.3, 0. ])
    """

    hosts: Ints
    migration_cost: Floats
    transmission_cost: Floats


class Controller:
    """The paper's controller, online: call `observe` and then `act`, once for each slot.

    It needs no scenario, and gives exactly the placements and costs of `simulate`. A call that
    raises an error changes nothing, so it can be made again.

    Args:
        network: The stations.
        users: The number of users, active or not, and so the length of each row of cells.
        **settings: Any keywords of `simulate`. Here `m_max` is `users` by default.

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
        users = integer("users", users, 1)
        self._settings = Settings.checked(network, users, with_defaults("Controller", settings))
        self._engine = Engine(network, self._settings, users)
        self._estimator = Estimator(len(network), users, self._settings.t_w)
        self._cells = np.zeros((64, users), np.int32)  # doubles when it is full
        self._hosts: list[Ints] = []
        self._r: list[float] = []
        self._names: dict[str, None] = {}
        self._prices: dict[int, Prices] = {}  # by the number of active users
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
        t, settings = self._engine.index, self._settings
        if self._slot is not None:
            raise ValueError(f"slot {t} is observed already; call act() before the next observe()")
        row = indices("cells", cells, -1, len(self._engine.network) - 1, self._cells.shape[1:])
        if settings.r is not None and settings.r.ndim and t == len(settings.r):
            raise ValueError(f"r has no value for slot {t}")
        if not len(settings.capacity.table(t, 1)):
            raise ValueError(f"capacity has no row for slot {t}")
        active = np.array([np.count_nonzero(row >= 0)])
        settings.tariff.check_peak(active)
        settings.capacity.check_room(t, active)
        if (prices := self._prices.get(active[0])) is None:
            prices = self._prices[active[0]] = settings.tariff.for_users(active)

        if t == len(self._cells):
            self._cells = np.vstack([self._cells, np.zeros_like(self._cells)])
        self._cells[t] = row
        if settings.r is None:
            r = self._estimator.update(row[None])
        else:
            r = np.array([settings.r[t] if settings.r.ndim else settings.r])
        history = self._cells[: t + 1]
        if t % settings.t_u == 0:
            self._beliefs, self._believed_r = self._engine.believe(history, prices, r), float(r[0])
        self._slot = self._engine.view(history, prices, self._believed_r, self._beliefs, 0)
        return self._slot

    def act(self, policy: Policy | ArrayLike = "proposed") -> Step:
        """Place the observed slot's services, and end the slot.

        Args:
            policy: A name or a function, as for `simulate`; or what such a function would return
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
            raise ValueError(f"slot {self._engine.index} is not observed yet; call observe() first")
        if isinstance(policy, str) or callable(policy):
            check_policy(policy)
        choice = policy if isinstance(policy, str) else ask(policy, slot)
        name = {1: "stations", 2: "scores"}.get(np.asarray(policy).ndim) or policy_name(policy)
        cells, before = slot.history[-1:], self._engine.hosts
        hosts = self._engine.place(choice, cells, self._beliefs, _ONLY_ROW)[0]
        self._hosts.append(hosts)
        self._r.append(slot.r)
        self._names[name], self._slot = None, None
        paid = charges(slot.network.distance, slot._prices, 0, cells[0], before, hosts)
        return Step(hosts, *paid)

    def result(self) -> Result:
        """Sum up the slots that have ended. The run can go on afterwards.

        Returns:
            The same `Result` as `simulate` gives. It is named after the policies that acted.

        Examples:
            >>> control = mm.Controller(mm.Network.hexagonal(), users=1)
            >>> slot, step = control.observe([0]), control.act("myopic")
            >>> control.result().policy
            'myopic'
        """
        if not self._hosts:
            raise ValueError("no slot has ended yet; call observe() and act() first")
        scenario = Scenario(self._cells[: len(self._hosts)], self._engine.network)
        prices = self._settings.tariff.for_users(scenario.active)
        name, hosts = " + ".join(self._names), frozen(np.array(self._hosts))
        placed = hosts, self._engine.overruled / max(int(scenario.active.sum()), 1)
        return account(name, scenario, placed, self._settings.servers, prices, np.array(self._r))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        engine, t_u = self._engine, self._settings.t_u
        if not engine.adjustment.r and "_beliefs" in state:  # as 530df59 stored it
            r = [*self._r, self._believed_r] if self._slot else self._r
            *engine.adjustment.r, latest = r[::t_u]
            history = self._cells[: len(r)]
            self._beliefs = engine.believe(history, self._beliefs._prices, np.array([latest]))

    def __repr__(self) -> str:
        return (
            f"Controller of {self._cells.shape[1]:,} users and {len(self._settings.servers):,} "
            f"servers, waiting to {'act in' if self._slot else 'observe'} slot {self._engine.index}"
        )
