"""pymrio's side of the comparison. It runs in pymrio's own environment."""

import sys
from pathlib import Path

import pandas as pd
import pymrio


def main(source: Path, out: Path) -> None:
    """Read the CSV, calculate everything, aggregate to regions, and save A and L at both levels."""
    frame = pd.read_csv(source, index_col=0)
    codes = [code for code in frame.index if code in frame.columns and "_" in code]
    uses = [code for code in frame.columns if code not in set(codes) and code != "OUT"]
    index = pd.MultiIndex.from_tuples(
        [code.split("_", 1) for code in codes], names=["region", "sector"]
    )
    regions = index.get_level_values("region").unique()
    demand = pd.DataFrame(
        0.0, index, pd.MultiIndex.from_product([regions, ["demand"]], names=["region", "category"])
    )
    for use in uses:
        region = use.partition("_")[0] if len(uses) > 1 else regions[0]
        demand[region, "demand"] += frame.loc[codes, use].to_numpy()
    system = pymrio.IOSystem(
        Z=pd.DataFrame(frame.loc[codes, codes].to_numpy(float), index, index),
        Y=demand,
        unit=pd.DataFrame({"unit": "money"}, index),
    )
    if len(uses) > 1:  # with demand by region, both sides trace the footprints of value added
        added = system.Z.sum(axis=1) + demand.sum(axis=1) - system.Z.sum(axis=0)
        system.added = pymrio.Extension("added", F=added.to_frame("Value added").T)
    del frame
    out.mkdir(parents=True, exist_ok=True)
    for level in ("sectors", "regions"):
        if level == "regions":
            system.aggregate(sector_agg="total")
        system.calc_all()
        for name in ("A", "L"):
            getattr(system, name).to_parquet(out / f"{level}_{name}.parquet")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
