"""Set out the tables that span a series: with the periods across, and as plain lists."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Mask
from wassily.export.compiling.tables import describe
from wassily.publication.growth import FACTOR_LABELS, ITEM_LABELS, PHRASES, Growth
from wassily.publication.language import Message
from wassily.publication.values import PublishedTable
from wassily.report.growth.methods import (
    NO_INDEX,
    NOT_ADDITIVE,
    methods_of_causes,
    methods_of_volumes,
)
from wassily.report.view import View

SOURCES = {
    "levels_by_period": "levels",
    "volume_growth": "volumes",
    "contributions": "volumes",
    "chained_volumes": "volumes",
    "deflators": "volumes",
    "satellites_by_period": "satellite_levels",
    "causes_by_period": "decomposition",
    "multipliers_by_period": "period_multipliers",
    "levels": "levels",
    "volumes": "volumes",
    "decomposition": "decomposition",
    "span_decomposition": "span_decomposition",
}
"""Each table, with the result that it is made from."""
VOLUME_COLUMNS = ["previous_prices", "growth", "chained", "deflator", "contribution"]
_FIGURES_ACROSS = {
    "levels_by_period": ("value", 1),
    "volume_growth": ("growth", 100),
    "contributions": ("contribution", 100),
    "chained_volumes": ("chained", 1),
    "deflators": ("deflator", 100),
    "satellites_by_period": ("value", 1),
    "causes_by_period": ("value", 1),
    "multipliers_by_period": ("output_multiplier", 1),
}
"""The tables with the periods across, each with the column that it shows and its factor."""
_KEYS = ("item", "measure", "code", "factor")


def series_table(view: View, name: str, growth: Growth) -> PublishedTable:
    """Return one of the tables in SOURCES."""
    source = SOURCES[name]
    rows = _with_labels(growth.results[source], growth)
    is_secret = np.zeros(len(rows), dtype=bool)
    if source == "volumes":
        is_secret = (
            (rows["item"] == "value_added") & rows["code"].isin(growth.hidden_codes)
        ).to_numpy()
    if name in _FIGURES_ACROSS:
        frame, is_hidden, named_columns = _with_periods_across(name, rows, is_secret, growth)
    else:
        frame = rows
        named_columns = frame.shape[1]
        is_hidden = np.outer(is_secret, frame.columns.isin(VOLUME_COLUMNS))

    table = describe(view, name, frame, named_columns)
    title = table.title
    is_of_causes = source.endswith("decomposition")
    is_in_volume = source == "volumes" or (is_of_causes and "volumes" in view.run.results)
    rests_on_flows = is_of_causes or source == "period_multipliers"
    if (is_in_volume and growth.method == "estimate") or (
        rests_on_flows and growth.has_estimated_flows
    ):
        title = Message("{title} (estimate)", title=title)
    return replace(
        table,
        title=title,
        notes=[*table.notes, *_notes_on(name, growth)],
        is_hidden=is_hidden if is_hidden.any() else None,
        phrases=PHRASES,
        is_at_other_prices=is_in_volume or source == "satellite_levels",
    )


def _with_labels(rows: pd.DataFrame, growth: Growth) -> pd.DataFrame:
    """Return a result with a label beside each of its keys."""
    names = {name: label.text for name, label in ITEM_LABELS.items()}
    columns = {}
    for key, column in rows.drop(columns="label", errors="ignore").items():
        columns[key] = column
        if key == "item":
            columns["item_label"] = column.map(names).fillna(rows["label"])
        elif key == "measure":
            columns["measure_label"] = column.map({**growth.satellites, **names})
        elif key == "code":
            columns["label"] = rows["label"] if "label" in rows else column.map(growth.labels)
        elif key == "factor":
            columns["factor_label"] = column.map({k: v.text for k, v in FACTOR_LABELS.items()})
    return pd.DataFrame(columns).reset_index(drop=True)


def _with_periods_across(
    name: str, rows: pd.DataFrame, is_secret: Mask, growth: Growth
) -> tuple[pd.DataFrame, Mask, int]:
    """Return a row for each line and a column for each period, which cells are hidden, and how
    many columns name the lines."""
    column, factor = _FIGURES_ACROSS[name]
    if name == "causes_by_period":  # of the whole economy
        keys = ["period", "measure", "measure_label", "factor", "factor_label"]
        rows = rows.groupby(keys, sort=False)["value"].sum().reset_index()
        is_secret = np.zeros(len(rows), dtype=bool)
    rows = rows.assign(is_secret=is_secret)
    if name == "contributions":
        rows = rows[~rows["item"].isin(["output", "total_output"])]
    keys = [key for key in _KEYS if key in rows]
    naming = [key for key in rows.columns if key in keys or key.endswith("label")]
    first_seen = rows.groupby(keys, sort=False).ngroup()
    lines = rows[naming].groupby(first_seen).last()  # with the latest labels
    if "item" in lines:  # a line that only later periods have stands with the others of its item
        lines = lines.iloc[np.argsort(pd.factorize(lines["item"])[0], kind="stable")]

    periods = growth.periods
    if name not in ("levels_by_period", "chained_volumes") and SOURCES[name] in (
        "volumes",
        "decomposition",
    ):
        periods = periods[1:]  # the first has none before it
    cells = rows.assign(line=first_seen).set_index(["line", "period"])
    figures = cells[column].unstack().reindex(index=lines.index, columns=periods) * factor
    hidden = cells["is_secret"].unstack(fill_value=False)
    hidden = hidden.reindex(index=lines.index, columns=periods, fill_value=False)
    frame = pd.concat([lines, figures.rename_axis(columns=None)], axis=1).reset_index(drop=True)
    is_hidden = np.hstack([np.zeros(lines.shape, dtype=bool), hidden.to_numpy(dtype=bool)])
    return frame, is_hidden, len(naming)


def _notes_on(name: str, growth: Growth) -> Iterator[Message]:
    source = SOURCES[name]
    if source == "volumes":
        yield from methods_of_volumes(growth)
        yield NO_INDEX
    if name in ("chained_volumes", "volumes"):
        yield Message("Chained volumes are at the prices of {period}.", period=growth.reference)
        if growth.breaks:
            yield Message(
                "Beyond a break, they are at the prices of the first period of their span."
            )
        yield NOT_ADDITIVE
    if source.endswith("decomposition"):
        yield from methods_of_causes(growth)
    for period in growth.breaks:
        yield Message(
            "The series breaks at {period}. Nothing is compared across a break.", period=period
        )
