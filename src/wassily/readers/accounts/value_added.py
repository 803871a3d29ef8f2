"""Tell value added from the other lines that close a column: imports, and taxes on products."""

from collections.abc import Sequence

from wassily.readers.accounts.ledger import Ledger
from wassily.readers.accounts.lines import EXCLUDED, Line, crossing
from wassily.readers.vocabulary import says


def value_added(ledger: Ledger, inputs: Sequence[Line], uses: Sequence[Line]) -> list[Line]:
    """Return the inputs that are value added: all but those that something shows to be bought."""
    inputs = [line for line in inputs if line.role != "imports" and line.name != EXCLUDED]
    own = {(line.name, line.position): line for line in inputs}  # a deducted line is a copy
    totals = {
        total: {own.get((part.name, part.position), part) for part in parts}
        for total, parts in ledger.totals.items()
        if total not in inputs
    }
    sums = {total: parts for total, parts in totals.items() if parts <= set(inputs)}
    stated = {
        part
        for line in [*sums, *inputs]
        if line.role == "value_added" and says("whole_value_added", line.name, line.label)
        for part in sums.get(line, [line])
    }
    last = set([line for line in inputs if line.size][-1:])
    if not stated and not any(line.role for line in inputs):  # a subtotal that no name explains
        stated = max((parts for parts in sums.values() if parts > last), key=len, default=set())
    bought = {  # a running total short of the end is purchases at purchasers' prices
        part
        for parts in totals.values()
        if ledger.base in parts and not last <= parts
        if not any(part.role == "value_added" for part in parts)
        for part in parts
    }
    has_own_taxes = any(map(_is_tax_on_production, inputs))
    found: list[Line] = []
    for before, line in zip([None, *inputs], inputs, strict=False):
        texts = line.name, line.label
        if line in stated or line.role == "value_added" or _is_tax_on_production(line):
            counts = line in stated or line not in bought
        elif line.role == "taxes" and says("product_taxes", *texts):
            counts = False
        elif before and before.role == "taxes" and says("subsidies", *texts):
            counts = before in found  # they go with the taxes above them
        else:
            is_bought = line in bought or says("foreign", *texts) or crossing([line], uses)
            counts = not (stated or is_bought or (line.role == "taxes" and has_own_taxes))
        found += [line] * counts
    return found if any(line.role != "taxes" for line in found) else []


def _is_tax_on_production(line: Line) -> bool:
    return line.role == "taxes" and says("production_taxes", line.name, line.label)
