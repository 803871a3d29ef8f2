"""Hold a block that the job pins against what the sheet has."""

from wassily.errors import InputError
from wassily.phrases import counted, listed, shortened
from wassily.readers.cells import TEXT
from wassily.readers.grid import Grid, parse_range
from wassily.readers.layout.axes import Axis, Form, Pairing
from wassily.readers.layout.nature import Reading
from wassily.readers.layout.panels import Panel, data_lines, word_lines
from wassily.readers.layout.stacks import Block
from wassily.readers.layout.unmatched import unmatched_error


def overlaps(block: Block, pin: str) -> bool:
    """Say whether a block has sectors inside the pinned range."""
    rows, columns = map(set, block.panel.grid.within(pin, "block"))
    return any(r in rows for r, _ in block.pairs) and any(c in columns for _, c in block.pairs)


def check_fit(reading: Reading, pin: str) -> None:
    """Refuse a range that leaves out sectors, or takes in lines that are not sectors."""
    sectors, grid = reading.sectors, reading.sectors.block.panel.grid
    rows, columns = map(set, grid.within(pin, "block"))
    outside = [
        code
        for code, (row, column) in zip(sectors.names.codes, sectors.block.pairs, strict=True)
        if row not in rows or column not in columns
    ]
    strangers = [
        line
        for margin, inside in ((reading.books.inputs, rows), (reading.books.uses, columns))
        for line in margin.lines
        if line.position in inside
        and not (line.hint and _is_enclosed(reading, line.side, line.position))
    ]
    if outside:
        raise InputError(
            f'block = "{pin}" does not fit {grid.title}{_shape(pin)}: it leaves out all or part of '
            f"{listed(outside)}, and the sectors lie in {sectors.block.extent}. The layout "
            "may have "
            "changed: correct block or remove it. To leave a sector out on purpose, use exclude."
        )
    unknown = [
        line
        for line in strangers
        if not line.hint and not _is_enclosed(reading, line.side, line.position)
    ]
    if unknown or (
        (lost := [line for line in strangers if not line.hint]) and not reading.confirmations
    ):
        raise unmatched_error(sectors, unknown or lost)
    edges = [line for line in strangers if line.hint]
    if edges and (
        _shape(pin) or not all(line.hint.total or line.role == "output" for line in edges)
    ):
        raise InputError(
            f'block = "{pin}" does not fit {grid.title}{_shape(pin)}: it takes in '
            f"{listed(repr(shortened(line.label)) for line in edges)}, and the sectors lie in "
            f"{sectors.block.extent}. Correct block or remove it."
        )


def _is_enclosed(reading: Reading, side: str, position: int | None) -> bool:
    sectors = reading.sectors
    own = [pair[side != "row"] for pair in [*sectors.block.pairs, *sectors.excluded.values()]]
    return min(own) < (position or 0) < max(own)


def _shape(pin: str) -> str:
    rows, columns = parse_range(pin) or (range(0), range(0))
    if len(rows) == len(columns):
        return ""
    return f" and is not square ({counted(len(rows), 'row')}, {counted(len(columns), 'column')})"


def nothing_matches(grid: Grid, pin: str) -> InputError:
    """Return the error for a range in which no row has a partner among the columns."""
    rows, columns = grid.within(pin, "block")
    if not rows.size or not columns.size:
        return InputError(
            f'block = "{pin}" lies outside the cells of {grid.title}. Correct it, or the sheet.'
        )
    panel = _panel_around(grid, rows.tolist(), columns.tolist())
    down, across = (
        listed((f'"{shortened(t[0], 30)}"' for p in side[:3] if (t := axis.texts(p))), 3)
        or "missing"
        for axis, side in ((panel.rows, rows.tolist()), (panel.columns, columns.tolist()))
    )
    return InputError(
        f"In {grid.title}, the rows of block = "
        f'"{pin}"{_shape(pin).replace(" and is", ", which is")} do not match its '
        f"columns. Row labels are {down}; column labels are {across}. The range must hold figures "
        'only, with the same codes on both axes. To pair them in order, set align = "position".'
    )


def block_by_position(grid: Grid, pin: str | None) -> Block:
    """Return a pinned block with its first row paired to its first column, and so on."""
    if pin is None:
        raise InputError('align = "position" needs block, to say where the table lies.')
    rows, columns = (side.tolist() for side in grid.within(pin, "block"))
    if len(rows) != len(columns) or not rows:
        raise InputError(
            f'block = "{pin}" is not square in {grid.title}: it has '
            f"{counted(len(rows), 'row')} and "
            f"{counted(len(columns), 'column')} that are not empty. Correct the range."
        )
    panel = _panel_around(grid, rows, columns)
    keys = [f"#{i}" for i in range(len(rows))]
    forms = []
    for axis, side in ((panel.rows, rows), (panel.columns, columns)):
        named = [
            line for line in axis.lines if len(set(axis.along(line, side)) - {""}) == len(side)
        ]
        if not named:
            numbers = dict(zip(side, range(1, len(side) + 1), strict=True))
            axis.lines[0] = [str(numbers.get(position, "")) for position in axis.positions]
        forms.append(Form((named[0] if named else 0,), 0, keys))
    pairing = Pairing(
        forms[0],
        forms[1],
        dict(zip(rows, keys, strict=True)),
        dict(zip(columns, keys, strict=True)),
    )
    all_rows, all_columns = data_lines(panel, rows, columns)
    return Block(
        panel,
        pairing,
        list(zip(rows, columns, strict=True)),
        sorted(set(all_rows) - set(rows)),
        sorted(set(all_columns) - set(columns)),
    )


def _panel_around(grid: Grid, rows: list[int], columns: list[int]) -> Panel:
    band, stub = range(max(0, rows[0] - 4), rows[0]), range(max(0, columns[0] - 4), columns[0])
    down, across = range(rows[0], grid.kinds.shape[0]), range(columns[0], grid.kinds.shape[1])
    return Panel(
        grid,
        band,
        stub,
        Axis(down, {c: [grid.text(r, c) for r in down] for c in stub}),
        Axis(across, {r: [grid.text(r, c) for c in across] for r in band}),
        word_lines(grid)[0],
        (grid.kinds[rows] == TEXT).mean(axis=0) > 0.5,
    )
