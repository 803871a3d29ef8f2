"""Lay out the picture of how a file was read: its legend, its failed sums and its sheets."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wassily.picture import DrawnSheet, Picture, Role
from wassily.report.blocks import Block, Bullets, Paragraph, strong

_MEANINGS: Mapping[Role, str] = {
    "codes": "name the sectors",
    "labels": "describe them",
    "block": "the figures between sectors",
    "output": "what the sums must reach",
    "final demand": "added along the rows",
    "imports": "an input, or taken from the rows",
    "value added": "added down the columns",
    "taxes": "on products",
    "margins": "for trade and transport",
    "other inputs": "not value added",
    "totals": "not added in",
    "satellites": "outside the accounts",
    "skipped": "inside the block, and no sector",
    "not read": "no part of this table",
}


@dataclass(frozen=True)
class RoleLegend(Block):
    """The roles that some sheets show, each with what it means."""

    meanings: Mapping[Role, str]
    has_failures: bool
    has_suspects: bool


@dataclass(frozen=True)
class SheetTable(Block):
    """A sheet, with the rows and columns of the cells that seem to be wrong."""

    sheet: DrawnSheet
    suspects: Collection[tuple[int, int]]

    @property
    def has_roles(self) -> bool:
        """Whether a table was read from it."""
        return any(row.role for row in self.sheet.rows)

    def lone_text(self, row: int) -> str:
        """Return the text of a row that holds nothing but a title or a note."""
        filled = [cell for cell in self.sheet.cells[row] if cell.text or cell.role]
        if len(filled) == 1 and not filled[0].role and self.sheet.cells[row][0].text:
            return filled[0].text
        return ""


def picture_blocks(picture: Picture, suspects: Sequence[Mapping[str, Any]]) -> Iterator[Block]:
    """Yield a picture's blocks. `suspects` are the wrong figures that the sums have located."""
    tables = [SheetTable(sheet, _suspect_cells(sheet, suspects)) for sheet in picture.sheets]
    roles = {cell.role for sheet in picture.sheets for row in sheet.cells for cell in row}
    lines = [line for sheet in picture.sheets for line in (*sheet.rows, *sheet.columns)]
    if picture.failures:
        yield Paragraph(strong("Sums that fail"))
        yield Bullets(picture.failures)
    yield RoleLegend(
        {role: meaning for role, meaning in _MEANINGS.items() if role in roles},
        has_failures=any(line.failure for line in lines),
        has_suspects=any(table.suspects for table in tables),
    )
    yield from tables


def _suspect_cells(
    sheet: DrawnSheet, suspects: Sequence[Mapping[str, Any]]
) -> set[tuple[int, int]]:
    places = [
        set(suspect["keys"])
        for suspect in suspects
        if suspect.get("block", sheet.block_name) == sheet.block_name and "keys" in suspect
    ]
    return {
        (i, j)
        for i, row in enumerate(sheet.rows)
        for j, column in enumerate(sheet.columns)
        if {row.key, column.key} in places
    }
