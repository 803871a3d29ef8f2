"""Tables whose rows have their own units."""

import csv
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import EXAMPLES, FLOWS, analysed, check, cli, found_by, gates_of, matrix_of
from wassily import analyse, read_table
from wassily.audit.reproduce import reproduce
from wassily.audit.verify import verify
from wassily.errors import InputError
from wassily.export.package import export

LEONTIEF = """\
from/into,Agriculture,Manufacture,Households,Total output
Agriculture,25,20,55,100 bushels of wheat
Manufacture,14,6,30,50 yards of cloth
Households,80,180,40,300 man-years of labor
"""
SRAFFA = """\
,Wheat,Iron,Final demand,Total output
Wheat (qr),280,120,175,575
Iron (t),12,8,0,20
Labour (days),18,12,,30
"""
SRAFFA_SPELLINGS = {
    "in labels": SRAFFA,
    "after commas": SRAFFA.replace("Wheat (qr)", '"Wheat, qr"').replace("Iron (t)", "Iron in t"),
    "in a column": """\
,Unit,Wheat,Iron,Surplus,Total
Wheat,qr,280,120,175,575
Iron,t,12,8,0,20
Labour,days,18,12,,30
""",
    "in the last column": """\
,Wheat,Iron,Final demand,Total output,Physical units of measure
Wheat,280,120,175,575,qr
Iron,12,8,0,20,t
Labour,18,12,,30,days
""",
    "in every cell": """\
,Wheat,Iron,Final demand,Output
Wheat,280 qr,120 qr,175 qr,575 qr
Iron,12 t,8 t,-,20 t
Labour,18 days,12 days,,30 days
""",
    "with output under the block": """\
,Wheat,Iron,Final demand
Wheat,280,120,175
Iron,12,8,0
Labour (days),18,12,
Output,575 qr,20 t,
""",
    "with no output": """\
,Wheat,Iron,Final demand
Wheat [qr],280,120,175
Iron [t],12,8,0
Labour [days],18,12,
""",
    "on its side": """\
,Wheat (qr),Iron (t),Labour (days)
Wheat,280,12,18
Iron,120,8,12
Final demand,175,0,
Total output,575,20,30
""",
    "as a long table": """\
from,to,value,unit
Wheat,Wheat,280,qr
Wheat,Iron,120,qr
Wheat,Final demand,175,qr
Wheat,Output,575,qr
Iron,Wheat,12,t
Iron,Iron,8,t
Iron,Output,20,t
Labour,Wheat,18,days
Labour,Iron,12,days
""",
}
COEFFICIENTS = """\
,Coal (t),Power (kWh),Steel (t)
Coal (t),0.02,0.0004,0.8
Power (kWh),30,0.08,600
Steel (t),0.002,0.00001,0.1
Labour (hours),0.5,0.001,4
"""
HYBRID = (EXAMPLES / "physical.csv").read_text("utf-8")
PHYSICAL = {"table__physical": True}
NOT_RUN = ("column_balance", "column_sum_norm", "norm_stability", "plausibility")


def tripped(gates):
    return {name: row["status"] for name, row in gates.items() if row["status"] in ("warn", "fail")}


def effects_of(frames, measure):
    effects = frames["effects"]
    return effects[effects["measure"] == measure].set_index("code")["effect"]


@pytest.mark.parametrize("spelling", SRAFFA_SPELLINGS)
def test_units_are_taken_from_wherever_they_stand(write, spelling):
    path = write(SRAFFA_SPELLINGS[spelling])
    table = read_table(path, physical=True)
    assert table.codes == ("Wheat", "Iron")
    assert table.units == ("qr", "t")
    assert table.matrix == pytest.approx(np.array([[280 / 575, 6], [12 / 575, 0.4]]))
    assert table.primary_inputs["Labour"].tolist() == [18, 12]
    assert table.margins.unit_of("Labour") == "days"
    assert tripped(gates_of(path, **PHYSICAL)) == {}


@pytest.mark.parametrize("text", [LEONTIEF, COEFFICIENTS, HYBRID, *SRAFFA_SPELLINGS.values()])
def test_unlike_units_stop_a_job_without_the_key_and_offer_it(write, text):
    result = check(write(text))
    assert result.status == "error"
    assert result.choices == [{"table.physical": True}]


def test_code_that_ends_in_letters_is_no_figure_with_a_unit(write):
    text = (
        ",11,12,20AC,Households,Output,Code\n"
        "11,10,20,30,40,100,11\n12,15,10,25,50,100,12\n20AC,25,30,5,40,100,20AC\n"
    )
    table = read_table(write(text), physical=True)
    assert list(table.codes) == ["11", "12", "20AC"]
    assert table.units == ()


def test_scotlands_refused_sheet_is_not_offered_as_physical(real):
    result = check(real / "scotgov/Scotland_IO_2019.xlsx", {"table.sheet": "PxP"})
    assert "73 of 98" in result.message
    assert "physical" not in str(result.choices)


def test_units_in_labels_do_not_stop_a_table_that_is_in_money(write):
    labelled = FLOWS.replace("farm", "farm (litres)").replace("mill", "mill (tonnes)")
    assert check(write(labelled)).status == "passed"
    bare = write(",Milk (litres),Feed (t)\nMilk (litres),0.1,0.2\nFeed (t),0.3,0.1\n", "bare.csv")
    assert "multipliers" in found_by(bare, table__physical=False)[0]


def test_leontiefs_table_gives_his_inverse_and_his_prices(write):
    frames, figures, gates = found_by(write(LEONTIEF), **PHYSICAL)
    inverse = frames["leontief_inverse"].to_numpy()
    assert inverse == pytest.approx(np.array([[1.457, 0.662], [0.232, 1.242]]), abs=5e-4)
    assert effects_of(frames, "Households").tolist() == pytest.approx([2, 5])
    assert frames["measures"][["measure", "unit"]].to_numpy().tolist() == [
        ["Households", "man-years of labor"]
    ]
    assert frames["sectors"]["unit"].tolist() == ["bushels of wheat", "yards of cloth"]
    assert {gates[name].status for name in NOT_RUN} == {"skipped"}
    assert {"multipliers", "extraction", "norms"} <= figures["skipped"].keys() - frames.keys()


def test_coefficients_may_be_far_above_one(write):
    frames, _, gates = found_by(write(COEFFICIENTS), **PHYSICAL)
    matrix = np.array([[0.02, 0.0004, 0.8], [30, 0.08, 600], [0.002, 0.00001, 0.1]])
    hours = np.linalg.solve(np.eye(3) - matrix.T, [0.5, 0.001, 4])
    assert effects_of(frames, "Labour").tolist() == pytest.approx(hours)
    assert {gate.status for gate in gates.values()} == {"pass", "skipped"}


@pytest.mark.parametrize("output", [("", "", ""), (",Output", ",100", ",50")])
def test_coefficients_beside_final_demand_are_not_taken_for_flows(write, output):
    text = ",Wheat,Cloth,Final demand{}\nWheat,0.25,0.4,55{}\nCloth,0.14,0.12,30{}\n"
    table = read_table(write(text.format(*output)), physical=True)
    assert table.kind == "coefficients"
    assert table.output == pytest.approx([100, 50])


def test_cells_that_could_be_flows_or_coefficients_are_asked_about(write):
    path = write(",Wheat,Cloth,Final demand\nWheat,0.25,0.4,0.55\nCloth,0.14,0.12,0.3\n")
    choices = check(path, {"table.physical": True}).choices
    assert choices == [{"table.kind": "flows"}, {"table.kind": "coefficients"}]


def test_row_in_two_units_is_refused(write):
    text = SRAFFA_SPELLINGS["in every cell"].replace("8 t", "8000 kg")
    with pytest.raises(InputError, match='cell C3 is in "kg"'):
        read_table(write(text), physical=True)


@pytest.mark.parametrize("sector", ["Coal", "Steel", "Services"])
def test_mistyped_sector_is_not_taken_for_an_input(write, sector):
    with pytest.raises(InputError, match='no column matches the row "Other"'):
        read_table(write(HYBRID.replace(f"\n{sector},", "\nOther,")), physical=True)


@pytest.mark.parametrize("sector", ["Coal", "Services"])
def test_sector_whose_heading_is_blank_is_not_taken_for_a_final_use(write, sector):
    with pytest.raises(InputError):
        read_table(write(HYBRID.replace(f",{sector},", ",,", 1)), physical=True)


@pytest.mark.parametrize("code", ["a", "b", "c"])
def test_sector_whose_row_has_no_code_is_not_dropped(write, code):
    text = ",a,b,c,Households,Output\na,10,20,30,40,100\nb,15,10,25,50,100\nc,25,30,5,40,100\n"
    with pytest.raises(InputError):
        read_table(write(text.replace(f"\n{code},", "\n,")), physical=True)


def test_final_use_with_no_heading_is_asked_about_and_the_answer_works(write):
    text = ",a,b,,Output\na,10,20,70,100\nb,15,10,175,200\nLabour,7,9,,\n"
    result = check(write(text), {"table.physical": True})
    assert "code is missing" in result.message
    table = read_table(write(text), physical=True, final_demand=["the column of cell D2"])
    assert list(table.codes) == ["a", "b"]


def test_wrong_cell_does_not_make_households_a_sector(write):
    gates = gates_of(write(LEONTIEF.replace(",25,", ",,")), **PHYSICAL)
    assert gates["accounts"]["status"] == "fail"


def test_slipped_point_is_found_by_its_row(write):
    gate = gates_of(write(HYBRID.replace("48000", "4800")), **PHYSICAL)["accounts"]
    assert gate["status"] == "fail"
    assert "Coal to Electricity (cell D3) is 48,000, and not 4,800" in gate["message"]


def test_wrong_subtotal_only_warns(write):
    assert tripped(gates_of(write(HYBRID.replace("5645", "6545")), **PHYSICAL)) == {
        "accounts": "warn"
    }


def test_key_does_not_hide_a_wrong_cell_in_a_table_of_money(write):
    gates = gates_of(write(FLOWS.replace("42.5", "24.5")), **PHYSICAL)
    assert gates["accounts"]["status"] == "fail"
    gates = gates_of(write(FLOWS.replace("100.0", "10.0")), **PHYSICAL)
    assert "Every column adds up to output but for shop" in gates["reading"]["message"]


def test_transposed_table_does_not_pass(write):
    text = ",Wheat,Iron\nWheat,280,12\nIron,120,8\nRest,175,5\nOutput,575,25\n"
    result = check(write(text), {"table.physical": True})
    assert result.status == "error"
    assert result.choices == [{"table.transpose": True}]
    on_its_side = write(SRAFFA_SPELLINGS["on its side"], "side.csv")
    assert check(on_its_side, {"table.physical": True, "table.transpose": False}).status != "passed"


@pytest.mark.parametrize(
    ("text", "gate", "status"),
    [
        (",Wheat,Iron,Total\nWheat,280,120,400\nIron,12,8,20\n", "hawkins_simon", "fail"),
        (",a,b\na,0.5,3000\nb,0.0002,0.5\n", "hawkins_simon", "fail"),
        (",a,b\na,0.51,2400\nb,0.000098,0.51\n", "rounding_margin", "warn"),
        (",a,b\na,0.51,2410\nb,0.000099,0.51\n", "reliable_digits", "fail"),
        (",a,b\na,0.5,2500\nb,0.0000999999999,0.5\n", "conditioning", "warn"),
        (",a,b\na,0.5,1e12\nb,-1e-15,0.25\n", "nonnegative_coefficients", "warn"),
        (",a,b,Final demand,Output\na,5,2,3,10\nb,0,0,0,0\n", "zero_output", "warn"),
        (",a,b,Final demand,Output\na,5,0,5,10\nb,0,0,0,0\nCO2,1,2,,\n", "plausibility", "warn"),
    ],
)
def test_gate_trips(write, text, gate, status):
    assert gates_of(write(text), **PHYSICAL)[gate]["status"] == status


@pytest.mark.parametrize(("cell", "status"), [("0.0000232", "pass"), ("0.0000242", "fail")])
def test_published_inverse_is_compared_cell_by_cell(write, cell, status):
    table = write(",a,b\na,0.25,4000\nb,0.000014,0.12\n")
    inverse = write(f",a,b\na,1.457,6623\nb,{cell},1.242\n", "inverse.csv")
    gates = gates_of(table, published_inverse__file=str(inverse), **PHYSICAL)
    assert gates["published_inverse"]["status"] == status


def test_inputs_are_added_only_if_they_share_a_unit(write):
    frames = found_by(write(HYBRID), **PHYSICAL)[0]
    parts = effects_of(frames, "Wages") + effects_of(frames, "Operating surplus")
    assert effects_of(frames, "Total value added").tolist() == pytest.approx(parts.tolist())
    unlike = write(HYBRID.replace("Wages,million EUR", "Wages,thousand EUR"), "unlike.csv")
    assert "Total value added" not in set(found_by(unlike, **PHYSICAL)[0]["measures"]["measure"])
    with pytest.raises(InputError, match="not known to be in one unit"):
        found_by(unlike, impacts__costs={"Wages": 0.1, "Operating surplus": 0.1}, **PHYSICAL)


def test_prices_are_in_money_per_unit(write):
    prices = found_by(write(LEONTIEF), impacts__costs={"Households": 0.1}, **PHYSICAL)[0]["prices"]
    assert prices["price_change"].tolist() == pytest.approx([0.2, 0.5])


@pytest.mark.parametrize(
    "section",
    [{"aggregation.groups": 2}, {"balance": {}}, {"type_ii": {"households": "a", "income": "b"}}],
)
def test_sections_that_add_unlike_units_are_refused(write, section):
    path = write(HYBRID)
    with pytest.raises(InputError, match=r"does not go with table\.physical"):
        analysed(path, **section, **PHYSICAL)
    with pytest.raises(InputError, match=r"does not go with table\.physical"):
        analyse(read_table(path, physical=True), section)


def pymrio_folder(folder):
    """Write two regions' coal in TJ and steel in tonnes, as pymrio saves them."""
    keys = [(region, sector) for region in ("N", "S") for sector in ("coal", "steel")]
    flows = [[10, 500, 5, 100], [0.2, 3, 0.1, 1], [4, 50, 20, 900], [0.1, 2, 0.3, 6]]
    demand = [[300, 85], [20, 5.7], [26, 1000], [1.6, 40]]

    def save(name, headings, rows):
        lines = [*headings, *([*key, *row] for key, row in zip(keys, rows, strict=True))]
        (folder / name).write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))

    folder.mkdir()
    regions, sectors = zip(*keys, strict=True)
    stub = ["region", "sector"]
    save("Z.txt", [["region", "", *regions], ["sector", "", *sectors], [*stub, *[""] * 4]], flows)
    uses = [["region", "", "N", "S"], ["category", "", "Households", "Households"], [*stub, "", ""]]
    save("Y.txt", uses, demand)
    save("unit.txt", [[*stub, "unit"]], [["TJ"], ["t"], ["TJ"], ["t"]])
    files = {
        name: {"name": f"{name}.txt", "nr_index_col": "2", "nr_header": headers}
        for name, headers in (("Z", "2"), ("Y", "2"), ("unit", "1"))
    }
    parameters = {"files": files, "systemtype": "IOSystem"}
    (folder / "file_parameters.json").write_text(json.dumps(parameters))
    return folder


def test_folder_with_several_units_asks_and_then_gives_footprints(tmp_path, write):
    folder = pymrio_folder(tmp_path / "world")
    assert check(folder).choices == [{"table.physical": True}]
    vectors = write("code,CO2\nN_coal,1\nN_steel,20\nS_coal,3\nS_steel,40\n", "co2.csv")
    frames, figures, _ = found_by(folder, table__vectors=str(vectors), **PHYSICAL)
    assert frames["sectors"]["unit"].tolist() == ["TJ", "t", "TJ", "t"]
    assert frames["footprints"]["consumption"].sum() == pytest.approx(64)
    assert "regions" in figures["skipped"]


def table_text(flows, demand, output, labour, powers, order):
    """Return a table with row i in a unit that is 10**powers[i] times as small."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(["", *(f"s{j}" for j in order), "Final demand", "Output"])
    for i in order:
        figures = [*flows[i, order], demand[i], output[i]]
        writer.writerow([f"s{i}", *(f"{figure}e{powers[i]}" for figure in figures)])
    writer.writerow(["Labour", *labour[order], "", ""])
    return buffer.getvalue()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    fault=st.sampled_from(["none", "rounding", "slip", "negative", "closed"]),
)
def test_units_and_order_change_no_verdict_and_only_rescale_results(tmp_path_factory, seed, fault):
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 7))
    flows = random.integers(1, 900, (n, n)) * (random.random((n, n)) < 0.8)
    demand = random.integers(100, 3000, n) * (fault != "closed")
    flows += 50 * np.eye(n, dtype=int)
    if fault == "negative":
        flows[0, 1] = -7
    output = flows.sum(axis=1) + demand + (fault == "rounding")
    if fault == "slip":
        flows[0, 0] *= 10
    labour = random.integers(1, 99, n)
    powers = random.integers(-6, 7, n)

    def run(powers, order):
        path = tmp_path_factory.mktemp("units") / "table.csv"
        path.write_text(table_text(flows, demand, output, labour, powers, order))
        return analysed(path, **PHYSICAL)

    plain = run(np.zeros(n, dtype=int), np.arange(n))
    rescaled = run(powers, random.permutation(n))
    assert {name: gate.status for name, gate in rescaled.gates.items()} == {
        name: gate.status for name, gate in plain.gates.items()
    }
    assert plain.is_blocked == (fault in ("slip", "closed"))
    if plain.is_blocked:
        return
    codes = list(plain.inputs.table.codes)
    factors = 10.0**powers
    before = plain.findings.frames
    after = rescaled.findings.frames
    inverse = after["leontief_inverse"].loc[codes, codes].to_numpy() * factors / factors[:, None]
    assert inverse == pytest.approx(before["leontief_inverse"].to_numpy(), rel=1e-9)
    effects = effects_of(after, "Labour")[codes] * factors
    assert effects.tolist() == pytest.approx(effects_of(before, "Labour").tolist(), rel=1e-9)
    radii = [run.findings.figures["spectral_radius"] for run in (plain, rescaled)]
    assert radii[1] == pytest.approx(radii[0], rel=1e-9)


def test_closed_table_keeps_its_units(stored, write, tmp_path):
    path = write(",Wheat,Iron,Total\nWheat (qr),280,120,400\nIron (t),12,8,20\n")
    run = stored(path, table__closed=True, **PHYSICAL)
    assert run.result("sectors")["unit"].tolist() == ["qr", "t"]
    wheat, iron = run.result("stationary_solution")["price"]
    assert iron / wheat == pytest.approx(10)
    export(run.folder, tmp_path / "package", None, with_ledger=False)


def test_revisions_and_diff_compare_coefficients(stored, write):
    first = stored(write(LEONTIEF), **PHYSICAL)
    second = stored(write(LEONTIEF.replace("14,6,30", "7,6,37")), **PHYSICAL)
    gate = second.result("gates").set_index("gate").loc["revisions"]
    assert gate["status"] == "warn"
    assert "from Manufacture to Agriculture went from 0.14 to 0.07" in gate["message"]
    assert second.manifest["figures"]["largest_revision"] == pytest.approx(0.5)
    _, (record,) = cli("diff", first.folder, second.folder)
    assert [cell["change"] for cell in record["revised_coefficients"]] == pytest.approx([-0.07])


@pytest.mark.parametrize("text", [HYBRID, ",a,b\na,0.25,4000\nb,0.000014,0.12\n"])
def test_stored_run_verifies_reproduces_and_exports_with_no_sum_of_units(
    stored, write, tmp_path, text
):
    run = stored(write(text), **PHYSICAL)
    assert matrix_of(run, "leontief_inverse").to_numpy().min() > 0
    assert verify(run.folder).problems == []
    assert reproduce(run.folder).differences == []
    export(run.folder, tmp_path / "package", None, with_ledger=False)
    report = (run.folder / "report.html").read_text("utf-8")
    bulletin = (tmp_path / "package/report.html").read_text("utf-8")
    assert "would add or compare unlike units" in report
    assert "Each row has its own unit" in bulletin
    assert not re.search("Total output|highest output multiplier|key sectors,", report + bulletin)


def test_every_row_keeps_its_unit_whatever_it_is_called(write):
    text = HYBRID.replace("Steel,kt", "Steel,units").replace("\nCO2,", "\nTotal CO2,")
    frames = found_by(write(text.replace("Wages,", "Imported oil,")), **PHYSICAL)[0]
    assert frames["sectors"]["unit"].tolist() == ["TJ", "GWh", "units", "million EUR"]
    units = frames["measures"].set_index("measure")["unit"]
    assert units[["Imported oil", "Total CO2"]].tolist() == ["million EUR", "kt"]


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c,Households,Output\na,10,300,20,70,400\nb,7000,200,2000,800,10000\n"
        "c,1,40,3,6,50\nWages,7000,20000,900,,\n",
        ",a,b\na,0.25,4\nb,0.014,0.12\n",
    ],
)
def test_table_that_names_no_units_is_told_of_the_key(write, text):
    result = check(write(text))
    messages = [result.message or "", *(row["message"] for row in result.gates)]
    assert any("set table.physical = true" in message for message in messages)
    assert check(write(text), {"table.physical": True}).status == "passed"


def test_programme_has_an_effect_on_each_input_and_no_total_output(stored, write):
    capital = write(",Wheat,Iron\nIron,0.01,0.2\n", "capital.csv")
    programme = write("time,code,value\n2,Wheat,50\n", "programme.csv")
    term = {"file": capital, "growth": 0.0}
    run = stored(write(SRAFFA), dynamic={"extra_demand": programme, "capital": [term]}, **PHYSICAL)
    assert set(run.result("dynamic_impacts")["measure"]) == {"Labour"}
    assert run.result("balanced_growth")["share_at_max_growth"].isna().all()
    assert "requirements_ahead" not in run.results
    report = (run.folder / "report.html").read_text("utf-8")
    assert "Labour, days" in report
    assert "Total output goes" not in report


def test_one_unit_of_money_in_several_spellings_is_no_physical_table(write):
    text = (
        "Product,Unit,Farm,Mill,Services,Final demand,Output\n"
        "Farm,EUR million,20,30,10,40,100\n"
        "Mill,million EUR,15,10,40,85,150\n"
        "Services,mn EUR,10,25,30,135,200\n"
    )
    assert "multipliers" in found_by(write(text))[0]


def test_column_of_unknown_name_is_not_added_into_output_unasked(write):
    path = write(
        ",Unit,Wheat,Cloth,Households,Land (ha)\nWheat,t,25,20,55,200\nCloth,m2,14,6,30,5\n"
    )
    choice = check(path, {"table.physical": True}).choices[0]
    assert choice == {"table.final_demand": ["Households"]}
    assert read_table(path, physical=True, **choice).output == pytest.approx([100, 50])


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize("profile", ["instant", {"erlang": [2, 2]}], ids=["instant", "erlang"])
def test_plan_and_its_verdicts_are_the_same_in_any_units(write, time, profile):
    codes = ["farm", "mill", "works"]
    table = np.array([[20, 60, 5, 65, 150], [25, 80, 60, 235, 400], [5, 10, 20, 165, 200]])
    stocks = np.array([[20, 0, 0], [100, 400, 100], [150, 300, 60]])

    def planned(units):
        flows = pd.DataFrame(table * units[:, None], codes, [*codes, "Households", "Output"])
        capital = pd.DataFrame(stocks * units[:, None], codes, codes)
        amounts = enumerate(np.array([0, 10, 20, 10, 0]) * units[2], 1)
        programme = [["time", "code", "value"], *([t, "works", value] for t, value in amounts)]
        term = {"file": write(capital.to_csv(), "k.csv"), "holds": "stocks", "profile": profile}
        plan = {"time": time, "periods": 6, "extra_demand": write(programme, "e.csv")}
        path = write(flows.to_csv())
        frames, _, gates = found_by(path, dynamic={**plan, "capital": [term]}, **PHYSICAL)
        output = frames["dynamic_path"]["output"].to_numpy().reshape(-1, 3) / units
        statuses = {name: gate.status for name, gate in gates.items()}
        return output, frames["dynamic_roots"]["modulus"].to_numpy(), statuses

    output, roots, statuses = planned(np.ones(3))
    other_output, other_roots, other_statuses = planned(np.array([1e6, 1e3, 1e-3]))
    assert other_output == pytest.approx(output, rel=1e-8)
    assert other_roots == pytest.approx(roots, rel=1e-6)
    assert other_statuses == statuses
