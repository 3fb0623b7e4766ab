"""The economies in examples/, against their papers and against other solutions of them.

A figure called `trial` is from a separate backward step, on an earlier version of this library.
"""

import ast
import importlib
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from hetmacro import analysis

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
DATA = {
    "huggett_1996": "huggett1996.json",
    "guerrieri_lorenzoni_2017": "guerrieri_lorenzoni2017.json",
}


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def data_file(name):
    path = ROOT.parent / "shared" / "data" / DATA[name]
    if not path.exists():
        pytest.skip(f"{path.name} is not ours to distribute, and is not in ../shared/data")
    return path


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_is_a_page_of_public_names(path):
    source = path.read_text("utf-8")
    assert len(source.splitlines()) <= 60
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("hetmacro"):
            assert {one.name for one in node.names} <= {
                *importlib.import_module(node.module).__all__
            }
        assert (
            not (isinstance(node, ast.Attribute) and node.attr[0] == "_") or node.attr == "_replace"
        )


@pytest.mark.slow
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_runs_as_a_script(path, monkeypatch, capsys):
    arguments = [str(data_file(path.stem))] if path.stem in DATA else []
    monkeypatch.setattr(sys, "argv", [path.name, *arguments])
    runpy.run_path(str(path), run_name="__main__")
    assert len(capsys.readouterr().out.splitlines()) > 4


@pytest.mark.parametrize(
    ("sigma", "limit", "K_over_Y", "gini", "tops", "trial_r"),
    [  # Robert Kirkby's replication of Tables 3 and 4
        (1.5, 0, 3.4, 0.69, [11.1, 33.4, 70.9], 0.04622),
        (1.5, -1, 3.3, 0.76, [11.9, 35.8, 75.6], 0.05006),
        (3, 0, 3.1, 0.71, [11.8, 35.2, 73.0], 0.0553),
        (3, -1, 2.9, 0.80, [12.9, 38.5, 79.3], 0.06195),
    ],
)
def test_huggett_1996(sigma, limit, K_over_Y, gini, tops, trial_r):
    par = json.loads(data_file("huggett_1996").read_text()) | {"sigma": sigma, "limit": limit}
    model = example("huggett_1996")["Huggett1996"](par=par).solve_ss()
    stats = model.statistics()
    assert model.ss.r == approx(trial_r, abs=1e-4)
    assert model.ss.K_over_Y == approx(K_over_Y, abs=0.07)
    assert stats.gini_wealth == approx(gini, abs=0.01)
    assert [100 * stats[f"top{k}_wealth"] for k in (1, 5, 20)] == approx(tops, abs=0.6)


@pytest.mark.slow
def test_pijoan_mas_2006():
    names = example("pijoan_mas_2006")
    found = names["moments"](names["PijoanMas2006"]().solve_ss())
    published = {  # Tables 1 to 4: (value, tolerance)
        "K_over_Y": (3.0, 0.01),
        "Y": (1.16, 0.005),
        "H": (0.33, 0.003),
        **{"cv_hours": (0.22, 0.01), "cv_earnings": (0.65, 0.01), "cv_wealth": (1.37, 0.01)},
        **{
            "gini_hours": (0.11, 0.006),
            "gini_earnings": (0.33, 0.006),
            "gini_wealth": (0.65, 0.006),
        },
        **{"corr_h_z": (0.02, 0.01), "corr_a_z": (0.51, 0.01)},
        "quintiles_earnings": ([7.3, 12.4, 17.2, 23.0, 40.1], 0.15),
        "quintiles_wealth": ([0.1, 2.2, 9.2, 23.1, 65.4], 0.15),
    }
    for name, (value, tolerance) in published.items():
        assert found[name] == approx(value, abs=tolerance), name
    assert found["r"] == approx(0.037062, abs=2e-5)  # trial


@pytest.mark.slow
def test_guerrieri_and_lorenzoni_2017():
    """The steady states are those of Christopher Schang's Julia port of the authors' code."""
    names = example("guerrieri_lorenzoni_2017")
    par = json.loads(data_file("guerrieri_lorenzoni_2017").read_text())
    model = names["credit_crunch"](names["GuerrieriLorenzoni2017"](par=par))
    final = model.copy(par={"a_min": -0.8767}).solve_ss()
    for ss, (r, Y, N, debt) in [
        (model.ss, (0.00625, 0.417379, 0.365781, 0.300513)),
        (final.ss, (0.003750984, 0.416674, 0.368743, 0.133562)),
    ]:
        assert 400 * ss.r == approx(400 * r, abs=0.05)
        assert ss.Y_hh == approx(Y, abs=1e-4) and ss.H_hh == approx(N, abs=3e-4)
        assert ss.debt_hh == approx(debt, abs=0.002)
    trial = [
        -1.275,
        -1.26,
        -1.585,
        -1.786,
        -1.194,
        -0.078,
        0.619,
        0.888,
        1.046,
        1.149,
        1.222,
        1.277,
    ]
    assert 400 * model.path.r[:12] == approx(trial, abs=0.03)
    figure_III = [-0.95, -1.0, -1.55, -2.05, -1.55, 0, 0.65]
    assert 400 * model.path.r[:7] == approx(figure_III, abs=0.45)
    assert 100 * (model.path.Y_hh[0] / model.ss.Y_hh - 1) == approx(-1.1, abs=0.1)


def assert_wealth_is_as_published(shares, trial_gini, trial_in_debt):
    assert [shares[f"top{k}"] for k in (1, 10, 20)] == approx([24, 73, 88], abs=1.5)
    assert shares["gini"] == approx(trial_gini, abs=0.015)
    assert shares["negative_wealth_pct"] == approx(trial_in_debt, abs=2.5)


def test_stochastic_beta():
    names = example("krusell_smith_1998")
    model = names["StochasticBeta"]().solve_ss()
    assert_wealth_is_as_published(names["wealth_shares"](model), 0.8184, 11.05)
    assert model.ss.r == approx(0.0096567, abs=2e-6) and approx(11.7888, rel=2e-4) == model.ss.K


@pytest.mark.slow
def test_stochastic_beta_with_aggregate_risk():
    names = example("krusell_smith_1998")
    model = names["StochasticBeta"]().solve_dynamics()
    assert_wealth_is_as_published(names["wealth_shares"](model), 0.827, 12.9)
    assert model.sol.forecast[:, 1] == approx([0.9605, 0.96036], abs=0.002)
    assert approx(11.71, rel=0.01) == model.ss.K
    assert model.sim.u == approx(np.where(model.sim.state, 0.04, 0.10), abs=1e-10)
    assert model.accuracy().euler_error_mean < 1e-5


@pytest.mark.parametrize("linear", [False, True])
def test_unemployment_in_the_search_economy_is_that_in_the_distribution(linear):
    model = example("search_and_matching")["SearchAndMatching"](par={"Na": 100})
    path = model.solve_transition(
        {"Gamma": 1 - 0.01 * 0.8 ** np.arange(30)}, T=80, linear=linear
    ).path
    assert path.u[0] == approx(model.ss.u) and path.u.max() > 1.02 * model.ss.u
    assert path.jobless_hh == approx(path.u, abs=1e-6 if linear else 1e-8)
    if not linear:
        D = analysis.path_distribution(model, range(80))
        assert D[:, 0, 0].sum(axis=1) == approx(path.u, abs=1e-8)
        assert np.abs(path.clearing_Y).max() < 1e-7
