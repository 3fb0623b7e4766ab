"""Equations that are hard to differentiate: in odd units, with long lags, or not smooth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hetmacro import models
from hetmacro.models import Parameter, ParameterError


class InGoods(models.AggregateModel):
    """Marginal utility is tiny where goods are large, and G and B are zero at rest."""

    parameters = {name: Parameter(0.0, name) for name in ("size", "G", "epsilon")}
    path_unknowns, path_targets = ("Y", "pi", "B"), ("euler", "phillips", "budget")

    def steady_state(self, x):
        x.Y, x.pi, x.B = x.size, 0.0, 0.0

    def markets(self, x):
        x.C, x.i = x.Y - x.G, 0.01 + 1.5 * x.pi + x.epsilon
        x.uc = x.C**-2
        x.euler = (1 + x.i) / 1.01 / (1 + x.lead("pi")) * x.lead("uc") - x.uc
        x.phillips = 0.99 * x.lead("pi") + 0.1 * (x.Y / x.size - 1) - x.pi
        x.budget = 0.9 * x.lag("B") + x.C + 2 * x.G - x.Y - x.B


@pytest.mark.parametrize("size", [1e-3, 300.0, 1e4, 5e4, 2.5e7, 1e10, 2e13])
def test_units_change_nothing(size):
    one, other = (InGoods(par={"size": v}).linearize() for v in (1.0, size))
    goods = np.array([size, 1.0, size])
    for name, unit in (("G", size), ("epsilon", 1.0)):
        found = other.impulse_response(name, 0.01 * unit, 0.6)[["Y", "pi", "B"]] / goods
        assert_allclose(found, one.impulse_response(name, 0.01, 0.6)[["Y", "pi", "B"]], atol=1e-6)
    shares = other.variance_decomposition([("G", 0.5, 0.01 * size), ("epsilon", 0.5, 0.01)], ["Y"])
    assert_allclose(
        shares,
        one.variance_decomposition([("G", 0.5, 0.01), ("epsilon", 0.5, 0.01)], ["Y"]),
        atol=1e-4,
    )


def with_equation(base, function):
    class Further(base):
        def markets(self, x):
            super().markets(x)
            function(x)

    return Further().linearize(50)


@pytest.mark.parametrize("lag", [3, 7, 20, 31, 45])
def test_long_lags(new_keynesian, lag):
    def echo(x):
        x._lag0 = x.cost
        for k in range(lag):
            setattr(x, f"_lag{k + 1}", x.lag(f"_lag{k}"))
        x.echo = x.cost + getattr(x, f"_lag{lag}")

    J = with_equation(new_keynesian, echo).jacobian("echo", "cost")
    assert_allclose(J, np.eye(50) + np.eye(50, k=-lag), atol=1e-9)


@pytest.mark.parametrize(
    "function", [lambda e: e + 0.01 * np.sign(e), np.cbrt, lambda e: e + 1e-3 * np.maximum(e, 0)]
)
def test_jumps_poles_and_small_kinks_are_refused(new_keynesian, function):
    linear = with_equation(new_keynesian, lambda x: setattr(x, "odd", function(x.cost)))
    with pytest.raises(ParameterError, match="odd has no first-order response"):
        linear.jacobian("odd", "cost")


@pytest.mark.parametrize("GDP", [1e3, 2.5e7, 2.5e13])
@pytest.mark.parametrize(
    "limited", [lambda v: np.clip(v, -0.01, 0.01), lambda v: 0.01 * np.tanh(100 * v)]
)
def test_a_large_variable_that_is_only_reported_changes_nothing(new_keynesian, GDP, limited):
    class Reported(new_keynesian):
        def markets(self, x):
            x.epsilon, x.GDP = x.epsilon + limited(0.5 * x.Y), GDP * (1 + x.Y)
            super().markets(x)

    found = Reported().linearize().impulse_response("epsilon", 0.01)
    assert_allclose([found.Y[0], found.GDP[0] / GDP], -0.01 / (2 + 0.15 + 0.5), rtol=1e-5)


class OneEquation(models.AggregateModel):
    parameters = {"level": Parameter(0.0, "steady value"), "e": Parameter(0.0, "shock")}
    path_unknowns, path_targets = ("y",), ("residual",)

    def steady_state(self, x):
        x.y = x.level


@pytest.mark.parametrize("level", [1e-3, 1e-5, 1e-7])
def test_small_levels(level):
    class InLogs(OneEquation):
        def markets(self, x):
            x.residual = np.log(x.y / x.level) - 0.9 * np.log(x.lag("y") / x.level) - x.e

    model, expected = InLogs(par={"level": level}), 0.01 * 0.9 ** np.arange(9)
    assert_allclose(model.linearize().impulse_response("e", 0.01).y[:9], level * expected, 1e-5)
    assert_allclose(
        model.solve_transition({"e": [0.01]}).path.y[:9], level * np.exp(expected), 1e-7
    )


def test_a_path_sees_a_lag_that_acts_only_downwards():
    class Downwards(OneEquation):
        def markets(self, x):
            x.residual = x.y - 0.9 * np.minimum(x.lag("y"), 0) - x.e

    assert_allclose(Downwards().solve_transition({"e": [-0.01]}, T=300).path.y[:2], [-0.01, -0.009])


def test_a_slow_hump_is_no_explosion():
    class Hump(OneEquation):
        """(1 - 0.99 L)^3 y = e rises for 200 dates."""

        path_unknowns, path_targets = ("y", "u", "v"), ("residual", "second", "third")

        def steady_state(self, x):
            x.y = x.u = x.v = 0.0

        def markets(self, x):
            x.third, x.second = x.v - 0.99 * x.lag("v") - x.e, x.u - 0.99 * x.lag("u") - x.v
            x.residual = x.y - 0.99 * x.lag("y") - x.u

    assert Hump().linearize(120).winding_number == 0
