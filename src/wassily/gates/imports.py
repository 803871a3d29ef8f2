"""Gates on a table's domestic and imported parts."""

from collections.abc import Iterator, Mapping

import numpy as np

from wassily.analysis.arrays import Array
from wassily.gates.identities import Gap, gaps_in, identity_gate
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import amount, listed
from wassily.table import Flows
from wassily.uses import Overlay, Part, Uses

Parts = Mapping[Part, Overlay]
Described = tuple[tuple[str, ...], str]

_RUN_DOWN = 0.05  # of supply: how far stocks of imports may be run down where no column shows it
_LEAST_INTERMEDIATE = 0.02  # of all imports. Less, and the matrix is in other units


def _three(uses: Uses, flows: Flows, parts: Parts) -> dict[str, Array]:
    """Return the domestic, imported and total flows; NaN in the columns that a file lacks."""
    own = {flows: uses.values} | {
        part: np.where(one.is_given, one.values, np.nan) for part, one in parts.items()
    }
    total = own["total"] if "total" in own else own["domestic"] + own["imported"]
    imported = own["imported"] if "imported" in own else total - own["domestic"]
    return {"total": total, "imported": imported, "domestic": own.get("domestic", total - imported)}


def _errors(uses: Uses, parts: Parts) -> Array:
    own = (uses.errors(one.values, one.precision) for one in parts.values())
    return sum(own, uses.errors(uses.values, uses.precision))


def _cell(uses: Uses, parts: Parts, i: int, j: int) -> tuple[tuple[str, ...], str, str]:
    """Return a cell's codes, its name, and its places in the parts."""
    product, user = list(uses.products)[i], uses.users[j]
    places = "; ".join(filter(None, (one.origin.cell(i, j) for one in parts.values())))
    codes = (product, user)[: 1 + (j < len(uses.industries))]
    return codes, f"{product} to {user}", f" ({places})" * bool(places)


def import_bounds(uses: Uses, flows: Flows, parts: Parts, ceiling: Array | None) -> Measurement:
    """Measure how far a domestic or an imported flow exceeds the total, beside its user's size.

    Where the total is an estimate, imports are held to a `ceiling` that is not.
    """
    total, imported, domestic = _three(uses, flows, parts).values()
    most = total if ceiling is None else np.maximum(total, ceiling)
    # A domestic table's own negative cells are for nonnegative_coefficients to judge.
    excess = np.fmax(-imported, (imported - most) if flows == "total" else 0.0)
    is_tested = (total >= 0) & ~uses.having("inventories")
    excess = np.where(is_tested, excess - _errors(uses, parts), 0)

    def describe(i: int, j: int) -> Described:
        codes, name, places = _cell(uses, parts, i, j)
        part, own = ("domestic", domestic) if imported[i, j] < 0 else ("imported", imported)
        return codes, (
            f"The {part} flow from {name} is {amount(own[i, j])}, but the total is only "
            f"{amount(total[i, j])}, with imports of {amount(imported[i, j])}{places}."
        )

    # Some agencies net a by-product out of its maker's inputs, and then imports can exceed those.
    is_netted = (total[:, : len(uses.industries)] < 0).any(axis=1, keepdims=True) & (imported >= 0)
    known = [
        Gap(0.0, gap.codes, f"{gap.text} Its row has negative cells, so by-products may be why.")
        for gap in gaps_in(excess * is_netted, uses.sizes, describe)
    ]
    return identity_gate(
        "import_bounds",
        [*gaps_in(excess * ~is_netted, uses.sizes, describe), *known],
        "No domestic or imported flow exceeds the total.",
        "Correct the cells, or waive import_bounds if they are adjustments that you know of.",
    )


def import_balance(uses: Uses, flows: Flows, parts: Parts) -> Measurement | Skipped:
    """Measure the gaps between the parts and the whole: by cell, by product and by industry."""
    three, errors = _three(uses, flows, parts), _errors(uses, parts)
    tests = {
        "Domestic and imported flows add up to the total in every cell": (
            len(parts) > 1 and _by_cell(uses, parts, three, errors)
        ),
        "The imported uses of each product are in line with its imports": (
            bool(uses.deducted) and flows == "total" and _by_product(uses, three, errors)
        ),
        "Each industry's imported uses add up to its imported inputs": (
            flows == "domestic" and _by_industry(uses, parts, three["imported"], errors)
        ),
    }
    made = {fact: gaps for fact, gaps in tests.items() if isinstance(gaps, list)}
    if not made:
        return Skipped("import_balance", "The table has no line of imports to hold its parts to.")
    names = listed((one.origin.name for one in parts.values()), 3, "; ")
    return identity_gate(
        "import_balance",
        [gap for gaps in made.values() for gap in gaps],
        f"{'. '.join(made)}.",
        f"Check that the figures in {names} have the year, the prices and the unit of the table.",
    )


def _by_cell(uses: Uses, parts: Parts, three: dict[str, Array], errors: Array) -> list[Gap]:
    total, imported, domestic = three.values()

    def describe(i: int, j: int) -> Described:
        codes, name, places = _cell(uses, parts, i, j)
        return codes, (
            f"From {name}, the domestic {amount(domestic[i, j])} and the imported "
            f"{amount(imported[i, j])} do not add up to the total of {amount(total[i, j])}{places}."
        )

    excess = np.nan_to_num(np.abs(domestic + imported - total) - errors)
    return gaps_in(excess, uses.sizes, describe)


def _by_product(uses: Uses, three: dict[str, Array], errors: Array) -> list[Gap]:
    """What the given columns leave of a product's imports must fit in its other uses."""
    imported, codes = three["imported"], list(uses.products)
    used, is_lacking = np.nansum(imported, axis=1), np.isnan(imported[0])
    rest, supply, others = uses.imports - used, uses.made + uses.imports, uses.values * is_lacking
    stocks = _RUN_DOWN * np.abs(supply) * (is_lacking & uses.having("inventories")).any()
    above = rest - np.maximum(others, 0).sum(axis=1)
    below = np.minimum(others, 0).sum(axis=1) - rest

    def describe(i: int) -> Described:
        left = f", which leaves {amount(rest[i])} for other uses of {amount(others[i].sum())}"
        return (codes[i],), (
            f"Imports of {codes[i]} are {amount(uses.imports[i])}, but its imported uses add up to "
            f"{amount(used[i])}{left * bool(is_lacking.any())}."
        )

    allowed = stocks + errors.sum(axis=1) + uses.precision.absolute * len(uses.deducted)
    gaps = gaps_in(np.maximum(above, below) - allowed, supply, describe)
    return [*gaps, *_in_other_units(used.sum(), uses.imports.sum())]


def _in_other_units(used: float, imports: float) -> Iterator[Gap]:
    if used < _LEAST_INTERMEDIATE * imports:
        yield Gap(
            1.0, (), f"All imported uses are {amount(used)}, of imports of {amount(imports)}."
        )


def _by_industry(uses: Uses, parts: Parts, imported: Array, errors: Array) -> list[Gap] | None:
    if (bought := uses.imported_inputs) is None:
        return None
    codes = list(uses.industries)
    used, allowed = (own[:, : len(codes)].sum(axis=0) for own in (imported, errors))

    def describe(j: int) -> Described:
        return (codes[j],), (
            f"{codes[j]} has imported inputs of {amount(bought[j])}, but its imported uses add up "
            f"to {amount(used[j])}."
        )

    others = parts["imported"].other_rows if "imported" in parts else 0.0
    gaps = np.minimum(np.abs(used - bought), np.abs(used + others - bought))
    return gaps_in(gaps - allowed, uses.outputs, describe)


def domestic_split(uses: Uses, is_exact: bool) -> Measurement:
    """Count what is lacking for a total table's domestic results."""
    lacks = ""
    if not (is_exact or uses.imports.any()):
        lacks = (
            "The flows include imports, but the table does not give the imports of each product. "
            "So its multipliers are total requirements, which overstate what the home economy "
            "produces, and there are no domestic ones. Add a column of imports, or [imported_use]."
        )
    elif not (is_exact or uses.having("exports").any() or uses.demand.shape[1] < 2):
        lacks = (
            "No final use is known to be exports, so the estimate spreads imports over all of "
            "them, and overstates the domestic multipliers. Beside the table's file, name them "
            f"with exports. They are among: {listed(uses.demand.columns, 12)}."
        )
    how = "taken from the publisher's matrix" if is_exact else "estimated by import shares"
    return Measurement(
        "domestic_split",
        ["what is lacking"],
        np.array([float(bool(lacks))]),
        f"The flows include imports. Their domestic part was {how}.",
        lambda _: lacks,
        sectors=(),
    )
