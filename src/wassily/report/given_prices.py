"""Spell out the changes in prices and costs that a job gave, for the report and the package."""

from wassily.report.digits import amount, signed_percent
from wassily.report.names import isolate
from wassily.report.view import View

_MOST_LISTED = 12


def given_changes(view: View) -> dict[str, str]:
    """Return a list such as "Wages +5.00%; Rent +2.00%" for each kind of change that has one."""
    lists = {}
    for kind, changes in view.figures.get("price_assumptions", {}).items():
        show = amount if kind == "charges" else signed_percent
        texts = [f"{isolate(name)} {show(change)}" for name, change in changes.items()]
        if len(texts) > _MOST_LISTED:
            texts[_MOST_LISTED:] = ["…"]
        if texts:
            lists[kind] = "; ".join(texts)
    return lists
