"""What is a sector, what is a margin, and when the margins give output."""

import numpy as np
import pytest

from wassily import InputError, read_table

NAMES = ["Farming", "Mining", "Trade", "Gas and water supply"]
Z = np.array([[174, 37, 34, 9], [12, 33, 8, 118], [85, 74, 32, 325], [41, 57, 203, 169]])
X = np.array([511, 492, 864, 2207])
EXPORTS, WAGES = np.array([19, 133, 31, 682]), np.array([109, 64, 160, 744])
IMPORTS = np.array([102, 42, 77, 375])
DEMAND, ADDED = X - Z.sum(axis=1), X - Z.sum(axis=0)
USES = {"Consumption": DEMAND - EXPORTS, "Exports": EXPORTS}
INPUTS = {"Wages": WAGES, "Profits": ADDED - WAGES}


def laid_out(uses=None, inputs=None, names=NAMES, block=Z):
    uses = {**USES, "Total": X} if uses is None else uses
    inputs = {**INPUTS, "Total": X} if inputs is None else inputs
    right = np.column_stack([block, *uses.values()]).tolist()
    return [
        ["", *names, *uses],
        *([name, *row] for name, row in zip(names, right, strict=True)),
        *([name, *row.tolist(), *[""] * len(uses)] for name, row in inputs.items()),
    ]


def assert_is_read(table):
    np.testing.assert_allclose(table.output, X)
    np.testing.assert_allclose(table.matrix, Z / X)


PLAIN = laid_out()


@pytest.mark.parametrize(
    "rows",
    [
        [["", "Intermediate demand", "", "", "", "Final demand", "", ""], *PLAIN],
        [*PLAIN[:3], PLAIN[0], *PLAIN[3:]],
        [PLAIN[0], ["Year", *[2019] * 7], *PLAIN[1:]],
        [row[1:] + row[:1] for row in PLAIN],
        [
            ["", "Farming (1)", "Mi-\nning", "Trade²", "Gas & water supply", *PLAIN[0][5:]],
            *PLAIN[1:],
        ],
        laid_out(names=["Consumer goods", "Investment goods", "Intermediate goods", "Services"]),
        laid_out(
            {"Households": DEMAND - EXPORTS, "Exports": EXPORTS, "Total": X},
            {"Households": WAGES, "Profits": ADDED - WAGES, "Total": X},
        ),
        laid_out({**USES, "GDP": DEMAND}, {**INPUTS, "GDP": ADDED}),
        laid_out({**USES, "Total": X, "Check": 0 * X}, {**INPUTS, "Total": X, "Check": 0 * X}),
        laid_out(
            {"Ndogo": Z.sum(axis=1), "Matumizi": DEMAND, "Jumla": X},
            {"Ndogo": Z.sum(axis=0), "Faida": ADDED, "Jumla": X},
        ),
        laid_out(USES, {"Wages": WAGES}),
    ],
    ids=[
        "heading over a group",
        "header repeated after a page break",
        "row of years",
        "labels at the right",
        "typeset header",
        "sectors named like margins",
        "households on both axes",
        "GDP on both axes",
        "check on both axes",
        "unnamed subtotal and total",
        "wages alone",
    ],
)
def test_layout_gives_the_same_table(write, rows):
    assert_is_read(read_table(write(rows)))


def test_numbered_header_repeated_after_a_page_break(write):
    header = [PLAIN[0], ["No.", *range(1, 8)]]
    assert_is_read(read_table(write([*header, *PLAIN[1:3], *header, *PLAIN[3:]])))


def test_unnamed_row_beyond_output_is_neither_sector_nor_input(write):
    table = read_table(write(laid_out({}, {"Output": X, "Land": WAGES})))
    assert_is_read(table)
    assert table.primary_inputs.empty


def test_subtotal_of_two_rows_among_three_sectors(write):
    rows = laid_out({}, {"Output": X[:3]}, NAMES[:3], Z[:3, :3])
    rows.insert(3, ["Primary", *Z[:2, :3].sum(axis=0).tolist()])
    np.testing.assert_allclose(read_table(write(rows)).matrix, Z[:3, :3] / X[:3])


def test_columns_in_reverse_give_the_same_table(write):
    assert_is_read(read_table(write([row[::-1] for row in PLAIN])))


def test_numbered_inputs_and_uses_are_not_paired_as_sectors(write):
    uses = {f"Q{k} Consumption": DEMAND / 5 + 3 * k - 9 for k in range(1, 6)}
    inputs = {f"P{k} Wages": ADDED / 5 + 2 * k - 6 for k in range(1, 6)}
    names = [f"0{k}01 {name}" for k, name in enumerate(NAMES, 1)]
    assert_is_read(read_table(write(laid_out(uses, {**inputs, "Output": X}, names))))


def test_region_leads_the_code_wherever_its_line_stands(write):
    rows = laid_out(names=["a", "b", "a", "b"])
    regions = ["DE", "DE", "FR", "FR", "", "", ""]
    body = [[row[0], region, *row[1:]] for row, region in zip(rows[1:], regions, strict=True)]
    table = read_table(write([["", *rows[0]], ["", "", *regions], *body]))
    assert table.codes == ("DE_a", "DE_b", "FR_a", "FR_b")


@pytest.mark.parametrize("sector", [1, 2, 4])
@pytest.mark.parametrize("fault", ["no row", "no column"])
@pytest.mark.parametrize(
    "rows", [PLAIN, laid_out(USES, INPUTS), laid_out({}, {"Output": X})], ids=range(3)
)
def test_half_a_sector_is_never_taken_for_a_margin(write, rows, fault, sector):
    broken = {
        "no row": rows[:sector] + rows[sector + 1 :],
        "no column": [row[:sector] + row[sector + 1 :] for row in rows],
    }[fault]
    with pytest.raises(InputError, match=NAMES[sector - 1]):
        read_table(write(broken))


@pytest.mark.parametrize("sector", [1, 2, 4])
@pytest.mark.parametrize(
    "rows", [PLAIN, laid_out(USES, INPUTS), laid_out({}, {"Output": X})], ids=range(3)
)
def test_misspelt_sector_is_read_where_the_sums_bear_it_out_and_else_named(write, rows, sector):
    path = write([*rows[:sector], [rows[sector][0] + "s", *rows[sector][1:]], *rows[sector + 1 :]])
    if len(rows) > 6:
        assert_is_read(read_table(path))
    else:
        with pytest.raises(InputError, match=NAMES[sector - 1]):
            read_table(path)


@pytest.mark.parametrize(("uses", "inputs"), [({}, {"Wages": WAGES}), ({"Exports": EXPORTS}, {})])
def test_part_of_a_margin_gives_no_output(write, uses, inputs):
    with pytest.raises(InputError, match="no line that could be told to be output"):
        read_table(write(laid_out(uses, inputs)))


def test_rows_that_exceed_their_columns_need_the_job_to_say_why(write):
    path = write(laid_out({"Final demand": DEMAND + IMPORTS}, {"Value added": ADDED}))
    with pytest.raises(InputError, match="imports seem to be missing"):
        read_table(path)
    assert_is_read(read_table(path, imports="supply"))
    np.testing.assert_allclose(read_table(path, imports="inputs").output, X + IMPORTS)


def test_unnamed_total_of_purchases_is_not_output(write):
    uses = {"Matumizi": DEMAND - EXPORTS, "Mauzo": EXPORTS, "Jumla": X}
    inputs = {
        "Kodi": IMPORTS,
        "Ndogo": Z.sum(axis=0) + IMPORTS,
        "Faida": ADDED - IMPORTS,
        "Pato": X,
    }
    rows = laid_out(uses, inputs)
    rows[5][5] = 140  # final users pay the tax too
    assert_is_read(read_table(write(rows)))


def test_unnamed_total_survives_a_slip_in_three_sectors(write):
    rows = laid_out(
        {"Matumizi": (X - Z[:, :3].sum(axis=1))[:3], "Jumla": X[:3]},
        {"Faida": (X - Z[:3].sum(axis=0))[:3], "Jumla": X[:3]},
        NAMES[:3],
        Z[:3, :3],
    )
    rows[2][2] *= 10
    np.testing.assert_allclose(read_table(write(rows)).output, X[:3])


def test_coefficients_beside_final_demand_are_not_flows(write):
    table = read_table(write(laid_out({"Final demand": DEMAND}, {}, block=Z / X)))
    np.testing.assert_allclose(table.matrix, Z / X)
    np.testing.assert_allclose(table.net_final_demand, DEMAND)


def test_identity_less_coefficients_is_refused(write):
    with pytest.raises(InputError, match="I - A"):
        read_table(write(laid_out({}, {}, block=np.eye(4) - Z / X)))


def test_one_odd_name_does_not_hide_a_transposition(write):
    rows = laid_out(inputs={"Wages": WAGES, "Profits": ADDED - WAGES - 9, "Stocks": 0 * X + 9})
    with pytest.raises(InputError, match="transpose"):
        read_table(write(list(map(list, zip(*rows, strict=True)))))


def test_pinned_range_that_has_slid_off_output_is_refused(write):
    with pytest.raises(InputError, match="layout may have changed"):
        read_table(write(laid_out({}, {"Jobs": WAGES, "Output": X})), output="B6:E6")
