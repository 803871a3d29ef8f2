"""The words and number formats of a publication, from a gettext catalogue and Babel."""

import gettext
import io
import re
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from datetime import date
from functools import cache, reduce
from importlib.resources import files
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.dates import format_date
from babel.messages import Catalog
from babel.messages.mofile import write_mo
from babel.messages.pofile import PoFileError, read_po, write_po
from babel.numbers import format_decimal, format_percent

from wassily.encoding import decode
from wassily.errors import InputError
from wassily.job.opening import open_input
from wassily.job.publishing import Release
from wassily.phrases import list_of, shorten

TRANSLATED = ("es", "fr", "pt")
"""The languages, besides English, whose catalogues come with wassily. They are model-translated."""

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_LARGEST_CATALOGUE = 4 << 20  # bytes
_LONGEST_TERM = 80  # letters
_LANGUAGE_TAG = re.compile(r"[a-z]{2,3}(-[A-Za-z0-9]{2,8})*")
_LINE_OF_CATALOGUE = re.compile(r'\s*(#.*|(msg\S+\s+)?"(\\.|[^"\\])*")?\s*')
_MAKE_ONE = "wassily catalogue FILE writes one to fill in"


class Message:
    """One of wassily's own texts, in English, with what goes in each {placeholder}."""

    def __init__(self, text: str, /, **values: "Words | float") -> None:
        self.text = text
        self.values = values

    def __str__(self) -> str:
        return ENGLISH.text_of(self)


Words = str | Message
"""A plain `str` is the user's own text, which is never translated."""


@dataclass(frozen=True, eq=False)
class Language:
    """Says wassily's texts, and writes numbers and dates, as one language does."""

    tag: str
    """Its name in a document's metadata, such as "pt-BR"."""
    locale: Locale
    translations: gettext.NullTranslations
    is_model_translated: bool = False

    def say(self, text: str, /, **values: "Words | float") -> str:
        """Return one of wassily's texts, with its placeholders filled."""
        filled = {name: self._fill(value) for name, value in values.items()}
        translation = self.translations.gettext(text)
        return _PLACEHOLDER.sub(lambda match: filled.get(match[1], match[0]), translation)

    def text_of(self, words: Words) -> str:
        """Return a message in this language, or the user's text as it is."""
        if isinstance(words, str):
            return words
        return self.say(words.text, **words.values)

    def _fill(self, value: "Words | float") -> str:
        if isinstance(value, str | Message):
            return self.text_of(value)
        return format_decimal(value, "#,##0.##########", self.locale)

    def number(self, value: float, decimals: int) -> str:
        """Return a number with so many decimals."""
        pattern = f"#,##0.{'0' * decimals}".removesuffix(".")
        text = format_decimal(round(float(value), decimals) + 0.0, pattern, self.locale)
        return text.replace("-", "−")

    def percent(self, share: float) -> str:
        """Return a share as a whole percentage."""
        return format_percent(round(float(share), 2) + 0.0, locale=self.locale).replace("-", "−")

    def change(self, share: float) -> str:
        """Return a relative change as a signed percentage, of two or three significant digits."""
        size = format_decimal(abs(float(share)) * 100, "@@#", self.locale)
        return f"{'−' if share < 0 else '+'}{size}{self.percent_sign}"

    @property
    def percent_sign(self) -> str:
        """What follows the number in a percentage, with any space."""
        return format_percent(1, locale=self.locale).partition("100")[2] or "%"

    def day(self, day: date) -> str:
        """Return a date, with its month in words."""
        if self.locale == ENGLISH.locale:  # the texts are in British English
            return format_date(day, "long", "en_GB")
        return format_date(day, "long", self.locale)

    def joined(self, texts: Iterable[str]) -> str:
        """Return some texts with semicolons between them."""
        return reduce(
            lambda first, second: self.say("{first}; {second}", first=first, second=second), texts
        )


ENGLISH = Language("en", Locale("en"), gettext.NullTranslations())


def language_of(release: Release) -> Language:
    """Return a release's language. An office's own catalogue outranks wassily's."""
    code = release.language
    catalogue = release.catalogue
    if catalogue is not None and code is None:
        raise InputError('release.catalogue needs release.language, such as "cy". Add that key.')
    tag, locale = _locale_of(code or "en", "release.language")
    base = tag.partition("-")[0]
    if catalogue is None and base not in ("en", *TRANSLATED):
        raise InputError(
            f'release.language is "{code}", but wassily has only {list_of(["en", *TRANSLATED])}. '
            f"Name your own translation in release.catalogue: {_MAKE_ONE}."
        )
    built_in = _translated_in(_built_in(base)) if base in TRANSLATED else {}
    office_texts = {} if catalogue is None else _read_catalogue(catalogue.file)
    texts = {**built_in, **office_texts}
    # A word may well be the same in an office's translation, but a sentence is then still ours.
    has_our_sentences = any(
        texts[text] == ours for text, ours in built_in.items() if len(text) > _LONGEST_TERM
    )
    return Language(tag, locale, _compile_catalogue(texts), has_our_sentences)


def catalogue_to_edit(code: str) -> bytes:
    """Return a catalogue of every text, with wassily's translation if it has one."""
    tag, locale = _locale_of(code, "--language")
    base = tag.partition("-")[0]
    has_built_in = base in TRANSLATED
    catalogue = Catalog(locale, project="wassily", fuzzy=False, header_comment="")
    for text, translation in _translated_in(
        _built_in(base if has_built_in else TRANSLATED[0])
    ).items():
        catalogue.add(text, translation if has_built_in else "")
    file = io.BytesIO()
    write_po(file, catalogue, width=0)
    return file.getvalue()


def _locale_of(code: str, key: str) -> tuple[str, Locale]:
    """Return a language's tag and its formats. One unknown to Babel has those of English."""
    language, *others = code.strip().replace("_", "-").split("-")
    tag = "-".join([language.lower(), *others])
    if not _LANGUAGE_TAG.fullmatch(tag):
        raise InputError(
            f'{key} is "{shorten(code)}", which is no code of a language. Give one such as "fr" or '
            '"pt-BR".'
        )
    for name in (tag, language):
        with suppress(UnknownLocaleError, ValueError):
            return tag, Locale.parse(name, sep="-")
    return tag, ENGLISH.locale


@cache
def _built_in(language: str) -> Catalog:
    with files(__package__).joinpath(f"locales/{language}.po").open("rb") as file:
        return read_po(file)


def _read_catalogue(path: Path) -> Mapping[str, str]:
    with open_input(path) as file:
        lines = decode(file.read(_LARGEST_CATALOGUE), path.name).replace("\r\n", "\n").split("\n")
    not_one = f"{path.name} is no gettext catalogue (.po)"
    for number, line in enumerate(lines, 1):
        if not _LINE_OF_CATALOGUE.fullmatch(line):  # Babel would take a last letter for a quote
            raise InputError(
                f"{not_one}, at line {number}. Check its quotation marks; {_MAKE_ONE}."
            )
    try:
        with redirect_stdout(io.StringIO()):  # Babel prints its warnings
            translations = _translated_in(
                read_po(io.StringIO("\n".join(lines)), abort_invalid=True)
            )
    except (PoFileError, ValueError, LookupError) as error:
        raise InputError(f"{not_one}. Correct it; {_MAKE_ONE}.") from error
    if translations.keys().isdisjoint(_translated_in(_built_in(TRANSLATED[0]))):
        raise InputError(
            f"{path.name} translates none of wassily's texts. Put each translation in its msgstr; "
            f"{_MAKE_ONE}."
        )
    for text, translation in translations.items():
        wanted = set(_PLACEHOLDER.findall(text))
        if set(_PLACEHOLDER.findall(translation)) != wanted:
            names = list_of(f"{{{name}}}" for name in sorted(wanted)) or "none"
            raise InputError(
                f'In {path.name}, the translation of "{shorten(text)}" has other placeholders than '
                f"the English. It needs {names}."
            )
    return translations


def _translated_in(catalogue: Catalog) -> Mapping[str, str]:
    """Return each text that has a translation. gettext passes over those marked fuzzy."""
    return {
        message.id: message.string
        for message in catalogue
        if message.id and isinstance(message.id, str) and isinstance(message.string, str)
        if message.string and not message.fuzzy
    }


def _compile_catalogue(texts: Mapping[str, str]) -> gettext.GNUTranslations:
    catalogue = Catalog()
    for text, translation in texts.items():
        catalogue.add(text, translation)
    file = io.BytesIO()
    write_mo(file, catalogue)
    file.seek(0)
    return gettext.GNUTranslations(file)
