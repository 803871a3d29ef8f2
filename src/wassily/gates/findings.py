"""Put a located error, an imbalance or a discrepancy into words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wassily.analysis.locating.accounts import COLUMNS, ROWS, Accounts, Block, Line
from wassily.analysis.locating.edits import Edit, Patch
from wassily.analysis.locating.effects import Effect
from wassily.analysis.locating.leftovers import Discrepancy, Imbalance
from wassily.analysis.locating.lines import duplicate_line
from wassily.analysis.tolerances import NEGLIGIBLE_EFFECT, NEGLIGIBLE_IN_DEMAND
from wassily.phrases import amount, count_of, percent, shorten
from wassily.tables.table import with_address

NOUNS = ("row", "column")
"""By axis."""

_NEGLIGIBLE_SHARES = (NEGLIGIBLE_IN_DEMAND, NEGLIGIBLE_EFFECT)
"""Of output, by axis. A gap in a column moves the multipliers of value added by its own share."""
_NO_EFFECT = 1e-10
"""A multiplier that moves by a smaller share is said not to move."""
_CELL_CAUSES = {
    "decimal": ", so the decimal point may have slipped",
    "sign": ", so its sign may be wrong",
    "blank": ", so it may have been left out",
    "digits": ", so a digit may be mistyped",
}
_LINE_CAUSES = {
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
    is_negligible: bool
    """Whether it could move no multiplier by 0.01%, and is a tiny share of output too."""


def describe_edit(
    edit: Edit, effect: Effect, accounts: Accounts, multiplier_codes: Sequence[str], previous: str
) -> Finding:
    """Say where an edit is, what it restores, why the slip is likely, and what it moves."""
    if edit.lines is not None:
        sentences = [_describe_whole_line(edit, accounts, previous)]
    elif edit.cause == "exchange":
        sentences = [_describe_exchange(edit, accounts, previous)]
    else:
        sentences = [_describe_one_figure(edit, accounts, previous)]
    if any(isinstance(patch.part, Line) and patch.part.is_printed for patch in edit.carried):
        sentences.append("Its totals seem to have been worked out from it.")
    if edit.rivals:
        sentences.append(f"Or the error may be in {_list_rivals(edit.rivals, accounts)}.")
    if effect.moved is not None and effect.size < _NO_EFFECT:
        sentences.append("This moves no multiplier.")
    elif effect.moved is not None:
        code = multiplier_codes[effect.moved]
        sentences.append(f"This moves the multiplier of {code} by {percent(effect.size)}.")
    elif all(map(_is_in_a_margin, edit.patches)):
        sentences.append(f"This {_effect_of_margin(effect.size, accounts)}")
    size = effect.size
    if edit.is_doubtful:
        sentences.append("It may be a true revision, since others are as large.")
        size = 0.0  # so that it is a warning, and never a failure
    sectors = _sectors_of(edit, accounts)
    is_negligible = effect.size < NEGLIGIBLE_EFFECT and all(
        _is_tiny(patch, accounts) for patch in edit.patches
    )
    return Finding(size, ", ".join(sectors[:2]), sectors, " ".join(sentences), is_negligible)


def _is_tiny(patch: Patch, accounts: Accounts) -> bool:
    """Say whether the figures of a patch are out by a negligible share of output."""
    axis = COLUMNS if isinstance(patch.part, Block) else patch.part.axis
    output = np.abs(accounts.outputs[axis][patch.columns])
    return bool((np.abs(patch.excess) < _NEGLIGIBLE_SHARES[axis] * output).all())


def _describe_one_figure(edit: Edit, accounts: Accounts, previous: str) -> str:
    """Say what a figure is, what it should be, and what shows that."""
    patch = edit.patches[0]
    value = _restored_amount(edit, patch, 0)
    if not edit.is_from_sums:
        proof = f"It would be in line with {previous} at {value}"
    elif edit.hidden_on is not None:
        proof = f"Its {NOUNS[1 - edit.hidden_on]} adds up if it is {value}"
    else:
        proof = f"{_sums_that_add_up(patch, accounts)} if it is {value}"
    cause = _CELL_CAUSES.get(edit.cause, "")
    text = f"{_upper_first(_printed_figure(patch, 0, accounts))}. {proof}{cause}."
    if edit.hidden_on is not None:
        text += f" Its {NOUNS[edit.hidden_on]} adds up as it is, as it would beside a residual."
    return text


def _describe_exchange(edit: Edit, accounts: Accounts, previous: str) -> str:
    """Say which two figures seem to have changed places, and what shows that."""
    figures = [
        _printed_figure(patch, k, accounts)
        for patch in edit.patches
        for k in range(len(patch.rows))
    ]
    proof = "the table then adds up" if edit.is_from_sums else f"{previous} has them so"
    return (
        f"{_upper_first(figures[0])}, and {figures[1]}. They seem to have changed places, since "
        f"{proof}."
    )


def _describe_whole_line(edit: Edit, accounts: Accounts, previous: str) -> str:
    """Say what is wrong with a row or a column, and give its worst figure."""
    assert edit.lines is not None
    axis, positions = edit.lines
    patch = edit.patches[0]
    if isinstance(patch.part, Block):
        names = [_line_name(patch.part, axis, position, accounts) for position in positions]
    else:
        names = [f'the {NOUNS[axis]} "{shorten(patch.part.name, 40)}"']
    if edit.cause == "exchange":
        return f"{_upper_first(names[0])} and {names[1]} seem to have changed places."
    fault = f"is a copy of {names[-1]}" if edit.cause == "paste" else _LINE_CAUSES[edit.cause]
    if len(edit.patches) > 1:
        fault += ", and so do the figures at its end"
    worst = int(np.abs(patch.excess).argmax())
    source = "the sums need" if edit.is_from_sums else f"{previous} suggests"
    return (
        f"{_upper_first(names[0])} {fault}. Of its {count_of(len(patch.rows), 'wrong figure')}, "
        f"{_printed_figure(patch, worst, accounts)} where {source} "
        f"{_restored_amount(edit, patch, worst)}."
    )


def describe_imbalance(imbalance: Imbalance, accounts: Accounts) -> Finding:
    """Say which sum is out, by how much, and what that could move."""
    identity = imbalance.identity
    axis = identity.axis
    position = imbalance.position
    code = accounts.codes[axis][position]
    blocks_summed = (block for block in accounts.blocks if block.sums[axis] in identity.parts)
    block = next(blocks_summed, None)
    if block is None:
        subject = f'the parts of "{shorten(identity.total.name, 40)}" for {code} add'
    elif len(identity.parts) == 1:
        subject = f"{_line_name(block, axis, position, accounts)} adds"
    else:
        subject = f"{_line_name(block, axis, position, accounts)} and the figures at its end add"
    total = float(identity.total.values[position])
    printed = with_address(amount(total), identity.total.cell(position))
    sentences = [
        f"{_upper_first(subject)} up to {amount(total + imbalance.gap)}, not {printed}, and no "
        f"one cell is shown to hold the difference of {amount(abs(imbalance.gap))}."
    ]
    if block is not None:
        original = duplicate_line(block, axis, position)
        if original is not None:
            sentences.append(f"It is a copy of {_line_name(block, axis, original, accounts)}.")
    if imbalance.hints:
        sentences.append(f"Check first {_list_rivals(imbalance.hints, accounts)}.")
    if imbalance.moved is not None:
        sector = accounts.codes[COLUMNS][imbalance.moved]
        size = percent(imbalance.effect)
        sentences.append(f"That could move the multiplier of {sector} by about {size}.")
    elif block is None:
        sentences.append(f"This {_effect_of_margin(imbalance.effect, accounts)}")
    elif len(identity.parts) == 1 and identity.total.role == "total":
        sentences.append(
            f"The {NOUNS[1 - axis]}s add up, so the total itself is wrong, unless a formula or a "
            "residual hides a wrong cell from them."
        )
    else:
        sentences.append(
            "Unless a residual hides it in the other direction, it lies outside the flows between "
            f"sectors, and {_effect_of_margin(imbalance.effect, accounts)}"
        )
    is_tiny = abs(imbalance.gap) < _NEGLIGIBLE_SHARES[axis] * abs(accounts.outputs[axis][position])
    is_negligible = bool(is_tiny and imbalance.effect < NEGLIGIBLE_EFFECT)
    return Finding(imbalance.effect, code, [code], " ".join(sentences), is_negligible)


def describe_discrepancy(discrepancy: Discrepancy, accounts: Accounts) -> Finding:
    """Say how large a table's own discrepancies are, and what they could move."""
    codes = [accounts.codes[discrepancy.axis][position] for position in discrepancy.positions]
    noun = NOUNS[discrepancy.axis]
    verb = "is" if len(codes) == 1 else "are"
    text = (
        f"{count_of(len(codes), noun)} {verb} out by more than rounding explains, by up to "
        f"{percent(discrepancy.share)} of output ({codes[0]}). "
    )
    if discrepancy.lacks_a_line:
        margin = "final demand or imports" if discrepancy.axis == ROWS else "primary inputs"
        text += f"A line of {margin} seems to be missing, so the {noun}s can show no typing error."
    else:
        text += (
            "No slip explains that. If the gaps lay in the flows, in proportion, they would "
            f"move a multiplier by up to {percent(discrepancy.effect)}."
        )
    is_tiny = discrepancy.share < _NEGLIGIBLE_SHARES[discrepancy.axis]
    is_negligible = is_tiny and discrepancy.effect < NEGLIGIBLE_EFFECT
    return Finding(0.0, f"the {noun}s", codes, text, is_negligible)


def cell_name(patch: Patch, k: int, accounts: Accounts) -> str:
    """Name one figure by its address, if it has one, and by its sectors."""
    part = patch.part
    row = int(patch.rows[k])
    if isinstance(part, Block):
        link = "made by" if part.name == "supply" else "to"
        column = int(patch.columns[k])
        name = f"{accounts.codes[ROWS][row]} {link} {accounts.codes[COLUMNS][column]}"
    else:
        name = f'"{shorten(part.name, 40)}" of {accounts.codes[part.axis][row]}'
    address = patch.place(k)
    return f"{address} ({name})" if address else f"the figure for {name}"


def restored_value(edit: Edit, patch: Patch, k: int) -> tuple[float, bool]:
    """Return a restored figure to the printed digits, and whether the sums fix them all."""
    value = float(patch.as_printed(patch.restored)[k])
    half_unit = patch.part.half_unit
    if not edit.error or not half_unit:
        return value, True
    error = float(patch.as_printed(np.full(len(patch.rows), edit.error))[k])
    decimals = -int(np.floor(np.log10(2.001 * half_unit)))
    return round(value, decimals), error < 5 * half_unit


def _restored_amount(edit: Edit, patch: Patch, k: int) -> str:
    """Return a restored figure in words, such as "about 120"."""
    value, is_exact = restored_value(edit, patch, k)
    text = amount(value + 0.0)  # the sum turns -0.0 into 0.0
    return text if is_exact else f"about {text}"


def _printed_figure(patch: Patch, k: int, accounts: Accounts) -> str:
    """Say what one figure is in the file, as in "cell C7 (farm to mine) is 12"."""
    value = float(patch.as_printed(patch.printed)[k])
    return f"{cell_name(patch, k, accounts)} is {amount(value) if value else 'blank or zero'}"


def _line_name(block: Block, axis: int, position: int, accounts: Accounts) -> str:
    """Name a row or a column, with its range if it lies in a sheet."""
    name = f"the {NOUNS[axis]} of {accounts.codes[axis][position]}"
    if axis == ROWS:
        first = block.cell(position, 0)
        last = block.cell(position, block.matrix.shape[1] - 1)
    else:
        first = block.cell(0, position)
        last = block.cell(block.matrix.shape[0] - 1, position)
    if first.startswith("cell ") and last.startswith("cell "):
        return f"{name} (cells {first.split()[1]}:{last.removeprefix('cell ')})"
    return name


def _sums_that_add_up(patch: Patch, accounts: Accounts) -> str:
    """Say which of the table's sums test a figure."""
    lines = patch.part.sums if isinstance(patch.part, Block) else (patch.part,)
    axes = {
        identity.axis
        for identity in accounts.identities
        if any(line in identity.signs for line in lines)
    }
    if len(axes) == 1:
        return f"Its {NOUNS[axes.pop()]} adds up"
    if isinstance(patch.part, Block):
        return "Its row and its column both add up"
    return "The sector's row and column both add up"


def _list_rivals(edits: Sequence[Edit], accounts: Accounts) -> str:
    """List the other places where an error may be."""
    return ", or ".join(_describe_rival(edit, accounts) for edit in edits)


def _describe_rival(edit: Edit, accounts: Accounts) -> str:
    patch = edit.patches[0]
    name = cell_name(patch, 0, accounts)
    if edit.cause != "exchange":
        return f"{name}, which would be {_restored_amount(edit, patch, 0)}"
    if edit.lines:
        return f"the lines of {name} and {cell_name(edit.patches[1], 0, accounts)} changing places"
    return f"{name} and {cell_name(patch, 1, accounts)} changing places"


def _is_in_a_margin(patch: Patch) -> bool:
    """Say whether the figures are neither flows nor output, and so are in no coefficient."""
    return not isinstance(patch.part, Block) and patch.part.role != "output"


def _effect_of_margin(share: float, accounts: Accounts) -> str:
    """Finish a sentence on what an error in a margin does, given its share of output."""
    if accounts.shares_count:
        text = "can move the multipliers that rest on shares of imports or taxes."
        return f"{text} It is {percent(share)} of output." if share else text
    if share:
        return (
            f"moves no output multiplier, but it is {percent(share)} of output, and enters the "
            "effects and impacts."
        )
    return "moves no output multiplier."


def _sectors_of(edit: Edit, accounts: Accounts) -> list[str]:
    """Return the codes of the sectors in whose rows or columns an edit lies."""
    if edit.lines is not None:
        axis, positions = edit.lines
        if positions:  # a pasted line is followed by its source, which is not at fault
            at_fault = positions[:2] if edit.cause == "exchange" else positions[:1]
            return [accounts.codes[axis][position] for position in at_fault]
    codes = []
    for patch in edit.patches:
        if isinstance(patch.part, Block):
            codes += [accounts.codes[ROWS][i] for i in patch.rows.tolist()]
            codes += [accounts.codes[COLUMNS][j] for j in patch.columns.tolist()]
        else:
            codes += [accounts.codes[patch.part.axis][i] for i in patch.rows.tolist()]
    return list(dict.fromkeys(codes))


def _upper_first(text: str) -> str:
    return text[:1].upper() + text[1:]
