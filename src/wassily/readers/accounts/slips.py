"""Read a table whose sums are spoiled by its own errors, as they are by a pasted column."""

from dataclasses import replace

import numpy as np

from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block
from wassily.analysis.locating.edits import Edit
from wassily.analysis.locating.search import diagnose
from wassily.job.location import OptionalLocation
from wassily.job.schema import Location
from wassily.readers.accounts.books import BY_COLUMNS, SUMMED, Account
from wassily.readers.accounts.identities import table_accounts
from wassily.readers.accounts.ledger import signed
from wassily.readers.accounts.named import Sums
from wassily.readers.accounts.reading import Reading, read_block
from wassily.readers.layout.blocks import per_unit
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
    if reading.kind != "flows" or is_titled or not 2 < len(reading.sectors.frame.rows) <= _UP_TO:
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
    rival = read_block(reading.sectors, at, has_output, sums=sums)
    if rival.closed <= reading.closed or rival.fault or rival.impostor or rival.output is None:
        return reading
    output = rival.output
    if not output.is_printed:  # it is the sum of the figures as they stand
        excess = reading.sectors.frame.sums[output.side][0] - sums[output.side]
        output = replace(output, values=output.values + excess)
    return replace(rival, output=output, has_slips=True)


def _accounts(reading: Reading, account: Account) -> Accounts:
    frame, books, output = reading.sectors.frame, reading.books, account.line.figures
    flows = np.nan_to_num(frame.values("row", frame.rows))
    codes, idle = tuple(reading.sectors.names.codes), per_unit(flows, output)
    table = Table(
        codes,
        codes,
        "flows",
        flows,
        Origin(""),
        output.copy(),
        output_summed_from=SUMMED.get(account.line.name),
        idle_inputs=idle,
        precision=frame.precision,
    )
    inputs, uses = (signed(closing.signs) for closing in (account.inputs, account.uses))
    return table_accounts(table, inputs, uses, account.line, None, (books.inputs, books.uses))


def _restored_sums(found: Accounts, edits: list[Edit]) -> Sums | None:
    patches = [p for e in edits for p in e.patches if isinstance(p.part, Block)]
    sums = [line.values.copy() for line in found.blocks[0].sums]
    for patch in patches:
        np.subtract.at(sums[ROWS], patch.rows, patch.excess)
        np.subtract.at(sums[COLUMNS], patch.columns, patch.excess)
    return {"column": sums[ROWS], "row": sums[COLUMNS]} if patches else None
