"""Read the units, or the basis, in which a job wants its norms taken."""

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.job.schema import Norms
from wassily.readers.lists.by_sector import read_by_sector
from wassily.readers.lists.names import code_book
from wassily.readers.lists.rectangles import read_rectangle
from wassily.readers.lists.remarks import Remarks
from wassily.tables.table import Table

_SINGULAR = 1e12


def read_basis(settings: Norms, table: Table, remarks: Remarks) -> Array | None:
    """Return Conlisk's P, or its diagonal for a change of units."""
    if settings.units is not None:
        units = read_by_sector(
            settings.units, "norms.units", code_book(table), remarks, 1.0, table.origin.left_out
        )
        for i in np.flatnonzero((units < 1 / _SINGULAR) | (units > _SINGULAR))[:1]:
            raise InputError(
                f"norms.units is {units[i]:g} for {table.codes[i]}. Give the size of its new unit "
                "in the old one, from 1e-12 to 1e12."
            )
        return units
    if settings.basis is None:
        return None
    try:
        given = read_rectangle(settings.basis, table, remarks)
    except InputError as error:
        raise InputError(f"{error} A basis has the codes above its columns too.") from error
    basis = np.zeros((len(table.codes),) * 2)
    basis[given.rows] = given.values
    if not np.linalg.cond(_evened(_evened(basis).T)) < _SINGULAR:
        raise InputError(
            f"The basis in {given.origin.name} is singular. Give it a row for every code, and "
            "columns that are independent."
        )
    return basis


def _evened(matrix: Array) -> Array:
    """Return the matrix with each column's largest cell one, so that units do not count."""
    return ratio(matrix, np.abs(matrix).max(axis=0) * np.ones_like(matrix), 0)
