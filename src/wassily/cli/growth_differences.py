"""For `wassily diff`: the causes of the change between two runs, and revisions to a series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wassily.analysis.series.causes import FACTORS, OUTPUT, VALUE_ADDED, decompose
from wassily.cli.answers import Answer
from wassily.errors import InputError
from wassily.periods import year_in
from wassily.phrases import list_of
from wassily.publication.growth import FACTOR_LABELS
from wassily.report.digits import figure
from wassily.stages.series import steps
from wassily.stages.series.members import SolvedTable
from wassily.stages.series.periods import Footing
from wassily.stages.series.results import causes_frame
from wassily.store.stored import StoredRun

_MOST_MEASURES_SHOWN = 5
_MOST_REVISIONS_SHOWN = 10
_LEAST_CHANGE = 1e-12
"""Of a figure. A smaller change is taken for arithmetic's."""


def causes_between(old: StoredRun, new: StoredRun) -> tuple[pd.DataFrame | None, list[str]]:
    """Return the decomposition of the change between two tables, if there is one, and its text."""
    lead = "The change is not split among its causes, since"
    if old.is_physical or new.is_physical:
        return None, [f"{lead} the rows are not in one unit."]
    tables = SolvedTable(old), SolvedTable(new)
    earlier, later = map(Footing(None).structure_of, tables)
    if earlier is None or later is None:
        return None, [f"{lead} a table gives no output."]
    if set(earlier.codes) != set(later.codes):
        return None, [f"{lead} the sectors differ. A series can bridge them with a concordance."]
    if {table.flows for table in tables} == {"domestic", "total"}:
        return None, [f"{lead} only one table's flows include imports."]
    if steps.are_other_units(*(table.view.release.unit for table in tables)):
        return None, [f"{lead} the units differ."]

    causes = decompose(earlier, later)
    frame = causes_frame(tables[1].view.release.period, earlier.codes, causes)
    lines = []
    sizes = {OUTPUT: earlier.output, **earlier.amounts}
    for measure, parts in causes.items():
        if np.abs(parts).sum() > _LEAST_CHANGE * np.abs(sizes[measure]).sum():
            lines.append(_describe_causes(measure, parts.sum(axis=0).tolist()))
    if len(lines) > _MOST_MEASURES_SHOWN:
        lines = [*lines[:_MOST_MEASURES_SHOWN], "--json gives the causes for every measure."]
    if lines and not _have_one_price_level(*tables):
        lines.append("Changes in prices are mixed into these causes.")
    return frame, lines


def _describe_causes(measure: str, parts: list[float]) -> str:
    name = {OUTPUT: "Output", VALUE_ADDED: "Value added"}.get(measure, measure)
    part_of = dict(zip(FACTORS, parts, strict=True))
    texts = [
        f"{str(label).lower()} {_signed(part_of[factor])}"
        for factor, label in FACTOR_LABELS.items()
        if (measure, factor) != (OUTPUT, "intensity")
    ]
    return f"{name} changed by {_signed(sum(parts))}: {list_of(texts)}."


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'}{figure(abs(value))}"


def _have_one_price_level(earlier: SolvedTable, later: SolvedTable) -> bool:
    """Say whether both tables are known to be at the prices of one year."""

    def year_of_prices(table: SolvedTable) -> int | None:
        release = table.view.release
        year = year_in(release.period)
        if release.prices == "previous_year":
            return None if year is None else year - 1
        return year_in(release.prices) or year

    return year_of_prices(earlier) == year_of_prices(later) is not None


def compare_series(old: StoredRun, new: StoredRun) -> Answer:
    """Return the periods that two runs of a series do not share, and the revisions to the rest."""
    for run in (old, new):
        if not run.is_series or "levels" not in run.results:
            raise InputError(
                f"The run {run.folder} is no series that passed and has levels. Name two such "
                "series, or two single tables. The run of a period has the name NAME-PERIOD."
            )
    keys = ["period", "item", "code"]
    before, after = (_figures_of(run).set_index([*keys, "figure"])["value"] for run in (old, new))
    changes = pd.concat({"previous": before, "current": after}, axis=1, join="inner").reset_index()
    sizes = changes[["previous", "current"]].abs().max(axis=1)
    changes = changes[(changes["current"] - changes["previous"]).abs() > _LEAST_CHANGE * sizes]
    record = {
        "name": new.manifest["name"],
        "status": "passed",
        "run_dir": new.folder,
        "previous_run_dir": old.folder,
        "revised_figures": changes.to_dict("records"),
    }
    return Answer(0, [record], list(_describe_series(old, new, changes)))


def _figures_of(run: StoredRun) -> pd.DataFrame:
    """Return each level, and each rate of growth in volume."""
    frames = [run.result("levels").assign(figure="level")]
    if "volumes" in run.results:
        volumes = run.result("volumes").dropna(subset="growth")
        frames.append(volumes.assign(figure="growth", value=volumes["growth"]))
    return pd.concat(frames)


def _describe_series(old: StoredRun, new: StoredRun, changes: pd.DataFrame) -> Iterator[str]:
    before, after = (run.manifest["figures"]["periods"] for run in (old, new))
    for state, periods, others in (("added", after, before), ("dropped", before, after)):
        if only_in_one := [period for period in periods if period not in others]:
            yield f"Periods {state}: {list_of(only_in_one, 30)}"
    if changes.empty:
        yield "No level or rate of growth differs in the periods that both have."
        return
    yield f"Periods revised: {list_of(changes['period'].unique(), 30)}"
    totals_first = changes.sort_values("code", key=lambda codes: codes != "", kind="stable")
    for row in totals_first.head(_MOST_REVISIONS_SHOWN).to_dict("records"):
        name = f"{row['period']}, {row['item']} {row['code']}".strip()
        if row["figure"] == "growth":
            yield f"{name}, growth: {row['previous']:+.3%} to {row['current']:+.3%}"
        else:
            yield f"{name}: {row['previous']:,.7g} to {row['current']:,.7g}"
    if len(changes) > _MOST_REVISIONS_SHOWN:
        yield f"And {len(changes) - _MOST_REVISIONS_SHOWN:,} more figures, which --json lists."
