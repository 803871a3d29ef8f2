"""What the report tells an economist of aggregation and of modes. The tables are synthetic."""

import html

import numpy as np
import pytest

from tests.helpers import CASES, EXAMPLES, FLOWS, square

ORDER_CASE = CASES / "order-flips-verdict/job.toml"


def findings(run, section):
    page = html.unescape((run.folder / "report.html").read_text(encoding="utf-8"))
    return page.partition(f'id="findings-{section}"')[2].split('class="kicker"')[1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "Do not use these 2 groups in place of the sectors: results are up to 6.5% out"),
        ({"aggregation__tolerance": 0.2}, "You can use these 2 groups in place of the sectors"),
        ({"aggregation__weighted": True}, "the sectors have Simon and Ando's weights"),
    ],
)
def test_the_verdict_on_bare_coefficients(stored, keys, words):
    assert words in findings(stored(ORDER_CASE, **keys), "aggregation")


def test_multipliers_that_fail_read_as_a_failure(stored, write):
    groups = write("sector,group\nfarm,a\nmill,b\nshop,a\n", "groups.csv")
    run = stored(write(FLOWS), aggregation__concordance=groups, aggregation__tolerance=1e-5)
    text = findings(run, "aggregation")
    assert "Do not take multipliers from these 2 groups" in text
    assert "Either table" not in text
    assert "weighted by its output" in text


def test_blocks_that_chance_would_give_are_called_so(stored, write):
    matrix = np.random.default_rng(1).uniform(0.05, 0.1, (8, 8))
    run = stored(write(square(matrix.tolist())), aggregation__groups=2)
    assert "The table has no clear groups" in findings(run, "aggregation")


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[0.3, 0.1, 0.1], [0, 0.2, 0.1], [0, 0, 0.1]], "No two sectors supply each other"),
        ([[0.3, 0.1, 0.1], [0.1, 0.2, 0.1], [0, 0, 0.1]], "Of the 3 sectors, 2 all supply one"),
        ([[0.9, 0.05], [0.05, 0.8]], "Knock-on effects fade slowly"),
        ([[0.5, 1e-5], [1e-5, 0.4999]], "Do not rely on which sectors carry the effect"),
    ],
)
def test_the_findings_on_a_tables_modes(stored, write, matrix, words):
    assert words in findings(stored(write(square(matrix)), table__kind="coefficients"), "modes")


def test_the_coefficient_to_check_does_what_the_report_says(stored, write):
    text = findings(stored(EXAMPLES / "klein.toml"), "modes")
    raised = (EXAMPLES / "klein.csv").read_text(encoding="utf-8").replace("0.810", "0.81081")
    figures = stored(EXAMPLES / "klein.toml", model__file=write(raised)).manifest["figures"]
    expected = 0.845056 + 10 * (figures["spectral_radius"] - 0.845056)
    assert "in the equation for" in text
    assert f"multiplied by {expected:.4f} each period, in place of 0.8451" in text
