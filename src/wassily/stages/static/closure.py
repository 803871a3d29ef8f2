"""Close a table with households, for the type II effects."""

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Matrix, is_sparse, square_frame
from wassily.analysis.impacts import Closure
from wassily.gates import solution, stability
from wassily.gates.households import household_income
from wassily.gates.measurement import Measurement, Skipped
from wassily.readers.lists.impacts import ImpactInputs
from wassily.stages.economy import Economy, economy_of
from wassily.stages.findings import Findings, without_inverse
from wassily.stages.stage import stage
from wassily.stages.static.screen import measure_economy
from wassily.tables.table import Origin, Table


@stage(
    "close",
    doing="closing the table with households",
    applies=lambda inputs: inputs.job.type_ii is not None,
    needs=["economy", "impacts"],
    may_use=["domestic"],
    gives_unless_blocked=["closures"],
    gates=["household_income"],
)
def close(economy: Economy, impacts: ImpactInputs, domestic: Economy | None) -> Findings:
    """Gate and invert the table closed with households, and likewise its domestic part."""
    closing = impacts.closing
    assert closing is not None
    margins = economy.table.margins
    figures = {
        "type_ii_closure": "income_row" if closing.stated_income is None else "total_income",
        "type_ii_households": " + ".join(map(margins.final_demand.label_of, closing.households)),
        "type_ii_income": " + ".join(map(margins.label_of, closing.income)),
        "type_ii_total_income": closing.total_income(economy.table),
        "type_ii_lines": {"households": list(closing.households), "income": list(closing.income)},
    }
    measurement = household_income(
        economy.table,
        closing.doubts,
        earned=float(closing.earnings(economy.table).sum()),
        income=closing.total_income(economy.table),
        spent=float(closing.purchases(economy.table).sum()),
    )
    findings = Findings(figures=figures, measurements=[measurement])
    closures = {}
    for open_economy in filter(None, (economy, domestic)):
        spending, income = closing.coefficients(open_economy.table)
        table = _closed_table(open_economy.table, spending, income)
        closed = economy_of(table, scope=open_economy.result_name("closed"))
        findings += Findings(measurements=_measure_closed(closed))
        if closed.is_viable:
            closure = Closure.of(open_economy.leontief, spending, income)
            closures[open_economy.scope] = closure
            findings += _type_ii_inverse(open_economy, closed, closure)
    return findings + Findings(given={"closures": closures})


def _closed_table(table: Table, spending: Array, income: Array) -> Table:
    """Return the coefficients with households as one more sector."""
    code = "households"
    while code in table.codes:
        code += "_"
    matrix: Matrix
    if is_sparse(table.matrix):
        blocks: list[list[Matrix]] = [[table.matrix, spending[:, None]], [income[None], None]]
        matrix = sparse.csc_array(sparse.block_array(blocks))
    else:
        size = len(table.codes) + 1
        matrix = np.zeros((size, size), order="F")
        matrix[:-1, :-1] = table.matrix
        matrix[:-1, -1] = spending
        matrix[-1, :-1] = income
    codes = (*table.codes, code)
    labels = (*table.labels, "Households")
    origin = Origin(table.origin.name)
    if table.kind != "flows":
        return Table(codes, labels, "coefficients", matrix, origin, precision=table.precision)
    return Table(
        codes,
        labels,
        "flows",
        matrix,
        origin,
        output=np.append(table.scale, income @ table.scale),
        precision=table.precision,
        output_precision=table.output_precision,
    )


def _measure_closed(closed: Economy) -> list[Measurement | Skipped]:
    """Return an economy's measurements, with the households' column in place of every column.

    A closed table has no margins, and so no balances to test.
    """
    measurements = []
    for measurement in measure_economy(closed).measurements:
        if measurement.gate == "column_sum_norm":
            measurements += closed.in_scope(stability.household_spending(closed.table))
        elif measurement.gate not in ("row_balance", "column_balance"):
            measurements.append(measurement)
    return measurements


def _type_ii_inverse(open_economy: Economy, closed: Economy, closure: Closure) -> Findings:
    name = open_economy.result_name("type_ii_inverse")
    if open_economy.leontief.inverse is None:
        return without_inverse(name)
    inverse = closure.inverse(open_economy.leontief.inverse)
    residual = solution.inverse_residual(closed.table.matrix, inverse)
    return Findings(
        {name: square_frame(inverse, closed.table.index)},
        residuals={open_economy.residual_name("type II inverse"): residual},
    )
