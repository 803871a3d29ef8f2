"""Find what each total of a list adds up: a line under some records, or a column beside others."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from wassily.errors import InputError
from wassily.job.location import Location
from wassily.phrases import shorten
from wassily.readers.layout.precision import usual_precision
from wassily.readers.lists.kinds import Kind
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.totals import Total, TotalsCheck, is_total, may_be_total, possible_parts
from wassily.readers.vocabulary import fold, hint, is_only_hints


def check_list_totals(
    records: Records,
    kind: Kind,
    total_rows: Sequence[int],
    other_rows: Sequence[int],
    at: Location,
    remarks: Remarks,
) -> None:
    """Check a list's totals. The `other_rows` were passed over, but a total may include them."""
    times = {records.get(column.name) for column in kind.columns if column.holds == "times"}
    amounts = [heading for heading in records.figures if heading not in times]
    totals = [
        *_total_columns(records, amounts),
        *_total_rows(records, kind, amounts, total_rows, other_rows),
    ]
    if not totals:
        return
    grid = records.grid
    rounding = np.zeros(grid.numbers.shape[1])
    for heading in amounts:
        values = np.nan_to_num(grid.numbers[records.rows, records.headings[heading]])
        rounding[records.headings[heading]] = usual_precision(values).of(np.abs(values)).max()
    check = TotalsCheck(grid, rounding)
    for total in totals:
        is_unsure = total.side == "row" and total.name and not is_total(total.name)
        if is_unsure and not check.is_sum(total):
            line = grid.row_numbers[total.position] + 1
            raise InputError(
                f'{grid.title}, line {line}: the table has no sector "{shorten(total.name, 40)}", '
                "and that line is not the sum of others. Use the table's codes, or correct the sum."
            )
    check.run(totals, at, remarks)


def _total_columns(records: Records, amounts: Sequence[str]) -> Iterator[Total]:
    """Yield the columns that are named as totals. Each is also used, under its own heading."""
    free = [heading for heading in amounts if heading in records.rest]
    names = {records.headings[h]: h for h in free if hint([h], "column").total}
    used = [records.headings[h] for h in free if records.headings[h] not in names]
    others = [records.headings[h] for h in amounts if h not in free]
    for position, name in names.items():
        options = possible_parts(position, used, others, sorted(names))
        before = [column for column in used if column < position]
        options += [before[start:] for start in range(1, len(before))]  # as men and women do
        options = [parts for parts in options if len(parts) > 1]
        yield Total(name, "column", position, records.rows, options, must_add_up=False)


def _total_rows(
    records: Records,
    kind: Kind,
    amounts: Sequence[str],
    total_rows: Sequence[int],
    other_rows: Sequence[int],
) -> Iterator[Total]:
    """Yield the lines of totals. One that gives a time or a scenario adds up that one alone."""
    if not (amounts and total_rows):
        return
    grid = records.grid
    keys = [records.headings[h] for h in records.taken.values() if h and h not in amounts]
    rows_by_key: dict[tuple[int, str], set[int]] = defaultdict(set)
    for row in [*records.rows, *other_rows]:
        for column in keys:
            rows_by_key[column, fold(grid.text(row, column))].add(row)
    aside = {*other_rows, *_rows_of_final_users(records, kind)}
    across = [records.headings[heading] for heading in amounts]
    for row in total_rows:
        texts = {column: grid.text(row, column) for column in keys}
        groups = []
        names = []
        for column, text in texts.items():
            if text and (column, fold(text)) in rows_by_key:
                groups.append(rows_by_key[column, fold(text)])
            elif may_be_total(text):
                names.append(text)
        rows: Collection[int] = set.intersection(*groups) if groups else {*records.rows, *aside}
        used = [other for other in rows if other not in aside]
        others = [other for other in rows if other in aside]
        options = possible_parts(row, used, others, total_rows)
        yield Total(max(names, key=is_total, default=""), "row", row, across, options)


def _rows_of_final_users(records: Records, kind: Kind) -> list[int]:
    if not kind.has_margins:
        return []
    codes = records.texts(records["code"])
    return [row for row, code in zip(records.rows, codes, strict=True) if is_only_hints(code)]
