"""The section on prices: which rise most, and what each final user then pays."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from wassily.report.blocks import Block, Heading, Paragraph, Section, strong
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import figure, signed_percent
from wassily.report.given_prices import given_changes
from wassily.report.tables import Column, folded_table, table
from wassily.report.view import View

_MOST_BARS = 10
_MOST_FINAL_USES = 12
_KINDS_OF_CHANGE = {
    "fixed": "Fixed prices",
    "imports": "Import prices",
    "costs": "Costs",
    "charges": "Charges for each unit",
}


def section(view: View) -> Section:
    """Return the changes in prices, and in what final users pay."""
    prices = view.leading_result("prices")
    if "is_fixed" not in prices:  # an older run fixes none
        prices = prices.assign(is_fixed=False)
    prices = prices.loc[
        prices["price_change"].abs().sort_values(ascending=False, kind="stable").index
    ]
    prices = prices.assign(name=view.names(prices["code"]))

    findings: list[Block] = [Heading(_finding(view, prices))]
    if view.has(f"{view.basis.prefix}final_prices"):
        findings += _final_users(view)
    assumptions = " ".join(_assumptions(view, prices))
    findings.append(Paragraph([strong("Assumptions."), " ", assumptions], "muted"))
    top = prices[prices["price_change"] != 0].head(_MOST_BARS)
    if len(top):
        names = top["name"].mask(top["is_fixed"], top["name"] + ", fixed")
        title = "The prices that change most"
        unit = "Change in the basic price"
        findings.append(bar_chart(title, unit, names, top["price_change"], signed_percent))

    listing = folded_table(
        "The change in each price. For a fixed price, the model works out the change in costs",
        prices,
        Column(view.noun.capitalize(), "name"),
        Column("Fixed", "is_fixed"),
        Column("From its own costs", "cost_change", signed_percent),
        Column("In all", "price_change", signed_percent),
    )
    links = view.data_links(*(view.basis.prefix + name for name in ("prices", "final_prices")))
    return Section(view.basis.qualify("Prices"), findings, [listing, *links])


def _finding(view: View, prices: pd.DataFrame) -> str:
    following = prices[~prices["is_fixed"] & (prices["price_change"] != 0)]
    if following.empty:
        return "No other price changes" if prices["is_fixed"].any() else "No price changes"
    first = following.iloc[0]
    verb = "rises" if first["price_change"] > 0 else "falls"
    size = signed_percent(abs(first["price_change"])).lstrip("+")
    subject = "Apart from the fixed prices, the price" if prices["is_fixed"].any() else "The price"
    return f"{subject} of {view.label(first['code'])} {verb} most, by {size}"


def _final_users(view: View) -> Iterator[Block]:
    users = view.leading_result("final_prices").dropna(subset="price_change")
    users = users.loc[users["extra_cost"].abs().sort_values(ascending=False, kind="stable").index]
    if users.empty:
        return
    shown = users.head(_MOST_FINAL_USES)
    caption = f"What final users pay for the same purchases at basic prices, {view.release.in_unit}"
    if len(shown) < len(users):
        caption += f". These are the {len(shown)} largest changes, of {len(users):,}"
    columns = [
        Column("Final use", "label"),
        Column("Extra cost", "extra_cost", figure),
        Column("Change in its prices", "price_change", signed_percent),
    ]
    if (shown["imports"].fillna(0) != 0).any():
        columns.append(Column("In home products alone", "home_price_change", signed_percent))
    yield replace(table(caption, shown, *columns), style="fixed")

    has_imports = (view.measures()["role"] == "imports").any()
    if has_imports and not view.basis.is_total and users["imports"].isna().any():
        yield Paragraph(
            "For some final users, the table does not give their own imports. Their figures are "
            "for home products alone, and leave out any change in the price of those imports."
        )


def _assumptions(view: View, prices: pd.DataFrame) -> Iterator[str]:
    for kind, changes in given_changes(view).items():
        yield f"{_KINDS_OF_CHANGE[kind]}: {changes}."
    others = f"Every other {view.noun}" if prices["is_fixed"].any() else f"Every {view.noun}"
    yield (
        f"{others} passes its costs on in full. Quantities, and all other costs, taxes and "
        "profits per unit, stay as they are."
    )
    if view.basis.is_total:
        yield "Imports are taken to change in price as home products do."
