"""A Gymnasium environment, for training agents. It needs the `gym` extra."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mecmdp._checks import Floats, Ints, choice, indices, integer
from mecmdp._city.network import Servers, same_stations
from mecmdp._city.scenario import Scenario, scenarios_on_one_network
from mecmdp._defaults import DEFAULTS
from mecmdp._placement.cost_model import CostSetting, CostTables
from mecmdp._placement.servers import EdgeServers
from mecmdp._sim.simulate import settings_for
from mecmdp._stored import State, Stored, without
from mecmdp.policies._slot import Slot

try:
    import gymnasium
    from gymnasium import spaces
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "mecmdp.envs needs Gymnasium: pip install gymnasium, or install mecmdp with its gym extra",
        name="gymnasium",
    ) from error

__all__ = ["MigrationEnv"]


class _Day(NamedTuple):
    """A scenario, with what each of its slots needs. Lists are quicker to index than arrays."""

    scenario: Scenario
    costs: CostTables
    load: list[float]
    percent: list[int]


class MigrationEnv(Stored, gymnasium.Env[Any, Any]):
    """One user's session from a scenario is an episode. Capacity and the limit N are ignored.

    In the "absolute" view an observation is three whole numbers: the user's station; the server
    that hosts its service, or `len(servers)` before the first step; and the load in percent. An
    action is a server, numbered as in `servers`.

    The "relative" view is far easier to learn, and means the same on any network. An observation
    is five floats: the distances from the user to its service, from the user to the nearest
    server, and from the service to that server; 1 if the service is new; and the load. Action 0
    stays, and 1 goes to the nearest server. A new service starts there either way.

    The reward is minus what `simulate` would charge that user. An episode is *terminated* when the
    user goes inactive, and *truncated* when the scenario ends first. The environment is registered
    as "mecmdp/Migration-v0".

    Args:
        scenario: The users' base stations in each slot; or a list of such days, on one network.
        servers: How many base stations have an edge server, or which, as for `simulate`.
        cost: The costs, as for `simulate`.
        r_t: R_t, likewise.
        r_p: R_p, likewise.
        m_max: The number of users at full load; by default each day's own peak.
        view: "absolute" or "relative".
        render_mode: Gymnasium's keyword. Nothing is drawn, so it must be None.

    Attributes:
        sessions: A row for each episode: user, start (its first slot), stop (after its last), and
            its day's place in the list, if one was given.

    Examples:
        >>> from mecmdp.envs import MigrationEnv
        >>> env = MigrationEnv(mm.Scenario([[0], [1], [-1]], mm.Network.hexagonal(rings=1)))
        >>> env.sessions
           user  start  stop
        0     0      0     2
    """

    view = "absolute"

    def __init__(
        self,
        scenario: Scenario | Sequence[Scenario],
        *,
        servers: Servers = DEFAULTS["servers"],
        cost: CostSetting = DEFAULTS["cost"],
        r_t: float = DEFAULTS["r_t"],
        r_p: float = DEFAULTS["r_p"],
        m_max: int | None = DEFAULTS["m_max"],
        view: str = "absolute",
        render_mode: None = None,
    ) -> None:
        choice("view", view, ("absolute", "relative"))
        if render_mode is not None:
            raise _NoRendering(f"render_mode must be None, not {render_mode!r}")
        days = scenarios_on_one_network("scenario", scenario)
        if not any(day.active.any() for day in days):
            raise ValueError("scenario has no active user, and so no episode")
        network = days[0].network
        for day in days:
            if day.network.aim != network.aim or (day.network.distance != network.distance).any():
                raise ValueError(
                    "scenario: the days must all be on the same network, but their distances or "
                    "their aims differ; make one Network, and use it for each day"
                )
        given = {"servers": servers, "cost": cost, "r_t": r_t, "r_p": r_p, "m_max": m_max}
        given |= {"capacity": None, "max_distance": 1}  # neither plays a part
        self.view = view
        self._days: list[_Day] = []
        for day in days:
            settings = settings_for(day, **DEFAULTS | given)
            load = day.active / settings.m_max
            costs = settings.cost_model.at(load)
            self._days.append(_Day(day, costs, load.tolist(), _percent(load).tolist()))
        self._day, self.scenario, self.servers = self._days[0], days[0], settings.servers

        sessions = [_sessions(day).assign(day=number) for number, day in enumerate(days)]
        self.sessions = pd.concat(sessions, ignore_index=True)
        self._sessions = self.sessions.to_numpy().tolist()
        if isinstance(scenario, Scenario):
            self.sessions = self.sessions.drop(columns="day")

        edge, k = EdgeServers.of(network, self.servers), len(self.servers)
        self._distance, self._nearest = edge.distance, edge.nearest
        self.observation_space = spaces.MultiDiscrete([len(network), k + 1, 101])
        self.action_space = spaces.Discrete(2 if view == "relative" else k)
        if view == "relative":
            most = np.array([settings.cost_model.reach] * 3 + [1, 1], np.float32)
            self.observation_space = spaces.Box(np.zeros_like(most), most)
        self._user = self._slot = self._stop = 0
        self._host = k

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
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
            session = integer("session", options["session"], 0, len(self._sessions) - 1)
        else:
            session = int(self.np_random.integers(len(self._sessions)))
        self._user, self._slot, self._stop, day = self._sessions[session]
        self._day = self._days[day]
        self.scenario = self._day.scenario
        self._host = len(self.servers)
        info = {"session": session, "user": self._user, "slot": self._slot}
        return self._observation(self._slot), info

    def step(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Put the service on a server for one slot.

        Args:
            action: The server, from 0 to `len(servers) - 1`; or in the relative view, 0 or 1.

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
        most = 1 if self.view == "relative" else k - 1
        if type(action) is not int or not 0 <= action <= most:  # the full check is slow
            plain = np.asarray(action).tolist()  # `action_space` contains True and False too
            action = integer("action", int(plain) if isinstance(plain, bool) else plain, 0, most)
        cell = self.scenario.cells.item(t, self._user)
        if self.view == "relative":
            action = self._nearest.item(cell) if action or self._host == k else self._host
        distance, costs, migration = self._distance, self._day.costs, 0.0
        if self._host < k:
            moved = distance.item(self.servers.item(self._host), action)
            migration = costs.migration.item(t, costs.column(moved))
        transmission = costs.transmission.item(t, costs.column(distance.item(cell, action)))
        self._slot, self._host = t + 1, action
        over, cut = t + 1 == self._stop, t + 1 == len(self._day.percent)
        info = {"migration_cost": migration, "transmission_cost": transmission}
        observation = self._observation(t if over else t + 1)
        return observation, -migration - transmission, over and not cut, cut, info

    def observations(self, slot: Slot) -> Any:
        """Describe a slot of `simulate` as this environment would.

        Args:
            slot: A slot on any day. In the absolute view it needs the same network and servers.

        Returns:
            An observation for each of the slot's users, a row each.

        Examples:
            >>> from mecmdp.envs import MigrationEnv
            >>> day = mm.Scenario([[3], [1]], mm.Network.hexagonal(rings=1))
            >>> MigrationEnv(day).observations(mm.Controller(day.network, 1).observe([3]))
            array([[  3,   7, 100]])
        """
        new, load = slot.hosts < 0, np.full(len(slot.users), slot.load)
        if self.view == "relative":
            host, distance = np.where(new, slot.nearest, slot.hosts), slot.network.distance
            pairs = ((slot.cells, host), (slot.cells, slot.nearest), (host, slot.nearest))
            return np.column_stack([*(distance[pair] for pair in pairs), new, load]).astype("f4")
        ours, theirs = self.scenario.network, slot.network
        if not (np.array_equal(slot.servers, self.servers) and same_stations(ours, theirs)):
            raise ValueError(
                "slot has other servers or another network than this environment; give both the "
                "same, or use view='relative'"
            )
        host = np.where(new, len(self.servers), np.searchsorted(self.servers, slot.hosts))
        return np.column_stack([slot.cells, host, _percent(load)])

    def policy(self, agent: Callable[[Any], ArrayLike]) -> Callable[[Slot], Ints]:
        """Make a policy of an agent, to score it among all the users and under capacity.

        Args:
            agent: A function from a batch of observations, a row each, to an action for each.

        Returns:
            A policy for `simulate`, `sweep` or `Controller.act`.

        Examples:
            >>> from mecmdp.envs import MigrationEnv
            >>> day = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
            >>> policy = MigrationEnv(day, view="relative").policy(lambda seen: seen[:, 0] >= 2)
            >>> mm.simulate(day, policy).hosts.ravel().tolist()
            [0, 0, 7]
        """
        if not callable(agent):
            raise ValueError(f"agent must be a function of observations, not {agent!r}")
        return _AgentPolicy(self, agent)

    def _upgraded(self, state: State, found: int) -> State:
        if "_day" in state:
            return state
        scenario = state["scenario"]
        today = _Day(scenario, state["_prices"], state.get("_load", []), state["_percent"])
        edge = EdgeServers.of(scenario.network, state["servers"])
        new = {
            "_day": today,
            "_days": [_Day(*each) for each in state.get("_days", [today])],
            "_sessions": [[*row, 0][:4] for row in state["_sessions"]],
        }
        kept = without(state, "_prices", "_load", "_percent")
        return {"view": "absolute", "_nearest": edge.nearest} | kept | new

    def _observation(self, t: int) -> Any:
        cell = self.scenario.cells.item(t, self._user)
        if self.view == "absolute":
            return np.array([cell, self._host, self._day.percent[t]])
        nearest, new = self._nearest.item(cell), self._host == len(self.servers)
        host, gap = nearest if new else self._host, self._distance.item
        distances = gap(cell, host), gap(cell, nearest), gap(self.servers.item(host), nearest)
        return np.array([*distances, new, self._day.load[t]], np.float32)


class _AgentPolicy:
    """An agent as a policy. Unlike a nested function, it can be pickled."""

    def __init__(self, env: MigrationEnv, agent: Callable[[Any], ArrayLike]) -> None:
        self._env, self._agent = env, agent
        self.__name__ = getattr(agent, "__name__", "agent")

    def __call__(self, slot: Slot) -> Ints:
        env, what = self._env, f"slot {slot.index}: the agent's actions"
        answer = self._agent(env.observations(slot))
        if isinstance(answer, tuple) or np.shape(answer) != slot.users.shape:
            raise ValueError(f"{what} must be one array of {len(slot.users)}, one for each row")
        numbers = np.asarray(answer) + 0  # True and False count as 1 and 0
        if env.view == "relative":
            return np.where(indices(what, numbers, 0, 1), -1, slot.hosts)
        return env.servers[indices(what, numbers, 0, len(env.servers) - 1)]


def _sessions(day: Scenario) -> pd.DataFrame:
    """List each run of slots in which a user is active."""
    edges = np.diff((day.cells.T >= 0).astype(np.int8), axis=1, prepend=0, append=0)
    user, start = np.nonzero(edges > 0)
    return pd.DataFrame({"user": user, "start": start, "stop": np.nonzero(edges < 0)[1]})


class _NoRendering(ValueError, TypeError):
    """Callers take a TypeError as their cue to try without."""


def _percent(load: Floats) -> Ints:
    return np.rint(100 * load).astype(int)


gymnasium.register("mecmdp/Migration-v0", entry_point="mecmdp.envs:MigrationEnv")
