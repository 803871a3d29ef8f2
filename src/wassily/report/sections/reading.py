"""The section on how the input was read, with its heat map."""

import numpy as np

from wassily.report.blocks import Block, Notes, Section
from wassily.report.charts.heat_maps import MOST_TICKS, heat_map
from wassily.report.digits import percent
from wassily.report.view import View

_TOPICS = ("found", "confirmed", "left out", "interpreted")
_TICK_WIDTH = 30
_NOTABLE = 0.01


def section(view: View) -> Section:
    """Return the notes, by topic, and the matrix."""
    notes = view.run.reading["notes"]
    topics = [
        (topic.capitalize(), texts)
        for topic in _TOPICS
        if (texts := [view.redact(note["text"]) for note in notes if note["topic"] == topic])
    ]
    return Section(
        f"The {'model' if view.kind == 'model' else 'table'} as it was read",
        detail=[Notes(topics), _matrix(view), *view.data_links("coefficients", "sectors")],
    )


def merged_names(view: View, codes: list[str]) -> list[str]:
    """Return the names of a heat map's lines, each given by the first sector that it merges."""
    more = " and those after it" * (len(codes) < len(view.labels))
    return [name + more for name in view.names(codes)]


def _matrix(view: View) -> Block:
    picture, every = view.run.reading["heat_map"], view.run.reading["codes"]
    codes = [every[start] for start in picture["starts"]]
    if view.kind == "transition":
        title = "Where each state leads"
        unit = "The share of the row's state that moves to the column's in one period."
    elif view.kind == "model":
        title = "Which variables enter which equations"
        unit = "The column's coefficient in the row's equation, summed over lags."
    else:
        share = percent(np.mean(np.array(picture["cells"], dtype=float) >= _NOTABLE), 0)
        title = f"Who buys from whom: {share} of the squares are {_NOTABLE} or more"
        unit = (
            f"Coefficients: the input from the row's {view.noun} per unit of the column's output."
        )
    if len(codes) < len(every):
        unit += f" Each square merges about {round(len(every) / len(codes))} neighbours."
    ticks = [view.name(code, _TICK_WIDTH * (len(codes) <= MOST_TICKS)) for code in codes]
    return heat_map(title, unit, picture["cells"], merged_names(view, codes), ticks)
