"""Match two axes by their labels, however each of them spells its codes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, pairwise, permutations, product
from typing import NamedTuple

from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, fold, hint

_LONGEST_AFFIX = 13
_MOST_MARGINS_NUMBERED = 20  # so many shared keys are sectors, whatever their names
_SHARE_WITH_A_STEM = 0.8
"""The rest may be the headings of the labels, or columns that were added afterwards."""
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_CODE = r"(?:[^\W\d_]{0,5}[_.-]?\d[\w.+/-]*|[A-Z]{1,4}(?:[_-]\w+)*)"
_CODE_THEN_LABEL = re.compile(
    rf"[\[(]?(?P<code>{_CODE}(?:(?:, ?| & | ?\+ ?){_CODE})*?)(?<![.])(?:[\])]\s*|\.?\s*[:|]\s*"
    r"|\.?\s+(?:[-–—]\s+)?)"
    r"(?![&+])(?P<label>[^\W\d].+)",
    re.DOTALL,
)
_LABEL_THEN_CODE = re.compile(rf"(?P<label>.{{2,}}?)\s*[\[(](?P<code>{_CODE})[\])]", re.DOTALL)
_FOOTNOTE = re.compile(r"(?<=[^\W\d_]{3})\s*(?:[\[(]\w[\])]|\d[)/]|[⁰¹²³⁴-⁹]+⁾?)$")


@lru_cache(1 << 17)
def loose(text: str) -> str:
    """Return a key that ignores punctuation and padding zeros: C10-12 is c_10_12, and 01 is 1."""
    text = fold(text)
    if re.fullmatch(r"\d+[.,]\d*0", text):  # a spreadsheet stores the code 32.10 as 32.1
        text = text.rstrip("0")
    return "_".join(token.lstrip("0") or "0" for token in _TOKEN.findall(text)) or text


@lru_cache(1 << 17)
def untypeset(text: str) -> str:
    """Return a key that also ignores footnote marks, words broken over lines, and & for "and"."""
    text = re.sub(r"(?<=[^\W\d_]{2})[-\u00ad]\s*(?=[^\W\d_]{2})", "", _FOOTNOTE.sub("", text))
    return loose(text).replace("_and_", "_")


@lru_cache(1 << 17)
def split_code(text: str) -> tuple[str, str] | None:
    """Return the code and the label of a cell that holds both."""
    match = _CODE_THEN_LABEL.fullmatch(text) or _LABEL_THEN_CODE.fullmatch(text)
    return (match["code"], match["label"].strip()) if match else None


def filled_forward(texts: Sequence[str]) -> list[str]:
    """Repeat each text into the blanks after it, as a merged cell does."""
    filled = []
    last = ""
    for text in texts:
        last = text or last
        filled.append(last)
    return filled


@dataclass(frozen=True, eq=False)
class Form:
    """One way to read a key for every position of an axis. A position with no key has ""."""

    lines: tuple[int, ...]
    strictness: int
    """0 as written, 1 folded, 2 and 3 looser. Only forms of equal strictness are compared."""
    keys: Sequence[str]
    affix: str = ""
    is_label_part: bool = False
    is_regional: bool = False
    """Whether the outer of two lines names regions, and not sectors with parts under them."""

    @cached_property
    def distinct(self) -> frozenset[str]:
        """The keys that occur."""
        return frozenset(self.keys) - {""}


@dataclass(frozen=True, eq=False)
class Axis:
    """The labels along one side of a table: for each line of labels, its text at each position."""

    positions: Sequence[int]
    lines: dict[int, list[str]]

    @classmethod
    def of(cls, *lines: Sequence[str]) -> "Axis":
        """Return the axis for lists of codes or labels that are already known."""
        return cls(range(len(lines[0])), {-1 - i: list(line) for i, line in enumerate(lines)})

    @cached_property
    def offset(self) -> dict[int, int]:
        """Where each position lies in the lists of texts."""
        return {position: i for i, position in enumerate(self.positions)}

    def texts(self, position: int) -> list[str]:
        """Return everything written for one position."""
        return [text for line in self.lines.values() if (text := line[self.offset[position]])]

    def along(self, line: int, positions: Sequence[int], filled: bool = False) -> list[str]:
        """Return one line's texts at these positions."""
        texts = filled_forward(self.lines[line]) if filled else self.lines[line]
        return [texts[self.offset[position]] for position in positions]

    def only(self, positions: Sequence[int]) -> "Axis":
        """Return the axis cut down to these positions."""
        return Axis(positions, {line: self.along(line, positions) for line in self.lines})

    @cached_property
    def forms(self) -> list[Form]:
        """Every way to read keys from the lines."""
        forms = [form for line, texts in self.lines.items() for form in _forms((line,), texts)]
        varied = {line: texts for line, texts in self.lines.items() if len(set(texts) - {""}) > 1}
        # Of forms that match equally well the first wins, and regions change least often.
        by_changes = sorted(varied.items(), key=lambda item: _changes(filled_forward(item[1])))
        for outer, inner in permutations([line for line, _ in by_changes], 2):
            forms += _two_level_forms((outer, inner), varied[outer], varied[inner])
        return forms


def _two_level_forms(lines: tuple[int, int], outer: list[str], inner: list[str]) -> Iterator[Form]:
    """Yield the keys of two lines together: regions and their sectors, or sectors and parts."""
    heads = filled_forward(outer)
    repeats_inner = _repeats(inner) > 1
    is_regional = repeats_inner and 2 * len(set(heads) - {""}) <= len(heads) + 2
    is_split = lines[0] < lines[1] and (_repeats(outer) > 0 or repeats_inner)
    if not is_split and not (is_regional and _changes(heads) < _changes(inner)):
        return
    lone_names = [""] * len(heads) if is_regional else outer
    for names in dict.fromkeys([tuple(inner), tuple(_code_parts(inner))]):
        keys = [
            f"{loose(head)}_{loose(name)}" if head and name else loose(name or lone_name)
            for head, name, lone_name in zip(heads, names, lone_names, strict=True)
        ]
        yield Form(lines, 2, keys, is_regional=is_regional)


def _repeats(texts: Sequence[str]) -> int:
    return sum(map(bool, texts)) - len(set(texts) - {""})


def _changes(texts: Sequence[str]) -> int:
    return sum(a != b for a, b in pairwise(texts))


def _code_parts(texts: Sequence[str]) -> list[str]:
    return [(split_code(text) or (text, ""))[0] for text in texts]


def _forms(lines: tuple[int, ...], texts: list[str]) -> Iterator[Form]:
    if not any(texts):
        return
    yield Form(lines, 0, texts)
    yield Form(lines, 1, list(map(fold, texts)))
    yield Form(lines, 2, list(map(loose, texts)))
    yield Form(lines, 3, list(map(untypeset, texts)))
    codes = texts
    if 3 * sum(split_code(text) is not None for text in texts) > sum(map(bool, texts)):
        codes = _code_parts(texts)
        yield Form(lines, 1, list(map(fold, codes)))
        yield Form(lines, 2, list(map(loose, codes)))
        labels = [loose((split_code(text) or ("", text))[1]) for text in texts]
        yield Form(lines, 2, labels, is_label_part=True)
    folded = list(map(fold, codes))
    for prefix in _affixes(folded):
        keys = [loose(text[len(prefix) :]) if text.startswith(prefix) else "" for text in folded]
        yield Form(lines, 2, keys, prefix)
    for suffix in (reverse[::-1] for reverse in _affixes([text[::-1] for text in folded])):
        if not suffix[0].isalnum():
            keys = [loose(text[: -len(suffix)]) if text.endswith(suffix) else "" for text in folded]
            yield Form(lines, 2, keys, suffix)


def _affixes(texts: list[str]) -> list[str]:
    """Return the beginnings that many of the texts share. None of them cuts a number in two."""
    distinct = list(dict.fromkeys(filter(None, texts)))
    sample = distinct[:: max(1, len(distinct) // 300)]
    counts = Counter(chain.from_iterable(map(_prefixes, sample)))
    least = max(2, len(sample) / 5)
    common = [(prefix, count) for prefix, count in counts.items() if count >= least]
    common.sort(key=lambda item: (-item[1], item[0][-1].isalpha(), -len(item[0])))
    prefixes = [prefix for prefix, _ in common[:8]]
    stem = _stem_of(sample)
    return [*prefixes, stem] if stem and stem not in prefixes else prefixes


def _stem_of(texts: list[str]) -> str:
    """Return the letters before nearly every code, as in the valueA01 of a reshaped table."""
    stem = ""
    for length in range(1, _LONGEST_AFFIX + 1):
        starts = Counter(text[:length] for text in texts if len(text) > length)
        start, count = max(starts.items(), key=lambda item: item[1], default=("", 0))
        if not start.isalpha() or count < max(2, _SHARE_WITH_A_STEM * len(texts)):
            break
        stem = start
    return stem


@lru_cache(1 << 17)
def _prefixes(text: str) -> list[str]:
    lengths = range(1, min(len(text), _LONGEST_AFFIX + 1))
    return [text[:length] for length in lengths if _may_end_prefix(text, length)]


def _may_end_prefix(text: str, length: int) -> bool:
    """Say whether a code may begin after so many characters. Only a short word is cut in two."""
    if not text[length].isalnum() or text[length - 1].isdigit():
        return False
    cuts_word = text[length - 1].isalpha() and text[length].isalpha()
    return not cuts_word or (length < 4 and len(text) < 12)


@dataclass(frozen=True, eq=False)
class Pairing:
    """The positions on two axes that carry the same keys. A key can occur more than once."""

    first: Form
    second: Form
    firsts: dict[int, str]
    seconds: dict[int, str]

    @cached_property
    def count(self) -> int:
        """How many distinct keys the axes share."""
        return len(set(self.firsts.values()))

    @cached_property
    def partners(self) -> dict[int, int]:
        """The second position for each first one, where neither has a duplicate."""
        left = Counter(self.firsts.values())
        right = Counter(self.seconds.values())
        where = {key: position for position, key in self.seconds.items()}
        return {p: where[key] for p, key in self.firsts.items() if left[key] == right[key] == 1}

    def beyond_headers(self) -> "Pairing":
        """Return the pairing without the corner, where a heading of the stub can match itself."""
        firsts = {p: key for p, key in self.firsts.items() if p > self.second.lines[-1]}
        seconds = {p: key for p, key in self.seconds.items() if p > self.first.lines[-1]}
        shared = set(firsts.values()) & set(seconds.values())
        firsts, seconds = (
            {p: key for p, key in keyed.items() if key in shared} for keyed in (firsts, seconds)
        )
        return Pairing(self.first, self.second, firsts, seconds)

    @cached_property
    def is_numbered(self) -> bool:
        """Whether nearly all keys are plain numbers, which may run on into the margins."""
        numbers = sum(map(str.isdigit, self.firsts.values()))
        return not self.first.affix and numbers > 0.9 * len(self.firsts)

    @property
    def is_ordinal(self) -> bool:
        """Whether the keys only count the lines, on both axes."""
        return all(is_counting(list(keys.values())) for keys in (self.firsts, self.seconds))


def is_counting(texts: Sequence[str]) -> bool:
    """Say whether the texts are consecutive whole numbers."""
    if not texts or not all(text.isdecimal() and len(text) < 9 for text in texts):
        return False
    return [int(text) for text in texts] == list(range(int(texts[0]), int(texts[0]) + len(texts)))


Allowed = Callable[[Form, Form], bool]


class _Match(NamedTuple):
    """How well two forms agree. The lesser is the better."""

    unshared: int
    """The number of shared keys, negated."""
    lines: int
    affixes: int
    label_parts: int
    strictness: int


def pairings(first: Axis, second: Axis, allowed: Allowed = lambda a, b: True) -> list[Pairing]:
    """Return the best way to match the axes for each choice of lines, best first."""
    matches = []
    for a, b in product(first.forms, second.forms):
        shared = len(a.distinct & b.distinct) if a.strictness == b.strictness else 0
        if not shared or not allowed(a, b):
            continue
        may_be_margins = a.affix != b.affix and shared < _MOST_MARGINS_NUMBERED
        if may_be_margins and _are_margins(first, second, a, b):
            continue
        affixes = bool(a.affix) + bool(b.affix)
        label_parts = a.is_label_part + b.is_label_part
        match = _Match(-shared, len(a.lines + b.lines), affixes, label_parts, a.strictness)
        matches.append((match, a, b))
    matches.sort(key=lambda entry: entry[0])
    best: dict[object, Pairing] = {}
    for match, a, b in matches:
        choice = (a.lines, b.lines, a.is_label_part or b.is_label_part)
        shares_half_as_many = 2 * match.unshared <= matches[0][0].unshared
        if choice not in best and shares_half_as_many:
            best[choice] = _pairing_of(first, second, a, b)
    return list(best.values())


def _are_margins(first: Axis, second: Axis, a: Form, b: Form) -> bool:
    """Say whether the keys only number primary inputs and final uses, as P1, P2 and Q1, Q2 do."""
    shared = a.distinct & b.distinct
    if not (a.affix and b.affix and all(map(str.isdigit, shared))):
        return False
    inputs, uses = (
        [axis.texts(p) for p, key in zip(axis.positions, form.keys, strict=True) if key in shared]
        for axis, form in ((first, a), (second, b))
    )
    named = sum(hint(texts, "row").role in INPUT_ROLES for texts in inputs)
    named += sum(hint(texts, "column").role in DEMAND_ROLES for texts in uses)
    return named > 0.6 * (len(inputs) + len(uses))


def _pairing_of(first: Axis, second: Axis, a: Form, b: Form) -> Pairing:
    shared = a.distinct & b.distinct
    firsts = {p: key for p, key in zip(first.positions, a.keys, strict=True) if key in shared}
    seconds = {p: key for p, key in zip(second.positions, b.keys, strict=True) if key in shared}
    if a.affix or b.affix:  # a few codes may lack the prefix that the others have
        left = _keys_as_written(first, a, firsts)
        right = _keys_as_written(second, b, seconds)
        both = set(left.values()) & set(right.values())
        firsts = dict(sorted([*firsts.items(), *(e for e in left.items() if e[1] in both)]))
        seconds = dict(sorted([*seconds.items(), *(e for e in right.items() if e[1] in both)]))
    return Pairing(a, b, firsts, seconds)


def _keys_as_written(axis: Axis, form: Form, matched: dict[int, str]) -> dict[int, str]:
    """Return the whole text of each position that has no match yet, marked as a key apart."""
    texts = zip(axis.positions, axis.lines[form.lines[0]], strict=True)
    return {p: "=" + fold(text) for p, text in texts if text and p not in matched}
