import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import FLOWS, check, found_by, gates_of, matrix_of, square
from wassily.analysis.impacts import Closure, extraction_losses, ghosh_inverse
from wassily.analysis.symmetric import transformation

SUPPLY = (
    "product,farm,mill,Output,Imports,Total supply\ngrain,90,10,100,20,120\n"
    "flour,30,170,200,10,210\nTotal,120,180,300,30,330\n"
)
USE = (
    "product,farm,mill,Total,Households,Exports,Total use\ngrain,5,80,85,25,10,120\n"
    "flour,15,10,25,150,35,210\nWages,60,50,110,,,\nOperating surplus,40,40,80,,,\nValue "
    "added,100,90,190,,,\nOutput,120,180,300,,,\n"
)
seeds = st.integers(0, 10**6)


@pytest.fixture
def pair(write):
    def written(supply=SUPPLY, use=USE, model="D"):
        write(supply, "supply.csv"), write(use, "use.csv")
        return write(
            '[supply]\nfile = "supply.csv"\n[use]\nfile = "use.csv"\n[derive]\nmodel = '
            f'"{model}"\n',
            "job.toml",
        )

    return written


def sheet(path, name, rows, columns):
    cells = pd.read_excel(path, name, header=None, engine="calamine").iloc[
        slice(*rows), slice(*columns)
    ]
    return cells.apply(pd.to_numeric, errors="coerce").to_numpy()


@given(seeds)
def test_closed_forms_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    matrix, demand, spending, income = random.random((5, 5)) / 7, *random.uniform(0.01, 0.2, (3, 5))
    inverse = np.linalg.inv(np.eye(5) - matrix)
    output, j = inverse @ demand, seed % 5
    sales, kept = matrix * output / output[:, None], np.arange(5) != j
    left = [
        np.linalg.solve(np.eye(5) - matrix * kept * kept[:, None], demand * kept),
        np.linalg.solve(np.eye(5) - matrix * kept, demand),
        np.linalg.solve((np.eye(5) - sales * kept[:, None]).T, output - output @ sales),
    ]
    assert np.array(extraction_losses(inverse, output))[:, j] == pytest.approx(
        output.sum() - np.sum(left, axis=1)
    )
    assert ghosh_inverse(inverse, output) == pytest.approx(np.linalg.inv(np.eye(5) - sales))
    closed = np.block([[matrix, spending[:, None]], [income, 0]])
    assert Closure.of(inverse, spending, income).inverse(inverse) == pytest.approx(
        np.linalg.inv(np.eye(6) - closed)
    )


@given(seeds)
def test_models_a_and_c_recover_the_technology_that_they_assume(seed):
    random = np.random.default_rng(seed)
    supply, truth = random.random((4, 4)) + 5 * np.eye(4), random.random((4, 4)) / 6
    assert truth @ supply @ transformation(supply, "A") == pytest.approx(truth * supply.sum(axis=1))
    assert transformation(supply, "C") @ supply @ truth == pytest.approx(
        truth * supply.sum(axis=0)[:, None]
    )


@pytest.mark.parametrize("model", "ABCD")
def test_every_model_gives_a_balanced_table_from_a_supply_or_a_make_table(pair, stored, model):
    run = stored(pair(model=model))
    statuses = run.result("gates").set_index("gate").status
    assert set(statuses[statuses.index.str.endswith("balance")]) == {"pass"}
    assert ("negative_cells" in run.results) == (model in "AC")
    make = stored(
        pair("industry,flour,grain\nmill,170,10\nfarm,30,90\nImports,10,20\n", model=model)
    )
    assert make.result("coefficients").equals(run.result("coefficients"))
    assert stored(run.folder / "job.toml").result("coefficients").equals(run.result("coefficients"))


def test_tables_that_disagree_trip_both_balances(pair):
    gates = gates_of(pair(SUPPLY.replace("90,10,100,20,120", "70,10,80,20,100")))
    assert [
        (gates[name]["status"], gates[name]["sectors"])
        for name in ("product_balance", "industry_balance")
    ] == [("warn", ["grain"]), ("warn", ["farm"])]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"supply": SUPPLY.replace("flour", "bread")}, "Products only in supply: bread"),
        ({"supply": SUPPLY.replace("mill", "bakery")}, "bakery"),
        (
            {
                "supply": "p,farm,mill\ngrain,9,1\nflour,3,7\nbran,0,2\n",
                "use": "p,farm,mill\ngrain,1,1\nflour,1,1\nbran,1,0\n",
                "model": "A",
            },
            "needs square tables",
        ),
        ({"use": USE.replace("5,80", "c,80")}, "cell B2"),
    ],
)
def test_bad_pair_is_refused_with_its_codes(pair, options, words):
    result = check(pair(**options))
    assert result.exit_code == 2
    assert words in result.message


def test_satellites_prices_scenarios_and_closure(write, stored):
    run = stored(
        write(FLOWS),
        table__vectors=write("code,jobs\nfarm,30\nmill,0\nshop,50\n", "jobs.csv"),
        impacts__scenarios=write(
            "scenario,code,value\nall,farm,64\nall,mill,146\nall,shop,144\n", "s.csv"
        ),
        impacts__costs={"Wages": 0.1, "Operating surplus": 0.1},
        impacts__ghosh=True,
        type_ii={"households": "Households", "income": "Wages", "total_income": 354},
    )
    effects = run.result("effects").set_index(["measure", "type", "code"]).sort_index()
    assert list(effects.loc["Total value added", "I"].effect) == pytest.approx([1, 1, 1])
    assert effects.loc["jobs", "I"].multiplier.isna().tolist() == [False, True, False]
    assert list(effects.loc["Wages", "II"].effect) == pytest.approx(
        list(matrix_of(run, "type_ii_inverse").iloc[-1, :-1])
    )
    assert list(run.result("prices").price_change) == pytest.approx([0.1] * 3)
    assert list(run.result("scenario_output").output) == pytest.approx([150, 250, 200])
    assert run.result("demand_impacts").query("measure == 'jobs'").value.sum() == pytest.approx(80)


def test_households_that_spend_more_than_the_economy_pays_block_the_run(write):
    gates = gates_of(
        write(FLOWS), type_ii={"households": "Households", "income": "Wages", "total_income": 100}
    )
    assert (gates["hawkins_simon"]["status"], gates["closed_hawkins_simon"]["status"]) == (
        "pass",
        "fail",
    )


def test_ons_effects_and_multipliers_come_from_the_bare_workbook(real, stored):
    book = real / "ons/nasu1719in.xlsx"
    effects = stored(book).result("effects")
    first = [
        "_T",
        "Use of imported products, cif",
        "Taxes less subsidies on products",
        "Total intermediate use at purchaser's prices",
        "D1",
        "GOS & MI",
    ]
    for name, column, measures in (
        ("Effects", "effect", [*first, "D29-D39", "GVA", "P1"]),
        ("Multipliers", "multiplier", [*first, "GVA", "P1"]),
    ):
        theirs = sheet(book, name, (7, 112), (2, 2 + len(measures)))
        ours = np.array([effects[effects.measure == measure][column] for measure in measures]).T
        assert np.isfinite(theirs).mean() > 0.95
        assert ours[np.isfinite(theirs)] == pytest.approx(
            theirs[np.isfinite(theirs)], abs=1e-10, rel=1e-10
        )


def test_scotlands_type_one_and_two_inverses(real, stored):
    book = real / "scotgov/Scotland_IO_2019.xlsx"
    run = stored(
        book,
        table__sheet="IxI",
        type_ii={"households": "Households", "income": "CoE", "total_income": 156241.0},
    )
    for result, name, n in (
        ("leontief_inverse", "Leontief type I", 98),
        ("type_ii_inverse", "Leontief type II", 99),
    ):
        assert (
            np.abs(
                matrix_of(run, result).to_numpy() - sheet(book, name, (7, 7 + n), (3, 3 + n)) / 1000
            ).max()
            < 1e-6
        )


@pytest.mark.parametrize("is_pinned", [False, True])
@pytest.mark.parametrize(
    ("supply", "use", "derive", "published", "tolerance"),
    [
        (
            ("ibge/Matriz*", "01", "H6:BV132"),
            ("ibge/Matriz*", "03", "D6:BR132"),
            {},
            ("ibge/Matriz*", "15", 67),
            1e-10,
        ),
        (
            ("bea/IOMake*", None, "C8:ED138"),
            ("bea/IOUse*", None, "C8:EC141"),
            {"scrap": "S004"},
            ("bea/IndBy*", 0, 131),
            1e-6,
        ),
        (
            ("bea/IOMake*", None, "C8:ED138"),
            ("bea/IOUse*", None, "C8:EC141"),
            {"scrap": "S004", "model": "B"},
            ("bea/ComBy*", 0, 134),
            1e-6,
        ),
    ],
)
def test_published_inverses_follow_from_supply_and_use(
    real, write, stored, is_pinned, supply, use, derive, published, tolerance
):
    settings = {"derive": derive} if derive else {}
    for key, (pattern, name, block) in (("supply", supply), ("use", use)):
        located = {
            "file": next(real.glob(pattern)),
            "sheet": name,
            "block": block if is_pinned else None,
        }
        settings |= {f"{key}.{k}": value for k, value in located.items() if value}
    run, (pattern, name, n) = stored(write("", "job.toml"), **settings), published
    theirs = sheet(next(real.glob(pattern)), name, (5, 5 + n), (2, 2 + n))
    assert np.abs(matrix_of(run, "leontief_inverse").to_numpy() - theirs).max() < tolerance
    assert not run.result("gates").query("status == 'warn'").gate.str.endswith("balance").any()


def test_regional_summary_splits_the_multiplier_by_where_output_is_made(write, stored):
    matrix = np.kron([[0.5, 0.0], [0.25, 0.0]], np.eye(2))
    regions = stored(write(square(matrix, ["N_a", "N_b", "S_a", "S_b"]))).result("regions")
    assert regions[["output_multiplier", "share_abroad"]].to_numpy().tolist() == [
        [2.5, pytest.approx(0.2)],
        [1, 0],
    ]


def test_labels_repeated_totals_and_a_table_below_are_not_counted(pair, stored):
    def labelled(text):
        return "".join(
            f"{line.replace(',', f',The {line[:4]},', 1)}\n" for line in text.splitlines()
        )

    use = (
        "product,farm,mill,P3,P52,P53,P52_P53,P6\ngrain,5,80,20,5,0,5,10\n"
        "flour,15,10,140,10,0,10,35\nValue added,100,90\nproduct,farm,mill\nImports,1,2\n"
    )
    run = stored(pair(labelled(SUPPLY), labelled(use)))
    assert set(run.result("gates").query("gate.str.endswith('balance')").status) == {"pass"}
    assert run.result("sectors").final_demand.sum() == pytest.approx(190)


def test_codes_tell_a_bare_make_table_from_a_supply_table(pair, stored):
    use = ",A,B\nCPA_A,5,80\nCPA_B,15,10\n"
    runs = [
        stored(pair(text, use))
        for text in (",A,B\nCPA_A,90,10\nCPA_B,30,170\n", ",CPA_A,CPA_B\nA,90,30\nB,10,170\n")
    ]
    assert runs[0].result("coefficients").equals(runs[1].result("coefficients"))


def test_output_keeps_a_measure_of_its_own_when_value_added_and_imports_share_its_code(real):
    source = real / "corpus/scb/input_output_produkt_2015-2020_korr.xlsx"
    frames = found_by(source, table__sheet="SIOT 2020")[0]
    measures = frames["measures"].set_index("measure")
    assert (measures["role"].iloc[0], measures.loc["_Z", "role"]) == ("output", "value_added")
    assert frames["effects"].query("measure == '_Z'")["effect"].max() <= 1 + 1e-9
