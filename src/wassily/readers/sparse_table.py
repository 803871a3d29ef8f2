"""Build the Table of a long file that is kept sparse."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, Matrix, dense, ratio
from wassily.job.schema import TableSource
from wassily.phrases import counted, listed
from wassily.readers.accounts.books import SUMMED
from wassily.readers.accounts.identities import given_demand, table_accounts
from wassily.readers.accounts.ledger import Closing, as_imports, signed
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.margins import margins_of
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import read_vectors
from wassily.readers.notes import how_often, margin_notes, unused_notes
from wassily.readers.sparse_margins import (
    SIDES,
    Division,
    Listed,
    closed,
    lacking_output,
    ledger_of,
    margin_lines,
    summed_output,
)
from wassily.table import Kind, Note, Origin, Table

_LARGEST_COEFFICIENT = 2.0  # a block with a larger cell, and an output to divide it by, is of flows
_SAMPLE = 20_000  # cells, from which the printed precision is judged


def sparse_table(
    file: Listed,
    division: Division,
    source: TableSource,
    remarks: Remarks,
    cell: Callable[[int, int], str],
) -> Table:
    """Return the table with its margins. Vectors replace its own output and final demand."""
    kept, codes = division.sectors, tuple(file.codes[k] for k in division.sectors)
    is_whole = np.array_equal(kept, np.arange(len(file.codes)))
    block = file.cells if is_whole else file.cells[:, kept][kept, :]
    block.sort_indices()
    precision = precision_of(block.data[:: 1 + block.nnz // _SAMPLE])
    below, beside = (margin_lines(file, division, side) for side in SIDES)
    inputs = ledger_of(block, "row", below, division.named["row"], precision)
    uses = ledger_of(block, "column", beside, division.named["column"], precision)
    users = {line.name: line.label for line in uses.expected}
    vectors = read_vectors(source.vectors, CodeBook(codes), source.exclude, remarks, uses=users)
    printed = [side[k] for k in division.output for side in (below, beside) if k in side]
    if "output" in vectors.by_sector:
        printed = [Line("output", "", "row", vectors.by_sector["output"].to_numpy(copy=True))]
    is_large = np.nanmax(block.data, initial=0) > _LARGEST_COEFFICIENT
    may_be_flows = source.kind == "flows" or (source.kind is None and is_large)
    line = next(iter(printed), None) or (summed_output(inputs, uses) if may_be_flows else None)
    is_flows = source.kind == "flows" or (may_be_flows and line is not None)
    output = None if line is None else line.values.copy()
    scale = np.ones(len(codes)) if output is None else output
    is_lone = ((file.sells == 0) | (file.buys == 0))[kept]
    if is_flows and (output is None or not (scale >= 0).all() or (scale[is_lone] == 0).any()):
        raise lacking_output(file.name, [codes[i] for i in np.flatnonzero(~(scale > 0))])
    if not is_flows:
        uses = replace(uses, base=replace(uses.base, values=block @ scale))
    unnamed = [file.codes[k] for k in division.unnamed]
    down = closed(
        inputs, line if is_flows else Line("one", "", "row", scale**0), unnamed, file.name
    )
    across = closed(uses, line, unnamed, file.name)
    added, sold = signed(down.signs), as_imports(across.signs)
    margins = margins_of(inputs, added, sold, (codes, codes), [line])
    if not is_flows:
        primary, totals = (
            f.mul(scale, axis=0) for f in (margins.primary_inputs, margins.input_totals)
        )
        margins = replace(margins, primary_inputs=primary, input_totals=totals)
    demand_error = precision.absolute * len(sold)
    if "final_demand" in vectors.by_sector:
        demand = vectors.by_sector[["final_demand"]].set_axis(margins.final_demand.index)
        margins, sold = replace(margins, final_demand=demand), []
        demand_error = precision_of(demand.to_numpy()).absolute
    idle = _per_unit(block, scale) if is_flows else {}
    block.eliminate_zeros()
    kind: Kind = "flows" if is_flows else "coefficients"
    size = f"{counted(len(codes), 'sector')} and {counted(block.nnz, 'cell')} of {kind}"
    notes = [
        Note("found", f"{size} in the long table {file.name}, kept sparse."),
        *([Note("found", f"Output: {line.name}.")] if line else []),
        *margin_notes(inputs, added, sold),
        *_confirmations(down, across, is_flows),
        *unused_notes((inputs, uses), [*added, *sold, line]),
    ]
    if division.excluded:
        left_out = listed((file.codes[k] for k in division.excluded), 12)
        notes.append(Note("left out", f"Not read as sectors: {left_out}."))
    twin = next((own for own in printed[1:] if is_flows and own.side != printed[0].side), None)
    origin = Origin(file.name, tuple(notes), {"kind": kind}, cell, is_long=True)
    table = Table(
        codes,
        codes,
        kind,
        block,
        replace(origin, is_confirmed=down.closes or across.closes),
        output,
        output_name=line.name if line and line.label else "output",
        output_summed_from=SUMMED.get(line.name) if line else None,
        second_output=None if twin is None else twin.values,
        **vars(vectors.added_to(margins)),
        idle_inputs=idle,
        precision=precision,
        output_precision=precision if output is None else precision_of(output),
        demand_error=demand_error,
        input_error=precision.absolute * len(added),
    )
    return replace(
        table, accounts=table_accounts(table, added, sold or given_demand(table), None, twin)
    )


def _per_unit(block: Matrix, output: Array) -> dict[int, Array]:
    """Divide flows by output, in place. Return those into the sectors that have none."""
    counts = np.diff(block.indptr)
    idle = np.flatnonzero((output == 0) & (counts > 0)).tolist()
    columns = {j: dense(block[:, [j]]).ravel() for j in idle}
    block.data *= np.repeat(ratio(np.ones(len(output)), output, 0), counts)
    return columns


def _confirmations(down: Closing, across: Closing, is_flows: bool) -> Iterator[Note]:
    facts = [
        how_often(down, f"columns add up to {'output' if is_flows else 'one'}"),
        how_often(across, "rows add up to output"),
    ]
    if any(facts):
        yield Note("confirmed", f"{'; '.join(filter(None, facts)).capitalize()}.")
