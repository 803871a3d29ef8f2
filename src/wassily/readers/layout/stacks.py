"""Take apart the tables that share one header: stacked years, or domestic and imported rows."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from wassily.errors import InputError
from wassily.phrases import listed, shortened
from wassily.readers.cells import MARK, NIL
from wassily.readers.layout.axes import Pairing, filled_forward, loose
from wassily.readers.layout.hints import fold, hint, is_only_hints
from wassily.readers.layout.panels import Panel, data_lines

Keyed = dict[int, str]


@dataclass(frozen=True, eq=False)
class Section:
    """One run through the classification."""

    keys: Keyed
    name: str
    is_imports: bool


@dataclass(frozen=True, eq=False)
class Block:
    """Rows matched one to one with columns, and the other lines of figures around them."""

    panel: Panel
    pairing: Pairing
    pairs: list[tuple[int, int]]
    margin_rows: list[int]
    margin_columns: list[int]
    neighbours: list[Section] = field(default_factory=list)
    """Other runs through the classification that share these margins."""
    select: Mapping[str, str] = field(default_factory=dict)

    @property
    def extent(self) -> str:
        """The range that holds the matched lines."""
        return self.panel.grid.extent(*zip(*self.pairs, strict=True))


def blocks(panel: Panel, pairing: Pairing, select: Mapping[str, str]) -> Iterator[list[Block]]:
    """Yield the blocks in a panel. Those that share their margins come together."""
    rows, columns = _without_repeated_totals(panel, pairing)
    if not rows:
        return
    tags = dict.fromkeys(rows, pairing.first.affix)
    for affix, keys in _other_prefixes(panel, pairing, rows):
        rows = dict(sorted({**rows, **keys}.items()))
        tags |= dict.fromkeys(keys, affix)
    all_rows, all_columns = data_lines(panel, rows, columns)
    column_runs = _runs(panel, pairing, columns, "column")
    selectors = _selectors(panel, pairing, rows, min(columns), select)
    for chosen, own, pool, imports in _selections(selectors, rows, all_rows, select):
        sections = [
            Section(run, tag, _is_imports(panel, run, tag, own))
            for tag in dict.fromkeys(tags[row] for row in own)
            for run in _runs(
                panel, pairing, {r: key for r, key in own.items() if tags[r] == tag}, "row"
            )
        ]
        sections.sort(key=lambda section: min(section.keys))
        for cluster, margin in _clusters(
            panel, sections, [r for r in pool if r not in rows], min(columns)
        ):
            mains = [section for section in cluster if not section.is_imports] or cluster
            for i, run in enumerate(column_runs):
                start = min(run) if i else 0
                stop = min(column_runs[i + 1]) if i + 1 < len(column_runs) else all_columns[-1] + 1
                beside = [c for c in all_columns if start <= c < stop]
                found = (
                    _block(
                        Block(panel, pairing, [], margin, beside, imports, chosen),
                        main,
                        cluster,
                        run,
                    )
                    for main in mains
                )
                yield [block for block in found if block.pairs]


def _block(frame: Block, main: Section, cluster: list[Section], columns: Keyed) -> Block:
    """Pair one section with one run of columns. A line with no partner joins the margins."""
    where = {key: column for column, key in columns.items()}
    paired = set(where) & set(main.keys.values())
    loose_rows = [
        row for section in cluster for row, key in section.keys.items() if key not in paired
    ]
    return replace(
        frame,
        pairs=[(row, where[key]) for row, key in main.keys.items() if key in paired],
        margin_rows=sorted([*frame.margin_rows, *loose_rows]),
        margin_columns=[c for c in frame.margin_columns if columns.get(c) not in paired],
        neighbours=[
            replace(section, keys={row: key for row, key in section.keys.items() if key in paired})
            for section in [*cluster, *frame.neighbours]
            if section is not main
        ],
    )


def _without_repeated_totals(panel: Panel, pairing: Pairing) -> tuple[Keyed, Keyed]:
    """Unmatch labels such as "Total" that occur more than once."""
    dropped = set()
    for axis, keyed in ((panel.rows, pairing.firsts), (panel.columns, pairing.seconds)):
        counts = Counter(keyed.values())
        dropped |= {
            key
            for position, key in keyed.items()
            if counts[key] > 1
            and hint(axis.texts(position), "row").total
            and any(map(is_only_hints, axis.texts(position)))
        }
    return (
        {row: key for row, key in pairing.firsts.items() if key not in dropped},
        {column: key for column, key in pairing.seconds.items() if key not in dropped},
    )


def _other_prefixes(panel: Panel, pairing: Pairing, rows: Keyed) -> Iterator[tuple[str, Keyed]]:
    """Yield further runs through the classification under another prefix, such as IMP_."""
    wanted = {loose(key): key for key in rows.values()}
    taken = set(rows)
    for form in panel.rows.forms:
        if form.lines == pairing.first.lines and form.strictness == 2 and not form.is_label_part:
            keys = {
                row: wanted[key]
                for row, key in zip(panel.rows.positions, form.keys, strict=True)
                if key in wanted and row not in taken
            }
            if len(set(keys.values())) >= max(2, 0.8 * len(wanted)):
                taken |= set(keys)
                yield form.affix, keys


def _runs(panel: Panel, pairing: Pairing, keyed: Keyed, side: str) -> list[Keyed]:
    """Split the lines wherever the classification starts again. A few repeats are a mistake."""
    counts = Counter(keyed.values())
    repeated = [key for key, count in counts.items() if count > 1]
    runs: list[Keyed] = [{}]
    seen: set[str] = set()
    for position, key in keyed.items():
        if key in seen:
            runs.append({})
            seen = set()
        runs[-1][position] = key
        seen.add(key)
    if repeated and min(map(len, runs)) < max(2, 0.7 * len(counts)):
        grid, axis = panel.grid, panel.rows if side == "row" else panel.columns
        first, second = [p for p, key in keyed.items() if key == repeated[0]][:2]
        line = (pairing.first if side == "row" else pairing.second).lines[-1]
        cells = [grid.place(*((p, line) if side == "row" else (line, p))) for p in (first, second)]
        others = f" So are {len(repeated) - 1} other codes." if len(repeated) > 1 else ""
        raise InputError(
            f'In {grid.title}, the {side} code "{shortened(axis.along(line, [first])[0])}" is a '
            f"duplicate ({listed(cells)}).{others} Give each sector one row and one column, with "
            "a code of its own."
        )
    return runs


def _selectors(
    panel: Panel, pairing: Pairing, rows: Keyed, first_column: int, select: Mapping[str, str]
) -> dict[str, Keyed]:
    """Return the columns beside the codes, such as Year, that say which table a row is in."""
    grid, positions = panel.grid, list(panel.rows.positions)
    asked = {fold(key): key for key in select}
    repeats = len(set(rows.values())) < len(rows)
    found: dict[str, Keyed] = {}
    for column in range(panel.stub.start, min(first_column, panel.stub.stop + 4)):
        heading = panel.heading(column)
        name = next((asked[fold(text)] for text in heading if fold(text) in asked), None)
        if column in pairing.first.lines or not (name or (repeats and heading)):
            continue
        values = dict(
            zip(positions, filled_forward([grid.text(r, column) for r in positions]), strict=True)
        )
        pairs = {(key, values[row]) for row, key in rows.items()}
        distinct = len({value for _, value in pairs})
        classes = len(set(rows.values()))
        if name or (len(pairs) >= 1.5 * classes and len(pairs) >= 0.7 * classes * distinct):
            found[name or " ".join(heading[-1].split())] = values
    if missing := [key for key in select if key not in found]:
        names = [text for column in panel.stub for text in panel.heading(column)[-1:]]
        raise InputError(
            f'{grid.title} has no column "{missing[0]}" to select by. Beside the table it has '
            f"{listed(map(shortened, names), 8) or 'no named column'}."
        )
    return found


def _selections(
    selectors: dict[str, Keyed], rows: Keyed, pool: list[int], select: Mapping[str, str]
) -> Iterator[tuple[dict[str, str], Keyed, list[int], list[Section]]]:
    """Yield each choice of values, its rows, the rows open to it, and its rows of imports."""
    if not selectors:
        yield {}, rows, pool, []
        return
    # Imports are set aside last, when the year and country are settled.
    name = min(
        selectors, key=lambda key: any(_names_imports(v) for v in set(selectors[key].values()))
    )
    values = selectors[name]
    present = list(dict.fromkeys(values[row] for row in rows))
    imported = [value for value in present if _names_imports(value)]
    options = [value for value in present if value not in imported] or present
    if name in select:
        options = [value for value in present if loose(value) == loose(select[name])]
        if not options:
            raise InputError(
                f'No rows have {name} = "{select[name]}". Choose from {listed(present, 40)}.'
            )
    rest = {key: other for key, other in selectors.items() if key != name}
    for value in options:
        own = {row: key for row, key in rows.items() if values[row] == value}
        open_ = [
            r
            for r in pool
            if values[r] == value or values[r] in imported or values[r] not in present
        ]
        imports = [
            Section({r: key for r, key in rows.items() if values[r] == other}, other, True)
            for other in imported
            if other != value
        ]
        for chosen, *inner, more in _selections(rest, own, open_, select):
            is_needed = name in select or len(options) > 1
            yield ({name: value} if is_needed else {}) | chosen, *inner, imports + more  # type: ignore[misc]


def _names_imports(text: str) -> bool:
    return hint([text], "row").role == "imports" and not hint([text], "row").total


def _is_imports(panel: Panel, run: Keyed, tag: str, all_keys: Keyed) -> bool:
    if len(run) == len(all_keys):
        return False
    first = min(run)
    heading = []
    if first - 1 in panel.rows.offset and first - 1 not in all_keys:
        kinds = panel.grid.kinds[first - 1, panel.stub.stop :]
        heading = [] if ((kinds > NIL) & (kinds < MARK)).any() else panel.rows.texts(first - 1)
    return any(
        map(_names_imports, [tag, *heading, *filter(is_only_hints, panel.rows.texts(first))])
    )


def _clusters(
    panel: Panel, sections: list[Section], margin: list[int], first_column: int
) -> Iterator[tuple[list[Section], list[int]]]:
    """Group the sections that have no margins of their own between them."""
    cells = np.nan_to_num(panel.grid.numbers[:, first_column : first_column + 3])
    clusters = [[sections[0]]]
    for section in sections[1:]:
        last = clusters[-1][-1]
        subtotal = cells[list(last.keys)].sum(axis=0)
        between = [
            row
            for row in margin
            if max(last.keys) < row < min(section.keys)
            and cells[row].any()
            and not np.allclose(cells[row], subtotal, rtol=0.01)
        ]
        if between and not section.is_imports:
            clusters.append([])
        clusters[-1].append(section)
    starts = [0, *(min(cluster[0].keys) for cluster in clusters[1:]), len(cells)]
    for cluster, start, stop in zip(clusters, starts, starts[1:], strict=False):
        yield cluster, [row for row in margin if start <= row < stop]
