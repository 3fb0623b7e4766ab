import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hetmacro import analysis
from hetmacro.analysis.transitions import along_path
from hetmacro.equilibrium.paths.totals import totals_on
from hetmacro.equilibrium.variables import by_date, changed
from hetmacro.models import (
    ConvergenceError,
    GridWarning,
    HANCGovModel,
    HANCModel,
    HuggettModel,
    LifeCycleOLGModel,
    NoEquilibriumError,
    NotSolvedError,
    ParameterError,
    RamseyModel,
    load,
)
from hetmacro.models.base.economies.economy_model import steady_state_of, transition_of

DATES, FADING = [0, 1, 5, 10, 25, 50, 100], 0.9 ** np.arange(500)
SHORT_LIVES = {"J": 12, "J_work": 8, "Nz": 3, "rho_z": 0.8, "Na": 50, "Na_dist": 150, "a_max": 20}
SHORT_LIVES |= {"discretization": "rouwenhorst"}
SHORT_LIVES |= {"survival": np.linspace(0.99, 0.8, 12), "n": 0.01, "g": 0.02, "tau_k": 0.2}
SMALL = {"Na": 80, "Nz": 3, "a_max": 1e4}
MODELS = {
    "ramsey": lambda: RamseyModel(),
    "hanc": lambda: HANCModel(par=SMALL | {"tau_k": 0.2, "tau_l": 0.1, "Na_dist": 150}),
    "youth": lambda: HANCModel(par=SMALL | {"death_prob": 0.02, "a_min": -0.5, "a_max": 1e6}),
    "gov": lambda: HANCGovModel(par=SMALL),
    "huggett": lambda: HuggettModel(par={"Na": 150}),
    "olg": lambda: LifeCycleOLGModel(par=SHORT_LIVES),
    "hours": lambda: LifeCycleOLGModel(par=SHORT_LIVES | {"nu": 0.4, "t2": 0.2}),
}
SHOCKED = {"gov": "G", "huggett": "beta"}


def test_hanc_jacobians_equal_sequence_jacobian():
    # sequence-jacobian 1.0.0 on the same grids, two-sided differences.
    entries = [(0, 0), (1, 0), (0, 10), (10, 10), (25, 10), (50, 50)]
    reference = {
        ("A_hh", "r"): [2.697504, 2.654398, 0.1804298, 4.710199, 3.304825, 6.587137],
        ("A_hh", "w"): [0.768512, 0.7279395, -0.02181571, 0.53313, 0.3154199, 0.3739663],
        ("C_hh", "r"): [0.07112999, 0.07006066, -0.1804298, 0.1814614, 0.1041515, 0.2434794],
        ("C_hh", "w"): [0.231488, 0.0482518, 0.02181571, 0.2053514, 0.01270143, 0.1984027],
    }
    J = HANCModel().jacobian(500)
    for key, values in reference.items():
        assert [J[key][entry] for entry in entries] == approx(values, rel=1e-3)


def test_hanc_transition_equals_sequence_jacobian():
    path = HANCModel().solve_transition({"Gamma": 1.082 * (1 - 0.1 * FADING)}).path
    r = [-0.010306843695, -0.0045219144086, 0.010034152465, 0.015953127694]
    r += [0.013319440762, 0.010222795644, 0.0099631545423]
    assert path.r[DATES] == approx(r, abs=1e-6)
    C_hh = [0.95638427818, 0.95090400072, 0.94723127631, 0.96164701117]
    C_hh += [1.0061489112, 1.0250476644, 1.026811846]
    assert path.C_hh[DATES] == approx(C_hh, abs=1e-6)
    A_hh = [2.6829330238, 2.6188731719, 2.5030682462, 2.511737494]
    A_hh += [2.67733018, 2.7623795651, 2.769233571]
    assert path.A_hh[DATES] == approx(A_hh, abs=1e-6)


def test_bond_transition_equals_the_course_code():
    # Druedahl and Moran's course code, run with GEModelTools.
    path = HANCGovModel().solve_transition({"G": 0.1 + 0.01 * FADING}).path
    pB = [0.97458592517, 0.97486802355, 0.9758132562, 0.97673715586]
    pB += [0.97804294822, 0.97838193387, 0.97840011425]
    assert path.pB[DATES] == approx(pB, abs=1e-8)
    B = [0.93982002454, 0.95134062919, 0.97929046186, 0.98819887308]
    B += [0.96286377139, 0.93297082874, 0.92607343257]
    assert path.B[DATES] == approx(B, abs=1e-6)
    tau = [0.12, 0.12138846564, 0.12486270514, 0.12619871158]
    tau += [0.12389653951, 0.12075721087, 0.12001496872]
    assert path.tau[DATES] == approx(tau, abs=1e-6)


@pytest.mark.slow
def test_life_cycle_transition_equals_a_separate_solver():
    # A plain NumPy solver on a fine grid, which reproduces Conesa and Krueger (1999).
    model = LifeCycleOLGModel(par={"Nz": 5, "nu": 0.4, "n": 0.01, "rho_z": 0.9, "sigma_psi": 0.2})
    path = model.solve_transition(final={"n": 0, "replacement": 0.25}, T=200).path
    K = [1.97325, 2.00488, 2.10633, 2.19401]
    K += [2.3351, 2.35023, 2.28475]
    assert path.K[DATES] == approx(K, rel=2e-3)
    L = [0.30808, 0.307538, 0.306356, 0.30629]
    L += [0.30624, 0.290424, 0.283358]
    assert path.L[DATES] == approx(L, rel=2e-3)
    b = [0.0131908, 0.013412, 0.0141209, 0.0147886]
    b += [0.016659, 0.0181585, 0.0180987]
    assert path.b[DATES] == approx(b, rel=2e-3)
    r = [0.0385439, 0.0372468, 0.0334235, 0.0305633]
    r += [0.0263418, 0.0224728, 0.0227046]
    assert path.r[DATES] == approx(r, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "par", "inputs"),
    [
        ("hanc", {}, ["r", "w", "tau_l"]),
        ("hanc", {"solver": "euler"}, ["r"]),
        ("youth", {}, ["r"]),
        ("gov", {}, ["pB", "tau"]),
        ("olg", {}, ["r", "b", "beta"]),
        ("hours", {}, ["w", "tau_ss"]),
    ],
)
def test_fake_news_equals_brute_force(name, par, inputs):
    T, step = 16, 1e-6
    model = MODELS[name]().copy(par=par)
    J, ss = model.jacobian(T, inputs), steady_state_of(model).x
    households = transition_of(model.solve_transition(T=T)).households

    def totals(x, s, size):
        dates = [changed(ss, **{x: getattr(ss, x) + size * (t == s)}) for t in range(T + 1)]
        return households.sums(households.paths(dates))

    for x in inputs:
        for s in (0, 1, 7, T - 1):
            up, down = totals(x, s, step), totals(x, s, -step)
            for output in up:
                slope = (up[output] - down[output]) / (2 * step)
                assert_allclose(J[output, x][:, s], slope, atol=1e-4 * np.abs(J[output, x]).max())


def test_ramsey_jacobians_obey_the_budget_and_the_euler_equation():
    model = RamseyModel()
    J, ss, impulse = model.jacobian(30), model.ss, np.eye(30)
    for x, income, tilt in (("r", ss.K, 0.975 * ss.C_hh / 2), ("w", 1, 0)):
        A, C = J["A_hh", x], J["C_hh", x]
        assert_allclose(
            C + A, np.vstack([np.zeros(30), A[:-1]]) / 0.975 + income * impulse, atol=1e-12
        )
        assert_allclose(np.diff(C, axis=0), tilt * impulse[1:], atol=1e-12)
        assert_allclose(A[-1, :10], A[-2, :10])


@pytest.mark.parametrize("name", MODELS)
def test_no_shock_gives_a_flat_path(name):
    model = MODELS[name]().solve_transition(T=40)
    assert vars(model.path).keys() == vars(model.ss).keys()
    for variable, values in vars(model.path).items():
        assert_allclose(values, getattr(model.ss, variable), atol=2e-8)


@pytest.mark.parametrize("name", MODELS)
def test_a_small_shock_gives_the_linear_response(name):
    model, shocked = MODELS[name]().solve_ss(), SHOCKED.get(name, "Gamma")
    level = getattr(model.par, shocked)

    def response(size, **how):
        model.solve_transition({shocked: level * (1 - size * FADING[:60] ** 2)}, T=400, **how)
        return (model.path.C_hh + model.path.r - model.ss.C_hh - model.ss.r) / size

    linear = response(0.01, linear=True)
    assert_allclose(response(1e-4), linear, atol=2e-3 * np.abs(linear).max())
    assert_allclose(response(0.05, linear=True), linear, atol=1e-6)


@pytest.mark.parametrize(("name", "final"), [("ramsey", {"delta": 0.1931}), ("olg", {"n": 0.0102})])
def test_a_small_reform_gives_the_linear_response(name, final):
    model = MODELS[name]()
    linear, exact = (
        model.solve_transition(final=final, T=150, linear=flag).path.K for flag in (True, False)
    )
    assert_allclose(linear, exact, atol=0.01 * np.ptp(exact))


@pytest.mark.parametrize("K0", [1e-4, 0.1, 50])
def test_ramsey_closed_form(K0):
    model = RamseyModel(par={"sigma": 1, "delta": 1, "beta": 0.9})
    path = model.solve_transition({"Gamma": [1, 1, 3, 0.5]}, {"Gamma": 2}, D0=K0, T=60).path
    assert path.K[0] == K0
    assert_allclose(path.Gamma[:6], [1, 1, 3, 0.5, 2, 2])
    assert_allclose(path.K[1:], 0.36 * 0.9 * path.Y[:-1], atol=1e-8)


@pytest.mark.parametrize(("sigma", "K0"), [(0.5, 0.01), (5, 0.01), (2, 200)])
def test_ramsey_path_equals_shooting(sigma, K0):
    model = RamseyModel(par={"sigma": sigma}).solve_transition(D0=K0)

    def runs_out(C, K=K0):
        """Whether this first consumption is too high."""
        for _ in range(2000):
            K = 1.082 * K**0.36 + (1 - 0.193) * K - C
            if K <= 0:
                return True
            C *= (0.975 * (1 + 0.36 * 1.082 * K**-0.64 - 0.193)) ** (1 / sigma)
        return False

    assert runs_out(model.path.C_hh[0] * (1 + 1e-6)) and not runs_out(
        model.path.C_hh[0] * (1 - 1e-6)
    )


AGEING = {"survival": np.linspace(SHORT_LIVES["survival"], np.linspace(1, 0.9, 12), 9)}
AGEING |= {
    "n": [0.05, 0, -0.05],
    "g": [0.04] * 4,
    "h_bar": [1, 0.8],
    "tau_l": [0, 0, 0.2],
    "replacement": [0.7],
}
AGED = {"survival": np.linspace(1, 0.9, 11), "n": -0.02, "J_work": 9, "replacement": 0.3}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("hanc", {"final": {"tau_k": 0.4}, "paths": {"tau_k": [0.2] * 10}}),
        ("hanc", {"paths": {"Gamma": 1.082 * (1 - 0.6 * FADING[:100])}}),
        ("hanc", {"paths": {"beta_mean": [0.98] * 5, "sigma_psi": [0.2, 0.15]}}),
        ("youth", {"final": {"death_prob": 0.01}}),
        (
            "gov",
            {"final": {"tau": 0.2, "z_values": [0.5, 1, 2], "z_matrix": np.eye(3) * 0.7 + 0.1}},
        ),
        ("huggett", {"paths": {"a_min": np.linspace(-2, -1.5, 20)}, "final": {"a_min": -1.5}}),
        ("olg", {"paths": AGEING, "final": AGED, "T": 100}),
        ("hours", {"paths": AGEING, "final": AGED, "T": 100}),
        ("olg", {"final": {"sigma_psi": 0.2, "z_initial": "stationary", "a_min": -0.2}, "T": 100}),
    ],
)
def test_goods_market_clears_at_every_date(name, changes):
    model = MODELS[name]().solve_transition(**changes)
    path, end = model.path, model.copy(par=changes.get("final", {})).solve_ss().ss
    assert np.abs(path.clearing_Y).max() < 1e-8
    assert path.r[-1] == approx(end.r, abs=1e-5)
    if "K" in vars(path):
        assert path.K[0] == approx(model.ss.K, rel=1e-14)
        growth = (1 + getattr(path, "g", 0.02 * ("g" in vars(model.par)))) * np.roll(
            getattr(path, "growth", 1), -1
        )
        I = (growth * np.roll(path.K, -1) - (1 - model.par.delta) * path.K)[:-1]  # noqa: E741
        assert_allclose((path.Y - path.C_hh - getattr(path, "G", 0))[:-1], I, atol=1e-8)


@pytest.mark.parametrize("name", ["hanc", "youth", "gov", "olg", "hours"])
@pytest.mark.slow
def test_any_initial_distribution(name):
    model = MODELS[name]().solve_ss()
    D0 = np.zeros(model.sim.D.shape)
    D0[:, 0, 15] = model.sim.D.sum(axis=(1, 2))
    path = model.solve_transition(D0=D0, T=800 if name == "hanc" else 400).path
    assert np.abs(path.clearing_Y).max() < 1e-8
    assert path.A_hh[-1] == approx(model.ss.A_hh, rel=1e-3)
    assert np.ptp(model.solve_transition(D0=model.sim.D, T=30).path.r) < 1e-8


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("name", ["hanc", "youth", "gov", "hours"])
@pytest.mark.slow
def test_editing_results_does_not_change_the_steady_state(name, linear):
    def poorer(D):
        lost = 0.1 * D
        D -= lost
        D[:, :, 0] += lost.sum(axis=2)
        return D

    clean, edited = MODELS[name]().solve_ss(), MODELS[name]().solve_ss()
    how = {"T": 80 if name == "hours" else 500, "linear": linear}
    clean.solve_transition(D0=poorer(clean.sim.D.copy()), **how)
    edited.sol.a[:] *= 0.5
    edited.sol.c[:] += 1
    edited.solve_transition(D0=poorer(edited.sim.D), **how)
    assert_allclose(edited.path.C_hh, clean.path.C_hh, atol=1e-6)
    assert np.abs(edited.path.clearing_Y).max() < 1e-6
    for key, J in clean.jacobian(5).items():
        assert_allclose(edited.jacobian(5)[key], J, atol=1e-6)


@pytest.mark.parametrize("par", [{}, {"Nz": 1, "Nfix": 1}])
def test_capital_at_date_0_is_what_an_edited_distribution_holds(par):
    model = HANCModel(par=SMALL | par).solve_ss()
    D0 = model.sim.D
    D0[:, :, 0] += 0.1 * D0[:, :, 1:].sum(axis=2)
    D0[:, :, 1:] *= 0.9
    assert model.solve_transition(D0=D0).path.K[0] == approx(0.9 * model.ss.K)


def test_editing_a_start_or_a_path_does_not_change_later_answers():
    model = MODELS["gov"]().solve_ss()
    D0 = model.sim.D
    model.solve_transition({"G": [0.11]}, D0=D0, T=200)
    before = analysis.decompose(model), analysis.path_distribution(model, [0, 5])
    D0[:] = np.roll(D0, 3, axis=2)
    model.path.B[:] -= model.ss.B
    assert_allclose(analysis.decompose(model), before[0], atol=1e-10)
    assert_allclose(analysis.path_distribution(model, [0, 5]), before[1], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("hanc", lambda model: model.jacobian(600)),
        ("hanc", lambda model: model.solve_transition({"Gamma": [1]}, T=800, linear=True)),
        ("hours", lambda model: model.jacobian(400)),
        ("olg", lambda model: model.solve_transition({"Gamma": [0.99]}, T=500)),
    ],
)
@pytest.mark.slow
def test_memory_is_estimated_to_within_a_factor_of_two_from_above(name, call):
    model = MODELS[name]().solve_transition(T=5)
    tracemalloc.start()
    call(model)
    peak_gb = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    with pytest.raises(ParameterError, match="max_memory_gb"):
        call(model.copy(par={"max_memory_gb": peak_gb}))
    call(model.copy(par={"max_memory_gb": 2 * peak_gb}))


def test_ramsey_jacobians_refuse_a_horizon_that_does_not_fit():
    with pytest.raises(ParameterError, match=r"T = 20000 .* 4 GB"):
        RamseyModel().jacobian(20_000)


def test_a_short_horizon_warns_with_the_gap():
    with pytest.warns(UserWarning, match=r"T = 10 is too short: \w+ ends at .* a gap of"):
        RamseyModel().solve_transition(final={"Gamma": 1.5}, T=10)


def test_mass_at_the_top_warns():
    with pytest.warns(GridWarning, match="a_max"):
        HANCModel(par={"Nfix": 1, "a_max": 80}).solve_transition({"Gamma": [4] * 60})


def test_a_search_that_stops_names_the_market_and_keeps_the_old_path():
    model = HANCModel(par=SMALL | {"max_iter_path": 2}).solve_transition(T=20)
    with pytest.raises(ConvergenceError, match=r"max_iter_path = 2.*clearing_A at date \d+"):
        model.solve_transition({"Gamma": [0.5] * 10})
    assert len(model.path_table()) == 20


def test_a_path_is_saved_and_goes_out_of_date(tmp_path):
    model = MODELS["gov"]().solve_transition({"G": [0.11]})
    loaded = load(model.save(tmp_path / "model"))
    assert loaded.path_table().equals(model.path_table())
    assert loaded.accuracy() == model.accuracy()
    loaded.par.phi = 0.2
    with pytest.raises(NotSolvedError, match="phi changed"):
        loaded.path_table()


@pytest.mark.parametrize(
    ("name", "how", "error", "cause"),
    [
        ("hanc", {"paths": {"Gama": [1]}}, ParameterError, "Did you mean Gamma"),
        ("hanc", {"final": {"r": 0.1}}, ParameterError, "Unknown parameter"),
        ("hanc", {"paths": {"Gamma": 1.0}}, ParameterError, r"needs \(dates\)"),
        ("hanc", {"paths": {"Gamma": np.ones((5, 2))}}, ParameterError, "shape"),
        ("hanc", {"paths": {"Gamma": np.ones(9)}, "T": 5}, ParameterError, "more than T"),
        ("hanc", {"paths": {"Gamma": [1, np.nan]}}, ParameterError, "Gamma at date 1"),
        ("hanc", {"final": {"Na": 50}}, ParameterError, "cannot change"),
        ("hanc", {"T": 10**6}, ParameterError, "max_memory_gb"),
        ("hanc", {"paths": {"Gamma": [1]}, "T": 10**9}, ParameterError, "T = 1000000000"),
        ("olg", {"final": {"n": 0}, "T": 10**9, "linear": True}, ParameterError, "max_memory_gb"),
        ("ramsey", {"paths": {"Gamma": [1]}, "T": 20_000}, ParameterError, "Lower T to at most"),
        ("olg", {"paths": {"survival": np.ones(12)}}, ParameterError, r"needs \(dates, 12\)"),
        ("ramsey", {"D0": -1}, ParameterError, "initial capital"),
        ("huggett", {"D0": np.full((2, 150), 1 / 300)}, ParameterError, "supply is fixed"),
        ("huggett", {"final": {"a_min": -1}}, NoEquilibriumError, "cannot reach the borrowing"),
    ],
)
def test_bad_scenarios_are_refused(name, how, error, cause):
    with pytest.raises(error, match=cause):
        MODELS[name]().solve_transition(**how)


@pytest.mark.parametrize(
    "par",
    [
        {"nu": 0.5, "t2": 0.2},
        pytest.param({"Nz": 1}, marks=pytest.mark.slow),
        pytest.param({"a_min": -0.3}, marks=pytest.mark.slow),
    ],
)
def test_a_path_from_corrected_coarse_passes_clears_on_the_fine_grid(par):
    small = {"J": 28, "J_work": 20, "Nz": 3, "rho_z": 0.6, "discretization": "rouwenhorst"}
    model = LifeCycleOLGModel(par=small | {"Na_dist": 3000} | par)
    model.solve_transition(final={"replacement": 0.4}, T=130)
    transition = transition_of(model)
    unknowns = np.array([getattr(model.path, name) for name in transition.unknowns])
    unknowns[transition.logged] = np.log(unknowns[transition.logged])
    fine = transition.evaluate(unknowns, full=True)
    assert np.abs(transition.residuals(fine)).max() < 2 * model.par.tol_path
    assert np.abs(fine.U_hh / model.path.U_hh - 1).max() < 1e-7


@pytest.mark.parametrize("nu", [1.0, 0.5])
def test_cohorts_in_batches_have_the_totals_of_cohorts_one_by_one(nu):
    model = LifeCycleOLGModel(par=SHORT_LIVES | {"nu": nu, "tau_k": 0.2})
    with pytest.warns(UserWarning, match="too short"):
        model.solve_transition({"J_work": [model.par.J_work + 1] * 4}, {"sigma_psi": 0.15}, T=14)
    households, x = along_path(model)
    paths = households.paths(by_date(x))
    together, paths.common_grids = totals_on(paths, full=True), None
    alone = totals_on(paths, full=True)
    assert together.keys() == alone.keys() and together["a"].base is not None
    for name, totals in alone.items():
        assert np.abs(together[name].sum(axis=2) - totals.sum(axis=2)).max() < 1e-11, name
