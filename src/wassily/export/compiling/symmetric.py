"""Put a run's symmetric table together again, from its results and its margins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, dense
from wassily.store.runs import MARGINS
from wassily.store.stored import StoredRun

_LARGEST_GAP = 0.002  # of all output. A line lost or counted twice is more, and rounding less
_SAFE_DIGITS = 15  # any decimal of so many survives a division and a product
_LARGEST_EXACT_EXPONENT = 22  # a float holds no higher power of ten exactly


@dataclass(frozen=True, eq=False)
class Symmetric:
    """The table that was solved. With no output, its flows and inputs are per unit."""

    codes: Sequence[str]
    coefficients: Array
    flows: Array
    output: Array | None
    demand: pd.DataFrame
    inputs: pd.DataFrame
    """Like `demand`, it has a row for each sector and a column for each line."""
    corner: pd.DataFrame
    """Each input under each final use, where the table gives that."""
    demand_labels: Mapping[str, str]
    input_labels: Mapping[str, str]
    demand_roles: Mapping[str, str]
    input_roles: Mapping[str, str]
    """Each is "value_added", "imports", "taxes" or nothing."""
    has_recorded_margins: bool
    """False for a run that kept no margins, whose inputs and their roles are worked out."""

    @property
    def value_added(self) -> pd.DataFrame:
        """The inputs that are known to make up value added."""
        names = []
        if self.has_recorded_margins:
            names = [name for name, role in self.input_roles.items() if role == "value_added"]
        return self.inputs[names]


def symmetric_of(run: StoredRun) -> Symmetric:
    """Return a run's table, as dense arrays."""
    codes = list(run.reading["codes"])
    stored_output = run.result("sectors")["output"].to_numpy(dtype=float)
    output = None if np.isnan(stored_output).any() else stored_output
    scale = np.ones(len(codes)) if output is None else output
    coefficients = dense(run.matrix("coefficients"))
    flows = np.empty_like(coefficients, order="F")
    for j, sector_output in enumerate(scale):
        flows[:, j] = restore_amounts(coefficients[:, j], sector_output)

    has_recorded_margins = run.rules.stores_what_it_shows
    margins = run.document(MARGINS) if has_recorded_margins else _infer_margins(run, flows, scale)
    for i, j, value in margins["idle_flows"]:  # the inputs of a sector with no output
        flows[i, j] = value

    demand, demand_labels = _read_final_demand(run, codes)
    inputs = margins["primary_inputs"]
    paid_by_final_users = [line.get("final_uses", {}) for line in inputs]
    corner = pd.DataFrame(paid_by_final_users, [line["name"] for line in inputs], dtype=float)
    return Symmetric(
        codes=codes,
        coefficients=coefficients,
        flows=flows,
        output=output,
        demand=demand,
        inputs=pd.DataFrame({line["name"]: line["values"] for line in inputs}, codes, dtype=float),
        corner=corner.reindex(columns=demand.columns),
        demand_labels=demand_labels,
        input_labels={line["name"]: line["label"] for line in inputs},
        demand_roles=margins["final_uses"],
        input_roles={line["name"]: line["role"] for line in inputs},
        has_recorded_margins=has_recorded_margins,
    )


def _read_final_demand(run: StoredRun, codes: list[str]) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return a column for each final use, and the label of each."""
    if "demand_output" not in run.results:
        return pd.DataFrame(index=codes), {}
    demand = _to_wide(run.result("demand_output"), "category", "demand", codes)
    if "demand_impacts" not in run.results:  # a physical table with no inputs has no measures
        return demand, {}
    uses = run.result("demand_impacts")[["category", "label"]].drop_duplicates()
    return demand, dict(zip(uses["category"], uses["label"], strict=True))


def _infer_margins(run: StoredRun, flows: Array, scale: Array) -> dict[str, Any]:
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
        places = _SAFE_DIGITS - 1 - np.floor(np.log10(np.abs(product)))
        power_of_ten = 10.0 ** np.clip(np.nan_to_num(places), 0, _LARGEST_EXACT_EXPONENT)
        candidates = [
            np.round(product * power_of_ten) / power_of_ten,
            product,
            np.nextafter(product, -np.inf),
            np.nextafter(product, np.inf),
        ]
        gives_same_share = [candidate / output == shares for candidate in candidates]
        return np.asarray(np.select(gives_same_share, candidates, product))
