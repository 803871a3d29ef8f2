"""No figure can crash a chart, and no name hides a point or loses its code."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import sparse

from wassily.analysis.suppliers import main_suppliers
from wassily.report import digits
from wassily.report.blocks import Page
from wassily.report.charts.axes import Axis
from wassily.report.charts.bars import bar_chart, shaded_grid
from wassily.report.charts.heat_maps import heat_map
from wassily.report.charts.plots import Series, plot
from wassily.report.names import name_with_code
from wassily.report.rendering import render_inline

FIGURES = st.lists(st.floats(), max_size=6)


@given(FIGURES, st.sampled_from(["", "x", "xy"]), st.booleans())
@example([1.7e308, -1.7e308], "", False)
@example([5e-324, 1e-323, 0], "", True)
@example([1, 1 + 2e-16], "xy", False)
@example([5e-324, 1.7e308], "xy", False)
def test_any_figures_are_drawn_inside_their_chart(values, log, is_square):
    names = list(map(str, range(len(values))))
    series = [Series("s", values, values[::-1], style) for style in ("line", "dots")]
    tags = [(x, y, ["name"]) for x, y in zip(values, values[::-1], strict=True)]
    bands = [(a, b, "band") for a, b, _ in tags]
    drawn = plot("", "", "", series, log=log, tags=tags, bands=bands, is_square=is_square)
    bars = bar_chart("", "", names, values, digits.figure)
    assert all(0 <= p.x <= 100 and 0 <= p.y <= 100 for trace in drawn.traces for p in trace.points)
    assert all(0 <= bar.start <= bar.start + bar.length <= 100.01 for bar in bars.bars)
    for ticks in (drawn.x_ticks, drawn.y_ticks):
        assert 2 <= len({text for _, text in ticks}) == len(ticks) <= 9
    grid = shaded_grid("", "", pd.DataFrame([values]), 2)
    squares = [heat_map("", "", [values] * len(values), names, names)] if values else []
    page = render_inline(Page("", [], [drawn, bars, grid, *squares]))
    assert not re.search(r"\b(nan|inf)", page.partition("</style>")[2])


@given(st.floats(), st.floats(), st.floats())
def test_any_figure_is_shown_briefly(value, low, high):
    shows = (digits.fixed, digits.brief, digits.amount, digits.figure, digits.percent)
    texts = [show(value) for show in (*shows, digits.common_format(pd.Series([low, high])))]
    assert max(map(len, texts)) < 40
    bounded = digits.Bounded(value, min(low, high), max(low, high))
    assert len(bounded.text() + bounded.span) < 100


@given(st.floats(-1e12, 1e12), st.floats(1e-3, 1e12))
def test_tick_stands_where_its_own_value_would(low, span):
    axis = Axis(np.array([low, low + span]))
    for at, text in axis.ticks:
        text = text.replace("−", "-").replace(",", "").replace("bn", "e9").replace("m", "e6")
        assert axis.at(float(text)) == pytest.approx(at, abs=0.02)


@given(st.text("ab 農", min_size=1), st.text("AB12_", min_size=1, max_size=40), st.integers(0, 60))
def test_name_keeps_its_whole_code_at_any_width(label, code, width):
    short = name_with_code(code, label, width)
    assert short == code or short.endswith(f"({code})")
    assert len(short) <= max(width, len(code))
    assert name_with_code(code, code, width) == code


@given(st.integers(0, 1000), st.integers(1, 9))
def test_main_suppliers_are_the_largest_positive_cells_of_a_column(seed, n):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.8)
    expected = [[i for i in np.argsort(-column)[:5] if column[i] > 0] for column in matrix.T]
    for held in (matrix, sparse.csc_array(matrix)):
        assert main_suppliers(held, None)["suppliers"] == expected
