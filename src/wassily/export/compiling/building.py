"""Build a run's publication: choose its tables, protect them, round them and describe them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from wassily.errors import InputError
from wassily.export.compiling import amounts, statements
from wassily.export.compiling.figures import (
    PublicFigures,
    figures_of,
    inputs_if_needed,
    settings_of,
)
from wassily.export.compiling.highlights import amounts_to_tell
from wassily.export.compiling.multipliers import (
    SUMMARY,
    multipliers_to_tell,
    summary_table,
)
from wassily.export.compiling.revisions import (
    OF_OUTPUT,
    OF_SUMMARY,
    REVISION_TABLES,
    PublishedRun,
    Revisions,
    revisions_of,
)
from wassily.export.compiling.squares import DOMESTIC, WHOLE, Square
from wassily.export.compiling.stand_in import StandIn, stand_in_for
from wassily.export.compiling.symmetric import is_value_added_alone, residual_note
from wassily.export.compiling.tables import publish_result
from wassily.job.publishing import Release
from wassily.phrases import list_of
from wassily.progress import announce
from wassily.publication.catalogue import in_order
from wassily.publication.language import Message, Words, language_of
from wassily.publication.limits import MOST_SECTORS_IN_SDMX, MOST_SECTORS_WITH_SUBTOTALS
from wassily.publication.values import (
    About,
    Edition,
    HiddenObservations,
    Highlights,
    Observations,
    Publication,
    PublishedTable,
    Quality,
    Symmetric,
    prices_in_words,
)
from wassily.readers.inputs import Inputs
from wassily.readers.layout.prices import prices_in
from wassily.report.basis import is_estimated
from wassily.report.release import release_of
from wassily.store.runs import Run
from wassily.store.stored import StoredRun, open_run
from wassily.tables.confidential import cells_to_hide

_WHY_UNSAFE = "which would use confidential figures or give them away"
_APPROXIMATE = Message(
    "These figures are approximate. They are worked out with stand-ins for the confidential cells."
)


class Protected(NamedTuple):
    """A table in which cells were hidden."""

    period: str
    """Empty, unless it is one of a series."""
    run: Run
    stand_in: StandIn


@dataclass(frozen=True, eq=False)
class Compiled:
    """A publication, and what only its compiler is told."""

    publication: Publication
    warnings: Sequence[str]
    protected: Sequence[Protected]
    hidden_in_series: Sequence[tuple[str, str]] = ()
    """The row and the column of each cell that a series hides in all its periods."""


def compile_publication(
    run: StoredRun, earlier: PublishedRun | None = None, edition: Edition | None = None
) -> Compiled:
    """Return a passed run's publication, or raise InputError or DisclosureError.

    `earlier` is the edition that it revises. `edition` is what it is, unless it is a draft.
    """
    settings = settings_of(run)
    inputs = inputs_if_needed(run)
    secrets = () if inputs is None else inputs.confidential
    to_hide = cells_to_hide(secrets)
    stand_in = None
    if inputs is not None and to_hide:
        stand_in = stand_in_for(run, replace(inputs, confidential=to_hide))
    figures = figures_of(run, stand_in, settings)
    telling = {cell.told_by for cell in secrets}
    if to_hide or (earlier is None and OF_OUTPUT in telling):
        revisions = Revisions(obstacle="The revisions would use confidential figures.")
    else:
        revisions = revisions_of(run, figures, earlier)
    names, warnings = _choose_tables(run, figures, settings.tables, telling, revisions.tables)
    warnings += _warnings_on_revisions(revisions, earlier, settings.tables)

    publication = replace(_publication(run, inputs, figures, names, revisions), edition=edition)
    if stand_in is None:
        return Compiled(publication, warnings, [])
    return Compiled(publication, [*stand_in.warnings, *warnings], [Protected("", run, stand_in)])


def period_publication(
    folder: Path,
    stand_in: StandIn | None,
    wanted: Sequence[str],
    is_required: bool,
    telling: Collection[str],
    edition: Edition | None,
) -> Publication:
    """Return the publication of one period of a series, with those wanted tables that it has.

    If they are required, one that it lacks raises InputError. `telling` are the tables that would
    give away a secret of any period.
    """
    run = open_run(folder)
    figures = figures_of(run, stand_in, settings_of(run))
    available, _ = _choose_tables(run, figures, wanted if is_required else None, telling, ())
    names = [name for name in available if name in wanted]
    return replace(_publication(run, None, figures, names, Revisions()), edition=edition)


def _publication(
    run: StoredRun,
    inputs: Inputs | None,
    figures: PublicFigures,
    names: Sequence[str],
    revisions: Revisions,
) -> Publication:
    announce(f"{run.manifest['name']}: setting out the tables")
    settings = settings_of(run)
    has_results = not all(amounts.holds_only_amounts(name, figures.squares) for name in names)
    return Publication(
        about=about_of(run, inputs),
        language=language_of(settings),
        tables=[revisions.tables.get(name) or _table_named(name, figures, run) for name in names],
        observations=_observations(figures, names),
        highlights=_highlights(figures, names),
        assumptions=list(statements.assumptions_of(figures.view)) if has_results else [],
        quality=_quality(run, figures, settings, names),
        revised=revisions.told if OF_SUMMARY in names else None,
    )


def _choose_tables(
    run: StoredRun,
    figures: PublicFigures,
    chosen: Sequence[str] | None,
    telling: Collection[str | None],
    of_revisions: Collection[str],
) -> tuple[list[str], list[str]]:
    """Return the names of the tables that go out, and a warning of any that cannot.

    `telling` are the tables that would give a secret away.
    """
    every_name = [name for name in _tables_of(run, figures) if name not in REVISION_TABLES]
    unsafe = [
        name
        for name in every_name
        if name in telling or (name in run.results and not _can_be_made(name, figures, run))
    ]
    available = in_order([*(name for name in every_name if name not in unsafe), *of_revisions])
    if chosen is not None:
        # One job makes every edition, and the first has no revisions.
        names = [name for name in chosen if name not in REVISION_TABLES or name in available]
        _require_available(names or chosen, available, unsafe)
        return in_order(names), []
    if not unsafe:
        return available, []
    return available, [f"Left out: {list_of(unsafe, len(unsafe))}, {_WHY_UNSAFE}."]


def _warnings_on_revisions(
    revisions: Revisions, earlier: PublishedRun | None, chosen: Sequence[str] | None
) -> list[str]:
    """Return a warning if revisions are wanted or due, and there are none."""
    is_named = chosen is not None and not set(chosen).isdisjoint(REVISION_TABLES)
    if revisions.tables or (chosen is not None and not is_named):
        return []
    if earlier is not None and revisions.obstacle is not None:
        return [f"No revisions are shown against {earlier.folder.name}. {revisions.obstacle}"]
    if is_named:
        why = (
            revisions.obstacle or "No earlier edition of this period and price basis is published."
        )
        return [f"No revisions are shown. {why}"]
    return []


def _tables_of(run: StoredRun, figures: PublicFigures) -> list[str]:
    """Return the names of a run's results, and of the tables that a package makes from them."""
    names = list(run.results)
    if figures.table is not None and figures.table.output is not None:
        names.append(amounts.WHOLE_TABLE)
    if len(figures.view.labels) <= MOST_SECTORS_WITH_SUBTOTALS:
        names += [name for name, key in amounts.STANDARD_TABLES.items() if key in figures.squares]
    if figures.summary is not None:
        names.append(SUMMARY)
    return in_order(names)


def _require_available(
    chosen: Sequence[str], available: Sequence[str], unsafe: Sequence[str]
) -> None:
    for name in chosen:
        if name not in available:
            why = _WHY_UNSAFE if name in unsafe else "which this run does not have"
            raise InputError(
                f'release.tables names "{name}", {why}. Choose from '
                f"{list_of(available, len(available))}, and run the job again."
            )


def _can_be_made(name: str, figures: PublicFigures, run: Run) -> bool:
    # A stand-in knows only what is published, and these imports are not.
    if name == "final_prices" and figures.is_protected and "imports_of_final_users" in run.results:
        return False
    return figures.view.has(name) or amounts.source_of(name, figures.squares) is not None


def _table_named(name: str, figures: PublicFigures, run: Run) -> PublishedTable:
    view = figures.view
    if name in amounts.STANDARD_TABLES:
        return amounts.standard_table(view, name, figures.squares[amounts.STANDARD_TABLES[name]])
    if name == amounts.WHOLE_TABLE:
        return amounts.whole_table(view, _published_table(figures), figures.squares.get(WHOLE))
    source = amounts.source_of(name, figures.squares)
    if name == SUMMARY:
        assert figures.summary is not None
        table = summary_table(view, figures.summary)
    elif source is not None and (figures.is_protected or figures.is_rounded):
        table = amounts.result_of_amounts(view, name, source, _lines_in(run, name))
    else:
        table = publish_result(view, name, view.result(name))
    if figures.is_protected and not amounts.holds_only_amounts(name, figures.squares):
        return replace(table, notes=[*table.notes, _APPROXIMATE])
    return table


def _lines_in(run: Run, name: str) -> list[str]:
    """Return the names of the final uses or the inputs that a result lists, if it lists any."""
    return list(run.result(name).get("line", pd.Series([])).unique())


def _published_table(figures: PublicFigures) -> Symmetric:
    assert figures.table is not None
    if not figures.is_rounded:
        return figures.table
    return figures.squares[WHOLE].as_table(figures.squares[WHOLE].figures)


def _observations(figures: PublicFigures, names: Sequence[str]) -> Observations | None:
    """Return the symmetric table for the SDMX file, if it is published and can go in one."""
    view = figures.view
    if figures.table is None or view.run.is_physical or len(view.labels) > MOST_SECTORS_IN_SDMX:
        return None
    has_amounts = amounts.WHOLE_TABLE in names or "symmetric_table" in names
    has_only_coefficients = figures.table.output is None and "coefficients" in names
    if not (has_amounts or has_only_coefficients):
        return None
    table = _as_observed(_published_table(figures))
    hidden = _hidden_observations(figures.squares[WHOLE]) if figures.is_protected else None
    flows = view.figures.get("flows", "unknown")
    return Observations(table, hidden, flows, is_estimated(view.run))


def _hidden_observations(whole: Square) -> HiddenObservations:
    marks = whole.is_hidden.astype(float)
    value_added = None
    if "value_added" in whole.rows.totals:
        value_added = marks[whole.rows.totals["value_added"], whole.columns.sectors]
    return HiddenObservations(_as_observed(whole.as_table(marks)), value_added)


def _as_observed(table: Symmetric) -> Symmetric:
    """Return a table without a residual that is more than value added. The file has no labels."""
    if is_value_added_alone(table):
        return table
    inputs = table.inputs.drop(columns=[table.residual])
    return replace(table, inputs=inputs, corner=table.corner.loc[inputs.columns], residual=None)


def _highlights(figures: PublicFigures, names: Sequence[str]) -> Highlights:
    """Return the bulletin's figures. It tells nothing of a table that is not published."""
    view = figures.view
    told_amounts = None
    if WHOLE in figures.squares and {amounts.WHOLE_TABLE, "symmetric_table"} & set(names):
        whole = figures.squares[WHOLE]
        if "domestic_symmetric_table" in names:
            told_amounts = amounts_to_tell(whole, figures.squares[DOMESTIC], "domestic")
        else:
            told_amounts = amounts_to_tell(whole, whole, view.figures.get("flows", "unknown"))
    multipliers = None
    is_whole = SUMMARY in names or f"{view.basis.prefix}effects" in names
    if figures.summary is not None and (is_whole or f"{view.basis.prefix}multipliers" in names):
        multipliers = multipliers_to_tell(view, figures.summary, is_whole)
    labels = view.labels
    return Highlights(view.noun, list(labels), list(labels.values()), told_amounts, multipliers)


def _quality(run: Run, figures: PublicFigures, settings: Release, names: Sequence[str]) -> Quality:
    methods = list(statements.methods_of(figures.view))
    if figures.table is not None and figures.table.residual is not None:
        methods.append(residual_note(figures.table))
    confidentiality = []
    if figures.is_protected:
        confidentiality = [
            Message("Cells marked [c] are hidden to protect confidential data."),
            Message(
                "Coefficients, multipliers and all other results are approximate. They are worked "
                "out with stand-ins for the hidden cells, which follow from the published figures."
            ),
        ]
    rounding = []
    if settings.round_to is not None:
        rounding = [
            Message(
                "The tables of amounts are rounded up or down to multiples of {base}, so that they "
                "add up. The other results come from the unrounded figures.",
                base=settings.round_to,
            )
        ]
    checks = statements.checks_of([run], names)
    return Quality(checks, methods, figures.view.basis.is_estimate, confidentiality, rounding)


def about_of(run: StoredRun, inputs: Inputs | None) -> About:
    """Return what a release is. A run of older rules needs its `inputs` for its price basis."""
    release = release_of(run)
    prices: str | None = release.prices
    if inputs is not None and not run.rules.records_what_is_confidential:
        prices = inputs.table.origin.heading.prices
    if run.is_physical or run.reading["kind"] in ("model", "transition"):
        prices = prices or None
    title: Words = release.public_title
    # So that no table in volume terms has the title of the one at current prices.
    is_stated = "title" in run.reading.get("release", {})
    if prices and prices != "current" and not is_stated and not prices_in([release.title]):
        title = Message("{title}. {prices}", title=title, prices=prices_in_words(prices))
    return About(
        title=title,
        publisher=release.publisher,
        period=release.period,
        unit=release.unit,
        has_row_units=run.is_physical,
        prices=prices,
        licence=release.licence,
        geo=release.geo,
        notes=release.notes,
        run=run.manifest["id"],
        compiled=datetime.fromisoformat(run.manifest["finished"]),
        version=run.manifest["versions"]["wassily"],
    )
