"""Choose each sector's code and label from the texts on its row and column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from wassily.readers.layout.axes import Axis, Form, is_counting, split_code

Labelled = tuple[Axis, Form, list[int]]
"""An axis, the way in which its keys were read, and the sectors' places on it."""


@dataclass(frozen=True)
class Names:
    """One entry for each matched row and column."""

    codes: list[str]
    labels: list[str]
    column_codes: list[str]
    regions: list[str] | None
    code_line: int
    """The column of the grid that the rows' codes stand in."""

    def only(self, kept: Sequence[int]) -> "Names":
        """Return the names of these sectors."""
        codes, labels, columns = (
            [texts[i] for i in kept] for texts in (self.codes, self.labels, self.column_codes)
        )
        return Names(
            codes, labels, columns, self.regions and [self.regions[i] for i in kept], self.code_line
        )


def name_sectors(first: Labelled, second: Labelled) -> Names:
    """Return the names. Codes are spelled as on the first axis."""
    down, across = (axis.only(positions) for axis, _, positions in (first, second))
    codes, own_labels, regions = _keys(*first)
    column_codes, column_labels, column_regions = _keys(*second)
    others = [
        list(map(_tidy, texts))
        for axis, form in ((down, first[1]), (across, second[1]))
        for line, texts in axis.lines.items()
        if line not in form.lines
    ]
    if regions is None and column_regions is not None:
        regions = column_regions
    elif regions is None and (not _are_codes(codes) or is_counting(codes)):
        better = [
            texts
            for texts in [column_codes, *others]
            if _are_codes(texts)
            and len(set(texts)) == len(texts)
            and 2 * sum(text.lstrip("0") == str(k) for k, text in enumerate(texts, 1)) <= len(texts)
            and not is_counting(texts)
            and not _are_figures(texts)
            and (not is_counting(codes) or any(c.isdigit() for c in "".join(texts)))
        ]
        if better and not (is_counting(codes) and codes[0].startswith("0")):
            others.insert(len(others) * ("_" in codes[0]), codes)
            codes = better[0]
    code_line = next(
        (k for k, texts in down.lines.items() if list(map(_tidy, texts)) == codes),
        first[1].lines[-1],
    )
    wordy = [
        texts
        for texts in [own_labels, *others, column_labels]
        if texts != codes
        and 2 * sum(bool(re.search(r"[^\W\d_]{2}", text)) for text in texts) > len(texts)
        and len(set(texts)) > min(len(set(codes)) / len(set(regions or [""])), len(texts)) / 2
    ]
    labels = next((texts for texts in wordy if not _are_codes(texts)), wordy[0] if wordy else codes)
    return Names(
        codes,
        [label or code for label, code in zip(labels, codes, strict=True)],
        column_codes,
        regions if first[1].is_regional or second[1].is_regional else None,
        code_line,
    )


def _keys(
    axis: Axis, form: Form, positions: list[int]
) -> tuple[list[str], list[str], list[str] | None]:
    """Return the codes on the matched line, any labels that share their cells, and any regions."""
    texts = axis.along(form.lines[-1], positions)
    texts = [
        t or "".join(axis.texts(p)[:1]) or f"#{p + 1}"
        for t, p in zip(texts, positions, strict=True)
    ]
    parts = [split_code(text) for text in texts]
    codes, labels = list(map(_tidy, texts)), [""] * len(texts)
    if sum(part is not None for part in parts) >= 0.7 * len(parts):
        short = [part[0] if part else code for part, code in zip(parts, codes, strict=True)]
        if len(set(short)) == len(set(codes)):
            codes, labels = short, [_tidy(part[1]) if part else "" for part in parts]
    if len(form.lines) == 1:
        return codes, labels, None
    regions = list(map(_tidy, axis.along(form.lines[0], positions, filled=True)))
    return (
        ["_".join(filter(None, parts)) for parts in zip(regions, codes, strict=True)],
        labels,
        regions,
    )


def _tidy(text: str) -> str:
    return " ".join(text.split())


def _are_codes(texts: list[str]) -> bool:
    def is_code(text: str) -> bool:
        return len(text) <= 16 and (
            any(map(str.isdigit, text)) or text.isupper() or bool(re.match(r"\w{2,3}_", text))
        )

    return all(texts) and sum(map(is_code, texts)) >= 0.8 * len(texts)


def _are_figures(texts: list[str]) -> bool:
    """Say whether the texts are numbers in no order, and so data rather than codes."""
    try:
        values = list(map(float, texts))
    except ValueError:
        return False
    return values != sorted(values) and not any(re.match(r"0\d", text) for text in texts)
