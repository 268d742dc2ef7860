import math

import numpy as np
import pytest

import mecmdp as mm


def test_cost_is_zero_at_zero_and_the_formula_beyond():
    cost = mm.ExpCost(constant=2, scale=-1, base=0.8)
    assert cost(0) == 0
    assert cost(3) == pytest.approx(2 - 0.8**3, rel=1e-15)
    np.testing.assert_allclose(cost([[0, 1], [2, 0]]), [[0, 1.2], [1.36, 0]])


def test_unused_base_does_not_overflow():
    assert mm.ExpCost(3, 0, 10)(10_000) == 3


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ((1, 1, 0.5), "falls"),
        ((9, -1, 2), "falls"),
        ((0.5, -1, 0.8), "negative"),
        ((1, -1, -0.1), "base"),
        ((math.nan, 0, 1), "constant"),
        ((1, "2", 1), "scale"),
    ],
)
def test_constraints(parameters, cause):
    with pytest.raises(ValueError, match=cause):
        mm.ExpCost(*parameters)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: math.log(x + 1) + 10,
        lambda x: np.sqrt(x + 1) + 5,
        lambda x: x**2,
        lambda x: 3 * x + 1,
        lambda x: 0.1 * x,
        lambda x: 7,
        lambda x: 0,
        lambda x: min(x, 1),
    ],
)
@pytest.mark.parametrize("w", [1, 5, 200])
def test_fit_meets_its_three_points(function, w):
    fit = mm.fit_cost(function, w)
    found = [fit.constant + fit.scale, fit(w), fit(2 * w)]
    assert found == pytest.approx([function(0), function(w), function(2 * w)], rel=1e-6, abs=1e-9)


def test_fit_recovers_an_exponential_and_follows_a_line():
    fit = mm.fit_cost(lambda x: 2 - 0.8**x, w=4)
    assert (fit.constant, fit.scale, fit.base) == pytest.approx((2, -1, 0.8))
    x = np.arange(1, 50)
    np.testing.assert_allclose(mm.fit_cost(lambda x: 2 * x, w=5)(x), 2 * x, rtol=1e-6)


@pytest.mark.parametrize(
    ("function", "w", "cause"),
    [(lambda x: 20 - x, 5, "falls"), (lambda x: max(x - 5, 0), 5, "larger w"), (abs, 0, "w must")],
)
def test_fit_refuses(function, w, cause):
    with pytest.raises(ValueError, match=cause):
        mm.fit_cost(function, w)
