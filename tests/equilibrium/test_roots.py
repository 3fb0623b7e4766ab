import math

import pytest

from hetmacro.equilibrium import Unknown
from hetmacro.equilibrium.stationary.roots import Search
from hetmacro.models import ConvergenceError, NoEquilibriumError


def search(residual, unknown):
    return Search(residual, "x", unknown, 1e-12, 300)


@pytest.mark.parametrize("method", [Search.interpolate, Search.bisect])
@pytest.mark.parametrize(
    "unknown", [Unknown(0.5, 0, 8), Unknown(50, low=0), Unknown(-3, high=7.001), Unknown(0)]
)
def test_root_is_found_in_any_kind_of_interval(method, unknown):
    (root,) = method(search(lambda x: math.atan(x - 7), unknown))
    assert root.value == pytest.approx(7, abs=1e-11)


def test_the_search_steps_back_from_infeasible_values():
    def residual(x):
        if x > 1.01:
            raise NoEquilibriumError("too high")
        return x - 1

    for guess in (0.001, 5):
        assert search(residual, Unknown(guess, low=0)).interpolate()[0].value == pytest.approx(1)
    with pytest.raises(NoEquilibriumError, match=r"negative at every x.*too high"):
        search(lambda x: residual(x) - 1, Unknown(0.5, low=0)).interpolate()


def test_a_failure_to_solve_ends_the_search_only_where_the_residual_runs_away():
    def failing_near_zero(residual):
        def checked(x):
            if x < 1e-4:
                raise ConvergenceError("the solver's own")
            return residual(x)

        return search(checked, Unknown(0.5, 0, 1))

    with pytest.raises(NoEquilibriumError, match="positive at every x"):
        failing_near_zero(lambda x: 1 / x).interpolate()
    with pytest.raises(ConvergenceError, match="the solver's own"):
        failing_near_zero(lambda x: x - 1e-6).interpolate()


def test_a_jump_is_enclosed():
    ends = search(lambda x: math.copysign(1, x - 0.3), Unknown(0.5, 0, 1)).interpolate()
    assert [end.value for end in ends] == pytest.approx([0.3, 0.3], abs=1e-12)
    assert ends[0].residual == -ends[1].residual
