"""Tables as pandas, R and Excel export them."""

import numpy as np
import pandas as pd
import pytest

from wassily import InputError, read_table
from wassily.readers.cells import read_cell

CODES = ["farm", "mill", "shop"]
A = np.array([[0.1, 0.25, 0.02], [0.2, 0.15, 0.3], [0.05, 0.12, 0.08]])
CELLS = [(a, b, A[i, j].item()) for i, a in enumerate(CODES) for j, b in enumerate(CODES)]


def test_melted_frame_with_its_index(write):
    text = pd.DataFrame(A, CODES, CODES).reset_index().melt("index").to_csv()
    np.testing.assert_array_equal(read_table(write(text)).matrix, A)


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_header_with_no_field_above_the_row_names(write, separator):
    names = [f'"{code}"' for code in CODES]
    rows = [names, *([name, *map(str, row)] for name, row in zip(names, A, strict=True))]
    text = "".join(separator.join(row) + "\n" for row in rows)
    np.testing.assert_array_equal(read_table(write(text)).matrix, A)


@pytest.mark.parametrize("names", [("purchaser", "producer"), ("toSector", "fromSector")])
def test_headings_say_that_the_buyer_comes_first(write, names):
    rows = [[*names, "value"], *([b, a, value] for a, b, value in CELLS)]
    np.testing.assert_array_equal(read_table(write(rows)).matrix, A)


def test_year_and_line_number_are_not_the_value(write):
    rows = [["from", "to", "share", "year", "id"], *([*c, 2019, k] for k, c in enumerate(CELLS))]
    np.testing.assert_array_equal(read_table(write(rows)).matrix, A)


def test_columns_of_values_are_different_tables(write):
    path = write([["from", "to", "2018", "2019"], *([*cell, cell[2] / 2] for cell in CELLS)])
    with pytest.raises(InputError, match=r'(?s)2 different tables.*values = "2018"'):
        read_table(path)
    np.testing.assert_array_equal(read_table(path, select={"values": "2018"}).matrix, A)


def test_few_sectors_among_many_margins_of_a_long_table(write):
    added = [(f"D1_{k}", code, 10) for k in "ABCDEFGH" for code in CODES]
    used = [(code, f"P3_{k}", 20) for k in "JKLMNOPQ" for code in CODES]
    used += [(code, "P6", 240 - 400 * sum(row)) for code, row in zip(CODES, A, strict=True)]
    rows = [
        ["prod_na", "induse", "value"],
        *added,
        *used,
        *((a, b, 400 * value) for a, b, value in CELLS),
        *(("P1", code, 400) for code in CODES),
    ]
    np.testing.assert_allclose(read_table(write(list(map(list, rows)))).matrix, A)


def test_bulk_line_that_lacks_a_code_is_refused(write):
    text = (
        "unit,induse,prod_na\\time\t2019\t2020\nM,a,a\t1\t:\nM,a,b\t2\t3\nM,b\t3\t1\nM,b,b\t1\t1\n"
    )
    with pytest.raises(InputError, match="3 codes"):
        read_table(write(text))


@pytest.mark.parametrize(("text", "value"), [(" $ -   ", 0), ("$ (7.5)", -7.5), ("- €", 0)])
def test_accounting_format(text, value):
    assert read_cell(text)[1] == value
