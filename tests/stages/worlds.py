"""Synthetic multi-regional tables, and their footprints by a direct calculation."""

import numpy as np
import pandas as pd


class Economy:
    """Flows Z, a column of Y for each region, and rows of satellites F."""

    def __init__(self, Z, Y, F=None, regions=None):
        self.Z, self.Y = np.array(Z, dtype=float), np.array(Y, dtype=float)
        self.x = self.Z.sum(axis=1) + self.Y.sum(axis=1)
        self.added = self.x - self.Z.sum(axis=0)
        self.F = {} if F is None else dict(F)
        n, count = self.Y.shape
        self.regions = regions or [f"R{k}" for k in range(count)]
        self.homes = np.arange(n) * count // n
        self.codes = [f"{self.regions[r]}_s{i % (n // count)}" for i, r in enumerate(self.homes)]
        self.uses = [f"{region}_Households" for region in self.regions]

    @classmethod
    def random(cls, seed, regions=3, size=4, kind="plain", density=1.0):
        random, n = np.random.default_rng(seed), regions * size
        A = random.random((n, n)) * (random.random((n, n)) < density)
        A *= np.where(np.arange(n)[:, None] // size == np.arange(n) // size, 1, 0.1)
        if kind == "reducible":
            A[size:, :size] = A[:, -1] = 0
        A *= random.uniform(0.3, 0.7, n) / np.maximum(A.sum(axis=0), 1e-9)
        if kind == "signed":
            A *= np.where(random.random((n, n)) < 0.1, -0.2, 1)
        Y = random.uniform(50, 500, (n, regions))
        x = np.linalg.solve(np.eye(n) - A, Y.sum(axis=1))
        return cls(A * x, Y, {"CO2": x * random.random(n)})

    def frame(self):
        below = {"Value added": self.added, **self.F, "Output": self.x}
        top = pd.DataFrame(np.hstack([self.Z, self.Y]), self.codes, self.codes + self.uses)
        return pd.concat([top, pd.DataFrame(below, self.codes).T])

    def wide(self, path, change=lambda frame: frame):
        change(self.frame()).to_csv(path, index_label="code")
        return path

    def long(self, path, change=lambda frame: frame):
        cells = change(self.frame()).rename_axis(index="row", columns="column").stack()
        cells[cells.fillna(0) != 0].rename("value").to_csv(path)
        return path

    @property
    def L(self):
        return np.linalg.inv(np.eye(len(self.x)) - self.Z / self.x)

    def flows(self, amounts):
        """Return who causes what where: producers down, and consumers across."""
        by_sector = np.diag(amounts / self.x) @ self.L @ self.Y
        return pd.DataFrame(by_sector).groupby(self.homes).sum().to_numpy()


def with_imports(frame):
    """Return a table's frame as total flows, in which every use is a tenth larger."""
    codes, frame = [code for code in frame.index if "_" in code], frame.copy()
    imports = 0.1 * frame.loc[codes]
    frame.loc[codes] += imports
    frame.loc["Value added", codes] -= imports[codes].sum()
    return frame.assign(Imports=-imports.sum(axis=1))


def totals(flows):
    """Return the consumption, production, imports and exports in such a matrix, as columns."""
    down, across, own = flows.sum(axis=0), flows.sum(axis=1), flows.diagonal()
    return np.column_stack([down, across, down - own, across - own])


def of(frame, measure, *columns):
    """Return some figures of one measure: by default the four totals."""
    columns = columns or ("consumption", "production", "imports", "exports")
    return frame.loc[frame["measure"] == measure, list(columns)].to_numpy().squeeze()
