"""Tell value added from the other lines that close a column: imports, and taxes on products."""

from collections.abc import Sequence
from typing import NamedTuple

from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.directions import has_imports
from wassily.readers.accounts.lines import EXCLUDED, Line, crossing
from wassily.readers.vocabulary import says

_MAX_SHARE_OF_A_PURCHASE = 0.1
"""Of value added. A larger first line is wages, in a language that is not known."""


class _Subtotals(NamedTuple):
    """What a table's own subtotals say of its inputs."""

    added: set[Line]
    """The inputs that are value added, by their own name or by that of their sum."""
    bought: set[Line]
    """Those in a running total that stops short of value added, as purchases do."""


def value_added(direction: Direction, inputs: Sequence[Line], uses: Sequence[Line]) -> list[Line]:
    """Return the inputs that are value added: all but those that something shows to be bought."""
    inputs = _domestic_inputs(inputs)
    if any(line.is_value_added is not None for line in inputs):
        return _as_stated(direction, inputs)
    subtotals = _subtotals(direction, inputs)
    has_production_taxes = any(map(_is_tax_on_production, inputs))
    payers = [] if _pay_for_value_added(uses, inputs) else uses
    added: list[Line] = []
    for before, line in zip([None, *inputs], inputs, strict=False):
        texts = line.name, line.label
        if line in subtotals.added:
            is_added = True
        elif line.role == "value_added" or _is_tax_on_production(line):
            is_added = line not in subtotals.bought
        elif line.role == "taxes" and says("product_taxes", *texts):
            is_added = False
        elif before is not None and before.role == "taxes" and says("subsidies", *texts):
            is_added = before in added  # they go with the taxes above them
        elif subtotals.added or line in subtotals.bought or _is_bought(line, payers):
            is_added = False
        else:
            is_added = not (line.role == "taxes" and has_production_taxes)
        if is_added:
            added.append(line)
    return added if any(line.role != "taxes" for line in added) else []


def unexplained_inputs(
    direction: Direction, inputs: Sequence[Line], uses: Sequence[Line]
) -> list[Line]:
    """Return the lines that count as value added only because nothing shows them to be bought.

    A lone one is left out, since every sector has some value added. Where imports are known, only
    a small line above the named parts of value added is in doubt, as one of scrap is.
    """
    added = [line for line in value_added(direction, inputs, uses) if line.size]
    if len(added) < 2 or any(line.is_value_added is not None for line in added):
        return []
    if has_imports([*inputs, *uses]):
        added = _small_lines_above_value_added(added)
    shown = _subtotals(direction, _domestic_inputs(inputs)).added
    unnamed = [line for line in added if not (line.role or is_factor(line))]
    return [line for line in unnamed if line not in shown]


def _small_lines_above_value_added(lines: list[Line]) -> list[Line]:
    first = next((k for k, line in enumerate(lines) if line.role == "value_added"), 0)
    most = _MAX_SHARE_OF_A_PURCHASE * sum(line.size for line in lines)
    return [line for line in lines[:first] if line.size < most]


def is_factor(line: Line) -> bool:
    """Say whether a line is named as labour, capital or land."""
    return says("factors", line.label) or says("bare_factor", line.label)


def is_named_value_added(row: Line) -> bool:
    """Say whether a row is named as value added, or as the households that earn it."""
    return row.role == "value_added" or (row.role == "demand" and says("part", row.label))


def _pay_for_value_added(uses: Sequence[Line], inputs: Sequence[Line]) -> bool:
    """Say whether final users pay for value added, so that their payments show nothing."""
    named = [line for line in inputs if line.size and is_named_value_added(line)]
    return bool(crossing(named, uses)) or all(crossing([line], uses) for line in inputs)


def _is_bought(line: Line, uses: Sequence[Line]) -> bool:
    """Say whether a line is paid abroad, or by final users too."""
    return says("foreign", line.name, line.label) or crossing([line], uses) != 0


def _domestic_inputs(inputs: Sequence[Line]) -> list[Line]:
    return [line for line in inputs if line.role != "imports" and line.name != EXCLUDED]


def _as_stated(direction: Direction, inputs: list[Line]) -> list[Line]:
    """Return the inputs that the job names as value added, by themselves or by their subtotal."""
    parts = {
        part.key
        for total, parts in direction.totals.items()
        if total.is_value_added
        for part in parts
    }
    return [line for line in inputs if line.is_value_added or line.key in parts]


def _subtotals(direction: Direction, inputs: list[Line]) -> _Subtotals:
    signed_copies = {line.key: line for line in inputs}
    totals = {
        total: {signed_copies.get(part.key, part) for part in parts}
        for total, parts in direction.totals.items()
        if total not in inputs
    }
    sums_of_inputs = {total: parts for total, parts in totals.items() if parts <= set(inputs)}
    added = {
        part
        for line in [*sums_of_inputs, *inputs]
        if line.role == "value_added" and says("whole_value_added", line.name, line.label)
        for part in sums_of_inputs.get(line, [line])
    }
    last = set([line for line in inputs if line.size][-1:])
    if not added and not any(line.role for line in inputs):  # a subtotal that no name explains
        with_last = (parts for parts in sums_of_inputs.values() if parts > last)
        added = max(with_last, key=len, default=set())
    bought = {
        part
        for parts in totals.values()
        if direction.base in parts and not last <= parts
        if not any(part.role == "value_added" for part in parts)
        for part in parts
    }
    return _Subtotals(added, bought)


def _is_tax_on_production(line: Line) -> bool:
    return line.role == "taxes" and says("production_taxes", line.name, line.label)
