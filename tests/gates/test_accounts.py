"""The sums name a wrong figure and its right value, and stop the run if it matters."""

import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.gates.economies import address, economy, located, multipliers, rows_of
from tests.gates.helpers import check, gates_of
from tests.helpers import EXAMPLES, FLOWS, square
from wassily import read_table
from wassily.phrases import amount

N = 12
SOUND = economy()
seeds = st.integers(0, 10**6)
few = settings(max_examples=max(15, settings().max_examples // 7))


def slipped(changes, figures=SOUND):
    figures = figures.copy()
    for cell, change in changes.items():
        figures[cell] = change(figures[cell]) if callable(change) else change
    return figures


@few
@given(seeds, st.integers(2, 30), st.sampled_from([None, 2, 0, -1]), st.booleans())
def test_sound_table_has_no_finding_however_it_is_rounded(write, seed, n, decimals, subtotals):
    figures = economy(n, seed, decimals, subtotals) / (10 if decimals == -1 else 1)
    assert located(write(rows_of(figures))).status == "pass"


@few
@given(seeds, st.sampled_from([10, 0.1, 0, -1, 1.37]), st.sampled_from([None, 1]), st.booleans())
def test_any_wrong_cell_is_named_and_its_effect_is_that_of_a_second_inverse(
    write, seed, factor, decimals, subtotals
):
    sound = economy(N, seed, decimals, subtotals)
    i, j = np.random.default_rng(seed).choice(N, 2, replace=False)
    figures = slipped({(i, j): factor * sound[i, j]}, sound)
    gate = located(write(rows_of(figures)))
    assert gate.message.startswith(f"Cell {address(i, j)} (s{i} to s{j}) is")
    moved = np.abs(multipliers(figures) / multipliers(sound) - 1).max()
    assert gate.observed == pytest.approx(moved, rel=1e-6, abs=0 if decimals is None else 2e-4)


def test_message_gives_the_cell_its_value_the_cause_and_the_effect(write):
    gates = gates_of(write(FLOWS.replace("30.5", "3.05")))
    assert gates["accounts"]["message"] == (
        "Cell D3 (mill to shop) is 3.05. Its row and its column both add up if it is 30.5, so the "
        "decimal point may have slipped. This moves the multiplier of shop by 20%. Nothing was "
        "changed. Correct the table, or waive accounts if it is right as it stands."
    )
    assert (gates["accounts"]["status"], gates["accounts"]["sectors"]) == ("fail", ["mill", "shop"])


@pytest.mark.parametrize(
    ("typed", "words"),
    [("", "left out"), ("-61.0", "sign may be wrong"), ("16.0", "add up if it is 61")],
)
def test_cause_is_named(write, typed, words):
    gate = located(write(FLOWS.replace("61.0", typed)))
    assert gate.status == "fail"
    assert words in gate.message


@pytest.mark.parametrize(
    "cells", [[(1, 4), (7, 2), (9, 10)], [(3, 1), (3, 8)], [(2, 5), (6, 5), (10, 5)]]
)
def test_several_cells_are_each_named(write, cells):
    factors = dict(zip(cells, (0.1, 0, 3.3), strict=False))
    gate = located(write(rows_of(slipped({c: f * SOUND[c] for c, f in factors.items()}))))
    assert [c for c in cells if f"Cell {address(*c)} (" not in gate.message] == []


@pytest.mark.parametrize("pair", [((2, 3), (2, 9)), ((4, 7), (5, 7)), ((1, 8), (8, 1))])
def test_cells_that_changed_places_are_one_finding(write, pair):
    first, second = pair
    message = located(write(rows_of(slipped({first: SOUND[second], second: SOUND[first]})))).message
    assert message.count("changed places") == 1
    assert all(f"ell {address(*cell)} (" in message for cell in pair)


def test_wrong_output_is_told_from_a_wrong_diagonal(write):
    gate = located(write(rows_of(slipped({(-1, 5): lambda v: 10 * v}))))
    assert gate.status == "fail"
    assert gate.message.startswith('Cell G16 ("Output" of s5)')
    assert f"if it is {amount(SOUND[-1, 5])}," in gate.message


@pytest.mark.parametrize("cell", [(4, N), (N, 4)])
def test_wrong_margin_fails_though_it_moves_no_multiplier(write, cell):
    gate = located(write(rows_of(slipped({cell: lambda v: 10 * v}))))
    assert gate.status == "fail"
    assert gate.message.split()[1] == address(*cell)
    assert "moves no output multiplier" in gate.message


def test_wrong_subtotal_only_warns(write):
    figures = slipped({(N, 4): lambda v: 10 * v}, economy(subtotals=True))
    gate = located(write(rows_of(figures)))
    assert gate.status == "warn"
    assert gate.message.split()[1] == address(N, 4)


@pytest.mark.parametrize("subtotals", [False, True])
@pytest.mark.parametrize("noun", ["column", "row"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda lines: lines[4], "is a copy of the {} of s4"),
        (lambda lines: np.roll(lines[5], 1), "seems to have shifted"),
        (lambda lines: lines[5] / 1000, "seems to be in other units"),
        (lambda lines: 0, "seems to have been left blank"),
    ],
)
def test_wrong_line_is_one_finding(write, noun, change, words, subtotals):
    sound = economy(subtotals=subtotals)
    figures = sound.copy()
    lines = figures[:N, :N].T if noun == "column" else figures[:N, :N]
    lines[5] = change(lines)
    gate = located(write(rows_of(figures)))
    assert gate.message.startswith(f"The {noun} of s5 (cells")
    assert words.format(noun) in gate.message
    moved = np.abs(multipliers(figures) / multipliers(sound) - 1).max()
    assert gate.observed == pytest.approx(moved, abs=1e-4)
    assert gate.message.count("This moves") == 1


def test_columns_that_changed_places_are_named(write):
    figures = SOUND.copy()
    figures[:N, [2, 3]] = figures[:N, [3, 2]]
    message = located(write(rows_of(figures))).message
    assert message.startswith("The column of s2 (cells D2:D13) and the column of s3")


def test_cell_is_found_when_output_is_a_formula_that_followed_it(write):
    figures = slipped({(2, 6): lambda v: 10 * v, (-1, 6): lambda v: v + 9 * SOUND[2, 6]})
    gate = located(write(rows_of(figures)))
    assert gate.message.startswith(f"Cell {address(2, 6)} ")
    moved = np.abs(multipliers(figures) / multipliers(SOUND) - 1).max()
    assert gate.observed == pytest.approx(moved)


def test_errors_that_no_few_edits_explain_still_fail(write):
    figures = SOUND.copy()
    figures[2:4, 6:8] *= [[2.3, 3.1], [1.7, 4.9]]
    gate = located(write(rows_of(figures)))
    assert gate.status == "fail"
    assert "no one cell is shown" in gate.message


def test_small_slip_and_small_discrepancy_only_warn(write):
    gate = located(write(rows_of(slipped({(3, 7): lambda v: v + 9}))))
    assert gate.status == "warn"
    assert gate.message.split()[1] == address(3, 7)
    assert located(write(rows_of(slipped({(3, N): lambda v: v + 40})))).status == "warn"


def test_spread_discrepancies_warn_with_their_effect_and_hide_no_slip(write):
    figures = economy(30)
    figures[:30, 30] += figures[-1, :30] * np.random.default_rng(1).normal(0, 0.008, 30)
    gate = located(write(rows_of(figures.round(2))))
    assert gate.status == "warn"
    assert "would move a multiplier by up to" in gate.message
    gate = located(write(rows_of(slipped({(3, 7): lambda v: 10 * v}, figures.round(2)))))
    assert gate.status == "fail"
    assert gate.message.split()[1] == address(3, 7)


def test_float_noise_trips_nothing(write):
    figures = slipped({(3, N): lambda v: v + 0.004}, economy(decimals=None))
    assert {g["status"] for g in gates_of(write(rows_of(figures))).values()} == {"pass", "skipped"}


@pytest.mark.parametrize("gate", ["accounts", "row_balance", "column_balance"])
def test_waiver_of_it_or_of_a_balance_gate_lets_the_table_through_unchanged(write, stored, gate):
    waiver = {"gate": gate, "reason": "Known", "by": "Accounts"}
    run = stored(write(FLOWS.replace("30.5", "3.05")), waivers=[waiver])
    assert run.result("gates").set_index("gate").status["accounts"] == "waived"
    assert run.result("coefficients").set_index("code").loc["mill", "shop"] == 3.05 / 200


@pytest.mark.parametrize(
    ("file", "words"), [("use.csv", "use.csv (P2 to "), ("supply.csv", "supply.csv (P2 made by")]
)
def test_slip_in_a_use_or_a_supply_table_is_named(write, file, words):
    random = np.random.default_rng(2)
    supply = (random.uniform(20, 90, (6, 5)) + 900 * np.eye(6, 5) + 200 * np.eye(6, 5, -1)).round(1)
    use = random.uniform(10, 45, (6, 5)).round(1)
    demand, added = (supply - use).sum(axis=1).round(1), (supply - use).sum(axis=0).round(1)
    {"use.csv": use, "supply.csv": supply}[file][2, 3] *= 10
    head = ["code", *(f"I{j}" for j in range(5))]
    write([head, *([f"P{i}", *row] for i, row in enumerate(supply))], "supply.csv")
    body = [[f"P{i}", *row, demand[i]] for i, row in enumerate(use)]
    write([[*head, "Households"], *body, ["Value added", *added, ""]], "use.csv")
    gate = located(write('[supply]\nfile = "supply.csv"\n[use]\nfile = "use.csv"\n', "job.toml"))
    assert gate.status == "fail"
    assert f"Cell E4 of {words}" in gate.message


COEFFICIENTS = (SOUND[:N, :N] / SOUND[-1, :N]).round(5)


def test_coefficients_alone_cannot_be_checked_and_say_so(write):
    assert located(write(square(COEFFICIENTS.tolist()))).status == "skipped"


def test_coefficients_with_value_added_are_held_to_their_column_totals(write):
    rows = square(slipped({(4, 2): lambda v: v / 10}, COEFFICIENTS).tolist())
    gate = located(write([*rows, ["Value added", *(1 - COEFFICIENTS.sum(axis=0)).round(5)]]))
    assert gate.status == "fail"
    assert f"ell {address(4, 2)} (" in gate.message


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({}, "pass"),
        ({(4, 2): lambda v: 1.6 * v}, "pass"),
        ({(4, 2): lambda v: 10 * v}, "fail"),
        ({(4, 2): 0}, "fail"),
        ({(4, 2): lambda v: -v}, "fail"),
        ({(i, 2): COEFFICIENTS[i, 1] for i in range(N)}, "fail"),
        ({(2, j): COEFFICIENTS[2, j - 1] * (j > 0) for j in range(N)}, "fail"),
        ({(i, 2): COEFFICIENTS[i, 2] / 10 for i in range(N)}, "fail"),
    ],
)
def test_slip_stands_out_against_the_previous_edition(write, changes, status):
    old = COEFFICIENTS * np.random.default_rng(3).lognormal(0, 0.05, (N, N))
    gate = located(
        write(square(slipped(changes, COEFFICIENTS).tolist())),
        previous_edition=write(square(old.round(5).tolist()), "old.csv"),
    )
    assert (gate.status, "s2" in gate.message) == (status, status == "fail")


def test_true_revisions_from_year_to_year_are_not_blocked(real, write):
    years = [read_table(real / f"oecd/DEU{year}dom.csv") for year in range(2005, 2016)]
    paths = [write(t.coefficients.to_csv(), f"{k}.csv") for k, t in enumerate(years)]
    gates = [located(new, previous_edition=old) for old, new in pairwise(paths)]
    assert [gate.message for gate in gates if gate.status == "fail"] == []


def test_report_shows_the_cell_among_its_neighbours_and_lists_its_cause_once(stored):
    run = stored(EXAMPLES / "demo-blocked.toml")
    (extract,) = json.loads((run.folder / "suspects.json").read_bytes())["suspects"]
    assert extract["cells"][2][2] == {"printed": 61596, "restored": pytest.approx(6159.6)}
    verdict = (run.folder / "report.html").read_text("utf-8").partition("<nav")[0]
    assert verdict.count('class="badge') == 1
    assert "<mark>61,596</mark>" in verdict
    assert len(run.result("gates").query("status in ('fail', 'warn')")) == 6


def test_slip_in_a_long_table_is_named_by_its_line(write):
    head, *body = rows_of(slipped({(2, 6): lambda v: 10 * v}))
    cells = [[row[0], head[j], v] for row in body for j, v in enumerate(row) if j and v]
    result = check(write([["row", "column", "value"], *cells]))
    assert f"Line {2 * (N + 2) + 6 + 2} (s2 to s6)" in result.message


def test_wrong_part_of_value_added_is_found_though_its_total_closes_the_column(write):
    sound = economy(6)
    rows = rows_of(slipped({(6, 2): lambda v: v / 10}, sound))
    rows.insert(-1, ["Gross value added", *(sound[6] + sound[7])[:6].round(2), "", ""])
    gate = located(write(rows))
    assert gate.status == "fail"
    assert gate.message.split()[1] == address(6, 2)


def test_slip_that_a_residual_absorbed_is_still_named(write):
    figures = slipped({(2, 6): lambda v: v / 10, (N + 1, 6): lambda v: v + 0.9 * SOUND[2, 6]})
    gate = located(write(rows_of(figures)))
    assert gate.status == "fail"
    assert gate.message.split()[1] == address(2, 6)


def test_coefficients_that_nearly_sum_to_one_are_not_taken_for_flows(write):
    added = (1.0007 - COEFFICIENTS.sum(axis=0)).round(5)
    rows = square(slipped({(4, 2): 0}, COEFFICIENTS).tolist())
    gate = located(write([*rows, ["Value added", *added]]))
    assert gate.status == "fail"
    assert gate.message.startswith("The column of s2")


@pytest.mark.parametrize("seed", range(6))
def test_small_whole_numbers_make_no_sums_up(write, seed):
    assert located(write(rows_of((economy(15, seed) / 150).round()))).status == "pass"


@pytest.mark.parametrize("decimals", [2, 0])
@pytest.mark.parametrize("factor", [10, 0.1, 0.001])
def test_column_in_other_units_fails_although_it_adds_up(write, factor, decimals):
    figures = economy(decimals=decimals)
    figures[:, 4] *= factor
    gate = located(write(rows_of(figures)))
    assert gate.status == "fail"
    assert "The column of s4 (cells F2:F13) seems to be in other units, and so" in gate.message


@pytest.mark.parametrize("cell", [(2, 5), (3, 3)])
def test_cell_is_named_when_subtotals_follow_it_and_totals_do_not(write, cell):
    sound = economy(subtotals=True)
    figures = slipped({cell: sound[cell] / 10}, sound)
    figures[:N, N], figures[N, :N] = figures[:N, :N].sum(axis=1), figures[:N, :N].sum(axis=0)
    head, *rows = rows_of(figures.round(2))
    totals = [*sound[-1, :N], *[""] * 4]
    printed = [[*row, total] for row, total in zip(rows, totals, strict=True)]
    gate = located(write([[*head, "Total use"], *printed]))
    lead = "may be in cell" if cell[0] == cell[1] else "Cell"  # a wrong output would look the same
    assert f"{lead} {address(*cell)} " in gate.message
    assert f" {amount(figures[cell].round(2) * 10)}" in gate.message


def test_small_table_that_adds_up_exactly_is_held_to_that(write):
    figures = (economy(5) / 30).round()
    figures[:5, 5] += figures[-1, :5] - figures[:5].sum(axis=1)
    figures[5, :5] += figures[-1, :5] - figures[:-1, :5].sum(axis=0)
    assert located(write(rows_of(figures))).status == "pass"
    gate = located(write(rows_of(slipped({(3, 1): lambda value: value + 3}, figures))))
    assert gate.status == "fail"
    assert gate.message[:7] == "Cell C5"
