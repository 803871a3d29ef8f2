"""A square of figures and the lines around it, whatever form its file has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, Matrix
from wassily.readers.accounts.direction import Closing
from wassily.readers.accounts.lines import Line
from wassily.readers.layout.names import Names
from wassily.readers.vocabulary import Side, mentions
from wassily.tables.table import Note, Origin, Precision

_SECTORS_SAMPLED = 200  # enough to tell the size of the cells


@dataclass(frozen=True, eq=False)
class Figures:
    """A block's own cells, in an array that the Table may take over and change."""

    values: Matrix
    notes: Sequence[Note] = ()
    marks: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """What is written in the cells that hold no number."""


@dataclass(frozen=True, eq=False)
class Block(ABC):
    """All that the accounts need of a symmetric table. Each form of file has a subclass."""

    title: str
    """The file and sheet, for messages."""
    where: str
    """The same with the block's cells, if it has any."""
    words: str
    """What the file calls the table: its title, and its sheet's name."""
    names: Names
    precision: Precision
    sums: Mapping[Side, Line]
    """The block's sums, as a row under it and as a column beside it."""
    lines: Sequence[Line]
    """The rows and columns around it. Their roles are as yet only what their names suggest."""
    excluded_sums: Mapping[Side, Line]
    """The sum of the rows of any sectors that the job excludes, and that of their columns."""

    @property
    def size(self) -> int:
        """How many sectors it has."""
        return len(self.names.codes)

    @cached_property
    def are_shares(self) -> bool:
        """Whether the cells are as small as coefficients are."""
        return are_shares(self.sample(_SECTORS_SAMPLED))

    @property
    def gross(self) -> float:
        """The sum of the cells' magnitudes, as a sample of them suggests it."""
        return float(self.size**2 * np.abs(np.nan_to_num(self.sample(_SECTORS_SAMPLED))).mean())

    @property
    def corner(self) -> str:
        """What is written where the rows' codes meet the columns', if the form has such a place."""
        return ""

    def is_called(self, entry: str) -> bool:
        """Say whether the file calls the table by a word from this entry of the vocabulary."""
        return mentions(entry, self.words)

    @abstractmethod
    def sample(self, most: int) -> Array:
        """Return the cells between evenly spaced sectors: all of them, if there are fewer."""

    @abstractmethod
    def figures(self) -> Figures:
        """Return the cells, or raise InputError for one that cannot be used."""

    @abstractmethod
    def origin(self) -> Origin:
        """Return where the block lies, with the notes and doubts that belong to its form."""

    def remarks(self) -> str:
        """Return any notes that are written near the block, if its form has room for them."""
        return ""

    def settle_nils(
        self, by_row: Sequence[Closing], by_column: Sequence[Closing], lines: Sequence[Line]
    ) -> list[Note]:
        """Take for zero each mark that these sums hold without, if the form has such marks."""
        return []


def are_shares(cells: Array) -> bool:
    """Say whether four in five of the cells that are not zero are no larger than one."""
    sizes = np.abs(cells)
    return bool(np.count_nonzero(sizes > 1) <= np.count_nonzero(sizes > 0) / 5)
