"""Read the block that a job states. It is never changed: it is read, or refused with the reason."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import amount, count_of, list_of, shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.unmatched import UnmatchedLine, unmatched_error, unnamed
from wassily.readers.grid import Grid, parse_range
from wassily.readers.guessing.evidence import (
    institutions_among,
    is_flawless,
    paired_by_position,
    with_pairs_borne_out,
)
from wassily.readers.guessing.labels import shared_words
from wassily.readers.guessing.position import block_at, panel_around
from wassily.readers.guessing.sectors import find_sectors
from wassily.readers.guessing.stacks import Pair, Region
from wassily.readers.guessing.trials import Trial, allowing_for_slips, try_sectors
from wassily.readers.layout.axes import Axis, pairings


@dataclass(frozen=True)
class StatedBlock:
    """The rows and columns of a grid that lie in the job's range."""

    cells: str
    rows: list[int]
    columns: list[int]

    @classmethod
    def on(cls, grid: Grid, cells: str) -> "StatedBlock":
        """Return the lines of a grid that lie in a range."""
        rows, columns = grid.within(cells, "block")
        return cls(cells, rows.tolist(), columns.tolist())

    @property
    def is_square(self) -> bool:
        """Whether it has as many rows as columns, apart from empty ones."""
        return len(self.rows) == len(self.columns) > 0

    @property
    def odd_shape(self) -> str:
        """Words for how the range fails to be square, or none if it is square."""
        rows, columns = parse_range(self.cells) or ((), ())
        if len(rows) == len(columns):
            return ""
        return f"not square ({count_of(len(rows), 'row')}, {count_of(len(columns), 'column')})"

    def holds(self, pair: Pair) -> bool:
        """Say whether a row and a column both lie in it."""
        is_row_inside = bool(self.rows) and self.rows[0] <= pair[0] <= self.rows[-1]
        return is_row_inside and self.columns[0] <= pair[1] <= self.columns[-1]

    def holds_line(self, line: Line) -> bool:
        """Say whether a line of the margins lies in it."""
        return line.position in (self.rows if line.side == "row" else self.columns)


def aligned_by_position(grid: Grid, at: Location, has_output: bool) -> Trial:
    """Return the trial of the stated block, with its first row paired to its first column."""
    if at.block is None:
        raise InputError('align = "position" needs block, to say where the table lies.')
    stated = StatedBlock.on(grid, at.block)
    if not stated.is_square:
        raise InputError(
            f'block = "{at.block}" is not square in {grid.title}: it has '
            f"{count_of(len(stated.rows), 'row')} and {count_of(len(stated.columns), 'column')} "
            "that are not empty. Correct the range."
        )
    region = block_at(grid, stated.rows, stated.columns)
    return try_sectors(find_sectors(region, at.exclude), at, has_output)


def in_stated_order(grid: Grid, at: Location, has_output: bool) -> Trial | None:
    """Return the stated block paired by position, if the job or the sums vouch for that order."""
    try:
        trial = aligned_by_position(grid, at, has_output)
    except InputError:
        return None
    if not trial.is_readable:
        return None
    if trial.is_crossed or not paired_by_position(trial.sectors.block):
        return trial
    if at.output and not _is_order_contradicted(trial.sectors.block):
        return trial
    return with_pairs_borne_out(trial)


def _is_order_contradicted(block: Region) -> bool:
    """Say whether the likeliest match of labels pairs some row with another column."""
    rows = block.panel.rows.only(list(block.rows))
    columns = block.panel.columns.only(list(block.columns))
    matches = pairings(rows, columns)
    return bool(matches) and not set(matches[0].partners.items()) <= set(block.pairs)


def as_stated(best: Trial, labelled: Region, at: Location, has_output: bool) -> Trial:
    """Return the trial of the stated block, given the best one that the search found around it."""
    assert at.block is not None
    stated = StatedBlock.on(labelled.panel.grid, at.block)
    best = allowing_for_slips(best, at, has_output)
    block = best.sectors.block
    left_out = [i for i, pair in enumerate(block.pairs) if not stated.holds(pair)]
    taken_in = _margins_at_the_edge(best, stated)
    are_totals = all(line.hint.total or line.role == "output" for line in taken_in)
    if not left_out and (not taken_in or (are_totals and not stated.odd_shape)):
        return _with_enclosed_lines(best, stated)
    exact = _paired_by_label(best, labelled, stated, taken_in, at, has_output)
    if exact is not None:
        is_sector_lost = any(shared_words(block, block.pairs[i]) is not False for i in left_out)
        is_closed_model = is_flawless(exact) and bool(institutions_among(exact))
        adds_up_as_well = exact.digits >= best.digits or is_closed_model
        if best.is_undecided or (adds_up_as_well and not is_sector_lost):
            return exact
    if best.wrong_kind and best.wrong_kind.is_titled:
        return best
    if best.unmatched:
        return replace(best, wrong_kind=None)
    return replace(best, wrong_kind=None, fault=_misfit(best, stated, left_out, taken_in))


def _margins_at_the_edge(trial: Trial, stated: StatedBlock) -> list[Line]:
    """Return the margins that lie in the stated range, before or after all the sectors."""
    lines = []
    for line in (*trial.directions.inputs.lines, *trial.directions.uses.lines):
        placement = trial.sectors.layout.placement(line.side)
        sectors = [*placement.sectors, *placement.excluded]
        if stated.holds_line(line) and not min(sectors) < (line.position or 0) < max(sectors):
            lines.append(line)
    return lines


def _with_enclosed_lines(trial: Trial, stated: StatedBlock) -> Trial:
    """Return the trial, with a fault if the range holds lines that no name or sum explains."""
    layout = trial.sectors.layout
    enclosed = [
        UnmatchedLine(line)
        for direction in (trial.directions.inputs, trial.directions.uses)
        for line in unnamed(layout, direction)
        if stated.holds_line(line)
    ]
    if trial.is_undecided:
        return replace(trial, fault=None, is_undecided=False)
    if not enclosed or trial.closed:
        return trial
    return replace(trial, fault=unmatched_error(layout, enclosed, trial))


def _paired_by_label(
    best: Trial,
    labelled: Region,
    stated: StatedBlock,
    taken_in: Sequence[Line],
    at: Location,
    has_output: bool,
) -> Trial | None:
    """Return the trial of all the pairs in the range, unless a line there has no partner."""
    known = [*labelled.pairs, *best.sectors.block.pairs, *best.sectors.excluded.values()]
    pairs = {pair for pair in known if stated.holds(pair)}
    paired = {("row", row) for row, _ in pairs} | {("column", column) for _, column in pairs}
    if not pairs or any((line.side, line.position) not in paired for line in taken_in):
        return None
    return try_sectors(find_sectors(labelled.paired(pairs), at.exclude), at, has_output)


def _misfit(
    best: Trial, stated: StatedBlock, left_out: Sequence[int], taken_in: Sequence[Line]
) -> QuestionError:
    """Return the question for a range that is not where the sectors were found."""
    sectors = best.sectors
    remedy = "The layout may have changed."
    if left_out:
        codes = [sectors.names.codes[i] for i in left_out]
        if best.output:
            codes[0] += f" (output {amount(best.output.values[left_out[0]])})"
        problem = f"leaves out all or part of {list_of(codes)}"
        remedy += " To leave a sector out on purpose, use exclude."
    else:
        problem = f"takes in {list_of(repr(shorten(line.label)) for line in taken_in)}"
        if best.output and best.closed:
            problem += ", which the sums show are not sectors"
    shape = f" and is {stated.odd_shape}" if stated.odd_shape else ""
    extent = sectors.extent
    return QuestionError(
        f'block = "{stated.cells}" does not fit {best.block.title}{shape}: it {problem}, and the '
        f"sectors lie in {extent}. {remedy}",
        [PossibleAnswer({"block": extent}, f"the {best.block.size} sectors that were found")],
    )


def nothing_matches(grid: Grid, cells: str) -> InputError:
    """Return the error for a range in which no row has a partner among the columns."""
    stated = StatedBlock.on(grid, cells)
    if not stated.rows or not stated.columns:
        return InputError(
            f'block = "{cells}" lies outside the cells of {grid.title}. Correct it, or the sheet.'
        )
    panel = panel_around(grid, stated.rows, stated.columns)
    shape = f", which is {stated.odd_shape}," if stated.odd_shape else ""
    return QuestionError(
        f'In {grid.title}, the rows of block = "{cells}"{shape} do not match its columns. Row '
        f"labels are {_first_labels(panel.rows, stated.rows)}; column labels are "
        f"{_first_labels(panel.columns, stated.columns)}. The range must hold figures only, with "
        "the same sectors on both axes.",
        [PossibleAnswer({"align": "position"}, "the axes list the same sectors in the same order")],
    )


def _first_labels(axis: Axis, positions: list[int]) -> str:
    texts = [axis.texts(position) for position in positions[:3]]
    return list_of((f'"{shorten(labels[0], 30)}"' for labels in texts if labels), 3) or "missing"
