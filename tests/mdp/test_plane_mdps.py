import itertools

import numpy as np
import pytest
from cases import B, C

import mecmdp as mm


@pytest.mark.parametrize(
    ("gamma", "beta", "optimal", "proposed", "never", "always"),
    [
        (0.5, -0.5, 1.4362727711, 1.4364717305, 1.4588673603, 2.0290167949),
        (0.9, -2, 5.2618093338, 5.2618093338, 6.5231004711, 10.0451306236),
        (0.99, -0.5, 32.0037828050, 32.0037828050, 57.9126502758, 66.7090167949),
    ],
)
def test_the_authors_means(gamma, beta, optimal, proposed, never, always):
    shared = {"gamma": gamma, "migration": mm.ExpCost(1 - beta, beta, 0.8), "transmission": C}
    plane = mm.HexMDP(r=0.1, metric="euclidean", **shared)
    found = [plane.solve().values.mean(), plane.approximate().values.mean()]
    found += [plane.evaluate(plane.baseline(name)).mean() for name in ("never", "always", "myopic")]
    assert found == pytest.approx([optimal, proposed, never, always, never], abs=1e-7)
    stays = {0.5: 7, 0.9: 4, 0.99: 3}[gamma]
    actions = mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, **shared).solve().actions
    assert actions.tolist() == [*range(stays)] + [0] * (11 - stays)


@pytest.mark.parametrize("seed", range(24))
def test_every_method_solves_the_plain_bellman_equation(seed):
    rng = np.random.default_rng(seed)
    n, r, gamma = int(rng.integers(1, 10)), rng.choice([0, 1 / 6, rng.random() / 6]), rng.random()
    metric, power = ["hops", "euclidean"][seed % 2], rng.uniform(0.3, 2.5)
    costs = {"migration": lambda x: x**power, "transmission": np.sqrt}
    plane = mm.HexMDP(max_distance=n, r=r, gamma=gamma, metric=metric, **costs)

    grid = mm.Network.hexagonal(rings=n, spacing=1)
    length = np.linalg.norm(grid.xy[:, None] - grid.xy, axis=2)
    distance = grid.distance if metric == "hops" else np.ceil(length - 1e-9)
    moves = r * np.isclose(length, 1) + (1 - 6 * r) * np.eye(len(grid))
    cost = distance**power + np.where(grid.distance[0] < n, np.sqrt(distance[0]), np.inf)
    for method in ("symmetric", "policy-iteration", "value-iteration"):
        best = plane.solve(method)
        total = cost + gamma * moves @ best.values
        np.testing.assert_allclose(total.min(axis=1), best.values, rtol=1e-8, atol=1e-14)
        np.testing.assert_allclose(plane.evaluate(best.actions), best.values, rtol=1e-8, atol=1e-14)
    assert (plane.approximate().values >= best.values * (1 - 1e-8)).all()


def test_approximation_moves_along_shortest_paths():
    convex = mm.ExpCost(-1, 1, 2)
    plane = mm.HexMDP(r=0.1, migration=convex, transmission=convex)
    actions, hops = plane.approximate().actions, mm.Network.hexagonal().distance
    assert (plane.rings[actions] == plane.rings // 2).all()
    assert (hops[np.arange(331), actions] == plane.rings - plane.rings[actions]).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["policy-iteration", "value-iteration"])
def test_general_mdp_against_every_policy(seed, method):
    rng = np.random.default_rng(seed)
    mobility, distance = rng.dirichlet([1, 1, 1], 3), rng.uniform(0.5, 3, (3, 3)) * (1 - np.eye(3))
    mdp = mm.GeneralMDP(mobility=mobility, distance=distance, migration=np.square, transmission=abs)
    targets = np.array(list(itertools.product(range(3), repeat=9)))
    user, service = np.divmod(np.arange(9), 3)
    moves = mobility[user][:, user] * (targets[:, :, None] == service)
    cost = distance[service, targets] ** 2 + distance[user, targets]
    every = np.linalg.solve(np.eye(9) - 0.9 * moves, cost[..., None])[..., 0]
    np.testing.assert_allclose(mdp.solve(method).values.ravel(), every.min(axis=0), rtol=1e-9)
    np.testing.assert_allclose(mdp.evaluate(targets[777].reshape(3, 3)).ravel(), every[777])


def test_general_mdp_too_large_for_a_dense_solve():
    rng, place = np.random.default_rng(0), np.arange(18)
    mdp = mm.GeneralMDP(
        mobility=rng.dirichlet(np.full(18, 0.2), 18),
        distance=np.abs(place[:, None] - place),
        migration=B,
        transmission=C,
    )
    np.testing.assert_allclose(mdp.solve().values, mdp.solve("value-iteration").values, rtol=1e-9)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda **costs: mm.HexMDP(r=0.2, **costs), "r must"),
        (lambda **costs: mm.HexMDP(r=0.1, metric="km", **costs), "'hops', 'euclidean'"),
        (lambda **costs: mm.HexMDP(r=0.1, **costs).baseline("best"), "'never'"),
        (lambda **costs: mm.HexMDP(r=0.1, **costs).solve("magic"), "method"),
        (lambda **costs: mm.HexMDP(r=0.1, **costs).evaluate(range(331)), r"actions\[271\]"),
        (lambda **costs: mm.GeneralMDP(mobility=[[0.5]], distance=[[0]], **costs), "row 0"),
        (lambda **costs: mm.GeneralMDP(mobility=[[1]], distance=[[1]], **costs), "diagonal"),
    ],
)
def test_bad_arguments(build, cause):
    with pytest.raises(ValueError, match=cause):
        build(migration=B, transmission=C)
