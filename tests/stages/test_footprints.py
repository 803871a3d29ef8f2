"""Footprints and the value added in trade, against outside answers and a direct calculation."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import FLOWS, check, found_by, gates_of
from tests.stages.worlds import Economy, of, totals, with_imports
from wassily import read_table
from wassily.audit.reproduce import reproduce
from wassily.stages import frames as result_frames
from wassily.tables.regions import ELSEWHERE, region_named, regions_and_sectors

WORLD = Economy.random(1)
EITHER = pytest.mark.parametrize("inverse", [True, False])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "world.csv"


@EITHER
def test_pymrios_worked_example(real, path, write, inverse):
    given = json.loads((real / "examples/footprints.json").read_text())
    world = Economy(given["Z"], given["Y"])
    rows = zip(world.codes + world.uses, *np.hstack([given["F"], given["F_Y"]]), strict=True)
    vectors = write([["code", "a", "b"], *rows], "vectors.csv")
    frames = found_by(world.wide(path), table__vectors=str(vectors), table__inverse=inverse)[0]
    for k, measure in enumerate("ab"):
        for name, result, column in (
            ("D_cba", "footprint_products", "consumption"),
            ("D_imp", "footprint_products", "imports"),
            ("D_pba", "footprint_sectors", "production"),
            ("D_exp", "footprint_sectors", "exports"),
        ):
            theirs = np.array(given["published"][name][k])
            assert of(frames[result], measure, column) == pytest.approx(theirs, abs=1e-8)
            assert of(frames["footprints"], measure, column) == pytest.approx(
                theirs.reshape(2, 3).sum(1)
            )
        assert of(frames["footprints"], measure, "direct").tolist() == given["F_Y"][k]


@EITHER
def test_decomprs_value_added_in_trade(real, path, inverse):
    given = json.loads((real / "examples/value_added_in_trade.json").read_text())
    frames = found_by(Economy(given["Z"], given["Y"]).wide(path), table__inverse=inverse)[0]
    trade = frames["value_added_in_exports"]
    assert trade.domestic.tolist() == pytest.approx(
        given["domestic_value_added_content_of_exports"], 1e-12
    )
    assert trade.gross_exports.tolist() == pytest.approx(given["gross_exports"], 1e-12)
    assert (trade.domestic + trade.foreign).tolist() == pytest.approx(given["gross_exports"], 1e-12)
    origins = frames["value_added_origins"].value.to_numpy().reshape(3, 3)
    assert origins.diagonal() == pytest.approx(trade.domestic)
    v = of(frames["effects"], "Value added", "direct")
    called = frames["demand_output"].output.to_numpy().reshape(3, 9)
    assert [v[0] * called[0, 0], v[6] * called[1, 6]] == pytest.approx(
        given["published"][4:], abs=1e-6
    )
    if inverse:
        own = (v * np.diag(frames["leontief_inverse"]))[[0, 8]]
        exports = frames["value_added_in_exports_by_sector"].gross_exports[[0, 8]]
        cells = [*(own * exports), *(own * frames["sectors"].output[[0, 8]])]
        assert cells == pytest.approx(given["published"][:4], abs=1e-5)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(["plain", "reducible", "signed"]), st.booleans())
def test_every_table_of_footprints_is_that_of_a_direct_calculation(
    tmp_path_factory, seed, kind, inverse
):
    world = Economy.random(seed, 3, 1 + seed % 3 + 1, kind)
    world.F |= {
        f"CO2 {k}": world.x ** (1 + k / 9) for k in range(2)
    }  # more than a region's sectors
    frames = found_by(world.wide(tmp_path_factory.mktemp("w") / "w.csv"), table__inverse=inverse)[0]
    size, is_abroad = len(world.x) // 3, world.homes[:, None] != np.arange(3)
    for name, amounts in {"Value added": world.added, **world.F}.items():
        flows, cells = world.flows(amounts), (amounts / world.x)[:, None] * world.L
        assert of(frames["footprint_flows"], name, "value") == pytest.approx(flows.ravel(), 1e-11)
        assert of(frames["footprints"], name) == pytest.approx(totals(flows), 1e-10, abs=1e-9)
        imported = (is_abroad.T @ cells * world.Y.T).reshape(3, 3, size).sum(axis=1)
        assert of(frames["footprint_products"], name, "imports") == pytest.approx(
            imported.ravel(), 1e-10
        )
    # With nothing but value added below the block, a region's final demand is all of it.
    assert of(frames["footprints"], "Value added", "consumption") == pytest.approx(
        world.Y.sum(axis=0)
    )


@pytest.mark.slow
def test_world_table_with_no_row_of_value_added(real):
    source = real / "derived/wiod2011_world.csv.gz"
    cells = pd.read_csv(source, index_col=0).to_numpy(dtype=float)
    world = Economy(cells[:1435, :1435], cells[:1435, 1435:-1])
    added = cells[1435, :1435] - world.Z.sum(axis=0)
    world.x = np.where(cells[1435, :1435] == 0, np.inf, cells[1435, :1435])
    frames, _, gates = found_by(source, table__inverse=False)
    assert of(frames["footprints"], "Value added") == pytest.approx(
        totals(world.flows(added)), 1e-10
    )
    assert {gates[name].status for name in ("footprint_balance", "footprint_regions")} == {"pass"}


@pytest.mark.parametrize("folder", ["exiobase_mock/exio3", "eora_mock/eora26"])
def test_sample_databases_give_footprints_units_and_final_users(real, folder):
    files = {
        part: np.loadtxt(real / f"corpus/eora_mock/eora26/Eora26_2010_bp_{part}.txt")
        for part in ("T", "FD", "Q", "QY")
    }
    world = Economy(files["T"], files["FD"].reshape(48, 6, 7).sum(axis=2))
    frames = found_by(real / f"corpus/{folder}", table__inverse="eora" in folder)[0]
    satellites = frames["footprint_measures"].query("role == 'satellite'")
    assert list(satellites.unit) == ["kg", "kg"]
    for name, amounts, own in zip(satellites.measure, files["Q"], files["QY"], strict=True):
        assert of(frames["footprints"], name) == pytest.approx(totals(world.flows(amounts)), 1e-7)
        assert of(frames["footprints"], name, "direct") == pytest.approx(
            own.reshape(6, 7).sum(axis=1)
        )


def test_workbook_gives_its_sheet_of_units_and_the_corner_under_final_demand(real):
    table = read_table(real / "corpus/mario/test_IOT_standard.xlsx")
    assert (table.margins.unit_of("CO2"), table.margins.unit_of("Wages"), table.flow_units) == (
        "kg",
        "M EUR",
        ("M EUR",),
    )
    assert table.margins.final_users["CO2"].tolist() == pytest.approx(
        [5296525995824.264, 69021047159.93]
    )


def test_satellite_that_no_output_carries_trips_the_balance(path):
    def idle(frame):
        frame = frame.copy()
        for code in ("R0_idle", "R1_idle", "R2_idle"):
            frame.loc[code], frame[code] = 0.0, 0.0
        frame.loc["CO2", "R1_idle"] = 400
        return frame

    gate = gates_of(WORLD.wide(path, idle))["footprint_balance"]
    assert (gate["status"], gate["observed"]) == (
        "fail",
        pytest.approx(400 / (400 + WORLD.F["CO2"].sum())),
    )
    assert "R1_idle has no output" in gate["message"]
    assert check(path, {"footprints.measures": ["Value added"]}).status == "passed"


def test_missing_final_use_trips_the_balance_even_if_its_rows_are_let_through(path):
    WORLD.wide(path, lambda frame: frame.assign(R1_Households=frame.R1_Households * 0.97))
    gate = gates_of(path, gates__accounts="warn")["footprint_balance"]
    assert (gate["status"], "do not add up" in gate["message"]) == ("fail", True)


def test_rounding_alone_does_not_trip_the_balance(path):
    small = Economy(WORLD.Z / 60, WORLD.Y / 60)
    gate = gates_of(small.wide(path, lambda frame: frame.round()))["footprint_balance"]
    assert (gate["status"], "to within" in gate["message"]) == ("pass", True)


@pytest.mark.parametrize(
    ("name", "status", "remedy"),
    [
        ("Exports", "pass", None),
        ("Other final demand", "warn", ELSEWHERE),
        ("RO_Government", "warn", "R0"),
        ("R0_Exports", "warn", ELSEWHERE),
    ],
)
def test_final_use_of_no_region_is_kept_apart_and_questioned(path, name, status, remedy):
    def split(frame):
        half = frame.R0_Households / 2
        return frame.assign(**{"R0_Households": half, name: half})

    frames, _, gates = found_by(WORLD.wide(path, split))
    assert (gates["footprint_regions"].status, gates["footprint_balance"].status) == (
        status,
        "pass",
    )
    if remedy:
        assert f'"{name}"' in gates["footprint_regions"].message
        frames, _, gates = found_by(path, footprints__regions={name: remedy})
        assert gates["footprint_regions"].status == "pass"
    caused = WORLD.flows(WORLD.F["CO2"]).sum(axis=0)
    halves = [caused[0] / 2, *caused[1:], caused[0] / 2]
    assert of(frames["footprints"], "CO2", "consumption") == pytest.approx(
        caused if remedy == "R0" else halves
    )


def test_region_with_no_final_demand_is_questioned_and_can_be_joined_to_another(path):
    def joined(frame):
        return frame.assign(R1_Households=frame.R1_Households + frame.pop("R2_Households"))

    WORLD.wide(path, lambda frame: joined(frame.assign(R1_Households=frame.R1_Households)))
    assert "No final demand belongs to R2" in gates_of(path)["footprint_regions"]["message"]
    frames, _, gates = found_by(path, footprints__regions={"R2": "R1"})
    merge = np.array([[1, 0, 0], [0, 1, 1]])
    assert of(frames["footprints"], "CO2") == pytest.approx(
        totals(merge @ WORLD.flows(WORLD.F["CO2"]) @ merge.T)
    )
    assert gates["footprint_regions"].status == "pass"


@pytest.mark.parametrize(
    ("use", "region"),
    [
        ("AT_HFCE", "AT"),
        ("HFCE_AT", "AT"),
        ("Households (New South Wales)", "New South Wales"),
        ("Wales", "Wales"),
        ("AT_Sales to IN", "AT"),
        ("Changes in inventories", None),
        ("ATX_HFCE", None),
        ("From AT to IN", None),
    ],
)
def test_final_use_belongs_to_the_one_region_in_its_name(use, region):
    assert region_named(use, ["AT", "IN", "Wales", "New South Wales"]) == region


def test_regions_are_the_half_of_the_codes_that_final_demand_names(path):
    turned = {code: "_".join(code.split("_")[::-1]) for code in WORLD.codes + WORLD.uses}
    frames = found_by(WORLD.wide(path, lambda frame: frame.rename(index=turned, columns=turned)))[0]
    assert of(frames["footprints"], "CO2") == pytest.approx(totals(WORLD.flows(WORLD.F["CO2"])))
    assert list(frames["regions"].region) == WORLD.regions


@pytest.mark.parametrize(
    "regions", [["China", "South_Africa", "South_Korea"], ["North", "North_East", "US_CA"]]
)
def test_regions_that_begin_alike_stay_apart(path, regions):
    Economy(WORLD.Z, WORLD.Y, regions=regions).wide(path)
    path.write_text(path.read_text().replace("_s1", "_C10_12"))
    assert list(dict.fromkeys(regions_and_sectors(read_table(path))[0])) == regions


def test_regions_that_buy_alike_abroad_are_not_totals_of_one_another(path):
    world = Economy.random(1, 42, 2)
    shares = np.where(world.homes[:, None] == np.arange(42), 0.795, 0.005)
    world = Economy(world.Z, np.random.default_rng(1).lognormal(9, 1, (84, 1)) * shares, world.F)
    world.wide(path, lambda frame: frame.round(6))
    frames, _, gates = found_by(path)
    assert gates["accounts"].status == "pass"
    assert of(frames["footprints"], "CO2") == pytest.approx(totals(world.flows(world.F["CO2"])))


def test_national_sectors_are_no_regions(path):
    Economy(WORLD.Z, WORLD.Y, regions=["Private", "Government", "Public"]).wide(path)
    assert "footprint_balance" not in gates_of(path)
    assert "footprint_balance" not in gates_of(WORLD.wide(path), footprints__trace=False)


@pytest.mark.parametrize("is_merged", [False, True])
def test_last_column_under_no_region_is_not_given_to_the_one_before(path, is_merged):
    frame = WORLD.frame()
    frame = frame.assign(R2_Households=frame.R2_Households / 2, _Government=frame.R2_Households / 2)
    frame.columns = pd.MultiIndex.from_tuples(name.split("_") for name in frame.columns)
    frame.index = pd.MultiIndex.from_tuples(("", *name.split("_"))[-2:] for name in frame.index)
    frame.to_csv(path)
    if is_merged:
        path.write_text(re.sub(r"(R\d)(,\1){3}", r"\1,,,", path.read_text(), count=3))
    assert list(read_table(path).final_demand) == [*WORLD.uses, "Government"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.where(~np.outer(f.index == "CO2", f.columns.str[:2] == "R1")), "all of R1"),
        (lambda f: f.rename(index={"CO2": "CO2 intensity (t)"}), '"CO2 intensity (t)" seems'),
    ],
)
def test_doubtful_satellite_is_questioned(path, change, words):
    gate = gates_of(WORLD.wide(path, change))["reading"]
    assert (gate["status"], words in gate["message"]) == ("warn", True)


def test_what_cannot_be_traced_is_said(path, write):
    def suppressed(frame):
        frame = frame.astype(object)
        frame.loc["CO2", "R1_s1"] = "c"
        return frame

    frames, figures, _ = found_by(WORLD.wide(path, suppressed))
    assert (set(frames["footprints"].measure), list(figures["skipped"])) == (
        {"Value added"},
        ["the footprints of CO2"],
    )
    for key, value, words in (
        ("measures", ["SO2"], "no such measure"),
        ("regions", {"R7": "R0"}, "neither a region nor"),
        ("regions", {"R0_Households": "R7"}, "which is no region"),
        ("regions", {"R0": "R1", "R1": "R2"}, "that it ends in"),
    ):
        assert words in check(path, {f"footprints.{key}": value}).message
    WORLD.wide(
        path,
        lambda f: f.drop(columns=WORLD.uses).assign(
            Households=f[WORLD.uses].sum(axis=1, min_count=1)
        ),
    )
    assert gates_of(path)["footprint_balance"]["status"] == "skipped"
    assert "needs final demand by region" in check(path, {"footprints.measures": "CO2"}).message
    assert "several regions" in check(write(FLOWS), {"footprints.measures": "Wages"}).message


def test_total_table_is_traced_through_its_domestic_part(path):
    frames, figures, gates = found_by(WORLD.wide(path, with_imports))
    assert (figures["flows"], gates["footprint_regions"].status) == ("total", "pass")
    assert of(frames["footprints"], "CO2") == pytest.approx(totals(WORLD.flows(WORLD.F["CO2"])))


def test_report_names_the_balances_and_the_largest_flow_and_the_run_reproduces(
    stored, path, monkeypatch
):
    monkeypatch.setattr(result_frames, "CATEGORIES_FROM", 0)  # as for a database's millions of rows
    world = Economy(WORLD.Z, WORLD.Y, WORLD.F, ["<b>", "R1", "R2"])
    run, flows = stored(world.wide(path)), WORLD.flows(WORLD.F["CO2"])
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    names = ["&lt;b&gt;", "R1", "R2"]
    i, j = np.unravel_index((flows * (1 - np.eye(3))).argmax(), (3, 3))
    assert f"arises in {names[i]}, for final demand in {names[j]}" in page
    assert f"{names[(flows.sum(0) - flows.sum(1)).argmax()]} is the largest net importer" in page
    assert "<b>" not in page
    assert reproduce(run.folder).verdict == "identical"
