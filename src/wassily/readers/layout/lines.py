"""Read the lines around a layout's block, each with its name."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wassily.readers.accounts.lines import Cells, Line
from wassily.readers.accounts.sums import agrees, slack
from wassily.readers.cells import BLANK, TEXT
from wassily.readers.grid import is_number
from wassily.readers.layout.axes import filled_forward, is_counting, split_code
from wassily.readers.layout.layout import IMPORTS, Layout
from wassily.readers.layout.precision import precision_of
from wassily.readers.unit_fractions import states_intensity
from wassily.readers.unit_words import is_money, is_unit, name_and_unit
from wassily.readers.vocabulary import (
    INPUT_ROLES,
    Hint,
    Side,
    hint,
    is_abbreviation,
    mentions,
    says,
)
from wassily.tables.table import Precision

_ROUND_BY_CHANCE = 200  # figures of fewer units than this can all be whole by accident
_LONGEST_SUBTOTAL = 300  # sectors. It bounds the work on a world table
_TELLING_SIZE = 20  # times its rounding. Smaller figures agree with a sum by chance


@dataclass(frozen=True)
class Caption:
    """What is written beside one line."""

    code: str = ""
    texts: Sequence[str] = ()
    """Those that belong to this line alone, in the sheet's order. The code is among them."""
    headings: Sequence[str] = ()
    """Those that stand over a group of lines. They suggest a role, but are no name."""
    is_numbered: bool = False
    """Whether the codes only count the lines."""


@dataclass(frozen=True)
class Captions:
    """The words along one side of a layout."""

    layout: Layout
    side: Side

    @cached_property
    def _beside_sectors(self) -> dict[int, list[str]]:
        placement = self.layout.placement(self.side)
        sectors = sorted(placement.sectors)
        return {
            line: self.layout.texts(self.side, line, sectors)
            for line in sorted({*placement.codes, *placement.labels})
        }

    @cached_property
    def _naming_lines(self) -> list[int]:
        """The lines of labels that tell the sectors apart, as a unit or a title does not."""
        distinct = {line: len(set(texts) - {""}) for line, texts in self._beside_sectors.items()}
        codes = self.layout.placement(self.side).codes[-1:]
        count = distinct[codes[0]] if codes else len(self.layout.placement(self.side).sectors)
        return [line for line in distinct if line in codes or 2 * distinct[line] > count]

    @cached_property
    def _shared_texts(self) -> set[str]:
        """The units, titles and headings that stand beside sectors too, and so name no line."""
        return {
            text
            for line, texts in self._beside_sectors.items()
            if line not in self._naming_lines
            for text in texts
        }

    @cached_property
    def _is_numbered(self) -> bool:
        return is_numbered(self.layout)

    def at(self, position: int) -> Caption:
        """Return what is written beside a line."""
        code, texts, headings = self._written_at(position)
        others = [text for text in texts if text != code and not is_abbreviation(text)]
        has_label = any(map(_has_letters, others))
        if headings and not has_label and not self._heads_next_line(position, code):
            return Caption(code, [*headings, *texts], (), self._is_numbered)
        return Caption(code, texts, headings, self._is_numbered)

    def _written_at(self, position: int) -> tuple[str, list[str], list[str]]:
        """Return a line's code, its texts, and those that stand further out than any name."""
        codes = self.layout.placement(self.side).codes
        code = self.layout.text(self.side, position, codes[-1]) if codes else ""
        outermost = min(self._naming_lines, default=0)
        texts: list[str] = []
        headings: list[str] = []
        for line in self._beside_sectors:
            text = self.layout.text(self.side, position, line)
            if not text or (line not in self._naming_lines and text in self._shared_texts):
                continue
            if line >= outermost:
                texts.append(text)
            elif not mentions("table_title", text):
                headings.append(text)
        return code, texts, headings

    def _heads_next_line(self, position: int, code: str) -> bool:
        """Say whether a line and the next have only codes, so that a heading covers both."""
        if not code or position + 1 not in self.layout.placement(self.side).margins:
            return False
        next_code, texts, headings = self._written_at(position + 1)
        return bool(next_code) and texts == [next_code] and not headings


def is_numbered(layout: Layout) -> bool:
    """Say whether the columns' codes only count the sectors, and the rows are counted too."""

    def counts(side: Side, line: int) -> bool:
        sectors = sorted(layout.placement(side).sectors)
        return is_counting(layout.texts(side, line, sectors))

    if not any(counts("column", line) for line in layout.columns.codes[-1:]):
        return False
    return any(counts("row", line) for line in (*layout.rows.codes, *layout.rows.labels))


def printed_line(side: Side, cells: Cells, caption: Caption, precision: Precision) -> Line:
    """Return the figures in some cells as a line. `precision` is that of its block."""
    grid, rows, columns = cells
    values = grid.numbers[rows, columns]
    rounding = precision_of(values).absolute
    is_coarser = (
        rounding > precision.absolute
        and np.median(np.abs(np.nan_to_num(values))) > _ROUND_BY_CHANCE * rounding
    )
    words = [" ".join(text.split()) for text in caption.texts if _has_letters(text)]
    name, label = _name_and_label(caption, words, side)
    code = " ".join(caption.code.split())
    if not name:
        name = f"the {side} of {grid.place(rows[0], columns[0])}"
    return Line(
        name,
        label or name,
        side,
        values,
        _hint_of(words, caption.headings, side),
        error=rounding if is_coarser else 0.0,
        optional=not (caption.texts or caption.headings),
        cells=cells,
        blank=grid.kinds[rows, columns] == BLANK,
        unit=_unit_per_output(caption.texts, label or name),
        printed_name=code if split_code(code) == (name, label) else "",
    )


def _unit_per_output(texts: Sequence[str], label: str) -> str:
    """Return a text beside a line's label that is a unit per unit of money, such as kg/EUR."""
    others = (text for text in texts if text != label and "/" in text)
    return next(filter(states_intensity, others), "")


def _has_letters(text: str) -> bool:
    return any(map(str.isalpha, text))


def _hint_of(words: Sequence[str], headings: Sequence[str], side: Side) -> Hint:
    """Return what a line's words suggest; or if they suggest no role, its heading."""
    of_line = hint(words, side)
    role_of_group = hint(headings, side).role
    if role_of_group == "satellite" or not of_line.role:
        return Hint(role_of_group, of_line.total)
    return of_line


def _name_and_label(caption: Caption, words: list[str], side: Side) -> tuple[str, str]:
    code = " ".join(caption.code.split())
    others = [text for text in words if text != code and len(text.encode()) > 3]
    if side == "row":
        label = max(others, key=lambda text: " " in text, default="")
    else:
        label = others[-1] if others else ""
        if label and words[0] == code and re.fullmatch(r"[^\W\d_]{2}[a-z][^\d_]{3,}", code):
            code = ""  # the heading of a group of columns, on the line of the codes
    parts = split_code(code)
    has_footnote = re.search(r"\(\d\)$", code) is not None
    if not label and parts and any(map(str.isdigit, parts[0])) and not has_footnote:
        code, label = parts
    if caption.is_numbered and label and re.fullmatch(r"\d+(=.*)?", code):
        code = ""  # a line's number is no name
    return code or label or next(iter(words), ""), label


def line_at(layout: Layout, side: Side, position: int, captions: Captions | None = None) -> Line:
    """Return one row or column of a layout's grid as a line."""
    sectors = layout.across(side).sectors
    repeated = [position] * len(sectors)
    cells: Cells = layout.grid, repeated, sectors
    if side == "column":
        cells = layout.grid, sectors, repeated
    caption = (captions or Captions(layout, side)).at(position)
    line = printed_line(side, cells, caption, layout.precision)
    is_aside = side == "column" and not line.hint and position < min(layout.columns.sectors)
    return replace(line, position=position, optional=line.optional or is_aside)


def margin_lines(layout: Layout, side: Side, regions: Collection[str] = ()) -> Iterator[Line]:
    """Yield the lines of figures on one side. A final use is named after its region, if any."""
    captions = Captions(layout, side)
    region_of = _regions_of_columns(layout, regions) if regions and side == "column" else {}
    kinds = layout.grid.kinds if side == "row" else layout.grid.kinds.T
    sectors = np.array(layout.across(side).sectors)
    last_row = max(layout.rows.sectors)
    is_under_new_heading = False  # such figures may be another table's
    is_under_accounts = False
    for position in layout.placement(side).margins:
        cells = kinds[position, sectors]
        if not is_number(cells).any():
            if side == "row" and position > last_row and (cells == TEXT).any():
                is_under_new_heading = True
            continue
        line = line_at(layout, side, position, captions)
        region = region_of.get(position, line.name)
        if region != line.name:
            line = replace(line, name=f"{region}_{line.name}")
        if is_under_accounts and _names_a_satellite(line):
            line = replace(line, hint=Hint("satellite", line.hint.total))
        if side == "row" and position > last_row and line.role not in ("", "of_which"):
            is_under_accounts = line.role in ("output", "supply", "satellite")
        if is_under_new_heading and not line.hint:
            line = replace(line, optional=True)
        if _is_subtotal(layout, line, position):
            line = replace(line, hint=Hint("", True), optional=True)
        yield line
    if side == "row":
        yield from _group_lines(layout)


def satellites_further_down(layout: Layout) -> list[Line]:
    """Return the satellites that follow a table in a block of their own, and so are not read."""
    last_row = max([*layout.rows.sectors, *layout.rows.margins])
    has_figures = is_number(layout.grid.kinds[last_row + 1 :, layout.columns.sectors]).any(axis=1)
    lines = []
    for row in (last_row + 1 + np.flatnonzero(has_figures)).tolist():
        line = line_at(layout, "row", row)
        if line.role != "satellite":
            break
        lines.append(line)
    return lines


def _names_a_satellite(line: Line) -> bool:
    """Say whether a row is named for workers or for nature, or has a unit that is no money."""
    if line.role in ("of_which", "multiplier"):
        return False
    text = line.printed_name or line.label
    _, unit = name_and_unit(text) or (text, "")
    first_word = re.split(r"/| per |(?<=[a-zJ3]) (?=[A-Z])", unit)[0]
    if is_unit(first_word) and not is_money(first_word):
        return True
    if line.role in INPUT_ROLES or is_money(unit) or mentions("spending", text):
        return False
    return says("environment", text, line.name) or says("employment", text, line.name)


def _group_lines(layout: Layout) -> Iterator[Line]:
    for group in layout.groups:
        values = np.nansum(layout.values("row", group.rows), axis=0)
        count = len(group.rows)
        rows = layout.grid, group.rows
        if group.is_imports:
            yield Line(IMPORTS, IMPORTS, "row", values, Hint("imports"), count=count, group=rows)
        else:
            name = f"rows {group.name}".strip()
            yield Line(name, name, "row", values, optional=True, count=count, group=rows)


def _regions_of_columns(layout: Layout, regions: Collection[str]) -> dict[int, str]:
    """Return the region above each column.

    A blank continues the region before it, as merged cells do. But a final use that no other
    region has is nobody's, if it lies after the last name, or if the block repeats its names.
    """
    columns = layout.columns
    if not columns.codes:
        return {}
    positions = sorted({*columns.sectors, *columns.excluded, *columns.margins})
    written = layout.texts("column", columns.codes[0], positions)
    items = layout.texts("column", columns.codes[-1], positions)
    item_counts = Counter(items)
    last_named = max((p for p, text in zip(positions, written, strict=True) if text), default=0)
    repeats_names = all(layout.texts("column", columns.codes[0], columns.sectors))
    region_of = {}
    for position, text, region, item in zip(
        positions, written, filled_forward(written), items, strict=True
    ):
        is_nobodys = (
            not text and item_counts[item] == 1 and (repeats_names or position > last_named)
        )
        if region in regions and not is_nobodys:
            region_of[position] = region
    return region_of


def _is_subtotal(layout: Layout, line: Line, position: int) -> bool:
    """Say whether a line inside or at the edge of the block adds up some sectors next to it."""
    sectors = sorted(layout.placement(line.side).sectors)
    if line.role not in ("", "intermediate") or not sectors[0] - 2 <= position <= sectors[-1] + 2:
        return False
    before = [sector for sector in reversed(sectors) if sector < position]
    after = [sector for sector in sectors if sector > position]
    longest = min(len(sectors) - 1, _LONGEST_SUBTOTAL)
    for run in filter(None, (before[:longest], after[:longest])):
        sums = np.nancumsum(layout.values(line.side, run), axis=0)
        nearest = int(np.nansum(np.abs(sums - line.values), axis=1).argmin())
        tolerance = slack(layout.precision.of(line.values), nearest + 2)
        is_telling = len(np.unique(line.values[line.values > _TELLING_SIZE * tolerance])) > 2
        is_sum_of_several = nearest > 0 and len(sectors) > 3
        is_credible = line.hint.total or is_telling or is_sum_of_several
        if is_credible and agrees(line.values, sums[nearest], tolerance):
            return True
    return False
