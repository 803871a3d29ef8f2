"""The section on roots and their vectors, for a table or a model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wassily.phrases import count_of, shorten
from wassily.report.blocks import Block, Box, Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart, shaded
from wassily.report.charts.plots import Series, circle, plot
from wassily.report.digits import amount, decimals, figure, fixed, is_missing, percent
from wassily.report.tables import Column, folded
from wassily.report.view import View

_BARS, _CELLS, _SIDE = 10, 15, 6
_VARIABLES, _LAGGED = 12, 8
_QUOTED = 11  # modes: ten, or one more where the tenth is half of a pair
_GROWS = 1 + 1e-7  # a unit root comes out of rounding nearer to one than this
_DATA = (
    *("modes", "mode_vectors", "mode_errors", "components", "sensitive_cells", "mode_sets"),
    *("impact_multipliers", "horizon_multipliers", "mode_paths", "eigenvector_sensitivity"),
    *("root_sensitivity", "coefficient_sensitivity"),
)


def section(view: View) -> Section:
    """Return the modes."""
    modes = view.result("modes")
    has_roots = len(modes) and modes["modulus"].iloc[0] > 0
    findings = [*(_dominant if has_roots else _no_dominant)(view, modes), *_sensitivity(view)]
    return Section("Modes", findings, list(_detail(view, modes)))


def _step(view: View) -> str:
    if view.kind != "model":
        return "round"
    return "cycle" if view.figures["seasons"] > 1 else "period"


def _no_dominant(view: View, modes: pd.DataFrame) -> Iterator[Block]:
    if view.kind == "model":
        yield Heading(f"Every disturbance is over within {count_of(len(modes), _step(view))}")
    elif len(modes):
        yield Heading("The rounds of production come to an end")
    else:
        yield Heading("No single mode dominates")
    yield Paragraph(
        "All the roots are zero: no chain of effects returns to where it began."
        if len(modes)
        else "Too many roots share the largest modulus for the leading ones to be told apart."
    )


def _dominant(view: View, modes: pd.DataFrame) -> Iterator[Block]:
    first = modes.iloc[0]
    if view.kind == "model":
        yield Heading(_disturbance(view, first))
    else:
        yield Heading(
            f"In the end, each round of production needs {percent(first['modulus'])} of the output "
            "of the round before"
        )
    yield Paragraph(" ".join(_explanation(view, first)))
    is_stable = view.figures.get("is_stable", True)
    which = "roots" if len(modes) >= view.figures["sectors"] else f"{len(modes)} leading roots"
    labels = [f"Mode {mode}" for mode in modes["mode"]]
    roots = plot(
        f"{'Every root lies' if is_stable else 'Not every root lies clearly'} inside the unit "
        "circle",
        f"The {which} in the complex plane, with the imaginary part upwards",
        "Real part",
        [circle(1, "Unit circle"), Series("Root", modes["real"], modes["imag"], "dots", 0, labels)],
        is_square=True,
    )
    yield Box([roots, *_shape(view, modes, 1)], "pair")


def _disturbance(view: View, first: "pd.Series[float]") -> str:
    step, is_stable = _step(view), view.figures.get("is_stable", True)
    fate = "never dies out"
    if is_stable:
        fate = f"halves in {fixed(first['half_life'], 1)} {step}s"
    elif is_stable is None:
        fate = "may never die out"
    elif first["modulus"] > _GROWS:
        fate = f"grows by {percent(first['modulus'] - 1, 2)} each {step}"
    if not is_missing(first["period"]):
        fate = f"repeats every {fixed(first['period'], 1)} {step}s and {fate}"
    start = "The" if str(first["kind"]) == "simple" else "In the end, the"
    return f"{start} {'slowest' if is_stable else 'dominant'} disturbance {fate}"


def _explanation(view: View, first: "pd.Series[float]") -> Iterator[str]:
    figures, kind = view.figures, str(first["kind"])
    yield (
        f"A mode is a pattern that keeps its shape from one {_step(view)} to the next, and is only "
        "multiplied by a number, its root. A root off the horizontal axis makes it oscillate."
    )
    if view.kind != "model":
        if (gap := figures["spectral_gap"]) is not None:
            yield f"The second root is {fixed(gap, 3)} smaller in modulus than the first."
        if figures["irreducible"]:
            yield f"Every {view.noun} supplies every other, directly or not."
        else:
            largest = amount(view.result("components")["size"].max())
            yield (
                f"The {view.nouns} form {amount(figures['strong_components'])} groups that supply "
                f"one another, and the largest has {largest} of them."
            )
    if kind == "scattered":
        yield (
            "Rounding cannot tell the dominant root from its neighbours, so it is given no vector, "
            "period or derivative."
        )
    elif kind != "simple":
        yield f"The dominant root is {kind}, so it has no single vector and no derivative."
        if kind == "defective":
            yield "A disturbance can build up for a long time before it follows that root."
    elif first["fragile"]:
        yield (
            "The dominant mode is fragile: small errors in the coefficients can change it a great "
            "deal."
        )


def _shape(view: View, modes: pd.DataFrame, mode: int) -> Iterator[Block]:
    own = view.result("mode_vectors").rename(columns={"variable": "code"})
    own = own[own["mode"] == mode]
    own = own.assign(size=np.hypot(own["right_real"], own["right_imag"])).nlargest(_BARS, "size")
    is_cycle = modes["imag"].iloc[mode - 1] != 0
    if len(own):
        yield bar_chart(
            f"Mode {mode} weighs most on {view.label(own['code'].iloc[0])}",
            f"{'Amplitudes' if is_cycle else 'Largest elements'} of its right vector, which has "
            "length 1",
            view.names(own["code"]),
            own["size" if is_cycle else "right_real"],
            decimals(3),
        )


def _sensitivity(view: View) -> Iterator[Block]:
    if view.has("sensitive_cells") and len(cells := view.result("sensitive_cells")):
        top = cells.nlargest(_CELLS, "root_elasticity")
        sellers, buyers = (list(top[side].unique()[:_SIDE]) for side in ("row", "column"))
        grid = cells.pivot(index="row", columns="column", values="root_elasticity")
        seller = "itself" if sellers[0] == buyers[0] else view.label(sellers[0])
        yield shaded(
            f"The dominant root depends most on what {view.label(buyers[0])} buys from {seller}",
            "Percentage rise in the dominant root when the coefficient from the row to the column "
            "rises by 1%. Only the leading cells are filled in.",
            grid.loc[sellers, buyers].set_axis(view.names(sellers)),
            places=3,
        )
    elif view.has("eigenvector_sensitivity") and len(
        sums := view.result("eigenvector_sensitivity")
    ):
        mode = sums["mode"].min()
        by_pair = sums[sums["mode"] == mode].groupby(["variable", "lagged_variable"], sort=False)
        grid = by_pair["real"].sum().unstack(sort=False)
        rows = grid.abs().max(axis=1).nlargest(_VARIABLES).index
        columns = grid.abs().max().nlargest(_LAGGED).index
        yield shaded(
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
        yield from _sets(view)
    elif len(modes):
        yield _errors(view.result("mode_errors"))
    later = modes[(modes["mode"] > 1) & (modes["imag"] >= 0) & (modes["kind"] == "simple")]
    for mode in later["mode"].head(1):
        yield from _shape(view, modes, mode)
    yield folded(
        "The roots",
        modes,
        *(Column(key.capitalize(), key) for key in ("mode", "kind", "fragile")),
        Column("Real", "real", decimals(6)),
        Column("Imaginary", "imag", decimals(6)),
        Column("Modulus", "modulus", decimals(6)),
        Column("Period", "period", decimals(2)),
        Column("Half-life", "half_life", decimals(2)),
        Column("Condition", "condition", decimals(1)),
    )
    if view.has("sensitive_cells"):
        cells = view.result("sensitive_cells")
        yield folded(
            "The cells that move the dominant root and its vector most",
            cells.assign(row=view.names(cells["row"]), column=view.names(cells["column"])),
            Column("From", "row"),
            Column("To", "column"),
            Column("Coefficient", "coefficient", fixed),
            Column("Elasticity of the root", "root_elasticity", fixed),
            Column("Shift of the vector", "vector_shift", fixed),
        )
    yield from view.data_links(*_DATA)


def _errors(errors: pd.DataFrame) -> Block:
    few = errors[errors["modes"] <= _QUOTED]
    quoted = (few if len(few) else errors).iloc[-1]
    xs, ys = errors["modes"], errors["unexplained"]
    return plot(
        f"A sketch of the table in {count_of(int(quoted['modes']), 'mode')} would miss "
        f"{percent(quoted['unexplained'], 0)} of the indirect requirements",
        "What the modes leave of the Leontief inverse less the identity, as a share of its "
        "spectral norm. The results use the whole inverse.",
        "Number of leading modes",
        [Series("", xs, ys), Series("", xs, ys, "dots")],
    )


def _in_words(modes: str) -> str:
    return shorten(f"mode {modes.replace(',', ', ')}")


def _sets(view: View) -> Iterator[Block]:
    sets, figures = view.result("mode_sets"), view.figures
    least = sets.groupby(sets["modes"].str.count(",") + 1)["relative_error"].min()
    has_limit = figures["limit_norm"] is not None
    error = "The relative error on impact, as the model has no long run"
    if has_limit:
        error = "The larger of the relative errors on impact and in the long run"
    yield plot(
        f"The smallest set {'found ' * (not figures.get('all_mode_sets_tried'))}within "
        f"{percent(figures['mode_tolerance'], 0)} of the whole model is "
        f"{_in_words(figures['smallest_mode_set'])}",
        f"{error}, for the best set tried of each size",
        "Number of modes",
        [Series("", least.index, least), Series("", least.index, least, "dots")],
    )
    for _, own in sets[sets["modes"] == figures.get("chosen_mode_set")].iterrows():
        left = {
            key: f"{figure(own[f'{key}_error'])} in {figure(figures[f'{key}_norm'])}"
            for key in ("impact", "horizon", "limit")
        }
        yield Paragraph(
            f"The job's own set, {_in_words(own['modes'])}, leaves an error of {left['impact']} on "
            f"impact, and of {left['horizon']} over the horizon."
            + f" In the long run it leaves {left['limit']}."
            * has_limit
        )
    yield folded(
        "The error of each set of modes",
        sets.assign(modes=sets["modes"].map(shorten)),
        Column("Modes", "modes"),
        Column("On impact", "impact_error", decimals(3)),
        Column("In the long run", "limit_error", decimals(3)),
        Column("Over the horizon", "horizon_error", decimals(3)),
    )
