"""pymrio's side on the UK's workbook, whose ranges it is told. It runs in pymrio's environment."""

import sys
from pathlib import Path

import pandas as pd
import pymrio

SECTORS = 105
FIRST_ROW = 6
FIRST_COLUMN = 2


def main(source: Path, out: Path) -> None:
    """Read the flows and final demand, calculate everything, and save A and L."""
    cells = pd.read_excel(source, sheet_name="IOT", header=None)
    rows = cells.iloc[FIRST_ROW : FIRST_ROW + SECTORS]
    index = pd.MultiIndex.from_product([["UK"], rows[0].astype(str)], names=["region", "sector"])
    flows = rows.iloc[:, FIRST_COLUMN : FIRST_COLUMN + SECTORS].to_numpy(float)
    total_use = rows.iloc[:, -1].to_numpy(float)
    uses = pd.MultiIndex.from_tuples([("UK", "demand")], names=["region", "category"])
    system = pymrio.IOSystem(
        Z=pd.DataFrame(flows, index, index),
        Y=pd.DataFrame(total_use - flows.sum(axis=1), index, uses),
    )
    system.calc_all()
    out.mkdir(parents=True, exist_ok=True)
    for name in ("A", "L"):
        getattr(system, name).to_parquet(out / f"{name}.parquet")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
