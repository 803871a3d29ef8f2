"""Gather the figures that a publication is made from, with stand-ins for any that are secret."""

from collections.abc import Mapping
from dataclasses import dataclass

from wassily.audit.reproduce import read_by_its_rules
from wassily.export.compiling.auditing import DisclosureError
from wassily.export.compiling.multipliers import (
    Summary,
    summarise,
)
from wassily.export.compiling.rounding import round_squares
from wassily.export.compiling.squares import WHOLE, Square, squares_of
from wassily.export.compiling.stand_in import StandIn
from wassily.export.compiling.symmetric import symmetric_of
from wassily.job.publishing import Release
from wassily.pipeline.jobs import open_job
from wassily.progress import announce
from wassily.publication.limits import MOST_SECTORS_IN_SDMX, MOST_SECTORS_WITH_SUBTOTALS
from wassily.publication.values import (
    Symmetric,
)
from wassily.readers.inputs import Inputs
from wassily.report.view import View
from wassily.store.stored import StoredRun


@dataclass(frozen=True, eq=False)
class PublicFigures:
    """What the tables are made from. It holds no true value of a hidden cell."""

    view: View
    table: Symmetric | None
    """The symmetric table, unrounded."""
    squares: Mapping[str, Square]
    """Rounded, if the job asks for that."""
    summary: Summary | None
    is_protected: bool
    is_rounded: bool


def settings_of(run: StoredRun) -> Release:
    """Return a run's `[release]`."""
    if not run.rules.records_what_is_confidential:  # it could ask for nothing but a heading
        return Release()
    return open_job(run.folder / "job.toml").release or Release()


def inputs_if_needed(run: StoredRun) -> Inputs | None:
    """Return a run's inputs, read again, unless it has recorded that none of them is secret."""
    is_recorded = run.rules.records_what_is_confidential
    if is_recorded and not run.reading["has_confidential_cells"]:
        return None
    announce(f"{run.manifest['name']}: looking for confidential cells")
    inputs = read_by_its_rules(run)[0]
    if is_recorded and not inputs.confidential:
        raise DisclosureError(
            "The run recorded confidential cells. Its inputs were read again, and none is found. "
            "Name them under [disclosure], and run the job again."
        )
    return inputs


def figures_of(run: StoredRun, stand_in: StandIn | None, settings: Release) -> PublicFigures:
    """Return a run's figures, or its stand-in's if it has one."""
    view = View(run if stand_in is None else stand_in.run)
    table = None
    squares: Mapping[str, Square] = {}
    if stand_in is not None:
        squares = stand_in.squares
        table = squares[WHOLE].table
    elif view.has("effects") or view.has("certificate"):
        # A large sparse table is never made dense.
        if len(view.labels) <= MOST_SECTORS_IN_SDMX or run.is_wide("coefficients"):
            table = symmetric_of(run)
        if table is not None and table.output is not None and not run.is_physical:
            is_small = len(view.labels) <= MOST_SECTORS_WITH_SUBTOTALS
            squares = squares_of(run, table) if is_small else {WHOLE: Square.of(table)}
    if settings.round_to is not None:
        announce(f"{run.manifest['name']}: rounding the tables")
        squares = round_squares(squares, settings.round_to, view.run)
    summary = summarise(view, table, settings) if view.has("multipliers") else None
    is_rounded = settings.round_to is not None
    return PublicFigures(view, table, squares, summary, stand_in is not None, is_rounded)
