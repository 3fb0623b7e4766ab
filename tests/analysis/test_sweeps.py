import os
import subprocess
import sys
import time

import numpy as np
import pytest
from pytest import approx

from hetmacro.analysis import sweep
from hetmacro.models import HANCGovModel, HANCModel, ParameterError, RamseyModel


def test_rows_equal_fresh_solves_and_a_failure_costs_no_other(capsys):
    grid = {"tau": [0.11, 0.05, 0.13], "Nz": [3, 7]}
    table = sweep(HANCGovModel(), grid, ["gini_wealth"], n_jobs=1)
    assert "6/6" in capsys.readouterr().err
    assert table.error.str.contains("no surplus").tolist() == [False] * 2 + [True] * 2 + [False] * 2
    assert table.pB[2:4].isna().all()
    for row in table[table.error == ""].itertuples():
        fresh = HANCGovModel(par={"tau": row.tau, "Nz": row.Nz}).solve_ss()
        assert (row.pB, row.gini_wealth) == approx(
            (fresh.ss.pB, fresh.statistics().gini_wealth), abs=1e-9
        )


def test_warm_starts_survive_any_change():
    grid = {"solver": ["egm", "vfi_discrete", "euler"], "sigma_psi": [0, 0.1], "a_max": [30, 500]}
    table = sweep(HANCModel(par={"Nz": 3}), grid, n_jobs=1, progress=False)
    assert table.error.eq("").all()
    assert "a_max" in table.warning[2]
    assert table.r[3] == approx(table.r[11], abs=1e-5)


def test_mistakes_in_the_call_stop_it():
    for grid, outcomes in (({"bta": [1]}, []), ({"beta": 0.9}, []), ({"beta": [0.9]}, ["rr"])):
        with pytest.raises(ParameterError):
            sweep(RamseyModel(), grid, outcomes, progress=False)


def test_a_folder_is_reused_only_for_the_same_work(tmp_path):
    def run(model, factor=1, betas=(0.9, 0.95)):
        outcomes = {"stamp": lambda _: factor * time.time()}
        return sweep(model, {"beta": betas}, outcomes, folder=tmp_path, progress=False).stamp

    first = run(RamseyModel())
    assert run(RamseyModel(), betas=np.array([0.8, 0.9, 0.95]))[1:].tolist() == first.tolist()
    assert not run(RamseyModel(par={"alpha": 0.3})).isin(first).any()
    assert not run(RamseyModel(), factor=2).isin(first).any()
    for file in tmp_path.iterdir():
        file.write_text('{"r": 0')
    assert not run(RamseyModel()).isin(first).any()


SCRIPT = """
import os, signal, sys, time
from pathlib import Path
from hetmacro.analysis import sweep
from hetmacro.models import RamseyModel

class Mine(RamseyModel):
    def solve_ss(self):
        with open("log", "a") as log:
            print(self.par.beta, os.getpid(), file=log)
        if self.par.beta == 0.8 and not Path("killed").exists():
            Path("killed" if sys.argv[1] != "processes" else "always").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().solve_ss()

if __name__ == "__main__":
    grid = {"beta": [x / 100 for x in range(70, 90)]}
    if sys.argv[1] == "cluster":
        from distributed import Client, LocalCluster
        options = dict(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0")
        with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
            table = sweep(Mine(), grid, client=client)
    else:
        table = sweep(Mine(), grid, n_jobs=1 if sys.argv[1] == "resume" else 2, folder="points")
    assert (table.r - (1 / table.beta - 1)).abs().max() < 1e-12
    print(table.beta[table.error != ""].tolist())
"""


def run_script(folder, mode):
    (folder / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py", mode]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)


@pytest.mark.skipif(os.name == "nt", reason="uses SIGKILL")
@pytest.mark.slow
class TestKilled:
    def test_a_sweep_resumes(self, tmp_path):
        assert run_script(tmp_path, "resume").returncode == -9
        assert run_script(tmp_path, "resume").stdout == "[]\n"
        assert len((tmp_path / "log").read_text().splitlines()) == 21

    def test_a_point_that_kills_its_process_costs_no_other(self, tmp_path):
        assert run_script(tmp_path, "processes").stdout == "[0.8]\n"

    def test_a_cluster_survives_the_loss_of_a_worker(self, tmp_path):
        assert run_script(tmp_path, "cluster").stdout == "[]\n"
        assert (tmp_path / "killed").exists()
