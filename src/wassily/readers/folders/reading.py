"""Read a table that is kept as several files, as EXIOBASE 3, Eora26, pymrio and MARIO save it."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import NEAR
from wassily.errors import InputError
from wassily.job.folders import Parts
from wassily.job.schema import Location
from wassily.phrases import amount, count_of, list_of
from wassily.readers import limits
from wassily.readers.accounts.identities import table_accounts
from wassily.readers.accounts.implied import required_output
from wassily.readers.accounts.ledger import Ledger, signed
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.margins import margins_of
from wassily.readers.accounts.notes import margin_notes
from wassily.readers.accounts.sums import agrees
from wassily.readers.folders.extensions import (
    beside,
    blank_doubts,
    flow_units,
    listed_units,
    unit_notes,
    with_final_users,
    with_units,
)
from wassily.readers.folders.parts import (
    Key,
    Part,
    code_of,
    label_levels,
    labels_in,
    lines_in,
    open_part,
)
from wassily.readers.layout.blocks import block_cells, per_unit
from wassily.readers.layout.precision import block_precision, precision_of
from wassily.readers.vocabulary import INPUT_ROLES
from wassily.tables.table import Kind, Note, Origin, Precision, Table

_APPLICABLE = {"file", "member", "kind", "encoding", "decimal", "marks", "vectors"}
_APPLICABLE |= {"flows", "exports", "re_exports", "inventories", "inverse"}


def read_folder(at: Location, parts: Parts) -> Table:
    """Return the table, with its final demand, primary inputs and satellites."""
    is_flows, name = "flows" in parts, at.file.name
    file, keys, levels = _core(at, parts, "flows" if is_flows else "coefficients")
    codes, rows, columns = list(map(code_of, keys)), list(file.rows), file.places("column", keys)
    cells, precision = (
        block_cells(file.grid, rows, columns),
        block_precision(file.grid, rows, columns),
    )
    read, matrix = partial(lines_in, at, parts, levels, keys), cells.values
    demand, printed = (
        [line for own in parts.get(role, ()) for line in read(role, own)]
        for role in ("demand", "output")
    )
    total = np.sum([line.values for line in demand], axis=0)
    output = printed[0].values if printed else _implied(matrix, total, is_flows) if demand else None
    if is_flows and output is None:
        raise InputError(f"{name} has flows, but no file of output or final demand. Save it whole.")
    scale = np.ones(len(keys)) if output is None else output
    if scale[i := int(np.argmin(scale))] < 0:
        raise InputError(
            f"In {name}, {codes[i]} has a negative output ({amount(scale[i])}). Correct it."
        )
    idle = per_unit(matrix, scale) if is_flows else {}
    inputs, others = list[Line](), list[Line]()
    for own, lines in _in_totals(parts, read, "inputs", output):
        inputs += with_units(at, parts, own, lines) if "units" in parts else lines
    for own, lines in _in_totals(parts, read, "satellites", output):
        others += with_final_users(
            at, parts, own, levels, with_units(at, parts, own, lines), demand
        )
    base = Line("the block", "", "row", matrix.sum(axis=0) * scale, count=len(keys))
    ledger = Ledger(
        base, inputs or [line for line in others if line.role in INPUT_ROLES], precision
    )
    closing = ledger.close(Line("output", "", "row", scale))
    if not inputs and closing.closes:  # EXIOBASE keeps value added among its satellites
        inputs, others = (
            signed(closing.signs),
            [line for line in others if line not in closing.signs],
        )
    ledger = replace(ledger, lines=inputs)
    how = "as given" if printed else "not known" if output is None else "what final demand requires"
    kind: Kind = "flows" if is_flows else "coefficients"
    notes = (
        Note("found", f"{count_of(len(keys), 'sector')}, as {kind}, in {file.grid.title}."),
        Note(
            "found",
            f"Its files: {list_of((n for own in parts.values() for n in own), 20)}. Output is "
            f"{how}.",
        ),
        *margin_notes(ledger, inputs, demand),
        *(
            [Note("found", f"Satellites: {list_of((line.name for line in others), 12, '; ')}.")]
            if others
            else []
        ),
        *unit_notes(parts, others),
    )
    rows_close = bool(printed and demand) and agrees(matrix @ scale + total, scale, NEAR * scale)
    places = file.grid.addresses_only()
    margins = margins_of(ledger, inputs, demand, (codes, codes), satellites=others)
    units = listed_units(at, parts.get("flow units") or parts.get("units", ()))
    table = Table(
        codes=tuple(codes),
        labels=tuple(key[-1] for key in keys),
        kind=kind,
        matrix=matrix,
        origin=Origin(
            name,
            notes,
            cell=lambda row, column: f"{places.name}, {places.place(rows[row], columns[column])}",
            marks=cells.marks,
            doubts=tuple(blank_doubts(others)),
            is_confirmed=closing.closes or rows_close,
        ),
        output=output,
        output_summed_from=None if printed or output is None else "rows",
        margins=margins,
        flow_units=flow_units(units, [key[-1] for key in keys]),
        regions=tuple(key[0] for key in keys) if len(keys[0]) > 1 else None,
        idle_inputs=idle,
        precision=precision,
        output_precision=precision_of(scale) if printed else Precision(),
        demand_error=precision.absolute * len(demand) * is_flows,
        input_error=precision.absolute * len(inputs),
    )
    if not is_flows:
        inputs = [replace(line, values=ratio(line.values, scale, 0)) for line in inputs]
    return replace(table, accounts=table_accounts(table, inputs, demand))


def _core(at: Location, parts: Parts, role: str) -> tuple[Part, list[Key], int]:
    """Return the square matrix, its sectors' labels, and how many levels of them the files have."""
    defaults = type(at).model_fields
    if odd := [
        key for key, value in at if key not in _APPLICABLE and value != defaults[key].default
    ]:
        raise InputError(f"{at.file.name} is a table in several files. Remove {list_of(odd)}.")
    if len(parts[role]) > 1:
        raise InputError(
            f"{at.file.name} holds {list_of(parts[role])}. Give each table a folder of its own."
        )
    levels = label_levels(at, parts, role)
    file = open_part(at, parts[role][0], levels, "column", 0)
    keys, title = labels_in(at, parts, role, file.rows), file.grid.title
    limits.require_at_most(len(keys), limits.MAX_SECTORS, "sectors", title)
    if not keys:
        raise InputError(f"{title} has no figures. Save the table again.")
    if {"Activity", "Commodity"} <= {key[1] for key in keys if len(key) > 2}:
        raise InputError(
            f"{title} holds a supply and a use table. Name that file in place of its folder."
        )
    if repeated := [code for code, count in Counter(map(code_of, keys)).items() if count > 1]:
        raise InputError(
            f"{title} lists {list_of(repeated)} twice. Give each sector a code of its own."
        )
    return file, keys, levels


def _in_totals(
    parts: Parts, read: Callable[[str, str], list[Line]], role: str, output: Array | None
) -> Iterator[tuple[str, list[Line]]]:
    """Yield each file of a role, with its lines in totals; or with no output, per unit."""
    totals = [] if output is None else parts.get(role, [])
    yield from ((name, read(role, name)) for name in totals)
    for name in parts.get(per := f"{role} per unit", ()):
        if not set(beside(parts, role, name)) & set(totals):
            scale = 1 if output is None else output
            yield name, [replace(line, values=line.values * scale) for line in read(per, name)]


def _implied(matrix: Array, demand: Array, is_flows: bool) -> Array | None:
    """Return the output that meets final demand, unless the coefficients allow none."""
    if is_flows:
        return np.asarray(np.nansum(matrix, axis=1) + demand)
    return required_output(matrix, demand)
