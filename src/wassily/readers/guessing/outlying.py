"""Find margins that lie apart from their block: in a panel of their own, or on another sheet."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wassily.job.schema import Location
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.sums import may_be_sum
from wassily.readers.grid import Grid
from wassily.readers.guessing.trials import Trial, try_sectors
from wassily.readers.layout.apart import outlying_lines
from wassily.readers.vocabulary import DEMAND_ROLES, SIDES, Side

_MAX_SOURCES = 8
_MAX_LINES = 60  # on one sheet. More are the pages of another table, and are slow to weigh
_LARGEST_MULTIPLIER = 10  # a list of results may head its output multipliers just "Output"


def lacks_margins(trial: Trial) -> bool:
    """Say whether a table may have its output, or other margins, elsewhere in the file."""
    if trial.stacked or trial.unmatched or trial.is_titled_otherwise or trial.block.size < 3:
        return False
    if trial.kind == "coefficients":
        return trial.output is None
    return trial.kind == "flows" and (trial.account is None or trial.account.sides < 2)


def with_outlying(trial: Trial, at: Location, has_output: bool, grids: Iterable[Grid]) -> Trial:
    """Return the trial with margins from elsewhere in the file, if they make more of it hold."""
    names = trial.sectors.names
    account = trial.account
    looks_so = trial.block.are_shares or account is not None or trial.per != 1
    is_coefficients = trial.kind == "coefficients" and looks_so
    sides: list[Side] = list(SIDES)
    if account is not None and not is_coefficients:
        closings = {"row": account.inputs, "column": account.uses}
        sides = [side for side in SIDES if not closings[side].closes]
    spellings = names.codes, names.column_codes, names.labels
    listed, of_matrices = outlying_lines(trial.sectors.frame.layout, spellings, grids, sides)
    if is_coefficients:
        return trial if has_output else _with_listed_output(trial, at, listed)
    rivals = list(_with_listed_margins(trial, at, has_output, listed, sides))
    if account is not None and not (rivals or trial.wrong_kind or account.is_crossed):
        if twins := [
            line for line in of_matrices if trial.directions.inputs.same(line, account.line)
        ]:
            rivals.append(try_sectors(trial.sectors, at, has_output, (), twins))
    rivals = [rival for rival in rivals if rival.kind == "flows" and rival.is_readable]
    return max(rivals, key=lambda rival: (rival.closed, rival.is_crossed), default=trial)


def _by_sheet(lines: Sequence[Line]) -> list[list[Line]]:
    sheets: dict[Grid, list[Line]] = {}
    for line in lines:
        if line.cells is not None:
            sheets.setdefault(line.cells[0], []).append(line)
    return list(sheets.values())


def _with_listed_margins(
    trial: Trial, at: Location, has_output: bool, listed: Sequence[Line], sides: Sequence[Side]
) -> Iterator[Trial]:
    """Yield the trials to which the lines of one sheet, or of all, add an identity or an output."""
    sheets = [lines for lines in _by_sheet(listed) if len(lines) <= _MAX_LINES]
    choices = [lines for lines in sheets if _could_close(trial, lines, sides)][:_MAX_SOURCES]
    if trial.account is None and 1 < len(sheets) <= _MAX_SOURCES:
        choices.append([line for lines in sheets for line in lines])
    for lines in choices:
        rival = try_sectors(trial.sectors, at, has_output, lines)
        gives_output = trial.output is None and rival.output in lines and not has_output
        if rival.closed > trial.closed or gives_output:
            yield rival


def _with_listed_output(trial: Trial, at: Location, listed: Sequence[Line]) -> Trial:
    """Return coefficients with the output that the file lists elsewhere, if it lists just one."""
    outputs = [line for line in listed if line.role == "output" and line.is_standard]
    outputs = [line for line in outputs if line.figures.max() > _LARGEST_MULTIPLIER]
    if not outputs or not all(trial.directions.inputs.same(line, outputs[0]) for line in outputs):
        return trial
    (beside,) = (lines for lines in _by_sheet(listed) if outputs[0] in lines)
    demand = [line for line in beside if line.side == "column" and line.role in DEMAND_ROLES]
    rival = try_sectors(trial.sectors, at, False, [outputs[0], *demand])
    is_better = rival.kind == "coefficients" and rival.output is not None and rival.is_readable
    return rival if is_better else trial


def _could_close(trial: Trial, lines: Sequence[Line], sides: Sequence[Side]) -> bool:
    """Say quickly whether any mixture of a direction's lines comes near to a printed output."""
    output = trial.output
    if output is None or not output.is_printed or trial.fault:
        return True
    for direction in (trial.directions.inputs, trial.directions.uses):
        side = direction.base.side
        new = [line for line in lines if line.side == side and not direction.same(line, output)]
        if side in sides and new:
            terms = np.array([line.figures for line in (direction.base, *new, *direction.expected)])
            if may_be_sum(terms, output.figures, direction.precision.absolute):
                return True
    return False
