"""Seeded synthetic tables, and timing as medians of runs taken in turn."""

import gzip
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import psutil
import pyarrow as pa
from pyarrow import csv
from scipy import sparse

from wassily.analysis.arrays import Array
from wassily.pipeline.order import STAGES
from wassily.pipeline.runner import RunState, run_next_stage
from wassily.privacy import SWITCHES


def regional_economy(n: int, regions: int = 40) -> tuple[Array, Array]:
    """Return the coefficients and final demand of regions that trade a little."""
    random = np.random.default_rng(n)
    region = np.arange(n) * regions // n
    matrix = random.random((n, n)) ** 8 * np.where(region == region[:, None], 1, 0.2 / regions)
    matrix *= random.uniform(0.3, 0.7, n) / matrix.sum(axis=0)
    return np.asfortranarray(matrix), random.lognormal(9, 1, n)


def after_stages(run: RunState, *names: str) -> RunState:
    """Return a run after only the named stages, with no gate judged."""
    run = replace(run, stages_due=[stage for stage in STAGES if stage.name in names])
    while run.stages_due:
        run = run_next_stage(run)
    return run


def medians(*contenders: Callable[[], object], rounds: int = 3) -> list[float]:
    """Return each contender's median time in seconds."""
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds):
        for contender, taken in zip(contenders, times, strict=True):
            start = time.perf_counter()
            contender()
            taken.append(time.perf_counter() - start)
    return list(map(median, times))


def write_table(n: int, path: Path, by_region: bool = False) -> None:
    """Write flows between 40 regions, with value added, output, and one or 40 final uses."""
    matrix, demand = regional_economy(n)
    output = demand
    for _ in range(60):
        output = matrix @ output + demand
    matrix *= output
    codes = [f"R{i * 40 // n}_S{i - -(-(i * 40 // n) * n // 40)}" for i in range(n)]
    margins = np.array([output - matrix.sum(axis=0), output])
    columns = {
        code: np.append(matrix[:, j], margins[:, j]).round(6) for j, code in enumerate(codes)
    }
    uses = {"Households": demand}
    if by_region:
        shares = np.where(np.arange(n) * 40 // n == np.arange(40)[:, None], 0.805, 0.005)
        uses = {f"R{k}_Households": demand * own for k, own in enumerate(shares)}
    beside = {name: pa.array([*own.round(6), None, None]) for name, own in uses.items()}
    table = pa.table({"code": [*codes, "Value added", "Output"], **columns, **beside})
    csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))


def write_sparse_world(n: int, path: Path, regions: int = 50, inputs: int = 100) -> None:
    """Write a long list of flows, with final demand by region, value added, CO2 and output.

    Each sector buys four fifths of its inputs at home, and sells to five regions' households.
    """
    random, size, home = np.random.default_rng(n), n // regions, inputs * 4 // 5
    sectors = np.arange(n)[:, None]
    first = sectors // size * size
    near = first + (sectors + random.integers(1, size // home + 1, (n, home)).cumsum(axis=1)) % size
    steps = random.integers(1, (n - size) // inputs, (n, inputs - home)).cumsum(axis=1)
    rows = np.hstack([near, (first + size + steps) % n]).ravel()
    shares = random.random((n, inputs))
    shares *= random.uniform(0.3, 0.7, (n, 1)) / shares.sum(axis=1, keepdims=True)
    matrix = sparse.csc_array((shares.ravel(), rows, np.arange(n + 1) * inputs), shape=(n, n))
    buyers = (sectors // size + np.arange(5) * (1 + sectors % ((regions - 1) // 4))) % regions
    demand = random.lognormal(9, 1, (n, 5)) * [1, 0.05, 0.05, 0.05, 0.05]
    output = demand.sum(axis=1)
    for _ in range(70):
        output = matrix @ output + demand.sum(axis=1)
    names = [f"R{i // size}_S{i % size}" for i in range(n)]
    names += [f"R{k}_Households" for k in range(regions)] + ["Value added", "CO2", "Output"]
    below = [output * (1 - shares.sum(axis=1)), output * random.random(n), output]
    parts = [
        (rows, sectors.repeat(inputs), (shares * output[:, None]).ravel()),
        (sectors.repeat(5), n + buyers.ravel(), demand.ravel()),
        *((np.full(n, n + regions + k), sectors.ravel(), line) for k, line in enumerate(below)),
    ]
    sellers, users, values = map(np.concatenate, zip(*parts, strict=True))
    codes = pa.array(names)
    cells = {"row": codes.take(sellers), "column": codes.take(users), "value": values.round(6)}
    csv.write_csv(pa.table(cells), path, csv.WriteOptions(quoting_style="none"))


def write_regions(table: Path, path: Path) -> None:
    """Write the concordance from a table's codes to their regions."""
    with (gzip.open if table.suffix == ".gz" else open)(table, "rt") as file:
        firsts = [line.partition(",")[0] for line in file][1:]
    codes = [code for code in firsts if "_" in code]
    path.write_text("sector,group\n" + "".join(f"{c},{c.partition('_')[0]}\n" for c in codes))


def process(*line: object, **environment: str) -> tuple[float, float]:
    """Run a command, and return its seconds and the peak gigabytes of it with its children."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        child = psutil.Popen(
            list(map(str, line)),
            stdout=log,
            stderr=log,
            env={**os.environ, **SWITCHES, **environment},
        )
        family, samples = [child], 0
        while child.poll() is None:
            with suppress(psutil.Error):
                family = [child, *child.children(recursive=True)] if samples % 12 == 1 else family
                peak = max(peak, sum(member.memory_info().rss for member in family))
            samples += 1
            time.sleep(0.04)
        log.seek(0)
        if child.returncode:
            raise RuntimeError(log.read().decode())
    return time.perf_counter() - start, peak / 1e9


def in_turn(*contenders: Callable[[], tuple[float, float]], rounds: int = 3) -> list[list[float]]:
    """Return each contender's median seconds and gigabytes."""
    taken = [[contender() for contender in contenders] for _ in range(rounds)]
    return list(np.median(taken, axis=0).tolist())
