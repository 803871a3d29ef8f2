"""Put a run's symmetric table together again, from its results and its margins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, dense
from wassily.store.runs import MARGINS
from wassily.store.stored import StoredRun

_CLOSES = 0.002  # of all output. A line that is lost or counted twice is more, and rounding less
_DIGITS = 15  # any decimal of so many survives a division and a product
_EXACT_POWERS = 22  # of ten, in a float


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
    is_recorded: bool
    """False for a run that kept no margins, whose inputs and their roles are worked out."""

    @property
    def added(self) -> pd.DataFrame:
        """The inputs that are known to make up value added."""
        roles = self.input_roles.items() if self.is_recorded else ()
        return self.inputs[[name for name, role in roles if role == "value_added"]]


def symmetric_of(run: StoredRun) -> Symmetric:
    """Return the table. It is held dense."""
    codes = list(run.reading["codes"])
    given = run.result("sectors")["output"].to_numpy(dtype=float)
    output = None if np.isnan(given).any() else given
    scale = np.ones(len(codes)) if output is None else output
    coefficients = dense(run.matrix("coefficients"))
    flows = np.empty_like(coefficients, order="F")
    for j, made in enumerate(scale):
        flows[:, j] = restored(coefficients[:, j], made)
    margins = (
        run.document(MARGINS) if run.rules.stores_what_it_shows else _worked_out(run, flows, scale)
    )
    for i, j, value in margins["idle_flows"]:
        flows[i, j] = value
    demand, labels = pd.DataFrame(index=codes), {}
    if "demand_output" in run.results:
        demand = _wide(run.result("demand_output"), "category", "demand", codes)
        uses = run.result("demand_impacts")[["category", "label"]].drop_duplicates()
        labels = dict(zip(uses["category"], uses["label"], strict=True))
    lines = margins["primary_inputs"]
    paid = [line.get("final_uses", {}) for line in lines]
    corner = pd.DataFrame(paid, [line["name"] for line in lines], dtype=float)
    return Symmetric(
        codes,
        coefficients,
        flows,
        output,
        demand,
        pd.DataFrame({line["name"]: line["values"] for line in lines}, codes, dtype=float),
        corner.reindex(columns=demand.columns),
        labels,
        {line["name"]: line["label"] for line in lines},
        margins["final_uses"],
        {line["name"]: line["role"] for line in lines},
        run.rules.stores_what_it_shows,
    )


def _worked_out(run: StoredRun, flows: Array, scale: Array) -> dict[str, Any]:
    """Return an older run's inputs from its direct effects, but only if they close its columns."""
    measures = run.result("measures").iloc[1:]  # the first is output
    lines = measures[~measures["is_total"] & (measures["role"] != "satellite")].set_index("measure")
    direct = run.rows("effects", "measure", list(lines.index))
    shares = _wide(direct[direct["type"] == "I"], "measure", "direct", run.reading["codes"])
    inputs = [
        {"name": name, **lines.loc[name], "values": restored(shares[name].to_numpy(), scale)}
        for name in shares.columns
    ]
    gaps = scale - flows.sum(axis=0) - shares.to_numpy().sum(axis=1) * scale
    closes = np.abs(gaps).sum() <= _CLOSES * scale.sum()
    return {"primary_inputs": inputs if closes else [], "final_uses": {}, "idle_flows": []}


def _wide(cells: pd.DataFrame, key: str, value: str, codes: list[str]) -> pd.DataFrame:
    """The results list every sector, in order, for one line after another."""
    values = cells[value].to_numpy(dtype=float).reshape(-1, len(codes))
    return pd.DataFrame(values.T, codes, list(map(str, cells[key].iloc[:: len(codes)])))


def restored(shares: Array, output: Array | float) -> Array:
    """Return the amounts that were divided by output: 908.7, and not 908.7000000000002.

    Each gives the same share again, to the last bit, if any float does.
    """
    with np.errstate(all="ignore"):
        product = shares * output
        places = _DIGITS - 1 - np.floor(np.log10(np.abs(product)))
        unit = 10.0 ** np.clip(np.nan_to_num(places), 0, _EXACT_POWERS)
        options = [np.round(product * unit) / unit, product]
        options += [np.nextafter(product, way) for way in (-np.inf, np.inf)]
        is_exact = [own / output == shares for own in options]
        return np.asarray(np.select(is_exact, options, product))
