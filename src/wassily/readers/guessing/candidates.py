"""Find every square table on a sheet, by searching from each block that is proposed."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers.accounts.sides import OnItsSideError
from wassily.readers.grid import Grid
from wassily.readers.guessing.evidence import DECISIVE, misses, score, with_pairs_borne_out
from wassily.readers.guessing.labels import MAX_MARGINS
from wassily.readers.guessing.pages import side_by_side
from wassily.readers.guessing.panels import Panel, find_panels
from wassily.readers.guessing.position import stretches, unlabelled_blocks
from wassily.readers.guessing.proposals import (
    contradicts,
    disagreement,
    disputed_rows,
    is_coincidence,
    likeliest_first,
    matched,
)
from wassily.readers.guessing.search import best_trial
from wassily.readers.guessing.sectors import find_sectors
from wassily.readers.guessing.stacks import Region, regions
from wassily.readers.guessing.stated_block import aligned_by_position, as_stated, in_stated_order
from wassily.readers.guessing.trials import Trial, try_sectors
from wassily.readers.layout.axes import Pairing, is_counting
from wassily.readers.supply_use.squares import square_in_order

_MAX_PAIRINGS = 3
"""By code, by name and by line number."""
_MAX_FAILURES = 4
"""Where so many runs of rows under one header are no tables, the codes recur as those of a list."""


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
        return self.reading is not None and self.reading.is_readable and not self.error

    @property
    def is_confirmed(self) -> bool:
        """Whether any of its own sums bears it out."""
        return self.reading is not None and self.reading.is_confirmed

    @property
    def is_sound(self) -> bool:
        """Whether its sums bear it out, and nothing speaks against it."""
        return self.is_readable and self.is_confirmed

    @property
    def is_crossed(self) -> bool:
        """Whether its sums show that each row belongs to its column."""
        return self.reading is not None and self.reading.is_crossed


def on_sheet(
    views: Iterator[Grid], at: Location, has_output: bool, seen: list[Grid]
) -> list[Candidate]:
    """Return the tables in the first view of a sheet that has any. Its first is added to `seen`."""
    faint: list[Candidate] = []
    for number, grid in enumerate(views):
        if number == 0:
            seen.append(grid)
        tables = _in_view(grid, at, has_output, is_as_saved=number == 0)
        if any(not table.is_faint or grid.source_line for table in tables):
            return tables
        faint = faint or tables
        if any(table.is_readable for table in tables):
            break
    return faint


def _in_view(grid: Grid, at: Location, has_output: bool, is_as_saved: bool) -> list[Candidate]:
    """Return the tables that labels propose, or in their place any that figures or the job do."""
    joined = side_by_side(grid)
    tables = [] if joined is None else candidates(joined, at, has_output)
    if not any(table.is_confirmed or not (table.error or table.is_faint) for table in tables):
        tables = candidates(grid, at, has_output)
    if not is_as_saved or at.select or at.align == "position" or grid.source_line:
        return tables
    tables = _with_unlabelled(tables, joined or grid, at, has_output)
    if at.block is None or any(table.is_readable for table in tables):
        return tables
    stated = in_stated_order(joined or grid, at, has_output)
    if stated is None or any(_contradicts(table, stated) for table in tables):
        return tables
    return [Candidate.of(stated)]


def _contradicts(table: Candidate, stated: Trial) -> bool:
    """Say whether what the search found speaks against reading the stated block in its order."""
    if table.reading is None or table.is_faint:
        return not (table.is_faint or stated.is_crossed)
    if not stated.is_confirmed:
        return True
    if table.reading.deducts_value_added:
        return False
    if table.size > stated.block.size:
        return table.is_confirmed or not stated.is_crossed
    return table.reading.digits > stated.digits + DECISIVE


def candidates(grid: Grid, at: Location, has_output: bool = False) -> list[Candidate]:
    """Return the tables that a sheet's labels show; with a stated block, only the one there."""
    if at.align == "position":
        return [Candidate.of(aligned_by_position(grid, at, has_output))]
    tables = []
    for panel, matches in find_panels(grid, matched):
        if square := _square_with_repeated_names(panel, matches, at):
            tables.append(square)
        elif not is_coincidence(matches[0]):
            tables += _in_panel(panel, likeliest_first(matches), at, has_output)
    return tables


def _square_with_repeated_names(
    panel: Panel, pairings: Sequence[Pairing], at: Location
) -> Candidate | None:
    """Return a square of activities and commodities that share names, which no pairing parts."""
    square = square_in_order(panel, pairings) if at.kind is None else None
    if square is None or not square.region.overlaps(at.block):
        return None
    trial = try_sectors(find_sectors(square.region, ()), Location(file=at.file))
    return Candidate.of(
        Trial(trial.block, trial.directions, "flows", sectors=trial.sectors, stacked=square)
    )


def _in_panel(
    panel: Panel, pairings: Sequence[Pairing], at: Location, has_output: bool
) -> list[Candidate]:
    """Return a panel's tables, with its axes paired in the way whose sums hold best."""
    likeliest, *others = pairings[:_MAX_PAIRINGS]
    tables = _paired_by(panel, likeliest, at, has_output)
    for other in others:
        is_dispute = contradicts(other, likeliest)
        if not tables or (_is_settled(tables) and not is_dispute):
            continue
        rivals = _paired_by(panel, other, at, has_output)
        if _crossed_score(rivals) > _crossed_score(tables) + DECISIVE:
            if not is_dispute or _closes_in(rivals, disputed_rows(other, likeliest)):
                return _noting_dispute(rivals) if is_dispute else rivals
        if is_dispute:
            is_better = _crossed_score(tables) > _crossed_score(rivals) + DECISIVE
            if is_better and _closes_in(tables, disputed_rows(other, likeliest)):
                return _noting_dispute(tables)
            return [Candidate(tables[0].block, error=disagreement(panel, likeliest, other))]
        if _is_nearer(rivals, tables):
            tables = rivals
    return tables


def _is_settled(tables: Sequence[Candidate]) -> bool:
    """Say whether no other pairing need be tried: a table is sound, or is titled as no table."""
    return any(
        trial.is_titled_otherwise or (trial.is_readable and not trial.deducts_value_added)
        for trial in _trials(tables)
    )


def _trials(tables: Sequence[Candidate]) -> list[Trial]:
    return [table.reading for table in tables if table.reading is not None]


def _crossed_score(tables: Sequence[Candidate]) -> float:
    """Return the best score of the tables whose sums show that their pairs are right."""
    trials = [trial for trial in _trials(tables) if trial.is_readable and trial.is_crossed]
    return max((score(trial) for trial in trials if not trial.deducts_value_added), default=0.0)


def _is_nearer(rivals: Sequence[Candidate], tables: Sequence[Candidate]) -> bool:
    """Say whether a direction adds up in the rivals, where none does in the tables."""
    if any(table.is_readable for table in tables) or any(t.closed for t in _trials(tables)):
        return False
    return any(trial.closed and trial.is_crossed for trial in _trials(rivals))


def _closes_in(tables: Sequence[Candidate], rows: Sequence[int]) -> bool:
    """Say whether the sums hold for the sectors on these rows."""
    for trial in _trials(tables):
        for row, is_missed in zip(trial.sectors.block.rows, misses(trial), strict=True):
            if is_missed and row in rows:
                return False
    return True


def _noting_dispute(tables: Sequence[Candidate]) -> list[Candidate]:
    remark = "Its codes and labels pair some rows with different columns, and the sums chose."
    return [
        Candidate.of(replace(table.reading, remark=remark)) if table.reading else table
        for table in tables
    ]


def _paired_by(panel: Panel, pairing: Pairing, at: Location, has_output: bool) -> list[Candidate]:
    """Return the tables that one way of pairing the axes gives."""
    try:
        clusters = list(regions(panel, pairing, {} if panel.grid.source_line else at.select))
    except InputError as error:
        whole = Region(panel, pairing, pairing.firsts, pairing.seconds, [], [])
        return [Candidate(whole, error=error)] if whole.overlaps(at.block) else []
    tables: list[Candidate] = []
    for cluster in clusters:
        if len(tables) >= _MAX_FAILURES and not any(
            table.is_readable or table.is_confirmed for table in tables
        ):
            break
        blocks = [region.squared() for region in cluster]
        runs = [
            _search_from(block, at, has_output)
            for block in blocks
            if block.rows and block.overlaps(at.block)
        ]
        # Of several runs over one set of margins, those whose rows do not add up are imports.
        tables += [run for run in runs if run.is_crossed] or runs
    return tables


def _search_from(block: Region, at: Location, has_output: bool) -> Candidate:
    try:
        best = best_trial(block, at, has_output)
        if at.block is not None and not best.is_square_of_accounts:
            best = as_stated(best, block, at, has_output)
    except InputError as error:
        return Candidate(block, error=error)
    return Candidate.of(best)


def _with_unlabelled(
    tables: list[Candidate], grid: Grid, at: Location, has_output: bool
) -> list[Candidate]:
    """Add the tables that only figures show, where labels left room for one."""
    largest = max(
        (table.size for table in tables if table.is_confirmed and not table.error), default=0
    )
    if largest > 2 and 2 * largest + MAX_MARGINS / 2 > min(grid.kinds.shape):
        return tables
    for rival in _by_figures(grid, at, has_output):
        overlapping = [table for table in tables if table.block.overlaps(rival.block.extent)]
        if all(_is_better(rival, table) for table in overlapping):
            others = [table for table in tables if table not in overlapping]
            tables = [table for table in others if not _is_corner_of(rival, table)] + [rival]
    return tables


def _is_corner_of(table: Candidate, other: Candidate) -> bool:
    """Say whether a faulty block is only where a sound table's numbered margins meet."""
    block = table.block
    is_in_margins = max(other.block.rows) in block.margin_rows
    is_in_margins &= max(other.block.columns) in block.margin_columns
    return is_in_margins and table.is_sound and not other.is_readable


def _is_better(by_figures: Candidate, by_labels: Candidate) -> bool:
    if not by_figures.is_confirmed:
        return False
    if isinstance(by_labels.error, OnItsSideError):
        return False
    if by_labels.reading is not None and by_labels.reading.is_square_of_accounts:
        return False  # the whole square adds up too, and is no table
    if by_labels.error and by_labels.block.extent == by_figures.block.extent:
        if _is_only_numbered(by_figures):
            return False  # the codes have a fault, and numbers in their place would hide it
    if by_figures.size > by_labels.size:
        return True
    return by_figures.is_readable and not (by_labels.is_readable or by_labels.is_confirmed)


def _is_only_numbered(table: Candidate) -> bool:
    """Say whether a table's sectors have no names but 1, 2, 3 and so on."""
    return table.reading is not None and is_counting(table.reading.block.names.labels)


def _by_figures(grid: Grid, at: Location, has_output: bool) -> Iterator[Candidate]:
    """Yield the best table that the sums show in each run of rows of figures."""
    for rows in stretches(grid):
        trials = []
        for block in unlabelled_blocks(grid, rows):
            if not block.overlaps(at.block):
                continue
            with suppress(InputError):
                trial = try_sectors(find_sectors(block, at.exclude), at, has_output)
                if (borne_out := with_pairs_borne_out(trial)) is not None:
                    trials.append(borne_out)
        if not trials:
            continue
        best = max(trials, key=score)
        if at.block is not None:
            best = as_stated(best, best.sectors.whole, at, has_output)
        yield Candidate.of(best)
