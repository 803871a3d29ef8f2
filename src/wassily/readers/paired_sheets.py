"""Find the products and industries that a supply table and a use table share."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed
from wassily.readers.cells import TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.hints import Side, fold, hint, is_only_hints, mentions
from wassily.readers.sheets import prepared, sheets

_CODED = re.compile(r"([A-Za-z_]*\d[\w.\-/]*)[\s:]+(?:- )?(\D.*)")
_LABEL_LINES = 12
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
    words: float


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
        yield Strip(line, inside, outside, words[line])


def best_pair(first: list[Strip], second: list[Strip]) -> tuple[Strip, Strip] | None:
    """Return the two strips that share most keys; codes before labels."""

    def merit(pair: tuple[Strip, Strip]) -> tuple[int, int, int]:
        shared = pair[0].inside.keys() & pair[1].inside.keys()
        return (
            len(shared),
            -len(pair[0].inside.keys() ^ pair[1].inside.keys()),
            -len("".join(shared)),
        )

    return max(product(first, second), key=merit, default=None)
