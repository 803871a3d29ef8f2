"""Audit the hidden cells, and refuse a table whose secrets cannot be kept."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Mask
from wassily.analysis.disclosure.audit import LinkedFigures, audit
from wassily.errors import InputError
from wassily.export.compiling.layers import Layers, Secret
from wassily.phrases import count_of, list_of, percent, shorten
from wassily.tables.confidential import RESIDUAL, ConfidentialCell

_AUDIT_TOLERANCE = 1e-6
"""Of a cell. The solvers meet a need to a tenth of this."""
_CELLS_NAMED = 5  # in a message


class DisclosureError(Exception):
    """A confidential figure would be given away, whatever else is hidden."""


def require_placed(cells: Sequence[ConfidentialCell], has_residual: bool) -> None:
    """Stop if a confidential figure is none that the table can hide."""
    unplaced = [
        cell for cell in cells if not cell.is_placed or (RESIDUAL in cell.rows and not has_residual)
    ]
    if not unplaced:
        return
    places = list_of(dict.fromkeys(cell.place for cell in unplaced), _CELLS_NAMED, "; ")
    raise DisclosureError(
        f"A confidential figure cannot be hidden, in {places}. wassily can hide only the "
        "table's cells and their subtotals. If the figure is an output, merge its sector with "
        "another in your file. If you exclude its sector, stop excluding it. If it is in a table "
        "of imports or taxes, give its true value and use the main table's codes. If you do not "
        "need its line, delete that line and any line that would reveal it. "
        "The manual's page on confidential cells has the remedy for each kind."
        f"{_advice_on_marks(unplaced)}"
    )


def require_unrecoverable(
    figures: LinkedFigures, is_unknown: Mask, secrets: Sequence[Secret]
) -> None:
    """Stop if the source's own figures give away a cell that it suppressed."""
    suppressed = [secret for secret in secrets if not secret.cell.has_value]
    if not suppressed:
        return
    numbers = np.array([secret.figure for secret in suppressed])
    is_hidden = is_unknown.copy()
    is_hidden[numbers] = True
    lowest, highest = audit(figures, is_hidden, numbers)
    noise = _AUDIT_TOLERANCE * np.abs(figures.values[numbers])
    recovered = [
        secret.cell
        for secret, low, high, error in zip(suppressed, lowest, highest, noise, strict=True)
        if np.isfinite(high - low) and high - low <= secret.share * abs(high + low) + error
    ]
    if recovered:
        places = list_of(dict.fromkeys(cell.place for cell in recovered), _CELLS_NAMED, "; ")
        raise DisclosureError(
            f"The table's totals give away a suppressed cell: {places}. Anyone could work it out "
            "from the figures beside it. Put its true value in the table and name it under "
            f"[disclosure], so that wassily hides enough others.{_advice_on_marks(recovered)}"
        )


def _advice_on_marks(cells: Sequence[ConfidentialCell]) -> str:
    mark = next((cell.mark for cell in cells if cell.mark), None)
    if mark is None:
        return ""
    return f' If "{mark}" does not mean confidential, list it in disclosure.plain_marks.'


def audit_of(
    figures: LinkedFigures, is_hidden: Mask, layers: Layers, secrets: Sequence[Secret]
) -> pd.DataFrame:
    """Return each secret and each other hidden cell of the whole table, with its range."""
    whole = layers.whole
    shares: dict[int, float] = {}
    for secret in secrets:
        shares[secret.figure] = max(secret.share, shares.get(secret.figure, 0.0))
    further = np.flatnonzero(is_hidden & layers.among_all(whole.is_cell)).tolist()
    numbers = np.array(sorted({*shares, *further}))
    lowest, highest = audit(figures, is_hidden, numbers)
    parts = dict.fromkeys(numbers.tolist(), "")
    for part, of_part in layers.parts.items():
        parts |= dict.fromkeys(numbers[np.isin(numbers, of_part)].tolist(), part)
    unknown = [secret.figure for secret in secrets if not secret.cell.has_value]
    names = [layers.name_of(number) for number in layers.hidden_with[numbers].tolist()]
    return pd.DataFrame(
        {
            "row": [row for row, _ in names],
            "column": [column for _, column in names],
            "part": list(parts.values()),
            "is_confidential": np.isin(numbers, list(shares)),
            "protection": [shares.get(number, 0.0) for number in numbers.tolist()],
            "value": np.where(np.isin(numbers, unknown), np.nan, figures.values[numbers]),
            "lowest": lowest,
            "highest": highest,
        },
        index=numbers,
    )


def require_protected(audited: pd.DataFrame, secrets: Sequence[Secret]) -> list[str]:
    """Refuse a pattern that leaves a cell too narrow a range, and warn of any such part of one."""
    margin = (audited["protection"] - _AUDIT_TOLERANCE) * audited["value"].abs()
    is_narrow = audited["lowest"] > audited["value"] - margin
    is_narrow |= audited["highest"] < audited["value"] + margin
    exposed = [secret for secret in secrets if is_narrow[secret.figure]]

    def describe(secret: Secret) -> str:
        row, column = audited.loc[secret.figure, ["row", "column"]]
        return f"{shorten(str(row))} to {shorten(str(column))} ({secret.cell.place})"

    if refused := [secret for secret in exposed if not secret.part]:
        cells = list_of(dict.fromkeys(map(describe, refused)), _CELLS_NAMED, "; ")
        raise InputError(
            f"No pattern of hidden cells leaves {cells} uncertain by {percent(refused[0].share)} "
            "both ways. The outputs are always published, and its row or its column has too "
            "little else in it. Ask for less protection, or merge its sector with another."
        )
    if not exposed:
        return []
    cells = list_of(dict.fromkeys(map(describe, exposed)), _CELLS_NAMED, "; ")
    return [
        f"{count_of(len(exposed), 'domestic or imported part')} of a protected cell can be worked "
        f"out more closely than the cell itself, whatever is hidden: {cells}."
    ]
