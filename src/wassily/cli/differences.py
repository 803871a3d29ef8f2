"""Compare two stored runs, for `wassily diff`."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from wassily.analysis.effect_revisions import MAIN_KIND, Kind, effect_changes, summary_of
from wassily.cli.answers import Answer
from wassily.cli.growth_differences import causes_between, compare_series
from wassily.errors import InputError
from wassily.periods import contrast_of
from wassily.phrases import list_of
from wassily.pipeline.editions import edition_of_run, effects_of_run
from wassily.report.release import release_of
from wassily.stages.static.revisions import have_multipliers, revision_frames
from wassily.store.stored import StoredRun

_LEAST_CHANGE_SHOWN = 1e-12
"""A smaller relative change in a multiplier is taken for rounding."""
_MAX_CHANGES_SHOWN = 10
_MAX_CAUSES_SHOWN = 3


def compare_runs(old: StoredRun, new: StoredRun) -> Answer:
    """Return the changes in the multipliers, the effects and the coefficients, and their causes."""
    if old.is_series or new.is_series:
        return compare_series(old, new)
    try:
        editions = edition_of_run(old), edition_of_run(new)
        frames = revision_frames(*editions)
        if have_multipliers(*editions) and "effects" in old.results and "effects" in new.results:
            changes = effect_changes(effects_of_run(old), effects_of_run(new))
            frames["revised_effects"] = summary_of(changes)
        kinds = list(_describe_kinds(old, new))
        causes, lines_on_causes = causes_between(old, new)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"A result cannot be read ({error}). Check both runs with wassily verify."
        ) from error
    lines = list(_describe_changes(frames)) or ["No coefficient or multiplier differs."]
    if causes is not None:
        frames["decomposition"] = causes
    record = {
        "name": new.manifest["name"],
        "status": "passed",
        "run_dir": new.folder,
        "previous_run_dir": old.folder,
    }
    record |= {name: frame.to_dict("records") for name, frame in frames.items()}
    return Answer(0, [record], [*kinds, *lines, *lines_on_causes])


def _describe_kinds(old: StoredRun, new: StoredRun) -> Iterator[str]:
    """Yield what must be known of the two tables, before their figures."""
    before = release_of(old).coverage
    after = release_of(new).coverage
    has_other_period = before.has_other_period(after)
    has_other_prices = before.has_other_prices(after)
    if has_other_period or has_other_prices:
        first, second = (
            contrast_of(side.period or None, side.prices if has_other_prices else None)
            for side in (before, after)
        )
        yield f"These are changes from {first} to {second}, and not revisions."
    old_flows, new_flows = (run.manifest["figures"].get("flows", "unknown") for run in (old, new))
    if old_flows != new_flows:
        yield f"The flows were {old_flows}, and are {new_flows}."
    elif new_flows != "unknown":
        yield f"A multiplier is of output, type I and {new_flows} flows, unless it says otherwise."


def _describe_changes(frames: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    changes = frames["revisions"]
    causes = frames["revision_causes"]
    for status, sectors in changes.groupby("status"):
        if status != "kept":
            yield f"Sectors {status}: {list_of(sectors['code'], 30)}"
    revised = changes[changes["relative_change"].abs() > _LEAST_CHANGE_SHOWN]
    for sector in revised.head(_MAX_CHANGES_SHOWN).itertuples():
        yield (
            f"Multiplier of {sector.code}: {sector.previous:.6f} to {sector.current:.6f} "
            f"({sector.relative_change:+.2%})"
        )
        for cause in causes[causes["code"] == sector.code].head(_MAX_CAUSES_SHOWN).itertuples():
            yield f"    {cause.contribution:+.6f} through {cause.row} to {cause.column}"
    for cell in frames["revised_coefficients"].head(_MAX_CHANGES_SHOWN).itertuples():
        yield f"Coefficient {cell.row} to {cell.column}: {cell.previous:.6g} to {cell.current:.6g}"
    if "revised_effects" in frames:
        yield from _describe_effects(frames["revised_effects"])


def _describe_effects(kinds: pd.DataFrame) -> Iterator[str]:
    rows: list[Any] = list(kinds.itertuples())
    lines = []
    for row in rows:
        kind = Kind(row.is_domestic, row.measure, row.type, row.figure)
        if row.status != "kept":
            lines.append(f"The {kind.name} was {row.status}.")
        elif row.changed and kind != MAIN_KIND:
            lines.append(
                f"The {kind.name} changed most in {row.code}: {row.previous:.6g} to "
                f"{row.current:.6g}"
            )
    yield from lines[:_MAX_CHANGES_SHOWN]
    if len(lines) > _MAX_CHANGES_SHOWN:
        yield f"And {len(lines) - _MAX_CHANGES_SHOWN:,} more such figures, which --json lists."
