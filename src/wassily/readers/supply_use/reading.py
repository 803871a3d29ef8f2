"""Read a supply table and a use table. The codes and the sums say which way each lies."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wassily.errors import InputError
from wassily.job.preparation import Valuation
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import SeveralTablesError
from wassily.readers.accounts.identities import pair_accounts
from wassily.readers.accounts.ledger import as_imports, signed
from wassily.readers.accounts.lines import Line, crossing
from wassily.readers.accounts.margins import margins_of
from wassily.readers.accounts.notes import confirmation, how_often, margin_notes, unused_notes
from wassily.readers.accounts.sides import side_error
from wassily.readers.grid import Grid
from wassily.readers.guessing.frames import Frame
from wassily.readers.layout.apart import outlying_lines
from wassily.readers.layout.heading import heading_above, heading_note
from wassily.readers.layout.lines import line_at
from wassily.readers.layout.nils import settle_nils
from wassily.readers.layout.precision import usual_precision
from wassily.readers.lists.rectangles import complete_block
from wassily.readers.long.columns import VALUES
from wassily.readers.picture.readings import picture_of_pair
from wassily.readers.sheets import every_sheet
from wassily.readers.supply_use.paired import (
    Balance,
    at_purchasers_prices,
    balance,
    imported_products,
    mismatched,
    unmatched,
)
from wassily.readers.supply_use.pairs import (
    Matched,
    matched,
    matchings,
    open_sheet,
    panels_of,
    title_of,
)
from wassily.readers.supply_use.wedges import wedges_in
from wassily.readers.vocabulary import DEMAND_ROLES, Side, fold, says
from wassily.tables.supply_use import SupplyUse, Wedge
from wassily.tables.table import Heading, Note, Origin

Locations = tuple[Location, Location]

_UNKNOWN_PRICES = (
    "No identity shows that the use table is at basic prices, and at purchasers' prices the "
    "multipliers would mean something else. Add its final demand and imports; or if it is at "
    'basic prices, say so with kind = "flows" under [use].'
)


def read_supply_use(
    supply_at: Location, use_at: Location, valuation: Valuation | None = None
) -> SupplyUse:
    """Return the pair as printed. With a `valuation` it may be at purchasers' prices.

    Of a long file's columns of values, that which balances is taken.
    """
    with np.errstate(all="ignore"):
        try:
            return _pair((supply_at, use_at), valuation)
        except SeveralTablesError as error:
            picks = [pins["select"] for pins, _ in error.described if "select" in pins]
            for pick in picks:
                with suppress(InputError):
                    if isinstance(pick, dict) and VALUES in pick and VALUES not in use_at.select:
                        picked = use_at.model_copy(update={"select": pick})
                        pair = _pair((supply_at, picked), valuation)
                        if pair.origin.is_confirmed and not pair.origin.doubts:
                            return pair
            raise


def _pair(ats: Locations, valuation: Valuation | None) -> SupplyUse:
    may_turn = ats[0].transpose is None
    sheets = open_sheet(ats[0], "supply"), open_sheet(ats[1], "use")
    panels = panels_of(sheets[0], ats[0], may_turn), panels_of(sheets[1], ats[1], False)
    title = title_of(sheets[0]) if isinstance(sheets[0], Grid) else ""
    words = f"{title} {sheets[0].name} {sheets[0].sheet}"
    is_make = "make" in fold(words).replace("_", " ").replace(".", " ").split()
    options, errors = [], []
    for own, pairings in matchings(panels, ats):
        try:
            lines = matched(own, pairings, ats)
        except InputError as error:
            errors.append(error)
            continue
        found = balance(lines.supply, lines.use, ats)
        spelled = sum(
            a == b
            for n in (lines.products, lines.industries)
            for a, b in zip(n.codes, n.column_codes, strict=True)
        )
        merit = (round(found.digits, 3), len(lines.use.rows) + len(lines.use.columns), spelled)
        options.append((merit, own[0].grid.flipped == is_make, lines, found))
    if not options:
        raise errors[0]
    merit, _, lines, found = max(options, key=lambda option: option[:2])
    doubts = [*lines.use.panel.grid.doubts]
    if [option[0] for option in options].count(merit) > 1 and not is_make:
        doubts.append(
            f"Neither codes nor sums say which way {lines.supply.panel.grid.title} lies, so its "
            "rows "
            "were taken as the products. If they are, set supply.transpose = false; if not, true."
        )
    if not (found.products.closes and found.industries.closes):
        found = _with_outlying(lines, found, ats)
    if ats[1].transpose is None and (
        fault := side_error(lines.use.panel.grid.title, found.used, True)
    ):
        raise fault
    picture = picture_of_pair(
        (lines.supply.layout, found.made),
        (lines.use.layout, found.used),
        signed(found.industries.signs),
        as_imports(found.products.signs),
        pair_accounts(found, (lines.products.codes, lines.industries.codes)),
    )
    try:
        pair = _assembled(lines, found, ats, doubts, valuation)
    except InputError as error:
        error.picture = picture
        raise
    return replace(pair, origin=replace(pair.origin, picture=picture))


def _with_outlying(lines: Matched, found: Balance, ats: Locations) -> Balance:
    """Return the accounts with margins from other sheets, if they make more of them close."""

    def sought(frame: Frame, at: Location, side: Side) -> list[Line]:
        names = lines.industries if side == "row" else lines.products
        both = lines.supply.panel.grid.title, lines.use.panel.grid.title
        others = (grid for grid in every_sheet(at, frame.panel.grid) if grid.title not in both)
        grids = [frame.panel.grid, *others]
        return outlying_lines(
            frame.layout, (names.codes, names.column_codes, names.labels), grids, [side]
        )[0]

    supplied = [] if found.products.closes else sought(lines.supply, ats[0], "column")
    used = [] if found.products.closes else sought(lines.use, ats[1], "column")
    # In one workbook both tables find the same sheets. One that has no final use goes with supply.
    sheets = [{line.cells[0].title for line in own if line.cells} for own in (supplied, used)]
    final = {line.cells[0].title for line in used if line.cells and line.role in DEMAND_ROLES}
    supplied = _not_on(sheets[1] & final, supplied)
    used = _not_on(sheets[0] - final, used)
    used += [] if found.industries.closes else sought(lines.use, ats[1], "row")
    if not (supplied or used):
        return found
    rival = balance(lines.supply, lines.use, ats, (supplied, used))
    return replace(
        rival,
        products=rival.products if rival.products.closes else found.products,
        industries=rival.industries if rival.industries.closes else found.industries,
    )


def _not_on(sheets: set[str], lines: list[Line]) -> list[Line]:
    return [line for line in lines if not (line.cells and line.cells[0].title in sheets)]


def _heading(use: Heading, supply: Heading) -> Heading:
    """Return the use table's heading, with the period and unit that the two do not dispute."""

    def agreed(first: str, second: str) -> str:
        return "" if first and second and fold(first) != fold(second) else first or second

    period, unit = agreed(use.period, supply.period), agreed(use.unit, supply.unit)
    return replace(use, period=period, unit=unit)


def _assembled(
    lines: Matched, found: Balance, ats: Locations, doubts: list[str], valuation: Valuation | None
) -> SupplyUse:
    supply, use, ledger = lines.supply, lines.use, found.used.inputs
    title = f"{supply.panel.grid.title} and {use.panel.grid.title}"
    imported = imported_products(found, ats[1])
    _refuse_strays(title, unmatched(found, ats), imported)
    impostor = mismatched(found)
    for fault in (impostor, None if valuation else at_purchasers_prices(found)):
        if fault is not None and fault.is_titled:
            raise InputError(f"In {title}, the use table is {fault}")
    ledgers = found.made.uses, found.used.uses
    named = *ats[0].imports_line, *ats[1].imports_line
    wedges = (
        {} if valuation is None else wedges_in(found.products, ledgers, valuation, named, title)
    )
    inputs = [line for line in signed(found.industries.signs) if line.position not in imported]
    signs = found.made.uses.merged(
        {line: sign for line, sign in found.products.signs.items() if line not in wedges}
    ) | {line: found.products.signs[line] for line in wedges}
    uses, extras = as_imports(signs), [line_at(use.layout, "row", row) for row in imported]
    closings = [found.products], [found.industries]
    nils = [
        n for frame in (supply, use) for n in settle_nils(frame.layout, *closings, [*uses, *inputs])
    ]
    # The products with no output take their places among the others.
    rows, order = sorted([*use.rows, *imported]), np.argsort([*use.rows, *imported])
    names = [
        *zip(lines.products.codes, lines.products.labels, strict=True),
        *((line.name, line.label) for line in extras),
    ]
    products = dict(names[i] for i in order)
    uses = [
        replace(
            line,
            values=np.append(line.values, [sign * crossing([row], [line]) for row in extras])[
                order
            ],
        )
        for line, sign in zip(uses, signs.values(), strict=True)
    ]
    uses, added = uses[: len(uses) - len(wedges)], uses[len(uses) - len(wedges) :]
    used = complete_block(replace(use.panel.grid, lengths=None), rows, use.columns)
    supplied = complete_block(replace(supply.panel.grid, lengths=None), supply.rows, supply.columns)
    supplied = np.pad(supplied, ((0, len(imported)), (0, 0)))[order]
    if np.array_equal(supplied, used):
        raise InputError(
            f"{title} hold the same figures. Name the supply table under [supply], and the use "
            "table under [use]. One square that holds both goes under [table]."
        )
    pins = {"supply": _pins(supply, supply.rows, ats[0]), "use": _pins(use, rows, ats[1])}
    if not doubts:  # a pin would pass for the user's answer
        pins["supply"]["transpose"] = supply.panel.grid.flipped
    left = (
        ("Sums of other lines", lines.parents),
        ("With no domestic output", [e.name for e in extras]),
    )
    heading = _heading(
        heading_above(use.layout, lines.products.codes),
        heading_above(supply.layout, lines.products.codes),
    )
    notes = (
        *_notes(found, pins, len(products)),
        *heading_note(heading),
        *margin_notes(ledger, inputs, uses),
        *unused_notes(
            (ledger, found.used.uses, found.made.uses), [*inputs, *uses, *added, *extras]
        ),
        *nils,
        *(Note("interpreted", f"{topic}: {list_of(own, 30)}.") for topic, own in left if own),
    )
    is_basic = any(
        line.role == "taxes" and says("product_taxes", line.name, line.label) for line in inputs
    )
    is_sure = found.products.closes or is_basic or ats[1].kind
    return SupplyUse(
        products,
        dict(zip(lines.industries.codes, lines.industries.labels, strict=True)),
        supplied,
        used,
        margins_of(ledger, inputs, uses, (list(products), lines.industries.codes), extras),
        usual_precision(np.concatenate([used[:200, :200], supplied[:200, :200]], axis=None)),
        Origin(
            title,
            notes,
            doubts=(*doubts, *([] if is_sure else [_UNKNOWN_PRICES])),
            wrong_kind=str(impostor or ""),
            is_rough=bool(impostor and impostor.is_rough),
            left_out=(*ats[0].exclude, *ats[1].exclude, *lines.parents),
            is_confirmed=found.products.closes or found.industries.closes,
            heading=heading,
        ),
        pins,
        pair_accounts(found, (lines.products.codes, lines.industries.codes)),
        tuple(
            Wedge(line.name, holds, -line.values)
            for line, holds in zip(added, wedges.values(), strict=True)
        ),
    )


def _pins(frame: Frame, rows: Sequence[int], at: Location) -> dict[str, object]:
    grid = frame.panel.grid
    block = {} if grid.source_line else {"block": grid.extent(rows, frame.columns)}
    return {**grid.pins, **block, **({"select": at.select} if at.select else {})}


def _notes(found: Balance, pins: dict[str, dict[str, object]], count: int) -> Iterator[Note]:
    supply, use = found.supply.panel.grid, found.use.panel.grid
    kinds = (
        f"A {'make' if supply.flipped else 'supply'} table",
        f"A use table of {count} products and {len(found.use.columns)} industries",
    )
    for kind, grid, own in zip(kinds, (supply, use), pins.values(), strict=True):
        yield Note(
            "found",
            f"{kind} in {', '.join(filter(None, (grid.title, str(own.get('block', '')))))}.",
        )
    yield from use.notes
    facts = (
        how_often(found.products, "products balance"),
        how_often(found.industries, "industries balance"),
    )
    if any(facts):
        yield confirmation(facts)


def _refuse_strays(title: str, strays: Iterable[tuple[str, Line]], imported: list[int]) -> None:
    names: dict[str, dict[str, None]] = {}
    for key, line in strays:
        kind = f"{'Products' if line.side == 'row' else 'Industries'} only in {key}"
        if kind != "Products only in use" or line.position not in imported:
            names.setdefault(kind, {})[line.name] = None
    if names:
        found = " ".join(f"{kind}: {list_of(own, 30)}." for kind, own in names.items())
        raise InputError(
            f"The classifications of {title} differ. {found} Use the same codes in both, or leave "
            "lines out with exclude. If one is a column of imports, name it in imports_line."
        )
