"""Find the products and industries that a supply table and a use table share."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed
from wassily.readers.cells import TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.hints import Side, fold, hint, is_only_hints, mentions
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.sheets import prepared, sheets

_CODED = re.compile(r"([A-Za-z_]*\d[\w.\-/]*)[\s:]+(?:- )?(\D.*)")
_LABEL_LINES = 12
_WIDEST_GAP = 8
_SHARED_MARGINS = ("output", "supply", "intermediate", "imports", "taxes")


@dataclass(frozen=True)
class Name:
    """One row or column of a sheet."""

    position: int
    code: str
    label: str


@dataclass(frozen=True, eq=False)
class Strip:
    """One way to read the labels of a sheet's rows, or of its columns."""

    line: int
    inside: dict[str, Name]
    """By matching key: the lines in the job's block, or else those that are not plainly margins."""
    outside: list[Name]


def open_sheet(at: Location, key: str) -> Grid:
    """Return the sheet that the job names, or the one that is called a supply or use table."""
    grids = [
        grid
        for grid in sheets(at, columnar=False)
        if isinstance(grid, Grid) and is_number(grid.kinds).any()
    ]
    words = {"supply": r"\b(supply|make)\b", "use": r"\buse\b"}[key]
    called = [
        g
        for g in grids
        if re.search(words, fold(g.sheet or "").replace("_", " "))
        or mentions(f"{key}_table", title_of(g))
    ]
    if len(grids) != 1 and len(called) != 1:
        sheet_names = listed((repr(grid.sheet) for grid in grids), 30)
        raise InputError(
            f"{at.file.name} has tables on the sheets {sheet_names}. Pick one with sheet under "
            f"[{key}]."
            if grids
            else f"{at.file.name} holds no figures. Export it again."
        )
    return prepared(grids[0] if len(grids) == 1 else called[0], at)


def title_of(grid: Grid) -> str:
    """Return the words at the top left of a sheet."""
    cells = product(range(min(4, len(grid.kinds))), range(min(2, grid.kinds.shape[1])))
    return " ".join(grid.text(row, column) for row, column in cells)


def strips(grid: Grid, at: Location, side: Side) -> Iterator[Strip]:
    """Yield each line that could label this side. Columns are read as the rows of the transpose."""
    view = grid if side == "row" else grid.transposed()
    pinned, lines = None, range(min(_LABEL_LINES, view.kinds.shape[1]))
    if at.block is not None:
        own, other = view.within(at.block, "block")
        first = int(other.min()) if other.size else 0
        pinned, lines = set(own.tolist()), range(max(0, first - _LABEL_LINES), first)
    words = {line: float(np.mean(view.kinds[:, line] == TEXT)) for line in lines}
    wordy = [line for line in lines if words[line] > 0.5]
    for line in lines if pinned else range(min(len(lines), max(wordy, default=0) + 2)):
        inside: dict[str, Name] = {}
        outside = []
        for position in range(len(view.kinds)):
            text = " ".join(view.text(position, line).split())
            others = [" ".join(view.text(position, k).split()) for k in wordy if k != line]
            code, label = (
                found.groups()
                if (found := _CODED.fullmatch(text))
                else (text, max([*others, ""], key=len) or text)
            )
            name = Name(position, code or label, label)
            # Only totals, output, imports and taxes stand in the margins of both tables.
            guess = hint([code, label], side)
            is_named = is_only_hints(label) or code == label or bool(hint([code], side))
            is_margin = guess.total or (
                is_named
                and guess.role in _SHARED_MARGINS
                and (code != label or is_only_hints(label) or guess.role == "imports")
            )
            if code and (position in pinned if pinned else not is_margin):
                key = fold(code).removeprefix("cpa_")
                if key in inside:  # a duplicate is kept apart, so that it is reported as unmatched
                    key = f"{key} {position}"
                inside[key] = name
            elif name.code:
                outside.append(name)
        yield Strip(line, inside, outside)


def _best_pair(first: list[Strip], second: list[Strip]) -> tuple[Strip, Strip]:
    """Return the two strips that share most keys; then words before figures, and codes before
    labels."""

    def merit(pair: tuple[Strip, Strip]) -> tuple[int, int, int]:
        shared = pair[0].inside.keys() & pair[1].inside.keys()
        figures = sum(
            key.replace(".", "").isdigit() for strip in pair for key in strip.inside.keys() - shared
        )
        return len(shared), -(figures > len(shared)), -len("".join(shared))

    return max(product(first, second), key=merit, default=(Strip(0, {}, []),) * 2)


@dataclass(frozen=True, eq=False)
class Lines:
    """A sheet's rows, or its columns."""

    matched: list[Name]
    """Those that the other sheet has too, in the use table's order."""
    strays: list[Name]
    """Those that stand among them, but have no partner."""
    margins: list[Name]


@dataclass(frozen=True, eq=False)
class Sheet:
    """A supply or use table, with products in its rows."""

    grid: Grid
    at: Location
    rows: Lines
    columns: Lines

    def figures(self, rows: list[Name]) -> Array:
        """Return these rows of the matched columns."""
        return complete_block(
            replace(self.grid, lengths=None),
            *([name.position for name in side] for side in (rows, self.columns.matched)),
        )

    def pins(self, rows: list[Name]) -> dict[str, object]:
        """Return the keys that find this block again."""
        return {
            **self.grid.pins,
            "block": self.grid.extent(
                *([name.position for name in side] for side in (rows, self.columns.matched))
            ),
        }

    def nameless(self, lines: Lines, among: Container[str] | None, side: Side) -> list[Name]:
        """Return the margins whose names say nothing, unless the job has pinned the sectors."""
        unpinned = lines.margins if self.at.block is None else []
        return [
            name
            for name in unpinned
            if (among is None or name.code in among) and not hint([name.code, name.label], side)
        ]


def matched_sheets(
    supply: Grid, supply_at: Location, use: Grid, use_at: Location
) -> tuple[Sheet, Sheet]:
    """Return both sheets, each with its lines sorted into sectors and the rest."""
    sides: tuple[Side, Side] = ("row", "column")
    pairs = [
        _best_pair(list(strips(supply, supply_at, side)), list(strips(use, use_at, side)))
        for side in sides
    ]
    left_out, views = {*supply_at.exclude, *use_at.exclude}, (use, use.transposed())
    shared = [[key for key in ours.inside if key in theirs.inside] for theirs, ours in pairs]

    def is_sector(axis: int, key: str) -> bool:
        """The headings of label columns match too, but have no figures under them."""
        name, across = (
            pairs[axis][1].inside[key],
            [pairs[1 - axis][1].inside[k].position for k in shared[1 - axis]],
        )
        is_beyond = all(
            own.inside[key].position > other.line
            for own, other in zip(pairs[axis], pairs[1 - axis], strict=True)
        )
        kinds = views[axis].kinds[name.position, across]
        return bool(
            name.code not in left_out
            and is_beyond
            and 2 * np.count_nonzero(kinds == TEXT) <= len(kinds)
        )

    keys = [[key for key in shared[axis] if is_sector(axis, key)] for axis in (0, 1)]

    def lines(which: int, axis: int, grid: Grid, at: Location) -> Lines:
        strip, other = pairs[axis][which], pairs[1 - axis][which]
        return _sorted(
            grid.transposed() if axis else grid,
            strip,
            keys[axis],
            [other.inside[key].position for key in keys[1 - axis]],
            other.line,
            at.model_copy(update={"exclude": tuple(left_out)}),
        )

    first, second = (
        Sheet(grid, at, lines(k, 0, grid, at), lines(k, 1, grid, at))
        for k, (grid, at) in enumerate(((supply, supply_at), (use, use_at)))
    )
    return first, second


def _sorted(
    grid: Grid, strip: Strip, keys: list[str], across: list[int], header: int, at: Location
) -> Lines:
    matched = [strip.inside[key] for key in keys]
    own = [name.position for name in matched] or [header]
    unmatched = [name for key, name in strip.inside.items() if key not in keys]
    strays = [
        name
        for name in unmatched
        if name.position > header and (at.block or min(own) < name.position < max(own))
    ]
    margins: list[Name] = []
    for name in sorted([*unmatched, *strip.outside], key=lambda name: name.position):
        kinds, last = (
            grid.kinds[name.position, across],
            max([*own, *(margin.position for margin in margins[-1:])]),
        )
        is_heading = 2 * np.count_nonzero(kinds == TEXT) > len(kinds)
        if name.position > last and (is_heading or name.position > last + _WIDEST_GAP):
            break  # another table begins
        if (
            name.position > header
            and name not in strays
            and is_number(kinds).any()
            and not is_heading
        ):
            margins.append(name)
    return Lines(
        matched,
        *([name for name in names if name.code not in at.exclude] for names in (strays, margins)),
    )
