"""Set each sector's output, value added, income and employment multipliers side by side."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.tolerances import ROUNDING_OF_A_TOTAL
from wassily.export.compiling.symmetric import is_value_added_alone, matrix_of, residual_note
from wassily.export.compiling.tables import describe
from wassily.job.publishing import Release
from wassily.publication.language import Message
from wassily.publication.values import Multipliers, PublishedTable, Symmetric
from wassily.readers.vocabulary import mentions, says
from wassily.report.measures import distinct_labels
from wassily.report.view import View

SUMMARY = "multiplier_summary"

_TYPES = {"I": "type_i", "II": "type_ii"}
_WIDEST_BOUNDS_FOR_TWO_PLACES = 0.1
"""If the table's rounding leaves the usual multiplier less sure than this, one decimal is shown."""


@dataclass(frozen=True, eq=False)
class Summary:
    """The multipliers of the leading basis, and a note on what each measure is."""

    frame: pd.DataFrame
    notes: list[Message]
    employment: str
    total_employment: float
    has_pure_value_added: bool
    """False if its value added is a residual that may hold taxes or imports too."""


def summarise(view: View, table: Symmetric | None, settings: Release) -> Summary:
    """Return the summary. A measure that the table does not give has no columns."""
    multipliers = view.leading_result("multipliers")
    frame = pd.DataFrame({"code": list(view.labels), "label": list(view.labels.values())})
    frame["output_multiplier_type_i"] = multipliers["output_multiplier"].to_numpy()
    if "type_ii_output_multiplier" in multipliers:
        frame["output_multiplier_type_ii"] = multipliers["type_ii_output_multiplier"].to_numpy()

    measures = view.measures()
    measures = measures.assign(label=distinct_labels(measures)).set_index("measure")
    inputs = [] if table is None else table.inputs_with_role("value_added")
    # A line that is printed but not added up, such as an "of which", serves if no input does.
    memoranda = list(measures.index[measures["is_total"] & (measures["role"] == "value_added")])
    notes = []
    has_pure_value_added = True
    if table is not None and table.residual in inputs:
        frame = _with_measure(frame, "value_added", _effects_of_residual(view, table))
        notes.append(residual_note(table))
        has_pure_value_added = is_value_added_alone(table)
    elif value_added := inputs or _largest_of(view, _not_parts(memoranda, measures)):
        frame = _with_measure(frame, "value_added", _effects_of(view, value_added))

    income = _income_lines(view, measures, inputs, memoranda)
    if settings.income is not None:
        income = [settings.income]
    if income:
        frame = _with_measure(frame, "income", _effects_of(view, income))
        notes.append(
            Message("Line used for income: {lines}.", lines=" + ".join(measures["label"][income]))
        )

    label = ""
    total = np.nan
    employment = _employment_among(view, measures, settings.employment)
    if employment:
        frame = _with_measure(frame, "employment", _effects_of(view, employment))
        label = _label_with_unit(*measures.loc[employment[0], ["label", "unit"]])
        total = _total_of(view, employment[0])
        notes.append(Message("Line used for employment: {lines}.", lines=label))
    return Summary(frame, [*notes, *_notes_on_absences(frame)], label, total, has_pure_value_added)


def _income_lines(
    view: View, measures: pd.DataFrame, inputs: list[str], memoranda: list[str]
) -> list[str]:
    """Return the inputs that go to employees, or a printed total of their pay if that is larger.

    Such a total holds parts whose names are not known, such as a country's own social funds.
    """
    parts = _labour_among(inputs, measures)
    totals = _largest_of(view, _labour_among(memoranda, measures))
    if not (parts and totals):
        return parts or totals
    sum_of_parts = sum(_total_of(view, name) for name in parts)
    if _total_of(view, totals[0]) > sum_of_parts * (1 + ROUNDING_OF_A_TOTAL):
        return totals
    return parts


def _total_of(view: View, measure: str) -> float:
    output = view.result("sectors")["output"].to_numpy(dtype=float)
    return float(_effects_of(view, [measure])["direct"] @ output)


def _largest_of(view: View, names: list[str]) -> list[str]:
    """Return the one of some measures that is the total of the others, if there are any."""
    if len(names) < 2:
        return names
    return [max(names, key=lambda name: np.nan_to_num(_total_of(view, name)))]


def _not_parts(names: list[str], measures: pd.DataFrame) -> list[str]:
    """Return those lines of value added that are named neither for labour nor for capital."""
    return [
        name
        for name in names
        if not any(
            says(entry, name, str(measures.loc[name, "label"]))
            for entry in ("labour", "surplus", "taxes")
        )
    ]


def _label_with_unit(label: object, unit: object) -> str:
    return str(label) if str(unit) in str(label) else f"{label} ({unit})"


def _notes_on_absences(frame: pd.DataFrame) -> list[Message]:
    notes = {
        "value_added": Message("No line of the table is known to be value added."),
        "income": Message("No line of the table is known to be income."),
        "employment": Message("No line of the table is known to be employment."),
    }
    return [note for measure, note in notes.items() if f"{measure}_effect_type_i" not in frame]


def _labour_among(names: list[str], measures: pd.DataFrame) -> list[str]:
    """Return the lines of value added that go to employees."""
    labour = []
    for name in measures.index.intersection(pd.Index(names)):
        texts = name, str(measures.loc[name, "label"])
        is_other = says("surplus", *texts) or mentions("taxes", texts[1])
        if says("labour", *texts) and not is_other:
            labour.append(name)
    return labour


def _employment_among(view: View, measures: pd.DataFrame, stated: str | None) -> list[str]:
    """Return the one satellite that counts people or jobs, if there is any."""
    if stated is not None:
        return [stated if stated in measures.index else f"{stated} (satellite)"]
    satellites = measures[measures["role"] == "satellite"]["label"]
    names = [
        str(name)
        for name, label in satellites.items()
        if says("employment", str(name), label) and not _is_no_count(label)
    ]
    return _largest_of(view, names)


def _is_no_count(label: str) -> bool:
    """Say whether a line that speaks of employees gives their hours, their pay or a rate."""
    return any(mentions(entry, label) for entry in ("hours_or_pay", "intensity", "ratio"))


def _effects_of(view: View, names: list[str]) -> dict[str, Array]:
    """Return the direct effect of the sum of some measures, and its effect of each type."""
    cells = view.run.rows(f"{view.basis.prefix}effects", "measure", names)

    def summed(kind: str, column: str) -> Array:
        values = cells[column][cells["type"] == kind].to_numpy(dtype=float)
        return np.asarray(values.reshape(-1, len(view.labels)).sum(axis=0))

    effects = {kind: summed(kind, "effect") for kind in _TYPES if (cells["type"] == kind).any()}
    return {"direct": summed("I", "direct"), **effects}


def _effects_of_residual(view: View, table: Symmetric) -> dict[str, Array]:
    """Return the same for value added that is derived, which no result has as a measure."""
    assert table.output is not None
    direct = ratio(table.inputs[table.residual].to_numpy(), table.output, 0)
    n = len(direct)
    effects = {"direct": direct}
    for kind, name in (("I", "leontief_inverse"), ("II", "type_ii_inverse")):
        if view.has(view.basis.prefix + name):
            effects[kind] = direct @ matrix_of(view.run, view.basis.prefix + name)[:n, :n]
    return effects


def _with_measure(frame: pd.DataFrame, measure: str, effects: dict[str, Array]) -> pd.DataFrame:
    columns = {}
    for kind, suffix in _TYPES.items():
        if kind in effects:
            columns[f"{measure}_effect_{suffix}"] = effects[kind]
            columns[f"{measure}_multiplier_{suffix}"] = ratio(effects[kind], effects["direct"])
    return frame.assign(**columns)


def summary_table(view: View, summary: Summary) -> PublishedTable:
    """Return the summary as a table."""
    frame = summary.frame
    table = describe(view, SUMMARY, frame, named_columns=frame.shape[1])
    # A multiplier whose direct effect is zero does not apply. One with no effect is not known.
    effects = [str(key).replace("_multiplier_", "_effect_") for key in frame.columns]
    is_unavailable = frame.isna().to_numpy() & frame.reindex(columns=effects).isna().to_numpy()
    notes = [*table.notes, Message("Type I counts suppliers, and their suppliers in turn.")]
    if "output_multiplier_type_ii" in frame:
        notes.append(
            Message("Type II adds what households spend out of the income that they earn.")
        )
    return replace(table, notes=[*notes, *summary.notes], is_unavailable=is_unavailable)


def multipliers_to_tell(view: View, summary: Summary, is_whole: bool) -> Multipliers:
    """Return the multipliers for the bulletin: all of them, or only those of output."""
    bounded = view.leading_result("multipliers").reindex(columns=["lowest", "highest"])
    width = (bounded["highest"] - bounded["lowest"]).dropna()
    is_rough = len(width) > 0 and width.median() > _WIDEST_BOUNDS_FOR_TWO_PLACES
    frame = summary.frame if is_whole else summary.frame.filter(like="output_multiplier")
    if not summary.has_pure_value_added:  # only the workbook has room to say what else it holds
        frame = frame.drop(columns=frame.filter(like="value_added").columns)
    return Multipliers(
        frame=frame,
        decimals=1 if is_rough else 2,
        employment=summary.employment,
        total_employment=summary.total_employment if is_whole else np.nan,
        flows="domestic" if view.basis.is_domestic else view.figures.get("flows", "unknown"),
    )
