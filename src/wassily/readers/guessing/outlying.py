"""Find margins that lie apart from their block: in a panel of their own, or on another sheet."""

from collections.abc import Iterable, Sequence

import numpy as np

from wassily.job.schema import Location
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.sums import may_be_sum
from wassily.readers.grid import Grid
from wassily.readers.guessing.trials import Trial, try_sectors
from wassily.readers.layout.apart import outlying_lines
from wassily.readers.vocabulary import SIDES, Side

_MOST_SOURCES = 8


def with_outlying(reading: Trial, at: Location, has_output: bool, grids: Iterable[Grid]) -> Trial:
    """Return the reading with margins from elsewhere in the file, if they make more of it hold."""
    frame, names, account = reading.sectors.frame, reading.sectors.names, reading.account
    is_open = {
        "row": not (account and account.inputs.closes),
        "column": not (account and account.uses.closes),
    }
    sides = [side for side in SIDES if is_open[side]]
    free, bound = outlying_lines(
        frame.layout, (names.codes, names.column_codes, names.labels), grids, sides
    )
    options = []
    sources = dict.fromkeys(line.cells[0] for line in free if line.cells)
    each = [[line for line in free if line.cells and line.cells[0] is grid] for grid in sources]
    hopeful = [lines for lines in each if _could_close(reading, lines, sides)][:_MOST_SOURCES]
    for lines in [*hopeful, *([free] if 1 < len(each) <= _MOST_SOURCES and not account else [])]:
        rival = try_sectors(reading.sectors, at, has_output, lines)
        is_given = reading.output is None and rival.output in lines and not has_output
        options += [rival] if rival.closed > reading.closed or is_given else []
    if account and not (options or reading.impostor or account.is_crossed):
        twins = [line for line in bound if reading.books.inputs.same(line, account.line)]
        options += [try_sectors(reading.sectors, at, has_output, (), twins)] if twins else []
    options = [one for one in options if one.kind == "flows" and not (one.fault or one.impostor)]
    return max(options, key=lambda one: (one.closed, one.is_crossed), default=reading)


def _could_close(reading: Trial, lines: Sequence[Line], sides: Sequence[Side]) -> bool:
    """Say quickly whether any mixture of a direction's lines comes near to a printed output."""
    if reading.output is None or not reading.output.is_printed or reading.fault:
        return True
    output = reading.output.figures
    for ledger in (reading.books.inputs, reading.books.uses):
        new = [
            line
            for line in lines
            if line.side == ledger.base.side and not ledger.same(line, reading.output)
        ]
        if ledger.base.side in sides and new:
            terms = np.array([line.figures for line in (ledger.base, *new, *ledger.expected)])
            if may_be_sum(terms, output, ledger.precision.absolute):
                return True
    return False
