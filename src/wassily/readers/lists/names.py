"""Find a table's sectors by name, and take a name that is spelled in several ways for one."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from wassily.errors import InputError
from wassily.phrases import list_of, nearest, shorten
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import fold
from wassily.tables.table import Note, Table

_TEXT_GUARD = "'"
"""Put before a code such as =A1 in a CSV file, so that a spreadsheet keeps it as text."""
_NO_NAME = re.compile(r"""#[A-Z/0]{3,}[!?]?|n/a|\?+|ditto|idem|[-"〃”]""", re.IGNORECASE)


def heading_key(text: str) -> str:
    """Return a heading without regard to case, spaces or hyphens."""
    return fold(text).replace(" ", "_").replace("-", "_")


def unified(
    texts: Sequence[str], remarks: Remarks, title: str, keeps_case: bool = False
) -> list[str]:
    """Return each name in its first spelling. Two that differ in accents may be two, and warn."""

    def with_accents(text: str) -> str:
        text = re.sub(r"[\s\u200b\ufeff]+|\.+$", "", unicodedata.normalize("NFKC", text).strip())
        return text if keeps_case else text.casefold()

    def without_accents(text: str) -> str:
        return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", with_accents(text)))

    first_by_key: dict[str, str] = {}
    first_spelling = {}
    same_names = []
    doubtful_names = []
    for text in dict.fromkeys(texts):
        if _NO_NAME.fullmatch(text):
            problem = f'{title} has "{text}" where a name belongs. Write the name out.'
            remarks.ask(InputError(problem))
        first = first_by_key.setdefault(without_accents(text) or text, text)
        first_spelling[text] = first
        reading = f'"{shorten(text, 40)}" as "{shorten(first, 40)}"'
        if with_accents(text) != with_accents(first):
            doubtful_names.append(reading)
        elif unicodedata.normalize("NFC", text) != unicodedata.normalize("NFC", first):
            same_names.append(reading)
    if same_names:
        remarks.notes.append(Note("interpreted", f"In {title}, read {list_of(same_names, 8)}."))
    if doubtful_names:
        remarks.doubts.append(
            f"In {title}, names that differ only in accents were taken for one: "
            f"{list_of(doubtful_names)}. Spell them alike, or else more differently."
        )
    return [first_spelling[text] for text in texts]


def _loose(text: str) -> str:
    return fold(text).replace(" ", "").rstrip(".")


class CodeBook:
    """Finds a table's sectors by code, by the spelling on its columns, or by a unique label."""

    def __init__(self, codes: Sequence[str], *other_names: Sequence[str]) -> None:
        self.codes = list(codes)
        self._known: dict[str, int] = {}
        for names in (codes, *other_names):
            for spell in (str, fold, _loose):
                spellings = list(map(spell, names))
                if len(set(spellings)) == len(spellings):
                    for position, spelling in enumerate(spellings):
                        self._known.setdefault(spelling, position)

    def find(self, text: str) -> int | None:
        """Return the position of the sector that a text names."""
        spellings = (
            text,
            unicodedata.normalize("NFC", text),
            fold(text),
            text.removeprefix(_TEXT_GUARD),
            _loose(text),
        )
        return next((self._known[key] for key in spellings if key in self._known), None)

    def position(self, text: str) -> int:
        """Return the position of a sector that the book is known to have."""
        position = self.find(text)
        assert position is not None
        return position

    def positions_for_key(self, texts: Sequence[str], key: str, problem: str) -> list[int]:
        """Return the positions that a job key names, or refuse the unknown with their `problem`."""
        unknown = [text for text in texts if not self.has(text)]
        if unknown:
            raise InputError(f"{key} names {self.unknown(unknown)}, {problem}. Correct it.")
        return [self.position(text) for text in texts]

    def has(self, text: str) -> bool:
        """Say whether a text names a sector."""
        return self.find(text) is not None

    def count_sectors(self, texts: Iterable[str]) -> int:
        """Count the different sectors that some texts name."""
        return len(set(map(self.find, texts)) - {None})

    def unknown(self, texts: Sequence[str], most: int = 10) -> str:
        """List texts that name no sector, each with its likely meaning."""
        shown = []
        for text in texts[:most]:
            near = nearest(text, self.codes)
            guess = f' (did you mean "{near}"?)' if near else ""
            shown.append(f'"{shorten(text, 40)}"{guess}')
        return list_of([*shown, *texts[most:]], most)


def code_book(table: Table) -> CodeBook:
    """Return the book of a table's sectors."""
    return CodeBook(table.codes, table.origin.column_codes, table.labels)
