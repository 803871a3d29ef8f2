"""The section on aggregation. Each heading says no more than was measured."""

from collections.abc import Iterator

import pandas as pd

from wassily.phrases import count_of
from wassily.report.blocks import Block, Heading, Link, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.charts.heat_maps import heat_map
from wassily.report.charts.plots import Series, plot
from wassily.report.digits import amount, brief, decimals, figure, percent, percentage
from wassily.report.names import isolate, name_with_code
from wassily.report.sections.reading import merged_names
from wassily.report.tables import Column, folded_table, table
from wassily.report.view import View

_MOST_BARS = 12
_MOST_BIASES = 40  # rows in the table by final use
_MOST_LINES = 4
_SMALLEST_BIAS = 1e-9  # less is rounding in the two solves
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
_CONCORDANCE = "results/concordance.csv"


def section(view: View) -> Section:
    """Return the aggregation's bias, and Simon and Ando's analysis."""
    findings: list[Block]
    if view.has("aggregation_bias") and view.figures["multiplier_bias"] is not None:
        bias = _read_bias(view)
        findings = [Heading(_bias_heading(view)), *_bias_findings(view, bias)]
    else:  # with no output to weigh them by, the groups are judged by one path
        bias = None
        findings = [Heading(_path_heading(view)), Paragraph(_path_text(view))]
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


def _path_heading(view: View) -> str:
    figures = view.figures
    tolerance = figures["aggregation_tolerance"]
    start = f"In {count_of(figures['groups'], 'group')}"
    if not figures["roots_separate"]:
        return f"{start}, the roots do not separate into one slow root for each and the fast rest"
    stays = "stays" if figures["path_error"] <= tolerance else "does not stay"
    limit = percent(tolerance)
    return f"{start}, the path that was tried {stays} within {limit} of the whole, in sum"


def _bias_heading(view: View) -> str:
    figures = view.figures
    tolerance = figures["aggregation_tolerance"]
    start = f"In {count_of(figures['groups'], 'group')}"
    limit = percent(tolerance)
    if figures["multiplier_bias"] > tolerance:
        return f"{start}, output multipliers are out by more than the tolerance of {limit}"
    if figures["worst_case_bias"] > tolerance:
        return (
            f"{start}, mean output multipliers are within {limit}, but the output for one "
            f"{view.noun}'s demand is out by up to {percent(figures['worst_case_bias'])}"
        )
    return (
        f"{start}, output is within {limit} of the full table's, for demand on any one {view.noun}"
    )


def _path_text(view: View) -> str:
    figures = view.figures
    when = "once each group has settled" if figures["roots_separate"] else "at the last step shown"
    text = (
        "The groups are not weighted by output. They are judged by one path, from one start: "
        f"{when}, the aggregated path is out by at most {percent(figures['path_error'], 2)}."
    )
    if view.kind == "model":
        text += (
            " That is a share of all variables added up, each in its own unit, so a small one may "
            "be far out."
        )
    return text


def _bias_findings(view: View, bias: pd.DataFrame) -> Iterator[Block]:
    yield Paragraph(_bias_text(view, bias))
    multipliers = bias[bias["kind"] == "multiplier"].dropna(subset="relative_size")
    top = multipliers.nlargest(_MOST_BARS, "relative_size")
    if top["relative_size"].max() > _SMALLEST_BIAS:
        unit = "Bias of each group's output multiplier, in percent of the exact one"
        if view.figures["groups"] > _MOST_BARS:
            unit += f", for the {_MOST_BARS} largest"
        yield bar_chart(
            f"Aggregation moves the multiplier of {isolate(top['name'].iloc[0])} most",
            unit,
            top["name"],
            top["relative"],
            percentage(2),
        )


def _bias_text(view: View, bias: pd.DataFrame) -> str:
    figures = view.figures
    text = (
        "Bias is the answer from the aggregated table less the answer from the full one. No "
        f"group's output multiplier is out by more than {percent(figures['multiplier_bias'], 2)} "
        f"from the mean of its {view.nouns}'."
    )
    if bias["category"][bias["kind"] == "demand"].nunique() > 1:
        text += (
            f" Of the output attributable to the final uses, {percent(figures['demand_bias'])} is "
            "misplaced in all."
        )
    text += (
        f" Errors of opposite sign cancel in such averages. For a demand on one {view.noun} alone, "
        f"up to {percent(figures['worst_case_bias'])} of the output is misplaced"
    )
    if figures["worst_case_bias"] > figures["aggregation_tolerance"]:
        text += ", so use the full table for such questions"
    return f"{text}."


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
    yield folded_table(
        "The groups",
        view.result("blocks"),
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
    root = view.audience.root
    if root is not None and view.run.has(_CONCORDANCE):
        lead = "The groups were found from the figures alone. To change them, edit a copy of "
        link = Link("concordance.csv", root + _CONCORDANCE)
        yield Paragraph([lead, link, " and name it as the job's concordance."])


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
    error = percent(view.figures["path_error"], 2)
    title = f"{when}, the aggregated path is within {error} of the exact one"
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
        f"{subject} of one unit of demand on each group: the mean of its {view.nouns}', weighted "
        "by output"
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
