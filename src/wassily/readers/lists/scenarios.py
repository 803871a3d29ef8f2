"""Read scenarios: a list of scenario, code and value, or a column of values for each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask
from wassily.errors import InputError
from wassily.job.location import Location
from wassily.job.questions import ScenarioLine, ScenarioList
from wassily.phrases import count_of, list_of, shorten
from wassily.questions import Answer, QuestionError
from wassily.readers.cells import BLANK, NIL
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.columns import which_column
from wassily.readers.lists.inline import doubt_large_shares, sector_of_line
from wassily.readers.lists.kinds import FIXED_OUTPUTS, LABEL, REMARK, SCENARIOS, UNIT, Kind
from wassily.readers.lists.names import CodeBook, code_book, heading_key, unified
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.units import require_units_of_table, units_in_list
from wassily.readers.vocabulary import mentions
from wassily.tables.table import Table

_HEADING_OF_SHARES = re.compile(
    r"((output|relative)_)?(share|fraction|proportion)s?(_of_output)?|relative_change"
)
_HEADING_OF_LEVELS = re.compile(r"((new|fixed|target)_)?(output|level)s?(_level)?")
_FIXED = "impacts.fixed_outputs"


class _Changes(NamedTuple):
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


@dataclass(frozen=True, eq=False)
class FixedOutputs:
    """A row for each sector, and a column for each scenario. A cell that is not given is NaN."""

    amounts: pd.DataFrame
    shares: pd.DataFrame

    def changes(self, table: Table) -> pd.DataFrame:
        """Return each fixed change in output, as an amount."""
        return self.amounts.mask(self.shares.notna(), self.shares.mul(table.scale, axis=0))


def read_scenarios(given: ScenarioList, table: Table, remarks: Remarks) -> pd.DataFrame:
    """Return the change in each sector's final demand, with a column for each scenario."""
    key = "impacts.scenarios"
    changes = _read_changes(given, key, SCENARIOS, table, remarks)
    if changes.is_share.any():
        text = (
            f"{key} gives a share, but a change in final demand is an amount. Give it in the "
            f"table's unit. To change a sector's output by a share, use {_FIXED}."
        )
        remarks.ask(InputError(text))
    return changes.frame(len(table.codes), ~np.isnan(changes.figures), otherwise=0.0)


def read_fixed_outputs(
    given: ScenarioList, demands: pd.DataFrame | None, table: Table, remarks: Remarks
) -> FixedOutputs:
    """Return the fixed changes in output. One that has the name of one of `demands` joins it."""
    changes = _read_changes(given, _FIXED, FIXED_OUTPUTS, table, remarks)
    if demands is None:
        demands = pd.DataFrame()
    changes = changes._replace(names=_spelled_as(changes.names, list(demands.columns), remarks))
    size = len(table.codes)
    fixed = FixedOutputs(
        amounts=changes.frame(size, ~changes.is_share, otherwise=np.nan),
        shares=changes.frame(size, changes.is_share, otherwise=np.nan),
    )
    if changes.is_share.any():
        _require_possible_shares(fixed.shares, table, remarks)
    for name, outputs in fixed.changes(table).items():
        demand = demands[name].to_numpy() if name in demands else np.zeros(size)
        remarks.doubts += _doubts_on_scenario(str(name), outputs.to_numpy(), demand, table)
    return fixed


def _spelled_as(names: Sequence[str], known: Sequence[str], remarks: Remarks) -> list[str]:
    """Return the names of some scenarios, each as the list of demands spells it, if it has it."""
    spellings = unified([*known, *names], remarks, _FIXED)[len(known) :]
    if len(set(spellings)) < len(names):  # columns that are meant to differ
        return list(names)
    return [name if name in known else first for name, first in zip(names, spellings, strict=True)]


def _require_possible_shares(shares: pd.DataFrame, table: Table, remarks: Remarks) -> None:
    if table.output is None:
        raise InputError(
            f"{_FIXED} gives a share of output, but {table.origin.name} gives no output. Give "
            "amounts, or add a column output to table.vectors."
        )
    least = shares.min(axis=1).set_axis(table.index).dropna()
    if least.min() < -1:
        raise InputError(
            f"{_FIXED} gives {least.idxmin()} a share of {least.min():g}, which is more than all "
            "of its output. Write a closure as -1 or -100%."
        )
    greatest = shares.max(axis=1).set_axis(table.index).dropna()
    doubt_large_shares(dict(zip(greatest.index, greatest, strict=True)), _FIXED, remarks)


def _doubts_on_scenario(name: str, outputs: Array, demand: Array, table: Table) -> list[str]:
    """Return the signs that a scenario's fixed outputs were meant as something else."""
    where = f'In the scenario "{shorten(name, 40)}"'
    is_fixed = ~np.isnan(outputs)
    doubts = []
    if overruled := [table.codes[k] for k in np.flatnonzero(is_fixed & (demand != 0))]:
        doubts.append(
            f"{where}, the output of {list_of(overruled)} is fixed, so the change in its demand "
            "has no effect. Remove it from impacts.scenarios."
        )
    unchanged = int(np.sum(outputs == 0))
    if unchanged and unchanged == is_fixed.sum() and not demand.any():
        doubts.append(
            f"{where}, nothing changes. {_FIXED} holds changes in output, and not levels: to "
            "close a sector, give it -100%."
        )
    elif 2 * unchanged > len(outputs):
        doubts.append(
            f"{where}, {_FIXED} holds {count_of(unchanged, 'sector')} at a change of 0, so no "
            "effect can reach them. Leave out each sector that is free to change."
        )
    return doubts


def _read_changes(
    given: ScenarioList, key: str, kind: Kind, table: Table, remarks: Remarks
) -> _Changes:
    if isinstance(given, Location):
        return _changes_in_file(given, kind, table, remarks)
    return _changes_in_job(given, key, code_book(table), remarks)


def _changes_in_job(
    lines: Sequence[ScenarioLine], key: str, book: CodeBook, remarks: Remarks
) -> _Changes:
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
) -> _Changes:
    positions = {name: k for k, name in enumerate(dict.fromkeys(names))}
    return _Changes(
        list(positions), [positions[name] for name in names], sectors, figures, is_share
    )


def _changes_in_file(at: Location, kind: Kind, table: Table, remarks: Remarks) -> _Changes:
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
    columns = [_column_of_changes(records, heading, kind, remarks) for heading in records.figures]
    figures, is_share = (np.concatenate(parts) for parts in zip(*columns, strict=True))
    if not is_share[~np.isnan(figures)].all():
        require_units_of_table(units_in_list(records, sectors), axes, remarks)

    scenario = records.get("scenario")
    if not scenario:
        records.distinct(sectors, code, "code")
        scenarios = np.arange(len(columns)).repeat(len(sectors)).tolist()
        return _Changes(records.figures, scenarios, sectors * len(columns), figures, is_share)
    names = unified(records.texts(scenario), remarks, records.grid.title)
    if "" in names:
        place = records.place(names.index(""), scenario)
        raise InputError(f"{place} names no scenario. Fill it in.")
    records.distinct(list(zip(names, sectors, strict=True)), code, "scenario and code")
    return _long_changes(names, sectors, figures, is_share)


def _column_of_changes(
    records: Records, heading: str, kind: Kind, remarks: Remarks
) -> tuple[Array, Mask]:
    """Return a column's figures, and which are shares. An output that is left blank is NaN."""
    figures = records.numbers(heading)
    is_of_shares = _HEADING_OF_SHARES.fullmatch(heading_key(heading)) is not None
    if not kind.fixes_outputs:
        return figures, np.full(len(figures), is_of_shares)

    title = records.grid.title
    is_blank = np.isin(records.grid.kinds[records.rows, records.headings[heading]], (BLANK, NIL))
    has_percent_sign = np.array([text.endswith("%") for text in records.texts(heading)])
    is_figure_bare = ~(is_blank | has_percent_sign)
    says_percent = mentions("per_cent", heading) and not re.search(r"\d\s*(%|per)", heading)
    if says_percent and is_figure_bare.any():
        raise InputError(
            f'In {title}, "{heading}" may hold percentages. Write each as -5%, or as -0.05 under '
            'the heading "share".'
        )
    if records.get("scenario") and is_blank.any():
        place = records.place(int(is_blank.argmax()), heading)
        raise InputError(f"{place} gives no change in output. Fill it in, or delete the line.")
    if _HEADING_OF_LEVELS.fullmatch(heading_key(heading)):
        remarks.doubts.append(
            f'In {title}, "{heading}" was read as changes in output, and not as levels. If that is '
            'right, call the column "value".'
        )
    return np.where(is_blank, np.nan, figures), has_percent_sign | is_of_shares


def _with_scenario(records: Records, book: CodeBook, remarks: Remarks) -> Records:
    """Find the values, and what tells one scenario from another, where no heading says."""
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
        others = [Answer({"headings.scenario": ""}, "No column names the scenarios.")]
        question = which_column(records, "scenario", options, others)
        if not all(map(records.is_words, options)):
            text = f'{question} If each column of figures is a scenario, rename "value".'
            question = QuestionError(text, question.answers)
        remarks.ask(question)
    if len(options) == 1:
        return records.taking({"scenario": options[0]})
    return records
