"""The section on aggregation. Each heading says no more than was measured."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from wassily.phrases import count_of
from wassily.report.blocks import Block, Heading, Link, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.charts.heat_maps import heat_map
from wassily.report.charts.plots import Series, plot
from wassily.report.digits import amount, brief, decimals, figure, percent, percentage
from wassily.report.names import isolate, name_with_code
from wassily.report.sections.reading import merged_names
from wassily.report.tables import Column, folded, table
from wassily.report.view import View

_BARS, _BIASES, _LINES = 12, 40, 4
_NO_BIAS = 1e-9  # rounding in the two solves
_LONG_PATH = 40  # steps. The early stages of a longer path show only on a logarithmic axis
_METHODS = {
    "blocks_alone": "Each block alone",
    "aggregation": "Simon and Ando's aggregation",
    "perturbation": "First-order perturbation",
    "nested": "Aggregation, nested",
}
_PATHS = {
    "transition": "Share in each state",
    "model": "Each variable's distance from its path with no disturbance",
}
_CONCORDANCE = "results/concordance.csv"


def section(view: View) -> Section:
    """Return the aggregation's bias, and Simon and Ando's analysis."""
    bias = _bias(view) if view.has("aggregation_bias") else None
    judged = [_by_one_path(view)] if bias is None else _by_bias(view, bias)
    findings = [Heading(_heading(view)), *judged, _blocks(view)]
    return Section("Aggregation", findings, list(_detail(view, bias)))


def _bias(view: View) -> pd.DataFrame:
    bias = view.result("aggregation_bias")
    bias = bias[bias["level"] == 1]
    relative = bias["bias"] / bias["exact"]
    name = bias["group"].map(view.labels_at(1))
    return bias.assign(name=name, relative=relative, size=relative.abs(), gap=bias["bias"].abs())


def _heading(view: View) -> str:
    figures: Mapping[str, Any] = view.figures
    tolerance = figures["aggregation_tolerance"]
    start, limit = f"In {count_of(figures['groups'], 'group')}", percent(tolerance)
    if "multiplier_bias" not in figures:
        if not figures["roots_separate"]:
            return (
                f"{start}, the roots do not separate into one slow root for each and the fast rest"
            )
        stays = "stays" if figures["path_error"] <= tolerance else "does not stay"
        return f"{start}, the path that was tried {stays} within {limit} of the whole, in sum"
    worst, one = figures["worst_case_bias"], f"one {view.noun}"
    if figures["multiplier_bias"] > tolerance:
        return f"{start}, output multipliers are out by more than the tolerance of {limit}"
    if worst > tolerance:
        return (
            f"{start}, mean output multipliers are within {limit}, but the output for {one}'s "
            f"demand is out by up to {percent(worst)}"
        )
    return f"{start}, output is within {limit} of the full table's, for demand on any {one}"


def _by_one_path(view: View) -> Block:
    figures = view.figures
    when = "once each group has settled" if figures["roots_separate"] else "at the last step shown"
    mixed = (
        " That is a share of all variables added up, each in its own unit, so a small one may be "
        "far out."
    )
    return Paragraph(
        "The groups are not weighted by output. They are judged by one path, from one start: "
        f"{when}, the aggregated path is out by at most {percent(figures['path_error'], 2)}."
        + mixed
        * (view.kind == "model")
    )


def _by_bias(view: View, bias: pd.DataFrame) -> Iterator[Block]:
    figures, by_demand = view.figures, ""
    if bias["category"][bias["kind"] == "demand"].nunique() > 1:
        by_demand = (
            f" Of the output attributable to the final uses, {percent(figures['demand_bias'])} is "
            "misplaced in all."
        )
    is_far_out = figures["worst_case_bias"] > figures["aggregation_tolerance"]
    yield Paragraph(
        "Bias is the answer from the aggregated table less the answer from the full one. No "
        f"group's output multiplier is out by more than {percent(figures['multiplier_bias'], 2)} "
        f"from the mean of its {view.nouns}'.{by_demand} Errors of opposite sign cancel in such "
        f"averages. For a demand on one {view.noun} alone, up to "
        f"{percent(figures['worst_case_bias'])} of the output is misplaced"
        f"{', so use the full table for such questions' * is_far_out}."
    )
    top = bias[bias["kind"] == "multiplier"].dropna(subset="size").nlargest(_BARS, "size")
    if top["size"].max() > _NO_BIAS:
        yield bar_chart(
            f"Aggregation moves the multiplier of {isolate(top['name'].iloc[0])} most",
            "Bias of each group's output multiplier, in percent of the exact one"
            + f", for the {_BARS} largest" * (figures["groups"] > _BARS),
            top["name"],
            top["relative"],
            percentage(2),
        )


def _blocks(view: View) -> Block:
    share = percent(view.figures["within_group_share"])
    title = f"{share} of the sum of the coefficients lies inside the groups"
    if view.has("sectors") and view.result("sectors")["output"].notna().all():
        title = f"{share} of all flows stay inside their group"
    picture, sizes = view.run.document("charts/blocks.json"), view.result("blocks")["sectors"]
    lines, shares = view.result("block_vectors").iloc[picture["starts"]], sizes / sizes.sum()
    return heat_map(
        title,
        f"The matrix with its {view.nouns} sorted by group. Each group's own block is outlined.",
        picture["cells"],
        merged_names(view, list(lines["code"])),
        [name_with_code(group, group, 0) for group in lines["group"]],
        zip(shares.cumsum() - shares, shares, strict=True),
    )


def _detail(view: View, bias: pd.DataFrame | None) -> Iterator[Block]:
    yield Paragraph(
        "Simon and Ando (1961) showed that where groups are only weakly linked, each first settles "
        "by itself and then moves as one, so that a small aggregate system describes the whole. A "
        "root is the factor by which one pattern of activity is multiplied at each step."
    )
    yield _spectrum(view)
    yield from _paths(view)
    if view.has("approximation_errors"):
        errors = view.result("approximation_errors").replace({"method": _METHODS})
        yield table(
            "Inverses built from the blocks, against the exact inverse",
            errors,
            Column("Method", "method"),
            *[Column("Note", "note")] * bool(errors["note"].any()),
            Column("Largest error in a cell", "largest_error", brief),
            Column("Mean error in a multiplier", "mean_multiplier_error", brief),
        )
    yield folded(
        "The groups",
        view.result("blocks"),
        Column("Group", "group"),
        Column(view.nouns.capitalize(), "sectors", amount),
        Column("Dominant root", "root", decimals(6)),
        Column("Inputs from within", "within_share", percent),
    )
    if bias is not None:
        yield from _bias_tables(view, bias)
        yield from _group_effects(view)
        yield from view.data_links(
            *("group_effects", "domestic_group_effects", "aggregated_coefficients"),
            *("aggregated_leontief_inverse", "aggregation_bias"),
        )
    yield from view.data_links(
        *("groups", "blocks", "aggregate_system", "spectrum", "stages", "aggregated_path"),
        "approximation_errors",
    )
    if view.run.has(_CONCORDANCE) and (root := view.audience.root) is not None:
        lead = "The groups were found from the figures alone. To change them, edit a copy of "
        link = Link("concordance.csv", root + _CONCORDANCE)
        yield Paragraph([lead, link, " and name it as the job's concordance."])


def _spectrum(view: View) -> Block:
    roots, figures = view.result("spectrum"), view.figures
    slow, fast = (roots[roots["speed"] == speed] for speed in ("slow", "fast"))
    return plot(
        "A gap separates one slow root per group from the fast rest"
        if figures["roots_separate"]
        else "The roots do not separate into slow and fast ones, so the four stages have no times",
        f"Modulus of each leading root; {figures['roots_above_smallest_block']} of those found "
        "exceed the smallest of the groups' own roots.",
        "Rank of the root",
        [
            Series(
                "Each group's own dominant root", roots["rank"], roots["block_root"], "rings", 2
            ),
            Series("Leading roots, one per group", slow["rank"], slow["modulus"], "dots", 0),
            Series("The next roots", fast["rank"], fast["modulus"], "dots", 1),
        ],
        bands=[(len(slow), len(slow) + 1, "gap")] * figures["roots_separate"],
    )


def _paths(view: View) -> Iterator[Block]:
    path, stages, figures = view.result("aggregated_path"), view.result("stages"), view.figures
    is_long, has_stages = bool(path["time"].max() > _LONG_PATH), figures["roots_separate"]
    if is_long or view.kind != "transition":
        path = path[path["time"] > 0]
    lines = []
    for k, code in enumerate(
        path["exact"].abs().groupby(path["code"]).max().nlargest(_LINES).index
    ):
        own = path[path["code"] == code]
        lines.append(Series(view.name(code), own["time"], own["exact"], "line", k))
        lines.append(Series("", own["time"], own["aggregated"], "dashed", k))
    is_plain = view.kind == "transition" or (view.kind == "model" and path["exact"].min() < 0)
    yield plot(
        f"{'After stage 1' if has_stages else 'At the last step'}, the aggregated path is within "
        f"{percent(figures['path_error'], 2)} of the exact one",
        _PATHS.get(view.kind, "Output needed in each round of production")
        + ": exact (solid) and rebuilt from the aggregate system (dashed)."
        + " Numbers mark the stages." * has_stages,
        "Step",
        lines,
        log="x" * is_long + "y" * (not is_plain),
        bands=list(zip(stages["start"], stages["end"], stages["stage"], strict=True)) * has_stages,
    )
    if has_stages:
        yield table(
            f"The four stages, to a tolerance of {percent(figures['aggregation_tolerance'])}",
            stages,
            Column("Stage", "stage"),
            Column("Name", "name"),
            Column("From step", "start", amount),
            Column("To step", "end", amount),
        )


def _bias_tables(view: View, bias: pd.DataFrame) -> Iterator[Block]:
    causes = [
        Column("Group", "name"),
        Column(f"{view.nouns.capitalize()} that cause most of it", "sectors"),
        *(Column(key.capitalize(), key, amount) for key in ("exact", "aggregated", "bias")),
    ]
    yield folded("Bias of the multipliers", bias[bias["kind"] == "multiplier"], *causes)
    if view.figures["demand_bias"] is not None:
        yield folded(
            f"The largest biases in output, by final use, {view.release.in_unit}",
            bias[bias["kind"] == "demand"].nlargest(_BIASES, "gap"),
            Column("Final use", "category"),
            *causes,
        )
    caption = f"The worst bias for one unit of demand on any {view.noun}"
    yield folded(caption, bias[bias["kind"] == "worst_case"], *causes)


def _group_effects(view: View) -> Iterator[Block]:
    is_domestic = view.has("domestic_group_effects")
    if not view.has(name := "domestic_" * is_domestic + "group_effects"):
        return
    effects = view.result(name)
    yield folded(
        f"{'Domestic effects' if is_domestic else 'Effects'} of one unit of demand on each group: "
        f"the mean of its {view.nouns}', weighted by output",
        effects.assign(name=effects["code"].map(view.labels_at(1))),
        Column("Group", "name"),
        Column("Measure", "measure"),
        Column("Type", "type"),
        Column("Effect", "effect", figure),
        *[Column("By the aggregated table", "aggregated", figure)] * ("aggregated" in effects),
    )
