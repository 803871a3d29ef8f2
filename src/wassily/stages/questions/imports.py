"""Who buys the imports, as the price model needs to know it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Matrix, ratio
from wassily.tables.table import Table


class ImportsByProduct(NamedTuple):
    """Both have a row for the product of each sector."""

    per_unit: Matrix
    """What each sector imports for one unit of its output."""
    of_final_users: pd.DataFrame
    """A column for each final use whose imports are known."""


def imports_in_total_table(total: Table, domestic: Table) -> ImportsByProduct:
    """Return what a total table has beyond its domestic part."""
    uses = domestic.final_demand.columns.intersection(total.final_demand.columns)
    of_final_users = total.final_demand[uses] - domestic.final_demand[uses]
    return ImportsByProduct(total.matrix - domestic.matrix, of_final_users)


def imports_beside_table(
    table: Table, results: Mapping[str, pd.DataFrame]
) -> ImportsByProduct | None:
    """Return the imports that a job named beside a domestic table, if it named any."""
    if "imported_flows" not in results:
        return None
    per_unit = ratio(results["imported_flows"].to_numpy(dtype=float), table.scale, 0)
    of_final_users = pd.DataFrame(index=table.index)
    if "imports_of_final_users" in results:
        cells = results["imports_of_final_users"]
        of_final_users = cells.pivot(index="code", columns="line", values="value")
    return ImportsByProduct(per_unit, of_final_users.reindex(table.index))


def final_imports_by_row(
    table: Table, corner: Mapping[str, Mapping[str, float]], results: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    """Return what each final use imports itself, with a column for each of the rows of imports.

    `corner` is what the source prints for each row under the final uses. A row that it leaves
    blank under all of them is not known, and is NaN.
    """
    uses = table.final_demand.columns
    rows = table.margins.primary_inputs.names_with_role("imports")
    imports = pd.DataFrame(np.nan, uses, rows)
    for name in rows:
        if corner.get(name):
            imports[name] = pd.Series(corner[name], dtype=float).reindex(uses, fill_value=0.0)
    if "import_content" in results:  # the last row is what was taken out of a total table
        content = results["import_content"].set_index("category")
        imports[rows[-1]] = content["direct"].reindex(uses)
        imports = imports.fillna(0.0)
    return imports
