"""Find the products and industries that a supply table and a use table share."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import SeveralTablesError
from wassily.readers.cells import TEXT
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.frames import Frame
from wassily.readers.guessing.pages import side_by_side
from wassily.readers.guessing.panels import Panel, find_panels
from wassily.readers.guessing.parents import Lines, find_parents, view_of
from wassily.readers.guessing.position import panel_around
from wassily.readers.guessing.stacks import Keyed, Region, regions
from wassily.readers.layout.axes import Axis, Form, Pairing, pairings, split_code
from wassily.readers.layout.names import Names, name_sectors
from wassily.readers.layout.precision import block_precision
from wassily.readers.long.listing import Listing, names_a_value
from wassily.readers.sheets import sheets, views
from wassily.readers.vocabulary import SIDES, Side, fold, hint, is_only_hints, mentions

_MOST_PANELS = 4
_LONG_FROM = 100  # lines: a shorter sheet is tried as a matrix too
_SHARED_MARGINS = ("output", "supply", "intermediate", "imports", "taxes")


@dataclass(frozen=True, eq=False)
class Matched:
    """Both tables, with products in their rows and all their lines in the use table's order."""

    supply: Frame
    use: Frame
    products: Names
    industries: Names
    parents: list[str]


def title_of(grid: Grid) -> str:
    """Return the words at the top left of a sheet."""
    cells = product(range(min(4, len(grid.kinds))), range(min(2, grid.kinds.shape[1])))
    return " ".join(grid.text(row, column) for row, column in cells)


def open_sheet(at: Location, key: str) -> Grid | Listing:
    """Return the sheet that the job names, or the one that is called a supply or use table."""
    found = [s for s in sheets(at) if isinstance(s, Listing) or is_number(s.kinds).any()]
    words = {"supply": r"\b(supply|make)\b", "use": r"\buse\b"}[key]
    called = [
        sheet
        for sheet in found
        if re.search(words, fold(sheet.sheet or "").replace("_", " "))
        or (isinstance(sheet, Grid) and mentions(f"{key}_table", title_of(sheet)))
    ]
    if not found:
        raise InputError(f"{at.file.name} holds no figures. Export it again.")
    if len(found) != 1 and len(called) != 1:
        names = list_of((repr(sheet.sheet) for sheet in found), 30)
        raise InputError(
            f"{at.file.name} has tables on the sheets {names}. Pick one with sheet under [{key}]."
        )
    return found[0] if len(found) == 1 else called[0]


def panels_of(sheet: Grid | Listing, at: Location, may_turn: bool) -> list[Panel]:
    """Return the parts of a sheet that could be the table, in each way of seeing it."""
    grids: list[Grid] = []
    try:
        grids.extend(views(at, sheet, is_square=False))
    except InputError as error:  # a narrow matrix can look like a faulty list
        if not grids or (isinstance(error, SeveralTablesError) and _may_be_list(grids[0])):
            raise
    if any(grid.source_line for grid in grids):
        grids = [grid for grid in grids if grid.source_line or len(grid.kinds) < _LONG_FROM]
    grids = [side_by_side(grid) or grid for grid in grids]
    found: list[Panel] = []
    for grid in [*grids, *(grid.transposed() for grid in grids if may_turn)]:
        own: list[Panel] = []
        find_panels(grid, own.append)
        if at.block is not None:
            rows, columns = (side.tolist() for side in grid.within(at.block, "block"))
            if not (rows and columns):
                continue
            own = [p for p in own if p.band.start < rows[0] and p.stub.start < columns[0]]
            # Of headers that match equally well the first is taken, so the nearest lead.
            own = sorted(own[:_MOST_PANELS], key=lambda panel: (-panel.band.stop, panel.stub.start))
            own = [_one_run(p, rows) for p in (*own, panel_around(grid, rows, columns))][::-1]
        found += own[::-1][: _MOST_PANELS + 1]
    return found


def _may_be_list(grid: Grid) -> bool:
    """A list has a line for each cell, or a heading for its values."""
    height, width = grid.kinds.shape[:: -1 if grid.flipped else 1]
    first = [grid.text(*(k, 0)[:: 1 if grid.flipped else -1]) for k in range(width)]
    return bool(height > 2 * width or names_a_value(first))


def _one_run(panel: Panel, rows: list[int]) -> Panel:
    """Return a panel without the tables that are stacked above and below some rows."""
    axis = panel.rows
    own = [row for row in rows if row in axis.offset and axis.texts(row)]
    if len(own) < 2:
        return panel
    first, last = axis.texts(own[0]), axis.texts(own[-1])
    start = max((p for p in axis.positions if p < own[0] and axis.texts(p) == last), default=-1)
    again = (p for p in axis.positions if p > own[-1] and axis.texts(p) == first)
    stop = next(again, len(panel.grid.kinds))
    return replace(panel, rows=axis.only([p for p in axis.positions if start < p < stop]))


def inside(panel: Panel, at: Location, side: int, keyed: Keyed) -> Keyed:
    """Return the keyed lines that hold figures and are no headers, within any pinned range."""
    pinned = set(panel.grid.within(at.block, "block")[side].tolist()) if at.block else keyed
    kinds, heads, start = (
        (panel.grid.kinds.T, panel.stub, panel.band.stop)
        if side
        else (panel.grid.kinds, panel.band, panel.stub.stop)
    )
    words = (kinds[:, start:] == TEXT).sum(axis=1)
    is_label = words > is_number(kinds[:, start:]).sum(axis=1) + 2
    # Below a closing total, a line with no figures is a source or a footnote.
    last = max(np.flatnonzero(is_number(kinds[:, start:]).any(axis=1)).tolist(), default=0)
    axis = panel.columns if side else panel.rows
    is_label[last + 1 :] |= last in axis.offset and hint(axis.texts(last), SIDES[side]).total
    return {
        p: key
        for p, key in keyed.items()
        if p in pinned and not (is_label[p] or (p in heads and words[p]))
    }


def matchings(
    panels: tuple[list[Panel], list[Panel]], ats: tuple[Location, Location]
) -> Iterator[tuple[tuple[Panel, Panel], tuple[Pairing, Pairing]]]:
    """Yield, for each way that the supply table may lie, the panels with most codes in common."""
    scored = []
    for supply, use in product(*panels):
        rows = pairings(supply.rows, use.rows)[:1]
        found = [rows, _by_columns(supply, use, rows)]
        counts = [
            len(
                {*inside(supply, ats[0], side, p.firsts).values()}
                & {*inside(use, ats[1], side, p.seconds).values()}
            )
            for side, own in enumerate(found)
            for p in own
        ]
        scored.append(
            (min(counts, default=0) * sum(counts) * (len(counts) == 2), supply, use, found)
        )
    best = max((score for score, *_ in scored), default=0)
    if not best:
        has_products = any(found[0] for *_, found in scored)
        titles = (
            own[0].grid.title if own else at.file.name for own, at in zip(panels, ats, strict=True)
        )
        raise InputError(
            f"The classifications of {list_of(titles)} differ: they share no "
            f"{'industry' if has_products else 'product'} code. Use the same codes in both."
        )
    for is_turned in (False, True):
        own = [item for item in scored if item[1].grid.flipped == is_turned]
        score, supply, use, found = max(own, key=lambda item: item[0], default=scored[0])
        if own and score >= 0.8 * best:
            yield (supply, use), (found[0][0], found[1][0])


def _by_columns(supply: Panel, use: Panel, rows: list[Pairing]) -> list[Pairing]:
    """Return the best match of the columns. A product's figures are no heading, however alike."""

    def are_headings(first: Form, second: Form) -> bool:
        return not any(
            form.lines[-1] in keyed and not panel.word_rows[form.lines[-1]] and len(keyed) > 1
            for own in rows
            for panel, form, keyed in ((supply, first, own.firsts), (use, second, own.seconds))
        )

    return pairings(supply.columns, use.columns, are_headings)[:1]


def regions_in(panel: Panel, at: Location, pairing: Pairing) -> list[Region]:
    """Return every run of products and industries in a panel."""
    rows = {p: k for p, k in pairing.firsts.items() if p > pairing.second.lines[-1]}
    columns = {p: k for p, k in pairing.seconds.items() if p > pairing.first.lines[-1]}
    if at.block is not None:  # a code that stands only outside it is a margin's, and may repeat
        pinned = {rows.get(p) for p in panel.grid.within(at.block, "block")[0].tolist()}
        rows = {p: key for p, key in rows.items() if key in pinned}
    top, left = min(rows, default=0), min(columns, default=0)
    panel = replace(
        panel,
        rows=Axis(
            panel.rows.positions,
            {k: v for k, v in panel.rows.lines.items() if k < left or k in pairing.first.lines},
        ),
        columns=Axis(
            panel.columns.positions,
            {k: v for k, v in panel.columns.lines.items() if k < top or k in pairing.second.lines},
        ),
    )
    select = {} if panel.grid.source_line else at.select
    clusters = regions(panel, replace(pairing, firsts=rows, seconds=columns), select)
    return [region for cluster in clusters for region in cluster]


def _region(panel: Panel, at: Location, key: str, pairing: Pairing) -> Region:
    """Return the one such run that lies within any pinned range."""
    found = [region for region in regions_in(panel, at, pairing) if region.overlaps(at.block)]
    panel = found[0].panel if found else panel
    if not found:
        raise InputError(
            f"{panel.grid.title} holds no table with the other's codes. Check [{key}]."
        )
    if len(found) > 1:
        picks = [
            {"select": dict(one.select)} if one.select else {"block": one.extent} for one in found
        ]
        raise SeveralTablesError(panel.grid.title, [(pick, "") for pick in picks], key)
    return found[0].keeping(
        inside(panel, at, 0, found[0].rows), inside(panel, at, 1, found[0].columns)
    )


def _is_margin(texts: Sequence[str], side: Side) -> bool:
    """Only totals, output, imports and taxes stand in the margins of both tables."""
    found = hint(texts, side)
    is_named = all(" " not in text for text in texts) or any(map(is_only_hints, texts))
    is_shared = found.role in _SHARED_MARGINS and (
        is_named or any(" " not in t and hint([t], side) for t in texts)
    )
    return is_shared or (found.total and (is_named or mentions("total", texts[-1].split()[0])))


def _numbered(axis: Axis, keyed: Keyed) -> set[int]:
    """Return the lines of a run such as P1, P2, P3 that most codes are in. P1 is then no output."""
    stems = {
        p: found[1]
        for p in keyed
        if (found := re.fullmatch(r"([A-Za-z]+)\d+", axis.texts(p)[0] if axis.texts(p) else ""))
        and not any(map(is_only_hints, axis.texts(p)[1:]))
    }
    counts = Counter(stems.values())
    return {p for p, stem in stems.items() if counts[stem] > max(2, len(keyed) / 2)}


def _named(axis: Axis, positions: Collection[int], codes: Collection[str]) -> set[int]:
    return {
        p
        for p in positions
        if any({text, (split_code(text) or [text])[0]} & set(codes) for text in axis.texts(p))
    }


def matched(
    panels: tuple[Panel, Panel], found: tuple[Pairing, Pairing], ats: tuple[Location, Location]
) -> Matched:
    """Return the shared lines, less margins that both tables have and sums of other lines."""
    rows, columns = found
    left_out = {*ats[0].exclude, *ats[1].exclude}
    supply = _region(
        panels[0], ats[0], "supply", Pairing(rows.first, columns.first, rows.firsts, columns.firsts)
    )
    use = _region(
        panels[1],
        ats[1],
        "use",
        Pairing(rows.second, columns.second, rows.seconds, columns.seconds),
    )
    order = [
        [
            key
            for p, key in own.items()
            if key in other.values() and not _named(axis, [p], left_out)
            if ats[1].block or not _is_margin(axis.texts(p), side) or p in _numbered(axis, own)
        ]
        for own, other, axis, side in _sides(use, supply)
    ]
    if not all(order):
        raise InputError(
            f"{supply.panel.grid.title} and {use.panel.grid.title} have only totals in common. "
            "Use the same codes in both."
        )
    frames = [_frame(region, order, left_out) for region in (supply, use)]
    parents = []
    for k, side in enumerate(SIDES):
        lines = Lines((view_of(frames[1], side), view_of(frames[0], side)), frames[1].precision)
        codes = _names(frames[0], frames[1], side).codes
        sums = find_parents(lines, codes, False)
        parents += [codes[i] for i in sums]
        gone = [[[*(f.columns if k else f.rows)][i] for i in sums] for f in frames]
        frames = [
            replace(f, region=f.region.without(*(([], own) if k else (own, []))))
            for f, own in zip(frames, gone, strict=True)
        ]
    products, industries = (_names(frames[0], frames[1], side) for side in SIDES)
    use_frame = replace(
        frames[1], code_line=products.code_line, column_code_line=industries.code_line
    )
    return Matched(frames[0], use_frame, products, industries, parents)


def _sides(own: Region, other: Region) -> list[tuple[Keyed, Keyed, Axis, Side]]:
    return [
        (own.rows, other.rows, own.panel.rows, "row"),
        (own.columns, other.columns, own.panel.columns, "column"),
    ]


def _frame(region: Region, order: Sequence[Sequence[str]], left_out: Collection[str]) -> Frame:
    where = [{key: p for p, key in keyed.items()} for keyed in (region.rows, region.columns)]
    rows, columns = ([own[key] for key in keys] for own, keys in zip(where, order, strict=True))
    region, panel = region.keeping(rows, columns), region.panel
    margins = [
        [p for p in own if p not in _named(axis, [p] * (p in axis.offset), left_out)]
        for own, axis in ((region.margin_rows, panel.rows), (region.margin_columns, panel.columns))
    ]
    region = replace(region, margin_rows=margins[0], margin_columns=margins[1])
    return Frame(region, block_precision(panel.grid, rows, columns), region.pairing.first.lines[-1])


def _names(supply: Frame, use: Frame, side: Side) -> Names:
    first, second = (
        (
            f.axis(side),
            f.region.pairing.first if side == "row" else f.region.pairing.second,
            f.rows if side == "row" else f.columns,
        )
        for f in (use, supply)
    )
    return name_sectors(first, second)
