"""Build the symmetric Table from a pair of supply and use tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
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
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import with_satellites
from wassily.tables.margins import Margin, Margins
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Note, Precision, Table

_UNALLOCATED = "Scrap and products with no domestic output"


def rederived_table(pair: SupplyUse, settings: Derivation | None, first: Table) -> Table:
    """Return the table of a pair that has changed since the `first` was derived from it."""
    plain = (settings or Derivation()).model_copy(update={"vectors": None})
    table = derived_table(pair, plain, Remarks())
    margins = replace(
        table.margins, satellites=first.margins.satellites, final_users=first.margins.final_users
    )
    return replace(table, margins=margins)


def derived_table(pair: SupplyUse, settings: Derivation, remarks: Remarks) -> Table:
    """Return the table under the job's model. Negative cells are kept as they come."""
    book = CodeBook(list(pair.products))
    if strangers := [code for code in settings.scrap if book.find(code) is None]:
        raise InputError(
            f"derive.scrap names {book.unknown(strangers)}, which is not a product. Correct it."
        )
    scrap = tuple(book.find(code) or 0 for code in settings.scrap)
    change = transformation(pair.supply, settings.model, scrap)
    is_scrap = np.isin(pair.accounts.codes[0], [book.codes[i] for i in scrap])

    rows = pd.Index(list(pair.products)).get_indexer(pd.Index(list(pair.accounts.codes[0])))
    changed = pair.use[rows] - pair.accounts.blocks[0].matrix  # since it was read, as by valuation

    def coefficients(use: Array, supply: Array) -> Array:
        own = tuple(np.flatnonzero(is_scrap).tolist())
        return derived_coefficients(supply, use + changed, settings.model, own)

    margins, by_product = pair.margins, settings.model in "AB"
    names = pair.products if by_product else pair.industries
    output = pair.supply.sum(axis=int(by_product))
    for i in np.flatnonzero(output < 0)[:1]:
        other = int(pair.supply.take(i, axis=int(not by_product)).argmin())
        cell = pair.accounts.blocks[1].cell(*((int(i), other) if by_product else (other, int(i))))
        raise InputError(
            f"In {pair.origin.name}, {list(names)[i]} has a negative output ({amount(output[i])}). "
            f"Correct the supply table{f', first at {cell}' * bool(cell)}."
        )
    index = pd.Index(list(names), name="code", dtype="str")
    flows = pair.use @ change if by_product else change @ pair.use

    def carried(margin: Margin, by: Array | None) -> pd.DataFrame:
        values = margin.figures.to_numpy(dtype=float)
        return pd.DataFrame(values if by is None else by @ values, index, margin.figures.columns)

    inputs, totals, satellites = (
        carried(margin, change.T if by_product else None)
        for margin in (margins.primary_inputs, margins.input_totals, margins.satellites)
    )
    lost = (
        output - pair.supply.sum(axis=0) @ change
        if by_product
        else (1 - change.sum(axis=0)) @ pair.use
    )
    if inputs.shape[1] and (np.abs(lost) > 1e-10 * output).any():
        inputs[_UNALLOCATED] = lost
    model = (
        f"Derived by model {settings.model}: {MODELS[settings.model]}"
        + ", with scrap treated as by the BEA" * bool(settings.scrap)
    )
    rounding = pair.precision.absolute
    table = Table(
        codes=tuple(index),
        labels=tuple(names.values()),
        kind="flows",
        matrix=np.asfortranarray(ratio(flows, output, 0)),
        origin=pair.origin.with_notes(Note("interpreted", f"{model}.")),
        output=output,
        margins=_without_units_and_blanks(margins).with_figures(
            final_demand=carried(margins.final_demand, None if by_product else change),
            primary_inputs=inputs,
            input_totals=totals,
            satellites=satellites,
        ),
        flows=pair.flows,
        idle_inputs={
            j: flows[:, j] for j in np.flatnonzero((output == 0) & flows.any(axis=0)).tolist()
        },
        precision=pair.precision,
        output_precision=Precision(rounding, pair.precision.relative),
        demand_error=rounding * (len(margins.final_demand.names) + max(change.shape)),
        input_error=rounding * (inputs.shape[1] + max(change.shape)),
        merged_counts=np.maximum(1, np.abs(change).sum(axis=int(not by_product))),
        accounts=replace(pair.accounts, derive=coefficients, derived_axis=int(not by_product)),
        rounding=rounding_in_coefficients(
            pair.supply, pair.use, settings.model, scrap, pair.precision.of
        ),
    )
    return with_satellites(table, settings.vectors, remarks)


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
