"""Settle which sectors belong together: as the job says, or as the figures suggest."""

import csv
import io

import numpy as np
import pandas as pd

from wassily.analysis.aggregation import sum_by_group
from wassily.analysis.arrays import Matrix
from wassily.analysis.discovery import UNASSIGNED, Blocks, discover_blocks
from wassily.gates import groups as gates
from wassily.job.schema import Job
from wassily.readers.inputs import Inputs
from wassily.spreadsheets import guard_formula
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.tables.groups import Grouping, grouping_of
from wassily.tables.table import Table

UNASSIGNED_GROUP = "unassigned"


def level_suffix(depth: int) -> str:
    """Return what follows a result's name at a level counted from zero."""
    return f"_level_{depth + 1}" if depth else ""


@stage(
    "concordance",
    doing="matching the concordance",
    applies=lambda inputs: inputs.grouping is not None,
    needs=["inputs"],
    judged_with_next=True,
)
def match_concordance(inputs: Inputs) -> Findings:
    """Measure a concordance. It needs no inverse, so its faults are listed with the table's."""
    table = inputs.table
    grouping = inputs.grouping
    assert grouping is not None
    frames = {} if grouping.faults else {"groups": _groups_frame(table, grouping)}
    figures = {} if grouping.faults else {"groups": _count(grouping)}
    return Findings(frames, figures, [gates.concordance_coverage(table, grouping)])


@stage(
    "discover",
    doing="looking for blocks",
    applies=lambda inputs: inputs.job.aggregation is not None and inputs.grouping is None,
    needs=["job", "table"],
    gives=["grouping"],
    gates=["block_structure"],
    judged_with_next=True,
)
def discover_groups(job: Job, table: Table) -> Findings:
    """Find blocks from the figures alone, and write them as a concordance to edit."""
    assert job.aggregation is not None
    asked = job.aggregation.groups
    counts = asked if isinstance(asked, tuple) else (asked if isinstance(asked, int) else None,)
    flows = table.matrix * table.scale
    found = discover_blocks(flows, counts[0])
    names = [_names(found, 0)]
    for depth, count in enumerate(counts[1:], 1):
        above = _blocks_of_blocks(flows, names[-1], count)
        names.append(_names(above, depth))
    grouping = grouping_of([[(groups, 1.0)] for groups in zip(*names, strict=True)])
    frame = _groups_frame(table, grouping)
    return Findings(
        {"groups": frame},
        {"groups": _count(grouping)},
        [gates.block_structure(found)],
        files={"results/concordance.csv": _editable(frame, table)},
        given={"grouping": grouping},
    )


def _blocks_of_blocks(flows: Matrix, names: list[str], count: int | None) -> Blocks:
    (level,) = grouping_of([[((name,), 1.0)] for name in names]).levels
    above = discover_blocks(
        sum_by_group(level.shares, sum_by_group(level.shares, flows).T).T, count
    )
    return Blocks(above.numbers[level.main_groups], above.mixing)


def _names(blocks: Blocks, depth: int) -> list[str]:
    prefix, width = f"L{depth + 1}G" if depth else "G", len(str(blocks.count))
    return [
        UNASSIGNED_GROUP if k == UNASSIGNED else f"{prefix}{k + 1:0{width}}" for k in blocks.numbers
    ]


def _count(grouping: Grouping) -> int:
    return len(set(grouping.levels[0].codes) - {UNASSIGNED_GROUP})


def _groups_frame(table: Table, grouping: Grouping) -> pd.DataFrame:
    """Return one row per sector, or per share of a sector. Broader levels give its main group."""
    first, *broader = grouping.levels
    cells = first.shares.T.tocsr().tocoo()
    frame = pd.DataFrame(
        {"code": np.array(table.codes)[cells.row], "group": np.array(first.codes)[cells.col]}
    )
    for depth, level in enumerate(broader, 1):
        # A split sector's share lies in the broader group that holds most of its finer one.
        parents = np.asarray((level.shares @ first.shares.T).argmax(axis=0))[cells.col]
        mains = np.where(cells.data == 1, level.main_groups[cells.row], parents)
        frame[f"group{level_suffix(depth)}"] = np.array(level.codes)[mains]
    return frame if len(frame) == len(table.codes) else frame.assign(share=cells.data)


def _editable(groups: pd.DataFrame, table: Table) -> bytes:
    """Return CSV that a spreadsheet opens without taking any of the user's text for a formula."""
    frame = groups.rename(columns={"code": "sector"})
    if table.labels != table.codes:
        frame = frame.assign(label=table.labels)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(guard_formula, row) for row in [list(frame.columns), *frame.to_numpy().tolist()]
    )
    plain = text.getvalue()
    return plain.encode("ascii" if plain.isascii() else "utf-8-sig", errors="backslashreplace")
