"""The tables of a series, as their finished runs hold them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wassily.analysis.arrays import Array, Matrix, scale_matrix
from wassily.analysis.series.causes import OUTPUT, VALUE_ADDED, Structure
from wassily.analysis.symmetric import transformation
from wassily.readers.vocabulary import fold
from wassily.report.measures import distinct_labels
from wassily.report.view import View
from wassily.store.runs import ACCOUNTS, MARGINS, Run
from wassily.tables.national_accounts import NationalAccounts
from wassily.tables.table import Table

_FOOTNOTE = re.compile(r"(\s*(\(\w\)|\[(note )?\w\]|\*+))+$")


@dataclass(frozen=True, eq=False)
class Member:
    """One table of a series. Its run is opened only while it is needed, so memory stays flat."""

    period: str
    is_at_previous_prices: bool
    open: Callable[[], Run]
    read_table: Callable[[], Table]
    """Reads its file again, to give the address of a suspect cell."""

    @property
    def title(self) -> str:
        """What messages call it."""
        if self.is_at_previous_prices:
            return f"{self.period} at the previous year's prices"
        return self.period


class Satellite(NamedTuple):
    """What is known of a satellite, apart from its figures."""

    label: str
    unit: str


def line_key(name: str) -> str:
    """Return a line's name without what changes from year to year: its case and its footnotes."""
    return _FOOTNOTE.sub("", fold(name)) or name


class SolvedTable:
    """The figures of a run that passed."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.view = View(run)
        self.sectors = self.view.labels
        self.period = self.view.release.period

    @cached_property
    def output(self) -> Array | None:
        """Each sector's output, if the table gives it."""
        output = self.run.result("sectors")["output"].to_numpy(dtype=float)
        return None if np.isnan(output).any() else output

    @property
    def flows(self) -> str:
        """Whether its leading results are "domestic" or "total", or else "unknown"."""
        if self.view.basis.is_domestic:
            return "domestic"
        return str(self.view.figures.get("flows", "unknown"))

    @cached_property
    def accounts(self) -> NationalAccounts | None:
        """The national accounts, for a table of a series that gives output."""
        if self.output is None or not self.run.has(ACCOUNTS):
            return None
        document = self.run.document(ACCOUNTS)["accounts"]
        return NationalAccounts.from_document(document, self._block(self.output), self.output)

    def _block(self, output: Array) -> Matrix:
        block = scale_matrix(self.run.matrix("coefficients"), output)
        idle_flows = self.run.document(MARGINS)["idle_flows"]
        if not idle_flows:
            return block
        rows, columns, values = zip(*idle_flows, strict=True)
        return block + sparse.csc_array((values, (rows, columns)), shape=block.shape)

    @cached_property
    def satellites(self) -> dict[str, Satellite]:
        """The satellites, by the names of their measures."""
        measures = self.view.measures()
        measures = measures.assign(label=distinct_labels(measures))
        return {
            row["measure"]: Satellite(row["label"], row["unit"])
            for row in measures[measures["role"] == "satellite"].to_dict("records")
        }

    def structure(self) -> Structure | None:
        """Return what a decomposition needs: the domestic flows, where there are any."""
        if self.output is None:
            return None
        amounts = {}
        value_added = self._value_added()
        if value_added is not None:
            amounts[VALUE_ADDED] = value_added
        for name, values in self._amounts_of(list(self.satellites)).items():
            amounts[measure_name(name)] = values
        coefficients = self.run.matrix(f"{self.view.basis.prefix}coefficients")
        return Structure(list(self.sectors), coefficients, self.output, amounts)

    def _value_added(self) -> Array | None:
        if self.accounts is not None:
            return self.value_added_by_sector(self.accounts)
        measures = self.view.measures()
        lines = self._amounts_of(list(measures["measure"][measures["role"] == "value_added"]))
        return max(lines.values(), key=np.sum, default=None)  # the total of the others

    def value_added_by_sector(self, accounts: NationalAccounts) -> Array:
        """Return the industries' value added, carried to products if the table is by product."""
        if not self.is_by_product:
            return accounts.value_added
        scrap = tuple(self.run.document(ACCOUNTS)["scrap"])
        change = transformation(accounts.supply, self.view.figures["derived_by"], scrap)
        return np.asarray(accounts.value_added @ change)

    @property
    def is_by_product(self) -> bool:
        """Whether it was derived product by product, so that its sectors are no industries."""
        return self.view.figures.get("derived_by") in ("A", "B")

    def _amounts_of(self, names: list[str]) -> dict[str, Array]:
        """Return those of some measures that have a figure for every sector."""
        if not names:
            return {}
        effects = self.run.rows(f"{self.view.basis.prefix}effects", "measure", names)
        of_type_i = effects[effects["type"] == "I"]
        amounts = {
            str(name): rows["direct"].to_numpy(dtype=float) * self.output
            for name, rows in of_type_i.groupby("measure", sort=False, observed=True)
        }
        return {name: values for name, values in amounts.items() if np.isfinite(values).all()}


def measure_name(satellite: str) -> str:
    """Return a satellite's name as a measure of a series, which output and value added lack."""
    return f"{satellite} (satellite)" if satellite in (OUTPUT, VALUE_ADDED) else satellite
