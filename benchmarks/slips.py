"""Seed typing errors into published tables, and count how many are blocked and named.

    python benchmarks/slips.py [--each N] [--seed N] [--misses] [PART OF A NAME ...]

Each table's sheet is saved as CSV, as published and rounded. A slip is drawn at random among those
that move some multiplier by 1%, which is worked out here by plain numpy. A table with no sums is
given a previous edition: itself, with every cell revised by a few percent.
"""

import argparse
import csv
import re
import sys
import tempfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from common import after_stages

from wassily.errors import InputError
from wassily.gates.catalogue import Gate
from wassily.gates.measurement import Measurement
from wassily.job.schema import Location
from wassily.pipeline import runner
from wassily.pipeline.jobs import open_job
from wassily.pipeline.runner import start_run
from wassily.readers.grid import Grid, column_index, is_number
from wassily.readers.inputs import Inputs
from wassily.readers.sheets import sheets

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.corpus import entries

MOVES = 0.01
MEDIAN_OUTPUT_DIGITS = 5  # when rounded, as the United Kingdom's table has in whole millions
REVISION = 0.04
LARGEST = 400

Cell = tuple[int, int]
Slip = Callable[[np.ndarray, np.random.Generator], list[Cell]]
"""Changes the block, whose last row is output, and returns the cells of which one must be named."""


def any_cell(block: np.ndarray, rng: np.random.Generator) -> Cell:
    filled = np.argwhere(block[:-1])
    return tuple(filled[rng.integers(len(filled))])


def times(*factors: float) -> Slip:
    def slip(block: np.ndarray, rng: np.random.Generator) -> list[Cell]:
        block[cell := any_cell(block, rng)] *= rng.choice(factors)
        return [cell]

    return slip


def digits_swapped(block: np.ndarray, rng: np.random.Generator) -> list[Cell]:
    cell = any_cell(block, rng)
    block[cell] = float(re.sub(r"([1-9])(\.?)(\d)", r"\3\2\1", f"{block[cell]:.12f}", count=1))
    return [cell]


def cells_exchanged(block: np.ndarray, rng: np.random.Generator) -> list[Cell]:
    (i, j), (down, across) = any_cell(block, rng), rng.permutation([0, 1])
    other = (i + down) % (len(block) - 1), (j + across) % block.shape[1]
    block[i, j], block[other] = block[other], block[i, j]
    return [(i, j), other]


def whole_line(is_column: bool, is_pasted: bool) -> Slip:
    def slip(block: np.ndarray, rng: np.random.Generator) -> list[Cell]:
        lines = block[:-1].T if is_column else block[:-1]
        k = rng.integers(1, len(lines))
        lines[k] = lines[k - 1] if is_pasted else np.roll(lines[k], 1)
        return [(p, k) if is_column else (k, p) for p in range(lines.shape[1])]

    return slip


def output_slipped(block: np.ndarray, rng: np.random.Generator) -> list[Cell]:
    block[cell := (len(block) - 1, rng.integers(block.shape[1]))] *= rng.choice([10, 1.2, 0.9])
    return [cell]


def three_cells(block: np.ndarray, rng: np.random.Generator) -> list[Cell]:
    return [cell for _ in range(3) for cell in times(10, 0.1, 0, -1)(block, rng)]


SLIPS = {
    "decimal point": times(10, 0.1),
    "blank": times(0),
    "sign": times(-1),
    "two digits swapped": digits_swapped,
    "three cells": three_cells,
    "cells exchanged": cells_exchanged,
    "output": output_slipped,
    "pasted column": whole_line(True, True),
    "pasted row": whole_line(False, True),
    "shifted column": whole_line(True, False),
}


@dataclass
class Sheets:
    """A job's sheets as rows of cells, and a folder to run them in."""

    job: dict[str, Any]
    rows: dict[str, list[list[Any]]]
    folder: Path

    def run(self, changes: dict[Cell, float]) -> tuple[Inputs, bool, str]:
        """Return the inputs, whether a gate blocks it, and what the gates say."""
        for key, rows in self.rows.items():
            rows = [list(row) for row in rows]
            for (i, j), value in changes.items() if key in ("table", "use") else ():
                rows[i][j] = float(f"{value:.15g}") or ""
            with (self.folder / f"{key}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
        (self.folder / "job.toml").write_text(tomli_w.dumps(self.job), "utf-8")
        inputs = runner.read(open_job(self.folder / "job.toml", ()))
        run = after_stages(start_run(inputs), "screen", "invert", "locate")
        found = [m for m in run.findings.measurements if isinstance(m, Measurement)]
        blocking = [m for m in found if is_blocking(m, run.catalogue[m.gate])]
        told = [m.explain([0]) for m in found if m.gate == "accounts" and m.is_noted]
        return inputs, bool(blocking), " ".join(told)


def is_blocking(item: Measurement, gate: Gate) -> bool:
    """Hold a measurement to its threshold, as Great Expectations would far more slowly."""
    if gate.severity != "fail" or gate.threshold is None:
        return False
    largest = item.values.max()
    return bool(largest >= gate.threshold if gate.strict else largest > gate.threshold)


def rows_of(grid: Grid) -> list[list[Any]]:
    """Return a sheet's cells at their own addresses."""
    width = grid.column_numbers.max() + 1
    rows: list[list[Any]] = [[""] * width for _ in range(grid.row_numbers.max() + 1)]
    for i, j in np.argwhere(grid.kinds):
        rows[grid.row_numbers[i]][grid.column_numbers[j]] = grid.text(i, j)
    return rows


def position(place: str) -> Cell | None:
    found = re.match(r"cell ([A-Z]+)(\d+)", place)
    return (int(found[2]) - 1, column_index(found[1])) if found else None


def variants(entry: dict[str, Any], folder: Path) -> Iterator[tuple[str, Sheets]]:
    (folder / "own.toml").write_text(tomli_w.dumps(entry["job"]), "utf-8")
    inputs = runner.read(open_job(folder / "own.toml", ()))
    table, accounts = inputs.table, inputs.table.accounts
    if len(table.codes) > LARGEST or position(accounts.blocks[0].cell(0, 0)) is None:
        return
    pinned = {key: getattr(inputs.job, key) for key in entry["job"] if key != "derive"}
    grids = {k: next(sheets(Location(file=at.file, sheet=at.sheet))) for k, at in pinned.items()}
    job = {
        key: {k: v for k, v in keys.items() if k != "sheet"}
        | ({"file": f"{key}.csv"} if key in grids else {})
        for key, keys in entry["job"].items()
    }
    rows = {key: rows_of(grid) for key, grid in grids.items()}
    if table.kind == "flows" and not table.origin.output_cell(0) and not accounts.identities:
        return  # its output is on another sheet
    if not accounts.identities:
        noise = np.exp(REVISION * np.random.default_rng(0).standard_normal(table.matrix.shape))
        (table.coefficients * noise).to_csv(folder / "old.csv")
        yield "no sums", Sheets({**job, "previous_edition": "old.csv"}, rows, folder)
        return
    yield "as published", Sheets(job, rows, folder)
    step = 10.0 ** (np.floor(np.log10(np.median(table.scale))) + 1 - MEDIAN_OUTPUT_DIGITS)
    if step > 2 * table.precision.absolute:
        rounded = {key: rows_of(grid) for key, grid in grids.items()}
        for key, block in zip(sorted(grids, reverse=True), accounts.blocks, strict=True):
            top, left = position(block.cell(0, 0))
            for i, j in np.argwhere(is_number(grids[key].kinds)):
                at = grids[key].row_numbers[i], grids[key].column_numbers[j]
                if at[0] >= top and at[1] >= left:
                    rounded[key][at[0]][at[1]] = round(grids[key].numbers[i, j] / step)
        yield "rounded", Sheets(job, rounded, folder)


def multipliers(inputs: Inputs, block: np.ndarray) -> np.ndarray:
    """Work the multipliers out from the printed figures; for supply and use, by model D."""
    matrix = block[:-1] / np.where(block[-1] == 0, np.inf, block[-1])
    if inputs.supply_use is not None:
        supply = inputs.table.accounts.blocks[1].matrix
        matrix = (supply.T / np.where(supply.sum(axis=1) == 0, np.inf, supply.sum(axis=1))) @ matrix
    return np.linalg.solve(np.eye(len(matrix)) - matrix.T, np.ones(len(matrix)))


def trials(entry: dict[str, Any], each: int, seed: int) -> list[tuple[str, str, bool, bool, str]]:
    """Return each trial's variant and slip, whether it was blocked and named, and the words."""
    rng, found = np.random.default_rng([seed, zlib.crc32(entry["name"].encode())]), []
    with tempfile.TemporaryDirectory() as folder:
        for variant, own in variants(entry, Path(folder)):
            try:
                inputs, is_blocked, told = own.run({})
            except InputError as error:
                found.append((variant, "unread", False, False, f"{entry['name']}: {error}"))
                continue
            found.append((variant, "none", is_blocked, False, f"{entry['name']}: {told}"))
            for name in [*SLIPS] * each * (not is_blocked):
                if (one := trial(own, inputs, SLIPS[name], rng)) is not None:
                    found.append((variant, name, *one[:2], f"{entry['name']}: {one[2]}"))
    return found


def trial(
    own: Sheets, inputs: Inputs, slip: Slip, rng: np.random.Generator
) -> tuple[bool, bool, str] | None:
    accounts = inputs.table.accounts
    use = accounts.blocks[0]
    sound = np.vstack([use.matrix * use.scale / use.unit, accounts.outputs[1]])
    if inputs.table.kind == "coefficients":
        sound[-1] = 1
    before = multipliers(inputs, sound)

    def place(i: int, j: int) -> str:
        return use.cell(i, j) if i < len(sound) - 1 else inputs.table.origin.output_cell(j)

    for _ in range(2000):
        block = sound.copy()
        cells = slip(block, rng)
        if position(place(*cells[0])) is None:
            return None
        if (moved := np.abs(multipliers(inputs, block) / before - 1).max()) >= MOVES:
            break
    else:
        return None
    changes = {position(place(i, j)): block[i, j] for i, j in np.argwhere(block != sound)}
    if len(cells) == 3:  # the one that matters most must be named
        cells = [max(cells, key=lambda c: abs(block[c] - sound[c]) / sound[-1, c[1]])]
    try:
        _, is_blocked, told = own.run(changes)
    except InputError as error:
        is_blocked, told = True, f"Refused: {error}"
    addresses = [place(*cell).split()[1] for cell in cells]
    is_named = any(re.search(rf"(?<![\w:]){address}(?![\w:])", told) for address in addresses)
    was = f"{addresses[0]} {sound[cells[0]]:.7g} to {block[cells[0]]:.7g}, moves {moved:.1%}"
    return is_blocked, is_named, f"{was}. {told}"


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--each", type=int, default=2, help="slips of each kind in each table")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--misses", action="store_true", help="print what was said of each miss")
    options = parser.parse_args()
    chosen = [
        entry
        for entry in entries(["corpus"])
        if "radius" in entry and "blocked_by" not in entry
        if "unconverted_mean_multiplier" not in entry
        if not options.names or any(name in entry["name"] for name in options.names)
    ]
    with ProcessPoolExecutor(2) as pool:
        results = pool.map(partial(trials, each=options.each, seed=options.seed), chosen)
        found = [one for own in results for one in own]
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for variant, slip, is_blocked, is_named, told in found:
        is_miss = (
            is_blocked or slip == "unread"
            if slip in ("none", "unread")
            else not (is_blocked and is_named)
        )
        if is_miss and options.misses:
            print(f"[{variant}; {slip}; {'blocked' if is_blocked else 'PASSED'}] {told[:700]}")
        for key in [f"no slip ({slip})"] if slip in ("none", "unread") else (slip, variant, "all"):
            counts[key].update(trials=1, blocked=is_blocked, named=is_named)
    print(f"{'':<18}{'trials':>8}{'blocked':>9}{'named':>8}")
    for key in [*SLIPS, "as published", "rounded", "no sums", "all", "no slip (none)"]:
        if total := counts[key]["trials"]:
            shares = (counts[key][name] / total for name in ("blocked", "named"))
            print(f"{key:<18}{total:>8}" + "".join(f"{share:>9.1%}" for share in shares))


if __name__ == "__main__":
    main()
