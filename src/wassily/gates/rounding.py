"""What the rounding of the printed figures can do: to the verdict, and to each multiplier."""

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.certificate import certify
from wassily.analysis.envelope import Envelope, bounds_within, multiplier_bounds, shift_cells
from wassily.gates.measurement import Measurement
from wassily.phrases import amount, list_of
from wassily.tables.table import Table

ABSURD_MULTIPLIER = 100.0
"""No economy has such a multiplier. A smaller one is let through however wide its bounds, since
a table in few digits may be exact, and the worst case of rounding is remote."""
LAST_DIGITS = 1e-13
"""The relative error of figures that show no rounding, as a spreadsheet saves them."""


def _column_errors(table: Table) -> tuple[Array, Array]:
    """Return each column's absolute error in a coefficient, and its relative error in output."""
    n = len(table.codes)
    if table.kind != "flows":
        return table.precision.absolute * (table.scale != 0), np.zeros(n)
    floor = ratio(table.precision.absolute * table.sizes, table.scale, 0)
    return floor, np.minimum(ratio(table.output_error, table.scale, 0), 1 - 1e-9)


def _upper_envelope(table: Table) -> Envelope:
    floor, output_errors = _column_errors(table)
    stretch = (1 + table.precision.relative) / (1 - output_errors)
    return Envelope(table.magnitudes, floor, stretch * (table.scale != 0), table.sizes)


def rounding_bounds(table: Table, multipliers: Array) -> tuple[Array, Array]:
    """Return the lowest and the highest multipliers of any table that rounds to this one."""
    if table.rounding is not None:
        return bounds_within(table.matrix, table.rounding, multipliers)
    floor, output_errors = _column_errors(table)
    if not (floor.any() or output_errors.any() or table.precision.relative):
        return multipliers, multipliers
    shrink = (1 - table.precision.relative) / (1 + output_errors)
    return multiplier_bounds(table.matrix, multipliers, _upper_envelope(table), floor, shrink)


def reliable_digits(table: Table, multipliers: Array) -> Measurement:
    """Measure by what factor rounding could raise each multiplier that is absurdly large.

    Zeros are taken to be true ones here, since a long list of cells leaves millions out.
    """
    factors = np.ones(len(multipliers))
    is_absurd = np.abs(multipliers) >= ABSURD_MULTIPLIER
    if is_absurd.any():
        factors[is_absurd] = (_highest_multipliers(table) / np.abs(multipliers))[is_absurd]

    def explain(broken: list[int]) -> str:
        largest_first = sorted(broken, key=lambda i: -abs(multipliers[i]))
        named = list_of(f"{table.codes[i]} ({multipliers[i]:.1e})" for i in largest_first)
        cause = _cause_of_absurd_multipliers(table, largest_first)
        return f"Rounding leaves no reliable digit in the multipliers of {named}. {cause}"

    passed = "No multiplier is both absurdly large and at the mercy of rounding."
    return Measurement("reliable_digits", table.codes, factors, passed, explain)


def _highest_multipliers(table: Table) -> Array:
    """Return the multipliers with every nonzero cell rounded up; infinite if there are none."""
    floor, output_errors = _column_errors(table)
    stretch = (1 + max(table.precision.relative, LAST_DIGITS)) / (1 - output_errors)
    proof = certify(shift_cells(table.magnitudes, floor, stretch))
    if proof is None:
        return np.full(len(table.codes), np.inf)
    # An output that is lost in the last digits of the others is what arithmetic left of none.
    is_dust = (table.scale != 0) & (table.scale < LAST_DIGITS * table.scale.max())
    return np.where(is_dust, np.inf, proof.multipliers)


def _cause_of_absurd_multipliers(table: Table, largest_first: list[int]) -> str:
    """Say why some sectors' multipliers are absurd, and what to do about it."""
    worst = largest_first[0]
    column_sums = np.ones(len(table.codes)) @ table.magnitudes
    if table.output is not None and column_sums[worst] > 2:
        return (
            f"{table.codes[worst]} buys {amount(table.purchases[worst])} for an output of "
            f"{amount(table.output[worst])}. Correct the output, or leave the sector out with "
            "exclude."
        )
    if np.median(np.abs(column_sums[largest_first] - 1)) > 1 / ABSURD_MULTIPLIER:
        return "Check the largest coefficients, or give the table with more digits."
    return (
        "The columns add up to one, or very nearly, as when flows are divided by their own "
        "sums. Divide them by output, which includes value added."
    )


def rounding_margin(table: Table, certificate: Array, guess: Array) -> Measurement:
    """Measure the radius of the most demanding table that rounds to this one.

    `guess` is near its dominant left vector.
    """
    envelope = _upper_envelope(table)
    proof = envelope.proved_ratios(certificate)
    radius, weights = envelope.radius(guess)
    radius = max(1.0, radius) if proof is None else min(radius, float(proof.max()))
    heaviest = np.argsort(-weights, kind="stable")[:3]
    sectors = [table.codes[i] for i in heaviest if weights[i] > weights.max() / 2]
    idle_count = np.count_nonzero(table.scale == 0)
    idle = f" Sectors with no output ({idle_count}) are left out." if idle_count else ""
    return Measurement(
        "rounding_margin",
        ["radius of the envelope"],
        np.array([radius]),
        f"With every cell rounded against it, the radius is {radius:.6f}, so every table that "
        f"rounds to this one is viable.{idle}",
        lambda _: (
            f"With every cell rounded against it, the radius could reach {radius:.4g}, mostly "
            f"through {list_of(sectors)}. The verdict may rest on rounding: give the table with "
            f"more digits.{idle}"
        ),
        sectors,
    )
