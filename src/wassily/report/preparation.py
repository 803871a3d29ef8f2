"""The figures of the report's sections on imports, valuation and balancing."""

import math
from dataclasses import dataclass

import pandas as pd

from wassily.store.stored import StoredRun

_LARGEST = 8
_TRIFLING = 1e-4  # of all imports. A product with less is not worth a line


@dataclass(frozen=True, eq=False)
class Imports:
    """What imports make of the multipliers."""

    compared: pd.DataFrame
    """By sector: `total` and `domestic` multipliers, the widest gap first."""
    excess: float
    """How far the mean total requirement is above the mean domestic multiplier."""
    largest: pd.DataFrame
    """The products that are imported most."""


def places_for(amounts: "pd.Series[float]") -> int:
    """Return the decimals that show the largest of some amounts to four digits."""
    largest = amounts.abs().max()
    return max(0, 3 - math.floor(math.log10(largest))) if 0 < largest < math.inf else 0


def imports_of(run: StoredRun) -> Imports:
    """Return the total and the domestic multipliers side by side."""
    total, domestic = (run.result(name) for name in ("multipliers", "domestic_multipliers"))
    compared = total[["code"]].assign(
        total=total["output_multiplier"], domestic=domestic["output_multiplier"]
    )
    compared["gap"] = compared["total"] - compared["domestic"]
    shares = run.result("import_shares")
    shares = shares[shares["imports"] > _TRIFLING * shares["imports"].sum()]
    return Imports(
        compared.sort_values("gap", ascending=False, kind="stable"),
        float(compared["total"].mean() / compared["domestic"].mean() - 1),
        shares.sort_values("imports", ascending=False, kind="stable"),
    )


def layers_of(run: StoredRun) -> pd.DataFrame:
    """Return what each layer took from the uses of industries, and from final uses."""
    cells = run.result("valuation_layers")
    cells = cells.assign(
        intermediate=cells["value"] * ~cells["is_final"], final=cells["value"] * cells["is_final"]
    )
    return (
        cells.groupby("layer", sort=False)[["intermediate", "final", "value"]].sum().reset_index()
    )


@dataclass(frozen=True, eq=False)
class Changes:
    """What balancing did."""

    by_part: pd.DataFrame
    """For flows, final demand and so on: the `cells` changed, and their `net` and `gross` sums."""
    largest: pd.DataFrame


def changes_of(run: StoredRun) -> Changes:
    """Return the summary of every change."""
    cells = run.result("balance_changes")
    cells = cells.assign(gross=cells["change"].abs())
    by_part = cells.groupby("part", sort=False).agg(
        cells=("change", "size"), net=("change", "sum"), gross=("gross", "sum")
    )
    by_part["net"] = by_part["net"].where(by_part["net"].abs() > 1e-9 * by_part["gross"], 0.0)
    by_part.index = by_part.index.str.replace("_", " ").str.capitalize()
    flows = cells[cells["part"] == "flows"]
    return Changes(by_part.reset_index(), flows.nlargest(_LARGEST, "gross"))
