"""[balance] in a job."""

import numpy as np
import pytest

from tests.helpers import analysed
from tests.trade.economy import K, economy, inverse_of, job_for, pair_job, rows, tripped
from tests.trade.test_imports import ABROAD, BELOW, CODES, DOMESTIC, HOME, NAMES, OUTPUT, TOTAL
from wassily import InputError
from wassily.audit.reproduce import reproduce

BLOCK = HOME[:, :4]
INPUTS = {"Imported inputs": ABROAD[:, :4].sum(axis=0), **BELOW}
ROUGH = (BLOCK * np.random.default_rng(1).lognormal(0, 0.04, (4, 4))).round(1)
LATER = (BLOCK * np.random.default_rng(2).lognormal(0.1, 0.1, (4, 4))).round()
GROWN = (OUTPUT * [1.1, 1.2, 1.05, 1.15]).round()


def ras(prior, across, down):
    for _ in range(500):
        prior = prior * (across / prior.sum(axis=1))[:, None]
        prior = prior * down / prior.sum(axis=0)
    return prior


def balanced(folder, block=ROUGH, demand=HOME[:, 4:], files=None, **keys):
    table = rows(np.hstack([block, demand]), None, INPUTS, NAMES)
    return job_for(folder, {"t.csv": table, **(files or {})}, table="t.csv", balance=keys)


def totals(**columns):
    return rows(np.column_stack(list(columns.values())), names=(CODES, list(columns)))


def updated(folder, table=DOMESTIC, **columns):
    files = {"t.csv": table, "x.csv": totals(**columns)}
    return analysed(job_for(folder, files, table="t.csv", balance={"totals": "x.csv"}))


def test_rough_table_is_brought_to_its_own_totals_and_every_change_is_listed(tmp_path, stored):
    run = stored(balanced(tmp_path))
    right = ras(ROUGH, BLOCK.sum(axis=1), BLOCK.sum(axis=0))
    assert set(run.result("gates").status) == {"pass", "skipped"}
    assert run.result("leontief_inverse").iloc[:, 1:].to_numpy() == pytest.approx(
        inverse_of(right / OUTPUT)
    )
    changes = run.result("balance_changes")
    assert list(changes.change) == pytest.approx((right - ROUGH).ravel())
    assert "Balancing changed the flows by" in (run.folder / "report.html").read_text("utf-8")
    assert reproduce(run.folder).verdict == "identical"


def test_fixed_cells_stay_and_reliable_ones_move_less(tmp_path):
    files = {
        "known.csv": [["row", "column", "value"], ["mine", "mill", 190]],
        "trust.csv": [["row", "column", "value"], ["mill", "farm", 1e9]],
    }
    keys = {"method": "least_squares", "known": "known.csv", "reliabilities": "trust.csv"}
    job = balanced(tmp_path, files=files, fixed=[["farm", "shop"]], **keys)
    flows = analysed(job).findings.frames["flows"].to_numpy()
    assert flows[[0, 1, 2], [3, 2, 0]] == pytest.approx([ROUGH[0, 3], 190, ROUGH[2, 0]])
    assert flows.sum(axis=0) == pytest.approx(BLOCK.sum(axis=0))
    assert flows.sum(axis=1) == pytest.approx(BLOCK.sum(axis=1))


@pytest.mark.parametrize(("block", "cell", "factor"), [(ROUGH, (2, 3), 10), (BLOCK, (1, 0), 0.5)])
def test_typing_error_is_never_spread(tmp_path, block, cell, factor):
    block = block.astype(float)
    block[cell] *= factor
    run = analysed(balanced(tmp_path, block))
    assert (run.gates["accounts"].status, run.gates["balancing"].status) == ("fail", "skipped")
    assert f"{CODES[cell[0]]} to {CODES[cell[1]]}" in run.gates["accounts"].message


@pytest.mark.parametrize("factor", [0.1, 10])
def test_slip_in_a_margin_that_may_move_is_not_spread(tmp_path, factor):
    demand = HOME[:, 4:].astype(float)
    demand[2, 0] *= factor
    gate = analysed(balanced(tmp_path, demand=demand, adjust="final_demand")).gates["accounts"]
    assert (gate.status, gate.sectors) == ("fail", ("mill",))


def test_printed_sums_of_the_block_serve_where_there_are_no_margins(tmp_path):
    below = {"Total": BLOCK.sum(axis=0), "Output": OUTPUT}
    table = rows(ROUGH, {"Total intermediate use": BLOCK.sum(axis=1)}, below, NAMES)
    job = job_for(tmp_path, {"t.csv": table}, table="t.csv", balance={})
    flows = analysed(job).findings.frames["flows"]
    assert flows.to_numpy() == pytest.approx(ras(ROUGH, BLOCK.sum(axis=1), BLOCK.sum(axis=0)))


@pytest.mark.parametrize("slipped", ["output", "Wages"])
def test_slip_in_the_later_totals_blocks(tmp_path, slipped):
    columns = {
        "output": GROWN,
        "Wages": BELOW["Wages"],
        "value_added": OUTPUT - (HOME + ABROAD)[:, :4].sum(axis=0),
    }
    columns[slipped] = columns[slipped] * [1, 1, 10, 1]
    gate = updated(tmp_path, **columns).gates["later_totals"]
    assert (gate.status, gate.sectors[0]) == ("fail", "mill")


def test_own_totals_that_disagree_are_refused_with_a_remedy_that_works(tmp_path):
    demand = (HOME[:, 4:] * 1.01).round(1)
    with pytest.raises(InputError, match=r"disagree: rows farm, mine, mill and shop .* adjust"):
        analysed(balanced(tmp_path, demand=demand))
    run = analysed(balanced(tmp_path, demand=demand, adjust="final_demand"))
    assert tripped(run) == {}
    assert run.findings.frames["final_demand"].value.sum() == pytest.approx(HOME[:, 4:].sum())


def test_later_totals_give_the_ras_update_however_they_are_written(tmp_path):
    sales, purchases = LATER.sum(axis=1), LATER.sum(axis=0)
    for columns in (
        {"output": GROWN, "row_total": sales, "column_total": purchases},
        {"output": GROWN, "final_demand": GROWN - sales, "primary_inputs": GROWN - purchases},
    ):
        run = updated(tmp_path, **columns)
        assert tripped(run) == {}
        right = ras(BLOCK, sales, purchases)
        assert run.findings.frames["coefficients"].to_numpy() == pytest.approx(right / GROWN)
        assert list(run.findings.frames["sectors"].final_demand) == pytest.approx(GROWN - sales)


def test_lines_that_the_totals_do_not_cover_move_with_the_block(tmp_path):
    added, imports = (
        (GROWN * (1 - (HOME + ABROAD)[:, :4].sum(axis=0) / OUTPUT)).round(),
        ABROAD.sum(axis=1) + 50,
    )
    run = updated(tmp_path, TOTAL, output=GROWN, value_added=added, Imports=imports)
    frames = run.findings.frames
    assert [name for name in tripped(run) if name != "balancing"] == []
    assert frames["flows"].sum().to_numpy() == pytest.approx(GROWN - added)
    assert list(frames["import_shares"].imports) == pytest.approx(imports)
    direct = frames["effects"].query("measure == 'Total value added'").direct
    assert list(direct) == pytest.approx(added / GROWN)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (
            {
                "output": GROWN,
                "row_total": LATER.sum(axis=1) + 30,
                "column_total": LATER.sum(axis=0),
            },
            "difference of 120",
        ),
        (
            {"output": GROWN, "row_total": GROWN / 2, "final_demand": GROWN / 2 + [0, 90, 0, 0]},
            "for mine",
        ),
        ({"output": GROWN, "final_demand": GROWN * [1, 1.1, 0.5, 0.5]}, "row mine .* no negative"),
        ({"row_total": GROWN}, "no column output"),
        ({"output": GROWN, "Wagez": GROWN}, 'did you mean "Wages"'),
    ],
)
def test_later_totals_with_no_solution_are_refused_by_name(tmp_path, columns, words):
    with pytest.raises(InputError, match=words):
        updated(tmp_path, **columns)


def test_update_that_moves_a_multiplier_far_warns(tmp_path):
    run = updated(tmp_path, output=GROWN, value_added=(GROWN * [0.05, 0.5, 0.3, 0.7]).round())
    assert "multiplier of farm by" in tripped(run)["balancing"].message


def test_use_table_is_balanced_to_its_supply_table(tmp_path):
    own = economy()
    rough = own.purchasers.astype(float)
    rough[:, :K] *= np.random.default_rng(0).lognormal(0, 0.01, (7, K))
    sheets = own.sheets() | {"Use": rows(rough.round(), below={"Value added": own.added})}
    run = analysed(pair_job(tmp_path, sheets, valuation={"method": "pro_rata"}, balance={}))
    assert tripped(run) == {}
    supply = own.supply.sum(axis=1) + own.imported.sum(axis=1)
    assert run.findings.frames["use_basic_prices"].sum(axis=1).to_numpy() == pytest.approx(supply)
