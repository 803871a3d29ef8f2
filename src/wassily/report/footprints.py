"""The report's section on footprints: the balances by region, and the largest flows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wassily.analysis.arrays import ratio
from wassily.phrases import counted, listed, shortened
from wassily.regions import ELSEWHERE
from wassily.report.digits import figure, percent
from wassily.store.stored import StoredRun

_MEASURES = 6  # that are shown; a database has a thousand
_BARS = 12
_FLOWS = 10
_NOTICED = 5e-5  # a smaller share of a total does not reach the digits that are shown


@dataclass(frozen=True)
class Bars:
    """The arguments of a bar chart."""

    title: str
    unit: str
    names: list[str]
    values: list[float]
    texts: list[str]


@dataclass(frozen=True, eq=False)
class Account:
    """What is shown of one measure."""

    label: str
    heading: str
    summary: str
    charts: list[Bars]
    caption: str
    regions: pd.DataFrame
    columns: list[tuple[str, ...]]


def accounts(run: StoredRun) -> list[Account]:
    """Return the first satellite that has any figure, then value added, then the others."""
    measures = run.result("footprint_measures")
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


def not_shown(run: StoredRun, shown: list[Account]) -> str:
    """Say how many measures are only in the files."""
    rest = len(run.result("footprint_measures")) - len(shown)
    return f"The data files hold {counted(rest, 'more measure')}." * bool(rest)


def _account(measure: "pd.Series[str]", regions: pd.DataFrame, flows: pd.DataFrame) -> Account:
    label, unit = shortened(measure["label"], 70), _unit(measure)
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
    columns: list[tuple[str, ...]] = [("Region", "region")]
    columns += [(name, name.lower(), "figure") for name in headings]
    columns += [("Net imports", "net", "figure")]
    columns += [("Final users' own", "direct", "figure")] * has_direct
    return Account(
        label,
        heading,
        " ".join(_summary(measure, regions, has_direct)),
        [*_balances(inside, unit), *_flows(flows, unit)],
        f"{label} by region, {unit}",
        regions.sort_values("consumption", key=np.abs, ascending=False, kind="stable"),
        columns,
    )


def _unit(measure: "pd.Series[str]") -> str:
    source = "its source" if measure["role"] == "satellite" else "the table"
    return f"in {measure['unit'] or f'the unit of {source}'}"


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
        yield _bars(listed(facts), subtitle, shown["region"], shown["net"])


def _flows(flows: pd.DataFrame, unit: str) -> Iterator[Bars]:
    flows = flows.astype({"producer": "str", "consumer": "str"})
    flows = flows[(flows["producer"] != flows["consumer"]) & (flows["value"] != 0)]
    if len(top := flows.loc[flows["value"].abs().nlargest(_FLOWS).index]):
        producer, consumer = top.iloc[0][["producer", "consumer"]]
        buyer = "elsewhere" if consumer == ELSEWHERE else f"in {consumer}"
        yield _bars(
            f"The largest flow arises in {producer}, for final demand {buyer}",
            f"From the region where it arises to that whose demand causes it, {unit}",
            top["producer"] + " → " + top["consumer"],
            top["value"],
        )


def _bars(title: str, unit: str, names: "pd.Series[str]", values: "pd.Series[float]") -> Bars:
    return Bars(title, unit, list(names), list(values), list(map(figure, values)))


def exports(run: StoredRun) -> tuple[pd.DataFrame, list[Bars]]:
    """Return the value added in exports with its shares, and a chart if any region exports."""
    frame = run.result("value_added_in_exports")
    gross = frame["gross_exports"].clip(lower=0).to_numpy()
    frame["share"] = ratio(frame["foreign"].to_numpy(), gross)
    frame = frame.sort_values("share", ascending=False, kind="stable")
    top = frame[frame["share"] > 0].head(_BARS)
    if top.empty:
        return frame, []
    texts = list(map(percent, top["share"]))
    title = f"The exports of {top['region'].iloc[0]} hold the highest share of foreign value added"
    unit = "Value added in the table's other regions, as a share of gross exports"
    return frame, [Bars(title, unit, list(top["region"]), list(top["share"]), texts)]
