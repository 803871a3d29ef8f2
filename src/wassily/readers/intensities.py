"""Tell a satellite that is given per unit of output from one that is an amount."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from babel.numbers import is_currency

from wassily.analysis.arrays import Array
from wassily.job.questions import MeasureKinds
from wassily.job.schema import Job
from wassily.phrases import shorten
from wassily.questions import Answer
from wassily.readers.lists.named_lines import find_line
from wassily.readers.lists.remarks import Remarks
from wassily.readers.money_words import money_in
from wassily.readers.unit_words import is_money, name_and_unit
from wassily.readers.vocabulary import mentions, says
from wassily.tables.margins import Line, Margins
from wassily.tables.table import Note, Table

_PER = re.compile(r"(?i)\s*(?:/|(?<![^\W_])(?:per|por|par|pro|je)(?![^\W_]))[\s_]*")
_TIME = re.compile(r"(?i)(year|yr|y|a|annum|an|ano|año|jahr)s?\W*")
_RATE = re.compile(r"(?i)%|\b(per ?cent|rate|ratio|share|index|average)\b")
_SCALE_BEFORE_CURRENCY = re.compile(r"\b([MkK])\.?(?=[A-Z]{3}\b|[€£$¥])")


class _Fraction(NamedTuple):
    """The two sides of a unit such as kg/EUR."""

    label: str
    """The line's label, for the amount that is above the bar."""
    unit: str
    denominator: str


def with_amounts(
    margins: Margins, output: Array, table: Table, job: Job, remarks: Remarks
) -> Margins:
    """Return the margins with each intensity multiplied by `output`.

    The job's `[measures]` says which satellites those are. Any other is judged by its label and its
    unit, with a warning.
    """
    lines = [margins.satellites.line(name) for name in margins.satellites.names]
    kinds = job.measures or MeasureKinds()
    intensities = _named(kinds.intensities, lines, "measures.intensities")
    amounts = _named(kinds.amounts, lines, "measures.amounts")
    table_unit = (job.release.unit if job.release else None) or table.origin.heading.unit
    for line in lines:
        if line.was_intensity or (line.name in amounts and line.name not in intensities):
            continue
        fraction = _fraction_in(line)
        is_stated = line.name in intensities
        if is_stated or _is_per_output(line, fraction):
            factor = None if table.is_physical else _units_in_one(fraction, table_unit)
            margins = _multiplied(margins, line, output * (factor or 1), fraction)
            text = _how_it_was_read(line, factor, table_unit)
            if is_stated:
                remarks.notes.append(Note("interpreted", text))
            else:
                _ask(text, line, kinds, remarks, ("intensities", "amounts"))
        elif fraction is not None or _RATE.search(f"{_whole_label(line)} {line.unit}"):
            text = (
                f'"{shorten(_whole_label(line))}" seems to be a rate, but was read as each '
                "sector's whole amount. Give the amounts themselves."
            )
            _ask(text, line, kinds, remarks, ("amounts",))
    return margins


def _named(texts: Sequence[str], lines: Sequence[Line], key: str) -> set[str]:
    positions = (find_line(text, lines, key) for text in texts)
    return {lines[position].name for position in positions if position is not None}


def _whole_label(line: Line) -> str:
    return line.printed_name or line.label or line.name


def _fraction_in(line: Line) -> _Fraction | None:
    """Return the parts of a line's unit, if it is per something other than a year."""
    label = _whole_label(line)
    name, unit = name_and_unit(label) or (label, "")
    for text in (line.unit, unit):
        numerator, *denominators = _PER.split(text)
        if denominator := _first_but_time(denominators):
            return _Fraction(f"{name} ({numerator})" if numerator else name, numerator, denominator)
    # In the name itself, a bar may mean "and", so it counts only before money.
    numerator, *denominators = _PER.split(name)
    denominator = _first_but_time(denominators)
    if numerator and denominator and ("/" not in name or _is_of_output(denominator)):
        return _Fraction(numerator, "", f"{denominator} {unit}".strip())
    return None


def _first_but_time(denominators: Sequence[str]) -> str:
    return next((text for text in denominators if not _TIME.fullmatch(text)), "")


def _is_of_output(denominator: str) -> bool:
    """Say whether what a figure is per could be a sector's output."""
    if mentions("whole_value_added", denominator):
        return False
    has_code = any(map(is_currency, re.findall(r"[A-Z]{3}(?![A-Za-z])", denominator)))
    money = money_in(denominator.replace("_", " "))
    is_bare_scale = money.scale is not None and not money.other_words
    return has_code or is_bare_scale or is_money(denominator) or mentions("output", denominator)


def _is_per_output(line: Line, fraction: _Fraction | None) -> bool:
    if fraction is None or fraction.denominator.casefold() in ("unit", "m"):
        return says("intensity", _whole_label(line))
    return _is_of_output(fraction.denominator)


def _units_in_one(fraction: _Fraction | None, table_unit: str) -> float | None:
    """Return how many of an intensity's units of money make one of the table's, if both say."""
    if fraction is None:
        return None
    denominator = _SCALE_BEFORE_CURRENCY.sub(r"\1 ", fraction.denominator.replace("_", " "))
    scales = []
    for text in (table_unit, re.sub(r"(?i)\b(of|output|production)\b", " ", denominator)):
        money = money_in(text)
        is_plain_money = not money.other_words and (money.currency or is_money(text))
        scales.append(money.scale or (1 if is_plain_money else None))
    of_table, of_intensity = scales
    return of_table / of_intensity if of_table and of_intensity else None


def _multiplied(margins: Margins, line: Line, output: Array, fraction: _Fraction | None) -> Margins:
    if fraction is None:
        amount = replace(line, label=f"{_whole_label(line)} times output", was_intensity=True)
    else:
        amount = replace(line, label=fraction.label, unit=fraction.unit, was_intensity=True)
    figures = margins.satellites.figures.copy()
    figures[line.name] *= output
    final_users = margins.final_users.copy()
    if line.name in final_users:  # a final user has no output to multiply by
        final_users[line.name] = np.where(final_users[line.name] == 0, 0.0, np.nan)
    satellites = margins.satellites.with_figures(figures).with_lines([amount])
    return replace(margins, satellites=satellites, final_users=final_users)


def _how_it_was_read(line: Line, factor: float | None, table_unit: str) -> str:
    text = (
        f'"{shorten(_whole_label(line))}" was read as per unit of output, and multiplied by output'
    )
    if factor is None:
        return f"{text}. That unit was taken to be the table's own."
    if factor == 1:
        return f'{text}, which is in "{table_unit}".'
    return f'{text} and by {factor:,.10g}, since the table is in "{table_unit}".'


def _ask(text: str, line: Line, kinds: MeasureKinds, remarks: Remarks, keys: Sequence[str]) -> None:
    """Record a doubt, with the keys of `[measures]` that would settle it."""
    name = line.printed_name or line.name
    remarks.doubts.append(text)
    differences = {"intensities": "It is per unit of output.", "amounts": "It is an amount."}
    for key in keys:
        setting = {f"measures.{key}": [*getattr(kinds, key), name]}
        remarks.answers.append(Answer(setting, differences[key]))
