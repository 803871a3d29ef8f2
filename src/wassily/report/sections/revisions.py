"""The section on what has changed since an earlier edition or period."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from wassily.analysis.effect_revisions import KNOWN_FLOWS, Kind, name_of_main_kind
from wassily.periods import contrast_of
from wassily.phrases import count_of, list_of
from wassily.report.blocks import Block, Heading, Inline, Paragraph, Section, code, strong
from wassily.report.charts.bars import bar_chart
from wassily.report.digits import decimals, figure, percent, percentage
from wassily.report.tables import Column, folded_table, table
from wassily.report.view import View

_SMALLEST_REVISION = 1e-12  # rounding in the solve moves a multiplier by less
_MOST_BARS = 10
_MOST_CODES_LISTED = 12
_MOST_KINDS_UNFOLDED = 16
_STATES = {
    "draft": "the last run that passed. The ledger did not list it as published",
    "approved": "the last run that passed. It was approved, but not published",
    "published": "a published edition",
    "superseded": "an edition that has been superseded",
    "withdrawn": "the last run that passed, which has been withdrawn",
}


def contrast_in(view: View) -> str | None:
    """Return the period or the prices of the table compared with, if they are not this one's."""
    return contrast_of(view.figures.get("previous_period"), view.figures.get("previous_prices"))


def section(view: View) -> Section:
    """Return the revisions."""
    contrast = contrast_in(view)
    title = "Revisions" if contrast is None else f"Changes from {contrast}"
    return Section(title, list(_findings(view, contrast)), list(_detail(view)))


def since_last_time(view: View) -> Iterator[Block]:
    """Yield the verdict's sentence on the largest change, or on why there is none."""
    contrast = contrast_in(view)
    change = "revision to" if contrast is None else "change in"
    gate = next((row for row in view.gates if row["gate"] == "revisions"), None)
    if view.has("revisions"):
        text = _largest_change(view, change)
    elif view.has("revised_coefficients") and view.figures["largest_revision"]:
        size = percent(view.figures["largest_revision"], 2)
        text = f"the largest {change} a coefficient is {size}."
    elif view.has("revised_coefficients"):
        text = "no coefficient has changed."
    elif gate is not None:
        text = f"there is nothing to compare with. {gate['message']}"
    else:
        return
    yield Paragraph([strong(f"Since {contrast or 'last time'}:"), f" {text}"])


def _largest_change(view: View, change: str) -> str:
    if not _shares_a_sector(view):
        return "the two runs have no code in common, so nothing could be compared."
    moved = _moved(view)
    text = f"no {_unchanged_noun(view)} has changed"
    if len(moved):
        size = percent(moved["relative_change"].iloc[0], 2)
        name = view.label(moved["code"].iloc[0])
        text = f"the largest {change} a {_main_noun(view)} is {size}, for {name}"
    elif len(_changed_kinds(view)):
        text += ", but other multipliers or effects have"
    if turnover := int((view.result("revisions")["status"] != "kept").sum()):
        text += f", and {count_of(turnover, view.noun, view.nouns)} came or went"
    return f"{text}."


def _shares_a_sector(view: View) -> bool:
    return bool((view.result("revisions")["status"] == "kept").any())


def _moved(view: View) -> pd.DataFrame:
    """Return the table's own type I output multipliers that have changed, the largest first."""
    changes = view.result("revisions")
    return changes[changes["relative_change"].abs() > _SMALLEST_REVISION]


def _changed_kinds(view: View) -> pd.DataFrame:
    """Return the kinds of multiplier and effect that have changed in any sector."""
    if not view.has("revised_effects"):
        return pd.DataFrame()
    kinds = view.result("revised_effects")
    return kinds[kinds["changed"] > 0]


def _main_noun(view: View) -> str:
    return name_of_main_kind(view.figures.get("flows", ""))


def _unchanged_noun(view: View) -> str:
    """Return "multiplier" only if every kind was compared, and none has changed."""
    if view.has("revised_effects") and _changed_kinds(view).empty:
        if (view.result("revised_effects")["status"] == "kept").all():
            return "multiplier"
    return _main_noun(view)


def _findings(view: View, contrast: str | None) -> Iterator[Block]:
    moved = _moved(view)
    top = moved.head(_MOST_BARS)
    if not _shares_a_sector(view):
        yield Heading("The two runs have no code in common")
    elif top.empty:
        yield Heading(f"No {_unchanged_noun(view)} has changed since {contrast or 'last time'}")
    else:
        name = view.label(top["code"].iloc[0])
        size = percent(top["relative_change"].iloc[0], 2)
        how = "was revised most" if contrast is None else f"changed most from {contrast}"
        flows = view.figures.get("flows")
        basis = f"{flows} " if flows in KNOWN_FLOWS else ""
        yield Heading(f"The {basis}multiplier of {name} {how}, by {size}")
    yield Paragraph(list(_on_what_is_compared(view, contrast)))
    if len(top):
        yield bar_chart(
            f"{count_of(len(moved), 'output multiplier')} changed",
            f"Change in the {_main_noun(view)}, in percent, for the largest",
            view.names(top["code"]),
            top["relative_change"],
            percentage(2),
        )
    yield from _other_kinds(view)


def _on_what_is_compared(view: View, contrast: str | None) -> Iterator[Inline]:
    figures = view.figures
    yield "This run is compared with "
    yield code(figures["previous_run"])
    state = figures.get("previous_state")
    yield "." if state is None else f", {_STATES[state]}."
    if contrast is not None:
        yield f" Its figures are those of {contrast}, so these changes are not revisions."
    elif "revised_period" in figures:
        yield f" Both are for {figures['revised_period']}."
    else:
        yield " Unless both state a period, a change between periods looks like a revision."
    if "previous_flows" in figures:
        yield (
            f" Its flows are {figures['previous_flows']} and these are {figures['flows']}, which "
            "moves the multipliers by itself."
        )
    changes = view.result("revisions")
    for status in ("added", "dropped"):
        codes = list(changes["code"][changes["status"] == status])
        if codes:
            yield f" {status.capitalize()}: {list_of(codes, _MOST_CODES_LISTED)}."


def _other_kinds(view: View) -> Iterator[Block]:
    """Yield what has changed among the domestic and type II multipliers, and the effects."""
    if not view.has("revised_effects"):
        yield Paragraph(f"Only each {view.noun}'s {_main_noun(view)} was compared.")
        return
    changed = _changed_kinds(view)
    if len(changed):
        show = table if len(changed) <= _MOST_KINDS_UNFOLDED else folded_table
        yield show(
            "The largest change in each kind of multiplier and effect",
            changed.assign(kind=_names_of(view, changed), name=view.names(changed["code"])),
            Column("Figure", "kind"),
            Column("Largest in", "name"),
            Column("Before", "previous", figure),
            Column("Now", "current", figure),
            Column("Change", "relative_change", percentage(2)),
            Column(f"{view.nouns.capitalize()} changed", "changed", str),
        )
    kinds = view.result("revised_effects")
    for status, run in (("added", "this run"), ("dropped", "the earlier run")):
        names = _names_of(view, kinds[kinds["status"] == status])
        if names:
            yield Paragraph(f"Only in {run}, and so not compared: {list_of(names, 4, '; ')}.")


def _names_of(view: View, kinds: pd.DataFrame) -> list[str]:
    """Return the name of each kind of figure. Beside domestic ones, the others are called total."""
    labels = view.result("measures").set_index("measure")["label"]
    rows: list[Any] = list(kinds.itertuples())
    names = []
    for row in rows:
        label = labels.get(row.measure) or row.measure
        name = Kind(row.is_domestic, label, row.type, row.figure).name
        if view.basis.is_domestic and not row.is_domestic:
            name = f"total {name}"
        names.append(name[0].upper() + name[1:])
    return names


def _detail(view: View) -> Iterator[Block]:
    causes = view.result("revision_causes")
    cells = view.result("revised_coefficients")
    if len(cells):
        yield Paragraph(
            "The change in a multiplier is an exact sum of contributions, one from each changed "
            "coefficient."
        )
    else:
        yield Paragraph("No coefficient has changed.")
    if len(causes):
        yield folded_table(
            "The cells behind the largest changes",
            causes.assign(name=view.names(causes["code"])),
            Column("Multiplier of", "name"),
            Column("From", "row"),
            Column("To", "column"),
            Column("Contribution", "contribution", decimals(6)),
        )
    if len(cells):
        yield folded_table(
            "The coefficients that changed most",
            cells,
            Column("From", "row"),
            Column("To", "column"),
            Column("Before", "previous", decimals(6)),
            Column("Now", "current", decimals(6)),
            Column("Change", "change", decimals(6)),
        )
    yield from view.data_links(
        "revisions", "revision_causes", "revised_coefficients", "revised_effects"
    )
