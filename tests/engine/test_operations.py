"""The kernel's functions and their derivatives, against NumPy and closed forms."""

import numpy as np
import pytest

from trophic.algebra.expr import given
from trophic.algebra.formula import parse
from trophic.algebra.system import STATE, Graph, System
from trophic.engine.batch import Batch, Part

WIDE, MODERATE = np.geomspace(1e-250, 1e250, 401), np.linspace(-30, 30, 400)


def batch(formula, p=0.0):
    rate = parse(formula).build({"x": STATE, "p": given("p")}.__getitem__)
    return Batch(System(rate), [Part(Graph(1, 1), {"p": np.array([[p]])})])


@pytest.mark.parametrize(
    ("formula", "x", "function", "slope"),
    [
        ("exp(x)", np.linspace(-700, 700, 401), np.exp, np.exp),
        ("log(x)", np.append(WIDE, 1 + MODERATE * 1e-9), np.log, np.reciprocal),
        (
            "1 - exp(-x)",
            np.geomspace(1e-30, 30, 200),
            lambda x: -np.expm1(-x),
            lambda x: np.exp(-x),
        ),
        ("log(1 + x)", np.geomspace(1e-30, 30, 200), np.log1p, lambda x: 1 / (1 + x)),
        ("sqrt(x)", WIDE, np.sqrt, lambda x: 0.5 / np.sqrt(x)),
        ("tanh(x / 50)", MODERATE, lambda x: np.tanh(x / 50), lambda x: np.cosh(x / 50) ** -2 / 50),
        ("sin(x)", MODERATE, np.sin, np.cos),
        ("cos(x)", MODERATE, np.cos, lambda x: -np.sin(x)),
        ("abs(x)", MODERATE, np.abs, np.sign),
        ("x % 7", MODERATE, lambda x: x % 7, np.ones_like),
        (
            "min(x, 1) - max(x, 2)",
            MODERATE,
            lambda x: np.minimum(x, 1) - np.maximum(x, 2),
            lambda x: 1.0 * (x < 1) - (x > 2),
        ),
        ("2 ** x", MODERATE, np.exp2, lambda x: np.exp2(x) * np.log(2)),
    ],
)
def test_function_and_derivative(formula, x, function, slope):
    system = batch(formula)
    np.testing.assert_allclose(system.rates(x[:, None])[:, 0], function(x), rtol=1e-14)
    np.testing.assert_allclose(system.jacobian(x[:, None])[:, 0, 0], slope(x), rtol=1e-14)


@pytest.mark.parametrize("p", [0, 1, 2, 3, 1.2, 0.5, -1.5])
def test_power_with_a_parameter(p):
    x = np.geomspace(1e-30, 1e30, 99)
    np.testing.assert_allclose(batch("x ** p", p).rates(x[:, None])[:, 0], x**p, rtol=1e-13)


@pytest.mark.parametrize("p", [3, 4, -1, -2, 1.2, 0.5, -1.5, 900.5])
def test_power_outside_the_usual_range(p):
    x = np.array([-3, -1e-200, -1e200, 1e-300, 1, 1e300, np.inf, 0.7, np.nan])
    with np.errstate(all="ignore"):
        expected = np.where((x < 0) & (p % 1 != 0), 0, x**p)
    np.testing.assert_allclose(batch("x ** p", p).rates(x[:, None])[:, 0], expected, rtol=2e-13)


def test_edges():
    assert batch("x ** p", 3).rates([[-2.0], [0.0]])[:, 0] == pytest.approx([-8, 0])
    assert batch("exp(x)").rates([[-800.0], [800.0]])[:, 0].tolist() == [0, np.inf]
    assert batch("x / (x + x)").rates([[0.0]]) == 0
    low, undefined = batch("log(x)").rates([[0.0], [-1.0]])[:, 0]
    assert low == -np.inf
    assert np.isnan(undefined)
