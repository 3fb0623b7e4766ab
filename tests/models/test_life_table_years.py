"""All the years of a life table at once."""

import warnings
from pathlib import Path

import pytest
from pandas.testing import assert_series_equal

from hetmacro.models import ParameterError, read_life_table
from hetmacro.models.files.life_tables import schedules

DATA = Path(__file__).parents[3] / "shared" / "data"

pytestmark = pytest.mark.filterwarnings("error")


def rows(*labels, ages=(63, 64, 65)):
    """A line for each label and age, with probabilities that tell them apart."""
    return "".join(
        f"{label},{age},0.0{i + 1}{j + 1}\n"
        for j, label in enumerate(labels)
        for i, age in enumerate(ages)
    )


def read_all(path, **options):
    """The frame, checked against reading each year alone."""
    frame = read_life_table(path, year="all", **options)
    assert (frame.index.name, frame.columns.name) == ("age", "year")
    assert frame.index.is_monotonic_increasing
    years = frame.columns.tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for year in years[:: len(years) // 4 + 1]:  # a few, as each takes a parse
            alone = read_life_table(path, year=year, **options)
            assert_series_equal(frame[year].dropna(), alone.rename(year), check_exact=True)
    return frame


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table.csv").write_text(text)
        return read_all(tmp_path / "table.csv", **options)

    return read


def test_years_rise_and_lacking_ages_are_nan(read):
    q = read("year,age,qx\n" + rows(2019, ages=(62, 63, 64)) + rows(2018))
    assert q.columns.tolist() == [2018, 2019] and q.columns.dtype == "int64"
    assert q.index.tolist() == [62, 63, 64, 65]
    assert q.isna().to_numpy().tolist() == [[1, 0], [0, 0], [0, 0], [0, 1]]


def test_periods_that_overlap_each_other_and_a_year(read):
    q = read("year,age,qx\n" + rows("2018-2020", 2018, "2017/19"))
    assert q.loc[63].to_dict() == {"2017-2019": 0.013, 2018: 0.012, "2018-2020": 0.011}
    assert q.columns.tolist() == ["2017-2019", 2018, "2018-2020"]


def test_one_year_is_a_frame_too(read):
    assert read("Life table 2019\nage,lx\n64,1000\n65,750\n").to_dict() == {2019: {64: 0.25}}


def test_the_file_is_parsed_once(tmp_path, monkeypatch):
    parsed, readings = [], schedules.readings
    monkeypatch.setattr(schedules, "readings", lambda path: parsed.append(path) or readings(path))
    (tmp_path / "table.csv").write_text("year,age,qx\n" + rows(*range(1900, 2000)))
    assert read_life_table(tmp_path / "table.csv", year="all").shape == (3, 100)
    assert len(parsed) == 1


def test_only_the_years_of_the_sex(read):
    text = "year,sex,age,qx\n" + rows("2017,F", "2018,F", "2018,M", "2019,M")
    assert read(text, sex="male").columns.tolist() == [2018, 2019]
    with pytest.raises(ParameterError, match="in year 2018, the sex is ambiguous; pass sex= one"):
        read(text)
    with pytest.raises(ParameterError, match="there is no sex 'both'"):
        read(text, sex="both")


def test_years_of_different_sexes_are_not_mixed(read):
    with pytest.raises(ParameterError, match="pass sex= one of 'female', 'male'"):
        read("year,sex,age,qx\n" + rows("2018,F", "2019,M"))


def test_only_the_years_of_the_country(read):
    text = "geo,year,age,qx\n" + rows("AT,2017", "AT,2018", "BE,2018", "AT,2019", "BE,2019")
    assert read(text, column="BE").columns.tolist() == [2018, 2019]
    with pytest.warns(UserWarning, match="left out year 2017: .* without column="):
        assert read(text, column="AT").columns.tolist() == [2018, 2019]
    with pytest.raises(ParameterError, match="there is no column 'FR'; pass column= one of"):
        read(text, column="FR")


def test_the_advised_column_is_for_all_years(read):
    text = ",2018,2018,2019,2019\nage,AT,BE,AT,BE\n"
    text += "".join(f"{age},0.01,0.02,0.03,0.04\n" for age in (63, 64, 65))
    with pytest.raises(ParameterError, match="For example: year='all', column='AT', meaning="):
        read(text)
    q = read(text, column="AT", meaning="death_probability")
    assert q.loc[63].to_dict() == {2018: 0.01, 2019: 0.03}


def test_a_file_without_years_is_refused(read):
    with pytest.raises(ParameterError, match=r"names no year.*Leave out year="):
        read("age,qx\n64,0.01\n65,0.02\n")


def test_a_damaged_year_is_named(read):
    damaged = rows(2018, 2020, ages=(62, 63, 65))
    with pytest.warns(UserWarning, match="left out years 2018, 2020: ages 64 are missing"):
        assert read("year,age,qx\n" + damaged + rows(2019)).columns.tolist() == [2019]
    with pytest.raises(ParameterError, match=r"no year can be read. In years 2018, 2020: ages 64"):
        read("year,age,qx\n" + damaged)


def test_numbers_without_a_year_are_not_dropped_silently(read):
    with pytest.warns(UserWarning, match="name no year, first 'qx latest'"):
        read("age,qx 2018,qx latest\n64,0.01,0.02\n65,0.03,0.04\n")


def test_one_table_for_two_years(read):
    with pytest.warns(UserWarning, match="repeated among years 2017, 2020"):
        read("Life table 2017, from the 2020 report\nage,qx\n64,0.01\n65,0.02\n")


def test_a_warning_is_given_once(read):
    groups = rows(2015, 2016, 2017, 2019, ages=("60-64", "65-69", "70-74"))
    with pytest.warns(UserWarning, match="in years 2015 to 2017, 2019: the table has age") as seen:
        read("year,age,qx\n" + groups + rows(2018))
    assert len(seen) == 1


def test_a_warning_that_quotes_each_header_is_given_once(read):
    text = "age,death rate 2018,death rate 2019\n64,0.01,0.02\n65,0.03,0.04\n"
    with pytest.warns(UserWarning, match=r"in years 2018, 2019 \(as in 2018\)") as seen:
        read(text, meaning="death_probability")
    assert len(seen) == 1


@pytest.mark.skipif(not DATA.exists(), reason="needs ../shared/data")
@pytest.mark.parametrize(
    ("name", "options", "years"),
    [
        ("us_ssa_males.csv", {}, [1980, 2016, 2017]),
        ("us_hmd_females.txt", {}, [1980, 2019]),
        ("life_tables/fi_statfin_12ap.csv", {"sex": "female"}, [2023, 2024]),
    ],
)
def test_published_tables(name, options, years):
    assert read_all(DATA / name, **options).columns.tolist() == years
