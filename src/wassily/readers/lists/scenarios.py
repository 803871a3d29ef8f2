"""Read scenarios: a list of scenario, code and value, or a column of values for each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask
from wassily.errors import InputError
from wassily.job.location import Location
from wassily.job.questions import ScenarioLine, ScenarioList
from wassily.phrases import shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.cells import BLANK, NIL
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.columns import which_column
from wassily.readers.lists.inline import sector_of_line
from wassily.readers.lists.kinds import (
    LABEL,
    REMARK,
    SCENARIOS,
    SHARE_HEADINGS,
    UNIT,
    Kind,
)
from wassily.readers.lists.names import CodeBook, code_book, heading_key, unified
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.units import (
    may_hold_bare_percentages,
    require_units_of_table,
    units_in_list,
)
from wassily.tables.table import Table

_SHARE_AFTER_NAME = re.compile(r"(?i)\s*[(\[]share[)\]]$")
_HEADING_OF_FIGURES = re.compile(
    rf"{SHARE_HEADINGS}|(value|amount|change|change_in_\w+)(_?\(.*\))?"
)
_HEADING_OF_LEVELS = re.compile(
    r"((new|fixed|target|base|total)_)?(output|level)s?(_level|_\d{4})?"
)
_TINY_CHANGE = 0.01
"""Of a sector's output. An amount of at most one that is also below this is likely a share."""
_WORKBOOKS = (".xls", ".xlsx", ".xlsm", ".ods")


class _Column(NamedTuple):
    """One column of a file."""

    figures: Array
    """An output that is left blank is NaN."""
    is_share: Mask


class Changes(NamedTuple):
    """One entry for each figure that a list gives."""

    names: Sequence[str]
    """Those of all the scenarios, in order."""
    scenarios: Sequence[int]
    sectors: Sequence[int]
    figures: Array
    is_share: Mask

    def frame(self, sector_count: int, which: Mask, otherwise: float) -> pd.DataFrame:
        """Return some of the figures, with a row for each sector and a column for each scenario."""
        cells = np.full((sector_count, len(self.names)), otherwise)
        rows = np.array(self.sectors, dtype=int)[which]
        columns = np.array(self.scenarios, dtype=int)[which]
        cells[rows, columns] = self.figures[which]
        return pd.DataFrame(cells, columns=list(self.names))


def read_scenarios(given: ScenarioList, table: Table, remarks: Remarks) -> pd.DataFrame:
    """Return the change in each sector's final demand, with a column for each scenario."""
    key = "impacts.scenarios"
    changes = read_changes(given, key, SCENARIOS, table, remarks)
    if changes.is_share.any():
        text = (
            f"{key} gives a share, but a change in final demand is an amount. Give it in the "
            f"table's unit. To change a sector's output by a share, use impacts.fixed_outputs."
        )
        remarks.ask(InputError(text))
    demands = changes.frame(len(table.codes), ~np.isnan(changes.figures), otherwise=0.0)
    if _is_workbook(given) and remarks.rules.checks_what_goes_into_effects:
        remarks.doubts += _doubts_on_percent_cells(demands, given, table)
    return demands


def _doubts_on_percent_cells(demands: pd.DataFrame, given: ScenarioList, table: Table) -> list[str]:
    doubts = []
    for name, demand in zip(demands.columns, demands.to_numpy().T, strict=True):
        is_fraction = looks_like_share(demand, given, table) & (demand != 1)
        if is_fraction.any() and (is_fraction | (demand == 0)).all():
            doubts.append(
                f'In the scenario "{shorten(name, 40)}", every change is under one unit of money. '
                "If its cells show percentages, give amounts, or use impacts.fixed_outputs. If "
                "they are amounts, save the list as CSV."
            )
    return doubts


def looks_like_share(amounts: Array, given: ScenarioList, table: Table) -> Mask:
    """Say which amounts may be meant as shares. A workbook keeps a cell that shows -10% as -0.1."""
    sizes = np.abs(amounts)
    could_be_share = (sizes > 0) & (sizes <= 1)
    if _is_workbook(given):
        return could_be_share
    return could_be_share & (sizes < _TINY_CHANGE * table.scale)


def _is_workbook(given: ScenarioList) -> bool:
    return isinstance(given, Location) and given.file.suffix.lower() in _WORKBOOKS


def is_no_name(name: str) -> bool:
    """Say whether a scenario's name is only the heading of its figures, such as "change"."""
    return _HEADING_OF_FIGURES.fullmatch(heading_key(name)) is not None


def read_changes(
    given: ScenarioList, key: str, kind: Kind, table: Table, remarks: Remarks
) -> Changes:
    """Return the entries of a file, or of a list in the job."""
    if isinstance(given, Location):
        return _changes_in_file(given, kind, table, remarks)
    return _changes_in_job(given, key, code_book(table), remarks)


def _changes_in_job(
    lines: Sequence[ScenarioLine], key: str, book: CodeBook, remarks: Remarks
) -> Changes:
    names = unified([line.scenario for line in lines], remarks, key)
    sectors = []
    seen = set()
    for name, line in zip(names, lines, strict=True):
        if book.has(f"{name}.{line.code}"):
            raise InputError(
                f"{key} seems to name the sector {name}.{line.code}. Put a code with a dot in "
                f'quotes, as in "{name}.{line.code}".'
            )
        sectors.append(sector_of_line(line.region, line.code, book, key))
        if (name, sectors[-1]) in seen:
            raise InputError(f'{key} gives {line.code} twice in the scenario "{name}". Keep one.')
        seen.add((name, sectors[-1]))
    figures = np.array([line.value if line.share is None else line.share for line in lines])
    is_share = np.array([line.share is not None for line in lines])
    return _long_changes(names, sectors, figures, is_share)


def _long_changes(
    names: Sequence[str], sectors: Sequence[int], figures: Array, is_share: Mask
) -> Changes:
    positions = {name: k for k, name in enumerate(dict.fromkeys(names))}
    return Changes(list(positions), [positions[name] for name in names], sectors, figures, is_share)


def _changes_in_file(at: Location, kind: Kind, table: Table, remarks: Remarks) -> Changes:
    axes = Axes.of_table(table)
    book = axes.suppliers
    refine = partial(_with_scenario, book=book, remarks=remarks)
    kind = replace(kind, has_one_unit=not table.is_physical)
    records = read_list(at, kind, remarks, book.has, refine=refine)
    code = records["code"]
    sectors = records.positions(code, book)
    if not records.figures:
        raise InputError(
            f"{records.grid.title} has no column of figures. Give it the columns scenario, code "
            "and value."
        )
    units = units_in_list(records, sectors)
    columns = _columns_by_name(records, kind, remarks)
    figures = np.concatenate([column.figures for column in columns.values()])
    is_share = np.concatenate([column.is_share for column in columns.values()])
    if not is_share[~np.isnan(figures)].all():
        require_units_of_table(units, axes, remarks)
    if kind.fixes_outputs:
        remarks.doubts += _doubts_on_levels(records)

    scenario = records.get("scenario")
    if not scenario:
        records.distinct(sectors, code, "code")
        scenarios = np.arange(len(columns)).repeat(len(sectors)).tolist()
        return Changes(list(columns), scenarios, sectors * len(columns), figures, is_share)
    names = unified(records.texts(scenario), remarks, records.grid.title)
    if "" in names:
        place = records.place(names.index(""), scenario)
        raise InputError(f"{place} names no scenario. Fill it in.")
    if np.isnan(figures).any():
        place = records.place(int(np.isnan(figures).argmax()), records["value"])
        raise InputError(f"{place} gives no change in output. Fill it in, or delete the line.")
    records.distinct(list(zip(names, sectors, strict=True)), code, "scenario and code")
    return _long_changes(names, sectors, figures, is_share)


def _columns_by_name(records: Records, kind: Kind, remarks: Remarks) -> dict[str, _Column]:
    """Return a file's columns of figures. Without a column of scenarios, each is a scenario."""
    columns = {
        heading: _column_of_changes(records, heading, kind, remarks) for heading in records.figures
    }
    if records.get("share") not in ("", records.get("value")):
        return {records["value"]: _value_or_share(records, *columns.values())}
    without_unit = {_SHARE_AFTER_NAME.sub("", heading): one for heading, one in columns.items()}
    if kind.fixes_outputs and len(without_unit) == len(columns):
        return without_unit
    return columns


def _column_of_changes(records: Records, heading: str, kind: Kind, remarks: Remarks) -> _Column:
    figures = records.numbers(heading)
    is_of_shares = heading == records.get("share")
    if re.fullmatch(SHARE_HEADINGS, heading_key(heading)) or _SHARE_AFTER_NAME.search(heading):
        is_of_shares = True
    is_blank = np.isin(records.grid.kinds[records.rows, records.headings[heading]], (BLANK, NIL))
    has_percent_sign = np.array(["%" in text for text in records.texts(heading)])
    if may_hold_bare_percentages(records, heading):
        remedy = "Give amounts, in the table's unit, with no sign of a percentage."
        if kind.fixes_outputs:
            remedy = 'Write each as -5%, or as -0.05 under the heading "share" alone.'
        remarks.ask(
            InputError(f'In {records.grid.title}, "{heading}" may hold percentages. {remedy}')
        )
    if not kind.fixes_outputs:
        return _Column(figures, np.full(len(figures), is_of_shares))
    return _Column(np.where(is_blank, np.nan, figures), has_percent_sign | is_of_shares)


def _value_or_share(records: Records, first: _Column, second: _Column) -> _Column:
    """Return one column for the two of values and of shares. A line fills in one of them."""
    has_first = ~np.isnan(first.figures)
    has_both = has_first & ~np.isnan(second.figures)
    if has_both.any():
        place = records.place(int(has_both.argmax()), records["share"])
        raise InputError(f"{place} has a share beside a value. Keep one of the two.")
    return _Column(
        np.where(has_first, first.figures, second.figures),
        np.where(has_first, first.is_share, second.is_share),
    )


def _doubts_on_levels(records: Records) -> list[str]:
    return [
        f'In {records.grid.title}, "{heading}" was read as changes in output, and not as levels. '
        "If that is right, give the column another heading. If not, delete it."
        for heading in records.figures
        if _HEADING_OF_LEVELS.fullmatch(heading_key(heading))
    ]


def _with_scenario(records: Records, book: CodeBook, remarks: Remarks) -> Records:
    """Find the values, and what tells one scenario from another, where no heading says."""
    if records.get("share") and not records.get("value"):
        records = records.taking({"value": records["share"]})
    figures = [heading for heading in records.rest if not records.is_words(heading)]
    if not records.get("value") and len(figures) > 1:
        if records.get("scenario"):
            raise which_column(records, "value", figures)
        return replace(records, taken={"code": records["code"]})
    if not records.get("value") and figures:
        records = records.taking({"value": figures[0]})
    if records.get("value") and "scenario" not in records.taken:
        return _with_scenario_by_contents(records, book, remarks)
    return records


def _with_scenario_by_contents(records: Records, book: CodeBook, remarks: Remarks) -> Records:
    """Take a column that is neither a remark nor the sector's name for that of the scenarios."""
    codes = records.texts(records["code"])

    def could_name_scenarios(heading: str) -> bool:
        key = heading_key(heading)
        texts = records.texts(heading)
        names_sectors = list(map(book.find, texts)) == list(map(book.find, codes))
        return any(texts) and not (names_sectors or UNIT.fullmatch(key) or REMARK.fullmatch(key))

    def is_label(heading: str) -> bool:
        return LABEL.fullmatch(heading_key(heading)) is not None

    def differs_with_each_sector(heading: str) -> bool:
        is_each_sector_once = len(codes) > 1 and len(set(codes)) == len(codes)
        return is_each_sector_once and len(set(records.texts(heading))) == len(codes)

    options = list(filter(could_name_scenarios, records.rest))
    options = [h for h in options if len(set(records.texts(h))) > 1] or options[:1]
    options = [heading for heading in options if not is_label(heading)] or options
    # What differs on every line may describe the sector, or may start a scenario each time.
    varying = list(filter(differs_with_each_sector, options))
    if varying and heading_key(records["value"]) != "value":  # its heading names the one scenario
        return records
    if len(options) > 1 or any(is_label(h) or not records.is_words(h) for h in varying):
        others = [PossibleAnswer({"headings.scenario": ""}, "No column names the scenarios.")]
        question = which_column(records, "scenario", options, others)
        if not all(map(records.is_words, options)):
            text = f'{question} If each column of figures is a scenario, rename "value".'
            question = QuestionError(text, question.answers)
        remarks.ask(question)
    if len(options) == 1:
        return records.taking({"scenario": options[0]})
    return records
