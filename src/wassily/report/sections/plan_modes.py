"""The part of a plan's section on its modes: what would happen off the balanced proportions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from wassily.phrases import list_of
from wassily.report.blocks import Block, Heading, Paragraph
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import brief, decimals, figure, fixed, percent
from wassily.report.names import name_with_code
from wassily.report.sections.plan_view import caption
from wassily.report.tables import Column, folded_table, table
from wassily.report.view import View

_MOST_BARS = 8
_CELLS_IN_FINDINGS = 5
_LONGEST_NAME = 50  # in a heading
_SMALLEST_SHARE = 1e-6  # of the largest swing. Less is rounding
_SMALLEST_OUTPUT = 1e-12  # of the largest, likewise
_RESULTS = (
    "dynamic_modes",
    "dynamic_mode_vectors",
    "dynamic_mode_sensitivity",
    "dynamic_mode_vector_sensitivity",
)


def findings(view: View) -> list[Block]:
    """Return which sectors would boom and which would swing, and the coefficients behind that."""
    if not view.has("dynamic_modes"):
        return []
    modes = list(view.result("dynamic_modes").itertuples())
    turnpike = next((mode for mode in modes if _is_turnpike(view, mode)), None)
    others = [mode for mode in modes if mode is not turnpike]
    blocks: list[Block] = []
    if turnpike is not None:
        blocks += _boom(view, turnpike)
    if others:
        blocks += _swing(view, others[0])
    if view.has_estimated_capital:
        blocks.append(Paragraph(_estimate_caveat(view, has_one_mode=len(modes) == 1)))
    return blocks


def detail(view: View) -> list[Block]:
    """Return the modes' roots, and the cells to which each is most sensitive."""
    if not view.has("dynamic_modes"):
        return []
    modes = view.result("dynamic_modes")
    text = (
        "A mode is a pattern of output that could run with no demand, with all capacity in use. "
        "Those that change least in a period are listed, and a complex pair is listed once. "
        "A mode is fragile if "
        "a change of 0.1% in the coefficients could move its root by its own size, or as far as "
        "another root. The vectors and sensitivities are Schoonbeek's."
    )
    if (modes["kind"] != "simple").any():
        text += " A root that is not simple has no vector of its own, and no sensitivities."
    blocks: list[Block] = [
        Paragraph(text),
        folded_table(
            caption(view, "The modes of the flows and the capital together, with times in periods"),
            modes,
            Column("Mode", "mode"),
            Column("Root is", "kind"),
            Column("Fragile", "fragile"),
            Column("Real part", "real", figure),
            Column("Imaginary part", "imag", figure),
            Column("Cycle", "period", figure),
            Column("Doubles in", "doubling_time", figure),
            Column("Halves in", "half_life", figure),
        ),
    ]
    if view.has("dynamic_mode_sensitivity"):
        blocks.append(
            folded_table(
                caption(view, "The coefficients that move each mode most, per relative change"),
                _with_names(view, view.result("dynamic_mode_sensitivity")),
                Column("Mode", "mode"),
                Column("Matrix", "matrix"),
                Column("From", "row"),
                Column("To", "column"),
                Column("Coefficient", "coefficient", brief),
                Column("Root, real", "real", fixed),
                Column("Root, imaginary", "imag", fixed),
                Column("Shift of the vector", "vector_shift", fixed),
            )
        )
    return [*blocks, *view.data_links(*_RESULTS)]


def _is_turnpike(view: View, mode: Any) -> bool:
    """Say whether a mode is steady growth at the maximum rate."""
    fastest = view.figures["max_growth_rate"]
    if fastest is None or fastest <= 0 or mode.kind != "simple" or not np.isnan(mode.period):
        return False
    return bool(np.isclose(mode.growth, fastest, rtol=1e-6, atol=0))


def _boom(view: View, mode: Any) -> list[Block]:
    """Return the sectors that gain most on the turnpike, and what its rate rests on."""
    swings, is_relative = _swings(view, mode)
    top = swings.nlargest(_MOST_BARS)
    if view.run.is_physical:  # its outputs cannot be added up
        top = 100 * top
        unit = f"{_move_in_words(is_relative)}, if the largest is 100"
    elif is_relative:
        output = _balanced_output(view).clip(lower=0)
        top = top * output.sum() / (swings @ output[swings.index])
        unit = "Rise in output, in percent, for each 1% that the boom adds to total output"
    else:
        top = 100 * top / swings.sum()
        unit = "Share of the output that the boom adds, in percent"
    text = (
        "Suppose that the economy had more capacity than its demand needs, and used all of it to "
        f"build still more. That extra output could grow by {percent(mode.growth)} a period. This "
        "pattern is called the turnpike. It is a limit, and no forecast: it takes no account of "
        "labour, land or finance."
    )
    return [
        Heading(f"An investment boom would draw hardest on {_names(view, top.index[:2])}"),
        Paragraph(text + _fragility(mode)),
        bar_chart(
            "Where a boom would fall", caption(view, unit), _full_names(view, top), top, decimals(1)
        ),
        *_cells_table(view, mode, "The coefficients on which the speed of a boom rests"),
    ]


def _swing(view: View, mode: Any) -> list[Block]:
    """Return the sectors that move most in the first mode that is not the turnpike."""
    if mode.kind != "simple":
        text = (
            "Two or more patterns of imbalance move at the same speed, or too nearly so to be "
            "told apart. So no single pattern is given, and no coefficient is named as its cause."
        )
        return [Heading("No one group of sectors leads when capacity is uneven"), Paragraph(text)]
    swings, is_relative = _swings(view, mode)
    top = swings[swings.abs().nlargest(_MOST_BARS).index]
    top = 100 * top / top.iloc[0]
    names = _names(view, top.index[:2])
    if mode.direction == "future":
        heading = f"Watch capacity in {names}: an imbalance there would not correct itself"
    else:
        heading = f"Uneven capacity would show most in {names}, and would fade against demand"
    unit = f"{_move_in_words(is_relative)}, when the first is at its peak of 100"
    return [
        Heading(heading),
        Paragraph(_course(mode) + _fragility(mode)),
        bar_chart(
            "Who moves with whom", caption(view, unit), _full_names(view, top), top, decimals(0)
        ),
        *_cells_table(view, mode, "The coefficients on which the speed of this imbalance rests"),
    ]


def _move_in_words(is_relative: bool) -> str:
    return "Change in output, relative to its own level" if is_relative else "Change in output"


def _course(mode: Any) -> str:
    """Say how an imbalance in this pattern would run."""
    motions = []
    if not np.isnan(mode.period):
        motions.append(f"swing up and down every {mode.period:.3g} periods")
    if mode.growth > 0:
        motions.append(f"double in size every {mode.doubling_time:.2g} periods")
    elif mode.growth < 0:
        motions.append(f"halve in size every {mode.half_life:.2g} periods")
    else:
        motions.append("keep its size")
    return (
        "Suppose that capacity left its balanced proportions, and that all of it had to be used. "
        f"The leading pattern of imbalance would then {list_of(motions)}. In practice, idle "
        "capacity, stocks and imports take up such swings. So read this as where they would be "
        "needed, and not as a forecast."
    )


def _fragility(mode: Any) -> str:
    if not mode.fragile:
        return ""
    return " Do not rely on this pattern: a change of 0.1% in the coefficients could give another."


def _estimate_caveat(view: View, has_one_mode: bool) -> str:
    text = (
        "These patterns rest on estimated capital, whose totals are far better than its detail by "
        "product."
    )
    if has_one_mode and view.figures["capital_rank"] == 1:
        text += (
            f" The estimate gives every {view.noun} the same mix of capital goods. So it has one "
            "pattern only, and cannot show whether some would swing against others."
        )
    return text


def _balanced_output(view: View) -> "pd.Series[float]":
    return view.result("balanced_growth").set_index("code")["output"]


def _swings(view: View, mode: Any) -> tuple["pd.Series[float]", bool]:
    """Return each sector's move when the largest is at its peak, and whether moves are relative.

    They are shares of balanced output, which no unit alters, unless a sector that moves has none.
    """
    vectors = view.result("dynamic_mode_vectors")
    vector = vectors[vectors["mode"] == mode.mode].set_index("code")
    moves = vector["right_real"] + 1j * vector["right_imag"]
    output = _balanced_output(view)
    has_output = output > _SMALLEST_OUTPUT * output.max()
    is_relative = bool((moves[~has_output].abs() <= _SMALLEST_SHARE).all())
    if is_relative:
        moves = (moves / output)[has_output]
    swings = pd.Series(np.real(moves / moves[moves.abs().idxmax()]), moves.index)
    return swings[swings.abs() > _SMALLEST_SHARE], is_relative


def _cells_table(view: View, mode: Any, title: str) -> Iterator[Block]:
    if view.has_estimated_capital:  # its single cells are no ground to act on
        return
    cells = view.result("dynamic_mode_sensitivity")
    cells = cells[cells["mode"] == mode.mode]
    top = cells.loc[cells["root_elasticity"].abs().nlargest(_CELLS_IN_FINDINGS).index]
    yield table(
        title,
        _with_names(view, top).assign(use=top["matrix"].map({"A": "Input", "B": "Capital"})),
        Column("Supplier", "row"),
        Column("User", "column"),
        Column("Used as", "use"),
        Column(
            "Change in speed (%) if the coefficient rises by 1%", "root_elasticity", decimals(3)
        ),
    )


def _with_names(view: View, cells: pd.DataFrame) -> pd.DataFrame:
    labels = view.labels_at(view.plan_level)
    return cells.assign(
        row=[name_with_code(code, labels[code]) for code in cells["row"]],
        column=[name_with_code(code, labels[code]) for code in cells["column"]],
    )


def _full_names(view: View, values: "pd.Series[float]") -> list[str]:
    labels = view.labels_at(view.plan_level)
    return [name_with_code(code, labels[code]) for code in values.index]


def _names(view: View, codes: "pd.Index[str]") -> str:
    labels = view.labels_at(view.plan_level)
    return list_of(name_with_code(code, labels[code], _LONGEST_NAME) for code in codes)
