"""Tell which of the lines that close the products' accounts are taxes, and which are margins."""

from collections.abc import Collection, Iterable

import numpy as np

from wassily.errors import InputError
from wassily.job.preparation import Valuation
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.direction import Closing, Direction
from wassily.readers.accounts.lines import Line
from wassily.readers.vocabulary import fold, says
from wassily.tables.supply_use import Holds

KINDS: tuple[Holds, ...] = ("taxes", "margins")

_NETS_OUT = 0.05  # of its size. Margins sum to nothing, and a slip must not hide that


def role_in_supply(line: Line, both_directions: Iterable[Direction]) -> str:
    """Return "margins", "taxes" or "imports" for a line that is added to output, or nothing.

    Its own name comes first, then its shape, and then the totals that it is part of.
    """
    if role := role_by_name(line):
        return role
    if _nets_out(line):
        return "margins"
    for direction in both_directions:
        printed = next((other for other in direction.lines if other.cells is line.cells), line)
        totals = sorted(direction.totals.items(), key=lambda item: len(item[1]))
        for total, parts in totals:
            if printed in parts and direction.base not in parts and role_by_name(total):
                return role_by_name(total)
        # Supply at basic prices is output with imports, so what comes after it is a tax.
        for total, parts in totals:
            if (
                direction.base in parts
                and len(parts) > 1
                and says("basic", total.name, total.label)
            ):
                return "imports" if printed in parts else "taxes"
    return ""


def role_by_name(line: Line) -> str:
    """Return "margins", "taxes" or "imports" if a line is called so, and otherwise nothing."""
    texts = line.name, line.label
    if line.role == "taxes" or says("duties", *texts):
        return "taxes"
    if line.role == "margins" or says("margins", *texts):
        return "margins"
    if line.role == "imports" or says("foreign", *texts):
        return "imports"
    return ""


def _nets_out(line: Line) -> bool:
    return bool(abs(line.figures.sum()) < _NETS_OUT * line.size)


def _is_named(line: Line, names: Iterable[str]) -> bool:
    """Say whether the job names a line by its code or its label."""
    return not {fold(line.name), fold(line.label)}.isdisjoint(map(fold, names))


def wedges_in(
    closing: Closing,
    both_directions: tuple[Direction, Direction],
    settings: Valuation,
    ats: tuple[Location, Location],
    title: str,
) -> dict[Line, Holds]:
    """Return the lines that lie between basic and purchasers' prices, with what each holds.

    The directions and the locations are the supply table's, and then the use table's.
    """
    wedges: dict[Line, Holds] = {}
    unknown = []
    for line, sign in closing.signs.items():
        role = role_in_supply(line, both_directions) if sign < 0 else _role_among_uses(line)
        if _is_named(line, settings.taxes):
            wedges[line] = "taxes"
        elif _is_named(line, settings.margins) or role == "margins":
            wedges[line] = "margins"
        elif role == "taxes":
            wedges[line] = "taxes"
        elif not role and line in closing.deducted:
            unknown.append(line)
    stated_imports = [name for at in ats for name in at.imports_line]
    for line in _imports_after_taxes(closing, wedges):
        if not _is_named(line, stated_imports):
            unknown.append(line)
    for kind in KINDS:
        for name in getattr(settings, kind):
            if not any(_is_named(line, [name]) for line in wedges):
                names = list_of((line.name for line in closing.signs), 30)
                raise InputError(
                    f'valuation.{kind} names "{name}", which is no line of the products\' accounts '
                    f"in {title}. Choose from: {names}."
                )
    if unknown:
        is_in_use = unknown[0] in both_directions[1].lines
        raise _question_about(unknown, settings, ats[1] if is_in_use else ats[0], title)
    return wedges


def _question_about(
    unknown: list[Line], settings: Valuation, at: Location, title: str
) -> QuestionError:
    """Return the question about lines of unknown role. Its answers are for the first of them."""
    name = unknown[0].name
    return QuestionError(
        f"In {title}, supply takes in {list_of((repr(line.name) for line in unknown), 10)}, and "
        "nothing shows what that holds.",
        [
            PossibleAnswer(
                {"valuation.taxes": [*settings.taxes, name]}, f"{name} is taxes on products"
            ),
            PossibleAnswer({"imports_line": [*at.imports_line, name]}, f"{name} is imports", at),
        ],
    )


def _imports_after_taxes(closing: Closing, wedges: Collection[Line]) -> list[Line]:
    """Return the lines named for imports that follow the taxes, where others come before them.

    Such a line may be the duties on imports.
    """
    sheet, first_wedge = min(map(_place, wedges), default=("", 0))
    imports = [
        line
        for line in closing.deducted
        if line not in wedges and role_by_name(line) == "imports" and _place(line)[0] == sheet
    ]
    later = [line for line in imports if _place(line)[1] > first_wedge]
    if len(later) == len(imports):
        return []
    return [line for line in later if not says("foreign", line.label)]


def _place(line: Line) -> tuple[str, int]:
    if line.cells is None:
        return "", 0
    return line.cells[0].title, line.cell(0)[1]


def _role_among_uses(line: Line) -> str:
    """Return the role of a line that the use table itself deducts, by printing it as negative."""
    if role := role_by_name(line):
        return role
    has_few_suppliers = 3 * np.sum(line.figures > 0) <= np.sum(line.figures < 0)
    is_unnamed = not (line.role or says("inventories", line.name, line.label))
    return "margins" if is_unnamed and has_few_suppliers and _nets_out(line) else ""
