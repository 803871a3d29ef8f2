"""Find every square table on a sheet."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers.cells import NIL, TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.pages import side_by_side
from wassily.readers.guessing.panels import Panel, find_panels
from wassily.readers.guessing.position import pinned_by_position, stretches, unlabelled_blocks
from wassily.readers.guessing.search import as_pinned, best_reading, merit, vouched
from wassily.readers.guessing.sectors import MOST_MARGINS, find_sectors
from wassily.readers.guessing.stacks import Region, regions
from wassily.readers.guessing.trials import Trial, try_sectors
from wassily.readers.layout.axes import Axis, Pairing, pairings


@dataclass(frozen=True, eq=False)
class Candidate:
    """Something on a sheet that looks like a square table: read, or with the reason why not."""

    block: Region
    reading: Trial | None = None
    error: InputError | None = None

    @classmethod
    def of(cls, reading: Trial) -> "Candidate":
        """Return the candidate for a block that was read, if only as far as a fault."""
        return cls(reading.sectors.block, reading, reading.fault)

    @property
    def grid(self) -> Grid:
        """The sheet that it lies on."""
        return self.block.panel.grid

    @property
    def size(self) -> int:
        """How many sectors it has."""
        return len(set(self.block.rows.values()))

    @property
    def is_faint(self) -> bool:
        """Whether only one label matches, so that it may be no table at all."""
        return self.size < 2

    @property
    def is_readable(self) -> bool:
        """Whether nothing speaks against it."""
        return self.reading is not None and not (self.error or self.reading.impostor)

    @property
    def is_confirmed(self) -> bool:
        """Whether any of its own sums bears it out."""
        return self.reading is not None and bool(self.reading.closed or self.reading.is_crossed)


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


def on_sheet(
    views: Iterator[Grid], at: Location, has_output: bool, seen: list[Grid]
) -> list[Candidate]:
    """Return the tables in the first view of a sheet that has any. That view is added to `seen`."""
    first: list[Candidate] = []
    for k, grid in enumerate(views):
        seen += [grid] * (k == 0)
        joined = side_by_side(grid)
        found = [] if joined is None else candidates(joined, at, has_output)
        if not any(c.is_confirmed or not (c.error or c.is_faint) for c in found):
            found = candidates(grid, at, has_output)
        if k == 0 and not (at.select or at.align == "position" or grid.source_line):
            found = _with_unlabelled(found, joined or grid, at, has_output)
        if any(not c.is_faint or grid.source_line for c in found):
            return found
        first = first or found
        if any(c.is_readable for c in found):
            break
    return first


def _with_unlabelled(
    found: list[Candidate], grid: Grid, at: Location, has_output: bool
) -> list[Candidate]:
    """Add the tables that only figures show, where labels left room for one."""
    sure = max((c.size for c in found if c.is_confirmed and not c.error), default=0)
    if sure > 2 and 2 * sure + MOST_MARGINS / 2 > min(grid.kinds.shape):
        return found
    for rival in by_figures(grid, at, has_output):
        within = [c for c in found if c.block.overlaps(rival.block.extent)]
        is_better = all(
            c.size < rival.size or (rival.is_readable and not (c.is_readable or c.is_confirmed))
            for c in within
        )
        if is_better and (rival.is_confirmed or not within):
            found = [*(c for c in found if c not in within), rival]
    return found


def candidates(grid: Grid, at: Location, has_output: bool = False) -> list[Candidate]:
    """Return the sheet's tables; with a pinned block, only the one that it touches."""
    if at.align == "position":
        sectors = find_sectors(pinned_by_position(grid, at.block), at.exclude)
        return [Candidate.of(try_sectors(sectors, at, has_output))]
    return [
        c
        for panel, found in find_panels(grid, matched)
        for c in _in_panel(panel, found, at, has_output)
    ]


def by_figures(grid: Grid, at: Location, has_output: bool) -> Iterator[Candidate]:
    """Yield the tables that a sheet's sums show, where its labels show none."""
    for rows in stretches(grid):
        found = []
        for block in unlabelled_blocks(grid, rows):
            with suppress(InputError):
                reading = vouched(try_sectors(find_sectors(block, at.exclude), at, has_output))
                found += [reading] if reading and block.overlaps(at.block) else []
        if found:
            best = max(found, key=merit)
            yield Candidate.of(
                best if at.block is None else as_pinned(best, best.sectors.whole, at, has_output)
            )


def _in_panel(
    panel: Panel, found: list[Pairing], at: Location, has_output: bool
) -> Iterator[Candidate]:
    best = found[0]
    labelled = min(len(best.first.distinct), len(best.second.distinct))
    if best.count < min(0.3 * labelled, labelled - 20):
        return  # a few labels coincide, as between the products and industries of a use table
    try:
        best = _consistent(panel, found)
        clusters = list(regions(panel, best, {} if panel.grid.source_line else at.select))
    except InputError as error:
        whole = Region(panel, best, best.firsts, best.seconds, [], [])
        yield from [Candidate(whole, error=error)] if whole.overlaps(at.block) else []
        return
    for cluster in clusters:
        blocks = [block for region in cluster if (block := region.squared()).overlaps(at.block)]
        read = [_candidate(block, at, has_output) for block in blocks if block.rows]
        # Of several runs over one set of margins, those whose rows do not add up are imports.
        yield from [c for c in read if c.reading and c.reading.is_crossed] or read


def _candidate(block: Region, at: Location, has_output: bool) -> Candidate:
    try:
        return Candidate.of(best_reading(block, at, has_output))
    except InputError as error:
        return Candidate(block, error=error)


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
