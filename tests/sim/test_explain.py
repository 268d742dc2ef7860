"""Reasons and explanations, against what a spy saw in each slot of the same run."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import any_settings, halfway, random_graph, random_scenario, threshold

import mecmdp as mm

ROAD = mm.Network([(500 * i, 0) for i in range(5)], abs(np.arange(5)[:, None] - np.arange(5)))
OWN_LIMIT = mm.policies.Proposed(max_distance=2)
POLICIES = ["proposed", "myopic", "never", "always", "adjusted", OWN_LIMIT, halfway, threshold]


def spied(day, policy, settings):
    """The controller's result; each placement's reason; and the paper's scores for each."""
    control = mm.Controller(day.network, day.cells.shape[1], m_max=day.active.max(), **settings)
    n = 2 if policy is OWN_LIMIT else settings["max_distance"]
    is_bound = policy in ("myopic", "never") or (
        policy in ("proposed", OWN_LIMIT) and settings["force_migration"]
    )
    reasons, seen = [], []
    for cells in day.cells:
        slot = control.observe(cells)
        scores = slot.scores(policy)
        first = slot.servers[(scores <= scores.min(axis=1, keepdims=True) + 1e-9).argmax(axis=1)]
        seen += list(slot.scores(OWN_LIMIT if policy is OWN_LIMIT else "proposed"))
        hosts = control.act(policy).hosts[slot.users]
        applies = [
            hosts != first,
            slot.hosts < 0,
            hosts == slot.hosts,
            is_bound & (slot.distance >= n),
        ]
        reasons += np.select(applies, ["capacity", "new", "stayed", "limit"], "chosen").tolist()
    return control.result(), reasons, seen


@pytest.mark.parametrize("seed", range(32))
def test_against_a_spy(seed):
    rng, policy = np.random.default_rng(seed), POLICIES[seed % len(POLICIES)]
    day = random_scenario(rng, network=random_graph(rng) if seed % 3 == 0 else None)
    settings = any_settings(rng, day)
    stepped, reasons, seen = spied(day, policy, settings)
    direct = mm.simulate(day, policy, **settings)
    for result in (direct, stepped, pickle.loads(pickle.dumps(direct))):
        rows = result.services
        assert rows["reason"].tolist() == reasons
        assert (rows["reason"] == "capacity").mean() == pytest.approx(result.overruled)
        before = np.vstack([np.full(day.cells.shape[1], -1), result.hosts])[
            rows["slot"], rows["user"]
        ]
        assert rows["previous_host"].tolist() == before.tolist()
        moved = np.where(before < 0, 0, day.network.distance[before, rows["host"]])
        assert rows["migration_distance"].tolist() == moved.tolist()
        for row in rows.sample(3, random_state=seed).itertuples():
            why, scores = result.explain(row.user, row.slot), seen[row.Index]
            table, best = why.table, result.servers[(scores <= scores.min() + 1e-9).argmax()]
            np.testing.assert_allclose(table["objective"].sort_index(), scores, atol=1e-5)
            parts = table[["migration_cost", "transmission_cost", "future_cost"]]
            np.testing.assert_allclose(parts.sum(axis=1), table["objective"])
            assert table.index[0] == best and table.index[table["new_host"]] == [row.host]
            assert table.index[table["old_host"]].tolist() == [row.previous_host] * (
                row.previous_host >= 0
            )
            assert ("'proposed' would" in str(why)) == (policy not in ("proposed", OWN_LIMIT))


def test_the_sentences_of_the_lessons_three_users():
    costs = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
    day = mm.Scenario([[-1, 4, 0], [1, 0, 2]], ROAD)
    settings = {"servers": [0, 4], "cost": lambda load: costs, "r": 0.1}
    tight, ample = (mm.simulate(day, capacity=capacity, **settings) for capacity in (2, 3))
    assert str(tight.explain(1, 1)) == (
        "In slot 1, the service of user 1 stayed at base station 4, since its first choice, 0, was "
        "full; its objective there is 4.22 against 4.02 at that first choice."
    )
    assert str(ample.explain(1, 1)).endswith(
        "4 to 0 by its policy's choice; its objective there is 4.02 against 4.22 for staying."
    )
    assert str(ample.explain(2, 1)).endswith("is 3.55 against 5.14 at the next best, 4.")
    never = mm.simulate(day, "never", **settings).explain(1, 1)
    assert str(never).endswith(
        "would have moved it to 0, where the objective is 4.02 against 4.22."
    )


def test_a_time_is_read_in_the_scenarios_zone_and_a_name_stays_text():
    time = pd.date_range("2024-06-01T10:00Z", periods=9, freq="min")
    trace = pd.DataFrame({"user": "<b>$x$", "time": time, "x": 250.0 * np.arange(9), "y": 0.0})
    result = mm.simulate(
        mm.Scenario.from_trace(trace, ROAD, time[0], 8, tz="Europe/Rome"), "always"
    )
    for at in (3, "2024-06-01 12:03:40", "2024-06-01T10:03Z", time[3], time[3].timestamp()):
        assert str(result.explain("<b>$x$", at)).startswith(
            "In slot 3 (12:03), the service of user <b>"
        )
    assert "<b>" not in result.explain(0, 3)._repr_html_()
    for at in (8, -1, 2.5, "2024-06-01 10:03", "noon"):
        with pytest.raises(ValueError, match=r"^at\b"):
            result.explain(0, at)
    figure = result.plot_user(0, start="2024-06-01 12:02", end=6)
    path, *_, migrations = figure.axes[0].lines
    assert len(path.get_xdata()) == 4
    assert migrations.get_label() == f"migration ({result.slots['migrations'][2:6].sum()})"


def test_an_inactive_user_has_nothing_to_explain():
    with pytest.raises(ValueError, match="not active in slot 0"):
        mm.simulate(mm.Scenario([[-1], [0]], ROAD)).explain(0, 0)


def test_services_are_the_same_in_blocks(monkeypatch):
    day = random_scenario(np.random.default_rng(0))
    whole = mm.simulate(day).services
    monkeypatch.setattr("mecmdp._sim.result._BLOCK", 30)
    pd.testing.assert_frame_equal(mm.simulate(day).services, whole)
