"""The report's section on footprints: the balances by region, and the largest flows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import ratio
from wassily.phrases import count_of, list_of, shorten
from wassily.report.blocks import Block, Heading, Paragraph, Section, Table
from wassily.report.charts.bars import Bars, bar_chart
from wassily.report.digits import figure, percent
from wassily.report.measures import distinct_labels, unit_in
from wassily.report.tables import Column, folded_table
from wassily.report.view import View
from wassily.tables.regions import ELSEWHERE

_MOST_MEASURES = 6  # a database has a thousand
_MOST_MEASURES_IN_FINDINGS = 2
_MOST_BARS = 12
_MOST_FLOWS = 10
_LONGEST_LABEL = 70
_SMALLEST_VISIBLE_SHARE = 5e-5  # of a total. Less does not reach the digits that are shown
_DATA_FILES = (
    "footprints",
    "footprint_flows",
    "footprint_products",
    "footprint_sectors",
    "footprint_measures",
    "value_added_in_exports",
    "value_added_in_exports_by_sector",
    "value_added_origins",
)


@dataclass(frozen=True, eq=False)
class _Account:
    """What is shown of one measure."""

    heading: str
    summary: str
    charts: list[Bars]
    regions: Table


def section(view: View) -> Section:
    """Return the footprints, and the value added in exports."""
    accounts = _read_accounts(view)
    exports = _read_exports(view) if view.has("value_added_in_exports") else None
    return Section(
        "Footprints, estimated" if view.basis.is_estimate else "Footprints",
        list(_findings(accounts, exports)),
        list(_detail(view, accounts, exports)),
    )


def _findings(accounts: list[_Account], exports: pd.DataFrame | None) -> Iterator[Block]:
    for account in accounts[:_MOST_MEASURES_IN_FINDINGS]:
        yield Heading(account.heading)
        if account is accounts[0]:
            yield Paragraph(
                "A region's consumption is all that its final demand causes, in any of the table's "
                "regions. Its production is what arises in its own sectors, whoever's demand "
                "causes it. What arises in making imports from outside the table is not counted."
            )
        yield Paragraph(account.summary)
        yield from account.charts
    if exports is None:
        return
    top = exports[exports["share"] > 0].head(_MOST_BARS)
    if len(top):
        yield bar_chart(
            f"The exports of {top['region'].iloc[0]} hold the highest share of foreign value added",
            "Value added in the table's other regions, as a share of gross exports",
            top["region"],
            top["share"],
            percent,
        )


def _detail(view: View, accounts: list[_Account], exports: pd.DataFrame | None) -> Iterator[Block]:
    method = (
        "Imports arise in other regions for a region's own final demand, and exports arise in it "
        "for that of others. So consumption is production plus imports less exports. Every buyer "
        "of a product is taken to cause the same amount per unit of it. Capital formation and "
        "government count as consumption."
    )
    if view.basis.is_domestic:
        method += " Only the table's domestic flows are traced."
    yield Paragraph(method)
    for account in accounts:
        yield account.regions
    if exports is not None:
        yield Paragraph(
            "Gross exports are all sales to other regions. Their value added is domestic if it "
            "arises in the exporting region, at any stage, and foreign if in another. The rest is "
            "other inputs, such as taxes on products and imports from outside the table, and any "
            "gap in its columns."
        )
        yield folded_table(
            f"The value added in each region's exports, {view.release.in_unit}",
            exports,
            Column("Region", "region"),
            Column("Gross exports", "gross_exports", figure),
            Column("Domestic", "domestic", figure),
            Column("Foreign", "foreign", figure),
            Column("The rest", "other", figure),
            Column("Foreign share", "share", percent),
        )
    count_not_shown = len(view.result("footprint_measures")) - len(accounts)
    if count_not_shown:
        yield Paragraph(f"The data files hold {count_of(count_not_shown, 'more measure')}.")
    yield from view.data_links(*_DATA_FILES)


def _choose_measures(view: View) -> pd.DataFrame:
    """Return the first satellite that has any figure, then value added, then the others."""
    measures = view.result("footprint_measures")
    is_money = (measures["role"] != "satellite") & (measures["unit"] == "")
    measures["unit"] = measures["unit"].mask(is_money, view.release.money)
    measures["label"] = distinct_labels(measures)
    with_figures = measures[(measures["recorded"] != 0) | (measures["direct"] != 0)]
    satellites = with_figures.index[with_figures["role"] == "satellite"]
    value_added = 0  # the first row
    with_repeats = [*satellites[:1], value_added, *satellites, *with_figures.index]
    order = list(dict.fromkeys(with_repeats))
    return measures.loc[order[:_MOST_MEASURES]]


def _read_accounts(view: View) -> list[_Account]:
    measures = _choose_measures(view)
    names = list(measures["measure"])
    totals = view.run.rows("footprints", "measure", names)
    flows = view.run.rows("footprint_flows", "measure", names)
    accounts = []
    for _, measure in measures.iterrows():
        its_totals = totals[totals["measure"] == measure["measure"]]
        its_flows = flows[flows["measure"] == measure["measure"]]
        accounts.append(_build_account(measure, its_totals, its_flows))
    return accounts


def _build_account(
    measure: "pd.Series[str]", regions: pd.DataFrame, flows: pd.DataFrame
) -> _Account:
    label = shorten(measure["label"], _LONGEST_LABEL)
    unit = _in_unit(measure)
    regions = regions.astype({"region": "str"}).assign(net=regions["imports"] - regions["exports"])
    inside = regions[regions["region"] != ELSEWHERE]
    has_direct = bool(regions["direct"].fillna(1).any())  # a missing figure may not be zero
    columns = [
        Column("Region", "region"),
        Column("Consumption", "consumption", figure),
        Column("Production", "production", figure),
        Column("Imports", "imports", figure),
        Column("Exports", "exports", figure),
        Column("Net imports", "net", figure),
    ]
    if has_direct:
        columns.append(Column("Final users' own", "direct", figure))
    largest_first = regions.sort_values("consumption", key=np.abs, ascending=False, kind="stable")
    return _Account(
        heading=f"{label}: {_who_causes_most(regions, inside)}",
        summary=" ".join(_summary(measure, regions, has_direct)),
        charts=[*_balances_chart(inside, unit), *_flows_chart(flows, unit)],
        regions=folded_table(f"{label} by region, {unit}", largest_first, *columns),
    )


def _who_causes_most(regions: pd.DataFrame, inside: pd.DataFrame) -> str:
    """Name the largest consumer `inside` the table, with its share of all `regions`."""
    top = inside.iloc[int(inside["consumption"].argmax())]
    if top["consumption"] <= 0:
        return "no region's final demand causes more than zero"
    text = f"the final demand of {top['region']} causes the most"
    if (regions["consumption"] >= 0).all():
        text += f", {percent(top['consumption'] / regions['consumption'].sum(), 0)} of the whole"
    return text


def _in_unit(measure: "pd.Series[str]") -> str:
    """Return words such as "in kt"."""
    unit = measure["unit"] or unit_in(measure["label"])
    if unit:
        return f"in {unit}"
    if measure["role"] == "satellite":
        return "in the unit of its source"
    return "in the unit of the table"


def _summary(measure: "pd.Series[str]", regions: pd.DataFrame, has_direct: bool) -> Iterator[str]:
    """Yield the sentences on a measure's total, and on what that total leaves out."""
    total = regions["consumption"].sum()
    recorded = float(measure["recorded"])
    sentence = f"All final demand causes {figure(total)}, {_in_unit(measure)}"
    # A share means nothing where the parts differ in sign.
    if total and (regions[["imports", "consumption"]] * total >= 0).all(axis=None):
        share = percent(regions["imports"].sum() / total, 0)
        sentence += f", and {share} of it arises outside the region that consumes it"
    yield f"{sentence}."
    if abs(total - recorded) > _SMALLEST_VISIBLE_SHARE * abs(recorded):
        yield (
            f"The sectors record {figure(recorded)}. The two differ where uses do not add up to "
            "output exactly, or a sector has no output."
        )
    if measure["role"] == "residual":
        yield (
            "The table has no line of value added, so this is output less inputs. It includes any "
            "taxes on products, margins and imports that the table does not show."
        )
    if has_direct:
        direct = regions["direct"].sum(skipna=False)
        amount = "an amount that is not fully given" if np.isnan(direct) else figure(direct)
        yield f"Final users themselves add {amount}, which is in none of the other figures."
    elif measure["role"] == "satellite":
        yield "No figure is given for final users themselves, such as households."


def _balances_chart(regions: pd.DataFrame, unit: str) -> list[Bars]:
    """Return a chart of the largest net imports and exports, if any is large enough to show."""
    top = regions.loc[regions["net"].abs().nlargest(_MOST_BARS).index]
    top = top.sort_values("net", ascending=False, kind="stable")
    importer = top.iloc[0]
    exporter = top.iloc[-1]
    least = _SMALLEST_VISIBLE_SHARE * regions["production"].abs().max()
    facts = []
    if importer["net"] > least:
        facts.append(f"{importer['region']} is the largest net importer")
    if exporter["net"] < -least:
        facts.append(f"{exporter['region']} is the largest net exporter")
    if not facts:
        return []
    subtitle = f"Consumption less production, {unit}"
    if len(regions) > _MOST_BARS:
        subtitle += f", for the {_MOST_BARS} largest balances"
    return [bar_chart(list_of(facts), subtitle, top["region"], top["net"], figure)]


def _flows_chart(flows: pd.DataFrame, unit: str) -> list[Bars]:
    """Return a chart of the largest flows between regions, if there are any."""
    flows = flows.astype({"producer": "str", "consumer": "str"})
    flows = flows[(flows["producer"] != flows["consumer"]) & (flows["value"] != 0)]
    top = flows.loc[flows["value"].abs().nlargest(_MOST_FLOWS).index]
    if top.empty:
        return []
    largest = top.iloc[0]
    where = "elsewhere" if largest["consumer"] == ELSEWHERE else f"in {largest['consumer']}"
    chart = bar_chart(
        f"The largest flow arises in {largest['producer']}, for final demand {where}",
        f"From the region where it arises to that whose demand causes it, {unit}",
        top["producer"] + " → " + top["consumer"],
        top["value"],
        figure,
    )
    return [chart]


def _read_exports(view: View) -> pd.DataFrame:
    """Return the value added in exports, with the highest foreign share first."""
    exports = view.result("value_added_in_exports")
    gross = exports["gross_exports"].clip(lower=0).to_numpy()
    exports["share"] = ratio(exports["foreign"].to_numpy(), gross)
    return exports.sort_values("share", ascending=False, kind="stable")
