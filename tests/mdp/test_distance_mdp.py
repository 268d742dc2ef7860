import functools
import itertools
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from cases import B, C
from plain import distance_moves
from scipy.linalg import solve_triangular

import mecmdp as mm
from mecmdp._mdp import closed_form

METHODS = ["closed-form", "policy-iteration", "value-iteration"]

# Relative to each value, down to the subnormal floats, which have too few digits to compare.
assert_close = functools.partial(np.testing.assert_allclose, atol=np.finfo(float).tiny)


def model(**changes):
    paper = {"p0": 0.6, "p": 0.25, "q": 0.15, "migration": B, "transmission": C}
    return mm.DistanceMDP(**paper | changes)


def tables(m):
    n, d = m.max_distance, np.arange(m.max_distance + 1)
    cost = m.migration(np.abs(d[:, None] - d[:-1])) + m.transmission(d[:-1])
    return cost, distance_moves(n, m.p0, m.p, m.q)


def dense_values(m, actions):
    """Gaussian elimination without pivots, which keeps small values exact beside huge ones."""
    cost, moves = tables(m)
    system = np.eye(len(actions)) - m.gamma * moves[actions]
    system = np.column_stack([system, cost[np.arange(len(actions)), actions]])
    for i in range(len(actions) - 1):
        system[i + 1 :] -= np.outer(system[i + 1 :, i] / system[i, i], system[i])
    return solve_triangular(system[:, :-1], system[:, -1])


def random_cost(rng, base=None):
    if base is None:
        base = rng.choice([0, 1, rng.random(), 1 + 2 * rng.random(), 1 - 1e-9, 1 + 1e-7])
    scale = np.sign(base - 1) * rng.choice([0, rng.exponential(), 1 / max(abs(base - 1), 1e-9)])
    return mm.ExpCost(rng.choice([0, rng.exponential()]) - scale, scale, base)


def random_model(rng):
    p, q = rng.choice([0, 1e-9, 1, 1, 1], 2) * rng.dirichlet([1, 1, rng.choice([1e-9, 1])])[:2]
    gamma = rng.choice([0, 1e-9, rng.random(), 0.9, 0.9999])
    theta = None
    if min(p, q, gamma) > 1e-3 and rng.random() < 0.5:  # at or beside a characteristic root
        root = rng.choice(np.roots([gamma * p, gamma * (1 - p - q) - 1, gamma * q]))
        theta = root * (1 + rng.choice([0, 1e-15, -1e-12, 1e-9, -1e-6, 1e-3]))
    return model(
        max_distance=int(rng.choice([1, 2, 3, 7, 20, 50])),
        p0=rng.choice([0, 1, rng.random(), rng.random()]),
        p=p,
        q=q,
        gamma=gamma,
        migration=random_cost(rng),
        transmission=random_cost(rng, theta),
    )


@pytest.mark.parametrize("seed", range(20))
def test_closed_form_equals_a_dense_solve_for_any_policy(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        m = random_model(rng)
        d = np.arange(m.max_distance + 1)
        actions = np.where(rng.random(len(d)) < rng.random(), d, rng.integers(0, np.maximum(d, 1)))
        actions[-1] = rng.integers(m.max_distance)
        assert_close(m.evaluate(actions), dense_values(m, actions), rtol=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_algorithm_1_is_optimal_among_all_actions(seed):
    rng = np.random.default_rng(100 + seed)
    for _ in range(50):
        m = random_model(rng)
        best = m.solve()
        cost, moves = tables(m)
        assert_close(best.values, dense_values(m, best.actions), rtol=1e-8)
        assert_close(best.values, m.solve("policy-iteration").values, rtol=1e-8)
        bellman = (cost + m.gamma * moves @ best.values).min(axis=1)
        assert_close(best.values, bellman, rtol=1e-11)
        if m.gamma <= 0.9:
            assert_close(best.values, m.solve("value-iteration").values, rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_best_of_all_policies(method):
    m = model(max_distance=4, migration=mm.ExpCost(-0.3, 0.3, 2), gamma=0.99)
    every = [m.evaluate(actions) for actions in itertools.product(range(4), repeat=5)]
    assert_close(m.solve(method).values, np.min(every, axis=0), rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_targets_that_migrate_again(method):
    convex = mm.ExpCost(-1, 1, 2)
    best = model(migration=convex, transmission=convex).solve(method)
    assert best.actions.tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5]
    assert best.values[10] == pytest.approx(78.502, abs=5e-4)


def test_exact_resonance_against_rational_arithmetic():
    gamma, p, q, theta = Fraction(1, 2), Fraction(0), Fraction(1, 2), Fraction(1, 3)
    assert gamma * (p * theta**2 + (1 - p - q) * theta + q) == theta
    exact = [Fraction(0)]  # with p0 = 0
    for d in range(1, 8):
        exact.append((1 - theta**d + gamma * q * exact[-1]) / (1 - gamma * (1 - q)))
    m = model(max_distance=8, p0=0, p=0, q=0.5, gamma=0.5, transmission=mm.ExpCost(1, -1, 1 / 3))
    assert_close(m.evaluate([*range(8), 0])[:8], np.array(exact, float), rtol=1e-14)


@pytest.mark.parametrize(
    "changes",
    [
        {"p0": 0.06, "p": 0.025, "q": 0.015, "gamma": 0.5},
        {"gamma": 0.9999, "p": 0.5, "q": 0.5, "migration": mm.ExpCost(1e5, 0, 1)},
        {
            "gamma": 0.9999,
            "migration": mm.ExpCost(-1, 1, 1.05),
            "transmission": mm.ExpCost(-1, 1, 1.06),
        },
        {"migration": mm.fit_cost(lambda x: 5 * x + 3, 9), "transmission": mm.fit_cost(abs, 9)},
    ],
)
def test_ten_thousand_states(changes):
    tracemalloc.start()
    m = model(max_distance=10_000, **changes)
    best = m.solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80e6  # a table of N x N would take 800 MB; compiling takes some of this
    standard = m._equation.evaluate(best.actions[None])[0]
    assert_close(best.values, standard, rtol=1e-8)
    d = np.arange(10_001)
    b, post_decision = m.migration(d), m.transmission(d[:-1]) + m._equation.future(standard)[:-1]
    for state in d[::97]:
        assert (b[np.abs(state - d[:-1])] + post_decision).min() == pytest.approx(
            standard[state], rel=1e-9
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cost", [mm.ExpCost(0, 0, 1), mm.ExpCost(1, 0, 1)])
def test_ties_end_and_prefer_staying(method, cost):
    best = model(gamma=0, migration=cost, transmission=cost).solve(method)
    assert best.actions.tolist() == [*range(10), 0]
    assert best.iterations <= 3


def test_algorithm_1_ends_when_improving_lowers_no_value(monkeypatch):
    """Which ties rounding turns into a cycle depends on the processor, so this stages one."""
    turns = iter([[0, 0, 0], [0, 1, 0]] * 5)

    def evaluate(model, actions, work):
        work.V[:] = 1 + 1e-15 * actions[1]

    def improve(model, actions, work):
        actions[:] = next(turns)
        return True

    def in_python(function):
        return getattr(function, "py_func", function)

    monkeypatch.setattr(closed_form, "_evaluate_policy", evaluate)
    monkeypatch.setattr(closed_form, "_improve_policy", improve)
    monkeypatch.setattr(closed_form, "_has_new_low", in_python(closed_form._has_new_low))
    work = closed_form.Work(*np.zeros((len(closed_form.Work._fields), 3)))
    assert in_python(closed_form.modified_policy_iteration)(None, np.array([0, 1, 0]), work) == 2


def test_standard_methods_take_any_callable():
    costs = {
        "migration": lambda x: 0 if x == 0 else 2 - 0.8**x,
        "transmission": list(C(range(11))).__getitem__,
    }
    assert_close(model(**costs).solve("policy-iteration").values, model().solve().values)
    with pytest.raises(ValueError, match="ExpCost"):
        model(**costs).solve()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"p": 0.9}, r"p \+ q"),
        ({"p0": -0.1}, "p0"),
        ({"gamma": 1}, "gamma"),
        ({"max_distance": 0}, "max_distance"),
        ({"max_distance": 2.5}, "max_distance"),
        ({"max_distance": 2000, "migration": mm.ExpCost(-1, 1, 2)}, "migration.*overflows"),
        ({"max_distance": 1020, "transmission": mm.ExpCost(-1, 1, 2)}, "overflow"),
        ({"transmission": lambda x: x + 1}, "0 at distance 0"),
        ({"transmission": lambda x: x % 3}, "transmission falls at distance 3"),
        ({"migration": 3}, "migration must be a function"),
    ],
)
def test_bad_models(changes, cause):
    with pytest.raises(ValueError, match=cause):
        model(**changes)


@pytest.mark.parametrize("actions", [range(11), [0] * 10, [-1] * 11, [0.5] * 11])
def test_bad_policies(actions):
    with pytest.raises(ValueError, match="actions"):
        model().evaluate(actions)
