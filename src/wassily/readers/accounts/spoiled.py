"""Find the subtotals that slips have hidden from the ledger, so that they can show the slips."""

from collections.abc import Iterator, Sequence

import numpy as np

from wassily.analysis.arrays import Array, Mask
from wassily.analysis.tolerances import NOISE
from wassily.readers.accounts.ledger import Ledger
from wassily.readers.accounts.lines import Line, summed
from wassily.readers.accounts.subtotals import Parts
from wassily.readers.accounts.sums import few, slack

_TELLING = 1000  # times its rounding. A smaller sum may agree with another by chance
_LONGEST_RUN = 8
_SLIPS = 0.05  # of the sectors. A sum that fails more often lacks a part


def spoiled_totals(ledger: Ledger, crossing: Sequence[Ledger]) -> dict[Line, Parts]:
    """Return each such total with its parts. `crossing` is the block's other ledger, if any."""
    return dict([*_of_neighbours(ledger), *_of_the_block(ledger, crossing)])


def may_hold_block(line: Line) -> bool:
    """Say whether a line could be a total with the block in it, as wages cannot."""
    return line.hint.total or line.role in ("", "intermediate", "output", "supply")


def _agreement(ledger: Ledger, line: Line, other: Line, times: float) -> Mask:
    """Say where two lines agree, among the figures that are so many times their rounding."""
    allowed: Array = ledger.tolerance(line, other) + NOISE * np.abs(line.figures)
    is_same = np.abs(line.figures - other.figures) <= allowed
    return np.asarray(is_same[(np.abs(line.figures) > times * allowed) | ~is_same])


def _block_totals(ledger: Ledger) -> list[Line]:
    """Return the lines that equal the block's sums in at least half of the sectors."""

    def is_total(line: Line) -> bool:
        is_same = _agreement(ledger, line, ledger.base, 2 if line.hint else _TELLING**0.5)
        return bool(is_same.sum() >= max(2, len(is_same) / 2))

    return [o for o in ledger.lines if o.role != "output" and may_hold_block(o) and is_total(o)]


def _of_the_block(ledger: Ledger, crossing: Sequence[Ledger]) -> Iterator[tuple[Line, Parts]]:
    """After a line is pasted over, no sum across it agrees. The printed totals' sums still do."""
    found = _block_totals(ledger)
    grand = [] if found else [line.figures.sum() for o in crossing for line in _block_totals(o)]
    rounding = slack(ledger.precision.absolute, 2 * len(ledger.base.values))
    for line in ledger.finest:
        gaps = [abs(line.figures.sum() - total) - NOISE * abs(total) for total in grand]
        is_telling = line.hint or abs(line.figures.sum()) > _TELLING * rounding
        if line in found or (is_telling and min(gaps, default=np.inf) <= rounding):
            yield line, {ledger.base: 1}


def _of_neighbours(ledger: Ledger) -> Iterator[tuple[Line, Parts]]:
    """Yield a named line that adds up the lines just before it or just after it, but for a slip."""
    lines = [line for line in ledger.finest if line.size]
    for k, line in enumerate(lines):
        sides = (lines[:k][::-1], lines[k + 1 :]) if line.hint else ()
        runs = (side[:n] for side in sides for n in range(2, min(len(side), _LONGEST_RUN) + 1))
        for run in runs:
            is_same = _agreement(ledger, line, summed("", line.side, run), _TELLING**0.5)
            if is_same.sum() > 2 and few(int((~is_same).sum()), len(is_same), _SLIPS):
                yield line, dict.fromkeys(run, 1)
                break
