import json
import os
import subprocess
import sys
from importlib import metadata

import pytest

from hetmacro.analysis import sweep
from hetmacro.analysis.cli import MODELS, main
from hetmacro.analysis.command import output as cli_output
from hetmacro.models import RamseyModel, TwoPeriodModel, load


def only_line(capsys):
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "compiling" not in line]
    return line


def raising(error):
    def fail(*_):
        raise error

    return fail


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
        ("sigma=1if 2", 2, "must be a number"),
        ("sigma={[1]}", 2, "must be a number"),
        pytest.param("sigma=" + "-" * 5000 + "1", 2, "must be a number", id="nested"),
        pytest.param("Na=" + "9" * 400, 2, "Na is beyond", id="huge"),
        ("a_max=2", 1, "No equilibrium"),
        ("a_max=20", 0, "warning: A share"),
    ],
)
def test_trouble_is_one_line_on_stderr(capsys, setting, status, message):
    assert main(["hanc", "--set", setting]) == status
    assert message in only_line(capsys)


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


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"hetmacro {metadata.version('hetmacro')}\n"


@pytest.mark.parametrize("arguments", [[], ["hank"], ["hanc", "--fast"], ["hanc", "--set"]])
def test_wrong_usage_is_one_line(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "--help" in only_line(capsys)


def test_names_in_any_case(tmp_path, capsys):
    (tmp_path / "par").write_text("SIGMA = 3\nnz = 2\n")
    settings = ["--par", str(tmp_path / "par"), "--set", "Sigma=1", "--set", "solver=EGM"]
    assert main(["Income_Fluctuation", *settings, "--json"]) == 0
    par = json.loads(capsys.readouterr().out)["par"]
    assert (par["sigma"], par["Nz"], par["solver"]) == (1, 2, "egm")
    assert main(["olg", "--set", "G=0.2"]) == 2  # spending, not the growth rate g


def wrapped_interrupt():
    error = SystemError("returned a result with an exception set")
    error.__cause__ = KeyboardInterrupt()
    return error


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (wrapped_interrupt(), 130, "interrupted"),
        (MemoryError(), 1, "memory ran out"),
        (ZeroDivisionError("two\nlines"), 1, "ZeroDivisionError: two lines"),
    ],
)
def test_a_solve_that_is_cut_short(error, status, message, monkeypatch, capsys):
    monkeypatch.setattr(RamseyModel, "_run", raising(error))
    assert main(["ramsey"]) == status
    assert message in only_line(capsys)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["two-period", "--plot", "figure.docx"], "cannot write .docx"),
        (["two-period", "--plot", "figure.pgf"], "cannot write .pgf"),
        (["two-period", "--plot", "file/figure.png"], "cannot be written"),
        (["two-period", "--save", "file/model.npz"], "cannot be written"),
        (["two-period", "--save", "x" * 300], "cannot be written"),
        (["two-period", "--par", "missing.toml"], "cannot be read"),
        (["ramsey", "--plot"], "nothing to plot"),
    ],
)
def test_bad_files_are_found_before_solving(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "")  # no LaTeX
    monkeypatch.setattr(MODELS[arguments[0]][0], "_run", raising(AssertionError("solved")))
    (tmp_path / "file").touch()
    assert main(arguments) == 2
    assert message in only_line(capsys)


@pytest.mark.parametrize("plot", ["figure.docx", "model", "figure.png"])
def test_the_model_is_saved_whatever_else_fails(plot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(TwoPeriodModel, "summary", raising(ValueError()))
    monkeypatch.setattr(cli_output, "overview", raising(ValueError()))
    assert main(["two-period", "--save", "model", "--plot", plot]) != 0
    assert "solved" in repr(load("model"))


@pytest.mark.parametrize("folder", [".", "new/"])
def test_saving_to_a_folder(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["ramsey", "--save", folder]) == 0
    assert isinstance(load(tmp_path / folder / "ramsey.npz"), RamseyModel)


@pytest.mark.skipif(os.name == "nt", reason="a closed pipe is another error on Windows")
def test_a_closed_pipe(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    code = "from hetmacro.analysis.cli import main; raise SystemExit(main())"
    command = [sys.executable, "-c", code, "ramsey", "--save"]
    run = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert run.returncode == 141
    assert run.stderr.splitlines() == [
        "hetmacro: saved ramsey.npz",
        "hetmacro: error: printing the results failed: the pipe was closed",
    ]


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    model = RamseyModel("base")
    model.savefolder = "~/saved"
    model.save(), model.load(), model.save("~/model.npz"), load("~/model.npz")
    sweep(model, {"beta": [0.9]}, folder="~/points", progress=False)
    (tmp_path / "home" / "par.toml").write_text("beta = 0.9")
    assert main(["two-period", "--par=~/par.toml", "--save=~", "--plot=~/figure.svg"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    written = {"saved", "model.npz", "points", "two-period.npz", "figure.svg"}
    assert written <= {path.name for path in (tmp_path / "home").iterdir()}


def test_ctrl_c_during_the_imports():
    code = (
        "import sys, hetmacro_command\n"
        "class Interrupting:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name == 'numba': raise KeyboardInterrupt\n"
        "sys.meta_path.insert(0, Interrupting())\n"
        "sys.exit(hetmacro_command.main())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "hetmacro: interrupted\n")


@pytest.mark.parametrize("argument", ["--help", "--version", "no-such-model"])
def test_answers_that_need_no_model_import_nothing_slow(argument):
    code = (
        "import atexit, sys, hetmacro_command\n"
        "atexit.register(lambda: print('loaded', sorted({'numba', 'numpy'} & {*sys.modules})))\n"
        "sys.exit(hetmacro_command.main())"
    )
    result = subprocess.run([sys.executable, "-c", code, argument], capture_output=True, text=True)
    assert result.stdout.endswith("loaded []\n")
    assert "hetmacro" in result.stdout + result.stderr
