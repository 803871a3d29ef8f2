"""Search from a proposed block for the one whose accounts close best.

The search starts with the lines that labels match, less those named as margins. At each step it
tries the neighbours that the moves yield, and goes to the one with the highest score. It stops
when none is better, or when its budget is spent. A trial costs in proportion to the block's cells,
so a fixed number of trials does too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from wassily.job.schema import Location
from wassily.phrases import list_of, shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.cells import BLANK
from wassily.readers.guessing.evidence import (
    DECISIVE,
    has_value_added,
    misses,
    score,
    signs_of_sector,
    with_pairs_borne_out,
)
from wassily.readers.guessing.labels import named_as_households, ruled_out_by_name, shared_words
from wassily.readers.guessing.moves import MOVES, Neighbour, SearchState
from wassily.readers.guessing.sectors import find_sectors
from wassily.readers.guessing.stacks import Pair, Region
from wassily.readers.guessing.trials import Trial, try_sectors
from wassily.readers.supply_use.squares import make_and_use, producers
from wassily.readers.vocabulary import hint

_MAX_TRIALS = 32
"""For one block. The published tables that need most take about half as many."""
_MAX_COLUMNS_CHECKED = 4
_MAX_SPARE_ROWS = 50
"""A symmetric table has far fewer rows than this that have no known name, and no column."""


class _Step(NamedTuple):
    score: float
    trial: Trial


def best_trial(labelled: Region, at: Location, has_output: bool) -> Trial:
    """Return the best trial within reach of the rows and columns that labels match.

    If none closes, it is the nearest one, and holds its fault.
    """
    if at.is_closed:  # every account is a sector, whatever its name
        return try_sectors(find_sectors(_every_account(labelled), at.exclude), at, has_output)
    if at.has_row_units and at.block is None:
        # No column can show that households are no sector, and their row adds up either way.
        labelled = labelled.paired(set(labelled.pairs) - set(named_as_households(labelled)))
    ruled_out = ruled_out_by_name(labelled)
    start = labelled.paired(set(labelled.pairs) - set(ruled_out))
    best = try_sectors(find_sectors(start, at.exclude), at, has_output)
    if (square := _as_square_of_accounts(best, labelled, at, has_output)) is not None:
        return replace(square, is_square_of_accounts=True)
    if _is_top_of_longer_table(best):
        return best
    tried = {tuple(best.sectors.block.pairs)}
    while not best.is_undecided:
        state = SearchState(best, ruled_out, labelled, at.exclude)
        steps = [_Step(score(best), best)]
        for neighbour in islice(_untried(state, tried), max(0, _MAX_TRIALS - len(tried))):
            rival = try_sectors(neighbour.sectors, at, has_output)
            if (step := _step_to(rival, neighbour, best)) is not None:
                steps.append(step)
        better = max(steps, key=lambda step: step.score).trial
        if better is best:
            break
        best = better
    return best


def _is_top_of_longer_table(start: Trial) -> bool:
    """Say whether a refused block is the first rows of a table that no move could make square."""
    if start.is_readable:
        return False
    rows = [line for line in start.directions.inputs.lines if not line.hint]
    return len(rows) > len(start.directions.uses.lines) + _MAX_SPARE_ROWS


def _as_square_of_accounts(
    start: Trial, labelled: Region, at: Location, has_output: bool
) -> Trial | None:
    """Return the trial of a square that holds more than a table, as a social accounting matrix."""
    # Households that receive just what the factors earn look like a subtotal of them.
    squares = dict.fromkeys((start.sectors.block, start.sectors.whole))
    if at.kind is None and (stacked := next(filter(None, map(make_and_use, squares)), None)):
        return Trial(start.block, start.directions, "flows", sectors=start.sectors, stacked=stacked)
    if at.block is None and at.kind is not None:
        return None
    accounts = _other_than_totals(labelled)
    block = producers(labelled.paired(accounts), at.block)
    if block is None or not block.rows:
        return None
    others = set(accounts) - set(block.pairs)
    sectors = replace(find_sectors(block, at.exclude), other_accounts=others)
    return try_sectors(sectors, at, has_output)


def _other_than_totals(labelled: Region) -> list[Pair]:
    texts = labelled.panel.rows.texts
    return [pair for pair in labelled.pairs if not hint(texts(pair[0]), "row").total]


def _every_account(labelled: Region) -> Region:
    """Return a square without its totals. Only in the last place is "Production" one of those."""
    accounts = sorted(_other_than_totals(labelled))
    if accounts and hint(labelled.panel.rows.texts(accounts[-1][0]), "row").role == "output":
        accounts.pop()
    return labelled.paired(accounts)


def _untried(state: SearchState, tried: set[tuple[Pair, ...]]) -> Iterator[Neighbour]:
    """Yield the neighbours that are not in `tried`, and add them to it."""
    for move in MOVES:
        for neighbour in move(state):
            pairs = tuple(neighbour.sectors.block.pairs)
            if pairs not in tried:
                tried.add(pairs)
                yield neighbour


def _step_to(trial: Trial, neighbour: Neighbour, best: Trial) -> _Step | None:
    """Return a neighbour's trial with its score, unless the sums do not bear its move out."""
    if neighbour.restored:
        return _restoring_step(trial, neighbour.restored, best)
    rival = with_pairs_borne_out(trial)
    if rival is None or not (rival.closed or rival.is_crossed) or rival.is_all_zero:
        return None
    if not _sums_need(rival, neighbour.overruled) or _loses_a_sector(best, rival):
        return None
    mends_fault = best.unmatched and rival.is_readable and rival.closed >= best.closed
    if mends_fault and not neighbour.overruled and _ends_at_totals(rival):
        return _Step(max(score(rival), score(best) + DECISIVE), rival)
    if not neighbour.parts:
        return _Step(score(rival) - DECISIVE * len(neighbour.overruled), rival)
    if not _needs_parents(best, rival):
        return None
    remark = f"{list_of(neighbour.parts, 8)} are parts of other sectors, and were left out."
    return _Step(score(rival) + DECISIVE * len(neighbour.parts), replace(rival, remark=remark))


def _restoring_step(rival: Trial, restored: Sequence[Pair], best: Trial) -> _Step | None:
    """Return the step that takes lines back as sectors, if the sums show them to be sectors.

    Any sector closes the accounts as a primary input and a final use, so the block without them
    proves nothing by closing. The block with them must only close as well.
    """
    winning_score = max(score(rival), score(best) + DECISIVE)
    if best.wrong_kind and rival.totals and rival.is_readable:
        return _Step(winning_score, rival)  # without the line, its totals were taken for output
    if rival.closed < best.closed or (rival.wrong_kind and not best.wrong_kind):
        return None
    if rival.account is None and best.account is None and rival.kind == "coefficients":
        if len(rival.totals) != len(best.totals):  # printed totals include it, or do not
            return _Step(winning_score, rival) if len(rival.totals) > len(best.totals) else None
        undecided = _undecided(rival, restored, best)
        return None if undecided is None else _Step(winning_score, undecided)
    if not rival.is_confirmed and _has_tested_sums(rival):
        return None
    is_missed = dict(zip(rival.sectors.block.pairs, misses(rival), strict=True))
    for pair in restored:
        adds_up = rival.is_confirmed and not is_missed[pair]
        if adds_up + signs_of_sector(best, rival.sectors.block, pair) < 2:  # a slip may spoil one
            return None
    return _Step(winning_score, rival)


def _undecided(rival: Trial, restored: Sequence[Pair], best: Trial) -> Trial | None:
    """Return the larger of two blocks of coefficients that no sum tells apart, with a question."""
    block = rival.sectors.block
    kinds = block.panel.grid.kinds
    if any(kinds[pair] == BLANK or not shared_words(block, pair) for pair in restored):
        return None
    larger = rival.sectors.extent
    if larger is None:
        return rival  # a long table lists a buyer only if it buys
    names = [
        shorten(label)
        for pair, label in zip(block.pairs, rival.sectors.names.labels, strict=True)
        if pair in restored
    ]
    quoted = list_of(f'"{name}"' for name in names)
    answers = [PossibleAnswer({"block": larger}, f"{quoted} among the sectors")]
    if best.sectors.extent != larger:
        answers.append(
            PossibleAnswer({"block": best.sectors.extent}, f"{quoted} left out of the block")
        )
    question = QuestionError(
        f"In {rival.block.title}, {quoted} has a row and a column as a sector does, but not a "
        "sector's name. The table has no sums that would show which it is.",
        answers,
    )
    return replace(rival, fault=rival.fault or question, is_undecided=True)


def _ends_at_totals(trial: Trial) -> bool:
    """Say whether the block is followed by its own totals on both axes, and by no sector."""
    for direction in (trial.directions.inputs, trial.directions.uses):
        side = direction.base.side
        after = trial.margin_at(side, max(trial.block.layout.placement(side).sectors) + 1)
        if after is None or not direction.repeats_base(after):
            return False
    columns = [
        line for line in trial.directions.uses.finest if not trial.directions.uses.covers(line)
    ]
    return not any(has_value_added(trial, column) for column in columns[:_MAX_COLUMNS_CHECKED])


def _has_tested_sums(trial: Trial) -> bool:
    account = trial.account
    return account is not None and not (account.inputs.fit is None and account.uses.fit is None)


def _sums_need(trial: Trial, pairs: Sequence[Pair]) -> bool:
    """Say whether the sums need these lines. A sector that the totals forget is their fault."""
    account = trial.account
    assert account is not None
    directions = trial.directions
    lines = [*directions.inputs.totals, *account.inputs.signs, account.line, account.twin]
    if account.uses.closes:
        lines += [*directions.uses.totals, *account.uses.signs]
        lines += [line for line in directions.uses.lines if not line.size or line.hint.total]
    else:  # no sum tests the columns
        lines += directions.uses.lines
    needed = {(line.side, line.position) for line in lines if line is not None}
    return all({("row", row), ("column", column)} <= needed for row, column in pairs)


def _loses_a_sector(before: Trial, after: Trial) -> bool:
    """Say whether a column that has moved to the margins has value added, as only sectors do."""
    block = before.sectors.block
    named = {pair[1] for pair in block.pairs if shared_words(block, pair)}
    uses = after.directions.uses
    moved = [line for line in uses.finest if line.position in named and not line.hint.total]
    return any(
        has_value_added(after, line, fellows=moved)
        for line in moved[:_MAX_COLUMNS_CHECKED]
        if not uses.covers(line)
    )


def _needs_parents(with_parts: Trial, without_parts: Trial) -> bool:
    """Say whether the table is better read by its parents than by their parts."""
    if without_parts.output is None or not without_parts.output.is_printed:
        return False
    # Parts that are suppressed outright count as zeros, and leave the sums intact.
    are_parts_suppressed = (
        with_parts.directions.inputs.base.unknown.any()
        and not without_parts.directions.inputs.base.unknown.any()
    )
    if are_parts_suppressed:
        return without_parts.closed >= with_parts.closed
    return without_parts.closed > with_parts.closed
