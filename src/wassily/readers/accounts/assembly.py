"""Build the Table from a reading."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.phrases import amount, list_of
from wassily.readers import limits
from wassily.readers.accounts.books import SUMMED
from wassily.readers.accounts.identities import given_demand, table_accounts
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.margins import corner_of, margins_of
from wassily.readers.accounts.nils import settle_nils
from wassily.readers.accounts.notes import notes_on, output_range
from wassily.readers.accounts.reading import Reading
from wassily.readers.layout.blocks import (
    BlockCells,
    block_cells,
    census_notes,
    check_lengths,
    per_unit,
)
from wassily.readers.layout.heading import heading_above
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.vectors import Vectors
from wassily.tables.table import Note, Origin, Precision, Table


def assemble(reading: Reading, given: Vectors, others: Sequence[Note]) -> Table:
    """Return the table. Vectors from a file replace the table's own output and final demand."""
    sectors, frame, ledger = reading.sectors, reading.sectors.frame, reading.books.inputs
    codes, is_flows = sectors.names.codes, reading.kind == "flows"
    heading = heading_above(frame)
    if reading.per != 1:  # "× 1,000" is then the scale of the coefficients, and no unit of money
        heading = replace(heading, unit="")
    notes = [*notes_on(reading, heading), *others]
    cells = _cells(reading, notes)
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
            f"In {frame.panel.grid.title}, {codes[i]} has a negative output ({amount(output[i])}). "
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
        return sum(max(line.error, frame.precision.absolute) for line in lines) / reading.per

    output_precision = Precision() if output is None else precision_of(output)
    if own is not None:
        output_precision = replace(frame.precision, absolute=rounding([own.line]))
    origin = _origin(reading, notes, cells, "output" in vectors)
    corner = corner_of(reading.inputs, reading.uses) if is_flows else {}
    table = Table(
        codes=tuple(codes),
        labels=tuple(sectors.names.labels),
        kind=reading.kind,
        matrix=matrix,
        origin=replace(origin, heading=heading, corner=corner),
        output=output,
        output_name="output" if name in taken else name,
        output_summed_from=SUMMED.get(own.line.name) if own else None,
        second_output=None if twin is None else twin.values,
        margins=margins,
        regions=None if sectors.names.regions is None else tuple(sectors.names.regions),
        idle_inputs=idle,
        precision=Precision(frame.precision.absolute / reading.per, frame.precision.relative),
        output_precision=output_precision,
        demand_error=precision_of(demand.to_numpy()).absolute
        if "final_demand" in vectors
        else rounding(reading.uses),
        input_error=rounding(reading.inputs),
    )
    uses = given_demand(table) if "final_demand" in vectors and not reading.uses else reading.uses
    line = None if "output" in vectors else reading.output
    ledgers = reading.books.inputs, reading.books.uses
    found = table_accounts(table, reading.inputs, uses, line, twin, ledgers, reading.per)
    return replace(table, accounts=found)


def _cells(reading: Reading, notes: list[Note]) -> BlockCells:
    """Return the block's figures, and add the notes on them."""
    frame, output, account = reading.sectors.frame, reading.output, reading.account
    grid = frame.panel.grid
    limits.require_at_most(len(frame.rows), limits.MAX_SECTORS, "sectors", grid.title)
    if repeated := [
        code for code, count in Counter(reading.sectors.names.codes).items() if count > 1
    ]:
        raise InputError(
            f"In {grid.title}, the code {list_of(map(repr, repeated))} is a duplicate. Give each "
            "sector a code of its own."
        )
    if account is not None and account.line.is_printed:
        tried = [one for one in (account, *reading.books.candidates) if one.line.is_printed]
        lines = [*reading.uses, *reading.inputs, *filter(None, (account.line, account.twin))]
        notes += settle_nils(
            frame, [one.uses for one in tried], [one.inputs for one in tried], lines
        )
    cells = block_cells(grid, frame.rows, frame.columns)
    if output is not None and output.side == "row" and output.position is not None:
        check_lengths(
            grid, [frame.rows[0], output.position], frame.columns, 0 if grid.cut_short else 1 << 60
        )
    notes += census_notes(cells)
    return cells


def _origin(
    reading: Reading, notes: list[Note], cells: BlockCells, output_is_elsewhere: bool
) -> Origin:
    sectors, line = reading.sectors, reading.output
    places = sectors.frame.panel.grid.addresses_only()
    rows, columns = sectors.frame.rows, sectors.frame.columns
    is_here = line is not None and line.position is not None
    outputs = (
        [line.cell(i) for i in range(len(rows))]
        if line and is_here and not output_is_elsewhere
        else []
    )
    pins = {
        **places.pins,
        "kind": reading.kind,
        "block": sectors.extent,
        "output": line.name if line and is_here and places.source_line else output_range(reading),
        "select": dict(sectors.block.select),
    }
    if reading.doubts:  # a pin would pass for the user's answer
        del pins["output"]
    return Origin(
        name=places.title,
        notes=tuple(notes),
        pins={key: value for key, value in pins.items() if value},
        cell=lambda row, column: places.place(rows[row], columns[column]),
        output_cell=lambda sector: places.place(*outputs[sector]) if outputs else "",
        marks=cells.marks,
        is_long=places.source_line is not None,
        column_codes=tuple(sectors.names.column_codes),
        left_out=(*sectors.excluded, *sectors.parents),
        doubts=(*places.doubts, *reading.doubts),
        answers=tuple(reading.answers),
        is_confirmed=bool(reading.closed) or reading.is_crossed,
        wrong_kind=str(reading.impostor or ""),
        is_rough=bool(reading.impostor and reading.impostor.is_rough),
    )
