"""Read the units, or the basis, in which a job wants its norms taken."""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.job.location import BySector, Location
from wassily.job.schema import Norms
from wassily.questions import QuestionError
from wassily.readers.complex_cells import ComplexLocation
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.by_sector import read_by_sector
from wassily.readers.lists.keys import refuse_keys
from wassily.readers.lists.names import code_book
from wassily.readers.lists.rectangles import Rectangle, read_rectangle
from wassily.readers.lists.remarks import Remarks
from wassily.tables.table import Table

_MAX_CONDITION = 1e12  # beyond this, a change of basis leaves under four digits right


def read_basis(settings: Norms, table: Table, remarks: Remarks) -> Array | None:
    """Return Conlisk's P, or its diagonal for a change of units."""
    if settings.units is not None:
        return _read_units(settings.units, table, remarks)
    if settings.basis is None:
        return None
    refuse_keys(settings.basis, ["kind"], "norms.basis", remarks)
    try:
        given = _read_cells(settings.basis, Axes.of_table(table), remarks)
    except QuestionError:
        raise
    except InputError as error:
        raise InputError(f"{error} A basis has the codes above its columns too.") from error
    basis = np.zeros((len(table.codes), len(table.codes)), dtype=given.values.dtype)
    basis[given.rows] = given.values
    equilibrated = _with_unit_columns(_with_unit_columns(basis).T)
    if not np.linalg.cond(equilibrated) < _MAX_CONDITION:
        raise InputError(
            f"The basis in {given.origin.name} is singular. Give it a row for every code, and "
            "columns that are independent."
        )
    return basis


def _read_cells(at: Location, axes: Axes, remarks: Remarks) -> Rectangle:
    """Return the cells of a basis, which are complex only if the file cannot be read as real."""
    if _is_real(at, axes, remarks):
        return read_rectangle(at, axes, remarks)
    real = read_rectangle(ComplexLocation(**dict(at)), axes, remarks)
    summed_at = ComplexLocation(**dict(at), weight_of_imaginary=1)
    imaginary = read_rectangle(summed_at, axes, _for_a_trial(remarks)).values - real.values
    return replace(real, values=real.values + 1j * imaginary)


def _is_real(at: Location, axes: Axes, remarks: Remarks) -> bool:
    try:
        read_rectangle(at, axes, _for_a_trial(remarks))
    except InputError:
        return False
    return True


def _for_a_trial(remarks: Remarks) -> Remarks:
    """Return remarks for a reading whose notes are not kept."""
    return Remarks(remarks.is_replay, remarks.rules)


def _read_units(given: BySector, table: Table, remarks: Remarks) -> Array:
    book = code_book(table)
    units = read_by_sector(given, "norms.units", book, remarks, 1.0, table.origin.left_out)
    is_extreme = (units < 1 / _MAX_CONDITION) | (units > _MAX_CONDITION)
    if is_extreme.any():
        i = int(is_extreme.argmax())
        raise InputError(
            f"norms.units is {units[i]:g} for {table.codes[i]}. Give the size of its new unit "
            "in the old one, from 1e-12 to 1e12."
        )
    return units


def _with_unit_columns(matrix: Array) -> Array:
    """Return the matrix with each column's largest cell one, so that units do not count."""
    return np.asarray(matrix * ratio(np.ones(1), np.abs(matrix).max(axis=0), 0))
