import numpy as np
import pytest

from tests.helpers import EXAMPLES, found_by, square
from wassily.report.blocks import Heading, Paragraph
from wassily.report.sections import plan_modes
from wassily.report.view import Audience, View

FLOWS = [[0.2, 0.1], [0.1, 0.3]]


@pytest.fixture
def job_with(tmp_path):
    """Return a function that writes a synthetic plan for two sectors."""

    def job(capital, dynamic="", term="", demand=(60, 40), flows=FLOWS):
        for name, matrix in (("a", flows), ("b", capital)):
            rows = (",".join(map(str, row)) for row in square(matrix))
            (tmp_path / f"{name}.csv").write_text("\n".join(rows) + "\n")
        (tmp_path / "y.csv").write_text("code,final_demand\ns0,{}\ns1,{}\n".format(*demand))
        path = tmp_path / "job.toml"
        path.write_text(
            '[table]\nfile = "a.csv"\nvectors = "y.csv"\n'
            f'[dynamic]\ngrowth = 0.02\nperiods = 3\ncapital_formation = "absent"\n{dynamic}\n'
            f'[[dynamic.capital]]\nfile = "b.csv"\nholds = "coefficients"\n{term}\n'
        )
        return path

    return job


def headings_of(run):
    blocks = plan_modes.findings(View(run, Audience()))
    return [block.text for block in blocks if isinstance(block, Heading)]


def test_turnpike_is_a_mode_with_the_elasticities_of_the_maximum_growth_rate(job_with):
    frames, figures, _ = found_by(job_with([[0.1, 1], [0.8, 0.1]], term="profile = { lead = 1 }"))
    modes = frames["dynamic_modes"]
    (number,) = modes.loc[np.isclose(modes["growth"], figures["max_growth_rate"]), "mode"]
    cells = frames["dynamic_mode_sensitivity"].query(f"mode == {number}")
    both = cells.merge(frames["growth_sensitivity"], on=["matrix", "row", "column"])
    assert len(both) == 8
    assert both["root_elasticity"].tolist() == pytest.approx(both["elasticity"].tolist())


def test_scaling_all_capital_alike_leaves_the_vectors_as_they_are(job_with):
    frames, _, _ = found_by(job_with([[0.1, 1], [0.8, 0.1]]))
    of_capital = frames["dynamic_mode_vector_sensitivity"].query("matrix == 'B'")
    assert of_capital["real"].abs().max() > 0.01
    assert of_capital.groupby(["mode", "code"])["real"].sum().abs().max() < 1e-9


def test_mode_with_a_negative_root_swings_every_other_period(job_with):
    frames, _, _ = found_by(job_with([[0.1, 3], [2.8, 0.1]], term="profile = { lead = 0 }"))
    assert frames["dynamic_modes"]["period"].isna().all()
    frames, _, _ = found_by(job_with([[0.0, 0.5], [0.5, 0.0]]))
    assert frames["dynamic_modes"].query("real < 0")["period"].tolist() == [2]


def test_findings_name_the_supplier_of_capital_goods(job_with, stored):
    run = stored(job_with([[0, 0], [1.5, 2]]))
    (heading,) = headings_of(run)
    assert heading == "An investment boom would draw hardest on s1 and s0"
    view = View(run, Audience())
    view.figures["capital_is_estimate"] = True
    caveat = plan_modes.findings(view)[-1]
    assert isinstance(caveat, Paragraph)
    assert "one pattern only" in caveat.words


@pytest.mark.parametrize(
    ("capital", "words"),
    [([[2, 0.1], [0.1, 1]], "would not correct itself"), ([[0.1, 3], [2.8, 0.1]], "would fade")],
)
def test_findings_say_whether_an_imbalance_corrects_itself(job_with, stored, capital, words):
    assert words in headings_of(stored(job_with(capital)))[1]


def test_repeated_root_is_said_to_be_so(job_with, stored):
    run = stored(job_with([[2, 0], [0, 2]], flows=[[0.2, 0], [0, 0.2]]))
    assert "dynamic_mode_sensitivity" not in run.results
    assert headings_of(run) == ["No one group of sectors leads when capacity is uneven"]
    assert "not simple" in plan_modes.detail(View(run, Audience()))[0].words


def test_run_with_no_plan_has_no_blocks(examples):
    view = View(examples["klein"], Audience())
    assert plan_modes.findings(view) + plan_modes.detail(view) == []


def test_job_of_example_7_stores_the_inverse_of_equation_8():
    frames, figures, _ = found_by(EXAMPLES / "ten-raa.toml")
    impulses = frames["inverse_impulses"]
    assert impulses["order"].tolist() == [0] * 4 + [1] * 4
    assert impulses["output"].tolist() == pytest.approx([3 / 4, -3 / 16, 0, 3 / 4, 0, 3 / 4, 0, 0])
    kernel = frames["inverse_kernel"]
    factors = np.tile([3 / 16, 9 / 64, 1 / 4, 3 / 16], 125)
    expected = factors * np.exp(-0.75 * kernel["years_ahead"].to_numpy())
    assert kernel["output"].to_numpy() == pytest.approx(expected)
    assert figures["kernel_horizon"] == 25


def test_capital_with_a_fixed_lead_gives_impulses_of_rising_order(job_with):
    capital = np.array([[0.1, 1], [0.8, 0.1]])
    job = job_with(capital, 'time = "continuous"', "profile = { lead = 2 }")
    frames, figures, _ = found_by(job)
    static = np.linalg.inv(np.eye(2) - FLOWS)
    echo = frames["inverse_impulses"].query("years_ahead == 4")
    assert set(echo["order"]) == {2}
    expected = static @ capital @ static @ capital @ static
    assert echo["output"].to_numpy() == pytest.approx(expected.ravel())
    assert figures["kernel_is_one_sided"]


def test_sector_with_no_balanced_output_is_named_if_it_would_boom(examples):
    (heading,) = headings_of(examples["ten-raa"])
    assert "machines" in heading
