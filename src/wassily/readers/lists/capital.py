"""Read or estimate an entry of `[[dynamic.capital]]`, and take it to the sectors of the plan."""

from dataclasses import replace
from typing import Literal

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.dynamics.system import Term
from wassily.analysis.symmetric import transformation
from wassily.errors import InputError
from wassily.job.dynamic import CapitalSource, Dynamic
from wassily.questions import QuestionError
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.capital_estimates import estimate_capital
from wassily.readers.lists.plan_files import PlanFiles
from wassily.readers.lists.plan_tables import PlanTables
from wassily.readers.lists.rectangles import Rectangle
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.terms import Entry, entry_from, read_cells, with_cells
from wassily.readers.supply_use.derived import scrap_rows
from wassily.tables.regions import World
from wassily.tables.table import Note
from wassily.tables.uses import Uses

CapitalLayout = Literal["use", "symmetric"]


class CapitalReader:
    """Reads one entry, against the sectors or against the groups."""

    def __init__(
        self, source: CapitalSource, key: str, settings: Dynamic, files: PlanFiles
    ) -> None:
        self._source = source
        self._key = key
        self._settings = settings
        self._files = files

    def read(self, tables: PlanTables, remarks: Remarks) -> Entry:
        """Return the entry's terms, in the first layout that its codes fit."""
        errors: dict[CapitalLayout, InputError] = {}
        for layout in self._layouts(tables, remarks):
            heard = Remarks(remarks.is_replay, remarks.rules)
            try:
                if layout == "use":
                    entry = self._read_as_use_table(tables, heard)
                else:
                    entry = self._read_as_symmetric_table(tables, heard)
            except QuestionError:
                raise
            except InputError as error:
                errors[layout] = error
                continue
            remarks.extend(heard)
            if tables.pair is not None and self._source.file is not None:
                remarks.notes.append(self._note_on_layout(layout, tables))
            return entry
        first, *others = errors.values()
        if not others or str(others[0]) == str(first):
            raise first
        raise InputError(
            f"{self._key} fits neither of its layouts. As a use table, of products by industries: "
            f"{errors['use']} As the derived table: {errors['symmetric']}"
        )

    def _layouts(self, tables: PlanTables, remarks: Remarks) -> list[CapitalLayout]:
        """Return the layouts to try, the likelier first."""
        source = self._source
        if tables.derivation is None or tables.pair is None:
            if source.layout == "use":
                raise InputError(
                    f'{self._key} has layout = "use", but its table is not derived from a use '
                    "table of the same year. Remove that key."
                )
            return ["symmetric"]
        if not remarks.rules.takes_capital_by_product:
            return ["symmetric"]
        if source.layout is not None:
            return [source.layout]
        if source.estimate is not None and tables.world is not None:  # its regions are by sector
            return ["symmetric", "use"]
        # Offices record capital goods by product, and their holders by industry.
        has_industries_in_rows = tables.derivation.model in "CD"
        is_list_of_holders = source.estimate is not None and source.file is not None
        if has_industries_in_rows or is_list_of_holders:
            return ["use", "symmetric"]
        return ["symmetric", "use"]

    def _note_on_layout(self, layout: CapitalLayout, tables: PlanTables) -> Note:
        assert tables.derivation is not None
        model = tables.derivation.model
        sectors = "industries" if model in "CD" else "products"
        if layout == "use":
            text = (
                f"{self._key} was read as the use table is, with industries holding products. It "
                f"was taken to {sectors} by model {model}, as the use table was."
            )
        else:
            text = f"{self._key} was read as the derived table is, with {sectors} on both sides."
        return Note("interpreted", text)

    def _read_as_symmetric_table(self, tables: PlanTables, remarks: Remarks) -> Entry:
        table = tables.table
        entry = self._read_on(
            Axes.of_table(table), Uses.of(table), table.output, tables.world, remarks
        )
        return _made_at_home(entry, tables.home_shares)

    def _read_as_use_table(self, tables: PlanTables, remarks: Remarks) -> Entry:
        pair = tables.pair
        derivation = tables.derivation
        assert pair is not None
        assert derivation is not None
        outputs = pair.outputs(by_product=False)
        entry = self._read_on(Axes.of_use_table(pair), pair.uses, outputs, None, remarks)
        entry = _made_at_home(entry, tables.home_shares_by_product)
        change = transformation(pair.supply, derivation.model, scrap_rows(pair, derivation))

        def to_sectors(term: Term) -> Term:
            if derivation.model in "CD":
                return with_cells(term, np.arange(len(change)), change[:, term.rows] @ term.cells)
            stocks = (term.cells * outputs) @ change
            cells = ratio(stocks, tables.table.scale, 0)
            return with_cells(replace(term, mixes=None), term.rows, cells)

        return replace(entry, terms=[to_sectors(term) for term in entry.terms])

    def _read_on(
        self, axes: Axes, uses: Uses, output: Array | None, world: World | None, remarks: Remarks
    ) -> Entry:
        """Return the terms with these suppliers in their rows, and these holders across."""
        source = self._source
        key = self._key
        mixes = None
        if source.estimate is None:
            given = self._read_matrix(axes, remarks)
            _refuse_negative_capital(given, axes)
        else:
            given, mixes = estimate_capital(source, key, axes, uses, world, self._files, remarks)
        entry = entry_from(given, source, key, self._settings, axes, output, self._files, remarks)
        if source.profile.leads is not None:  # a term for each lead has only some of the cells
            return entry
        return replace(entry, terms=[replace(term, mixes=mixes) for term in entry.terms])

    def _read_matrix(self, axes: Axes, remarks: Remarks) -> Rectangle:
        source = self._source
        try:
            return read_cells(source, self._key, axes, self._files, remarks)
        except QuestionError:
            raise
        except InputError as error:
            if source.holds == "coefficients":
                raise
            raise InputError(
                f"{error} If the file is not a matrix, but a list with one figure for each sector, "
                f'set estimate = "{source.holds}".'
            ) from None


def _refuse_negative_capital(given: Rectangle, axes: Axes) -> None:
    if (given.values < 0).any():
        i, j = np.argwhere(given.values < 0)[0]
        raise InputError(
            f"In {given.origin.name}, the capital from {axes.suppliers.codes[given.rows[i]]} in "
            f"{axes.buyers.codes[j]} is negative ({given.values[i, j]:g}, "
            f"{given.origin.cell(i, j)}). Capital cannot be: correct the cell."
        )


def _made_at_home(entry: Entry, shares: Array | None) -> Entry:
    """Return the entry without the capital goods that are imported."""
    if shares is None:
        return entry
    terms = [
        with_cells(term, term.rows, shares[term.rows, None] * term.cells) for term in entry.terms
    ]
    return replace(entry, terms=terms)
