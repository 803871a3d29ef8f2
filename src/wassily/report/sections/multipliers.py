"""The section on the output multipliers."""

from collections.abc import Iterator
from operator import attrgetter

import pandas as pd

from wassily.report.blocks import Block, Heading, Paragraph, Section
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import Bounded, amount, with_bounds
from wassily.report.tables import Column, folded
from wassily.report.view import View

_BARS = 12
_BAR_PLACES = 3


def section(view: View) -> Section:
    """Return the multipliers, highest first."""
    basis = view.basis
    frame = view.leading("multipliers").merge(view.result("sectors"), on="code")
    ranked = with_bounds(frame, basis.is_estimate).sort_values(
        "output_multiplier", ascending=False, kind="stable"
    )
    title = "Total requirements" if basis.is_total else "Multipliers"
    return Section(
        ("Domestic multipliers" if basis.prefix else title) + ", estimated" * basis.is_estimate,
        list(_findings(view, ranked)),
        list(_detail(view, ranked)),
    )


def multiplier_name(view: View) -> str:
    """Return what the leading column sums are rightly called."""
    if view.basis.is_total:
        return "total requirement"
    return "domestic " * bool(view.basis.prefix) + "output multiplier"


def has_bounds(view: View, multipliers: pd.DataFrame) -> bool:
    """Say whether the bounds are worth showing. An estimate's error is not that of rounding."""
    if view.basis.is_estimate or "lowest" not in multipliers:
        return False
    return bool((multipliers["highest"] > multipliers["lowest"]).any())


def _findings(view: View, ranked: pd.DataFrame) -> Iterator[Block]:
    values: list[Bounded] = list(ranked["bounded"])
    top, first, name = ranked.head(_BARS), values[0], multiplier_name(view)
    size = "about " * view.basis.is_estimate + first.shown(2)
    yield Heading(f"{view.label(top['code'].iloc[0])} has the highest {name}: {size}")
    made = "at home" if view.basis.prefix else "across the economy"
    made = "at home or abroad" if view.basis.is_total else made
    median = ranked["output_multiplier"].median()
    middle = values[len(values) // 2]
    yield Paragraph(
        f"The {name} is the output that is needed, {made}, to supply one more unit of final "
        f"demand. Here it runs from {values[-1].shown(2)} to {first.shown(2)}, and the median is "
        f"{Bounded(median, middle.lowest, middle.highest).shown(2)}."
    )
    if has_bounds(view, ranked) and first.places < _BAR_PLACES:
        is_close = len(values) > 1 and first.lowest < values[1].highest
        yield Paragraph(
            f"The table's figures are rounded, so the highest could be {first.span}. Each "
            "multiplier is shown only as far as its first doubtful digit."
            + f" Rounding alone could change which {view.noun} comes first."
            * is_close
        )
    yield bar_chart(
        f"The {len(top)} highest run from {first.shown(2)} down to {values[len(top) - 1].shown(2)}",
        "Output per unit of final demand",
        view.names(top["code"]),
        top["output_multiplier"],
        (one.shown(_BAR_PLACES) for one in values[:_BARS]),
    )


def _detail(view: View, ranked: pd.DataFrame) -> Iterator[Block]:
    is_bounded, prefix = has_bounds(view, ranked), view.basis.prefix
    yield Paragraph(
        "An output multiplier is the sum of a column of the Leontief inverse, (I − A)⁻¹."
        + " Its bounds hold for every table that rounds to this one." * is_bounded
    )
    net = ", net of imports" * (view.figures.get("flows") == "total")
    amounts = [
        Column(heading, key, amount)
        for heading, key in (("Output", "output"), (f"Final demand{net}", "final_demand"))
        if ranked[key].notna().any()
    ]
    yield folded(
        f"{multiplier_name(view).capitalize()}s, highest first"
        + f", with amounts {view.release.in_unit}" * bool(amounts),
        ranked,
        Column("Code", "code"),
        Column(view.noun.capitalize(), "label"),
        Column("Multiplier", "bounded", Bounded.shown),
        *[Column("Bounds", "bounded", attrgetter("span"))] * is_bounded,
        *amounts,
    )
    yield from view.data_links(f"{prefix}multipliers", f"{prefix}leontief_inverse")
