"""Small synthetic files, each with one trait of agencies' tables that invites a misreading."""

from pathlib import Path

import numpy as np
import pytest

from tests.helpers import check
from wassily import InputError, read_table
from wassily.job.files import load_job
from wassily.questions import SeveralTablesError
from wassily.readers.inputs import read_inputs

CASES = Path(__file__).parent / "cases"
MULTIPLIERS = [1.5680, 1.6971, 1.9194, 2.0651, 1.4833]
WARES = 24, 0.380953, 18849, 17306
DERIVED_WARES = 24, 0.380721, None, 17306


def table_in(name, **keys):
    settings = {f"table.{key}": value for key, value in keys.items()}
    return read_inputs(load_job(CASES / name, settings)).table


def multipliers(table):
    return np.linalg.inv(np.eye(len(table.codes)) - table.matrix).sum(axis=0)


def radius(table):
    return np.abs(np.linalg.eigvals(table.matrix)).max()


def gate(name, source, **settings):
    return next(row for row in check(CASES / source, settings).gates if row["gate"] == name)


LAYOUTS = {
    "serial_numbers_through_margins.csv": WARES,
    "one_extra_row.csv": WARES,
    "one_unknown_column.csv": (24, 0.380953, None, None),
    "memo_row_shares_code.csv": WARES,
    "code_above_subsector.csv": WARES,
    "final_demand_in_own_panel.csv": WARES,
    "codes_repeated_before_demand.csv": WARES,
    "same_order_other_spelling.csv": WARES,
    "corner_like_a_code.csv": (24, 0.380954, None, None),
    "su_nested_value_added.toml": DERIVED_WARES,
    "su_year_column.toml": DERIVED_WARES,
    "su_coded_margins.toml": DERIVED_WARES,
    "one_child_subtotal.csv": (6, 0.278486, 5004, None),
    "numbered_margins_total_demand_as_imports.csv": (8, 0.30703, 6962, None),
    "value_added_total_omits_lines.csv": (5, 0.243019, 3646, 3646),
    "factor_of_production_as_output.csv": (4, 0.245516, 2736, None),
    "sam.csv": (3, 0.110408, 2521, 2521),
    "running_numbers_and_inflow.csv": (6, 0.294334, 4387, None),
    "imports_row_below_output.csv": (6, 0.271806, None, None),
    "labels_on_columns_only.csv": (5, 0.249312, 3765, None),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout_is_read_and_read_again_from_its_pins(name):
    sectors, root, demand, added = LAYOUTS[name]
    inputs = read_inputs(load_job(CASES / "layouts" / name))
    for table in (inputs.table, read_inputs(inputs.job).table):
        assert (len(table.codes), radius(table)) == (sectors, pytest.approx(root, abs=1e-6))
        if demand:
            assert table.net_final_demand.sum() == pytest.approx(demand)
        if added:
            assert table.primary_inputs[list(table.value_added)].sum(axis=None) == pytest.approx(
                added
            )


def test_imports_below_output_are_deducted_from_rows_that_nearly_add_up():
    table = table_in("layouts/imports_row_below_output.csv")
    assert np.abs(table.sales + table.net_final_demand - table.output).max() <= 14
    assert (table.output - table.sales).sum() == pytest.approx(4702)


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("printed_pages_and_summary.xlsx", {30, 10}, (0.295523, 100712)),
        ("working_sheet_hides_table.xlsx", {5}, (0.209489, 3791)),
    ],
)
def test_every_table_is_listed_with_a_setting_that_reads_it(name, count, first):
    with pytest.raises(SeveralTablesError) as error:
        table_in(f"layouts/{name}")
    tables = [read_table(CASES / "layouts" / name, **pins) for pins in error.value.choices]
    assert {len(table.codes) for table in tables} == count
    assert sum(table.kind == "flows" for table in tables) == 2
    assert (radius(tables[0]), tables[0].net_final_demand.sum()) == pytest.approx(first, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("layouts/inverse_with_total_row.csv", "is a Leontief inverse"),
        ("imports-total-supply/job.toml", "rows add up to supply"),
        ("long-typo-new-sector/job.toml", '"MF." is on line 4 only, and is nearly "MF"'),
        ("small-use-table/job.toml", "is a use table"),
        ("xlsx-far-cells/far_past.xlsx", "limit of 1,048,576 rows"),
        ("xlsx-far-cells/long35k.csv.gz", "limit of 30,000 sectors"),
    ],
)
def test_file_is_refused_for_what_it_is(name, words):
    with pytest.raises(InputError, match=words):
        table_in(name)


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("long-buyer-first/job.toml", {}, MULTIPLIERS),
        ("total-as-sector/job.toml", {}, MULTIPLIERS),
        ("transposed-unknown-margins/job.toml", {"transpose": True}, MULTIPLIERS),
        ("supply-labels-right/job.toml", {}, [1.7063, 1.9921, 1.4546]),
    ],
)
def test_multipliers_are_right_and_beyond_doubt(name, keys, expected):
    table = table_in(name, **keys)
    assert multipliers(table) == pytest.approx(expected, abs=1e-4)
    assert not table.origin.doubts


@pytest.mark.parametrize(
    ("name", "words", "answer"),
    [
        ("imports-in-rows/job.toml", "rests on the rows alone", {"table.imports": "inputs"}),
        ("transposed-unknown-margins/job.toml", "transpose = true", {"table.transpose": True}),
        (
            "layouts/su_unverifiable_valuation.toml",
            "basic prices",
            {"use.kind": "flows", "supply.transpose": False},
        ),
        ("layouts/labels_on_columns_only.csv", 'output = "A7:E7"', {"table.output": "A7:E7"}),
    ],
)
def test_doubt_is_a_warning_until_the_job_answers_it(name, words, answer):
    found = gate("reading", name)
    assert (found["status"], words in found["message"]) == ("warn", True)
    assert gate("reading", name, **answer)["status"] != "warn"
    assert read_inputs(read_inputs(load_job(CASES / name)).job).table.origin.doubts


def test_use_table_passes_only_with_its_kind_stated_and_a_waiver():
    name, stated = "small-use-table/job.toml", {"table.kind": "flows"}
    assert gate("symmetric_table", name, **stated)["status"] == "fail"
    waiver = {"gate": "symmetric_table", "reason": "It is one", "by": "Accounts"}
    assert check(CASES / name, {**stated, "waivers": [waiver]}).status == "passed"


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("sdmx-labels-both/v2_conf.csv", {}, "CPA_C10 to CPA_F"),
        ("sdmx-labels-both/v2both_conf.csv", {"table.select": {"geo": "SK"}}, "CPA_C10 to CPA_F"),
        ("eurostat-flags/bulk_pconf.tsv", {}, ": bep@C"),
        ("xlsx-placeholder-zero/f_zero.xlsx", {}, "never calculated"),
    ],
)
def test_cell_with_no_figure_blocks_the_run(name, keys, words):
    found = gate("finite_cells", name, **keys)
    assert (found["status"], words in found["message"]) == ("fail", True)


def test_flag_after_a_figure_leaves_the_figure():
    table = table_in("eurostat-flags/bulk_atN.tsv")
    assert (table.coefficients * table.output).loc["CPA_C10", "CPA_F"] == pytest.approx(12.3)


def test_notes_in_the_last_column_do_not_hide_the_table():
    assert table_in("xlsx-far-cells/far_rows.xlsx").output.tolist() == [150, 250, 200]


def test_total_value_added_is_all_that_closes_the_column(stored):
    run = stored(CASES / "value-added-total/job.toml")
    effects = run.result("effects").query("measure == 'Total value added'")
    assert effects.direct.tolist() == pytest.approx([0.75, 0.8, 0.7])
    assert effects.effect.tolist() == pytest.approx([1, 1, 1])
    impacts = run.result("demand_impacts").query("measure == 'Total value added'")
    assert impacts.value.sum() == pytest.approx(530)
