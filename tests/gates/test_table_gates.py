"""Each gate has a table that trips it."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pytest

from tests.gates.helpers import check, gates_of
from tests.helpers import FLOWS, square
from wassily.gates.catalogue import GATES
from wassily.gates.judge import judge
from wassily.gates.measurement import Measurement
from wassily.stages.static import invert

UNBALANCED = FLOWS.replace("86.0", "96.0")


def statuses(gates):
    return {
        name: row["status"]
        for name, row in gates.items()
        if row["status"] not in ("pass", "skipped")
    }


def test_clean_table_passes_every_gate_that_applies(write):
    gates = gates_of(write(FLOWS))
    assert [name for name, row in gates.items() if row["status"] != "pass"] == ["published_inverse"]
    assert gates["published_inverse"]["status"] == "skipped"


@pytest.mark.parametrize("mark", ["c", "x", ":", "NaN", "#REF!", "inf", "n/a", "..", "1e999"])
def test_mark_in_the_block_fails_finite_cells_and_is_named(write, mark):
    gates = gates_of(write(FLOWS.replace("42.5", mark)))
    assert statuses(gates) == {"finite_cells": "fail"}
    assert f'(cell C3) holds "{mark}"' in gates["finite_cells"]["message"]
    assert gates["hawkins_simon"]["status"] == "skipped"


def test_job_can_say_how_to_read_a_mark(write):
    assert statuses(gates_of(write(FLOWS.replace("42.5", "c")), table__marks={"c": 42.5})) == {}


def test_suppressed_output_is_named_once(write):
    path = write(FLOWS.replace("Output,150.0,250.0", "Output,150.0,x"))
    row = gates_of(path, table__output="B7:D7")["finite_cells"]
    assert row["sectors"] == ["mill"]
    assert "1 cell: the output of mill (cell C7)" in row["message"]


def test_negative_cell_warns_and_so_does_the_negative_inverse(write):
    gates = gates_of(write(square([[0.1, -0.02], [0.31, 0.2]])))
    assert statuses(gates) == {"nonnegative_coefficients": "warn", "nonnegative_inverse": "warn"}
    assert "cell C2" in gates["nonnegative_coefficients"]["message"]


def test_sector_with_inputs_and_no_output_warns(write):
    row = gates_of(write("code,a,b,c\na,10,5,2\nb,4,8,0\nc,0,0,0\nOutput,50,60,0\n"))["zero_output"]
    assert (row["status"], row["sectors"]) == ("warn", ["c"])


@pytest.mark.parametrize(
    ("table", "gate"),
    [(UNBALANCED, "row_balance"), (FLOWS.replace("80.0", "70.0"), "column_balance")],
)
def test_imbalance_warns_and_names_the_sector(write, table, gate):
    gates = gates_of(write(table))
    assert statuses(gates) == {gate: "warn", "accounts": "fail"}
    assert gates[gate]["sectors"] == ["mill"]


def test_imbalance_within_the_printed_precision_passes(write):
    assert statuses(gates_of(write(FLOWS.replace("86.0", "86.2")))) == {}


def test_output_worked_out_from_the_rows_is_not_tested_against_them(write):
    gates = gates_of(write("code,a,b,Final demand\na,10,5,35\nb,4,8,48\n"))
    assert gates["row_balance"]["status"] == "skipped"


@pytest.mark.parametrize("matrix", [[[0.6, 0.7], [0.7, 0.6]], [[0.3, 0.6], [0.7, 0.4]]])
def test_failing_and_closed_economies_are_blocked(write, matrix):
    gates = gates_of(write(square(matrix)))
    assert statuses(gates) == {
        "hawkins_simon": "fail",
        "column_sum_norm": "warn",
        "norm_stability": "fail",
    }
    assert gates["hawkins_simon"]["sectors"] == ["s0", "s1"]
    assert gates["solution_residual"]["status"] == "skipped"


def test_large_column_sum_alone_only_warns(write):
    assert statuses(gates_of(write(square([[0, 5], [0.1, 0]])))) == {"column_sum_norm": "warn"}


def test_flows_given_as_coefficients_are_recognised(write):
    row = gates_of(write(square([[150, 500], [200, 100]])))["hawkins_simon"]
    assert "looks like flows" in row["message"]


def test_slipped_cell_in_a_cycle_is_the_first_suspect(write):
    message = gates_of(write(square([[0.1, 4.1, 0.1], [0.3, 0.1, 0.1], [0.1, 0.1, 0.1]])))[
        "hawkins_simon"
    ]["message"]
    assert "Check first s0 to s1 (cell C2)" in message


def test_undecided_table_fails_with_no_group(write):
    row = gates_of(write(square([[0.1, -2.0], [0.9, 0.1]])))["hawkins_simon"]
    assert (row["status"], row["sectors"]) == ("fail", [])
    assert "undecided" in row["message"]


def test_verdict_that_rests_on_rounding_warns_until_more_digits_are_printed(write):
    assert statuses(gates_of(write(square([[0.5, 0.4], [0.4, 0.5]])))) == {
        "rounding_margin": "warn"
    }
    assert statuses(gates_of(write(square([["0.50", "0.40"], ["0.40", "0.50"]])))) == {}


def test_nearly_singular_table_warns_of_conditioning(write):
    assert (
        gates_of(write(square([[0.5, 0.5], [0.4999999999, 0.4999999999]])))["conditioning"][
            "status"
        ]
        == "warn"
    )


@pytest.mark.parametrize("n", [3, 520])
def test_one_wrong_entry_in_the_inverse_fails_solution_residual(write, monkeypatch, n):
    honest = invert.inverse_of

    def faulty(matrix, progress):
        inverse = honest(matrix)
        inverse[1, 2] += 1e-7
        return inverse

    monkeypatch.setattr(invert, "inverse_of", faulty)
    matrix = (np.random.default_rng(0).random((n, n)) / n).round(8)
    assert statuses(gates_of(write(square(matrix.tolist())))) == {"solution_residual": "fail"}


def test_published_inverse_is_held_to_its_printed_precision(write):
    matrix = np.array([[0.11, 0.23], [0.31, 0.17]])
    table, inverse = write(square(matrix.tolist())), np.linalg.inv(np.eye(2) - matrix)
    turned = write(square((1000 * inverse[::-1, ::-1]).round().tolist(), ["s1", "s0"]), "right.csv")
    assert (
        gates_of(table, published_inverse={"file": turned, "scale": 1000})["published_inverse"][
            "status"
        ]
        == "pass"
    )
    assert (
        "scale = 1000"
        in gates_of(table, published_inverse={"file": turned})["published_inverse"]["message"]
    )
    inverse[1, 0] += 0.002
    wrong = write(square(inverse.round(3).tolist()), "wrong.csv")
    row = gates_of(table, published_inverse={"file": wrong})["published_inverse"]
    assert (row["status"], row["sectors"]) == ("fail", ["s1"])


def test_job_sets_severity_and_threshold(write):
    setting = {"severity": "fail", "threshold": 0.5}
    row = gates_of(write(FLOWS), gates__column_sum_norm=setting)["column_sum_norm"]
    assert (row["status"], row["threshold"], row["sectors"]) == ("fail", 0.5, ["mill"])


def test_waiver_lets_a_failed_gate_through_on_the_record(write):
    waiver = {"gate": "row_balance", "reason": "Known discrepancy", "by": "Accounts"}
    assert check(write(UNBALANCED), {"gates.row_balance": "fail"}).exit_code == 1
    result = check(write(UNBALANCED), {"gates.row_balance": "fail", "waivers": [waiver]})
    row = next(row for row in result.gates if row["gate"] == "row_balance")
    assert (result.status, row["status"]) == ("passed", "waived")
    assert "Accounts: Known discrepancy" in row["message"]


@pytest.mark.parametrize("gate", [name for name, gate in GATES.items() if gate.fixed])
def test_fixed_gates_cannot_be_waived_or_softened(write, gate):
    for settings in (
        {"waivers": [{"gate": gate, "reason": "r", "by": "b"}]},
        {f"gates.{gate}": "warn"},
        {f"gates.{gate}.threshold": 9},
    ):
        result = check(write(FLOWS), settings)
        assert (result.exit_code, "cannot be waived" in result.message) == (2, True)


def measured(values):
    return Measurement(
        "column_sum_norm", ["a"] * len(values), np.array(values), "fine", lambda _: "broken"
    )


@pytest.mark.parametrize("values", [[0.5, np.nan], []])
def test_gate_that_cannot_be_evaluated_fails_even_as_a_warning(values):
    assert judge([measured(values)], GATES)[0].status == "fail"


def test_evidence_is_the_suite_and_validation_as_strict_json():
    (result,) = judge([measured([0.5, np.inf])], GATES)
    evidence = json.loads(json.dumps(result.evidence, allow_nan=False))
    assert len(evidence["suite"]["expectations"]) == 3
    assert (result.status, evidence["validation"]["success"]) == ("warn", False)


def test_threads_do_not_get_one_anothers_verdicts():
    with ThreadPoolExecutor(4) as pool:
        verdicts = list(
            pool.map(
                lambda k: judge([measured([k % 2 + 0.5 + k / 100])], GATES)[0].status, range(16)
            )
        )
    assert verdicts == ["pass", "warn"] * 8


def test_satellite_on_a_sector_with_no_output_warns(write):
    table = write("code,a,b,c\na,10,5,0\nb,4,8,0\nc,0,0,0\nOutput,50,60,0\n")
    row = gates_of(table, table__vectors=write("code,CO2\na,1\nb,2\nc,7\n", "v.csv"))[
        "plausibility"
    ]
    assert (row["status"], row["sectors"]) == ("warn", ["c"])


@pytest.mark.parametrize(
    ("shift", "slip", "status"), [(0, 0, "pass"), (1, 0, "pass"), (0, 0.02, "warn")]
)
def test_inverse_in_the_workbook_is_compared_unasked(tmp_path, shift, slip, status):
    matrix = np.random.default_rng(0).uniform(0.02, 0.2, (4, 4)).round(3)
    inverse = (np.linalg.inv(np.eye(4) - matrix) - shift * np.eye(4)).round(6)
    matrix[1, 2] += slip
    book = openpyxl.Workbook()
    for name, cells in (("A", matrix), ("Other", inverse)):
        sheet = book.create_sheet(name)
        for row in square(cells.tolist()):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    row = gates_of(tmp_path / "book.xlsx", table__sheet="A")["published_inverse"]
    assert (row["status"], "for s1 to s2 (cell D3)" in row["message"]) == (status, bool(slip))
    strict = gates_of(tmp_path / "book.xlsx", table__sheet="A", gates__published_inverse="fail")
    assert strict["published_inverse"]["status"] == ("fail" if slip else "pass")
