"""Synthetic tables that balance, to seed slips into."""

import numpy as np

from tests.helpers import dotted
from wassily.pipeline import runner
from wassily.pipeline.jobs import open_job
from wassily.pipeline.runner import run_stages, start_run
from wassily.readers.grid import column_letters


def economy(n=12, seed=0, decimals=2, subtotals=False):
    """Return a table's figures. It balances before it is rounded."""
    random = np.random.default_rng(seed)
    output = 4000 * np.exp(random.uniform(0, 1.2, n))
    flows = random.lognormal(0, 0.8, (n, n)) * np.outer(output, output)
    flows *= 0.4 * output / np.maximum(flows.sum(axis=0), flows.sum(axis=1))
    share = random.uniform(0.3, 0.7, (2, n))
    demand, added = output - flows.sum(axis=1), output - flows.sum(axis=0)
    beside = [flows.sum(axis=1)] * subtotals + [share[0] * demand, (1 - share[0]) * demand]
    below = [flows.sum(axis=0)] * subtotals + [share[1] * added, (1 - share[1]) * added, output]
    figures = np.full((n + len(below), n + len(beside)), np.nan)
    figures[:n, :n], figures[:n, n:], figures[n:, :n] = flows, np.transpose(beside), below
    return figures if decimals is None else figures.round(decimals)


def rows_of(figures):
    """Return those figures with their labels."""
    n = int(np.isfinite(figures[-1]).sum())
    totals = ["Total intermediate"] * (figures.shape[1] - n - 2)
    codes = [f"s{i}" for i in range(n)]
    names = [*codes, *totals, "Wages", "Operating surplus", "Output"]
    body = [["" if np.isnan(v) else f"{v:.15g}" for v in row] for row in figures]
    return [
        ["code", *codes, *totals, "Households", "Exports"],
        *([name, *row] for name, row in zip(names, body, strict=True)),
    ]


def address(row, column):
    return f"{column_letters(column + 1)}{row + 2}"


def multipliers(figures):
    n = int(np.isfinite(figures[-1]).sum())
    return np.linalg.inv(np.eye(n) - figures[:n, :n] / figures[-1, :n]).sum(axis=0)


def located(source, **settings):
    """Return the verdict of `accounts`, without the time that it takes to judge every gate."""
    inputs = runner.read(open_job(source, dotted(settings)))
    run = run_stages(start_run(inputs, verdict_only=True, only_gates={"accounts"}))
    return run.gates["accounts"]
