"""Build the SupplyUse value from a pair whose accounts have been closed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.preparation import Valuation
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import PossibleAnswer
from wassily.readers.accounts.confidential import (
    confidential_in,
    confidential_in_table,
    flagged_rows_elsewhere,
    places_on,
)
from wassily.readers.accounts.direction import as_imports, signed
from wassily.readers.accounts.identities import pair_accounts
from wassily.readers.accounts.lines import Line, crossing
from wassily.readers.accounts.margins import corner_of, margins_of
from wassily.readers.accounts.notes import confirmation, how_often, margin_notes, unused_notes
from wassily.readers.accounts.sides import side_error
from wassily.readers.layout.heading import heading_above, heading_note
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.lines import line_at
from wassily.readers.layout.nils import settle_nils
from wassily.readers.layout.precision import usual_precision
from wassily.readers.layout.skipping import lines_named_in, skip_note
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.lists.remarks import Remarks
from wassily.readers.supply_use import faults
from wassily.readers.supply_use.balances import Balance, Pair
from wassily.readers.supply_use.wedges import wedges_in
from wassily.readers.vocabulary import fold
from wassily.tables.confidential import ConfidentialCell
from wassily.tables.supply_use import Holds, SupplyUse, Wedge
from wassily.tables.table import Heading, Note, Origin

_SAMPLED_LINES = 200  # enough figures to show how they are rounded


def assemble_pair(balance: Balance, valuation: Valuation | None, remarks: Remarks) -> SupplyUse:
    """Return the pair as printed. With a `valuation` it may be at purchasers' prices."""
    pair = balance.pair
    if question := faults.question_of_exclusions(balance):
        remarks.ask(question)
    wedges = _checked_wedges(balance, valuation, remarks)
    imported = [line_at(pair.use, "row", row) for row in balance.imported_rows]
    inputs = [
        line
        for line in signed(balance.industries.signs)
        if line.position not in balance.imported_rows
    ]
    closing = balance.products
    signs = balance.made.uses.merged(
        {line: sign for line, sign in closing.signs.items() if line not in wedges}
    )
    final_count = len(signs)
    signs |= {line: closing.signs[line] for line in wedges}
    columns = as_imports(signs)
    nil_notes = [
        note
        for layout in (pair.supply, pair.use)
        for note in settle_nils(layout, [closing], [balance.industries], [*columns, *inputs])
    ]

    # The products with no output take their places among the others.
    rows = [*pair.use.rows.sectors, *balance.imported_rows]
    order = np.argsort(rows)
    names = list(zip(pair.products.codes, pair.products.labels, strict=True))
    names += [(line.name, line.label) for line in imported]
    products = dict(names[i] for i in order)
    for k, sign in enumerate(signs.values()):
        further = [sign * crossing([row], [columns[k]]) for row in imported]
        columns[k] = replace(columns[k], values=np.append(columns[k].values, further)[order])
    final_uses = columns[:final_count]
    use = _figures(pair.use, sorted(rows))
    supply = _figures(pair.supply, pair.supply.rows.sectors)
    supply = np.pad(supply, ((0, len(imported)), (0, 0)))[order]
    if np.array_equal(supply, use):
        raise InputError(
            f"{pair.supply.grid.title} and {pair.use.grid.title} hold the same figures. Name the "
            "supply table under [supply], and the use table under [use], each with its sheet or "
            "its block. One square that holds both goes under [table]."
        )

    both_directions = balance.used.inputs, balance.used.uses, balance.made.uses
    notes = [
        *margin_notes(balance.used.inputs, inputs, final_uses),
        *unused_notes(both_directions, [*inputs, *columns, *imported]),
        *nil_notes,
    ]
    for topic, codes in (
        ("Sums of other lines", pair.parents),
        ("With no domestic output", [line.name for line in imported]),
    ):
        if codes:
            notes.append(Note("interpreted", f"{topic}: {list_of(codes, 30)}."))
    corner = np.s_[:_SAMPLED_LINES, :_SAMPLED_LINES]
    codes_of_axes = list(products), pair.industries.codes
    return SupplyUse(
        products=products,
        industries=dict(zip(pair.industries.codes, pair.industries.labels, strict=True)),
        supply=supply,
        use=use,
        margins=margins_of(
            balance.used.inputs,
            inputs,
            final_uses,
            codes_of_axes,
            imported,
            direction_of_uses=balance.used.uses,
        ),
        precision=usual_precision(np.concatenate([use[corner], supply[corner]], axis=None)),
        origin=replace(
            _origin(balance, rows, notes),
            corner=corner_of(inputs, final_uses),
            confidential=_confidential_cells(balance, sorted(rows), inputs, final_uses),
        ),
        pins={
            "supply": _pins(pair.supply, pair.supply.rows.sectors, balance.ats.supply),
            "use": _pins(pair.use, rows, balance.ats.use),
        },
        accounts=pair_accounts(balance, (pair.products.codes, pair.industries.codes)),
        wedges=_as_wedges(columns[final_count:], list(wedges.values())),
    )


def _checked_wedges(
    balance: Balance, valuation: Valuation | None, remarks: Remarks
) -> dict[Line, Holds]:
    """Refuse a pair that has a fault, and return its lines of taxes and margins."""
    pair = balance.pair
    if balance.ats.use.transpose is None and not pair.is_one_square:
        if fault := side_error(pair.use.grid.title, balance.used, True):
            raise fault
    faults.require_same_classifications(balance)
    faults.require_right_sections(balance)
    if valuation is not None:
        both_directions = balance.made.uses, balance.used.uses
        return wedges_in(balance.products, both_directions, valuation, balance.ats, pair.title)
    if question := faults.question_of_prices(balance):
        remarks.ask(question)
    return {}


def _confidential_cells(
    balance: Balance, use_rows: Sequence[int], inputs: Sequence[Line], final_uses: Sequence[Line]
) -> tuple[ConfidentialCell, ...]:
    """Return the confidential cells of both tables.

    A line that the job excludes is left over, since a package prints it as a discrepancy.
    """
    use = balance.pair.use
    directions = balance.used.inputs, balance.used.uses
    excluded = lines_named_in(use.grid, balance.ats.excluded)
    of_use = confidential_in_table(use, use_rows, inputs, final_uses, directions, excluded)
    placed = {cell.place for cell in of_use if cell.is_placed}
    of_supply = [cell for cell in _confidential_supply(balance) if cell.place not in placed]
    return *of_use, *of_supply, *flagged_rows_elsewhere(use, balance.products.signs)


def _confidential_supply(balance: Balance) -> Iterator[ConfidentialCell]:
    """Yield the supply table's confidential cells. None has a place in the symmetric table."""
    supply = balance.pair.supply
    made = supply.grid.numbers[np.ix_(supply.rows.sectors, supply.columns.sectors)] != 0
    rows = places_on(supply, "row", supply.rows.sectors)
    columns = places_on(supply, "column", supply.columns.sectors)
    excluded = lines_named_in(supply.grid, balance.ats.excluded)
    for cell in confidential_in(supply, rows, columns, excluded):
        told_by = ""
        # A package holds the outputs, and no cell of supply but one that is a whole output. But
        # imports by product, beside those by industry, show how a product's output is shared.
        if cell.is_placed and cell.has_value:
            count = made[np.ix_(cell.rows, cell.columns)].sum()
            if count < min(made[list(cell.rows)].sum(), made[:, list(cell.columns)].sum()):
                told_by = "import_shares"
        yield replace(cell, rows=(), columns=(), told_by=told_by)


def _figures(layout: Layout, rows: Sequence[int]) -> Array:
    return complete_block(replace(layout.grid, lengths=None), rows, layout.columns.sectors)


def _as_wedges(deductions: Sequence[Line], kinds: Sequence[Holds]) -> tuple[Wedge, ...]:
    """Return what is added to supply. A margin may be paid in one line and supplied in another."""
    wedges: list[Wedge] = []
    for line, holds in zip(deductions, kinds, strict=True):
        namesakes = [k for k, wedge in enumerate(wedges) if wedge.name == line.name]
        if holds == "margins" and namesakes:
            paid = wedges[namesakes[0]]
            wedges[namesakes[0]] = replace(paid, values=paid.values - line.values)
        else:
            wedges.append(Wedge(line.name, holds, -line.values))
    return tuple(wedges)


def _extent(layout: Layout, rows: Sequence[int]) -> str:
    return "" if layout.grid.source_line else layout.grid.extent(rows, layout.columns.sectors)


def _pins(layout: Layout, rows: Sequence[int], at: Location) -> dict[str, object]:
    pins = {**layout.grid.pins, "block": _extent(layout, rows), "select": at.select}
    return {key: value for key, value in pins.items() if value}


def _origin(balance: Balance, use_rows: Sequence[int], notes: Sequence[Note]) -> Origin:
    pair = balance.pair
    heading = _heading(pair)
    doubts = list(pair.use.grid.doubts)
    answers = list(pair.use.grid.answers)
    if not faults.is_valuation_known(balance):
        doubts.append(
            "No identity shows that the use table is at basic prices, and at purchasers' prices "
            "the multipliers would mean something else. Its final demand and imports would show it."
        )
        if not pair.is_one_square:
            answers.append(
                PossibleAnswer({"use.kind": "flows"}, "The use table is at basic prices")
            )
    imbalance = faults.imbalance(balance)
    return Origin(
        pair.title,
        (*_notes_on_blocks(balance, use_rows), *heading_note(heading), *notes),
        doubts=tuple(doubts),
        answers=tuple(answers),
        wrong_kind=imbalance,
        is_rough=bool(imbalance),
        left_out=(*balance.ats.excluded, *pair.parents, *filter(None, pair.skipped)),
        is_confirmed=balance.products.closes or balance.industries.closes,
        heading=heading,
    )


def _heading(pair: Pair) -> Heading:
    """Return the use table's heading, with any period, unit and prices that are undisputed."""
    use = heading_above(pair.use, pair.products.codes)
    if pair.is_one_square:
        return use
    supply = heading_above(pair.supply, pair.products.codes)
    return replace(
        use,
        period=_undisputed(use.period, supply.period),
        unit=_undisputed(use.unit, supply.unit),
        prices=_undisputed(use.prices, supply.prices),
    )


def _undisputed(first: str, second: str) -> str:
    if first and second and fold(first) != fold(second):
        return ""
    return first or second


def _notes_on_blocks(balance: Balance, use_rows: Sequence[int]) -> Iterator[Note]:
    supply = balance.pair.supply
    use = balance.pair.use
    supply_kind = "A make table" if supply.grid.flipped else "A supply table"
    use_kind = f"A use table of {len(use_rows)} products and {len(use.columns.sectors)} industries"
    for kind, layout, rows in (
        (supply_kind, supply, supply.rows.sectors),
        (use_kind, use, use_rows),
    ):
        where = ", ".join(filter(None, [layout.grid.title, _extent(layout, rows)]))
        yield Note("found", f"{kind} in {where}.")
    yield from use.grid.notes
    skipped = [*balance.ats.supply.skip, *balance.ats.use.skip]
    if skipped and balance.ats.use.codes:
        yield skip_note(skipped)
    facts = (
        how_often(balance.products, "products balance"),
        how_often(balance.industries, "industries balance"),
    )
    if any(facts):
        yield confirmation(facts)
