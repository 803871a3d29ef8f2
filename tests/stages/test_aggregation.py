import numpy as np
import pandas as pd
import pytest
from scipy.special import comb

import wassily
from tests.helpers import EXAMPLES, FLOWS, gates_of, matrix_of, square

GOODS = "sector,group\nfarm,goods\nmill,goods\nshop,services\n"
GOODS_FLOWS = [[155, 35], [37.5, 18.5]]


def adjusted_rand(first, second):
    table = pd.crosstab(np.array(first), np.array(second)).to_numpy()
    rows, columns = comb(table.sum(1), 2).sum(), comb(table.sum(0), 2).sum()
    chance = rows * columns / comb(table.sum(), 2)
    return (comb(table, 2).sum() - chance) / ((rows + columns) / 2 - chance)


@pytest.mark.parametrize(
    "concordance",
    [
        GOODS,
        GOODS.removeprefix("sector,group\n"),
        GOODS.upper()
        .replace(",GOODS", ",goods")
        .replace(",SERVICES", ",services")
        .replace(",", ";")
        .encode("utf-16"),
        "group,sector\nservices,shop\ngoods,farm\n\ngoods, mill \n",
        "code,label,A2,A2 name\nfarm,Farms,goods,Making things\n"
        "mill,Mills,goods,Making things\nshop,Shops,services,Serving people\n",
        "sector,group,source\nfarm,goods,census\nmill,goods,survey\nshop,services,survey\n",
        "Concordance,2019\n" + GOODS,
        ",goods,services,Total\nfarm,1,0,1\nmill,1,0,1\nshop,0,1,1\nTotal,2,1,3\n",
        ",goods,services\nfarm,1,0\nmill,1,\nshop,0,1\n",
        "group,shop,farm,mill\ngoods,0,1,1\nservices,1,0,0\n",
        "sector,group,share\nfarm,goods,1\nmill,goods,\nshop,services,1\nshop,goods,0\n",
    ],
)
def test_every_form_of_concordance_gives_the_same_aggregate(write, stored, concordance):
    run = stored(write(FLOWS), aggregation__concordance=write(concordance, "groups.csv"))
    flows = matrix_of(run, "aggregated_flows")
    assert list(flows) == ["goods", "services"]
    assert flows.to_numpy() == pytest.approx(np.array(GOODS_FLOWS))
    assert list(run.result("groups")) == ["code", "group"]


def test_splits_and_levels_preserve_every_total(write, stored):
    groups = "sector,fine,broad,share\nfarm,a,x,1\nmill,a,x,0.25\nmill,b,x,0.75\nshop,c,y,1\n"
    run = stored(
        write(FLOWS),
        aggregation__concordance=write(groups, "groups.csv"),
        table__vectors=write("code,jobs\nfarm,4\nmill,8\nshop,5\n", "jobs.csv"),
    )
    assert list(run.result("aggregated_sectors").output) == [212.5, 187.5, 200]
    assert list(run.result("aggregated_satellites").value) == [6, 6, 5]
    assert matrix_of(run, "aggregated_flows_level_2").to_numpy() == pytest.approx(
        np.array(GOODS_FLOWS)
    )
    for suffix in ("", "_level_2"):
        assert run.result(f"aggregated_final_demand{suffix}").value.sum() == pytest.approx(354)
        assert run.result(f"aggregated_primary_inputs{suffix}").value.sum() == pytest.approx(354)
    statuses = run.result("gates").set_index("gate").status
    assert (
        statuses["aggregated_level_2_hawkins_simon"] == statuses["aggregated_row_balance"] == "pass"
    )
    assert "nested" in set(run.result("approximation_errors").method)


def test_one_run_names_every_fault_of_a_concordance(write):
    table = write(FLOWS.replace("farm", "01"))
    groups = write("sector,group\n1,a\nmill,a\nmill,b\nshop,b\n", "groups.csv")
    gate = gates_of(table, aggregation__concordance=groups)["concordance_coverage"]
    assert (gate["status"], set(gate["sectors"])) == ("fail", {"01", "1", "mill"})
    assert 'did you mean "01"' in gate["message"]
    assert "mill (line 3 and line 4)" in gate["message"]
    groups = write("sector,group,share\n01,a,0.5\n01,b,0.4\nmill,b,1\nshop,b,1\n", "groups.csv")
    assert (
        "01 (0.9,"
        in gates_of(table, aggregation__concordance=groups)["concordance_coverage"]["message"]
    )


def test_aggregate_that_is_not_viable_blocks_the_run(write):
    settings = {
        "table__vectors": write("code,output\ns0,1\ns1,10\n", "x.csv"),
        "table__kind": "coefficients",
        "aggregation__concordance": write("sector,group\ns0,all\ns1,all\n", "groups.csv"),
    }
    gates = gates_of(write(square([[0, 5], [0.1, 0]])), **settings)
    assert (gates["hawkins_simon"]["status"], gates["aggregated_hawkins_simon"]["status"]) == (
        "pass",
        "fail",
    )


def test_bare_coefficients_are_weighted_by_each_blocks_dominant_vector(write, stored):
    matrix = np.array([[0.1, 0.2, 0.05], [0.3, 0.15, 0.1], [0.05, 0.25, 0.2]])
    wages = 1 - matrix.sum(axis=0)
    table = write([*square(matrix.tolist(), ["farm", "mill", "shop"]), ["Value added", *wages]])
    run = stored(table, aggregation__concordance=write(GOODS, "groups.csv"))
    roots, vectors = np.linalg.eig(matrix[:2, :2])
    right = vectors[:, roots.argmax()] / vectors[:, roots.argmax()].sum()
    expected = [[roots.max(), matrix[:2, 2].sum()], [matrix[2, :2] @ right, matrix[2, 2]]]
    assert matrix_of(run, "aggregated_coefficients").to_numpy() == pytest.approx(np.array(expected))
    assert run.manifest["figures"]["aggregation_weights"] == "simon_ando"
    assert run.result("aggregated_sectors")["output"].isna().all()
    assert "aggregated_flows" not in run.results
    per_unit = run.result("aggregated_primary_inputs")["value"]
    assert list(per_unit) == pytest.approx([wages[:2] @ right, wages[2]])
    assert not run.result("gates")["status"].isin(["warn", "fail"]).any()


@pytest.mark.parametrize(
    ("sectors", "regions", "expected"),
    [
        ("sector,group\na,x\nb,x\n", None, ["N_x", "S_x", "W_x"]),
        ("region,group\nN,E\nS,E\nW,W\n", None, ["E_a", "E_b", "W_a", "W_b"]),
        ("code,group\nN,E\nS,E\nW,W\na,x\nb,x\n", None, ["E_x", "W_x"]),
        ("sector,group\na,x\nb,x\n", "region,group\nN,E\nS,E\nW,W\n", ["E_x", "W_x"]),
    ],
)
def test_concordance_applies_to_regions_sectors_or_both(write, stored, sectors, regions, expected):
    codes = [f"{region}_{sector}" for region in "NSW" for sector in "ab"]
    flows = np.random.default_rng(1).uniform(1, 9, (6, 6)).round(2)
    settings = {"aggregation__concordance": write(sectors, "s.csv"), "table__kind": "flows"}
    if regions:
        settings["aggregation__regions"] = write(regions, "r.csv")
    run = stored(write([*square(flows, codes), ["Output", *[100] * 6]]), **settings)
    assert list(matrix_of(run, "aggregated_flows")) == expected
    assert matrix_of(run, "aggregated_flows").sum().sum() == pytest.approx(flows.sum())


def test_table_with_no_blocks_is_called_so_and_its_concordance_reads_back(write, stored):
    codes = ["=1+1", *(f"é{i}" for i in range(11))]
    table = write(square(np.random.default_rng(2).uniform(0.02, 0.06, (12, 12)), codes))
    run = stored(table, aggregation__groups=[4, 2])
    gate = run.result("gates").set_index("gate").loc["block_structure"]
    assert gate.status == "warn"
    assert "no real block structure" in gate.message
    editable = run.folder / "results" / "concordance.csv"
    assert "'=1+1" in editable.read_text(encoding="utf-8")
    again = stored(table, aggregation__concordance=editable, aggregation__weighted=False)
    assert again.result("groups").equals(run.result("groups"))


def test_papers_matrix_gives_the_reference_values(stored):
    run = stored(EXAMPLES / "simon-ando.toml")
    near = pytest.approx
    assert list(run.result("block_vectors").right) == near([0.4, 0.6, 0.5, 0.5])
    assert matrix_of(run, "aggregate_system").to_numpy().ravel() == near(
        [0.9998, 2e-4, 2e-4, 0.9998]
    )
    assert list(run.result("spectrum").real) == near([1, 0.9995984, 0.9502003, 0.9202013], abs=1e-7)
    assert list(run.result("stationary_distribution").share) == near(
        [0.2005013, 0.2982456, 0.2506266, 0.2506266], abs=1e-7
    )
    assert list(matrix_of(run, "aggregation_inverse").iloc[0]) == near(
        [1.031659, -0.0314589, -1e-4, -1e-4], abs=1e-7
    )
    errors = run.result("approximation_errors").set_index("method").largest_error
    assert [errors.aggregation, errors.perturbation] == near([4.4e-4, 1.0e-7], rel=0.05)
    assert run.result("stages").start.is_monotonic_increasing
    assert run.manifest["figures"]["aggregation_is_safe"]


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[0.9, 0.2], [0.5, 0.5]], "s0 sums to 1.1"),
        ([[0.9, 0.5], [0.1, 0.5]], "transpose"),
        ([[1.2, -0.2], [0.5, 0.5]], "cell C2) is negative"),
    ],
)
def test_transition_rows_must_be_shares(write, matrix, words):
    gate = gates_of(write(square(matrix)), table__kind="transition")["row_sums"]
    assert gate["status"] == "fail"
    assert words in gate["message"]


def test_singular_chain_with_two_closed_classes_says_what_it_lacks(write, stored):
    chain = [[0.5, 0.5, 0, 0], [0.5, 0.5, 0, 0], [0, 0, 1, 0], [0, 0.1, 0.7, 0.2]]
    run = stored(write(square(chain)), table__kind="transition", aggregation__groups=2)
    assert list(run.result("stationary_distribution").share) == pytest.approx([0.5, 0.5, 1, 0])
    assert run.manifest["figures"]["closed_classes"] == 2
    assert run.result("approximation_errors").note.str.contains("no inverse").all()


def test_uk_sections_give_the_listed_multipliers_and_export_bias(real, stored):
    run = stored(
        real / "ons/nasu1719in.xlsx", aggregation__concordance=real / "derived/ons_sections.csv"
    )
    multipliers = matrix_of(run, "aggregated_leontief_inverse").sum()
    assert list(multipliers[["A", "C", "D"]]) == pytest.approx(
        [1.995735, 1.680171, 2.662920], abs=1e-6
    )
    bias = run.result("aggregation_bias").query("kind == 'demand'")
    exports = bias[bias.category.str.startswith("P6")]
    assert [exports.exact.sum(), exports.aggregated.sum()] == pytest.approx(
        [965074.72, 969523.66], abs=0.01
    )
    assert bias.groupby("group").bias.sum().abs().max() < 1e-3


@pytest.mark.parametrize(
    ("file", "groups", "agreement", "linked", "expected"),
    [
        ("oecd/2014_SML.csv", "auto", 1, 352, [0.929766, 0.561959, 14, 0.3864, 0.2071, 0.0427]),
        (
            "derived/wiod2011_world.csv.gz",
            41,
            0.95,
            1392,
            [0.831017, 0.60525, 92, 0.4853, 0.2389, 0.1185],
        ),
    ],
)
@pytest.mark.slow
def test_countries_are_discovered_and_their_errors_measured(
    real, stored, tmp_path, file, groups, agreement, linked, expected
):
    run = stored(real / file, aggregation__groups="regions")
    figures = run.manifest["figures"]
    found = [
        figures[name]
        for name in ("within_group_share", "aggregate_radius", "roots_above_smallest_block")
    ]
    assert found == pytest.approx(expected[:3], abs=1e-6)
    assert list(run.result("approximation_errors").mean_multiplier_error) == pytest.approx(
        expected[3:], abs=1e-4
    )
    assert run.result("stages").start.isna().all()
    warned = set(run.result("gates").query("status == 'warn'").gate)
    assert {gate.removeprefix("aggregated_") for gate in warned} <= warned

    table = wassily.read_table(real / file)
    order = np.random.default_rng(0).permutation(len(table.codes))
    names = [f"s{k}" for k in range(len(order))]
    hidden = pd.DataFrame((table.matrix * table.output)[np.ix_(order, order)], names, names)
    hidden.loc["Output"] = table.output[order]
    hidden.to_csv(tmp_path / "hidden.csv")
    blocks = stored(tmp_path / "hidden.csv", aggregation__groups=groups).result("groups").group
    is_linked = (blocks != "unassigned").to_numpy()
    countries = np.array([table.codes[i][:3] for i in order])
    assert is_linked.sum() == linked
    assert adjusted_rand(blocks[is_linked], countries[is_linked]) >= agreement - 1e-12


@pytest.mark.parametrize("is_weighted", [True, False])
def test_bare_coefficients_with_a_defective_and_an_empty_block(write, stored, is_weighted):
    table = write(square([[0.1, 0.2, 0], [0, 0.1, 0], [0, 0, 0]], ["farm", "mill", "shop"]))
    groups = write(GOODS, "groups.csv")
    run = stored(table, aggregation__concordance=groups, aggregation__weighted=is_weighted)
    assert list(run.result("blocks").root) == [0.1, 0]
    assert ("aggregated_coefficients" in run.results) == is_weighted


def test_sector_with_no_weight_is_named(stored, write):
    table = write(",farm,cars,shop\nfarm,0.1,0,0.1\ncars,0,0.4,0.1\nshop,0.2,0.1,0.1\n")
    groups = write("sector,group\nfarm,X\ncars,X\nshop,Y\n", "groups.csv")
    run = stored(table, aggregation__concordance=groups)
    assert run.manifest["figures"]["weightless_sectors"] == ["farm"]
    assert "no weight at all: farm" in (run.folder / "report.html").read_text("utf-8")
    assert "Simon and Ando's weights" in str(run.reading["notes"])
