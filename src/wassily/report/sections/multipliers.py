"""The section on the output multipliers."""

from collections.abc import Iterator
from operator import attrgetter

import pandas as pd

from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import Bounded, amount, with_bounds
from wassily.report.tables import Column, folded_table
from wassily.report.view import View

_MOST_BARS = 12
_PLACES_ON_BARS = 3


def section(view: View) -> Section:
    """Return the multipliers, highest first."""
    basis = view.basis
    ranked = leading_multipliers(view).sort_values(
        "output_multiplier", ascending=False, kind="stable"
    )
    if basis.is_domestic:
        title = "Domestic multipliers"
    elif basis.is_total:
        title = "Total requirements"
    else:
        title = "Multipliers"
    if basis.is_estimate:
        title += ", estimated"
    return Section(title, list(_findings(view, ranked)), list(_detail(view, ranked)))


def leading_multipliers(view: View) -> pd.DataFrame:
    """Return the multipliers that lead the report, with their bounds and their sectors' figures."""
    sectors = view.leading_result("multipliers").merge(view.result("sectors"), on="code")
    if not view.run.rules.bounds_multipliers:  # they are shown as exact, as they were then
        values = sectors["output_multiplier"]
        sectors = sectors.assign(lowest=values, highest=values)
    return with_bounds(sectors, view.basis.is_estimate)


def multiplier_name(view: View) -> str:
    """Return what the column sums of the leading inverse are rightly called."""
    if view.basis.is_total:
        return "total requirement"
    if view.basis.is_domestic:
        return "domestic output multiplier"
    return "output multiplier"


def has_bounds(view: View, multipliers: pd.DataFrame) -> bool:
    """Say whether the bounds are worth showing. An estimate's error is not that of rounding."""
    if view.basis.is_estimate:
        return False
    return bool((multipliers["highest"] > multipliers["lowest"]).any())


def _findings(view: View, ranked: pd.DataFrame) -> Iterator[Block]:
    values: list[Bounded] = list(ranked["bounded"])
    highest = values[0]
    top = ranked.head(_MOST_BARS)
    top_values = values[:_MOST_BARS]
    size = f"about {highest.text(2)}" if view.basis.is_estimate else highest.text(2)
    leader = view.label(top["code"].iloc[0])
    yield Heading(f"{leader} has the highest {multiplier_name(view)}: {size}")
    yield Paragraph(_range_text(view, values, ranked["output_multiplier"].median()))
    if has_bounds(view, ranked) and highest.places < _PLACES_ON_BARS:
        yield Paragraph(_rounding_text(view, values))
    yield bar_chart(
        f"The {len(top)} highest run from {highest.text(2)} down to {top_values[-1].text(2)}",
        "Output per unit of final demand",
        view.names(top["code"]),
        top["output_multiplier"],
        [value.text(_PLACES_ON_BARS) for value in top_values],
    )


def _range_text(view: View, values: list[Bounded], median: float) -> str:
    """Say what a multiplier is, and what range the `values` have. They are sorted downwards."""
    if view.basis.is_total:
        where = "at home or abroad"
    elif view.basis.is_domestic:
        where = "at home"
    else:
        where = "across the economy"
    middle = values[len(values) // 2]
    bounded_median = Bounded(median, middle.lowest, middle.highest)
    return (
        f"The {multiplier_name(view)} is the output that is needed, {where}, to supply one more "
        f"unit of final demand. Here it runs from {values[-1].text(2)} to {values[0].text(2)}, and "
        f"the median is {bounded_median.text(2)}."
    )


def _rounding_text(view: View, values: list[Bounded]) -> str:
    """Say how far rounding leaves the highest multiplier in doubt."""
    text = (
        f"The table's figures are rounded, so the highest could be {values[0].span}. Each "
        "multiplier is shown only as far as its first doubtful digit."
    )
    if len(values) > 1 and values[0].lowest < values[1].highest:
        text += f" Rounding alone could change which {view.noun} comes first."
    return text


def _detail(view: View, ranked: pd.DataFrame) -> Iterator[Block]:
    text = "An output multiplier is the sum of a column of the Leontief inverse, (I − A)⁻¹."
    columns = [
        Column("Code", "code"),
        Column(view.noun.capitalize(), "label"),
        Column("Multiplier", "bounded", Bounded.text),
    ]
    if has_bounds(view, ranked):
        text += " Its bounds hold for every table that rounds to this one."
        columns.append(Column("Bounds", "bounded", attrgetter("span")))
    yield Paragraph(text)

    caption = f"{multiplier_name(view).capitalize()}s, highest first"
    amounts = _amount_columns(view, ranked)
    if amounts:
        caption += f", with amounts {view.release.in_unit}"
    yield folded_table(caption, ranked, *columns, *amounts)
    prefix = view.basis.prefix
    yield from view.data_links(f"{prefix}multipliers", f"{prefix}leontief_inverse")


def _amount_columns(view: View, sectors: pd.DataFrame) -> list[Column]:
    """Return the columns of output and final demand, where the table gives them."""
    demand_heading = "Final demand"
    if view.figures.get("flows") == "total":
        demand_heading += ", net of imports"
    columns = [Column("Output", "output", amount), Column(demand_heading, "final_demand", amount)]
    return [column for column in columns if sectors[column.key].notna().any()]
