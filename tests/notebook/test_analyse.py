"""The pipeline from Python gives what a stored run does."""

import io
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wassily
from tests.conftest import ROOT
from tests.helpers import EXAMPLES, FLOWS
from wassily.job.files import load_job
from wassily.readers.guessing import known_sheets
from wassily.recall import Memory, recalling

CODES = ["farm", "mill", "shop"]


def flows(text=FLOWS, **options):
    return pd.read_csv(io.StringIO(text), **({"index_col": 0} | options))


def multipliers(run):
    return run.results["multipliers"]["output_multiplier"]


def by_numpy():
    table = flows()
    matrix = table.loc[CODES, CODES].to_numpy() / table.loc["Output", CODES].to_numpy()
    return pytest.approx(np.linalg.inv(np.eye(3) - matrix).sum(axis=0), rel=1e-13)


@pytest.mark.parametrize("name", ["demo", "demo-blocked", "klein", "purchasers", "simon-ando"])
def test_job_gives_what_its_stored_run_has(examples, name):
    held, stored = (
        wassily.analyse(EXAMPLES / f"{name}.toml"),
        wassily.open_run(examples[name].folder),
    )
    assert type(held) is type(stored)
    assert (held.status, held.figures, held.gates) == (stored.status, stored.figures, stored.gates)
    assert list(held.results) == list(stored.results)
    for result, frame in stored.results.items():
        pd.testing.assert_frame_equal(held.results[result], frame, check_exact=True, obj=result)
    shown = held._repr_html_()
    assert ("Blocked" if held.message else "Passed") in shown
    assert ("<svg" in shown or "bars" in shown, "<script" in shown, "href=" in shown) == (
        True,
        False,
        False,
    )


def test_every_kind_of_source_gives_the_same_multipliers(write):
    path = write(FLOWS)
    long = flows().stack().dropna().rename_axis(["row", "column"]).rename("value").reset_index()
    sources = [
        *(path, str(path), load_job(path), wassily.read_table(path)),
        *({"table": {"file": path}}, {"table": flows()}),
        *(
            flows(),
            flows(index_col=None),
            flows(index_col=None, header=None),
            flows().astype(object),
        ),
        *(
            flows().convert_dtypes(),
            flows().astype("float32"),
            flows().iloc[:, [2, 0, 1, 3, 4, 5]],
            long,
        ),
    ]
    for source in sources:
        run = wassily.analyse(source)
        assert (run.status, list(multipliers(run).index)) == ("passed", CODES)
        assert multipliers(run).to_numpy() == by_numpy()
        assert run.results["leontief_inverse"].loc[CODES, CODES].sum().to_numpy() == by_numpy()


@settings(max_examples=10)
@given(
    st.sampled_from([[0, 1, 2], [1, 2, 3], ["01", "02", "NA"], ["=A1", "1.10", "é農"]]),
    st.permutations(range(3)),
    st.integers(0, 1000),
)
def test_frame_of_coefficients_keeps_its_codes_and_every_digit(codes, order, seed):
    cells = np.random.default_rng(seed).uniform(0, 0.3, (3, 3))
    run = wassily.analyse(pd.DataFrame(cells, codes, codes).iloc[:, order])
    assert list(run.results["coefficients"].index) == list(map(str, codes))
    assert (run.results["coefficients"].to_numpy() == cells).all()


@pytest.mark.parametrize("dtype", [float, object, "Float64"])
def test_missing_figure_in_a_frame_is_not_taken_for_zero(dtype):
    frame = pd.DataFrame([[0.1, None], [0.3, 0.2]], ["a", "b"], ["a", "b"], dtype=dtype)
    assert "finite_cells" in wassily.analyse(frame).message
    assert "finite_cells" in wassily.analyse(frame.assign(b=None)).message


def test_slip_in_a_frame_is_named_and_leaves_no_results():
    run = wassily.analyse(flows(FLOWS.replace("61.0", "610")))
    assert (run.status, list(run.results)) == ("blocked", ["gates"])
    assert "farm to mill" in run.message
    with pytest.raises(KeyError, match="blocked"):
        run.results["multipliers"]


def test_frames_and_series_stand_for_side_files(write):
    jobs = pd.DataFrame({"Jobs": [1.234, 2.5, 3.0]}, index=CODES)
    groups = pd.Series(["goods", "goods", "services"], CODES)
    capital = pd.DataFrame(0.2, ["mill"], CODES)
    extra = pd.DataFrame({"time": [0, 2], "code": ["farm", "shop"], "value": [0.0, 1.125]})
    held = {
        "table": {"vectors": jobs},
        "aggregation.concordance": groups,
        "dynamic": {
            "periods": np.int64(4),
            "capital": [{"file": capital}],
            "extra_demand": extra[1:],
        },
    }
    on_disk = {
        "table.vectors": write("code,Jobs\nfarm,1.234\nmill,2.5\nshop,3.0\n", "jobs.csv"),
        "aggregation.concordance": write(
            groups.rename("group").to_csv(index_label="sector"), "g.csv"
        ),
        "dynamic.periods": 4,
        "dynamic.capital": [{"file": write(capital.to_csv(), "capital.csv")}],
        "dynamic.extra_demand": write("time,code,value\n2,shop,1.1250\n", "extra.csv"),
    }
    theirs = wassily.analyse(path := write(FLOWS), on_disk)
    for source in (flows(), wassily.read_table(path)):
        ours = wassily.analyse(source, held)
        for name in ("effects", "aggregated_flows", "dynamic_path"):
            pd.testing.assert_frame_equal(ours.results[name], theirs.results[name])


def test_two_levels_of_labels_are_regions():
    frame = pd.read_csv(EXAMPLES / "world.csv", index_col=0)
    frame.index, frame.columns = (
        pd.MultiIndex.from_tuples([(["", *name.split("_", 1)])[-2:] for name in axis])
        for axis in (frame.index, frame.columns)
    )
    frame = frame.rename(columns=str.strip).loc[:, frame.columns.get_level_values(0) != ""]
    regions = wassily.analyse(frame).results["regions"]
    assert regions["output_multiplier"].tolist() == pytest.approx(
        wassily.analyse(EXAMPLES / "world.csv").results["regions"]["output_multiplier"].tolist()
    )


@pytest.mark.parametrize(
    ("source", "given", "words"),
    [
        ({1, 2}, {}, "cannot use a set"),
        (np.ones((2, 3)), {}, "must be square"),
        (pd.DataFrame(), {}, "is empty"),
        (flows(), {"table.shet": "x"}, 'Did you mean "sheet"'),
        (flows(), {"table.sheet": None}, "cannot be None"),
        (
            flows(),
            {"table.vectors": pd.Series({"farm": 1.5}, name="Jobs")},
            "table.vectors> has no row",
        ),
        ("table", {"table.exclude": "shop"}, "table.exclude comes too late"),
    ],
)
def test_what_cannot_be_used_is_refused_with_a_remedy(write, source, given, words):
    source = wassily.read_table(write(FLOWS)) if isinstance(source, str) else source
    with pytest.raises(wassily.InputError, match=words):
        wassily.analyse(source, given)


def test_results_are_the_callers_to_change_and_the_frame_is_left_alone():
    frame = flows()
    run = wassily.analyse(frame)
    for name in ("leontief_inverse", "multipliers"):
        own = run.results[name]
        own.iloc[0, 0] = 99.0
        assert run.results[name].iloc[0, 0] < 2
    assert frame.equals(flows())


NOTHING_ELSE = """
import sys, wassily
print(wassily.analyse("table.csv").status, any(name.startswith("prefect") for name in sys.modules))
"""


@pytest.mark.slow
def test_no_prefect_is_loaded_and_no_file_is_written(write, tmp_path):
    write(FLOWS)
    places = dict.fromkeys(("HOME", "TMPDIR", "WASSILY_HOME"), str(tmp_path))
    printed = subprocess.check_output(
        [sys.executable, "-c", NOTHING_ELSE], cwd=tmp_path, env=places
    )
    assert printed.split() == [b"passed", b"False"]
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_sheet_is_searched_again_only_if_it_changed(write, monkeypatch):
    searches, search = [], known_sheets.on_sheet
    monkeypatch.setattr(known_sheets, "on_sheet", lambda *own: searches.append(1) or search(*own))
    texts = [FLOWS, FLOWS, FLOWS.replace("61.0", "16.0"), FLOWS.replace("farm", "farn"), FLOWS]
    runs = [wassily.analyse(write(text)) for text in texts]
    assert [run.status for run in runs] == ["passed", "passed", "blocked", "passed", "passed"]
    assert (len(searches), runs[4].notes) == (3, runs[0].notes)
    nil = write(FLOWS.replace("4.5,40.0", "NA,44.5").replace("46.5", "51.0"))
    first, second = (wassily.analyse(nil).notes for _ in range(2))
    assert first == second
    assert '"NA" is nil' in " ".join(second)


def test_memory_keeps_the_latest_up_to_its_size_and_only_when_asked():
    memory, worked = Memory(2), []

    def ask(keys):
        return [memory.recall(key.lower, lambda key=key: worked.append(key), 1) for key in keys]

    ask("aa")
    with recalling():
        ask("abacab")
    assert "".join(worked) == "aa" + "abcb"


@pytest.mark.parametrize(
    ("folder", "name"),
    [("format-1", "example"), ("format-1-imports", "total"), ("format-1-plan", "plan")],
)
def test_run_of_the_first_format_opens_unless_it_was_changed(tmp_path, folder, name):
    out = shutil.copytree(ROOT / "tests/audit" / folder, tmp_path / "out")
    run = wassily.open_run(name, out)
    assert run.results["leontief_inverse"].sum().to_numpy() == pytest.approx(multipliers(run))
    assert "<svg" in run._repr_html_()
    manifest = run.run_dir / "manifest.json"
    for path in (run.run_dir / "results/sectors.parquet", manifest):
        content = path.read_bytes()
        path.write_bytes(content + b" ")
        with pytest.raises(wassily.InputError, match=path.name):
            wassily.open_run(name, out)
        path.write_bytes(content)


def test_row_numbers_that_a_filter_left_are_never_taken_for_codes():
    table = flows(FLOWS.replace("farm", "1").replace("mill", "2").replace("shop", "3"))
    jobs = pd.DataFrame({"sector": [0, 3, 1, 2], "Jobs": [95, 30, 15, 50]})[1:]
    effects = wassily.analyse(table, {"table.vectors": jobs}).results["effects"]
    assert effects.query("measure == 'Jobs'")["direct"].tolist() == [15 / 150, 50 / 250, 30 / 200]
    with pytest.raises(wassily.InputError, match="rename_axis"):
        wassily.analyse(table, {"table.vectors": jobs.rename(columns={"sector": "NACE"})})


def test_matrix_as_pandas_reshapes_it_has_only_its_own_sectors(write):
    matrix = pd.DataFrame(np.random.default_rng(1).uniform(0, 0.3, (3, 3)), CODES, CODES)
    stacked, parquet = matrix.stack().reset_index(), write(b"", "bare.parquet")
    matrix.to_parquet(parquet, index=False)
    for source in (
        stacked,
        write(stacked.to_csv(index=False)),
        matrix.reset_index(drop=True),
        parquet,
    ):
        assert wassily.analyse(source).results["coefficients"].equals(matrix.rename_axis("code"))
    assert "says which sector buys" in wassily.analyse(stacked).gates[0]["message"]


def test_dummies_are_a_concordance():
    groups = pd.get_dummies(pd.Series(["G", "G", "S"], CODES))
    run = wassily.analyse(flows(), {"aggregation.concordance": groups})
    assert run.results["aggregated_sectors"]["output"].to_dict() == {"G": 400, "S": 200}


@pytest.mark.parametrize(
    "wrap", [np.array, pd.DataFrame, lambda cells: {"table": {"file": np.array(cells)}}]
)
def test_square_with_no_labels_is_read_with_its_sectors_numbered_from_zero(wrap):
    cells = [[0.2, 0.3, 0.0], [0.4, 0.1, 0.25], [0.0, 0.15, 0.1]]
    run = wassily.analyse(wrap(cells))
    assert multipliers(run).index.tolist() == ["0", "1", "2"]
    expected = np.linalg.inv(np.eye(3) - cells).sum(axis=0)
    assert multipliers(run).to_numpy() == pytest.approx(expected)
