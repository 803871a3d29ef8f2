"""How the time to find a table's layout grows with its cells."""

import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from common import medians, write_table

from wassily import read_table
from wassily.job.schema import Location
from wassily.readers.grid import Grid
from wassily.readers.guessing.candidates import candidates
from wassily.readers.sheets import sheets


def main() -> None:
    """Print the layout's time, and the whole read as a ratio to pandas' plain parse."""
    with tempfile.TemporaryDirectory() as folder:
        for n in (120, 1000, 4000):
            at = Location(file=Path(folder) / "table.csv")
            write_table(n, at.file)
            (grid,) = sheets(at)
            assert isinstance(grid, Grid)
            layout, whole, plain = medians(
                partial(candidates, grid, at),
                partial(read_table, at.file),
                partial(pd.read_csv, at.file),
            )
            print(
                f"{n} sectors: layout {layout:.2f} s ({1e9 * layout / n**2:.0f} ns a cell); "
                f"whole read {whole / plain:.1f} times pandas.read_csv"
            )


if __name__ == "__main__":
    main()
