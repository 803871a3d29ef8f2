"""Who causes what where: diag(f) L Y, by region and by product.

f holds a row of intensities for each measure, and Y a column of final demand for each consumer.
The first consumers are the regions themselves, in their order; any other is outside the table.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Indices, Matrix, as_run, dense, members_of
from wassily.analysis.solver import Leontief, units

_CELLS_AT_ONCE = 3_200_000  # of the rows that are solved together: 25 MB
CANCELLATION = 1e-13  # what is left of a figure less itself, when the two came by different routes


@dataclass(frozen=True, eq=False)
class Footprints:
    """The first axis of each array is the measure."""

    flows: Array
    """By producing region and by consumer."""
    production: Array
    exports: Array
    """By producing sector, as is `production`."""
    consumption: Array
    imports: Array
    """By consumer and by product, as is `consumption`."""


def multipliers_by_origin(
    leontief: Leontief, direct: Array, regions: list[Indices]
) -> Iterator[Array]:
    """Yield, for each region, how much of each measure arises there per unit of each final demand.

    That is f L, with f zero in the other regions. It takes a solve for each measure or for each of
    the region's sectors, whichever are fewer.
    """
    n = leontief.size
    if leontief.inverse is not None:
        for sectors in regions:
            yield direct[:, sectors] @ leontief.inverse[as_run(sectors)]
        return
    solve_counts = [min(len(direct), len(sectors)) for sectors in regions]
    batch_numbers = np.cumsum([0, *solve_counts[:-1]]) * n // _CELLS_AT_ONCE
    for batch in members_of(np.unique(batch_numbers, return_inverse=True)[1]):
        batch_regions = [regions[k] for k in batch.tolist()]
        sides = [_right_sides(direct, sectors, n) for sectors in batch_regions]
        ends = np.cumsum([len(rows) for rows in sides])
        solutions = np.split(np.vstack(sides) @ leontief, ends[:-1])
        for sectors, rows in zip(batch_regions, solutions, strict=True):
            yield rows if len(direct) <= len(sectors) else direct[:, sectors] @ rows


def _right_sides(direct: Array, sectors: Indices, n: int) -> Array:
    """Return the rows to solve for: a region's intensities, or its unit rows if they are fewer."""
    if len(direct) > len(sectors):
        return units(sectors, n)
    rows = np.zeros(direct.shape)
    rows[:, sectors] = direct[:, sectors]
    return rows


class Tracer:
    """Traces measures from final demand to where they arise, one producing region at a time."""

    def __init__(self, direct: Array, demand: Array, homes: Indices, products: Indices) -> None:
        self._direct = direct
        self._demand = demand
        self._homes = homes
        self._products = products
        self._by_product = sparse.csr_array(
            (np.ones(len(homes)), (products, np.arange(len(homes))))
        )
        self.effects = np.zeros(direct.shape)
        self._at_home = np.zeros((len(direct), demand.shape[1], products.max() + 1))

    def add(self, region: int, arising: Array) -> None:
        """Take in what `multipliers_by_origin` yields for one region."""
        self.effects += arising
        self._at_home[:, region] = (self._by_product @ (arising * self._demand[:, region]).T).T

    def footprints(self, outputs: Array) -> Footprints:
        """Return the footprints, given L Y, once every region has been added.

        The flows and the producers' side come from L Y, and the consumers' side from f L.
        """
        direct = self._direct
        flows = [direct[:, sectors] @ outputs[sectors] for sectors in members_of(self._homes)]
        bought = [
            self.effects[:, sectors] @ self._demand[sectors]
            for sectors in members_of(self._products)
        ]
        consumption = np.stack(bought, axis=2)
        imports = consumption - self._at_home
        imports[np.abs(imports) <= CANCELLATION * np.abs(consumption)] = 0
        is_abroad = np.arange(outputs.shape[1]) != self._homes[:, None]
        for_others = outputs.sum(axis=1, where=is_abroad)
        return Footprints(
            np.stack(flows, axis=1),
            direct * outputs.sum(axis=1),
            direct * for_others,
            consumption,
            imports,
        )


def gross_exports(matrix: Matrix, output: Array, demand: Array, homes: Indices) -> Array:
    """Return what each sector sells to the sectors and the final users of other regions."""
    exports = demand.sum(axis=1, where=np.arange(demand.shape[1]) != homes[:, None])
    for region, sectors in enumerate(members_of(homes)):
        exports += dense(matrix[:, as_run(sectors)] @ output[sectors]) * (homes != region)
    return np.asarray(exports)
