"""Find the flows in a job's long file that it does not read, and that have confidential cells.

One file often holds the total, the domestic and the imported flows. A job that reads two of them
publishes the third as well, as their sum or their difference.
"""

from collections.abc import Iterator

import pandas as pd

from wassily.job.location import Location
from wassily.job.schema import Job
from wassily.readers.long.listing import (
    Listing,
    are_selected,
    as_text,
    listing_of,
    melted,
    without_labels,
)
from wassily.readers.long.pivot import are_confidential
from wassily.readers.sheets import sheets
from wassily.readers.supply_use.parts_of_use import PARTS
from wassily.readers.vocabulary import fold


def flagged_flows(job: Job) -> Iterator[Location]:
    """Yield the locating keys of each such flow. `job` must have its layout pinned."""
    parts = [getattr(job, f"{part}_use") for part in PARTS]
    read = [job.source, *(at for at in parts if at is not None and at.file == job.source.file)]
    read = [at for at in read if at.select and at.sheet == job.source.sheet]
    if len(read) < 2:
        return
    selections = [{fold(key): value for key, value in at.select.items()} for at in read]
    shared = dict(set.intersection(*(set(select.items()) for select in selections)))
    differing = sorted({key for select in selections for key in select} - shared.keys())

    lines = _lines_of(job.source, shared)
    if not {*shared, *differing} <= set(lines.columns):  # a wide sheet, or columns of values
        return
    is_unread = are_selected(lines, shared)
    for select in selections:
        is_unread &= ~are_selected(lines, select)
    flagged = lines.loc[is_unread & are_confidential(lines), differing].drop_duplicates()
    for values in flagged.to_numpy().tolist():
        select = shared | dict(zip(differing, values, strict=True))
        yield read[-1].model_copy(update={"select": select})


def _lines_of(at: Location, select: dict[str, str]) -> pd.DataFrame:
    """Return a long file's lines as text, under folded headings. A wide sheet has none."""
    for sheet in sheets(at):
        listing = sheet if isinstance(sheet, Listing) else listing_of(sheet)
        if listing is not None:
            lines = melted(without_labels(listing.lines), select, listing.name)
            return pd.DataFrame({fold(str(name)): as_text(lines[name]) for name in lines.columns})
    return pd.DataFrame()
