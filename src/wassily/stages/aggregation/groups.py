"""Settle which sectors belong together: as the job says, or as the figures suggest."""

import csv
import io

import numpy as np
import pandas as pd

from wassily.analysis.aggregation import sum_by_group
from wassily.analysis.arrays import Indices, Matrix, submatrix
from wassily.analysis.discovery import UNASSIGNED, Blocks, discover_blocks
from wassily.analysis.standard_form import in_units, natural_units, standard_order
from wassily.gates import groups as gates
from wassily.job.schema import Aggregation, Job
from wassily.readers.inputs import Inputs
from wassily.rules import Rules
from wassily.spreadsheets import guard_formula
from wassily.stages.findings import Findings
from wassily.stages.stage import stage
from wassily.tables.groups import Grouping, grouping_of
from wassily.tables.table import Table

UNASSIGNED_GROUP = "unassigned"


def level_suffix(depth: int) -> str:
    """Return what follows a result's name at a level counted from zero."""
    return f"_level_{depth + 1}" if depth else ""


def has_common_unit(table: Table) -> bool:
    """Say whether the sectors are known to share a unit, as those of a table in money do."""
    return table.kind == "transition" or (table.output is not None and not table.is_physical)


@stage(
    "concordance",
    doing="matching the concordance",
    applies=lambda inputs: inputs.grouping is not None,
    needs=["inputs"],
    judged_with_next=True,
)
def match_concordance(inputs: Inputs) -> Findings:
    """Check that the job's concordance puts every sector in a group."""
    # This needs no inverse, so the concordance's faults are listed with the table's.
    table = inputs.table
    grouping = inputs.grouping
    assert grouping is not None
    coverage = Findings(measurements=[gates.concordance_coverage(table, grouping)])
    if grouping.faults:
        return coverage
    frames = {"groups": _groups_frame(table, grouping)}
    return Findings(frames, {"groups": _count_groups(grouping)}) + coverage


@stage(
    "discover",
    doing="looking for blocks",
    applies=lambda inputs: inputs.job.aggregation is not None and inputs.grouping is None,
    needs=["job", "table", "rules"],
    gives=["grouping"],
    gates=["block_structure"],
    judged_with_next=True,
)
def discover_groups(job: Job, table: Table, rules: Rules) -> Findings:
    """Find blocks from the figures alone, and write them as a concordance to edit."""
    assert job.aggregation is not None
    finest_count, *broader_counts = _counts_by_level(job.aggregation)
    flows, order = _flows_to_cluster(table, rules)
    finest_blocks = discover_blocks(flows, finest_count)
    names_by_level = [_group_names(finest_blocks, 0)]
    for depth, count in enumerate(broader_counts, 1):
        broader_blocks = _blocks_of_blocks(flows, names_by_level[-1], count)
        names_by_level.append(_group_names(broader_blocks, depth))
    groups_in_order = list(zip(*names_by_level, strict=True))
    grouping = grouping_of([[(groups_in_order[place], 1.0)] for place in np.argsort(order)])
    frame = _groups_frame(table, grouping)
    return Findings(
        {"groups": frame},
        {"groups": _count_groups(grouping)},
        [gates.block_structure(finest_blocks)],
        files={"results/concordance.csv": _concordance_csv(frame, table)},
        given={"grouping": grouping},
    )


def _flows_to_cluster(table: Table, rules: Rules) -> tuple[Matrix, Indices]:
    """Return the flows in standard form, with the sector in each of their places."""
    if not rules.judges_in_standard_form:
        return table.matrix * table.scale, np.arange(len(table.codes))
    if has_common_unit(table):
        flows = table.matrix * table.scale
    else:
        flows = in_units(table.matrix, natural_units(table.matrix))
    order = standard_order(flows, table.codes)
    return submatrix(flows, order), order


def _counts_by_level(settings: Aggregation) -> tuple[int | None, ...]:
    """Return the number of groups wanted at each level. None leaves it to the figures."""
    if isinstance(settings.groups, tuple):
        return settings.groups
    if isinstance(settings.groups, int):
        return (settings.groups,)
    return (None,)


def _blocks_of_blocks(flows: Matrix, group_names: list[str], count: int | None) -> Blocks:
    """Return each sector's broader block, from the flows between the groups."""
    (level,) = grouping_of([[((name,), 1.0)] for name in group_names]).levels
    sales_of_groups = sum_by_group(level.shares, flows)
    flows_between_groups = sum_by_group(level.shares, sales_of_groups.T).T
    blocks = discover_blocks(flows_between_groups, count)
    return Blocks(blocks.numbers[level.main_groups], blocks.mixing)


def _group_names(blocks: Blocks, depth: int) -> list[str]:
    """Return the name of each sector's group, such as "G07", or "L2G1" at the second level."""
    prefix = f"L{depth + 1}G" if depth else "G"
    digits = len(str(blocks.count))
    return [
        UNASSIGNED_GROUP if number == UNASSIGNED else f"{prefix}{number + 1:0{digits}}"
        for number in blocks.numbers
    ]


def _count_groups(grouping: Grouping) -> int:
    return len(set(grouping.levels[0].codes) - {UNASSIGNED_GROUP})


def _groups_frame(table: Table, grouping: Grouping) -> pd.DataFrame:
    """Return one row per sector, or per share of a sector. Broader levels give its main group."""
    finest, *broader_levels = grouping.levels
    shares = finest.shares.T.tocsr().tocoo()  # in the order of the sectors
    sectors = shares.row
    groups = shares.col
    frame = pd.DataFrame(
        {"code": np.array(table.codes)[sectors], "group": np.array(finest.codes)[groups]}
    )
    for depth, level in enumerate(broader_levels, 1):
        # A split sector's share lies in the broader group that holds most of its finer one.
        parents = np.asarray((level.shares @ finest.shares.T).argmax(axis=0))[groups]
        broader_groups = np.where(shares.data == 1, level.main_groups[sectors], parents)
        frame[f"group{level_suffix(depth)}"] = np.array(level.codes)[broader_groups]
    if len(frame) != len(table.codes):
        frame = frame.assign(share=shares.data)
    return frame


def _concordance_csv(groups: pd.DataFrame, table: Table) -> bytes:
    """Return CSV that a spreadsheet opens without taking any of the user's text for a formula."""
    frame = groups.rename(columns={"code": "sector"})
    if table.labels != table.codes:
        frame = frame.assign(label=table.labels)
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in [list(frame.columns), *frame.to_numpy().tolist()]:
        writer.writerow([guard_formula(cell) for cell in row])
    text = buffer.getvalue()
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    return text.encode(encoding, errors="backslashreplace")
