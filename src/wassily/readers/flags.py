"""The flags and the marks with which a file calls a figure confidential."""

import re
from collections.abc import Callable, Iterable

from wassily.readers.vocabulary import fold

_MARK = re.compile(
    r"[\[(]?(?:[cds]|conf\.?|confidential|suppressed|\*+)[\])]?|\(?x\)?"
    r"|:\s*(?:[a-z]*c[a-z]*|[a-z]*@[cn])",
    re.IGNORECASE,
)
"""As offices write it: (D) and (S) in the US, x in Canada and Japan, and ": c" at Eurostat."""

_HEADS_STATUS = re.compile(
    r"(?<![a-z])(conf(?![a-z])|confiden(tial|cial|tiel)|secre(?!tar)|suppress|disclos)"
)
_HEADS_PERMISSION = re.compile(r"(is|can|may)?[ _]?(publish|publishable|releasable|disclosable)")
_WITHHELD = re.compile(r"0(\.0)?|f|false|no?")
_HEADS_FLAGS = re.compile(r"flag|status|footnote|symbol")
_FREE = re.compile(r"|f|free.*|public|(not?|non)[ _-]?confidential|no|false|0(\.0)?|-|_z|nan?|none")
"""Of SDMX's statuses of confidentiality, only F may be published. An unknown one may not."""
_CONFIDENTIAL_FLAG = re.compile(
    r"(?<![a-z])(?<!not )(?<!non-)"
    r"([a-z]{0,2}c[a-z]{0,2}|[qx]|confiden\w+|suppressed|not for publication)(?![a-z])|@[^f]"
)
"""Eurostat joins its letters, and puts the status of confidentiality after an @."""


def is_confidential_mark(text: str) -> bool:
    """Say whether what stands in place of a number means that the publisher withholds it."""
    return _MARK.fullmatch(text.strip()) is not None


def flag_reader(heading: str) -> Callable[[object], bool] | None:
    """Return what says if a flag forbids publishing its line, or None for no column of flags."""
    if _HEADS_PERMISSION.fullmatch(fold(heading)):
        return lambda flag: _WITHHELD.fullmatch(_code_of(flag)) is not None
    if _HEADS_STATUS.search(fold(heading)):
        return lambda flag: not _FREE.fullmatch(_code_of(flag))
    if _HEADS_FLAGS.search(fold(heading)):
        return lambda flag: _CONFIDENTIAL_FLAG.search(_code_of(flag)) is not None
    return None


def _code_of(flag: object) -> str:
    """Return a flag without the label that SDMX-CSV may put after a colon.

    A colon before the flag is Eurostat's sign that there is no figure.
    """
    return fold(str(flag)).lstrip(": ").partition(":")[0].strip()


def unread_flags(heading: str, flags: Iterable[object]) -> list[str]:
    """Return those of a column's flags that say something, but are not known as confidential."""
    is_confidential = flag_reader(heading)
    if is_confidential is None or says_what_flags_mean(heading):
        return []
    codes = {_code_of(flag) for flag in flags if not is_confidential(flag)}
    return sorted(code for code in codes if not _FREE.fullmatch(code))


def says_what_flags_mean(label: str) -> bool:
    """Say whether a heading tells that its flags are of confidentiality."""
    return bool(_HEADS_STATUS.search(fold(label)) or _HEADS_PERMISSION.fullmatch(fold(label)))
