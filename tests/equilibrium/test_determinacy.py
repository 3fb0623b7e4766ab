"""Both counts, on one equation whose roots are known."""

import numpy as np
import pytest
from pytest import approx

from hetmacro.equilibrium.linear.determinacy import OUTSIDE, echoes, winding_number

T = 120


def equation(*roots):
    """The Jacobian of ``(F - roots[0]) (F - roots[1]) x[t - 1] = 0``, where ``F`` is the lead."""
    lead, now, lag = np.poly(roots)
    return lead * np.eye(T, k=1) + now * np.eye(T) + lag * np.eye(T, k=-1)


@pytest.mark.parametrize(
    ("roots", "turns"),
    [
        ((0.9, 1.1), 0),
        ((0.5, 0.99), -1),
        ((1.01, 3), 1),
        ((1, 1.1), 0),
        ((-0.9, 0.9), -1),
    ],
)
def test_the_winding_number_is_one_less_the_stable_roots(roots, turns):
    assert winding_number(equation(*roots), 1) == turns


def test_a_root_on_the_circle_that_looks_ahead_is_counted_outside():
    jacobian = equation(0.5, 1)
    assert (winding_number(jacobian, 1), winding_number(jacobian, 1, OUTSIDE)) == (-1, 0)
    assert echoes(jacobian, 1).backward <= 1


def test_echoes_grow_at_the_rate_of_the_root_that_is_out_of_place():
    assert echoes(equation(0.5, 0.98), 1).backward == approx(0.98**-30, rel=0.03)
    assert echoes(equation(1.02, 2), 1).forward == approx(1.02**30, rel=0.03)
    assert max(echoes(equation(0.98, 1.02), 1)) < 0.7
