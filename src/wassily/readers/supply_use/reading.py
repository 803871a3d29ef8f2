"""Read a supply table and a use table: from two files or sheets, or from one square."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.preparation import Valuation
from wassily.job.schema import Location
from wassily.questions import PossibleAnswer, SeveralTablesError, asking_about
from wassily.readers.accounts.direction import as_imports, signed
from wassily.readers.accounts.identities import pair_accounts
from wassily.readers.cells import AMBIGUOUS, DECISIVE, Decimal
from wassily.readers.layout.layout import Layout
from wassily.readers.lists.remarks import Remarks
from wassily.readers.long.columns import VALUES
from wassily.readers.picture.readings import picture_of_pair
from wassily.readers.sheets import only_sheet
from wassily.readers.supply_use.assembly import assemble_pair
from wassily.readers.supply_use.balances import Balance, Locations
from wassily.readers.supply_use.search import Outcome, search_pair, with_outlying_lines
from wassily.readers.supply_use.square_accounts import close_square
from wassily.readers.supply_use.squares import Square
from wassily.readers.supply_use.stated import Keys, close_stated, complete_pins
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Note

_SEPARATORS: tuple[Decimal, Decimal] = (".", ",")


def read_supply_use(ats: Locations, valuation: Valuation | None, remarks: Remarks) -> SupplyUse:
    """Return the pair as printed. With a `valuation` it may be at purchasers' prices."""
    with np.errstate(all="ignore"):
        try:
            return _read(ats, valuation, remarks)
        except SeveralTablesError as error:
            pair = _from_balancing_values(error, ats, valuation)
            if pair is None:
                raise
            return pair


def read_square(
    square: Square, at: Location, valuation: Valuation | None, remarks: Remarks
) -> SupplyUse:
    """Return the pair that one square holds."""
    with np.errstate(all="ignore"):
        return _with_picture(close_square(square, at), valuation, remarks)


def _from_balancing_values(
    question: SeveralTablesError, ats: Locations, valuation: Valuation | None
) -> SupplyUse | None:
    """Return the pair from the one of a long use table's columns of values that balances."""
    if VALUES in ats.use.select:
        return None
    for keys, _ in question.described:
        select = keys.get("select")
        if isinstance(select, dict) and VALUES in select:
            with suppress(InputError):
                use_at = ats.use.model_copy(update={"select": select})
                pair = _read(ats._replace(use=use_at), valuation, Remarks())
                if pair.origin.is_confirmed and not pair.origin.doubts:
                    return pair
    return None


def _read(ats: Locations, valuation: Valuation | None, remarks: Remarks) -> SupplyUse:
    outcome = _with_settled_separator(_outcome(ats))
    balance = outcome.balance
    stated_pins: tuple[Keys, Keys] = {}, {}
    if not (ats.use.codes or outcome.is_orientation_open):
        stated_pins = complete_pins(balance)  # before any marks in the grids are read as nil
    pair = _with_picture(balance, valuation, remarks)
    origin = pair.origin.with_notes(*outcome.notes)
    supply = balance.pair.supply.grid
    if outcome.is_orientation_open:
        doubt = (
            f"Neither codes nor sums say which way {supply.title} lies, so its rows were taken as "
            "the products."
        )
        answers = (
            PossibleAnswer({"supply.transpose": False}, "Its rows are the products"),
            PossibleAnswer({"supply.transpose": True}, "Its rows are the industries"),
        )
        origin = replace(
            origin, doubts=(doubt, *origin.doubts), answers=(*answers, *origin.answers)
        )
    else:
        pair.pins["supply"]["transpose"] = supply.flipped
    is_layout_in_doubt = bool(balance.pair.use.grid.doubts or origin.wrong_kind)
    for section, at, keys in zip(Locations._fields, balance.ats, stated_pins, strict=True):
        if at.decimal is not None:
            pair.pins[section]["decimal"] = at.decimal
        if not is_layout_in_doubt:  # or else pins would pass for the user's answer
            pair.pins[section].update(keys)
    return replace(pair, origin=origin)


def _outcome(ats: Locations) -> Outcome:
    if not (ats.supply.codes or ats.use.codes):
        return search_pair(ats)
    grids = []
    for at in ats:
        with asking_about(at):
            grids.append(only_sheet(at))
    return Outcome(with_outlying_lines(close_stated(grids[0], grids[1], ats)))


def _with_picture(balance: Balance, valuation: Valuation | None, remarks: Remarks) -> SupplyUse:
    """Return the pair with the picture of its sheets. An error is given the picture too."""
    layouts = balance.pair
    picture = picture_of_pair(
        (layouts.supply, balance.made),
        (layouts.use, balance.used),
        signed(balance.industries.signs),
        as_imports(balance.products.signs),
        pair_accounts(balance, (layouts.products.codes, layouts.industries.codes)),
    )
    try:
        pair = assemble_pair(balance, valuation, remarks)
    except InputError as error:
        error.picture = picture
        raise
    return replace(pair, origin=replace(pair.origin, picture=picture))


def _with_settled_separator(outcome: Outcome) -> Outcome:
    """Return the reading with the decimal separator under which more of the accounts close."""
    ats = outcome.balance.ats
    pair = outcome.balance.pair
    is_open = _is_separator_open(pair.supply), _is_separator_open(pair.use)
    if not any(is_open):
        return outcome
    rivals = {}
    for separator in _SEPARATORS:
        settled = [
            at.model_copy(update={"decimal": separator}) if is_at_open else at
            for at, is_at_open in zip(ats, is_open, strict=True)
        ]
        with suppress(InputError):
            rivals[separator] = _outcome(Locations(*settled))
    counts = {separator: rival.balance.exact_count for separator, rival in rivals.items()}
    best = [separator for separator in counts if counts[separator] == max(counts.values())]
    if len(best) != 1 or not counts[best[0]]:
        return outcome
    text = f'"{best[0]}" was read as the decimal separator: only then do the tables add up.'
    rival = rivals[best[0]]
    return rival._replace(notes=(*rival.notes, Note("interpreted", text)))


def _is_separator_open(layout: Layout) -> bool:
    """Say whether a table has a figure such as 1,234, and its block has none that explains it."""
    kinds = layout.grid.kinds[layout.rows.sectors]
    if layout.grid.decimal is None or (kinds[:, layout.columns.sectors] == DECISIVE).any():
        return False
    return bool((kinds[:, min(layout.columns.sectors) :] == AMBIGUOUS).any())
