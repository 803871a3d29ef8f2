"""The section on roots and their vectors, for a table or a model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wassily.phrases import count_of, shorten
from wassily.report.blocks import Block, Box, Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart, shaded_grid
from wassily.report.charts.plots import Series, circle, line_with_dots, plot
from wassily.report.digits import amount, decimals, figure, fixed, is_missing, percent
from wassily.report.sections.model import stability_of
from wassily.report.tables import Column, folded_table
from wassily.report.view import View

_MOST_BARS = 10
_MOST_SENSITIVE_CELLS = 15
_MOST_SECTORS_IN_GRID = 6  # on each side
_MOST_VARIABLES_IN_GRID = 12
_MOST_LAGGED_IN_GRID = 8
_MOST_MODES_QUOTED = 11  # ten, or one more where the tenth is half of a pair
_LEAST_GROWING_MODULUS = 1 + 1e-7  # a unit root comes out of rounding nearer to one than this
_DATA_FILES = (
    "modes",
    "mode_vectors",
    "mode_errors",
    "components",
    "sensitive_cells",
    "mode_sets",
    "impact_multipliers",
    "horizon_multipliers",
    "mode_paths",
    "eigenvector_sensitivity",
    "root_sensitivity",
    "coefficient_sensitivity",
)


def section(view: View) -> Section:
    """Return the modes."""
    modes = view.result("modes")
    if len(modes) and modes["modulus"].iloc[0] > 0:
        findings = _dominant_mode(view, modes)
    else:
        findings = _no_dominant_mode(view, modes)
    findings += _sensitivity(view)
    return Section("Modes", findings, list(_detail(view, modes)))


def _step_name(view: View) -> str:
    """Return what one multiplication by the matrix is called."""
    if view.kind != "model":
        return "round"
    return "cycle" if view.figures["seasons"] > 1 else "period"


def _no_dominant_mode(view: View, modes: pd.DataFrame) -> list[Block]:
    """Return the findings where all roots are zero, or where no root could be singled out."""
    if view.kind == "model":
        heading = f"Every disturbance is over within {count_of(len(modes), _step_name(view))}"
    elif modes.empty:
        heading = "No single mode dominates"
    else:
        heading = "The rounds of production come to an end"
    if modes.empty:
        reason = "Too many roots share the largest modulus for the leading ones to be told apart."
    else:
        reason = "All the roots are zero: no chain of effects returns to where it began."
    return [Heading(heading), Paragraph(reason)]


def _dominant_mode(view: View, modes: pd.DataFrame) -> list[Block]:
    dominant = modes.iloc[0]
    if view.kind == "model":
        heading = _disturbance_heading(view, dominant)
    else:
        heading = (
            f"In the end, each round of production needs {percent(dominant['modulus'])} of the "
            "output of the round before"
        )
    return [
        Heading(heading),
        Paragraph(" ".join(_explanation(view, dominant))),
        Box([_roots_chart(view, modes), *_shape_chart(view, modes, 1)], "pair"),
    ]


def _roots_chart(view: View, modes: pd.DataFrame) -> Block:
    claim = "Every root lies" if stability_of(view) else "Not every root lies clearly"
    which = "roots" if len(modes) >= view.figures["sectors"] else f"{len(modes)} leading roots"
    labels = [f"Mode {mode}" for mode in modes["mode"]]
    roots = Series("Root", modes["real"], modes["imag"], "dots", labels=labels)
    return plot(
        f"{claim} inside the unit circle",
        f"The {which} in the complex plane, with the imaginary part upwards",
        "Real part",
        [circle(1, "Unit circle"), roots],
        is_square=True,
    )


def _disturbance_heading(view: View, dominant: "pd.Series[float]") -> str:
    """Say what becomes of a disturbance that follows a model's dominant mode."""
    step = _step_name(view)
    is_stable = stability_of(view)
    if is_stable:
        fate = f"halves in {fixed(dominant['half_life'], 1)} {step}s"
    elif is_stable is None:
        fate = "may never die out"
    elif dominant["modulus"] > _LEAST_GROWING_MODULUS:
        fate = f"grows by {percent(dominant['modulus'] - 1, 2)} each {step}"
    else:
        fate = "never dies out"
    if not is_missing(dominant["period"]):
        fate = f"repeats every {fixed(dominant['period'], 1)} {step}s and {fate}"
    start = "The" if str(dominant["kind"]) == "simple" else "In the end, the"
    which = "slowest" if is_stable else "dominant"
    return f"{start} {which} disturbance {fate}"


def _explanation(view: View, dominant: "pd.Series[float]") -> Iterator[str]:
    """Yield the sentences that say what a mode is, and how far the dominant one can be trusted."""
    figures = view.figures
    yield (
        f"A mode is a pattern that keeps its shape from one {_step_name(view)} to the next, and is "
        "only multiplied by a number, its root. A root off the horizontal axis makes it oscillate."
    )
    if view.kind != "model":
        gap = figures["spectral_gap"]
        if gap is not None:
            yield f"The second root is {fixed(gap, 3)} smaller in modulus than the first."
        if figures["irreducible"]:
            yield f"Every {view.noun} supplies every other, directly or not."
        else:
            largest = amount(view.result("components")["size"].max())
            yield (
                f"The {view.nouns} form {amount(figures['strong_components'])} groups that supply "
                f"one another, and the largest has {largest} of them."
            )
    kind = str(dominant["kind"])
    if kind == "scattered":
        yield (
            "Rounding cannot tell the dominant root from its neighbours, so it is given no vector, "
            "period or derivative."
        )
    elif kind != "simple":
        yield f"The dominant root is {kind}, so it has no single vector and no derivative."
        if kind == "defective":
            yield "A disturbance can build up for a long time before it follows that root."
    elif dominant["fragile"]:
        yield (
            "The dominant mode is fragile: small errors in the coefficients can change it a great "
            "deal."
        )


def _shape_chart(view: View, modes: pd.DataFrame, mode: int) -> list[Block]:
    """Return a chart of the largest elements of a mode's right vector, if it has one."""
    vectors = view.result("mode_vectors").rename(columns={"variable": "code"})
    vector = vectors[vectors["mode"] == mode]
    vector = vector.assign(size=np.hypot(vector["right_real"], vector["right_imag"]))
    top = vector.nlargest(_MOST_BARS, "size")
    if top.empty:
        return []
    is_cycle = modes["imag"].iloc[mode - 1] != 0
    what = "Amplitudes" if is_cycle else "Largest elements"
    chart = bar_chart(
        f"Mode {mode} weighs most on {view.label(top['code'].iloc[0])}",
        f"{what} of its right vector, which has length 1",
        view.names(top["code"]),
        top["size"] if is_cycle else top["right_real"],
        decimals(3),
    )
    return [chart]


def _sensitivity(view: View) -> list[Block]:
    """Return a grid of the coefficients that matter most, if the run has worked them out."""
    if view.has("sensitive_cells"):
        cells = view.result("sensitive_cells")
        if len(cells):
            return [_root_sensitivity_grid(view, cells)]
    if view.has("eigenvector_sensitivity"):
        changes = view.result("eigenvector_sensitivity")
        if len(changes):
            return [_vector_sensitivity_grid(view, changes)]
    return []


def _root_sensitivity_grid(view: View, cells: pd.DataFrame) -> Block:
    top = cells.nlargest(_MOST_SENSITIVE_CELLS, "root_elasticity")
    sellers = list(top["row"].unique()[:_MOST_SECTORS_IN_GRID])
    buyers = list(top["column"].unique()[:_MOST_SECTORS_IN_GRID])
    grid = cells.pivot(index="row", columns="column", values="root_elasticity")
    seller = "itself" if sellers[0] == buyers[0] else view.label(sellers[0])
    return shaded_grid(
        f"The dominant root depends most on what {view.label(buyers[0])} buys from {seller}",
        "Percentage rise in the dominant root when the coefficient from the row to the column "
        "rises by 1%. Only the leading cells are filled in.",
        grid.loc[sellers, buyers].set_axis(view.names(sellers)),
        places=3,
    )


def _vector_sensitivity_grid(view: View, changes: pd.DataFrame) -> Block:
    mode = changes["mode"].min()
    by_pair = changes[changes["mode"] == mode].groupby(["variable", "lagged_variable"], sort=False)
    grid = by_pair["real"].sum().unstack(sort=False)
    rows = grid.abs().max(axis=1).nlargest(_MOST_VARIABLES_IN_GRID).index
    columns = grid.abs().max().nlargest(_MOST_LAGGED_IN_GRID).index
    return shaded_grid(
        f"The shape of mode {mode} depends most on lagged {view.label(columns[0])}",
        "Change in the real part of each element, per unit of relative change in every "
        "coefficient of the column's lagged variable",
        grid.loc[rows, columns],
        places=2,
    )


def _detail(view: View, modes: pd.DataFrame) -> Iterator[Block]:
    yield Paragraph(
        "The method is that of Schoonbeek, “On the Eigenvectors of Macro-Economic Models”. A "
        "condition number says how many times an error in the coefficients is magnified."
    )
    if view.kind == "model":
        yield from _mode_sets(view)
    elif len(modes):
        yield _truncation_chart(view.result("mode_errors"))
    later = modes[(modes["mode"] > 1) & (modes["imag"] >= 0) & (modes["kind"] == "simple")]
    if len(later):
        yield from _shape_chart(view, modes, int(later["mode"].iloc[0]))
    yield folded_table(
        "The roots",
        modes,
        Column("Mode", "mode"),
        Column("Kind", "kind"),
        Column("Fragile", "fragile"),
        Column("Real", "real", decimals(6)),
        Column("Imaginary", "imag", decimals(6)),
        Column("Modulus", "modulus", decimals(6)),
        Column("Period", "period", decimals(2)),
        Column("Half-life", "half_life", decimals(2)),
        Column("Condition", "condition", decimals(1)),
    )
    if view.has("sensitive_cells"):
        cells = view.result("sensitive_cells")
        yield folded_table(
            "The cells that move the dominant root and its vector most",
            cells.assign(row=view.names(cells["row"]), column=view.names(cells["column"])),
            Column("From", "row"),
            Column("To", "column"),
            Column("Coefficient", "coefficient", fixed),
            Column("Elasticity of the root", "root_elasticity", fixed),
            Column("Shift of the vector", "vector_shift", fixed),
        )
    yield from view.data_links(*_DATA_FILES)


def _truncation_chart(errors: pd.DataFrame) -> Block:
    """Return a chart of how much of the Leontief inverse the leading modes leave out."""
    with_few_modes = errors[errors["modes"] <= _MOST_MODES_QUOTED]
    quoted = with_few_modes.iloc[-1] if len(with_few_modes) else errors.iloc[-1]
    return plot(
        f"A sketch of the table in {count_of(int(quoted['modes']), 'mode')} would miss "
        f"{percent(quoted['unexplained'], 0)} of the indirect requirements",
        "What the modes leave of the Leontief inverse less the identity, as a share of its "
        "spectral norm. The results use the whole inverse.",
        "Number of leading modes",
        line_with_dots(errors["modes"], errors["unexplained"]),
    )


def _set_in_words(modes: str) -> str:
    """Return "mode 1, 2" for the set "1,2"."""
    return shorten(f"mode {modes.replace(',', ', ')}")


def _mode_sets(view: View) -> Iterator[Block]:
    """Yield how well each set of a model's modes stands for the whole model."""
    sets = view.result("mode_sets")
    yield _best_sets_chart(view, sets)
    if view.run.rules.describes_search_for_modes:
        chosen = sets[sets["modes"] == view.figures["chosen_mode_set"]]
        if len(chosen):
            yield Paragraph(_chosen_set_text(view, chosen.iloc[0]))
    yield folded_table(
        "The error of each set of modes",
        sets.assign(modes=sets["modes"].map(shorten)),
        Column("Modes", "modes"),
        Column("On impact", "impact_error", decimals(3)),
        Column("In the long run", "limit_error", decimals(3)),
        Column("Over the horizon", "horizon_error", decimals(3)),
    )


def _best_sets_chart(view: View, sets: pd.DataFrame) -> Block:
    figures = view.figures
    set_sizes = sets["modes"].str.count(",") + 1
    least_errors = sets.groupby(set_sizes)["relative_error"].min()
    if figures["limit_norm"] is None:
        error = "The relative error on impact, as the model has no long run"
    else:
        error = "The larger of the relative errors on impact and in the long run"
    is_exhaustive = view.run.rules.describes_search_for_modes and figures["all_mode_sets_tried"]
    smallest = "smallest set" if is_exhaustive else "smallest set found"
    return plot(
        f"The {smallest} within {percent(figures['mode_tolerance'], 0)} of the whole model is "
        f"{_set_in_words(figures['smallest_mode_set'])}",
        f"{error}, for the best set tried of each size",
        "Number of modes",
        line_with_dots(least_errors.index, least_errors),
    )


def _chosen_set_text(view: View, chosen: "pd.Series[str]") -> str:
    def error_in_norm(when: str) -> str:
        return f"{figure(chosen[f'{when}_error'])} in {figure(view.figures[f'{when}_norm'])}"

    text = (
        f"The job's own set, {_set_in_words(chosen['modes'])}, leaves an error of "
        f"{error_in_norm('impact')} on impact, and of {error_in_norm('horizon')} over the horizon."
    )
    if view.figures["limit_norm"] is not None:
        text += f" In the long run it leaves {error_in_norm('limit')}."
    return text
