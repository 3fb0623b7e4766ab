import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline, PchipInterpolator

from hetmacro.household import asset_grid
from hetmacro.household.numerics.interpolation import INTERPOLATIONS, evaluate, fit, locate

X = asset_grid(0, 10, 40)
POINTS = np.linspace(X[12], X[28], 200)


def interpolated(y, kind, points=POINTS):
    pieces = fit(X, y, INTERPOLATIONS[kind])
    return np.array([evaluate(pieces, k := locate(X, x), x - X[k]) for x in points])


def test_each_kind_equals_scipy_away_from_the_ends():
    y = np.sin(X)
    assert_allclose(interpolated(y, "linear"), np.interp(POINTS, X, y))
    assert_allclose(interpolated(y, "cubic"), CubicSpline(X, y)(POINTS), atol=1e-7)
    assert_allclose(interpolated(y, "shape_preserving"), PchipInterpolator(X, y)(POINTS))


@pytest.mark.parametrize("kind", INTERPOLATIONS)
def test_lines_are_kept_beyond_the_grid(kind):
    points = np.array([0, 0.01, 5, 10, 30])
    assert_allclose(interpolated(2 * X + 1, kind, points), 2 * points + 1)
