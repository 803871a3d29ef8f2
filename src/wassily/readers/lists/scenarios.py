"""Read scenarios: a list of scenario, code and value, or a column of values for each."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.questions import Answer, QuestionError
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.columns import which_column
from wassily.readers.lists.kinds import LABEL, REMARK, SCENARIOS, UNIT
from wassily.readers.lists.names import CodeBook, heading_key, unified
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.units import require_units_of_table, units_in_list
from wassily.tables.table import Table


def read_scenarios(at: Location, table: Table, remarks: Remarks) -> pd.DataFrame:
    """Return the change in each sector's final demand, with a column for each scenario."""
    axes = Axes.of_table(table)
    book = axes.suppliers
    refine = partial(_with_scenario, book=book, remarks=remarks)
    kind = replace(SCENARIOS, has_one_unit=not table.is_physical)
    records = read_list(at, kind, remarks, book.has, refine=refine)
    code = records["code"]
    scenario = records.get("scenario")
    sectors = records.positions(code, book)
    require_units_of_table(units_in_list(records, sectors), axes, remarks)
    if not records.figures:
        raise InputError(
            f"{records.grid.title} has no column of figures. Give it the columns scenario, code "
            "and value."
        )
    if scenario:
        names = unified(records.texts(scenario), remarks, records.grid.title)
        if "" in names:
            place = records.place(names.index(""), scenario)
            raise InputError(f"{place} names no scenario. Fill it in.")
        records.distinct(list(zip(names, sectors, strict=True)), code, "scenario and code")
        values = records.numbers(records["value"])
        columns = {}
        for name in dict.fromkeys(names):
            columns[name] = np.where(np.array(names) == name, values, 0.0)
    else:
        records.distinct(sectors, code, "code")
        columns = {heading: records.numbers(heading) for heading in records.figures}
    return pd.DataFrame(
        {name: np.bincount(sectors, values, len(table.codes)) for name, values in columns.items()}
    )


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
