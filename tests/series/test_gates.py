"""Each gate across time, tripped."""

import tomllib

import numpy as np
import pytest

from tests.series.helpers import CODES, INDICES, PREVIOUS_PRICES, gate, tripped
from wassily.stages.series.steps import are_other_units

pytestmark = pytest.mark.slow  # each runs several periods

BARE = {"series.periods": "2019 to 2022"}


def waiver(name, *periods):
    return {"gate": name, "reason": "It is so.", "by": "A. Compiler", "periods": list(periods)}


def without_sums(years, slips=()):
    """Leave only flows and output in four years, and multiply a cell in some of them."""
    for period in ("2019", "2020", "2021", "2022"):
        flows, output = years.figures(period)
        for slipped, row, column, factor in slips:
            if slipped == period:
                flows[CODES.index(row), CODES.index(column)] *= factor
        years.write_bare(period, flows, output)


def test_blocked_period_blocks_the_series_and_is_named(years):
    years.add("2020", {("C", "F"): 9000})
    run = years.run()
    assert run.manifest["status"] == "blocked"
    assert run.results == ["gates"]
    assert "The table for 2020 is blocked by accounts." in run.result("gates")["message"][0]
    assert "Blocked: this series cannot be released" in (run.folder / "report.html").read_text(
        "utf-8"
    )


def test_waiver_of_a_tables_gate_holds_for_its_periods_alone(years):
    years.add("2020", {("C", "F"): 9000})
    assert years.check({"waivers": [waiver("accounts", 2021)]}).status == "blocked"
    assert years.check({"waivers": [waiver("accounts", 2020)]}).status == "passed"


def test_new_sector_breaks_the_series(years):
    years.replace("2021", "B", "B05")
    result = years.check()
    assert tripped(result) == {"series_sectors": "warn"}
    assert "B05 is new, and B is gone" in gate(result, "series_sectors")["message"]
    assert result.figures["breaks"] == ["2021"]


def test_labels_that_move_to_other_codes_break_the_series(years):
    for old, new in (("Mining", "?"), ("Agriculture", "Mining"), ("?", "Agriculture")):
        years.replace("2021", old, new)
    assert years.check().figures["breaks"] == ["2021"]


def test_final_use_may_gain_a_footnote_but_not_another_name(years):
    years.replace("2020", "P6", "P6 (1)")
    assert tripped(years.check()) == {}
    years.replace("2021", "P3_S13", "P3_S15")
    result = years.check()
    assert "P3_S15 is new" in gate(result, "series_sectors")["message"]
    assert result.figures["breaks"] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("millions", "thousands", 'The unit is "thousands of currency units" in 2021'),
        ("current prices", "2015 prices", 'The price basis is "At 2015 prices" in 2021'),
        ("current prices", "previous year's prices", "previous year's prices\" in 2021"),
    ],
)
def test_heading_with_another_unit_or_prices_blocks(years, old, new, message):
    years.replace("2021", old, new)
    result = years.check()
    assert tripped(result) == {"series_basis": "fail"}
    assert message in result.message


def test_unit_that_is_only_spelled_otherwise_passes(years):
    years.replace("2021", "millions of currency units", "Million currency units")
    assert tripped(years.check()) == {}


def test_unstated_change_of_unit_blocks_and_if_waived_is_a_break(years):
    years.scale("2021", 1000)
    assert "the unit seems to have changed" in years.check().message
    result = years.check({"waivers": [waiver("series_basis", 2021)]})
    assert result.status == "passed"
    assert result.figures["breaks"] == ["2021"]


def test_previous_year_table_in_another_unit_blocks(years):
    years.scale("pyp_2020", 0.5)
    assert "The unit or the prices seem to differ" in years.check(PREVIOUS_PRICES).message


def test_year_that_repeats_an_earlier_one_blocks_whatever_its_heading_and_order(years):
    without_sums(years)
    rows = years.rows("2019")
    years.write("2021", [rows[0], *reversed(rows[1:-1]), rows[-1]])
    result = years.check(BARE)
    assert tripped(result)["series_repeats"] == "fail"
    assert "The table for 2021 has the very same flows as that for 2019." in result.message


def test_same_flows_at_both_prices_only_warn(years):
    years.write("pyp_2020", years.rows("2020"))
    years.replace("pyp_2020", "current prices", "previous year's prices")
    assert tripped(years.check(PREVIOUS_PRICES)) == {"series_repeats": "warn"}


@pytest.mark.parametrize("period", ["2019", "2021", "2022"])
def test_slip_in_a_table_with_no_sums_blocks_and_is_named_by_its_cell(years, period):
    without_sums(years, [(period, "D", "G", 10)])
    result = years.check(BARE)
    assert tripped(result) == {"series_history": "fail"}
    assert f"In {period}, D to G (cell G5) is " in result.message
    assert result.message.count("In 20") == 1
    assert "decimal point" in result.message


def test_history_is_waived_only_if_every_period_with_a_fault_is(years):
    without_sums(years, [("2020", "D", "G", 10), ("2022", "A", "J", 0)])
    one = [waiver("series_history", 2020)]
    assert years.check({**BARE, "waivers": one}).status == "blocked"
    both = years.check({**BARE, "waivers": [*one, waiver("series_history", 2022)]})
    assert gate(both, "series_history")["status"] == "waived"


def test_cell_out_of_line_only_warns_where_the_sums_hold(years):
    years.add("2020", {("D", "G"): 6000, ("D", "P3_S14"): -6000, ("B1G", "G"): -6000})
    result = years.check()
    assert tripped(result) == {"series_history": "warn"}
    assert "In 2020, D to G (cell H8)" in gate(result, "series_history")["message"]


def test_history_of_two_periods_is_not_called_passed_and_can_be_required(years):
    two = {"series.periods": [2019, 2020]}
    assert gate(years.check(two), "series_history")["status"] == "skipped"
    assert tripped(years.check({**two, "gates.series_history": "fail"})) == {
        "series_history": "fail"
    }


def test_stored_job_lets_a_gate_be_raised_to_a_required_one(years):
    stored = years.run({"series.periods": [2019, 2020]}).folder / "job.toml"
    gates = tomllib.loads(stored.read_text("utf-8"))["gates"]
    assert "required" not in gates["series_sectors"]
    assert gates["series_basis"]["required"] is False


@pytest.mark.parametrize(("factor", "status"), [(1.5, "warn"), (10, "fail")])
def test_price_far_outside_its_history_trips(years, factor, status):
    rows = years.rows("prices")
    rows[2][3] = str(float(rows[2][3]) * factor)
    years.write("prices", rows)
    result = years.check(INDICES)
    assert tripped(result) == {"series_prices": status}
    assert (
        "In 2021, the implied price of the output of B" in gate(result, "series_prices")["message"]
    )


def test_gdp_must_balance_at_the_previous_years_prices(years):
    years.add("pyp_2020", {(code, "P3_S14"): 90 for code in "CFGJO"})
    result = years.check(PREVIOUS_PRICES)
    assert tripped(result)["series_gdp"] == "fail"
    assert "In 2020 at the previous year's prices, GDP is" in result.message
    assert "by expenditure" in result.message


@pytest.mark.parametrize(
    ("name", "change", "settings", "expected"),
    [
        ("pyp_2020", 8100, PREVIOUS_PRICES, {"series_prices": "warn"}),
        ("pyp_2020", 190_000, PREVIOUS_PRICES, {"series_history": "fail", "series_prices": "fail"}),
        ("2020", 190_000, {}, {"series_history": "fail"}),
    ],
)
def test_slip_in_the_taxes_of_a_final_use_shows_in_their_history(
    years, name, change, settings, expected
):
    years.add(name, {("D21X31", "P3_S14"): change})
    assert expected.items() <= tripped(years.check(settings)).items()


def test_slip_in_the_index_of_imports_blocks(years):
    rows = years.rows("prices")
    rows[-1][3] = "1.05"
    years.write("prices", rows)
    assert 'In 2021, the implied price of "Imports" changes by' in years.check(INDICES).message


def test_change_of_currency_that_all_figures_share_warns(years):
    for name in ("2022", "pyp_2022"):
        years.scale(name, 1.42)
    result = years.check({**PREVIOUS_PRICES, "series.periods": "2019 to 2022"})
    assert "In 2022, the volume of all output" in gate(result, "series_history")["message"]


def test_final_uses_must_have_their_imports_at_both_prices(years):
    rows = years.rows("pyp_2020")
    years.write("pyp_2020", [row[:10] if row[0] == "P7" else row for row in rows])
    assert (
        "have their imports in 2020, and have none in 2020 at"
        in years.check(PREVIOUS_PRICES).message
    )


def test_tables_at_constant_prices_are_not_taken_for_the_previous_years(years):
    years.replace("pyp_2021", "previous year's prices", "constant prices")
    assert "Those cannot serve" in years.check(PREVIOUS_PRICES).message


def test_table_at_the_prices_of_its_own_year_is_at_current_prices(years):
    for period in ("2019", "2020"):
        years.replace(period, "current prices", f"{period} prices")
    assert tripped(years.check()) == {}
    years.replace("2021", "current prices", "2020 prices")
    assert tripped(years.check()) == {"series_basis": "fail"}


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("EUR million", "Millions of euros", False),
        ("CP_MEUR", "PYP_MEUR", False),
        ("Current prices, million euro", "Previous year's prices, million euro", False),
        ("CP_MEUR", "PYP_MNAC", True),
        ("£m", "£ millions", False),
        ("1 000 000 R$", "R$ million", False),
        ("million", "US$ million", False),
        ("EUR million", "USD million", True),
        ("euros", "thousand euros", True),
        ("1 000 R$", "1 000 000 R$", True),
        ("kt", "Mt", True),
    ],
)
def test_units_differ_by_scale_or_currency_and_not_by_spelling(first, second, expected):
    assert are_other_units(first, second) == expected


def test_one_file_of_jobs_for_every_year_warns(years):
    years.write("jobs", [["code", "Hours"], *([code, 10 + k] for k, code in enumerate(CODES))])
    result = years.check({"table.vectors": "series_jobs.csv"})
    assert "the same in 2020 as in 2019: Hours" in gate(result, "series_repeats")["message"]


def test_warning_in_one_period_does_not_undo_the_waiver_of_another(years):
    years.add("2020", {("D21X31", "P3_S14"): 190_000})
    years.add("2022", {("D", "G"): 6000, ("D", "P3_S14"): -6000, ("B1G", "G"): -6000})
    settings = {"series.periods": "2019 to 2024", "waivers": [waiver("series_history", 2020, 2021)]}
    result = years.check(settings)
    assert tripped(result) == {"series_history": "warn"}
    assert "it is waived by A. Compiler" in gate(result, "series_history")["message"]


def test_tables_in_volume_are_not_deflated_again(years):
    for period in ("2019", "2020", "2021"):
        years.replace(period, "current prices", "constant prices")
    assert years.check().figures["price_method"] == "constant"
    assert "volumes are made from tables at current prices" in years.check(INDICES).message


def test_indices_on_the_year_before_cannot_cross_a_gap(years):
    settings = {**INDICES, "series.index_base": "previous", "series.periods": [2019, 2021]}
    assert "steps from 2019 to 2021" in years.check(settings).message


def test_sector_that_keeps_its_code_but_loses_its_output_warns(years):
    without_sums(years)
    rows = years.rows("2022")
    rows = [[*row[:5], 0, *row[6:]] if k else row for k, row in enumerate(rows)]
    rows[5] = ["F", *[0] * 8]
    years.write("2022", rows)
    assert "the output of F starts or stops" in gate(years.check(BARE), "series_sectors")["message"]


def test_slip_in_one_sectors_jobs_warns(years):
    years.add("2021", {("EMP", "C"): 4_000_000})
    result = years.check()
    assert tripped(result) == {"series_history": "warn"}
    assert 'In 2021, "EMP" of C changes by' in gate(result, "series_history")["message"]


def test_cells_that_change_places_in_a_table_of_imports_warn(years):
    for period in ("2019", "2020", "2021"):
        flows, output = years.figures(period)
        imports = (flows / 4).round(2)
        demand = output + imports.sum(axis=1) - flows.sum(axis=1)
        lines = np.column_stack([flows, demand, -imports.sum(axis=1), output]).round(2)
        below = [["Value added", *(output - flows.sum(axis=0)).round(2)], ["Output", *output]]
        rows = [[code, *line] for code, line in zip(CODES, lines, strict=True)]
        years.write(period, [["code", *CODES, "Households", "Imports", "Output"], *rows, *below])
        if period == "2020":
            imports[2, [3, 4]] = imports[2, [4, 3]]
        rows = [[code, *line] for code, line in zip(CODES, imports, strict=True)]
        years.write(f"imports_{period}", [["code", *CODES], *rows])
    result = years.check({"imported_use.file": "series_imports_{period}.csv"})
    assert "In 2020, the imported part of C to " in gate(result, "series_history")["message"]
