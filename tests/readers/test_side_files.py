"""A side file is read as it was meant, or the run names the key that decides."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import FLOWS
from wassily import InputError
from wassily.job.files import load_job
from wassily.readers.inputs import read_inputs

KEYS = {
    "groups": "aggregation.concordance",
    "vectors": "table.vectors",
    "scenarios": "impacts.scenarios",
    "capital": "dynamic.capital",
    "demand": "dynamic.extra_demand",
    "costs": "impacts.sector_costs",
}


@pytest.fixture
def read(write):
    def inputs(kind, text, is_replay=False, **keys):
        location = {"file": write(text, "side.csv"), **keys}
        settings = {KEYS[kind]: [location] if kind == "capital" else location}
        return read_inputs(load_job(write(FLOWS), settings), is_replay)

    return inputs


def said(inputs):
    return " ".join(note.text for note in inputs.table.origin.notes)


def levels(inputs):
    return [level.codes for level in inputs.grouping.levels]


def scenarios(inputs):
    return {name: list(values) for name, values in inputs.impacts.scenarios.items()}


@pytest.mark.parametrize("spelling", ["goods", "GOODS ", "Goods.", "Ｇｏｏｄｓ", "Go ods"])
def test_spellings_of_a_group_are_one_group(read, spelling):
    inputs = read("groups", f"sector,group\nfarm,Goods\nmill,{spelling}\nshop,Services\n")
    assert (levels(inputs), inputs.table.origin.doubts) == ([("Goods", "Services")], ())


def test_names_that_differ_in_accents_are_one_and_warn(read):
    inputs = read("groups", "sector,group\nfarm,Énergie\nmill,Energie\nshop,Services\n")
    assert len(levels(inputs)[0]) == 2
    assert '"Energie" as "Énergie"' in inputs.table.origin.doubts[0]


def test_columns_that_cut_across_each_other_are_asked_about_but_not_in_a_replay(read):
    text = "sector,kind,owner\nfarm,goods,private\nmill,goods,state\nshop,services,state\n"
    with pytest.raises(InputError, match="the group could be under") as stop:
        read("groups", text)
    key = "aggregation.concordance.headings.group"
    assert sorted(choice[key] for choice in stop.value.choices) == ["kind", "owner"]
    assert levels(read("groups", text, headings={"group": "owner"})) == [("private", "state")]
    assert len(levels(read("groups", text, is_replay=True))) == 2


@pytest.mark.parametrize(
    "text",
    [
        "Scenarios,code,name,value\nA,farm,Farms,1\nA,mill,Mills,2\nB,farm,Farms,3\n",
        "code,case,amount,unit\nfarm,A,1,m\nmill,a,2,m\nfarm,B,3,m\n",
        "scenario,sector,value\n,,m EUR\nA,farm,1\nA,mill,2\nA,Total,3\nB,farm,3\nB,Total,3\n",
        "scenario,code,value\n,,-\nA,farm.,1\nA,mill,2\nB,farm,3\n",
        "Product;A;B\nfarm;1;3,0\nmill;2;-\n;3;3\n",
    ],
)
def test_forms_of_scenarios_agree(read, text):
    inputs = read("scenarios", text)
    assert (scenarios(inputs), inputs.table.origin.doubts) == ({"A": [1, 2, 0], "B": [3, 0, 0]}, ())


def test_name_that_may_be_a_sectors_or_a_scenarios_is_asked_about(read):
    text = "code,name,value\nfarm,Farms,1\nmill,Mills,2\n"
    with pytest.raises(InputError, match='scenario could be under "name"'):
        read("scenarios", text)
    assert scenarios(read("scenarios", text, headings={"scenario": ""})) == {"value": [1, 2, 0]}
    assert list(scenarios(read("scenarios", text, headings={"scenario": "name"}))) == [
        "Farms",
        "Mills",
    ]


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("vectors", "code,Jobs\nfarm,10\nmill,20\nshop,30\nTotal,70\n", "add up to 60"),
        ("vectors", "code,Jobs,jobs\nfarm,1,1\nmill,2,2\nshop,3,3\n", "different columns"),
        ("scenarios", "scenario,code,value,unit\nA,farm,1,m\nA,mill,2,bn\n", "m and bn"),
    ],
)
def test_doubtful_figures_warn(read, kind, text, words):
    assert words in read(kind, text).table.origin.doubts[0]


def test_unused_column_and_row_of_units_are_listed(read):
    inputs = read("demand", "time,code,value,high\nyear,,m EUR,m EUR\n1,farm,5,7\n")
    assert 'the column "high"' in said(inputs)
    assert "second line of headings: line 2" in said(inputs)


@pytest.mark.parametrize("top", ["Details,Values,\ncode,Jobs,CO2", "code,Jobs,CO2\nsector,men,t"])
def test_headings_are_told_from_a_band_above_and_from_units_below(read, top):
    table = read("vectors", f"{top}\nfarm,1,4\nmill,2,5\nshop,3,6\n").table
    assert table.satellites.to_dict("list") == {"Jobs": [1, 2, 3], "CO2": [4, 5, 6]}


def test_decimal_commas_are_read_beside_codes_with_points(write):
    table = write(FLOWS.replace("farm", "1.1").replace("mill", "1.2").replace("shop", "1.3"))
    vectors = write("code;Jobs\n1.1;2,5\n1.2;30\n1.3;1.250\n", "v.csv")
    inputs = read_inputs(load_job(table, {"table.vectors": vectors}))
    assert list(inputs.table.satellites["Jobs"]) == [2.5, 30, 1250]


def test_list_of_cells_needs_to_say_who_supplies(read):
    def supplier(heading, **keys):
        (term,) = read("capital", f"{heading},value\nfarm,mill,0.5\n", **keys).dynamic.terms
        return int(term.rows[0])

    with pytest.raises(InputError, match="transpose = false"):
        supplier("a,b")
    assert (supplier("a,b", transpose=False), supplier("a,b", transpose=True)) == (0, 1)
    assert [supplier(h) for h in ("from,to", "owner,asset", "using product,supplying product")] == [
        0,
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("keys", "text", "words"),
    [
        ({}, "farm,1\nmill,2\nshop,3\n", "seems to have no headings"),
        ({"headings": {"cod": "x"}}, "code,x\nfarm,1\n", "can have only the columns"),
        ({"headings": {"code": "kode"}}, "code,x\nfarm,1\n", 'Did you mean "code"'),
    ],
)
def test_wrong_headings_are_refused(read, keys, text, words):
    with pytest.raises(InputError, match=words):
        read("scenarios", text, **keys)


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("vectors", "code,Jobs\nfarm,2,500\nmill,3\nshop,4\n", "more fields than the headings"),
        ("scenarios", "code,value\nfarm,10%\n", "holds percentages"),
        ("costs", "code,measure,change %\nfarm,Wages,5\n", "has no change"),
        ("groups", "sector,group\nfarm,A\nmill,#N/A\nshop,#N/A\n", "where a name belongs"),
        ("scenarios", "code,value,high\nfarm,1,2\nmill,3,4\n", 'could be under "high"'),
    ],
)
def test_figures_and_names_that_mean_something_else_are_refused(read, kind, text, words):
    with pytest.raises(InputError, match=words):
        read(kind, text)


CELLS = "farm mill shop code sector group value time scenario Total 0 1 2.5 1,5 x - measure".split()


@pytest.mark.slow
@given(st.sampled_from(list(KEYS)), st.integers(0, 10**6))
def test_any_jumble_is_read_or_refused_but_never_crashes(read, kind, seed):
    random = np.random.default_rng(seed)
    rows = random.choice([*CELLS, "", ""], random.integers(1, 6, 2))
    if random.random() < 0.7:
        rows[:, 0] = ["code", "farm", "mill", "shop", "Total"][: len(rows)]
    try:
        assert "side.csv" in said(read(kind, rows.tolist()))
    except InputError as error:
        assert "side.csv" in str(error)  # noqa: PT017
