"""Small pieces of English shared by messages and reports."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from difflib import get_close_matches

_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

ARROW = " ← "
"""What stands between a buyer and its supplier in a supply chain."""
IF_PHYSICAL = "If each row has its own unit, such as tonnes or TJ, set table.physical = true."
ESTIMATED_CAPITAL = (
    "The capital is an estimate. Its totals are far better than its detail by product."
)


def list_of(values: Iterable[object], most: int = 5, separator: str = ", ") -> str:
    """Return "a, b and c", or the first few and a count of the rest."""
    texts = [str(value) for value in values]
    if len(texts) > most:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    if len(texts) < 2:
        return "".join(texts)
    return f"{separator.join(texts[:-1])} and {texts[-1]}"


def count_of(count: int, noun: str, plural: str | None = None) -> str:
    """Return "1 sector" or "2 sectors"."""
    if count != 1:
        noun = plural or f"{noun}s"
    return f"{count:,} {noun}"


def group_by_reason(reasons: Mapping[str, str]) -> list[tuple[str, str]]:
    """Given a reason for each name, return each list of names that share one, with that reason."""
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names_by_reason.setdefault(reason, []).append(name)
    return [(list_of(names, 20), reason) for reason, names in names_by_reason.items()]


def shorten(text: str, width: int = 60) -> str:
    """Return the text on one line, cut to the width."""
    text = " ".join(text.split())
    return text if len(text) <= width else text[: width - 1] + "…"


def amount(value: float) -> str:
    """Return a number with up to seven significant digits, grouped in thousands."""
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:,.7g}"


def percent(share: float) -> str:
    """Return a share to two significant digits, or to a whole percent from 10% up."""
    if share >= 0.0995:
        return f"{100 * share:,.0f}%"
    rounded = float(f"{100 * share:.2g}")
    return f"{rounded:.12f}".rstrip("0").rstrip(".") + "%"  # never in scientific notation


def stock_growth_caveat(growth: float) -> str:
    """Return the caveat on a stock that was worked out with the scenario's growth."""
    return (
        "The capital stock is worked out from investment with the scenario's growth of "
        f"{growth:.1%}, so it, and g*, change with the future assumed. To fix it, give each term "
        "the growth of the past."
    )


def nearest(word: str, known: Sequence[str]) -> str | None:
    """Return the known word that the given one most likely stands for."""
    bare = word.casefold().lstrip("0")
    for other in known:
        if other.casefold().lstrip("0") == bare:
            return other
    close = get_close_matches(word, known[:5000], n=1)
    return close[0] if close else None


def suggestion(word: str, known: Sequence[str]) -> str:
    """Return ' Did you mean "x"?', or nothing where no known word is near."""
    near = nearest(word, known)
    return f' Did you mean "{near}"?' if near is not None else ""


def time_now() -> str:
    """Return the time as the manifest and the ledger write it."""
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def command_line(*words: str) -> str:
    """Return a command as this system's shell must be given it."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def printable(text: str) -> str:
    """Return text with its control characters spelled out, so that it cannot drive a terminal."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def sendable(text: str) -> str:
    """Return printable text that JSON and XML can carry, even from a name that is not Unicode."""
    return printable(text).encode(errors="backslashreplace").decode()
