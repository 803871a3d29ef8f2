"""Pick the one table that a file holds, or ask which is meant."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of, shorten
from wassily.questions import SeveralTablesError
from wassily.readers.accounts.sides import OnItsSideError
from wassily.readers.accounts.sums import agrees
from wassily.readers.accounts.wrong_kinds import USE_TABLE
from wassily.readers.choices.nearest import showing_nearest
from wassily.readers.guessing.candidates import Candidate
from wassily.readers.guessing.trials import Trial

_SCRAP = 0.5
"""A matrix with no sums to show, and less than this share of a table's sectors, is a chart's."""
_SAMPLED = 200
"""Sectors enough to compare two matrices by."""
_ALIKE = 0.25
"""Rounding moves L - I by far less than this share of its second round of effects."""
_NEARLY_ALL = 0.98
"""The share of cells in which derived coefficients agree. The rest may be slips or revisions."""


def choose(
    candidates: Sequence[Candidate],
    at: Location,
    long_sheets: Sequence[SeveralTablesError],
    may_be_rough: bool,
) -> tuple[Trial, list[Candidate]]:
    """Return the file's one table, and the matrices that were passed over for it."""
    matrices = [candidate for candidate in candidates if not candidate.is_faint]
    matrices = matrices or [max(candidates, key=lambda candidate: candidate.size)]
    if not any(matrix.is_sound for matrix in matrices):
        largest = max(matrices, key=lambda matrix: (matrix.is_confirmed, matrix.size))
        if isinstance(largest.error, OnItsSideError):
            raise largest.error  # the other matrices can be judged once the sheet is turned
    tables = [matrix for matrix in matrices if not _is_by_product(matrix, matrices)]
    readable_size = max((table.size for table in tables if table.is_readable), default=0)
    confirmed_size = max((table.size for table in tables if table.is_sound), default=0)
    tables = [table for table in tables if _is_worth_offering(table, readable_size, confirmed_size)]
    long_tables = [
        table
        for sheet in long_sheets
        if sheet.cells >= (_SCRAP * confirmed_size) ** 2
        for table in sheet.described
    ]
    if long_tables or (readable_size and len(tables) > 1):
        choices = [(picks(table, candidates), describe(table)) for table in tables]
        raise SeveralTablesError(at.file.name, choices + long_tables)
    best = max(tables or matrices, key=lambda table: (table.size, table.is_confirmed))
    if _kind_of(best) and not (best.is_crossed or may_be_rough):
        # Of several matrices that are no tables, a use table has the remedy that helps.
        best = next((matrix for matrix in matrices if _kind_of(matrix) == USE_TABLE), best)
    others = [matrix for matrix in matrices if matrix is not best]
    with showing_nearest(best.reading):
        trial = _accepted(best, others, may_be_rough, is_vouched_for=bool(at.kind) and not others)
    return trial, others


def _kind_of(candidate: Candidate) -> str:
    """Return what a matrix is, if it is no symmetric table."""
    trial = candidate.reading
    return trial.wrong_kind.what if trial is not None and trial.wrong_kind else ""


def _accepted(
    table: Candidate, others: Sequence[Candidate], may_be_rough: bool, is_vouched_for: bool
) -> Trial:
    """Return a table's trial, or raise the reason why it cannot be used."""
    if type(table.error) is InputError:  # a question has its own way on
        raise InputError(f"{table.error}{_sentence_on(others)}")
    if table.error:
        raise table.error
    trial = table.reading
    assert trial is not None
    if trial.deducts_value_added:
        raise InputError(
            f"{table.grid.title}, {table.block.extent}, adds up only with value added taken away. "
            "It may be two tables that lie together. Give the sectors of one of them as block."
        )
    if trial.wrong_kind is None or is_vouched_for or (may_be_rough and trial.wrong_kind.is_rough):
        return trial
    wrong_kind = replace(trial.wrong_kind, remedy=trial.wrong_kind.remedy + _sentence_on(others))
    raise wrong_kind.error(f"{table.grid.title}, {table.block.extent},")


def _sentence_on(others: Sequence[Candidate]) -> str:
    """Return what a refusal adds about the file's other matrices."""
    return f" The file also has {list_of(map(place_and_kind, others), 8)}." if others else ""


def _is_worth_offering(table: Candidate, readable_size: int, confirmed_size: int) -> bool:
    """Say whether the user may have meant this table, given the sizes of the largest others."""
    if not table.is_readable:
        return table.size >= _SCRAP * readable_size
    return table.is_confirmed or table.size >= _SCRAP * confirmed_size


def _is_by_product(matrix: Candidate, matrices: Sequence[Candidate]) -> bool:
    """Say whether a matrix is plainly not the table: it is empty, or was made from another."""
    trial = matrix.reading
    if trial is None:
        return False
    if trial.is_titled_otherwise:
        return True
    for other in matrices:
        source = other.reading
        if source is None or other is matrix:
            continue
        if trial.is_all_zero and not source.is_all_zero:
            return True
        if _is_indirect(trial, source):
            return True
        if other.is_readable and source.kind == "flows":
            if _derives_from(trial, source) or _is_working(trial, source):
                return True
    return False


def describe(candidate: Candidate) -> str:
    """Say in a few words what a candidate is."""
    trial = candidate.reading
    if trial is None or candidate.error:
        kind = "with a fault"
    elif trial.wrong_kind:
        kind = trial.wrong_kind.what
    else:
        kind = trial.kind
    text = f"{count_of(candidate.size, 'sector')}, {kind}"
    title = shorten(candidate.block.panel.title, 70)
    return f"{text}: {title}" if title else text


def place_and_kind(table: Candidate) -> str:
    text = f"{table.block.extent} ({describe(table).partition(':')[0]})"
    return f'sheet "{table.grid.sheet}" {text}' if table.grid.sheet else text


def picks(candidate: Candidate, candidates: Sequence[Candidate]) -> dict[str, object]:
    """Return the fewest keys that tell a candidate from the others."""
    keys: dict[str, object] = {}
    select = candidate.block.select
    if candidate.grid.sheet:
        keys["sheet"] = candidate.grid.sheet
    if select:
        keys["select"] = dict(select)
    on_same_sheet = [other for other in candidates if other.grid is candidate.grid]
    if sum(not other.is_faint and other.block.select == select for other in on_same_sheet) > 1:
        keys["block"] = candidate.block.extent
    return keys


def _cells(trial: Trial, order: Sequence[int]) -> Array:
    """Return a sample of a block's cells per unit, with its sectors in this order."""
    frame = trial.sectors.frame
    sample = order[:: max(1, len(order) // _SAMPLED)]
    return frame.values("row", [frame.rows[i] for i in sample])[:, sample] / trial.per


def _is_working(trial: Trial, flows: Trial) -> bool:
    """Say whether a matrix with no accounts has the sectors of a table whose accounts close."""
    has_no_accounts = trial.kind == "coefficients" and not (trial.is_confirmed or trial.output)
    has_same_sectors = set(trial.block.names.codes) == set(flows.block.names.codes)
    return flows.is_confirmed and has_no_accounts and has_same_sectors


def _is_indirect(trial: Trial, source: Trial) -> bool:
    """Say whether a matrix is L - I for another, and so no table of its own."""
    if trial.kind == "flows" or trial.block.size > _SAMPLED:
        return False
    if trial.block.names.codes != source.block.names.codes:
        return False
    cells = _cells(trial, range(trial.block.size))
    coefficients = _cells(source, range(trial.block.size))
    if source.kind == "flows" and source.output is not None:
        coefficients = ratio(coefficients, source.output.values, 0)
    second_round = cells @ coefficients  # L - I = A + (L - I) A
    gap = np.abs(cells - coefficients - second_round).sum()
    return bool(gap < _ALIKE * np.abs(second_round).sum())


def _derives_from(trial: Trial, flows: Trial) -> bool:
    """Say whether a matrix is the flows' coefficients in some form, or their imports in detail."""
    place = {code: i for i, code in enumerate(trial.block.names.codes)}
    if flows.output is None or set(place) != set(flows.block.names.codes):
        return False
    order = [place[code] for code in flows.block.names.codes]
    output = flows.output.values
    if trial.kind != "flows":
        return _details_an_input(trial, order, flows, output) or _has_coefficients_of(
            trial, order, flows, output
        )
    has_accounts = trial.account is not None and trial.account.inputs.closes
    return not has_accounts and _details_an_input(trial, order, flows, output)


def _details_an_input(trial: Trial, order: list[int], flows: Trial, output: Array) -> bool:
    """Say whether a matrix's columns add up to one of the flows' primary inputs."""
    direction = trial.directions.inputs
    sums = direction.base.values[order]
    rounding = direction.tolerance(direction.base).max()
    return any(
        agrees(line.values, sums, rounding + flows.directions.inputs.tolerance(line))
        or agrees(ratio(line.values, output, 0), sums, rounding + 1e-3)
        for line in flows.inputs
    )


def _has_coefficients_of(trial: Trial, order: list[int], flows: Trial, output: Array) -> bool:
    """Say whether a matrix holds the flows' input or output coefficients, or I - A."""
    cells = _cells(trial, order)
    flow_cells = _cells(flows, range(len(order)))
    output = output[:: max(1, len(order) // _SAMPLED)]
    coefficients = ratio(flow_cells, output, 0)
    rounding = 2 * trial.block.precision.of(cells).max() + 1e-6
    tolerance = rounding + ratio(np.array(2 * flows.block.precision.absolute), output, 0)
    forms = (
        coefficients,
        ratio(flow_cells, output[:, None], 0),
        np.eye(len(output)) - coefficients,
        1000 * coefficients,
        100 * coefficients,
    )
    return any(
        np.mean(np.abs(form - cells) <= tolerance + 1e-4 * np.abs(form)) > _NEARLY_ALL
        for form in forms
    )
