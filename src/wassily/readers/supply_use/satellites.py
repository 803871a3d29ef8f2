"""Carry satellites between industries and products, as a derived table's other lines are."""

from dataclasses import replace
from typing import Literal

import pandas as pd

from wassily.analysis.symmetric import transformation
from wassily.job.schema import Derivation, Job, Location
from wassily.questions import PossibleAnswer
from wassily.readers.intensities import with_amounts
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.vectors import (
    codes_in_vectors,
    read_satellites,
    with_satellites,
)
from wassily.readers.supply_use.derived import scrap_rows
from wassily.tables.margins import Margin, Margins
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Note, Table

Axis = Literal["industry", "product"]


def with_intensities_carried(table: Table, pair: SupplyUse, job: Job, remarks: Remarks) -> Table:
    """Return a derived table in which the use table's intensities were carried as amounts."""
    is_by_product = _subject_of_table(job) == "product"
    if not (is_by_product and pair.margins.satellites.names):
        return table
    if not remarks.rules.checks_what_goes_into_effects:
        return table
    carried = _carry_to_table(pair.margins, "industry", table, pair, job, remarks)
    names = [line.name for line in carried.satellites.lines.values() if line.was_intensity]
    return _with_lines_of(carried, names, table)


def _subject_of_table(job: Job) -> Axis:
    return "product" if (job.derive or Derivation()).model in "AB" else "industry"


def with_satellites_in_file(
    table: Table, pair: SupplyUse, at: Location, job: Job, remarks: Remarks
) -> Table:
    """Return a derived table with the satellites of a file, which may be by either axis."""
    if not remarks.rules.checks_what_goes_into_effects:
        return with_satellites(table, at, remarks)
    settings = job.derive or Derivation()
    of_table = _subject_of_table(job)
    subject = settings.vectors_by or _subject_of(at, pair, of_table, remarks)
    if subject == of_table:
        return with_satellites(table, at, remarks)
    axes = Axes.of_use_table(pair)
    book = axes.buyers if subject == "industry" else axes.suppliers
    vectors = read_satellites(at, book, table, remarks)
    of_file = Margins(final_demand=table.margins.final_demand)
    carried = _carry_to_table(vectors.added_to(of_file), subject, table, pair, job, remarks)
    text = (
        f"The satellites in {at.file.name} are by {subject}. Model {settings.model} carried them "
        f"to each {of_table}, as it does the use table's own lines."
    )
    remarks.notes.append(Note("interpreted", text))
    return _with_lines_of(carried, carried.satellites.names, table)


def _subject_of(at: Location, pair: SupplyUse, of_table: Axis, remarks: Remarks) -> Axis:
    """Say whether a file lists industries or products: by its codes, or else by its words."""
    axes = Axes.of_use_table(pair)
    said_to_be, codes = codes_in_vectors(at, axes.has)
    lists_industries = axes.buyers.count_sectors(codes) == len(pair.industries)
    lists_products = axes.suppliers.count_sectors(codes) == len(pair.products)
    has_other_products = any(
        axes.suppliers.has(code) and not axes.buyers.has(code) for code in codes
    )
    has_other_industries = any(
        axes.buyers.has(code) and not axes.suppliers.has(code) for code in codes
    )
    could_be_industries = lists_industries and not has_other_products
    could_be_products = lists_products and not has_other_industries
    if could_be_industries != could_be_products:
        return "industry" if could_be_industries else "product"
    if said_to_be:
        return said_to_be
    # Offices count jobs and emissions by industry, so only for products is there a doubt.
    if could_be_industries and of_table == "product":
        remarks.doubts.append(
            f"The codes in {at.file.name} fit both the products and the industries. Its figures "
            'were taken to be by product. Head the codes "industry" or "product", or set '
            "derive.vectors_by."
        )
        remarks.answers += [
            PossibleAnswer({"derive.vectors_by": "industry"}, "They are by industry."),
            PossibleAnswer({"derive.vectors_by": "product"}, "They are by product."),
        ]
    return of_table


def _carry_to_table(
    margins: Margins, subject: Axis, table: Table, pair: SupplyUse, job: Job, remarks: Remarks
) -> Margins:
    """Return margins whose satellites are amounts, and have gone from one axis to the table's."""
    settings = job.derive or Derivation()
    margins = with_amounts(margins, pair.outputs(subject == "product"), table, job, remarks)
    change = transformation(pair.supply, settings.model, scrap_rows(pair, settings))
    if subject == "industry":
        change = change.T
    figures = margins.satellites.figures
    carried = pd.DataFrame(change @ figures.to_numpy(dtype=float), table.index, figures.columns)
    return margins.with_figures(satellites=carried)


def _with_lines_of(source: Margins, names: list[str], table: Table) -> Table:
    """Return the table with some satellites of other margins, in place of any of their names."""
    if not names:
        return table
    figures = table.satellites.reindex(table.index)
    final_users = table.margins.final_users.reindex(table.final_demand.columns, fill_value=0.0)
    for name in names:
        figures[name] = source.satellites.figures[name]
        final_users[name] = source.final_users.get(name, 0.0)
    lines = [replace(source.satellites.line(name), blanks=None) for name in names]
    satellites = Margin(figures, table.margins.satellites.lines).with_lines(lines)
    margins = replace(table.margins, satellites=satellites, final_users=final_users)
    return replace(table, margins=margins)
