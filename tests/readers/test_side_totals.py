"""A side file's printed totals are checks, and its locating keys are obeyed or refused."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import FLOWS, found_by
from wassily import InputError
from wassily.job.files import load_job
from wassily.readers.inputs import read_inputs

CASE = Path(__file__).parent / "cases" / "capital-total-ignored"
KEYS = {
    "vectors": "table.vectors",
    "scenarios": "impacts.scenarios",
    "capital": "dynamic.capital",
    "demand": "dynamic.extra_demand",
    "imports": "imported_use",
    "inverse": "published_inverse",
}
CAPITAL = """\
code,farm,mill,shop,Total
farm,0.125,0.031,0.207,0.363
mill,0.412,0.655,0.148,1.215
shop,0.056,0.073,0.319,0.448
Total,0.593,0.759,0.674,2.026
"""
CELLS = """\
from,to,value
farm,farm,0.125
farm,mill,0.031
farm,Total,0.156
mill,farm,0.412
mill,mill,0.655
mill,Total,1.067
Total,farm,0.537
Total,mill,0.686
"""
INVERSE = """\
code,farm,mill,shop,Total
farm,1.258,0.385,0.096,1.739
mill,0.342,1.337,0.233,1.912
shop,0.149,0.184,1.137,1.470
Total,1.749,1.906,1.466,5.121
"""
DEMAND = """\
time,code,value
1,farm,120.5
1,mill,310.2
1,Total,430.7
2,farm,95.1
2,mill,402.3
2,Total,497.4
Total,farm,215.6
Total,mill,712.5
"""
VECTORS = """\
code,Men,Women,Total
farm,1210,340,1550
mill,2530,1875,4405
shop,960,3120,4080
Total,4700,5335,10035
"""
SCENARIOS = """\
scenario,code,value
A,farm,125.5
A,mill,260.25
A,Total,385.75
B,farm,310.5
B,shop,44.25
B,Total,354.75
"""


@pytest.fixture
def read(write):
    def inputs(kind, text, /, is_replay=False, **keys):
        location = {"file": write(text, "side.csv"), **keys}
        settings = {KEYS[kind]: [location] if kind == "capital" else location}
        return read_inputs(load_job(write(FLOWS), settings), is_replay)

    return inputs


def notes(inputs):
    return " ".join(note.text for note in inputs.table.origin.notes)


def without_last_column(text):
    return "".join(line.rpartition(",")[0] + "\n" for line in text.splitlines())


def test_wrong_cell_of_a_capital_matrix_stops_the_run_but_not_a_replay():
    job = load_job(CASE / "job.toml")
    with pytest.raises(InputError, match=r"cell C2 is 11,302\.5, .* G2 and C5 imply 1,130\.25"):
        read_inputs(job)
    assert read_inputs(job, is_replay=True).dynamic.terms


def test_value_that_the_totals_imply_gives_the_right_growth_rate(tmp_path):
    folder = shutil.copytree(CASE, tmp_path / "case")
    capital = folder / "capital.csv"
    capital.write_text(capital.read_text().replace("11302.5", "1130.25"))
    _, figures, _ = found_by(folder / "job.toml")
    assert figures["max_growth_rate"] == pytest.approx(0.4970, abs=1e-4)


SOUND = [
    ("capital", CAPITAL),
    ("capital", CAPITAL.replace("Total", "Insgesamt")),
    ("capital", CAPITAL.replace("Total", "Zork")),
    ("capital", CAPITAL.replace("Total", "")),
    ("capital", CAPITAL.replace("0.363", "0.364")),
    ("capital", CELLS),
    ("inverse", INVERSE),
    ("demand", DEMAND),
    ("vectors", VECTORS),
    ("vectors", VECTORS.replace("\nTotal", "\nAll industries")),
    ("vectors", "code,CO2\nfarm,10\nmill,20\nshop,40\nHouseholds,35\nTotal,105\n"),
    ("vectors", "code,CO2\nfarm,10\nmill,20\nshop,40\nTotal,70\nHouseholds,35\n"),
    ("vectors", "code,CO2\nfarm,10\nmill,20\nSubtotal,30\nshop,40\nTotal,70\n"),
    ("scenarios", SCENARIOS),
]


@pytest.mark.parametrize(("kind", "text"), SOUND)
def test_totals_that_add_up_confirm_the_figures(read, kind, text):
    inputs = read(kind, text)
    assert not inputs.table.origin.doubts
    assert "add up to their printed totals" in notes(inputs)


@pytest.mark.parametrize(
    ("kind", "text", "right", "wrong", "cell"),
    [
        ("capital", CAPITAL, "0.148", "0.184", "D3"),
        ("capital", CAPITAL.replace("Total", "Zork"), "0.148", "0.184", "D3"),
        ("capital", without_last_column(CAPITAL), "0.148", "1.48", "D3"),
        ("capital", CELLS, "0.412", "0.142", "C5"),
        ("inverse", INVERSE, "0.233", "0.323", "D3"),
        ("demand", DEMAND, "310.2", "301.2", "C3"),
        ("vectors", VECTORS, "340", "430", "C2"),
        ("scenarios", SCENARIOS, "44.25", "442.5", "C6"),
        ("scenarios", SCENARIOS, "44.25", "-44.25", "C6"),
    ],
)
def test_totals_locate_a_wrong_cell(read, kind, text, right, wrong, cell):
    with pytest.raises(InputError, match=rf"cell {cell} is {wrong}, but .* {right}\. "):
        read(kind, text.replace(right, wrong))


def test_totals_outside_a_stated_block_are_checks(read):
    with pytest.raises(InputError, match="cell D3 is"):
        read("capital", CAPITAL.replace("0.148", "0.184"), block="B2:D4")


def test_cell_of_a_transposed_matrix_has_its_address_in_the_file(read):
    with pytest.raises(InputError, match="cell D3 is"):
        read("capital", CAPITAL.replace("0.148", "0.184"), transpose=True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (without_last_column(CAPITAL).replace("0.148", "0.184"), "D2:D4 add up to 0.71"),
        (CAPITAL.replace("1.215", "12.15"), "E3 gives a total of 12.15"),
    ],
)
def test_total_that_locates_no_figure_warns(read, text, words):
    assert words in read("capital", text).table.origin.doubts[0]


def test_total_that_fails_everywhere_warns_and_can_be_skipped(read):
    text = without_last_column(CAPITAL).replace("shop,0.056,0.073,0.319\n", "")
    origin = read("capital", text).table.origin
    assert "is not the sum of the figures" in origin.doubts[0]
    assert origin.choices == [{"dynamic.capital.0.skip": ["4:4"]}]
    assert not read("capital", text, skip="Total").table.origin.doubts


def test_total_of_another_measure_is_only_noted(read):
    inputs = read("capital", CAPITAL + "Total output,150,250,200,\n")
    assert not inputs.table.origin.doubts
    assert '"Total output" is not the sum' in notes(inputs)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("capital", CAPITAL.replace("\nshop", "\nshoop")),
        ("scenarios", "code,value\nfarm,10\nmill,20\nShops total,45\n"),
    ],
)
def test_unknown_line_that_is_no_sum_is_refused(read, kind, text):
    with pytest.raises(InputError, match=r"no (such )?sector"):
        read(kind, text)


def test_rounded_figures_never_fail_their_totals(read):
    random = np.random.default_rng(0)
    for digits in (1, 2, 3, 4):
        cells = random.random((3, 3))
        cells = np.column_stack([cells, cells.sum(axis=1)])
        cells = np.vstack([cells, cells.sum(axis=0)]).round(digits)
        names = ["farm", "mill", "shop", "Total"]
        rows = [["code", *names], *([name, *row] for name, row in zip(names, cells, strict=True))]
        assert not read("capital", rows).table.origin.doubts


@pytest.mark.parametrize(
    "text", ["code,farm,mill,shop\nmill,412,655,148\n", "from,to,value\nmill,farm,412\n"]
)
def test_scale_divides_a_matrix_of_coefficients(read, text):
    (term,) = read("capital", text, scale=1000).dynamic.terms
    assert term.cells[0, 0] == pytest.approx(0.412)


def test_title_that_gives_a_scale_is_asked_about(read):
    with pytest.raises(InputError, match="per 1,000") as stop:
        read("capital", "Capital per thousand of output\ncode,farm,mill,shop\nmill,412,655,148\n")
    assert stop.value.choices[0] == {"dynamic.capital.0.scale": 1000}


def test_scale_of_a_published_inverse_is_left_to_its_gate(read):
    inputs = read(
        "inverse", INVERSE.replace("0.0", "").replace("0.", "").replace(".", ""), scale=1000
    )
    assert inputs.published_inverse.values[0, 0] == 1258


def test_scale_divides_the_coefficients_of_imports(read):
    text = "code,farm,mill,shop\nfarm,2,4,1\nmill,6,3,5\nshop,1,2,3\n"
    inputs = read("imports", text, kind="coefficients", scale=100)
    assert inputs.parts["imported"].values[0, 0] == pytest.approx(0.02 * 150)


def test_skip_passes_over_a_line_of_a_list(read):
    inputs = read("scenarios", "code,A,B\nfarm,1,2\nMemo,7,7\nmill,3,4\n", skip=["Memo", "C:C"])
    assert inputs.impacts.scenarios.to_dict("list") == {"A": [1, 3, 0]}


@pytest.mark.parametrize(
    ("kind", "text", "keys", "words"),
    [
        ("vectors", VECTORS, {"scale": 100}, "scale does not apply"),
        ("demand", DEMAND, {"codes": "A2:A5", "taxes": "x"}, "codes and taxes do not apply"),
        ("capital", CAPITAL, {"value_added": "shop"}, "value_added does not apply"),
        ("capital", CAPITAL, {"scale": 100, "holds": "stocks"}, "scale does not apply"),
        ("capital", CAPITAL, {"exclude": "shop"}, "exclude names shop"),
        ("capital", "code,farm,mill,shop\nmill,4%,6%,1%\n", {"scale": 100}, "Remove scale"),
        ("capital", CAPITAL, {"skip": "Totl"}, 'skip names "Totl"'),
        ("scenarios", SCENARIOS, {"skip": "Totl"}, 'skip names "Totl"'),
        ("imports", CAPITAL, {"scale": 100}, "scale does not apply"),
        ("inverse", INVERSE, {"satellites": "Total"}, "satellites does not apply"),
    ],
)
def test_key_that_cannot_apply_is_refused(read, kind, text, keys, words):
    with pytest.raises(InputError, match=words):
        read(kind, text, **keys)


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        ("code,Jobs\nfarm,1.250\nmill,20\nshop,30\n", [{"decimal": "."}, {"decimal": ","}]),
        ("code,farm,mill,shop\nJobs,10,20,30\n", [{"transpose": True}]),
    ],
)
def test_question_about_a_list_has_its_choices(read, text, choices):
    with pytest.raises(InputError) as stop:
        read("vectors", text.replace(",", ";"))
    expected = [{f"table.vectors.{key}": value for key, value in c.items()} for c in choices]
    assert stop.value.choices == expected
