"""Read a pair whose layouts the job states, and spell a pair that was found as such keys."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of
from wassily.questions import PossibleAnswer, QuestionError
from wassily.readers.accounts.direction import signed
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.margins import untraced_rows
from wassily.readers.accounts.slipped_totals import totals_that_miss
from wassily.readers.accounts.value_added import value_added
from wassily.readers.grid import Grid
from wassily.readers.layout.axes import Axis, Form, pairings, split_code
from wassily.readers.layout.keys import stated_layout
from wassily.readers.layout.layout import Layout, Placement
from wassily.readers.layout.lines import line_at
from wassily.readers.layout.names import Names, name_sectors, sector_texts
from wassily.readers.layout.pins import keys_of_layout, pin_of
from wassily.readers.layout.skipping import skipped_lines
from wassily.readers.queries import require_order_of_source
from wassily.readers.supply_use.balances import Balance, Locations, Pair, close_pair, lines_around
from wassily.readers.supply_use.faults import is_valuation_known
from wassily.readers.vocabulary import SIDES, Side

Keys = dict[str, object]

_NOUNS: dict[Side, str] = {"row": "Products", "column": "Industries"}


def close_stated(supply_grid: Grid, use_grid: Grid, ats: Locations) -> Balance:
    """Return the closed accounts of two stated layouts. Nothing is searched for."""
    whole_supply = _layout(supply_grid, ats.supply, "supply", ats.excluded)
    whole_use = _layout(use_grid, ats.use, "use", ats.excluded)
    supply = whole_supply
    use = whole_use
    for side in SIDES:
        partners = _partners(whole_supply, whole_use, side, ats)
        supply = _with_sectors(supply, side, list(partners.values()))
        use = _with_sectors(use, side, list(partners))
    skipped = skipped_lines(use_grid, ats.use.skip)
    skipped_codes = [
        use.text(side, position, use.placement(side).codes[-1])
        for side in SIDES
        for position in sorted(skipped[side])
    ]
    products = _names(supply, use, "row")
    pair = Pair(supply, use, products, _names(supply, use, "column"), skipped=skipped_codes)
    balance = close_pair(pair, ats, lines_around(supply), lines_around(use))
    _require_partners(balance, whole_supply, whole_use)
    return balance


def _layout(grid: Grid, at: Location, section: str, excluded: Sequence[str]) -> Layout:
    """Return a table's layout, without the lines that the job excludes."""
    if not at.codes:
        raise InputError(
            f"[{section}] has no codes, and the other table has. Give them for both or neither."
        )
    layout = stated_layout(grid, at)
    placements = []
    for side in SIDES:
        placement = layout.placement(side)
        if not placement.codes:
            raise InputError(
                f"{section}.codes has no range for the {_NOUNS[side].lower()} of {grid.title}. "
                "Give one beside the block's rows, and one above its columns."
            )
        gone = {
            position
            for position in (*placement.sectors, *placement.margins)
            for line in (*placement.codes, *placement.labels)
            if _is_among(layout.text(side, position, line), excluded)
        }
        sectors = [position for position in placement.sectors if position not in gone]
        margins = [position for position in placement.margins if position not in gone]
        placements.append(replace(placement, sectors=sectors, margins=margins))
    return replace(layout, rows=placements[0], columns=placements[1])


def _is_among(text: str, names: Sequence[str]) -> bool:
    return any(spelling in names for spelling in (text, *(split_code(text) or ())))


def _axis(layout: Layout, side: Side, with_labels: bool) -> Axis:
    placement = layout.placement(side)
    lines = sorted([*placement.codes, *placement.labels]) if with_labels else placement.codes
    texts = {line: layout.texts(side, line, placement.sectors) for line in lines}
    return Axis(placement.sectors, texts)


def _partners(supply: Layout, use: Layout, side: Side, ats: Locations) -> dict[int, int]:
    """Return the supply table's line for each of the use table's: by code, or else by label."""
    in_supply = supply.placement(side).sectors
    in_use = use.placement(side).sectors
    if ats.pair_by_position:
        for at in (ats.supply, ats.use):
            require_order_of_source(at, is_paired_by_position=True)
        partners = dict(zip(in_use, in_supply, strict=False))
    else:
        options = pairings(_axis(use, side, False), _axis(supply, side, False))
        if not options or len(options[0].partners) < min(len(in_supply), len(in_use)):
            options += pairings(_axis(use, side, True), _axis(supply, side, True))
        partners = max((option.partners for option in options), key=len, default={})
    if not partners:
        raise _differing(
            supply, use, f"They share no code of their {_NOUNS[side].lower()}.", is_same_shape=True
        )
    return partners


def _with_sectors(layout: Layout, side: Side, sectors: list[int]) -> Layout:
    """Return the layout with these sectors on one side. Its others become margins."""
    placement = layout.placement(side)
    margins = sorted({*placement.margins, *placement.sectors} - set(sectors))
    changed: Placement = replace(placement, sectors=sectors, margins=margins)
    return replace(layout, rows=changed) if side == "row" else replace(layout, columns=changed)


def _names(supply: Layout, use: Layout, side: Side) -> Names:
    labelled = []
    for layout in (use, supply):
        placement = layout.placement(side)
        form = Form(tuple(placement.codes), 0, [])
        labelled.append((_axis(layout, side, True), form, list(placement.sectors)))
    codes = sector_texts(use, side).codes
    repeated = [code for code in dict.fromkeys(codes) if codes.count(code) > 1]
    if repeated:
        raise InputError(
            f"{use.grid.title} has {list_of(repeated, 6)} twice among its {_NOUNS[side].lower()}. "
            "Give each a code of its own."
        )
    return replace(name_sectors(labelled[0], labelled[1]), codes=codes)


def _require_partners(balance: Balance, whole_supply: Layout, whole_use: Layout) -> None:
    """Refuse a line of one block that the other lacks, unless it is empty or wholly imported."""
    pair = balance.pair
    lists = []
    for section, whole, layout, imported in (
        ("supply", whole_supply, pair.supply, []),
        ("use", whole_use, pair.use, balance.imported_rows),
    ):
        for side in SIDES:
            lone = set(whole.placement(side).sectors) - set(layout.placement(side).sectors)
            if side == "row":
                lone -= set(imported)
            names = [
                line_at(whole, side, position).name
                for position in sorted(lone)
                if whole.values(side, [position]).any()
            ]
            if names:
                lists.append(f"{_NOUNS[side]} only in {section}: {list_of(names, 30)}.")
    if lists:
        is_same_shape = all(
            len(whole_supply.placement(side).sectors) == len(whole_use.placement(side).sectors)
            for side in SIDES
        )
        raise _differing(pair.supply, pair.use, " ".join(lists), is_same_shape)


def _differing(supply: Layout, use: Layout, how: str, is_same_shape: bool) -> InputError:
    message = (
        f"The classifications of {supply.grid.title} and {use.grid.title} differ. {how} Use the "
        "same codes in both."
    )
    answers = []
    if is_same_shape:
        answers.append(
            PossibleAnswer({"use.align": "position"}, "Both list their lines in the same order")
        )
    return QuestionError(message, answers)


def complete_pins(balance: Balance) -> tuple[Keys, Keys]:
    """Return the keys that state the supply table and the use table, if they give this very pair.

    The use table's lines are named too, where that changes nothing. If its prices are in doubt they
    are not, since that would pass for the user's answer.
    """
    pair = balance.pair
    if pair.supply.grid.source_line or pair.use.grid.source_line:
        return {}, {}
    use = _with_sectors(pair.use, "row", [*pair.use.rows.sectors, *balance.imported_rows])
    supply_keys = _layout_keys(pair.supply, balance.ats.supply)
    use_keys = _layout_keys(use, balance.ats.use)
    line_keys = _line_keys(balance) if is_valuation_known(balance) else {}
    for more_keys in (line_keys, {}, {"align": "position"}):
        keys = use_keys | more_keys
        ats = Locations(
            balance.ats.supply.model_copy(update=supply_keys),
            balance.ats.use.model_copy(update=keys),
        )
        with suppress(InputError):
            again = close_stated(pair.supply.grid.as_in_file, pair.use.grid.as_in_file, ats)
            if _essentials(again) == _essentials(balance):
                return supply_keys, keys
    return {}, {}


def _layout_keys(layout: Layout, at: Location) -> Keys:
    keys = keys_of_layout(layout, lines_around(layout))
    skip = keys["skip"]
    assert isinstance(skip, tuple)
    keys["skip"] = tuple(dict.fromkeys([*at.skip, *skip]))
    keys["block"] = at.block or keys["block"]
    return {key: value for key, value in keys.items() if value}


def _line_keys(balance: Balance) -> Keys:
    """Return the keys that name the use table's margins, but for those that the job has."""
    lines = [*balance.used.inputs.lines, *balance.used.uses.lines]
    inputs = _inputs(balance)
    lines_by_key = {
        "final_demand": [line for line in balance.products.signs if line in lines],
        "primary_inputs": inputs,
        "value_added": value_added(balance.used.inputs, inputs, list(balance.products.signs)),
    }
    return {
        key: tuple(pin_of(line, lines, balance.pair.use) for line in named)
        for key, named in lines_by_key.items()
        if named and not getattr(balance.ats.use, key)
    }


def _inputs(balance: Balance) -> list[Line]:
    lines = signed(balance.industries.signs)
    return [line for line in lines if line.position not in balance.imported_rows]


def _essentials(balance: Balance) -> list[object]:
    """Return all of a pair that a result or a gate can depend on."""
    pair = balance.pair
    essentials: list[object] = [
        (closing.closes, closing.is_exact) for closing in (balance.products, balance.industries)
    ]
    for directions in (balance.made, balance.used):
        essentials.append(totals_that_miss(directions.inputs, directions.uses))
    for names in (pair.products, pair.industries):
        essentials += [names.codes, names.labels]
    for layout in (pair.supply, pair.use):
        essentials.append(layout.grid.row_numbers[layout.rows.sectors].tolist())
        essentials.append(layout.grid.column_numbers[layout.columns.sectors].tolist())
    inputs = _inputs(balance)
    uses = signed(balance.products.signs)
    for lines in (
        inputs,
        uses,
        value_added(balance.used.inputs, inputs, uses),
        [line for line in balance.used.inputs.lines if line.role == "satellite"],
        untraced_rows(balance.used.inputs, [*inputs, *uses]),
        [line_at(pair.use, "row", row) for row in balance.imported_rows],
    ):
        essentials.append([(n.name, n.label, n.role, n.values.tobytes()) for n in lines])
    return essentials
