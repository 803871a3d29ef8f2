"""Every input gives a table or one of our errors."""

import gzip
import io
import zipfile
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import FLOWS
from tests.readers.layouts import random_layout
from tests.readers.savers import as_ods, as_text, as_xls, as_xlsx, zipped
from wassily import InputError, read_table
from wassily.job.files import load_job

ROWS = [line.split(",") for line in FLOWS.splitlines()]
SAMPLES = [
    FLOWS.encode(),
    FLOWS.encode("utf-16"),
    gzip.compress(FLOWS.encode(), mtime=0),
    b"row,column,value,year\na,a,0.1,1\na,b,0.2,1\nb,a,0.3,1\nb,b,0.4,1\nP1,a,9,1\n",
    b"unit,induse,prod_na\\time\t2019\t2020\nM,a,a\t1 p\t:\nM,a,b\t2\t3\nM,b,a\t3\t: "
    b"c\nM,b,b\t1\t1\n",
    pd.read_csv(io.StringIO(FLOWS)).to_parquet(),
    as_xls({"A": ROWS}),
]
WORKBOOKS = [
    (as_xlsx({"A": ROWS}), "xl/worksheets/sheet1.xml"),
    (as_ods({"A": ROWS}), "content.xml"),
]
TOKENS = [
    "",
    "",
    "a",
    "b",
    "c",
    "1",
    "2",
    "3",
    "0",
    "0.5",
    "-1",
    "1,234",
    "1e308",
    "-",
    ":",
    "Total",
    "Output",
    "Imports",
    "Value added",
    "P1",
    "a1",
    "row",
    "value",
    "Year",
    '"',
    "\n",
]
cells = st.sampled_from(TOKENS)
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 9), st.binary(max_size=3) | cells.map(str.encode)),
    min_size=1,
    max_size=4,
)
keys = st.fixed_dictionaries(
    {},
    optional={
        "block": st.sampled_from(["B2:C3", "B2:D4", "A1:B2", "C3:F6"]),
        "output": st.sampled_from(["B4:C4", "Output", "D2:D3"]),
        "kind": st.sampled_from(["flows", "coefficients", "transition"]),
        "exclude": st.just(["a"]),
        "select": st.just({"Year": 1}),
        "transpose": st.booleans(),
        "align": st.just("position"),
        "marks": st.just({":": 0}),
    },
)


def mutated(data, changes):
    for where, length, insert in changes:
        at = int(where * len(data))
        data = data[:at] + insert + data[at + length :]
    return data


def assert_table_or_error(path, **locating):
    try:
        table = read_table(path, **locating)
    except InputError as error:
        message = str(error)
    else:
        assert table.matrix.shape == (len(set(table.codes)),) * 2
        return
    assert len(message) > 20


@pytest.mark.slow
@given(st.sampled_from(SAMPLES), edits)
def test_damaged_files(write, sample, changes):
    assert_table_or_error(write(mutated(sample, changes)))


@pytest.mark.slow
@given(st.sampled_from(WORKBOOKS), edits)
def test_damaged_sheets_in_sound_archives(write, workbook, changes):
    archive = zipfile.ZipFile(io.BytesIO(workbook[0]))
    members = {name: archive.read(name) for name in archive.namelist()}
    assert_table_or_error(
        write(zipped({**members, workbook[1]: mutated(members[workbook[1]], changes)}))
    )


@pytest.mark.slow
@given(st.lists(st.lists(cells, max_size=7), max_size=8), keys)
def test_grids_of_awkward_cells(write, rows, locating):
    assert_table_or_error(write(as_text(rows)), **locating)


@pytest.mark.slow
@given(
    st.integers(0, 999),
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40), cells), max_size=12),
    keys | st.just({}),
)
def test_tables_with_awkward_cells_scattered_in(write, seed, changes, locating):
    rows = random_layout(seed).cells if seed % 2 else [list(row) for row in ROWS]
    for i, j, cell in changes:
        rows[i % len(rows)][j % len(rows[0])] = cell
    assert_table_or_error(write(rows), **locating)


@given(edits, st.lists(st.text('table.fi0="[]{}waivers', max_size=16), max_size=1))
def test_damaged_job_files(write, changes, settings):
    job = (
        b'name = "a"\n[table]\nfile = "t.csv"\nexclude = [1]\n[gates]\nx = '
        b'"warn"\n[[waivers]]\ngate = "x"\nby = "b"\nreason = "r"\n'
    )
    with suppress(InputError):
        assert load_job(write(mutated(job, changes), "job.toml"), settings).table.file.is_absolute()
