"""Tell a sparse table's margins from its sectors. Codes are known by their numbers in the file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from wassily.analysis.arrays import Indices, Mask, dense
from wassily.analysis.tolerances import IN_MONEY, NEAR
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.readers.lists.names import CodeBook
from wassily.readers.long.sparse_cells import SparseFile
from wassily.readers.vocabulary import hint, is_only_hints, is_plain_margin

_KEYS_OF_MARGINS = (
    "final_demand",
    "primary_inputs",
    "value_added",
    "taxes",
    "imports_line",
    "deducted",
    "satellites",
    "totals",
)


@dataclass(frozen=True, eq=False)
class Division:
    """A file's codes, by what they stand for."""

    sectors: Indices
    margins: Sequence[int]
    output: Sequence[int]
    """The margins that are called output."""
    left_out: Sequence[int]
    """The codes that are in no result."""
    excluded_sectors: Sequence[int] = ()
    """The sectors among those left out, whose flows still count in the others' sums."""
    unknown_margins: Sequence[int] = ()
    """The margins that nothing but their lack of an output shows to be such."""


def divide_codes(file: SparseFile, at: Location) -> Division:
    """Return which codes are sectors. A margin lies on one axis only, or has a margin's name."""
    codes = file.codes
    stated = _stated_codes(file, at, ("output", "exclude", "skip", *_KEYS_OF_MARGINS))
    left_out = [*stated.pop("exclude"), *stated["skip"]]
    skipped = stated.pop("skip")
    margins = {k for k in range(len(codes)) if _has_name_of_margin(file, k)}
    margins.update(*stated.values())
    on_one_axis = [k for k in np.flatnonzero(file.is_on_one_axis).tolist() if k not in margins]
    coded = _with_code_of_margin(file, on_one_axis)
    output = stated["output"] or _called_output(file, margins) or _called_output(file, coded)
    output = [k for k in output if k not in left_out]

    has_output = _has_figure_in(file, output)
    sector_shapes = set(map(_shape, compress(codes, has_output & ~file.is_on_one_axis)))
    sector_shapes -= set(codes)  # a code with no digits has a shape of its own
    for k in coded:
        if k in output or not (has_output[k] and _shape(codes[k]) in sector_shapes):
            margins.add(k)
    if output:  # "Households" may name a sector, but not one with no output
        margins |= {k for k in np.flatnonzero(~has_output).tolist() if is_only_hints(codes[k])}
    margins -= set(left_out)

    undecided = [k for k in on_one_axis if k not in margins and k not in left_out]
    if output:
        others = margins - set(output)
        unknown = _lacking_output(file, undecided, has_output, sector_shapes, others)
    else:
        unknown = _with_figures_for_most(file, undecided, bool(margins))
    margins.update(unknown)
    excluded_sectors = [
        k
        for k in left_out
        if k not in skipped and not file.is_on_one_axis[k] and not is_plain_margin(codes[k])
    ]
    sectors = _all_but(file, [*margins, *left_out])
    return Division(sectors, sorted(margins), output, left_out, excluded_sectors, unknown)


def divide_as_first_release(file: SparseFile, at: Location) -> Division:
    """Return the division of the first release, which kept no margin but output."""
    stated = _stated_codes(file, at, ("output", "exclude"))
    margins = set(stated["output"])
    for k, code in enumerate(file.codes):
        if not code or ((file.is_on_one_axis[k] or _is_words(code)) and is_only_hints(code)):
            margins.add(k)
    output = stated["output"] or _called_output(file, margins)
    aside = margins | set(stated["exclude"])
    return Division(_all_but(file, aside), output[:1], output, sorted(aside - set(output[:1])))


def _stated_codes(file: SparseFile, at: Location, keys: Sequence[str]) -> dict[str, list[int]]:
    """Return the codes that each of these keys names."""
    stated: dict[str, list[int]] = {key: [] for key in keys}
    if not any(getattr(at, key) for key in keys):  # a book of a million codes takes seconds
        return stated
    book = CodeBook(file.codes)
    for key in keys:
        names = getattr(at, key) or ()
        if isinstance(names, str):
            names = [names]
        unknown = [name for name in names if not book.has(name)]
        if unknown:
            raise InputError(f"{file.name} has no code {book.unknown(unknown)}. Correct {key}.")
        stated[key] = [book.find(name) or 0 for name in names]
    return stated


def _has_name_of_margin(file: SparseFile, number: int) -> bool:
    """Say whether a code is blank or names a margin. On both axes, it must do so beyond doubt."""
    code = file.codes[number]
    if not code:
        return True
    if file.is_on_one_axis[number]:
        return is_only_hints(code)
    return _is_words(code) and is_plain_margin(code)


def _is_words(code: str) -> bool:
    return code.replace(" ", "").isalpha()


def _shape(code: str) -> str:
    """Return a code with its numbers blanked out, so that like codes are equal."""
    return re.sub(r"\d+", "#", code)


def _all_but(file: SparseFile, numbers: Iterable[int]) -> Indices:
    return np.setdiff1d(np.arange(len(file.codes)), list(numbers))


def _called_output(file: SparseFile, numbers: Iterable[int]) -> list[int]:
    return [k for k in sorted(numbers) if hint([file.codes[k]], "row").role == "output"]


def _has_figure_in(file: SparseFile, lines: list[int]) -> Mask:
    """Say which codes have a figure in any of these rows or columns."""
    has_figure = np.zeros(len(file.codes), dtype=bool)
    for k in lines:
        has_figure[file.cells[:, [k]].indices] = True
        has_figure[file.cells[[k], :].tocsr().indices] = True
    return has_figure


def _with_code_of_margin(file: SparseFile, numbers: list[int]) -> list[int]:
    """Return the codes that end as a margin's does, such as AUT_Households and AUT_HFCE.

    A sector may have a code such as P3, but then has no coefficient of the size of money.
    """
    if not numbers:
        return []
    sizes = abs(file.cells)
    largest = np.maximum(dense(sizes.max(axis=0)), dense(sizes.max(axis=1)))

    def ends_as_margin(number: int) -> bool:
        code = file.codes[number]
        ending = code.rpartition("_")[2]
        if " " not in ending and largest[number] > IN_MONEY and hint([ending], "row"):
            return True
        return is_only_hints(code.partition("_")[2])

    return list(filter(ends_as_margin, numbers))


def _lacking_output(
    file: SparseFile,
    numbers: list[int],
    has_output: Mask,
    sector_shapes: set[str],
    margins: set[int],
) -> list[int]:
    """Return the codes that the line of output passes over, unless they look mistyped.

    A code looks mistyped if it is on a single line, or has the shape of the sectors' codes. So does
    a row with an unknown name while some sector lacks its row, since the two may be one.
    """
    lacking = [
        k
        for k in numbers
        if not has_output[k] and file.line_counts[k] > 1
        if _shape(file.codes[k]) not in sector_shapes
    ]
    has_final_uses = any(file.purchase_counts[k] for k in (*margins, *lacking))
    sector_lacks_row = any(has_output[k] and file.purchase_counts[k] > 1 for k in numbers)
    if has_final_uses and sector_lacks_row:
        return [k for k in lacking if file.purchase_counts[k] or hint([file.codes[k]], "row")]
    return lacking


def _with_figures_for_most(file: SparseFile, numbers: list[int], has_margins: bool) -> list[int]:
    """Return the codes with a figure for most sectors, which no sector of a sparse table has.

    In a table with no other margin, they must take the columns up to one.
    """
    full = [k for k in numbers if 2 * file.line_counts[k] > len(file.codes)]
    if has_margins or np.median(np.abs(file.cells.sum(axis=0) - 1)) < NEAR:
        return full
    return []
