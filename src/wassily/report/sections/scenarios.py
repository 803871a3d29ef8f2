"""The section on scenarios: how large each effect is, where it falls, and what it assumes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.job.questions import UNNAMED_SCENARIO
from wassily.phrases import list_of, shorten
from wassily.phrases import percent as short_percent
from wassily.report.blocks import Block, Box, Heading, Paragraph, Section, strong
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import figure, percent
from wassily.report.measures import scenario_measures, unit_of_amount
from wassily.report.names import isolate
from wassily.report.tables import Column, folded_table, table
from wassily.report.view import View

_MOST_BARS = 12
_MOST_SECTORS = 8
_MOST_IN_FINDINGS = 3
_MOST_IN_FULL = 12
"""Further scenarios have only their rows in the table of all."""
_MOST_SECTORS_NAMED = 3
_EXPLANATION = (
    "The direct effect is that of the scenario's own changes in demand and in output. The indirect "
    "effect arises among suppliers, and the two make up type I. The induced effect comes from "
    "what households spend of their earnings, and type II includes it."
)


def section(view: View) -> Section:
    """Return the scenarios, in order of their effect on output, whether a gain or a loss."""
    measures = scenario_measures(view)
    impacts = _impacts(view, measures)
    on_output = impacts[impacts["measure"] == measures["measure"].iloc[0]]
    on_output = on_output.iloc[np.argsort(-on_output["type_i"].abs().to_numpy(), kind="stable")]
    names = list(on_output["scenario"])
    outputs = _outputs(view, names[:_MOST_IN_FULL])
    accounts = [
        _account(
            view, name, impacts[impacts["scenario"] == name], outputs[outputs["scenario"] == name]
        )
        for name in names[:_MOST_IN_FULL]
    ]

    findings: list[Block] = list(accounts[:_MOST_IN_FINDINGS])
    detail: list[Block] = [Paragraph(_EXPLANATION), *accounts[_MOST_IN_FINDINGS:]]
    if len(names) > 1:
        findings.append(_comparison(view, on_output))
        in_order = impacts.set_index("scenario").loc[names].reset_index()
        columns = [Column("Scenario", "scenario"), *_columns(in_order)]
        detail.append(folded_table("The effects of every scenario", in_order, *columns))
    results = (view.basis.prefix + name for name in ("scenario_impacts", "scenario_output"))
    title = view.basis.qualify("Scenarios, at home" if view.basis.is_domestic else "Scenarios")
    return Section(title, findings, [*detail, *view.data_links(*results)])


def _impacts(view: View, measures: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each scenario and main measure, with the parts of its effect."""
    names = list(measures["measure"])
    rows = view.run.rows(f"{view.basis.prefix}scenario_impacts", "measure", names)
    rows = rows.astype(dict.fromkeys(("scenario", "measure", "type"), "str"))
    if "direct" not in rows:  # an older run has only the totals
        rows = rows.assign(direct=np.nan, indirect=np.nan)
    keys = ["scenario", "measure"]
    impacts = rows[rows["type"] == "I"][[*keys, "direct", "indirect", "value"]]
    impacts = impacts.rename(columns={"value": "type_i"})
    if (rows["type"] == "II").any():
        type_ii = rows[rows["type"] == "II"][[*keys, "value"]].rename(columns={"value": "type_ii"})
        impacts = impacts.merge(type_ii, on=keys)
        impacts["induced"] = impacts["type_ii"] - impacts["type_i"]

    described = []
    for measure in measures.to_dict("records"):
        unit = unit_of_amount(view, measure["role"], measure["unit"], measure["label"])
        has_own_unit = (
            measure["role"] == "satellite" and unit.removeprefix("in ") not in measure["label"]
        )
        name = f"{measure['label']}, {unit}" if has_own_unit else measure["label"]
        described.append(impacts[impacts["measure"] == measure["measure"]].assign(name=name))
    return pd.DataFrame(pd.concat(described))


def _outputs(view: View, names: list[str]) -> pd.DataFrame:
    outputs = view.run.rows(f"{view.basis.prefix}scenario_output", "scenario", names)
    outputs = outputs.astype({"scenario": "str", "code": "str"})
    if "is_fixed" not in outputs:
        outputs = outputs.assign(is_fixed=False)
    sectors = view.result("sectors").set_index("code")
    return outputs.assign(base=outputs["code"].map(sectors["output"]))


def _columns(impacts: pd.DataFrame) -> list[Column]:
    headings = {
        "direct": "Direct",
        "indirect": "Indirect",
        "type_i": "Total, type I",
        "induced": "Induced",
        "type_ii": "Total, type II",
    }
    parts = [
        Column(heading, key, figure)
        for key, heading in headings.items()
        if key in impacts and impacts[key].notna().any()
    ]
    return [Column("Measure", "name"), *parts]


def _account(view: View, name: str, impacts: pd.DataFrame, outputs: pd.DataFrame) -> Box:
    """Return all that is said of one scenario."""
    caption = f"Changes, with money {view.release.in_unit}"
    blocks: list[Block] = [
        Heading(_finding(name, impacts, outputs)),
        replace(table(caption, impacts, *_columns(impacts)), style="fixed"),
        Paragraph([strong("Assumptions."), " ", " ".join(_assumptions(view, outputs))], "muted"),
    ]
    changed = outputs[outputs["output"] != 0]
    if len(changed):
        blocks.append(_where_it_falls(view, changed))
    return Box(blocks, "answer")


def _finding(name: str, impacts: pd.DataFrame, outputs: pd.DataFrame) -> str:
    subject = "The scenario" if name == UNNAMED_SCENARIO else f"“{isolate(shorten(name, 80))}”"
    change = impacts["type_i"].iloc[0]
    if not change:
        return f"{subject} leaves total output as it is"
    text = f"{subject} {'raises' if change > 0 else 'lowers'} output by {figure(abs(change))}"
    whole = outputs["base"].sum()
    if whole > 0:
        text += f", or {short_percent(abs(change) / whole)}"
    if "type_ii" in impacts and impacts["type_ii"].iloc[0] * change > 0:
        text += f", and by {figure(abs(impacts['type_ii'].iloc[0]))} with households' spending"
    return text


def _assumptions(view: View, outputs: pd.DataFrame) -> Iterator[str]:
    fixed = outputs[outputs["is_fixed"]]
    demanded = outputs[~outputs["is_fixed"] & (outputs["demand"] != 0)]
    if len(demanded):
        yield f"Final demand changes by {_changes_in_words(view, demanded, 'demand')}."
    if len(fixed):
        yield (
            f"Output is fixed to change by {_changes_in_words(view, fixed, 'output')}, which "
            f"implies a change of {figure(fixed['demand'].sum())} in final demand there."
        )
    if (fixed["output"] < 0).any():
        yield "Customers keep producing, as if they could import the missing inputs."
    yield "Prices and input coefficients stay as they are."
    if (outputs["output"] > 0).any():
        yield "There is spare capacity and labour."
    if (outputs["output"] < 0).any():
        yield "People who lose their jobs do not find new ones."
    if view.basis.is_total:
        yield "Imported inputs are counted as if they were made at home."
    elif view.figures.get("flows") == "total" and len(demanded):
        yield "All of that demand is for home products."


def _changes_in_words(view: View, rows: pd.DataFrame, key: str) -> str:
    rows = rows.iloc[np.argsort(-rows[key].abs().to_numpy(), kind="stable")]
    changes = [
        f"{figure(change)} for {view.label(code)}"
        for code, change in zip(rows["code"], rows[key], strict=True)
    ]
    if len(changes) > _MOST_SECTORS_NAMED:
        others = rows[key].iloc[_MOST_SECTORS_NAMED - 1 :]
        changes[_MOST_SECTORS_NAMED - 1 :] = [f"{figure(others.sum())} for {len(others):,} others"]
    return list_of(changes, separator="; ")


def _where_it_falls(view: View, changed: pd.DataFrame) -> Block:
    top = changed.loc[changed["output"].abs().nlargest(_MOST_SECTORS).index]
    names = view.names(top["code"])
    for k, (change, base) in enumerate(zip(top["output"], top["base"], strict=True)):
        if base > 0:
            names[k] += f", {percent(change / base)}"
    unit = f"Type I change in output, {view.release.in_unit}"
    if (top["base"] > 0).any():
        unit += f". The percentage is of the {view.noun}'s own output"
    return bar_chart("Where the effect falls", unit, names, top["output"], figure)


def _comparison(view: View, on_output: pd.DataFrame) -> Block:
    top = on_output.head(_MOST_BARS)
    title = "The scenarios compared"
    if len(top) < len(on_output):
        title = f"The {len(top)} largest of the {len(on_output):,} scenarios"
    unit = f"Type I change in total output, {view.release.in_unit}"
    return bar_chart(title, unit, top["scenario"], top["type_i"], figure)
