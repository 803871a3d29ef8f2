"""Read a table whose sums are spoiled by its own errors, as they are by a pasted column."""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block
from wassily.analysis.locating.edits import Edit
from wassily.analysis.locating.search import diagnose
from wassily.job.location import OptionalLocation
from wassily.job.schema import Location
from wassily.readers.accounts.books import BY_COLUMNS, SUMMED, Account
from wassily.readers.accounts.closing import close_accounts
from wassily.readers.accounts.identities import table_accounts
from wassily.readers.accounts.ledger import signed
from wassily.readers.accounts.reading import Reading
from wassily.readers.layout.blocks import per_unit
from wassily.readers.vocabulary import Side
from wassily.tables.table import Origin, Table

_UP_TO = 3000  # sectors. In a larger table, one line spoils too few sums to matter to the reading


def despite_slips(reading: Reading, at: Location, has_output: bool) -> Reading:
    """Return the reading that closes once the located errors are allowed for, if there is one.

    Only the margins are read so. The block keeps its figures, so `accounts` finds the errors too.
    """
    if isinstance(at, OptionalLocation):
        return reading
    books, account = reading.books, reading.account
    is_titled = reading.impostor is not None and reading.impostor.is_titled
    if reading.kind != "flows" or is_titled or not 2 < reading.block.size <= _UP_TO:
        return reading
    closings = (account.inputs, account.uses) if account else ()
    is_spoiled = any(c.fit is not None and not c.closes for c in closings)
    if not (is_spoiled or reading.impostor or (reading.fault and books.inputs.expected)):
        return reading
    found = _accounts(reading, account or books.weigh(books.inputs.worked_out(BY_COLUMNS)))
    diagnosis = diagnose(found)
    if (sums := _restored_sums(found, diagnosis.edits)) is None:
        # A margin that has shifted spoils as many sums, and leaves the reading as it is.
        is_explained = diagnosis.edits and not (diagnosis.imbalances or diagnosis.discrepancies)
        is_line = any(edit.lines and edit.cause for edit in diagnosis.edits)
        return replace(reading, impostor=None) if is_explained and is_line else reading
    restored = {side: replace(line, values=sums[side]) for side, line in reading.block.sums.items()}
    rival = close_accounts(replace(reading.block, sums=restored), at, has_output)
    if rival.closed <= reading.closed or rival.fault or rival.impostor or rival.output is None:
        return reading
    output = rival.output
    if not output.is_printed:  # it is the sum of the figures as they stand
        excess = reading.block.sums[output.side].values - sums[output.side]
        output = replace(output, values=output.values + excess)
    return replace(rival, output=output, has_slips=True)


def _accounts(reading: Reading, account: Account) -> Accounts:
    block, books, output = reading.block, reading.books, account.line.figures
    flows = np.nan_to_num(block.sample(_UP_TO + 1))
    codes, idle = tuple(block.names.codes), per_unit(flows, output)
    table = Table(
        codes,
        codes,
        "flows",
        flows,
        Origin(""),
        output.copy(),
        output_summed_from=SUMMED.get(account.line.name),
        idle_inputs=idle,
        precision=block.precision,
    )
    inputs, uses = (signed(closing.signs) for closing in (account.inputs, account.uses))
    return table_accounts(table, inputs, uses, account.line, None, (books.inputs, books.uses))


def _restored_sums(found: Accounts, edits: list[Edit]) -> dict[Side, Array] | None:
    patches = [p for e in edits for p in e.patches if isinstance(p.part, Block)]
    sums = [line.values.copy() for line in found.blocks[0].sums]
    for patch in patches:
        np.subtract.at(sums[ROWS], patch.rows, patch.excess)
        np.subtract.at(sums[COLUMNS], patch.columns, patch.excess)
    return {"column": sums[ROWS], "row": sums[COLUMNS]} if patches else None
