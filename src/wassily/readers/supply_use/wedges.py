"""Tell which of the lines that close the products' accounts are taxes, and which are margins."""

from collections.abc import Iterable, Sequence

import numpy as np

from wassily.errors import InputError
from wassily.job.preparation import Valuation
from wassily.phrases import list_of
from wassily.readers.accounts.ledger import Closing, Ledger
from wassily.readers.accounts.lines import Line
from wassily.readers.vocabulary import fold, says
from wassily.tables.supply_use import Holds

_KINDS: tuple[Holds, ...] = ("taxes", "margins")
_NETS_OUT = 0.05  # of its size. Margins sum to nothing, and a slip must not hide that


def role_in_supply(line: Line, ledgers: Iterable[Ledger]) -> str:
    """Return "margins", "taxes" or "imports" for a line that is added to output, or nothing.

    Its own name comes first, then its shape, and then the totals that it is part of.
    """
    if role := _by_name(line):
        return role
    if abs(line.figures.sum()) < _NETS_OUT * line.size:
        return "margins"
    for ledger in ledgers:
        own = next((other for other in ledger.lines if other.cells is line.cells), line)
        sums = sorted(ledger.totals.items(), key=lambda item: len(item[1]))
        for total, parts in sums:
            if own in parts and ledger.base not in parts and (role := _by_name(total)):
                return role
        # Supply at basic prices is output with imports, so what comes after it is a tax.
        for total, parts in sums:
            if ledger.base in parts and len(parts) > 1 and says("basic", total.name, total.label):
                return "imports" if own in parts else "taxes"
    return ""


def _by_name(line: Line) -> str:
    texts = line.name, line.label
    if line.role == "taxes" or says("duties", *texts):
        return "taxes"
    if says("margins", *texts):
        return "margins"
    return "imports" if line.role == "imports" or says("foreign", *texts) else ""


def is_named(line: Line, names: Iterable[str]) -> bool:
    """Say whether the job names a line by its code or its label."""
    return not {fold(line.name), fold(line.label)}.isdisjoint(map(fold, names))


def wedges_in(
    closing: Closing,
    ledgers: tuple[Ledger, ...],
    settings: Valuation,
    imports_line: Sequence[str],
    title: str,
) -> dict[Line, Holds]:
    """Return the lines that lie between basic and purchasers' prices, with what each holds."""
    found: dict[Line, Holds] = {}
    unknown = []
    for line, sign in closing.signs.items():
        role = role_in_supply(line, ledgers) if sign < 0 else _among_uses(line)
        role = next((kind for kind in _KINDS if is_named(line, getattr(settings, kind))), role)
        if role in _KINDS:
            found[line] = "taxes" if role == "taxes" else "margins"
        unknown += [line.name] * bool(sign < 0 and line.size and not role)
    imports = [own for own in closing.deducted if own not in found and _by_name(own) == "imports"]
    unknown += [own.name for own in _astray(imports, found) if not is_named(own, imports_line)]
    for kind in _KINDS:
        for name in getattr(settings, kind):
            if not any(is_named(line, [name]) for line in found):
                raise InputError(
                    f'valuation.{kind} names "{name}", which is no line of the products\' accounts '
                    f"in {title}. Choose from: {list_of((own.name for own in closing.signs), 30)}."
                )
    if unknown:
        raise InputError(
            f"In {title}, supply takes in {list_of(map(repr, unknown), 10)}, and nothing shows "
            "what that holds. List it in taxes or margins under [valuation], or in imports_line "
            "beside its table's file."
        )
    return found


def _astray(imports: list[Line], wedges: Iterable[Line]) -> list[Line]:
    """Return the lines named for imports that follow the taxes, where others come before them."""

    def place(line: Line) -> tuple[str, int]:
        return (line.cells[0].title, line.cell(0)[1]) if line.cells else ("", 0)

    sheet, first = min(map(place, wedges), default=("", 0))
    own = [line for line in imports if place(line)[0] == sheet]
    later = [line for line in own if place(line)[1] > first]
    return [line for line in later if len(later) < len(own) and not says("foreign", line.label)]


def _among_uses(line: Line) -> str:
    """Return the role of a line that the use table itself deducts, by printing it as negative."""
    has_few_suppliers = 3 * np.sum(line.figures > 0) <= np.sum(line.figures < 0)
    is_margin = has_few_suppliers and abs(line.figures.sum()) < _NETS_OUT * line.size
    is_unnamed = not (line.role or says("inventories", line.name, line.label))
    return _by_name(line) or "margins" * bool(is_margin and is_unnamed)
