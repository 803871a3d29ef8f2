"""The section on the supply chains that carry most of an effect or of a footprint."""

from itertools import islice

import pandas as pd

from wassily.phrases import count_of
from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.charts.trees import tree_chart
from wassily.report.digits import figure, percent
from wassily.report.measures import (
    measure_labels,
    question_measures,
    unit_of_amount,
    unit_of_effect,
)
from wassily.report.names import isolate
from wassily.report.tables import Column, folded_table
from wassily.report.view import View

_MOST_TREES = 4
_MOST_CHAINS_IN_A_TREE = 15


def section(view: View) -> Section:
    """Return a tree for each of the first codes and measures, and a table of all the chains."""
    paths = view.leading_result("paths")
    title = view.basis.qualify(
        "Domestic supply chains" if view.basis.is_domestic else "Supply chains"
    )
    if paths.empty:
        return Section(title, [Heading("No supply chain carries any of these measures")])
    labels = measure_labels(view)
    tracings = paths.groupby(["code", "measure"], sort=False)
    first_tracings = [chains for _, chains in islice(tracings, _MOST_TREES)]
    first = first_tracings[0].head(_MOST_CHAINS_IN_A_TREE)
    findings: list[Block] = [
        Heading(_finding(view, first, labels)),
        Paragraph(
            "A chain runs from a buyer to its supplier, then to that supplier's supplier, and so "
            "on. In a tree, each supplier stands under its buyer. The figure beside a supplier is "
            "the share of the whole effect that arises in it, through this one chain. Households' "
            "spending of wages is not counted."
        ),
        *(_tree(view, chains.head(_MOST_CHAINS_IN_A_TREE), labels) for chains in first_tracings),
    ]
    if tracings.ngroups > _MOST_TREES:
        text = (
            f"These are the first {_MOST_TREES} trees of {tracings.ngroups:,}. The data under this "
            "section have the chains of all of them."
        )
        findings.append(Paragraph(text, "muted"))
    listing = folded_table(
        "The largest chains. The remainder is the part of the effect that is not yet listed",
        paths.assign(name=paths["measure"].map(labels)),
        Column("Measure", "name"),
        Column("Chain", "path"),
        Column("Value", "value", figure),
        Column("Share", "share", percent),
        Column("Remainder", "remainder", figure),
    )
    return Section(title, findings, [listing, *view.data_links(f"{view.basis.prefix}paths")])


def _whole(chains: pd.DataFrame) -> float:
    """Return the effect or the footprint that some chains are a part of."""
    return float(chains["value"].iloc[0] + chains["remainder"].iloc[0])


def _subject(view: View, chains: pd.DataFrame, labels: dict[str, str]) -> str:
    """Return what some chains trace, as in "Jobs behind Construction"."""
    code = chains["code"].iloc[0]
    buyer = view.label(code) if code in view.labels else isolate(chains["label"].iloc[0])
    return f"{labels[chains['measure'].iloc[0]]} behind {buyer}"


def _finding(view: View, chains: pd.DataFrame, labels: dict[str, str]) -> str:
    subject = _subject(view, chains, labels)
    count = count_of(len(chains), "chain")
    if chains["share"].isna().any():
        return f"{subject}: the gains and losses along its chains cancel"
    verb = "carries" if len(chains) == 1 else "carry"
    return f"{subject}: {count} {verb} {percent(chains['share'].sum(), 0)} of it"


def _tree(view: View, chains: pd.DataFrame, labels: dict[str, str]) -> Block:
    measure = question_measures(view).set_index("measure").loc[chains["measure"].iloc[0]]
    role, unit, label = (str(measure[key]) for key in ("role", "unit", "label"))
    is_of_sector = chains["code"].iloc[0] in view.labels
    in_unit = (unit_of_effect if is_of_sector else unit_of_amount)(view, role, unit, label)
    whole = _whole(chains)
    return tree_chart(
        _subject(view, chains, labels),
        ", ".join(filter(None, (f"Shares of the whole, which is {figure(whole)}", in_unit))),
        dict(zip(map(tuple, chains["sectors"]), chains["value"], strict=True)),
        float(chains["remainder"].iloc[-1]),
        view.name,
        lambda value: percent(value / whole) if whole else figure(value),
    )
