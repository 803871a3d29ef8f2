"""Build the Table of a long file that is kept sparse."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, Indices, Matrix, dense
from wassily.analysis.tolerances import IN_MONEY, NEAR
from wassily.job.schema import TableSource
from wassily.phrases import count_of, list_of
from wassily.readers.accounts.books import SUMMED, Account, Books
from wassily.readers.accounts.closing import side_doubts, side_error
from wassily.readers.accounts.identities import given_demand, table_accounts
from wassily.readers.accounts.ledger import Closing, as_imports, signed
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.margins import margins_of
from wassily.readers.accounts.notes import confirmation, how_often, margin_notes, unused_notes
from wassily.readers.accounts.output import doubts_on
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import read_vectors
from wassily.readers.long.sparse_margins import (
    Division,
    Listed,
    lacking_output,
    ledger_of,
    margin_lines,
    require_closed,
)
from wassily.readers.vocabulary import SIDES
from wassily.tables.table import Kind, Note, Origin, Table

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
    books = Books(inputs, uses)
    flows = _as_flows(books, printed, source, np.nanmax(block.data, initial=0))
    line, is_flows = flows.line if flows else next(iter(printed), None), flows is not None
    if line is not None and not is_flows and _is_unit(line) and "output" not in vectors.by_sector:
        line = None  # it is the total of each column of coefficients
    output = None if line is None else line.values.copy()
    scale = np.ones(len(codes)) if output is None else output
    if is_flows or source.kind == "flows":
        _require_output(file, kept, block, output if is_flows else None)
    if source.transpose is None and (fault := side_error(file.name, books, is_flows)):
        raise fault
    down, across = (flows.inputs, flows.uses) if flows else _of_coefficients(books, block, line)
    require_closed(books, down, across, [file.codes[k] for k in division.unnamed], file.name)
    added, sold = signed(down.signs), as_imports(across.signs)
    margins = margins_of(inputs, added, sold, (codes, codes), [line])
    if not is_flows:
        margins = margins.with_inputs_times(scale)
    demand_error = precision.absolute * len(sold)
    if "final_demand" in vectors.by_sector:
        demand = vectors.by_sector[["final_demand"]].set_axis(margins.final_demand.figures.index)
        margins, sold = margins.with_figures(final_demand=demand), []
        demand_error = precision_of(demand.to_numpy()).absolute
    idle = _per_unit(block, scale) if is_flows else {}
    block.eliminate_zeros()
    kind: Kind = "flows" if is_flows else "coefficients"
    size = f"{count_of(len(codes), 'sector')} and {count_of(block.nnz, 'cell')} of {kind}"
    notes = [
        Note("found", f"{size} in the long table {file.name}, kept sparse."),
        *([Note("found", f"Output: {line.name}.")] if line else []),
        *margin_notes(inputs, added, sold),
        *_confirmations(down, across, is_flows),
        *unused_notes((inputs, uses), [*added, *sold, line]),
    ]
    if division.excluded:
        names = list_of((file.codes[k] for k in division.excluded), 12)
        notes.append(Note("left out", f"Not read as sectors: {names}."))
    twin = next((own for own in printed[1:] if is_flows and own.side != printed[0].side), None)
    doubts = list(doubts_on(flows, source)) if flows and not printed else []
    doubts += side_doubts(books, added, sold) if flows and source.transpose is None else []
    left_out = tuple(file.codes[k] for k in division.dropped)
    origin = Origin(
        file.name,
        tuple(notes),
        {"kind": kind},
        cell,
        left_out=left_out,
        is_long=True,
        doubts=tuple(doubts),
    )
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
        margins=vectors.added_to(margins),
        idle_inputs=idle,
        precision=precision,
        output_precision=precision if output is None else precision_of(output),
        demand_error=demand_error,
        input_error=precision.absolute * len(added),
    )
    return replace(
        table, accounts=table_accounts(table, added, sold or given_demand(table), None, twin)
    )


def _require_output(file: Listed, sectors: Indices, block: Matrix, output: Array | None) -> None:
    """Refuse flows with no output; and a code on one axis that has flows but none, as a stray."""
    if output is None:
        raise lacking_output(file.name, [])
    is_lost = (output == 0) & file.is_lone[sectors]
    if is_lost.any():
        is_lost &= abs(block).sum(axis=0) + abs(block).sum(axis=1) > 0
    if (lacking := sectors[is_lost | ~(output >= 0)]).size:
        raise lacking_output(file.name, [file.codes[k] for k in lacking])


def _as_flows(
    books: Books, printed: list[Line], source: TableSource, largest: float
) -> Account | None:
    """Return the account of output, if the job, the cells' size or the sums show flows."""
    if source.kind == "coefficients":
        return None
    best = books.weigh(printed[0]) if printed else next(iter(books.candidates), None)
    if best is None or source.kind == "flows" or largest > _LARGEST_COEFFICIENT:
        return best
    return best if not _is_unit(best.line) and (best.inputs.closes or best.uses.is_exact) else None


def _is_unit(line: Line) -> bool:
    return bool(np.median(np.abs(line.figures - 1)) < NEAR)


def _of_coefficients(books: Books, block: Matrix, output: Line | None) -> tuple[Closing, Closing]:
    """Return the lines that take columns up to one, and those that take rows up to any output."""
    inputs, uses, one = books.inputs, books.uses, Line("one", "", "row", np.ones(block.shape[0]))
    down = inputs.close(one) if inputs.lines else Closing()
    if not down.closes and any(np.abs(line.figures).max() > IN_MONEY for line in down.signs):
        down = Closing()  # they are in money, and so no shares of a unit
    if output is None or not uses.lines:
        return down, Closing(uses.expected)
    return down, replace(uses, base=replace(uses.base, values=block @ output.values)).close(output)


def _per_unit(block: Matrix, output: Array) -> dict[int, Array]:
    """Divide flows by output, in place. Return those into the sectors that have none."""
    counts = np.diff(block.indptr)
    idle = np.flatnonzero((output == 0) & (counts > 0)).tolist()
    columns = {j: dense(block[:, [j]]).ravel() for j in idle}
    block.data /= np.repeat(np.where(output == 0, np.inf, output), counts)
    return columns


def _confirmations(down: Closing, across: Closing, is_flows: bool) -> Iterator[Note]:
    facts = [
        how_often(down, f"columns add up to {'output' if is_flows else 'one'}"),
        how_often(across, "rows add up to output"),
    ]
    if any(facts):
        yield confirmation(facts)
