"""The cells of a table that must not be published."""

from collections.abc import Iterable
from dataclasses import dataclass

RESIDUAL = -1
"""The last row or column: the value added or final demand that a package derives, if any."""


@dataclass(frozen=True)
class ConfidentialCell:
    """One figure: a cell, or a subtotal of several.

    Rows count from zero through the sectors and then the primary inputs. Columns count through the
    sectors and then the final uses. A figure that is no cell and no sum of cells, such as an output
    or a satellite, has no rows and no columns.
    """

    rows: tuple[int, ...]
    columns: tuple[int, ...]
    place: str
    """Where the user's files have it, for messages."""
    has_value: bool = True
    """False for one that arrived suppressed. Whatever number stands in its place means nothing."""
    mark: str = ""
    """What is written in place of its number, if nothing but that says that it is confidential."""
    protection: float | None = None
    """The share of its value by which it must stay uncertain, if it has one of its own."""
    is_listed: bool = False
    """Whether the job's list names it, and not a flag or a mark."""
    part: str = ""
    """It is "imported", "domestic" or "total" for a cell of a table of such flows."""
    told_by: str = ""
    """For a figure that is in no published table, the one result that could give it away."""

    @property
    def is_placed(self) -> bool:
        """Whether it is a cell of the table, or a sum of cells."""
        return bool(self.rows and self.columns)


def cells_to_hide(cells: Iterable[ConfidentialCell]) -> list[ConfidentialCell]:
    """Return the cells that leaving out one result does not keep secret."""
    return [cell for cell in cells if not cell.told_by]
