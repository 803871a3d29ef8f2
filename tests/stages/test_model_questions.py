"""The questions of Simon and Ando, Conlisk and Schoonbeek, put to a model from a job file."""

import html
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest

from tests.helpers import CASES, EXAMPLES, FLOWS, check, found_by, gates_of, square

DEBT = CASES / "unit-root-no-results/job.toml"
GROWING = CASES / "simon-ando-growing-system"
SAFE = "groups in place of the full table"
"""How the report says that an aggregate is safe to use."""


def page_of(run):
    return html.unescape((run.folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture
def model(write):
    def written(lines, more=""):
        write("equation,variable,lag,coefficient\n" + lines.replace(" ", "\n"), "model.csv")
        return write(f'[model]\nfile = "model.csv"\n{more}', "job.toml")

    return written


@pytest.mark.parametrize(
    ("name", "roots"),
    [("triangular-model-radius", [0.8] * 20 + [0]), ("pascal-lag-radius", [0.5] * 8)],
)
def test_scattered_root_is_one_defective_root_with_no_cycle(stored, name, roots):
    run = stored(CASES / name / "job.toml")
    modes, page = run.result("modes"), page_of(run)
    assert [run.manifest["figures"]["spectral_radius"], *modes.real] == pytest.approx(
        [roots[0], *roots], abs=1e-12
    )
    assert set(modes.kind[modes.real > 0]) == {"defective"}
    assert modes.period.isna().all()
    assert [words in page for words in ("xact spectral", "repeats every", "Rounding scatters")] == [
        False,
        False,
        "pascal" in name,
    ]


def test_scatter_that_reaches_one_is_undecided_and_its_remedy_works(model):
    gate = gates_of(model(polynomial(["0.96875"] * 12)))["model_stability"]
    assert gate["status"] == "fail"
    assert "cannot be decided" in gate["message"]
    chain = " ".join(f"y{k},y{k},1,0.96875 y{k},y{k + 1},0,1" for k in range(12))
    gate = gates_of(model(chain))["model_stability"]
    assert (gate["status"], gate["observed"]) == ("pass", 0.96875)


def polynomial(roots):
    """Return the lines of y with these roots, each coefficient as near as a number can be."""
    lags = reduce(np.convolve, ([1, -Fraction(root)] for root in roots))[1:]
    return " ".join(f"y,y,{k},{float(-c)!r}" for k, c in enumerate(lags, 1)) + " y,x,0,1"


@pytest.mark.parametrize(
    ("roots", "words"),
    [
        ("1.001 0.9 0.9 0.95 0.97 0.98 0.99 0.99", "cannot be decided"),
        ("1 0.97 0.97 0.97 0.98 0.98", "unit_root"),
        ("0.95 0.95 0.98 0.98 0.99 0.99 0.99 0.99", "cannot be decided"),
        ("1 1.25 1.5", "grows 1.5 times"),
    ],
)
def test_close_roots_neither_hide_an_unstable_one_nor_invent_it(model, roots, words):
    gate = gates_of(model(polynomial(roots.split())))["model_stability"]
    assert gate["status"] == "fail"
    assert words in gate["message"]


def test_long_run_with_few_digits_warns(model):
    gates = gates_of(model(polynomial(["0.875"] * 12)))
    assert [gates[name]["status"] for name in ("model_stability", "conditioning")] == [
        "pass",
        "warn",
    ]


def test_simultaneous_equations_are_solved_in_any_units(model):
    gate = gates_of(model("Y,r,0,-2e9 r,Y,0,1e-10 Y,Y,1,0.6"))["model_stability"]
    assert gate["observed"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("season", "seasons"), [("Q1", 4), ("q3", 4), ("Jan", 12), ("harvest", None)]
)
def test_dummy_for_one_season_leaves_the_others_in_the_year(write, season, seasons):
    write(
        f"equation,variable,lag,coefficient,season\ny,y,1,0.9,all\ny,const,0,1,{season}\n",
        "model.csv",
    )
    result = check(write('[model]\nfile = "model.csv"\n', "job.toml"))
    if seasons is None:
        assert "Give each other season a row" in result.message
    else:
        assert result.figures["spectral_radius"] == pytest.approx(0.9**seasons)


def test_outside_reference_for_kleins_forecast():
    path = found_by(CASES / "ref-klein-bimets/job.toml")[0]["simulation"].query("variable == 'y'")
    assert list(path.value) == pytest.approx([95.41613, 106.8923, 107.4302, 100.7512], abs=1e-4)


def test_unit_root_is_blocked_unless_it_is_meant(stored):
    assert 'model.stability = "unit_root"' in check(DEBT).message
    run = stored(DEBT, model__stability="unit_root")
    assert list(run.result("modes").real) == [1, 0.5]
    assert list(run.result("simulation").value) == pytest.approx([1, 0.8, 1.5, 1.5, 1.75, 2.15])
    assert list(run.result("long_run_multipliers").G) == pytest.approx([2, np.nan], nan_ok=True)
    assert run.manifest["figures"]["limit_norm"] is None
    page = page_of(run)
    assert "never dies out" in page
    assert not any(
        words in page for words in ("model is stable,", "Every root lies inside", "to halve")
    )


@pytest.mark.parametrize(
    ("lines", "meant", "status"),
    [
        ("y,y,1,2 y,y,2,-1", "unit_root", "pass"),
        ("y,y,1,1.001", "unit_root", "fail"),
        ("y,y,1,1.001", "growing", "pass"),
    ],
)
def test_job_allows_only_the_instability_that_it_names(model, lines, meant, status):
    assert gates_of(model(lines, f'stability = "{meant}"'))["model_stability"]["status"] == status


def test_growing_system_has_its_aggregate_stages_and_paths(write, stored):
    assert "write [model] for [table]" in check(GROWING / "job.toml").message
    job = write(
        f'[model]\nfile = "{(GROWING / "P.csv").as_posix()}"\nkind = "coefficients"\nstability = '
        f'"growing"\n[aggregation]\nconcordance = "{(GROWING / "g.csv").as_posix()}"\nstart_vector '
        f"= {{ s1 = 1, s3 = 2 }}\n",
        "job.toml",
    )
    run = stored(job)
    matrix = np.loadtxt(GROWING / "P.csv", delimiter=",", skiprows=1, usecols=range(1, 5))
    slow = np.linalg.eigvals(run.result("aggregate_system").set_index("code"))
    assert sorted(slow)[::-1] == pytest.approx([1.0400106, 0.944716], abs=1e-4)
    path = run.result("aggregated_path")
    for time, own in path.groupby("time"):
        assert list(own.exact) == pytest.approx(np.linalg.matrix_power(matrix, time) @ [1, 0, 2, 0])
    assert list(own.aggregated) == pytest.approx(list(own.exact), abs=0.02 * own.exact.max())
    # The first block's second root, 0.99, is above the second block's first, so no stage has times.
    assert (len(run.result("stages")), run.manifest["figures"]["roots_separate"]) == (4, False)
    assert "grows by 4.00% each period" in page_of(run)


def test_signed_model_with_lags_is_aggregated_by_its_own_vectors(model, write, stored):
    write("sector,group\na,first\nb,first\nc,second\nd,second\n", "groups.csv")
    lines = "a,a,1,0.5 a,b,1,-0.4 b,a,1,-0.4 b,b,1,0.5 b,c,1,0.001 "
    lines += "c,c,1,-0.6 c,c,2,0.16 d,c,1,0.1 c,a,1,-0.001"
    run = stored(model(lines, '[aggregation]\nconcordance = "groups.csv"\nstart = "a"\n'))
    assert list(run.result("block_vectors").code) == ["a", "b", "c", "d", "c(-1)"]
    assert list(run.result("blocks").root) == pytest.approx([0.9, -0.8])
    assert run.result("blocks").has_own_vectors.all()
    assert run.manifest["figures"]["roots_separate"]
    assert run.manifest["figures"]["path_error"] < 0.05


def test_own_set_of_modes_and_the_whole_of_h():
    frames, figures, _ = found_by(EXAMPLES / "klein.toml", model__modes=[2, 1], model__horizon=3)
    cells = frames["horizon_multipliers"]
    whole, part = (
        cells.pivot(index=["time", "variable"], columns=["term_time", "term"], values=v)
        for v in ("value", "from_modes")
    )
    own = frames["mode_sets"].set_index("modes").loc[figures["chosen_mode_set"]]
    assert np.linalg.norm(whole, 2) == pytest.approx(figures["horizon_norm"])
    assert [
        np.linalg.norm((whole - part).loc[1], 2),
        np.linalg.norm(whole - part, 2),
    ] == pytest.approx([68.340, own.horizon_error], abs=5e-4)
    assert list(whole.loc[3, (3, "G")]) == pytest.approx(list(whole.loc[1, (1, "G")]))
    assert "parts the modes 1 and 2" in check(EXAMPLES / "klein.toml", {"model.modes": 1}).message


def test_own_units_basis_and_holder_norms(model, write, stored):
    job = model(
        "a,a,1,0.5 a,b,1,40 b,b,1,0.5 b,a,1,0.002", "[norms]\nunits = { a = 100 }\nholder = 1.25\n"
    )
    tests = stored(job).result("stability_tests").set_index(["test", "norm"])
    assert list(tests.loc["own_units", "row_sum"]) == [pytest.approx(0.9), True]
    assert tests.value["plain", "holder_1.25"] == pytest.approx(
        np.linalg.norm([0.5, 40, 0.5, 0.002], 1.25)
    )
    basis = write("code,a,b\na,1,1\nb,1,-1\n", "basis.csv")
    frames = found_by(model("a,a,1,2 a,b,1,-1.5 b,a,1,2 b,b,1,-1.5"), norms__basis=basis)[0]
    own = frames["stability_tests"].query("test == 'own_basis'").set_index("norm").value
    assert own["row_sum"] == pytest.approx(4)  # in that basis the matrix is [[0.5, 3.5], [0, 0]]
    write("code,a,b\na,1,1\nb,2,2\n", "basis.csv")
    assert "is singular" in check(job, {"norms": {"basis": basis}}).message


def test_tables_norms_in_the_jobs_units(write, stored):
    run = stored(
        write(square([[0, 5], [0.1, 0]])), table__kind="coefficients", norms__units={"s0": 8}
    )
    assert run.result("norms").set_index("norm").value["own_units_column_sum"] == pytest.approx(0.8)
    assert "Largest column sum, in the job's units" in page_of(run)


def test_effects_by_group_are_weighted_by_output(write):
    frames = found_by(CASES / "group-satellite-effects/job.toml")[0]
    jobs = frames["group_effects"].query("measure == 'Jobs'")
    assert list(jobs.effect) == pytest.approx([8.5751, 11.3380, 11.1982], abs=5e-5)
    inverse = frames["aggregated_leontief_inverse"].to_numpy()
    assert list(jobs.aggregated) == pytest.approx(np.array([1200 / 250, 4250 / 750, 8]) @ inverse)
    assert set(frames["group_effects"].measure) == set(frames["measures"].measure)
    alone = write("sector,group\nfarm,a\nmill,b\nshop,c\n", "groups.csv")
    frames = found_by(write(FLOWS), aggregation__concordance=alone)[0]
    assert list(frames["group_effects"].aggregated) == pytest.approx(list(frames["effects"].effect))


def test_one_group_is_not_called_safe(real, write, stored):
    source, settings = real / "ons/nasu1719in.xlsx", {"table__sheet": "IOT"}
    codes = found_by(source, **settings)[0]["sectors"].code
    groups = write([["sector", "group"], *([code, "G0"] for code in codes)], "groups.csv")
    run = stored(source, aggregation__concordance=groups, **settings)
    assert not run.manifest["figures"]["aggregation_is_safe"]
    assert SAFE not in page_of(run)
    unsafe = "Do not use this one group for a single industry: results are up to 61.5% out"
    assert unsafe in page_of(run)


def test_groups_of_one_sector_each_are_called_safe(write, stored):
    groups = write("sector,group\nfarm,a\nmill,b\nshop,c\n", "groups.csv")
    run = stored(write(FLOWS), aggregation__concordance=groups)
    assert run.manifest["figures"]["aggregation_is_safe"]
    assert SAFE in page_of(run)
