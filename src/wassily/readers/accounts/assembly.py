"""Build the Table from a reading."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.phrases import amount, list_of
from wassily.readers.accounts.block import Block, Figures
from wassily.readers.accounts.confidential import confidential_in_table
from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.directions import SUMMED
from wassily.readers.accounts.identities import addresses, given_demand, table_accounts
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.margins import corner_of, margins_of
from wassily.readers.accounts.notes import notes_on
from wassily.readers.accounts.reading import Reading
from wassily.readers.layout.blocks import per_unit
from wassily.readers.layout.pins import satellites_elsewhere
from wassily.readers.layout.precision import precision_of
from wassily.readers.layout.sheet_block import SheetBlock
from wassily.readers.lists.vectors import Vectors
from wassily.readers.picture.readings import showing, with_picture
from wassily.tables.confidential import ConfidentialCell
from wassily.tables.margins import Margins
from wassily.tables.table import Note, Origin, Precision, Table


def assemble(reading: Reading, given: Vectors, others: Sequence[Note]) -> Table:
    """Return the table. Vectors from a file replace the table's own output and final demand."""
    with showing(reading):
        return with_picture(_table_of(reading, given, others), reading)


def _table_of(reading: Reading, given: Vectors, others: Sequence[Note]) -> Table:
    block = reading.block
    _require_distinct_codes(block)
    nil_notes = _settle_nils(reading)
    figures = block.figures()
    output_line = None if "output" in given.by_sector else reading.output
    origin = _origin(reading, output_line, [*others, *nil_notes], figures)
    output = _output(reading, given)
    matrix = figures.values
    margins = _margins(reading, given)
    idle_inputs = {}
    if reading.kind == "flows" and output is not None:
        idle_inputs = per_unit(matrix, output)
    else:
        if reading.per != 1:
            matrix /= reading.per
        margins = margins.with_inputs_times((1 if output is None else output) / reading.per)

    twin = None
    output_precision = Precision() if output is None else precision_of(output)
    if reading.kind == "flows" and reading.account is not None and output_line is not None:
        twin = reading.account.twin if output_line.is_printed else None
        output_precision = replace(block.precision, absolute=_rounding(reading, [output_line]))
    demand_error = _rounding(reading, reading.uses)
    if "final_demand" in given.by_sector:
        demand_error = precision_of(margins.final_demand.figures.to_numpy()).absolute
    table = Table(
        codes=tuple(block.names.codes),
        labels=tuple(block.names.labels),
        kind=reading.kind,
        matrix=matrix,
        origin=origin,
        output=output,
        output_name=_output_name(reading.output, margins),
        output_summed_from=None if output_line is None else SUMMED.get(output_line.name),
        second_output=None if twin is None else twin.values,
        margins=margins,
        regions=None if block.names.regions is None else tuple(block.names.regions),
        idle_inputs=idle_inputs,
        precision=Precision(block.precision.absolute / reading.per, block.precision.relative),
        output_precision=output_precision,
        demand_error=demand_error,
        input_error=_rounding(reading, reading.inputs),
        inputs_are_partial=reading.inputs_are_partial,
    )
    uses = reading.uses
    if "final_demand" in given.by_sector and not uses:
        uses = given_demand(table)
    inputs = reading.inputs
    both_directions: tuple[Direction, ...] = reading.directions.inputs, reading.directions.uses
    if reading.is_physical:  # its columns add up to nothing
        inputs = ()
        both_directions = (reading.directions.uses,)
    accounts = table_accounts(
        table, inputs, uses, output_line, twin, both_directions, reading.per, reading.totals
    )
    return replace(table, accounts=accounts)


def _require_distinct_codes(block: Block) -> None:
    repeated = [code for code, count in Counter(block.names.codes).items() if count > 1]
    if repeated:
        raise InputError(
            f"In {block.title}, the code {list_of(map(repr, repeated))} is a duplicate. Give each "
            "sector a code of its own."
        )


def _settle_nils(reading: Reading) -> list[Note]:
    """Take for zero the marks that the sums hold without, and return the notes on them."""
    account = reading.account
    if account is None or not account.line.is_printed:
        return []
    lines = [*reading.uses, *reading.inputs, *filter(None, (account.line, account.twin))]
    if not any(line.unknown.any() for line in (*lines, *reading.block.sums.values())):
        return []
    tried = [rival for rival in (account, *reading.directions.candidates) if rival.line.is_printed]
    by_row = [rival.uses for rival in tried]
    by_column = [rival.inputs for rival in tried]
    return reading.block.settle_nils(by_row, by_column, lines)


def _output(reading: Reading, given: Vectors) -> Array | None:
    """Return output from the vectors file, or else the table's own, if there is any."""
    if "output" in given.by_sector:
        output = given.by_sector["output"].to_numpy(copy=True)
    elif reading.output is not None:
        output = reading.output.values.copy()
    else:
        return None
    if (output < 0).any():
        sector = int(np.argmax(output < 0))
        code = reading.block.names.codes[sector]
        raise InputError(
            f"In {reading.block.title}, {code} has a negative output ({amount(output[sector])}). "
            f'Correct it, or leave the sector out with exclude = ["{code}"].'
        )
    return output


def _margins(reading: Reading, given: Vectors) -> Margins:
    codes = reading.block.names.codes
    margins = margins_of(
        reading.directions.inputs,
        reading.inputs,
        reading.uses,
        (codes, codes),
        [reading.output],
        direction_of_uses=reading.directions.uses,
    )
    elsewhere = [line.whole_name for line in satellites_elsewhere(reading)]
    margins = replace(margins, untraced_rows=(*margins.untraced_rows, *elsewhere))
    if reading.is_physical:  # a printed total of inputs would add unlike units
        margins = margins.with_figures(input_totals=margins.input_totals.figures.iloc[:, :0])
    if "final_demand" in given.by_sector:
        demand = given.by_sector[["final_demand"]].set_axis(margins.final_demand.figures.index)
        margins = margins.with_figures(final_demand=demand)
    return given.added_to(margins)


def _output_name(output: Line | None, margins: Margins) -> str:
    """Return the name of the printed line of output, unless another measure has that name."""
    taken = {*margins.primary_inputs.names, *margins.input_totals.names, *margins.satellites.lines}
    if output is None or not output.is_printed or output.name in taken:
        return "output"
    return output.name


def _rounding(reading: Reading, lines: Sequence[Line]) -> float:
    """Return the most by which rounding can have moved the sum of some lines."""
    return sum(max(line.error, reading.block.precision.absolute) for line in lines) / reading.per


def _origin(
    reading: Reading, output: Line | None, others: Sequence[Note], figures: Figures
) -> Origin:
    """Return the block's origin with what its reading adds. `output` is the line that is used."""
    origin = reading.block.origin()
    heading = origin.heading
    if reading.per != 1:  # "× 1,000" is then the scale of the coefficients, and no unit of money
        heading = replace(heading, unit="")
    pins = {**origin.pins, "kind": reading.kind}
    output_cell = origin.output_cell
    if output is not None and output.cells is not None and output.position is not None:
        output_cell = addresses(*output.cells, origin.name)
        if not reading.doubts:  # a pin would pass for the user's answer
            grid, rows, columns = output.cells
            pins["output"] = output.name if grid.source_line else grid.extent(rows, columns)
    return replace(
        origin,
        notes=(*notes_on(reading, heading), *origin.notes, *others, *figures.notes),
        pins=pins,
        marks=figures.marks,
        heading=heading,
        corner=corner_of(reading.inputs, reading.uses) if reading.kind == "flows" else {},
        confidential=_confidential_cells(reading),
        output_cell=output_cell,
        column_codes=tuple(reading.block.names.column_codes),
        doubts=(*origin.doubts, *reading.doubts),
        answers=(*origin.answers, *reading.answers),
        is_confirmed=reading.is_confirmed,
        wrong_kind=str(reading.wrong_kind or ""),
        is_rough=bool(reading.wrong_kind and reading.wrong_kind.is_rough),
    )


def _confidential_cells(reading: Reading) -> tuple[ConfidentialCell, ...]:
    if not isinstance(reading.block, SheetBlock):
        return ()
    layout = reading.block.layout
    directions = reading.directions.inputs, reading.directions.uses
    return confidential_in_table(
        layout, layout.rows.sectors, reading.inputs, reading.uses, directions, leftovers={}
    )
