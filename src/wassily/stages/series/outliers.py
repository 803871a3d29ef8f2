"""Hold each table of a series to the tables around it: for repeats, and for figures out of line."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wassily.analysis.arrays import DENSE_UP_TO, cells_where, dense, scale_matrix
from wassily.analysis.series.history import Coefficients, Outlier, outliers_in
from wassily.gates.series import Fault
from wassily.phrases import amount
from wassily.stages.series.members import Member, SolvedTable
from wassily.store.rules import blind_spot_of
from wassily.store.runs import ACCOUNTS, Run
from wassily.tables.table import Table, with_address

_MOST_NEIGHBOURS = 6
"""Three periods on each side show a cell's range. Those further off have another technology."""
LEAST_PERIODS = 3
"""With two, nothing says which of them is out of line."""
_CAUSES = {
    "decimal": "The decimal point may have slipped.",
    "sign": "Its sign may be wrong.",
    "blank": "It may have been left blank.",
}


class Layout(NamedTuple):
    """What tables must share, for their cells to be compared."""

    span: int
    codes: tuple[str, ...]
    """In alphabetical order."""
    flows: str
    has_table_of_imports: bool


class Repeats:
    """Remembers each table by a hash of its flows, to tell when one comes again."""

    def __init__(self) -> None:
        self._members: dict[bytes, list[Member]] = {}

    def faults_of(self, member: Member, table: SolvedTable) -> Iterator[Fault]:
        """Yield a fault if an earlier table has the very same flows."""
        alike = self._members.setdefault(_digest_of(table), [])
        of_same_kind = [
            other for other in alike if other.is_at_previous_prices == member.is_at_previous_prices
        ]
        if alike:
            text = (
                f"The table for {member.title} has the very same flows as that for "
                f"{(of_same_kind or alike)[-1].title}."
            )
            # Across two price bases, it may only mean that no price or no volume has changed.
            size = 1.0 if of_same_kind else 0.0
            yield Fault("series_repeats", member.period, text, size, warns_within_threshold=True)
        alike.append(member)


def _digest_of(table: SolvedTable) -> bytes:
    """Return a hash that the order of the sectors and the last bits of a flow do not change."""
    flows = table.run.matrix("coefficients")
    if table.output is not None:
        flows = scale_matrix(flows, table.output)
    rows, columns, values = cells_where(flows, lambda cells: cells != 0)
    ranks = np.argsort(np.argsort(list(table.sectors)))
    places = ranks[rows] * len(ranks) + ranks[columns]
    order = np.argsort(places)
    return hashlib.sha256(places[order].tobytes() + values[order].astype("f4").tobytes()).digest()


def history_faults(members: Sequence[tuple[Member, Layout]]) -> tuple[list[Fault], list[str]]:
    """Return the faults, and the titles of the tables that had too little history to be tested."""
    faults: list[Fault] = []
    untested: list[str] = []
    for layout, group in groupby(members, key=lambda member_and_layout: member_and_layout[1]):
        alike = [member for member, _ in group]
        current = [member for member in alike if not member.is_at_previous_prices]
        if len(current) < LEAST_PERIODS or len(layout.codes) > DENSE_UP_TO:
            untested += [member.title for member in alike]
        else:
            faults += _faults_in_flows(alike, current, layout.codes)
            if layout.has_table_of_imports:
                with_imports = [
                    one for one in alike if "domestic_coefficients" in one.open().results
                ]
                faults += _faults_in_imports(with_imports, current, layout.codes)
    return faults, untested


def _outliers_among(
    members: Sequence[Member], current: Sequence[Member], read: Callable[[Member], Coefficients]
) -> Iterator[tuple[Member, Coefficients, list[Outlier]]]:
    """Hold each member to the nearest tables at current prices. Few are in memory at once."""
    coefficients_of = lru_cache(maxsize=_MOST_NEIGHBOURS + 2)(read)
    position_of = {member.period: k for k, member in enumerate(current)}
    for member in members:
        time: float = position_of[member.period]
        if member.is_at_previous_prices:  # it has this year's volumes, and last year's prices
            time -= 0.5
        others = [k for k in range(len(current)) if k != time]
        nearest = sorted(others, key=lambda k: abs(k - time))[:_MOST_NEIGHBOURS]
        history = [coefficients_of(current[k]) for k in nearest]
        # No period shows what a table at the previous year's prices should be, on either side.
        is_end = member.is_at_previous_prices or not min(nearest) < time < max(nearest)
        outliers = outliers_in(coefficients_of(member), history, is_end)
        if outliers:
            yield member, coefficients_of(member), outliers


def _faults_in_flows(
    members: Sequence[Member], current: Sequence[Member], codes: Sequence[str]
) -> Iterator[Fault]:
    for member, figures, outliers in _outliers_among(members, current, _coefficients_of):
        table = member.read_table()
        run = member.open()
        for outlier in outliers:
            only_warns = _would_show_in_sums(outlier, run)
            yield Fault(
                "series_history",
                member.period,
                f"In {member.title}, {_describe(outlier, codes, table, figures)}",
                size=0.0 if only_warns else outlier.strength,
                warns_within_threshold=only_warns,
                sectors=[codes[outlier.row], codes[outlier.column]],
            )


def _faults_in_imports(
    members: Sequence[Member], current: Sequence[Member], codes: Sequence[str]
) -> Iterator[Fault]:
    """Yield a warning for each imported flow that is out of line. Its row's sum has been tested."""
    for member, figures, outliers in _outliers_among(members, current, _imports_of):
        for outlier in outliers:
            if outlier.shape == "output":  # the whole flows tell of that
                continue
            sectors = [codes[outlier.row], codes[outlier.column]]
            output = figures.output[outlier.column]
            text = (
                f"In {member.title}, the imported part of {' to '.join(sectors)} is "
                f"{amount(figures.matrix[outlier.row, outlier.column] * output)}, where the "
                f"periods around it suggest about {_roughly(outlier.expected * output)}."
            )
            yield Fault(
                "series_history",
                member.period,
                text,
                size=0.0,
                warns_within_threshold=True,
                sectors=sectors,
            )


def _imports_of(member: Member) -> Coefficients:
    """Return the imported part of a member's table of total flows."""
    whole = _coefficients_of(member)
    domestic = _coefficients_of(member, "domestic_coefficients")
    return whole._replace(matrix=whole.matrix - domestic.matrix)


def _coefficients_of(member: Member, result: str = "coefficients") -> Coefficients:
    """Return a member's table, with its sectors in alphabetical order."""
    table = SolvedTable(member.open())
    order = np.argsort(list(table.sectors))
    output = np.ones(len(order)) if table.output is None else table.output
    rounding = np.array(table.run.document(ACCOUNTS)["rounding_of_coefficients"], dtype=float)
    matrix = dense(table.run.matrix(result))[np.ix_(order, order)]
    return Coefficients(matrix, output[order], rounding[order])


def _would_show_in_sums(outlier: Outlier, run: Run) -> bool:
    """Say whether the gate `accounts` would have shown such a slip. The figure then only warns."""
    statuses = run.rows("gates", "gate", ["accounts"])["status"]
    blind_spot = blind_spot_of(run)
    if (statuses == "skipped").any() or blind_spot == "repeated":
        return False
    if blind_spot == "diagonal":
        return outlier.row != outlier.column
    return blind_spot is None or outlier.shape != "exchange"


def _describe(outlier: Outlier, codes: Sequence[str], table: Table, figures: Coefficients) -> str:
    """Return the rest of a sentence that starts "In 2019, "."""
    if outlier.shape == "output":
        code = codes[outlier.row]
        where = with_address(code, table.origin.output_cell(table.codes.index(code)))
        return (
            f"the output of {where} is {amount(figures.output[outlier.row])}. Its inputs and the "
            f"periods around it suggest about {_roughly(outlier.expected)}."
        )

    def place(row: int, column: int) -> str:
        return table.place(table.codes.index(codes[row]), table.codes.index(codes[column]))

    scale = figures.output[outlier.column] if table.kind == "flows" else 1.0
    printed = amount(figures.matrix[outlier.row, outlier.column] * scale)
    text = (
        f"{place(outlier.row, outlier.column)} is {printed}, where the periods around it suggest "
        f"about {_roughly(outlier.expected * scale)}."
    )
    if outlier.partner is not None:
        return f"{text} It may have changed places with {place(*outlier.partner)}."
    if outlier.shape in ("row", "column"):
        return (
            f"{text} More of its {outlier.shape} is out of line, so that may be pasted or shifted."
        )
    return f"{text} {_CAUSES.get(outlier.shape, '')}".strip()


def _roughly(value: float) -> str:
    return amount(float(f"{value:.2g}"))
