"""How well a trial's sums bear it out: the one score of the search, and its conditions."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Mask
from wassily.questions import PossibleAnswer
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.unmatched import sign_of_sector
from wassily.readers.accounts.value_added import value_added
from wassily.readers.cells import TEXT
from wassily.readers.guessing.labels import (
    is_abbreviated,
    is_input_and_final_use,
    is_institution,
    is_misspelt,
    shared_words,
)
from wassily.readers.guessing.position import BORROWED
from wassily.readers.guessing.stacks import Pair, Region
from wassily.readers.guessing.trials import Trial
from wassily.readers.vocabulary import is_only_hints, mentions

_PER_SECTOR = 0.5
"""Digits. A line that fits either way is a sector, as one with no output is."""
DECISIVE = 3.0
"""Digits. One wrong cell costs a true sector two, so a smaller lead settles nothing."""


def score(trial: Trial) -> float:
    """Return the evidence for a trial, in digits of agreement."""
    total = trial.digits + _PER_SECTOR * trial.block.size
    if trial.unmatched:
        total -= DECISIVE
    # An institution adds up as well as a sector does, so its digits are no evidence.
    return total - len(institutions_among(trial)) * (total / trial.block.size + DECISIVE)


def institutions_among(trial: Trial) -> list[int]:
    """Return the sectors that lack a sector's accounts, from the first named as an institution."""
    if trial.kind != "flows":
        return []
    added = value_added(trial.directions.inputs, trial.inputs, trial.uses)
    if not added:
        return []
    has_added = np.any([line.figures for line in added], axis=0)
    has_trade = np.all([line.figures for line in trial.block.sums.values()], axis=0)
    labels = trial.block.names.labels
    suspects = np.flatnonzero(has_trade & ~has_added).tolist()
    if not is_flawless(trial):  # households may pay wages, so only sound sums make them a sector
        suspects += [i for i in np.flatnonzero(has_trade).tolist() if _is_households(labels[i])]
    first = min((i for i in suspects if is_institution(labels[i])), default=len(labels))
    return sorted({i for i in suspects if i >= first})


def _is_households(label: str) -> bool:
    return is_only_hints(label) and mentions("part", label)


def misses(trial: Trial) -> Mask:
    """Say in which sectors an identity fails that holds in the others."""
    is_missed = np.zeros(trial.block.size, dtype=bool)
    if trial.account is not None:
        for closing in (trial.account.inputs, trial.account.uses):
            if closing.fit is not None and closing.closes:
                is_missed |= closing.fit.misses
    return is_missed


def is_flawless(trial: Trial) -> bool:
    """Say whether every row and every column adds up, with no figure missing."""
    if trial.closed < 2 or trial.unmatched:
        return False
    return not (misses(trial).any() or trial.directions.inputs.base.unknown.any())


def has_value_added(trial: Trial, column: Line, fellows: Collection[Line] = ()) -> bool:
    """Say whether a column has value added. Its `fellows` may be sectors too, and no final uses."""
    if trial.account is None:
        return False
    inputs = list(trial.directions.inputs.expected)
    uses = [line for line in trial.directions.uses.expected if line not in fellows]
    return bool(sign_of_sector(column, trial.account, inputs, uses))


def signs_of_sector(trial: Trial, matches: Region, pair: Pair) -> int:
    """Count the signs that two margins of a trial are a sector: one name, and value added."""
    column = trial.margin_at("column", pair[1])
    is_named_alike = shared_words(matches, pair) is not False
    return is_named_alike + (column is not None and has_value_added(trial, column))


def paired_by_position(block: Region) -> list[int]:
    """Return the sectors whose row and column were paired by their order alone."""
    return [i for i, key in enumerate(block.rows.values()) if key.startswith("#")]


def with_pairs_borne_out(trial: Trial) -> Trial | None:
    """Return a trial only if its sums bear out the pairs that labels do not."""
    block = trial.sectors.block
    guesses = paired_by_position(block)
    if not guesses:
        return trial
    last = len(block.pairs) - 1
    if last in guesses and is_input_and_final_use(block, block.pairs[last]):
        return None  # households that spend all their wages close the accounts as a sector too
    if _needs_no_labels(trial):
        return trial
    if trial.account is None or _count_bare_axes(block) == 1:
        return None
    is_missed = misses(trial)
    is_last_empty = not trial.account.line.figures[last]
    if last in guesses and is_last_empty and not is_misspelt(block, block.pairs[last]):
        return None  # an empty row and an empty column prove nothing
    if 2 * len(guesses) > len(block.pairs):
        is_last_wrong = last in guesses and is_missed[last]
        return trial if trial.is_crossed and not is_last_wrong else None
    if is_missed[guesses].any() or not trial.is_confirmed:
        return None
    if trial.is_crossed or all(is_misspelt(block, block.pairs[i]) for i in guesses):
        return trial
    is_shuffled = (np.diff(trial.sectors.frame.columns) < 0).any()
    if is_shuffled or (trial.inputs and trial.uses):
        return None
    return _with_doubt_on_pair(trial, guesses[0])


def _needs_no_labels(trial: Trial) -> bool:
    """Say whether no labels contradict the order, and the block's edge is plain."""
    block = trial.sectors.block
    bare_axes = _count_bare_axes(block)
    if not bare_axes and all(is_abbreviated(block, pair) for pair in block.pairs):
        bare_axes = 1  # such headings say no more than the order does
    if not bare_axes or not trial.is_readable or trial.directions.inputs.base.unknown.any():
        return False
    margins = [*trial.directions.inputs.lines, *trial.directions.uses.lines]
    has_only_output = all(line is trial.output for line in margins)
    if trial.sectors.are_shares:
        return trial.is_confirmed or has_only_output
    return bare_axes == 1 and bool(trial.closed or (has_only_output and trial.output))


def _count_bare_axes(block: Region) -> int:
    """Count the axes that have no words beside their sectors."""
    panel = block.panel
    kinds = panel.grid.kinds
    has_bare_rows = BORROWED in panel.rows.lines and not (kinds[list(block.rows)] == TEXT).any()
    has_bare_columns = (
        BORROWED in panel.columns.lines and not (kinds[:, list(block.columns)] == TEXT).any()
    )
    return int(has_bare_rows) + int(has_bare_columns)


def _with_doubt_on_pair(trial: Trial, sector: int) -> Trial:
    names = trial.sectors.names
    doubt = (
        f'The row "{names.codes[sector]}" was paired with the column '
        f'"{names.column_codes[sector]}" by its place alone. Spell them alike.'
    )
    answers = list(trial.answers)
    if extent := trial.sectors.extent:
        keys = {"block": extent, "align": "position"}
        answers.append(PossibleAnswer(keys, "the rows and columns list the same sectors, in order"))
    return replace(trial, doubts=[*trial.doubts, doubt], answers=answers)
