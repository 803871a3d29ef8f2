"""Read a block whose rows have their own units, as flows or as coefficients.

Its columns add up to nothing, and a coefficient may be of any size. So only the job, the rows'
sums, the title and the diagonal, which has no unit, can tell what it holds.
"""

from dataclasses import replace

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import NEAR
from wassily.analysis.viability import hawkins_simon
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.direction import Closing, as_imports, signed
from wassily.readers.accounts.directions import BY_ROWS, Account, Directions, has_imports
from wassily.readers.accounts.lines import EXCLUDED, Line, summed
from wassily.readers.accounts.named import named_lines
from wassily.readers.accounts.output import SUMS_AS_OUTPUT, require_one_demand
from wassily.readers.accounts.physical_sums import is_called_output, physical_directions
from wassily.readers.accounts.reading import Doubt, Reading
from wassily.readers.accounts.sides import ROWS_BUY, corner_error, side_error
from wassily.readers.accounts.subtotals import Parts
from wassily.readers.accounts.value_added import is_factor
from wassily.readers.accounts.wrong_kinds import find_wrong_kind, is_inverse
from wassily.readers.unit_words import is_money
from wassily.readers.vocabulary import DEMAND_ROLES, fold, says

_LEAST_SALES = 0.03
"""Of a product's output. If the usual row sold less to the sectors, it would hold no flows."""
_NO_INPUTS = ("output", "supply", "intermediate", "of_which", "multiplier", "satellite")
"""The roles of the rows under the block that are no primary inputs."""
_SCALES = {"per_thousand": 1000, "per_cent": 100}
"""By the entry of the vocabulary with which a title gives each."""


def read_physical(block: Block, in_money: Directions, at: Location, has_output: bool) -> Reading:
    """Return the reading. `in_money` are its directions as they would be in a table of one unit."""
    directions = physical_directions(block, in_money)
    try:
        reading = _read(block, directions, at, has_output)
    except InputError as error:
        account = next(iter(directions.candidates), None)
        reading = Reading(block, directions, "flows", account, fault=error)
    reading = replace(reading, is_physical=True)
    if at.transpose is None and (question := _question_on_side(reading, in_money)):
        return replace(reading, fault=question)
    return reading.with_doubt(_doubt_on_units(reading, in_money))


def _read(block: Block, directions: Directions, at: Location, has_output: bool) -> Reading:
    account = _find_output(block, directions, at)
    closing = Closing(directions.uses.expected) if account is None else account.uses
    if not (closing.closes or account is None or account.line.name == BY_ROWS):
        closing = Closing(closing.signs or directions.uses.expected)
    uses = as_imports(closing.signs)
    inputs = _primary_inputs(directions, account, uses)
    if not at.final_demand:
        _require_no_nameless_sector(block, directions, account, uses)
    output = None if account is None else account.line
    cells = block.sample(block.size + 1)

    if _holds_flows(block, cells, account, uses, at, has_output):
        if account is None and not has_output:
            raise InputError(
                f"The flows in {block.where} have no output and no final demand. Add a column of "
                "each row's total, or give output in a vectors file."
            )
        return Reading(block, directions, "flows", account, output, inputs, uses)
    is_borne_out = bool(at.output or uses or (account and account.is_named))
    if output is not None and not (output.is_printed and is_borne_out):
        output = None  # a sum of coefficients is no output
    per = _scale(block, at)
    reading = Reading(block, directions, "coefficients", None, output, inputs, uses, per)
    if at.kind is None and output is None:
        other_kind = is_inverse(block) or find_wrong_kind(block, directions, None, at)
        return replace(reading, wrong_kind=other_kind)
    return reading


def _find_output(block: Block, directions: Directions, at: Location) -> Account | None:
    """Return the account of the line that is output, if the block holds flows."""
    if at.output and fold(at.output) == SUMS_AS_OUTPUT["row"]:
        raise InputError(
            f"The columns of {block.title} are in unlike units, so their sums are no output. Set "
            f'output = "{SUMS_AS_OUTPUT["column"]}".'
        )
    if at.output and fold(at.output) != SUMS_AS_OUTPUT["column"]:
        lines = [*directions.uses.lines, *directions.inputs.lines]
        return directions.weigh(named_lines(lines, [at.output], "output", block.where)[0])
    if directions.candidates and not at.output:
        best = directions.candidates[0]
        omits_imports = has_imports(list(directions.uses.expected)) and not best.uses.deducted
        if best.is_named or not (omits_imports or _imports_by_product(block, directions, at)):
            return best
    signs = directions.uses.expected | dict.fromkeys(_imports_by_product(block, directions, at), -1)
    if not (signs or at.output):
        return None
    output = summed(BY_ROWS, "column", [directions.uses.base, *signed(signs)])
    account = Account(output, Closing(), Closing(signs))
    require_one_demand(block, account, at)
    _require_known_uses(block, signs, at)
    return account


def _output_lines(account: Account | None) -> list[Line]:
    """Return the line that is output, with its twin on the other axis if it has one."""
    if account is None:
        return []
    return [line for line in (account.line, account.twin) if line is not None]


def _require_no_nameless_sector(
    block: Block, directions: Directions, account: Account | None, uses: list[Line]
) -> None:
    """Ask about a column that may be a sector which has lost its code on one axis.

    Such a column passes for a final use. The rows add up either way, and columns cannot be added.
    """
    output_keys = {line.key for line in _output_lines(account)}
    has_nameless_row = any(
        row.optional and not row.hint and row.key not in output_keys
        for row in directions.inputs.lines
    )
    columns = [line for line in uses if line.side == "column"]
    for column in columns:
        if not column.role and (column.optional or has_nameless_row):
            names = [use.name for use in columns]
            raise QuestionError(
                f'In {block.title}, "{shorten(column.name, 40)}" may be a sector whose code is '
                "missing on one axis. If so, write the code there. As the table stands, that "
                "column would be taken for a final use.",
                [PossibleAnswer({"final_demand": names}, "It is a final use")],
            )


def _require_known_uses(block: Block, signs: Parts, at: Location) -> None:
    """Ask before adding a column such as "Labour (hours)" into an output that nothing confirms."""
    columns = [line for line in signs if line.side == "column" and line.role != "imports"]
    known = [line.name for line in columns if line.role in DEMAND_ROLES]
    unknown = [line.name for line in columns if line.role not in DEMAND_ROLES]
    if at.final_demand or len(columns) < 2 or not unknown:
        return
    answers = [PossibleAnswer({"final_demand": [*known, *unknown]}, "They are all final uses")]
    if known:
        answers.insert(0, PossibleAnswer({"final_demand": known}, "Only these are final uses"))
    names = list_of(f'"{shorten(name, 40)}"' for name in unknown)
    raise QuestionError(
        f"{block.title} has no output, so its final uses must be added up to give one. It is not "
        f"known whether these columns are final uses: {names}.",
        answers,
    )


def _imports_by_product(block: Block, directions: Directions, at: Location) -> list[Line]:
    """Return the rows of imports that the uses include, where no printed output shows them."""
    stated = [row for row in directions.inputs.lines if row.nets_rows]
    rows = [row for row in directions.inputs.lines if has_imports([row])]
    if (
        stated
        or not rows
        or at.imports == "inputs"
        or at.primary_inputs
        or at.kind == "coefficients"
    ):
        return stated
    if at.imports == "supply":
        return rows
    raise QuestionError(
        f'In {block.title}, no line is called output, and the row "{shorten(rows[0].name)}" may '
        "be the imports of each product, or each sector's imported inputs.",
        [
            PossibleAnswer({"imports": "supply"}, "The rows include these imports."),
            PossibleAnswer({"imports": "inputs"}, "The rows add up to output."),
        ],
    )


def _primary_inputs(
    directions: Directions, account: Account | None, uses: list[Line]
) -> list[Line]:
    """Return the rows under the block that are inputs, each in its own unit."""
    taken = {line.key for line in (*uses, *_output_lines(account)) if line.side == "row"}
    inputs = []
    for row in directions.inputs.named or directions.inputs.lines:
        if row.key in taken or row.name == EXCLUDED or row.is_stated_total:
            continue
        is_total = row.hint.total and not row.role
        if directions.inputs.named or not (row.optional or is_total or row.role in _NO_INPUTS):
            inputs.append(row)
    return _with_value_added_marked(inputs)


def _with_value_added_marked(inputs: list[Line]) -> list[Line]:
    """Mark as value added only what the job names, or else what is called so and is in money."""
    if any(row.is_value_added is not None for row in inputs):
        return inputs
    added = [
        row
        for row in inputs
        if row.role == "value_added" and (is_money(row.unit) if row.unit else not is_factor(row))
    ]
    wholes = [row for row in added if row.hint.total or says("whole_value_added", row.label)]
    return [replace(row, is_value_added=row in (wholes[:1] or added)) for row in inputs]


def _holds_flows(
    block: Block,
    cells: Array,
    account: Account | None,
    uses: list[Line],
    at: Location,
    has_output: bool,
) -> bool:
    """Say whether the cells are flows, or raise the question if they could be either."""
    if at.kind is not None or at.scale is not None:
        return at.kind == "flows"
    cells = np.nan_to_num(cells)
    sales = cells.sum(axis=1)
    is_printed = account is not None and account.line.is_printed
    if account is not None and is_printed and uses:
        demand = np.sum([line.figures for line in uses], axis=0)
        output = account.line.figures
        as_flows = _usual_gap(sales + demand, output)
        as_coefficients = _usual_gap(cells @ output + demand, output)
        if min(as_flows, as_coefficients) < NEAR:
            return as_flows <= as_coefficients
    if block.is_called("coefficients"):
        return False
    if account is None and not has_output:
        return False
    diagonal = np.diag(cells)[np.diag(cells) != 0]
    if block.is_called("flows") or (diagonal.size > 1 and diagonal.min() >= 1):
        return True  # as coefficients, every sector would use up all that it makes
    if account is not None and diagonal.size and diagonal.max() < 1:
        if np.median(ratio(sales, account.line.figures, 0)) < _LEAST_SALES:
            return False
    answers = [PossibleAnswer({"kind": "flows"}, "The cells are flows")]
    if hawkins_simon(cells).viable:
        answers.append(PossibleAnswer({"kind": "coefficients"}, "The cells are coefficients"))
    raise QuestionError(
        f"The cells of {block.title} could be flows or coefficients. In physical units their size "
        "does not tell, and no row adds up to show it.",
        answers,
    )


def _usual_gap(uses: Array, output: Array) -> float:
    """Return the share of output by which the better half of the rows are out, at most."""
    gaps = ratio(np.abs(uses - output), np.abs(output), np.inf)[(output != 0) | (uses != 0)]
    return float(np.quantile(gaps, 0.5, method="lower")) if gaps.size else np.inf


def _scale(block: Block, at: Location) -> float:
    """Return the output that the coefficients are printed for."""
    if at.scale is not None:
        return at.scale
    for entry, scale in _SCALES.items():
        if block.is_called(entry) and at.kind is None:
            raise QuestionError(
                f"The title of {block.title} suggests coefficients per {scale:,} units of output.",
                [
                    PossibleAnswer({"scale": scale}, f"The cells are per {scale:,} units"),
                    PossibleAnswer({"kind": "coefficients"}, "The cells are per one unit"),
                ],
            )
    return 1.0


def _question_on_side(reading: Reading, in_money: Directions) -> QuestionError | None:
    """Return the question about a table whose rows seem to be the buyers."""
    block = reading.block
    outputs = filter(is_called_output, (*in_money.inputs.lines, *in_money.uses.lines))
    columns_close = any(in_money.inputs.close(line).closes for line in outputs)
    if reading.closed and not columns_close:
        return None
    question = side_error(block.title, reading.directions, is_flows=True)
    if question is None and not (reading.inputs or reading.uses):
        question = corner_error(block.title, block.corner)
    if question is None and columns_close and not reading.closed:
        return QuestionError(
            f"The columns of {block.title} add up to their totals, and its rows do not. In "
            "physical units only a product's sales can add up, so its rows seem to be the buyers. "
            "If the figures are all in one unit, remove physical.",
            [ROWS_BUY],
        )
    return question


def _doubt_on_units(reading: Reading, in_money: Directions) -> Doubt | None:
    """Question a table whose columns add up, but for a few. The key must not hide those."""
    if reading.kind != "flows" or reading.output is None or reading.fault is not None:
        return None
    closing = in_money.inputs.close(reading.output)
    if closing.fit is None or not closing.is_exact or not closing.fit.misses.any():
        return None
    codes = np.array(reading.block.names.codes)[closing.fit.misses]
    return Doubt(
        f"Every column adds up to output but for {list_of(codes)}, so the figures seem to be all "
        "in one unit, with an error there. If they are, remove physical, and the columns are "
        "tested too.",
        [],
    )
