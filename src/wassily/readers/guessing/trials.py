"""Try a proposed block: lay it out, read it, and close its accounts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from wassily.job.schema import Location
from wassily.readers.accounts.closing import close_accounts
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.named import UnknownLineError
from wassily.readers.accounts.reading import Reading
from wassily.readers.accounts.slips import despite_slips
from wassily.readers.accounts.unmatched import (
    UnmatchedLine,
    find_unmatched,
    unmatched_error,
    unmatched_pairs,
)
from wassily.readers.guessing.labels import MAX_MARGINS
from wassily.readers.guessing.sectors import Sectors
from wassily.readers.guessing.stacks import Pair
from wassily.readers.layout.sheet_block import SheetBlock, block_of
from wassily.readers.supply_use.squares import Square
from wassily.readers.vocabulary import SIDES, Side


@dataclass(frozen=True, eq=False)
class Trial(Reading):
    """The reading of a proposed block."""

    block: SheetBlock
    sectors: Sectors = field(kw_only=True)
    unmatched: Sequence[UnmatchedLine] = ()
    stacked: Square | None = None
    """The make table and the use table, if the square is made of them."""
    is_square_of_accounts: bool = False
    """Whether it was cut from a larger square, such as a social accounting matrix."""
    is_undecided: bool = False
    """Whether a smaller block is as likely. Its fault then asks which is meant."""

    @property
    def is_readable(self) -> bool:
        """Whether nothing speaks against it."""
        return self.fault is None and self.wrong_kind is None

    @property
    def is_titled_otherwise(self) -> bool:
        """Whether its title or its shape shows it to be some other kind of matrix."""
        return self.wrong_kind is not None and self.wrong_kind.is_titled

    @property
    def is_all_zero(self) -> bool:
        """Whether no sector buys from any other."""
        sums = self.block.sums.values()
        return not any(line.size or line.unknown.any() for line in sums)

    @property
    def deducts_value_added(self) -> bool:
        """Whether its sums hold only with value added taken away, as two tables read as one do."""
        if self.account is None or self.account.inputs.fit is None:
            return False
        roles = [line.role for line in self.account.inputs.deducted]
        return len(roles) > 2 and "value_added" in roles  # subsidies alone may be printed so

    def margin_at(self, side: Side, position: int) -> Line | None:
        """Return the line of figures on one row or column of the margins, if there is one."""
        lines = self.directions.on(side).lines
        return next((line for line in lines if line.position == position), None)


def try_sectors(
    sectors: Sectors,
    at: Location,
    has_output: bool = False,
    outlying: Sequence[Line] = (),
    other_totals: Sequence[Line] = (),
) -> Trial:
    """Return the reading of a proposed block. Outlying lines lie elsewhere in the file."""
    block = block_of(sectors.layout, sectors.names, list(sectors.excluded), sectors.parents)
    lines = [_as_account(line, sectors.other_accounts) for line in block.lines]
    block = replace(block, lines=[*lines, *outlying])
    return _with_unmatched(close_accounts(block, at, has_output, other_totals), sectors, at)


def _as_account(line: Line, accounts: Collection[Pair]) -> Line:
    """Mark the line of an account. It is no total, whatever other lines happen to add up to it."""
    axis = SIDES.index(line.side)
    if any(account[axis] == line.position for account in accounts):
        return replace(line, is_no_total=True)
    return line


def allowing_for_slips(trial: Trial, at: Location, has_output: bool) -> Trial:
    """Return the trial that closes once located errors are allowed for, if there is one."""
    if trial.is_square_of_accounts or len(trial.unmatched) > MAX_MARGINS:
        return trial
    reading = despite_slips(trial, at, has_output)
    if isinstance(reading, Trial):
        return reading
    rival = _with_unmatched(reading, trial.sectors, at)
    return trial if rival.fault else rival


def _with_unmatched(reading: Reading, sectors: Sectors, at: Location) -> Trial:
    """Return the trial, with a fault if some of its margins look like halves of sectors."""
    trial = Trial(**vars(reading), sectors=sectors)
    if isinstance(trial.fault, UnknownLineError) or trial.is_titled_otherwise:
        return trial
    if sectors.other_accounts:  # every row of such a square has its column
        return trial
    layout = trial.block.layout
    if reading.is_physical:
        unmatched = unmatched_pairs(layout, reading.directions)
    else:
        unmatched = list(find_unmatched(layout, reading.directions, reading.account))
    if not unmatched or (at.block and not any(suspect.proof for suspect in unmatched)):
        return trial
    fault = unmatched_error(layout, unmatched, reading)
    return replace(trial, unmatched=unmatched, wrong_kind=None, fault=fault)
