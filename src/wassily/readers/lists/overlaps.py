"""Say whether two lines below a table overlap: one includes the other, or they share a part.

The primary inputs close the columns, so no two of them overlap. Every other line is placed among
them. A subtotal is placed by its parts. A line that is printed but not added up, such as wages
above compensation of employees, lies somewhere within the inputs that its name and size allow.

Only what a run stores is used, so a job and a question in a notebook get the same answer.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from wassily.analysis.arrays import Array
from wassily.analysis.tolerances import NEAR, ROUNDING_OF_A_TOTAL
from wassily.errors import InputError
from wassily.readers.lists.remarks import Remarks
from wassily.readers.unit_words import name_and_unit
from wassily.readers.vocabulary import says
from wassily.tables.margins import Line, Margins

Overlap = Literal["certain", "possible", "none"]

_PURCHASES = ""
"""Among a subtotal's parts, the name of the purchases from sectors."""
_MOST_LINES_SEARCHED = 10
"""Every choice among so many lines is tried as a sum, which is about a thousand trials."""


@dataclass(frozen=True)
class _Place:
    """Where a line lies among the primary inputs and the purchases from sectors."""

    inputs: Mapping[str, int]
    """Those that the line may have a share of, each with its sign."""
    is_their_sum: bool = False
    """Whether the line is the whole of them."""
    may_lie_outside: bool = False
    """Whether the line may be no part of the accounts at all."""
    kind: str = ""
    """The kind of cost that the line is named for, unless its size belies the name."""

    def includes(self, other: "_Place") -> bool:
        """Say whether the other line is a part of this one, wherever it lies in its own place."""
        if not self.is_their_sum or other.may_lie_outside:
            return False
        return other.inputs.items() <= self.inputs.items()


def overlap_of(first: str, second: str, margins: Margins) -> Overlap:
    """Say whether to add two inputs, subtotals or satellites would count anything twice.

    Parameters
    ----------
    first, second : str
        The table's own names for the lines.
    margins : Margins
        The table's lines.

    Returns
    -------
    {"certain", "possible", "none"}
        It is "possible" where neither the sums nor the names can tell.
    """
    if first == second:
        return "certain"
    if _is_physical_satellite(first, margins) or _is_physical_satellite(second, margins):
        if _may_be_total_of(first, second, margins) or _may_be_total_of(second, first, margins):
            return "possible"
        return "none"

    one = _place_of(first, margins)
    other = _place_of(second, margins)
    if one.inputs.keys().isdisjoint(other.inputs):
        return "none"
    if one.includes(other) or other.includes(one):
        return "certain"
    if one.is_their_sum and other.is_their_sum:
        # A part that one line adds and the other deducts is not counted twice.
        return "certain" if one.inputs.items() & other.inputs.items() else "possible"
    if one.is_their_sum or other.is_their_sum:
        return "possible"
    if _kinds_differ(one.kind, other.kind) or _are_in_one_sum(first, second, margins):
        return "none"
    return "possible"


def check_overlap(
    first: str, second: str, margins: Margins, key: str, harm: str, remarks: Remarks
) -> None:
    """Refuse two lines that overlap, and warn of two that may.

    Parameters
    ----------
    first, second : str
        The table's own names for the lines.
    margins : Margins
        The table's lines.
    key : str
        The part of the job that names them.
    harm : str
        What would happen to a part of both, such as "count twice".
    remarks : Remarks
        Takes the warning.

    Raises
    ------
    InputError
        If the lines overlap, unless a stored run is being reproduced.
    """
    overlap = overlap_of(first, second, margins)
    lines = f'In {key}, "{first}" and "{second}"'
    if overlap == "certain":
        remarks.ask(InputError(f"{lines} overlap, so a part would {harm}. Remove one of the two."))
    elif overlap == "possible" and remarks.rules.warns_of_overlaps:
        remarks.doubts.append(
            f"{lines} may overlap: the table's sums do not show that they are separate. A part "
            f"of both would {harm}. If they have such a part, remove one of the two."
        )


def is_named_as_pay(line: Line) -> bool:
    """Say whether a satellite is named as an income, and not as a count of those who earn it."""
    texts = line.name, line.label
    return says("pay", *texts) and not says("count_of_work", *texts, line.unit)


def _place_of(name: str, margins: Margins) -> _Place:
    """Return the narrowest place that the table shows for a line."""
    if name in margins.primary_inputs.names:
        return _Place({name: 1}, is_their_sum=True)
    if _is_satellite(name, margins):
        return replace(_place_by_name(name, margins), may_lie_outside=True)
    if name not in margins.input_totals.names:  # the imports that total flows include
        return _Place({_PURCHASES: 1}, may_lie_outside=True)
    parts = margins.input_totals.line(name).parts or _parts_of_usual_total(name, margins)
    if parts:
        return _Place(parts, is_their_sum=True)
    return _place_by_name(name, margins)


def _parts_of_usual_total(name: str, margins: Margins) -> dict[str, int]:
    """Return the parts of a line whose figures are all value added, all imports or all inputs.

    A run does not record the parts of a total that it worked out. An older run records no parts.
    """
    inputs = margins.primary_inputs
    for parts in (list(margins.value_added), inputs.names_with_role("imports"), inputs.names):
        if parts and _is_sum(_figures(name, margins), _sum_of(parts, margins)):
            return dict.fromkeys(parts, 1)
    return {}


def _place_by_name(name: str, margins: Margins) -> _Place:
    """Return the inputs that a line's name allows it to lie in; or all, if it outgrows those."""
    size = np.abs(_figures(name, margins)).sum()
    if size == 0:
        return _Place({})
    inputs = margins.primary_inputs.names
    role = margins.measure_line(name).role
    if role == "value_added" or _is_satellite(name, margins):
        holders = list(margins.value_added)
    elif role in ("imports", "intermediate"):
        holders = [other for other in inputs if other not in margins.value_added]
    else:
        holders = inputs
    if role == "intermediate":
        return _Place(dict.fromkeys([_PURCHASES, *holders], 1))

    kind = _kind_of(name, margins)
    holders = [other for other in holders if not _kinds_differ(kind, _kind_of(other, margins))]
    room = sum(np.abs(_figures(other, margins)).sum() for other in holders)
    has_room = size <= (1 + NEAR) * room
    has_input_of_its_role = bool(margins.primary_inputs.names_with_role(role))
    if role in ("imports", "taxes") and not (has_room and has_input_of_its_role):
        holders.append(_PURCHASES)  # as in total flows, or in flows at purchasers' prices
    elif not has_room:
        return _Place(dict.fromkeys([_PURCHASES, *inputs], 1))
    return _Place(dict.fromkeys(holders, 1), kind=kind)


def _kind_of(name: str, margins: Margins) -> str:
    """Return the one kind of cost that a line is named for, or nothing if there is no such one."""
    line = margins.measure_line(name)
    texts = name, line.label
    if says("whole_value_added", *texts):
        return ""
    if says("only_surplus", *texts):
        return "surplus"
    kinds = [kind for kind in ("labour", "surplus", "taxes", "imports") if says(kind, *texts)]
    return kinds[0] if len(kinds) == 1 else ""


def _kinds_differ(first: str, second: str) -> bool:
    """Say whether two kinds of cost are both known and are not the same."""
    return bool(first and second) and first != second


def _are_in_one_sum(first: str, second: str, margins: Margins) -> bool:
    """Say whether two lines, with any others like them, add up to an input or to a subtotal."""
    totals = margins.input_totals
    with_parts = [name for name in totals.names if totals.line(name).parts]
    wholes = [_figures(name, margins) for name in (*margins.primary_inputs.names, *with_parts)]
    others = [
        name
        for name in (*totals.names, *margins.satellites.names)
        if name not in (first, second, *with_parts) and not _is_physical_satellite(name, margins)
    ]
    pair = _sum_of([first, second], margins)
    for rest in _sums_of_choices([_figures(name, margins) for name in others]):
        if any(_is_sum(whole, pair + rest) for whole in wholes):
            return True
    return False


def _sums_of_choices(lines: list[Array]) -> Iterator[Array | float]:
    """Yield the sum of none of the lines and of all; and if they are few, of every choice."""
    yield 0.0
    yield sum(lines, 0.0)
    if len(lines) <= _MOST_LINES_SEARCHED:
        for count in range(1, len(lines)):
            for choice in combinations(lines, count):
                yield sum(choice, 0.0)


def _may_be_total_of(total: str, part: str, margins: Margins) -> bool:
    """Say whether one satellite is named as a total or the other as a part, and their sizes fit."""
    if not (_is_satellite(total, margins) and _is_satellite(part, margins)):
        return False
    total_line = margins.satellites.line(total)
    part_line = margins.satellites.line(part)
    if _unit_of(total_line) != _unit_of(part_line):
        return False
    is_named = says("total", total, total_line.label) or says("of_which", part, part_line.label)
    return is_named and bool(_figures(part, margins).sum() <= _figures(total, margins).sum())


def _unit_of(satellite: Line) -> str:
    """Return the unit that is stated for a satellite, or else that which ends its label."""
    _, unit_in_label = name_and_unit(satellite.label or satellite.name) or ("", "")
    return satellite.unit or unit_in_label


def _is_satellite(name: str, margins: Margins) -> bool:
    is_input = name in margins.primary_inputs.names or name in margins.input_totals.names
    return name in margins.satellites.names and not is_input


def _is_physical_satellite(name: str, margins: Margins) -> bool:
    """Say whether a line is a satellite such as jobs or emissions, which no input can hold."""
    return _is_satellite(name, margins) and not is_named_as_pay(margins.satellites.line(name))


def _figures(name: str, margins: Margins) -> Array:
    """Return a line's figures, with zero for any that is missing or that the table lacks."""
    for margin in (margins.primary_inputs, margins.input_totals, margins.satellites):
        if name in margin.names:
            return np.asarray(np.nan_to_num(margin.figures[name].to_numpy(dtype=float)))
    return np.zeros(1)


def _sum_of(names: list[str], margins: Margins) -> Array:
    return np.asarray(sum(_figures(name, margins) for name in names))


def _is_sum(total: Array, sum_of_parts: Array) -> bool:
    return bool(np.abs(total - sum_of_parts).sum() <= ROUNDING_OF_A_TOTAL * np.abs(total).sum())
