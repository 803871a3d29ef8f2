"""Tell a satellite that is given per unit of output from one that is an amount."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.questions import MeasureKinds
from wassily.job.schema import Job
from wassily.phrases import shorten
from wassily.questions import PossibleAnswer
from wassily.readers.lists.named_lines import find_line
from wassily.readers.lists.remarks import Remarks
from wassily.readers.unit_fractions import Fraction, fraction_in, is_of_output, scale_of
from wassily.readers.unit_words import is_unit, name_and_unit
from wassily.readers.vocabulary import mentions, says
from wassily.tables.margins import Line, Margins
from wassily.tables.table import Note, Table

_RATE = re.compile(
    r"(?i)%|\b(per ?cent|rate|ratio|share|index|productivity$|growth|multiplier|intensity)\b"
)
_DIFFERENCES = {"intensities": "It is per unit of output.", "amounts": "It is an amount."}


def with_amounts(
    margins: Margins, output: Array, table: Table, job: Job, remarks: Remarks
) -> Margins:
    """Return the margins with each intensity multiplied by `output`.

    The job's `[measures]` says which satellites those are. Any other is judged by its label and its
    unit, with a warning.
    """
    lines = [margins.satellites.line(name) for name in margins.satellites.names]
    kinds = job.measures or MeasureKinds()
    intensities = _names_of(kinds.intensities, lines, "measures.intensities")
    amounts = _names_of(kinds.amounts, lines, "measures.amounts")
    if both := sorted(intensities & amounts):
        raise InputError(f'[measures] names "{both[0]}" under both keys. Remove it from one.')
    table_unit = (job.release.unit if job.release else None) or table.origin.heading.unit
    for line in lines:
        if line.was_intensity or line.name in amounts:
            continue
        fraction = fraction_in(_whole_label(line), line.unit)
        if line.name in intensities or _is_per_output(line, fraction):
            scale = _Scale(fraction, "" if table.is_physical else table_unit)
            margins = _with_amount(margins, line, output, scale)
            label = shorten(_whole_label(line))
            if line.unit and line.unit not in label:
                label += f" ({line.unit})"
            text = f'"{label}" was read as per unit of output. {scale.description}'
            if line.name not in intensities:
                _ask(text, line, kinds, remarks, ("intensities", "amounts"))
            elif scale.is_in_doubt:
                remarks.doubts.append(text)
            else:
                remarks.notes.append(Note("interpreted", text))
        elif fraction is not None or any(map(_RATE.search, (_whole_label(line), line.unit))):
            text = (
                f'"{shorten(_whole_label(line))}" seems to be a rate, but was read as each '
                "sector's whole amount. If it is a rate, give the amounts in its place."
            )
            _ask(text, line, kinds, remarks, ("amounts",))
    return margins


class _Scale:
    """How an intensity's unit of money compares with the table's."""

    def __init__(self, fraction: Fraction | None, table_unit: str) -> None:
        self.fraction = fraction
        self._table_unit = table_unit
        denominator = "" if fraction is None else fraction.denominator
        self._is_per_table_unit = not denominator or mentions("unit_of_output", denominator)
        of_table = scale_of(table_unit, may_say_more=True)
        of_intensity = scale_of(denominator)
        self.factor: float | None = None
        """How many of the intensity's units make one of the table's, if that is known."""
        if of_table and of_intensity:
            self.factor = of_table / of_intensity
        elif denominator and self._is_per_table_unit:
            self.factor = 1.0

    @property
    def is_in_doubt(self) -> bool:
        """Whether both name a unit, and the two could not be compared."""
        return self.factor is None and bool(self._table_unit) and not self._is_per_table_unit

    @property
    def description(self) -> str:
        """What was done, in a sentence or two."""
        if self.is_in_doubt:
            return (
                "It was multiplied by output, but its scale of money could not be compared with "
                f'"{self._table_unit}". Write both plainly, as in "kg/EUR" and release.unit = '
                '"EUR million".'
            )
        if self.factor is None:
            return "It was multiplied by output, in whatever unit the table has."
        if self.factor == 1:
            return "It was multiplied by output."
        return (
            f"It was multiplied by output and by {self.factor:,.10g}, since the table is in "
            f'"{self._table_unit}".'
        )


def _names_of(texts: Sequence[str], lines: Sequence[Line], key: str) -> set[str]:
    positions = (find_line(text, lines, key) for text in texts)
    return {lines[position].name for position in positions if position is not None}


def _whole_label(line: Line) -> str:
    return line.printed_name or line.label or line.name


def _is_per_output(line: Line, fraction: Fraction | None) -> bool:
    if fraction is not None:
        return is_of_output(fraction.denominator)
    # A plain unit outranks a word, as in "High-intensity cropland (ha)".
    _, unit = name_and_unit(_whole_label(line)) or ("", line.unit)
    return says("intensity", _whole_label(line), line.unit) and not is_unit(unit)


def _with_amount(margins: Margins, line: Line, output: Array, scale: _Scale) -> Margins:
    """Return the margins with one line as an amount. It has a unit only if the scale is known."""
    label = f"{_whole_label(line)} times output"
    unit = ""
    if scale.fraction is not None and scale.factor is not None:
        unit = scale.fraction.numerator
        label = f"{scale.fraction.name} ({unit})" if unit else scale.fraction.name
    figures = margins.satellites.figures.copy()
    figures[line.name] *= output * (scale.factor or 1)
    final_users = margins.final_users.copy()
    if line.name in final_users:  # a final user has no output to multiply by
        final_users[line.name] = np.where(final_users[line.name] == 0, 0.0, np.nan)
    amount = replace(line, label=label, unit=unit, was_intensity=True)
    satellites = margins.satellites.with_figures(figures).with_lines([amount])
    return replace(margins, satellites=satellites, final_users=final_users)


def _ask(text: str, line: Line, kinds: MeasureKinds, remarks: Remarks, keys: Sequence[str]) -> None:
    """Record a doubt, with the keys of `[measures]` that would settle it."""
    remarks.doubts.append(text)
    for key in keys:
        setting = {f"measures.{key}": [*getattr(kinds, key), line.whole_name]}
        remarks.answers.append(PossibleAnswer(setting, _DIFFERENCES[key]))
