"""Agencies' own chains of tables, from one end to the other."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.helpers import analysed, check
from tests.trade.economy import job_for

IBGE = "ibge/Matriz_de_Insumo_Produto_2015_Nivel_67.xls"


def sheet(path, name=0):
    return pd.read_excel(path, sheet_name=name, header=None, engine="calamine")


def brazil(real, folder, **job):
    pair = {
        key: {"file": str(real / IBGE), "sheet": n} for key, n in (("supply", "01"), ("use", "02"))
    }
    run = analysed(job_for(folder, {}, **pair, **job))
    assert not run.is_blocked
    assert run.findings.figures["gdp_by_expenditure"] == pytest.approx(5_995_787)
    return run.findings.frames, sheet(real / IBGE, "15").iloc[5:72, 2:69].to_numpy(dtype=float)


def test_brazils_layers_give_its_inverse(real, tmp_path):
    layers = [{"sheet": f"{k:02}"} for k in range(5, 11)]
    frames, theirs = brazil(
        real, tmp_path, valuation={"layers": layers}, imported_use={"sheet": "04"}
    )
    assert np.abs(frames["domestic_leontief_inverse"].to_numpy() - theirs).max() < 1e-10
    assert len(frames["use_basic_prices"]) == 127


def test_brazil_pro_rata_is_within_two_percent(real, tmp_path):
    frames, theirs = brazil(real, tmp_path, valuation={"method": "pro_rata"})
    ours = frames["domestic_multipliers"].output_multiplier
    scores = json.loads((real / "examples/brazil_2015_valuation.json").read_bytes())["estimates"]
    assert ours.mean() == pytest.approx(scores["valuation_and_imports_prorata"]["mean_multiplier"])
    assert np.abs(ours / theirs.sum(axis=0) - 1).mean() < 0.02


def test_croatias_three_symmetric_tables_follow_from_supply_and_use(real, tmp_path):
    path = real / "dzs/Croatia_2010.xlsx"
    job = job_for(
        tmp_path,
        {},
        supply={"file": str(path), "block": "C6:BO70", "exclude": ["CPA_U", "U"]},
        use={"file": str(path), "block": "C175:BO239"},
        imported_use={"block": "C354:BO418"},
        derive={"model": "B"},
    )
    run, cells = analysed(job), sheet(path)
    assert {gate.status for gate in run.gates.values()} == {"pass", "skipped"}
    for prefix, top in (("", 430), ("domestic_", 521), ("imported_", 604)):
        block, households = (
            cells.iloc[top : top + 64, c].to_numpy(dtype=float) for c in (slice(2, 66), 68)
        )
        assert run.findings.frames[f"{prefix}flows"].to_numpy() == pytest.approx(block, abs=1e-4)
        final = run.findings.frames[f"{prefix}final_demand"].query("line == 'P3_S14'")
        assert list(final.value) == pytest.approx(households, abs=1e-4)
    inputs = run.findings.frames["domestic_primary_inputs"]
    for line, row in (("Imported inputs", 588), ("D1", 590)):
        theirs = cells.iloc[row, 2:66].to_numpy(dtype=float)
        assert list(inputs[inputs.line == line].value) == pytest.approx(theirs, abs=1e-4)


def test_slovakias_domestic_results_are_of_a_believable_size(real):
    frames = analysed(real / "derived/eurostat_sk_sdmx.csv.gz").findings.frames
    cars = frames["domestic_effects"].query("code == 'CPA_C29'").set_index("measure").effect
    assert list(cars[["P1", "B1G"]]) == pytest.approx([1.563, 0.311], abs=1e-3)
    assert not frames["effects"].measure.str.startswith("P7").any()
    assert frames["import_content"].total.sum() == pytest.approx(68_910, abs=1)
    assert frames["domestic_demand_output"].output.sum() == pytest.approx(181_287, abs=1)


def test_scotlands_default_closure_is_stated_and_blames_no_sector(real, stored):
    closing = {"type_ii__households": "Households", "type_ii__income": "CoE"}
    run = stored(real / "scotgov/Scotland_IO_2019.xlsx", table__sheet="IxI", **closing)
    assert run.result("multipliers").type_ii_output_multiplier[0] == pytest.approx(1.771, abs=1e-3)
    assert "warn" not in set(run.result("gates").status)
    assert "can double them" in (run.folder / "report.html").read_text("utf-8")


def test_balancing_takes_noise_in_a_row_with_no_flows_for_nothing(real):
    result = check(real / "scotgov/Scotland_IO_2019.xlsx", {"table.sheet": "IxI", "balance": {}})
    assert (result.status, result.figures["balance_moved"]) == (
        "passed",
        pytest.approx(0, abs=1e-6),
    )
