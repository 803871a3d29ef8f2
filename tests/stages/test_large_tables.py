"""Each fast path for large tables gives what the plain one does."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import wassily
from tests.helpers import FLOWS, check, gates_of, matrix_of, square
from wassily import progress
from wassily.analysis import norms
from wassily.analysis.perron import dominant_root
from wassily.audit.verify import verify
from wassily.job.schema import TableSource
from wassily.readers.accounts import block
from wassily.readers.lists.remarks import Remarks
from wassily.readers.long import sparse as sparse_reader

N = 620


def large(kind):
    random = np.random.default_rng(7)
    matrix = random.random((N, N)) * (random.random((N, N)) < 0.03)
    if kind == "reducible":
        matrix[300:, :300] = matrix[:, :5] = 0
    matrix *= (1 - 1e-7 if kind == "nearly singular" else 0.7) / np.abs(
        np.linalg.eigvals(matrix)
    ).max()
    return matrix * np.where((kind == "signed") & (random.random((N, N)) < 0.05), -1, 1)


def long_file(path, matrix, more=""):
    cells = sparse.coo_array(matrix)
    frame = pd.DataFrame({"row": cells.row, "column": cells.col, "value": cells.data})
    frame = frame.assign(row="s" + frame.row.astype(str), column="s" + frame.column.astype(str))
    path.write_text(frame.to_csv(index=False) + more)
    return path


@pytest.mark.parametrize("kind", ["reducible", "signed", "nearly singular"])
@pytest.mark.slow
def test_dense_and_sparse_runs_agree_with_plain_numpy(stored, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(sparse_reader, "SPARSE_FROM", 100)
    matrix = large(kind)
    inverse, source = np.linalg.inv(np.eye(N) - matrix), long_file(tmp_path / "long.csv", matrix)
    plain = {name: norm(matrix) for name, norm in norms.NORMS.items()} | {
        "spectral": np.linalg.norm(matrix, 2)
    }
    whole, lean = stored(source), stored(source, table__inverse=False)
    codes = [f"s{k}" for k in range(N)]
    assert matrix_of(whole, "leontief_inverse").loc[codes, codes].to_numpy() == pytest.approx(
        inverse, abs=1e-8 * inverse.max()
    )
    for run in (whole, lean):
        assert run.manifest["figures"]["spectral_radius"] == pytest.approx(
            np.abs(np.linalg.eigvals(matrix)).max(), rel=1e-11
        )
        assert matrix_of(run, "multipliers").output_multiplier[codes].to_numpy() == pytest.approx(
            inverse.sum(axis=0), rel=1e-7
        )
        assert run.result("norms").set_index("norm").value[list(plain)].to_dict() == pytest.approx(
            plain, rel=1e-9
        )
        assert verify(run.folder).problems == []
    assert list(lean.result("coefficients")) == ["row", "column", "value"]
    assert lean.manifest["figures"]["largest_revision"] < 1e-7


@pytest.mark.slow
def test_sparse_faults_are_named_by_their_lines(stored, tmp_path):
    chain, path = sparse.eye_array(4000, k=1) * 0.999, tmp_path / "long.csv"
    first = stored(long_file(path, chain), table__inverse=False)
    assert first.result("multipliers").output_multiplier.max() == pytest.approx(
        (1 - 0.999**4000) / 0.001
    )
    revised = stored(long_file(path, chain, "s7,s7,0.5\n"), table__inverse=False)
    assert set(revised.result("revision_causes").row) == {"s7"}
    gate = gates_of(long_file(path, chain, "s8,s7,1.5\n"), table__inverse=False)["hawkins_simon"]
    assert (gate["sectors"], "line 4001" in gate["message"]) == (["s7", "s8"], True)
    assert (
        "line 4001"
        in gates_of(long_file(path, chain, "s8,s7,c\n"), table__inverse=False)["finite_cells"][
            "message"
        ]
    )
    for line in ("s0,s1,0.1\n", "s8,s7,word\n"):
        assert "line 4001" in check(long_file(path, chain, line), {"table.inverse": False}).message


def test_sparse_flows_are_divided_by_their_output_row(stored, tmp_path):
    outputs = "".join(f"Output,s{k},200\n" for k in range(2500))
    run = stored(
        long_file(tmp_path / "long.csv", 50 * sparse.eye_array(2500), outputs), table__inverse=False
    )
    assert set(run.result("coefficients").value) == {0.25}


def test_check_of_a_published_inverse_is_refused_with_no_inverse(write):
    source = write(FLOWS)
    result = check(source, {"table.inverse": False, "published_inverse.file": str(source)})
    assert "needs the inverse" in result.message


def test_power_method_and_inverse_iteration_give_one_dominant_pair():
    matrix = np.random.default_rng(1).random((80, 80))
    found = dominant_root(matrix)
    assert found.root == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max(), rel=1e-13)
    assert found.left @ matrix == pytest.approx(found.root * found.left, rel=1e-13)
    assert not wassily.hawkins_simon(sparse.csc_array(matrix)).viable


def test_reading_and_inverting_announce_each_quarter_only_of_long_work(write, monkeypatch):
    source, events = write(square(large("plain").tolist())), []
    with progress.listening(events.append):
        check(source)
        assert [event for event in events if "%" in event] == []
        monkeypatch.setattr(progress, "LONG_FROM_CELLS", N * N)
        check(source)
    assert [event for event in events if "%" in event] == [
        f"{doing}, {share}% done"
        for doing in ("table.csv: reading the cells", "table: computing the Leontief inverse")
        for share in (25, 50, 75)
    ]


def test_sparse_flows_on_the_diagonal_are_no_matrix_of_margins(tmp_path, monkeypatch):
    monkeypatch.setattr(block, "_SECTORS_SAMPLED", 4)  # as few as a million sectors make them
    outputs = "".join(f"Output,s{k},{900 + k}\n" for k in range(2500))
    path = long_file(tmp_path / "long.csv", 300 * sparse.eye_array(2500), outputs)
    table = sparse_reader.read_sparse(TableSource(file=path, kind="flows"), Remarks())
    assert table.matrix[0, 0] == pytest.approx(1 / 3)
