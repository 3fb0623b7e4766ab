"""Each mistake is refused with its cause."""

import numpy as np
import pytest

from hetmacro import analysis
from hetmacro.household import CRRA, Budget
from hetmacro.models import ContinuousAiyagariModel as Aiyagari
from hetmacro.models import ContinuousHuggettModel as Huggett
from hetmacro.models import ConvergenceError, GridWarning, NoEquilibriumError, ParameterError

LITTLE_RISK = {"z_values": [0.9, 1.0], "z_rates": [[-1.8, 1.8], [0.35, -0.35]], "Na": 100}


@pytest.mark.parametrize(
    ("par", "error", "cause"),
    [
        ({"z_rates": [[-1, 1.2], [1.2, -1.2]]}, ParameterError, "Row 0 of z_rates sums to 0.2"),
        ({"z_rates": [[0.9, 0.1], [0.1, 0.9]]}, ParameterError, "look like .* probabilities"),
        ({"z_rates": [[1, -1], [-1, 1]]}, ParameterError, "not negative off its diagonal"),
        ({"z_rates": [[0, 0], [0, 0]]}, ParameterError, "no unique stationary"),
        ({"z_values": [1, 2, 3]}, ParameterError, r"need \(3, 3\)"),
        ({"a_min": -3.0}, ParameterError, "natural borrowing limit"),
        ({"a_min": -np.inf}, ParameterError, "natural"),
        ({"a_max": -0.2}, ParameterError, "must lie above a_min"),
        ({"a_min": 0.1}, NoEquilibriumError, "a_min <= 0"),
        ({"z_values": [0.1, 0.1]}, NoEquilibriumError, "Without income risk"),
        ({"max_iter_solve": 1}, ConvergenceError, "max_iter_solve"),
        ({"Na": 10**9}, ParameterError, "max_memory_gb"),
    ],
)
def test_parameters(par, error, cause):
    with pytest.raises(error, match=cause):
        Huggett(par=par).solve_ss()


@pytest.mark.parametrize(
    ("r", "a_min", "cause"),
    [(0.05, -0.15, "below rho"), (0.07, -0.15, "below rho"), (0.04, -2.6, "-y / r = -2.5")],
)
def test_given_prices(r, a_min, cause):
    model = Huggett(par={"a_min": a_min})
    model.ss.r = r
    with pytest.raises(ParameterError, match=cause):
        model.solve()


def test_a_failure_keeps_the_results():
    model = Huggett(par={"Na": 300, "horizon": 10}).solve_ss()
    r = model.ss.r
    with pytest.raises(NoEquilibriumError, match="Give it a path that takes longer"):
        model.solve_transition({"a_min": [-0.01]}, T=50)
    assert model.ss.r == r and model.statistics().constrained_share > 0


def test_cells_that_rival_income_risk():
    with pytest.warns(GridWarning, match="cells are so wide"):
        Huggett(par={"Na": 60}).solve_ss()
    with pytest.raises(NoEquilibriumError, match="Raise Na"):
        Aiyagari(par=LITTLE_RISK).solve_ss()


def test_parameters_of_the_other_process():
    with pytest.warns(UserWarning, match="sigma_z = 0.3 has no effect"):
        Aiyagari(par={"sigma_z": 0.3})
    own = type("WithSlip", (Aiyagari,), {"income": lambda self: ([1, 3], self.par.z_rates)})
    with pytest.warns(UserWarning, match="z_values .* does not read it"):
        own(par={"z_values": [1, 4]})


def test_an_income_of_zero_is_not_blamed_on_the_limit():
    with pytest.raises(ParameterError, match="small benefit"):
        Aiyagari(par={"z_values": [0, 1]}).solve_ss()
    assert Aiyagari(par={"z_values": [1e-6, 1]}).solve_ss().statistics().constrained_share < 1e-3


def test_steps_that_are_long_beside_the_interest_rate():
    with pytest.warns(GridWarning, match="in one step"):
        Aiyagari(par={"Na": 300, "dt": 5.0}).solve_transition({"Gamma": [0.101]})


@pytest.mark.parametrize(
    ("hooks", "cause"),
    [
        ({"budget": lambda self, x: Budget(beta=0.9, R=1.0, y=1.0)}, "must return a FlowBudget"),
        ({"preferences": lambda self, x: CRRA(3.0)}, "preferences would not be used"),
        ({"income": lambda self, x: ([1], [[0]])}, "takes no x"),
        ({"income": lambda self: [1, 2, 3]}, "must return a pair"),
        ({"outputs": lambda self, x, hh: {"C": hh.c}}, "cannot replace C_hh"),
        ({"outputs": lambda self, x, hh: {"Z": x.z_grid}}, "hh.state"),
        ({"outputs": lambda self, x, hh: {"Z": np.log(hh.a)}}, "output Z is nan"),
        ({"prices": lambda self, x: setattr(x, "z_rates", 2 * x.z_rates)}, "assign x.z_rates"),
    ],
)
def test_hooks(hooks, cause):
    with pytest.raises(ParameterError, match=cause):
        type("WithSlip", (Huggett,), hooks)().solve_ss()


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        (lambda model: model.consumption(6.0), "outside the grid"),
        (lambda model: model.mpc(-0.01), "could not bear a loss"),
        (lambda model: model.linearize(), "linear=True"),
        (lambda model: model.solve_transition(final={"sigma_z": 0.1}), "cannot change"),
        (lambda model: model.solve_transition(D0=np.full((2, 1200), 1 / 2400)), "supply is fixed"),
        (analysis.compare_solvers, "continuous time"),
        (analysis.plot_euler_errors, "continuous time"),
        (analysis.plot_profiles, "continuous time"),
        (analysis.den_haan_marcet, "continuous time"),
    ],
)
def test_questions(question, cause):
    with pytest.raises(ParameterError, match=cause):
        question(Huggett().solve_ss())
