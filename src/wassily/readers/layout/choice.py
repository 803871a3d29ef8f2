"""Pick the one table that a file holds, or list the choices."""

from collections.abc import Mapping, Sequence

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.job.files import settings_text
from wassily.phrases import counted, shortened
from wassily.readers.layout.candidates import Candidate
from wassily.readers.layout.nature import Reading, is_called
from wassily.readers.layout.sums import agrees

_NOT_SYMMETRIC = {
    "inverse": "a Leontief inverse, not flows or coefficients. Give the table that it was made "
    "from; this one can be checked against the result under [published_inverse]. If these really "
    'are coefficients, set kind = "coefficients".',
    "supply": (
        "a supply table: its columns alone add up to output. Name it with its partner under "
        "[supply] and [use], and wassily derives the symmetric table. If this is one already, set "
        'kind = "flows".'
    ),
    "use": (
        "a use table: its rows and its columns add up to different totals. Name it with its "
        "partner under [supply] and [use], and wassily derives the symmetric table. If this is "
        'one already, set kind = "flows".'
    ),
}


class SeveralTablesError(InputError):
    """A file holds different tables, and the job does not say which."""

    def __init__(
        self, name: str, choices: Sequence[tuple[Mapping[str, object], str]], section: str = "table"
    ) -> None:
        self.choices = [pins for pins, _ in choices]
        lines = [
            f"\n  {settings_text(pins)}{'    # ' + note if note else ''}"
            for pins, note in choices[:60]
        ]
        if len(choices) > 60:
            lines.append(f"\n  and {len(choices) - 60:,} more")
        super().__init__(
            f"{name} holds {len(choices)} different tables. Pick one in the job's [{section}], or "
            f"with --set {section}.KEY=VALUE:{''.join(lines)}"
        )


def choose(found: Sequence[Candidate], name: str) -> tuple[Reading, list[Candidate]]:
    """Return the file's one table, and the matrices passed over because they derive from it."""
    clear = [c for c in found if not c.is_faint] or [max(found, key=lambda c: c.size)]
    flows = [c.reading for c in clear if c.reading and c.reading.nature == "flows"]
    tables = [
        c
        for c in clear
        if (
            c.reading is None
            or c.reading.nature not in _NOT_SYMMETRIC
            or _may_be_symmetric(c.reading)
        )
        and not any(_derives_from(c, reading) for reading in flows)
    ]
    readable = [c for c in tables if c.reading and c.reading.nature not in _NOT_SYMMETRIC]
    largest = max((c.size for c in readable), default=0)
    tables = [c for c in tables if c.reading or c.size >= largest / 2]
    if not readable:
        first = max(tables or clear, key=lambda c: c.size)
        if first.reading is None:
            raise first.error or InputError(f"{name} holds no square table.")
        where = f"{first.grid.title}, {first.reading.sectors.block.extent},"
        raise InputError(f"{where} is {_NOT_SYMMETRIC[first.reading.nature]}")
    if len(tables) > 1:
        raise SeveralTablesError(name, [(_picks(c, found), describe(c)) for c in tables])
    assert readable[0].reading is not None
    return readable[0].reading, [c for c in clear if c is not readable[0] and c.reading]


def _may_be_symmetric(reading: Reading) -> bool:
    """Say whether only its imbalance makes a table look like a use table, so that it stays a
    choice."""
    return reading.nature == "use" and not is_called(reading.sectors, "use_table")


def describe(candidate: Candidate) -> str:
    """Say in a few words what a candidate is."""
    title = shortened(candidate.block.panel.title, 70) if candidate.block else ""
    what = candidate.reading.nature if candidate.reading else "with a fault"
    return f"{counted(candidate.size, 'sector')}, {what}" + (f": {title}" if title else "")


def _picks(candidate: Candidate, found: Sequence[Candidate]) -> dict[str, object]:
    """Return the fewest keys that tell a candidate from the others."""
    picks: dict[str, object] = {}
    if candidate.grid.sheet is not None:
        picks["sheet"] = candidate.grid.sheet
    block = candidate.reading.sectors.block if candidate.reading else candidate.block
    if block is not None:
        if block.select:
            picks["select"] = dict(block.select)
        rivals = [
            c
            for c in found
            if c.grid is candidate.grid
            and not c.is_faint
            and (c.block is None or c.block.select == block.select)
        ]
        if len(rivals) > 1:
            picks["block"] = block.extent
    return picks


def _cells(reading: Reading, order: Sequence[int] | None = None) -> Array:
    sectors = reading.sectors
    step = max(1, len(sectors.rows) // 200)
    kept = np.array(range(len(sectors.rows)) if order is None else order)[::step]
    cells: Array = sectors.block.panel.grid.numbers[
        np.ix_(np.array(sectors.rows)[kept], np.array(sectors.columns)[kept])
    ]
    return cells


def _derives_from(candidate: Candidate, source: Reading) -> bool:
    """Say whether a matrix is the flows' coefficients in some form, or their imports in detail."""
    reading = candidate.reading
    if reading is None or reading is source or source.output is None:
        return False
    where = {code: i for i, code in enumerate(reading.sectors.names.codes)}
    if set(where) != set(source.sectors.names.codes):
        return False
    order = [where[code] for code in source.sectors.names.codes]
    output, n = source.output.values, len(order)
    sums, loose = reading.books.inputs.base[order], reading.books.inputs.tolerance.max()
    is_own_table = reading.nature == "flows" and bool(reading.evidence and reading.evidence.inputs)
    for line in source.inputs if not is_own_table else ():
        if agrees(line.values, sums, loose + source.books.inputs.tolerance) or agrees(
            ratio(line.values, output, 0), sums, loose + 1e-3
        ):
            return True
    if reading.nature == "flows":
        return False
    flows, cells = _cells(source), _cells(reading, order) / reading.per
    x = output[:: max(1, n // 200)]
    coefficients = ratio(flows, x, 0)
    tolerance = (
        2 * reading.sectors.precision.of(cells).max()
        + ratio(np.array(2 * source.sectors.precision.absolute), x, 0)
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
