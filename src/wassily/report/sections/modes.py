"""The section on how effects die away in a table or a model. Roots and vectors are its detail."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from wassily.phrases import count_of, list_of, shorten
from wassily.report.blocks import Block, Box, Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart, shaded_grid
from wassily.report.charts.plots import Series, circle, line_with_dots, plot
from wassily.report.digits import amount, decimals, figure, fixed, is_missing, percent, percentage
from wassily.report.names import isolate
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
_MOST_NAMED = 3
_NEGLIGIBLE_ROUND = 0.01
_SLOW_RADIUS = 0.9  # a 1% error in the coefficients then moves the later rounds' sum by 9% or more
_LEAST_PART = 0.01  # a smaller bar is too short to see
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
    if view.kind == "model":
        findings += _key_coefficient(view, modes)
    else:
        findings += [Paragraph(_links_text(view)), *_key_cell(view, modes)]
    return Section("Modes", findings, list(_detail(view, modes)))


def step_name(view: View) -> str:
    """Return what one multiplication by the matrix is called."""
    if view.kind != "model":
        return "round"
    return "cycle" if view.figures["seasons"] > 1 else "period"


def _no_dominant_mode(view: View, modes: pd.DataFrame) -> list[Block]:
    """Return the findings where all roots are zero, or where no root could be singled out."""
    if modes.empty:
        heading = "No single pattern describes the later rounds of production"
        reason = "Many patterns fade at the same rate, so none could be picked out."
    elif view.kind == "model":
        heading = f"Every shock is over within {count_of(len(modes), step_name(view))}"
        reason = "No chain of effects returns to where it began."
    else:
        heading = "The rounds of production come to an end"
        reason = "No chain of suppliers returns to where it began."
    return [Heading(heading), Paragraph(reason)]


def _dominant_mode(view: View, modes: pd.DataFrame) -> list[Block]:
    dominant = modes.iloc[0]
    if view.kind == "model":
        heading = _shock_heading(view, dominant)
        text = _shock_text(view, dominant)
    else:
        heading = _rounds_heading(dominant["modulus"])
        text = _rounds_text(view, dominant["modulus"])
    findings: list[Block] = [Heading(heading), Paragraph(text)]
    caveat = _caveat(view, dominant)
    if caveat:
        findings.append(Paragraph(caveat))
    return [*findings, *_parts_chart(view, dominant)]


def _rounds_heading(radius: float) -> str:
    if radius >= _SLOW_RADIUS:
        return "Knock-on effects fade slowly, so small errors in the table move the multipliers far"
    rounds = max(1, math.ceil(math.log(_NEGLIGIBLE_ROUND) / math.log(radius)))
    return (
        f"Allow about {count_of(rounds, 'round')} of suppliers for knock-on effects to fade to "
        f"{percent(_NEGLIGIBLE_ROUND, 0)}"
    )


def _rounds_text(view: View, radius: float) -> str:
    text = (
        "Extra demand calls for output from suppliers, then from their suppliers, and so on. In "
        f"the later rounds, each needs {percent(radius)} of the output of the round before. The "
        "multipliers count every round."
    )
    if view.figures.get("flows") == "total":
        text += " The table includes imports, so these rounds count foreign suppliers too."
    return text


def _shock_heading(view: View, dominant: "pd.Series[float]") -> str:
    """Say what becomes of a shock that follows a model's dominant mode."""
    step = step_name(view)
    is_stable = stability_of(view)
    if is_stable:
        half_life = fixed(dominant["half_life"], 1)
        return f"Shocks die out: allow {half_life} {step}s for the most lasting one to halve"
    if is_stable is None:
        return "Do not count on shocks dying out: the model is too near the edge to tell"
    if dominant["modulus"] > _LEAST_GROWING_MODULUS:
        growth = percent(dominant["modulus"] - 1, 2)
        return f"Shocks do not die out: in the end, a shock grows by {growth} each {step}"
    return "Expect lasting effects: the most lasting shock never dies out"


def _shock_text(view: View, dominant: "pd.Series[float]") -> str:
    text = "Any shock to the model is a mix of a few fixed patterns."
    if not is_missing(dominant["period"]):
        period = f"{fixed(dominant['period'], 1)} {step_name(view)}s"
        return f"{text} The most lasting one swings up and down, and repeats every {period}."
    if str(dominant["kind"]) == "scattered":
        return text
    return f"{text} The most lasting one moves steadily, with no swings."


def _caveat(view: View, dominant: "pd.Series[float]") -> str:
    """Say why the most lasting pattern cannot be trusted or shown, if that is so."""
    kind = str(dominant["kind"])
    if kind == "defective":
        return (
            "Expect a slow start. Links of equal strength follow one another, so an effect can "
            "build up for a long time before it changes at this rate."
        )
    if kind != "simple":
        return (
            "Several patterns last equally long, or too nearly so to be told apart. Which of them "
            "is seen depends on where the effect starts."
        )
    if dominant["fragile"]:
        return (
            f"Do not rely on which {view.nouns} carry the effect, as shown below. Small errors in "
            "the coefficients could change that a great deal."
        )
    return ""


def _parts_chart(view: View, dominant: "pd.Series[float]") -> list[Block]:
    """Return a chart of who keeps the dominant mode going, by a measure that has no units."""
    vectors = view.result("mode_vectors").rename(columns={"variable": "code"})
    vector = vectors[vectors["mode"] == dominant["mode"]]
    right = np.hypot(vector["right_real"], vector["right_imag"])
    parts = right * np.hypot(vector["left_real"], vector["left_imag"])
    vector = vector.assign(share=parts / parts.sum())
    top = vector[vector["share"] >= _LEAST_PART].nlargest(_MOST_BARS, "share")
    if top.empty:
        return []
    effect = "shocks" if view.kind == "model" else "the later rounds"
    chart = bar_chart(
        f"{view.label(top['code'].iloc[0])} does most to keep {effect} going",
        f"Each {view.noun}'s part in the most lasting pattern, in percent. A part is large if the "
        f"{view.noun} both receives the effect and passes it on.",
        view.names(top["code"]),
        top["share"],
        percentage(1),
    )
    return [chart]


def _key_cell(view: View, modes: pd.DataFrame) -> list[Block]:
    """Return the findings on the coefficients that do most to set how fast the rounds fade."""
    if not view.has("sensitive_cells") or view.result("sensitive_cells").empty:
        return []
    cells = view.result("sensitive_cells").nlargest(_MOST_SENSITIVE_CELLS, "root_elasticity")
    top = cells.iloc[0]
    seller = "itself" if top["row"] == top["column"] else view.label(top["row"])
    radius = modes["modulus"].iloc[0]
    raised = radius * (1 + top["root_elasticity"] / 100)
    return [
        Heading(f"Check first what {view.label(top['column'])} buys from {seller}"),
        Paragraph(
            "No other coefficient has more say in how fast the later rounds fade. It is "
            f"{figure(top['coefficient'])}. If it were 1% higher, each of those rounds would need "
            f"{percent(raised, 2)} of the round before, in place of {percent(radius, 2)}."
        ),
    ]


def _key_coefficient(view: View, modes: pd.DataFrame) -> list[Block]:
    """Return the findings on the coefficient that does most to set how long a shock lasts."""
    if not view.has("coefficient_sensitivity"):
        return []
    terms = view.result("coefficient_sensitivity")
    terms = terms[(terms["mode"] == 1) & (terms["form"] == "structural")]
    terms = terms[terms["coefficient"].abs() != 1]  # those of identities are not estimated
    root = modes.iloc[0]
    if terms.empty or not root["modulus"]:
        return []
    changes = (terms["real"] * root["real"] + terms["imag"] * root["imag"]) / root["modulus"]
    place = int(changes.abs().argmax())
    top = terms.iloc[place]
    term = view.label(top["variable"])
    if top["lag"]:
        term += f"(−{top['lag']})"
    equation = view.label(top["equation"])
    if view.figures["seasons"] > 1:
        equation += f", in season {isolate(top['season'])}"
    raised = root["modulus"] + changes.iloc[place] / 100
    return [
        Heading(f"Check first the coefficient of {term} in the equation for {equation}"),
        Paragraph(
            "Leaving aside coefficients of 1 and −1, as in identities, it has most say in how long "
            f"shocks last. It is {figure(top['coefficient'])}. If it were 1% larger, the most "
            f"lasting shock would be multiplied by {fixed(raised)} each {step_name(view)}, in "
            f"place of {fixed(root['modulus'])}."
        ),
    ]


def _links_text(view: View) -> str:
    """Say which sectors all supply one another, and which stand outside that circle."""
    if view.figures["irreducible"]:
        return f"Every {view.noun} supplies every other, directly or through others."
    components = view.result("components")
    outside = components["code"][components["component"] != 1]
    inside_count = len(components) - len(outside)
    if inside_count == 1:
        return f"No two {view.nouns} supply each other, either directly or through others."
    subject = "The other one" if len(outside) == 1 else f"Each of the other {amount(len(outside))}"
    return (
        f"Of the {amount(len(components))} {view.nouns}, {amount(inside_count)} all supply one "
        f"another, directly or through others. {subject} either sells nothing to them or buys "
        f"nothing from them: {list_of(map(view.name, outside), _MOST_NAMED, '; ')}."
    )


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
        f"A mode is a pattern that keeps its shape from one {step_name(view)} to the next, and is "
        "only multiplied by a number, its root. A root off the horizontal axis makes it oscillate. "
        "The method is that of Schoonbeek, “On the Eigenvectors of Macro-Economic Models”."
    )
    if len(modes):
        yield Box([_roots_chart(view, modes), *_shape_chart(view, modes, 1)], "pair")
    yield from _sensitivity(view)
    if view.kind == "model":
        yield from _mode_sets(view)
    elif view.has("mode_errors") and len(modes):
        yield _truncation_chart(view.result("mode_errors"))
    later = modes[(modes["mode"] > 1) & (modes["imag"] >= 0) & (modes["kind"] == "simple")]
    if len(later):
        yield from _shape_chart(view, modes, int(later["mode"].iloc[0]))
    if view.run.rules.judges_in_standard_form:
        sensitivity = Column("Fragility", "fragility", decimals(1))
        yield Paragraph(
            "A mode is fragile if errors of 0.1% in the coefficients could move its root by its "
            "own size, or onto another root. Its fragility is then above 1,000. A root with "
            "copies is fragile too, unless it is zero."
        )
    else:
        sensitivity = Column("Condition", "condition", decimals(1))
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
        sensitivity,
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
    outcome = f"would miss {percent(quoted['unexplained'], 0)} of the indirect requirements"
    if quoted["unexplained"] >= 1:
        outcome = "would be no better than leaving the indirect requirements out"
    return plot(
        f"A sketch of the table in {count_of(int(quoted['modes']), 'mode')} {outcome}",
        "What the modes leave of the Leontief inverse less the identity, as a share of its "
        "spectral norm. The results use the whole inverse.",
        "Number of leading modes",
        line_with_dots(errors["modes"], errors["unexplained"]),
    )


def _set_in_words(modes: str) -> str:
    """Return "modes 1, 2" for the set "1,2"."""
    noun = "modes" if "," in modes else "mode"
    return shorten(f"{noun} {modes.replace(',', ', ')}")


def _mode_sets(view: View) -> Iterator[Block]:
    """Yield how well each set of a model's modes stands for the whole model."""
    sets = view.result("mode_sets")
    yield _best_sets_chart(view, sets)
    if view.run.rules.judges_in_standard_form and view.figures["unit_free_mode_set"]:
        yield Paragraph(
            "Those errors are in the model's own units, so variables with large figures count "
            "most. In units that depend only on the model's links, the smallest set is "
            f"{_set_in_words(view.figures['unit_free_mode_set'])}."
        )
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
        f"In the model's units, the {smallest} within {percent(figures['mode_tolerance'], 0)} of "
        f"the whole is {_set_in_words(figures['smallest_mode_set'])}",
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
