"""The words and number formats of a publication, from a gettext catalogue and Babel."""

import gettext
import io
import re
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.dates import format_date
from babel.lists import format_list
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

    locale: Locale
    translations: gettext.NullTranslations
    is_model_translated: bool = False

    @property
    def tag(self) -> str:
        """Its name in a document's metadata, such as "pt-BR"."""
        return str(self.locale).replace("_", "-")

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

    def number(self, value: float, places: int) -> str:
        """Return a number with so many decimals."""
        pattern = f"#,##0.{'0' * places}".removesuffix(".")
        text = format_decimal(round(float(value), places) + 0.0, pattern, self.locale)
        return text.replace("-", "−")

    def percent(self, share: float) -> str:
        """Return a share as a whole percentage."""
        return format_percent(round(float(share), 2) + 0.0, locale=self.locale).replace("-", "−")

    def day(self, day: date) -> str:
        """Return a date, with its month in words."""
        pattern = "d MMMM y" if self.tag == "en" else "long"  # the texts are in British English
        return format_date(day, pattern, self.locale)

    def listed(self, texts: Iterable[str]) -> str:
        """Return "a, b and c"."""
        return format_list(list(texts), locale="en_GB" if self.tag == "en" else self.locale)


ENGLISH = Language(Locale("en"), gettext.NullTranslations())


def language_of(release: Release) -> Language:
    """Return a release's language. An office's own catalogue outranks wassily's."""
    code = release.language
    catalogue = release.catalogue
    if catalogue is not None and code is None:
        raise InputError('release.catalogue needs release.language, such as "cy". Add that key.')
    locale = _locale_of(code or "en")
    has_built_in = locale.language in TRANSLATED
    if catalogue is None and not has_built_in and locale.language != "en":
        raise InputError(
            f'release.language is "{code}", but wassily has only {list_of(["en", *TRANSLATED])}. '
            f"Name your own translation in release.catalogue: {_MAKE_ONE}."
        )
    translations = gettext.NullTranslations()
    is_model_translated = has_built_in
    if catalogue is not None:
        own = _read_catalogue(catalogue.file)
        translations = _translations_in(own)
        if has_built_in:
            is_model_translated = not _texts_in(_built_in(locale.language)) <= _texts_in(own)
    if has_built_in:
        translations.add_fallback(_translations_in(_built_in(locale.language)))
    return Language(locale, translations, is_model_translated)


def catalogue_to_edit(code: str) -> bytes:
    """Return a catalogue of every text, with wassily's translation if it has one."""
    locale = _locale_of(code, "--language")
    has_built_in = locale.language in TRANSLATED
    catalogue = Catalog(locale, project="wassily", fuzzy=False, header_comment="")
    for message in _built_in(locale.language if has_built_in else TRANSLATED[0]):
        if message.id:
            catalogue.add(message.id, message.string if has_built_in else "")
    file = io.BytesIO()
    write_po(file, catalogue, width=0)
    return file.getvalue()


def _locale_of(code: str, key: str = "release.language") -> Locale:
    try:
        return Locale.parse(code.strip().replace("-", "_"))
    except (UnknownLocaleError, ValueError):
        raise InputError(
            f'{key} is "{shorten(code)}", which is no code of a language. Give one such as "fr" or '
            '"pt-BR".'
        ) from None


@cache
def _built_in(language: str) -> Catalog:
    with files(__package__).joinpath(f"locales/{language}.po").open("rb") as file:
        return read_po(file)


def _read_catalogue(path: Path) -> Catalog:
    with open_input(path) as file:
        text = decode(file.read(_LARGEST_CATALOGUE), path.name)
    try:
        with redirect_stdout(io.StringIO()):  # Babel prints its warnings
            catalogue = read_po(io.StringIO(text, newline=None), abort_invalid=True)
    except (PoFileError, ValueError, LookupError) as error:
        line = f", at line {error.lineno + 1}" if isinstance(error, PoFileError) else ""
        raise InputError(
            f"{path.name} is no gettext catalogue (.po){line}. Correct it; {_MAKE_ONE}."
        ) from error
    if not _texts_in(catalogue) & _texts_in(_built_in(TRANSLATED[0])):
        raise InputError(
            f"{path.name} translates none of wassily's texts. Put each translation in its msgstr; "
            f"{_MAKE_ONE}."
        )
    for text, translation in _translated_in(catalogue).items():
        wanted = set(_PLACEHOLDER.findall(text))
        if set(_PLACEHOLDER.findall(translation)) != wanted:
            names = list_of(f"{{{name}}}" for name in sorted(wanted)) or "none"
            raise InputError(
                f'In {path.name}, the translation of "{shorten(text)}" has other placeholders than '
                f"the English. It needs {names}."
            )
    return catalogue


def _translated_in(catalogue: Catalog) -> Mapping[str, str]:
    """Return each text that has a translation. gettext passes over those marked fuzzy."""
    return {
        message.id: message.string
        for message in catalogue
        if message.id and isinstance(message.id, str) and isinstance(message.string, str)
        if message.string and not message.fuzzy
    }


def _texts_in(catalogue: Catalog) -> set[str]:
    return set(_translated_in(catalogue))


def _translations_in(catalogue: Catalog) -> gettext.GNUTranslations:
    """Return a catalogue compiled. Blank entries are left out, so that a fallback is asked."""
    plain = Catalog()
    for text, translation in _translated_in(catalogue).items():
        plain.add(text, translation)
    file = io.BytesIO()
    write_mo(file, plain)
    file.seek(0)
    return gettext.GNUTranslations(file)
