"""The Reading: a block with the role and sign of each of its lines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from wassily.errors import InputError
from wassily.questions import PossibleAnswer
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.directions import Account, Directions
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.wrong_kinds import WrongKind
from wassily.tables.table import Kind


class Doubt(NamedTuple):
    """What the sums leave open, and the settings that may settle it."""

    text: str
    answers: Sequence[PossibleAnswer]


class Total(NamedTuple):
    """A printed total of the rows, or of the columns, of a block of coefficients."""

    line: Line
    margins: Sequence[Line]
    """The inputs that it holds besides the block."""
    miss_count: int
    """In how many sectors it is out."""


@dataclass(frozen=True, eq=False)
class Reading:
    """A block with its margins understood, or with the reason why it has no safe reading."""

    block: Block
    directions: Directions
    kind: Kind
    account: Account | None = None
    """For coefficients, that of one unit of output."""
    output: Line | None = None
    inputs: Sequence[Line] = ()
    uses: Sequence[Line] = ()
    per: float = 1.0
    """The output that coefficients are printed for: 100 for percentages."""
    remark: str = ""
    doubts: Sequence[str] = ()
    answers: Sequence[PossibleAnswer] = ()
    wrong_kind: WrongKind | None = None
    fault: InputError | None = None
    has_slips: bool = False
    """Whether its sums hold only once some errors in the block are allowed for."""
    totals: Sequence[Total] = ()
    inputs_are_partial: bool = False
    """Whether coefficients have only some inputs, such as imports, and fall short of one."""
    is_physical: bool = False
    """Whether each row has its own unit, so that no column was added up."""

    def with_doubt(self, doubt: Doubt | None) -> Self:
        """Return the reading with one more doubt, if there is one."""
        if doubt is None:
            return self
        doubts = [*self.doubts, doubt.text]
        return replace(self, doubts=doubts, answers=[*self.answers, *doubt.answers])

    @property
    def closed(self) -> int:
        """How many of the two identities hold."""
        return 0 if self.account is None else self.account.closed

    @property
    def is_crossed(self) -> bool:
        """Whether the sums show that each row belongs to its column."""
        return self.account is not None and self.account.is_crossed

    @property
    def is_confirmed(self) -> bool:
        """Whether any sum that could have failed bears it out."""
        return bool(self.closed or self.totals) or self.is_crossed

    @property
    def digits(self) -> float:
        """How unlikely its agreement is by chance."""
        return 0.0 if self.account is None else self.account.digits
