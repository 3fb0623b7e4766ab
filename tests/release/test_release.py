"""Programs and files of the release a9f3561 keep working. record.py wrote what is compared with."""

import importlib
import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hetmacro import analysis, models

HERE = Path(__file__).parent
describe = runpy.run_path(str(HERE / "interface.py"))["describe"]
INTERFACE = json.loads((HERE / "interface.json").read_text())
CALLS = json.loads((HERE / "calls.json").read_text())
NAMES = [(package, name) for package, names in INTERFACE.items() for name in names]
RESULTS = ("sol", "sim", "ss", "path")


def assert_takes(now, then, where):
    """The old arguments come first and unchanged, and any new one is optional."""
    assert now[: len(then)] == then, where
    assert all("=" in new or new[0] == "*" for new in now[len(then) :]), where


@pytest.mark.parametrize(("package", "name"), NAMES)
def test_names_signatures_and_defaults(package, name):
    module = importlib.import_module(f"hetmacro.{package}")
    assert name in module.__all__
    now, then = describe(getattr(module, name)), INTERFACE[package][name]
    if "arguments" in then:
        assert_takes(now["arguments"], then["arguments"], name)
    for method, arguments in then.get("methods", {}).items():
        assert_takes(now["methods"][method], arguments, method)
    for listed in ("bases", "attributes", "derived"):
        assert set(then.get(listed, ())) <= set(now.get(listed, ())), listed
    assert then.get("par", {}).items() <= now.get("par", {}).items()


def test_every_stock_model_has_a_file():
    bases = {"Model", "HouseholdModel", "EquilibriumModel"}
    stock = {name for name, entry in INTERFACE["models"].items() if "par" in entry} - bases
    assert stock == {call["class"] for call in CALLS.values()}


def opened(name, suffix):
    if suffix == "npz":
        return models.load(HERE / "saved" / f"{name}.npz")
    if np.lib.NumpyVersion(np.__version__) < "2.0.0":
        pytest.skip("the pickles hold arrays of NumPy 2")
    return pickle.loads((HERE / "saved" / f"{name}.pickle").read_bytes())


def solved_again(model, name):
    return getattr(model.copy(), CALLS[name]["method"])(**CALLS[name]["arguments"])


@pytest.mark.parametrize("suffix", ["npz", "pickle"])
@pytest.mark.parametrize("name", CALLS)
def test_a_saved_model_opens_whole_and_is_what_its_parameters_give(name, suffix, tmp_path):
    old = opened(name, suffix)
    assert type(old) is getattr(models, CALLS[name]["class"]) and old.name == name
    assert repr(old).endswith(", solved>")
    new = solved_again(old, name)
    for model in (old, models.load(old.save(tmp_path / "again.npz"))):
        for namespace in RESULTS:
            then, now = (getattr(one, namespace) for one in (model, new))
            assert vars(then).keys() <= vars(now).keys()
            # A sparse grid's coefficients depend on its axes; `answers` compares their policy.
            for entry in vars(then).keys() - {"coefficients"}:  # an outdated entry would warn
                assert_allclose(
                    getattr(now, entry), getattr(then, entry), 1e-6, 1e-7, err_msg=entry
                )


def answers(model):
    """What needs more than the namespaces: the solver's last step, the scenario, the rules."""
    found = [v for v in model.accuracy().values() if isinstance(v, float)]
    if isinstance(model, models.HouseholdModel):
        found += [model.consumption(0.7), model.statistics().mean_mpc]
        if vars(model.path):
            found += [analysis.path_inequality(model, [3]).gini_wealth[3]]
    if hasattr(model, "simulate_states"):
        found += model.simulate_states([model.sim.state[-1], 0, 1]).K.tolist()
    if hasattr(model, "policy"):
        found += model.policy(model.sim.wealth[5], 1).c.tolist()
    return found


@pytest.mark.parametrize("suffix", ["npz", "pickle"])
@pytest.mark.parametrize("name", CALLS)
def test_a_saved_model_answers_later_questions(name, suffix):
    old = opened(name, suffix)
    assert_allclose(answers(old), answers(solved_again(old, name)), 1e-5, 1e-6)
