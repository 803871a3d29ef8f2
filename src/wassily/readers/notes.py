"""Put a reading into words: what was found where, what confirmed it, and what was left out."""

from collections.abc import Iterator, Sequence

import numpy as np

from wassily.phrases import counted, listed, shortened
from wassily.readers.layout.accounts import Line
from wassily.readers.layout.candidates import Candidate
from wassily.readers.layout.margins import EXCLUDED
from wassily.readers.layout.nature import Reading
from wassily.readers.layout.sectors import Sectors
from wassily.table import Note


def output_range(reading: Reading) -> str | None:
    """Return the cells that hold output, if the sheet has them."""
    line, sectors = reading.output, reading.sectors
    grid = sectors.block.panel.grid
    if line is None or line.position is None or grid.source_line is not None:
        return None
    pairs = [*sectors.block.pairs, *sectors.excluded.values()]
    if line.side == "row":
        return grid.extent([line.position], (column for _, column in pairs))
    return grid.extent((row for row, _ in pairs), [line.position])


def extent_of(sectors: Sectors) -> str | None:
    """Return the cells that hold the sectors, excluded ones too."""
    grid = sectors.block.panel.grid
    pairs = [*sectors.block.pairs, *sectors.excluded.values()]
    return None if grid.source_line else grid.extent(*zip(*pairs, strict=True))


def notes_on(reading: Reading, passed_over: Sequence[Candidate]) -> Iterator[Note]:
    """Yield the notes on a reading."""
    sectors, block = reading.sectors, reading.sectors.block
    grid, cells = block.panel.grid, extent_of(sectors)
    picked = "".join(f", {key} {value}" for key, value in block.select.items())
    what = "transition shares" if reading.nature == "transition" else reading.nature
    where = f"{grid.title}{picked}" + (f", cells {cells}" if cells else "")
    yield Note(
        "found",
        f"{counted(len(sectors.rows), 'sector')}, as {what}, in {where}. {reading.remark}".strip(),
    )
    if block.panel.title:
        yield Note("found", f'Title: "{shortened(block.panel.title, 200)}".')
    if reading.output is not None:
        cells = output_range(reading)
        name = (
            reading.output.name
            if reading.output.position is None
            else f'"{shortened(reading.output.label)}"'
        )
        yield Note("found", f"Output: {name}" + (f", cells {cells}." if cells else "."))
    for title, lines in (("Final demand", reading.uses), ("Primary inputs", reading.inputs)):
        if lines:
            yield Note("found", f"{title}: {_names(lines)}.")
    yield from _confirmations(reading)
    yield from _left_out(reading, passed_over)
    yield from grid.notes
    if reading.per != 1:
        yield Note(
            "interpreted", f"Coefficients are printed per {reading.per:g}, and were divided by it."
        )
    differing = [
        (a, b)
        for a, b in zip(sectors.names.codes, sectors.names.column_codes, strict=True)
        if a != b
    ]
    if block.pairing.first.keys[:1] == ["#0"]:
        yield Note("interpreted", "Rows were paired with columns by position, as the job asks.")
    elif differing:
        yield Note(
            "interpreted",
            'The axes name sectors differently: the row "{}" is the column "{}".'.format(
                *map(shortened, differing[0])
            ),
        )
    if (np.diff(sectors.columns) < 0).any():
        yield Note(
            "interpreted",
            "The columns are in another order than the rows, and were matched by label.",
        )


def _names(lines: Sequence[Line]) -> str:
    return listed((shortened(line.name, 40) for line in lines), 12, "; ")


def _confirmations(reading: Reading) -> Iterator[Note]:
    found = reading.evidence
    if found is None:
        return
    target = "output" if reading.nature == "flows" else "one"
    # A line that was worked out from one direction cannot confirm that direction.
    own = found.line.side if found.line.position is None and reading.nature == "flows" else None
    facts = [
        f"columns add up to {target}" * bool(found.inputs and own != "row"),
        (
            "rows add up to output"
            + " net of imports"
            * any(line.role == "imports" and line.values.any() for line in reading.uses)
        )
        * bool(found.uses and own != "column"),
        "the output row equals the total column" * bool(found.twin and own is None),
    ]
    if any(facts):
        yield Note("confirmed", f"In all or nearly all sectors, {listed(filter(None, facts))}.")
    else:
        yield Note(
            "interpreted",
            "No accounting identity confirms the output line; it was taken by its name or place.",
        )
    if (
        any(line.role == "imports" for line in reading.inputs)
        and not found.is_named
        and reading.nature == "flows"
    ):
        yield Note(
            "interpreted",
            "The row of imports was read as imported inputs, which count towards output.",
        )


def _left_out(reading: Reading, passed_over: Sequence[Candidate]) -> Iterator[Note]:
    sectors = reading.sectors
    if sectors.excluded:
        yield Note("left out", f"Excluded by the job: {listed(sectors.excluded, 30)}.")
    if sectors.parents:
        yield Note("left out", f"Sums of other sectors: {listed(sectors.parents, 30)}.")
    used = {
        (line.side, line.position)
        for line in [*reading.inputs, *reading.uses, reading.output]
        if line
    }
    for title, margin in (("rows", reading.books.inputs), ("columns", reading.books.uses)):
        unused = [
            line
            for line in margin.lines
            if (line.side, line.position) not in used and line.name != EXCLUDED
        ]
        if unused:
            yield Note("left out", f"Totals and other {title}, not added in: {_names(unused)}.")
    if passed_over:
        others = (
            (f'sheet "{c.grid.sheet}" ' if c.grid.sheet else "")
            + f"{c.reading.sectors.block.extent} ({c.reading.nature})"
            for c in passed_over
            if c.reading
        )
        yield Note("left out", f"Other matrices in the file: {listed(others, 8)}.")
