"""A table's figures with those of its parts, and which of them are the secrets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array, Indices, Mask
from wassily.export.compiling.linking import Links, uses_in
from wassily.export.compiling.squares import Axis, Square
from wassily.publication.values import Symmetric
from wassily.tables.confidential import ConfidentialCell


class Filled(NamedTuple):
    """A table and any imports, whose hidden cells hold other figures than their own."""

    table: Symmetric
    imports: Symmetric | None


class Layers:
    """The figures of a table and of its parts, with the sums that a reader knows to hold."""

    def __init__(self, whole: Square, imported: Square | None, is_total: bool) -> None:
        self.whole = whole
        self.imported = imported
        self.links = Links()
        self.numbers = self.links.add_square(whole)
        self.import_numbers: Indices | None = None
        self._lines_of_sums: dict[int, tuple[set[int], set[int]]] = {}
        self.parts: dict[str, Indices] = {}
        """For each part, the number of its cell at each place of the whole table, or -1."""
        self.remainders: dict[str, Indices] = {}
        """For each part, its number by product in all the final uses that the imports lack."""
        if imported is not None:
            self.import_numbers = self.links.add_square(imported)
            self._link_parts(imported, self.import_numbers, is_total)

    def _link_parts(self, imported: Square, numbers: Indices, is_total: bool) -> None:
        whole = self.whole
        links = self.links
        sectors = whole.rows.sectors
        final_uses = list(imported.table.demand.columns)
        cells = {"imported": uses_in(imported, numbers, final_uses)}
        if is_total:
            of_whole = uses_in(whole, self.numbers, final_uses)
            cells["domestic"] = links.add(links.values[of_whole] - links.values[cells["imported"]])
            links.equate([of_whole], list(cells.values()))
            if whole.table.import_columns:
                self._link_imports_by_product(numbers[sectors, -1], final_uses)
        elif rows := [whole.rows.margins[name] for name in whole.table.inputs_with_role("imports")]:
            links.equate([numbers[-1, sectors]], list(self.numbers[rows][:, sectors]))
        for part, of_part in cells.items():
            self.parts[part] = np.full(self.numbers.shape, -1)
            self.parts[part][np.ix_(sectors, whole.columns.positions(final_uses))] = of_part

    def _link_imports_by_product(self, given: Indices, final_uses: list[str]) -> None:
        """Say that a product's imports go to the uses that are given, and the rest to the others.

        The others then use at least that much of it.
        """
        whole = self.whole
        links = self.links
        of_products = self.numbers[whole.rows.sectors]
        deducted = []
        lacking = []
        for name, column in whole.columns.margins.items():
            if name in whole.table.import_columns:
                deducted.append(of_products[:, column])
            elif name not in final_uses:
                lacking.append(of_products[:, column])
        if not lacking:
            links.equate([given, *deducted], [])
            return
        imported = links.add(-links.values[np.array([given, *deducted])].sum(axis=0))
        used = links.values[np.array(lacking)].sum(axis=0)
        domestic = links.add(used - links.values[imported])
        links.equate([given, imported, *deducted], [])
        links.equate(lacking, [imported, domestic])
        self.remainders = {"imported": imported, "domestic": domestic}

    def add_sum(self, numbers: Indices, rows: list[int], columns: list[int]) -> int:
        """Add a figure that is the sum of others, in these lines of the square."""
        total = self.links.add(np.array([self.links.values[numbers].sum()]))
        self.links.equate([total], list(numbers.ravel()))
        self._lines_of_sums[int(total[0])] = set(rows), set(columns)
        return int(total[0])

    def name_of(self, number: int) -> tuple[str, str]:
        """Return the row and the column of a figure of the whole table, as a list names them."""
        rows = self.whole.rows
        columns = self.whole.columns
        if number in self._lines_of_sums:
            down, across = self._lines_of_sums[number]
        else:
            i, j = divmod(number, len(columns.lines))
            down = rows.cells_of(i)
            across = columns.cells_of(j)
        return rows.codes_of(down), columns.codes_of(across)

    def among_all(self, of_whole: Mask) -> Mask:
        """Return a choice among the whole table's figures as a choice among all figures."""
        chosen = np.zeros(len(self.links.values), dtype=bool)
        chosen[self.numbers[of_whole]] = True
        return chosen

    def values_among_all(self, of_whole: Array) -> Array:
        """Return a value for each of the whole table's figures, and zero for all others."""
        values = np.zeros(len(self.links.values))
        values[self.numbers] = of_whole
        return values

    @property
    def hidden_with(self) -> Indices:
        """For each figure, the number of the whole table's figure with which it is hidden."""
        hidden_with = np.arange(len(self.links.values))
        for numbers in self.parts.values():
            hidden_with[numbers[numbers >= 0]] = self.numbers[numbers >= 0]
        return hidden_with

    @property
    def is_cell(self) -> Mask:
        """Which figures are no totals."""
        is_cell = self.among_all(self.whole.is_cell)
        for numbers in self.remainders.values():
            is_cell[numbers] = True
        return np.asarray(is_cell[self.hidden_with])

    @property
    def is_never_printed(self) -> Mask:
        """Which figures a reader has only as the difference of others."""
        is_never_printed = np.zeros(len(self.links.values), dtype=bool)
        is_never_printed[self.remainders.get("domestic", [])] = True
        return is_never_printed

    def filled(self, values: Array, is_hidden: Mask) -> Filled:
        """Return the table and its imports with these values."""
        whole = replace(self.whole, is_hidden=is_hidden[self.numbers])
        imports = None
        if self.imported is not None:
            imports = self.imported.as_table(values[self.import_numbers])
        return Filled(whole.as_table(values[self.numbers]), imports)


class Secret(NamedTuple):
    """A figure that must stay uncertain."""

    figure: int
    terms: list[int]
    """The numbers of the cells that it adds up, or its own if it is a cell."""
    cell: ConfidentialCell
    share: float
    part: str = ""
    """For the domestic or imported part of a cell that is confidential as a whole, which it is."""


def add_secrets(cell: ConfidentialCell, layers: Layers, protection: float) -> list[Secret]:
    """Return the figures that must stay uncertain for a confidential cell's sake.

    A sum that the table does not print is added to the layers.
    """
    share = protection if cell.protection is None else cell.protection
    return [
        secret
        for piece, rows, columns in _published_pieces(cell, layers)
        for secret in _add_secrets_at(piece, rows, columns, layers, share)
    ]


def _published_pieces(
    cell: ConfidentialCell, layers: Layers
) -> list[tuple[ConfidentialCell, list[int], list[int]]]:
    """Return where a figure is published, as rows and columns of the square.

    Beside a domestic table, a final use's imports are published only in the table's row of imports.
    """
    whole = layers.whole
    rows, columns = lines_of(whole, cell)
    of_imports = [whole.rows.margins[name] for name in whole.table.inputs_with_role("imports")]
    if cell.part != "imported" or "domestic" in layers.parts or not of_imports:
        return [(cell, rows, columns)]
    sectors = [column for column in columns if column < len(whole.columns.sectors)]
    pieces = [(cell, rows, sectors)] if sectors else []
    for column in columns:
        if column not in sectors:
            pieces.append((replace(cell, part=""), of_imports, [column]))
    return pieces


def _add_secrets_at(
    cell: ConfidentialCell, rows: list[int], columns: list[int], layers: Layers, share: float
) -> list[Secret]:
    """Return the figure that some rows and columns add up to, and then any parts of it."""
    block = np.ix_(rows, columns)
    is_of_part = cell.part in layers.parts and (layers.parts[cell.part][block] >= 0).all()
    terms = layers.parts[cell.part][block] if is_of_part else layers.numbers[block]
    if terms.size > 1:
        row = _line_that_adds(layers.whole.rows, rows)
        column = _line_that_adds(layers.whole.columns, columns)
        if is_of_part or row is None or column is None:
            total = layers.add_sum(terms, rows, columns)
        else:
            total = int(layers.numbers[row, column])
        return [Secret(total, terms.ravel().tolist(), cell, share)]

    secrets = [Secret(terms.item(), [terms.item()], cell, share)]
    if "domestic" in layers.parts and cell.has_value:
        for part, numbers in layers.parts.items():
            figure = numbers[block].item()
            if part != cell.part and figure >= 0 and layers.links.values[figure]:
                secrets.append(Secret(figure, [figure], cell, share, part))
    return secrets


def lines_of(whole: Square, cell: ConfidentialCell) -> tuple[list[int], list[int]]:
    """Return the square's rows that a confidential figure adds up, and its columns."""
    rows, columns = whole.cells
    columns = np.append(columns, np.flatnonzero(whole.columns.of_kind("residual")))
    return rows[list(cell.rows)].tolist(), columns[list(cell.columns)].tolist()


def _line_that_adds(axis: Axis, lines: list[int]) -> int | None:
    if len(lines) == 1:
        return lines[0]
    return next((k for k in axis.totals.values() if axis.cells_of(k) == set(lines)), None)


def usual_signs(whole: Square) -> Array:
    """Return the sign that each of a square's figures has, as a rule."""
    signs = np.ones(whole.figures.shape)
    signs[:, [whole.columns.margins[name] for name in whole.table.import_columns]] = -1
    return signs
