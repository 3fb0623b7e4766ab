from pathlib import Path

import openpyxl
import pytest
from pytest import approx

from hetmacro.models import ParameterError, read_life_table

DATA = Path(__file__).parents[3] / "shared" / "data"
EXPECTED = {63: 0.01, 64: 0.02, 65: 0.05}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read_life_table(tmp_path / "table.csv", **options).to_dict()

    return read


@pytest.mark.skipif(not DATA.exists(), reason="needs ../shared/data")
@pytest.mark.parametrize(
    ("name", "options", "at_0", "at_65"),
    [
        ("japan_complete_qx.csv", {"year": 2020, "sex": "male"}, 0.00184, 0.01010),
        ("japan_abridged_2019.xlsx", {"year": 2019, "sex": "M"}, 0.00199, 0.0103),
        ("us_ssa_males.csv", {"year": 2017}, 0.006304, 0.016013),
        ("us_hmd_females.txt", {"year": 2019, "sex": "female"}, 0.005, 0.00955),
    ],
)
def test_published_tables(name, options, at_0, at_65):
    q = read_life_table(DATA / name, **options)
    assert (q[0], q[65]) == (at_0, at_65)
    assert q.index.tolist() == list(range(len(q))) and len(q) > 100


@pytest.mark.parametrize(
    "text",
    [
        "age,qx\n63,0.01\n64,0.02\n65,0.05\n",
        "Life table, 2019\r\n\r\nAGE;Death probability\r\n"
        "63;0,01\r\n;\r\n64;0,02\r\n65+;0,05\r\nSource: us",
        'sep=,\n"q(x)","Age"\n"0,05","65"\n"0,02","64"\n"1E-2","63"\n',
        "Age\tSurvival probability\n63\t99%\n64\t98%\n65\t95 %\n",
        "x   px   mx\n63  .99  1\n64  .98  1\n65  .95  1\n",
        "age  probability of dying\n63-64  0.01\n64-65  0.02\n65-66  0.05\n",
        "age|Lx|lx\n63|5|100,000\n64|5|99,000\n65|5|97,020\n66|5|92,169\n",
        "age;survivors\n63;100.000,0\n64;99.000,0\n65;97.020,0\n66;92.169,0\n67;\n",
        "age,qx per 1000\n63,10\n64,20\n65,50\n",
    ],
)
def test_ways_to_write_one_table(read, text):
    assert read(text) == approx(EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp932", "euc-jp"])
def test_encodings(read, encoding):
    text = "生命表(男)\n年齢,死亡率\n63歳,0.01\n\uff16\uff14歳,0.02\n65歳,0.05\n"
    assert read(text, encoding, sex="male") == EXPECTED


def test_years_and_sexes_in_rows_or_stacked_tables(read):
    rows = [
        f"{y},{s},{a},{q if (y, s) == (2020, 'F') else 0.5}"
        for y in (2019, 2020)
        for s in "MF"
        for a, q in EXPECTED.items()
    ]
    text = "\n".join(["year,sex,age,qx", *rows])
    assert read(text, year=2020, sex="female") == EXPECTED
    with pytest.raises(ParameterError, match="year= one of 2019, 2020"):
        read(text)
    with pytest.raises(ParameterError, match="sex= one of 'male', 'female'"):
        read(text, year=2019)
    with pytest.raises(ParameterError, match="no year 1999; choose from 2019, 2020"):
        read(text, year=1999)
    assert read("Males\nage,qx\n1,0.1\n\nFemales\nage,qx\n1,0.2\n", sex="female") == {1: 0.2}


def test_workbook_with_weeks_and_blocks_side_by_side(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["x", None, "nqx", "x", "nqx"],
        [0, "(週)", 0.9, 2, 0.3],
        [0, "(年)", 0.1, 3, 1],
        [1, None, 0.2],
    ):
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    assert read_life_table(tmp_path / "table.xlsx").tolist() == [0.1, 0.2, 0.3, 1]


def test_the_user_can_say_what_a_column_means(read):
    text = "age,a,b\n63,0.99,1\n64,0.98,1\n65,0.95,1\n"
    assert read(text, column="a", meaning="survival_probability") == approx(EXPECTED)
    assert read("63,0.01\n64,0.02\n65,0.05", meaning="death_probability") == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age,value\n1,0.1\n", "column= one of 'value', and meaning="),
        ("age,death rate\n1,0.1\n", "ambiguous"),
        ("age,survival\n0,1\n1,0.9\n2,0.5\n", "share still alive"),
        ("age,qx urban,qx rural\n1,0.1,0.2\n", "'qx urban', 'qx rural'"),
        ("age,qx\n1,0.1\n5,0.2\n", "ages 2, 3, 4 are missing"),
        ("age,qx\n1,0.1\n1,0.2\n", "given twice"),
        ("age,qx\n1,0.1\n2,1.5\n", "'1.5' at age 2 .line 3."),
        ("age,qx\n1,0,1\n2,0,2\n", "Decimal commas"),
        ("age,lx\n1,10\n2,11\n", "never rises"),
        ("", "no life table"),
        ("PK broken", "not a readable"),
    ],
)
def test_ambiguous_or_broken_files_name_the_cause(read, text, cause):
    with pytest.raises(ParameterError, match=cause):
        read(text)
