"""The lessons run, and the model that the last one builds is right."""

from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from pytest import approx

from hetmacro.models import ParameterError, StickyWageHANKModel

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))

# The same economy written in sequence-jacobian 1.0.0, by benchmarks/hank.py. Output, inflation and
# debt at dates 0, 1, 5 and 20, less their steady state.
SEQUENCE_JACOBIAN = {
    "epsilon": {
        "Y": [0.001577131, 0.001165279, 0.000416385, 8.2505e-05],
        "pi": [0.00159612, 0.001086576, 0.000205531, -1.945e-05],
        "B": [-0.001985451, -0.003310552, -0.00485817, -0.002241528],
    },
    "G": {
        "Y": [0.00906829, 0.006189305, 0.000954355, -0.000366158],
        "pi": [0.00275055, 0.002165233, 0.001006635, 0.000186013],
        "B": [0.005158557, 0.012290881, 0.021672602, 0.011058543],
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_without_warnings(path, tmp_path):
    notebook = nbformat.read(path, 4)
    assert any(cell.get("outputs") for cell in notebook.cells), "its outputs are not stored"
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert not [text for text in shown if "Warning" in text]


@pytest.fixture(scope="module")
def lesson():
    """The imports and the classes of the own-model notebook."""
    cells = [
        cell.source for cell in nbformat.read(NOTEBOOKS[-1], 4).cells if cell.cell_type == "code"
    ]
    names = {"__name__": "lesson"}
    for source in cells:
        if "class " in source or source.startswith("import"):
            assert source.count("\n") < 100 and "._" not in source
            exec(source, names)
    return names


@pytest.mark.parametrize(("shock", "level", "size"), [("epsilon", 0, -0.0025), ("G", 0.2, 0.01)])
@pytest.mark.slow
def test_hank_equals_sequence_jacobian(lesson, shock, level, size):
    model = lesson["HANKModel"]().solve_transition(
        {shock: level + size * 0.7 ** np.arange(100)}, T=300
    )
    for name, values in SEQUENCE_JACOBIAN[shock].items():
        response = getattr(model.path, name) - getattr(model.ss, name)
        assert response[[0, 1, 5, 20]] == approx(values, abs=1e-7)
    assert np.abs(model.path.clearing_Y).max() < 1e-8


@pytest.mark.parametrize(("shock", "level", "size"), [("epsilon", 0, -0.0025), ("G", 0.2, 0.01)])
def test_so_does_the_stock_model(shock, level, size):
    model = StickyWageHANKModel().solve_transition(
        {shock: level + size * 0.7 ** np.arange(100)}, T=300
    )
    for name, values in SEQUENCE_JACOBIAN[shock].items():
        found = model.path_table(deviations=True)[name][[0, 1, 5, 20]]
        assert found.tolist() == approx(values, abs=1e-7)


def test_your_own_step_can_repeat_ours(lesson):
    ours, own = lesson["HANKModel"](), lesson["WealthLovers"](par={"chi": 0})
    paths = [model.solve_transition({"G": [0.21]}, T=150).path.Y for model in (ours, own)]
    assert paths[1] == approx(paths[0], abs=1e-8)
    with pytest.raises(ParameterError, match=r"backward_step reads par\.chi"):
        own.solve_transition({"chi": [0.001]}, T=20)
