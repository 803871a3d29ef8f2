"""Gates on a grouping of sectors."""

import numpy as np

from wassily.analysis.discovery import Blocks
from wassily.gates.measurement import Measurement
from wassily.phrases import list_of
from wassily.tables.groups import Grouping
from wassily.tables.table import Table


def concordance_coverage(table: Table, grouping: Grouping) -> Measurement:
    """Mark each code that a concordance misses, repeats or invents."""
    faulty = dict.fromkeys(code for cases in grouping.faults.values() for code, _ in cases)
    subjects = list({**faulty, **dict.fromkeys(table.codes)})
    faults = " ".join(
        f"{kind}: {list_of((text for _, text in cases), 40)}."
        for kind, cases in grouping.faults.items()
    )
    return Measurement(
        "concordance_coverage",
        subjects,
        np.array([code in faulty for code in subjects], dtype=float),
        "Every sector is wholly assigned, and only once.",
        lambda _: (
            f"{grouping.title} does not fit the table. {faults} Give every sector one group, or "
            "shares that sum to one."
        ),
        observed=float(len(faulty)),
    )


def block_structure(blocks: Blocks) -> Measurement:
    """Measure the flows between discovered blocks against what chance would give."""
    summary = (
        f"Flows between the {blocks.count} blocks found are {blocks.mixing:.0%} of what they "
        "would be if sectors chose their partners at random."
    )
    return Measurement(
        "block_structure",
        ["mixing"],
        np.array([blocks.mixing]),
        summary,
        lambda _: (
            f"The table has no real block structure. {summary} Do not read meaning into these "
            "groups; give a concordance instead."
        ),
        sectors=(),
    )
