"""The Picture: the parts of a file's sheets that show how it was read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Role = Literal[
    "codes",
    "labels",
    "block",
    "output",
    "final demand",
    "imports",
    "value added",
    "taxes",
    "margins",
    "other inputs",
    "totals",
    "satellites",
    "skipped",
    "not read",
    "",
]
"""What a cell was read as. An empty cell or a title that no table claims has no role."""


class DrawnLine(NamedTuple):
    """A row or a column of a sheet, or a gap that stands for several."""

    address: str
    """Its number or its letters. A long file's lines have none."""
    role: Role = ""
    key: str = ""
    """What the accounts know it by: see `sector_key` and `line_key`."""
    is_deducted: bool = False
    failure: str = ""
    """How far its sum is out, if it is."""
    left_out: str = ""
    """For a gap, the lines that are not drawn."""


class DrawnCell(NamedTuple):
    """A cell as it is written, and what it was read as."""

    text: str = ""
    role: Role = ""
    is_number: bool = False


@dataclass(frozen=True)
class DrawnSheet:
    """A sheet as it lies in its file, without the middle of its long runs of lines."""

    title: str
    block_name: str
    """Which of a pair's blocks it holds, "supply" or "use". For any other it is empty."""
    rows: Sequence[DrawnLine]
    columns: Sequence[DrawnLine]
    cells: Sequence[Sequence[DrawnCell]]


@dataclass(frozen=True)
class Picture:
    """The sheets that a table was read from. Its size does not grow with the table's."""

    sheets: Sequence[DrawnSheet]
    failures: Sequence[str] = ()
    """A sentence on each identity that fails in some sector."""
    layout_keys: Mapping[str, object] = field(default_factory=dict)
    """For a guess whose sums do not hold, the keys that state it, for the user to correct."""

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Picture":
        """Return a picture that was stored as JSON."""
        sheets = [
            DrawnSheet(
                sheet["title"],
                sheet["block_name"],
                [DrawnLine(*row) for row in sheet["rows"]],
                [DrawnLine(*column) for column in sheet["columns"]],
                [[DrawnCell(*cell) for cell in row] for row in sheet["cells"]],
            )
            for sheet in document["sheets"]
        ]
        return cls(sheets, document["failures"])


def sector_key(axis: int, position: int) -> str:
    """Return the key of a sector's row or column."""
    return f"{axis}:{position}"


def line_key(name: str) -> str:
    """Return the key of a line around the block."""
    return f"line:{name}"
