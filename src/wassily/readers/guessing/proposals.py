"""Propose where a search may start, from the ways in which a panel's labels match."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import mode

from wassily.errors import InputError
from wassily.readers.cells import NIL, TEXT
from wassily.readers.grid import is_number
from wassily.readers.guessing.labels import MAX_MARGINS
from wassily.readers.guessing.panels import Panel
from wassily.readers.layout.axes import Axis, Form, Pairing, loose, pairings

_SAMPLED = 200
"""Enough rows and columns to tell figures from words."""
_MAX_ROWS_OF_ONE_SECTOR = 6
_MAX_COLUMNS_OF_ONE_SECTOR = 8
_MAX_ROWS_PER_SECTOR = 4
"""A use table has up to three products for each industry. More rows that match none are a list."""
_MATCHING_SHARE = 0.3
_MAX_UNMATCHED = 20
_RIVAL_SHARE = 0.6
"""A match of fewer lines than this share of the best is a coincidence, and contradicts nothing."""
_COUNTING_SHARE = 0.9
"""A line that numbers the others may skip a few, at the breaks between pages."""


def matched(panel: Panel) -> tuple[Panel, list[Pairing]] | None:
    """Return the ways in which a panel's rows match its columns, those of most lines first."""
    if _is_long_list(panel):
        return None
    matches = [*_within_own_region(panel), *pairings(panel.rows, panel.columns, panel.could_head)]
    matches = [match.beyond_headers() for match in matches]
    matches = sorted((match for match in matches if match.count), key=lambda match: -match.count)
    if not matches or not _holds_figures(panel, matches[0]):
        return None
    # The first lines of figures may have been tried as labels.
    rows = _with_lines_before(panel.rows, min(matches[0].seconds))
    columns = _with_lines_before(panel.columns, min(matches[0].firsts))
    matches = [
        match
        for match in matches
        if set(match.first.lines) <= set(rows.lines)
        and set(match.second.lines) <= set(columns.lines)
    ]
    if not matches:
        return None
    return replace(panel, rows=rows, columns=columns), matches


def _is_long_list(panel: Panel) -> bool:
    """Say from its first rows whether a panel that is far taller than it is wide is no table."""
    sample_size = _SAMPLED + 2 * _MAX_ROWS_PER_SECTOR * len(panel.columns.positions)
    if len(panel.rows.positions) <= 2 * sample_size:
        return False
    first_rows = panel.rows.only(panel.rows.positions[:sample_size])
    matches = pairings(first_rows, panel.columns, panel.could_head)
    return not matches or is_coincidence(matches[0])


def _with_lines_before(axis: Axis, first_figure: int) -> Axis:
    lines = {line: texts for line, texts in axis.lines.items() if line < first_figure}
    return Axis(axis.positions, lines)


def _holds_figures(panel: Panel, pairing: Pairing) -> bool:
    if pairing.count == 1 and (
        len(panel.rows.positions) > _MAX_ROWS_OF_ONE_SECTOR
        or len(panel.columns.positions) > _MAX_COLUMNS_OF_ONE_SECTOR
    ):
        return False
    cells = panel.grid.kinds[list(pairing.firsts)[:_SAMPLED]][:, list(pairing.seconds)[:_SAMPLED]]
    if is_number(cells).any() or (cells == NIL).all():
        return True
    return bool(pairing.count > 1 and (cells != TEXT).mean() > 0.5 and cells.any())


def _within_own_region(panel: Panel) -> Iterator[Pairing]:
    """Yield the matches of one region's rows with its own columns, among those of many regions.

    One line of labels then has the region on most rows, and another has the sector.
    """
    lines = panel.rows.lines
    for region_line, regions in lines.items():
        region = mode(regions)
        if not region[:1].isalpha() or 2 * regions.count(region) <= len(regions):
            continue
        for line, texts in lines.items():
            for separator in ("", "_") if line != region_line else ():
                keys = [loose(region + separator + text) if text else "" for text in texts]
                form = Form((line,), 2, keys)
                yield from _matches_of(form, panel)


def _matches_of(form: Form, panel: Panel) -> Iterator[Pairing]:
    for across in panel.columns.forms:
        shared = form.distinct & across.distinct
        if across.strictness == form.strictness and not across.affix and len(shared) > 1:
            rows = zip(panel.rows.positions, form.keys, strict=True)
            columns = zip(panel.columns.positions, across.keys, strict=True)
            yield Pairing(
                form,
                across,
                {row: key for row, key in rows if key in shared},
                {column: key for column, key in columns if key in shared},
            )


def is_coincidence(pairing: Pairing) -> bool:
    """Say whether so few labels match that the panel is plainly no table.

    The products and industries of a use table share a few names. So do the numbers of a list's
    lines and its figures.
    """
    labelled = min(len(pairing.first.distinct), len(pairing.second.distinct))
    if pairing.count < min(_MATCHING_SHARE * labelled, labelled - _MAX_UNMATCHED):
        return True
    most_rows = MAX_MARGINS + _MAX_ROWS_PER_SECTOR * pairing.count
    if all(map(str.isdigit, pairing.firsts.values())):
        return sum(map(str.isdigit, pairing.first.distinct)) > most_rows
    return pairing.count < 3 and len(pairing.first.distinct) > most_rows


def likeliest_first(matches: list[Pairing]) -> list[Pairing]:
    """Return the different ways to pair the lines: by code or by name, and then by number."""
    rivals = [match for match in matches if match.count >= _RIVAL_SHARE * matches[0].count]
    true_matches = [match for match in rivals if not _is_code_to_line_number(match)] or rivals
    best = true_matches[0]
    if best.is_ordinal:
        by_code = [match for match in true_matches if match.is_numbered and not match.is_ordinal]
        by_name = [match for match in true_matches if contradicts(match, best)]
        best = [*by_code, *by_name, best][0]
    distinct = [best]
    for match in true_matches:
        if all(match.partners != other.partners for other in distinct):
            distinct.append(match)
    return distinct


def contradicts(other: Pairing, best: Pairing) -> bool:
    """Say whether plain codes or names give some rows other columns than the best match does."""
    if other.first.affix or other.second.affix or other.is_ordinal:
        return False
    return len(disputed_rows(other, best)) > 1


def disputed_rows(other: Pairing, best: Pairing) -> list[int]:
    """Return the rows that two matches pair with different columns."""
    partners = best.partners
    return [row for row, column in other.partners.items() if partners.get(row, column) != column]


def _is_code_to_line_number(pairing: Pairing) -> bool:
    """Say whether codes on one axis equal some of the numbers that count the other's lines."""
    if not pairing.is_numbered or _counts_lines(pairing.first) == _counts_lines(pairing.second):
        return False
    numbers = sorted(int(key) for key in set(pairing.firsts.values()) if _is_line_number(key))
    return any(later - earlier > 1 for earlier, later in pairwise(numbers))


def _counts_lines(form: Form) -> bool:
    numbers = [int(key) for key in form.keys if _is_line_number(key)]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    return bool(steps) and steps.count(1) >= _COUNTING_SHARE * len(steps)


def _is_line_number(key: str) -> bool:
    return key.isdecimal() and len(key) < 9


def disagreement(panel: Panel, best: Pairing, other: Pairing) -> InputError:
    """Return the error for codes and labels that pair the lines differently."""
    grid = panel.grid
    row = disputed_rows(other, best)[0]
    texts = [grid.text(row, match.first.lines[-1]) for match in (best, other)]
    places = [grid.place(match.second.lines[-1], match.partners[row]) for match in (best, other)]
    return InputError(
        f'In {grid.title}, codes and labels disagree: one row has both "{texts[0]}" and '
        f'"{texts[1]}", which head different columns ({places[0]} and {places[1]}). No sum shows '
        "which is right. Correct the headers."
    )
