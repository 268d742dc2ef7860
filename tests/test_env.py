import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
from cases import random_scenario, tight_settings
from gymnasium.utils.env_checker import check_env

import mecmdp as mm
from mecmdp.envs import MigrationEnv

DAY = random_scenario(np.random.default_rng(0), network=mm.Network.hexagonal(rings=2))


@pytest.mark.filterwarnings("error")
def test_gymnasiums_own_checks():
    check_env(gymnasium.make("mecmdp/Migration-v0", scenario=DAY, servers=5).unwrapped)


def test_vectorised_and_seeded():
    def rewards(seed):
        envs = gymnasium.make_vec("mecmdp/Migration-v0", 3, "sync", scenario=DAY)
        envs.reset(seed=seed)
        envs.action_space.seed(0)
        return np.array([envs.step(envs.action_space.sample())[1] for _ in range(40)])

    np.testing.assert_array_equal(rewards(1), rewards(1))
    assert (rewards(1) != rewards(2)).any()


@pytest.mark.parametrize("seed", range(10))
def test_an_agent_earns_what_simulate_charges_it(seed):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng)
    settings = tight_settings(rng, day)
    del settings["capacity"]
    env = MigrationEnv(day, **settings)
    agent = rng.integers(env.action_space.n, size=env.observation_space.nvec)

    def policy(slot):
        return np.c_[agent[tuple(env.observations(slot).T)]] != np.arange(len(slot.servers))

    earned = np.zeros(day.cells.shape)
    for session in env.sessions.itertuples():
        observation, _ = env.reset(options={"session": session.Index})
        for t in range(session.start, session.stop):
            observation, earned[t, session.user], *ends, _ = env.step(agent[tuple(observation)])
            last, window_over = t == session.stop - 1, t == len(day.cells) - 1
            assert ends == [last and not window_over, window_over]
    result = mm.simulate(day, policy, capacity=None, **settings)
    np.testing.assert_allclose(-earned.sum(axis=1), result.slots["cost"] * day.active)


def test_misuse():
    env = MigrationEnv(mm.Scenario([[0]], DAY.network), servers=2)
    with pytest.raises(ValueError, match="call reset"):
        env.step(0)
    env.reset()
    for action in (2, -1, 0.5):
        with pytest.raises(ValueError, match="action"):
            env.step(action)
    env.step(np.int64(1))
    with pytest.raises(ValueError, match="call reset"):
        env.step(0)
    with pytest.raises(ValueError, match="no active user"):
        MigrationEnv(mm.Scenario([[-1]], DAY.network))


@pytest.mark.parametrize("seed", range(10))
def test_the_relative_view_of_several_days_earns_what_its_policy_is_charged(seed):
    rng = np.random.default_rng(seed)
    first = random_scenario(rng)
    days = [first, random_scenario(rng, slots=9, users=5, network=first.network)]
    env, weights = MigrationEnv(days, servers=3, view="relative"), rng.normal(size=5)

    def agent(observations):
        return np.sin(7 * observations @ weights) > 0

    earned = [np.zeros(day.cells.shape) for day in days]
    for session in env.sessions.itertuples():
        seen, _ = env.reset(options={"session": session.Index})
        for t in range(session.start, session.stop):
            assert seen in env.observation_space
            seen, earned[session.day][t, session.user], *_ = env.step(int(agent(seen)))
    for day, rewards in zip(days, earned, strict=True):
        result = mm.simulate(day, env.policy(agent), servers=3, capacity=None)
        np.testing.assert_allclose(-rewards.sum(axis=1), result.slots["cost"] * day.active)


@pytest.mark.filterwarnings("error")
def test_gymnasiums_own_checks_of_the_relative_view():
    options = {"scenario": [DAY, DAY], "view": "relative", "render_mode": None}
    check_env(gymnasium.make("mecmdp/Migration-v0", **options).unwrapped)


def test_only_the_relative_view_carries_over_to_another_network():
    other = mm.Scenario(DAY.cells, mm.Network.hexagonal(rings=2, spacing=900))
    follow = MigrationEnv(DAY, view="relative").policy(lambda seen: np.ones(len(seen), int))
    hosts = [mm.simulate(other, policy, servers=5).hosts for policy in (follow, "always")]
    np.testing.assert_array_equal(*hosts)
    with pytest.raises(ValueError, match="another network"):
        mm.simulate(other, MigrationEnv(DAY).policy(lambda seen: seen[:, 0]))
    with pytest.raises(ValueError, match="same network"):
        MigrationEnv([DAY, other])


@pytest.mark.parametrize(
    "agent", [lambda seen: 1, lambda seen: (seen[:, 0], None), lambda seen: seen[:, 0] + 2]
)
def test_a_wrong_answer_of_an_agent_names_the_slot(agent):
    with pytest.raises(ValueError, match="slot 0: the agent's actions"):
        mm.simulate(DAY, MigrationEnv(DAY, view="relative").policy(agent))


def first_distance(observations):
    return observations[:, 0] >= 2


def test_days_must_share_their_distances_but_learning_needs_none():
    towers = pd.DataFrame({"x": [0, 900, 2100], "y": 0})
    networks = [mm.Network.from_towers(towers, unit) for unit in (1000, 250)]
    days = [mm.Scenario([[0], [1], [2]], network) for network in networks]
    with pytest.raises(ValueError, match="their distances or their aims differ"):
        MigrationEnv(days)
    assert mm.simulate(days[1], mm.LearnedPolicy.fit(days)).hosts.shape == (3, 1)


@pytest.mark.parametrize("view", ["relative", "absolute"])
@pytest.mark.parametrize("action", [True, np.True_, np.array(True)])
def test_true_is_action_1(view, action):
    rewards = []
    for each in (action, 1):
        env = MigrationEnv(mm.Scenario([[0], [1]], mm.Network.hexagonal(rings=1)), view=view)
        env.reset()
        env.step(0)
        rewards.append(env.step(each)[1])
    assert rewards[0] == rewards[1] == pytest.approx(-3.6)


def test_an_agents_policy_pickles():
    day = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
    policy = pickle.loads(pickle.dumps(MigrationEnv(day, view="relative").policy(first_distance)))
    result = mm.simulate(day, policy)
    assert (result.policy, result.hosts.ravel().tolist()) == ("first_distance", [0, 0, 7])
