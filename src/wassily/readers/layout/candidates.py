"""Find every square table on a sheet."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers.cells import NIL, TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.axes import Axis, Pairing, pairings
from wassily.readers.layout.nature import Reading, read_block
from wassily.readers.layout.panels import Panel, find_panels
from wassily.readers.layout.pinned import block_by_position, check_fit, overlaps
from wassily.readers.layout.sectors import find_sectors
from wassily.readers.layout.stacks import Block, blocks


@dataclass(frozen=True, eq=False)
class Candidate:
    """Something on a sheet that looks like a square table: read, or with the reason why not."""

    grid: Grid
    size: int
    block: Block | None = None
    reading: Reading | None = None
    error: InputError | None = None
    is_faint: bool = False
    """Whether only one label matches, so that it may be no table at all."""


def matched(panel: Panel) -> tuple[Panel, list[Pairing]] | None:
    """Return the ways in which a panel's rows match its columns, if there are any."""
    found = [p.beyond_headers() for p in pairings(panel.rows, panel.columns, panel.could_head)]
    found = sorted((pairing for pairing in found if pairing.count), key=lambda p: -p.count)
    if not found:
        return None
    best = found[0]
    cells = panel.grid.kinds[list(best.firsts)[:200]][:, list(best.seconds)[:200]]
    is_small = len(panel.rows.positions) <= 6 and len(panel.columns.positions) <= 8
    has_figures = (
        is_number(cells).any()
        or (cells == NIL).all()
        or (best.count > 1 and (cells != TEXT).mean() > 0.5 and cells.any())
    )
    if not has_figures or (best.count == 1 and not is_small):
        return None
    # The first lines of figures may have been tried as labels.
    top, left = min(best.firsts), min(best.seconds)
    rows = Axis(panel.rows.positions, {k: v for k, v in panel.rows.lines.items() if k < left})
    columns = Axis(
        panel.columns.positions, {k: v for k, v in panel.columns.lines.items() if k < top}
    )
    found = [
        p
        for p in found
        if set(p.first.lines) <= set(rows.lines) and set(p.second.lines) <= set(columns.lines)
    ]
    return (replace(panel, rows=rows, columns=columns), found) if found else None


def candidates(grid: Grid, at: Location, has_output: bool = False) -> list[Candidate]:
    """Return the sheet's tables; with a pinned block, only the one that it touches."""
    if at.align == "position":
        return [_candidate(block_by_position(grid, at.block), at, has_output, False)]
    return [
        c
        for panel, found in find_panels(grid, matched)
        for c in _in_panel(panel, found, at, has_output)
    ]


def _in_panel(
    panel: Panel, found: list[Pairing], at: Location, has_output: bool
) -> Iterator[Candidate]:
    best = found[0]
    labelled = min(len(best.first.distinct), len(best.second.distinct))
    if best.count < min(0.3 * labelled, labelled - 20):
        return  # a few labels coincide, as between the products and industries of a use table
    faint = best.count < 2
    select = {} if panel.grid.source_line else at.select
    try:
        best = _consistent(panel, found)
        clusters = list(blocks(panel, best, select))
    except InputError as error:
        whole = Block(panel, best, list(zip(best.firsts, best.seconds, strict=False)), [], [])
        if at.block is None or overlaps(whole, at.block):
            yield Candidate(panel.grid, best.count, error=error, is_faint=faint)
        return
    for cluster in clusters:
        cluster = [block for block in cluster if at.block is None or overlaps(block, at.block)]
        read = [_candidate(block, at, has_output, faint) for block in cluster]
        # Of several runs over one set of margins, those whose rows do not add up are imports.
        closed = [
            c for c in read if c.reading and c.reading.evidence and c.reading.evidence.balances
        ]
        yield from closed or read


def _candidate(block: Block, at: Location, has_output: bool, faint: bool) -> Candidate:
    grid = block.panel.grid
    try:
        reading = read_block(find_sectors(block, at.exclude), at, has_output)
        if at.block is not None and reading.nature not in ("inverse", "supply", "use"):
            check_fit(reading, at.block)
    except InputError as error:
        return Candidate(grid, len(block.pairs), block, error=error, is_faint=faint)
    return Candidate(grid, len(reading.sectors.rows), block, reading, is_faint=faint)


def _consistent(panel: Panel, found: list[Pairing]) -> Pairing:
    """Return the best pairing, unless codes and labels pair the lines differently."""
    best = found[0]
    plain = [
        p for p in found if not p.first.affix and not p.second.affix and p.count >= 0.6 * best.count
    ]
    for other in plain:
        clashes = [
            row
            for row, column in other.partners.items()
            if best.partners.get(row, column) != column
        ]
        if len(clashes) < 2 or (other.is_ordinal and not best.is_ordinal):
            continue
        if best.is_ordinal:
            return _consistent(panel, found[found.index(other) :])
        grid, row = panel.grid, clashes[0]
        code, label = (grid.text(row, pairing.first.lines[-1]) for pairing in (best, other))
        places = [grid.place(p.second.lines[-1], p.partners[row]) for p in (best, other)]
        raise InputError(
            f'In {grid.title}, codes and labels disagree: one row has both "{code}" and "{label}", '
            f"which head different columns ({places[0]} and {places[1]}). Correct the headers."
        )
    return best
