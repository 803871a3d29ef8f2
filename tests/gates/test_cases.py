"""Small synthetic jobs, each of which invites a wrong pass."""

from pathlib import Path

import pytest

from tests.gates.helpers import check, found_by
from wassily.pipeline.jobs import open_job
from wassily.pipeline.overviews import write_series
from wassily.pipeline.release import release_without_prefect

CASES = Path(__file__).parent / "cases"
MULTIPLIERS = [1.5680, 1.6971, 1.9194, 2.0651, 1.4833]


def job(name):
    return CASES / name / "job.toml"


def tripped(result):
    return {g["gate"]: g for g in result.gates if g["status"] in ("warn", "fail")}


def notes(run):
    return " ".join(note["text"] for note in run.reading["notes"])


def effects(run, measure):
    return list(run.result("effects").query("measure == @measure").effect)


def test_investing_industry_is_the_buyer(stored):
    run = stored(job("capital-buyer-first"))
    assert run.manifest["figures"]["max_growth_rate"] == pytest.approx(4.6246, abs=1e-4)
    assert 'column from "investing industry"; row from "product"' in notes(run)


def test_columns_that_sum_to_one_are_blocked():
    result = check(job("columns-sum-to-one"))
    assert result.message.startswith("Blocked by reliable_digits")
    assert "divided by their own sums" in result.message


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("group-case", 'read "primary" as "Primary"'),
        ("remarks", 'the column "Remarks"'),
        ("wrong-column", 'level 1 from "group name"'),
    ],
)
def test_concordance_gives_the_three_groups_that_were_meant(stored, name, words):
    run = stored(job(f"concordance-{name}"))
    groups = run.result("aggregated_sectors")
    assert list(groups.output) == [250, 750, 700]
    assert list(groups.output_multiplier) == pytest.approx([1.6246, 1.9755, 1.4832], abs=1e-4)
    assert (set(run.result("aggregation_bias").level), words in notes(run)) == ({1}, True)


def test_households_own_emissions_are_kept_beside_what_they_cause():
    impacts = found_by(job("household-emissions"))[0]["demand_impacts"]
    households = impacts.query("category == 'Households' and measure == 'CO2'").squeeze()
    assert households.value + households.direct == pytest.approx(110.03, abs=0.005)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("growth = 0,02", "write 0.02"),
        ("growth = 2%", "0.02 for 2%"),
        ("growth = .02", "a digit on both sides"),
        ("periods = 1,000", "no separator between thousands"),
        ("transpose = False", "in lower case"),
        ("time = discrete", "double quotes"),
    ],
)
def test_job_that_is_not_toml_is_told_its_own_remedy(write, line, remedy):
    text = job("job-decimal-comma").read_text().replace("growth = 0,02", line)
    assert remedy in check(write(text, "job.toml")).message


def test_name_in_two_unicode_forms_is_one_variable():
    result = check(job("model-accent-forms"))
    assert result.figures["spectral_radius"] == pytest.approx(1.12)
    assert list(tripped(result)) == ["model_stability"]


def test_output_in_other_units_warns():
    (gate,) = tripped(check(job("output-units"))).values()
    assert (gate["gate"], "are 0.042% of output" in gate["message"]) == ("plausibility", True)


@pytest.mark.parametrize(
    ("name", "outputs"),
    [
        ("merged", [4352.73, 2303.23]),
        ("total-row", [4353.47, 2177.40]),
        ("two-row-header", [4353.47, 2177.40]),
    ],
)
def test_scenarios_are_kept_apart(stored, name, outputs):
    by_scenario = (
        stored(job(f"scenarios-{name}")).result("scenario_output").groupby("scenario").output
    )
    assert list(by_scenario.sum()[["New homes", "Export drive"]]) == pytest.approx(
        outputs, abs=0.005
    )


def test_collapse_of_a_sector_warns_though_no_multiplier_moves():
    message = tripped(check(job("sector-collapse")))["revisions"]["message"]
    assert (
        "output of EL went from 400 to 4, and the final demand of EL went from 396.8 to 0.8"
        in message
    )


def test_output_of_next_to_nothing_is_blocked_and_the_series_is_reported(tmp_path):
    jobs = (open_job(CASES / f"series-crash/{n}.csv", ()) for n in ("plain", "epsilon"))
    plain, epsilon = (release_without_prefect(job, tmp_path) for job in jobs)
    assert (plain.status, epsilon.status) == ("passed", "blocked")
    assert "FI buys 2 for an output of 1e-30" in epsilon.message
    assert "near zero in FI" in tripped(epsilon)["plausibility"]["message"]
    assert "1 of 2 tables" in write_series([plain, epsilon], tmp_path).read_text("utf-8")


def test_blank_in_vectors_is_noted(stored):
    run = stored(job("vectors-blank"))
    assert "Read as zero in vectors.csv: 1 blank cell or dash (cell B4)" in notes(run)
    assert list(run.result("multipliers").output_multiplier) == pytest.approx(MULTIPLIERS, abs=1e-4)


def test_codes_do_not_decide_the_decimal_separator(stored):
    assert (
        '"2.500" in vectors.csv, cell C4, is ambiguous' in check(job("vectors-thousands")).message
    )
    run = stored(job("vectors-thousands"), table__vectors__decimal=",")
    right = [9.4847, 7.2108, 10.3710, 13.2722, 11.1982]
    assert effects(run, "Jobs") == pytest.approx(right, abs=1e-4)
