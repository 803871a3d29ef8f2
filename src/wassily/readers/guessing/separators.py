"""Tell whether a table's decimal separator is in doubt, and how well its sums bear one out."""

import numpy as np

from wassily.readers.cells import AMBIGUOUS, DECISIVE, TEXT, Decimal, read_cell
from wassily.readers.guessing.trials import Trial

_MAX_SECTORS_OUTVOTED = 500
"""In a larger table the figures far outnumber the codes."""
_TEXTS_SAMPLED = 50


def other_separator(separator: Decimal | None) -> Decimal:
    """Return the comma for the point, and the point for the comma."""
    return "," if separator == "." else "."


def count_exact_sums(trial: Trial) -> int:
    """Count the directions in which a table adds up to its rounding."""
    if trial.is_square_of_accounts and not trial.closed:
        # Such a square has no output, but its accounts have totals, and each of them balances.
        inputs = trial.directions.inputs
        uses = trial.directions.uses
        has_totals = any(map(inputs.repeats_base, inputs.lines))
        has_totals |= any(map(uses.repeats_base, uses.lines))
        return int(has_totals) + int(inputs.same(inputs.base, uses.base))
    if trial.account is None:
        return 0
    return int(trial.account.inputs.is_exact) + int(trial.account.uses.is_exact)


def doubtful_number(trial: Trial) -> tuple[int, int] | None:
    """Return a cell such as 1,234 whose reading no other cell of the table bears out."""
    layout = trial.block.layout
    positions = {"row": list(layout.rows.sectors), "column": list(layout.columns.sectors)}
    for line in (*trial.inputs, *trial.uses, trial.output):
        if line is not None and line.position is not None:
            positions[line.side].append(line.position)
    kinds = layout.grid.kinds[np.ix_(positions["row"], positions["column"])]
    if (kinds == DECISIVE).any() or not (kinds == AMBIGUOUS).any():
        return None
    i, j = np.argwhere(kinds == AMBIGUOUS)[0]
    return positions["row"][i], positions["column"][j]


def is_outvoted(trial: Trial) -> bool:
    """Say whether codes such as 32.1 have outvoted figures that use the other separator."""
    layout = trial.block.layout
    rows = layout.rows.sectors
    columns = layout.columns.sectors
    if len(rows) > _MAX_SECTORS_OUTVOTED:
        return False
    kinds = layout.grid.kinds[np.ix_(rows, columns)]
    cells = np.argwhere(kinds == TEXT)[:_TEXTS_SAMPLED]
    if not len(cells) or (kinds == DECISIVE).any():
        return False
    other = other_separator(layout.grid.decimal)
    texts = [layout.grid.text(rows[i], columns[j]) for i, j in cells]
    return all(read_cell(text, other)[0] != TEXT for text in texts)
