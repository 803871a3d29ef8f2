"""Work out the revisions that the public may see: those to figures that it has been given.

A run is compared with the published edition of its period and price basis. If the ledger has none,
the job's `previous_edition` stands for it.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from wassily.analysis.arrays import ratio
from wassily.analysis.effect_revisions import has_changed
from wassily.analysis.revisions import multiplier_changes
from wassily.audit.verify import require_intact
from wassily.errors import InputError
from wassily.export.compiling.auditing import DisclosureError
from wassily.export.compiling.figures import (
    PublicFigures,
    figures_of,
    inputs_if_needed,
    settings_of,
)
from wassily.export.compiling.multipliers import SUMMARY
from wassily.export.compiling.tables import describe, publish_result
from wassily.export.writers.formats import heading_of
from wassily.pipeline.editions import edition_of_run
from wassily.publication.language import Message
from wassily.publication.values import PublishedTable, Revised
from wassily.report.view import View
from wassily.store import ledger
from wassily.store.editions import standings
from wassily.store.runs import Run
from wassily.store.stored import StoredRun, open_run
from wassily.tables.confidential import cells_to_hide

OF_OUTPUT = "revisions"
OF_SUMMARY = "multiplier_revisions"
REVISION_TABLES = (OF_OUTPUT, OF_SUMMARY)

_TABLES_WITH_AMOUNTS = {"sectors", "symmetric_table", "input_output_table"}
_MEASURES = ("output", "value_added", "income", "employment")
_NOTES_ON_FLOWS = {
    "domestic": Message("These are multipliers of domestic flows."),
    "total": Message("These are multipliers of total flows, with imports included."),
    "unknown": Message("It is not known whether the flows include imports."),
}


@dataclass(frozen=True)
class PublishedRun:
    """An earlier edition."""

    folder: Path
    tables: Collection[str]
    """The tables that went out. No figure of another is given away."""


@dataclass(frozen=True, eq=False)
class Revisions:
    """The tables of revisions that can be published, or else why there are none."""

    tables: Mapping[str, PublishedTable] = field(default_factory=dict)
    told: Revised | None = None
    """What the bulletin says, if `multiplier_revisions` is published."""
    obstacle: str | None = None
    """Why a published edition cannot be compared."""


def revisions_of(run: StoredRun, figures: PublicFigures, earlier: PublishedRun | None) -> Revisions:
    """Return a run's revisions. It must have no secret that they could tell."""
    if figures.summary is None:
        return Revisions()
    if earlier is None:
        if not _revises_previous_edition(run):
            return Revisions()
        if _is_previous_edition_kept_back(run):
            return Revisions(obstacle="The previous_edition has secrets, or was withdrawn.")
        return Revisions({OF_OUTPUT: _output_table(figures, run.result(OF_OUTPUT))})
    try:
        old = _figures_of_edition(earlier.folder)
    except (DisclosureError, InputError) as error:
        return Revisions(obstacle=str(error))

    is_same_subject = {old.view.noun, figures.view.noun} != {"industry", "product"}
    tables = {}
    told = None
    if is_same_subject and not old.view.labels.keys().isdisjoint(figures.view.labels):
        if _can_revise_output(old, figures, earlier.tables):
            changes = _output_changes(old, run, earlier.tables)
            tables[OF_OUTPUT] = _output_table(figures, changes)
        if SUMMARY in earlier.tables and _are_alike(_leading_flows(old), _leading_flows(figures)):
            changes = _summary_changes(old, figures)
            tables[OF_SUMMARY] = _summary_table(figures, changes)
            told = _to_tell(old, figures, changes)
    if not tables:
        return Revisions(obstacle="It published no multipliers of the same flows and sectors.")
    note = _note_on_earlier(old)
    noted = {name: replace(table, notes=[*table.notes, note]) for name, table in tables.items()}
    return Revisions(noted, told)


def _note_on_earlier(old: PublicFigures) -> Message:
    return Message("The earlier edition is run {run}.", run=old.view.run.manifest["id"])


def _revises_previous_edition(run: Run) -> bool:
    """Say whether a run was compared with its `previous_edition`, and nothing sets them apart."""
    figures = run.manifest["figures"]
    if OF_OUTPUT not in run.results or ledger.RUN_ID.fullmatch(figures["previous_run"]):
        return False
    return {"previous_period", "previous_prices", "previous_flows"}.isdisjoint(figures)


def _is_previous_edition_kept_back(run: StoredRun) -> bool:
    """Say whether its file is the table of an earlier run that has secrets, or was withdrawn."""
    out = run.folder.parent.parent
    digest = _hash_of_input(run, run.manifest["figures"]["previous_run"])
    for standing in standings(out).values():
        if standing.id == run.folder.name:
            break
        with suppress(InputError, OSError):  # it was archived, or is another account's
            other = open_run(out / standing.run)
            if digest is not None and digest in other.manifest["files"].values():
                is_its_table = digest == _hash_of_input(other, other.reading["source"])
                has_secrets = other.reading.get("has_confidential_cells", False)
                if is_its_table and (has_secrets or standing.withdrawal is not None):
                    return True
    return False


def _hash_of_input(run: StoredRun, name: str) -> str | None:
    inputs = run.manifest["inputs"].items()
    return next((about["sha256"] for file, about in inputs if Path(file).name == name), None)


def _figures_of_edition(folder: Path) -> PublicFigures:
    """Return an earlier edition's figures. Raise an error unless those are what went out."""
    if not folder.is_dir():
        raise InputError(f"Its folder is gone. Restore {folder}.")
    run = open_run(folder)
    require_intact(run)
    inputs = inputs_if_needed(run)
    if inputs is not None and cells_to_hide(inputs.confidential):
        raise DisclosureError("It has confidential cells.")
    figures = figures_of(run, None, settings_of(run).model_copy(update={"round_to": None}))
    if figures.summary is None:
        raise InputError("It has no multipliers.")
    return figures


def _can_revise_output(old: PublicFigures, new: PublicFigures, tables: Collection[str]) -> bool:
    """Say whether an edition published its own table's output multipliers, and for like flows."""
    gave_them = "multipliers" in tables or (SUMMARY in tables and not old.view.basis.is_domestic)
    return gave_them and _are_alike(_own_flows(old), _own_flows(new))


def _output_changes(old: PublicFigures, run: StoredRun, tables: Collection[str]) -> pd.DataFrame:
    """Return the output multipliers, with the earlier amounts if they went out as they are."""
    earlier = old.view.run
    assert isinstance(earlier, StoredRun)
    changes = multiplier_changes(edition_of_run(earlier), edition_of_run(run))
    gave_amounts = not _TABLES_WITH_AMOUNTS.isdisjoint(tables)
    has_same_unit = old.view.release.unit == View(run).release.unit
    if gave_amounts and has_same_unit and settings_of(earlier).round_to is None:
        return changes
    return changes.assign(previous_output=np.nan, previous_final_demand=np.nan)


def _own_flows(figures: PublicFigures) -> str:
    return str(figures.view.figures.get("flows", "unknown"))


def _leading_flows(figures: PublicFigures) -> str:
    return "domestic" if figures.view.basis.is_domestic else _own_flows(figures)


def _are_alike(first: str, second: str) -> bool:
    """Say whether two editions' flows may be of one kind. Otherwise no change is a revision."""
    return {first, second} != {"domestic", "total"}


def _output_table(figures: PublicFigures, changes: pd.DataFrame) -> PublishedTable:
    view = figures.view
    if figures.is_rounded:  # the package must give one figure for each output
        amounts = ["previous_output", "output", "previous_final_demand", "final_demand"]
        changes = changes.assign(**dict.fromkeys(amounts, np.nan))
    table = publish_result(view, OF_OUTPUT, changes.reset_index(drop=True))
    on_flows = _NOTES_ON_FLOWS[view.figures.get("flows", "unknown")]
    return replace(table, notes=[*table.notes, on_flows])


def _summary_changes(old: PublicFigures, new: PublicFigures) -> pd.DataFrame:
    """Return each figure that both editions' `multiplier_summary` has, for each sector in both."""
    assert old.summary is not None
    assert new.summary is not None
    before = old.summary.frame.set_index("code")
    after = new.summary.frame[new.summary.frame["code"].isin(before.index)]
    names = [name for name in after.columns[2:] if name in before]
    if old.view.release.unit != new.view.release.unit:  # as with jobs per thousand and per million
        names = [name for name in names if not name.startswith("employment_effect")]
    parts = []
    for name in names:
        previous = before[name].reindex(after["code"]).to_numpy(dtype=float)
        current = after[name].to_numpy(dtype=float)
        change = np.where(has_changed(previous, current), current - previous, 0.0)
        part = after[["code", "label"]].assign(
            figure=name,
            figure_label=heading_of(name),
            previous=previous,
            current=current,
            change=change,
            relative_change=ratio(change, np.abs(previous)),
        )
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _summary_table(figures: PublicFigures, changes: pd.DataFrame) -> PublishedTable:
    table = describe(figures.view, OF_SUMMARY, changes, named_columns=changes.shape[1])
    notes = [*table.notes, _NOTES_ON_FLOWS[_leading_flows(figures)]]
    return replace(table, notes=notes, phrases=set(changes["figure_label"]))


def _to_tell(old: PublicFigures, new: PublicFigures, changes: pd.DataFrame) -> Revised:
    revised = changes[changes["change"] != 0]  # so is a figure that one edition leaves blank
    is_revised = {
        measure: bool(revised["figure"].str.startswith(measure).any())
        for measure in _MEASURES
        if changes["figure"].str.startswith(measure).any()
    }
    if old.view.release.unit != new.view.release.unit:  # its effects were not compared
        is_revised.pop("employment", None)
    largest = {}
    for kind in ("I", "II"):
        of_kind = revised[revised["figure"] == f"output_multiplier_type_{kind.lower()}"]
        if len(of_kind):
            row = of_kind.iloc[int(of_kind["relative_change"].abs().to_numpy().argmax())]
            largest[kind] = list(new.view.labels).index(row["code"]), float(row["relative_change"])
    turnover = len(old.view.labels.keys() ^ new.view.labels.keys())
    notes = [_NOTES_ON_FLOWS[_leading_flows(new)], _note_on_earlier(old)]
    return Revised(is_revised, largest, turnover, notes)
