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
