import json

import pytest

from hetmacro.analysis.cli import MODELS, main
from hetmacro.models import load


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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    ["# bêta\r\nbeta = 0.8\r\nalpha = 0.2\r\n", "[par]\nbeta = 0.8\n", '{\r\n "beta": 0.8\r\n}'],
)
def test_parameter_files(text, encoding, tmp_path, capsys):
    (tmp_path / "par").write_bytes(text.encode(encoding))
    assert main(["ramsey", "--par", str(tmp_path / "par"), "--set", "alpha=0.3", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["ss"]["r"], result["par"]["alpha"]) == (0.25, 0.3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("beta = 0,8", "not valid TOML"), ('{"beta": 1, "beta": 2}', "twice"), ("", "no parameters")],
)
def test_bad_parameter_files(text, cause, tmp_path, capsys):
    (tmp_path / "par").write_text(text)
    assert main(["ramsey", "--par", str(tmp_path / "par")]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("name", ["two-period", "huggett"])
def test_save_and_plot(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([name, "--save", "--plot", "figure.png"]) == 0
    assert isinstance(load(f"{name}.npz"), MODELS[name][0])
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
