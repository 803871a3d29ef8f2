"""Read a table that its job calls closed: every account is a sector, and nothing lies outside."""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import dense
from wassily.errors import InputError
from wassily.job.location import Section
from wassily.job.schema import Job, Location
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.directions import Directions
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.reading import Reading
from wassily.readers.layout.blocks import per_unit
from wassily.tables.table import Kind, Note, Table

_SECTIONS_FOR_A_CLOSED_TABLE = ("table", "norms", "release", "schedule")


def refuse_open_analyses(job: Job) -> None:
    """Refuse the sections that rest on final demand or on the Leontief inverse."""
    for name, value in job:
        if isinstance(value, Section) and name not in _SECTIONS_FOR_A_CLOSED_TABLE:
            raise InputError(
                f"[{name}] needs an open table, with final demand and a Leontief inverse. Remove "
                "it. Or, to open the table, remove closed = true and leave out the households "
                "with exclude."
            )


def closed_reading(block: Block, directions: Directions, at: Location) -> Reading:
    """Return the reading of a closed table.

    Every line that is no sum of the square is kept as a margin, which the gate then refuses. To
    leave such lines out would make any table of flows look closed.
    """
    lines = [line for line in (*directions.inputs.lines, *directions.uses.lines) if line.size]
    sales = block.sums["column"]
    printed_sales = [line for line in lines if _is_same(line, sales, block)]
    kind: Kind = "coefficients"
    # Without totals, a symmetric A that is not viable would pass as flows.
    looks_like_flows = bool(printed_sales) and not block.are_shares and at.scale is None
    if at.kind == "flows" or (at.kind is None and looks_like_flows):
        kind = "flows"

    def is_outside(line: Line) -> bool:
        is_record = line.role == "satellite" or (kind == "coefficients" and line.role == "output")
        is_sum = line in printed_sales or _is_same(line, block.sums[line.side], block)
        return not (is_record or is_sum)

    outside = list(filter(is_outside, lines))
    return Reading(
        block,
        directions,
        kind,
        output=printed_sales[0] if kind == "flows" and printed_sales else None,
        inputs=[line for line in outside if line.side == "row"],
        uses=[line for line in outside if line.side == "column"],
        per=(at.scale or 1.0) if kind == "coefficients" else 1.0,
    )


def _is_same(line: Line, sums: Line, block: Block) -> bool:
    """Say whether a line holds some sums of the square, within their rounding."""
    precision = block.precision
    absolute = (block.size + 1) * precision.absolute + line.error
    relative = 2 * precision.relative + precision.arithmetic_error
    allowed = absolute + relative * np.abs(sums.figures)
    return bool((np.abs(line.figures - sums.figures) <= allowed).all())


def as_closed(table: Table) -> Table:
    """Return the table marked as closed. The output of flows is what each row sells."""
    note = Note("interpreted", "The table is closed, as the job says: it has no final demand.")
    table = replace(table, is_closed=True, origin=table.origin.with_notes(note))
    if table.kind != "flows":
        return replace(table, output=None)
    flows = np.array(dense(table.block), order="F")
    output = np.nansum(flows, axis=1)
    idle_inputs = per_unit(flows, output)
    summed_from = "rows" if table.output is None else table.output_summed_from
    return replace(
        table, matrix=flows, output=output, output_summed_from=summed_from, idle_inputs=idle_inputs
    )
