"""The section on aggregation: what the groups can be used for, and Simon and Ando's analysis."""

from collections.abc import Iterator

import pandas as pd

from wassily.phrases import count_of, list_of
from wassily.report.blocks import Block, Heading, Inline, Link, Paragraph, Section, strong
from wassily.report.charts.bars import bar_chart
from wassily.report.charts.heat_maps import heat_map
from wassily.report.charts.plots import Series, plot
from wassily.report.digits import amount, brief, decimals, figure, percent, percentage
from wassily.report.names import isolate, name_with_code
from wassily.report.sections.modes import step_name
from wassily.report.sections.reading import merged_names
from wassily.report.tables import Column, folded_table, table
from wassily.report.view import View

_MOST_BARS = 12
_MOST_BIASES = 40  # rows in the table by final use
_MOST_LINES = 4
_SMALLEST_BIAS = 1e-9  # less is rounding in the two solves
_SMALLEST_ERROR_SHOWN = 0.001
_LONG_PATH = 40  # steps. The early stages of a longer path show only on a logarithmic axis
_METHOD_NAMES = {
    "blocks_alone": "Each block alone",
    "aggregation": "Simon and Ando's aggregation",
    "perturbation": "First-order perturbation",
    "nested": "Aggregation, nested",
}
_PATH_UNITS = {
    "transition": "Share in each state",
    "model": "Each variable's distance from its path with no disturbance",
}
_PATH_SUBJECTS = {"transition": "A population", "model": "A shock"}
_CONCORDANCE = "results/concordance.csv"


def section(view: View) -> Section:
    """Return the aggregation's bias, and Simon and Ando's analysis."""
    findings: list[Block]
    if view.has("aggregation_bias") and view.figures["multiplier_bias"] is not None:
        bias = _read_bias(view)
        findings = [Heading(_bias_heading(view)), *_bias_findings(view, bias)]
    else:  # there is no aggregated table, so the groups are judged by paths
        bias = None
        findings = [Heading(_path_heading(view)), Paragraph(_path_text(view))]
    findings += _discovery(view)
    findings.append(_blocks_map(view))
    return Section("Aggregation", findings, list(_detail(view, bias)))


def _read_bias(view: View) -> pd.DataFrame:
    """Return the bias of the first level of groups, with their names."""
    bias = view.result("aggregation_bias")
    bias = bias[bias["level"] == 1]
    relative = bias["bias"] / bias["exact"]
    return bias.assign(
        name=bias["group"].map(view.labels_at(1)),
        relative=relative,
        relative_size=relative.abs(),
        size=bias["bias"].abs(),
    )


def _these_groups(view: View) -> str:
    count = view.figures["groups"]
    return "this one group" if count == 1 else f"these {amount(count)} groups"


def _how_far_out(error: float | None) -> str:
    """Return "up to 7.6% out". An error beyond the whole answer needs no figure."""
    if error is None or error >= 1:
        return "out by 100% or more"
    if error < _SMALLEST_ERROR_SHOWN:
        return f"less than {percent(_SMALLEST_ERROR_SHOWN)} out"
    return f"up to {percent(error)} out"


def _bias_heading(view: View) -> str:
    figures = view.figures
    tolerance = figures["aggregation_tolerance"]
    groups = _these_groups(view)
    if figures["multiplier_bias"] > tolerance:
        error = _how_far_out(figures["multiplier_bias"])
        return f"Do not take multipliers from {groups}: they are {error}"
    worst = figures["worst_case_bias"]
    if worst > tolerance:
        return f"Do not use {groups} for a single {view.noun}: results are {_how_far_out(worst)}"
    worst = max(worst, figures["demand_bias"] or 0)
    if worst > tolerance:
        return f"Do not use {groups} for single final uses: results are {_how_far_out(worst)}"
    return f"You can use {groups} in place of the full table: output is {_how_far_out(worst)}"


def _bias_findings(view: View, bias: pd.DataFrame) -> Iterator[Block]:
    yield Paragraph(
        f"Merging {view.nouns} treats them as if they all bought the same inputs. To see what that "
        "costs, each question below was put both to the aggregated table and to the full one."
    )
    yield _uses_table(view, bias)
    yield Paragraph(_weights_text(view))
    multipliers = bias[bias["kind"] == "multiplier"].dropna(subset="relative_size")
    top = multipliers.nlargest(_MOST_BARS, "relative_size")
    if top["relative_size"].max() > _SMALLEST_BIAS:
        unit = "Error of the aggregated table in each group's output multiplier, in percent"
        if view.figures["groups"] > _MOST_BARS:
            unit += f", for the {_MOST_BARS} largest"
        verb = "overstates" if top["relative"].iloc[0] > 0 else "understates"
        yield bar_chart(
            f"The largest error {verb} the multiplier of {isolate(top['name'].iloc[0])}",
            unit,
            top["name"],
            top["relative"],
            percentage(2),
        )


def _uses_table(view: View, bias: pd.DataFrame) -> Block:
    """Return each kind of question, with its error and the table that should answer it."""
    figures = view.figures
    errors = {"A group's average output multiplier, at worst": "multiplier_bias"}
    if bias["category"][bias["kind"] == "demand"].nunique() > 1:
        errors["Output by group for final uses such as exports, on average"] = "demand_bias"
    errors[f"Output by group for demand on one {view.noun}, at worst"] = "worst_case_bias"
    uses = pd.DataFrame({"question": errors.keys(), "error": map(figures.get, errors.values())})
    tolerance = figures["aggregation_tolerance"]
    is_within = uses["error"] <= tolerance
    return table(
        f"Which table to use, if an error of {percent(tolerance)} is acceptable",
        uses.assign(advice=is_within.map({True: "Either table", False: "The full table"})),
        Column("Question", "question"),
        Column("Use", "advice"),
        Column("Error of the groups", "error", percentage(2)),
    )


def _weights(view: View) -> str:
    """Return what the sectors were weighted by, as the figure `aggregation_weights` names it."""
    if not view.run.rules.describes_weights_and_starts:
        return "output"
    return str(view.figures["aggregation_weights"])


def _weights_text(view: View) -> str:
    weights = _weights(view)
    if weights == "output":
        return f"Within its group, each {view.noun} is weighted by its output."
    if weights == "plan":
        return (
            f"The table gives no outputs. Within its group, each {view.noun} is weighted by the "
            "output that the plan's final demand and investment need at the start."
        )
    text = (
        f"The table gives no outputs, so the {view.nouns} have Simon and Ando's weights. These are "
        "the proportions that a group's output would settle into if the group traded only within "
        f"itself. They are not the true sizes of the {view.nouns}. To weight by size, give the "
        "outputs or final demand."
    )
    if weightless := view.figures["weightless_sectors"]:
        text += (
            f" The groups' figures ignore the purchases of the {view.nouns} with no weight at all: "
            f"{list_of(view.names(weightless), separator='; ')}."
        )
    return text


def _path_heading(view: View) -> str:
    figures = view.figures
    groups = _these_groups(view)
    error = figures["path_error"]
    if error is None or error > figures["aggregation_tolerance"]:
        return (
            f"Do not use {groups} in place of the {view.nouns}: results are {_how_far_out(error)}"
        )
    if not figures["roots_separate"]:
        return f"Do not rely on {groups} in the short run: only their long run was shown to hold"
    return (
        f"You can use {groups} in place of the {view.nouns}, after the first "
        f"{count_of(_steps_to_settle(view), _step_name(view))}: results are {_how_far_out(error)}"
    )


def _steps_to_settle(view: View) -> int:
    return int(view.result("stages")["end"].iloc[0])


def _step_name(view: View) -> str:
    return "period" if view.kind == "transition" else step_name(view)


def _path_text(view: View) -> str:
    figures = view.figures
    step = _step_name(view)
    sentences = [
        f"{_PATH_SUBJECTS.get(view.kind, 'The production that a demand sets off')} was followed "
        f"{step} by {step}, once through the groups and once through all the {view.nouns}.",
        _start_text(view),
    ]
    error = _how_far_out(figures["path_error"])
    if figures["roots_separate"]:
        sentences.append(
            f"The groups take {count_of(_steps_to_settle(view), step)} to settle into fixed "
            f"proportions. From then on, the answer from the groups is {error}."
        )
    else:
        last = int(view.result("aggregated_path")["time"].max())
        when = "In the long run" if last > _LONG_PATH else f"After {count_of(last, step)}"
        sentences.append(
            f"{when}, the answer from the groups is {error}. Groups can stand for their "
            f"{view.nouns} only if each settles into fixed proportions before the groups act on "
            "one another. These were not shown to do so."
        )
    sentences.append(f"The job accepts an error of {percent(figures['aggregation_tolerance'])}.")
    if view.kind == "model":
        sentences.append("The error is over all variables together, so one may be further out.")
    return " ".join(sentences)


def _start_text(view: View) -> str:
    if not view.run.rules.describes_weights_and_starts or view.figures["path_start"] is None:
        return "Only one start was tried."
    tried = view.figures["path_starts_tried"]
    starts = f"each {view.noun}"
    if tried < len(view.labels):
        starts = f"each of the {tried} {view.nouns} that depend most on other groups"
    worst = view.name(view.figures["path_start"])
    return f"It was started at {starts} in turn, and the worst start was {view.noun} {worst}."


def _discovery(view: View) -> list[Block]:
    """Say that the groups were found from the figures, if they were, and whether they are real."""
    statuses = [gate["status"] for gate in view.gates if gate["gate"] == "block_structure"]
    if not statuses:
        return []
    words: list[Inline] = [
        f"The groups were found from the figures alone, as the {view.nouns} that are most closely "
        "linked. "
    ]
    if statuses[0] != "pass":
        words.append(strong("The table has no clear groups, so do not read meaning into these. "))
    root = view.audience.root
    if root is not None and view.run.has(_CONCORDANCE):
        link = Link("concordance.csv", root + _CONCORDANCE)
        words += ["To change them, edit a copy of ", link, " and name it as the job's concordance."]
    return [Paragraph(words)]


def _blocks_map(view: View) -> Block:
    """Return the heat map of the matrix, sorted by group."""
    share = percent(view.figures["within_group_share"])
    if view.has("sectors") and view.result("sectors")["output"].notna().all():
        title = f"{share} of all flows stay inside their group"
    else:
        title = f"{share} of the sum of the coefficients lies inside the groups"
    picture = view.run.document("charts/blocks.json")
    first_sectors = view.result("block_vectors").iloc[picture["starts"]]  # of each line of the map
    group_sizes = view.result("blocks")["sectors"]
    lengths = group_sizes / group_sizes.sum()
    starts = lengths.cumsum() - lengths
    return heat_map(
        title,
        f"The matrix with its {view.nouns} sorted by group. Each group's own block is outlined.",
        picture["cells"],
        names=merged_names(view, list(first_sectors["code"])),
        ticks=[name_with_code(group, group, 0) for group in first_sectors["group"]],
        outlines=zip(starts, lengths, strict=True),
    )


def _detail(view: View, bias: pd.DataFrame | None) -> Iterator[Block]:
    yield Paragraph(
        "Simon and Ando (1961) showed that where groups are only weakly linked, each first settles "
        "by itself and then moves as one, so that a small aggregate system describes the whole. A "
        "root is the factor by which one pattern of activity is multiplied at each step."
    )
    yield _spectrum_chart(view)
    yield _paths_chart(view)
    if view.figures["roots_separate"]:
        yield _stages_table(view)
    if view.has("approximation_errors"):
        yield _approximations_table(view)
    blocks = view.result("blocks")
    if bias is not None:
        names = view.labels_at(1)
        blocks = blocks.assign(
            group=[name_with_code(code, names[code]) for code in blocks["group"]]
        )
    yield folded_table(
        "The groups",
        blocks,
        Column("Group", "group"),
        Column(view.nouns.capitalize(), "sectors", amount),
        Column("Dominant root", "root", decimals(6)),
        Column("Inputs from within", "within_share", percent),
    )
    if bias is not None:
        yield from _bias_tables(view, bias)
        yield from _group_effects_table(view)
        yield from view.data_links(
            "group_effects",
            "domestic_group_effects",
            "aggregated_coefficients",
            "aggregated_leontief_inverse",
            "aggregation_bias",
        )
    yield from view.data_links(
        "groups",
        "blocks",
        "aggregate_system",
        "spectrum",
        "stages",
        "aggregated_path",
        "approximation_errors",
    )


def _spectrum_chart(view: View) -> Block:
    roots = view.result("spectrum")
    slow = roots[roots["speed"] == "slow"]
    fast = roots[roots["speed"] == "fast"]
    if view.figures["roots_separate"]:
        title = "A gap separates one slow root per group from the fast rest"
        bands = [(len(slow), len(slow) + 1, "gap")]
    else:
        title = (
            "The roots do not separate into slow and fast ones, so the four stages have no times"
        )
        bands = []
    return plot(
        title,
        f"Modulus of each leading root; {view.figures['roots_above_smallest_block']} of those "
        "found exceed the smallest of the groups' own roots.",
        "Rank of the root",
        [
            Series(
                "Each group's own dominant root", roots["rank"], roots["block_root"], "rings", 2
            ),
            Series("Leading roots, one per group", slow["rank"], slow["modulus"], "dots", 0),
            Series("The next roots", fast["rank"], fast["modulus"], "dots", 1),
        ],
        bands=bands,
    )


def _paths_chart(view: View) -> Block:
    """Return a chart of the exact and the aggregated path of the largest sectors."""
    paths = view.result("aggregated_path")
    is_long = bool(paths["time"].max() > _LONG_PATH)
    if is_long or view.kind != "transition":
        paths = paths[paths["time"] > 0]
    peaks = paths["exact"].abs().groupby(paths["code"]).max()
    lines = []
    for colour, code in enumerate(peaks.nlargest(_MOST_LINES).index):
        path = paths[paths["code"] == code]
        lines.append(Series(view.name(code), path["time"], path["exact"], "line", colour))
        lines.append(Series("", path["time"], path["aggregated"], "dashed", colour))

    log_axes = "x" if is_long else ""
    is_model_below_zero = view.kind == "model" and paths["exact"].min() < 0
    if view.kind != "transition" and not is_model_below_zero:
        log_axes += "y"

    quantity = _PATH_UNITS.get(view.kind, "Output needed in each round of production")
    unit = f"{quantity}: exact (solid) and rebuilt from the aggregate system (dashed)."
    if view.figures["roots_separate"]:
        when = "After stage 1"
        unit += " Numbers mark the stages."
        stages = view.result("stages")
        bands = list(zip(stages["start"], stages["end"], stages["stage"], strict=True))
    else:
        when = "At the last step"
        bands = []
    title = f"{when}, the aggregated path is {_how_far_out(view.figures['path_error'])}"
    return plot(title, unit, "Step", lines, log=log_axes, bands=bands)


def _stages_table(view: View) -> Block:
    return table(
        f"The four stages, to a tolerance of {percent(view.figures['aggregation_tolerance'])}",
        view.result("stages"),
        Column("Stage", "stage"),
        Column("Name", "name"),
        Column("From step", "start", amount),
        Column("To step", "end", amount),
    )


def _approximations_table(view: View) -> Block:
    errors = view.result("approximation_errors").replace({"method": _METHOD_NAMES})
    text_columns = [Column("Method", "method")]
    if errors["note"].any():
        text_columns.append(Column("Note", "note"))
    return table(
        "Inverses built from the blocks, against the exact inverse",
        errors,
        *text_columns,
        Column("Largest error in a cell", "largest_error", brief),
        Column("Mean error in a multiplier", "mean_multiplier_error", brief),
    )


def _bias_tables(view: View, bias: pd.DataFrame) -> Iterator[Block]:
    columns = [
        Column("Group", "name"),
        Column(f"{view.nouns.capitalize()} that cause most of it", "sectors"),
        Column("Exact", "exact", amount),
        Column("Aggregated", "aggregated", amount),
        Column("Bias", "bias", amount),
    ]
    yield Paragraph("Bias is the answer from the aggregated table less that from the full one.")
    yield folded_table("Bias of the multipliers", bias[bias["kind"] == "multiplier"], *columns)
    if view.figures["demand_bias"] is not None:
        yield folded_table(
            f"The largest biases in output, by final use, {view.release.in_unit}",
            bias[bias["kind"] == "demand"].nlargest(_MOST_BIASES, "size"),
            Column("Final use", "category"),
            *columns,
        )
    caption = f"The worst bias for one unit of demand on any {view.noun}"
    yield folded_table(caption, bias[bias["kind"] == "worst_case"], *columns)


def _group_effects_table(view: View) -> list[Block]:
    """Return a table of the groups' effects, if the run has them. Domestic ones are preferred."""
    if view.has("domestic_group_effects"):
        effects = view.result("domestic_group_effects")
        subject = "Domestic effects"
    elif view.has("group_effects"):
        effects = view.result("group_effects")
        subject = "Effects"
    else:
        return []
    caption = (
        f"{subject} of one unit of demand on each group: the weighted mean of its {view.nouns}'"
    )
    columns = [
        Column("Group", "name"),
        Column("Measure", "measure"),
        Column("Type", "type"),
        Column("Effect", "effect", figure),
    ]
    if "aggregated" in effects:
        columns.append(Column("By the aggregated table", "aggregated", figure))
    effects = effects.assign(name=effects["code"].map(view.labels_at(1)))
    return [folded_table(caption, effects, *columns)]
