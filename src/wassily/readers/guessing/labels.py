"""What labels say about a row and a column that match. The sums may overrule all of it."""

import re
from collections import Counter
from collections.abc import Iterable
from difflib import SequenceMatcher

import numpy as np

from wassily.readers.accounts.block import are_shares
from wassily.readers.guessing.stacks import Pair, Region
from wassily.readers.layout.axes import Axis, Form
from wassily.readers.vocabulary import (
    DEMAND_ROLES,
    INPUT_ROLES,
    fold,
    hint,
    is_only_hints,
    is_plain_margin,
    mentions,
)

MAX_MARGINS = 60
"""Numbering is taken to run on past the sectors for no more lines than this."""
_MISSPELT = 0.7
"""The likeness of "Oils and fats" to "Oils and fats processing"."""
_NAMING_SHARE = 0.6
"""A line of labels with fewer distinct texts than this share of the codes only heads groups."""
_MAX_LETTERS_ABBREVIATED = 6
"""As in "Manuf." or "Constr."."""
_MAX_LETTERS_COMPARED = 20
"""An abbreviation is made from the start of a name."""
_USUALLY = 0.9
"""Axes with the same labels may still differ in a few, by a slip or an abbreviation."""


def shared_words(block: Region, pair: Pair) -> bool | None:
    """Say whether a row and a column have a label in common; None unless both have words."""
    key = block.rows.get(pair[0], "#")
    is_number = key.isdigit() and not block.pairing.first.affix  # these match by chance
    if not (key.startswith("#") or is_number):
        return True
    of_row = _words(block.panel.rows.texts(pair[0]))
    of_column = _words(block.panel.columns.texts(pair[1]))
    if not (of_row and of_column):
        return None
    return bool(of_row & of_column)


def _words(texts: Iterable[str]) -> set[str]:
    return {fold(text) for text in texts if re.search(r"[^\W\d_]", text) and text[0] != "_"}


def is_misspelt(block: Region, pair: Pair) -> bool:
    """Say whether a row and a column have nearly the same label."""
    return any(
        SequenceMatcher(None, fold(of_row)[:100], fold(of_column)[:100]).ratio() > _MISSPELT
        for of_row in block.panel.rows.texts(pair[0])
        for of_column in block.panel.columns.texts(pair[1])
        if sum(map(str.isalpha, of_row)) > 4
    )


def is_input_and_final_use(block: Region, pair: Pair) -> bool:
    """Say whether a row is named as a primary input, and its column otherwise, as a final use."""
    row = hint(block.panel.rows.texts(pair[0]), "row")
    column = hint(block.panel.columns.texts(pair[1]), "column")
    is_named_so = row.role in INPUT_ROLES and column.role in DEMAND_ROLES
    return is_named_so and not is_misspelt(block, pair)


def is_institution(label: str) -> bool:
    """Say whether a label may name households, government or the rest of the world."""
    return any(mentions(entry, label) for entry in ("part", "government", "foreign", "outflow"))


def is_abbreviated(block: Region, pair: Pair) -> bool:
    """Say whether a column's heading begins as its row's label does, and has only its letters."""
    labels = [_letters(text) for text in block.panel.rows.texts(pair[0])]
    headings = [_letters(text) for text in block.panel.columns.texts(pair[1])]
    return any(
        re.match(".*?".join(heading), label)
        for heading in headings
        for label in labels
        if 0 < len(heading) <= min(_MAX_LETTERS_ABBREVIATED, len(label) - 1)
    )


def _letters(text: str) -> str:
    return "".join(filter(str.isalpha, fold(text)))[:_MAX_LETTERS_COMPARED]


def ruled_out_by_name(block: Region) -> list[Pair]:
    """Return the pairs, such as Total and Total, that the search first takes for margins."""
    end = _end_of_numbered_sectors(block)
    head = block.paired(block.pairs[:end])
    margins = {
        *_filled_on_one_axis(head),
        *_plain_margins(head.panel.rows, head.pairing.first, list(head.rows)),
        *_plain_margins(head.panel.columns, head.pairing.second, list(head.columns)),
    }
    return [head.pairs[i] for i in sorted(margins)] + block.pairs[end:]


def named_like_margins(block: Region) -> list[int]:
    """Return the pairs with a key such as VA or Households, which may or may not be a sector."""
    keys = _keys(block)
    shapes = [re.sub(r"\d+", "9", fold(key)) for key in keys]
    shape_counts = Counter(shapes)
    has_regions = len(block.pairing.first.lines) > 1
    named = []
    for i, key in enumerate(keys):
        if shape_counts[shapes[i]] > 1 and not has_regions:
            continue  # P1 is no margin beside P2 and P3
        name = hint([key], "row")
        if mentions("bare_factor", key) or (
            name and (name.total or is_only_hints(key) or " " not in key)
        ):
            named.append(i)
    return named


def named_as_households(block: Region) -> list[Pair]:
    """Return the pairs that are called just Households, or the like."""
    return [
        pair
        for pair, key in zip(block.pairs, _keys(block), strict=True)
        if is_only_hints(key) and mentions("part", key)
    ]


def _keys(block: Region) -> list[str]:
    return block.panel.rows.along(block.pairing.first.lines[-1], list(block.rows))


def _plain_margins(axis: Axis, form: Form, positions: list[int]) -> set[int]:
    """Return which of these lines have a label that is nothing but a margin's name."""
    code_count = len(set(axis.along(form.lines[-1], positions)))
    margins: set[int] = set()
    for line in axis.lines:
        texts = axis.along(line, positions)
        if line in form.lines or len(set(texts) - {""}) > max(1, _NAMING_SHARE * code_count):
            margins |= {i for i, text in enumerate(texts) if text and is_plain_margin(text)}
    return margins


def _end_of_numbered_sectors(block: Region) -> int:
    """Return where margins begin that match only because the numbering runs on through them."""
    count = len(block.pairs)
    if not block.pairing.is_numbered:
        return count
    start = max(2, count - MAX_MARGINS)
    is_margin = [_is_numbered_margin(block, pair) for pair in block.pairs[start:]]
    for i, begins_margins in enumerate(is_margin):
        if begins_margins and np.mean(is_margin[i:]) > 0.5:
            return start + i
    is_alike = [shared_words(block, pair) for pair in block.pairs[start:]]
    differing = next((i for i, alike in enumerate(reversed(is_alike)) if alike is not False), 0)
    if differing > 1 and is_alike.count(True) > _USUALLY * (len(is_alike) - differing):
        return count - differing
    return count


def _is_numbered_margin(block: Region, pair: Pair) -> bool:
    texts = [text for text in block.panel.rows.texts(pair[0]) if not text.isdigit()]
    name = hint(texts, "row")
    if name.total or any(map(is_plain_margin, texts)):
        return True
    return name.role in (*INPUT_ROLES, "intermediate") and not shared_words(block, pair)


def _filled_on_one_axis(block: Region) -> list[int]:
    """Return the margins in a square that lists them on both axes, and fills in only one."""
    named = named_like_margins(block)
    rows = [row for i, row in enumerate(block.rows) if i not in named]
    columns = [column for i, column in enumerate(block.columns) if i not in named]
    if len(rows) < 2:
        return []
    numbers = block.panel.grid.numbers
    keys = _keys(block)
    margins = []
    for i in named:
        row, column = block.pairs[i]
        sales = np.abs(np.nan_to_num(numbers[row, columns]))
        purchases = np.abs(np.nan_to_num(numbers[rows, column]))
        if sales.any() == purchases.any() or len(keys[i]) < 2:
            continue
        if are_shares(sales + purchases):
            is_margin = sales.all() and (
                mentions("bare_factor", keys[i]) or hint([keys[i]], "row").role == "value_added"
            )
        else:
            is_margin = not mentions("sector_word", keys[i])
        if is_margin:
            margins.append(i)
    return margins
