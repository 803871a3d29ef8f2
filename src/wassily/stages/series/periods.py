"""Put each period's figures on the footing that the whole series shares."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wassily.analysis.aggregation import sum_by_group
from wassily.analysis.arrays import Array, ratio
from wassily.analysis.series.causes import VALUE_ADDED, Structure
from wassily.errors import InputError
from wassily.phrases import list_of
from wassily.publication.growth import GDP_LABELS, RESIDUAL_LABEL, TOTAL_LABELS
from wassily.readers.lists.bridges import Bridge
from wassily.readers.lists.price_indices import PriceIndices
from wassily.stages.series.members import Satellite, SolvedTable, line_key, measure_name
from wassily.tables.national_accounts import NationalAccounts


class Line(NamedTuple):
    """A line of the accounts, such as one industry's output. A total has no code."""

    item: str
    code: str = ""


@dataclass(frozen=True, eq=False)
class Figures:
    """One period's figures at one set of prices, in the series' own classification."""

    sectors: Mapping[str, str]
    """Each code with its label."""
    levels: Mapping[Line, float]
    labels: Mapping[Line, str]
    balances: frozenset[Line]
    """The lines that are changes in stocks, and so have no index."""
    trade: frozenset[Line]
    """The exports and the imports."""
    structure: Structure | None
    """None for a table with no output, which has no levels either."""

    def codes_of(self, item: str) -> set[str]:
        """Return the codes that have a line of one item."""
        return {line.code for line in self.levels if line.item == item}


class Footing:
    """What makes the periods alike: the concordance, and one spelling for each line's name."""

    def __init__(self, bridge: Bridge | None) -> None:
        self._bridge = bridge
        self._names: dict[tuple[str, str], str] = {}
        self.satellites: dict[str, Satellite] = {}
        """Those of every period so far, by their names as measures."""
        self.has_bridged = False
        """Whether the concordance has changed any period."""
        self.is_split = False
        """Whether some sector has been shared out among several."""

    def at_current_prices(self, table: SolvedTable) -> Figures:
        """Return a table's own figures."""
        for name, satellite in self.satellites_of(table).items():
            self.satellites.setdefault(name, satellite)
        return self._figures(table, table.accounts, self.structure_of(table))

    def at_previous_prices(self, table: SolvedTable, twin: SolvedTable, period: str) -> Figures:
        """Return the figures of a table's twin at the previous year's prices."""
        _require_same_lines(table, twin, period)
        current = self.structure_of(table)
        structure = twin.structure()
        assert current is not None
        assert structure is not None
        structure = structure.in_order(current.codes)
        # Jobs and emissions have no price, so they are the same at both.
        amounts = {**current.amounts, VALUE_ADDED: structure.amounts[VALUE_ADDED]}
        return self._figures(table, twin.accounts, replace(structure, amounts=amounts))

    def deflated(
        self, table: SolvedTable, indices: PriceIndices, earlier: str, period: str
    ) -> Figures:
        """Return an estimate of a table's figures at the prices of an earlier period."""
        accounts = _require_accounts(table, period)
        current = self.structure_of(table)
        assert current is not None
        prices = indices.changes(list(accounts.products), earlier, period)
        prices_of_costs = {
            name: float(indices.changes([name], earlier, period)[0])
            for name in accounts.other_costs
            if indices.has(name, earlier) or indices.has(name, period)
        }
        estimate = accounts.deflated(prices, prices_of_costs)
        if not table.is_by_product:
            prices = np.where(accounts.output > 0, ratio(accounts.output, estimate.output, 1), 1.0)
        amounts = {**current.amounts, VALUE_ADDED: table.value_added_by_sector(estimate)}
        return self._figures(table, estimate, current.deflated(prices, amounts))

    def structure_of(self, table: SolvedTable) -> Structure | None:
        """Return a table's structure, with the names that the series has for its satellites."""
        structure = table.structure()
        if structure is None:
            return None
        names = map(measure_name, table.satellites)
        spellings = dict(zip(names, self.satellites_of(table), strict=True))
        amounts = {spellings.get(name, name): values for name, values in structure.amounts.items()}
        return replace(structure, amounts=amounts)

    def satellites_of(self, table: SolvedTable) -> dict[str, Satellite]:
        """Return a table's satellites, by the names that the series has for them."""
        names = self._names_for("satellite", list(map(measure_name, table.satellites)))
        return dict(zip(names, table.satellites.values(), strict=True))

    def _names_for(self, kind: str, names: list[str]) -> list[str]:
        """Return each name as it was first spelled. Two of one table are never taken for one."""
        keys = list(map(line_key, names))
        return [
            self._names.setdefault((kind, key), name) if keys.count(key) == 1 else name
            for name, key in zip(names, keys, strict=True)
        ]

    def _figures(
        self, table: SolvedTable, accounts: NationalAccounts | None, structure: Structure | None
    ) -> Figures:
        """Return some accounts and a structure, which are those of the table or of its twin."""
        if accounts is None or structure is None:
            return Figures(table.sectors, {}, {}, frozenset(), frozenset(), None)
        assert table.accounts is not None
        sectors = table.sectors
        level = None if self._bridge is None else self._bridge.level_for(sectors, table.period)
        if level is not None:
            structure = structure.grouped(level.codes, level.shares)
            sectors = dict(zip(level.codes, level.labels, strict=True))
            self.has_bridged = True
            self.is_split |= level.shares.nnz > len(table.sectors)

        rows = [*_totals(accounts, table.accounts), *self._of_industries(accounts, table.period)]
        names = self._names_for("final_use", list(accounts.final_uses))
        final_uses = {
            spelling: Line("final_use", name)
            for spelling, name in zip(accounts.final_uses, names, strict=True)
        }
        values = accounts.final_purchases.tolist()
        rows += zip(final_uses.values(), accounts.final_uses.values(), values, strict=True)
        balances = frozenset(final_uses[name] for name in accounts.inventories)
        trade = frozenset([Line("imports"), *(final_uses[name] for name in accounts.exports)])
        levels = {line: float(value) for line, _, value in rows}
        labels = {line: label for line, label, _ in rows}
        return Figures(sectors, levels, labels, balances, trade, structure)

    def _of_industries(
        self, accounts: NationalAccounts, period: str
    ) -> list[tuple[Line, str, float]]:
        industries = accounts.industries
        by_item: dict[str, Array] = {"output": accounts.output, "value_added": accounts.value_added}
        level = None if self._bridge is None else self._bridge.level_for(industries, period)
        if level is not None:
            industries = dict(zip(level.codes, level.labels, strict=True))
            self.has_bridged = True
            self.is_split |= level.shares.nnz > len(accounts.industries)
            by_item = {item: sum_by_group(level.shares, line) for item, line in by_item.items()}
        return [
            (Line(item, code), label, value)
            for item, values in by_item.items()
            for (code, label), value in zip(industries.items(), values.tolist(), strict=True)
        ]


def _totals(accounts: NationalAccounts, current: NationalAccounts) -> list[tuple[Line, str, float]]:
    """Return the totals. The table at current prices says which of them mean anything."""
    value_added = float(accounts.value_added.sum())
    totals = {"total_output": float(accounts.output.sum()), "total_value_added": value_added}
    labels = dict(TOTAL_LABELS)
    if current.has_all_costs:
        totals = {"gdp": value_added + accounts.total_taxes, **totals}
        labels["gdp"] = GDP_LABELS[current.valuation]
    else:
        labels["total_value_added"] = RESIDUAL_LABEL
    if current.taxes or current.duties.any():
        totals["taxes_on_products"] = accounts.total_taxes
    if current.other_costs or current.imports.any():
        totals["imports"] = accounts.total_imports
    return [(Line(item), labels[item].text, value) for item, value in totals.items()]


def _require_accounts(table: SolvedTable, title: str) -> NationalAccounts:
    if table.accounts is None:
        raise InputError(
            f"The table for {title} gives no output, so it has no volumes. Give each table its "
            "output, or remove the prices from [series]."
        )
    return table.accounts


def _require_same_lines(table: SolvedTable, twin: SolvedTable, period: str) -> None:
    """Refuse a table at the previous year's prices that is not the current one, revalued."""
    title = f"{period} at the previous year's prices"
    current = _require_accounts(table, period)
    revalued = _require_accounts(twin, title)
    pairs = [
        ("sectors", list(table.sectors), list(twin.sectors)),
        ("industries", list(current.industries), list(revalued.industries)),
        ("final uses", _keys(current.final_uses), _keys(revalued.final_uses)),
        ("lines of taxes", _keys(current.taxes), _keys(revalued.taxes)),
        ("lines of imports", _keys(current.other_costs), _keys(revalued.other_costs)),
    ]
    for noun, of_current, of_twin in pairs:
        differences = []
        if lacking := [name for name in of_current if name not in set(of_twin)]:
            differences.append(f"lacks {list_of(lacking, 8)}")
        if further := [name for name in of_twin if name not in set(of_current)]:
            differences.append(f"has {list_of(further, 8)} besides")
        if differences:
            raise InputError(
                f"The table for {title}, in {twin.run.reading['source']}, has other {noun} than "
                f"that at current prices: it {', and '.join(differences)}. Give both the same."
            )


def _keys(lines: Mapping[str, object]) -> list[str]:
    return list(map(line_key, lines))
