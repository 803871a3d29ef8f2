"""Read a supply table and a use table, aligned to each other, with the use table's margins."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import listed
from wassily.readers.layout.hints import fold
from wassily.readers.layout.precision import precision_of
from wassily.readers.paired_sheets import Name, Sheet, matched_sheets, open_sheet, title_of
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
        sheets = matched_sheets(supply.transposed() if turn else supply, supply_at, use, use_at)
        lines = [
            pair
            for side in ("rows", "columns")
            for pair in zip(*(getattr(sheet, side).matched for sheet in sheets), strict=True)
        ]
        try:
            if not (sheets[1].rows.matched and sheets[1].columns.matched):
                raise InputError(
                    f"The classifications of {supply.title} and {use.title} differ: they share no "
                    f"{'industry' if sheets[1].rows.matched else 'product'} code. Use the same "
                    "codes in both."
                )
            pair = _aligned(*sheets)
            found.append(
                ((pair.fit, sum(pair.use.shape), sum(a.code == b.code for a, b in lines)), pair)
            )
        except InputError as error:
            errors.append((len(lines), error))
    worst = max(errors, key=lambda item: item[0], default=None)
    if worst and worst[0] > max((merit[1] for merit, _ in found), default=-1):
        raise worst[1]
    best = max(found, key=lambda item: item[0])[1]
    if len(found) == 2 and found[0][0] == found[1][0]:
        doubt = (
            f"Neither codes nor sums say which way {supply.title} lies, so its "
            f"{'columns' if turns[0] else 'rows'} were taken as the products. If they are not, "
            "set supply.transpose."
        )
        best.notes.append(Note("interpreted", doubt))
    if np.array_equal(best.supply, best.use):
        raise InputError(
            f"{best.title} hold the same figures. Name the supply table under [supply], and the "
            "use table under [use]."
        )
    return best


def _aligned(supply: Sheet, use: Sheet) -> SupplyUse:
    """Return the pair, given each sheet's share of the matched lines, or refuse the lines left
    over."""
    products = sorted([*use.rows.matched, *use.rows.strays], key=lambda name: name.position)
    industries, places = use.columns.matched, [products.index(name) for name in use.rows.matched]
    supplied, used = np.zeros((len(products), len(industries))), use.figures(products)
    supplied[places] = supply.figures(supply.rows.matched)
    precision = precision_of(
        np.concatenate([used[:200, :200].ravel(), supplied[:200, :200].ravel()])
    )
    made = supplied[places].sum(axis=1)
    demand = split_margins(
        use.grid.transposed(),
        use.columns.margins,
        products,
        (used.sum(axis=1), supplied.sum(axis=1)),
        "column",
        precision,
    )
    inputs = split_margins(
        use.grid,
        use.rows.margins,
        industries,
        (used.sum(axis=0), supplied.sum(axis=0)),
        "row",
        precision,
    )
    extras = split_margins(
        supply.grid.transposed(),
        supply.columns.margins,
        supply.rows.matched,
        (made, 0 * made),
        "column",
        precision,
    )
    pins = {
        "supply": {**supply.pins(supply.rows.matched), "transpose": supply.grid.flipped},
        "use": use.pins(products),
    }
    notes = [
        Note(
            "found",
            f"A {'make' if supply.grid.flipped else 'supply'} table in {supply.grid.title}, "
            f"{pins['supply']['block']}.",
        ),
        Note(
            "found",
            f"A use table of {len(products)} products and {len(industries)} industries in "
            f"{use.grid.title}, {pins['use']['block']}.",
        ),
    ]
    pair = SupplyUse(
        products,
        industries,
        supplied,
        used,
        demand,
        inputs,
        precision,
        notes,
        pins,
        f"{supply.grid.title} and {use.grid.title}",
    )
    pair = _with_imports(
        pair, extras.parts.set_axis(places).reindex(range(len(products)), fill_value=0), extras
    )
    is_out = np.abs(pair.product_gaps) > pair.allowance(
        np.abs(used).sum(axis=1) + supplied.sum(axis=1)
    )
    # A product that is wholly imported has no output, and so need not be in the supply table.
    imported = [
        name
        for name in use.rows.strays
        if pair.demand.parts.shape[1] and not is_out[products.index(name)]
    ]
    if imported:
        notes.append(
            Note(
                "interpreted",
                "Wholly imported, as their uses net to zero: "
                f"{listed(name.code for name in imported)}.",
            )
        )
    # At the end of a list, an unmatched sector looks like a margin, but has a sector's figures.
    spent = [name.position for name in use.columns.margins if name.code in demand.parts]
    earned = [
        name.position for name in use.rows.margins if inputs.roles.get(name.code) == "value_added"
    ]
    disguised = (
        supply.nameless(supply.rows, None, "row"),
        [
            name
            for name in use.nameless(use.rows, inputs.parts, "row")
            if inputs.roles and np.nan_to_num(use.grid.numbers[name.position, spent]).any()
        ],
        [
            name
            for name in supply.nameless(supply.columns, extras.parts, "column")
            if demand.parts.shape[1] and (is_out[places] & (extras.parts[name.code] != 0)).any()
        ],
        [
            name
            for name in use.nameless(use.columns, demand.parts, "column")
            if np.nan_to_num(use.grid.numbers[earned, name.position]).any()
        ],
    )
    sides = (supply.rows, use.rows, supply.columns, use.columns)
    _refuse_strays(
        pair.title,
        [
            [name for name in (*side.strays, *more) if name not in imported]
            for side, more in zip(sides, disguised, strict=True)
        ],
    )
    return pair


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
