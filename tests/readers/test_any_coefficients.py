"""Coefficients that are typed in any of the usual ways are read exactly, or asked about."""

import os
import random
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest

from tests.readers.layouts import MARGIN_LIKE_NAMES, TRADES
from tests.readers.savers import as_text, as_xlsx
from wassily import InputError, read_table

CASES = int(os.environ.get("WASSILY_EXAMPLES", 100)) * 3
SCALE_TITLES = {
    1: ["Technical coefficients", "Direct requirements, 2019"],
    100: ["Input coefficients, per cent", "Inputs per 100 of output"],
    1000: ["Input coefficients per thousand", "Direct requirements per $1,000 of output"],
}
TOTAL_NAMES = ["Total", "Sum", "Total intermediate", "Jumla", ""]


class Typed(NamedTuple):
    """A synthetic table of coefficients, as someone typed it."""

    content: object
    matrix: np.ndarray
    output: np.ndarray | None
    traits: list


def typed_coefficients(seed):
    rng = random.Random(seed)
    numbers = np.random.default_rng(seed)
    traits = []

    def has(trait, chance):
        is_chosen = rng.random() < chance
        if is_chosen:
            traits.append(trait)
        return is_chosen

    n = rng.randint(3, 16)
    decimals = rng.choice([2, 3, 3, 4, 6]) if n < 9 else rng.choice([3, 4, 6])
    scale = rng.choice([1, 1, 1, 100, 1000])
    traits += [n, decimals, scale]
    matrix = numbers.lognormal(0, 1, (n, n)) * (numbers.random((n, n)) < 0.85) + 0.1 * np.eye(n)
    matrix = (matrix * numbers.uniform(0.25, 0.65, n) / matrix.sum(axis=0)).round(decimals)
    cells = scale * matrix

    def typed(values):
        return np.round(values, decimals).tolist()

    if scale == 1 and has("no labels", 0.15):
        return Typed(as_text(typed(cells)), matrix, None, traits)
    names = list(TRADES[:n])
    if has("codes", 0.3):
        names = [f"S{i + 1}" for i in range(n)]
    elif has("sector named like a margin", 0.1):
        names[rng.randrange(1, n)] = rng.choice(MARGIN_LIKE_NAMES)
    rows = [["", *names], *([name, *typed(row)] for name, row in zip(names, cells, strict=True))]
    total_name = rng.choice(TOTAL_NAMES)
    if has("row totals", 0.3):
        for row, total in zip(rows, [total_name, *typed(cells.sum(axis=1))], strict=True):
            row.append(total)
    if has("column totals", 0.4):
        rows.append([total_name, *typed(cells.sum(axis=0))])
    rest = scale - cells.sum(axis=0)
    if has("value added", 0.25):
        rows.append(["Value added", *typed(rest)])
    elif has("factors", 0.25) and "Capital" not in names:
        labour = np.round(rest * numbers.uniform(0.4, 0.7, n), decimals)
        rows += [["Labour", *typed(labour)], ["Capital", *typed(rest - labour)]]
    output = numbers.lognormal(9, 0.7, n).round()
    sheets = {"A": rows}
    if has("row of output", 0.25):
        rows.append(["Output", *output.tolist()])
    elif has("output on another sheet", 0.15):
        sheets["x"] = [["Sector", "Output"], *map(list, zip(names, output.tolist(), strict=True))]
    else:
        output = None
    if has("title", 0.3 if scale == 1 else 0.8):
        rows.insert(0, [rng.choice(SCALE_TITLES[scale])])
    is_workbook = len(sheets) > 1 or has("workbook", 0.3)
    return Typed(as_xlsx(sheets) if is_workbook else as_text(rows), matrix, output, traits)


def is_right(table, typed):
    if table.matrix.shape != typed.matrix.shape or not np.allclose(table.matrix, typed.matrix):
        return False
    return typed.output is None or np.array_equal(table.output, typed.output)


def outcome(typed, path):
    """Return "right", "asked", "refused" or "misread"."""
    try:
        table = read_table(path)
    except InputError as error:
        choices = error.choices
    else:
        if is_right(table, typed):
            is_kept = is_right(read_table(path, **table.origin.pins), typed)
            return "right" if is_kept else "misread"
        if np.abs(np.linalg.eigvals(table.matrix)).max() < 1:
            return "misread"
        choices = table.choices  # hawkins_simon blocks it
    is_offered = any(is_right(read_table(path, **choice), typed) for choice in choices)
    return "asked" if is_offered else "refused"


@pytest.mark.slow
def test_typed_coefficients_are_never_misread_and_seldom_refused(write):
    outcomes = {}
    for seed in range(CASES):
        typed = typed_coefficients(seed)
        outcomes[seed] = outcome(typed, write(typed.content))
    counts = Counter(outcomes.values())
    assert [seed for seed in outcomes if outcomes[seed] == "misread"] == []
    assert counts["refused"] <= 0.02 * CASES
    assert counts["right"] >= 0.85 * CASES


@pytest.mark.parametrize(
    ("seed", "expected"),
    [
        pytest.param(16, "right", id="percentages, with output on another sheet"),
        pytest.param(55, "asked", id="a large sector called Sum"),
        pytest.param(140, "right", id="a sector called Sum, and totals with no heading"),
        pytest.param(370, "asked", id="per thousand, with output and no title"),
    ],
)
def test_table_with_a_rare_mixture_of_traits(write, seed, expected):
    typed = typed_coefficients(seed)
    assert outcome(typed, write(typed.content)) == expected
