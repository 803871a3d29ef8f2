"""Gates on what the reader could and could not establish."""

import numpy as np

from wassily.gates.measurement import Measurement, Skipped
from wassily.tables.table import Table


def reading(table: Table) -> Measurement | Skipped:
    """Count the choices that the table's sums could not make."""
    doubts = table.origin.doubts
    if not (doubts or table.origin.is_confirmed):
        return Skipped("reading", "No sum in the file could confirm how the table was read.")
    passed = "The table's own sums confirm how it was read."
    count = np.array([float(len(doubts))])
    failed = table.origin.warning
    return Measurement("reading", ["doubts"], count, passed, lambda _: failed, sectors=())


def reading_if_in_doubt(table: Table) -> list[Measurement | Skipped]:
    """Measure `reading` for a model or a transition matrix, but only if it has a doubt."""
    return [reading(table)] if table.origin.doubts else []


def symmetric_table(table: Table) -> Measurement | Skipped:
    """Count the signs that the matrix is an inverse, a use table or otherwise not what it seems."""
    wrong_kind = table.origin.wrong_kind
    if not (wrong_kind or table.origin.is_confirmed):
        return Skipped("symmetric_table", "The file has no accounts to tell by.")
    return Measurement(
        "symmetric_table",
        ["signs"],
        np.array([float(bool(wrong_kind))]),
        "Nothing marks it as an inverse, a use table or a table at purchasers' prices.",
        lambda _: f"{table.origin.name} is {wrong_kind}",
        sectors=(),
    )
