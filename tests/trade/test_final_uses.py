"""The roles of final uses: re-exports, outflows, and negative columns that are no imports."""

from pathlib import Path

import numpy as np
import pytest

from tests.helpers import found_by
from wassily import read_table

CASES = Path(__file__).parents[1] / "readers" / "cases"
RE_EXPORTS = (CASES / "re-exports-column" / "table.csv").read_text()
REGIONAL = (CASES / "regional-outflow" / "table.csv").read_text()
WORLD = (CASES / "world-negative-column" / "table.csv").read_text()
DOMESTIC_MULTIPLIERS = [1.4652, 1.5328, 1.8432, 1.7502, 1.3758]
NATIONAL = """\
code,farm,mill,shop,Households,Exports,{},Output
farm,20.5,61.0,4.5,50.0,24.0,{}10.0,150.0
mill,31.0,42.5,30.5,101.5,60.0,{}15.5,250.0
shop,12.0,25.5,18.5,139.0,12.0,{}7.0,200.0
Output,150.0,250.0,200.0,,,,
"""


def domestic_multipliers(frames):
    return frames["domestic_multipliers"]["output_multiplier"].to_numpy()


def test_re_exports_are_taken_out_of_imports(write):
    frames, _, _ = found_by(write(RE_EXPORTS))
    assert domestic_multipliers(frames) == pytest.approx(DOMESTIC_MULTIPLIERS, abs=1e-4)
    assert list(frames["import_shares"]["re_exports"]) == pytest.approx([10, 60, 300, 0, 0])


def test_job_can_name_re_exports(write):
    frames, _, _ = found_by(
        write(RE_EXPORTS.replace("Re-exports", "Transit")), table__re_exports="Transit"
    )
    assert domestic_multipliers(frames) == pytest.approx(DOMESTIC_MULTIPLIERS, abs=1e-4)


def test_re_exports_beyond_imports_are_made_at_home(write):
    swapped = RE_EXPORTS.replace("Domestic exports,Re-exports", "Re-exports,Domestic exports")
    frames, _, _ = found_by(write(swapped))
    assert list(frames["import_shares"]["re_exports"]) == pytest.approx([53, 97, 371, 2, 79])


@pytest.mark.parametrize(
    ("name", "is_re_export"),
    [
        ("Réexportations", True),
        ("Wederuitvoer", True),
        ("再輸出", True),
        ("Exports: re-exports", True),
        ("Other exports and re-exports", False),
    ],
)
def test_re_exports_are_known_by_name(write, name, is_re_export):
    table = read_table(write(RE_EXPORTS.replace("Re-exports", name)), exports="Domestic exports")
    lines = table.margins.final_demand.lines.values()
    assert any(line.is_re_export for line in lines) == is_re_export


def test_outflow_to_other_regions_is_exports(write):
    frames, _, _ = found_by(write(REGIONAL))
    assert domestic_multipliers(frames) == pytest.approx(DOMESTIC_MULTIPLIERS, abs=1e-4)


def regional(outflow, inflow="Inflow"):
    text = REGIONAL.replace("Outflow to other provinces", outflow)
    return text.replace("Inflow from other provinces", inflow)


@pytest.mark.parametrize(
    "names",
    [
        ("国内省外流出", "国内省外流入"),
        ("Sales to the rest of the UK", "Purchases from the rest of the UK"),
        ("Ventas al resto de España", "Compras al resto de España"),
        ("Lieferungen in andere Bundesländer", "Bezüge aus anderen Bundesländern"),
        ("Вывоз", "Ввоз"),
    ],
)
def test_regional_trade_is_known_in_other_words(write, names):
    table = read_table(write(regional(*names)))
    assert [table.margins.role_of(name) for name in names] == ["exports", "imports"]
    assert not table.origin.doubts


@pytest.mark.parametrize(("names", "unknown"), [(("Zork",), "Zork"), (("Outflow", "Quux"), "Quux")])
def test_unknown_column_is_asked_about_and_each_answer_settles_it(write, names, unknown):
    path = write(regional(*names))
    origin = read_table(path).origin
    assert f'"{unknown}"' in origin.doubts[0]
    tables = [read_table(path, **answer.keys) for answer in origin.answers]
    assert [table.origin.doubts for table in tables] == [(), ()]
    assert len({table.margins.role_of(unknown) for table in tables}) == 2


def test_unknown_column_among_the_home_uses_is_not_asked_about(write):
    assert not read_table(write(REGIONAL.replace("Government", "Zork"))).origin.doubts


@pytest.mark.parametrize("name", ["DISC", "Q7"])
def test_negative_columns_of_a_world_table_are_no_imports(write, name):
    table = read_table(write(WORLD.replace("DISC", name)))
    assert table.flows == "domestic"
    assert not table.origin.doubts


def test_footprints_count_a_negative_column(write):
    frames, _, _ = found_by(write(WORLD))
    footprints = frames["footprints"].query("measure == 'CO2'")
    assert np.allclose(footprints["consumption"], [1176.61, 565.44, 1161.95], atol=0.01)


@pytest.mark.parametrize(
    ("name", "sign"),
    [
        ("Statistical discrepancy", "-"),
        ("Errors and omissions", "-"),
        ("Disposals", "-"),
        ("Less: disposals", ""),
        ("Subsidies", "-"),
        ("Purchases by non-residents", "-"),
    ],
)
def test_adjustments_are_no_imports(write, name, sign):
    table = read_table(write(NATIONAL.format(name, sign, sign, sign)))
    assert table.flows == "domestic"
    assert not table.origin.doubts
