"""What the rounding of the printed figures can do: to the verdict, and to each multiplier."""

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.certificate import certify
from wassily.analysis.envelope import Envelope, bounds_within, multiplier_bounds, shift_cells
from wassily.gates.measurement import Measurement
from wassily.phrases import amount, list_of
from wassily.tables.table import Table

_ABSURD = 100.0
"""No economy has such a multiplier. A smaller one is let through however wide its bounds, since
a table in few digits may be exact, and the worst case of rounding is remote."""
_LAST_DIGITS = 1e-13
"""The relative error of figures that show no rounding, as a spreadsheet saves them."""


def _errors(table: Table) -> tuple[Array, Array]:
    """Return each column's absolute error in a coefficient, and its relative error in output."""
    n = len(table.codes)
    if table.kind != "flows":
        return table.precision.absolute * (table.scale != 0), np.zeros(n)
    floor = ratio(table.precision.absolute * table.sizes, table.scale, 0)
    return floor, np.minimum(ratio(table.output_error, table.scale, 0), 1 - 1e-9)


def _upper_envelope(table: Table) -> Envelope:
    floor, in_output = _errors(table)
    stretch = (1 + table.precision.relative) / (1 - in_output)
    return Envelope(table.magnitudes, floor, stretch * (table.scale != 0), table.sizes)


def rounding_bounds(table: Table, multipliers: Array) -> tuple[Array, Array]:
    """Return the lowest and the highest multipliers of any table that rounds to this one."""
    if table.rounding is not None:
        return bounds_within(table.matrix, table.rounding, multipliers)
    floor, in_output = _errors(table)
    if not (floor.any() or in_output.any() or table.precision.relative):
        return multipliers, multipliers
    shrink = (1 - table.precision.relative) / (1 + in_output)
    return multiplier_bounds(table.matrix, multipliers, _upper_envelope(table), floor, shrink)


def reliable_digits(table: Table, multipliers: Array) -> Measurement:
    """Measure by what factor rounding could raise each multiplier that is absurdly large.

    Zeros are taken to be true ones here, since a long list of cells leaves millions out.
    """
    factors, is_absurd = np.ones(len(multipliers)), np.abs(multipliers) >= _ABSURD
    if is_absurd.any():
        floor, in_output = _errors(table)
        stretch = (1 + max(table.precision.relative, _LAST_DIGITS)) / (1 - in_output)
        proof = certify(shift_cells(table.magnitudes, floor, stretch))
        highest = np.full(len(factors), np.inf) if proof is None else proof.multipliers.copy()
        # An output that is lost in the last digits of the others is what arithmetic left of none.
        is_dust = (table.scale != 0) & (table.scale < _LAST_DIGITS * table.scale.max())
        highest[is_dust] = np.inf
        factors[is_absurd] = (highest / np.abs(multipliers))[is_absurd]

    def explain(found: list[int]) -> str:
        found = sorted(found, key=lambda i: -abs(multipliers[i]))
        worst, sums = found[0], np.ones(len(multipliers)) @ table.magnitudes
        cause = (
            "The columns add up to one, or very nearly, as when flows are divided by their own "
            "sums. Divide them by output, which includes value added."
        )
        if table.output is not None and sums[worst] > 2:
            cause = (
                f"{table.codes[worst]} buys {amount(table.purchases[worst])} for an output of "
                f"{amount(table.output[worst])}. Correct the output, or leave the sector out with "
                "exclude."
            )
        elif np.median(np.abs(sums[found] - 1)) > 1 / _ABSURD:
            cause = "Check the largest coefficients, or give the table with more digits."
        named = list_of(f"{table.codes[i]} ({multipliers[i]:.1e})" for i in found)
        return f"Rounding leaves no reliable digit in the multipliers of {named}. {cause}"

    passed = "No multiplier is both absurdly large and at the mercy of rounding."
    return Measurement("reliable_digits", table.codes, factors, passed, explain)


def rounding_margin(table: Table, certificate: Array, guess: Array) -> Measurement:
    """Measure the radius of the most demanding table that rounds to this one.

    `guess` is near its dominant left vector.
    """
    active, envelope = table.scale != 0, _upper_envelope(table)
    proof = envelope.proved_ratios(certificate)
    radius, weights = envelope.radius(guess)
    radius = max(1.0, radius) if proof is None else min(radius, float(proof.max()))
    sectors = [
        table.codes[i]
        for i in np.argsort(-weights, kind="stable")[:3]
        if weights[i] > weights.max() / 2
    ]
    idle = (
        f" Sectors with no output ({np.count_nonzero(~active)}) are left out."
        if not active.all()
        else ""
    )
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
