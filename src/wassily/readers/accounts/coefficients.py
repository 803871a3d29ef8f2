"""Decide whether a block holds flows or coefficients, and per what output those are printed.

The job decides first, then the sums, then the title, and last the size of the cells. A scale of
100 or 1,000 is never taken from size alone, since flows have that size too.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import IN_MONEY, NEAR
from wassily.analysis.viability import hawkins_simon
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.coefficient_totals import is_block_total, with_totals
from wassily.readers.accounts.direction import Closing, Direction, as_imports, signed
from wassily.readers.accounts.directions import BY_COLUMNS, Account, Directions
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.reading import Doubt, Reading
from wassily.readers.accounts.wrong_kinds import SHARES_OF_SALES
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES, mentions, says

_SCALE_WORDS = {1000.0: "per_thousand", 100.0: "per_cent"}
"""The entry of the vocabulary by which a title gives each scale."""
_SCALES = (1.0, 100.0, 1000.0)
_LEAST_PURCHASES = 0.03
"""No economy buys less than this share of its output from itself."""
_LEAST_USUAL_PURCHASES = 0.1
"""Of a sector's output. Only a few sectors of a real table buy less."""
_LEAST_WITH_VALUE_ADDED = 0.5
"""Of output: what a column's inputs and value added come to, if only imports and taxes lack."""
_NEARLY_ONE = 0.011
"""Shares with two decimals often add up to 0.99 or 1.01."""
_MOST_ROWS = 0.8
"""Slips spoil a few rows, and leave more than this share of them as they were."""
_MAX_SECTORS_FOR_ROUND_OUTPUTS = 4
"""In an exercise with so few sectors, most of them may well have an output of 100."""
_SECTORS_TESTED = 200
"""If the cells between so many sectors are not viable, neither is the table."""


@dataclass(frozen=True, eq=False)
class _Evidence:
    """All that bears on what a block holds."""

    block: Block
    directions: Directions
    best: Account | None
    """The account of the line that would be output, if the block held flows."""
    at: Location
    has_output: bool
    """Whether a vectors file gives output."""

    @property
    def is_stated(self) -> bool:
        """Whether the job says that the block holds coefficients."""
        return self.at.kind == "coefficients" or self.at.scale is not None

    @property
    def is_titled_coefficients(self) -> bool:
        """Whether the title speaks of coefficients."""
        return self.block.is_called("coefficients")

    @property
    def is_titled_flows(self) -> bool:
        """Whether the title speaks of flows or of a unit of money, and not of coefficients."""
        has_word = self.block.is_called("flows") or self.block.is_called("scale")
        return has_word and not self.is_titled_coefficients

    @property
    def is_output_named(self) -> bool:
        """Whether its name, or the job, gives the best line as output."""
        return self.best is not None and bool(self.best.is_named or self.at.output)

    @cached_property
    def possible_output(self) -> Line | None:
        """The line that would be the output of flows. A total with no value added would not."""
        best = self.best
        if best is None:
            return None
        if self.at.output:
            return best.line
        direction = self.directions.on(best.line.side)
        if best.is_subtotal or is_block_total(best.line, direction):
            is_supply_table = best.is_named and not self.suggests_coefficients
            return best.line if is_supply_table else None
        roles = {line.role for line in best.inputs.signs if line.size}
        if best.inputs.closes and roles <= {"imports", "taxes"}:
            if self.are_fractions or self.fitting_scales:
                return None
        return best.line

    @property
    def suggests_coefficients(self) -> bool:
        """Whether the title, or the size of the cells, points to coefficients."""
        return self.are_fractions or self.is_titled_coefficients or bool(self.scale_in_title)

    @cached_property
    def usual_column_sum(self) -> float:
        """The median of the sums of the columns that are not empty."""
        sums = np.abs(self.directions.inputs.base.figures)
        return _lower_median(sums[sums > 0])

    @cached_property
    def fitting_scales(self) -> list[float]:
        """The scales above one at which the columns have the size of coefficients."""
        usual = self.usual_column_sum
        return [s for s in _SCALES[1:] if _LEAST_PURCHASES * s <= usual <= (1 + NEAR) * s]

    @property
    def scale_in_title(self) -> float | None:
        """The scale that the title gives. Cells such as 10.3% are divided already, and fit none."""
        for scale, entry in _SCALE_WORDS.items():
            if scale in self.fitting_scales and self.block.is_called(entry):
                return scale
        return None

    @property
    def are_fractions(self) -> bool:
        """Whether the cells and the columns are as small as those of plain coefficients."""
        return self.block.are_shares and self.usual_column_sum <= 1 + NEAR

    @cached_property
    def may_be_plain(self) -> bool:
        """Whether the cells could be coefficients as they stand, if only in physical units."""
        if self.usual_column_sum < _LEAST_PURCHASES * _SCALES[1]:
            return True
        cells = self.block.sample(_SECTORS_TESTED)
        return hawkins_simon(np.where(np.isfinite(cells), cells, 0.0)).viable


def as_coefficients(
    block: Block, directions: Directions, best: Account | None, at: Location, has_output: bool
) -> Reading | None:
    """Return the reading as coefficients, or None if the block holds flows.

    If it could hold either, the reading has the question as its fault.
    """
    evidence = _Evidence(block, directions, best, at, has_output)
    if at.kind == "flows":
        return None
    if not evidence.is_stated and best is not None and best.is_crossed:
        # The totals of a symmetric matrix of coefficients are the same on both axes too.
        if evidence.possible_output is not None or not evidence.are_fractions:
            return None
    unit = _account_of_one_unit(evidence)
    if at.scale is not None:
        return _at_stated_scale(evidence, at.scale, unit)
    if not evidence.is_stated and unit is None and _rows_add_up_to_one(directions.uses):
        return Reading(block, directions, "coefficients", wrong_kind=SHARES_OF_SALES)
    if not evidence.is_stated and _rows_show_flows(evidence):
        return None
    if unit is not None:
        return _by_columns(evidence, unit)
    if not evidence.is_stated and _columns_show_flows(evidence):
        return None
    if evidence.scale_in_title is not None:
        if evidence.is_titled_flows and not evidence.is_stated:
            return _question(evidence, evidence.scale_in_title)
        return _reading(evidence, evidence.scale_in_title, "Its title gives the scale.")
    if evidence.is_stated:
        return _as_it_stands(evidence)
    if evidence.possible_output is None and not has_output:
        return _without_output(evidence)
    return _beside_output(evidence)


def flows_without_output(block: Block, directions: Directions, has_output: bool) -> Reading:
    """Return the reading of flows that print no output. A vectors file must give it."""
    inputs = _known_lines(directions.inputs, INPUT_ROLES)
    uses = _known_lines(directions.uses, (*DEMAND_ROLES, "imports"))
    if not has_output:
        message = (
            f"The flows in {block.where} have no line that could be told to be output. Name it "
            "with output, as a range or a row's code, or give it in a vectors file."
        )
        demand = [line.name for line in uses if says("whole_demand", line.label)]
        if len(demand) != 1:
            raise InputError(message)
        keys = {"final_demand": [line.name for line in uses]}
        raise QuestionError(
            message, [PossibleAnswer(keys, "Output is each row's sales and final demand")]
        )
    return Reading(block, directions, "flows", None, None, signed(inputs), as_imports(uses))


def _account_of_one_unit(evidence: _Evidence) -> Account | None:
    """Return the account in which the columns add up to one, or to 100 or 1,000."""
    direction = evidence.directions.inputs
    is_active = np.any(
        [line.figures != 0 for line in (direction.base, *direction.expected)], axis=0
    )
    if not (direction.lines and is_active.any()):
        return None
    for scale in dict.fromkeys(filter(None, (evidence.at.scale, *_SCALES))):
        is_whole_numbers = 2 * direction.precision.absolute >= scale and not evidence.is_stated
        if is_whole_numbers or evidence.usual_column_sum > (1 + NEAR) * scale:
            continue
        unit = Line("one unit of output", "", "row", scale * is_active, count=0)
        closing = direction.close(unit)
        is_printed = any(
            direction.same(line, unit) and not direction.repeats_base(line)
            for line in direction.lines
        )
        # Coefficients made from rounded flows miss one by more than their own last digit.
        is_close = False
        if closing.fit is not None and _is_expected(evidence, scale):
            usual_gap = _lower_median(np.abs(closing.fit.gaps[is_active]))
            is_close = usual_gap < _NEARLY_ONE * scale
        if closing.is_exact or is_printed or is_close:
            return Account(unit, closing, Closing())
    return None


def _is_expected(evidence: _Evidence, scale: float) -> bool:
    """Say whether anything but the sums suggests coefficients at this scale."""
    if evidence.is_stated or evidence.is_titled_coefficients:
        return True
    if scale == 1:
        return evidence.block.are_shares
    return scale == evidence.scale_in_title or evidence.block.size > _MAX_SECTORS_FOR_ROUND_OUTPUTS


def _scale_of(unit: Account) -> float:
    return float(unit.line.figures.max())


def _at_stated_scale(evidence: _Evidence, scale: float, unit: Account | None) -> Reading:
    """Return the reading at the job's scale, with a question if the cells plainly have another."""
    if unit is not None and _scale_of(unit) == scale:
        return _reading(evidence, scale, unit=unit)
    if unit is not None:
        other = _scale_of(unit)
        fact = f"its columns add up to {other:,g}"
    elif scale >= _SCALES[1] and 0 < evidence.directions.inputs.base.figures.max() <= 1:
        other = 1.0
        fact = "no column adds up to more than 1. A cell such as 10.3% is read as 0.103"
    else:
        return _reading(evidence, scale)
    question = QuestionError(
        f"The job gives the cells of {evidence.block.title} per {scale:,g} of output, but {fact}.",
        [PossibleAnswer({"scale": int(other)}, f"The cells are {_in_words(other)}")],
    )
    return replace(_reading(evidence, scale), fault=question)


def _rows_add_up_to_one(uses: Direction) -> bool:
    """Say whether each row and its final uses add up to one, or to 100, as shares of sales do."""
    lines = [line for line in uses.expected if line.size]
    if len(uses.base.values) < 3 or not lines or any(line.role == "value_added" for line in lines):
        return False
    totals = uses.worked_out("").figures
    totals = totals[totals != 0]
    is_within = [np.abs(totals - scale) < _NEARLY_ONE * scale for scale in _SCALES]
    return bool(totals.size and np.mean(is_within, axis=1).max() > _MOST_ROWS)


def _rows_show_flows(evidence: _Evidence) -> bool:
    """Say whether the rows add up to a total beside which the block is not as nothing."""
    best = evidence.best
    if best is None or not best.uses.closes:
        return False
    return evidence.directions.inputs.base.size >= _LEAST_PURCHASES * best.line.size


def _by_columns(evidence: _Evidence, unit: Account) -> Reading | None:
    """Return the reading of a block whose columns add up to one unit, in most sectors at least."""
    scale = _scale_of(unit)
    best = evidence.best
    if scale == 1 or best is None or _is_expected(evidence, scale):
        return _reading(evidence, scale, unit=unit)
    if _rows_add_up_to_one(evidence.directions.uses):
        return None
    if not _is_total_of_columns(best):
        return _reading(evidence, scale, unit=unit)
    if evidence.is_output_named:
        return None
    if not np.allclose(best.line.figures, unit.line.figures, rtol=NEAR / 10):
        return _question(evidence, scale)
    # Flows and coefficients have the same multipliers if every output is the scale.
    return None if best.line.is_printed else _reading(evidence, scale, unit=unit)


def _is_total_of_columns(account: Account) -> bool:
    return account.inputs.closes or account.line.name == BY_COLUMNS


def _columns_show_flows(evidence: _Evidence) -> bool:
    """Say whether the columns add up to an output, and not merely to a little under one."""
    best = evidence.best
    output = evidence.possible_output
    if best is None or output is None or not _is_total_of_columns(best):
        return False
    if evidence.suggests_coefficients:
        scales = [1.0] if evidence.are_fractions else evidence.fitting_scales
        if any(_is_at_most(output, scale) for scale in scales):
            return False
        return best.inputs.closes
    return not _fall_a_little_short(evidence, output)


def _is_at_most(totals: Line, scale: float) -> bool:
    return bool(totals.figures.max() < (1 + NEAR) * scale)


def _fall_a_little_short(evidence: _Evidence, totals: Line) -> bool:
    """Say whether the columns' totals are those of percentages that lack imports or taxes."""
    if evidence.is_output_named or evidence.block.size <= _MAX_SECTORS_FOR_ROUND_OUTPUTS:
        return False
    least = totals.figures[totals.figures != 0].min(initial=np.inf)
    return any(
        least > _LEAST_WITH_VALUE_ADDED * scale and _is_at_most(totals, scale)
        for scale in evidence.fitting_scales
    )


def _without_output(evidence: _Evidence) -> Reading | None:
    """Return the reading of a block that has no output. The size of its cells is all there is."""
    directions = evidence.directions
    inputs = (
        directions.inputs.expected
        if evidence.at.block
        else _known_lines(directions.inputs, INPUT_ROLES)
    )
    uses = _known_lines(directions.uses, (*DEMAND_ROLES, "imports"))
    if (inputs or uses) and not (evidence.block.are_shares or evidence.is_titled_coefficients):
        if uses or evidence.is_titled_flows or not evidence.fitting_scales:
            return None
        return _question(evidence, evidence.fitting_scales[0])
    if evidence.is_titled_flows and evidence.may_be_plain:
        return _question(evidence, 1.0)
    return _as_it_stands(evidence, "It has no output, so it is taken as coefficients.")


def _as_it_stands(evidence: _Evidence, remark: str = "") -> Reading:
    """Return the reading as plain coefficients, with a doubt if they look like percentages.

    Such a table fails `hawkins_simon`, so the doubt need not stop the reading.
    """
    reading = _reading(evidence, 1.0, remark)
    if not evidence.fitting_scales or evidence.is_titled_flows or evidence.may_be_plain:
        return reading
    scale = evidence.fitting_scales[0]
    doubt = (
        f"The columns of {evidence.block.title} add up to about {evidence.usual_column_sum:,.0f}, "
        f"so its cells look like {_in_words(scale)}, or like flows."
    )
    return reading.with_doubt(Doubt(doubt, [_answer_for(scale)]))


def _beside_output(evidence: _Evidence) -> Reading | None:
    """Return the reading of a block beside an output that no sum confirms."""
    output = evidence.possible_output
    purchases = evidence.directions.inputs.base.figures
    likeliest_scale = min(evidence.fitting_scales, default=None)
    if evidence.is_titled_coefficients and likeliest_scale is not None:
        return _question(evidence, likeliest_scale)
    if evidence.is_titled_coefficients and evidence.may_be_plain:
        return _reading(evidence, 1.0, "Its title says so.")
    if output is None:  # it is in a vectors file
        if evidence.block.are_shares and evidence.may_be_plain:
            return _reading(evidence, 1.0, "The cells are as small as coefficients are.")
        return None
    if evidence.are_fractions:
        if purchases.sum() < _LEAST_PURCHASES * output.figures.sum():
            remark = "The cells are far too small beside output to be flows."
            return _reading(evidence, 1.0, remark)
        is_in_doubt = evidence.is_output_named or evidence.is_titled_flows
        if output.side == "row" and _is_at_most(output, 1.0) and not is_in_doubt:
            return _reading(evidence, 1.0, "No column adds up to more than one.")
        return _question(evidence, 1.0)
    for scale in evidence.fitting_scales:
        if mentions(_SCALE_WORDS[scale], evidence.block.remarks()):
            return _question(evidence, scale)
    if likeliest_scale is None or evidence.is_titled_flows:
        return None
    if _are_odd_as_flows(purchases, output.figures) or _fall_a_little_short(evidence, output):
        return _question(evidence, likeliest_scale)
    return None


def _are_odd_as_flows(purchases: Array, output: Array) -> bool:
    """Say whether the sectors' purchases fail to go with their outputs, as flows always do."""
    is_active = (purchases > 0) & (output > 0)
    purchases = purchases[is_active]
    shares = ratio(purchases, output[is_active], 0)
    is_odd = (shares < _LEAST_USUAL_PURCHASES) | (shares > 1 + NEAR)
    buys_too_little = purchases.sum() < _LEAST_USUAL_PURCHASES * output[is_active].sum()
    if buys_too_little or is_odd.sum() > max(1, len(shares) / 3):
        return True
    if len(shares) <= _MAX_SECTORS_FOR_ROUND_OUTPUTS:
        return False
    # Flows vary with output, and coefficients do not.
    return bool(2 * _spread(purchases) < _spread(shares))


def _spread(values: Array) -> float:
    """Return the usual distance of positive figures from their median, in logarithms."""
    logarithms = np.log(values)
    return float(np.median(np.abs(logarithms - np.median(logarithms))))


def _lower_median(values: Array) -> float:
    """Return the median, or of two middle values the lower, which one slip cannot raise."""
    return float(np.quantile(values, 0.5, method="lower")) if values.size else 0.0


def _question(evidence: _Evidence, scale: float) -> Reading:
    """Return a reading that stops to ask whether the block holds flows or coefficients."""
    answers = [_answer_for(scale)]
    output = evidence.possible_output
    if output is not None:
        name = f'"{output.name}"' if output.is_printed else output.name
        flows = f"flows whose output is {name}"
    elif evidence.has_output:
        flows = "flows with output in the vectors file"
    else:
        flows = "flows with no line that could be told to be output. Add one, if they are flows"
    if output is not None or evidence.has_output:
        answers.append(PossibleAnswer({"kind": "flows"}, "The cells are flows"))
    question = QuestionError(
        f"The cells of {evidence.block.title} could be {_in_words(scale)}, or {flows}.", answers
    )
    return Reading(evidence.block, evidence.directions, "flows", evidence.best, fault=question)


def _in_words(scale: float) -> str:
    words = {1.0: "coefficients", 100.0: "percentages"}
    return words.get(scale, f"coefficients per {scale:,g}")


def _answer_for(scale: float) -> PossibleAnswer:
    keys = {"kind": "coefficients"} if scale == 1 else {"scale": int(scale)}
    return PossibleAnswer(keys, f"The cells are {_in_words(scale)}")


def _reading(
    evidence: _Evidence, scale: float, remark: str = "", unit: Account | None = None
) -> Reading:
    """Return the reading as coefficients. `unit` is the account of columns that add up to one."""
    directions = evidence.directions
    output = _output_beside(evidence, scale, unit)
    uses = _demand_beside(directions.uses, output is None)
    is_money = any(line.size > IN_MONEY * scale for line in uses)
    if output is None and not is_money and (unit is not None or scale != 1):
        uses = []  # they are shares, as the block is
    if unit is not None:
        inputs = signed(unit.inputs.signs)
    else:
        known = signed(_known_lines(directions.inputs, INPUT_ROLES))
        inputs = [line for line in known if np.median(np.abs(line.figures)) <= scale]
    is_closed = unit is not None and unit.inputs.closes
    reading = Reading(
        evidence.block,
        directions,
        "coefficients",
        unit,
        output,
        inputs,
        uses,
        scale,
        remark,
        inputs_are_partial=not is_closed and _lack_value_added(inputs),
    )
    return with_totals(reading, evidence.at)


def _output_beside(evidence: _Evidence, scale: float, unit: Account | None) -> Line | None:
    """Return the line that is called output, unless it is only a total of the coefficients."""
    named = [account.line for account in evidence.directions.candidates if account.is_named]
    if evidence.best is not None and evidence.at.output:
        named = [evidence.best.line]
    for line in named:
        direction = evidence.directions.on(line.side)
        usual_miss = _lower_median(np.abs(line.figures[line.figures != 0] - scale))
        is_unit = unit is not None and usual_miss < _NEARLY_ONE * scale
        is_running_total = direction.base in direction.totals.get(line, ()) and _is_at_most(
            line, scale
        )
        if not (is_unit or is_running_total or is_block_total(line, direction)):
            return line
    return None


def _lack_value_added(inputs: list[Line]) -> bool:
    """Say whether the lines are only imports, taxes or wages, and so cannot close a column."""
    for line in inputs:
        is_wages = line.role == "value_added" and says("part", line.name, line.label)
        if line.role not in ("imports", "taxes") and not is_wages:
            return False
    return bool(inputs)


def _known_lines(direction: Direction, roles: tuple[str, ...]) -> dict[Line, int]:
    """Return the lines that the job names, or else those whose names suggest these roles."""
    expected = direction.expected.items()
    return {line: sign for line, sign in expected if line.role in roles or direction.named}


def _demand_beside(uses: Direction, gives_output: bool) -> list[Line]:
    """Return the final uses beside coefficients. If they give output, none may be left out."""
    if not _known_lines(uses, DEMAND_ROLES):
        return []
    known = _known_lines(uses, (*DEMAND_ROLES, "imports"))
    lines = {}
    for line, sign in uses.expected.items():
        is_unnamed_money = not line.role and line.size > IN_MONEY
        if line in known or (gives_output and is_unnamed_money):
            lines[line] = sign
    return as_imports(lines)
