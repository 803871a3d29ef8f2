"""A side file that says that it is in another unit than its table is never used as it stands."""

import pytest

from tests.helpers import EXAMPLES, FLOWS, check, found_by

CAPITAL = {"growth": 0.02, "depreciation": 0.06}
TABLE = "Input-output table 2020 (million EUR)\n" + FLOWS.replace("Exports", "Investment")
SIDE_FILES = {
    "programme": ("time,code,value\n1,mill,5\n", lambda file: {"dynamic.extra_demand": file}),
    "scenario": ("code,value\nmill,5\n", lambda file: {"impacts.scenarios": file}),
    "totals": (
        "code,output\nfarm,160\nmill,260\nshop,210\n",
        lambda file: {"balance.totals": file},
    ),
    "stocks": (
        "code,value\nfarm,300\nmill,400\nshop,200\n",
        lambda file: {"dynamic.capital": [{"estimate": "stocks", "file": file, **CAPITAL}]},
    ),
    "matrix": (
        ",farm,mill,shop\nmill,30,40,20\n",
        lambda file: {"dynamic.capital": [{"holds": "stocks", "file": file, **CAPITAL}]},
    ),
}


def checked(write, kind, title):
    text, settings = SIDE_FILES[kind]
    return check(write(TABLE), settings(str(write(f"{title}\n{text}", "side.csv"))))


@pytest.mark.parametrize("kind", SIDE_FILES)
def test_other_scale_is_refused_in_any_file_of_amounts(write, kind):
    result = checked(write, kind, "Capital stock (thousand EUR)")
    assert result.status == "error"
    assert 'side.csv is in "thousand EUR", and the table in "million EUR"' in result.message
    assert checked(write, kind, "Capital stock (million EUR)").status == "passed"


@pytest.mark.parametrize(
    "title",
    [
        "Plan in billions",
        "Unit: €bn",
        "Plan (EUR '000)",
        "(million HRK)",
        "Plan; £m",
        "Plan (EUR)",
        "Plan (kEUR)",
        "Tsd. Euro",
        "Plan in tonnes",
        "Plan (% of GDP)",
    ],
)
def test_other_unit_is_known_in_its_usual_spellings(write, title):
    assert checked(write, "programme", title).status == "error"


@pytest.mark.parametrize(
    "title",
    [
        "A plan of 6 billion",
        "Billion trees",
        "Plan (€m)",
        "In millions of euros",
        "(K)",
        "Plan in years",
    ],
)
def test_other_words_and_the_same_unit_stop_nothing(write, title):
    assert checked(write, "programme", title).status == "passed"


@pytest.mark.parametrize(
    "text",
    [
        "year,code,value (billion EUR)\n1,mill,5\n",
        "time,code,value,unit\n1,mill,5,EUR billion\n",
        "time,code,value\n1,mill,5\n2,mill,5\nUnit: thousand EUR\n",
    ],
)
def test_unit_may_stand_in_a_heading_a_column_or_a_footnote(write, text):
    result = check(write(TABLE), {"dynamic.extra_demand": str(write(text, "side.csv"))})
    assert "Nothing is converted" in result.message


def test_each_line_for_a_physical_table_is_held_to_its_sectors_unit(write):
    job = EXAMPLES / "physical.toml"
    text = "code,value,unit\nSteel,5,kt\nCoal,100,TJ\n"
    gates = found_by(job, impacts__scenarios=str(write(text)))[2]
    assert gates["reading"].status == "pass"
    result = check(job, {"impacts.scenarios": str(write(text.replace("kt", "t")))})
    assert 'has Steel in "t", and the table in "kt"' in result.message


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("extra_demand", "Programme in {}\ntime,code,value\n1,Steel,5\n"),
        ("extra_demand", "time,code,value ({})\n1,Steel,5\n"),
        ("capital", "Stocks in {}\n,Coal,Electricity,Steel,Services\nSteel,1,2,3,4\n"),
        ("capital", ",Unit,Coal,Electricity,Steel,Services\nSteel,{},1,2,3,4\n"),
    ],
)
@pytest.mark.parametrize(("unit", "status"), [("kt", "passed"), ("tonnes", "error")])
def test_plans_files_for_a_physical_table_are_held_to_its_units(write, key, text, unit, status):
    file = str(write(text.format(unit)))
    value = [{"file": file, "holds": "stocks"}] if key == "capital" else file
    assert check(EXAMPLES / "physical.toml", {f"dynamic.{key}": value}).status == status


def test_vectors_for_a_physical_table_are_held_to_its_units(write):
    table = write(",Wheat,Iron\nWheat (qr),0.48,6\nIron (t),0.021,0.4\n")
    text = "code,unit,final_demand\nWheat,qr,175\nIron,tonnes,1\n"
    vectors = str(write(text, "vectors.csv"))
    gates = found_by(table, table__physical=True, table__vectors=vectors)[2]
    assert gates["reading"].status in ("pass", "skipped")
    write(text.replace("tonnes", "kg"), "vectors.csv")
    result = check(table, {"table.physical": True, "table.vectors": vectors})
    assert 'has Iron in "kg", and the table in "t"' in result.message


def test_unit_of_a_satellite_and_a_column_of_years_stop_nothing(write):
    vectors = "code,output,CO2,unit\nfarm,150,1,kt\nmill,250,2,kt\nshop,200,3,kt\n"
    settings = {
        "table.vectors": str(write(vectors, "vectors.csv")),
        "dynamic.extra_demand": str(write("period,year,code,value\n1,2021,mill,5\n", "side.csv")),
    }
    assert check(write(TABLE), settings).status == "passed"
