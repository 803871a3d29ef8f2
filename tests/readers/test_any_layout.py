"""Random tables in random layouts are read exactly or refused, and nearly all are read."""

import os

import numpy as np
import pytest

from tests.readers.layouts import random_layout
from tests.readers.savers import save_randomly
from wassily import InputError, read_table

CASES = int(os.environ.get("WASSILY_EXAMPLES", 100)) * 3


def misreading(table, layout):
    """Return what is wrong with a reading, if anything."""
    order = [
        next((i for i, known in enumerate(layout.names) if code in known), None)
        for code in table.codes
    ]
    if None in order or sorted(order) != list(range(len(layout.names))):
        return f"sectors {table.codes}"
    if table.output is None:
        return "no output"
    rounding = (
        0.5 * 10.0**-layout.decimals * (len(order) + 6 if table.output_summed_from else 1.001)
    )
    if np.abs(table.output - layout.output[order]).max() > rounding:
        return "output"
    if not np.allclose(
        table.matrix * table.output, layout.flows[np.ix_(order, order)], rtol=1e-12, atol=0
    ):
        return "flows"
    slack = 0.5 * 10.0**-layout.decimals * (2 * len(order) + 12)
    if np.abs(table.sales + table.net_final_demand - table.output).max() > slack:
        return "final demand"
    inputs = table.primary_inputs.sum(axis=1).to_numpy()
    if inputs.any() and np.abs(table.purchases + inputs - table.output).max() > slack:
        return "primary inputs"
    added = table.primary_inputs[list(table.value_added)].sum(axis=1).to_numpy()
    if layout.value_added is not None and np.abs(added - layout.value_added[order]).max() > slack:
        return "value added"
    return None


def outcome(seed, path):
    """Return "read", "asked", "refused" or "misread", with the details."""
    layout = random_layout(seed)
    data, how = save_randomly(layout, seed)
    path.write_bytes(data)
    try:
        table = read_table(path, **layout.keys)
    except InputError as error:
        tables = (read_table(path, **{**layout.keys, **choice}) for choice in error.choices)
        is_asked = any(misreading(table, layout) is None for table in tables)
        return ("asked" if is_asked else "refused"), (seed, str(error), layout.traits, how)
    wrong = misreading(table, layout)
    wrong = wrong or misreading(read_table(path, **{**layout.keys, **table.origin.pins}), layout)
    return ("misread" if wrong else "read"), (seed, wrong, layout.traits, how)


@pytest.mark.slow
def test_random_layouts_are_read_exactly_or_refused(tmp_path):
    outcomes = [outcome(seed, tmp_path / "table") for seed in range(CASES)]
    assert [details for result, details in outcomes if result == "misread"] == []
    refused = [details for result, details in outcomes if result == "refused"]
    assert len(refused) <= 0.02 * CASES, refused
    assert [result for result, _ in outcomes].count("read") >= 0.95 * CASES


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(18, id="on its side, with imports"),
        pytest.param(219, id="on its side, above workings"),
        pytest.param(344, id="inputs after a gap, above workings"),
        pytest.param(375, id="line numbers that count a final use among the sectors"),
        pytest.param(498, id="a sector called Government services, before output"),
    ],
)
def test_layout_with_a_rare_mixture_of_traits_is_read(tmp_path, seed):
    result, details = outcome(seed, tmp_path / "table")
    assert result == "read", details


def test_workings_are_not_taken_for_a_table_whose_pages_cannot_be_joined(tmp_path):
    assert outcome(408, tmp_path / "table")[0] != "misread"


@pytest.mark.slow
def test_a_sector_mistyped_on_one_axis_is_never_dropped(write):
    """It would pass for a primary input and a final demand, with every identity holding."""
    tried = 0
    for seed in range(CASES // 2):
        layout = random_layout(seed)
        if "on its side" in layout.traits:
            continue  # its header holds the rows' codes, which the table takes as they are
        if not {"code", "letters", "('', '')"} <= set(layout.traits) or "both" in layout.traits:
            if (
                "label" not in layout.traits
                or "both" in layout.traits
                or "regions" in layout.traits
            ):
                continue
        victim = layout.names[seed % len(layout.names)]
        header = next(row for row in layout.cells if victim & set(row))
        header[next(j for j, cell in enumerate(header) if cell in victim)] += "x"
        tried += 1
        try:
            table = read_table(write(layout.cells), **layout.keys)
        except InputError:
            continue
        assert misreading(table, layout) is None, (seed, layout.traits)
    assert tried > 10
