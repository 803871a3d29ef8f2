"""What goes into effects: the names, units and axes of satellites, and the lines of type II."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wassily
from tests.helpers import FLOWS, check
from tests.questions.helpers import CASES, case, effects_of, footprint_of, run_of, warnings_of
from wassily.export.compiling.auditing import DisclosureError
from wassily.export.compiling.building import compile_publication
from wassily.export.compiling.copies import _rows_that_add_up_to
from wassily.export.compiling.stand_in import stand_in_for
from wassily.gates.validator import validate
from wassily.job.location import Location
from wassily.pipeline.jobs import open_job
from wassily.readers.inputs import read_inputs
from wassily.readers.lists.kinds import CELLS, SCENARIOS
from wassily.readers.lists.names import CodeBook, code_book
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.remarks import Remarks
from wassily.readers.unit_fractions import fraction_in, scale_of
from wassily.rules import Rules

ARDA = 1176.61
JOBS_BY_PRODUCT = [34.29, 21.07, 10.00, 14.91, 12.53]
OUTPUT = np.array([150, 250, 200])


def text_of(name, file="table.csv"):
    return (CASES / name / file).read_text()


def satellites_of(run):
    measures = run.results["measures"]
    return measures[measures["role"] == "satellite"]["measure"].tolist()


def amounts_of(run):
    return run.results["effects"]["direct"].to_numpy()[-3:] * OUTPUT


def test_name_that_several_rows_begin_with_is_refused():
    message = check(case("satellite-first-word")).message
    assert '"CO2 combustion", "CO2 process" and "CO2 total"' in message


@pytest.mark.parametrize("name", ["CO2 total", "co2 TOTAL", "total"])
def test_rows_that_begin_alike_keep_their_whole_names_and_answer_to_their_old_ones(name):
    run = run_of(case("satellite-first-word"), footprints__measures=name)
    assert satellites_of(run) == ["CO2 combustion", "CO2 process", "CO2 total"]
    assert footprint_of(run, "CO2 total") == pytest.approx(1642.66, abs=0.01)
    assert set(run.paths("Arda", name).results["paths"]["measure"]) == {"CO2 total"}
    with pytest.raises(wassily.InputError, match="Name one in full"):
        run.paths("Arda", "CO2")


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        (["CO2 emissions"], ["CO2"]),
        (["CO2 biogenic", "CO2"], ["CO2 biogenic", "CO2"]),
        (["Water use (m3)", "Land use (km2)"], ["Water use (m3)", "Land use (km2)"]),
        (["CO2 fossil", "CH4 fossil", "CO2 other"], ["CO2 fossil", "CH4", "CO2 other"]),
    ],
)
def test_row_answers_to_its_whole_text(write, rows, names):
    table = write(
        FLOWS + "".join(f"{row},{k + 1},7,{2 * k + 3},,,\n" for k, row in enumerate(rows))
    )
    run = run_of(table, paths={"codes": "farm", "measures": rows, "top": 1})
    assert satellites_of(run) == names
    assert run.results["paths"]["measure"].tolist() == names
    assert list(wassily.read_table(table).satellites) == names


def test_row_and_a_column_of_vectors_that_begin_alike_are_told_apart(write):
    vectors = write("code,CO2 total\nfarm,9\nmill,8\nshop,7\n", "v.csv")
    settings = {"table.vectors": vectors, "paths.measures": "CO2"}
    assert "Name one in full" in check(write(f"{FLOWS}CO2 combustion,1,2,4,,,\n"), settings).message


def test_unit_per_euro_makes_an_intensity():
    run = run_of(case("satellite-intensity-unit"))
    assert '"GHG (kg/EUR)" was read as per unit of output' in warnings_of(run)["reading"]
    assert footprint_of(run, "GHG (kg/EUR)") == pytest.approx(ARDA, abs=0.01)
    as_intensity, as_amount = (
        run_of(case("satellite-intensity-unit"), **one) for one in run.choices
    )
    assert warnings_of(as_intensity) == warnings_of(as_amount) == {}
    assert footprint_of(as_intensity, "GHG (kg/EUR)") == pytest.approx(ARDA, abs=0.01)
    assert footprint_of(as_amount, "GHG (kg/EUR)") == pytest.approx(1.195, abs=0.001)


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("GHG (kg/EUR)", 1e6),
        ("GHG [t/M.EUR]", 1),
        ("GHG (t CO2e per thousand euro)", 1e3),
        ("GHG kg/€", 1e6),
        ("Jobs (FTE/£m)", 1),
        ("Jobs per million", 1),
        ("Jobs per unit of output", 1),
        ("jobs_per_MEUR", 1),
        ("Energy intensity", 1),
        ("Water (m3/yr/AUD)", 1e6),
        ('"Jobs per €100,000"', 10),
        ("Jobs per 10 million EUR", 0.1),
        ("Jobs per $1bn", 0.001),
        ("Empleos por millón de euros", 1),
        ("CO2 (kg/2015 EUR)", 1e6),
        ("CO2 (t/10^3 yen)", 1e3),
        ("CO2 (kg EUR-1)", 1e6),
        ("co2_kg_per_eur", 1e6),
        ("Занятые на 1 млн руб.", 1),
        ("Emission factor", 1),
        ("Arbeitskoeffizient", 1),
        ("Emissionsintensität", 1),
        ("emp_coef", 1),
        ("Emplois pour 1 million d'euros", 1),
    ],
)
def test_intensity_is_multiplied_by_output_in_the_tables_scale(write, heading, factor):
    vectors = write(f"code,{heading}\nfarm,0.5\nmill,0.25\nshop,2\n", "v.csv")
    run = run_of(write(FLOWS), table__vectors=vectors, release__unit="EUR million")
    assert "per unit of output" in warnings_of(run)["reading"]
    assert amounts_of(run) == pytest.approx(factor * OUTPUT * [0.5, 0.25, 2])


@pytest.mark.parametrize(
    ("heading", "is_rate"),
    [
        ("CO2 (kt/yr)", False),
        ("Water (m3 per year)", False),
        ("Jobs male/female", False),
        ("Number of jobs", False),
        ("Capital stock (EUR million)", False),
        ("Emplois par branche", False),
        ("Emissions from oil/gas production (kt)", False),
        ("Emisiones por producción (kt)", False),
        ("Waste (t) per ESA 2010", False),
        ("Emploi / Employment (milliers / thousands)", False),
        ("Trabajadores por cuenta propia", False),
        ("Employment (persons/jobs)", False),
        ("Emissions per sector (kt)", False),
        ("Jobs (full/part time)", False),
        ("Jobs (as per LFS)", False),
        ("Output per worker (EUR)", True),
        ("CO2 (kg/EUR GVA)", True),
        ("Labour productivity", True),
        ("Hours per worker", True),
        ("Yield (t/ha)", True),
        ("Women (%)", True),
    ],
)
def test_amount_is_left_as_it_is_and_a_rate_warns(write, heading, is_rate):
    vectors = write(f"code,{heading}\nfarm,5\nmill,25\nshop,2\n", "v.csv")
    run = run_of(write(FLOWS), table__vectors=vectors)
    assert ("seems to be a rate" in warnings_of(run).get("reading", "")) == is_rate
    assert amounts_of(run) == pytest.approx([5, 25, 2])


@pytest.mark.parametrize(
    "lines",
    [
        "code,CO2\nunit,kg/EUR\nfarm,0.5\nmill,0.25\nshop,2\n",
        "code,CO2,unit\nfarm,0.5,KG_EUR_CP\nmill,0.25,KG_EUR_CP\nshop,2,KG_EUR_CP\n",
        "code,CO2,Einheit\nfarm,0.5,kg/EUR\nmill,0.25,kg/EUR\nshop,2,kg/EUR\n",
        "Emissions in kg per EUR of output,\ncode,CO2\nfarm,0.5\nmill,0.25\nshop,2\n",
        "code,CO2\nfarm,0.5\nmill,0.25\nshop,2\nUnit: kg/EUR\n",
    ],
)
def test_unit_may_stand_apart_from_the_heading(write, lines):
    run = run_of(write(FLOWS), table__vectors=write(lines, "v.csv"), release__unit="EUR 1000")
    assert amounts_of(run) == pytest.approx(1000 * OUTPUT * [0.5, 0.25, 2])


@pytest.mark.parametrize(
    ("title", "is_intensity"),
    [
        ("Input/output tables 2020", False),
        ("Emplois par secteur de production", False),
        ("Employment per ESA 2010", False),
        ("Note: converted at 1.1 USD/EUR", False),
        ("Note: multipliers are per million euro of output", False),
        ("Emissions and intensity (thousand tonnes)", False),
        ("Emission intensities by industry", True),
        ("Einheit: Tonnen je Mill. EUR", True),
        ("1) Per million euros of output.", True),
    ],
)
def test_title_makes_an_intensity_only_if_it_says_so(write, title, is_intensity):
    vectors = write(f"{title},\ncode,CO2\nfarm,5\nmill,25\nshop,2\n", "v.csv")
    run = run_of(write(FLOWS), table__vectors=vectors)
    assert bool(warnings_of(run)) == is_intensity
    assert amounts_of(run) == pytest.approx(np.array([5, 25, 2]) * (OUTPUT if is_intensity else 1))


def test_unit_may_stand_in_a_column_of_the_table(write):
    lines = [line.replace(",", ",EUR million,", 1) for line in FLOWS.splitlines()]
    lines[0] = lines[0].replace("EUR million", "unit")
    run = run_of(write("\n".join([*lines, "CO2,kg/EUR,0.5,0.25,2,,,"])))
    assert "per unit of output" in warnings_of(run)["reading"]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("CO2 (t/Md€)", "EUR million"),
        ("CO2 (t/EUR)", "Rs crore"),
        ("CO2 (t/EUR)", "EUR thousand million"),
        ("CO2 (t/EUR)", "hundred million yuan"),
    ],
)
def test_scale_that_is_not_understood_warns_even_for_a_stated_intensity(write, heading, unit):
    vectors = write(f"code,{heading}\nfarm,0.5\nmill,0.25\nshop,2\n", "v.csv")
    settings = {"table.vectors": vectors, "release.unit": unit, "measures.intensities": "CO2"}
    run = run_of(write(FLOWS), **settings)
    assert "could not be compared" in warnings_of(run)["reading"]
    assert run.results["measures"]["label"].iloc[-1] == f"{heading} times output"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (f"{FLOWS}Energy purchases,3,8,5,,,\n", 'traced for "Energy purchases"'),
        (f"{FLOWS}Total R&D personnel,3,8,5,,,\n", 'traced for "Total R&D personnel"'),
        (f"{FLOWS}Investment,3,8,5,,,\n", 'traced for "Investment"'),
        (
            f"{FLOWS},,,,,,\ncode,farm,mill,shop,,,\nEmployment,3,8,5,,,\n",
            'traced for "Employment"',
        ),
        (FLOWS.replace("Output\n", "Output,Jobs\n").replace(".0\n", ".0,7\n"), 'traced for "Jobs"'),
        (f"{FLOWS}Jobs,3,8,5,,,\nJobs,2,7,4,,,\n", 'Several satellites are called "Jobs"'),
    ],
)
def test_line_that_is_left_out_or_cannot_be_named_warns(write, stored, table, words):
    assert words in warnings_of(run_of(write(table)))["reading"]
    assert words in warnings_of(run_of(stored(write(table)).folder / "job.toml"))["reading"]


def test_rows_for_water_land_and_dust_are_traced():
    run = run_of(case("satellite-water-land"))
    assert warnings_of(run) == {}
    assert satellites_of(run) == ["CO2", "Blue water", "PM10", "Cropland", "Material extraction"]
    assert footprint_of(run, "Blue water") == pytest.approx(1662.92, abs=0.01)


def test_land_among_the_inputs_is_still_an_input(write):
    run = run_of(write(FLOWS.replace("Operating surplus", "Land")))
    assert satellites_of(run) == []
    assert warnings_of(run) == {}


def test_row_that_nothing_explains_warns_also_from_its_stored_job(write, stored):
    table = write(f"{FLOWS}Apprentices,3,8,5,,,\nFish caught (t),9,0,1,,,\n")
    run = run_of(table)
    assert 'No effects are traced for "Apprentices",' in warnings_of(run)["reading"]
    traced, skipped = (run_of(table, **choice) for choice in run.choices)
    assert warnings_of(traced) == warnings_of(skipped) == {}
    assert satellites_of(traced) == ["Apprentices", "Fish caught (t)"]
    assert satellites_of(skipped) == ["Fish caught (t)"]
    vectors = write("code,Apprentices\nfarm,3\nmill,8\nshop,5\n", "v.csv")
    assert warnings_of(run_of(table, table__vectors=vectors)) == {}
    assert "reading" in warnings_of(run_of(stored(table).folder / "job.toml"))


def test_jobs_by_industry_are_carried_to_products():
    run = run_of(case("industry-jobs-product-table"))
    assert warnings_of(run) == {}
    assert effects_of(run, "Jobs") == pytest.approx(JOBS_BY_PRODUCT, abs=0.005)


@pytest.mark.parametrize("model", "AB")
@pytest.mark.parametrize("is_intensity", [False, True])
def test_file_by_industry_gives_what_a_row_of_the_use_table_gives(write, model, is_intensity):
    name = "industry-jobs-product-table"
    jobs = pd.read_csv(CASES / name / "jobs.csv", dtype={"industry": str}).set_index("industry")
    as_row = write(
        text_of(name, "use.csv") + f"Jobs,{','.join(map(str, jobs['Jobs']))},,,,\n", "u.csv"
    )
    in_use_table = run_of(case(name), use__file=as_row, derive={"model": model})
    if is_intensity:
        jobs = jobs.div([340, 576, 664, 478, 939], axis=0).add_suffix(" per million")
    derive = {"model": model, "vectors": str(write(jobs.to_csv(), "j.csv"))}
    in_file = effects_of(run_of(case(name), derive=derive), jobs.columns[0])
    assert in_file == pytest.approx(effects_of(in_use_table, "Jobs"))


def test_codes_that_fit_products_and_industries_warn_for_a_product_table(write):
    name = "industry-jobs-product-table"
    vectors = write(text_of(name, "jobs.csv").replace("industry", "code"), "j.csv")
    run = run_of(case(name), derive__vectors=vectors)
    assert "fit both the products and the industries" in warnings_of(run)["reading"]
    settled = run_of(case(name), derive__vectors=vectors, **run.choices[0])
    assert effects_of(settled, "Jobs") == pytest.approx(JOBS_BY_PRODUCT, abs=0.005)
    assert warnings_of(run_of(case(name), derive__vectors=vectors, derive__model="D")) == {}


def test_figures_by_industry_beside_a_symmetric_table_of_products_warn(write):
    table = write(f'"Input-output table, product by product",,,,,,\n{FLOWS}')
    vectors = write("industry,Jobs\nfarm,5\nmill,25\nshop,2\n", "v.csv")
    assert (
        "seems to be by industry" in warnings_of(run_of(table, table__vectors=vectors))["reading"]
    )


def test_region_and_sector_may_stand_in_two_columns(write):
    run = run_of(case("vectors-region-sector"))
    footprints = [footprint_of(run, "CO2", region) for region in ("Arda", "Brin", "Cole")]
    assert footprints == pytest.approx([ARDA, 565.44, 1161.95], abs=0.01)

    lines = "scenario,sector,note,country,value\nx,Food,big,Brin,10\nx,Care,,,5\n"
    pair = pd.Series([10, 5], pd.MultiIndex.from_tuples([("Brin", "Food"), ("Brin", "Care")]))
    entries = [
        {"region": "Brin", "code": code, "value": pair["Brin", code]} for code in pair["Brin"].index
    ]
    for changes in (write(lines, "s.csv"), write(pair.to_csv(), "pandas.csv"), pair, entries):
        demand = run.scenario(changes).results["scenario_output"]["demand"]
        assert demand.tolist() == [0, 0, 0, 10, 0, 5, 0, 0, 0]
    with pytest.raises(wassily.InputError, match="seems to have no headings"):
        run.scenario(write(pair.to_csv(header=False), "bare.csv"))


def test_column_of_regions_is_chosen_by_its_heading_or_else_asked_for(write):
    run = run_of(case("vectors-region-sector"))
    lines = "region,destination,sector,value\nBrin,Arda,Food,10\n"
    assert run.scenario(write(lines, "s.csv")).results["scenario_output"]["demand"][3] == 10
    with pytest.raises(wassily.InputError, match='Head that column "sector region"'):
        run.scenario(write(lines.replace("region", "origin"), "s.csv"))
    settled = write(lines.replace("region", "sector region"), "s.csv")
    assert run.scenario(settled).results["scenario_output"]["demand"][3] == 10
    with pytest.raises(wassily.InputError, match=r'line 3 .* "Brim_Care"'):
        run.scenario(write("region,sector,value\nBrin,Food,10\nBrim,Care,3\n", "s.csv"))


@pytest.mark.parametrize(
    "lines",
    [
        "from_region,to_region,from_sector,to_sector,value\nArda,Brin,Metal,Food,0.5\n",
        "from_sector,from_region,to_sector,to_region,value\nMetal,Arda,Food,Brin,0.5\n",
        "region,row,country,column,value\nArda,Metal,Brin,Food,0.5\n",
    ],
)
def test_cells_pair_each_sector_with_its_own_region(write, lines):
    book = code_book(wassily.read_table(CASES / "vectors-region-sector/table.csv"))
    records = read_list(Location(file=write(lines, "b.csv")), CELLS, Remarks(), book.has)
    assert records.texts(records["row"]) == ["Arda_Metal"]
    assert records.texts(records["column"]) == ["Brin_Food"]


def test_numbered_regions_and_sectors_are_not_joined_the_wrong_way_round(write):
    lines = write("sector,region,value\n1,2,10\n", "s.csv")
    codes = CodeBook(["1_1", "1_2", "2_1", "2_2"])
    records = read_list(Location(file=lines), SCENARIOS, Remarks(), codes.has)
    assert records.texts(records["code"]) == ["2_1"]


def test_table_with_two_levels_takes_vectors_with_two():
    folder = CASES / "vectors-region-sector"
    table = pd.read_csv(folder / "table.csv", index_col=0)
    table.columns = pd.MultiIndex.from_tuples(name.split("_") for name in table.columns)
    table.index = pd.MultiIndex.from_tuples(("", *name.split("_"))[-2:] for name in table.index)
    run = wassily.analyse(table, {"table.vectors": folder / "v.csv"})
    assert footprint_of(run, "CO2") == pytest.approx(ARDA, abs=0.01)


@pytest.mark.parametrize("has_sectors_across", [False, True])
def test_frame_may_have_pymrios_two_levels(has_sectors_across):
    folder = CASES / "vectors-region-sector"
    frame = pd.read_csv(folder / "v.csv", index_col=[0, 1])
    vectors = frame.T if has_sectors_across else frame
    run = wassily.analyse(folder / "table.csv", {"table.vectors": vectors})
    assert footprint_of(run, "CO2") == pytest.approx(ARDA, abs=0.01)


@pytest.mark.parametrize(
    "households",
    [
        "Households total",
        ["Rural households", "Urban households"],
        ["Households total", "Rural households"],
    ],
)
def test_type_ii_takes_several_columns_of_households(households):
    run = run_of(case("type-ii-two-households"), type_ii__households=households)
    assert warnings_of(run) == {}
    multipliers = run.results["domestic_multipliers"]["type_ii_output_multiplier"]
    assert multipliers["Farming"] == pytest.approx(1.7825, abs=5e-5)


def test_column_that_takes_imports_away_is_no_column_of_households():
    result = check(case("type-ii-two-households"), {"type_ii.households": "Imports"})
    assert "the table has no such line" in result.message


def test_income_that_is_a_count_of_jobs_warns():
    message = warnings_of(run_of(case("type-ii-income-is-jobs"), validate))["household_income"]
    assert '"Employment", which is a satellite and no income' in message


@pytest.mark.parametrize(
    ("type_ii", "words"),
    [
        ({"income": "Wages in thousands"}, "give the row in the table's unit"),
        ({"income": "Wages in billions", "total_income": 2400}, "give the row in the table's unit"),
        ({"income": "Wage earners"}, "no income"),
        ({"income": "Salaried employees (thousands)"}, "no income"),
        ({"households": "Exports"}, "which is exports"),
        ({"households": "Government"}, "government's"),
        ({"total_income": 2_400_000}, "induced effects are too small"),
        ({"income": "Gross pay", "total_income": 2400}, None),
        ({"income": ["Compensation of employees", "Operating surplus"]}, None),
    ],
)
def test_lines_of_type_ii_must_be_believable(write, type_ii, words):
    wages = pd.Series(
        [80, 59, 214, 164, 790], ["Farming", "Mining", "Factories", "Building", "Services"]
    )
    columns = {
        "Wages in thousands": 1000 * wages,
        "Wages in billions": wages / 1000,
        "Wage earners": wages,
        "Salaried employees (thousands)": wages,
        "Gross pay": wages,
    }
    run = run_of(
        case("type-ii-income-is-jobs"),
        table__vectors=write(pd.DataFrame(columns).to_csv(index_label="code"), "v.csv"),
        type_ii={"households": "Households", "income": "Compensation of employees", **type_ii},
    )
    if words is None:
        assert warnings_of(run) == {}
    else:
        assert words in warnings_of(run)["household_income"]


def test_margins_on_uses_that_cancel_warn_and_stay_on_the_buyers():
    run = run_of(case("used-goods-margins"))
    assert "The uses of Used goods nearly cancel" in warnings_of(run)["reading"]
    basic = run.results["use_basic_prices"].loc["Used goods"]
    assert basic["Gross fixed capital formation"] == -38
    assert basic["Households"] == pytest.approx(39 - 17 * 39 / 55)
    assert run.results["multipliers"]["output_multiplier"]["Works"] == pytest.approx(
        1.909, abs=0.006
    )


@pytest.mark.parametrize(
    ("heading", "warns"), [("Emission factor", False), ("Jobs per million", True)]
)
def test_older_rules_read_an_intensity_as_they_did(write, heading, warns):
    vectors = write(f"code,{heading}\nfarm,0.5\nmill,0.25\nshop,2\n", "v.csv")
    job = open_job(write(FLOWS), {"table.vectors": vectors})
    table = read_inputs(job, is_replay=True, rules=Rules(7)).table
    assert table.satellites[heading].tolist() == [0.5, 0.25, 2]
    assert bool(table.origin.doubts) == warns


@pytest.mark.parametrize(
    ("figures", "hidden"),
    [
        ("51.5,103.5,35,,", "farm,mill"),
        ("51500,103500,35000,,", "farm,mill"),
        ("52,104,35,,", "farm,mill"),
        ("20,61,4,,", "farm,mill"),
        ("41,122,9,80,48", "farm,Households\nfarm,Exports\nmill,Households\nmill,Exports"),
    ],
)
def test_satellite_that_repeats_rows_with_a_hidden_cell_stops_the_export(
    write, stored, figures, hidden
):
    table = write(f"{FLOWS}Energy use,{figures},\n")
    run = stored(table, disclosure__cells=write(f"row,column\n{hidden}\n", "cells.csv"))
    with pytest.raises(DisclosureError, match='"Energy use" repeats the row'):
        compile_publication(run)


def test_stand_in_has_no_satellite_that_its_run_lacks(write, stored):
    cells = write("row,column\nfarm,mill\n", "cells.csv")
    run = stored(write(FLOWS), disclosure__cells=cells)
    with_more = open_job(write(f"{FLOWS}Cropland,9,1,0,,,\n"), {"disclosure.cells": cells})
    stand_in = stand_in_for(run, read_inputs(with_more))
    assert list(stand_in.run.result("measures")["measure"]) == list(
        run.result("measures")["measure"]
    )


@given(st.lists(st.sampled_from([*"()[]/^,._ €%0129", " per ", "kg", "EUR", "m", "10^", "-1"])))
def test_any_jumble_of_units_has_a_positive_scale_or_none(parts):
    text = "".join(parts)
    fraction = fraction_in(text, text)
    for scale in (scale_of(text), scale_of("" if fraction is None else fraction.denominator)):
        assert scale is None or 0 < scale < np.inf


@given(st.integers(0, 10**6), st.integers(3, 30), st.sampled_from([1, 3.6, 1000]))
def test_sum_of_two_rows_is_found_in_a_table_of_any_size(seed, size, unit):
    random = np.random.default_rng(seed)
    rows = random.uniform(1, 200, (size + 3, size)).round(1)
    members = random.choice(size, 2, replace=False)
    assert set(members) <= set(_rows_that_add_up_to(unit * rows[members].sum(axis=0), rows))


def test_small_whole_numbers_of_jobs_seldom_fit_rows_by_chance():
    random = np.random.default_rng(0)
    tables = random.uniform(1, 200, (100, 7, 4)).round()
    jobs = random.integers(2, 30, (100, 4)).astype(float)
    assert sum(bool(_rows_that_add_up_to(*pair)) for pair in zip(jobs, tables, strict=True)) <= 1
