"""The findings on a table whose rows have their own units. No figure here adds or ranks rows."""

from collections.abc import Iterator

import pandas as pd

from wassily.report.blocks import Block, Heading, Notes, Paragraph, Section
from wassily.report.digits import amount, decimals, figure, percent, percentage
from wassily.report.measures import distinct_labels
from wassily.report.names import isolate
from wassily.report.sections.assumptions import assumptions
from wassily.report.sections.revisions import contrast_in
from wassily.report.tables import Column, folded_table, table
from wassily.report.view import View

_MOST_OPEN_ROWS = 20
"""A longer table is folded."""
_MOST_MEASURES = 12
_MEASURES_IN_FINDINGS = 2
_MOST_CELLS = 10
_DATA_FILES = (
    "sectors",
    "coefficients",
    "leontief_inverse",
    "effects",
    "demand_output",
    "demand_impacts",
    "scenario_output",
    "scenario_impacts",
    "prices",
    "ghosh_inverse",
    "modes",
    "sensitive_cells",
    "revised_coefficients",
    "certificate",
)


def section(view: View) -> Section:
    """Return output, the effects of each input, and the cells that matter most."""
    sectors = _sectors(view)
    effects = list(_effects_tables(view, sectors))
    findings = [
        Heading(f"Each {view.noun} is measured in its own unit"),
        Paragraph(
            "Amounts of different products cannot be added, so this report has no total output, "
            "output multipliers, linkages or key sectors. The Leontief inverse shows how much of "
            "each product is needed to supply one unit of any product to final users."
        ),
        _sectors_table(view, sectors),
        *effects[:_MEASURES_IN_FINDINGS],
        *_scenarios(view, sectors),
        *_revisions(view),
        Heading("What these results assume"),
        Notes([(topic, [text]) for topic, text in assumptions(view)]),
    ]
    detail = [
        *effects[_MEASURES_IN_FINDINGS:],
        *_final_uses(view, sectors),
        *_prices(view, sectors),
        *_roots(view),
        *view.data_links(*_DATA_FILES),
    ]
    return Section("Results in physical units", findings, detail)


def _by_sector(view: View, caption: str, frame: pd.DataFrame, *columns: Column) -> Block:
    """Return a table whose rows begin with a sector and its unit."""
    stub = Column(view.noun.capitalize(), "name"), Column("Its unit", "unit")
    return table(caption, frame, *stub, *columns, is_folded=len(frame) > _MOST_OPEN_ROWS)


def _with_names(frame: pd.DataFrame, sectors: pd.DataFrame) -> pd.DataFrame:
    return frame.astype({"code": "str"}).merge(sectors[["code", "name", "unit"]], on="code")


def answers(view: View, topic: str) -> list[Block]:
    """Return the tables of the "scenarios" alone, or of the "prices"."""
    tables = _scenarios if topic == "scenarios" else _prices
    return list(tables(view, _sectors(view)))


def _sectors(view: View) -> pd.DataFrame:
    sectors = view.result("sectors")
    return sectors.assign(name=view.names(sectors["code"]), unit=sectors["unit"].replace("", "–"))


def _sectors_table(view: View, sectors: pd.DataFrame) -> Block:
    columns = [Column("Output", "output", amount), Column("Final demand", "final_demand", amount)]
    known = [column for column in columns if sectors[column.key].notna().any()]
    caption = "Output and final demand" if known else f"The {view.nouns} and their units"
    return _by_sector(view, caption, sectors, *known)


def _effects_tables(view: View, sectors: pd.DataFrame) -> Iterator[Block]:
    """Yield a table for each input or satellite, in the sectors' order."""
    if not view.has("effects"):
        return
    measures = view.measures()
    satellites_first = (measures["role"] != "satellite").argsort(kind="stable")
    measures = measures.iloc[satellites_first].head(_MOST_MEASURES)
    effects = view.run.rows("effects", "measure", list(measures["measure"]))
    for measure, label in zip(measures.to_dict("records"), distinct_labels(measures), strict=True):
        unit = f", in {isolate(measure['unit'])}," if measure["unit"] else ""
        yield _by_sector(
            view,
            f"{isolate(label)}{unit} for one unit of final demand",
            _with_names(effects[effects["measure"] == measure["measure"]], sectors),
            Column("Direct", "direct", figure),
            Column("In suppliers", "indirect", figure),
            Column("In all", "effect", figure),
        )


def _outputs_table(view: View, name: str, key: str, sectors: pd.DataFrame, noun: str) -> Block:
    outputs = _with_names(view.result(name), sectors)
    fixed = []
    if "is_fixed" in outputs and outputs["is_fixed"].any():
        fixed.append(Column("Output is fixed, and demand implied", "is_fixed"))
    return table(
        f"The output that each {noun} calls for",
        outputs,
        Column(noun.capitalize(), key),
        Column(view.noun.capitalize(), "name"),
        Column("Its unit", "unit"),
        *fixed,
        Column("Final demand", "demand", figure),
        Column("Output", "output", figure),
        is_folded=len(outputs) > _MOST_OPEN_ROWS,
    )


def _impacts_table(view: View, name: str, noun: str) -> Block:
    measures = view.measures()[["measure", "unit"]]
    impacts = view.result(name).astype({"measure": "str"}).merge(measures, on="measure")
    return table(
        f"The inputs that each {noun} calls for",
        impacts.assign(unit=impacts["unit"].replace("", "its source's")),
        Column(noun.capitalize(), "label"),
        Column("Measure", "measure"),
        Column("Unit", "unit"),
        Column("Amount", "value", figure),
        is_folded=len(impacts) > _MOST_OPEN_ROWS,
    )


def _scenarios(view: View, sectors: pd.DataFrame) -> Iterator[Block]:
    if view.has("scenario_output"):
        yield _outputs_table(view, "scenario_output", "scenario", sectors, "scenario")
    if view.has("scenario_impacts"):
        yield _impacts_table(view, "scenario_impacts", "scenario")


def _final_uses(view: View, sectors: pd.DataFrame) -> Iterator[Block]:
    if view.has("demand_output"):
        yield _outputs_table(view, "demand_output", "category", sectors, "final use")
    if view.has("demand_impacts"):
        yield _impacts_table(view, "demand_impacts", "final use")


def _prices(view: View, sectors: pd.DataFrame) -> Iterator[Block]:
    if view.has("prices"):
        yield _by_sector(
            view,
            "Change in the price of one unit, in the unit of the costs, if they are passed on",
            _with_names(view.result("prices"), sectors),
            Column("From its own costs", "cost_change", figure),
            Column("In all", "price_change", figure),
        )


def _revisions(view: View) -> Iterator[Block]:
    if not view.has("revised_coefficients"):
        return
    cells = view.result("revised_coefficients").head(_MOST_CELLS)
    contrast = contrast_in(view)
    how = (
        "most revised since the last release"
        if contrast is None
        else f"most changed from {contrast}"
    )
    if len(cells):
        yield table(
            f"The coefficients {how}",
            cells.assign(share=cells["change"] / cells["previous"].abs().replace(0, float("nan"))),
            Column("From", "row"),
            Column("To", "column"),
            Column("Before", "previous", figure),
            Column("Now", "current", figure),
            Column("Change", "share", percentage(2)),
        )


def _roots(view: View) -> Iterator[Block]:
    """Yield the roots and their elasticities, which are the same in any units."""
    modes = view.result("modes")
    if modes.empty:
        return
    yield Paragraph(
        f"In the end, each round of production needs {percent(modes['modulus'].iloc[0])} of the "
        "output of the round before. That is the dominant root, which is the same in any units."
    )
    if view.has("sensitive_cells"):
        cells = view.result("sensitive_cells").head(_MOST_CELLS)
        yield table(
            "Percentage rise in the dominant root when a coefficient rises by 1%",
            cells.assign(row=view.names(cells["row"]), column=view.names(cells["column"])),
            Column("From", "row"),
            Column("To", "column"),
            Column("Coefficient", "coefficient", figure),
            Column("Rise", "root_elasticity", decimals(3)),
        )
    yield folded_table(
        "The roots",
        modes,
        Column("Mode", "mode"),
        Column("Kind", "kind"),
        Column("Real", "real", decimals(6)),
        Column("Imaginary", "imag", decimals(6)),
        Column("Modulus", "modulus", decimals(6)),
    )
