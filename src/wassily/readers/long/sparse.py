"""Read a very large long table without ever making it dense."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import TableSource
from wassily.phrases import list_of
from wassily.readers import limits
from wassily.readers.accounts.array_block import ArrayBlock
from wassily.readers.accounts.assembly import assemble
from wassily.readers.accounts.checking import reading_of, require_symmetric
from wassily.readers.accounts.direction import Closing
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.reading import Reading
from wassily.readers.accounts.sides import OnItsSideError, marked_as_turned
from wassily.readers.folders.folder import files_of_table
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import Vectors, read_vectors
from wassily.readers.long.sparse_block import sparse_block
from wassily.readers.long.sparse_cells import SparseFile, load_sparse
from wassily.readers.long.sparse_margins import Division, divide_as_first_release, divide_codes
from wassily.readers.vocabulary import Hint
from wassily.tables.table import Table

SPARSE_FROM = 2000
"""With fewer codes than this, the general reader takes the file."""

_KEYS_OF_GENERAL_READER = ("select", "block", "sheet", "codes", "labels", "headings")
_GIVEN_OUTPUT = "output in the vectors file"


def read_sparse(source: TableSource, remarks: Remarks, finds_margins: bool = True) -> Table | None:
    """Return the table in a large file of row, column and value, or None for any other file.

    The first release kept no margin but output, so its runs turn off `finds_margins`.
    """
    if any(getattr(source, key) for key in _KEYS_OF_GENERAL_READER) or files_of_table(source):
        return None
    try:
        return _sparse_table(source, remarks, finds_margins)
    except OnItsSideError:
        turned = source.model_copy(update={"transpose": True})
    table = _sparse_table(turned, remarks, finds_margins)
    return None if table is None else marked_as_turned(table)


def _sparse_table(source: TableSource, remarks: Remarks, finds_margins: bool) -> Table | None:
    file = load_sparse(source, SPARSE_FROM)
    if file is None:
        return None
    if finds_margins:
        division = _in_order_of_rows(divide_codes(file, source), file)
        keys = source.model_copy(update={"skip": ()})
    else:
        division = divide_as_first_release(file, source)
        keys = source.model_copy(update={"final_demand": (), "primary_inputs": ()})
    unknown_margins = [file.codes[k] for k in division.unknown_margins]
    is_on_one_axis = file.is_on_one_axis[division.sectors]
    with np.errstate(all="ignore"):
        block = sparse_block(file, division)
        del file  # its cells are a second copy of the table's
        vectors = _vectors(source, block, remarks)
        reading = _reading(block, vectors, keys, remarks)
        if reading.fault is None:
            _require_outputs(reading, np.flatnonzero(is_on_one_axis).tolist())
            _require_closed(reading, unknown_margins, remarks)
        require_symmetric(reading, source, remarks, may_be_rough=False)
        table = assemble(reading, vectors, ())
    return replace(table, origin=replace(table.origin, pins={"kind": table.kind}))


def _in_order_of_rows(division: Division, file: SparseFile) -> Division:
    """Put the codes in the general reader's order, if that reader could take so many."""
    if len(file.codes) > limits.MAX_SECTORS:
        return division
    ranks = file.order.ranks(len(file.codes))
    sectors = division.sectors[np.argsort(ranks[division.sectors], kind="stable")]
    return replace(division, sectors=sectors, margins=sorted(division.margins, key=ranks.item))


def _vectors(source: TableSource, block: ArrayBlock, remarks: Remarks) -> Vectors:
    """Return the job's vectors. The sectors' codes are their only names."""
    if source.vectors is None:
        return Vectors()
    columns = [line for line in block.lines if line.side == "column"]
    uses = {line.name: line.label for line in columns if line.role not in ("output", "supply")}
    book = CodeBook(block.names.codes)
    return read_vectors(source.vectors, book, block.place.left_out, remarks, uses=uses)


def _reading(block: ArrayBlock, vectors: Vectors, keys: TableSource, remarks: Remarks) -> Reading:
    """Return the reading. Any output in the vectors file is what the accounts must add up to."""
    has_output = "output" in vectors.by_sector
    if has_output:
        values = vectors.by_sector["output"].to_numpy(copy=True)
        output = Line(_GIVEN_OUTPUT, "", "row", values, Hint("output"))
        block = replace(block, lines=[*block.lines, output])
        keys = keys.model_copy(update={"output": _GIVEN_OUTPUT})
    reading = reading_of(block, keys, has_output)
    if reading.fault is not None and remarks.is_replay:  # earlier releases did not ask about supply
        return reading_of(block, keys.model_copy(update={"imports": "inputs"}), has_output)
    return reading


def _require_outputs(reading: Reading, sectors_on_one_axis: Sequence[int]) -> None:
    """Refuse a code on one axis that has flows but no output: it is mistyped, or is a margin."""
    if reading.kind != "flows" or reading.output is None:
        return
    block = reading.block
    has_flows = (block.sums["row"].values != 0) | (block.sums["column"].values != 0)
    lacks_output = has_flows & (reading.output.values == 0)
    codes = [block.names.codes[k] for k in sectors_on_one_axis if lacks_output[k]]
    if codes:
        raise _lacking_output(block.title, codes)


def _require_closed(reading: Reading, unknown_margins: Sequence[str], remarks: Remarks) -> None:
    """Refuse a line with an unknown name on a side that does not add up: it may be a sector."""
    account = reading.account
    by_column = Closing() if account is None else account.inputs
    by_row = Closing() if account is None else account.uses
    for direction, closing, crossing in (
        (reading.directions.inputs, by_column, by_row),
        (reading.directions.uses, by_row, by_column),
    ):
        names = [
            line.name for line in direction.lines if line.name in unknown_margins and not line.hint
        ]
        # A side that output was summed from is borne out by the other.
        evidence = crossing if closing.fit is None else closing
        if names and not evidence.closes and not direction.named:
            remarks.ask(_lacking_output(reading.block.title, names))


def _lacking_output(title: str, codes: Sequence[str]) -> InputError:
    return InputError(
        f"The table in {title} needs an output for {list_of(codes, 10)}. Name its row with output, "
        "or give it in vectors. Name lines that are not sectors with final_demand or "
        "primary_inputs, or leave them out with exclude."
    )
