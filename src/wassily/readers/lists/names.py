"""Find a table's sectors by name, and take a name that is spelled in several ways for one."""

import re
import unicodedata
from collections.abc import Sequence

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

    def plain(text: str) -> str:
        return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", with_accents(text)))

    for text in filter(_NO_NAME.fullmatch, dict.fromkeys(texts)):
        remarks.ask(InputError(f'{title} has "{text}" where a name belongs. Write the name out.'))
    firsts: dict[str, str] = {}
    same = {text: firsts.setdefault(plain(text) or text, text) for text in dict.fromkeys(texts)}
    for is_doubtful in (False, True):
        pairs = [
            f'"{shorten(text, 40)}" as "{shorten(first, 40)}"'
            for text, first in same.items()
            if unicodedata.normalize("NFC", text) != unicodedata.normalize("NFC", first)
            if (with_accents(text) != with_accents(first)) == is_doubtful
        ]
        if pairs and is_doubtful:
            remarks.doubts.append(
                f"In {title}, names that differ only in accents were taken for one: "
                f"{list_of(pairs)}. Spell them alike, or else more differently."
            )
        elif pairs:
            remarks.notes.append(Note("interpreted", f"In {title}, read {list_of(pairs, 8)}."))
    return [same[text] for text in texts]


def _loose(text: str) -> str:
    return fold(text).replace(" ", "").rstrip(".")


class CodeBook:
    """Finds a table's sectors by code, by the spelling on its columns, or by a unique label."""

    def __init__(self, codes: Sequence[str], *other_names: Sequence[str]) -> None:
        self.codes = list(codes)
        self._known: dict[str, int] = {}
        for names in (codes, *other_names):
            for key in (str, fold, _loose):
                keys = list(map(key, names))
                if len(set(keys)) == len(keys):
                    self._known = {**{k: i for i, k in enumerate(keys)}, **self._known}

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

    def has(self, text: str) -> bool:
        """Say whether a text names a sector."""
        return self.find(text) is not None

    def unknown(self, texts: Sequence[str], most: int = 10) -> str:
        """List texts that name no sector, each with its likely meaning."""
        named = [
            f'"{shorten(text, 40)}"'
            + (f' (did you mean "{near}"?)' if (near := nearest(text, self.codes)) else "")
            for text in texts[:most]
        ]
        return list_of([*named, *texts[most:]], most)


def code_book(table: Table) -> CodeBook:
    """Return the book of a table's sectors."""
    return CodeBook(table.codes, table.origin.column_codes, table.labels)
