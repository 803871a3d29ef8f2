"""Write the synthetic series, with `python -m wassily.data.generate_series data`."""

import csv
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import Array

SEED = 1953
YEARS = range(2019, 2025)

# Code, name, final demand, inputs per unit, jobs per unit, and the trends of demand and of price.
INDUSTRIES = (
    ("A", "Agriculture", 6_000, 0.45, 14.0, 0.005, 0.02),
    ("B", "Mining", 3_000, 0.35, 2.0, -0.03, 0.05),
    ("C", "Manufacturing", 70_000, 0.50, 4.0, 0.015, 0.015),
    ("D", "Energy and water", 9_000, 0.50, 1.5, 0.01, 0.06),
    ("F", "Construction", 30_000, 0.50, 7.0, 0.02, 0.04),
    ("G", "Trade and transport", 60_000, 0.38, 9.0, 0.015, 0.025),
    ("J", "Business services", 65_000, 0.32, 5.0, 0.04, 0.015),
    ("O", "Public and other services", 80_000, 0.24, 11.0, 0.015, 0.03),
)
FINAL_USES = (
    ("P3_S14", "Household consumption"),
    ("P3_S13", "Government consumption"),
    ("P51G", "Gross fixed capital formation"),
    ("P52", "Changes in inventories"),
    ("P6", "Exports"),
)
_SHARES_OF_USES = np.array(
    [
        [0.50, 0.00, 0.03, 0.0, 0.47],
        [0.05, 0.00, 0.02, 0.0, 0.93],
        [0.28, 0.02, 0.14, 0.0, 0.56],
        [0.88, 0.04, 0.01, 0.0, 0.07],
        [0.04, 0.01, 0.93, 0.0, 0.02],
        [0.74, 0.02, 0.05, 0.0, 0.19],
        [0.60, 0.02, 0.18, 0.0, 0.20],
        [0.24, 0.74, 0.01, 0.0, 0.01],
    ]
)
_TAX_RATES_OF_FINAL_USES = np.array([0.14, 0.01, 0.06, 0.0, 0.0])
_RECESSION = 2020


class Year(NamedTuple):
    """One year's volumes and prices. The last row, and the last price, are those of imports."""

    year: int
    volumes: Array
    """A row for each product, and a column for each industry and then each final use."""
    prices: Array
    jobs: Array


def economy(years: range = YEARS, seed: int = SEED) -> Iterator[Year]:
    """Yield each year of a small economy whose demand, technology and prices all drift."""
    random = np.random.default_rng(seed)
    n = len(INDUSTRIES)
    demand, inputs, jobs, demand_trend, price_trend = np.array([row[2:] for row in INDUSTRIES]).T
    weights = random.lognormal(0, 0.5, (n, n)) * np.sqrt(demand)[:, None] * (1 + np.eye(n))
    coefficients = weights / weights.sum(axis=0) * inputs
    import_shares = np.append(random.uniform(0.03, 0.15, n), [0.15, 0.02, 0.2, 0.0, 0.0])
    prices = np.ones(n + 1)
    for year in years:
        final = (demand * (0.95 if year == _RECESSION else 1))[:, None] * _SHARES_OF_USES
        final[:3, 3] = demand[:3] * random.uniform(-0.02, 0.025)
        output = np.linalg.solve(np.eye(n) - coefficients, final.sum(axis=1))
        imports = import_shares * np.append(output, final.sum(axis=0))
        volumes = np.vstack([np.hstack([coefficients * output, final]), imports])
        yield Year(year, volumes, prices, jobs * output)
        demand = demand * (1 + demand_trend + random.normal(0, 0.01, n))
        coefficients = coefficients * (1 + random.normal(0, 0.015, (n, n)))
        jobs = jobs * (0.988 + random.normal(0, 0.005, n))
        prices = prices * (1 + np.append(price_trend, 0.025) + random.normal(0, 0.012, n + 1))


def table_rows(year: Year, earlier: Year | None = None) -> list[list[str]]:
    """Lay a year out as an agency would: at its own prices, or at those of the `earlier` one."""
    n = len(INDUSTRIES)
    values = (year.volumes * (earlier or year).prices[:, None]).round(1)
    output = values[:n].sum(axis=1)
    taxes = (values.sum(axis=0) * np.append(np.full(n, 0.03), _TAX_RATES_OF_FINAL_USES)).round(1)
    value_added = output - values[:, :n].sum(axis=0) - taxes[:n]

    def row(code: str, label: str, figures: Array) -> list[str]:
        return [code, label, *(f"{figure:z.1f}" for figure in figures)]

    names = [(code, label) for code, label, *_ in INDUSTRIES]
    basis = "At current prices" if earlier is None else "At previous year's prices"
    rows = [
        [f"Synthetic input-output table, industry by industry, {year.year}"],
        [f"{basis}, millions of currency units"],
        ["", "", *(code for code, _ in (*names, *FINAL_USES)), "TU"],
        ["", "", *(label for _, label in (*names, *FINAL_USES)), "Total use"],
        *(row(*name, np.append(values[k], output[k])) for k, name in enumerate(names)),
        row("P7", "Use of imported products", values[n]),
        row("D21X31", "Taxes less subsidies on products", taxes),
        row("B1G", "Gross value added", value_added),
        row("P1", "Output at basic prices", output),
    ]
    if earlier is None:
        rows.append(["EMP", "Employment (persons)", *(f"{jobs:.0f}" for jobs in year.jobs)])
    return rows


def index_rows(years: list[Year]) -> list[list[str]]:
    """Return the price indices, with a column for each year."""
    codes = [*(row[0] for row in INDUSTRIES), "P7"]
    rows = [["code", *(str(year.year) for year in years)]]
    for k, code in enumerate(codes):
        rows.append([code, *(f"{100 * year.prices[k]:.2f}" for year in years)])
    return rows


def files(years: range = YEARS) -> dict[str, list[list[str]]]:
    """Return the rows of each file, by its name."""
    series = list(economy(years))
    rows = {f"series_{year.year}.csv": table_rows(year) for year in series}
    for earlier, year in pairwise(series):
        rows[f"series_pyp_{year.year}.csv"] = table_rows(year, earlier)
    return rows | {"series_prices.csv": index_rows(series)}


def write(folder: Path, years: range = YEARS) -> None:
    """Write the files into a folder."""
    for name, rows in files(years).items():
        with (folder / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
