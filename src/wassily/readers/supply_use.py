"""Read a supply table and a use table, aligned to each other, with the use table's margins."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed
from wassily.readers.assembly import block_cells
from wassily.readers.cells import AMBIGUOUS, DECISIVE
from wassily.readers.grid import Grid, is_number
from wassily.readers.layout.hints import Side, fold, hint
from wassily.readers.layout.precision import precision_of
from wassily.readers.lists import ambiguous_number
from wassily.readers.paired_sheets import Name, Strip, best_pair, open_sheet, strips, title_of
from wassily.readers.subtotals import Margins, split_margins
from wassily.table import Note, Precision


@dataclass(frozen=True, eq=False)
class SupplyUse:
    """Both matrices have products in their rows and industries in their columns."""

    products: list[Name]
    industries: list[Name]
    supply: Array
    use: Array
    demand: Margins
    inputs: Margins
    precision: Precision
    notes: list[Note]
    pins: dict[str, dict[str, object]]
    title: str

    def allowance(self, totals: Array) -> Array:
        """Return the most that rounding explains in a product's or an industry's balance."""
        terms = 2 * max(self.use.shape) + self.demand.parts.shape[1] + self.inputs.parts.shape[1]
        share = 4 * self.precision.relative + (1e-12 if self.precision.absolute else 1e-7)
        return np.asarray(self.precision.absolute * terms + share * np.abs(totals))

    @property
    def product_gaps(self) -> Array:
        """Each product's uses, net of imports, less its output."""
        return np.asarray(self.use.sum(axis=1) + self.demand.total - self.supply.sum(axis=1))

    @property
    def industry_gaps(self) -> Array:
        """Each industry's inputs less its output."""
        return np.asarray(self.use.sum(axis=0) + self.inputs.total - self.supply.sum(axis=0))

    @property
    def fit(self) -> int:
        """How many products and industries balance."""
        sides = ((self.product_gaps, 1), (self.industry_gaps, 0))
        return sum(
            int((np.abs(gaps) <= self.allowance(self.supply.sum(axis=axis))).sum())
            for gaps, axis in sides
        )


def read_supply_use(supply_at: Location, use_at: Location) -> SupplyUse:
    """Return the pair. The supply table may be a make table: the codes and the sums say which."""
    supply, use = open_sheet(supply_at, "supply"), open_sheet(use_at, "use")
    turns = [False] if supply_at.transpose is not None else [False, True]
    if (
        "make"
        in fold(f"{title_of(supply)} {supply.title}").replace("_", " ").replace(".", " ").split()
    ):
        turns.reverse()
    found, errors = [], []
    for turn in turns:
        grid = supply.transposed() if turn else supply
        sides: tuple[Side, Side] = ("row", "column")
        pairs = [
            best_pair(list(strips(grid, supply_at, side)), list(strips(use, use_at, side)))
            for side in sides
        ]
        shared = [
            len(pair[0].inside.keys() & pair[1].inside.keys()) if pair else 0 for pair in pairs
        ]
        try:
            if not (pairs[0] and pairs[1] and all(shared)):
                raise InputError(
                    f"The classifications of {supply.title} and {use.title} differ: they share no "
                    f"{'industry' if shared[0] else 'product'} code. Use the same codes in both."
                )
            found.append(_aligned(grid, use, pairs[0], pairs[1], supply_at, use_at))
        except InputError as error:
            errors.append((sum(shared), error))
    best = max(found, key=lambda pair: (pair.fit, sum(pair.use.shape)), default=None)
    worst = max(errors, key=lambda item: item[0], default=None)
    if best is None or (worst and worst[0] > sum(best.use.shape)):
        assert worst is not None
        raise worst[1]
    return best


def _figures(grid: Grid, rows: list[Name], columns: list[Name]) -> Array:
    down, across = ([name.position for name in side] for side in (rows, columns))
    values = block_cells(replace(grid, lengths=None), down, across).values
    for i, j in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(
            f"In {grid.title}, {grid.place(down[i], across[j])} holds "
            f'"{grid.text(down[i], across[j])}" and no number. Fill it in, or say how to read it '
            "with marks."
        )
    kinds = grid.kinds[np.ix_(down, across)]
    for i, j in (
        np.argwhere(kinds == AMBIGUOUS)[:1]
        if grid.decimal and not (kinds == DECISIVE).any()
        else ()
    ):
        raise ambiguous_number(grid, down[i], across[j])
    return values


def _lines(
    grid: Grid, strip: Strip, keys: list[str], across: list[Name], header: int, at: Location
) -> tuple[list[Name], list[Name]]:
    """Return a side's other rows with figures: those among the sectors, and the margins."""
    columns = [name.position for name in across]
    own = [strip.inside[key].position for key in keys]
    unmatched = [name for key, name in strip.inside.items() if key not in keys]
    filled = [
        name
        for name in sorted([*unmatched, *strip.outside], key=lambda name: name.position)
        if name.position > header
        and (
            is_number(grid.kinds[name.position, columns]).any()
            or (name in unmatched and (at.block or min(own) < name.position < max(own)))
        )
    ]
    strays = [
        name
        for name in filled
        if name in unmatched and (at.block or min(own) < name.position < max(own))
    ]
    return [name for name in strays if name.code not in at.exclude], [
        name for name in filled if name not in strays
    ]


def _aligned(
    supply: Grid,
    use: Grid,
    rows: tuple[Strip, Strip],
    columns: tuple[Strip, Strip],
    supply_at: Location,
    use_at: Location,
) -> SupplyUse:
    left_out = {*supply_at.exclude, *use_at.exclude}
    keys = [
        [
            key
            for key, name in ours.inside.items()
            if key in theirs.inside
            and name.code not in left_out
            and name.position > across[1].line
            and theirs.inside[key].position > across[0].line
        ]
        for (theirs, ours), across in ((rows, columns), (columns, rows))
    ]
    if not all(keys):
        raise InputError(
            f"{supply.title} and {use.title} have no block of figures in common. Give each its "
            "block."
        )
    (made, products), (makers, industries) = (
        [[strip.inside[key] for key in own] for strip in pair]
        for own, pair in zip(keys, (rows, columns), strict=True)
    )
    only_made, _ = _lines(supply, rows[0], keys[0], makers, columns[0].line, supply_at)
    only_used, input_lines = _lines(use, rows[1], keys[0], industries, columns[1].line, use_at)
    only_makers, supply_lines = _lines(
        supply.transposed(), columns[0], keys[1], made, rows[0].line, supply_at
    )
    only_users, demand_lines = _lines(
        use.transposed(), columns[1], keys[1], products, rows[1].line, use_at
    )
    everything = sorted([*products, *only_used], key=lambda name: name.position)
    places = [everything.index(name) for name in products]
    supplied, used = (
        np.zeros((len(everything), len(industries))),
        _figures(use, everything, industries),
    )
    supplied[places] = _figures(supply, made, makers)
    precision = precision_of(
        np.concatenate([used[:200, :200].ravel(), supplied[:200, :200].ravel()])
    )
    demand = split_margins(
        use.transposed(), demand_lines, everything, used.sum(axis=1), "column", precision
    )
    inputs = split_margins(use, input_lines, industries, used.sum(axis=0), "row", precision)
    extras = split_margins(
        supply.transposed(), supply_lines, made, supplied[places].sum(axis=1), "column", precision
    )
    pins: dict[str, dict[str, object]] = {
        key: {
            **grid.pins,
            "block": grid.extent(*([name.position for name in side] for side in sides)),
        }
        for key, grid, sides in (
            ("supply", supply, (made, makers)),
            ("use", use, (everything, industries)),
        )
    }
    pins["supply"]["transpose"] = supply.flipped
    notes = [
        Note(
            "found",
            f"A {'make' if supply.flipped else 'supply'} table in {supply.title}, "
            f"{pins['supply']['block']}.",
        ),
        Note(
            "found",
            f"A use table of {len(everything)} products and {len(industries)} industries in "
            f"{use.title}, {pins['use']['block']}.",
        ),
    ]
    pair = SupplyUse(
        everything,
        industries,
        supplied,
        used,
        demand,
        inputs,
        precision,
        notes,
        pins,
        f"{supply.title} and {use.title}",
    )
    pair = _with_imports(
        pair, extras.parts.set_axis(places).reindex(range(len(everything)), fill_value=0), extras
    )
    # A product that is wholly imported has no output, and so need not be in the supply table.
    is_unsupplied = np.abs(pair.product_gaps) <= pair.allowance(np.abs(used).sum(axis=1))
    imported = [
        name
        for name in only_used
        if pair.demand.parts.shape[1] and is_unsupplied[everything.index(name)]
    ]
    only_made += _left_over(rows[0], keys[0], supply, makers, left_out, columns[0].line)
    # At the end of a list, an unmatched sector looks like a margin with no telling name.
    is_out = (np.abs(pair.product_gaps) > pair.allowance(supplied.sum(axis=1)))[places]
    only_makers += [
        name
        for name in _nameless(supply_lines, extras, "column")
        if (is_out & (extras.parts[name.code] != 0)).any() and demand.parts.shape[1]
    ]
    spent = [name.position for name in demand_lines if name.code in demand.parts]
    earned = [name.position for name in input_lines if inputs.roles.get(name.code) == "value_added"]
    only_used += [
        name
        for name in _nameless(input_lines, inputs, "row")
        if np.nan_to_num(use.numbers[name.position, spent]).any() and inputs.roles
    ]
    only_users += [
        name
        for name in _nameless(demand_lines, demand, "column")
        if np.nan_to_num(use.numbers[earned, name.position]).any()
    ]
    _refuse_strays(
        pair.title,
        [
            [name for name in names if name not in imported]
            for names in (only_made, only_used, only_makers, only_users)
        ],
    )
    if imported:
        notes.append(
            Note(
                "interpreted",
                "Wholly imported, as their uses net to zero: "
                f"{listed(name.code for name in imported)}.",
            )
        )
    return pair


def _nameless(lines: list[Name], margins: Margins, side: Side) -> list[Name]:
    return [
        name
        for name in lines
        if name.code in margins.parts and not hint([name.code, name.label], side)
    ]


def _left_over(
    strip: Strip, keys: list[str], grid: Grid, across: list[Name], left_out: set[str], header: int
) -> list[Name]:
    """Return the supply table's unmatched rows. It has no margins below but its totals."""
    columns = [name.position for name in across]
    rest = (
        name for key, name in strip.inside.items() if key not in keys and name.code not in left_out
    )
    return [
        name
        for name in rest
        if name.position > header and np.nan_to_num(grid.numbers[name.position, columns]).any()
    ]


def _refuse_strays(title: str, strays: list[list[Name]]) -> None:
    kinds = (
        "Products only in supply",
        "Products only in use",
        "Industries only in supply",
        "Industries only in use",
    )
    found = [
        f"{kind}: {listed(dict.fromkeys(name.code for name in names), 30)}."
        for kind, names in zip(kinds, strays, strict=True)
        if names
    ]
    if found:
        raise InputError(
            f"The classifications of {title} differ. {' '.join(found)} Use the same codes in "
            "both, or leave lines out with exclude."
        )


def _with_imports(pair: SupplyUse, beside: pd.DataFrame, extras: Margins) -> SupplyUse:
    """Return the reading of imports under which most products balance."""
    if not pair.demand.parts.shape[1]:
        return pair
    imports = [name for name in beside.columns if extras.roles.get(name) == "imports"]
    own = [name for name in pair.demand.parts.columns if pair.demand.roles.get(name) == "imports"]

    def with_parts(parts: pd.DataFrame) -> SupplyUse:
        return replace(
            pair,
            demand=replace(pair.demand, parts=parts, roles={**extras.roles, **pair.demand.roles}),
        )

    parts = pair.demand.parts
    options = [
        pair,
        with_parts(parts.assign(**{name: -parts[name] for name in own})),
        with_parts(parts.assign(**{name: -beside[name] for name in imports})),
    ]
    best = max(options, key=lambda option: option.fit)
    at_purchasers = with_parts(parts.assign(**{name: -beside[name] for name in beside.columns}))
    if "taxes" in extras.roles.values() and at_purchasers.fit > best.fit + len(pair.products) / 4:
        raise InputError(
            f"In {pair.title}, the use table is at purchasers' prices: it balances only with "
            f"{listed(beside.columns)} added to supply. Give the use table at basic prices."
        )
    return best
