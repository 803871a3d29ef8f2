"""The part of the bulletin in which a reader picks a sector, to see its own figures."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array
from wassily.export.writers.figures import Figures
from wassily.publication.values import HIDDEN, NOT_APPLICABLE, Amounts, Multipliers
from wassily.report.blocks import Block, Paragraph, Picker, Table

_MOST_SECTORS = 2000
"""Each takes some 300 bytes, and the page must stay small enough for a phone."""
_SUPPLIERS_SHOWN = 5


class _Part(NamedTuple):
    """One table of the picker, for one sector."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    style: str = "fixed"

    @property
    def changing_cells(self) -> list[str]:
        """The cells that the page's script replaces. A supplier's name is one of them."""
        first = 0 if "suppliers" in self.style else 1
        return [cell for row in self.rows for cell in row[first:]]


def picker_of(figures: Figures) -> list[Block]:
    """Return the picker, which starts at the largest sector; nothing, if it would be empty."""
    language = figures.language
    highlights = figures.highlights
    if highlights.amounts is None and highlights.multipliers is None:
        return []
    sizes: Array = np.zeros(len(highlights.codes))
    if highlights.amounts is not None:
        sizes = highlights.amounts.output
    sectors = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_SECTORS]).tolist()
    parts = [list(_parts_for(figures, sector)) for sector in sectors]
    chosen = int(sizes[sectors].argmax())
    cells = [[cell for part in of_sector for cell in part.changing_cells] for of_sector in parts]
    picker = Picker(
        prompt=language.say("Name"),
        names=[figures.name(sector, None) for sector in sectors],
        cells=cells,
        chosen=chosen,
        tables=[
            Table(part.caption, part.headings, part.rows, style=part.style)
            for part in parts[chosen]
        ],
        search_prompt=language.say("Code or name"),
        heading_level=3,
    )
    remarks = []
    if len(sectors) < len(sizes):
        remarks.append(language.say("The list has only {count} of them.", count=len(sectors)))
    if highlights.multipliers is not None and highlights.multipliers.has_effects:
        remarks.append(
            language.say(
                "An effect is the whole amount that one unit of final demand calls for. A "
                "multiplier is that effect over its direct part."
            )
        )
    if any(HIDDEN in of_sector for of_sector in cells):
        remarks.append(language.say("[c] stands for a confidential figure."))
    if any(NOT_APPLICABLE in of_sector for of_sector in cells):
        remarks.append(language.say("[z] stands for a figure that does not apply."))
    return [picker, Paragraph(" ".join(remarks), "muted")] if remarks else [picker]


def _parts_for(figures: Figures, sector: int) -> Iterator[_Part]:
    amounts = figures.highlights.amounts
    multipliers = figures.highlights.multipliers
    if amounts is not None:
        yield _size(figures, amounts, sector)
    if multipliers is not None:
        yield _multipliers(figures, multipliers, sector)
    if amounts is not None:
        yield _suppliers(figures, amounts, sector)


def _unit_heading(figures: Figures) -> str:
    return figures.publication.about.unit or figures.language.say("Value")


def _size(figures: Figures, amounts: Amounts, sector: int) -> _Part:
    say = figures.language.say
    rows = [[say("Output"), figures.amount(amounts.output[sector])]]
    if amounts.is_value_added_alone and np.isfinite(amounts.value_added).any():
        value_added = amounts.value_added[sector]
        missing = HIDDEN if figures.publication.quality.confidentiality else NOT_APPLICABLE
        text = figures.amount(value_added) if math.isfinite(value_added) else missing
        rows.append([say("Value added"), text])
    return _Part(say("Size"), [say("Measure"), _unit_heading(figures)], rows)


def _multipliers(figures: Figures, multipliers: Multipliers, sector: int) -> _Part:
    say = figures.language.say
    frame = multipliers.frame
    per_unit = say(
        "Employment effect: {line}, per unit of final demand ({unit})",
        line=multipliers.employment,
        unit=figures.publication.about.unit or say("the unit of the source table"),
    )
    lines = {
        "output_multiplier": say("Output multiplier"),
        "value_added_effect": say("Value added effect"),
        "value_added_multiplier": say("Value added multiplier"),
        "income_effect": say("Income effect"),
        "income_multiplier": say("Income multiplier"),
        "employment_effect": per_unit,
        "employment_multiplier": say("Employment multiplier"),
    }
    types = {"type_i": say("Type I"), "type_ii": say("Type II")}
    types = {key: name for key, name in types.items() if f"output_multiplier_{key}" in frame}
    rows = []
    for line, name in lines.items():
        if f"{line}_type_i" not in frame:
            continue
        show = figures.quantity if line == "employment_effect" else figures.multiplier
        keys = [f"{line}_{kind}" for kind in types]
        values = [frame[key].iat[sector] if key in frame else math.nan for key in keys]
        rows.append([name, *(show(float(value)) for value in values)])
    caption = figures.with_basis(say("Multipliers"), multipliers.flows)
    return _Part(caption, [say("Measure"), *types.values()], rows)


def _suppliers(figures: Figures, amounts: Amounts, sector: int) -> _Part:
    say = figures.language.say
    purchases = amounts.purchases[sector][:_SUPPLIERS_SHOWN]
    texts = figures.amounts([purchase.value for purchase in purchases])
    rows = [[figures.name(p.supplier), text] for p, text in zip(purchases, texts, strict=True)]
    rows += [["", ""]] * (_SUPPLIERS_SHOWN - len(rows))  # the page does not show a blank row
    caption = figures.without_hidden(
        figures.with_basis(say("Largest other suppliers"), amounts.flows), True
    )
    return _Part(caption, [say("Supplier"), _unit_heading(figures)], rows, "fixed suppliers")
