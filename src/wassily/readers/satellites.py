"""Settle what a table's satellites are, once its own rows and its side files have been read."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from wassily.job.questions import MeasureKinds
from wassily.job.schema import Job
from wassily.phrases import count_of, list_of, shorten
from wassily.questions import PossibleAnswer
from wassily.readers.intensities import with_amounts
from wassily.readers.layout.axes import split_code
from wassily.readers.lists.named_lines import require_line
from wassily.readers.lists.names import code_book
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import codes_in_vectors
from wassily.readers.unit_words import is_unit
from wassily.readers.vocabulary import fold
from wassily.tables.margins import Line, Margin, Margins
from wassily.tables.table import Note, Table

_FORMER_WORDS_FOR_AN_INTENSITY = re.compile(
    r"\b(intensit|coefficient|per (unit|million|m\b|thousand))"
)
"""An older run warned of just these, and must do so again when it is reproduced."""


def with_satellites_settled(table: Table, job: Job, remarks: Remarks) -> Table:
    """Return the table with its satellites as amounts, each under a name that fits no other."""
    if blanks := table.margins.blank_satellites:
        count = count_of(sum(int(is_blank.sum()) for is_blank in blanks.values()), "blank cell")
        remarks.notes.append(Note("interpreted", f"Read as zero: {count} of {list_of(blanks, 8)}."))
    if not remarks.rules.checks_what_goes_into_effects:
        _doubt_intensities_as_before(table.margins, remarks)
        return table

    table = with_whole_names(table)
    satellites = table.margins.satellites
    lines = [satellites.line(name) for name in satellites.names]
    _require_named_satellites(job, lines)
    whole_names = Counter(line.whole_name for line in lines)
    if repeated := [f'"{shorten(name, 40)}"' for name, count in whole_names.items() if count > 1]:
        remarks.doubts.append(f"Several satellites are called {list_of(repeated)}. Rename them.")
    _ask_about_untraced_rows(table.margins, job, remarks)
    _doubt_axis_of_vectors(table, job, remarks)
    return replace(table, margins=with_amounts(table.margins, table.scale, table, job, remarks))


def _doubt_intensities_as_before(margins: Margins, remarks: Remarks) -> None:
    for name in margins.satellites.names:
        if _FORMER_WORDS_FOR_AN_INTENSITY.search(fold(margins.label_of(name)).replace("_", " ")):
            remarks.doubts.append(f'"{shorten(name)}" seems to be per unit of output.')


def _require_named_satellites(job: Job, lines: Sequence[Line]) -> None:
    """Refuse a name under `[measures]` that is no satellite's."""
    is_at_previous_prices = job.release is not None and job.release.prices == "previous_year"
    if job.in_series is not None and is_at_previous_prices:
        return  # such a table of a series is read without the job's vectors
    for key, texts in job.measures or MeasureKinds():
        for text in texts:
            require_line(text, lines, f"measures.{key}", noun="satellite")


def with_whole_names(table: Table) -> Table:
    """Return the table with the whole name for each satellite whose cut name would mislead.

    "CO2 emissions" is read as the code CO2 with a label. That stays its name, unless another line
    begins with CO2 too. So the row "CO2 total", which the reader had to call "total", gets the
    `name` "CO2 total", the `shared_name` "CO2" and the `former_name` "total". Inputs keep their
    names, but no key may use a code that they share.
    """
    margins = table.margins
    inputs = _with_shared_names(margins.primary_inputs)
    inputs = inputs.with_lines(
        replace(line, label=line.printed_name)
        for line in inputs.lines.values()
        if line.shared_name and line.printed_name
    )
    satellites = _with_shared_names(margins.satellites)
    described = [satellites.line(name) for name in satellites.names]
    misnamed = [line for line in described if line.printed_name and _is_misnamed(line)]
    kept_names = [line.name for line in described if line not in misnamed]
    counts = Counter([*kept_names, *(line.printed_name for line in misnamed)])
    whole_names = {
        line.name: line.printed_name for line in misnamed if counts[line.printed_name] == 1
    }
    if len({whole_names.get(name, name) for name in satellites.names}) < len(described):
        whole_names = {}  # rows with the very same text keep their numbers
    lines = [
        replace(line, name=whole_names[name], former_name=name) if name in whole_names else line
        for name, line in satellites.lines.items()
    ]
    margins = replace(
        margins,
        primary_inputs=inputs,
        satellites=Margin(satellites.figures.rename(columns=whole_names)).with_lines(lines),
        final_users=margins.final_users.rename(columns=whole_names),
    )
    return replace(table, margins=margins)


def _is_misnamed(line: Line) -> bool:
    """Say whether a cut name fits other lines too, or is a unit, as in "Water use (m3)"."""
    is_in_brackets = line.printed_name.endswith((f"({line.name})", f"[{line.name}]"))
    is_remark = is_in_brackets and not (line.name.isupper() and line.name[0].isalpha())
    return bool(line.shared_name) or is_unit(line.name) or is_remark


def _with_shared_names(margin: Margin) -> Margin:
    """Return a margin in which each line knows the code that it shares with another, if any."""

    def code_of(line: Line) -> str:
        text = line.whole_name
        parts = split_code(text)
        return text.partition(" ")[0] if parts is None else parts[0]

    by_code = defaultdict(list)
    for line in map(margin.line, margin.names):
        by_code[fold(code_of(line))].append(line)
    sharing = []
    for lines in by_code.values():
        if len(lines) < 2 or not any(line.printed_name for line in lines):
            continue
        for line in lines:
            is_called_just_that = not line.printed_name and line.name == code_of(line)
            if not is_called_just_that:
                sharing.append(replace(line, shared_name=code_of(line)))
    return margin.with_lines(sharing)


def _ask_about_untraced_rows(margins: Margins, job: Job, remarks: Remarks) -> None:
    rows = [name for name in margins.untraced_rows if name not in margins.satellites.names]
    if not rows:
        return
    names = list_of((f'"{shorten(name, 40)}"' for name in rows), 8)
    remarks.doubts.append(
        f"No effects are traced for {names}, which no sum of the table holds. To trace a line, "
        "name it under satellites or give it in vectors. To pass over it, name it under skip."
    )
    at = job.source
    lines = map(margins.satellites.line, margins.satellites.names)
    known = at.satellites or [line.whole_name for line in lines if line.label]
    remarks.answers += [
        PossibleAnswer({"satellites": [*known, *rows]}, "They are satellites."),
        PossibleAnswer({"skip": [*at.skip, *rows]}, "They are passed over."),
    ]


def _doubt_axis_of_vectors(table: Table, job: Job, remarks: Remarks) -> None:
    """Warn of figures by industry beside a table of products, which has no way to carry them."""
    at = None if job.table is None else job.table.vectors
    of_table = table.origin.heading.subject
    if at is None or not of_table or job.derive is not None or table.satellites.columns.empty:
        return
    of_file, _ = codes_in_vectors(at, code_book(table).has)
    if of_file not in ("", of_table):
        remarks.doubts.append(
            f"{at.file.name} seems to be by {of_file}, and the table is by {of_table}. Only a "
            f"supply table could carry the figures across, so give [supply] and [use]. If they are "
            f'by {of_table} already, head the codes "{of_table}".'
        )
