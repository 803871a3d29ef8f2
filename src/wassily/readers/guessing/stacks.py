"""Take apart the tables that share one header: stacked years, or domestic and imported rows."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from wassily.errors import InputError
from wassily.phrases import list_of, shorten
from wassily.readers.cells import MARK, NIL
from wassily.readers.guessing.panels import Panel, data_lines
from wassily.readers.layout.axes import Axis, Pairing, filled_forward, loose
from wassily.readers.vocabulary import fold, hint, is_only_hints

Keyed = dict[int, str]
Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Section:
    """One run through the classification."""

    keys: Keyed
    name: str
    is_imports: bool


@dataclass(frozen=True, eq=False)
class Region:
    """One run of keyed rows across one run of keyed columns, and the lines of figures around."""

    panel: Panel
    pairing: Pairing
    rows: Keyed
    columns: Keyed
    margin_rows: list[int]
    margin_columns: list[int]
    neighbours: list[Section] = field(default_factory=list)
    """Other runs through the classification that share these margins."""
    select: Mapping[str, str] = field(default_factory=dict)

    def keeping(self, rows: Collection[int], columns: Collection[int]) -> "Region":
        """Return the region of these lines. Its others join the margins."""
        down = {row: self.rows.get(row, f"#{row}") for row in rows}
        across = {column: self.columns.get(column, f"#{column}") for column in columns}
        keys = set(down.values())
        loose_rows = (
            r for other in self.neighbours for r, k in other.keys.items() if k not in keys
        )
        return replace(
            self,
            rows=down,
            columns=across,
            margin_rows=sorted({*self.margin_rows, *self.rows, *loose_rows} - set(down)),
            margin_columns=sorted({*self.margin_columns, *self.columns} - set(across)),
            neighbours=[
                replace(other, keys={row: key for row, key in other.keys.items() if key in keys})
                for other in self.neighbours
            ],
        )

    def without(self, rows: Collection[int], columns: Collection[int]) -> "Region":
        """Return the region with these lines gone altogether."""
        kept = self.keeping(
            [row for row in self.rows if row not in rows],
            [column for column in self.columns if column not in columns],
        )
        return replace(kept, margin_rows=self.margin_rows, margin_columns=self.margin_columns)

    def squared(self) -> "Region":
        """Return the lines whose keys are on both axes, with the columns in the rows' order."""
        where = {key: column for column, key in self.columns.items()}
        rows = [row for row, key in self.rows.items() if key in where]
        return self.keeping(rows, [where[self.rows[row]] for row in rows])

    def paired(self, pairs: Iterable[Pair]) -> "Region":
        """Return the square region in which these rows go with these columns."""
        pairs = sorted(pairs)
        return self.keeping([row for row, _ in pairs], [column for _, column in pairs])

    @cached_property
    def pairs(self) -> list[Pair]:
        """Each row with its column, in a square region."""
        return list(zip(self.rows, self.columns, strict=True))

    @property
    def extent(self) -> str:
        """The range that holds the keyed lines."""
        return self.panel.grid.extent(self.rows, self.columns)

    def overlaps(self, pin: str | None) -> bool:
        """Say whether any of it lies in a pinned range."""
        if pin is None:
            return True
        rows, columns = self.panel.grid.within(pin, "block")
        return bool(self.rows.keys() & set(rows) and self.columns.keys() & set(columns))


def regions(panel: Panel, pairing: Pairing, select: Mapping[str, str]) -> Iterator[list[Region]]:
    """Yield the regions of a panel. Those that share their margins come together."""
    unmatched = _margin_keys(panel.rows, pairing.firsts)
    unmatched |= _margin_keys(panel.columns, pairing.seconds)
    rows = {row: key for row, key in pairing.firsts.items() if key not in unmatched}
    columns = {column: key for column, key in pairing.seconds.items() if key not in unmatched}
    if not (rows and columns):
        return
    tags = dict.fromkeys(rows, pairing.first.affix)
    for affix, keys in _other_prefixes(panel, pairing, rows):
        rows = dict(sorted({**rows, **keys}.items()))
        tags |= dict.fromkeys(keys, affix)
    all_rows, all_columns = data_lines(panel, rows, columns)
    column_runs = _runs(panel, pairing, columns, "column")
    edges = [0, *map(min, column_runs[1:]), all_columns[-1] + 1]
    selectors = _selectors(panel, pairing, rows, min(columns), select)
    for chosen, selected_rows, pool, imports in _selections(selectors, rows, all_rows, select):
        sections = [
            Section(run, tag, _is_imports(panel, run, tag, selected_rows))
            for tag in dict.fromkeys(tags[row] for row in selected_rows)
            for run in _runs(
                panel,
                pairing,
                {r: key for r, key in selected_rows.items() if tags[r] == tag},
                "row",
            )
        ]
        sections.sort(key=lambda section: min(section.keys))
        unkeyed = [row for row in pool if row not in rows]
        for cluster, below in _clusters(panel, sections, unkeyed, min(columns)):
            mains = [section for section in cluster if not section.is_imports] or cluster
            others = [[other for other in cluster + imports if other is not m] for m in mains]
            for run, start, stop in zip(column_runs, edges, edges[1:], strict=False):
                beside = [c for c in all_columns if start <= c < stop and c not in run]
                yield [
                    Region(panel, pairing, main.keys, run, below, beside, rest, chosen)
                    for main, rest in zip(mains, others, strict=True)
                ]


def _margin_keys(axis: Axis, keyed: Keyed) -> set[str]:
    """Return the keys, such as Total or _Z, that stand on several lines named as margins."""
    counts = Counter(keyed.values())
    named = Counter[str]()
    usual = np.median(list(counts.values()))
    positions = list(keyed)
    for position, following in zip_longest(positions, positions[1:]):
        key = keyed[position]
        if counts[key] == 1:
            continue
        is_last_of_run = following is None or keyed[following] == keyed[positions[0]]
        if counts[key] == usual and not is_last_of_run and not hint(axis.texts(following), "row"):
            continue  # it stands among the sectors of each table, so its sums must decide
        texts = axis.texts(position)
        name = hint(texts, "row")
        if name.total and any(map(is_only_hints, texts)):
            named[key] += counts[key]
        elif name and counts[key] > usual + 1:
            named[key] += 1
    return {key for key, count in named.items() if 2 * count > counts[key]}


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
        grid = panel.grid
        axis = panel.rows if side == "row" else panel.columns
        first, second = [p for p, key in keyed.items() if key == repeated[0]][:2]
        line = (pairing.first if side == "row" else pairing.second).lines[-1]
        cells = [grid.place(*((p, line) if side == "row" else (line, p))) for p in (first, second)]
        others = f" So are {len(repeated) - 1} other codes." if len(repeated) > 1 else ""
        raise InputError(
            f'In {grid.title}, the {side} code "{shorten(axis.along(line, [first])[0])}" is a '
            f"duplicate ({list_of(cells)}).{others} Give each sector one row and one column, with "
            "a code of its own."
        )
    return runs


def _selectors(
    panel: Panel, pairing: Pairing, rows: Keyed, first_column: int, select: Mapping[str, str]
) -> dict[str, Keyed]:
    """Return the columns beside the codes, such as Year, that say which table a row is in."""
    grid = panel.grid
    positions = list(panel.rows.positions)
    asked = {fold(key): key for key in select}
    repeats = len(set(rows.values())) < len(rows)
    selectors: dict[str, Keyed] = {}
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
            selectors[name or " ".join(heading[-1].split())] = values
    if missing := [key for key in select if key not in selectors]:
        names = [text for column in panel.stub for text in panel.heading(column)[-1:]]
        raise InputError(
            f'{grid.title} has no column "{missing[0]}" to select by. Beside the table it has '
            f"{list_of(map(shorten, names), 8) or 'no named column'}."
        )
    return selectors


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
                f'No rows have {name} = "{select[name]}". Choose from {list_of(present, 40)}.'
            )
    rest = {key: other for key, other in selectors.items() if key != name}
    for value in options:
        selected_rows = {row: key for row, key in rows.items() if values[row] == value}
        open_rows = [
            r
            for r in pool
            if values[r] == value or values[r] in imported or values[r] not in present
        ]
        imports = [
            Section({r: key for r, key in rows.items() if values[r] == other}, other, True)
            for other in imported
            if other != value
        ]
        choice = {name: value} if name in select or len(options) > 1 else {}
        for further, inner_rows, inner_pool, more in _selections(
            rest, selected_rows, open_rows, select
        ):
            yield choice | further, inner_rows, inner_pool, imports + more


def _names_imports(text: str) -> bool:
    return hint([text], "row").role == "imports" and not hint([text], "row").total


def _is_imports(panel: Panel, run: Keyed, tag: str, all_keys: Keyed) -> bool:
    if len(run) == len(all_keys):
        return False
    first = min(run)
    heading = []
    if first - 1 in panel.rows.offset and first - 1 not in all_keys:
        kinds = panel.grid.kinds[first - 1, panel.stub.stop :]
        if not ((kinds > NIL) & (kinds < MARK)).any():
            heading = panel.rows.texts(first - 1)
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
