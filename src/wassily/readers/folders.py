"""Read a table that is kept as several files, as EXIOBASE 3, Eora26, pymrio and MARIO save it."""

import json
import zipfile
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.files import SeveralTablesError
from wassily.job.folders import Parts, names_in, systems
from wassily.job.schema import Location
from wassily.phrases import amount, counted, listed
from wassily.readers import limits
from wassily.readers.accounts.ledger import Ledger, signed
from wassily.readers.accounts.lines import Line, frame_of, names_of
from wassily.readers.accounts.value_added import value_added
from wassily.readers.blocks import block_cells, per_unit
from wassily.readers.grid import Grid
from wassily.readers.layout.hints import INPUT_ROLES, Side, hint
from wassily.readers.layout.precision import block_precision, precision_of
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.notes import margin_notes
from wassily.readers.sheets import prepared, sheets
from wassily.readers.sums import agrees
from wassily.table import Note, Origin, Precision, Table

Key = tuple[str, ...]

_APPLICABLE = {"file", "member", "kind", "encoding", "decimal", "marks", "vectors"}


@dataclass(frozen=True, eq=False)
class _Matrix:
    """One file: where its figures lie, and the labels of their rows and columns."""

    grid: Grid
    rows: dict[int, Key]
    columns: dict[int, Key]

    def places(self, side: Side, keys: Sequence[Key]) -> list[int]:
        """Return where the sectors lie, which a file with no labels gives in order."""
        own = self.rows if side == "row" else self.columns
        where = {key: place for place, key in own.items()}
        found = [where[key] for key in keys if key in where] if any(own.values()) else list(own)
        if not len(found) == len(own) == len(keys):
            odd = [" ".join(key) for key in set(where) ^ set(keys) if any(own.values())]
            raise InputError(
                f"{self.grid.title} has {counted(len(own), side)} for {len(keys)} sectors"
                f"{f', and differs in {listed(sorted(odd))}' * bool(odd)}. Save the table again."
            )
        return found


def parts_of(at: Location) -> Parts | None:
    """Return the files of the table, if the job names a folder or a zip that is one."""
    names = names_in(at.file) if at.file.is_dir() else []
    with suppress(OSError, zipfile.BadZipFile, ValueError, NotImplementedError):
        names = names or _members(at)
    found = {root: parts for root, parts in systems(names).items() if at.member in (None, root)}
    if len(found) > 1:
        raise SeveralTablesError(at.file.name, [({"member": root}, "") for root in found])
    return next(iter(found.values()), None)


def _members(at: Location) -> list[str]:
    if not at.file.is_file():  # opening a pipe would wait for ever
        return []
    with zipfile.ZipFile(at.file) as archive:
        return archive.namelist()


def _grid(at: Location, name: str) -> Grid:
    own = {"file": at.file / name, "member": None} if at.file.is_dir() else {"member": name}
    grid = next(sheets(at.model_copy(update=own), columnar=False))
    if not isinstance(grid, Grid) or not grid.kinds.size:
        raise InputError(f"{at.file.name}/{name} is empty. Save the table again.")
    return prepared(replace(grid, name=f"{at.file.name}/{name}"), at)


def _matrix(at: Location, name: str, levels: int, side: Side, count: int) -> _Matrix:
    """Return a file with so many sectors on one side, or with none given, on both."""
    grid, is_core = _grid(at, name), not count
    left = levels if side == "row" or is_core or not levels else max(1, grid.kinds.shape[1] - count)
    has_cells = np.asarray(
        grid.kinds[:, left:].any(axis=1)
    )  # the row that names the levels has none
    top = levels if side == "column" else len(has_cells) - count
    top += side == "column" and 0 < top < len(has_cells) and not has_cells[top]
    top = max(0, top) if levels else 0
    heads = np.flatnonzero(has_cells[:top]).tolist()
    rows = {r: tuple(grid.text(r, c) for c in range(left)) for r in range(top, len(grid.kinds))}
    columns = {c: tuple(grid.text(r, c) for r in heads) for c in range(left, grid.kinds.shape[1])}
    return _Matrix(grid, rows, columns)


def _levels(at: Location, parts: Parts, core: str) -> int:
    """Return how many columns of labels the sectors have."""
    if "flows labels" in parts:
        return 0
    if "units" in parts:
        return 3  # region, level and item
    name = parts["parameters"][0]
    try:
        path = at.file / name if at.file.is_dir() else zipfile.Path(at.file, name)
        with path.open("rb") as file:
            files = json.loads(file.read(1 << 20))["files"]
        return max(1, int(files["Z" if core == "flows" else "A"]["nr_index_col"]))
    except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{at.file.name}/{name} does not describe the table. Save it again."
        ) from error


def _labels(at: Location, parts: Parts, role: str, own: dict[int, Key]) -> list[Key]:
    """Return a file's labels, or those in Eora's list of them less the country's long name."""
    if f"{role} labels" not in parts:
        return [key or (f"{role} {i + 1}",) for i, key in enumerate(own.values())]
    grid = _grid(at, parts[f"{role} labels"][0])
    keys = [
        tuple(filter(None, (grid.text(r, c) for c in range(grid.kinds.shape[1]))))
        for r in range(len(grid.kinds))
    ]
    if len(keys) != len(own):
        raise InputError(
            f"{grid.title} has {len(keys):,} labels for {len(own):,} lines. Download it again."
        )
    return [key[len(key) > 3 :] for key in keys]


def _lines(at: Location, parts: Parts, role: str, levels: int, keys: Sequence[Key]) -> list[Line]:
    """Return the lines in the files of one role, each with a value for every sector."""
    side: Side = "column" if role in ("demand", "output") else "row"
    found = []
    for name in parts.get(role, ()):
        file = _matrix(at, name, levels, "row" if side == "column" else "column", len(keys))
        grid, own = (
            replace(file.grid, lengths=None),
            file.columns if side == "column" else file.rows,
        )
        if side == "column":
            values = complete_block(grid, file.places("row", keys), list(own)).T
        else:
            values = complete_block(grid, list(own), file.places("column", keys))
        for key, row in zip(_labels(at, parts, role, own), values, strict=True):
            label = (
                _code(key)
                if side == "column"
                else ", ".join(key[-1:] if len(key) > 2 or role.startswith("inputs") else key)
            )
            found.append(Line(label, label, side, row, hint(key[-1:], side)))
    return found


def _code(key: Key) -> str:
    return "_".join(key[:1] + key[1:][-1:])


def read_folder(at: Location, parts: Parts) -> Table:
    """Return the table, with its final demand, primary inputs and satellites."""
    if odd := [
        key
        for key, value in at
        if key not in _APPLICABLE and value != type(at).model_fields[key].default
    ]:
        raise InputError(
            f"{at.file.name} is a table in several files, to which {listed(odd)} cannot apply. "
            "Remove it."
        )
    is_flows = "flows" in parts
    core = "flows" if is_flows else "coefficients"
    if len(parts[core]) > 1:
        raise InputError(
            f"{at.file.name} holds {listed(parts[core])}. Give each table a folder of its own."
        )
    levels = _levels(at, parts, core)
    file = _matrix(at, parts[core][0], levels, "column", 0)
    keys = _labels(at, parts, core, file.rows)
    limits.require_at_most(len(keys), limits.MAX_SECTORS, "sectors", file.grid.title)
    codes, rows, columns = list(map(_code, keys)), list(file.rows), file.places("column", keys)
    if {"Activity", "Commodity"} <= {key[1] for key in keys if len(key) > 2} or len(
        set(codes)
    ) < len(codes):
        raise InputError(
            f"{file.grid.title} lists both products and industries, or "
            f"{Counter(codes).most_common(1)[0][0]} "
            "twice. Give a symmetric table, or name its blocks under [supply] and [use]."
        )
    cells, precision = (
        block_cells(file.grid, rows, columns),
        block_precision(file.grid, rows, columns),
    )
    demand, printed = (_lines(at, parts, role, levels, keys) for role in ("demand", "output"))
    matrix, total = cells.values, np.sum([line.values for line in demand], axis=0)
    output = printed[0].values if printed else _implied(matrix, total, is_flows) if demand else None
    if is_flows and output is None:
        raise InputError(
            f"{at.file.name} has flows, but no file of output or final demand. Save it whole."
        )
    if output is not None and (output < 0).any():
        i = int(np.argmax(output < 0))
        raise InputError(
            f"In {at.file.name}, {codes[i]} has a negative output ({amount(output[i])}). Correct "
            "it."
        )
    scale = np.ones(len(keys)) if output is None else output
    inputs, satellites = (
        (_lines(at, parts, role, levels, keys) if output is not None else [])
        or [
            replace(line, values=line.values * scale)
            for line in _lines(at, parts, f"{role} per unit", levels, keys)
        ]
        for role in ("inputs", "satellites")
    )
    bought = matrix.sum(axis=0) * (1 if is_flows else scale)
    ledger = Ledger(
        Line("the block", "", "row", bought, count=len(keys)),
        inputs or [s for s in satellites if s.role in INPUT_ROLES],
        precision,
    )
    closing = ledger.close(Line("output", "", "row", scale))
    if not inputs and closing.closes:  # EXIOBASE keeps value added among its satellites
        inputs, satellites = (
            signed(closing.signs),
            [line for line in satellites if line not in closing.signs],
        )
    sold = matrix.sum(axis=1) if is_flows else matrix @ scale
    idle = per_unit(matrix, scale) if is_flows else {}
    index, places = pd.Index(codes, name="code", dtype="str"), file.grid.addresses_only()
    read = listed(
        (
            name
            for role, own in parts.items()
            for name in own
            if not role.endswith("per unit") or not parts.get(role.removesuffix(" per unit"))
        ),
        20,
    )
    how = "as given" if printed else "what final demand requires" if demand else "not given"
    notes = [
        Note("found", f"{counted(len(keys), 'sector')}, as {core}, in {file.grid.title}."),
        Note("found", f"Files read: {read}. Output is {how}."),
        *margin_notes(ledger, inputs, demand),
        *[Note("found", f"Satellites: {listed((line.name for line in satellites), 12, '; ')}.")]
        * bool(satellites),
    ]
    added = value_added(ledger, inputs, demand)
    return Table(
        codes=tuple(codes),
        labels=tuple(key[-1] for key in keys),
        kind="flows" if is_flows else "coefficients",
        matrix=matrix,
        origin=Origin(
            at.file.name,
            tuple(notes),
            cell=lambda row, column: f"{places.name}, {places.place(rows[row], columns[column])}",
            marks=cells.marks,
            is_confirmed=closing.closes
            or bool(printed and demand and agrees(sold + total, scale, 1e-3 * scale)),
        ),
        output=output,
        output_summed_from=None if printed or output is None else "rows",
        final_demand=frame_of(demand, index),
        primary_inputs=frame_of(inputs, index),
        value_added=tuple(name for name, line in names_of(inputs).items() if line in added),
        satellites=frame_of(satellites, index),
        roles={
            name: line.role
            for own in (inputs, demand)
            for name, line in names_of(own).items()
            if line.role
        },
        regions=tuple(key[0] for key in keys) if len(keys[0]) > 1 else None,
        idle_inputs=idle,
        precision=precision,
        output_precision=precision_of(scale) if printed else Precision(),
        demand_error=precision.absolute * len(demand) * is_flows,
        input_error=precision.absolute * len(inputs),
    )


def _implied(matrix: Array, demand: Array, is_flows: bool) -> Array | None:
    """Return the output that meets final demand, unless the coefficients allow none."""
    if is_flows:
        return np.asarray(np.nansum(matrix, axis=1) + demand)
    with suppress(np.linalg.LinAlgError):
        output = np.linalg.solve(np.eye(len(matrix)) - matrix, demand)
        return np.maximum(output, 0) if (output >= -1e-9 * np.abs(output).max()).all() else None
    return None
