"""Feather, Stata, SAS and R files. Those in data_files were written by R, with make.R."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import feather

from tests.helpers import FLOWS, check, cli, gates_of
from wassily import InputError, read_table
from wassily.audit.reproduce import reproduce
from wassily.readers.formats import unpack

FOLDER = Path(__file__).parent / "data_files"
FILES = "frame.rds row-names.rds matrix.rds long.rds one.RData wide.dta labelled.dta".split()
FILES += ["labelled.rds", "buyers-first.rds", "wide.sas7bdat", "wide.xpt"]
CODES = ["01", "10-12", "G"]
A = np.array([[20.5, 61, 4.5], [31, 42.5, 30.5], [12, 25.5, 18.5]]) / [150, 250, 200]
WIDE = pd.read_csv(io.StringIO(FLOWS))


def coefficients_in(path, codes=CODES, **keys):
    return read_table(path, **keys).coefficients.loc[codes, codes].to_numpy()


@pytest.mark.parametrize("name", FILES)
def test_file_gives_its_table_and_its_sums_confirm_that(name):
    assert coefficients_in(FOLDER / name) == pytest.approx(A)
    assert gates_of(FOLDER / name)["accounts"]["status"] == "pass"


@pytest.mark.parametrize("form", ["file", "indexed", "stream"])
def test_feather_is_read_in_each_form(tmp_path, form):
    path = tmp_path / "table.feather"
    if form == "stream":
        table = pa.Table.from_pandas(WIDE)
        with pa.ipc.new_stream(path, table.schema) as writer:
            writer.write_table(table)
    else:
        feather.write_feather(WIDE.set_index("code") if form == "indexed" else WIDE, path)
    assert coefficients_in(path, ["farm", "mill", "shop"]) == pytest.approx(A)


@pytest.mark.parametrize("version", [114, 118])
def test_columns_that_stata_numbered_are_known_by_their_labels(tmp_path, version):
    frame = WIDE.set_axis([f"v{k + 1}" for k in range(7)], axis="columns")
    frame["v1"] = ["1", "2", "3", *frame["v1"][3:]]
    frame["v2"] = (frame["v2"] + [0.1, 0, 0, -0.1, 0, 0]).astype("float32")
    frame["v5"] -= [0.1, 0, 0, 0, 0, 0]
    labels = dict(zip(frame, ["code", "1", "2", "3", *WIDE.columns[4:]], strict=True))
    frame.to_stata(tmp_path / "t.dta", write_index=False, version=version, variable_labels=labels)
    coefficients = coefficients_in(tmp_path / "t.dta", ["1", "2", "3"])
    assert coefficients[0, 0] == 20.6 / 150  # and not the 20.600000381 of single precision
    assert coefficients[:, 1:] == pytest.approx(A[:, 1:])


def test_workspace_with_several_objects_asks_and_each_can_be_a_side_file(stored):
    path = FOLDER / "several.rda"
    assert {"table.member": "cells"} in check(path).choices
    assert 'Did you mean "cells"' in check(path, {"table.member": "cell"}).message
    vectors = {"file": path, "member": "table$output"}
    run = stored(path, table__member="table$Z", table__vectors=vectors)
    assert run.matrix("coefficients") == pytest.approx(A)
    assert reproduce(run.folder).verdict == "identical"


def test_square_with_names_on_one_axis_has_them_on_both():
    assert coefficients_in(FOLDER / "column-names.rds", ["1", "2", "3"]) == pytest.approx(A)


def test_array_of_several_years_is_a_long_table():
    table = read_table(FOLDER / "years.rds", select={"year": "2019"})
    assert table.output.sum() == 600


@pytest.mark.parametrize("extension", ["dta", "rds"])
@pytest.mark.parametrize(
    ("name", "mark"), [("withheld", "c"), ("labelled-as-withheld", "confidential")]
)
def test_withheld_value_is_no_zero_and_is_not_published(stored, tmp_path, name, mark, extension):
    path = FOLDER / f"{name}.{extension}"
    assert f'"{mark}"' in check(path).message
    run = stored(path, table__marks={mark: 30.5})
    assert cli("export", run.folder, "--to", tmp_path / "package")[0] == 1


@pytest.mark.parametrize("extension", ["dta", "rds"])
@pytest.mark.parametrize("name", ["labelled", "labelled-flag"])
def test_flag_and_date_are_read_in_words(stored, name, extension):
    run = stored(FOLDER / f"{name}.{extension}", table__select={"year": "2019-01-01"})
    assert run.reading["has_confidential_cells"]


@pytest.mark.parametrize(
    ("module", "name", "extra"), [("rdata", "frame.rds", "r"), ("pyreadstat", "wide.xpt", "sas")]
)
def test_missing_library_is_named(monkeypatch, module, name, extra):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(unpack, "_recent", {})
    with pytest.raises(InputError, match=rf'needs {module}.*".\[{extra}\]"'):
        read_table(FOLDER / name)


@settings(max_examples=60)
@given(st.sampled_from(FILES), st.floats(0, 1), st.binary(max_size=4), st.booleans())
def test_damaged_file_gives_a_table_or_a_clear_error(tmp_path, name, where, noise, is_cut):
    content = (FOLDER / name).read_bytes()
    place = int(where * len(content))
    rest = b"" if is_cut else content[place + len(noise) :]
    (tmp_path / name).write_bytes(content[:place] + noise + rest)
    result = check(tmp_path / name)
    assert result.exit_code < 3, result.trace
