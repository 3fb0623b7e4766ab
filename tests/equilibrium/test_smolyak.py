import numpy as np
import pytest
from numpy.testing import assert_allclose

from hetmacro.equilibrium.aggregate_risk.smolyak import SmolyakGrid, count_points


@pytest.mark.parametrize(
    ("dimensions", "level", "size"), [(2, 2, 13), (4, 2, 41), (5, 2, 61), (2, 3, 29), (1, 4, 17)]
)
def test_sizes(dimensions, level, size):
    points = SmolyakGrid(dimensions, level).points
    assert (
        len(points)
        == len(np.unique(points.round(12), axis=0))
        == count_points(dimensions, level)
        == size
    )


def test_polynomials_are_reproduced_and_errors_fall_with_the_level():
    x = np.random.default_rng(0).uniform(-1, 1, (200, 3))

    def error(f, level):
        grid = SmolyakGrid(3, level)
        return grid.basis(x) @ grid.to_coefficients @ f(*grid.points.T) - f(*x.T)

    assert_allclose(error(lambda a, b, c: a**4 + a**2 * c**2 - b * c, 2), 0, atol=1e-13)
    worst = [
        np.abs(error(lambda a, b, c: np.exp((a + b - c) / 2), level)).max()
        for level in (1, 2, 3, 4)
    ]
    assert np.all(np.diff(np.log10(worst)) < -0.5)
