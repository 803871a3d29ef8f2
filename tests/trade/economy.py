"""A synthetic economy whose every layer is known, and the files that an agency would make of it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w

from tests.readers.savers import as_text, as_xlsx
from wassily.pipeline import runner
from wassily.pipeline.jobs import open_job
from wassily.pipeline.runner import run_stages, start_run

CASES = Path(__file__).parent / "cases"
PRODUCTS = ["grain", "steel", "cars", "cloth", "shops", "haulage", "rail"]
INDUSTRIES = ["farms", "mills", "works", "traders", "carriers"]
FINAL = ["Households", "Changes in inventories", "Exports"]
USERS, K = [*INDUSTRIES, *FINAL], len(INDUSTRIES)


@dataclass
class Economy:
    supply: np.ndarray
    domestic: np.ndarray
    imported: np.ndarray
    taxes: np.ndarray
    trade: np.ndarray
    """With its supplier's row negative; and so is transport, which has two."""
    transport: np.ndarray

    @property
    def basic(self):
        return self.domestic + self.imported

    @property
    def purchasers(self):
        return self.basic + self.taxes + self.trade + self.transport

    @property
    def added(self):
        return self.supply.sum(axis=0) - self.purchasers[:, :K].sum(axis=0)

    @property
    def beside(self):
        parts = self.imported, self.trade, self.transport, self.taxes
        names = "Imports", "Trade margins", "Transport margins", "Taxes on products"
        return {name: part.sum(axis=1) for name, part in zip(names, parts, strict=True)}

    def coefficients(self, use):
        """Model D, written out."""
        return (self.supply.T / self.supply.sum(axis=1)) @ use[:, :K] / self.supply.sum(axis=0)

    def sheets(self):
        return {
            "Supply": rows(self.supply, self.beside),
            "Use": rows(self.purchasers, below={"Value added": self.added}),
            "M": rows(self.imported),
            **{name: rows(getattr(self, name)) for name in ("taxes", "trade", "transport")},
        }


def economy(seed=0):
    random = np.random.default_rng(seed)

    def drawn(low, high, kept=slice(None)):
        values = np.zeros((len(PRODUCTS), len(USERS)), dtype=int)
        values[kept] = random.integers(low, high, values[kept].shape)
        values[:, K::2] *= 6
        values[:, K + 1] = 0
        return values

    domestic, imported, taxes = drawn(9000, 20000), drawn(100, 9000, slice(5)), drawn(50, 900)
    imported[:, -1] = 0
    domestic[:4, K + 1] = random.integers(-900, 2000, 4)
    trade, transport = drawn(200, 1500, slice(4)), drawn(100, 900, slice(4))
    trade[4] = -trade.sum(axis=0)
    paid = transport.sum(axis=0)
    transport[5] = -(paid * random.uniform(0.2, 0.8, len(USERS))).round()
    transport[6] = -paid - transport[5]
    mix = random.random((len(PRODUCTS), K)) ** 4 / 4 + np.eye(K)[[0, 1, 2, 2, 3, 4, 4]]
    supply = (mix / mix.sum(axis=1)[:, None] * domestic.sum(axis=1)[:, None]).astype(int)
    supply[np.arange(len(PRODUCTS)), supply.argmax(axis=1)] += domestic.sum(axis=1) - supply.sum(
        axis=1
    )
    return Economy(supply, domestic, imported, taxes, trade, transport)


def rows(cells, beside=None, below=None, names=(PRODUCTS, USERS)):
    beside, heads = beside or {}, names[1][: cells.shape[1]]
    body = np.column_stack([cells, *beside.values()]).tolist()
    lines = [
        ["Code", *heads, *beside],
        *([name, *row] for name, row in zip(names[0], body, strict=True)),
        *([name, *row.tolist()] for name, row in (below or {}).items()),
    ]
    return [line + [""] * (len(lines[0]) - len(line)) for line in lines]


def job_for(folder, files, **job):
    """Write sheets or rows under their names, and return the job file."""
    for name, content in files.items():
        (folder / name).write_bytes((as_xlsx if isinstance(content, dict) else as_text)(content))
    (folder / "job.toml").write_text(tomli_w.dumps(job))
    return folder / "job.toml"


def pair_job(folder, sheets, **job):
    pair = {key.lower(): {"file": "book.xlsx", "sheet": key} for key in ("Supply", "Use")}
    pair = {key: own | job.pop(key, {}) for key, own in pair.items()}
    return job_for(folder, {"book.xlsx": sheets}, **pair, **job)


def unjudged(job):
    """Return the frames of every stage that applies, whatever the gates would say."""
    return run_stages(start_run(runner.read(open_job(job)), only_gates=())).findings.frames


def tripped(run):
    return {name: gate for name, gate in run.gates.items() if gate.status in ("warn", "fail")}


def inverse_of(matrix):
    return np.linalg.inv(np.eye(len(matrix)) - matrix)
