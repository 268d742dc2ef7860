"""The general MDP at a city's size, and from matrices as people have them."""

import io

import numpy as np
import pandas as pd
import pytest
from cases import B, C
from scipy import sparse

import mecmdp as mm
from mecmdp._mdp import bellman, iterative

COSTS = {
    "concave": (B, C),
    "constant": (mm.ExpCost(2, 0, 1), mm.ExpCost(1, 0, 1)),
    "steep": (mm.ExpCost(-1, 1, 20), mm.ExpCost(-1, 1, 300)),
}
RNG = np.random.default_rng(0)
MOBILITY, DISTANCE = RNG.dirichlet(np.ones(12), 12), RNG.integers(1, 6, (12, 12)) * (1 - np.eye(12))
NAMES = list("abcdefghijkl")


def counted(day):
    """The transitions of a day. A base station that nobody leaves keeps its users."""
    n, before, after = len(day.network), day.cells[:-1], day.cells[1:]
    seen = (before >= 0) & (after >= 0)
    counts = np.bincount(before[seen] * n + after[seen], minlength=n * n).reshape(n, n)
    counts += np.diag(counts.sum(axis=1) == 0)
    return counts / counts.sum(axis=1, keepdims=True)


def values(mobility=MOBILITY, distance=DISTANCE):
    model = mm.GeneralMDP(mobility=mobility, distance=distance, migration=B, transmission=C)
    return model.solve().values


@pytest.mark.parametrize("gamma", [0, 0.9, 0.9999])
@pytest.mark.parametrize("shape", COSTS)
@pytest.mark.parametrize("kind", ["absorbing", "walk", "cycle"])
def test_the_iterative_values_are_those_of_the_factorisation(kind, shape, gamma, monkeypatch):
    distance, rng = mm.Network.hexagonal(rings=2).distance, np.random.default_rng(1)
    mobility = rng.random((19, 19)) * (distance <= 1)
    if kind != "walk":  # values of exactly 0, and eigenvalues all around the unit circle
        mobility = np.roll(np.eye(19), 1, axis=1) if kind == "cycle" else np.triu(mobility)
    model = mm.GeneralMDP(
        mobility=mobility / mobility.sum(axis=1, keepdims=True),
        distance=distance,
        gamma=gamma,
        **dict(zip(("migration", "transmission"), COSTS[shape], strict=True)),
    )
    anything = rng.integers(19, size=(19, 19))
    best, other = model.solve(), model.evaluate(anything)
    monkeypatch.setattr(iterative, "policy_values", lambda *_: None)
    np.testing.assert_allclose(best.values, model.solve().values, rtol=1e-8, atol=1e-300)
    np.testing.assert_allclose(other, model.evaluate(anything), rtol=1e-8, atol=1e-300)


def test_a_city_is_solved_without_a_factorisation(town, monkeypatch):
    monkeypatch.delattr(bellman, "splu")
    places = {"mobility": counted(town[0]), "distance": town[0].network.distance}
    model = mm.GeneralMDP(migration=B, transmission=C, **places)
    best, iterated = model.solve(), model.solve("value-iteration")
    assert best.method == "policy-iteration" and best.iterations < 20
    np.testing.assert_allclose(best.values, iterated.values, rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(model.evaluate(best.actions), best.values, rtol=1e-8)


@pytest.mark.parametrize(
    ("given", "error"),
    [
        (MOBILITY.astype(np.float32), 1e-6),
        (MOBILITY.round(6), 1e-4),
        (MOBILITY.round(3).astype(np.float32), 1e-2),
        (MOBILITY.round(2), 5e-2),
        (sparse.csr_matrix(MOBILITY), 1e-12),
        (sparse.coo_array(MOBILITY), 1e-12),
    ],
)
def test_mobility_may_be_rounded_single_or_sparse(given, error):
    np.testing.assert_allclose(values(given), values(), rtol=error)


@pytest.mark.parametrize("labels", [NAMES, list(range(12)), list(range(100, 112))])
def test_labelled_matrices_are_matched_by_label(labels):
    mobility, distance = (pd.DataFrame(m, labels, labels) for m in (MOBILITY, DISTANCE))
    shuffled = distance.sample(frac=1, random_state=0).iloc[:, ::-1]
    saved = pd.read_csv(io.StringIO(shuffled.to_csv()), index_col=0)
    for given in (shuffled, saved, DISTANCE):
        np.testing.assert_allclose(values(mobility.iloc[:, ::-1], given), values())
    np.testing.assert_allclose(values(mobility[::-1], distance), values()[::-1, ::-1])
    xy = pd.DataFrame(RNG.random((12, 2)), labels)
    network = mm.Network(xy, shuffled + shuffled.T)
    np.testing.assert_array_equal(network.distance, DISTANCE + DISTANCE.T)


def test_a_crosstab_may_lack_a_place_that_nobody_reaches():
    path = pd.Series([2, 0, 1, 1, 0, 0])
    moves = pd.crosstab(path, path.shift(-1), normalize="index")
    plain = [[0.5, 0.5, 0], [0.5, 0.5, 0], [1, 0, 0]]
    np.testing.assert_allclose(values(moves, DISTANCE[:3, :3]), values(plain, DISTANCE[:3, :3]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"mobility": 0.98 * MOBILITY}, "row 0 must be .* sums to 0.98"),
        ({"mobility": [[0.5, 0.4], [0, 1]]}, "sums to 0.9"),
        ({"mobility": np.diag([1, 0])}, "row 1 .* sums to 0; for a place that nobody leaves"),
        ({"mobility": pd.DataFrame(MOBILITY, NAMES, NAMES)[:-1]}, "no row for the place l"),
        ({"distance": sparse.csr_array(DISTANCE * (DISTANCE < 2))}, "lacks some pairs"),
        (
            {
                "mobility": pd.DataFrame(MOBILITY, NAMES, NAMES),
                "distance": pd.DataFrame(DISTANCE, *[[*NAMES[:-1], "z"]] * 2),
            },
            "distance has no row for the place l",
        ),
    ],
)
def test_a_real_error_names_its_cause(given, message):
    with pytest.raises(ValueError, match=message):
        values(**given)


LINE = abs(np.subtract.outer([0, 1, 5], [0, 1, 5]))
SORTED = pd.DataFrame({"x": [5000.0, 0, 1000], "y": 0.0}).sort_values("x")


@pytest.mark.parametrize(
    ("xy", "distance"),
    [
        (SORTED, pd.DataFrame(LINE)),
        (SORTED.to_numpy(), pd.DataFrame(LINE, columns=[1, 2, 3])),
        (
            SORTED.to_numpy(),
            pd.DataFrame(LINE, ["from_a", "from_b", "from_c"], ["to_a", "to_b", "to_c"]),
        ),
        (SORTED, pd.DataFrame(LINE, list("abc"), list("abc"))),
    ],
)
def test_labels_that_settle_nothing_are_read_by_position_with_a_warning(xy, distance):
    with pytest.warns(mm.DataWarning, match="matched by position.*To go by the labels"):
        assert mm.Network(xy, distance).distance[0].tolist() == [0, 1, 5]


@pytest.mark.parametrize(
    "given",
    [
        {"mobility": pd.DataFrame(MOBILITY, columns=range(1, 13))},
        {"mobility": pd.DataFrame(MOBILITY, *[range(11, -1, -1)] * 2)},
        {
            "mobility": pd.DataFrame(MOBILITY, *[range(11, -1, -1)] * 2),
            "distance": pd.DataFrame(DISTANCE),
        },
    ],
)
def test_so_are_those_of_an_mdp(given):
    with pytest.warns(mm.DataWarning, match="matched by position"):
        np.testing.assert_allclose(values(**given), values())


@pytest.mark.parametrize("labels", [NAMES, list(range(12)), list(range(30, 18, -1))])
def test_a_labelled_policy_is_evaluated_by_its_labels(labels):
    mobility = pd.DataFrame(MOBILITY, labels, labels)
    model = mm.GeneralMDP(mobility=mobility, distance=DISTANCE, migration=B, transmission=C)
    best = model.solve()
    policy = pd.DataFrame(best.actions, labels, labels).iloc[::-1, ::-1]
    np.testing.assert_allclose(model.evaluate(policy), best.values)
    if labels == NAMES:
        np.testing.assert_allclose(model.evaluate(policy.map(NAMES.__getitem__)), best.values)
