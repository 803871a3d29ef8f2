"""Build the symmetric Table from a pair of supply and use tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.symmetric import MODELS, transformation
from wassily.errors import InputError
from wassily.job.schema import Derivation
from wassily.phrases import amount
from wassily.readers.lists.records import CodeBook, code_book, read_records
from wassily.readers.lists.vectors import vectors_by_sector
from wassily.readers.supply_use import SupplyUse
from wassily.table import Note, Origin, Precision, Table

_UNALLOCATED = "Scrap and products with no domestic output"


def derived_table(pair: SupplyUse, settings: Derivation) -> Table:
    """Return the table under the job's model. Negative cells are kept as they come."""
    book = CodeBook([name.code for name in pair.products])
    if strangers := [code for code in settings.scrap if book.find(code) is None]:
        raise InputError(
            f"derive.scrap names {book.unknown(strangers)}, which is not a product. Correct it."
        )
    change = transformation(
        pair.supply, settings.model, tuple(book.find(code) or 0 for code in settings.scrap)
    )
    by_product = settings.model in "AB"
    names = pair.products if by_product else pair.industries
    output = pair.supply.sum(axis=int(by_product))
    for i in np.flatnonzero(output < 0)[:1]:
        raise InputError(
            f"In {pair.title}, {names[i].code} has a negative output ({amount(output[i])}). "
            "Correct the supply table."
        )
    index = pd.Index([name.code for name in names], name="code", dtype="str")
    flows = pair.use @ change if by_product else change @ pair.use

    def carried(frame: pd.DataFrame, by: Array | None) -> pd.DataFrame:
        values = frame.to_numpy(dtype=float)
        return pd.DataFrame(values if by is None else by @ values, index, frame.columns)

    inputs, totals = (
        carried(frame, change.T if by_product else None)
        for frame in (pair.inputs.parts, pair.inputs.subtotals)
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
        labels=tuple(name.label for name in names),
        kind="flows",
        matrix=np.asfortranarray(ratio(flows, output, 0)),
        origin=Origin(pair.title, (*pair.notes, Note("interpreted", f"{model}."))),
        output=output,
        final_demand=carried(pair.demand.parts, None if by_product else change),
        primary_inputs=inputs,
        input_totals=totals,
        roles={**pair.demand.roles, **pair.inputs.roles},
        line_labels={**pair.demand.labels, **pair.inputs.labels},
        idle_inputs={
            j: flows[:, j] for j in np.flatnonzero((output == 0) & flows.any(axis=0)).tolist()
        },
        precision=pair.precision,
        output_precision=Precision(rounding, pair.precision.relative),
        demand_error=rounding * (pair.demand.parts.shape[1] + max(change.shape)),
        input_error=rounding * (inputs.shape[1] + max(change.shape)),
        merged=np.maximum(1, np.abs(change).sum(axis=int(not by_product))),
    )
    if settings.vectors is None:
        return table
    vectors = vectors_by_sector(read_records(settings.vectors), code_book(table), ())
    if {"output", "final_demand"} & set(vectors.columns):
        raise InputError(
            f"{settings.vectors.file.name} gives output or final demand, which come from the "
            "supply and use tables. Keep only its satellite columns."
        )
    return replace(table, satellites=vectors.set_axis(index))
