"""Read the units, or the basis, in which a job wants its norms taken."""

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.job.location import BySector
from wassily.job.schema import Norms
from wassily.questions import QuestionError
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.by_sector import read_by_sector
from wassily.readers.lists.keys import refuse_keys
from wassily.readers.lists.names import code_book
from wassily.readers.lists.rectangles import read_rectangle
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
        given = read_rectangle(settings.basis, Axes.of_table(table), remarks)
    except QuestionError:
        raise
    except InputError as error:
        raise InputError(f"{error} A basis has the codes above its columns too.") from error
    basis = np.zeros((len(table.codes), len(table.codes)))
    basis[given.rows] = given.values
    equilibrated = _with_unit_columns(_with_unit_columns(basis).T)
    if not np.linalg.cond(equilibrated) < _MAX_CONDITION:
        raise InputError(
            f"The basis in {given.origin.name} is singular. Give it a row for every code, and "
            "columns that are independent."
        )
    return basis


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
    return ratio(matrix, np.abs(matrix).max(axis=0), 0)
