import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import wassily
from tests.helpers import EXAMPLES, FLOWS, found_by, gates_of, square
from wassily.analysis.viability import closed_solution

SQUARE = "code,farm,mill,Households\nfarm,25,20,55\nmill,14,6,30\nHouseholds,61,24,40\n"
IN_KIND = "code,farm,mill,labour,Output\nfarm,25,20,55,100\nmill,14,6,30,50\nlabour,80,180,40,300\n"
ROUNDED = "code,farm,mill,labour\nfarm,0.25,0.4,0.183\nmill,0.14,0.12,0.1\nlabour,0.8,3.6,0.133\n"


@pytest.fixture
def table(tmp_path):
    def write(cells):
        if not isinstance(cells, str):
            cells = "".join(",".join(map(str, row)) + "\n" for row in square(cells))
        (tmp_path / "table.csv").write_text(cells)
        return tmp_path / "table.csv"

    return write


def solution_of(path, **keys):
    return found_by(path, table__closed=True, **keys)[0]["stationary_solution"]


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 10**6))
def test_solution_agrees_with_elimination_in_any_units_and_order(table, seed):
    random = np.random.default_rng(seed)
    in_money = random.random((4, 4))
    in_money /= in_money.sum(axis=0)
    units = 10 ** random.uniform(-2, 2, 4)
    order = random.permutation(4)
    matrix = (in_money * units[:, None] / units)[np.ix_(order, order)]
    solution = solution_of(table(matrix.tolist()))
    assert solution["output"].tolist() == pytest.approx(closed_solution(matrix - np.eye(4)))
    assert solution["price"].tolist() == pytest.approx(units[order[-1]] / units[order])
    in_money_outputs = closed_solution(in_money - np.eye(4))[order]
    assert solution["share"].tolist() == pytest.approx(in_money_outputs / in_money_outputs.sum())


def test_flows_with_totals_keep_households_as_a_sector(examples):
    solution = examples["closed"].result("stationary_solution")
    assert solution["output"].tolist() == pytest.approx([150 / 300, 250 / 300, 1])
    assert solution["price"].tolist() == pytest.approx([1, 1, 1])


def test_flows_with_no_totals_need_their_kind(table):
    gate = gates_of(table(SQUARE), table__closed=True)["positive_solution"]
    assert 'set kind = "flows"' in gate["message"]
    solution = solution_of(table(SQUARE), table__kind="flows")
    assert solution["output"].tolist() == pytest.approx([0.8, 0.4, 1])


def test_physical_flows_give_prices_that_balance_each_account(table):
    gate = gates_of(table(IN_KIND), table__closed=True)["positive_solution"]
    assert "set physical = true" in gate["message"]
    solution = solution_of(table(IN_KIND), table__physical=True)
    assert solution["price"].tolist() == pytest.approx([2, 5, 1])
    rounded = solution_of(table(ROUNDED))
    assert rounded["price"].tolist() == pytest.approx([2, 5, 1], rel=0.005)


@pytest.mark.parametrize(
    ("cells", "keys", "reason"),
    [
        (FLOWS, {}, "figures outside its square"),
        (FLOWS, {"table__physical": True, "table__kind": "flows"}, "figures outside its square"),
        (
            IN_KIND.replace(",50\n", ",90\n"),
            {"table__physical": True, "table__kind": "flows"},
            'the row of mill adds up to 50, but its "Output" is 90',
        ),
        (SQUARE, {"table__physical": True, "table__kind": "flows"}, "Nothing shows"),
        (SQUARE.replace("55", "95"), {"table__kind": "flows"}, "farm sells 140 and buys 100"),
        ([[1, 2], [1, 3]], {"table__kind": "flows"}, "sells 3 and buys 2"),
        ([[0.2, 0.1], [0.1, 0.2]], {}, "use 0.3 of their own"),
        ([[0.5, 0.5], [0.5, 0.4]], {}, "remove closed = true"),
        ([[0.6, 0.7], [0.7, 0.6]], {}, "use 1.3 of their own"),
        ([[1.1, 0.5], [-0.1, 0.5]], {}, "no negative cells"),
        ([[0.5, 0.5, 0.2], [0.5, 0.5, 0.2], [0, 0, 0.6]], {}, "s2 cannot both buy"),
        # The paper's counter-example has a solution, but one with mixed signs.
        ([[0, 2, 0.5, 0.5], [2, 0, 0.5, 0.5], [0.5, 0.5, 0, 2], [0.5, 0.5, 2, 0]], {}, "use 3 of"),
    ],
)
def test_table_that_is_not_closed_is_blocked_with_the_reason(table, cells, keys, reason):
    gate = gates_of(table(cells), table__closed=True, **keys)["positive_solution"]
    assert gate["status"] == "fail"
    assert reason in gate["message"]


@pytest.mark.parametrize(
    ("cells", "gate"), [([[0.25, 0.6], [0.75, 0.4]], "hawkins_simon"), (ROUNDED, "reliable_digits")]
)
def test_closed_table_that_is_not_called_so_is_blocked_and_told_the_key(table, cells, gate):
    row = gates_of(table(cells))[gate]
    assert row["status"] == "fail"
    assert "set closed = true" in row["message"]


def test_key_is_not_advised_where_it_would_not_work(table):
    row = gates_of(table([[1.0, 0.2], [0, 0.3]]))["hawkins_simon"]
    assert "closed = true" not in row["message"]


@pytest.mark.parametrize(
    "keys", [{"aggregation.groups": "auto"}, {"dynamic.growth": 0.02}, {"table.kind": "transition"}]
)
def test_what_needs_an_open_table_is_refused(keys):
    with pytest.raises(wassily.InputError, match="closed = true"):
        wassily.analyse(EXAMPLES / "closed.toml", keys)


def test_table_that_was_read_as_closed_is_analysed_as_closed():
    run = wassily.analyse(wassily.read_table(EXAMPLES / "closed.csv", closed=True))
    assert run.results["stationary_solution"].loc["Farming", "share"] == pytest.approx(150 / 700)


def test_closed_table_of_regions_gets_no_footprints(table):
    codes = ["North_farm", "North_homes", "South_farm", "South_homes"]
    rows = square(np.full((4, 4), 0.25).tolist(), codes)
    path = table("".join(",".join(map(str, row)) + "\n" for row in rows))
    frames, _, _ = found_by(path, table__closed=True)
    assert set(frames) == {"sectors", "coefficients", "stationary_solution"}


@pytest.mark.parametrize("total", ["Total", "Output"])
def test_accounts_are_sectors_whatever_they_are_called(table, total):
    text = (
        f"SAM,Activities,Commodities,Factors,Households,Government,Investment,{total}\n"
        "Activities,,200,,,,,200\n"
        "Commodities,80,,,75,20,25,200\n"
        "Factors,120,,,,,,120\n"
        "Households,,,120,,5,,125\n"
        "Government,,,,27,,,27\n"
        "Investment,,,,23,2,,25\n"
        f"{total},200,200,120,125,27,25,\n"
    )
    outputs = solution_of(table(text))["output"]
    assert (25 * outputs).tolist() == pytest.approx([200, 200, 120, 125, 27, 25])
