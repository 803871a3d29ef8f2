"""Try a proposed block: lay it out, read it, and close its accounts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from wassily.job.schema import Location
from wassily.readers.accounts.closing import close_accounts
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.named import UnknownLineError
from wassily.readers.accounts.reading import Reading
from wassily.readers.accounts.slips import despite_slips
from wassily.readers.accounts.strays import Stray, find_strays, unmatched_error
from wassily.readers.guessing.sectors import Sectors
from wassily.readers.layout.sheet_block import SheetBlock, block_of
from wassily.readers.supply_use.squares import Square


@dataclass(frozen=True, eq=False)
class Trial(Reading):
    """The reading of a proposed block."""

    block: SheetBlock
    sectors: Sectors = field(kw_only=True)
    strays: Sequence[Stray] = ()
    stacked: Square | None = None
    """The make table and the use table, if the square is made of them."""

    @property
    def lacks_margins(self) -> bool:
        """Whether it may be flows whose margins lie elsewhere."""
        is_plain = not (self.stacked or self.strays or (self.impostor and self.impostor.is_titled))
        is_whole = self.account is not None and self.account.sides == 2
        is_flows = self.kind == "flows" or not (self.block.are_shares or self.account)
        return is_plain and is_flows and not is_whole and self.block.size > 2


def try_sectors(
    sectors: Sectors,
    at: Location,
    has_output: bool = False,
    outlying: Sequence[Line] = (),
    other_totals: Sequence[Line] = (),
) -> Trial:
    """Return the reading of a proposed block. Outlying lines lie elsewhere in the file."""
    block = block_of(sectors.layout, sectors.names, list(sectors.excluded), sectors.parents)
    block = replace(block, lines=[*block.lines, *outlying])
    return _with_strays(close_accounts(block, at, has_output, other_totals), sectors, at)


def allowing_for_slips(trial: Trial, at: Location, has_output: bool) -> Trial:
    """Return the trial that closes once located errors are allowed for, if there is one."""
    reading = despite_slips(trial, at, has_output)
    if isinstance(reading, Trial):
        return reading
    rival = _with_strays(reading, trial.sectors, at)
    return trial if rival.fault else rival


def _with_strays(reading: Reading, sectors: Sectors, at: Location) -> Trial:
    """Return the trial, with a fault if some of its margins look like halves of sectors."""
    trial = Trial(**vars(reading), sectors=sectors)
    layout = trial.block.layout
    strays = list(find_strays(layout, reading.books, reading.account))
    decisive = [stray for stray in strays if stray.proof or not at.block]
    if (
        not decisive
        or isinstance(reading.fault, UnknownLineError)
        or (reading.impostor and reading.impostor.is_titled)
    ):
        return trial
    return replace(trial, strays=strays, impostor=None, fault=unmatched_error(layout, strays))
