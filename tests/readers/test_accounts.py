"""The sums choose the reading, and the job has the last word."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import FLOWS, gates_of, square
from tests.readers.savers import as_xlsx
from tests.readers.test_margins import (
    ADDED,
    DEMAND,
    EXPORTS,
    IMPORTS,
    INPUTS,
    NAMES,
    PLAIN,
    USES,
    WAGES,
    X,
    Z,
    assert_is_read,
    laid_out,
)
from wassily import InputError, read_table
from wassily.readers import sheets
from wassily.readers.accounts.sums import Equation, best_fit
from wassily.readers.formats.xlsx import XlsxBook
from wassily.readers.guessing.parents import code_children
from wassily.tables.table import Precision


def fitted(total, terms):
    values, k = np.vstack([total, terms]), len(terms)
    rest = np.ones(k + 1), np.zeros(k + 1), Precision(0.5), -np.ones(k), np.ones(k)
    return best_fit(Equation(values, np.isnan(values), *rest), np.zeros((1, k)))


@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(8, 40))
def test_signs_are_those_that_trying_every_choice_finds_despite_a_wrong_cell(seed, k, n):
    random = np.random.default_rng(seed)
    terms, signs = random.lognormal(7, 1, (k, n)).round(), random.integers(-1, 2, k)
    signs[0] = 1
    total = signs @ terms
    total[seed % n] += 9000
    choices = np.array(list(product((-1, 0, 1), repeat=k)))
    fit = fitted(total, terms)
    assert fit.signs.tolist() == choices[np.argmax((choices @ terms == total).sum(axis=1))].tolist()
    assert (fit.holds(), np.flatnonzero(fit.misses).tolist()) == (True, [seed % n])


@given(st.integers(0, 10**6), st.integers(2, 12), st.integers(3, 30))
def test_unrelated_lines_never_add_up(seed, k, n):
    total, *terms = np.random.default_rng(seed).lognormal(7, 1, (k + 1, n)).round()
    assert not fitted(total, np.array(terms)).holds()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("place", ["before", "among", "after the total"])
def test_imports_of_no_known_name_are_deducted_wherever_they_stand(write, sign, place):
    uses = {"Consumption": DEMAND - EXPORTS + IMPORTS, "Exports": EXPORTS, "Total": X + IMPORTS}
    lines = list(uses.items())
    lines.insert({"before": 0, "among": 1}.get(place, 3), ("Uagizaji", sign * IMPORTS))
    table = read_table(write(laid_out(dict(lines), {**INPUTS, "Output": X})))
    assert_is_read(table)
    np.testing.assert_allclose(table.final_demand["Uagizaji"], -IMPORTS)


def test_margins_on_another_sheet_are_used_only_if_they_close_the_accounts(write):
    def beside(**lines):
        return [
            ["Sector", *lines],
            *map(list, zip(NAMES, *(v.tolist() for v in lines.values()), strict=True)),
        ]

    book = {"Flows": laid_out({}, {**INPUTS, "Output": X}), "Last year": beside(Consumption=WAGES)}
    assert read_table(write(as_xlsx(book))).final_demand.empty
    book["Demand"] = beside(**USES)
    for pins in ({}, {"sheet": "Flows"}):
        assert list(read_table(write(as_xlsx(book)), **pins).final_demand) == list(USES)
    bare = {"Flows": laid_out({}, {}), "Totals": beside(Output=X)}
    assert_is_read(read_table(write(as_xlsx(bare))))


@pytest.mark.parametrize(
    ("mark", "value", "status"),
    [(".", 0, "pass"), ("NA", 0, "pass"), (".", 37, "fail"), ("c", 0, "fail"), (":", 0, "fail")],
)
def test_mark_is_nil_only_where_the_sums_say_so_and_never_if_confidential(
    write, mark, value, status
):
    block = Z.copy()
    block[0, 1] = value
    rows = laid_out(
        {"Consumption": X - block.sum(axis=1)},
        {"Value added": X - block.sum(axis=0), "Output": X},
        block=block,
    )
    rows[1][2] = mark
    assert gates_of(write(rows))["finite_cells"]["status"] == status


@pytest.mark.parametrize(
    "keys",
    [
        {"final_demand": ["Matumizi", "Mauzo"], "primary_inputs": "Faida"},
        {"final_demand": "F2:G5", "primary_inputs": "B6:E6"},
    ],
)
def test_job_names_the_margins_by_label_or_range(write, keys):
    uses = {"Matumizi": DEMAND - EXPORTS, "Mauzo": EXPORTS, "Mwaka jana": WAGES}
    table = read_table(write(laid_out(uses, {"Faida": ADDED, "Ardhi": IMPORTS})), **keys)
    assert_is_read(table)
    assert (list(table.final_demand), list(table.primary_inputs)) == (
        ["Matumizi", "Mauzo"],
        ["Faida"],
    )
    assert not table.origin.doubts


def test_job_names_the_line_of_imports(write):
    path = write(laid_out({"Consumption": DEMAND + IMPORTS, "Uagizaji": IMPORTS}, {}))
    assert_is_read(read_table(path, imports_line="Uagizaji"))
    with pytest.raises(InputError, match='Did you mean "Uagizaji"'):
        read_table(path, imports_line="Uagizaj")


def test_table_at_purchasers_prices_and_matrix_of_margins_are_refused(write):
    trade = np.array([90, 70, -260, 100])
    rows = laid_out(
        {"Consumption": DEMAND + trade, "Trade margins": trade}, {**INPUTS, "Output": X}
    )
    with pytest.raises(InputError, match=r"purchasers' prices.*\[valuation\]"):
        read_table(write(rows))
    margins = Z.copy()
    margins[2] -= Z.sum(axis=0)
    with pytest.raises(InputError, match="matrix of margins"):
        read_table(write(laid_out({}, {}, block=margins)))


def test_columns_far_above_output_do_not_pass(write):
    with pytest.raises(InputError, match="out of balance"):
        read_table(write(laid_out(inputs={"Value added": 2 * ADDED + 7, "Output": X})))


def test_larger_table_with_a_fault_is_not_passed_over(write):
    broken = [row[:2] + row[3:] for row in PLAIN]
    with pytest.raises(InputError, match="2 different tables"):
        read_table(write(as_xlsx({"A": broken, "B": [r.split(",") for r in FLOWS.splitlines()]})))


def test_bare_matrix_passes_with_no_warning_and_says_that_nothing_confirmed_it(write, stored):
    gates = gates_of(path := write(square((Z / X).round(4).tolist())))
    assert "Unconfirmed:" in (stored(path).folder / "report.html").read_text("utf-8")
    assert {gate["status"] for gate in gates.values()} == {"pass", "skipped"}
    assert gates["reading"]["message"].startswith("No sum in the file could confirm")


def test_workbook_is_parsed_once_and_marks_do_not_outlive_their_job(write, monkeypatch):
    rows = [list(row) for row in PLAIN]
    rows[1][2] = "c"
    path, parsed, parse = write(as_xlsx({"A": rows})), [], XlsxBook.grid
    monkeypatch.setattr(XlsxBook, "grid", lambda *given: parsed.append(1) or parse(*given))
    sheets.forget_workbooks()
    assert_is_read(read_table(path, marks={"c": 37}))
    assert (np.isnan(read_table(path).matrix).sum(), len(parsed)) == (1, 1)


@pytest.mark.parametrize(
    ("name", "sign", "counts"),
    [
        ("Less: subsidies", -1, True),
        ("Households", 1, True),
        ("Rest of the world", 1, False),
        ("Cif/fob adjustment", 1, False),
        ("Taxes on products", 1, False),
    ],
)
def test_value_added_is_what_closes_the_column_and_is_not_bought(write, name, sign, counts):
    inputs = {
        "Taxes on production": EXPORTS,
        name: WAGES,
        "Other value added": ADDED - EXPORTS - sign * WAGES,
    }
    table = read_table(write(laid_out(inputs={**inputs, "Output": X})))
    added = table.primary_inputs[list(table.value_added)].sum(axis=1)
    np.testing.assert_allclose(added, ADDED - WAGES * (not counts))


def test_codes_that_are_also_marks_find_their_margins_on_another_sheet(write):
    book = {
        "Flows": square(Z.tolist(), list("ABCD")),
        "Totals": [["", "Output"], *zip("ABCD", X.tolist(), strict=True)],
    }
    assert_is_read(read_table(write(as_xlsx(book))))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (
            laid_out(
                {"Output": Z.sum(1), "Imports": IMPORTS, "Total supply": Z.sum(1) + IMPORTS}, {}
            ),
            "a supply table",
        ),
        (
            laid_out({"Exports": DEMAND / X, "Total": X / X}, {}, block=Z / X[:, None]),
            "shares of sales",
        ),
        ([["Input-output table at purchasers' prices"], [], *PLAIN], "purchasers' prices"),
        (
            [["Complete consumption coefficients"], [], *square((Z / X).tolist())],
            "total requirements",
        ),
        (laid_out({"Consumption": DEMAND + IMPORTS}, {**INPUTS, "Output": X}), "lacks its imports"),
    ],
)
def test_other_matrix_is_refused_for_what_it_is(write, rows, words):
    with pytest.raises(InputError, match=words):
        read_table(write(rows))


def test_rows_may_include_imports_that_are_not_given_if_the_job_says_so(write):
    rows = laid_out({"Consumption": DEMAND + IMPORTS}, {**INPUTS, "Output": X})
    assert_is_read(read_table(write(rows), imports="supply"))


@pytest.mark.parametrize("pins", [{}, {"block": "B2:E5", "kind": "flows"}])
def test_sectors_of_a_square_that_balances_whole_end_at_the_first_factor(write, pins):
    cells = np.zeros((7, 7), dtype=int)
    cells[:4, :4], cells[4, :4], cells[5, :4], cells[:4, 6] = Z, ADDED - WAGES, WAGES, DEMAND
    cells[6, 4:6] = cells[4:6].sum(axis=1)
    rows = square(cells.tolist(), [*NAMES, "Capital", "Labour", "Households"])
    assert_is_read(read_table(write(rows), **pins))


def test_twin_codes_are_not_each_others_parents():
    assert code_children(["7", "7", "7", "B", "B05"]) == {3: [4]}
