"""Gates for a table whose rows have their own units. No verdict here depends on those units."""

from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Array, dense, ratio
from wassily.analysis.certificate import certify
from wassily.analysis.locating.accounts import ROWS, Identity
from wassily.analysis.own_units import half_last_digit
from wassily.analysis.radius import spectral_radius
from wassily.analysis.standard_form import in_units
from wassily.analysis.tolerances import COARSEST_ROUNDING, NEAR, NEGLIGIBLE_EFFECT, NOISE
from wassily.gates.catalogue import BLIND_SPOTS
from wassily.gates.measurement import Measurement, Skipped
from wassily.gates.rounding import ABSURD_MULTIPLIER, LAST_DIGITS
from wassily.gates.stability import good_digits
from wassily.phrases import amount, percent
from wassily.tables.table import Table, with_address

ADDS_UNLIKE_UNITS = "Each row has its own unit, so a column cannot be added up."
COMPARES_UNLIKE_UNITS = "Each row has its own unit, so sizes cannot be compared across rows."

_DEVIATIONS = 4.0
"""Times the root of the sum of squares of a row's rounding errors, which their sum stays within."""
_SLIPS = (10.0, 100.0, 1000.0, 1e6, 0.1, 0.01, 0.001, 1e-6, -1.0)
"""What a figure is multiplied by if its point has slipped, or it is in other units or sign."""
_ROWS_DESCRIBED = 4


def row_rounding(table: Table) -> Array:
    """Return how far rounding can have moved the sum of each row's uses."""
    assert table.row_errors is not None
    use_count = table.final_demand.shape[1]
    if table.kind == "flows":
        count = len(table.codes) + use_count
        return np.asarray(table.row_errors * min(count, _DEVIATIONS * np.sqrt(count)))
    matrix = dense(table.matrix)
    errors = half_last_digit(matrix) * table.scale + np.abs(matrix) * table.row_errors
    errors = np.minimum(errors, COARSEST_ROUNDING * table.scale[:, None])
    in_block = np.minimum(errors.sum(axis=1), _DEVIATIONS * np.linalg.norm(errors, axis=1))
    return np.asarray(in_block + use_count * table.row_errors)


def accounts(table: Table, identities: Sequence[Identity]) -> Measurement | Skipped:
    """Measure how far each row's sums are out beyond rounding, as a share of its output.

    No column can say which cell is wrong, so any gap is taken to be in the flows. The exception is
    a wrong subtotal in a row that adds up to its output, which moves no result.
    """
    tests = [sum_ for sum_ in identities if sum_.total.is_printed or not sum_.may_be_formula]
    if not any(sum_.axis == ROWS and _holds_block(sum_) for sum_ in tests):
        return Skipped(
            "accounts",
            "No row has a printed total, and no column can be added up, so nothing could show a "
            "typing error. Give each product's final demand and its output.",
        )
    allowed = row_rounding(table) + table.output_error
    gaps = np.array([sum_.gaps() for sum_ in tests])
    sizes = np.array([np.fmax.reduce([np.abs(line.values) for line in s.signs]) for s in tests])
    sizes = np.fmax(sizes, np.abs(table.scale))
    shares = ratio(np.maximum(np.abs(gaps) - allowed - NOISE * sizes, 0), sizes, 0)
    shares = np.nan_to_num(shares)  # `row_balance` names a figure that is missing
    is_to_output = np.array([sum_.total.role != "total" for sum_ in tests])
    effects = (shares[is_to_output] if is_to_output.any() else shares).max(axis=0)
    rows = np.argsort(-shares.max(axis=0), kind="stable")
    rows = rows[: np.count_nonzero(shares.max(axis=0) >= NEGLIGIBLE_EFFECT)]

    def describe(row: int) -> str:
        k = int(np.argmax(np.where(is_to_output, 2, 1) * shares[:, row]))
        total = tests[k].total
        printed = with_address(amount(total.values[row]), total.cell(row))
        text = (
            f"The row of {table.codes[row]} gives {amount(total.values[row] + gaps[k, row])}, but "
            f'its "{total.name}" is {printed}.'
        )
        if not _holds_block(tests[k]):
            return text
        return text + _suspect_cell(table, row, gaps[k, row], allowed[row])

    def explain(_: list[int]) -> str:
        text = " ".join(map(describe, rows[:_ROWS_DESCRIBED].tolist()))
        if len(rows) > _ROWS_DESCRIBED:
            text += f" {len(rows) - _ROWS_DESCRIBED:,} more rows are out."
        return (
            f"{text} Nothing was changed. Correct the table, or waive accounts if it is right as "
            "it stands."
        )

    passed = f"No error was found: every row adds up. {BLIND_SPOTS['within_rows']}"
    sectors = [table.codes[row] for row in rows]
    return Measurement(
        "accounts", table.codes, effects, passed, explain, sectors, is_noted=bool(sectors)
    )


def _holds_block(identity: Identity) -> bool:
    return any(line.role == "sums" for line in identity.parts)


def _suspect_cell(table: Table, row: int, gap: float, allowed: float) -> str:
    """Name the cell in which a common slip would explain a row's gap, if there is just one."""
    flows = np.asarray(table.matrix[row]) * table.scale
    suspects = [
        (column, slip)
        for slip in _SLIPS
        for column in np.flatnonzero(np.abs(flows - flows / slip - gap) <= allowed).tolist()
    ]
    if len(suspects) != 1:
        return ""
    column, slip = suspects[0]
    printed = flows[column] if table.kind == "flows" else table.matrix[row, column]
    return (
        f" It adds up if {table.place(row, column)} is {amount(printed / slip)}, and not "
        f"{amount(printed)}."
    )


def rounding_gates(table: Table) -> list[Measurement]:
    """Measure `rounding_margin`, `reliable_digits` and `conditioning` of a viable table.

    All three go by spectral radii, which are the same in any units. 1 / (1 - radius) is the
    multiplier that every sector has in the units that suit the table best.
    """
    units = table.like_units
    magnitudes = in_units(table.magnitudes, units)
    envelope = in_units(_upper_envelope(table), units)
    radius = min(spectral_radius(magnitudes), 1 - LAST_DIGITS)
    highest = spectral_radius(envelope)
    is_proved = certify(envelope) is not None
    highest = min(highest, 1 - LAST_DIGITS) if is_proved else max(highest, 1.0)
    return [_rounding_margin(highest), _reliable_digits(radius, highest), _conditioning(radius)]


def _upper_envelope(table: Table) -> Array:
    """Return the coefficients with every figure rounded against the table.

    A coefficient as round as 0.5 or 2 is taken to be right to 2%.
    """
    assert table.row_errors is not None
    magnitudes = dense(table.magnitudes)
    if table.kind == "flows":
        flows = magnitudes * table.scale + table.row_errors[:, None]
        least_output = np.maximum(table.scale - table.row_errors, 0)
        envelope = ratio(flows, least_output, 0)
    else:
        envelope = magnitudes + np.minimum(half_last_digit(magnitudes), NEAR * magnitudes)
    return np.asarray(envelope * (1 + LAST_DIGITS))


def _rounding_margin(highest: float) -> Measurement:
    return Measurement(
        "rounding_margin",
        ["radius of the envelope"],
        np.array([highest]),
        f"With every figure rounded against it, the radius is {highest:.6f}, and the table is "
        "still viable.",
        lambda _: (
            f"With every figure rounded against it, the radius could reach {highest:.4g}. The "
            "verdict may rest on rounding: give the table with more digits."
        ),
        sectors=(),
    )


def _reliable_digits(radius: float, highest: float) -> Measurement:
    factor = 1.0
    if 1 / (1 - radius) >= ABSURD_MULTIPLIER:
        factor = (1 - radius) / (1 - highest) if highest < 1 else np.inf
    return Measurement(
        "reliable_digits",
        ["the inverse"],
        np.array([factor]),
        "The inverse is not both absurdly large and at the mercy of rounding.",
        lambda _: (
            f"The sectors use up all but {percent(1 - radius)} of what they make, and rounding "
            "leaves no reliable digit in the inverse. If one of them is households, leave it out "
            "with exclude. Otherwise give the table with more digits."
        ),
        sectors=(),
    )


def _conditioning(radius: float) -> Measurement:
    bound = (1 + radius) / (1 - radius)
    summary = (
        f"In the units that suit it best, the condition number of I − A is at most {bound:.3g}, so "
        f"arithmetic leaves about {good_digits(bound)} good digits."
    )
    return Measurement(
        "conditioning",
        ["I − A"],
        np.array([bound]),
        summary,
        lambda _: f"{summary} Check that the sectors do not use up nearly all that they make.",
        sectors=(),
    )
