import numpy as np
import pytest

from tests.helpers import EXAMPLES, check, gates_of, square


@pytest.fixture
def job(write):
    def written(lines, more="", season=False):
        write(
            f"equation,variable,lag,coefficient{',season' * season}\n" + lines.replace(" ", "\n"),
            "model.csv",
        )
        return write(f'[model]\nfile = "model.csv"\n{more}', "job.toml")

    return written


def test_klein_gives_every_reference_value(stored):
    run, near = stored(EXAMPLES / "klein.toml"), pytest.approx
    modes, figures = run.result("modes"), run.manifest["figures"]
    assert list(modes.real + 1j * modes.imag) == near(
        [0.769394 + 0.349503j, 0.769394 - 0.349503j, 0.298227, 0, 0, 0, 0, 0], abs=1e-6
    )
    assert list(modes.kind) == ["simple"] * 3 + ["repeated"] * 5
    assert [figures["impact_norm"], figures["limit_norm"]] == near([126.398, 218.134], abs=5e-4)
    sets = run.result("mode_sets").set_index("modes")[["impact_error", "limit_error"]]
    order = ["1,2", "3", "4,5,6,7,8", "1,2,3", "1,2,4,5,6,7,8", "3,4,5,6,7,8"]
    assert sets.loc[order].to_numpy().ravel() == near(
        [
            68.340,
            97.727,
            190.913,
            266.750,
            125.837,
            217.008,
            10.371,
            10.371,
            69.800,
            99.422,
            189.732,
            265.015,
        ],
        abs=5e-4,
    )
    assert figures["smallest_mode_set"] == "1,2,3"
    assert not run.result("stability_tests").query("test != 'rescaled'").proves_stability.any()
    capital = run.result("long_run_multipliers").set_index("variable").loc["K"]
    assert list(capital[["const", "W2", "G", "T", "A"]]) == near(
        [202.60, -0.89, 4.68, -5.94, -0.28], abs=0.01
    )
    sums = run.result("eigenvector_sensitivity").query("mode == 1 and variable == 'K'")
    assert list(sums.lagged_variable) == ["P", "K", "E"]
    assert [*sums.real, *sums.imag] == near([0.43, -0.44, 0.01, -0.26, 0.08, 0.18], abs=0.02)
    parts = run.result("mode_paths").groupby(["time", "variable"], sort=False).value.sum()
    assert list(parts) == near(list(run.result("simulation").value))


def test_seasonal_simulation_settles_on_each_seasons_equilibrium(stored):
    run = stored(EXAMPLES / "seasonal.toml", model__periods=400)
    assert list(run.result("simulation").value[-12:]) == pytest.approx(
        list(run.result("equilibrium").value)
    )


@pytest.mark.parametrize(
    ("lines", "season", "radius", "blamed"),
    [
        ("y,y,2,2,1 y,y,2,0.1,2", True, 2, ["y"]),
        ("y,y,1,2 y,y,2,-1 z,y,0,5 z,z,1,0.5", False, 1, ["y"]),
        ("a,a,1,0.1 a,b,1,0.9 b,a,1,0.7 b,b,1,0.3", False, 1, ["b", "a"]),
    ],
)
def test_explosive_or_unit_root_is_blocked_with_its_variables(job, lines, season, radius, blamed):
    gate = gates_of(job(lines, season=season))["model_stability"]
    assert (gate["status"], gate["observed"], gate["sectors"]) == (
        "fail",
        pytest.approx(radius),
        blamed,
    )


@pytest.mark.parametrize(
    "paths", ["time,y,x\n0,4,1\n1,,2\n2,,3\n", "time,variable,value\n0,y,4\n0,x,1\n1,x,2\n2,x,3\n"]
)
def test_paths_are_read_wide_or_long(job, write, stored, paths):
    write(paths, "paths.csv")
    run = stored(job("y,y,1,0.5 y,x,0,1 y,x,1,10", 'paths = "paths.csv"'))
    assert list(run.result("simulation").value) == [14, 30]
    assert list(run.result("equilibrium").value) == [66]
    assert run.manifest["figures"]["simplest_test"] == "plain, column_sum"


@pytest.mark.parametrize("lines", ["y,x,0,1", "y,z,1,1 z,x,0,1", "y,y,1,0.5 z,z,1,0.5"])
def test_models_with_no_simple_mode_are_reported(job, stored, lines):
    assert stored(job(lines)).result("modes").modulus.max() <= 0.5


@pytest.mark.parametrize(
    ("lines", "options", "words"),
    [
        ("a,b,0,2 b,a,0,0.5 c,a,0,1", {}, "equations for a and b cannot"),
        ("y,y,1,0.5 y,y,1,0.2", {}, "line 3"),
        ("y,y,1,0.5 y,y,-1,0.2", {}, "line 3"),
        ("y,y,1.5,0.5", {}, "line 2"),
        ("y,y,1e9,0.5", {}, "line 2"),
        ("y,y,1,0.5,1 y,y,1,0.2,3", {"season": True}, "season 2 is missing"),
        ("y,y,1,0.5,1 y,y,1,0.2,", {"season": True}, "line 3"),
        ("y,y,1,0.5,1 z,y,1,0.2,2 y,y,1,0,2", {"season": True}, "equation for z"),
        ("y,y,1,0.5 y,x,0,1", {"more": "values = { y = 1 }"}, "x at time 1"),
    ],
)
def test_bad_model_names_its_place(job, lines, options, words):
    result = check(job(lines, **options))
    assert result.exit_code == 2
    assert words in result.message


def test_uk_modes_explain_the_listed_share(real, stored):
    run = stored(real / "ons/nasu1719in.xlsx")
    errors = run.result("mode_errors")
    assert [errors[errors.modes >= k].error.iloc[0] for k in (1, 10, 50)] == pytest.approx(
        [0.44, 0.34, 0.22], abs=0.01
    )
    matrix = run.result("coefficients").set_index("code")
    cell = run.result("sensitive_cells").iloc[0]
    matrix.loc[cell.row, cell.column] *= 1 + 1e-6
    change = (
        np.abs(np.linalg.eigvals(matrix)).max() / run.manifest["figures"]["spectral_radius"] - 1
    )
    assert cell.root_elasticity == pytest.approx(change / 1e-6, rel=1e-4)


@pytest.mark.parametrize(
    "matrix",
    [
        [[0.0]],
        [[0.5]],
        [[0, 0.5], [0, 0]],
        [[0.5, 0], [0, 0.5]],
        [[0.5, 0.2], [0, 0.5]],
        [[0, -0.5], [0.5, 0]],
    ],
)
def test_degenerate_tables_are_diagnosed_without_false_derivatives(write, stored, matrix):
    run = stored(write(square(matrix)), table__kind="coefficients")
    assert ("sensitive_cells" in run.results) == (matrix == [[0.5]])
