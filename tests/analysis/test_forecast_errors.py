"""Den Haan and Marcet's test has the right size, and some power."""

import pytest
from pytest import approx

from hetmacro.analysis import den_haan_marcet
from hetmacro.models import (
    BufferStockModel,
    HANCModel,
    IncomeFluctuationModel,
    LifeCycleOLGModel,
    ParameterError,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "model",
    [
        lambda: IncomeFluctuationModel(par={"Na": 2000}),
        lambda: IncomeFluctuationModel(par={"Na": 2000, "J": 30, "a_min": -1.0}),
        lambda: HANCModel(par={"Na": 2000, "Nz": 3}).solve_ss(),
        lambda: LifeCycleOLGModel(par={"Na": 2000, "nu": 0.4, "g": 0.02}).solve_ss(),
    ],
)
def test_a_fine_solution_is_chi_squared(model):
    """With 500 samples, a share of 0.05 has a standard error of 0.01, and the mean one of 0.11."""
    report = den_haan_marcet(model())
    assert (report.below_5, report.above_95) == approx((0.05, 0.05), abs=0.03)
    assert report.mean_statistic == approx(report.degrees_of_freedom, abs=0.35)


def test_a_coarse_solution_fails():
    report = den_haan_marcet(IncomeFluctuationModel(par={"Na": 20}), samples=100)
    assert report.above_95 > 0.5 and report.mean_error < 0


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (lambda: IncomeFluctuationModel(par={"Nz": 1, "J": 9}), {}, "no surprise"),
        (BufferStockModel, {}, "cannot take growth"),
        (IncomeFluctuationModel, {"size": 50}, "Raise size"),
        (IncomeFluctuationModel, {"samples": 0.5}, "whole number"),
        (IncomeFluctuationModel, {"size": 10**9}, "max_memory_gb"),
    ],
)
def test_what_cannot_be_tested_is_refused(model, options, cause):
    with pytest.raises(ParameterError, match=cause):
        den_haan_marcet(model(), **options)
