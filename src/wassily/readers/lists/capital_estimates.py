"""Estimate a matrix of capital from what an office has: who holds it, and the table's investment.

Every holder is taken to need capital goods in the mix of its region's fixed capital formation. So
the matrix of one region has rank one. Its totals are far better than its detail by product.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Indices, ratio
from wassily.errors import InputError
from wassily.job.dynamic import CapitalSource
from wassily.phrases import ESTIMATED_CAPITAL, amount, list_of, percent
from wassily.readers import limits
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.by_sector import figures_by_code
from wassily.readers.lists.kinds import HOLDINGS
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.overlaps import check_overlap
from wassily.readers.lists.plan_files import PlanFiles
from wassily.readers.lists.reader import read_list
from wassily.readers.lists.rectangles import Rectangle
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.terms import is_named
from wassily.readers.lists.units import require_units_of_table, units_in_list
from wassily.readers.vocabulary import hint, says
from wassily.tables.margins import Margin
from wassily.tables.regions import World
from wassily.tables.table import Note, Origin, Precision
from wassily.tables.uses import Uses

_BYTES_PER_CELL = 48
"""A plan holds the matrix up to six times over, while it is posed and its sensitivities found."""
_PLAUSIBLE_YEARS_OF_FORMATION = (1, 100)
"""A stock is capital formation over growth plus depreciation: some 3 years' worth for software,
and 50 for dwellings. A wrong unit, which is out by a thousand, falls outside this range."""
_LEAST_SURPLUS = 0.02
"""Of total output. An economy's is above a tenth, so less is rounding or a discrepancy."""
_MOST_UNKNOWN = 0.25
"""Of the known surplus. A smaller line moves the estimate less than its own error, of a third."""
_MOST_NAMED = 8
_FOR_BROADER_GROUPS = (
    "If the figures are for broader groups, plan for those: set dynamic.aggregated = true, with "
    'aggregation.groups = "sections" or a concordance.'
)


class Estimate(NamedTuple):
    """Stocks, or one year's investment, by supplier and by holder."""

    matrix: Rectangle
    mixes: Indices
    """For each holder, the region whose mix of capital goods it needs."""


def estimate_capital(
    source: CapitalSource,
    key: str,
    axes: Axes,
    uses: Uses,
    world: World | None,
    files: PlanFiles,
    remarks: Remarks,
) -> Estimate:
    """Return the estimate, and note what it rests on."""
    columns = _capital_formation(source, key, axes, uses)
    holdings, basis = _holdings(source, key, axes, uses, files, remarks)
    formation, homes = _by_region(columns, holdings, world)
    if not formation.any():
        where = " in its rows" if source.rows else ""
        raise InputError(
            f"{key} cannot be estimated, since {_quoted(list(columns.columns))} has nothing above "
            f"zero{where}."
        )

    labels = list(dict.fromkeys(map(uses.margins.final_demand.label_of, columns.columns)))
    made_of = f"the products in {_quoted(labels)}"
    if formation.shape[1] > 1:
        made_of = "the products in its own region's capital formation"
    text = f"In {key}, capital is held in proportion to {basis}, and is made of {made_of}."
    invested = formation.sum(axis=0)
    if source.estimate == "stocks":
        _question_unit_of_stocks(key, holdings.sum(), invested.sum(), remarks)
    else:
        if source.file is not None:
            share = percent(invested.sum() / holdings.sum())
            text += f" The file's total was scaled to the table's, which is {share} of it."
        held = np.bincount(homes, holdings, len(invested)).astype(float)
        holdings = holdings * ratio(invested, held, 0)[homes]
    remarks.notes.append(Note("assumed", f"{text} {ESTIMATED_CAPITAL}"))

    rows = np.flatnonzero(formation.any(axis=1))
    limits.require_memory(
        _BYTES_PER_CELL * len(rows) * len(holdings), f"{key}, with {len(rows):,} rows,"
    )
    cells = ratio(formation[rows], invested, 0)[:, homes]
    cells *= holdings
    return Estimate(Rectangle(rows, cells, Precision(), Origin(basis)), homes)


def _holdings(
    source: CapitalSource, key: str, axes: Axes, uses: Uses, files: PlanFiles, remarks: Remarks
) -> tuple[Array, str]:
    """Return what each holder's capital is in proportion to, and words for that."""
    if source.file is None:
        holdings, basis = _operating_surplus(source, key, uses, remarks)
    else:
        holdings = _listed_holdings(source, key, axes, uses, files, remarks)
        basis = f"the {source.estimate} in {source.file.name}"
    if (holdings < 0).any():
        holders = list_of(axes.buyers.codes[j] for j in np.flatnonzero(holdings < 0))
        if source.estimate == "stocks":
            raise InputError(
                f"In {key}, the stock of {holders} is negative. Capital cannot be: correct it."
            )
        text = f"In {key}, the figure for {holders} is negative, and counts as zero."
        remarks.notes.append(Note("assumed", text))
    if not (holdings > 0).any():
        raise InputError(f"{key} is estimated from {basis}, but none of that is above zero.")
    return np.maximum(holdings, 0), basis


def _by_region(
    columns: pd.DataFrame, holdings: Array, world: World | None
) -> tuple[Array, Indices]:
    """Return capital formation by supplier and region, and each holder's region.

    The table counts as one region unless every region that holds capital has its own formation. A
    product that is disposed of, on balance, is no part of new capital.
    """
    if world is not None:
        by_region = np.maximum(world.by_consumer(columns)[world.names].to_numpy(), 0)
        if by_region.any(axis=0)[world.homes[holdings > 0]].all():
            return by_region, world.homes
    whole = np.maximum(columns.to_numpy().sum(axis=1, keepdims=True), 0)
    return whole, np.zeros(len(holdings), dtype=np.intp)


def _capital_formation(source: CapitalSource, key: str, axes: Axes, uses: Uses) -> pd.DataFrame:
    """Return the columns of capital formation, with zero outside the entry's own rows."""
    demand = uses.margins.final_demand
    names = formation_lines(demand, source.formation, f"{key}: formation")
    if not names:
        remedy = "Give a matrix of capital instead, in a file."
        if demand.names:
            remedy = f"Name it with the key formation, from {_quoted(demand.names)}."
        raise InputError(
            f"To estimate capital, {key} needs the table's fixed capital formation, and no column "
            f"of final demand is known to be that. {remedy}"
        )
    columns = demand.figures[names].astype(float)
    columns.loc[~is_named(source.rows, axes.suppliers, f"{key}: rows")] = 0.0
    _require_every_figure(columns.to_numpy().sum(axis=1), axes.suppliers.codes, _quoted(names), key)
    return columns


def formation_lines(
    demand: Margin, stated: Sequence[str] = (), key: str = "formation"
) -> list[str]:
    """Return the columns from which capital is estimated.

    They are those stated, or else fixed capital formation, or else capital formation of any kind
    but inventories.
    """
    if stated:
        return _lines_named(stated, demand, key)
    texts = {name: (name, demand.label_of(name)) for name in demand.names}
    fixed = demand.names_with_role("capital_formation")
    # "Inventory investment" has that role too, but "GFCF and inventories" may be all there is.
    without_inventories = [name for name in demand.names if not says("inventories", *texts[name])]
    if fixed:
        return [name for name in fixed if name in without_inventories] or fixed
    return [name for name in without_inventories if says("any_formation", *texts[name])]


def _lines_named(texts: Sequence[str], margin: Margin, key: str) -> list[str]:
    """Return the lines of a margin that a key names, by their names or their labels."""
    book = CodeBook(margin.names, [margin.label_of(name) for name in margin.names])
    positions = book.positions_for_key(texts, key, "but the table has no such line")
    return [margin.names[position] for position in dict.fromkeys(positions)]


def _operating_surplus(
    source: CapitalSource, key: str, uses: Uses, remarks: Remarks
) -> tuple[Array, str]:
    """Return each holder's gross operating surplus, or what stands for it, and words for that."""
    margins = uses.margins
    inputs = margins.primary_inputs
    if source.surplus:
        subtotals = margins.input_totals
        figures = inputs.figures.join(subtotals.figures.drop(columns=inputs.names, errors="ignore"))
        inputs = Margin(figures, {**subtotals.lines, **inputs.lines})
        names = _lines_named(source.surplus, inputs, f"{key}: surplus")
        for first, second in combinations(names, 2):
            check_overlap(first, second, margins, f"{key}: surplus", "count twice", remarks)
    else:
        names = _surplus_lines(margins.value_added, inputs, key, remarks)
    if names:
        surplus = inputs.figures[names].to_numpy(dtype=float).sum(axis=1)
        basis = _quoted([inputs.label_of(name) for name in names])
    else:
        purchases = uses.cells.sum(axis=0) * uses.scale
        surplus = uses.outputs - purchases - inputs.figures.to_numpy(dtype=float).sum(axis=1)
        basis = "output less all the inputs that the table shows"
        if np.maximum(surplus, 0).sum() < _LEAST_SURPLUS * uses.outputs.sum():
            raise InputError(
                f"{key} is estimated from operating surplus, but no row has that name. The "
                "inputs add up to nearly all of output, so surplus must be among them. Name its "
                f"rows with the key surplus, from {_quoted(inputs.names)}."
            )
    _require_every_figure(surplus, list(uses.industries), basis, key)
    return np.where(uses.outputs > 0, surplus, 0.0), basis


def _surplus_lines(
    value_added: Sequence[str], inputs: Margin, key: str, remarks: Remarks
) -> list[str]:
    """Return the lines that are called surplus, or else all that are not called wages or taxes."""
    others = [name for name in value_added if not _is_wages_or_taxes(name, inputs)]
    surplus = [name for name in others if _is_called_surplus(name, inputs)]
    unknown = [name for name in others if name not in surplus]
    if not unknown:
        return surplus
    labels = _quoted([inputs.label_of(name) for name in unknown])
    if surplus:
        text = f"In {key}, {labels} was not counted as operating surplus."
    else:
        text = f"No row is called operating surplus, so {key} takes {labels} for it."
    text += " The key surplus names the rows outright."

    # An unknown line is plain if it can only be the wages, or only the surplus.
    has_wages = any(says("labour", name, inputs.label_of(name)) for name in value_added)
    sizes = inputs.figures[others].abs().sum()
    if surplus:
        is_doubtful = has_wages and sizes[unknown].sum() > _MOST_UNKNOWN * sizes[surplus].sum()
    else:
        is_doubtful = not has_wages and len(unknown) > 1
    if is_doubtful:
        remarks.doubts.append(text)
    else:
        remarks.notes.append(Note("assumed", text))
    return surplus or others


def _is_called_surplus(name: str, inputs: Margin) -> bool:
    texts = (name, inputs.label_of(name))
    return says("surplus", *texts) or says("only_surplus", *texts)


def _is_wages_or_taxes(name: str, inputs: Margin) -> bool:
    texts = (name, inputs.label_of(name))
    if says("only_surplus", *texts):
        return False
    is_tax = hint(texts, "row").role == "taxes" or says("production_taxes", name)
    return is_tax or says("labour", *texts)


def _listed_holdings(
    source: CapitalSource, key: str, axes: Axes, uses: Uses, files: PlanFiles, remarks: Remarks
) -> Array:
    """Return the file's figure for each holder. One that the file leaves out holds nothing."""
    assert source.file is not None
    book = axes.buyers
    holdings = files.read(
        "holdings", source, book.codes, lambda: _read_holdings(source, axes, remarks)
    )
    is_holder = uses.outputs > 0
    if source.estimate == "stocks":  # investment is shared out among all, whichever are kept
        is_holder &= is_named(source.columns, book, f"{key}: columns")
    missing = [book.codes[j] for j in np.flatnonzero(np.isnan(holdings) & is_holder)]
    if missing:
        remarks.doubts.append(
            f"{source.file.name} has no figure for {list_of(missing, _MOST_NAMED)}, so the plan "
            "gives them no capital. Add a line for each, with 0 if that is meant."
        )
    return np.nan_to_num(holdings)


def _read_holdings(source: CapitalSource, axes: Axes, remarks: Remarks) -> Array:
    book = axes.buyers
    records = read_list(source, HOLDINGS, remarks, book.has, axes.left_out)
    try:
        holders = records.positions(records["code"], book)
    except InputError as error:
        raise InputError(f"{error} {_FOR_BROADER_GROUPS}") from None
    if source.estimate == "stocks":  # of investment, only the proportions count
        require_units_of_table(units_in_list(records, holders), axes, remarks)
    return figures_by_code(records, book, blank=True)


def _question_unit_of_stocks(key: str, stock: float, formation: float, remarks: Remarks) -> None:
    fewest, most = _PLAUSIBLE_YEARS_OF_FORMATION
    if not fewest <= stock / formation <= most:
        remarks.doubts.append(
            f"The stocks of {key} add up to {amount(stock)}, against one year's capital formation "
            f"of {amount(formation)}. Check that they are stocks, and in the table's unit."
        )


def _require_every_figure(figures: Array, codes: Sequence[str], what: str, key: str) -> None:
    lacking = [codes[j] for j in np.flatnonzero(~np.isfinite(figures)).tolist()]
    if lacking:
        raise InputError(
            f"{key} is estimated from {what}, which is suppressed or missing for "
            f"{list_of(lacking, _MOST_NAMED)}. Fill it in, or set marks."
        )


def _quoted(names: Sequence[str]) -> str:
    return list_of((f'"{name}"' for name in names), _MOST_NAMED)
