"""Domestic and total flows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import FLOWS, analysed
from tests.trade.economy import CASES, inverse_of, job_for, rows, tripped, unjudged
from wassily import InputError, read_table
from wassily.analysis.imports import import_shares, imported_demand
from wassily.audit.reproduce import reproduce
from wassily.stages.static import invert

CODES, FINAL = ["farm", "mine", "mill", "shop"], ["Households", "Exports"]
NAMES = CODES, [*CODES, *FINAL]
HOME = np.array(
    [
        [90, 11, 412, 23, 301, 163],
        [7, 52, 188, 14, 25, 214],
        [133, 71, 305, 247, 834, 910],
        [61, 44, 230, 351, 2114, 200],
    ]
)
ABROAD = np.array(
    [
        [21, 0, 130, 6, 95, 0],
        [3, 17, 440, 2, 12, 0],
        [58, 35, 276, 90, 410, 0],
        [5, 4, 19, 42, 60, 0],
    ]
)
OUTPUT, IMPORTS = HOME.sum(axis=1), ABROAD.sum(axis=1)
ADDED = OUTPUT - (HOME + ABROAD)[:, :4].sum(axis=0)
WAGES = (ADDED * [0.4, 0.3, 0.6, 0.7]).astype(int)
BELOW = {"Wages": WAGES, "Operating surplus": ADDED - WAGES, "Output": OUTPUT}
TOTAL = rows(HOME + ABROAD, {"Imports": -IMPORTS}, BELOW, NAMES)
DOMESTIC = rows(HOME, None, {"Imported inputs": ABROAD[:, :4].sum(axis=0), **BELOW}, NAMES)
RIGHT = inverse_of(HOME[:, :4] / OUTPUT)


def with_imports(folder, imported, table=TOTAL, **more):
    files = {"t.csv": table, "m.csv": imported}
    return job_for(folder, files, table="t.csv", **{"imported_use": "m.csv", **more})


def effect(frame, measure, kind="I"):
    return frame[(frame.measure == measure) & (frame.type == kind)].effect.to_numpy()


@pytest.mark.parametrize(
    ("table", "flows"),
    [
        (TOTAL, "total"),
        (rows(HOME + ABROAD, {"Z9": -IMPORTS}, BELOW, NAMES), "total"),
        (rows(HOME + ABROAD, None, {**BELOW, "Imports": IMPORTS}, NAMES), "total"),
        (DOMESTIC, "domestic"),
        (rows(HOME, None, {"Output": OUTPUT}, NAMES), "domestic"),
        (rows(HOME[:, :4] / OUTPUT, names=NAMES), "unknown"),
        (FLOWS, "unknown"),
    ],
)
def test_accounts_tell_the_kind_of_flows(write, table, flows):
    assert read_table(write(table)).flows == flows
    assert read_table(write(table), flows="domestic").flows == "domestic"


def test_row_of_imports_by_product_has_no_effect(stored):
    run = stored(CASES / "imports-total-flows/job.toml")
    assert "Imports" not in set(run.result("effects").measure)
    total, domestic = (run.result(p + "multipliers").output_multiplier for p in ("", "domestic_"))
    assert list(total) == pytest.approx([2.4285, 3.0822, 1.4231], abs=1e-4)
    assert list(domestic) == pytest.approx([1.737643, 1.194225, 1.232981], abs=1e-6)
    effects = run.result("domestic_effects")
    assert effect(effects, "Value added") == pytest.approx([0.715511, 0.222568, 0.921723], abs=1e-6)
    assert effect(effects, "Imported inputs") == pytest.approx(
        [0.284489, 0.777432, 0.078277], abs=1e-6
    )
    assert list(run.result("import_content").total) == pytest.approx([175.5575, 124.4425], abs=1e-4)
    for name in ("coefficients", "leontief_inverse", "multipliers", "effects"):
        assert list(run.result(name)) == list(run.result(f"domestic_{name}"))
    page = (run.folder / "report.html").read_text("utf-8")
    assert "Oil has the highest domestic output multiplier: about 1.7" in page
    assert "That part is an estimate" in page
    assert reproduce(run.folder).verdict == "identical"


def test_publishers_matrix_gives_the_domestic_table_and_its_type_ii(tmp_path):
    more = {"type_ii": {"households": "Households", "income": "Wages", "total_income": 5000}}
    more["impacts"] = {"costs": {"Imported inputs": 0.1}}
    run = analysed(with_imports(tmp_path, rows(ABROAD, names=NAMES), **more))
    frames = run.findings.frames
    assert (tripped(run), run.findings.figures["domestic_split"]) == ({}, "exact")
    assert frames["domestic_leontief_inverse"].to_numpy() == pytest.approx(RIGHT)
    assert frames["imported_flows"].to_numpy() == pytest.approx(ABROAD[:, :4])
    assert list(frames["import_content"].direct) == pytest.approx(ABROAD[:, 4:].sum(axis=0))
    assert frames["import_content"].total.sum() == pytest.approx(IMPORTS.sum())
    closed = np.block([[HOME[:, :4] / OUTPUT, HOME[:, 4:5] / 5000], [BELOW["Wages"] / OUTPUT, 0]])
    assert frames["domestic_type_ii_inverse"].to_numpy() == pytest.approx(inverse_of(closed))
    content = ABROAD[:, :4].sum(axis=0) / OUTPUT @ RIGHT
    assert list(frames["domestic_prices"].price_change) == pytest.approx(0.1 * content)


def test_matrix_may_be_long_reordered_without_final_uses_or_the_domestic_one(tmp_path):
    cells = [[CODES[i], CODES[j], ABROAD[i, j]] for i, j in np.argwhere(ABROAD[:, :4])[::-1]]
    for key, matrix in (
        ("imported_use", [["row", "column", "value"], *cells]),
        ("imported_use", rows(ABROAD[::-1, 3::-1], names=(CODES[::-1], CODES[::-1]))),
        ("domestic_use", DOMESTIC),
    ):
        job = job_for(tmp_path, {"t.csv": TOTAL, "m.csv": matrix}, table="t.csv", **{key: "m.csv"})
        frames = unjudged(job)
        assert frames["domestic_leontief_inverse"].to_numpy() == pytest.approx(RIGHT)
        assert list(frames["import_content"].direct) == pytest.approx(ABROAD[:, 4:].sum(axis=0))


def moved(amount):
    """Return the imports with some of mill's moved from one user to another."""
    cells = ABROAD.copy()
    cells[2, [1, 2]] += amount, -amount
    return cells


@pytest.mark.parametrize(
    ("cells", "table", "gate", "words"),
    [
        (moved(100), TOTAL, "import_bounds", "imported flow from mill to mine is 135"),
        (moved(-50), TOTAL, "import_bounds", "domestic flow from mill to mine is 121"),
        (ABROAD // 2, TOTAL, "import_balance", "Imports of mine are 474"),
        (ABROAD[:, :4] / 1000, TOTAL, "import_balance", "imported uses are only 1.148"),
        (ABROAD[:, :4] // 10, TOTAL, "import_balance", "would be usual"),
        (ABROAD[:, :4].T, TOTAL, "import_balance", "set its transpose"),
        (moved(20), DOMESTIC, "import_balance", "mine has imported inputs of 56"),
    ],
)
def test_parts_that_contradict_the_table_block_it(tmp_path, cells, table, gate, words):
    found = analysed(with_imports(tmp_path, rows(cells, names=NAMES), table)).gates[gate]
    assert (found.status, words in found.message) == ("fail", True), found.message


def test_matrix_without_final_uses_is_unconfirmed_but_held_to_its_own_totals(tmp_path):
    block, sums = ABROAD[:, :4].copy(), {"Total": ABROAD[:, :4].sum(axis=1)}
    run = analysed(with_imports(tmp_path, rows(block, sums, names=NAMES)))
    assert run.gates["import_balance"].status == "skipped"
    block[2, 2] = 27
    gate = analysed(with_imports(tmp_path, rows(block, sums, names=NAMES))).gates["import_balance"]
    assert (gate.status, gate.sectors) == ("fail", ("mill",))


def test_key_that_contradicts_the_accounts_is_obeyed_with_a_warning(write):
    run = analysed(write(TOTAL), table__flows="domestic")
    assert (run.findings.figures["flows"], list(tripped(run))) == ("domestic", ["reading"])


def test_three_tables_must_add_up(tmp_path):
    files = {"t.csv": TOTAL, "m.csv": rows(moved(20), names=NAMES), "d.csv": DOMESTIC}
    job = job_for(tmp_path, files, table="t.csv", imported_use="m.csv", domestic_use="d.csv")
    found = analysed(job).gates["import_balance"]
    assert found.status == "fail"
    assert "the domestic 71 and the imported 55 do not add up to the total of 106" in found.message


@pytest.mark.parametrize("named", [{}, {"table__sheet": "Total", "imported_use__sheet": "Imports"}])
def test_domestic_flow_above_the_total_is_blocked_even_unasked(named):
    found = analysed(CASES / "domestic-above-total/job.toml", **named).gates["import_bounds"]
    assert (found.status, found.sectors) == ("fail", ("SV", "MF"))
    assert "is 66, but the total is only 57" in found.message


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (TOTAL, "itself"),
        (rows(ABROAD[:, :3], names=NAMES), "no column for shop"),
        (rows(ABROAD, names=([*CODES[:3], "shpo"], NAMES[1])), "no row for shop, and has shpo"),
        ([["a", "b"], [1, 2]], "holds no table"),
    ],
)
def test_matrix_that_does_not_fit_is_refused(tmp_path, matrix, words):
    with pytest.raises(InputError, match=words):
        analysed(with_imports(tmp_path, matrix))


def test_net_exports_and_unknown_exports_warn(write):
    net = (HOME + ABROAD) - np.outer(IMPORTS, [0, 0, 0, 0, 0, 1])
    run = analysed(write(rows(net, None, BELOW, NAMES)))
    assert (run.findings.figures["flows"], "domestic_multipliers" in run.findings.frames) == (
        "total",
        False,
    )
    assert "total requirements" in tripped(run)["domestic_split"].message
    coded = write(
        rows(HOME + ABROAD, {"Imports": -IMPORTS}, BELOW, (CODES, [*CODES, "Households", "305"]))
    )
    assert "name them with exports" in tripped(analysed(coded))["domestic_split"].message
    assert tripped(analysed(coded, table__exports="305")) == {}


def test_suppressed_imports_warn_that_the_estimate_lacks_them(write):
    table = [[*row[:-1], "c"] if row[0] == "mine" else row for row in TOTAL]
    assert "of mine have no figure" in tripped(analysed(write(table)))["domestic_split"].message


def test_one_long_file_may_hold_the_table_and_its_parts(tmp_path):
    lines = [["stk_flow", "prod_na", "induse", "OBS_VALUE"]]
    for kind, table in (("TOTAL", TOTAL), ("IMP", rows(ABROAD, names=NAMES)), ("DOM", DOMESTIC)):
        cells = ((row[0], *cell) for row in table[1:] for cell in zip(table[0], row, strict=True))
        lines += [[kind, *cell] for cell in cells if cell[1] != "Code" and cell[2] != ""]
    job = job_for(
        tmp_path,
        {"l.csv": lines},
        table={"file": "l.csv", "select": {"stk_flow": "TOTAL"}},
        imported_use={},
    )
    with pytest.raises(InputError, match=r"Pick one in the job's \[imported_use\]"):
        analysed(job)
    run = analysed(job, imported_use__select={"stk_flow": "IMP"})
    assert run.findings.frames["domestic_leontief_inverse"].to_numpy() == pytest.approx(RIGHT)


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(2, 4), st.booleans())
def test_round_figures_in_a_tiny_table_hide_no_final_use(write, seed, n, as_row):
    random = np.random.default_rng(seed)
    block, final = 10 * random.integers(1, 4, (n, n)), 10 * random.integers(1, 9, (n, 3))
    final[:, 0] += 60
    imports = final[:, random.integers(1, 3)]
    output = block.sum(axis=1) + final.sum(axis=1) - imports
    below = {"Value added": output - block.sum(axis=0), "Output": output}
    names = CODES[:n], [*CODES[:n], "Households", "Investment", "Exports"]
    lines = (None, below | {"Imports": imports}) if as_row else ({"Imports": -imports}, below)
    table = read_table(write(rows(np.hstack([block, final]), *lines, names)))
    assert (table.flows, list(table.final_demand)) == ("total", [*names[1][n:], "Imports"])
    assert table.output == pytest.approx(output)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_estimate_leaves_each_product_its_output_and_uses_all_imports(seed):
    random = np.random.default_rng(seed)
    uses = random.lognormal(0, 2, (6, 5)) * (random.random((6, 5)) < 0.8)
    imports = uses.sum(axis=1) * random.choice([0, 0.3, 0.9, 1], 6)
    output, is_export = uses.sum(axis=1) - imports, np.array([False, True, True])
    shares = import_shares(output, imports, uses[:, 3:].sum(axis=1))
    final = imported_demand(uses[:, 2:], is_export, shares, output, imports)
    imported = np.hstack([uses[:, :2] * shares[:, None], final])
    assert imported.sum(axis=1) == pytest.approx(imports)
    assert ((imported >= 0) & (imported <= uses * (1 + 1e-12))).all()


def test_total_table_is_inverted_only_once_more(write, monkeypatch):
    sizes, plain = [], invert.inverse_of
    monkeypatch.setattr(invert, "inverse_of", lambda a, p: sizes.append(len(a)) or plain(a, p))
    closing = {"type_ii__households": "Households", "type_ii__income": "Wages"}
    assert "domestic_type_ii_inverse" in analysed(write(TOTAL), **closing).findings.frames
    assert sizes == [4, 4]


def test_households_who_spend_more_than_their_wages_warn(write, stored):
    run = stored(write(DOMESTIC), type_ii__households="Households", type_ii__income="Wages")
    gate = run.result("gates").set_index("gate").loc["closed_column_sum_norm"]
    assert (gate.status, list(gate.sectors)) == ("warn", ["households"])
    assert "that income alone" in (run.folder / "report.html").read_text("utf-8")


def test_coefficients_take_their_output_from_final_demand(write):
    frames = analysed(CASES / "coefficients-and-demand/job.toml").findings.frames
    assert list(frames["sectors"].output) == pytest.approx([150, 100, 500, 250, 700])
    groups = frames["aggregated_sectors"]
    assert list(groups.output) == pytest.approx([250, 750, 700])
    assert list(groups.output_multiplier) == pytest.approx([1.6246, 1.9755, 1.4832], abs=1e-4)
    added = {"Value added": 1 - HOME[:, :4].sum(axis=0) / OUTPUT}
    beside = rows(HOME[:, :4] / OUTPUT, {"Final demand": HOME[:, 4:].sum(axis=1)}, added, NAMES)
    assert read_table(write(beside)).output == pytest.approx(OUTPUT)


def test_demand_beside_coefficients_is_net_of_imports_and_its_total_is_no_output(write):
    final = (HOME + ABROAD)[:, 4:]
    beside = {"Households": final[:, 0], "Exports": final[:, 1], "Imports": -IMPORTS}
    for more in ({}, {"Total final demand": final.sum(axis=1) - IMPORTS}):
        table = read_table(write(rows((HOME + ABROAD)[:, :4] / OUTPUT, beside | more, None, NAMES)))
        assert (table.kind, table.flows) == ("coefficients", "total")
        assert table.output == pytest.approx(OUTPUT)
