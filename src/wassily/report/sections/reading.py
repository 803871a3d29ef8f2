"""The section on how the input was read, with its heat map."""

import numpy as np

from wassily.picture import Picture
from wassily.report.blocks import Block, Notes, Section
from wassily.report.charts.heat_maps import MOST_TICKS, heat_map
from wassily.report.digits import percent
from wassily.report.sheets import picture_blocks
from wassily.report.view import View
from wassily.store.runs import PICTURE, SUSPECTS

_TOPICS = ("found", "confirmed", "left out", "interpreted", "assumed")
_TICK_WIDTH = 30  # letters
_NOTABLE_COEFFICIENT = 0.01


def section(view: View) -> Section:
    """Return the notes, by topic, the sheets and the matrix."""
    notes = view.run.reading["notes"]
    topics = []
    for topic in _TOPICS:
        texts = [note["text"] for note in notes if note["topic"] == topic]
        if texts:
            topics.append((topic.capitalize(), texts))
    noun = "model" if view.kind == "model" else "table"
    links = view.data_links("coefficients", "sectors")
    maps = [] if view.run.is_physical else [_matrix_map(view)]  # its shades would compare units
    return Section(
        f"The {noun} as it was read", detail=[Notes(topics), *_sheets(view), *maps, *links]
    )


def _sheets(view: View) -> list[Block]:
    """Return the picture of the input's sheets, if the run has one."""
    run = view.run
    if not run.has(PICTURE):
        return []
    suspects = run.document(SUSPECTS)["suspects"] if run.has(SUSPECTS) else []
    return list(picture_blocks(Picture.from_document(run.document(PICTURE)), suspects))


def merged_names(view: View, codes: list[str]) -> list[str]:
    """Return the names of a heat map's lines, each given by the first sector that it merges."""
    names = view.names(codes)
    if len(codes) < len(view.labels):
        return [f"{name} and those after it" for name in names]
    return names


def _matrix_map(view: View) -> Block:
    picture = view.run.reading["heat_map"]
    all_codes = view.run.reading["codes"]
    codes = [all_codes[start] for start in picture["starts"]]
    if view.kind == "transition":
        title = "Where each state leads"
        unit = "The share of the row's state that moves to the column's in one period."
    elif view.kind == "model":
        title = "Which variables enter which equations"
        unit = "The column's coefficient in the row's equation, summed over lags."
    else:
        is_notable = np.array(picture["cells"], dtype=float) >= _NOTABLE_COEFFICIENT
        share = percent(np.mean(is_notable), 0)
        title = f"Who buys from whom: {share} of the squares are {_NOTABLE_COEFFICIENT} or more"
        unit = (
            f"Coefficients: the input from the row's {view.noun} per unit of the column's output."
        )
    if len(codes) < len(all_codes):
        unit += f" Each square merges about {round(len(all_codes) / len(codes))} neighbours."
    # Where not every line can have a tick, the ticks are bare codes.
    tick_width = _TICK_WIDTH if len(codes) <= MOST_TICKS else 0
    ticks = [view.name(code, tick_width) for code in codes]
    return heat_map(title, unit, picture["cells"], merged_names(view, codes), ticks)
