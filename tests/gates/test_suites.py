"""The stored evidence, and suites of the user's own."""

import json
import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.gates.helpers import check, gates_of
from tests.helpers import FLOWS
from tests.plain_judge import validate_plainly
from wassily.audit.reproduce import reproduce
from wassily.gates.suites import Check, great_expectations, validate


def at_most(limit, column="output_multiplier", **more):
    kwargs = {"column": column, "max_value": limit}
    return {"type": "expect_column_values_to_be_between", "kwargs": kwargs, **more}


@pytest.fixture
def attach(write):
    def attached(*expectations, on="multipliers"):
        file = write(json.dumps({"name": "limits", "expectations": expectations}), "limits.json")
        return [{"file": file, "on": on}]

    return attached


def test_evidence_names_sectors_and_the_run(write, stored):
    run = stored(write(FLOWS.replace("86.0", "96.0")))
    validation = run.document("gates/row_balance.validation.json")
    rows = [
        row for r in validation["results"] for row in r["result"].get("unexpected_index_list", [])
    ]
    assert [row["subject"] for row in rows] == ["mill"]
    assert validation["meta"]["run_id"]["run_name"] == run.manifest["id"]


def test_evidence_of_a_gate_that_passes_holds_its_largest_value_and_its_limit():
    values = [0.2, 0.7, 0.4]
    (validation,) = validate([Check("gate", "", values, 3, 1.0, True, True, list("abc"), False)])
    results = validation.evidence["validation"]["results"]
    (limit,) = [r for r in results if r["expectation_config"]["meta"]["role"] == "limit"]
    assert limit["result"]["observed_value"] == 0.7
    assert limit["expectation_config"]["kwargs"]["max_value"] == 1.0


def test_suite_saved_by_the_library_blocks_the_run_and_is_stored_and_reproduced(write, stored):
    gx = great_expectations()
    limit = gx.expectations.ExpectColumnValuesToBeBetween(column="output_multiplier", max_value=1.8)
    suite = gx.ExpectationSuite(name="our limits", expectations=[limit])
    file = write(json.dumps(suite.to_json_dict()), "limits.json")
    run = stored(write(FLOWS), suites=[{"file": file, "on": "multipliers"}])
    gate = run.result("gates").set_index("gate").loc["suite_our_limits"]
    assert (run.manifest["status"], gate.status, list(gate.sectors)) == (
        "blocked",
        "fail",
        ["mill"],
    )
    assert run.document("gates/suite_our_limits.validation.json")["success"] is False
    file.unlink()
    assert reproduce(run.folder).verdict == "identical"


def test_severity_settings_and_waivers_apply(write, attach):
    def status(*expectations, **settings):
        return gates_of(write(FLOWS), suites=attach(*expectations), **settings)["suite_limits"][
            "status"
        ]

    assert status(at_most(9), at_most(1, severity="warning")) == "warn"
    assert status(at_most(1), gates__suite_limits="warn") == "warn"
    assert status(at_most(1), waivers=[{"gate": "limits", "reason": "r", "by": "b"}]) == "waived"


def test_suite_can_test_a_matrix_or_a_result_that_check_would_skip(write, attach):
    suites = [*attach(at_most(9, "farm"), on="leontief_inverse")]
    suites.append({**suites[0], "on": "coefficients"})
    gates = gates_of(write(FLOWS), suites=suites)
    assert (gates["suite_limits"]["status"], gates["suite_limits_2"]["status"]) == ("pass", "pass")
    gates = gates_of(write(FLOWS), suites=attach(at_most(1, "modulus"), on="modes"))
    assert gates["suite_limits"]["status"] == "pass"


@pytest.mark.parametrize(
    ("expectation", "on", "words"),
    [
        (at_most(9, "multiplier", severity="warning"), "multipliers", "could not be evaluated"),
        ({"type": "expect_wonders", "kwargs": {}}, "multipliers", "cannot be run"),
        (at_most(9), "multiplyers", 'Did you mean "multipliers"'),
    ],
)
def test_suite_that_cannot_run_fails_even_if_waived(write, attach, expectation, on, words):
    waiver = {"gate": "suite_limits", "reason": "r", "by": "b"}
    result = check(
        write(FLOWS), {"suites": attach(at_most(9), expectation, on=on), "waivers": [waiver]}
    )
    assert (result.status, words in result.message) == ("blocked", True)


@pytest.mark.parametrize("text", ["", "[1]", '{"name": "x", "expectations": []}'])
def test_file_that_is_no_suite_is_refused(write, text):
    result = check(write(FLOWS), {"suites": [{"file": write(text, "s.json"), "on": "multipliers"}]})
    assert (result.exit_code, "s.json" in result.message) == (2, True)


# Few distinct numbers, so that a value often lies on its limit.
NUMBERS = st.sampled_from([-1e300, -1.0, 0.0, 5e-324, 1 - 2**-53, 1.0, 1 + 2**-52, 1e300])


@settings(max_examples=settings().max_examples // 2)
@given(
    values=st.lists(NUMBERS | st.floats(-1e300, 1e300), min_size=1, max_size=6),
    limit=NUMBERS,
    missing_rows=st.sampled_from([0, 0, 0, 0, 0, 1, -1]),
    is_strict=st.booleans(),
    is_critical=st.booleans(),
    is_noted=st.booleans(),
)
@example([], 1.0, 0, False, True, False)
@example([math.nan], 1.0, 0, False, True, False)
@example([2.0, math.nan], 1.0, 0, False, False, True)
@example([1.0, 0.0, 2.0], 1.0, 0, True, True, False)
@example([1.0, 0.0, 2.0], 1.0, 0, False, True, False)
@example([2.0] * 30, 1.0, 0, False, True, False)
def test_plain_judge_decides_as_great_expectations_does(
    values, limit, missing_rows, is_strict, is_critical, is_noted
):
    subjects = [f"s{i}" for i in range(len(values))]
    rows = len(values) + missing_rows
    check = Check("gate", "", values, rows, limit, is_strict, is_critical, subjects, is_noted)
    (real,) = validate([check])
    (plain,) = validate_plainly([check])
    assert plain.is_evaluated == real.is_evaluated
    assert plain.is_within_limit == real.is_within_limit
    assert list(plain.broken) == list(real.broken)
    assert plain.is_clear == real.is_clear
