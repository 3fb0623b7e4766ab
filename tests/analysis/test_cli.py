import json

import pytest

from hetmacro.analysis.cli import MODELS, main


def test_summary(capsys):
    assert main(["hanc"]) == 0
    assert "0.0099924" in capsys.readouterr().out


def test_settings_and_json(capsys):
    assert main(["hanc", "--set", "sigma=1", "--set", "grid = log", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["ss"]["r"] == pytest.approx(0.013293846148, abs=1e-8)  # sequence-jacobian
    assert result["par"]["sigma"] == 1


def test_help_lists_the_models(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    shown = capsys.readouterr().out
    assert all(f"  {name} " in shown for name in MODELS)


@pytest.mark.parametrize(
    ("setting", "status", "message"),
    [
        ("sigam=1", 2, "Did you mean sigma"),
        ("sigma", 2, "name=value"),
        ("sigma=high", 2, "must be a number"),
        ("sigma=nan", 2, "sigma = nan"),
        ("a_max=2", 1, "No equilibrium"),
        ("a_max=20", 0, "warning: A share"),
    ],
)
def test_trouble_is_one_line_on_stderr(capsys, setting, status, message):
    assert main(["hanc", "--set", setting]) == status
    assert message in capsys.readouterr().err
