"""Decide what a block is: flows, coefficients, an inverse, or a supply or use table."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed
from wassily.readers.layout.accounts import Evidence, Ledgers, Line, Margin
from wassily.readers.layout.hints import DEMAND_ROLES, INPUT_ROLES, mentions
from wassily.readers.layout.margins import EXCLUDED, ledgers
from wassily.readers.layout.output import find_output
from wassily.readers.layout.parents import code_children
from wassily.readers.layout.sectors import Sectors
from wassily.readers.layout.sums import agrees
from wassily.readers.layout.unmatched import lost_sectors, unmatched_error

Nature = Literal["flows", "coefficients", "transition", "inverse", "supply", "use"]


@dataclass(frozen=True, eq=False)
class Reading:
    """A block with its margins understood."""

    sectors: Sectors
    books: Ledgers
    nature: Nature
    output: Line | None = None
    evidence: Evidence | None = None
    inputs: list[Line] = field(default_factory=list)
    uses: list[Line] = field(default_factory=list)
    per: float = 1.0
    """The output that coefficients are printed for: 100 for percentages."""
    remark: str = ""

    @property
    def confirmations(self) -> int:
        """How many of the two identities hold."""
        return 0 if self.evidence is None else bool(self.evidence.inputs) + bool(self.evidence.uses)


def read_block(sectors: Sectors, at: Location, has_output: bool = False) -> Reading:
    """Return the reading of a block, or raise the reason why it has no safe one."""
    reading = _read(sectors, at, has_output)
    if reading.nature == "flows":
        reading = _with_parents_only(reading, at) or reading
    if reading.nature in ("inverse", "supply", "use"):
        return reading
    if at.block is None:
        if lost := lost_sectors(
            reading.sectors, reading.books, reading.evidence, [*reading.inputs, *reading.uses]
        ):
            raise unmatched_error(reading.sectors, lost)
        _check_sums(reading)
    if at.transpose is None:
        _check_orientation(reading)
    return reading


def _read(sectors: Sectors, at: Location, has_output: bool) -> Reading:
    books = ledgers(sectors)
    if at.kind == "transition":
        return Reading(sectors, books, "transition")
    best = find_output(sectors, books, at)
    if at.kind is None and not (best and (best.balances or best.is_named)) and _is_inverse(sectors):
        return Reading(sectors, books, "inverse")
    if at.kind != "flows" and (shares := _as_coefficients(sectors, books, best, at)) is not None:
        return shares
    if best is None:
        return _without_output(sectors, books, at, has_output)
    best = books.with_unnamed_imports(best)
    if at.kind is None and (nature := _not_symmetric(sectors, books, best)):
        return Reading(sectors, books, nature)
    inputs = books.inputs.likely if best.inputs is None else books.inputs.finest(best.inputs)
    uses = books.net_uses() if best.uses is None else books.uses.finest(best.uses)
    inputs = _counted(books.inputs, inputs, best, bool(best.inputs))
    uses = _counted(books.uses, uses, best, bool(best.uses))
    return Reading(sectors, books, "flows", best.line, best, inputs, uses)


def _follows(line: Line, output: Line) -> bool:
    """Say whether a line stands beyond output, where satellite accounts go."""
    return line.side == output.side and (line.position or 0) > (output.position or 0)


def _counted(margin: Margin, lines: list[Line], best: Evidence, is_closed: bool) -> list[Line]:
    """Add the flows of excluded sectors, unless an identity shows that other lines cover them."""
    lines = [line for line in lines if line not in (best.line, best.twin)]
    if not is_closed and best.is_named and best.line.position is not None:
        lines = [line for line in lines if line.role or not _follows(line, best.line)]
    for line in margin.lines:
        if lines and line.name == EXCLUDED and line not in lines:
            is_slight = (np.abs(line.values) <= margin.tolerance + 1e-6 * np.abs(margin.base)).all()
            if is_slight or not is_closed:
                lines.append(line)
    return lines


def _as_coefficients(
    sectors: Sectors, books: Ledgers, best: Evidence | None, at: Location
) -> Reading | None:
    """Return the reading as coefficients, where the job says so or the margins show it."""
    stated = at.kind == "coefficients"
    if not stated and best is not None and (best.uses or (best.twin and best.inputs)):
        # The rows cannot vouch for an output that was worked out from them.
        if best.line.position is not None or best.inputs or best.twin or not sectors.are_shares:
            return None
    n = len(sectors.rows)
    demand = [line for line in books.uses.likely if line.role in DEMAND_ROLES]
    for per in (1.0, 100.0, 1000.0):
        active = (books.inputs.base != 0) | np.any(
            [line.values != 0 for line in books.inputs.likely], axis=0
        )
        found = books.weigh(Line("one unit of output", "", "row", per * active))
        is_printed = any(
            agrees(line.values, found.line.values, 0.0) and not books.inputs.repeats_base(line)
            for line in books.inputs.lines
        )
        if (
            (found.inputs or is_printed)
            and (per == 1 or n > 4 or stated)
            and not (at.output and per > 1)
        ):
            is_real = (
                best is not None
                and best.is_named
                and not agrees(best.line.values, found.line.values, books.inputs.tolerance)
            )
            inputs = books.inputs.finest(found.inputs) if found.inputs else books.inputs.likely
            output = best.line if best and is_real else None
            return Reading(
                sectors, books, "coefficients", output, found, inputs, demand if output else [], per
            )
    if best is None and not stated:
        return None
    output = best.line if best and (best.is_named or at.output) else None
    reading = Reading(sectors, books, "coefficients", output, None, [], demand)
    if stated:
        return reading
    assert best is not None
    is_checked = best.inputs and best.line.position is not None
    if (
        not sectors.are_shares
        or is_checked
        or np.nanmax(best.line.values) <= 2
        or np.median(books.inputs.base) > 1
    ):
        return None
    if np.nansum(books.inputs.base) < 0.03 * np.nansum(best.line.values):
        return replace(
            reading, remark="The cells are far too small beside the margins to be flows."
        )
    raise InputError(
        f"The cells of {sectors.block.panel.grid.title} are small enough to be coefficients, but "
        f'could be flows with output in "{best.line.name}". Say which with kind = "flows" or '
        'kind = "coefficients".'
    )


def _without_output(sectors: Sectors, books: Ledgers, at: Location, has_output: bool) -> Reading:
    inputs, uses = (
        [line for line in lines if line.role in roles]
        for lines, roles in (
            (books.inputs.likely, INPUT_ROLES),
            (books.net_uses(), (*DEMAND_ROLES, "imports")),
        )
    )
    if has_output and (at.kind == "flows" or not sectors.are_shares):
        return Reading(sectors, books, "flows", None, None, inputs, uses)
    if at.kind == "flows" or (
        not sectors.are_shares and (inputs or uses or (at.block and books.inputs.likely))
    ):
        if at.block is None and (lost := lost_sectors(sectors, books)):
            raise unmatched_error(sectors, lost)
        raise InputError(
            f"The flows in {sectors.block.panel.grid.title} ({sectors.block.extent}) have no line "
            "that could be told to be output. Name it with output, as a range or a row's code, "
            "or give it in a vectors file."
        )
    return Reading(
        sectors,
        books,
        "coefficients",
        inputs=inputs,
        remark="It has no output, so it is taken as coefficients.",
    )


def is_called(sectors: Sectors, name: str) -> bool:
    """Say whether a block's title, or its sheet's name, calls it this."""
    panel = sectors.block.panel
    return mentions(name, f"{panel.title} {panel.grid.sheet or ''}")


def _is_inverse(sectors: Sectors) -> bool:
    """Say whether the block is (I - A)^-1 for some plausible A, perhaps printed per thousand."""
    grid = sectors.block.panel.grid
    diagonal = grid.numbers[sectors.rows, sectors.columns]
    is_titled = is_called(sectors, "inverse")
    scale = next(
        (
            s
            for s in (1, 1000)
            if 0.999 * s <= diagonal.min() and np.median(diagonal) < (2 if s == 1 else 1.5) * s
        ),
        None,
    )
    if scale is None or (len(diagonal) < 3 and not is_titled):
        return False
    if len(diagonal) > 600 or is_titled:
        return True
    cells = grid.numbers[np.ix_(sectors.rows, sectors.columns)] / scale
    try:
        implied = np.eye(len(cells)) - np.linalg.inv(cells)
    except np.linalg.LinAlgError:
        return False
    return bool(
        np.count_nonzero(cells) > len(cells) and implied[implied < 0].sum() > -0.05 * implied.sum()
    )


def refuse_leontief_matrix(reading: Reading) -> None:
    """Refuse I - A, which has no margins to give it away and would pass for coefficients."""
    sectors, grid = reading.sectors, reading.sectors.block.panel.grid
    if reading.nature != "coefficients" or reading.confirmations:
        return
    step = max(1, len(sectors.rows) // 200)
    cells = grid.numbers[np.ix_(sectors.rows[::step], sectors.columns[::step])]
    diagonal, others = np.diag(cells), cells[~np.eye(len(cells), dtype=bool)]
    is_mostly_negative = int(np.sum(others < 0)) > max(1, 10 * int(np.sum(others > 0)))
    if is_mostly_negative and diagonal.min() > 0 and 0.5 < np.median(diagonal) <= 1:
        raise InputError(
            f"{grid.title}, {sectors.block.extent}, seems to be I - A: its cells off the diagonal "
            "are negative. Give the flows or the coefficients. If these really are coefficients, "
            'set kind = "coefficients".'
        )


def _not_symmetric(sectors: Sectors, books: Ledgers, best: Evidence) -> Nature | None:
    """Recognise a supply or use table, whose products and industries have different totals."""
    output = best.line.values
    if best.balances or len(output) < 3 or is_called(sectors, "symmetric_table"):
        return None
    if is_called(sectors, "use_table") != is_called(sectors, "supply_table"):
        return "use" if is_called(sectors, "use_table") else "supply"
    if best.uses:
        return None
    totals = [
        found.line.values
        for found in books.candidates
        if found.uses and found.line.position is not None
    ]
    if best.is_subtotal and not agrees(books.uses.base, output, books.uses.tolerance):
        return "supply"
    if best.inputs and totals and best.line.side == "row":
        with np.errstate(invalid="ignore"):
            gap = totals[0] - output
            clear = np.abs(gap) > 0.03 * np.abs(output) + books.uses.tolerance
        if np.mean(clear) > 0.4 and (gap[clear] < 0).any():
            return "use"
    return None


def _with_parents_only(reading: Reading, at: Location) -> Reading | None:
    """Try dropping the children of parents that they do not add up to, as when some are
    suppressed."""
    sectors = reading.sectors
    children = {i for found in code_children(sectors.names.codes).values() for i in found}
    if not children or len(sectors.rows) - len(children) < 2:
        return None
    diagonal = sectors.block.panel.grid.numbers[sectors.rows, sectors.columns]
    # Children that are suppressed outright count as zeros, and leave the sums intact.
    to_beat = reading.confirmations - bool(
        reading.confirmations and np.isnan(diagonal[list(children)]).any()
    )
    if to_beat == 2:
        return None
    try:
        other = _read(sectors.without(children), at, False)
    except InputError:
        return None
    if other.nature != "flows" or other.confirmations <= to_beat:
        return None
    if other.output is None or other.output.position is None:
        return None
    names = listed((sectors.names.codes[i] for i in sorted(children)), 8)
    return replace(other, remark=f"{names} are parts of other sectors, and were left out.")


def _check_sums(reading: Reading) -> None:
    """Refuse flows that add up to far more than output both ways: something is counted twice."""
    if (
        reading.nature != "flows"
        or reading.confirmations
        or reading.output is None
        or len(reading.sectors.rows) < 4
    ):
        return
    books, output = reading.books, reading.output.values
    sums = [
        margin.base + sum(line.values for line in lines)
        for margin, lines in ((books.inputs, reading.inputs), (books.uses, reading.uses))
        if lines
    ]
    if sums and all(np.mean(total > 1.03 * output) > 0.6 for total in sums):
        raise InputError(
            f"In {reading.sectors.block.panel.grid.title}, most lines of "
            f'{reading.sectors.block.extent} add up to well over output ("{reading.output.name}"), '
            "so a subtotal may be counted as a sector. Leave it out with exclude or, if the table "
            f'is right as it stands, confirm it with block = "{reading.sectors.block.extent}".'
        )


def _check_orientation(reading: Reading) -> None:
    rows, columns = reading.books.inputs.lines, reading.books.uses.lines
    added = [sum(line.role == "value_added" for line in lines) for lines in (rows, columns)]
    demanded = [sum(line.role in DEMAND_ROLES for line in lines) for lines in (rows, columns)]
    is_reversed = added[1] + demanded[0] > 2 * (added[0] + demanded[1])
    if added[1] and is_reversed and (demanded[0] or reading.nature == "flows"):
        raise InputError(
            f"{reading.sectors.block.panel.grid.title} has value added in a column, so its rows "
            "seem to be the buyers. If so, set transpose = true; if not, transpose = false."
        )
