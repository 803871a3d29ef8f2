"""Read a side file of any kind, and account for every column and row that holds figures."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import count_of, list_of, shorten
from wassily.questions import asking_about
from wassily.readers.cells import BLANK, MARK, NIL, TEXT, likely_decimal
from wassily.readers.flags import flag_reader, is_confidential_mark
from wassily.readers.grid import is_number
from wassily.readers.lists.columns import IsCode, with_columns
from wassily.readers.lists.keys import LIST_KEYS, refuse_excluded_sectors, refuse_other_keys
from wassily.readers.lists.kinds import CONFIDENTIAL_CELLS, UNIT, Kind
from wassily.readers.lists.list_totals import check_list_totals
from wassily.readers.lists.names import heading_key
from wassily.readers.lists.records import Records, doubt_about_decimal, find_records
from wassily.readers.lists.regional_codes import with_regions_joined
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.totals import is_total, may_be_total
from wassily.readers.vocabulary import fold, is_only_hints
from wassily.tables.confidential import ConfidentialCell
from wassily.tables.table import Note

_MAX_COLUMNS_SHOWN = 12
_MAX_BLANKS_SHOWN = 4

# Why a line is passed over.
_SUBHEADINGS = "a second line of headings"
_TOTALS = "totals"
_EXCLUDED = "left out of the table"
_NO_SECTORS = "no sectors, so their own figures are in no result"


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
    keys = (*LIST_KEYS, "exclude") if kind.names_holding("codes") else LIST_KEYS
    refuse_other_keys(at, keys, f"{at.file.name}, which is a list", remarks)
    refuse_excluded_sectors(at, list(filter(is_code, at.exclude)), remarks)
    with asking_about(at, remarks.answers):
        lines = all_lines(at, kind, is_code)
        _refuse_long_lines(lines, remarks)
        first_note = len(remarks.notes)
        passed_over = _rows_to_pass_over(lines, kind, is_code, [*left_out, *at.exclude])
        for reason, rows in passed_over.items():
            listed = list_of(map(lines.describe_row, rows), 8, "; ")
            remarks.notes.append(Note("left out", f"In {lines.grid.title}, as {reason}: {listed}."))
        dropped = {row for rows in passed_over.values() for row in rows}
        kept = [row for row in lines.rows if row not in dropped]
        records = _with_figures(refine(replace(lines, rows=kept or lines.rows)), kind)

        question = doubt_about_decimal(records.grid, records.rows, records.figure_columns)
        if question is not None:
            remarks.ask(question)
        _refuse_percentages(records, kind, remarks)
        remarks.notes[first_note:first_note] = [*_notes(records, kind), *records.grid.notes]
        if kept and kind.adds_up:
            other_rows = [*passed_over.get(_EXCLUDED, ()), *passed_over.get(_NO_SECTORS, ())]
            check_list_totals(records, kind, passed_over.get(_TOTALS, ()), other_rows, at, remarks)
        remarks.doubts += _doubts(records, kind)
        if kind is not CONFIDENTIAL_CELLS:
            remarks.confidential += [*_flagged_lines(records), *_marked_figures(records)]
    return records


def _flagged_lines(records: Records) -> Iterator[ConfidentialCell]:
    for heading in records.headings:
        is_confidential = flag_reader(heading)
        if is_confidential is None or heading in records.figures:
            continue
        for record, flag in enumerate(records.texts(heading)):
            if is_confidential(flag):
                yield ConfidentialCell((), (), records.place(record, heading))


def _marked_figures(records: Records) -> Iterator[ConfidentialCell]:
    grid = records.grid
    for heading, column in zip(records.figures, records.figure_columns, strict=True):
        for record in np.flatnonzero(grid.kinds[records.rows, column] == MARK).tolist():
            mark = grid.text(records.rows[record], column)
            if is_confidential_mark(mark):
                yield ConfidentialCell((), (), records.place(record, heading), mark=mark)


def all_lines(at: Location, kind: Kind, is_code: IsCode) -> Records:
    """Return every line under the headings, read with the decimal separator of the figures."""
    lines = find_records(at, kind, is_code)
    lines = with_regions_joined(lines, is_code, len(kind.names_holding("codes")))
    lines = _with_figures(with_columns(lines, at, kind, is_code), kind)
    # Codes such as 01.1 say nothing of how the figures are written.
    figures = (text for heading in lines.figures for text in lines.texts(heading))
    if lines.grid.decimal == "." and likely_decimal(figures) == ",":
        return all_lines(at.model_copy(update={"decimal": ","}), kind, is_code)
    return lines


def _with_figures(records: Records, kind: Kind) -> Records:
    """Return the records with the headings of the figures that are used, in the file's order."""
    used = {records.get(name) for name in kind.names_holding("figures", "times")}
    if records.is_wide(kind):
        used |= {heading for heading in records.rest if not records.is_words(heading)}
    return replace(records, figures=[heading for heading in records.headings if heading in used])


def _refuse_long_lines(records: Records, remarks: Remarks) -> None:
    """An unquoted 2,500 is two fields, and the second would pass for a column with no heading."""
    grid = records.grid
    if grid.lengths is None or grid.flipped:
        return
    width = int(grid.lengths[records.header])
    long_rows = [row for row in records.rows if is_number(grid.kinds[row, width:]).any()]
    if long_rows:
        text = (
            f"In {grid.title}, {records.describe_row(long_rows[0])} has more fields than the "
            f"headings ({width}). Remove the separator from a figure, or add the missing heading."
        )
        remarks.ask(InputError(text))


def _refuse_percentages(records: Records, kind: Kind, remarks: Remarks) -> None:
    """A share must be written as one, and an amount is no percentage."""
    if kind.has_margins or kind.fixes_outputs or not kind.is_money:
        return
    title = records.grid.title
    for heading in records.figures:
        has_signs = ["%" in text for text in records.texts(heading) if text]
        is_share = records.get("change") == heading
        if is_share and "%" in heading and not all(has_signs):
            remedy = "Write each as 5%, or as 0.05 under a heading with no %."
            remarks.ask(InputError(f'In {title}, "{heading}" may hold percentages. {remedy}'))
        elif not is_share and ("%" in heading or any(has_signs)):
            remedy = "Give amounts, in the table's unit."
            remarks.ask(InputError(f'In {title}, "{heading}" holds percentages. {remedy}'))


def _rows_to_pass_over(
    lines: Records, kind: Kind, is_code: IsCode, left_out: Collection[str]
) -> dict[str, list[int]]:
    """Return the rows of units, of totals and of other things than sectors, by the reason."""
    code_columns = [lines.texts(lines[name]) for name in kind.names_holding("codes")]
    time_headings = filter(None, map(lines.get, kind.names_holding("times")))
    time_columns = list(map(lines.texts, time_headings))
    word_columns = [lines.texts(h) for h in lines.headings if h not in lines.figures]
    excluded = set(map(fold, left_out))
    first_kinds = lines.grid.kinds[lines.rows[0], lines.figure_columns]
    starts_with_units = np.isin(first_kinds, (TEXT, NIL)).any() and not is_number(first_kinds).any()

    def reason_for(record: int) -> str | None:
        if any(is_total(texts[record]) for texts in time_columns):
            return _TOTALS
        words = [texts[record] for texts in word_columns]
        if code_columns:
            unknown = [texts[record] for texts in code_columns if not is_code(texts[record])]
            if not unknown:
                return None
        else:
            unknown = [text for text in words if not text]
        if record == 0 and starts_with_units:
            return _SUBHEADINGS
        if not unknown:
            return None
        is_last_of_several = record > 0 and record == len(lines.rows) - 1
        has_sign_of_total = any(map(is_total, words)) or (is_last_of_several and not any(words))
        if has_sign_of_total and all(is_total(text) for text in unknown if text):
            return _TOTALS
        if set(map(fold, unknown)) <= excluded:
            return _EXCLUDED
        if kind.has_margins and is_only_hints(unknown[0]):
            return _NO_SECTORS
        if kind.is_money and all(map(may_be_total, unknown)):  # its figures must then prove it
            return _TOTALS
        return None

    rows_by_reason = defaultdict(list)
    for record, row in enumerate(lines.rows):
        reason = reason_for(record)
        if reason is not None:
            rows_by_reason[reason].append(row)
    return dict(rows_by_reason)


def _quoted(headings: Sequence[str]) -> str:
    return list_of((f'"{shorten(heading, 40)}"' for heading in headings), _MAX_COLUMNS_SHOWN)


def _unused_headings(records: Records) -> list[str]:
    return [h for h in records.rest if h not in records.figures and any(records.texts(h))]


def _notes(records: Records, kind: Kind) -> Iterator[Note]:
    grid = records.grid
    names = {heading: name for name, heading in records.taken.items()}
    uses = [
        f"{names[h]} from {_quoted(records.sources(h))}" for h in records.headings if h in names
    ]
    uses = uses[:_MAX_COLUMNS_SHOWN]
    if wide_headings := [heading for heading in records.figures if heading not in names]:
        uses.append(f"{kind.wide_columns} from {_quoted(wide_headings)}")
    size = count_of(len(records.rows), "line")
    yield Note("found", f"{kind.title} in {grid.title}, {size}: {'; '.join(uses)}.")

    if unused := _unused_headings(records):
        noun = "column" if len(unused) == 1 else "columns"
        yield Note("left out", f"In {grid.title}, the {noun} {_quoted(unused)}.")
    if above := records.lines_above():
        yield Note("left out", f"In {grid.title}, figures above the headings: {list_of(above)}.")

    columns = records.figure_columns
    blanks = np.argwhere(np.isin(grid.kinds[np.ix_(records.rows, columns)], (BLANK, NIL)))
    if kind.is_money and not kind.fixes_outputs and len(blanks):
        places = [grid.place(records.rows[i], columns[k]) for i, k in blanks[:_MAX_BLANKS_SHOWN]]
        if len(blanks) > len(places):
            places.append("and others")
        count = count_of(len(blanks), "blank cell or dash", "blank cells or dashes")
        yield Note("interpreted", f"Read as zero in {grid.title}: {count} ({', '.join(places)}).")


def _doubts(records: Records, kind: Kind) -> Iterator[str]:
    title = records.grid.title
    for heading in _unused_headings(records):
        units = list(dict.fromkeys(fold(text) for text in records.texts(heading) if text))
        kinds = records.grid.kinds[records.rows, records.headings[heading]]
        has_mixed_units = UNIT.fullmatch(heading_key(heading)) and len(units) > 1
        if has_mixed_units and kind.is_money and kind.has_one_unit:
            yield (
                f"{title} has figures in {list_of(units)}, and none is converted. Give them all in "
                "the table's unit."
            )
        elif records.is_wide(kind) and is_number(kinds).sum() > 1:
            yield (
                f'In {title}, "{shorten(heading, 40)}" mixes figures with words, and was left '
                "out. Correct the words, or say how to read them with marks."
            )
    spellings = defaultdict(list)
    for heading in records.figures:
        spellings[heading_key(heading)].append(heading)
    for alike in spellings.values():
        if len(alike) > 1 and kind.is_money:
            names = _quoted(alike)
            yield f"In {title}, {names} were read as different columns. Rename or join them."
