"""Read a table whose sums are spoiled by its own errors, as they are by a pasted column."""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block
from wassily.analysis.locating.edits import Edit
from wassily.analysis.locating.search import Diagnosis, diagnose, may_have_few_errors
from wassily.job.location import OptionalLocation
from wassily.job.schema import Location
from wassily.readers.accounts.closing import close_accounts
from wassily.readers.accounts.direction import signed
from wassily.readers.accounts.directions import BY_COLUMNS, SUMMED
from wassily.readers.accounts.identities import table_accounts
from wassily.readers.accounts.reading import Reading
from wassily.readers.layout.blocks import per_unit
from wassily.readers.vocabulary import Side
from wassily.tables.table import Origin, Table

_MAX_SECTORS = 3000
"""In a larger table, one line spoils too few sums to matter to the reading."""


def despite_slips(reading: Reading, at: Location, has_output: bool) -> Reading:
    """Return the reading that closes once the located errors are allowed for, if there is one.

    Only the margins are read so. The block keeps its figures, so `accounts` finds the errors too.
    """
    if isinstance(at, OptionalLocation) or not _may_have_slips(reading):
        return reading
    accounts = _accounts_of(reading)
    if not may_have_few_errors(accounts):
        return reading
    diagnosis = diagnose(accounts)
    sums = _restored_sums(accounts, diagnosis.edits)
    if sums is None:
        return replace(reading, wrong_kind=None) if _is_margin_at_fault(diagnosis) else reading
    block = reading.block
    restored = {side: replace(line, values=sums[side]) for side, line in block.sums.items()}
    rival = close_accounts(replace(block, sums=restored), at, has_output)
    if rival.closed <= reading.closed or rival.fault or rival.wrong_kind or rival.output is None:
        return reading
    output = rival.output
    if not output.is_printed:  # it is the sum of the figures as they stand
        excess = block.sums[output.side].values - sums[output.side]
        output = replace(output, values=output.values + excess)
    return replace(rival, output=output, has_slips=True)


def _may_have_slips(reading: Reading) -> bool:
    """Say whether a reading of flows has failed in a way that wrong figures could explain."""
    if reading.is_physical:  # a slip is located where a row and a column cross
        return False
    if reading.kind != "flows" or not 2 < reading.block.size <= _MAX_SECTORS:
        return False
    if reading.wrong_kind is not None:
        return not reading.wrong_kind.is_titled
    if reading.fault is not None and reading.directions.inputs.expected:
        return True
    if reading.account is None:
        return False
    closings = reading.account.inputs, reading.account.uses
    return any(closing.fit is not None and not closing.closes for closing in closings)


def _is_margin_at_fault(diagnosis: Diagnosis) -> bool:
    """Say whether a whole wrong line, such as a shifted margin, explains all the gaps."""
    if diagnosis.imbalances or diagnosis.discrepancies:
        return False
    return any(edit.lines and edit.cause for edit in diagnosis.edits)


def _accounts_of(reading: Reading) -> Accounts:
    """Return the accounts of flows. If they have no output, the columns' sums stand for it."""
    block = reading.block
    directions = reading.directions
    account = reading.account or directions.weigh(directions.inputs.worked_out(BY_COLUMNS))
    output = account.line.figures.copy()
    matrix = np.nan_to_num(block.sample(_MAX_SECTORS + 1))
    idle_inputs = per_unit(matrix, output)  # this turns the flows into coefficients
    codes = tuple(block.names.codes)
    table = Table(
        codes=codes,
        labels=codes,
        kind="flows",
        matrix=matrix,
        origin=Origin(""),
        output=output,
        output_summed_from=SUMMED.get(account.line.name),
        idle_inputs=idle_inputs,
        precision=block.precision,
    )
    inputs = signed(account.inputs.signs)
    uses = signed(account.uses.signs)
    return table_accounts(
        table, inputs, uses, account.line, both_directions=(directions.inputs, directions.uses)
    )


def _restored_sums(accounts: Accounts, edits: list[Edit]) -> dict[Side, Array] | None:
    """Return the block's sums after the edits, or None if they change none of its cells."""
    patches = [patch for edit in edits for patch in edit.patches if isinstance(patch.part, Block)]
    if not patches:
        return None
    sums = accounts.blocks[0].sums
    of_rows = sums[ROWS].values.copy()
    of_columns = sums[COLUMNS].values.copy()
    for patch in patches:
        np.subtract.at(of_rows, patch.rows, patch.excess)
        np.subtract.at(of_columns, patch.columns, patch.excess)
    return {"column": of_rows, "row": of_columns}
