import gzip
import io
import pickle
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.helpers import FLOWS, square
from tests.readers.savers import as_ods, as_text, as_xls, as_xlsx, zipped
from wassily import InputError, read_table
from wassily.readers import limits
from wassily.readers.cells import MARK, NIL, TEXT, read_cell

CODES = ["01", "NA", "32.10", "32.1"]
MATRIX = (np.arange(16).reshape(4, 4) / 100).tolist()
FRAME = pd.DataFrame(MATRIX, index=CODES, columns=CODES)
LONG = FRAME.rename_axis(index="row", columns="column").stack().rename("value").reset_index()


@pytest.mark.parametrize(
    "data",
    [
        as_text(square(MATRIX, CODES)),
        as_text(square(MATRIX, CODES), "\t", "utf-16-le", "\r\n"),
        as_text(square(MATRIX, CODES), "|", ending="\r"),
        b"sep=;\n" + as_text(square(MATRIX, CODES), ";"),
        as_xlsx({"A": square(MATRIX, CODES)}),
        gzip.compress(as_xls({"A": square(MATRIX, CODES)})),
        zipped({"README.md": "About", "a": as_ods({"A": square(MATRIX, CODES)})}),
        FRAME.to_parquet(),
        gzip.compress(FRAME.rename_axis("code").reset_index().to_parquet()),
        FRAME.astype("float32").to_parquet(),
        LONG.to_parquet(),
        LONG.to_csv(index=False),
        LONG.to_csv(index=False, header=False),
        LONG[LONG.value > 0][["value", "column", "row"]].to_csv(index=False),
    ],
    ids=range(14),
)
def test_every_format_is_known_by_content_and_keeps_codes_as_text(write, data):
    table = read_table(write(data, "misleading.xlsx"))
    assert sorted(table.codes) == sorted(CODES)
    assert table.coefficients.loc[CODES, CODES].to_numpy().tolist() == MATRIX


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Pêche", "Bâtiment", "Électricité"]),
        ("cp1252", ["Añejo – vino", "Müller’s", "Straße"]),
        ("shift_jis", ["農林水産業", "鉱業", "サービス"]),
        ("cp1251", ["Сельское хозяйство", "Добыча полезных ископаемых", "Строительство"]),
    ],
)
def test_legacy_code_pages_are_recognised_and_recorded(write, encoding, names):
    table = read_table(
        write(as_text(square(np.full((3, 3), 0.1).tolist(), names), encoding=encoding))
    )
    assert list(table.codes) == names
    assert any("not UTF-8" in note.text for note in table.origin.notes)


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1\u202f234,5", ",", 1234.5),
        ("1'234.5", ".", 1234.5),
        ("12,34,567", ".", 1234567),
        ("−1,5E-2", ",", -0.015),
        ("(12.5)", ".", -12.5),
        ("１２．５", ".", 12.5),
        ("12.5%", ".", 0.125),
    ],
)
def test_numbers_are_read_as_people_write_them(text, decimal, value):
    assert read_cell(text, decimal)[1] == value


@pytest.mark.parametrize(
    ("text", "kind"),
    [("1_0", TEXT), ("12²", TEXT), ("1,2,3", TEXT), ("1 2", TEXT), ("–", NIL), ("(D)", MARK)],
)
def test_what_only_looks_like_a_number_is_not_one(text, kind):
    assert read_cell(text)[0] == kind


def test_ambiguous_separator_is_refused_until_the_job_or_the_sums_settle_it(write):
    path = write("code;a;b\na;1.200;300\nb;400;2.500\nOutput;9.000;8.000\n")
    with pytest.raises(InputError, match=r'"1.200" is 1200') as caught:
        read_table(path)
    assert {choice["table.decimal"] for choice in caught.value.choices} == {",", "."}
    assert read_table(path, decimal=",").output.tolist() == [9000, 8000]
    summed = write("code;a;b\na;1.200;300\nb;400;2.500\nWages;7.400;5.200\nOutput;9.000;8.000\n")
    assert read_table(summed).output.tolist() == [9000, 8000]


def test_blanks_and_dashes_are_zeros_and_are_counted(write):
    table = read_table(write("code,a,b,c\na,,0.1,-\nb,0.2,...,0.1\nc,0.1,0.1,0.3\n"))
    assert np.count_nonzero(table.matrix == 0) == 3
    assert any("1 blank cell and 2 dashes" in note.text for note in table.origin.notes)


@pytest.mark.parametrize(
    ("save", "cell"),
    [(as_xlsx, "#DIV/0!"), (as_xlsx, "=1/3"), (as_xls, "#DIV/0!"), (as_ods, "#DIV/0!")],
)
def test_spreadsheet_error_or_uncalculated_formula_is_not_a_zero(write, save, cell):
    table = read_table(write(save({"A": square([[0.1, 0.2], [0.3, cell]])})))
    assert np.isnan(table.matrix).tolist() == [[False, False], [False, True]]


def test_null_in_parquet_is_not_a_zero(write):
    assert np.isnan(read_table(write(FRAME.replace(0.05, np.nan).to_parquet())).matrix).sum() == 1


def test_stray_cell_in_the_far_corner_costs_nothing(write):
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx({"A": square(MATRIX, CODES)})))
    book["A"]["XFD1048576"] = "stray"
    book.save(buffer := io.BytesIO())
    assert read_table(write(buffer.getvalue())).matrix.tolist() == MATRIX


def test_ods_that_repeats_a_cell_a_billion_times_is_refused(write):
    archive = zipfile.ZipFile(io.BytesIO(as_ods({"A": [[1.0]]})))
    members = {name: archive.read(name) for name in archive.namelist()}
    members["content.xml"] = re.sub(
        rb"<table:table-row><table:table-cell",
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
        b'table:number-columns-repeated="1000"',
        members["content.xml"],
    )
    with pytest.raises(InputError, match="limit"):
        read_table(write(zipped(members)))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_file_that_unpacks_without_bound_is_refused(write, monkeypatch, pack):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(write(pack(b"0," * (8 << 20))))


def test_table_past_the_limit_or_the_memory_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SECTORS", 2)
    with pytest.raises(InputError, match="limit of 2 sectors"):
        read_table(write(FLOWS))
    with pytest.raises(InputError, match="GB of memory"):
        limits.require_memory(1 << 60, "It")


def test_archive_with_several_tables_lists_them(write):
    path = write(zipped({"2018.csv": FLOWS, "2019.csv": as_text(square(MATRIX, CODES))}))
    with pytest.raises(InputError, match=r'member = "2019\.csv"'):
        read_table(path)
    assert len(read_table(path, member="2019.csv").codes) == 4


@pytest.mark.parametrize(("delimiter", "decimal"), [(",", "."), (";", ",")])
def test_large_file_is_read_as_the_plain_route_reads_it(write, delimiter, decimal):
    n = 450
    matrix = (np.random.default_rng(0).random((n, n)) / n).round(7)
    rows = square(
        [[f"{v:.7f}".replace(".", decimal) for v in row] for row in matrix],
        [f"s, {i}" for i in range(n)],
    )
    rows[100][200], rows[200][300], rows[300][400], rows[301][n] = "", "-", "c", ""
    matrix[99, 199], matrix[199, 299], matrix[299, 399], matrix[300, n - 1] = 0, 0, np.nan, 0
    np.testing.assert_array_equal(read_table(write(as_text(rows, delimiter))).matrix, matrix)
    del rows[250][20]
    with pytest.raises(InputError, match="Line 251"):
        read_table(write(as_text([[cell or "0" for cell in row] for row in rows], delimiter)))


def test_very_long_file_is_read_by_columns(write):
    codes = [f"s{i}" for i in range(150)]
    frame = pd.DataFrame(
        np.random.default_rng(0).random((150, 150)) / 150, index=codes, columns=codes
    )
    lines = frame.rename_axis(index="from", columns="to").stack().rename("value").reset_index()
    np.testing.assert_array_equal(read_table(write(lines.to_csv(index=False))).matrix, frame)


def test_bulk_tsv_lists_its_tables_and_keeps_flags_apart_from_values(write):
    lines = ["freq,induse,prod_na,geo\\TIME_PERIOD\t2019 \t2020 \t2021 "]
    for geo in ("AT", "SK"):
        for i, row in enumerate(["CPA_A", "CPA_B", "P1"]):
            for j, column in enumerate(["CPA_A", "CPA_B"]):
                value = 100 if row == "P1" else 10 * i + j + 1
                lines.append(
                    f"A,{column},{row},{geo}\t{value} p\t{': c' if (i, j) == (0, 1) else value}\t: "
                )
    path = write("\n".join(lines) + "\n")
    with pytest.raises(
        InputError, match=r'(?s)4 different tables.*geo = "SK", TIME_PERIOD = "2020"'
    ):
        read_table(path)
    assert read_table(path, select={"geo": "SK", "TIME_PERIOD": 2019}).matrix.tolist() == [
        [0.01, 0.02],
        [0.11, 0.12],
    ]
    flagged = read_table(path, select={"geo": "SK", "TIME_PERIOD": 2020})
    assert (flagged.origin.marks, flagged.origin.cell(0, 1)) == ({(0, 1): ": c"}, "line 9")


def test_sector_with_no_line_on_one_axis_of_a_long_table_has_zeros_there(write):
    table = read_table(write("row,column,value\na,a,0.1\na,b,0.2\nb,a,0.3\nb,c,0.4\n"))
    assert table.coefficients.loc["b", "c"] == 0.4
    assert not table.coefficients.loc["c"].any()


def saved_by_numpy(save):
    content = io.BytesIO()
    save(content, np.array(MATRIX))
    return content.getvalue()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"%PDF-1.7\n" + bytes(500), "a PDF"),
        (b"\x89PNG\r\n\x1a\n" + bytes(500), "a picture"),
        (saved_by_numpy(np.save), "a numpy file"),
        (saved_by_numpy(np.savez), "a numpy file"),
        (pickle.dumps(FRAME), "a Python pickle"),
        (b"7z\xbc\xaf\x27\x1c", "an archive other than zip"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "not an xlsx workbook"),
        (np.eye(30).tobytes(), "not a table"),
        (np.arange(500, dtype=">i4").tobytes(), "not a table"),
        (bytes(5000), "not a table"),
        (np.random.default_rng(1).bytes(5000), "not a table"),
        (np.random.default_rng(1).bytes(5000).replace(b"\0", b""), "not a table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_binary_file_is_not_taken_for_text(tmp_path, data, words):
    (tmp_path / "table.csv").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read_table(tmp_path / "table.csv")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_with_no_byte_order_mark_is_read(tmp_path, encoding):
    codes = ["農林水産業", "鉱業", "製造業", "建設"]
    (tmp_path / "table.csv").write_bytes(as_text(square(MATRIX, codes), encoding=encoding))
    assert read_table(tmp_path / "table.csv").codes == tuple(codes)
