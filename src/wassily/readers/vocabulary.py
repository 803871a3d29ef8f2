"""What the words and codes on a line suggest it stands for."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import Literal

Side = Literal["row", "column"]
SIDES: tuple[Side, Side] = ("row", "column")

_COMMON = ("of_which", "multiplier", "satellite", "taxes", "imports", "intermediate")
_ORDER: dict[Side, tuple[str, ...]] = {
    "row": (*_COMMON, "value_added", "supply", "output", "capital_formation", "exports", "demand"),
    "column": (
        *_COMMON,
        "capital_formation",
        "exports",
        "demand",
        "value_added",
        "supply",
        "output",
    ),
}
_QUALIFIERS = (
    "part",
    "labour",
    "surplus",
    "only_surplus",
    "any_formation",
    "bare_factor",
    "activity",
    "sector_word",
    "whole_value_added",
    "product_taxes",
    "production_taxes",
    "purchasers",
    "basic",
    "seller",
    "buyer",
    "subsidies",
    "foreign",
    "outflow",
    "re_exports",
    "adjustment",
    "intensity",
    "ratio",
    "valued_with",
    "inventories",
    "net",
    "whole_demand",
    "scenario",
    "duties",
    "factors",
    "government",
    "margins",
    "domestic",
    "table_title",
    "imports_table",
    "scale",
    "coefficients",
    "flows",
    "per_cent",
    "per_thousand",
    "by_product",
    "by_industry",
    "employment",
    "hours_or_pay",
    "pay",
    "count_of_work",
    "households",
    "environment",
    "depreciation",
    "public_use",
    "regions",
    "sectors",
    "unit_of_output",
    "spending",
    "industries",
    "products",
)
"""The entries of the vocabulary that never name a margin by themselves."""
_SPACE_BETWEEN_SIGNS = re.compile(r"(?<=[\u3040-\u9fff])\s+(?=[\u3040-\u9fff])")
"""Chinese and Japanese headings are spaced out to fill their cells, in the middle of a word too."""
DEMAND_ROLES = ("capital_formation", "exports", "demand")
INPUT_ROLES = ("taxes", "imports", "value_added")


@dataclass(frozen=True)
class Hint:
    """A line's likely role, which may be empty, and whether it is called a total."""

    role: str = ""
    total: bool = False

    def __bool__(self) -> bool:
        return bool(self.role) or self.total


@dataclass(frozen=True)
class _Vocabulary:
    words: dict[str, re.Pattern[str]]
    codes: dict[str, re.Pattern[str]]
    filler: frozenset[str]


@lru_cache(1 << 17)
def fold(text: str) -> str:
    """Return text without regard to case, accents, character width or spacing."""
    if not text.isascii():
        text = re.sub("[\u0300-\u036f\u200b\ufeff]", "", unicodedata.normalize("NFKD", text))
        text = _SPACE_BETWEEN_SIGNS.sub("", unicodedata.normalize("NFC", text))
    return " ".join(text.casefold().split())


@cache
def _vocabulary() -> _Vocabulary:
    data = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))
    filler = frozenset(data.pop("filler").split())
    words = {
        role: re.compile(
            rf"\b(?:{entry['words'].replace(chr(10), '')})\w*"
            + (f"|{entry['signs']}" if "signs" in entry else "")
        )
        for role, entry in data.items()
    }
    codes = {role: re.compile(entry["codes"]) for role, entry in data.items() if "codes" in entry}
    return _Vocabulary(words, codes, filler)


def mentions(role: str, text: str) -> bool:
    """Say whether the text has a word for this role."""
    return _vocabulary().words[role].search(fold(text).replace("_", " ")) is not None


def without_words(entry: str, text: str) -> str:
    """Return the folded text, less the words of one entry of the vocabulary."""
    return _vocabulary().words[entry].sub(" ", fold(text).replace("_", " "))


@lru_cache(1 << 15)
def _coded(text: str) -> frozenset[str]:
    text = re.sub(r"\b([bdkp])\.(?=\d)", r"\1", fold(text))  # the SNA writes B.1g for B1G
    parts = {text, *re.split(r"[_ ./*-]", text)} if len(text) < 20 and text.count(" ") < 2 else ()
    return frozenset().union(*map(_roles_of_code, parts))


@lru_cache(1 << 15)
def _roles_of_code(part: str) -> frozenset[str]:
    return frozenset(role for role, codes in _vocabulary().codes.items() if codes.fullmatch(part))


def says(entry: str, *texts: str) -> bool:
    """Say whether any of the texts has a word or a code from this entry of the vocabulary."""
    return any(mentions(entry, text) or entry in _coded(text) for text in texts)


def _has_words(text: str) -> bool:
    """Say whether a text has two letters in a row, without which it holds no word."""
    return not text.isascii() or re.search("[A-Za-z]{2}", text) is not None


def hint(texts: Iterable[str], side: Side) -> Hint:
    """Return what a line's labels suggest. Words outrank codes, which agencies reuse."""
    return _hint(tuple(filter(None, texts)), side)


@lru_cache(1 << 16)
def _hint(texts: tuple[str, ...], side: Side) -> Hint:
    if not any(_coded(text) or _has_words(text) for text in texts):
        return Hint()
    total = any(mentions("total", text) or "total" in _coded(text) for text in texts)
    descriptions = [text for text in texts if not is_abbreviation(text)]
    for group in (descriptions, texts):  # TVA may stand for a tax, or for total value added
        for role in _ORDER[side]:
            if any(mentions(role, without_words("valued_with", text)) for text in group):
                return Hint(role, total)
    coded_roles = [role for role in _ORDER[side] if any(role in _coded(text) for text in texts)]
    return Hint(coded_roles[0] if coded_roles else "", total)


def is_abbreviation(text: str) -> bool:
    """Say whether a text is a few capitals, perhaps with digits, as TI and VA001 are."""
    return re.fullmatch(r"[A-Z]{1,4}[0-9]{0,4}", text) is not None


@lru_cache(1 << 17)
def is_only_hints(text: str) -> bool:
    """Say whether a label is nothing but hints, as "Total output" is. "Crop production" is not."""
    rest = text = fold(text).replace("_", " ")
    if len(text) > 80 or not _has_words(text):
        return False
    for role, words in _vocabulary().words.items():
        rest = rest if role in _QUALIFIERS else words.sub(" ", rest)
    return rest != text and set(re.findall(r"[^\W\d]+", rest)) <= _vocabulary().filler


def is_plain_margin(text: str) -> bool:
    """Say whether a label, such as "Total output", could not name a sector."""
    if not is_only_hints(text):
        return False
    suggested = hint([text], "row")
    if suggested.role == "of_which":
        return False
    return suggested.total or not mentions("sector_word", text)
