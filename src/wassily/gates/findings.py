"""Put a located error, an imbalance or a discrepancy into words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block, Line
from wassily.analysis.locating.edits import Edit, Patch
from wassily.analysis.locating.effects import Effect
from wassily.analysis.locating.leftovers import Discrepancy, Imbalance
from wassily.analysis.locating.lines import duplicate_line
from wassily.phrases import amount, count_of, percent, shorten

_NOTHING = 1e-10
NOUNS = ("row", "column")
_OF_A_CELL = {
    "decimal": ", so the decimal point may have slipped",
    "sign": ", so its sign may be wrong",
    "blank": ", so it may have been left out",
    "digits": ", so a digit may be mistyped",
}
_OF_A_LINE = {
    "decimal": "seems to be in other units",
    "sign": "seems to have the wrong sign",
    "blank": "seems to have been left blank",
    "shift": "seems to have shifted out of line",
    "order": "seems to have its figures in the wrong places",
    "": "has several wrong figures",
}


@dataclass(frozen=True)
class Finding:
    """One cause, in words."""

    effect: float
    subject: str
    sectors: Sequence[str]
    text: str


def describe_edit(
    edit: Edit, effect: Effect, accounts: Accounts, multiplier_codes: Sequence[str], previous: str
) -> Finding:
    """Say where an edit is, what it restores, why the slip is likely, and what it moves."""
    first = edit.patches[0]
    if edit.lines is not None:
        text = _whole_line(edit, accounts, previous)
    elif edit.cause == "exchange":
        cells = [_figure(p, k, accounts) for p in edit.patches for k in range(len(p.rows))]
        text = f"{_upper(cells[0])}, and {cells[1]}. They seem to have changed places, since "
        text += "the table then adds up." if edit.is_from_sums else f"{previous} has them so."
    else:
        value, cause = _restored(edit, first, 0), _OF_A_CELL.get(edit.cause, "")
        proof = f"{_sums_of(first, accounts)} if it is {value}"
        if edit.hidden_on is not None:
            proof = f"Its {NOUNS[1 - edit.hidden_on]} adds up if it is {value}"
            cause += (
                f". Its {NOUNS[edit.hidden_on]} adds up as it is, as it would beside a residual"
            )
        if not edit.is_from_sums:
            proof = f"It would be in line with {previous} at {value}"
        text = f"{_upper(_figure(first, 0, accounts))}. {proof}{cause}."
    if any(isinstance(p.part, Line) and p.part.is_printed for p in edit.carried):
        text += " Its totals seem to have been worked out from it."
    if edit.rivals:
        rivals = ", or ".join(_rival(rival, accounts) for rival in edit.rivals)
        text += f" Or the error may be in {rivals}."
    if effect.moved is not None and effect.size < _NOTHING:
        text += " This moves no multiplier."
    elif effect.moved is not None:
        code = multiplier_codes[effect.moved]
        text += f" This moves the multiplier of {code} by {percent(effect.size)}."
    elif not any(isinstance(p.part, Block) or p.part.role == "output" for p in edit.patches):
        text += f" This {_in_margin(effect.size, accounts)}"
    text += " It may be a true revision, since others are as large." * edit.is_doubtful
    sectors = _sectors(edit, accounts)
    return Finding(effect.size * (not edit.is_doubtful), ", ".join(sectors[:2]), sectors, text)


def _in_margin(share: float, accounts: Accounts) -> str:
    if accounts.shares_count:
        size = f" It is {percent(share)} of output." * bool(share)
        return f"can move the multipliers that rest on shares of imports or taxes.{size}"
    rest = f", but it is {percent(share)} of output, and enters the effects and impacts"
    return f"moves no output multiplier{rest * bool(share)}."


def _upper(text: str) -> str:
    return text[:1].upper() + text[1:]


def _sectors(edit: Edit, accounts: Accounts) -> list[str]:
    if edit.lines and edit.lines[1]:
        axis, positions = edit.lines
        return [accounts.codes[axis][p] for p in positions[: 1 + (edit.cause == "exchange")]]
    found = [
        accounts.codes[axis][position]
        for patch in edit.patches
        for axis, at in (
            ((ROWS, patch.rows), (COLUMNS, patch.columns))
            if isinstance(patch.part, Block)
            else ((patch.part.axis, patch.rows),)
        )
        for position in at.tolist()
    ]
    return list(dict.fromkeys(found))


def cell_name(patch: Patch, k: int, accounts: Accounts) -> str:
    """Name one figure by its address, if it has one, and by its sectors."""
    part, row, column = patch.part, int(patch.rows[k]), int(patch.columns[k])
    if isinstance(part, Block):
        what = f"{accounts.codes[ROWS][row]} to {accounts.codes[COLUMNS][column]}"
        if part.name == "supply":
            what = f"{accounts.codes[ROWS][row]} made by {accounts.codes[COLUMNS][column]}"
    else:
        what = f'"{shorten(part.name, 40)}" of {accounts.codes[part.axis][row]}'
    return f"{place} ({what})" if (place := patch.place(k)) else f"the figure for {what}"


def _figure(patch: Patch, k: int, accounts: Accounts) -> str:
    value = float(patch.as_printed(patch.printed)[k])
    return f"{cell_name(patch, k, accounts)} is {amount(value) if value else 'blank or zero'}"


def restored_value(edit: Edit, patch: Patch, k: int) -> tuple[float, bool]:
    """Return a restored figure to the printed digits, and whether the sums fix them all."""
    value, half_unit = float(patch.as_printed(patch.restored)[k]), patch.part.half_unit
    if not edit.error or not half_unit:
        return value, True
    error = float(patch.as_printed(np.full(len(patch.rows), edit.error))[k])
    return round(value, -int(np.floor(np.log10(2.001 * half_unit)))), error < 5 * half_unit


def _restored(edit: Edit, patch: Patch, k: int) -> str:
    value, is_exact = restored_value(edit, patch, k)
    return "about " * (not is_exact) + amount(value + 0.0)


def _sums_of(patch: Patch, accounts: Accounts) -> str:
    lines = patch.part.sums if isinstance(patch.part, Block) else (patch.part,)
    axes = {one.axis for one in accounts.identities if any(line in one.signs for line in lines)}
    if len(axes) == 1:
        return f"Its {NOUNS[axes.pop()]} adds up"
    if isinstance(patch.part, Block):
        return "Its row and its column both add up"
    return "The sector's row and column both add up"


def _rival(edit: Edit, accounts: Accounts) -> str:
    patch = edit.patches[0]
    if edit.cause == "exchange":
        other = edit.patches[1] if edit.lines else patch.only(1)
        names = cell_name(patch, 0, accounts), cell_name(other, 0, accounts)
        return f"{'the lines of ' * bool(edit.lines)}{names[0]} and {names[1]} changing places"
    return f"{cell_name(patch, 0, accounts)}, which would be {_restored(edit, patch, 0)}"


def _span(block: Block, axis: int, position: int, accounts: Accounts) -> str:
    """Name a row or a column, with its range."""
    last = block.matrix.shape[1 - axis] - 1
    ends = [block.cell(*((position, k) if axis == ROWS else (k, position))) for k in (0, last)]
    where = ""
    if all(end.startswith("cell ") for end in ends):
        where = f" (cells {ends[0].split()[1]}:{ends[1].removeprefix('cell ')})"
    return f"the {NOUNS[axis]} of {accounts.codes[axis][position]}{where}"


def _whole_line(edit: Edit, accounts: Accounts, previous: str) -> str:
    assert edit.lines is not None
    (axis, positions), patch = edit.lines, edit.patches[0]
    if isinstance(patch.part, Block):
        names = [_span(patch.part, axis, position, accounts) for position in positions]
    else:
        names = [f'the {NOUNS[axis]} "{shorten(patch.part.name, 40)}"']
    if edit.cause == "exchange":
        return f"{_upper(names[0])} and {names[1]} seem to have changed places."
    what = f"is a copy of {names[-1]}" if edit.cause == "paste" else _OF_A_LINE[edit.cause]
    what += ", and so do its margins" * (len(edit.patches) > 1)
    k = int(np.abs(patch.excess).argmax())
    source = "the sums need" if edit.is_from_sums else f"{previous} suggests"
    return (
        f"{_upper(names[0])} {what}. Of its {count_of(len(patch.rows), 'wrong figure')}, "
        f"{_figure(patch, k, accounts)} where {source} {_restored(edit, patch, k)}."
    )


def describe_imbalance(one: Imbalance, accounts: Accounts) -> Finding:
    """Say which sum is out, by how much, and what that could move."""
    axis, position, total = one.identity.axis, one.position, one.identity.total
    block = next((b for b in accounts.blocks if b.sums[axis] in one.identity.parts), None)
    code, stated = accounts.codes[axis][position], float(total.values[position])
    what = f'the parts of "{shorten(total.name, 40)}" for {code} add'
    if block is not None:
        verb = "adds" if len(one.identity.parts) == 1 else "and its margins add"
        what = f"{_span(block, axis, position, accounts)} {verb}"
    place = f" ({at})" if (at := total.cell(position)) else ""
    text = (
        f"{_upper(what)} up to {amount(stated + one.gap)}, not {amount(stated)}{place}, and no "
        f"one cell is shown to hold the difference of {amount(abs(one.gap))}."
    )
    if block is not None and (source := duplicate_line(block, axis, position)) is not None:
        text += f" It is a copy of {_span(block, axis, source, accounts)}."
    if one.hints:
        text += f" Check first {', or '.join(_rival(hint, accounts) for hint in one.hints)}."
    if one.moved is not None:
        moved = accounts.codes[COLUMNS][one.moved]
        text += f" That could move the multiplier of {moved} by about {percent(one.effect)}."
    elif block is None:
        text += f" This {_in_margin(one.effect, accounts)}"
    else:
        text += " Unless a residual hides it in the other direction, it lies in the margins and "
        text += _in_margin(one.effect, accounts)
    return Finding(one.effect, code, [code], text)


def describe_discrepancy(one: Discrepancy, accounts: Accounts) -> Finding:
    """Say how large a table's own discrepancies are, and what they could move."""
    codes = [accounts.codes[one.axis][position] for position in one.positions]
    noun = NOUNS[one.axis]
    text = (
        f"{count_of(len(codes), noun)} {'is' if len(codes) == 1 else 'are'} out by more than "
        f"rounding explains, by up to {percent(one.share)} of output ({codes[0]}). "
    )
    if one.lacks_a_line:
        margin = ("final demand or imports", "primary inputs")[one.axis]
        text += f"A line of {margin} seems to be missing, so the {noun}s can show no typing error."
    else:
        text += (
            "No slip explains that. If the gaps lay in the flows, in proportion, they would "
            f"move a multiplier by up to {percent(one.effect)}."
        )
    return Finding(0.0, f"the {noun}s", codes, text)
