"""A Gymnasium environment, for training agents. It needs the `gym` extra."""

from typing import Any

import numpy as np
import pandas as pd

from mecmdp import _checks
from mecmdp._checks import Ints
from mecmdp._city.network import Servers, server_stations
from mecmdp._city.scenario import Scenario
from mecmdp._sim.slot import Slot
from mecmdp._sim.tariff import CostModel, Tariff

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "mecmdp.envs needs Gymnasium: pip install gymnasium, or install mecmdp with its gym extra",
        name="gymnasium",
    ) from error

__all__ = ["MigrationEnv"]


class MigrationEnv(gymnasium.Env[Ints, Any]):
    """One user's session from a scenario is an episode. Capacity and the limit N are ignored.

    An observation is three whole numbers: the user's station; the server that hosts its service,
    or `len(servers)` before the first step; and the load in percent. An action is a server,
    numbered as in `servers`. The reward is minus what `simulate` would charge that user.

    An episode is *terminated* when the user goes inactive, and *truncated* when the scenario ends
    first. The environment is registered as "mecmdp/Migration-v0".

    Args:
        scenario: The users' stations in each slot.
        servers: How many stations have a server, or which, as for `simulate`.
        cost: The costs, as for `simulate`.
        r_t: R_t, likewise.
        r_p: R_p, likewise.
        m_max: The number of users at full load; by default the scenario's peak.

    Attributes:
        sessions: A row for each episode: user, start (its first slot) and stop (after its last).

    Examples:
        >>> from mecmdp.envs import MigrationEnv
        >>> env = MigrationEnv(mm.Scenario([[0], [1], [-1]], mm.Network.hexagonal(rings=1)))
        >>> env.sessions
           user  start  stop
        0     0      0     2
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        servers: Servers = None,
        cost: CostModel = "non-constant",
        r_t: float = 1.5,
        r_p: float = 1.5,
        m_max: int | None = None,
    ) -> None:
        _checks.instance("scenario", scenario, Scenario)
        if not scenario.active.any():
            raise ValueError("scenario has no active user, and so no episode")
        network, active = scenario.network, scenario.active
        self.scenario, self.servers = scenario, server_stations(network, servers)
        tariff = Tariff.for_run(active, int(network.distance.max()), cost, r_t, r_p, m_max)
        self._prices = tariff.for_users(active)
        self._percent = np.rint(100 * (active / tariff.m_max)).astype(int).tolist()
        self._distance = network.distance.take(self.servers, axis=1)

        edges = np.diff((scenario.cells.T >= 0).astype(np.int8), axis=1, prepend=0, append=0)
        (user, start), (_, stop) = np.nonzero(edges > 0), np.nonzero(edges < 0)
        self.sessions = pd.DataFrame({"user": user, "start": start, "stop": stop})
        self._sessions = self.sessions.to_numpy().tolist()
        k = len(self.servers)
        self.observation_space = gymnasium.spaces.MultiDiscrete([len(network), k + 1, 101])
        self.action_space = gymnasium.spaces.Discrete(k)
        self._user = self._slot = self._stop = 0
        self._host = k

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        """Begin an episode, with a session drawn at random.

        Args:
            seed: Seeds this draw and the later ones.
            options: `{"session": i}` picks row i of `sessions` instead.

        Returns:
            The first observation, and a dict with the session, its user and its first slot.

        Examples:
            >>> from mecmdp.envs import MigrationEnv
            >>> env = MigrationEnv(mm.Scenario([[3], [1]], mm.Network.hexagonal(rings=1)))
            >>> env.reset(seed=0)
            (array([  3,   7, 100]), {'session': 0, 'user': 0, 'slot': 0})
        """
        super().reset(seed=seed)
        if unknown := set(options or ()) - {"session"}:
            raise ValueError(f"options may only hold 'session', not {unknown.pop()!r}")
        if options:
            session = _checks.integer("session", options["session"], 0, len(self._sessions) - 1)
        else:
            session = int(self.np_random.integers(len(self._sessions)))
        self._user, self._slot, self._stop = self._sessions[session]
        self._host = len(self.servers)
        info = {"session": session, "user": self._user, "slot": self._slot}
        return self._observation(self._slot), info

    def step(self, action: int) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        """Put the service on a server for one slot.

        Args:
            action: The server, from 0 to `len(servers) - 1`.

        Returns:
            The next observation, the reward, terminated, truncated, and a dict with the
            migration_cost and the transmission_cost. After the last slot the user stands still.

        Examples:
            >>> from mecmdp.envs import MigrationEnv
            >>> env = MigrationEnv(mm.Scenario([[3], [1]], mm.Network.hexagonal(rings=1)))
            >>> start = env.reset()
            >>> observation, reward, *rest = env.step(0)
            >>> observation, round(reward, 2)
            (array([  1,   0, 100]), -0.6)
        """
        t, k = self._slot, len(self.servers)
        if t == self._stop:
            raise ValueError("no episode is under way; call reset()")
        if type(action) is not int or not 0 <= action < k:  # the full check is slow
            action = _checks.integer("action", np.asarray(action).tolist(), 0, k - 1)
        distance, migration = self._distance, 0.0
        if self._host < k:
            moved = distance.item(self.servers.item(self._host), action)
            migration = self._prices.migration.item(t, moved)
        away = distance.item(self.scenario.cells.item(t, self._user), action)
        transmission = self._prices.transmission.item(t, away)
        self._slot, self._host = t + 1, action
        over, cut = t + 1 == self._stop, t + 1 == len(self._percent)
        info = {"migration_cost": migration, "transmission_cost": transmission}
        observation = self._observation(t if over else t + 1)
        return observation, -migration - transmission, over and not cut, cut, info

    def observations(self, slot: Slot) -> Ints:
        """Describe a slot of `simulate` as this environment would, to make a policy of an agent.

        Args:
            slot: A slot of a run with the same servers, on any day.

        Returns:
            An observation for each of the slot's users, a row each.

        Examples:
            >>> from mecmdp.envs import MigrationEnv
            >>> day = mm.Scenario([[3], [1]], mm.Network.hexagonal(rings=1))
            >>> env, agent = MigrationEnv(day), lambda observation: observation[0]
            >>> def policy(slot):  # 0 for the agent's server, and 1 for the others
            ...     chosen = [agent(observation) for observation in env.observations(slot)]
            ...     return np.c_[chosen] != np.arange(len(slot.servers))
            >>> mm.simulate(day, policy).hosts.ravel().tolist()
            [3, 1]
        """
        if not np.array_equal(slot.servers, self.servers):
            raise ValueError("slot has other servers than this environment; give both the same")
        k = len(self.servers)
        host = np.where(slot.hosts < 0, k, np.searchsorted(self.servers, slot.hosts))
        return np.column_stack([slot.cells, host, np.full(len(host), round(100 * slot.load))])

    def _observation(self, t: int) -> Ints:
        return np.array([self.scenario.cells.item(t, self._user), self._host, self._percent[t]])


gymnasium.register("mecmdp/Migration-v0", entry_point="mecmdp.envs:MigrationEnv")
