"""Choose the cells to hide in a run's table, audit them, and fill them with stand-ins."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, Mask
from wassily.analysis.disclosure.audit import LinkedFigures, audit, with_known_signs
from wassily.analysis.disclosure.stand_in import any_move, most_even, without_last_digits
from wassily.analysis.disclosure.suppression import Need, suppress
from wassily.errors import InputError
from wassily.export.compiling.linking import Links, uses_in
from wassily.export.compiling.squares import WHOLE, Axis, Square
from wassily.phrases import count_of, list_of, percent, shorten
from wassily.publication.values import Symmetric
from wassily.tables.confidential import ConfidentialCell

_AUDIT_TOLERANCE = 1e-6
"""Of a cell. The solvers meet a need to a tenth of this."""
_STEP = 1e5
"""In finest digits: far above arithmetic's error, and too little to make a table unviable."""
_WEIGHT_OF_IMPORTS = 1000.0
"""Imports by product are often known from trade statistics, so they are hidden only at the last."""
_CELLS_NAMED = 5  # in a message


class DisclosureError(Exception):
    """A confidential figure would be given away, whatever else is hidden."""


class Filled(NamedTuple):
    """A table and any imports, whose hidden cells hold other figures than their own."""

    table: Symmetric
    imports: Symmetric | None


@dataclass(frozen=True, eq=False)
class Protection:
    """What protecting a table gives. Only `audit` says anything of the true hidden figures."""

    stand_in: Filled
    rival: Filled
    """Another filling that fits the published figures. What differs in it must be hidden."""
    is_hidden: Mask
    """Which figures of the whole table's square are hidden."""
    audit: pd.DataFrame
    warnings: Sequence[str]


class _Layers:
    """The figures of a table and of its parts, with the sums that a reader knows to hold."""

    def __init__(self, whole: Square, imported: Square | None, is_total: bool) -> None:
        self.whole = whole
        self.imported = imported
        self.links = Links()
        self.numbers = self.links.add_square(whole)
        self.import_numbers = None if imported is None else self.links.add_square(imported)
        self._lines_of_sums: dict[int, tuple[set[int], set[int]]] = {}
        self.parts: dict[str, Indices] = {}
        """For each part, the number of its cell at each place of the whole table, or -1."""
        if imported is not None and self.import_numbers is not None:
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
            columns = [whole.columns.margins[name] for name in whole.table.import_columns]
            if columns:  # a reader is taken to know the imports of any final use that is not given
                links.equate([numbers[sectors, -1], *self.numbers[sectors][:, columns].T], [])
        elif rows := [whole.rows.margins[name] for name in whole.table.inputs_with_role("imports")]:
            links.equate([numbers[-1, sectors]], list(self.numbers[rows][:, sectors]))
        for part, of_part in cells.items():
            self.parts[part] = np.full(self.numbers.shape, -1)
            self.parts[part][np.ix_(sectors, whole.columns.positions(final_uses))] = of_part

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

    @property
    def places(self) -> Indices:
        """For each figure, the number of the whole table's figure with which it is hidden."""
        places = np.arange(len(self.links.values))
        for numbers in self.parts.values():
            places[numbers[numbers >= 0]] = self.numbers[numbers >= 0]
        return places

    @property
    def is_cell(self) -> Mask:
        """Which figures are no totals."""
        is_cell = self.among_all(self.whole.is_cell)
        return np.asarray(is_cell[self.places])

    def filled(self, values: Array, is_hidden: Mask) -> Filled:
        """Return the table and its imports with these values."""
        whole = replace(self.whole, is_hidden=is_hidden[self.numbers])
        imports = None
        if self.imported is not None:
            imports = self.imported.as_table(values[self.import_numbers])
        return Filled(whole.as_table(values[self.numbers]), imports)


class _Secret(NamedTuple):
    """A figure that must stay uncertain."""

    figure: int
    cell: ConfidentialCell
    share: float
    part: str = ""
    """For the domestic or imported part of a cell that is confidential as a whole, which it is."""


def protect(
    whole: Square,
    imported: Square | None,
    cells: Sequence[ConfidentialCell],
    protection: float,
    *,
    is_total: bool,
    spread_rows: Sequence[int],
) -> Protection:
    """Hide the confidential cells and enough others, or raise an error that says why not.

    `imported` is the publisher's own table of imports, if there is one. `is_total` says that the
    whole table includes it. `spread_rows` are the square's rows that hold margins or taxes which
    were spread pro rata.
    """
    _require_placed(cells)
    whole, is_unknown = _with_suppressed_cells_filled(whole, cells)
    layers = _Layers(whole, imported, is_total)
    secrets = [secret for cell in cells for secret in _secrets_of(cell, layers, protection)]
    values = layers.links.values
    is_named = layers.among_all(is_unknown)
    is_named[[secret.figure for secret in secrets]] = True
    figures = with_known_signs(values, layers.links.sums, may_rise=is_named)
    _require_unrecoverable(figures, layers.among_all(is_unknown), secrets)

    needs = {need: secret for secret in secrets for need in _needs_of(secret, values)}
    costs = _costs(layers, is_named, spread_rows)
    pattern = suppress(figures, list(needs), is_named, costs, layers.places)
    audited = _audit(figures, pattern.is_hidden, layers, secrets)
    warnings = _require_protected(audited, secrets)

    is_hidden = pattern.is_hidden | _spread_over(pattern.is_hidden, layers, spread_rows)
    stand_in, rival = _stand_in_and_rival(figures, is_hidden, layers)
    audited["stand_in"] = stand_in[audited.index]
    return Protection(
        stand_in=layers.filled(stand_in, is_hidden),
        rival=layers.filled(rival, is_hidden),
        is_hidden=is_hidden[layers.numbers],
        audit=audited,
        warnings=warnings,
    )


def _spread_over(is_hidden: Mask, layers: _Layers, spread_rows: Sequence[int]) -> Mask:
    """Return the margins and taxes that were spread over hidden cells, and their subtotals.

    Each is a weighted sum of its column, and would be one more equation for the cells in it. They
    are hidden after the audit, which must not count on their being free to move.
    """
    whole = layers.whole
    is_spread = np.zeros(whole.figures.shape, dtype=bool)
    is_spread[list(spread_rows)] = is_hidden[layers.numbers[whole.rows.sectors]].any(axis=0)
    is_spread &= whole.figures != 0
    is_spread[whole.rows.totals["intermediate_inputs"]] = is_spread.any(axis=0)
    places = layers.places
    return np.isin(places, places[layers.numbers[is_spread]])


def _require_placed(cells: Sequence[ConfidentialCell]) -> None:
    unplaced = [cell for cell in cells if not cell.is_placed]
    if not unplaced:
        return
    places = list_of(dict.fromkeys(cell.place for cell in unplaced), _CELLS_NAMED, "; ")
    raise DisclosureError(
        f"A confidential figure cannot be hidden, in {places}. Only a cell of a table in one file "
        "can be, or a subtotal of its cells. If it is an output, merge its sector with another. If "
        "it is a mark in a table of imports or taxes, give its true value. If it is on a line that "
        f"you do not need, name that line in skip.{_advice_on_marks(unplaced)}"
    )


def _advice_on_marks(cells: Sequence[ConfidentialCell]) -> str:
    mark = next((cell.mark for cell in cells if cell.mark), None)
    if mark is None:
        return ""
    return f' If "{mark}" does not mean confidential, list it in disclosure.plain_marks.'


def _lines_of(whole: Square, cell: ConfidentialCell) -> tuple[list[int], list[int]]:
    """Return the square's rows that a confidential figure adds up, and its columns."""
    rows, columns = whole.cells
    return rows[list(cell.rows)].tolist(), columns[list(cell.columns)].tolist()


def _with_suppressed_cells_filled(
    whole: Square, cells: Sequence[ConfidentialCell]
) -> tuple[Square, Mask]:
    """Return the square with a value for each cell that came without one, and what is unknown.

    Until then such a cell's true value lies in the gaps of its row and its column.
    """
    is_suppressed = np.zeros(whole.figures.shape, dtype=bool)
    for cell in cells:
        if not cell.has_value and len(cell.rows) == len(cell.columns) == 1:
            is_suppressed[np.ix_(*_lines_of(whole, cell))] = True
    if not is_suppressed.any():
        return whole, is_suppressed

    is_gap_row = whole.rows.of_kind("discrepancy", "residual")
    if whole.table.residual is not None:
        is_gap_row[whole.rows.margins[whole.table.residual]] = True
    is_gap_column = whole.columns.of_kind("discrepancy", "residual")
    holds_it = is_suppressed.copy()
    holds_it |= np.outer(is_gap_row, is_suppressed.any(axis=0) & whole.columns.of_kind("sector"))
    holds_it |= np.outer(is_suppressed.any(axis=1) & whole.rows.of_kind("sector"), is_gap_column)
    is_affected = whole.with_totals(holds_it)
    is_open = is_affected & ~(whole.is_discrepancy & whole.is_cell)  # a discrepancy should be none

    links = Links()
    numbers = links.add_square(whole)
    targets = links.sums[:, numbers[is_affected]] @ whole.figures[is_affected]
    figures = whole.figures.copy()
    figures[is_open] = most_even(
        links.sums[:, numbers[is_open]].tocsr(),
        targets,
        whole.is_cell[is_open],
        _usual_signs(whole)[is_open],
    )
    filled = Square.of(replace(whole, is_hidden=is_suppressed).as_table(figures))
    return filled, whole.with_totals(holds_it & is_open)


def _usual_signs(whole: Square) -> Array:
    signs = np.ones(whole.figures.shape)
    signs[:, [whole.columns.margins[name] for name in whole.table.import_columns]] = -1
    return signs


def _secrets_of(cell: ConfidentialCell, layers: _Layers, protection: float) -> Iterator[_Secret]:
    """Yield the figure that a confidential cell is, and then any parts of it."""
    share = protection if cell.protection is None else cell.protection
    rows, columns = _lines_of(layers.whole, cell)
    row = _line_that_adds(layers.whole.rows, rows)
    column = _line_that_adds(layers.whole.columns, columns)
    numbers = layers.numbers[np.ix_(rows, columns)]
    is_of_part = (
        cell.part in layers.parts and (layers.parts[cell.part][np.ix_(rows, columns)] >= 0).all()
    )
    if is_of_part and numbers.size > 1:
        numbers = layers.parts[cell.part][np.ix_(rows, columns)]
        row = None
    if row is None or column is None:  # it is no figure of the square, but a sum of some
        yield _Secret(layers.add_sum(numbers, rows, columns), cell, share)
        return
    figures = {part: int(numbers[row, column]) for part, numbers in layers.parts.items()}
    figures = {part: figure for part, figure in figures.items() if figure >= 0}
    whole_figure = int(layers.numbers[row, column])
    yield _Secret(figures.pop(cell.part, whole_figure), cell, share)
    if "domestic" in layers.parts and cell.has_value:
        for part, figure in figures.items():
            if layers.links.values[figure]:
                yield _Secret(figure, cell, share, part)


def _line_that_adds(axis: Axis, lines: list[int]) -> int | None:
    if len(lines) == 1:
        return lines[0]
    return next((k for k in axis.totals.values() if axis.cells_of(k) == set(lines)), None)


def _needs_of(secret: _Secret, values: Array) -> list[Need]:
    change = secret.share * abs(float(values[secret.figure]))
    if not (change and secret.cell.has_value):
        return []
    return [Need(secret.figure, change), Need(secret.figure, -change)]


def _require_unrecoverable(
    figures: LinkedFigures, is_unknown: Mask, secrets: Sequence[_Secret]
) -> None:
    """Stop if the source's own figures give away a cell that it suppressed."""
    suppressed = [secret for secret in secrets if not secret.cell.has_value]
    if not suppressed:
        return
    numbers = np.array([secret.figure for secret in suppressed])
    is_hidden = is_unknown.copy()
    is_hidden[numbers] = True
    lowest, highest = audit(figures, is_hidden, numbers)
    noise = _AUDIT_TOLERANCE * np.abs(figures.values[numbers])
    recovered = [
        secret.cell
        for secret, low, high, error in zip(suppressed, lowest, highest, noise, strict=True)
        if np.isfinite(high - low) and high - low <= secret.share * abs(high + low) + error
    ]
    if recovered:
        places = list_of(dict.fromkeys(cell.place for cell in recovered), _CELLS_NAMED, "; ")
        raise DisclosureError(
            f"The table's totals give away a suppressed cell: {places}. Anyone could work it out "
            "from the figures beside it. Put its true value in the table and name it under "
            f"[disclosure], so that wassily hides enough others.{_advice_on_marks(recovered)}"
        )


def _costs(layers: _Layers, is_named: Mask, spread_rows: Sequence[int]) -> Array:
    """Return the loss from hiding each figure: its value, but for outputs and some subtotals."""
    whole = layers.whole
    costs = np.abs(layers.links.values)
    # A subtotal beside a confidential cell is hidden sooner than a further cell is.
    named = is_named[layers.numbers] & whole.is_cell
    is_beside = np.outer(named.any(axis=1), whole.columns.of_kind("total"))
    is_beside |= np.outer(whole.rows.of_kind("total"), named.any(axis=0))
    costs[layers.among_all(whole.with_totals(named) & is_beside)] = 0
    costs[layers.among_all(whole.is_output | whole.is_discrepancy)] = np.inf
    imports = [whole.columns.margins[name] for name in whole.table.import_columns]
    costs[layers.numbers[:, imports]] *= _WEIGHT_OF_IMPORTS
    # Taxes that were spread pro rata follow from their column, and so protect no other cell.
    for row in spread_rows:
        if row not in whole.rows.sectors and not named[row].any():
            costs[layers.numbers[row]] = np.inf
    return costs


def _audit(
    figures: LinkedFigures, is_hidden: Mask, layers: _Layers, secrets: Sequence[_Secret]
) -> pd.DataFrame:
    """Return each secret and each other hidden cell of the whole table, with its range."""
    whole = layers.whole
    shares: dict[int, float] = {}
    for secret in secrets:
        shares[secret.figure] = max(secret.share, shares.get(secret.figure, 0.0))
    further = np.flatnonzero(is_hidden & layers.among_all(whole.is_cell)).tolist()
    numbers = np.array(sorted({*shares, *further}))
    lowest, highest = audit(figures, is_hidden, numbers)
    parts = dict.fromkeys(numbers.tolist(), "")
    for part, of_part in layers.parts.items():
        parts |= dict.fromkeys(numbers[np.isin(numbers, of_part)].tolist(), part)
    unknown = [secret.figure for secret in secrets if not secret.cell.has_value]
    names = [layers.name_of(place) for place in layers.places[numbers].tolist()]
    return pd.DataFrame(
        {
            "row": [row for row, _ in names],
            "column": [column for _, column in names],
            "part": list(parts.values()),
            "is_confidential": np.isin(numbers, list(shares)),
            "protection": [shares.get(number, 0.0) for number in numbers.tolist()],
            "value": np.where(np.isin(numbers, unknown), np.nan, figures.values[numbers]),
            "lowest": lowest,
            "highest": highest,
        },
        index=numbers,
    )


def _require_protected(audited: pd.DataFrame, secrets: Sequence[_Secret]) -> list[str]:
    """Refuse a pattern that leaves a cell too narrow a range, and warn of any such part of one."""
    margin = (audited["protection"] - _AUDIT_TOLERANCE) * audited["value"].abs()
    is_narrow = audited["lowest"] > audited["value"] - margin
    is_narrow |= audited["highest"] < audited["value"] + margin
    exposed = [secret for secret in secrets if is_narrow[secret.figure]]

    def describe(secret: _Secret) -> str:
        row, column = audited.loc[secret.figure, ["row", "column"]]
        return f"{shorten(str(row))} to {shorten(str(column))} ({secret.cell.place})"

    if refused := [secret for secret in exposed if not secret.part]:
        cells = list_of(dict.fromkeys(map(describe, refused)), _CELLS_NAMED, "; ")
        raise InputError(
            f"No pattern of hidden cells leaves {cells} uncertain by {percent(refused[0].share)} "
            "both ways. The outputs are always published, and its row or its column has too "
            "little else in it. Ask for less protection, or merge its sector with another."
        )
    if not exposed:
        return []
    cells = list_of(dict.fromkeys(map(describe, exposed)), _CELLS_NAMED, "; ")
    return [
        f"{count_of(len(exposed), 'domestic or imported part')} of a protected cell can be worked "
        f"out more closely than the cell itself, whatever is hidden: {cells}."
    ]


def _stand_in_and_rival(
    figures: LinkedFigures, is_hidden: Mask, layers: _Layers
) -> tuple[Array, Array]:
    """Return all the figures twice, with two fillings that depend on the published ones alone."""
    whole = layers.whole
    hidden = np.flatnonzero(is_hidden)
    sums = figures.sums_of(hidden)
    targets = without_last_digits(sums @ figures.values[hidden], whole.finest_digit)
    signs = np.where(layers.among_all(_usual_signs(whole) < 0), -1.0, 1.0)
    is_cell = layers.is_cell[hidden]
    stand_in = without_last_digits(figures.values, whole.finest_digit)
    stand_in[hidden] = most_even(sums, targets, is_cell, signs[hidden])

    move = any_move(sums)
    is_of_whole = np.isin(hidden, layers.numbers)
    move[(move == 0) & is_cell & is_of_whole] = 1  # a cell that the sums fix is still not printed
    rival = stand_in.copy()
    rival[hidden] += _STEP * whole.finest_digit * move
    return stand_in, rival


def with_hidden(squares: Mapping[str, Square], rivals: Mapping[str, Square]) -> dict[str, Square]:
    """Return the stand-in's squares, with every figure hidden that its rival has otherwise."""
    hidden = {}
    for pattern, square in squares.items():
        noise = squares[WHOLE].finest_digit
        is_hidden = np.abs(square.figures - rivals[pattern].figures) > noise
        hidden[pattern] = replace(square, is_hidden=is_hidden)
    return hidden
