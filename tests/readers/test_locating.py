import numpy as np
import pytest

from tests.helpers import EXAMPLES, FLOWS, square
from tests.readers.savers import as_xlsx
from wassily import InputError, read_table

ROWS = [line.split(",") for line in FLOWS.splitlines()]
A = np.array([[20.5, 61, 4.5], [31, 42.5, 30.5], [12, 25.5, 18.5]]) / [150, 250, 200]
WITH_IMPORTS = "code,a,b,Households\na,10,20,90\nb,30,15,165\nValue added,60,165,\nImports,20,10,\n"


def test_margins_are_read(write):
    table = read_table(write(FLOWS))
    np.testing.assert_allclose(table.coefficients, A)
    assert list(table.final_demand) == ["Households", "Exports"]
    assert list(table.primary_inputs) == ["Wages", "Operating surplus"]


@pytest.mark.parametrize(
    "codes",
    [
        ["X", "Y", "Z"],
        ["1", "2", "3"],
        ["P1", "P2", "P3"],
        ["a", "b", "c"],
        ["Production", "Households", "Government"],
        ["VA", "GO", "IMP"],
    ],
)
@pytest.mark.parametrize(
    "matrix",
    [
        np.full((3, 3), 0.1),
        [[0.1, 0.1, 0.2], [0.1, 0.1, 0.2], [0.2, 0.2, 0.4]],
        np.zeros((3, 3)),
        [[0, 2, 0.5], [2, 0, 0.5], [0.5, 0.5, 0]],
    ],
)
def test_coincidences_in_a_bare_square_drop_no_sector(write, codes, matrix):
    table = read_table(write(square(np.array(matrix).tolist(), codes)))
    assert (list(table.codes), table.kind) == (codes, "coefficients")
    np.testing.assert_array_equal(table.matrix, matrix)


def test_one_sector_is_a_table(write):
    assert read_table(write("code,a\na,0.5\n")).matrix.tolist() == [[0.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n\n", "empty"),
        ("Dear colleague,\nthe table follows next week.\n", "no square table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
        (as_xlsx({"A": ROWS})[:2000], "truncated"),
        ("code,a,b\na,0.1,0.2\nb,0.3", "truncated"),
        (FLOWS[: FLOWS.index("shop,12")], 'no row matches the column "shop"'),
        ("code,a,b,c\na,.1,.2,.1\nb,.3,.1,.1\n", "not square"),
        (
            "code,a,b,c\na,.1,.2,.1\nb,.3,.1,.1\nd,.1,.1,.1\n",
            r'row "d" \(cell A4\).*column "c" \(cell D1\)',
        ),
        (FLOWS.replace("shop,12", "shopp,99"), '"shopp"'),
        ("code,a,b,b\na,.1,.2,.1\nb,.3,.1,.1\nb,.1,.1,.1\n", '"b" is a duplicate'),
        (FLOWS.replace("42.5", "lots"), 'cell C3 holds the text "lots"'),
        ("code,a,b\na,0.1,abc\nb,0.3,0.1\n", 'cell C2 holds the text "abc"'),
        ("code,a,b,c\na,.1,.2,.1\nb,0,3,.1,.1\nc,.1,.1,.1\n", "Line 3"),
        ("6,7\n7,6\n", "no square table"),
        ("row,column,value\na,a,.1\na,b,.1\nb,a,.1\nb,b,.1\na,b,.2\n", "lines 3 and 6"),
        (
            ",,a,b,c\n,,Mill,Farm,Shop\na,Farm,.1,.2,.1\nb,Mill,.3,.1,.1\nc,Shop,.1,.1,.1\n",
            "codes and labels disagree",
        ),
        ("code,a,b\na,10,5\nb,4,8\nOutput,50,-60\n", "negative output"),
        (WITH_IMPORTS, 'imports = "supply"'),
    ],
    ids=range(19),
)
def test_bad_input_is_refused_with_the_place(write, content, message):
    with pytest.raises(InputError, match=message):
        read_table(write(content))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"block": "B2:C3"}, "leaves out all or part of shop"),
        ({"block": "B2:E4"}, "not square"),
        ({"block": "B2:E5"}, "Wages"),
        ({"block": "K20:M22"}, "outside"),
        ({"block": "top left"}, "not a range"),
        ({"output": "B7:C7"}, "under all the sectors"),
        ({"output": "B6:D6"}, "sums show that output is"),
        ({"output": "Outptu"}, 'Did you mean "Output"'),
        ({"exclude": ["farms"]}, 'Did you mean "farm"'),
        ({"sheet": "A"}, "no sheets"),
        ({"select": {"Year": 2019}}, 'no column "Year"'),
        ({"shet": "A"}, 'Did you mean "sheet"'),
    ],
)
def test_keys_that_do_not_fit_are_refused(write, keys, message):
    with pytest.raises(InputError, match=message):
        read_table(write(FLOWS), **keys)


def test_job_says_whether_imports_are_inputs_or_supply(write):
    assert read_table(write(WITH_IMPORTS), imports="supply").output.tolist() == [100, 200]
    assert read_table(write(WITH_IMPORTS), imports="inputs").output.tolist() == [120, 210]


def test_excluded_sector_becomes_part_of_the_margins(write):
    table = read_table(write(FLOWS), exclude=["mill"])
    np.testing.assert_allclose(table.matrix, A[::2, ::2])
    np.testing.assert_allclose(table.sales + table.net_final_demand, table.output)


def test_transposed_table_is_turned_unless_the_job_forbids_it(write):
    path = write(list(map(list, zip(*ROWS, strict=True))))
    assert "Households" not in read_table(path, transpose=False).final_demand
    table = read_table(path)
    np.testing.assert_allclose(table.matrix, A)
    assert table.origin.cell(0, 1) == "cell B3"


def test_axes_with_nothing_in_common_are_paired_by_the_sums_or_by_the_job(write):
    text = FLOWS.replace("code,farm,mill,shop", "code,Growing,Grinding,Selling")
    for pins in ({}, {"block": "B2:D4"}):
        np.testing.assert_allclose(read_table(write(text), **pins).matrix, A)
    path = write([line.split(",")[:4] for line in text.splitlines()])
    with pytest.raises(InputError, match='align = "position"'):
        read_table(path, block="B2:D4")
    np.testing.assert_allclose(read_table(path, block="B2:D4", align="position").matrix, A)


@pytest.mark.parametrize("arrangement", ["sheets", "stacked", "side by side"])
def test_different_tables_are_listed_with_the_setting_that_picks_each(write, arrangement):
    other = [
        line.split(",")
        for line in FLOWS.replace("20.5", "30.5").replace("150.0", "160.0").splitlines()
    ]
    sheets, picks = {
        "sheets": ({"one": ROWS, "two": other}, {"sheet": "two"}),
        "stacked": ({"S": [*ROWS, [], ["Next year"], *other]}, {"block": "B11:D13"}),
        "side by side": (
            {"S": [[*a, "", *b] for a, b in zip(ROWS, other, strict=True)]},
            {"block": "J2:L4"},
        ),
    }[arrangement]
    path = write(as_xlsx(sheets))
    with pytest.raises(
        InputError, match='(?s)2 different tables.*{} = "{}"'.format(*next(iter(picks.items())))
    ):
        read_table(path)
    assert read_table(path, **picks).output.tolist() == [160, 250, 200]


def test_flows_are_taken_from_among_their_derived_matrices(write):
    codes = ["farm", "mill", "shop"]
    inverse = np.linalg.inv(np.eye(3) - A)
    sheets = {
        "1": square(A.round(4).tolist(), codes),
        "2": ROWS,
        "3": square(inverse.tolist(), codes),
    }
    assert read_table(write(as_xlsx(sheets))).origin.pins["sheet"] == "2"


def test_imports_under_their_own_heading_are_not_sectors(write):
    imports = [["Imported products"], ["farm", 1, 2, 3], ["mill", 4, 5, 6], ["shop", 5, 3, 1]]
    table = read_table(write([*ROWS[:4], *imports, ["Wages", 40, 70, 90], *ROWS[5:]]))
    np.testing.assert_allclose(table.matrix, A)
    assert table.primary_inputs["imports"].tolist() == [10, 10, 10]


def test_parents_stand_in_for_children_that_are_suppressed(write):
    rows = [
        [*row[:3], code, *row[3:]] for row, code in zip(ROWS, ["mill.1", *"cccccc"], strict=True)
    ]
    rows.insert(3, ["mill.1", *"ccccccc"])
    np.testing.assert_allclose(read_table(write(rows)).matrix, A)


def test_vectors_give_output_and_satellites_in_any_order(write):
    vectors = write(
        "Jobs by sector\n\nCode;Output;jobs\nSHOP;200,0;7\nfarm;150;5,5\nmill;250;6\nTotal;"
        "600;18,5\n",
        "v.csv",
    )
    table = read_table(write([row[:4] for row in ROWS[:4]]), vectors=vectors)
    np.testing.assert_allclose(table.matrix, A)
    assert table.satellites["jobs"].tolist() == [5.5, 6, 7]


@pytest.mark.parametrize(
    ("vectors", "message"),
    [
        ("code,jobs\nfarm,1\nmill,2\n", "no row for shop"),
        ("code,jobs\nfarm,1\nmill,2\nshops,3\n", 'did you mean "shop"'),
        ("code,jobs\nfarm,1\nmill,2\nshop,3\nshop,4\n", "more than one row for shop"),
        ("code,jobs\nfarm,1\nmill,c\nshop,3\n", "cell B3"),
    ],
)
def test_vectors_that_do_not_fit_are_refused(write, vectors, message):
    with pytest.raises(InputError, match=message):
        read_table(write(FLOWS), vectors=write(vectors, "v.csv"))


def test_bundled_tables_are_what_the_seeded_script_makes(tmp_path):
    from wassily.data.generate import write_all

    write_all(tmp_path)
    made = list(tmp_path.iterdir())
    assert made
    assert all(path.read_text() == (EXAMPLES / path.name).read_text() for path in made)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_wide_table_loses_its_totals_and_keeps_every_cell_in_place(write, is_shuffled):
    random, n = np.random.default_rng(5), 530
    flows, demand = random.integers(1, 900, (n, n)), random.integers(500_000, 900_000, n)
    output, codes = flows.sum(axis=1) + demand, [f"c{k:03}" for k in range(n)]
    order = random.permutation(n) if is_shuffled else np.arange(n)
    rows = [["code", *np.array(codes)[order], "zz", "Households", "Output"]]
    for code, line, own in [*zip(codes, flows, demand, strict=True), ("zz", flows.sum(0), 0)]:
        own = own or demand.sum()
        rows.append([code, *line[order], line.sum(), own, line.sum() + own])
    table = read_table(write(rows))
    assert table.codes == tuple(codes)
    np.testing.assert_array_equal(table.coefficients, flows / output)
