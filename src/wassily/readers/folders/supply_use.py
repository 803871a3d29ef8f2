"""Read the supply and use tables that MARIO saves as a folder, and derive the industry table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.locating import accounts
from wassily.analysis.locating.accounts import COLUMNS, ROWS
from wassily.errors import InputError
from wassily.job.schema import Derivation, Location
from wassily.phrases import list_of
from wassily.readers.accounts.array_block import sums_of
from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.identities import addresses
from wassily.readers.accounts.implied import required_output
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.margins import margins_of
from wassily.readers.accounts.notes import confirmation, how_often, margin_notes
from wassily.readers.folders.folder import Folder
from wassily.readers.folders.lines import (
    as_added,
    columns_in,
    doubts_on_blanks,
    notes_on_files,
    rows_in,
)
from wassily.readers.folders.parts import Key, Part, code_of
from wassily.readers.folders.units import flow_units
from wassily.readers.layout.precision import usual_precision
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import with_satellites
from wassily.readers.supply_use.derived import derived_table
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Note, Origin, Precision, Table

_SECTORS_SAMPLED = 200  # enough to tell the printed precision


class _Flows(NamedTuple):
    """Both matrices have products in their rows and industries in their columns."""

    supply: Array
    use: Array
    product_totals: Array
    """Each product's domestic output and imports."""


def derived_from_folder(folder: Folder, vectors: Location | None, remarks: Remarks) -> Table:
    """Return the industry-by-industry table that model D gives."""
    products = folder.sectors("row")
    industries = folder.sectors("column")
    pair = _pair(folder, products, industries)
    table = derived_table(pair, Derivation())
    # The industries are the table's sectors, so their satellites keep their units.
    margins = replace(table.margins, satellites=pair.margins.satellites)
    regions = tuple(key[0] for key in industries) if len(industries[0]) > 1 else None
    units = flow_units(folder, industries)
    table = replace(table, margins=margins, regions=regions, flow_units=units)
    return with_satellites(table, vectors, remarks)


def _pair(folder: Folder, products: Sequence[Key], industries: Sequence[Key]) -> SupplyUse:
    make = _make_table(folder, products)
    make_cells = make.places("row", industries), make.places("column", products)
    use_cells = list(folder.core.rows), list(folder.core.columns)
    demand = [as_added(line) for line in columns_in(folder, "demand", products)]
    _require_sales_of_products(folder, demand, industries)
    flows = _flows(folder, make.figures(*make_cells), folder.core.figures(*use_cells), demand)
    output = flows.supply.sum(axis=0)
    uses = [*demand, *_imports(folder, products, flows.product_totals)]
    inputs = [as_added(line) for line in rows_in(folder, "inputs", industries, output, demand)]
    satellites = rows_in(folder, "satellites", industries, output, demand)

    corner = np.s_[:_SECTORS_SAMPLED, :_SECTORS_SAMPLED]
    precision = usual_precision(np.append(flows.use[corner], flows.supply[corner]))
    used = sums_of(flows.use)
    made = sums_of(flows.supply)
    direction = Direction(used["row"], inputs, precision, inputs)
    by_industry = direction.close(made["row"])
    by_product = Direction(used["column"], uses, precision, uses).close(made["column"])
    facts = how_often(by_product, "products balance"), how_often(by_industry, "industries balance")
    size = f"{len(products):,} products and {len(industries):,} industries"
    notes = [
        Note("found", f"A make table and a use table of {size} in {folder.name}."),
        *notes_on_files(folder, satellites),
        *margin_notes(direction, inputs, uses),
    ]
    if any(facts):
        notes.append(confirmation(facts))
    doubts = (*doubts_on_blanks(satellites), *_doubts_on_satellites(folder, products))

    codes = [code_of(key) for key in products], [code_of(key) for key in industries]
    ones = np.ones(len(industries))
    make_cell = addresses(make.grid, *make_cells, "")
    use_cell = addresses(folder.core.grid, *use_cells, "")
    half_unit = precision.absolute
    use = accounts.Block("use", flows.use, ones, half_unit, ones, use_cell)
    supply = accounts.Block(
        "supply", flows.supply, ones, half_unit, ones, lambda row, column: make_cell(column, row)
    )
    identities = [
        _identity(axis, supply, use, lines, precision)
        for axis, lines in ((ROWS, uses), (COLUMNS, inputs))
        if lines
    ]
    outputs = made["column"].values, made["row"].values
    return SupplyUse(
        products={code_of(key): key[-1] for key in products},
        industries={code_of(key): key[-1] for key in industries},
        supply=flows.supply,
        use=flows.use,
        margins=margins_of(direction, inputs, uses, codes, satellites=satellites),
        precision=precision,
        origin=Origin(folder.name, tuple(notes), doubts=doubts, is_confirmed=any(facts)),
        pins={},
        accounts=accounts.Accounts(codes, [use, supply], outputs, identities, precision.relative),
    )


def _make_table(folder: Folder, products: Sequence[Key]) -> Part:
    """Return the matrix of what each industry makes, in flows or per unit as the use table is."""
    names = folder.names(folder.core_role.replace("use", "make"))
    if not names:
        raise InputError(
            f"{folder.name} has a use table, but not the make table S that goes with it. Save it "
            "whole."
        )
    return folder.part(names[0], "column", len(products))


def _require_sales_of_products(
    folder: Folder, demand: Sequence[Line], industries: Sequence[Key]
) -> None:
    """Refuse a pair with no final demand, or whose industries sell straight to final users."""
    if not demand:
        raise InputError(f"{folder.name} lacks Yc, its final demand. Save it whole.")
    if any(line.size for line in columns_in(folder, "demand for industries", industries)):
        raise InputError(
            f"In {folder.name}, Ya has final demand for activities, but only products can be sold. "
            "Move those figures to Yc, and add them to S."
        )


def _flows(folder: Folder, make: Array, use: Array, demand: Sequence[Line]) -> _Flows:
    """Return the two tables in flows. Coefficients are multiplied by what final demand requires."""
    total_demand = np.sum([line.values for line in demand], axis=0)
    if folder.core_role == "use":
        return _Flows(make.T, use, use.sum(axis=1) + total_demand)
    product_totals = required_output(use @ make, total_demand)
    if product_totals is None:
        raise InputError(
            f"No outputs meet the final demand of {folder.name}. Save its flows, and not its "
            "coefficients."
        )
    supply = (make * product_totals).T
    return _Flows(supply, use * supply.sum(axis=0), product_totals)


def _imports(folder: Folder, products: Sequence[Key], product_totals: Array) -> list[Line]:
    """Return what is added to the supply of each product, as columns that deduct it from demand."""
    lines = rows_in(folder, "inputs of products", products, product_totals)
    added = [line for line in lines if line.size]
    others = [line.name for line in added if line.role != "imports"]
    if others:
        raise InputError(
            f"In {folder.name}, the use table seems to be at purchasers' prices: Vc adds "
            f"{list_of(others)} to the supply of products. Its multipliers would mean something "
            "else. Save the tables at basic prices; or give them as two files under [supply] and "
            "[use], with [valuation]."
        )
    return [replace(line, side="column", values=-line.values) for line in added]


def _doubts_on_satellites(folder: Folder, products: Sequence[Key]) -> list[str]:
    """Name the satellites that are given by product, since only those by industry are used."""
    lines = rows_in(folder, "satellites of products", products, np.ones(len(products)))
    names = [line.name for line in lines if line.size]
    if not names:
        return []
    return [
        f"In {folder.name}, Ec gives {list_of(names, 8, '; ')} by product, and those figures are "
        "left out. Add them to the activities in Ea."
    ]


def _identity(
    axis: int,
    supply: accounts.Block,
    use: accounts.Block,
    lines: Sequence[Line],
    precision: Precision,
) -> accounts.Identity:
    """Return the identity by which the use table and its lines add up to the supply table."""
    half_unit = precision.absolute
    parts = {use.sums[axis]: 1}
    for line in lines:
        assert line.cells is not None
        cell = addresses(*line.cells, "")
        variance = half_unit**2 / 3
        part = accounts.Line(
            line.name, axis, line.values, "margin", variance, cell=cell, half_unit=half_unit
        )
        parts[part] = 1
    return accounts.Identity(axis, supply.sums[axis], parts)
