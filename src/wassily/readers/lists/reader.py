"""Read a side file of any kind, and account for every column and row that holds figures."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.files import settings_text
from wassily.job.schema import Location
from wassily.phrases import amount, count_of, list_of, shorten
from wassily.questions import asking_about
from wassily.readers.cells import AMBIGUOUS, BLANK, DECISIVE, NIL, TEXT, likely_decimal
from wassily.readers.grid import Kinds, is_number
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists.columns import IsCode, with_columns
from wassily.readers.lists.kinds import UNIT, Kind
from wassily.readers.lists.names import heading_key
from wassily.readers.lists.records import Records, ambiguous_number, find_records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import fold, hint, is_only_hints
from wassily.tables.table import Note

_TOLD = 12


def read_list(
    at: Location,
    kind: Kind,
    remarks: Remarks,
    is_code: IsCode = lambda _: False,
    left_out: Collection[str] = (),
    refine: Callable[[Records], Records] = lambda records: records,
) -> Records:
    """Return a file's records, with the heading that was taken for each of the kind's columns.

    `is_code` recognises the table's sectors, and the rows of those `left_out` of it are passed
    over. `refine` takes further columns, by what they hold.
    """
    with asking_about(at, remarks.answers):
        return _read_records(at, kind, remarks, is_code, left_out, refine)


def _read_records(
    at: Location,
    kind: Kind,
    remarks: Remarks,
    is_code: IsCode,
    left_out: Collection[str],
    refine: Callable[[Records], Records],
) -> Records:
    records = with_columns(find_records(at, kind, is_code), at, kind, is_code)
    _refuse_long_lines(records, remarks)
    figures = _figures(records, kind)
    texts = (text for heading in figures for text in records.texts(heading))
    # Codes such as 01.1 say nothing of how the figures are written.
    if records.grid.decimal == "." and likely_decimal(texts) == ",":
        at = at.model_copy(update={"decimal": ","})
        return _read_records(at, kind, remarks, is_code, left_out, refine)
    start = len(remarks.notes)
    records = refine(
        _only_records(replace(records, figures=figures), kind, remarks, is_code, left_out)
    )
    records = replace(records, figures=_figures(records, kind))
    kinds = _kinds(records)
    if records.grid.decimal and not (kinds == DECISIVE).any():
        for i, k in np.argwhere(kinds == AMBIGUOUS)[:1]:
            column = records.headings[records.figures[k]]
            example = settings_text({"file": at.file.name, "decimal": ","})
            error = ambiguous_number(records.grid, records.rows[i], column)
            remarks.ask(
                InputError(f"{error} The key goes beside the file's name: {{ {example} }}.")
            )
    _refuse_percentages(records, kind, remarks)
    remarks.notes[start:start] = [*_notes(records, kind), *records.grid.notes]
    remarks.doubts += _doubts(records, kind)
    return records


def _refuse_long_lines(records: Records, remarks: Remarks) -> None:
    """An unquoted 2,500 is two fields, and the second would pass for a column with no heading."""
    grid = records.grid
    if grid.lengths is None or grid.flipped:
        return
    width = int(grid.lengths[records.header])
    long = [i for i, row in enumerate(records.rows) if is_number(grid.kinds[row, width:]).any()]
    if long:
        remarks.ask(
            InputError(
                f"In {grid.title}, {_row(records, long[0])} has more fields than the headings "
                f"({width}). Remove the separator from a figure, or add the missing heading."
            )
        )


def _refuse_percentages(records: Records, kind: Kind, remarks: Remarks) -> None:
    """A share must be written as one, and an amount is no percentage."""
    for heading in records.figures if kind.is_money and not kind.has_margins else ():
        has_signs = [text.endswith("%") for text in records.texts(heading) if text]
        is_share, title = records.get("change") == heading, records.grid.title
        if is_share and "%" in heading and not all(has_signs):
            remedy = "Write each as 5%, or as 0.05 under a heading with no %."
            remarks.ask(InputError(f'In {title}, "{heading}" may hold percentages. {remedy}'))
        elif not is_share and ("%" in heading or any(has_signs)):
            remedy = "Give amounts, in the table's unit."
            remarks.ask(InputError(f'In {title}, "{heading}" holds percentages. {remedy}'))


def _figures(records: Records, kind: Kind) -> list[str]:
    """Return the headings of the columns whose figures are used, in the file's order."""
    own = [records.get(column.name) for column in kind.columns if column.holds == "figures"]
    rest = [
        heading
        for heading in records.rest
        if records.is_wide(kind) and not records.is_words(heading)
    ]
    return [heading for heading in records.headings if heading in own or heading in rest]


def _kinds(records: Records) -> Kinds:
    columns = [records.headings[heading] for heading in records.figures]
    return records.grid.kinds[np.ix_(records.rows, columns)]


def _only_records(
    records: Records, kind: Kind, remarks: Remarks, is_code: IsCode, left_out: Collection[str]
) -> Records:
    """Return the records less the units, the totals and the lines that are no sectors."""
    keys = [records[column.name] for column in kind.columns if column.holds == "codes"]
    words = [records.texts(h) for h in records.headings if h not in records.figures]
    codes, kinds = [records.texts(key) for key in keys], _kinds(records)
    gone, reasons = set(map(fold, left_out)), dict[str, list[int]]()
    for i in range(len(records.rows)):
        strangers = [texts[i] for texts in codes if not is_code(texts[i])]
        if keys and not strangers:
            continue
        strangers += [texts[i] for texts in words if not (keys or texts[i])][:1]
        is_summing = any(is_total(texts[i]) for texts in words) or (
            not any(texts[i] for texts in words) and i == len(records.rows) - 1 > 0
        )
        if i == 0 and np.isin(kinds[0], (TEXT, NIL)).any() and not is_number(kinds[0]).any():
            reasons.setdefault("a second line of headings", []).append(i)
        elif strangers and is_summing and all(not text or is_total(text) for text in strangers):
            reasons.setdefault("totals", []).append(i)
        elif strangers and set(map(fold, strangers)) <= gone:
            reasons.setdefault("left out of the table", []).append(i)
        elif strangers and kind.has_margins and is_only_hints(strangers[0]):
            reasons.setdefault("no sectors, so their own figures are in no result", []).append(i)
    for reason, rows in reasons.items():
        told = list_of((_row(records, i) for i in rows), 8, "; ")
        remarks.notes.append(Note("left out", f"In {records.grid.title}, as {reason}: {told}."))
    remarks.doubts += _wrong_totals(records, reasons.get("totals", []))
    dropped = {i for rows in reasons.values() for i in rows}
    kept = [row for i, row in enumerate(records.rows) if i not in dropped]
    return replace(records, rows=kept or records.rows)


def is_total(text: str) -> bool:
    """Say whether a label is nothing but the name of a total."""
    return hint([text], "row").total and is_only_hints(text)


def _row(records: Records, record: int) -> str:
    texts = (records.grid.text(records.rows[record], c) for c in records.headings.values())
    return f"{records.line(record)} ({shorten(', '.join(filter(None, texts)))})"


def _wrong_totals(records: Records, totals: list[int]) -> Iterator[str]:
    """Hold a lone total to the figures that it adds up."""
    for heading in records.figures if len(totals) == 1 and not records.get("time") else ():
        values = records.grid.numbers[records.rows, records.headings[heading]]
        stated, parts = values[totals[0]], np.nan_to_num(np.delete(values, totals[0]))
        allowed = len(values) * precision_of(values).of(np.abs(parts).max(initial=0))
        sums = parts.sum(), parts[: totals[0]].sum()
        if stated and min(abs(stated - own) for own in sums) > allowed + 1e-9 * abs(stated):
            yield (
                f"{records.place(totals[0], heading)} gives a total of {amount(stated)}, but the "
                f'figures under "{shorten(heading, 40)}" add up to {amount(sums[0])}. Correct '
                "them, or delete a total that is no sum."
            )


def _quoted(headings: list[str]) -> str:
    return list_of((f'"{shorten(heading, 40)}"' for heading in headings), 12)


def _unused(records: Records) -> list[str]:
    return [h for h in records.rest if h not in records.figures and any(records.texts(h))]


def _notes(records: Records, kind: Kind) -> Iterator[Note]:
    title, own = records.grid.title, [h for h in records.figures if h in records.rest]
    names = {heading: name for name, heading in records.taken.items()}
    uses = [f"{names[h]} from {_quoted([h])}" for h in records.headings if h in names][:_TOLD]
    uses += [f"{kind.wide_columns} from {_quoted(own)}"] * bool(own)
    size = count_of(len(records.rows), "line")
    yield Note("found", f"{kind.title} in {title}, {size}: {'; '.join(uses)}.")
    if unused := _unused(records):
        yield Note(
            "left out", f"In {title}, the column{'s' * (len(unused) > 1)} {_quoted(unused)}."
        )
    if lines := records.lines_above():
        yield Note("left out", f"In {title}, figures above the headings: {list_of(lines)}.")
    is_empty = np.isin(_kinds(records), (BLANK, NIL)) & kind.is_money
    if is_empty.any():
        cells = [
            records.grid.place(records.rows[i], records.headings[records.figures[k]])
            for i, k in np.argwhere(is_empty)[:4]
        ]
        count = count_of(int(is_empty.sum()), "blank cell or dash", "blank cells or dashes")
        more = ", and others" * bool(is_empty.sum() > len(cells))
        yield Note("interpreted", f"Read as zero in {title}: {count} ({', '.join(cells)}{more}).")


def _doubts(records: Records, kind: Kind) -> Iterator[str]:
    title, spellings = records.grid.title, dict[str, list[str]]()
    for heading in _unused(records):
        units = list(dict.fromkeys(filter(None, map(fold, records.texts(heading)))))
        kinds = records.grid.kinds[records.rows, records.headings[heading]]
        if UNIT.fullmatch(heading_key(heading)) and len(units) > 1 and kind.is_money:
            yield (
                f"{title} has figures in {list_of(units)}, and none is converted. Give them all in "
                "the table's unit."
            )
        elif records.is_wide(kind) and is_number(kinds).sum() > 1:
            yield (
                f'In {title}, "{shorten(heading, 40)}" mixes figures with words, and was left '
                "out. Correct the words, or say how to read them with marks."
            )
    for heading in records.figures:
        spellings.setdefault(heading_key(heading), []).append(heading)
    for alike in (own for own in spellings.values() if len(own) > 1 and kind.is_money):
        yield f"In {title}, {_quoted(alike)} were read as different columns. Rename or join them."
