"""Build the Table from a reading."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.phrases import amount, list_of
from wassily.readers.accounts.block import Figures
from wassily.readers.accounts.books import SUMMED
from wassily.readers.accounts.identities import addresses, given_demand, table_accounts
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.margins import corner_of, margins_of
from wassily.readers.accounts.notes import notes_on
from wassily.readers.accounts.reading import Reading
from wassily.readers.layout.blocks import (
    per_unit,
)
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.vectors import Vectors
from wassily.readers.picture.readings import showing, with_picture
from wassily.tables.table import Note, Origin, Precision, Table


def assemble(reading: Reading, given: Vectors, others: Sequence[Note]) -> Table:
    """Return the table. Vectors from a file replace the table's own output and final demand."""
    with showing(reading):
        return with_picture(_table_of(reading, given, others), reading)


def _table_of(reading: Reading, given: Vectors, others: Sequence[Note]) -> Table:
    block, ledger, origin = reading.block, reading.books.inputs, reading.block.origin()
    codes, is_flows = block.names.codes, reading.kind == "flows"
    heading = origin.heading
    if reading.per != 1:  # "× 1,000" is then the scale of the coefficients, and no unit of money
        heading = replace(heading, unit="")
    notes = [*notes_on(reading, heading), *origin.notes, *others]
    cells = _figures(reading, notes)
    output = None if reading.output is None else reading.output.values.copy()
    margins = margins_of(ledger, reading.inputs, reading.uses, (codes, codes), [reading.output])
    demand, vectors = margins.final_demand.figures, given.by_sector
    if "output" in vectors:
        output = vectors["output"].to_numpy(copy=True)
    if "final_demand" in vectors:
        demand = vectors[["final_demand"]].set_axis(demand.index)
    if output is not None and (output < 0).any():
        i = int(np.argmax(output < 0))
        raise InputError(
            f"In {block.title}, {codes[i]} has a negative output ({amount(output[i])}). "
            f'Correct it, or leave the sector out with exclude = ["{codes[i]}"].'
        )
    matrix, idle, margins = (
        cells.values,
        {},
        given.added_to(margins.with_figures(final_demand=demand)),
    )
    if is_flows and output is not None:
        idle = per_unit(matrix, output)
    else:
        if reading.per != 1:
            matrix /= reading.per
        scale = (1 if output is None else output) / reading.per
        margins = margins.with_inputs_times(scale)
    name = reading.output.name if reading.output and reading.output.is_printed else "output"
    taken = {*margins.primary_inputs.names, *margins.input_totals.names}
    others_named = [*margins.satellites.lines.values(), *margins.final_demand.lines.values()]
    taken |= {line.name for line in others_named if line.label} - set(demand)
    own = reading.account if is_flows and "output" not in vectors else None
    twin = own.twin if own and own.line.is_printed else None

    def rounding(lines: Sequence[Line]) -> float:
        return sum(max(line.error, block.precision.absolute) for line in lines) / reading.per

    output_precision = Precision() if output is None else precision_of(output)
    if own is not None:
        output_precision = replace(block.precision, absolute=rounding([own.line]))
    line = None if "output" in vectors else reading.output
    origin = _origin(reading, origin, line)
    corner = corner_of(reading.inputs, reading.uses) if is_flows else {}
    table = Table(
        codes=tuple(codes),
        labels=tuple(block.names.labels),
        kind=reading.kind,
        matrix=matrix,
        origin=replace(
            origin, notes=tuple(notes), marks=cells.marks, heading=heading, corner=corner
        ),
        output=output,
        output_name="output" if name in taken else name,
        output_summed_from=SUMMED.get(line.name) if line else None,
        second_output=None if twin is None else twin.values,
        margins=margins,
        regions=None if block.names.regions is None else tuple(block.names.regions),
        idle_inputs=idle,
        precision=Precision(block.precision.absolute / reading.per, block.precision.relative),
        output_precision=output_precision,
        demand_error=precision_of(demand.to_numpy()).absolute
        if "final_demand" in vectors
        else rounding(reading.uses),
        input_error=rounding(reading.inputs),
        inputs_are_partial=reading.inputs_are_partial,
    )
    uses = given_demand(table) if "final_demand" in vectors and not reading.uses else reading.uses
    ledgers = reading.books.inputs, reading.books.uses
    found = table_accounts(
        table, reading.inputs, uses, line, twin, ledgers, reading.per, reading.totals
    )
    return replace(table, accounts=found)


def _figures(reading: Reading, notes: list[Note]) -> Figures:
    """Return the block's figures, and add the notes on them."""
    block = reading.block
    account = reading.account
    repeated = [code for code, count in Counter(block.names.codes).items() if count > 1]
    if repeated:
        raise InputError(
            f"In {block.title}, the code {list_of(map(repr, repeated))} is a duplicate. Give each "
            "sector a code of its own."
        )
    if account is not None and account.line.is_printed:
        tried = [one for one in (account, *reading.books.candidates) if one.line.is_printed]
        lines = [*reading.uses, *reading.inputs, *filter(None, (account.line, account.twin))]
        notes += block.settle_nils([t.uses for t in tried], [t.inputs for t in tried], lines)
    figures = block.figures()
    notes += figures.notes
    return figures


def _origin(reading: Reading, origin: Origin, output: Line | None) -> Origin:
    """Return the block's origin with what its reading adds. `output` is the line that is used."""
    pins = {**origin.pins, "kind": reading.kind}
    output_cell = origin.output_cell
    if output is not None and output.cells is not None and output.position is not None:
        output_cell = addresses(*output.cells, origin.name)
        if not reading.doubts:  # a pin would pass for the user's answer
            grid, rows, columns = output.cells
            pins["output"] = output.name if grid.source_line else grid.extent(rows, columns)
    return replace(
        origin,
        pins=pins,
        output_cell=output_cell,
        column_codes=tuple(reading.block.names.column_codes),
        doubts=(*origin.doubts, *reading.doubts),
        answers=(*origin.answers, *reading.answers),
        is_confirmed=bool(reading.closed or reading.totals) or reading.is_crossed,
        wrong_kind=str(reading.impostor or ""),
        is_rough=bool(reading.impostor and reading.impostor.is_rough),
    )
