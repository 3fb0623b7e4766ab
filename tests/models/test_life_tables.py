"""The reader on small tables in the layouts that publishers use."""

import ast
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

from hetmacro.models import ParameterError, read_life_table
from hetmacro.models.files import sheets, workbooks

EXPECTED = {63: 0.01, 64: 0.02, 65: 0.05}
OTHER = {63: 0.3, 64: 0.4, 65: 0.5}


def rows(template, table=EXPECTED):
    """A line for each age. Beside q it may have another table's o, and q per mille as k."""
    return "".join(
        template.format(a=a, q=q, o=OTHER[a], k=round(1000 * q), m=q / (1 - q / 2)) + "\n"
        for a, q in table.items()
    )


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", name="table.csv", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_life_table(tmp_path / name, **options).to_dict()

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**contents):
        book = openpyxl.Workbook()
        for name, lines in contents.items():
            sheet = book.create_sheet(name)
            for line in lines:
                sheet.append(line)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return workbook


@pytest.mark.parametrize(
    "text",
    [
        "age,qx\n63,0.01\n64,0.02\n65,0.05\n",
        "Life table, 2019\r\n\r\nAGE;Death probability\r\n"
        "63;0,01\r\n;\r\n64;0,02\r\n65+;0,05\r\nSource: us",
        'sep=,\n"q(x)","Age"\n"0,05","65"\n"0,02","64"\n"1E-2","63"\n',
        "Age\tSurvival probability\n63\t99%\n64\t98%\n65\t95 %\n",
        "x   px   mx\n63  .99  1\n64  .98  1\n65  .95  1\n",
        "# age q\n" + rows("{a} {q}"),
        "age  probability of dying\n63-64  0.01\n64-65  0.02\n65-66  0.05\n",
        "age|Lx|lx\n63|5|100,000\n64|5|99,000\n65|5|97,020\n66|5|92,169\n",
        "Age,Lx\n63,100000\n64,99000\n65,97020\n66,92169\n",
        "age;survivors\n63;100.000,0\n64;99.000,0\n65;97.020,0\n66;92.169,0\n67;\n",
        "age,qx per 1000\n" + rows("{a},{k}"),
        "Età;Probabilità di morte (per mille);Probabilità prospettive di sopravvivenza\n"
        + rows("{a};{k};{o}"),
        "Âge x;Quotient de mortalité pour 100 000\n63;1 000\n64;2 000\n65;5 000\n",
        "Probability of dying, per 1,000\nAge;Value\n" + rows("{a};{k}"),
        "Life table per 100,000 born\nage;qx\n" + rows("{a};{q}"),
        "Age,qx,ex\n,‰,years\n" + rows("{a},{k},20"),
        ",Probability,Number\nAge,of dying,dying\n1,2,3\n" + rows("{a},{q},7"),
        "Edad;Riesgo de muerte;Supervivientes\n63;10;10000\n64;20;9900\n65;50;9702\n",
        "age,q_x,q_x^a\n" + rows("{a},{q},{o}"),
        "age,qx,Margin of error of qx\n" + rows("{a},{q},{o}"),
        ";Sterbewahrscheinlichkeit;\n" + rows("{a} Jahre;{q};e"),
        "age,mx\n" + rows("{a},{m}"),
        "Utopia, Death rates (period 1x1)\n\n  Age   Total\n" + rows("  {a}   {m}"),
        "age,qx\n" + rows("{a:.2E},{q}"),
        "X,age,qx\n1,63,0.01\n2,64,0.02\n3,65,0.05\n",
        ",age,qx\n0,63,0.01\n1,64,0.02\n2,65,0.05\n",
        "age,qx\nTotal,0.5\n63-65,0.08\n" + rows("{a},{q}") + "64+,1\n",
        "age,qx\n63,0.01\n64,0.02\n\nage,qx\n65,0.05\n",
    ],
)
def test_ways_to_write_one_table(read, text):
    assert read(text) == approx(EXPECTED)


# In each, EXPECTED is for women in 2019.
LAYOUTS = {
    "labels in rows": "year,sex,age,qx\n"
    + rows("2018,F,{a},{o}")
    + rows("2019,M,{a},{o}\n2019,F,{a},{q}"),
    "labels only where they change": "Year,Sex,Age,qx\n2019,Men,63,0.3\n,,64,0.4\n"
    ",Women,63,0.01\n,,64,0.02\n,,65,0.05\n",
    "labels in headers": "age,qx2019M,qx2019F,qx2018F\n" + rows("{a},{o},{q},{o}"),
    "x for men and y for women": "Sterbetafel 2019\nAlter;qx;qy\n" + rows("{a};{o};{q}"),
    "merged header": "2017-2019\nAge,Males,,Females,\nx,mx,qx,mx,qx\n"
    + rows("{a},{o},{o},{o},{q}"),
    "centred header": "Life table, Utopia, 2019\n,,,Males,,,Females\nAge,ex,qx,dx,ex,qx,dx\n"
    + rows("{a},9,{o},9,9,{q},9"),
    "measure above sex": "2019\n,Probability of dying,,Life expectancy,\nAge,M,F,M,F\n"
    + rows("{a},{o},{q},20,20"),
    "three header rows": ",2018,,,,2019,,,\n,Hommes,,Femmes,,Hommes,,Femmes,\n"
    "Âge,q(x),e(x),q(x),e(x),q(x),e(x),q(x),e(x)\n" + rows("{a},{o},9,{o},9,{o},9,{q},9"),
    "side by side": "Männer 2019,,Frauen 2019,\nAlter,q,Alter,q\n" + rows("{a},{o},{a},{q}"),
    "side by side with labels": "year,sex,age,qx,year,sex,age,qx\n"
    + rows("2018,M,{a},{o},2019,F,{a},{q}"),
    "stacked": "Tables 2010-2020\n2019\nMales\nage,qx\n"
    + rows("{a},{o}")
    + "\nFemales\nage,qx\n"
    + rows("{a},{q}"),
    "captions": ";männlich;weiblich\n;q(x);q(x)\n2014/16;;\n"
    + rows("{a} Jahre;{o};{o}")
    + "2017/19;;\n"
    + rows("{a} Jahre;{o};{q}"),
    "metadata": "Sex:,Females\nYear:,2019\nSource:,Office 2021\nage,qx\n" + rows("{a},{q}"),
    "measure in rows": "AGE;SEX;TABLE;YEAR;VALUE\n"
    + rows("{a};2;ex;2019;20\n{a};Females;qx;2019;{q}\n{a};Males;qx;2019;{o}"),
    "codes and flags": "DATAFLOW,freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    + rows("X(1.0),A,DEATHRATE,F,Y{a},UT,2019,{o},\nX(1.0),A,PROBDEATH,F,Y{a},UT,2019,{q},p")
    + rows("X(1.0),A,PROBDEATH,T,Y{a},UT,2019,{o},"),
    "packed first column": "indic_de,sex,age,geo\\time\t2019 \t2018 \n"
    + rows("PROBDEATH,F,Y{a},UT\t{q} p\t: \nPROBDEATH,M,Y{a},UT\t{o} \t{o} "),
    "codes beside names": "LocID,Time,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx\n"
    + rows("4,2019,1,Male,{a},{a},1,{o},{o}\n4,2019,2,Female,{a},{a},1,{o},{q}"),
    "unnamed dimensions": "Indicator,Period,Dim1,Dim2 type,Dim2,Value\n"
    + rows("nqx - probability of dying between ages x and x+n,2019,Female,Age Group,{a} years,{q}")
    + rows("nLx - person-years lived,2019,Female,Age Group,{a} years,99"),
    "years across": "ålder,kön,tabellinnehåll,2018,2019\n"
    + rows("{a} år,män,Dödsrisker (promille),9,9\n{a} år,kvinnor,Dödsrisker (promille),9,{k}"),
    "Dutch": "Geslacht;Leeftijd (op 31 december);Perioden;Sterftekans (kans)\n"
    + rows("Totaal mannen en vrouwen;{a} jaar;2019;{o}\nVrouwen;{a} jaar;2019;{q}"),
    "M for mujeres": "año,sexo,edad,qx\n" + rows("2019,H,{a},{o}\n2019,M,{a},{q}"),
    "a gap in aligned text": "Death rates\nYear   Age   Male   Female\n"
    "2019    63    0.3  0.01005025\n2019    64         0.02020202\n2019    65    0.5  0.05128205\n",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_sex_and_year_are_found_wherever_they_stand(read, text):
    assert read(text, year=2019, sex="female") == approx(EXPECTED)
    with pytest.raises(ParameterError, match="there is no year 2021"):
        read(text, year=2021, sex="female")
    try:
        assert read(text, year=2019, sex="male") != approx(EXPECTED)
    except ParameterError as error:
        assert re.search("there is no|ages 64 are missing", str(error))


@pytest.mark.parametrize(
    "title", ["Hommes", "Männer", "Hombres", "Maschi", "Mannen", "Miehet", "男", "Total population"]
)
def test_a_title_for_others_is_never_read_as_women(read, title):
    with pytest.raises(ParameterError, match="no sex 'female'"):
        read(f"{title}\nage;qx\n" + rows("{a};{q}"), sex="female")


@pytest.mark.parametrize(
    "text",
    [
        "group,age,qx\n" + rows("m,{a},{q}"),
        "Sex (1 = men; 2 = women),age,qx\n" + rows("1,{a},{q}"),
        "Age (males),qx\n" + rows("{a},{q}"),
        "Males,qx\n" + rows("{a} years,{q}"),
        "age,qx\n" + rows("{a},{q}") + "Note: males only\n",
        "Source: table for males\nage,qx\n" + rows("{a},{q}"),
        "Age in 2010,qx\n" + rows("{a},{q}"),
        "table,age,qx\n" + rows("England 2010,{a},{q}"),
        "year,age,qx\n" + rows("2.01E+03,{a},{q}"),
        "year,age,qx\n" + rows("22,{a},{q}"),
    ],
)
def test_a_sex_or_year_in_an_odd_place_still_counts(read, text):
    assert read(text) == EXPECTED
    with pytest.raises(ParameterError, match="there is no"):
        read(text, sex="female", year=2019)


@pytest.mark.parametrize("header", ["V2", "qx per 100k", "q(x,t)", "Death probability b"])
def test_stray_letters_are_no_sex(read, header):
    unit = 100_000 if "100k" in header else 1
    text = f"age|{header}\n63|{unit}\n64|{unit}\n"
    assert read(text, sex="male", meaning="death_probability") == {63: 1, 64: 1}


def test_the_file_name_counts_only_if_the_table_names_no_sex(read):
    text = "age,qx\n" + rows("{a},{q}")
    assert read(text, sex="female", year=2019) == EXPECTED
    assert read("Females\n" + text, name="males.csv", sex="female") == EXPECTED
    with pytest.raises(ParameterError, match="no sex 'female'"):
        read(text, name="uk_males.csv", sex="female")


def test_overlapping_periods(read):
    text = "period,age,qx\n" + rows("2016-2018,{a},{o}\n2017-2019,{a},{q}\n2015-2017,{a},{o}")
    assert read(text, year=2019) == read(text, year="2017-2019") == EXPECTED
    with pytest.raises(ParameterError, match="year= one of '2015-2017', '2017-2019'"):
        read(text, year=2017)
    with pytest.warns(UserWarning, match="this is year='2016-2018'"):
        assert read(text, year=2018) == OTHER


def test_ages_across_the_columns(read):
    text = (
        "Quotients de mortalité pour 100 000, femmes\nAnnée;0 an;1 an;2 ans;3 ans;4 ans\n"
        "2018;9;9;9;9;9\n2019;300;40;30;20;10\n"
    )
    assert list(read(text, year=2019).values()) == approx([3e-3, 4e-4, 3e-4, 2e-4, 1e-4])


@pytest.mark.parametrize(
    "first", ["0 years", "Under 1 year", "<1", "Y_LT1", "unter 1 Jahr", "Moins d'un an", "0歳"]
)
@pytest.mark.parametrize("last", ["2+", "2 years and over", "Y_GE2", "2 y más años", ">=2"])
def test_first_and_last_ages(read, first, last):
    assert read(f"age;qx\n{first};0.1\n1;0.2\n{last};1\n") == {0: 0.1, 1: 0.2, 2: 1}


@pytest.mark.parametrize(
    "ages",
    [
        ["0", "1", "5", "10+"],
        ["<1 year", "1-4 years", "5-9 years", "10+ years"],
        ["0-1", "1-5", "5-10", "10 and over"],
        ["0-1", "1-4", "5-9", "10+"],
        ["0 años", "De 1 a 4 años", "De 5 a 9 años", "10 y más años"],
    ],
)
@pytest.mark.parametrize("measure", ["nqx", "nMx", "lx"])
def test_age_groups_are_spread(read, ages, measure):
    q, n = np.array([0.03, 0.002, 0.001, 0.2]), np.array([1, 4, 5, 1])
    values = {
        "nqx": 1 - (1 - q) ** n,
        "nMx": q / (1 - q / 2),
        "lx": np.cumprod([1000, *((1 - q) ** n)[:-1]]),
    }
    text = "".join(f"{age};{value}\n" for age, value in zip(ages, values[measure], strict=True))
    with pytest.warns(UserWarning, match="age groups of up to 5 years"):
        table = read(f"age;{measure}\n{text}")
    expected = np.repeat(q, n)[: 10 if measure == "lx" else 11]
    assert table == approx(dict(enumerate(expected)))


def test_a_last_group_that_some_survive_is_as_wide_as_the_others(read):
    nqx = 1 - 0.9**5
    with pytest.warns(UserWarning, match="age groups"):
        table = read(f"age,nqx\n60,{nqx}\n65,{nqx}\n70,{nqx}\n")
    assert table == approx(dict.fromkeys(range(60, 75), 0.1))


def test_a_rate_above_two_is_certain_death(read):
    assert read("age,mx\n109,1\n110+,2.65\n") == approx({109: 2 / 3, 110: 1})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp932", "euc-jp"])
def test_encodings(read, encoding):
    text = "生命表(男)\n年齢,死亡率\n63歳,0.01\n\uff16\uff14歳,0.02\n65歳,0.05\n"
    assert read(text, encoding, sex="male") == EXPECTED


@given(
    q=st.lists(st.integers(1, 999), min_size=3, max_size=8),
    first=st.integers(0, 40),
    order=st.permutations(range(4)),
    separator=st.sampled_from([";", "\t", "|", "   "]),
    decimal=st.sampled_from(".,"),
)
@example(q=[1, 1, 1], first=0, order=[0, 1, 3, 2], separator="   ", decimal=".")
def test_the_order_of_columns_and_the_marks_do_not_matter(
    tmp_path_factory, q, first, order, separator, decimal
):
    lines = [["age", "qx", "sex", "ex"]]
    lines += [[str(first + i), f"0{decimal}{k:03}", "women", "30"] for i, k in enumerate(q)]
    path = tmp_path_factory.mktemp("table") / "q.txt"
    path.write_text("\n".join(separator.join(line[i] for i in order) for line in lines))
    table = read_life_table(path, sex="female").to_dict()
    assert table == approx({first + i: k / 1000 for i, k in enumerate(q)})


TWO_BLOCKS = [
    ["x", None, "nqx", "x", "nqx"],
    [0, "(週)", 0.9, 3, 0.4],
    [1, None, 0.8, 4, 0.5],
    [0, "(年)", 0.1, 5, 1],
    [1, None, 0.2, None, None],
    [2, None, 0.3, None, None],
]


@pytest.mark.parametrize(
    "order", [(0, 1, 2, 3, 4), (4, 3, 2, 1, 0), (3, 4, 0, 1, 2), (2, 4, 1, 0, 3)]
)
def test_weeks_and_blocks_side_by_side_in_any_order(workbook, order):
    path = workbook(table=[[row[i] for i in order] for row in TWO_BLOCKS])
    assert read_life_table(path).tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 1]


@pytest.mark.parametrize("damage", [None, "???"])
def test_a_damaged_header_does_not_hide_the_second_block(workbook, damage):
    path = workbook(table=[["x", None, "nqx", damage, "nqx"], *TWO_BLOCKS[1:]])
    assert read_life_table(path).tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 1]
    for header in (["x", None, "nqx", "x", damage], ["x", None, "nqx", damage, damage]):
        with pytest.raises(ParameterError, match="goes on with ages 3 to 5"):
            read_life_table(workbook(table=[header, *TWO_BLOCKS[1:]]))


def test_sheets_by_sex_year_or_region(workbook):
    right, wrong = ([["age", "qx"], *table.items()] for table in (EXPECTED, OTHER))
    path = workbook(M=wrong, F=right)
    assert read_life_table(path, sex="female").to_dict() == EXPECTED
    path = workbook(**{"2018": [["Tables 2018-2019"], *wrong], "2019": right})
    assert read_life_table(path, year=2019).to_dict() == EXPECTED
    path = workbook(North=wrong, South=right)
    with pytest.raises(ParameterError, match="column= one of 'North / qx', 'South / qx'"):
        read_life_table(path)
    assert read_life_table(path, column="South / qx").to_dict() == EXPECTED


def test_a_long_sheet_is_read_to_its_end(workbook):
    lines = [[year, age, (age + 1) / year] for year in range(2000, 2010) for age in range(100)]
    path = workbook(table=[["year", "age", "qx"], *lines])
    for year in range(2000, 2010):
        assert read_life_table(path, year).to_numpy() == approx(np.arange(1, 101) / year)


def test_a_cell_shown_in_percent_is_divided_once(workbook):
    path = workbook(table=[["age", "qx (%)"], *EXPECTED.items()])
    book = openpyxl.load_workbook(path)
    for cell in book["table"]["B"]:
        cell.number_format = "0.0%"
    book.save(path)
    assert read_life_table(path).to_dict() == approx(EXPECTED)


def test_a_link_to_a_missing_drawing_does_no_harm(workbook):
    path = workbook(table=[["age", "qx"], *EXPECTED.items()])
    schema = "http://schemas.openxmlformats.org"
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(
            "xl/worksheets/_rels/sheet2.xml.rels",
            f'<Relationships xmlns="{schema}/package/2006/relationships"><Relationship Id="rId1" '
            f'Type="{schema}/officeDocument/2006/relationships/drawing" '
            'Target="../drawings/drawing1.xml"/></Relationships>',
        )
    assert read_life_table(path).to_dict() == EXPECTED


def test_size_limits(read, workbook, monkeypatch):
    path = workbook(table=[["age", "qx"], *EXPECTED.items(), ["." * 30_000] * 40])
    monkeypatch.setattr(workbooks, "MAX_CELLS", 20)
    with pytest.raises(ParameterError, match="limit of 20 cells"):
        read_life_table(path)
    monkeypatch.setattr(sheets, "MAX_FILE_MB", 1)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_MB", 1)
    with pytest.raises(ParameterError, match="limit of 1 MB"):
        read("age,qx\n" + "1,0.1\n" * 200_000)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2_000_000)
    with pytest.raises(ParameterError, match=r"unpacks to \d MB"):
        read_life_table(path)


def test_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    (tmp_path / "q.csv").write_text("age,qx\n" + rows("{a},{q}"))
    assert read_life_table("~/q.csv").to_dict() == EXPECTED


def test_the_user_can_say_what_a_column_means(read):
    text = "age,a,b\n63,0.99,1\n64,0.98,1\n65,0.95,1\n"
    assert read(text, column="a", meaning="survival_probability") == approx(EXPECTED)
    assert read(rows("{a},{q}"), meaning="death_probability") == EXPECTED
    assert read("age,value\n" + rows("{a},{m}"), meaning="death_rate") == approx(EXPECTED)
    text = "Axis:,Age\nFirst:,63\n\nRow\\Column,1\n" + rows("{a},{q}")
    assert read(text, meaning="death_probability") == EXPECTED


def test_rates_are_not_taken_for_probabilities_unless_the_user_insists(read):
    text = "age,mx\n" + rows("{a},{q}")
    with pytest.raises(ParameterError, match="meaning= one of 'death_rate'"):
        read(text, meaning="death_probability")
    with pytest.warns(UserWarning, match="read as you asked"):
        assert read(text, column="mx", meaning="death_probability") == EXPECTED


@pytest.mark.parametrize(
    ("text", "warning", "ages"),
    [
        ("age,qx\nNewborn,0.01\n1,0.2\n", "line 2 is left out, as 'Newborn'", [1]),
        ("age,qx per 1000\nNewborn,10\n1,2\n", "line 2 is left out", [1]),
        ("x,qx,x,qx\n1,.1,3,.3\n2,.2,4,.4\n0,.1,old,.5\n", "line 4 is left out", [0, 1, 2, 3, 4]),
        ("age,qx\n1,0.2\nOldest,1.0\n", "line 3 is left out", [1]),
        ("umri,qx\n" + rows("{a},{q}"), "column 1, which counts up from 63", [63, 64, 65]),
        ("age,qx\n103,0.4\n104,0.5\n105,.\n106,0.6\n", "ends at age 104", [103, 104]),
        ("age,qx\n" + "".join(f"{a},0.99\n" for a in range(20, 30)), "young", [*range(20, 30)]),
    ],
)
def test_doubts_are_told(read, text, warning, ages):
    with pytest.warns(UserWarning, match=warning):
        assert list(read(text)) == ages


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age,value\n1,0.1\n", "does not say what 'value' holds; pass meaning="),
        ("age,mortality rate\n1,0.1\n", "a probability, or a central rate"),
        ("age,ex\n1,0.9\n2,0.8\n", "holds no death or survival"),
        ("age,Lx,Tx\n0,99700,8000000\n1,99600,7900300\n", "years lived"),
        ("age,survival\n0,1\n1,0.9\n2,0.5\n", "share still alive"),
        ("age,qx urban,qx rural\n1,0.1,0.2\n", "'qx urban', 'qx rural'"),
        ("age,qx\n1,0.1\n5,0.2\n", "ages 2, 3, 4 are missing"),
        ("age,qx\n0-4,0.1\n10-14,0.2\n", "ages 5, 6, 7, 8, 9 are missing"),
        ("age,qx\n60,0.01\n65,0.02\n70,0.03\n", "may be for one year at each"),
        ("age,qx,lx\n0,.01,1000\n1,.001,990\n5,.001,986\n10,.001,981\n", "one year at each"),
        ("age,qx\n1,0.1\n1,0.2\n", "given twice"),
        ("age,qx\n1,0.1\n2,1.5\n", "'1.5' at age 2 .line 3."),
        ("age,qx\n1,0.1\n2,0.l\n3,0.2\n", "'0.l' at age 2 .line 3. is not a number"),
        ("age,mx\n63,10\n64,20\n", "add the right one to the header"),
        ("age,qx per 1000\n85,0.1\n86,0.12\n", "hardly anyone would die"),
        ("age;qx per 100000\n50;426\n51;1,234\n", "decimals or for thousands"),
        ("age,qx\n1,0,1\n2,0,2\n", "Decimal commas"),
        ("age,lx\n1,10\n2,11\n", "never rises"),
        (",qx\n1,0.1\n2,0.2\n3,0.3\n", "no life table"),
        ("", "no life table"),
        ("PK broken", "not a readable"),
    ],
)
def test_ambiguous_or_broken_files_name_the_cause(read, text, cause):
    with pytest.raises(ParameterError, match=cause):
        read(text)


def follow_advice(read, text, options):
    """The tables at the end of every path that the errors suggest."""
    try:
        return [read(text, **options)]
    except ParameterError as error:
        message = str(error)
    for call in re.findall(r"(?:For example|can be read): (.*?)(?: \(if .*)?\.$", message):
        keywords = ast.parse(f"f({call})", mode="eval").body.keywords
        table = read(text, **{k.arg: ast.literal_eval(k.value) for k in keywords})
        if "can be read" in message:
            return [table]
    argument, choices = re.search(r"pass (\w+)= one of (.*?)\.(?: For|$)", message).groups()
    return [
        table
        for choice in ast.literal_eval(f"[{choices}]")
        for table in follow_advice(read, text, options | {argument: choice})
    ]


@pytest.mark.parametrize(
    "text",
    [
        *LAYOUTS.values(),
        "geo,year,age,qx\n" + rows("AT,2019,{a},{o}\nBE,2019,{a},{q}\nBE,2018,{a},{o}"),
        "region,sex,age,qx\n" + rows("11,1,{a},{o}\n12,1,{a},{q}\n12,2,{a},{o}"),
        "what,age,value\n" + rows("first,{a},{o}\nsecond,{a},{q}"),
        "age,Male,Female,people\n" + rows("{a},{o},{q},{k}"),
        "age,qx,qx\n" + rows("{a},{o},{q}"),
        "age,qx,px\n63,7,0.99\n64,8,0.98\n65,9,0.95\n",
    ],
)
def test_all_advice_works_and_some_leads_to_the_table(read, text):
    assert approx(EXPECTED) in follow_advice(read, text, {})


def by_age(template):
    """As `rows`, with the row's number i and the age after."""
    lines = [template.format(i=a - 62, a=a, b=a + 1, q=q, o=OTHER[a]) for a, q in EXPECTED.items()]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age_index,age,qx\n" + by_age("{i},{a},{q}"), {}),
        ("Issue Age,Attained Age,qx\n" + by_age("{i},{a},{q}"), {}),
        ("age_end,age_start,qx\n" + by_age("{b},{a},{q}"), {}),
        ("   age    qx\n" + by_age("{i}   {a}  {q}"), {}),
        ('"age" "qx"\n' + by_age('"{i}" {a} {q}'), {}),
        ("age,qx\n" + by_age("{i},{a},{q}"), {}),
        ("edad,qx_V,qx_M\n" + rows("{a},{q},{o}"), {"sex": "male"}),
        ("sexo;edad;qx\n" + rows("V;{a};{o}") + rows("M;{a};{q}"), {"sex": "female"}),
        ("leeftijd,qx_V,qx_M\n" + rows("{a},{q},{o}"), {"sex": "female"}),
        ("age,qx_V,qx_M\n" + rows("{a},{o},{q}"), {"sex": "code_m"}),
        ("female,age,qx\n" + rows("0,{a},{o}") + rows("1,{a},{q}"), {"sex": "female"}),
        ("age,qm,qf\n" + rows("{a},{o},{q}"), {"sex": "female"}),
        ("age,mqx,fqx\n" + rows("{a},{q},{o}"), {"sex": "male"}),
        ("Isle of Man\nage,qx\n" + rows("{a},{q}"), {"sex": "both"}),
        ("age,qx male,qx unisex (50% male)\n" + rows("{a},{o},{q}"), {"sex": "both"}),
        ("Life table (per 100,000 live births)\nAge;qx\n" + rows("{a};{q}"), {}),
        ("age,qx_pct\n63,1\n64,2\n65,5\n", {}),
        ("age,100qx\n63,1\n64,2\n65,5\n", {}),
        ("Deaths per 1,000 people\nage,qx\n" + rows("{a},{k}"), {}),
    ],
)
def test_labels_that_could_mislead(read, text, options):
    assert read(text, **options) == approx(EXPECTED)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("her age,his age,qx\n" + by_age("{b},{a},{q}"), {}, "may be the ages, and they differ"),
        ("age,qx_V,qx_M\n" + rows("{a},{q},{o}"), {"sex": "male"}, "'code_v', 'code_m'"),
        ("sexo;edad;qx\n" + rows("M;{a};{q}"), {"sex": "male"}, "men or mujeres"),
        ("sexo;edad;qx\n" + rows("H;{a};{o}") + rows("M;{a};{q}"), {"sex": "M"}, "another sex"),
        ("age,l65\n" + rows("{a},93075"), {}, "holds no death"),
        ("age,lx\n" + rows("{a},93075") + "66,93075\n", {}, "nobody dies"),
        ("age,Lx\n63,99983\n64,99950\n", {}, "years lived"),
        ("age,5qx\n" + rows("{a},{q}"), {}, "not for one year"),
        ("age,Probability of dying within 10 years\n" + rows("{a},{q}"), {}, "not for one year"),
        ("age,monthly death probability\n" + rows("{a},{q}"), {}, "not for one year"),
        ("age,qx,date\n" + rows("{a},{q},2015-12-31"), {"year": 2019}, "no year 2019"),
        (f"age,qx\n{rows('{a},{q}')}Males\nage,qx\n{rows('{a},{o}')}Females\n", {}, "caption"),
    ],
)
def test_labels_that_leave_no_sure_reading(read, text, options, cause):
    with pytest.raises(ParameterError, match=cause):
        read(text, **options)


def test_weak_signs_of_another_table_give_a_warning(read):
    table = "age,qx\n" + rows("{a},{q}")
    with pytest.warns(UserWarning, match="suggests 'female'"):
        read(table, name="tables_F_2020.csv", sex="male")
    with pytest.warns(UserWarning, match="mentions 2015"):
        read(table + "Source: an office, 2015\n", year=2019)
    with pytest.warns(UserWarning, match="may be codes"):
        read(table.replace("age", "age_id"))
    lines = "".join(f"{age},0.002,{1e5 * 0.99**age:.0f}\n" for age in range(20))
    with pytest.warns(UserWarning, match="0.2 times what"):
        read("age,qx_cancer,lx\n" + lines)


@pytest.mark.parametrize("unit", ["100,000", "1000"])
def test_a_titles_unit_is_not_applied_to_probabilities_of_the_young(read, unit):
    young = {30: 0.001, 31: 0.0011}
    assert read(f"Deaths per {unit}\nAge;qx\n30;0.001\n31;0.0011\n") == young


@pytest.mark.parametrize(
    "title",
    [
        *("Sex: M", "Gender: M", "Sex,M", "# sex=M", "Geschlecht: m", "Sexe : H"),
        *("Life table (M)", "Life table - M", "Country: X; sex: m; year: 2019"),
        "Males (females: see table 2)",
    ],
)
def test_a_code_above_the_table_is_its_sex(read, title):
    text = f"{title}\nAge,qx\n" + rows("{a},{q}")
    assert read(text, sex="male") == approx(EXPECTED)
    for sex in ("female", "both"):
        with pytest.raises(ParameterError, match="there is no sex"):
            read(text, sex=sex)


@pytest.mark.parametrize(("title", "code"), [("Sex: 2", "2"), ("Sexo: M", "code_m")])
def test_a_code_above_the_table_is_not_guessed(read, title, code):
    text = f"{title}\nAge,qx\n" + rows("{a},{q}")
    with pytest.raises(ParameterError, match=code):
        read(text, sex="male")
    assert read(text, sex=code) == approx(EXPECTED)


@pytest.mark.parametrize("title", ["Table (a)", "By age, sex, year", "Sex ratio: m", "Annex F"])
def test_other_letters_above_the_table_are_no_sex(read, title):
    for sex in ("male", "female"):
        assert read(f'"{title}"\nAge,qx\n' + rows("{a},{q}"), sex=sex) == approx(EXPECTED)


def test_a_date_of_another_year_is_warned_of(read):
    text = "Reference date 31.12.2019\nAge,qx\n" + rows("{a},{q}")
    assert read(text, year=2019) == approx(EXPECTED)
    with pytest.warns(UserWarning, match="mentions 2019"):
        read(text, year=2015)


@pytest.mark.parametrize(("note", "unit"), [("Note: in percent", 100), ("Values per 1000", 1000)])
def test_a_unit_in_a_footnote(read, note, unit):
    table = read(f"Age;qx\n20;0.4\n21;0.5\n22;0.6\n{note}\n")
    assert table == approx({20: 0.4 / unit, 21: 0.5 / unit, 22: 0.6 / unit})


def test_deaths_since_birth_are_not_those_of_a_year(read):
    for header in ("probability of dying by age x", "probability of death from birth to age x"):
        with pytest.raises(ParameterError, match="since birth"):
            read(f"Age,{header}\n" + rows("{a},{q}"))
    assert read("Age,probability of dying before age x+1\n" + rows("{a},{q}")) == approx(EXPECTED)


@pytest.mark.parametrize(
    ("head", "q"),
    [
        ("Age,annual probability of death", 0.02),
        ("Age,1qx", 0.02),
        ("Annual death probabilities\nAge,qx", 0.02),
        ("Annual life tables\nAge,qx", 1 - 0.98**0.2),
        ("Annual death probabilities\nAge,nqx", 1 - 0.98**0.2),
    ],
)
def test_an_age_groups_probability_may_be_for_one_year(read, head, q):
    with pytest.warns(UserWarning, match="age groups"):
        assert read(f"{head}\n60-64,0.01\n65-69,0.02\n70-74,0.03\n")[67] == approx(q)
