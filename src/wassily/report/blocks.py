"""What a page is made of. Sections build these, and `templates/blocks.html` lays each out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

_BADGES = {
    "pass": "✓ Passed",
    "passed": "✓ Passed",
    "blocked": "✕ Blocked",
    "error": "✕ Not read",
    "warn": "! Warning",
    "fail": "✕ Failed",
    "waived": "! Waived",
    "skipped": "– Not run",
    "draft": "– Draft",
    "approved": "✓ Approved",
    "published": "✓ Published",
    "superseded": "! Superseded",
    "withdrawn": "✕ Withdrawn",
}


@dataclass(frozen=True)
class Styled:
    """Words that are set apart."""

    text: str
    tag: Literal["strong", "code", "mark", "small", "span"]
    style: str = ""


@dataclass(frozen=True)
class Link:
    """Words that lead to a file, or to a place on the page."""

    text: str
    href: str


Inline = str | Styled | Link
Words = Inline | Sequence[Inline]


def strong(text: str) -> Styled:
    """Return words in bold."""
    return Styled(text, "strong")


def code(text: str) -> Styled:
    """Return a name as a program spells it."""
    return Styled(text, "code")


def badge(status: str) -> Styled:
    """Return the status of a gate or of a run, by a sign and a word as well as by colour."""
    return Styled(_BADGES.get(status, status), "span", f"badge {status}")


class Block:
    """A part of a page."""

    @property
    def layout(self) -> str:
        """The name of its macro."""
        return type(self).__name__


@dataclass(frozen=True)
class Heading(Block):
    """A heading. In the findings it states what was found."""

    text: str
    level: int = 3


@dataclass(frozen=True)
class Paragraph(Block):
    """Running text."""

    words: Words
    style: Literal["", "muted", "kicker", "message"] = ""


@dataclass(frozen=True)
class Bullets(Block):
    """A list."""

    items: Sequence[Words]


@dataclass(frozen=True)
class Notes(Block):
    """Topics, each with its entries."""

    topics: Sequence[tuple[str, Sequence[Words]]]


@dataclass(frozen=True)
class Tiles(Block):
    """Headline figures, each with its name and what it means."""

    tiles: Sequence[tuple[str, str, Words]]


@dataclass(frozen=True)
class Contents(Block):
    """Links to the sections, in named groups."""

    groups: Sequence[tuple[str, Sequence[Link]]]


@dataclass(frozen=True)
class Box(Block):
    """Blocks that belong together."""

    blocks: Sequence[Block]
    style: str = ""
    anchor: str = ""


@dataclass(frozen=True)
class Table(Block):
    """Rows under headings. The first cell of a row names it."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Words]]
    text_columns: int = 1
    """How many columns hold text. Those after them hold numbers."""
    is_folded: bool = False
    remark: str = ""
    style: str = ""


@dataclass(frozen=True)
class Picker(Block):
    """Tables whose cells the page's script fills for whichever sector a reader picks."""

    prompt: str
    names: Sequence[str]
    cells: Sequence[Sequence[str | int]]
    """For each name, the tables' cells in order. A number is a position in `names`."""
    chosen: int
    tables: Sequence[Table]
    search_prompt: str = "Code or name"
    heading_level: int = 4


@dataclass(frozen=True)
class Section:
    """One topic of a report: what it found, and the detail behind that."""

    title: str
    findings: Sequence[Block] = ()
    detail: Sequence[Block] = ()


@dataclass(frozen=True)
class Page:
    """A whole page."""

    title: str
    """For the browser's tab."""
    header: Sequence[Block]
    blocks: Sequence[Block]
    language: str = "en"
    direction: str = "ltr"
    is_public: bool = False
    """Whether it is the office's own page, whose tab does not name wassily."""
