"""Life tables as their publishers made them. The files are not part of the project."""

import json
from pathlib import Path

import pytest
from pytest import approx

from hetmacro.models import ParameterError, read_life_table

DATA = Path(__file__).parents[3] / "shared" / "data"
INDEX = DATA / "life_tables" / "index.json"
if not INDEX.exists():
    pytest.skip("needs ../shared/data", allow_module_level=True)
TABLES = json.loads(INDEX.read_text("utf-8"))


@pytest.mark.parametrize("name", TABLES)
def test_offices_and_actuaries(name):
    q = read_life_table(INDEX.parent / name, **TABLES[name]["arguments"])
    expected = TABLES[name]["expected"]
    assert {age: q[int(age)] for age in expected} == approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "options", "at_0", "at_65"),
    [
        ("japan_complete_qx.csv", {"year": 2020, "sex": "male"}, 0.00184, 0.01010),
        ("japan_abridged_2019.xlsx", {"year": 2019, "sex": "M"}, 0.00199, 0.0103),
        ("us_ssa_males.csv", {"year": 2017}, 0.006304, 0.016013),
        ("us_hmd_females.txt", {"year": 2019, "sex": "female"}, 0.005, 0.00955),
    ],
)
def test_japan_and_the_united_states(name, options, at_0, at_65):
    q = read_life_table(DATA / name, **options)
    assert (q[0], q[65]) == (at_0, at_65)
    assert q.index.tolist() == list(range(len(q))) and len(q) > 100


def test_survivors_beside_other_profiles():
    q = read_life_table(DATA / "conesa_krueger1999_profiles.csv")
    assert q[20] == approx(1 - 196546 / 196729)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("it_istat_2014_f.csv", {"sex": "male"}),
        ("us_soa_t17.csv", {"sex": "male", "meaning": "death_probability"}),
        ("us_cdc_2011.csv", {"sex": "female"}),
        ("nz_cohorts_male.xlsx", {"sex": "female", "year": 1900}),
        ("de_destatis_12621.csv", {"sex": "female", "year": 2025}),
    ],
)
def test_another_sex_or_year_is_refused(name, options):
    with pytest.raises(ParameterError, match="there is no"):
        read_life_table(INDEX.parent / name, **options)
