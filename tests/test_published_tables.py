"""Agencies' own files, read in place, against the figures that they are known to give."""

import numpy as np
import pytest

from tests.helpers import gates_of
from wassily import InputError, read_table
from wassily.analysis.radius import spectral_radius

UK, CROATIA, SPAIN = "ons/nasu1719in.xlsx", "dzs/Croatia_2010.xlsx", "wiod/ESP_NIOT_nov16.xlsx"
SCOTLAND, BRAZIL = (
    "scotgov/Scotland_IO_2019.xlsx",
    "ibge/Matriz_de_Insumo_Produto_2015_Nivel_67.xls",
)


@pytest.mark.parametrize(
    ("file", "keys", "sectors", "radius"),
    [
        (UK, {}, 105, "0.522808"),
        (UK, {"sheet": "A"}, 105, "0.522808"),
        ("bcch/mip_2013_bcch_12x12.xlsx", {}, 12, "0.4099"),
        ("oecd/DEU2015dom.csv", {}, 36, "0.394551"),
        ("eurostat/Beutel_15_4.csv", {}, 6, "0.4029"),
        ("oecd/2014_SML.csv", {}, 360, "0.565823"),
        ("derived/eurostat_sk_sdmx.csv.gz", {}, 89, "0.666314"),
        ("derived/wiod2011_world.csv.gz", {}, 1435, "0.610162"),
        (SCOTLAND, {"sheet": "IxI"}, 98, "0.3327"),
        (SPAIN, {"select": {"Year": 2014}}, 56, "0.466023"),
        (SPAIN, {"select": {"Year": 2014, "Origin": "Domestic"}}, 56, "0.466023"),
        (CROATIA, {"block": "C522:BO586", "exclude": ["CPA_U"]}, 64, "0.351257"),
        (BRAZIL, {"sheet": "14"}, 67, "0.4652"),
    ],
)
def test_table_gives_its_known_size_and_radius_and_its_pins_find_it_again(
    real, file, keys, sectors, radius
):
    table = read_table(real / file, **keys)
    assert len(table.codes) == sectors
    assert f"{spectral_radius(table.matrix):.{len(radius) - 2}f}" == radius
    again = read_table(real / file, **{**keys, **table.origin.pins})
    assert again.coefficients.equals(table.coefficients)
    assert again.final_demand.equals(table.final_demand)
    assert again.primary_inputs.equals(table.primary_inputs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "keys", "message"),
    [
        (SCOTLAND, {}, r'(?s)2 different tables.*sheet = "IxI".*sheet = "PxP"'),
        (SPAIN, {}, r'(?s)15 different tables.*select = \{ Year = "2014" \}'),
        (CROATIA, {}, r'(?s)2 different tables.*block = "C522:BO586"'),
        ("eurostat/naio_10_cp1700.csv", {}, "no square table"),
        ("eurostat/sector_l_iot.csv", {}, "no square table"),
        (UK, {"sheet": "Leontief"}, "is a Leontief inverse"),
        (SCOTLAND, {"sheet": "Combined Use"}, "is a use table"),
        ("bea/IOUseSummary.xls", {}, "is a use table"),
        (UK, {"sheet": "IOT", "block": "C7:DB110"}, "leaves out all or part of T97"),
        (UK, {"sheet": "IOT", "output": "C119:DC119"}, "sums show that output is"),
    ],
)
def test_file_that_is_not_one_table_is_refused(real, file, keys, message):
    with pytest.raises(InputError, match=message):
        read_table(real / file, **keys)


def test_slovak_output_is_not_supply(real):
    assert read_table(real / "derived/eurostat_sk_sdmx.csv.gz").output.sum() == pytest.approx(
        181_287, abs=1
    )


def test_uk_inverse_and_norms_match_the_reference(real, stored):
    from python_calamine import CalamineWorkbook

    pins = {"file": real / UK, "sheet": "IOT", "block": "C7:DC111", "output": "C120:DC120"}
    run = stored(real / UK, table=pins, published_inverse={"sheet": "Leontief"})
    sheet = CalamineWorkbook.from_path(real / UK).get_sheet_by_name("Leontief").to_python(False)
    theirs = np.array([row[2:107] for row in sheet[7:112]], dtype=float)
    np.testing.assert_allclose(
        run.result("leontief_inverse").set_index("code"), theirs, rtol=0, atol=1e-12
    )
    assert set(run.result("gates").query("gate != 'revisions'").status) == {"pass"}
    norms = run.result("norms").set_index("norm").value.round(6).to_dict()
    reference = {
        "maximum_element": 44.821125,
        "element_sum": 41.709115,
        "euclidean": 1.546088,
        "row_sum": 3.535812,
    }
    reference |= {"column_sum": 0.723776, "spectral": 0.701266, "column_sum_rescaled": 0.622581}
    assert reference.items() <= norms.items()


def test_croatia_is_blocked_by_one_sector(real):
    row = gates_of(real / CROATIA, table__block="C522:BO586")["hawkins_simon"]
    assert (row["status"], row["sectors"]) == ("fail", ["CPA_U"])
    assert "cell BO586" in row["message"]


def test_world_table_is_viable_however_it_was_rounded(real):
    row = gates_of(real / "derived/wiod2011_world.csv.gz")["rounding_margin"]
    assert (row["status"], round(row["observed"], 3)) == ("pass", 0.935)


@pytest.mark.parametrize(
    ("file", "settings"),
    [
        (
            SCOTLAND,
            {
                "table__sheet": "IxI",
                "published_inverse": {"sheet": "Leontief type I", "scale": 1000},
            },
        ),
        (BRAZIL, {"table__sheet": 14, "published_inverse__sheet": 15}),
        ("bcch/mip_2013_bcch_12x12.xlsx", {"published_inverse": {}}),
    ],
)
def test_publishers_inverse_agrees(real, file, settings):
    assert gates_of(real / file, **settings)["published_inverse"]["status"] == "pass"
