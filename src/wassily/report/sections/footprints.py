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
from wassily.report.measures import unit_in
from wassily.report.tables import Column, folded
from wassily.report.view import View
from wassily.tables.regions import ELSEWHERE

_MEASURES = 6  # that are shown; a database has a thousand
_BARS = 12
_FLOWS = 10
_NOTICED = 5e-5  # a smaller share of a total does not reach the digits that are shown


_DATA = (
    *("footprints", "footprint_flows", "footprint_products", "footprint_sectors"),
    *("footprint_measures", "value_added_in_exports", "value_added_in_exports_by_sector"),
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
    accounts = _accounts(view)
    exports = _exports(view) if view.has("value_added_in_exports") else None
    return Section(
        "Footprints" + ", estimated" * view.basis.is_estimate,
        list(_findings(accounts, exports)),
        list(_detail(view, accounts, exports)),
    )


def _findings(accounts: list[_Account], exports: pd.DataFrame | None) -> Iterator[Block]:
    for account in accounts[:2]:
        yield Heading(account.heading)
        if account is accounts[0]:
            yield Paragraph(
                "A region's consumption is all that its final demand causes, in any of the table's "
                "regions. Its production is what arises in its own sectors, whoever's demand "
                "causes it. What arises in making imports from outside the table is not counted."
            )
        yield Paragraph(account.summary)
        yield from account.charts
    if exports is not None and len(top := exports[exports["share"] > 0].head(_BARS)):
        yield bar_chart(
            f"The exports of {top['region'].iloc[0]} hold the highest share of foreign value added",
            "Value added in the table's other regions, as a share of gross exports",
            top["region"],
            top["share"],
            percent,
        )


def _detail(view: View, accounts: list[_Account], exports: pd.DataFrame | None) -> Iterator[Block]:
    yield Paragraph(
        "Imports arise in other regions for a region's own final demand, and exports arise in it "
        "for that of others. So consumption is production plus imports less exports. Every buyer "
        "of a product is taken to cause the same amount per unit of it. Capital formation and "
        "government count as consumption."
        + " Only the table's domestic flows are traced."
        * bool(view.basis.prefix)
    )
    yield from (account.regions for account in accounts)
    if exports is not None:
        yield Paragraph(
            "Gross exports are all sales to other regions. Their value added is domestic if it "
            "arises in the exporting region, at any stage, and foreign if in another. The rest is "
            "other inputs, such as taxes on products and imports from outside the table, and any "
            "gap in its columns."
        )
        yield folded(
            f"The value added in each region's exports, {view.release.in_unit}",
            exports,
            Column("Region", "region"),
            Column("Gross exports", "gross_exports", figure),
            Column("Domestic", "domestic", figure),
            Column("Foreign", "foreign", figure),
            Column("The rest", "other", figure),
            Column("Foreign share", "share", percent),
        )
    if rest := len(view.result("footprint_measures")) - len(accounts):
        yield Paragraph(f"The data files hold {count_of(rest, 'more measure')}.")
    yield from view.data_links(*_DATA)


def _accounts(view: View) -> list[_Account]:
    """Return the first satellite that has any figure, then value added, then the others."""
    run = view.run
    measures = run.result("footprint_measures")
    is_money = (measures["role"] != "satellite") & (measures["unit"] == "")
    measures["unit"] = measures["unit"].mask(is_money, view.release.money)
    is_shared = measures["label"].duplicated(keep=False)  # the heading of a group of lines
    measures["label"] = measures["label"].mask(is_shared, measures["measure"])
    live = measures[(measures["recorded"] != 0) | (measures["direct"] != 0)]
    satellites = live.index[live["role"] == "satellite"]
    order = list(dict.fromkeys([*satellites[:1], 0, *satellites, *live.index]))[:_MEASURES]
    chosen = measures.loc[order]
    totals, flows = (
        run.rows(name, "measure", list(chosen["measure"]))
        for name in ("footprints", "footprint_flows")
    )
    return [
        _account(row, *(own[own["measure"] == row["measure"]] for own in (totals, flows)))
        for _, row in chosen.iterrows()
    ]


def _account(measure: "pd.Series[str]", regions: pd.DataFrame, flows: pd.DataFrame) -> _Account:
    label, unit = shorten(measure["label"], 70), _unit(measure)
    regions = regions.astype({"region": "str"}).assign(net=regions["imports"] - regions["exports"])
    inside = regions[regions["region"] != ELSEWHERE]
    top = inside.iloc[int(inside["consumption"].argmax())]
    heading = f"{label}: the final demand of {top['region']} causes the most"
    if (regions["consumption"] >= 0).all() and top["consumption"]:
        heading += f", {percent(top['consumption'] / regions['consumption'].sum(), 0)} of the whole"
    elif top["consumption"] <= 0:
        heading = f"{label}: no region's final demand causes more than zero"
    has_direct = bool(regions["direct"].fillna(1).any())
    headings = ("Consumption", "Production", "Imports", "Exports")
    return _Account(
        heading,
        " ".join(_summary(measure, regions, has_direct)),
        [*_balances(inside, unit), *_flows(flows, unit)],
        folded(
            f"{label} by region, {unit}",
            regions.sort_values("consumption", key=np.abs, ascending=False, kind="stable"),
            Column("Region", "region"),
            *(Column(name, name.lower(), figure) for name in headings),
            Column("Net imports", "net", figure),
            *[Column("Final users' own", "direct", figure)] * has_direct,
        ),
    )


def _unit(measure: "pd.Series[str]") -> str:
    source = "its source" if measure["role"] == "satellite" else "the table"
    return f"in {measure['unit'] or unit_in(measure['label']) or f'the unit of {source}'}"


def _summary(measure: "pd.Series[str]", regions: pd.DataFrame, has_direct: bool) -> Iterator[str]:
    total, recorded = regions["consumption"].sum(), float(measure["recorded"])
    traded = ""
    if total and (regions[["imports", "consumption"]] * total >= 0).all(axis=None):
        share = percent(regions["imports"].sum() / total, 0)
        traded = f", and {share} of it arises outside the region that consumes it"
    yield f"All final demand causes {figure(total)}, {_unit(measure)}{traded}."
    if abs(total - recorded) > _NOTICED * abs(recorded):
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
        own = regions["direct"].sum(skipna=False)
        amount = "an amount that is not fully given" if np.isnan(own) else figure(own)
        yield f"Final users themselves add {amount}, which is in none of the other figures."
    elif measure["role"] == "satellite":
        yield "No figure is given for final users themselves, such as households."


def _balances(regions: pd.DataFrame, unit: str) -> Iterator[Bars]:
    shown = regions.loc[regions["net"].abs().nlargest(_BARS).index]
    shown = shown.sort_values("net", ascending=False, kind="stable")
    first, last = shown.iloc[0], shown.iloc[-1]
    least = _NOTICED * regions["production"].abs().max()
    facts = [f"{first['region']} is the largest net importer"] * bool(first["net"] > least)
    facts += [f"{last['region']} is the largest net exporter"] * bool(last["net"] < -least)
    if facts:
        some = f", for the {_BARS} largest balances" * (len(regions) > _BARS)
        subtitle = f"Consumption less production, {unit}{some}"
        yield bar_chart(list_of(facts), subtitle, shown["region"], shown["net"], figure)


def _flows(flows: pd.DataFrame, unit: str) -> Iterator[Bars]:
    flows = flows.astype({"producer": "str", "consumer": "str"})
    flows = flows[(flows["producer"] != flows["consumer"]) & (flows["value"] != 0)]
    if len(top := flows.loc[flows["value"].abs().nlargest(_FLOWS).index]):
        producer, consumer = top.iloc[0][["producer", "consumer"]]
        buyer = "elsewhere" if consumer == ELSEWHERE else f"in {consumer}"
        yield bar_chart(
            f"The largest flow arises in {producer}, for final demand {buyer}",
            f"From the region where it arises to that whose demand causes it, {unit}",
            top["producer"] + " → " + top["consumer"],
            top["value"],
            figure,
        )


def _exports(view: View) -> pd.DataFrame:
    """Return the value added in exports, with the highest foreign share first."""
    frame = view.result("value_added_in_exports")
    gross = frame["gross_exports"].clip(lower=0).to_numpy()
    frame["share"] = ratio(frame["foreign"].to_numpy(), gross)
    return frame.sort_values("share", ascending=False, kind="stable")
