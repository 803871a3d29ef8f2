"""Pick the one table that a file holds, or list the choices."""

from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import count_of, shorten
from wassily.questions import SeveralTablesError
from wassily.readers.accounts.sums import agrees
from wassily.readers.choices.nearest import showing_nearest
from wassily.readers.guessing.candidates import Candidate
from wassily.readers.guessing.trials import Trial

_SCRAP = 0.5  # of the largest table's sectors: less, with no sums to show, is a chart's data
_SAMPLED = 200  # sectors are enough to compare two matrices by
_ALIKE = 0.25


def choose(
    found: Sequence[Candidate],
    at: Location,
    long_sheets: Sequence[SeveralTablesError],
    may_be_rough: bool,
) -> tuple[Trial, list[Candidate]]:
    """Return the file's one table, and the matrices that were passed over for it."""
    clear = [c for c in found if not c.is_faint] or [max(found, key=lambda c: c.size)]
    flows = [c.reading for c in clear if c.reading and c.is_readable and c.reading.kind == "flows"]
    tables = [
        c
        for c in clear
        if not (c.reading and c.reading.impostor and c.reading.impostor.is_titled)
        and not any(_derives_from(c, reading) for reading in flows)
        and not any(_is_indirect(c, other) for other in clear if other is not c)
    ]
    read = _SCRAP * max((c.size for c in tables if c.is_readable), default=0)
    sure = _SCRAP * max((c.size for c in tables if c.is_readable and c.is_confirmed), default=0)
    tables = [
        c for c in tables if c.size >= (read if not c.is_readable else sure * (not c.is_confirmed))
    ]
    more = [one for sheet in long_sheets if sheet.cells >= sure**2 for one in sheet.described]
    if more or (read and len(tables) > 1):
        choices = [(picks(c, found), describe(c)) for c in tables]
        raise SeveralTablesError(at.file.name, choices + more)
    best = max(tables or clear, key=lambda c: (c.size, c.is_confirmed))
    if best.error:
        with showing_nearest(best.reading):
            raise best.error
    assert best.reading is not None
    is_excused = may_be_rough and best.reading.impostor and best.reading.impostor.is_rough
    if best.reading.impostor and (at.kind is None or len(clear) > 1) and not is_excused:
        with showing_nearest(best.reading):
            raise InputError(
                f"{best.grid.title}, {best.block.extent}, is {best.reading.impostor} To release it "
                'as it stands, set kind = "flows" or "coefficients" and waive symmetric_table.'
            )
    return best.reading, [c for c in clear if c is not best]


def describe(candidate: Candidate) -> str:
    """Say in a few words what a candidate is."""
    reading, what = candidate.reading, "with a fault"
    if reading is not None and not candidate.error:
        what = reading.impostor.what if reading.impostor else reading.kind
    title = shorten(candidate.block.panel.title, 70)
    return f"{count_of(candidate.size, 'sector')}, {what}" + (f": {title}" if title else "")


def picks(candidate: Candidate, found: Sequence[Candidate]) -> dict[str, object]:
    """Return the fewest keys that tell a candidate from the others."""
    grid, block = candidate.grid, candidate.block
    rivals = [
        c for c in found if c.grid is grid and not c.is_faint and c.block.select == block.select
    ]
    keys = {
        "sheet": grid.sheet,
        "select": dict(block.select),
        "block": len(rivals) > 1 and block.extent,
    }
    return {key: value for key, value in keys.items() if value}


def _cells(reading: Trial, order: Sequence[int]) -> Array:
    frame, kept = reading.sectors.frame, order[:: max(1, len(order) // _SAMPLED)]
    return frame.values("row", [frame.rows[i] for i in kept])[:, kept]


def _is_indirect(candidate: Candidate, other: Candidate) -> bool:
    """Say whether a matrix is L - I for another, and so no table of its own."""
    own, source = candidate.reading, other.reading
    if own is None or source is None or own.kind == "flows" or candidate.size > _SAMPLED:
        return False
    if own.sectors.names.codes != source.sectors.names.codes:
        return False
    order = range(len(own.sectors.names.codes))
    cells, matrix = (_cells(reading, order) / reading.per for reading in (own, source))
    if source.kind == "flows" and source.output is not None:
        matrix = ratio(matrix, source.output.values, 0)
    second_round = np.abs(cells @ matrix).sum()  # L - I = A + (L - I) A
    return bool(np.abs(cells - matrix - cells @ matrix).sum() < _ALIKE * second_round)


def _derives_from(candidate: Candidate, source: Trial) -> bool:
    """Say whether a matrix is the flows' coefficients in some form, or their imports in detail."""
    reading = candidate.reading
    if reading is None or reading is source or source.output is None:
        return False
    where = {code: i for i, code in enumerate(reading.sectors.names.codes)}
    if set(where) != set(source.sectors.names.codes):
        return False
    order = [where[code] for code in source.sectors.names.codes]
    output, n = source.output.values, len(order)
    sums = reading.books.inputs.base.values[order]
    loose = reading.books.inputs.tolerance(reading.books.inputs.base).max()
    is_own_table = reading.kind == "flows" and bool(
        reading.account and reading.account.inputs.closes
    )
    for line in source.inputs if not is_own_table else ():
        is_detail = agrees(line.values, sums, loose + source.books.inputs.tolerance(line))
        if is_detail or agrees(ratio(line.values, output, 0), sums, loose + 1e-3):
            return True
    if reading.kind == "flows":
        return False
    flows, cells = _cells(source, range(n)), _cells(reading, order) / reading.per
    x = output[:: max(1, n // _SAMPLED)]
    coefficients = ratio(flows, x, 0)
    tolerance = (
        2 * reading.sectors.frame.precision.of(cells).max()
        + ratio(np.array(2 * source.sectors.frame.precision.absolute), x, 0)
        + 1e-6
    )
    forms = (
        coefficients,
        ratio(flows, x[:, None], 0),
        np.eye(len(x)) - coefficients,
        1000 * coefficients,
        100 * coefficients,
    )
    return any(
        np.mean(np.abs(form - cells) <= tolerance + 1e-4 * np.abs(form)) > 0.98 for form in forms
    )
