"""A job gives the same results with the inverse, with one factorisation, and by iteration."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import check, found_by, gates_of
from tests.stages.worlds import Economy, of, totals, with_imports
from wassily.analysis import arrays, solver
from wassily.audit.reproduce import reproduce
from wassily.pipeline import runner
from wassily.pipeline.jobs import open_job
from wassily.readers.long import sparse as sparse_reader
from wassily.stages.static import invert

NEED_EVERY_CELL = {"leontief_inverse", "extraction", "ghosh_inverse", "type_ii_inverse"}


def assert_same(whole, lean):
    """Hold two runs to 1e-10 of each column's largest figure, and return what is missing."""
    for name in lean.keys() - {"coefficients", "domestic_coefficients"}:  # listed if long
        assert list(lean[name]) == list(whole[name]), name
        for column in lean[name]:
            ours, theirs = lean[name][column].to_numpy(), whole[name][column].to_numpy()
            if ours.dtype.kind == "f":
                largest = np.abs(theirs[np.isfinite(theirs)]).max(initial=1)
                np.testing.assert_allclose(ours, theirs, 0, 1e-10 * largest, err_msg=name + column)
            else:
                assert list(map(str, ours)) == list(map(str, theirs)), (name, column)
    return whole.keys() - lean.keys()


def every_analysis(world, write):
    capital = pd.DataFrame(world.Z / world.x, world.codes, world.codes).abs().iloc[:3]
    return {
        "aggregation__groups": "regions",
        "type_ii": {"households": "R0_Households", "income": "Value added"},
        "impacts": {
            "ghosh": True,
            "costs": {"Value added": 0.1},
            "scenarios": str(write("code,more\nR1_s1,10\n", "scenarios.csv")),
        },
        "dynamic": {
            "periods": 3,
            "growth": 0.02,
            "capital": [{"file": str(write(capital.to_csv(), "b.csv")), "profile": {"lead": 1}}],
            "extra_demand": str(write("code,time,value\nR1_s1,2,10\n", "extra.csv")),
        },
    }


@pytest.fixture
def kept_sparse(monkeypatch):
    """Treat small tables as very large ones are."""
    monkeypatch.setattr(sparse_reader, "SPARSE_FROM", 10)
    monkeypatch.setattr(solver, "DENSE_UP_TO", 0)


@pytest.mark.parametrize("kind", ["plain", "reducible", "signed"])
def test_every_analysis_is_the_same_by_all_three_solvers(write, tmp_path, kept_sparse, kind):
    world = Economy.random(3, 3, 6, kind, density=0.7)
    settings, wide = every_analysis(world, write), world.wide(tmp_path / "wide.csv")
    whole, _, gates = found_by(wide, **settings)
    assert {"footprints", "prices", "dynamic_path", "aggregation_bias", "modes"} < whole.keys()
    for source in (wide, world.long(tmp_path / "long.csv")):
        lean, figures, own = found_by(source, table__inverse=False, **settings)
        missing = assert_same(whole, lean)
        assert missing == set(figures["skipped"]) == NEED_EVERY_CELL | {"approximation_errors"}
        differing = {name for name in gates if own[name].status != gates[name].status}
        assert differing == ({"nonnegative_inverse"} if kind == "signed" else set())


@pytest.mark.parametrize("save", [Economy.wide, Economy.long])
def test_total_table_is_the_same_without_the_inverse(tmp_path, kept_sparse, save):
    source = save(Economy.random(2), tmp_path / "w.csv", with_imports)
    lean, figures, _ = found_by(source, table__inverse=False)
    assert {"domestic_effects", "import_content", "footprints"} < lean.keys()
    assert assert_same(found_by(source)[0], lean) == set(figures["skipped"])


def test_report_lists_what_was_skipped(write, tmp_path, stored, kept_sparse):
    world = Economy.random(4)
    run = stored(
        world.long(tmp_path / "w.csv"), table__inverse=False, **every_analysis(world, write)
    )
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "<strong>Skipped:</strong> leontief_inverse, type_ii_inverse, extraction" in page
    assert reproduce(run.folder).verdict == "identical"


@pytest.mark.slow
def test_large_sparse_table_is_never_made_dense(write, tmp_path, kept_sparse, monkeypatch):
    world = Economy.random(5, 2, 310, density=0.03)
    source, settings = world.long(tmp_path / "long.csv"), every_analysis(world, write)
    monkeypatch.setattr(arrays, "DENSE_UP_TO", 100)  # nor are its blocks
    monkeypatch.setattr(invert, "_MOST_SECTORS_FOR_PIVOTS", 0)
    to_array = arrays.sparse.csc_array.toarray

    def guarded(matrix, *options, **keys):
        assert min(matrix.shape) <= 310
        return to_array(matrix, *options, **keys)

    for kind in (arrays.sparse.csc_array, arrays.sparse.csr_array):
        monkeypatch.setattr(kind, "toarray", guarded)
    frames = found_by(source, table__inverse=False, **settings)[0]
    found = frames["footprints"].sort_values("region", kind="stable")
    assert of(found, "CO2") == pytest.approx(totals(world.flows(world.F["CO2"])), 1e-10)
    roots = [max(abs(np.linalg.eigvals((world.Z / world.x)[s, s]))) for s in np.s_[:310, 310:]]
    assert frames["blocks"].sort_values("group").root.tolist() == pytest.approx(roots, 1e-10)
    groups = found_by(source, table__inverse=False, aggregation__groups=2)[0]["groups"]
    assert groups.groupby(groups.code.str[:2]).group.nunique().tolist() == [1, 1]


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.drop(index="Output"),
        lambda frame: frame.drop(index="Output").assign(Output=frame.loc["Output"]),
        lambda frame: frame.assign(**{"Total use": frame.iloc[:12].sum(axis=1)}),
        lambda frame: frame.rename(columns=lambda name: name.replace("Households", "HFCE")),
        lambda frame: frame.rename(columns=lambda name: name.replace("Households", "qq")),
        lambda frame: frame.rename(index={"Output": "Total", "Value added": "Operating surplus"}),
    ],
)
def test_sparse_table_keeps_its_margins(tmp_path, kept_sparse, change):
    world = Economy.random(6)
    job = open_job(world.long(tmp_path / "w.csv", change), {"table.inverse": False})
    table = runner.read(job).table
    assert (arrays.is_sparse(table.matrix), list(table.codes)) == (True, world.codes)
    assert table.output == pytest.approx(world.x)
    assert table.final_demand.to_numpy() == pytest.approx(world.Y)
    assert table.primary_inputs[list(table.value_added)].squeeze().tolist() == pytest.approx(
        world.added
    )
    assert table.satellites["CO2"].tolist() == pytest.approx(world.F["CO2"])


def test_sparse_coefficients_take_their_output_from_final_demand(tmp_path, write, kept_sparse):
    world = Economy.random(7)

    def per_unit(frame):
        frame = frame.drop(index=["Output", "CO2"])
        frame[world.codes] /= world.x
        return frame

    vectors = write([["code", "CO2"], *zip(world.codes, world.F["CO2"], strict=True)], "v.csv")
    source = world.long(tmp_path / "w.csv", per_unit)
    frames, _, gates = found_by(source, table__inverse=False, table__vectors=str(vectors))
    for name, amounts in (("CO2", world.F["CO2"]), ("Value added", world.added)):
        assert of(frames["footprints"], name) == pytest.approx(totals(world.flows(amounts)))
    assert gates["column_balance"].status == "pass"


@pytest.mark.parametrize(
    ("change", "keys"),
    [
        (lambda f: f.rename(index={"R1_s1": "Government"}, columns={"R1_s1": "Government"}), {}),
        (lambda f: f / 1000, {}),
        (lambda f: f, {"table.exclude": ["R1_s1"]}),
        (lambda f: f.T, {"table.transpose": True}),
    ],
)
def test_sparse_table_is_read_as_the_general_reader_reads_it(tmp_path, kept_sparse, change, keys):
    source = Economy.random(6).long(tmp_path / "w.csv", change)
    whole, lean = (
        runner.read(open_job(source, {**keys, "table.inverse": inverse})).table
        for inverse in (True, False)
    )
    assert (arrays.is_sparse(lean.matrix), lean.codes, lean.kind) == (True, whole.codes, "flows")
    for part in ("coefficients", "final_demand", "primary_inputs"):
        pd.testing.assert_frame_equal(getattr(lean, part), getattr(whole, part))


def test_sector_that_sells_nothing_is_no_margin_for_a_part_of_its_code(write, kept_sparse):
    codes = [f"{state}_P{k}" for state in ("MD", "VA") for k in range(1, 7)]
    lines = [f"MD_P1,{code},50\nOutput,{code},900\n" for code in codes]
    lines += ["MD_P2,MD_P1,5\nVA_P2,MD_P1,5\n"]
    keys = {"table.inverse": False, "table.kind": "flows"}
    job = open_job(write("row,column,value\n" + "".join(lines)), keys)
    assert sorted(runner.read(job).table.codes) == codes


def test_sparse_table_whose_rows_buy_is_turned(tmp_path, kept_sparse):
    world = Economy.random(6)
    source = world.long(tmp_path / "w.csv", lambda frame: frame.T)
    table = runner.read(open_job(source, {"table.inverse": False})).table
    assert table.origin.pins["transpose"]
    assert table.final_demand.to_numpy() == pytest.approx(world.Y)


def test_unknown_row_that_closes_sparse_coefficients_is_an_input(write, kept_sparse):
    lines = [
        f"s{k},s{(k + 1) % 12},0.{k + 10}\nCapital,s{(k + 1) % 12},0.{90 - k}\n" for k in range(12)
    ]
    job = open_job(write("row,column,value\n" + "".join(lines)), {"table.inverse": False})
    assert list(runner.read(job).table.primary_inputs) == ["Capital"]


def test_slip_in_a_sparse_table_trips_its_balances_and_is_located(tmp_path, kept_sparse):
    def slipped(frame):
        frame.loc["R0_s1", "R0_s2"] *= 1.5
        return frame

    gates = gates_of(Economy.random(8).long(tmp_path / "w.csv", slipped), table__inverse=False)
    assert [gates[name]["sectors"] for name in ("row_balance", "column_balance")] == [
        ["R0_s1"],
        ["R0_s2"],
    ]
    assert (gates["accounts"]["status"], "Line 19" in gates["accounts"]["message"]) == (
        "fail",
        True,
    )


def test_sector_with_no_output_is_not_taken_for_a_margin(write, kept_sparse):
    lines = [f"s{k},s{k + 1},50\nOutput,s{k},200\n" for k in range(12)]
    message = check(write("row,column,value\n" + "".join(lines)), {"table.inverse": False}).message
    assert "needs an output for s12" in message


def test_mistyped_code_is_not_taken_for_a_margin(tmp_path, kept_sparse):
    source = Economy.random(9).long(tmp_path / "w.csv")
    source.write_text(source.read_text().replace("R0_s1,R0_s2", "RO_s1,R0_s2"))
    assert "needs an output for RO_s1" in check(source, {"table.inverse": False}).message
