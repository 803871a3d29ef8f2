"""Read a vectors file: output, final demand and satellites, by sector code."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import asking_about
from wassily.readers.accounts.block import Block
from wassily.readers.lists.columns import IsCode
from wassily.readers.lists.kinds import TOTALS, VECTORS, Kind
from wassily.readers.lists.names import CodeBook, code_book
from wassily.readers.lists.reader import all_lines, read_list
from wassily.readers.lists.records import Records, find_records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.units import StatedUnits, titles_of, units_in_list, units_of_columns
from wassily.readers.vocabulary import mentions
from wassily.tables.margins import Line, Margins
from wassily.tables.table import Note, Subject, Table

_NO_SATELLITES = ["output", "final_demand"]


def gives(at: Location | None, name: str) -> bool:
    """Say whether the job names a vectors file that has a column of output, or of final demand."""
    if at is None:
        return False
    if name in at.headings:
        return bool(at.headings[name])
    headings = find_records(at, VECTORS, lambda _: False).headings
    return any(column.name == name for h in headings for column in VECTORS.columns_spelled(h))


@dataclass(frozen=True, eq=False)
class Vectors:
    """One column for each vector."""

    by_sector: pd.DataFrame = field(default_factory=pd.DataFrame)
    """In the table's order."""
    by_user: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The satellites of the final uses that have a row."""
    units: StatedUnits | None = None
    """What the file says of the units of output and final demand, if it gives nothing else."""
    satellite_units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each satellite that has one apart from its heading."""

    def added_to(self, margins: Margins) -> Margins:
        """Return the margins with these satellites, which replace any of their names."""
        given = self.by_sector.drop(columns=_NO_SATELLITES, errors="ignore")
        if given.columns.empty:
            return margins
        uses = margins.final_demand.figures.columns
        satellites = margins.satellites.figures.copy()
        final_users = margins.final_users.reindex(uses, fill_value=0.0)
        by_user = self.by_user.reindex(index=uses, columns=given.columns, fill_value=0.0)
        for name in given.columns:
            satellites[name] = given[name].to_numpy()
            final_users[name] = by_user[name]
        replaced = [line for line in margins.satellites.lines.values() if line.name in given]
        filled = margins.satellites.with_lines(
            Line(line.name, "" if line.printed_name or line.was_intensity else line.label)
            for line in replaced
        )
        filled = filled.with_lines(
            replace(filled.line(name), unit=unit) for name, unit in self.satellite_units.items()
        )
        return replace(margins, satellites=filled.with_figures(satellites), final_users=final_users)


def align_vectors(
    at: Location | None,
    block: Block,
    uses: Mapping[str, str],
    remarks: Remarks,
    is_physical: bool = False,
) -> Vectors:
    """Return the vectors for a block's sectors, and for its final uses, which have these labels."""
    names = block.names
    book = CodeBook(names.codes, names.column_codes, names.labels)
    kind = replace(VECTORS, has_one_unit=not is_physical)
    return read_vectors(at, book, block.origin().left_out, remarks, kind, uses)


def with_satellites(table: Table, at: Location | None, remarks: Remarks) -> Table:
    """Return a table that has its own output and final demand, with a file's satellites added."""
    if at is None:
        return table
    vectors = read_satellites(at, code_book(table), table, remarks)
    return replace(table, margins=vectors.added_to(table.margins))


def read_satellites(at: Location, book: CodeBook, table: Table, remarks: Remarks) -> Vectors:
    """Return a file's satellites, for a book's sectors and for a table's final uses."""
    uses = {name: table.margins.final_demand.label_of(name) for name in table.final_demand.columns}
    vectors = read_vectors(at, book, (), remarks, uses=uses)
    if set(_NO_SATELLITES) & set(vectors.by_sector.columns):
        raise InputError(
            f"{at.file.name} gives output or final demand, which come from "
            f"{table.origin.name}. Keep only its satellite columns."
        )
    return vectors


def codes_in_vectors(at: Location, is_code: IsCode) -> tuple[Subject, list[str]]:
    """Return what a vectors file's heading or title says that its codes are, and those codes."""
    with asking_about(at):
        lines = all_lines(at, VECTORS, is_code)
    subject = _subject_in(lines["code"]) or _subject_in(" ".join(titles_of(lines)))
    return subject, lines.texts(lines["code"])


def _subject_in(text: str) -> Subject:
    names_industries = mentions("industries", text)
    if names_industries == mentions("products", text):
        return ""
    return "industry" if names_industries else "product"


def read_vectors(
    at: Location | None,
    book: CodeBook,
    left_out: Sequence[str],
    remarks: Remarks,
    kind: Kind = VECTORS,
    uses: Mapping[str, str] | None = None,
) -> Vectors:
    """Return the vectors in the book's order. Every sector needs exactly one row.

    Any of the final `uses` may have one too, unless the file replaces final demand.
    """
    if at is None:
        return Vectors()
    if not uses or gives(at, "final_demand"):
        uses = {}
    users = CodeBook(list(uses), list(uses.values()))
    lines = read_list(at, kind, remarks, lambda code: book.has(code) or users.has(code), left_out)
    codes = zip(lines.rows, lines.texts(lines["code"]), strict=True)
    user_rows = [row for row, code in codes if users.has(code) and not book.has(code)]
    records = replace(lines, rows=[row for row in lines.rows if row not in user_rows])
    sectors = _one_row_each(records, book)
    order = np.argsort(sectors)

    title = records.grid.title
    if not records.figures:
        raise InputError(
            f"{title} has no column of figures. Add output, final_demand or a satellite."
        )
    names = {heading: name for name, heading in records.taken.items()}
    by_sector = {}
    for heading in records.figures:
        if heading in names and not any(records.texts(heading)):
            raise InputError(
                f"{title} has nothing under {heading}. Fill the column in, or delete it."
            )
        may_be_blank = kind is not TOTALS or heading not in names
        by_sector[names.get(heading, heading)] = records.numbers(heading, may_be_blank)[order]
    satellites = [heading for heading in records.figures if heading not in names]
    by_user = _satellites_of_users(replace(lines, rows=user_rows), satellites, users, remarks)
    # Beside other columns, any unit may be theirs.
    units = None if satellites else units_in_list(records, sectors)
    return Vectors(pd.DataFrame(by_sector), by_user, units, units_of_columns(lines, satellites))


def _one_row_each(records: Records, book: CodeBook) -> list[int]:
    """Return the sector of each record, or refuse a sector that has none or several."""
    positions = records.positions(records["code"], book)
    counts = np.bincount(np.array(positions, dtype=int), minlength=len(book.codes))
    for is_wrong, problem in ((counts == 0, "no row"), (counts > 1, "more than one row")):
        if is_wrong.any():
            codes = list_of((book.codes[i] for i in np.flatnonzero(is_wrong)), 20)
            raise InputError(
                f"{records.grid.title} has {problem} for {codes}. Give every sector exactly one."
            )
    return positions


def _satellites_of_users(
    records: Records, satellites: list[str], users: CodeBook, remarks: Remarks
) -> pd.DataFrame:
    if not records.rows:
        return pd.DataFrame()
    code = records["code"]
    names = [users.codes[k] for k in records.distinct(records.positions(code, users), code, "code")]
    text = (
        f"In {records.grid.title}, the satellites of {list_of(names, 8)} are those final users' "
        "own. They are in no effect, and stand beside the impacts and footprints as direct."
    )
    remarks.notes.append(Note("interpreted", text))
    return pd.DataFrame({heading: records.numbers(heading) for heading in satellites}, index=names)
