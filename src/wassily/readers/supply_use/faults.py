"""Find what is wrong with a pair whose accounts have been closed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wassily.analysis.tolerances import NEAR
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.direction import Direction
from wassily.readers.accounts.directions import Account, Directions
from wassily.readers.accounts.lines import Line, crossing
from wassily.readers.accounts.unmatched import find_unmatched, is_adjacent, unnamed
from wassily.readers.accounts.wrong_kinds import trade_margin
from wassily.readers.layout.heading import title_words
from wassily.readers.layout.layout import Layout
from wassily.readers.supply_use.balances import Balance
from wassily.readers.supply_use.panels import lines_in_block
from wassily.readers.supply_use.wedges import KINDS, role_by_name, role_in_supply
from wassily.readers.vocabulary import fold, mentions, says

_PRO_RATA = {"valuation.method": "pro_rata"}
_MIN_SHARE_ON_EACH_SIDE = 1 / 8  # a missing line leaves nearly all the gaps with one sign


class LoneLine(NamedTuple):
    """A product or an industry that only one of the tables has."""

    section: str
    line: Line


def lone_lines(balance: Balance) -> list[LoneLine]:
    """Return the products and industries that only one table has. A wholly imported one is none."""
    pair = balance.pair
    if pair.is_one_square:
        return []
    in_supply = list(_within_block(pair.supply, balance.made, balance.ats.supply))
    in_use = list(_within_block(pair.use, balance.used, balance.ats.use))
    if balance.ats.supply.block is None:
        for direction in (balance.made.inputs, balance.made.uses):
            lines = unnamed(pair.supply, direction)
            in_supply += [line for line in lines if _may_be_made(balance, direction, line)]
    if balance.ats.use.block is None:
        in_use += _sectors_among_uses(balance)
    imported = balance.imported_rows
    in_use = [line for line in in_use if not (line.side == "row" and line.position in imported)]
    lone = [LoneLine("supply", line) for line in in_supply]
    lone += [LoneLine("use", line) for line in in_use]
    # An adjustment with no output and no intermediate use is a margin, wherever it stands.
    return [entry for entry in lone if entry.line.side == "column" or entry.line.size]


def _within_block(layout: Layout, directions: Directions, at: Location) -> Iterator[Line]:
    """Yield the margins that lie among the sectors, and that no name or sum explains."""
    for direction in (directions.inputs, directions.uses):
        side = direction.base.side
        stated = lines_in_block(layout.grid, at, side)
        sectors = layout.placement(side).sectors
        for line in unnamed(layout, direction):
            if stated is not None:
                if line.position in stated:
                    yield line
            elif layout.grid.source_line is None and not line.role:
                if min(sectors) < (line.position or 0) < max(sectors):
                    yield line


def _sectors_among_uses(balance: Balance) -> Iterator[Line]:
    """Yield the use table's columns that have value added, and its rows that have final uses."""
    account = Account(balance.made.inputs.base, balance.industries, balance.products)
    final_uses = list(balance.products.signs)
    for suspect in find_unmatched(balance.pair.use, balance.used, account):
        if suspect.proof or (
            suspect.line.side == "row" and crossing([suspect.line], final_uses) > 0
        ):
            yield suspect.line


def _may_be_made(balance: Balance, direction: Direction, line: Line) -> bool:
    """Say whether a line next to the supply table's block may be more of it."""
    if not line.size or line.optional or not is_adjacent(balance.pair.supply, direction, line):
        return False
    is_deducted = any(line.cells is other.cells for other in balance.products.deducted)
    is_known_column = line.side == "column" and role_in_supply(line, [direction])
    if is_known_column and (is_deducted or line.figures.min() < 0):
        return False
    closing = balance.products if line.side == "column" else balance.industries
    is_block_whole = closing.is_exact or any(map(direction.repeats_base, direction.lines))
    return is_deducted or not is_block_whole


def require_same_classifications(balance: Balance) -> None:
    """Refuse a pair in which one table has a product or an industry that the other lacks."""
    lone = lone_lines(balance)
    if not lone:
        return
    names: dict[str, list[str]] = {}
    for section, line in lone:
        noun = "Products" if line.side == "row" else "Industries"
        names.setdefault(f"{noun} only in {section}", []).append(line.name)
    lists = [f"{kind}: {list_of(dict.fromkeys(codes), 30)}." for kind, codes in names.items()]
    message = (
        f"The classifications of {balance.pair.title} differ. {' '.join(lists)} Use the same codes "
        "in both."
    )
    if list(names) == ["Industries only in supply"]:
        columns = list(dict.fromkeys(line.name for _, line in lone))
        answer = PossibleAnswer({"supply.imports_line": columns}, "These columns hold imports")
        raise QuestionError(message, [answer])
    raise InputError(f"{message} To leave a line out on purpose, use exclude.")


def require_right_sections(balance: Balance) -> None:
    """Refuse a supply table under [use], with the use table under [supply]."""
    pair = balance.pair
    if pair.supply.grid.title == pair.use.grid.title:
        return
    if _has_use_margins(balance.made) and not _has_use_margins(balance.used):
        raise InputError(
            f"In {pair.title}, the use table is a supply table: the other has the final demand or "
            "value added. Exchange [supply] and [use]."
        )


def _has_use_margins(directions: Directions) -> bool:
    lines = *directions.inputs.lines, *directions.uses.lines
    return any(line.role in ("value_added", "demand") for line in lines)


def question_of_prices(balance: Balance) -> QuestionError | None:
    """Return the question about a use table that is at purchasers' prices, or that may be."""
    if reason := _sign_of_purchasers_prices(balance):
        return QuestionError(
            f"In {balance.pair.title}, the use table is at purchasers' prices: {reason}. Its "
            "multipliers would mean something else, so it needs a [valuation]. The publisher's "
            "own tables of taxes and margins give an exact one.",
            [PossibleAnswer(_PRO_RATA, "Estimate the table at basic prices")],
        )
    deducted = balance.products.deducted
    both_directions = balance.made.uses, balance.used.uses
    unknown = [line for line in deducted if not role_in_supply(line, both_directions)]
    if not unknown or len(deducted) == 1 or balance.ats.use.kind or _has_product_taxes(balance):
        return None
    names = [line.name for line in unknown]
    at = balance.ats.supply
    answers = [PossibleAnswer({"imports_line": [*at.imports_line, *names]}, "They are imports", at)]
    for line in unknown:
        imports = [*at.imports_line, *(name for name in names if name != line.name)]
        keys = {**_PRO_RATA, "valuation.taxes": [line.name], "imports_line": imports}
        answers.append(PossibleAnswer(keys, f"{line.name} is taxes on products", at))
    return QuestionError(
        f"In {balance.pair.title}, supply takes in {list_of(map(repr, names), 10)}, and nothing "
        "shows what that holds. If it is taxes, the use table is at purchasers' prices.",
        answers,
    )


def _sign_of_purchasers_prices(balance: Balance) -> str:
    closing = balance.products
    margin = trade_margin(closing, balance.made.uses.base)
    has_wedges = any(role_by_name(line) in KINDS for line in closing.deducted)
    if closing.closes:
        if margin is None and not has_wedges:
            return ""
        names = dict.fromkeys(line.name for line in (*closing.deducted, margin) if line)
        return f"it balances only with {list_of(names, 9)} added to supply"
    if mentions("purchasers", title_words(balance.pair.use)):
        return "its title says so"
    if has_wedges:
        return "it comes nearest to balance with taxes or margins added to supply"
    return ""


def _has_product_taxes(balance: Balance) -> bool:
    """Say whether industries pay taxes on products apart from their inputs, as at basic prices."""
    return any(
        line.role == "taxes" and says("product_taxes", line.name, line.label)
        for line in balance.industries.signs
    )


def is_valuation_known(balance: Balance) -> bool:
    """Say whether a sum, a line of taxes or the job shows at which prices the use table is."""
    return balance.products.closes or _has_product_taxes(balance) or bool(balance.ats.use.kind)


def imbalance(balance: Balance) -> str:
    """Say how the use table fails to belong to the supply table, if it does."""
    for noun, closing, output in (
        ("products", balance.products, balance.made.uses.base),
        ("industries", balance.industries, balance.made.inputs.base),
    ):
        count = len(output.values)
        if closing.fit is None or closing.closes or count <= 2:
            continue
        gaps = closing.fit.gaps
        far_gaps = gaps[closing.fit.misses & (np.abs(gaps) > NEAR * np.abs(output.figures))]
        rarer_sign_count = min(np.sum(far_gaps > 0), np.sum(far_gaps < 0))
        if 2 * len(far_gaps) > count and rarer_sign_count > _MIN_SHARE_ON_EACH_SIDE * len(far_gaps):
            return (
                f"out of balance: {len(far_gaps)} of {count} {noun} are far from their output. "
                "Check that both are for the same year and at basic prices."
            )
    return ""


def question_of_exclusions(balance: Balance) -> InputError | None:
    """Return the error for a name in `exclude` that a line has only in another spelling."""
    pair = balance.pair
    kept = [*pair.products.codes, *pair.products.labels]
    kept += [*pair.industries.codes, *pair.industries.labels]
    for name in balance.ats.excluded:
        for spelling in kept:
            if name != spelling and fold(name) == fold(spelling):
                return InputError(
                    f'exclude names "{name}", but {pair.title} has "{spelling}", so that line was '
                    "not left out. Spell it as the table does."
                )
    return None
