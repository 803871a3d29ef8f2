"""Choose each sector's code and label from the texts on its row and column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from wassily.errors import InputError
from wassily.phrases import suggestion
from wassily.readers.layout.axes import Axis, Form, filled_forward, is_counting, split_code
from wassily.readers.layout.layout import Layout
from wassily.readers.vocabulary import Side, fold

Labelled = tuple[Axis, Form, list[int]]
"""An axis, the way in which its keys were read, and the sectors' places on it."""

_SHARE_WITH_LABELS = 0.7  # of the cells. A few sectors may have a code alone
_SHARE_OF_CODES = 0.8  # of the texts. A few codes, such as "Other", look like words
_LONGEST_CODE = 16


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
        codes, labels, column_codes = (
            [texts[i] for i in kept] for texts in (self.codes, self.labels, self.column_codes)
        )
        regions = None if self.regions is None else [self.regions[i] for i in kept]
        return Names(codes, labels, column_codes, regions, self.code_line)


class SectorTexts(NamedTuple):
    """What the line of codes on one axis says of each sector."""

    codes: list[str]
    labels: list[str]
    """Those that share a cell with their codes."""
    regions: list[str] | None


def stated_names(layout: Layout, code_side: Side, labels: Sequence[tuple[Side, int]]) -> Names:
    """Return the names that a stated layout gives. `labels` are its lines of words, in order."""
    by_row = sector_texts(layout, "row")
    by_column = sector_texts(layout, "column")
    first, second = (by_row, by_column) if code_side == "row" else (by_column, by_row)
    lines = [
        _tidy(layout.texts(side, line, layout.placement(side).sectors)) for side, line in labels
    ]
    regions = first.regions or second.regions
    if regions is not None and not _repeats_sectors(first if first.regions else second):
        regions = None
    candidates = [first.labels, *lines[:1], second.codes, *lines[1:], second.labels]
    return Names(
        first.codes,
        _labels_among(candidates, first.codes, regions),
        by_column.codes or first.codes,
        regions,
        max(layout.rows.codes, default=-1),
    )


def sector_texts(layout: Layout, side: Side) -> SectorTexts:
    """Return what one axis's codes say. There are none if the layout gives no line of them."""
    placement = layout.placement(side)
    if not placement.codes:
        return SectorTexts([], [], None)
    texts = layout.texts(side, placement.codes[-1], placement.sectors)
    for i, position in enumerate(placement.sectors):
        if not texts[i]:
            others = (layout.text(side, position, line) for line in placement.labels)
            texts[i] = next(filter(None, others), f"#{position + 1}")
    if len(placement.codes) == 1:
        return _split(texts, None)
    positions = sorted(placement.sectors)
    filled = filled_forward(layout.texts(side, placement.codes[0], positions))
    region_at = dict(zip(positions, filled, strict=True))
    return _split(texts, [region_at[position] for position in placement.sectors])


def _repeats_sectors(texts: SectorTexts) -> bool:
    """Say whether the same sectors come again under each region, as parts under groups do not."""
    assert texts.regions is not None
    pairs = zip(texts.codes, texts.regions, strict=True)
    sectors = [code.removeprefix(region) for code, region in pairs]
    return len(sectors) - len(set(sectors)) > 1


def name_sectors(first: Labelled, second: Labelled) -> Names:
    """Return the names that two matched axes suggest. Codes are spelled as on the first."""
    down, across = (axis.only(positions) for axis, _, positions in (first, second))
    by_row = _matched_texts(*first)
    by_column = _matched_texts(*second)
    others = [
        _tidy(texts)
        for axis, form in ((down, first[1]), (across, second[1]))
        for line, texts in axis.lines.items()
        if line not in form.lines
    ]
    codes = by_row.codes
    regions = by_row.regions or by_column.regions
    better = None if regions else _better_codes(codes, [by_column.codes, *others])
    if better is not None:
        others = [*others, codes] if "_" in codes[0] else [codes, *others]
        codes = better
    code_lines = [line for line, texts in down.lines.items() if _tidy(texts) == codes]
    is_regional = first[1].is_regional or second[1].is_regional
    return Names(
        codes,
        _labels_among([by_row.labels, *others, by_column.labels], codes, regions),
        by_column.codes,
        regions if is_regional else None,
        code_lines[0] if code_lines else first[1].lines[-1],
    )


def _matched_texts(axis: Axis, form: Form, positions: list[int]) -> SectorTexts:
    texts = axis.along(form.lines[-1], positions)
    for i, position in enumerate(positions):
        if not texts[i]:
            texts[i] = next(iter(axis.texts(position)), f"#{position + 1}")
    if len(form.lines) == 1:
        return _split(texts, None)
    return _split(texts, axis.along(form.lines[0], positions, filled=True))


def _split(texts: list[str], regions: list[str] | None) -> SectorTexts:
    """Part the codes from any labels in the same cells, and put each code after its region."""
    codes = _tidy(texts)
    labels = [""] * len(texts)
    parts = [split_code(text) for text in texts]
    if sum(part is not None for part in parts) >= _SHARE_WITH_LABELS * len(parts):
        short = [part[0] if part else code for part, code in zip(parts, codes, strict=True)]
        if len(set(short)) == len(set(codes)):
            codes = short
            labels = _tidy([part[1] if part else "" for part in parts])
    if regions is None:
        return SectorTexts(codes, labels, None)
    regions = _tidy(regions)
    joined = ["_".join(filter(None, pair)) for pair in zip(regions, codes, strict=True)]
    return SectorTexts(joined, labels, regions)


def _better_codes(matched: list[str], others: list[list[str]]) -> list[str] | None:
    """Return another line's texts, if those are codes and the matched ones are words or a count."""
    is_count = is_counting(matched)
    if (_are_codes(matched) and not is_count) or (is_count and matched[0].startswith("0")):
        return None
    for texts in others:
        in_count = sum(text.lstrip("0") == str(k) for k, text in enumerate(texts, 1))
        is_another_count = is_counting(texts) or 2 * in_count > len(texts)
        is_another_count |= _counts_with_gap(texts) and any(map(is_counting, others))
        has_digits = any(map(str.isdigit, "".join(texts)))
        if not _are_codes(texts) or len(set(texts)) < len(texts) or _are_figures(texts):
            continue
        if not is_another_count and (has_digits or not is_count):
            return texts
    return None


def _counts_with_gap(texts: list[str]) -> bool:
    """Say whether the texts number some lines, among which stands one that is no sector."""
    return set(texts) < {str(number) for number in range(1, len(texts) + 2)}


def _labels_among(lines: list[list[str]], codes: list[str], regions: list[str] | None) -> list[str]:
    """Return the first line that describes the sectors in words, or else the codes."""
    sectors_in_region = len(set(codes)) / len(set(regions or [""]))
    wordy = [
        texts
        for texts in lines
        if not _are_mostly_alike(texts, codes) and len(set(texts)) > sectors_in_region / 2
        if 2 * sum(bool(re.search(r"[^\W\d_]{2}", text)) for text in texts) > len(texts)
    ]
    descriptions = [texts for texts in wordy if not _are_codes(texts)]
    labels = (descriptions or wordy or [codes])[0]
    return [label or code for label, code in zip(labels, codes, strict=True)]


def _are_mostly_alike(first: list[str], second: list[str]) -> bool:
    return sum(a == b for a, b in zip(first, second, strict=False)) > _SHARE_OF_CODES * len(first)


def excluded_sectors(names: Names, exclude: Sequence[str]) -> list[int]:
    """Return the positions of the sectors that a job excludes, in order."""
    known = {
        spelling(text): i
        for spelling in (fold, str)
        for texts in (names.labels, names.column_codes, names.codes)
        for i, text in enumerate(texts)
    }
    excluded = set()
    for code in exclude:
        position = known.get(code, known.get(fold(code)))
        if position is None:
            remedy = suggestion(code, names.codes) or " Use the codes on the table's rows."
            raise InputError(f'exclude names "{code}", which is not a sector of the table.{remedy}')
        excluded.add(position)
    if len(excluded) == len(names.codes):
        raise InputError("exclude leaves no sector in the table. Shorten the list.")
    return sorted(excluded)


def _tidy(texts: Sequence[str]) -> list[str]:
    return [" ".join(text.split()) for text in texts]


def _are_codes(texts: list[str]) -> bool:
    return all(texts) and sum(map(_is_code, texts)) >= _SHARE_OF_CODES * len(texts)


def _is_code(text: str) -> bool:
    if len(text) > _LONGEST_CODE:
        return False
    return any(map(str.isdigit, text)) or text.isupper() or bool(re.match(r"\w{2,3}_", text))


def _are_figures(texts: list[str]) -> bool:
    """Say whether the texts are numbers in no order, and so data rather than codes."""
    try:
        values = list(map(float, texts))
    except ValueError:
        return False
    return values != sorted(values) and not any(re.match(r"0\d", text) for text in texts)
