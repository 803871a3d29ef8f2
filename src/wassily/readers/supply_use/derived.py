"""Build the symmetric Table from a pair of supply and use tables."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.locating.accounts import COLUMNS, ROWS
from wassily.analysis.symmetric import (
    MODELS,
    derived_coefficients,
    rounding_in_coefficients,
    transformation,
)
from wassily.errors import InputError
from wassily.job.schema import Derivation
from wassily.phrases import amount
from wassily.readers.lists.names import CodeBook
from wassily.tables.margins import Margin, Margins
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Note, Precision, Table

_UNALLOCATED = "Scrap and products with no domestic output"
_ARITHMETIC_ERROR = 1e-10  # of output: far more than floating point loses, and less than any figure


def rederived_table(pair: SupplyUse, settings: Derivation | None, first: Table) -> Table:
    """Return the table of a pair that has changed since the `first` was derived from it."""
    table = derived_table(pair, settings or Derivation())
    margins = replace(
        table.margins, satellites=first.margins.satellites, final_users=first.margins.final_users
    )
    return replace(table, margins=margins)


def derived_table(pair: SupplyUse, settings: Derivation) -> Table:
    """Return the table under the job's model. Negative cells are kept as they come."""
    scrap = scrap_rows(pair, settings)
    change = transformation(pair.supply, settings.model, scrap)
    by_product = settings.model in "AB"
    names = pair.products if by_product else pair.industries
    output = pair.outputs(by_product)
    _require_no_negative_output(pair, by_product)
    flows = pair.use @ change if by_product else change @ pair.use
    sector_axis = ROWS if by_product else COLUMNS
    margins = _derived_margins(pair, change, by_product)
    model = f"Derived by model {settings.model}: {MODELS[settings.model]}"
    if scrap:
        model += ", with scrap treated as by the BEA"
    rounding = pair.precision.absolute
    idle_sectors = np.flatnonzero((output == 0) & flows.any(axis=0)).tolist()
    derive = _coefficients_of_printed(pair, settings.model, scrap)
    return Table(
        codes=tuple(names),
        labels=tuple(names.values()),
        kind="flows",
        matrix=np.asfortranarray(ratio(flows, output, 0)),
        origin=pair.origin.with_notes(Note("interpreted", f"{model}.")),
        output=output,
        margins=margins,
        flows=pair.flows,
        idle_inputs={j: flows[:, j] for j in idle_sectors},
        precision=pair.precision,
        output_precision=Precision(rounding, pair.precision.relative),
        demand_error=rounding * (len(margins.final_demand.names) + max(change.shape)),
        input_error=rounding * (len(margins.primary_inputs.names) + max(change.shape)),
        merged_counts=np.maximum(1, np.abs(change).sum(axis=sector_axis)),
        accounts=replace(pair.accounts, derive=derive, derived_axis=sector_axis),
        rounding=rounding_in_coefficients(
            pair.supply, pair.use, settings.model, scrap, pair.precision.of
        ),
    )


def scrap_rows(pair: SupplyUse, settings: Derivation) -> tuple[int, ...]:
    """Return the positions of the products that the job calls scrap."""
    book = CodeBook(list(pair.products))
    if unknown := [code for code in settings.scrap if book.find(code) is None]:
        raise InputError(
            f"derive.scrap names {book.unknown(unknown)}, which is not a product. Correct it."
        )
    return tuple(book.find(code) or 0 for code in settings.scrap)


def _coefficients_of_printed(
    pair: SupplyUse, model: str, scrap: tuple[int, ...]
) -> Callable[[Array, Array], Array]:
    """Return what derives the coefficients from a use and a supply table as they were printed.

    Those lack the products with no output, and any change since, such as a valuation.
    """
    codes = list(pair.products)
    rows = pd.Index(codes).get_indexer(pd.Index(list(pair.accounts.codes[0])))
    changes = pair.use[rows] - pair.accounts.blocks[0].matrix
    printed_scrap = tuple(np.flatnonzero(np.isin(rows, scrap)).tolist())

    def coefficients(use: Array, supply: Array) -> Array:
        return derived_coefficients(supply, use + changes, model, printed_scrap)

    return coefficients


def _require_no_negative_output(pair: SupplyUse, by_product: bool) -> None:
    output = pair.outputs(by_product)
    if not (output < 0).any():
        return
    sector = int(np.argmax(output < 0))
    if by_product:
        code = list(pair.products)[sector]
        product = sector
        industry = int(pair.supply[sector].argmin())
    else:
        code = list(pair.industries)[sector]
        product = int(pair.supply[:, sector].argmin())
        industry = sector
    printed_row = list(pair.accounts.codes[0]).index(list(pair.products)[product])
    cell = pair.accounts.blocks[1].cell(printed_row, industry)
    where = f", first at {cell}" if cell else ""
    raise InputError(
        f"In {pair.origin.name}, {code} has a negative output ({amount(output[sector])}). Correct "
        f"the supply table{where}."
    )


def _derived_margins(pair: SupplyUse, change: Array, by_product: bool) -> Margins:
    """Return the margins by the table's sectors, with an input for what no sector accounts for."""
    margins = pair.margins
    index = pd.Index(
        list(pair.products if by_product else pair.industries), name="code", dtype="str"
    )
    output = pair.outputs(by_product)

    def by_sector(margin: Margin, is_by_product: bool) -> pd.DataFrame:
        values = margin.figures.to_numpy(dtype=float)
        if is_by_product != by_product:
            values = (change.T if by_product else change) @ values
        return pd.DataFrame(values, index, margin.figures.columns)

    inputs = by_sector(margins.primary_inputs, is_by_product=False)
    if by_product:
        unallocated = output - pair.supply.sum(axis=0) @ change
    else:
        unallocated = (1 - change.sum(axis=0)) @ pair.use
    if inputs.shape[1] and (np.abs(unallocated) > _ARITHMETIC_ERROR * output).any():
        inputs[_UNALLOCATED] = unallocated
    return _without_units_and_blanks(margins).with_figures(
        final_demand=by_sector(margins.final_demand, is_by_product=True),
        primary_inputs=inputs,
        input_totals=by_sector(margins.input_totals, is_by_product=False),
        satellites=by_sector(margins.satellites, is_by_product=False),
    )


def _without_units_and_blanks(margins: Margins) -> Margins:
    """Return a use table's margins with only what a derived table takes over from them."""

    def strip(margin: Margin) -> Margin:
        return margin.with_lines(
            replace(line, unit="", blanks=None) for line in margin.lines.values()
        )

    return replace(
        margins,
        primary_inputs=strip(margins.primary_inputs),
        input_totals=strip(margins.input_totals),
        satellites=strip(margins.satellites),
    )
