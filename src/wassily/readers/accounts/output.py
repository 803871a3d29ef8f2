"""Choose the line that is output, and never the one that is supply."""

from dataclasses import replace

import numpy as np

from wassily.job.schema import Location
from wassily.phrases import shorten
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.direction import Closing, signed
from wassily.readers.accounts.directions import (
    BY_COLUMNS,
    Account,
    Directions,
    has_imports,
    is_whole,
)
from wassily.readers.accounts.lines import Line, crossing, summed
from wassily.readers.accounts.named import named_lines
from wassily.readers.accounts.reading import Doubt
from wassily.readers.accounts.value_added import is_factor
from wassily.readers.grid import parse_range
from wassily.readers.vocabulary import Side, fold, mentions, says

SUMS_AS_OUTPUT: dict[Side, str] = {"row": "column sums", "column": "row sums"}
"""What `output` says where the table prints none, by the side on which it would stand."""

_IMPORTED = 0.005  # the share of output by which a row must exceed its column to suggest imports
_SHARE_THAT_IMPORTS = 0.4  # of the products. Fewer long rows than this are slips
_NEARLY_THE_SAME = 1e-3  # of a typical output. Two such lines give the same multipliers

_ROWS_ARE_SUPPLY = PossibleAnswer(
    {"imports": "supply"}, "The flows include imports, so that the rows add up to supply."
)
_FLOWS_ARE_DOMESTIC = PossibleAnswer(
    {"imports": "inputs"}, "The flows are domestic, so that the rows add up to output."
)


def find_output(block: Block, directions: Directions, at: Location) -> Account | None:
    """Return the output that the job states, or else the best supported one.

    In a table that includes imports, rows and columns both add up to supply. The sums cannot
    tell that from a domestic table with a row of imported inputs, so names and order must.
    """
    if at.output:
        return _stated_output(block, directions, at, at.output)
    if not directions.candidates:
        return None
    best = directions.candidates[0]
    require_one_demand(block, best, at)
    by_rows = None if block.are_shares else _larger_by_rows(directions, best)
    if by_rows is not None:
        if at.imports is None:
            raise QuestionError(
                f"In {block.title}, no line is called output, and many rows add up to more than "
                "their columns, so imports seem to be missing.",
                [_ROWS_ARE_SUPPLY, _FLOWS_ARE_DOMESTIC],
            )
        return by_rows if at.imports == "inputs" else directions.weigh_sum("row")
    if best.is_named or at.imports == "inputs":
        return best
    inner = _inner_output(block, directions, best) if best.inputs.closes else None
    if inner is not None:
        return inner
    return _net_of_supply(block, directions, best, at)


def require_one_demand(block: Block, account: Account, at: Location) -> None:
    """Ask before adding up output from columns that may be several years or scenarios."""
    if account.line.is_printed or account.line.side == "row" or account.closed or at.final_demand:
        return
    demands = [line for line in account.uses.signs if line.role == "demand"]
    if len(demands) < 2 or not any(mentions("scenario", line.label) for line in demands):
        return
    names = [line.name for line in account.uses.signs]
    others = [line.name for line in account.uses.signs if line not in demands]
    answers = [
        PossibleAnswer({"final_demand": [line.name, *others]}, f'It is "{shorten(line.name, 40)}"')
        for line in demands
    ]
    raise QuestionError(
        f"In {block.title}, {len(demands)} columns of final demand seem to be for different years "
        "or scenarios, and no output shows which is the table's own.",
        [
            *answers,
            PossibleAnswer({"final_demand": names}, "They are parts of it, and are added up"),
        ],
    )


def _net_of_supply(block: Block, directions: Directions, total: Account, at: Location) -> Account:
    """Return output, given a total that is not called output and so may be supply."""
    parts = list(total.inputs.signs) if total.inputs.closes or not total.line.is_printed else []
    added = [line.position or 0 for line in parts if line.role == "value_added" or is_factor(line)]
    after_value_added = [line for line in parts if added and (line.position or 0) > max(added)]
    imports = [line for line in parts if line.role == "imports" and line.size]
    imports = imports or [line for line in after_value_added if _is_paid_abroad(line)]
    if at.imports == "supply" or total.is_supply:
        if imports:
            rest = {line: sign for line, sign in total.inputs.signs.items() if line not in imports}
            output = summed(BY_COLUMNS, "row", [directions.inputs.base, *signed(rest)])
            return Account(output, Closing(rest), directions.uses.close(output, imports))
        deducts_imports = any(line.role == "imports" for line in total.uses.signs)
        if not deducts_imports and not (parts and all(line.role for line in parts)):
            unknown = [line for line in parts if line.size and not line.role]
            raise QuestionError(
                f'In {block.title}, the rows add up to supply ("{(total.twin or total.line).name}"'
                "), and no line could be told to be output or imports. If the file has neither, "
                "give output in a vectors file.",
                [*map(_as_imports_by_product, reversed(unknown)), _FLOWS_ARE_DOMESTIC],
            )
    if imports and imports[0] in after_value_added:
        # Either kind of row may have figures under the final uses, so those settle nothing.
        raise QuestionError(
            f'In {block.title}, no line is called output, and the row "{imports[0].name}" follows '
            "value added. It may be the imports of each product, or each sector's imported inputs.",
            [_ROWS_ARE_SUPPLY, _FLOWS_ARE_DOMESTIC],
        )
    return total


def _is_paid_abroad(row: Line) -> bool:
    return row.size > 0 and row.role in ("", "exports") and says("foreign", row.name, row.label)


def _as_imports_by_product(line: Line) -> PossibleAnswer:
    keys = {"imports_line": [line.name], "imports": "supply"}
    return PossibleAnswer(keys, f'"{shorten(line.label, 40)}" holds the imports of each product.')


def _larger_by_rows(directions: Directions, best: Account) -> Account | None:
    """Return output by the rows, where they give more than the columns and nothing decides."""
    if best.is_named or best.is_crossed or (best.line.side == "row" and best.line.is_printed):
        return None
    by_rows = next((other for other in directions.candidates if other.line.side == "column"), None)
    if by_rows is None or not is_whole(directions.inputs) or directions.inputs.base.unknown.any():
        return None  # suppressed cells explain a gap, and a gate will name them
    if has_imports([*directions.inputs.expected, *directions.uses.expected]):
        return None
    by_columns = directions.inputs.worked_out(BY_COLUMNS)
    gaps = by_rows.line.values - by_columns.values
    least = directions.inputs.tolerance(by_columns, by_rows.line) + _IMPORTED * np.abs(
        by_columns.values
    )
    longer_rows = int(np.sum(gaps > least))
    shorter_rows = int(np.sum(-gaps > least))
    is_common = longer_rows >= max(2, _SHARE_THAT_IMPORTS * len(gaps))
    return by_rows if is_common and 3 * shorter_rows < longer_rows else None


def _inner_output(block: Block, directions: Directions, best: Account) -> Account | None:
    """Return an unnamed total that is followed by imports alone, or ask if one might be."""
    base = directions.inputs.base
    parts = [line for line in best.inputs.signs if line.size]
    for inner, inner_parts in directions.inputs.totals.items():
        if inner.role or base not in inner_parts or directions.inputs.same(inner, best.line):
            continue
        within = [line for line in inner_parts if line is not base]
        beyond = [line for line in parts if line not in inner_parts]
        if not beyond or any(line.role == "value_added" for line in beyond):
            continue
        if all(line.role in ("imports", "taxes") for line in within):
            continue
        if all(line.role == "imports" for line in beyond):
            return directions.weigh(inner)
        if not _is_purchases(within, beyond, list(best.uses.signs)):
            raise QuestionError(
                f'In {block.title}, both "{inner.name}" and "{best.line.name}" add up the rows '
                "above them, and nothing shows which is output.",
                [
                    PossibleAnswer(
                        {"output": inner.name}, "The larger is supply, with imports in it."
                    ),
                    PossibleAnswer(
                        {"output": best.line.name}, "The smaller is a subtotal of inputs."
                    ),
                ],
            )
    return None


def _is_purchases(within: list[Line], beyond: list[Line], uses: list[Line]) -> bool:
    """Say whether a subtotal stops short of value added, for which no final user pays."""
    if not all(crossing([line], uses) for line in within):
        return False
    if any(crossing([line], uses) for line in beyond):
        return False
    sizes = [sum(line.figures.sum() for line in lines) for lines in (within, beyond)]
    return bool(sizes[0] < sizes[1])


def _stated_output(block: Block, directions: Directions, at: Location, pin: str) -> Account:
    """Return the line that the job names. A range can slide, so the sums must not contradict it."""
    for side, words in SUMS_AS_OUTPUT.items():
        if fold(pin) == words:
            total = directions.weigh_sum(side)
            may_be_supply = side == "row" and at.imports != "inputs"
            return _net_of_supply(block, directions, total, at) if may_be_supply else total
    lines = named_lines(
        [*directions.inputs.lines, *directions.uses.lines], [pin], "output", block.where
    )
    stated = max(map(directions.weigh, lines), key=lambda account: account.rank)
    if parse_range(pin) is not None and stated.line.role == "supply" and at.imports != "inputs":
        if has_imports(list(stated.inputs.signs)):
            raise QuestionError(
                f'output = "{pin}" points at "{shorten(stated.line.label)}" in {block.title}, '
                "which is called supply and has imports in it. The layout may have changed: write "
                "a new job with wassily init.",
                [_FLOWS_ARE_DOMESTIC],
            )
    if parse_range(pin) is None or stated.is_named or block.are_shares or not directions.candidates:
        return stated
    best = directions.candidates[0]
    closes_better = best.sides == 2 and stated.sides < 2
    is_named_better = best.is_named and best.line.figures.max() > 1
    is_named_better &= bool(best.closed or not stated.closed)
    allowed = _NEARLY_THE_SAME * float(np.median(stated.line.figures))
    is_other = not directions.inputs.same(best.line, replace(stated.line, error=allowed))
    if is_other and (closes_better or is_named_better):
        raise QuestionError(
            f'output = "{pin}" points at "{shorten(stated.line.label)}" in {block.title}, but the '
            f'sums show that output is "{shorten(best.line.label or best.line.name)}". The layout '
            "may have changed.",
            [PossibleAnswer({"output": _pin_of_output(best.line)}, "The line that the sums show.")],
        )
    return stated


def _pin_of_output(line: Line) -> str:
    if not line.is_printed:
        return SUMS_AS_OUTPUT[line.side]
    if line.optional and line.cells is not None:  # it has no name
        return line.cells[0].extent(*line.cells[1:])
    return line.name


def doubt_on_output(block: Block, account: Account, at: Location) -> Doubt | None:
    """Return what the sums leave open about an output that no name bears out."""
    line = account.line
    if account.is_named or account.is_crossed or account.inputs.closes or at.output is not None:
        return None
    if line.side == "column":
        is_domestic = block.is_called("domestic") and not block.is_called("imports")
        if at.imports is not None or is_domestic or has_imports(list(account.uses.signs)):
            return None
        return Doubt(
            "Output rests on the rows alone. If they include imports, it is too high and the "
            "multipliers are too low; then give output in a vectors file.",
            [_FLOWS_ARE_DOMESTIC],
        )
    if not line.is_printed:
        return None
    return Doubt(
        f'No name or sum shows that "{shorten(line.name)}" is output.',
        [PossibleAnswer({"output": _pin_of_output(line)}, "It is output.")],
    )
