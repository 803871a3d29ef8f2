"""Find a table's title, period, unit and prices in the words above it.

A wrong period or unit would be printed on every page of a release, so whatever could be two things
is left blank, for the job's [release] to state.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wassily.phrases import shorten
from wassily.publication.values import prices_in_words
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.layout import Layout
from wassily.readers.layout.prices import mentions_volumes, prices_in, prices_of_dimensions
from wassily.readers.vocabulary import fold, mentions, says
from wassily.tables.table import Heading, Note, Subject

_MOST_LINES = 12  # above the labels. What stands higher belongs to something else
_MOST_TEXTS = 3  # in a line of the heading. A line with more holds the labels of columns
_MOST_CELLS = 200  # of a line. A title that is printed on every page repeats within so many
_LONGEST_TITLE = 200
_LONGEST_UNIT = 60  # a longer phrase is a sentence that only mentions money

_YEAR = r"(?:19[2-9]|20[0-9])[0-9]"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_PERIOD = re.compile(
    rf"(?i)(?<![0-9A-Z.,/])(?:(?:(?:fiscal|financial) )?year (?:ended|ending|to) (?:\d\d? )?"
    rf"{_MONTH} |(?:fiscal|financial) year |Q[1-4] ?|FY ?)?{_YEAR}"
    rf"(?:[ -]?Q[1-4]|\s?[-–/]\s?(?:{_YEAR}|[0-9]{{2}}))?(?![0-9A-Z]|[.,][0-9])"
)
_OTHER_YEARS = re.compile(
    rf"(?i)\b(?:esa|sec|sna|scn|sic|cpa|cpc|nace|naics|isic|anzsic|base|basis|blue book|census"
    rf"|edition|version|revision|vintage|benchmark)(?: year)?[ :=-]{{0,2}}{_YEAR}"
    rf"|{_YEAR} ?(?:년 )?(?:=|prices|dollars|가격|edition|release|revision|blue|census)"
    rf"|{_YEAR} benchmark revision"
    rf"|{_YEAR} (?:naics|sic|sna)\b(?!\W{{0,2}}{_YEAR})"
    rf"|\b(?:prices of|pre[cçi]+os de|prix de|preisen von) {_YEAR}"
    rf"|\b(?:published|released|updated|revised)\b.*|[0-9]{{1,2}}[./-][0-9]{{1,2}}[./-]{_YEAR}"
    rf"|{_YEAR}-[0-9]{{2}}-[0-9]{{2}}"
)
"""Those of a classification, a price base or an edition."""
_PERIOD_WORDS = re.compile(
    r"(?i)\b(?:(?:calendar |reference |data )?year|period|a[nñ]o|ann[eé]e|jahr|tahun|rok|for|in|at"
    r"|(?:basic|current) prices|provisional|final|\(?[a-z]\))|[년年]"
)
"""All that may stand beside the period, on a line that does not name the table."""
_REMARK_ROWS = 20
"""Enough to pass a typed table's margins, and reach its footnotes."""
_REMARK = re.compile(
    r"(?i)^\W*(?:notes?|nb|sources?|see|contact|fuente|fonte|quelle|nota)\b|[©@\\]|//|(?:^|\s)~?/\w+/"
    r"|\b(?:is|are|was|were|has|have|may not|contains?|replaces?|supersedes?|excludes|includes)\b"
)
"""A sentence, a credit or an address. Whatever it mentions, it is no part of the heading."""
_FIGURE = re.compile(rf"(?<![0-9.,])(?!{_YEAR}\b|1?0?[ .,]?000)[0-9]")
_PHRASES = re.compile(r"[;()（）\[\]]|,(?![0-9])|\s[-–—]\s|\s{2,}")
_UNIT_LEAD = re.compile(
    r"(?i)^.*?(?:\b(?:in|en|em|dalam)\s|"
    r"(?:units?|unidade?[\w ]*|einheit|단위|单位|単位)\s*[:：])\s*"
)
_AT_PRICES = re.compile(r"(?i)\s+at\s.*")
SDMX_UNITS = {
    "mio_eur": "€ million",
    "mio_nac": "millions of national currency",
    "mio_usd": "US$ million",
}
_DIMENSIONS = {
    "period": re.compile(r"time([ _]period)?|year|period|ano|annee|jahr"),
    "unit": re.compile(r"unit([ _]measure)?"),
    "geo": re.compile(r"geo|ref[ _]area"),
}


def heading_above(layout: Layout, codes: Sequence[str]) -> Heading:
    """Return what the sheet says of a block whose rows have these codes."""
    grid = layout.grid
    if grid.source_line is not None:
        heading = heading_in(list(grid.preamble))
        stated = _of_dimensions(grid.dimensions)
        stated["prices"] = prices_of_dimensions(grid.dimensions) or heading.prices
    else:
        lines = list(_lines_above(layout))
        heading = heading_in(lines)
        stated = _of_dimensions({**_year_beside(layout), **layout.select})
        texts = [*_texts_above(layout), grid.sheet or "", *layout.select.values()]
        stated["prices"] = prices_in(texts)
        if not any(_periods(lines)):
            heading = replace(heading, period=_only(_periods([grid.sheet or ""])))
    if not heading.subject and all(fold(code).startswith("cpa") for code in codes):
        heading = replace(heading, subject="product")
    return replace(heading, **stated)  # type: ignore[arg-type]


def title_words(layout: Layout) -> str:
    """Return the words above a block that may say what kind of table it is."""
    if layout.grid.source_line is not None:
        lines = list(layout.grid.preamble)
    else:
        lines = list(_lines_above(layout))
    return "; ".join(line for line in lines if not _REMARK.search(line))


def heading_in(lines: Sequence[str]) -> Heading:
    """Return the heading that some lines of text make."""
    lines = [line for line in lines if not _REMARK.search(line)]
    units = {line: unit for line in lines if (unit := _unit(line))}
    plain = [_without(line, units.get(line, "")) for line in lines]
    titles = [line for line in plain if mentions("table_title", line)]
    dated = [line for line in plain if line in titles or _is_only_a_period(line)]
    return Heading(
        title=shorten(_title(titles), _LONGEST_TITLE),
        period=_only(_periods(dated)),
        unit=_only(units.values()),
        subject=_subject(" ".join(lines)),
        prices=prices_in(lines),
        is_in_volume=mentions_volumes(lines),
    )


def heading_note(heading: Heading) -> Iterator[Note]:
    """Yield the note on a heading, unless it is empty."""
    facts = []
    if heading.title:
        facts.append(f'Title: "{heading.title}".')
    if heading.period:
        facts.append(f"Period: {heading.period}.")
    if heading.unit:
        facts.append(f"Unit: {heading.unit.rstrip('.')}.")
    if heading.prices:
        facts.append(f"{prices_in_words(heading.prices)}.")
    if facts:
        yield Note("found", " ".join(facts))


def _lines_above(layout: Layout) -> Iterator[str]:
    grid = layout.grid
    left = min(layout.columns.sectors)
    right = max(layout.columns.sectors)
    for row in _rows_above(layout):
        columns = np.flatnonzero(grid.kinds[row])[:_MOST_CELLS].tolist()
        if not columns:
            continue
        texts = list(dict.fromkeys(_spaced(grid, row, column) for column in columns))
        is_labels = _labels_columns(layout, row)
        if len(texts) <= _MOST_TEXTS and not is_labels:
            is_over_margins = columns[0] > right  # it may head some of them, and not the table
            yield from (_unit(text) if is_over_margins else text for text in texts)
        elif columns[0] < left and _describes_table(texts[0]):
            yield texts[0]  # in the corner
        elif not is_labels:  # a band across the block may give its unit
            yield _unit(_spaced(grid, row, left))


def _texts_above(layout: Layout) -> Iterator[str]:
    """Yield every text above a block or to its left that is no remark, also in a band of labels."""
    grid = layout.grid
    right = max(layout.columns.sectors)
    for row in _rows_above(layout):
        for column in np.flatnonzero(grid.kinds[row, : right + 1])[:_MOST_CELLS].tolist():
            text = _spaced(grid, row, column)
            if not _REMARK.search(text):
                yield text


def _describes_table(text: str) -> bool:
    """Say whether a text gives a table's title, its unit or its scale."""
    entries = "table_title", "coefficients", "per_cent", "per_thousand"
    return bool(_unit(text)) or any(mentions(entry, text) for entry in entries)


def remarks_near(layout: Layout) -> str:
    """Return the words in the rows with no figures just above a block and below it."""
    grid = layout.grid
    first = min(layout.rows.sectors)
    last = max(layout.rows.sectors)
    above = range(max(0, first - _REMARK_ROWS), first)
    below = range(last + 1, min(last + _REMARK_ROWS, len(grid.kinds)))
    texts = []
    for row in (*above, *below):
        columns = np.flatnonzero(grid.kinds[row]).tolist()
        if len(columns) <= _MOST_TEXTS and not is_number(grid.kinds[row]).any():
            texts += [grid.text(row, column) for column in columns]
    return "; ".join(texts)


def _rows_above(layout: Layout) -> range:
    """Return the rows above a block's figures, back to those of any other table."""
    header = [*layout.columns.codes, *layout.columns.labels]
    stop = min(layout.rows.sectors)
    if header:
        stop = min(stop, max(header) + 1)
    start = max(0, stop - _MOST_LINES)
    for row in range(start, min(header, default=stop)):
        if is_number(layout.grid.kinds[row, layout.columns.sectors]).mean() > 0.5:
            start = row + 1
    return range(start, max(start, stop))


def _labels_columns(layout: Layout, row: int) -> bool:
    """Say whether a line names each of the sectors, or holds figures."""
    kinds = layout.grid.kinds[row, layout.columns.sectors]
    return bool(kinds.all() or is_number(kinds).sum() > 1) and len(kinds) > 1


def _spaced(grid: Grid, row: int, column: int) -> str:
    return re.sub(r"\s*\n\s*", " ", grid.text(row, column))


def _year_beside(layout: Layout) -> dict[str, str]:
    """Return the year that a column of labels gives on every row of the block."""
    rows = layout.rows.sectors
    for line in layout.rows.labels:
        first, *others = layout.texts("row", line, rows)
        if set(others) == {first} and _PERIOD.fullmatch(first):
            return {"year": first}
    return {}


def _of_dimensions(dimensions: Mapping[str, str]) -> dict[str, str]:
    """Return the period, unit and place that a long table gives on each of its lines."""
    stated = {
        key: value if key == "unit" else value.partition(":")[0].strip()
        for name, value in dimensions.items()
        for key, pattern in _DIMENSIONS.items()
        if pattern.fullmatch(fold(name)) and fold(value) not in ("", "_z")
    }
    if "unit" in stated:
        stated["unit"] = SDMX_UNITS.get(fold(stated["unit"].partition(":")[0]), stated["unit"])
    return stated


def _only(texts: Iterable[str]) -> str:
    distinct = {fold(text): text for text in texts}
    return distinct.popitem()[1] if len(distinct) == 1 else ""


def _unit(line: str) -> str:
    """Return the phrase that gives the scale of money, as the publisher wrote it."""
    if mentions("satellite", line) or re.search(r"\bper\b", fold(line)):
        return ""
    phrases = [
        _AT_PRICES.sub("", _UNIT_LEAD.sub("", phrase.strip())).strip(" :")
        for phrase in _PHRASES.split(line)
        if says("scale", phrase)
    ]
    units = [
        phrase
        for phrase in phrases
        if len(phrase) <= _LONGEST_UNIT and says("scale", phrase)
        if not (mentions("table_title", phrase) or _FIGURE.search(phrase) or ":" in phrase)
    ]
    return units[0].removesuffix(".") if len(units) == 1 else ""


def _without(line: str, unit: str) -> str:
    """Return a line less its unit, and the words and brackets that led to that."""
    if unit:
        lead = r"(?:[,;]\s*|\s[-–—]\s)?[(（\[]?(?:\b(?:in|en|em)\s)?"
        tail = r"\.?[)）\]]?" if re.search(rf"[(（\[](?:\w\w\s)?{re.escape(unit)}", line) else ""
        line = re.sub(lead + re.escape(unit) + tail, "", line, flags=re.IGNORECASE)
    return " ".join(line.split()).strip(",; ")


def _is_only_a_period(line: str) -> bool:
    rest = _PERIOD_WORDS.sub("", _PERIOD.sub("", _OTHER_YEARS.sub("", line)))
    return not any(map(str.isalnum, rest))


def _periods(lines: Iterable[str]) -> Iterator[str]:
    for line in lines:
        for period in _PERIOD.findall(_OTHER_YEARS.sub(" ", line)):
            first, *rest = map(int, re.findall(r"[0-9]{4}|(?<=[-–/])[0-9]{2}", period))
            if all(last % 100 == (first + 1) % 100 for last in rest):
                yield period
            else:  # a span of years is that of the whole publication
                yield from map(str, (first, *rest))


def _title(lines: list[str]) -> str:
    """Return the line that names the table. Of several, the first may name only the publication."""
    whole = [line for line in lines if len(re.findall(r"[^\W\d]+", line)) > 2 or not line.isascii()]
    return max(whole[:2], key=len, default="")


def _subject(text: str) -> Subject:
    by_product, by_industry = (mentions(f"by_{name}", text) for name in ("product", "industry"))
    if by_product == by_industry:
        return ""
    return "product" if by_product else "industry"
