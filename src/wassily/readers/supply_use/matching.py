"""Propose ways to pair the lines of a supply table with those of a use table.

Lines are paired by any labels that the tables share, and by position where they share none.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from itertools import product
from typing import NamedTuple

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.questions import SeveralTablesError
from wassily.readers.grid import Grid, is_number
from wassily.readers.guessing.frames import Frame
from wassily.readers.guessing.panels import Panel
from wassily.readers.guessing.parents import Lines, find_parents, view_of
from wassily.readers.guessing.position import sum_edges
from wassily.readers.guessing.stacks import Keyed, Region
from wassily.readers.layout.axes import Axis, Form, Pairing, pairings, split_code, untypeset
from wassily.readers.layout.names import Names, name_sectors
from wassily.readers.layout.precision import block_precision
from wassily.readers.supply_use.balances import Locations, Pair
from wassily.readers.supply_use.panels import (
    axis_of,
    lines_in_block,
    lines_of_figures,
    regions_in,
    trimmed_to_figures,
)
from wassily.readers.vocabulary import SIDES, Side, fold, hint, is_only_hints, mentions

_SHARED_MARGINS = ("output", "supply", "intermediate", "imports", "taxes")
_MAX_PAIRINGS = 3  # of one axis: by code, by name and by line number
_MIN_SHARE_OF_BEST = 0.3  # of the best score. Line numbers that match by chance can double it
_ALIKE = 0.7  # "Oils and fats" is this much like "Oils and fats processing"
_MIN_LETTERS_OF_A_NAME = 5  # shorter texts are codes, and C10 is as like C11 as any misspelling
_SHARE_OF_SAME_CODES = 0.9  # the rest may be the numbers of margins
_MAX_LINES_OF_CODES = 3  # that can pass for figures, at the head of a table
_BY_POSITION = "#"


class Link(NamedTuple):
    """A line of the supply table, and the line of the use table that goes with it."""

    in_supply: int
    in_use: int
    by_position: bool = False
    is_weak: bool = False
    """Whether no code or name bears it out, but at most a line number."""


@dataclass(frozen=True, eq=False)
class Matching:
    """Both tables, with products in their rows, and the links between their lines."""

    supply: Region
    use: Region
    links: Mapping[Side, Sequence[Link]]
    """In the use table's order."""
    parents: Sequence[str] = ()

    @property
    def key(self) -> object:
        """What two matchings have in common if they give the same figures."""
        places = [tuple(link[:2] for link in self.links[side]) for side in SIDES]
        return id(self.supply.panel.grid), id(self.use.panel.grid), *places

    def texts(self, side: Side, link: Link) -> tuple[list[str], list[str]]:
        """Return what the supply table writes beside a line, and what the use table does."""
        return (
            axis_of(self.supply.panel, side).texts(link.in_supply),
            axis_of(self.use.panel, side).texts(link.in_use),
        )

    def are_alike(self, side: Side, link: Link) -> bool:
        """Say whether the two lines have nearly the same name."""
        return any(
            SequenceMatcher(None, fold(first)[:100], fold(second)[:100]).ratio() > _ALIKE
            for first, second in product(*self.texts(side, link))
            if sum(map(str.isalpha, first)) >= _MIN_LETTERS_OF_A_NAME
        )

    def with_links(self, side: Side, links: Sequence[Link]) -> "Matching":
        """Return the matching with other links on one side."""
        return replace(self, links={**self.links, side: links})

    def frames(self) -> tuple[Frame, Frame]:
        """Return the blocks of the supply table and of the use table."""
        rows = self.links["row"]
        columns = self.links["column"]
        supply = self.supply.keeping([k.in_supply for k in rows], [k.in_supply for k in columns])
        use = self.use.keeping([k.in_use for k in rows], [k.in_use for k in columns])
        return _frame(supply), _frame(use)

    def names(self, side: Side) -> Names:
        """Return the products' names, or the industries', as the use table spells them."""
        links = self.links[side]
        in_use = [link.in_use for link in links]
        in_supply = [link.in_supply for link in links]
        return name_sectors(
            (axis_of(self.use.panel, side), _form(self.use, side), in_use),
            (axis_of(self.supply.panel, side), _form(self.supply, side), in_supply),
        )

    def pair(self) -> Pair:
        """Return the two layouts, with their names."""
        supply, use = self.frames()
        products = self.names("row")
        industries = self.names("column")
        use = replace(use, code_line=products.code_line, column_code_line=industries.code_line)
        return Pair(supply.layout, use.layout, products, industries, self.parents)


def _form(region: Region, side: Side) -> Form:
    return region.pairing.first if side == "row" else region.pairing.second


def _keyed(region: Region, side: Side) -> Keyed:
    return region.rows if side == "row" else region.columns


def _frame(region: Region) -> Frame:
    precision = block_precision(region.panel.grid, list(region.rows), list(region.columns))
    return Frame(region, precision, region.pairing.first.lines[-1])


@dataclass(frozen=True, eq=False)
class PanelPair:
    """A panel of each sheet, with the ways in which labels pair their rows and their columns."""

    supply: Panel
    use: Panel
    by_labels: Mapping[Side, list[Pairing]]
    shared_counts: Mapping[Side, int]
    """How many lines of figures the best of those pairs."""

    @property
    def score(self) -> int:
        """Grows with the lines that are shared, and most if both sides share some."""
        counts = self.shared_counts.values()
        return (1 + min(counts)) * sum(counts)


def best_panels(supply: list[Panel], use: list[Panel], ats: Locations) -> list[PanelPair]:
    """Return, for each way of seeing the two sheets, the panels with most in common, best first."""
    options = [_panel_pair(first, second, ats) for first, second in product(supply, use)]
    least = _MIN_SHARE_OF_BEST * max((option.score for option in options), default=0)
    best: dict[tuple[Grid, Grid], PanelPair] = {}
    for option in sorted(options, key=lambda option: -option.score):
        if option.score >= least:
            best.setdefault((option.supply.grid, option.use.grid), option)
    return list(best.values())


def _panel_pair(supply: Panel, use: Panel, ats: Locations) -> PanelPair:
    rows = pairings(supply.rows, use.rows)[:_MAX_PAIRINGS]

    def are_headings(first: Form, second: Form) -> bool:
        if not rows or _are_same_codes(first.distinct, second.distinct):
            return True
        is_figures = _is_product(supply, first, rows[0].firsts)
        return not (is_figures or _is_product(use, second, rows[0].seconds))

    columns = pairings(supply.columns, use.columns, are_headings)[:_MAX_PAIRINGS]
    by_labels: dict[Side, list[Pairing]] = {"row": rows, "column": columns}
    counts = dict.fromkeys(SIDES, 0)
    for side, options in by_labels.items():
        if options:
            in_supply = lines_of_figures(supply, ats.supply, side, options[0].firsts)
            in_use = lines_of_figures(use, ats.use, side, options[0].seconds)
            counts[side] = len(set(in_supply.values()) & set(in_use.values()))
    return PanelPair(supply, use, by_labels, counts)


def _are_same_codes(first: Set[object], second: Set[object]) -> bool:
    """Say whether two lines share nearly all their numbers, as no supply and use would."""
    shared_count = len(first & second)
    return shared_count > 2 and shared_count >= _SHARE_OF_SAME_CODES * min(len(first), len(second))


def _is_product(panel: Panel, form: Form, products: Keyed) -> bool:
    """Say whether a line that could head the columns is the figures of the first product."""
    line = form.lines[-1]
    return line in products and not panel.word_rows[line] and len(products) > 1


def ways_to_pair(panels: PanelPair, ats: Locations) -> Iterator[tuple[Pairing, Pairing]]:
    """Yield pairings of the products and of the industries, the likeliest first."""
    options = []
    for side in SIDES:
        by_labels = panels.by_labels[side]
        if by_labels and by_labels[0].is_numbered:
            by_labels = sorted(by_labels, key=lambda pairing: not _is_by_code(pairing))
        by_position = _by_position(panels, side, ats)
        if ats.pair_by_position:
            by_labels = []
        elif by_position and 2 * panels.shared_counts[side] > by_position.count:
            by_position = None
        options.append([*by_labels, by_position] if by_position else by_labels)
    yield from product(options[0], options[1])


def _is_by_code(pairing: Pairing) -> bool:
    """Say whether the keys are codes such as C10, which outrank line numbers."""
    keys = pairing.firsts.values()
    return not pairing.is_numbered and 2 * sum(any(map(str.isdigit, k)) for k in keys) > len(keys)


def _by_position(panels: PanelPair, side: Side, ats: Locations) -> Pairing | None:
    supply = _counted_lines(panels.supply, side, ats.supply)
    use = _counted_lines(panels.use, side, ats.use)
    if supply is None or use is None:
        return None
    shared = set(supply[1].values()) & set(use[1].values())
    firsts = {position: key for position, key in supply[1].items() if key in shared}
    seconds = {position: key for position, key in use[1].items() if key in shared}
    return Pairing(supply[0], use[0], firsts, seconds)


def _counted_lines(panel: Panel, side: Side, at: Location) -> tuple[Form, Keyed] | None:
    """Return the labels that best tell a panel's lines apart, and each line's place in order."""
    axis = axis_of(panel, side)
    kinds = panel.grid.kinds[:, panel.stub.stop :]
    if side == "column":
        kinds = panel.grid.kinds.T[:, panel.band.stop :]
    labelled = {p: "" for p in axis.positions if axis.texts(p)}
    positions = list(lines_of_figures(panel, at, side, labelled))
    if at.block is None:
        start = panel.band.stop if side == "row" else panel.stub.stop
        positions = [p for p in positions if p >= start and is_number(kinds[p]).any()]
        while positions and _is_margin(axis.texts(positions[0]), side):
            del positions[0]
    if not positions:
        return None
    line = max(axis.lines, key=lambda line: len(set(axis.along(line, positions)) - {""}))
    keyed = {position: f"{_BY_POSITION}{k}" for k, position in enumerate(positions)}
    return Form((line,), 0, list(keyed.values())), keyed


def match(panels: PanelPair, products: Pairing, industries: Pairing, ats: Locations) -> Matching:
    """Return the lines that these pairings link, less those that are plainly margins."""
    in_supply = Pairing(products.first, industries.first, products.firsts, industries.firsts)
    in_use = Pairing(products.second, industries.second, products.seconds, industries.seconds)
    supply = _region(panels.supply, in_supply, ats.supply, "supply", ats.excluded)
    use = _region(panels.use, in_use, ats.use, "use", ats.excluded)
    matching = Matching(supply, use, {})
    for side in SIDES:
        matching = matching.with_links(side, _links(matching, side))
    if ats.use.block is None:
        for side in SIDES:
            matching = _without_numbering(matching, side)
        # A total shows as a sum only once the margins that cross it are gone.
        for side in (*SIDES, *SIDES):
            matching = matching.with_links(side, _without_margins(matching, side))
    return matching


def _region(
    panel: Panel, pairing: Pairing, at: Location, section: str, excluded: Collection[str]
) -> Region:
    """Return the one run of products and industries in any `block`, less the excluded lines."""
    regions = [region for region in regions_in(panel, at, pairing) if region.overlaps(at.block)]
    if not regions:
        raise InputError(
            f"{panel.grid.title} holds no table with the other's codes. Check [{section}]."
        )
    if len(regions) > 1:
        picks: list[tuple[Mapping[str, object], str]] = [
            ({"select": dict(region.select)} if region.select else {"block": region.extent}, "")
            for region in regions
        ]
        raise SeveralTablesError(panel.grid.title, picks, section)
    region = trimmed_to_figures(regions[0], at)
    rows = _named(region.panel.rows, excluded)
    columns = _named(region.panel.columns, excluded)
    return _without_lines(region, rows, columns)


def _without_lines(region: Region, rows: Collection[int], columns: Collection[int]) -> Region:
    return replace(
        region.without(rows, columns),
        margin_rows=[row for row in region.margin_rows if row not in rows],
        margin_columns=[column for column in region.margin_columns if column not in columns],
    )


def _named(axis: Axis, names: Collection[str]) -> set[int]:
    """Return the lines that have one of these codes or labels."""
    if not names:
        return set()
    return {p for p in axis.positions if not _spellings(axis.texts(p)).isdisjoint(names)}


def _spellings(texts: Sequence[str]) -> set[str]:
    """Return the texts, and the code and the label of any that holds both."""
    return {part for text in texts for part in (text, *(split_code(text) or ()))}


def _links(matching: Matching, side: Side) -> list[Link]:
    form = _form(matching.use, side)
    place_in_supply = {key: position for position, key in _keyed(matching.supply, side).items()}
    links = []
    for position, key in _keyed(matching.use, side).items():
        if key not in place_in_supply:
            continue
        link = Link(place_in_supply[key], position)
        is_number_only = key.isdigit() and not form.affix
        in_supply, in_use = map(_words, matching.texts(side, link))
        if in_supply.isdisjoint(in_use) and key.startswith(_BY_POSITION):
            link = link._replace(by_position=True, is_weak=True)
        elif in_supply.isdisjoint(in_use) and is_number_only and in_supply and in_use:
            link = link._replace(is_weak=True)
        links.append(link)
    return links


def _words(texts: Sequence[str]) -> set[str]:
    return {untypeset(text) for text in _spellings(texts) if any(map(str.isalpha, text))}


def _without_numbering(matching: Matching, side: Side) -> Matching:
    """Drop the first lines if both tables have the same numbers in them: those are codes."""
    if not all(matching.links.values()):
        return matching
    supply, use = matching.frames()
    links = matching.links[side]
    headers: list[Link] = []
    for link in links[:_MAX_LINES_OF_CODES]:
        in_supply = supply.values(side, [link.in_supply])[0]
        in_use = use.values(side, [link.in_use])[0]
        is_same = (in_supply == in_use) & (in_use != 0)
        is_same |= np.isnan(in_supply) & np.isnan(in_use)  # codes such as 141/142 are text
        if len(set(in_use)) <= 2 or is_same.mean() < _SHARE_OF_SAME_CODES:
            break
        headers.append(link)
    if len(headers) == _MAX_LINES_OF_CODES:  # the two tables may be one and the same
        return matching
    return _without_links(matching, side, headers)


def _without_margins(matching: Matching, side: Side) -> list[Link]:
    """Return the links less the margins of both tables, and those that follow by chance."""
    links = matching.links[side]
    numbered = _numbered_codes(axis_of(matching.use.panel, side), [k.in_use for k in links])
    sums = _running_totals(matching, side)
    kept = []
    is_past_block = False
    for k, link in enumerate(links):
        in_supply, in_use = matching.texts(side, link)
        is_margin = _is_margin(in_use, side) and link.in_use not in numbered
        if link.is_weak:
            is_margin = is_margin or _is_margin(in_supply, side)
        # Earlier in the table, a total may be that of the first group of lines.
        if 2 * k >= len(links) and (is_margin or k in sums):
            is_past_block = True
        if not (is_margin or (is_past_block and link.is_weak)):
            kept.append(link)
    return kept


def _running_totals(matching: Matching, side: Side) -> set[int]:
    """Return the links at which either table has the sum of all the linked lines before."""
    if not (all(matching.links.values()) and any(k.is_weak for k in matching.links[side])):
        return set()
    totals: set[int] = set()
    for frame in matching.frames():
        totals.update(sum_edges(frame.values(side, frame.layout.placement(side).sectors)))
    return totals


def _is_margin(texts: Sequence[str], side: Side) -> bool:
    """Say whether a line is a total, output, imports or taxes, which both tables may have."""
    suggested = hint(texts, side)
    is_plain = all(" " not in text for text in texts) or any(map(is_only_hints, texts))
    has_standard_code = any(" " not in text and hint([text], side) for text in texts)
    if suggested.role in _SHARED_MARGINS and (is_plain or has_standard_code):
        return True
    return suggested.total and (is_plain or mentions("total", texts[-1].split()[0]))


def _numbered_codes(axis: Axis, positions: Sequence[int]) -> set[int]:
    """Return the lines of a run such as P1, P2, P3 that most codes are in. P1 is then no output."""
    stems = {}
    for position in positions:
        code, *labels = axis.texts(position) or [""]
        parts = re.fullmatch(r"([A-Za-z]+)\d+", code)
        if parts and not any(map(is_only_hints, labels)):
            stems[position] = parts[1]
    counts = Counter(stems.values())
    return {p for p, stem in stems.items() if counts[stem] > max(2, len(positions) / 2)}


def with_gaps_filled(matching: Matching, ats: Locations) -> Matching:
    """Link the lines that are left over in both tables, where they follow the same linked line."""
    for side in SIDES:
        links = matching.links[side]
        in_supply = _unlinked_runs(matching.supply, side, [k.in_supply for k in links], ats.supply)
        in_use = _unlinked_runs(matching.use, side, [k.in_use for k in links], ats.use)
        further = [
            Link(first, second, by_position=True, is_weak=True)
            for anchor, run in in_use.items()
            for first, second in zip(in_supply.get(anchor, ()), run, strict=False)
        ]
        matching = matching.with_links(side, sorted([*links, *further], key=lambda k: k.in_use))
        matching = _without_numbering(matching, side)
    return matching


def _unlinked_runs(
    region: Region, side: Side, linked: list[int], at: Location
) -> dict[int, list[int]]:
    """Return the lines that follow each link, up to the next link or margin. The start is -1."""
    axis = axis_of(region.panel, side)
    margins = region.margin_rows if side == "row" else region.margin_columns
    labelled = {p: "" for p in (*margins, *_keyed(region, side)) if axis.texts(p)}
    start = region.panel.band.stop if side == "row" else region.panel.stub.stop
    is_stated = lines_in_block(region.panel.grid, at, side) is not None
    link_at = {position: k for k, position in enumerate(linked)}
    run: list[int] = []
    runs = {-1: run}
    for position in sorted({*linked, *lines_of_figures(region.panel, at, side, labelled)}):
        if position in link_at:
            run = runs[link_at[position]] = []
        elif not is_stated and _is_margin(axis.texts(position), side):
            run = []
        elif position >= start:
            run.append(position)
    return runs


def without_parents(matching: Matching) -> Matching:
    """Return the matching without the lines that are sums of others in both tables."""
    for side in SIDES:
        supply, use = matching.frames()
        lines = Lines((view_of(use, side), view_of(supply, side)), use.precision)
        codes = matching.names(side).codes
        parents = find_parents(lines, codes, False)
        links = matching.links[side]
        matching = _without_links(matching, side, [links[k] for k in parents])
        matching = replace(matching, parents=[*matching.parents, *(codes[k] for k in parents)])
    return matching


def _without_links(matching: Matching, side: Side, gone: Sequence[Link]) -> Matching:
    """Return the matching with these lines gone altogether, and not made margins."""
    return replace(
        matching.with_links(side, [link for link in matching.links[side] if link not in gone]),
        supply=_without_side(matching.supply, side, {link.in_supply for link in gone}),
        use=_without_side(matching.use, side, {link.in_use for link in gone}),
    )


def _without_side(region: Region, side: Side, positions: Collection[int]) -> Region:
    if side == "row":
        return _without_lines(region, positions, ())
    return _without_lines(region, (), positions)
