"""Tell value added from the other lines that close a column: imports, and taxes on products."""

from collections.abc import Sequence

from wassily.readers.accounts.books import EXCLUDED
from wassily.readers.accounts.ledger import Ledger
from wassily.readers.accounts.lines import Line, crossing
from wassily.readers.layout.hints import INPUT_ROLES, says


def value_added(ledger: Ledger, inputs: Sequence[Line], uses: Sequence[Line]) -> list[Line]:
    """Return the inputs that are value added: all but those that something shows to be bought."""
    inputs = [line for line in inputs if line.role != "imports" and line.name != EXCLUDED]
    sums = {
        t: set(parts)
        for t, parts in ledger.totals.items()
        if set(parts) <= set(inputs) and t not in inputs
    }
    stated = {
        part
        for line in [*sums, *inputs]
        if line.role == "value_added" and says("whole_value_added", line.name, line.label)
        for part in sums.get(line, [line])
    }
    last = [line for line in inputs if line.size][-1:]
    if not stated and not any(line.role for line in inputs):  # a subtotal that no name explains
        stated = max((own for own in sums.values() if own > set(last)), key=len, default=set())
    for parts in ledger.totals.values():  # a running total short of the end: purchasers' prices
        if ledger.base in parts and not set(last) <= set(parts):
            if not any(part.role == "value_added" for part in parts):
                inputs = [line for line in inputs if line not in parts or line in stated]
    has_own_taxes = any(map(_is_tax_on_production, inputs))

    def counts(line: Line) -> bool:
        if line in stated or line.role == "value_added" or _is_tax_on_production(line):
            return True
        is_on_products = line.role == "taxes" and (
            has_own_taxes or says("product_taxes", line.name, line.label)
        )
        return not (stated or is_on_products or crossing([line], uses))

    found = list(filter(counts, inputs))
    return found if any(line.role != "taxes" for line in found) else []


def stated_totals(ledger: Ledger, used: Sequence[Line | None]) -> list[Line]:
    """Return the table's own subtotals and parts of its inputs, which are not added in."""
    taken = {(line.name, line.position) for line in used if line}
    return [
        line
        for line in ledger.lines
        if (line.name, line.position) not in taken and not line.optional
        if line.role in (*INPUT_ROLES, "intermediate")
        or (line.hint.total and line.role != "supply" and ledger.repeats_base(line))
    ]


def _is_tax_on_production(line: Line) -> bool:
    return line.role == "taxes" and says("production_taxes", line.name, line.label)
