"""Find the block whose accounts close best."""

from collections.abc import Iterator
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import amount, list_of, shorten
from wassily.readers.accounts.books import Account, Books
from wassily.readers.accounts.strays import Stray, unmatched_error, unnamed, with_value_added
from wassily.readers.cells import TEXT
from wassily.readers.guessing.position import BORROWED, odd_shape
from wassily.readers.guessing.proposals import Proposal, larger, smaller
from wassily.readers.guessing.sectors import find_sectors, shared_words, without_named_margins
from wassily.readers.guessing.stacks import Region
from wassily.readers.guessing.trials import Trial, allowing_for_slips, try_sectors
from wassily.readers.supply_use.squares import make_and_use, producers
from wassily.readers.vocabulary import fold, hint

_PER_SECTOR = 0.5  # digits: a line that fits either way is a sector, as one with no output is
_PER_STRAY = 3.0  # digits: more than is gained by taking a sector with a wrong cell for margins
_OVERRULING = 3.0  # digits: more than the two that one wrong cell costs a true sector
_MOST_STEPS = 4
_MISSPELT = 0.7  # "Oils and fats" is "Oils and fats processing"


def merit(reading: Trial) -> float:
    """Return the evidence for a reading, in digits."""
    return (
        reading.digits
        + _PER_SECTOR * len(reading.sectors.block.pairs)
        - _PER_STRAY * bool(reading.strays)
    )


def best_reading(block: Region, at: Location, has_output: bool) -> Trial:
    """Start from the lines that labels match, and take each change that the accounts prefer."""
    best = try_sectors(find_sectors(without_named_margins(block), at.exclude), at, has_output)
    if at.kind is None and (stacked := make_and_use(best.sectors.block)):
        return Trial(best.block, best.books, "flows", sectors=best.sectors, stacked=stacked)
    is_open = at.block is not None or at.kind is None
    if is_open and (inner := producers(_without_totals(block), at.block)) and inner.rows:
        return try_sectors(find_sectors(inner, at.exclude), at, has_output)
    for _ in range(_MOST_STEPS):
        rivals = [(merit(best), best)]
        for proposal in _proposals(best, at):
            rivals += _weighed(proposal, try_sectors(proposal.sectors, at, has_output), best)
        if (better := max(rivals, key=lambda item: item[0])[1]) is best:
            break
        best = better
    best = allowing_for_slips(best, at, has_output)
    return best if at.block is None else as_pinned(best, block, at, has_output)


def _without_totals(block: Region) -> Region:
    texts = block.panel.rows.texts
    return block.paired(pair for pair in block.pairs if not hint(texts(pair[0]), "row").total)


def _weighed(proposal: Proposal, read: Trial, best: Trial) -> list[tuple[float, Trial]]:
    """Return a proposal's reading with its merit, unless its sums do not bear it out."""
    rival = vouched(read)
    if rival is None or rival.account is None or not (rival.closed or rival.is_crossed):
        return []
    explained = [*rival.books.inputs.totals, *rival.account.inputs.signs, rival.account.line]
    if not set(proposal.overruled) <= {line.position for line in explained if line.side == "row"}:
        return []  # a sector that the totals forget is a fault of the totals
    if _loses_a_sector(best.sectors.block, rival.books, rival.account):
        return []
    if not proposal.parts:
        return [(merit(rival) - _OVERRULING * len(proposal.overruled), rival)]
    remark = f"{list_of(proposal.parts, 8)} are parts of other sectors, and were left out."
    bonus = _OVERRULING * len(proposal.parts)
    return [(merit(rival) + bonus, replace(rival, remark=remark))] * _needs_parents(best, rival)


def _loses_a_sector(before: Region, books: Books, account: Account) -> bool:
    """Any sector closes the accounts as a primary input and a final use, but has value added."""
    named = {column for row, column in before.pairs if shared_words(before, (row, column))}
    inputs, uses = list(books.inputs.expected), list(books.uses.expected)
    moved = [line for line in books.uses.finest if line.position in named and not line.hint.total]
    return any(
        any(with_value_added(line, account, inputs, uses))
        for line in moved[:_MOST_STEPS]
        if not books.uses.covers(line)
    )


def _needs_parents(children: Trial, parents: Trial) -> bool:
    """Children that are suppressed outright count as zeros, and leave the sums intact."""
    is_suppressed = bool(
        children.books.inputs.base.unknown.any() and not parents.books.inputs.base.unknown.any()
    )
    return parents.closed + is_suppressed > children.closed and bool(
        parents.output and parents.output.is_printed
    )


def _misses(reading: Trial) -> np.ndarray:
    closings = (reading.account.inputs, reading.account.uses) if reading.account else ()
    fits = [closing.fit.misses for closing in closings if closing.fit and closing.closes]
    return np.asarray(np.any([np.zeros(len(reading.sectors.block.pairs)), *fits], axis=0))


def _proposals(reading: Trial, at: Location) -> Iterator[Proposal]:
    frame, books = reading.sectors.frame, reading.books
    is_flawless = reading.closed == 2 and not (
        reading.strays or _misses(reading).any() or books.inputs.base.unknown.any()
    )
    yield from smaller(reading.sectors, at.exclude, is_flawless)
    rows, columns = (
        [
            line.position or 0
            for line in unnamed(frame.layout, ledger)
            if not (line.optional and line.size and ledger.covers(line))
        ]
        for ledger in (books.inputs, books.uses)
    )
    if (
        rows
        and columns
        and (
            not is_flawless
            or rows[0] < max(frame.rows)
            or _is_misspelt(frame.region, rows[0], columns[0])
        )
    ):
        yield from larger(reading.sectors, rows, columns, at.exclude)


def _is_misspelt(block: Region, row: int, column: int) -> bool:
    return any(
        SequenceMatcher(None, fold(first)[:100], fold(second)[:100]).ratio() > _MISSPELT
        for first in block.panel.rows.texts(row)
        for second in block.panel.columns.texts(column)
        if sum(map(str.isalpha, first)) > 4
    )


def guessed(block: Region) -> list[int]:
    """Return the sectors whose row and column were paired by position."""
    return [i for i, key in enumerate(block.rows.values()) if key.startswith("#")]


def _lacks_labels(reading: Trial) -> bool:
    """Say whether just one axis has labels, so that none can contradict the order."""
    block, kinds = reading.sectors.block, reading.sectors.frame.panel.grid.kinds
    is_bare = [
        BORROWED in axis.lines and not (own[list(keyed)] == TEXT).any()
        for axis, keyed, own in (
            (block.panel.rows, block.rows, kinds),
            (block.panel.columns, block.columns, kinds.T),
        )
    ]
    return sum(is_bare) == 1


def vouched(reading: Trial) -> Trial | None:
    """Return a reading only if its sums bear out the pairs that labels do not."""
    block, books = reading.sectors.block, reading.books
    if not (pairs := guessed(block)):
        return reading
    if _lacks_labels(reading):
        is_whole = all(line is reading.output for line in (*books.inputs.lines, *books.uses.lines))
        is_plain = is_whole and (reading.output is not None or reading.sectors.are_shares)
        is_clean = not (reading.fault or reading.impostor or books.inputs.base.unknown.any())
        return reading if is_clean and (reading.closed or is_plain) else None
    if reading.account is None:
        return None
    misses, size = _misses(reading), np.abs(reading.account.line.figures)
    last = len(block.pairs) - 1
    if last in pairs and not (size[last] or _is_misspelt(block, *block.pairs[last])):
        return None  # an empty row and an empty column prove nothing
    if 2 * len(pairs) > len(block.pairs):
        return reading if reading.is_crossed and not (misses[last] and last in pairs) else None
    if misses[pairs].any() or not (reading.closed or reading.is_crossed):
        return None
    if reading.is_crossed or all(_is_misspelt(block, *block.pairs[i]) for i in pairs):
        return reading
    if (reading.inputs and reading.uses) or (np.diff(reading.sectors.frame.columns) < 0).any():
        return None
    names = reading.sectors.names
    doubt = (
        f'The row "{names.codes[pairs[0]]}" was paired with the column '
        f'"{names.column_codes[pairs[0]]}" by its place alone. Spell them alike.'
    )
    return replace(reading, doubts=[*reading.doubts, doubt])


def as_pinned(best: Trial, block: Region, at: Location, has_output: bool) -> Trial:
    """Return the reading of the pinned range, or refuse it with what contradicts it."""
    sectors, grid, pin = best.sectors, block.panel.grid, str(at.block)
    rows, columns = (set(side.tolist()) for side in grid.within(pin, "block"))
    outside = [
        i for i, (r, c) in enumerate(sectors.block.pairs) if r not in rows or c not in columns
    ]
    own = [*sectors.block.pairs, *sectors.excluded.values()]
    taken = [
        line
        for ledger, inside, k in ((best.books.inputs, rows, 0), (best.books.uses, columns, 1))
        for line in ledger.lines
        if line.position in inside
        and not min(p[k] for p in own) < (line.position or 0) < max(p[k] for p in own)
    ]
    if not outside and (
        not taken
        or (not odd_shape(pin) and all(line.hint.total or line.role == "output" for line in taken))
    ):
        enclosed = list(_enclosed(best, rows, columns))
        return (
            best
            if not enclosed or best.closed
            else replace(best, fault=unmatched_error(sectors.layout, enclosed))
        )
    pairs = [p for p in dict.fromkeys(block.pairs + own) if p[0] in rows and p[1] in columns]
    is_covered = all(line.position in {p[line.side != "row"] for p in pairs} for line in taken)
    if (
        pairs
        and is_covered
        and not any(shared_words(block, sectors.block.pairs[i]) is not False for i in outside)
    ):
        exact = try_sectors(find_sectors(block.paired(pairs), at.exclude), at, has_output)
        if exact.digits >= best.digits:
            return exact
    if best.impostor and best.impostor.is_titled:
        return best
    shape = odd_shape(pin) and f" and is{odd_shape(pin)}"
    if outside:
        figure = f" (output {amount(best.output.values[outside[0]])})" if best.output else ""
        codes = [sectors.names.codes[i] for i in outside]
        problem = f"leaves out all or part of {list_of([codes[0] + figure, *codes[1:]])}"
    else:
        problem = f"takes in {list_of(repr(shorten(line.label)) for line in taken)}"
        if best.output and best.closed:
            problem += ", which the sums show to be margins"
    fault = InputError(
        f'block = "{pin}" does not fit {grid.title}{shape}: it {problem}, and the sectors lie in '
        f"{sectors.block.extent}. The layout may have changed: correct block or remove it."
        + " To leave a sector out on purpose, use exclude."
        * bool(outside)
    )
    return replace(best, impostor=None, fault=best.fault if best.strays else fault)


def _enclosed(reading: Trial, rows: set[int], columns: set[int]) -> Iterator[Stray]:
    """Yield the lines in a pinned range that have no partner, and no name that explains it."""
    for ledger, inside in ((reading.books.inputs, rows), (reading.books.uses, columns)):
        yield from (
            Stray(line)
            for line in unnamed(reading.sectors.layout, ledger)
            if line.position in inside
        )
