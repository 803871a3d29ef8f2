"""Put a run's symmetric tables together again, from its results and its margins."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, dense, ratio
from wassily.publication.language import Message
from wassily.publication.values import Symmetric
from wassily.store.runs import MARGINS, Run
from wassily.store.stored import StoredRun
from wassily.tables.uses import IMPORTED_INPUTS

_LARGEST_GAP = 0.002  # of all output. A line lost or counted twice is more, and rounding less
_LEAST_VALUE_ADDED = 0.01
"""Of the median sector's output. Inputs that leave less are complete, whatever their names."""
_SAFE_DIGITS = 15  # any decimal of so many survives a division and a product
_LARGEST_EXACT_EXPONENT = 22  # a float holds no higher power of ten exactly

_VALUE_ADDED = Message("Gross value added, derived as the residual")
_WITH_TAXES = Message("Value added and any taxes on products, derived as the residual")
_WITH_IMPORTS = Message(
    "Value added and any imports and taxes on products, derived as the residual"
)
_OTHER_INPUTS = Message("Other primary inputs, derived as the residual")
RESIDUAL_LABELS = (_VALUE_ADDED.text, _WITH_TAXES.text, _WITH_IMPORTS.text, _OTHER_INPUTS.text)


def symmetric_of(run: Run) -> Symmetric:
    """Return the table that a run solved, as dense arrays."""
    codes = list(run.reading["codes"])
    stored_output = run.result("sectors")["output"].to_numpy(dtype=float)
    output = None if np.isnan(stored_output).any() else stored_output
    scale = np.ones(len(codes)) if output is None else output
    flows = _flows_of(run, "", scale)

    has_recorded_margins = run.rules.stores_what_it_shows
    margins = run.document(MARGINS) if has_recorded_margins else _infer_margins(run, flows, scale)
    for i, j, value in margins["idle_flows"]:  # the inputs of a sector with no output
        flows[i, j] = value

    demand, demand_labels = _read_final_demand(run, "", codes)
    inputs = [*margins["primary_inputs"], *margins.get("lone_taxes", [])]
    table = Symmetric(
        codes=codes,
        labels=list(run.reading["labels"]),
        flows=flows,
        output=output,
        demand=demand,
        inputs=pd.DataFrame({line["name"]: line["values"] for line in inputs}, codes, dtype=float),
        corner=_corner(inputs, list(demand.columns)),
        demand_labels=demand_labels,
        input_labels={line["name"]: line["label"] for line in inputs},
        demand_roles=margins["final_uses"],
        input_roles={line["name"]: line["role"] for line in inputs},
        has_known_roles=has_recorded_margins,
    )
    if output is None or run.is_physical:
        return table
    return _with_residual(table, run)


def matrix_of(run: Run, name: str) -> Array:
    """Return one of a run's matrices, dense."""
    if isinstance(run, StoredRun):
        return dense(run.matrix(name))
    return run.result(name).iloc[:, 1:].to_numpy(dtype=float, copy=True)


def _flows_of(run: Run, prefix: str, scale: Array) -> Array:
    flows = matrix_of(run, f"{prefix}coefficients")
    for j, sector_output in enumerate(scale):
        flows[:, j] = restore_amounts(flows[:, j], sector_output)
    return flows


def _corner(inputs: Sequence[Mapping[str, Any]], uses: list[str]) -> pd.DataFrame:
    paid_by_final_users = [line.get("final_uses", {}) for line in inputs]
    corner = pd.DataFrame(paid_by_final_users, [line["name"] for line in inputs], dtype=float)
    return corner.reindex(columns=uses)


def _with_residual(table: Symmetric, run: Run) -> Symmetric:
    """Return a table that prints no value added with a row for what its other inputs leave."""
    assert table.output is not None
    if table.inputs_with_role("value_added"):
        return table
    residual = table.output - table.flows.sum(axis=0) - table.inputs.to_numpy().sum(axis=1)
    if not np.median(np.abs(ratio(residual, table.output, 0))) > _LEAST_VALUE_ADDED:
        return table
    label = _label_of_residual(table, run)
    name = "B1G" if label is _VALUE_ADDED else "residual"
    while name in table.inputs or name in table.codes:
        name += "_"
    # A use table that balances without imports is taken to have none, unless it is called domestic.
    figures = run.manifest["figures"]
    has_no_imports = "derived_by" in figures and figures.get("flows") != "domestic"
    is_value_added = label in (_VALUE_ADDED, _WITH_TAXES) or (
        label is _WITH_IMPORTS and has_no_imports
    )
    role = "value_added" if is_value_added else ""
    return replace(_with_input(table, name, label.text, role, residual), residual=name)


def _label_of_residual(table: Symmetric, run: Run) -> Message:
    """Return what a residual holds. It is value added alone only if all else has its own line."""
    prints_value_added = (run.result("measures")["role"] == "value_added").any()
    if prints_value_added or not all(map(table.input_roles.get, table.inputs.columns)):
        return _OTHER_INPUTS
    if run.manifest["figures"].get("flows") != "total" and not table.inputs_with_role("imports"):
        return _WITH_IMPORTS
    return _VALUE_ADDED if table.inputs_with_role("taxes") else _WITH_TAXES


def is_value_added_alone(table: Symmetric) -> bool:
    """Say whether a table's value added is printed, or is a residual that holds nothing else."""
    return table.residual is None or table.input_labels[table.residual] == _VALUE_ADDED.text


def residual_note(table: Symmetric) -> Message:
    """Return the sentence that says how a table's residual was derived."""
    assert table.residual is not None
    line = Message(table.input_labels[table.residual])
    return Message("{line}: this line is output less all other inputs.", line=line)


def _with_input(table: Symmetric, name: str, label: str, role: str, values: Array) -> Symmetric:
    """Return a table with one more primary input, of which final users pay nothing known."""
    inputs = table.inputs.assign(**{name: values})
    return replace(
        table,
        inputs=inputs,
        corner=table.corner.reindex(index=inputs.columns),
        input_labels={**table.input_labels, name: label},
        input_roles={**table.input_roles, name: role},
    )


def parts_of(run: Run, table: Symmetric) -> dict[str, Symmetric]:
    """Return a table's domestic and imported parts, by the prefix of their results' names."""
    if "domestic_coefficients" in run.results:
        return _parts_of_total(run, table)
    if "imported_flows" in run.results:
        no_demand = table.demand.iloc[:, :0]
        return {"imported_": _imports(table, matrix_of(run, "imported_flows"), no_demand)}
    return {}


def _parts_of_total(run: Run, total: Symmetric) -> dict[str, Symmetric]:
    assert total.output is not None
    if "domestic_flows" in run.results:
        flows = matrix_of(run, "domestic_flows")
    else:  # no coefficient holds the inputs of a sector with no output
        flows = np.where(total.output == 0, total.flows, _flows_of(run, "domestic_", total.output))
    demand, demand_labels = _read_final_demand(run, "domestic_", list(total.codes))
    uses = [name for name in demand.columns if name in total.demand]
    imports = _imports(total, total.flows - flows, total.demand[uses] - demand[uses])

    domestic = replace(total, flows=flows, demand=demand, demand_labels=demand_labels)
    name = IMPORTED_INPUTS
    if name in total.inputs:
        name += " in the flows"
    domestic = _with_input(domestic, name, name, "imports", imports.flows.sum(axis=0))
    corner = domestic.corner.reindex(columns=demand.columns)
    corner.loc[name] = imports.demand.sum(skipna=False)
    return {"domestic_": replace(domestic, corner=corner), "imported_": imports}


def _imports(table: Symmetric, flows: Array, demand: pd.DataFrame) -> Symmetric:
    """Return the use of imports. It has neither output nor primary inputs."""
    return replace(
        table,
        flows=flows,
        output=None,
        demand=demand,
        inputs=table.inputs.iloc[:, :0],
        corner=table.corner.iloc[:0].reindex(columns=demand.columns),
        residual=None,
    )


def aggregate_of(run: Run, table: Symmetric, suffix: str) -> Symmetric:
    """Return the table of one level's groups. `suffix` ends the names of its results."""
    groups = run.result(f"aggregated_sectors{suffix}")
    codes = list(groups["code"])

    def lines_in(name: str) -> pd.DataFrame:
        if name not in run.results:
            return pd.DataFrame(index=codes)
        cells = run.result(name)
        values = cells["value"].to_numpy(dtype=float).reshape(len(codes), -1)
        return pd.DataFrame(values, codes, list(cells["line"].iloc[: values.shape[1]]))

    demand = lines_in(f"aggregated_final_demand{suffix}")
    inputs = lines_in(f"aggregated_primary_inputs{suffix}")
    return replace(
        table,
        codes=codes,
        labels=list(groups["label"]),
        flows=matrix_of(run, f"aggregated_flows{suffix}"),
        output=groups["output"].to_numpy(dtype=float),
        demand=demand,
        inputs=inputs,
        corner=pd.DataFrame(np.nan, inputs.columns, demand.columns),
        residual=None,
    )


def _read_final_demand(
    run: Run, prefix: str, codes: list[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return a column for each final use, and the label of each."""
    if f"{prefix}demand_output" not in run.results:
        return pd.DataFrame(index=codes), {}
    demand = _to_wide(run.result(f"{prefix}demand_output"), "category", "demand", codes)
    # A physical table with no inputs has no measures.
    if f"{prefix}demand_impacts" not in run.results:
        return demand, {}
    uses = run.result(f"{prefix}demand_impacts")[["category", "label"]].drop_duplicates()
    return demand, dict(zip(uses["category"], uses["label"], strict=True))


def _infer_margins(run: Run, flows: Array, scale: Array) -> dict[str, Any]:
    """Return what margins.json would hold, for a run whose rules stored none.

    The primary inputs come from the direct effects, and are kept only if they close the columns.
    """
    measures = run.result("measures").iloc[1:]  # the first is output
    lines = measures[~measures["is_total"] & (measures["role"] != "satellite")].set_index("measure")
    effects = run.rows("effects", "measure", list(lines.index))
    shares = _to_wide(effects[effects["type"] == "I"], "measure", "direct", run.reading["codes"])
    gaps = scale - flows.sum(axis=0) - shares.to_numpy().sum(axis=1) * scale
    inputs = []
    if np.abs(gaps).sum() <= _LARGEST_GAP * scale.sum():
        for name in shares.columns:
            values = restore_amounts(shares[name].to_numpy(), scale)
            inputs.append({"name": name, **lines.loc[name], "values": values})
    return {"primary_inputs": inputs, "final_uses": {}, "idle_flows": []}


def _to_wide(cells: pd.DataFrame, key: str, value: str, codes: list[str]) -> pd.DataFrame:
    """Return a long result's `value`, with a row for each sector and a column for each `key`."""
    # A result lists every sector, in order, for one key after another.
    values = cells[value].to_numpy(dtype=float).reshape(-1, len(codes))
    keys = list(map(str, cells[key].iloc[:: len(codes)]))
    return pd.DataFrame(values.T, codes, keys)


def restore_amounts(shares: Array, output: Array | float) -> Array:
    """Return the amounts that were divided by output: 908.7, and not 908.7000000000002.

    Each gives the same share again, to the last bit, if any float does.
    """
    with np.errstate(all="ignore"):
        product = shares * output
        decimals = _SAFE_DIGITS - 1 - np.floor(np.log10(np.abs(product)))
        power_of_ten = 10.0 ** np.clip(np.nan_to_num(decimals), 0, _LARGEST_EXACT_EXPONENT)
        candidates = [
            np.round(product * power_of_ten) / power_of_ten,
            product,
            np.nextafter(product, -np.inf),
            np.nextafter(product, np.inf),
        ]
        gives_same_share = [candidate / output == shares for candidate in candidates]
        return np.asarray(np.select(gives_same_share, candidates, product))
