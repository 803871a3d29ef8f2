"""Give the final uses the roles on which the domestic part of a table rests.

The sums cannot tell exports from a use at home, or imports from another negative column. So the
job decides, then the names, and last the figures. What is left open is a doubt, with its answers.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.preparation import UseSource
from wassily.phrases import list_of, shorten
from wassily.questions import PossibleAnswer
from wassily.readers.lists.names import CodeBook
from wassily.readers.vocabulary import mentions, says, without_words
from wassily.tables.margins import Line, Margin, Margins
from wassily.tables.regions import region_named

MATERIAL_SHARE = 0.01
"""Of all output. Disposals and sales of scrap come to far less in real final uses."""
_NEGATIVE_SHARE = 0.9  # of a column's size. Imports have a few cells of the other sign, for freight
_MAX_COLUMNS_OFFERED = 3  # each is tried by reading the table again, and exports come late
_HOME_ROLES = ("demand", "capital_formation", "inventories")


class Doubt(NamedTuple):
    """What is not known about a final use, and the settings that would say it."""

    text: str
    answers: list[PossibleAnswer]


def has_large_deductions(columns: pd.DataFrame, output: Array) -> bool:
    """Say whether the negative cells of some columns are too large to be mere disposals."""
    return bool(-columns.clip(upper=0).sum().sum() > MATERIAL_SHARE * output.sum())


def is_adjustment(line: Line) -> bool:
    """Say whether a column is named as a discrepancy, disposals or the like, and not as imports."""
    return says("adjustment", line.name, line.label) and not says("imports", line.name, line.label)


def with_adjustments(margins: Margins, source: UseSource) -> Margins:
    """Return a symmetric table's margins, with no adjustment taken for imports or their duties."""
    demand = margins.final_demand
    book = _book_of(demand)
    stated = [book.find(name) for name in source.imports_line]
    roles = {}
    for position, line in enumerate(map(demand.line, demand.names)):
        is_subsidy = line.role == "taxes" and says("subsidies", line.name, line.label)
        is_deducted = line.role == "imports" and position not in stated
        if is_adjustment(line) and (is_subsidy or is_deducted):
            roles[line.name] = "demand"
    return replace(margins, final_demand=demand.with_roles(demand.roles | roles))


def with_roles(
    margins: Margins, output: Array | None, source: UseSource, regions: Sequence[str] = ()
) -> tuple[Margins, list[Doubt]]:
    """Return the margins with the role of each final use, and the doubts about imports."""
    demand = margins.final_demand
    roles = demand.roles
    for line in map(demand.line, demand.names):
        if line.role in ("", "demand"):
            role = _role_by_name(line, demand.figures[line.name], regions)
            if role:
                roles[line.name] = role
    demand = _with_stated_roles(demand.with_roles(roles), source)
    demand = _with_re_exports(demand, source)

    doubts = []
    inputs = margins.primary_inputs
    has_imported_inputs = inputs.figures[inputs.names_with_role("imports")].any(axis=None)
    if output is not None and source.flows != "domestic" and not has_imported_inputs:
        guessed = _unnamed_imports(demand, output, regions)
        if guessed:
            doubts.append(_doubt_about_imports(demand, guessed))
        demand = demand.with_roles(demand.roles | dict.fromkeys(guessed, "imports"))
    return replace(margins, final_demand=demand), doubts


def _book_of(demand: Margin) -> CodeBook:
    return CodeBook(demand.names, [demand.label_of(name) for name in demand.names])


def _is_negative(figures: pd.Series) -> bool:
    return bool(-figures.sum() > _NEGATIVE_SHARE * figures.abs().sum())


def _role_by_name(line: Line, figures: pd.Series, regions: Sequence[str]) -> str:
    """Return the role of a column that is named for inventories, or for a place outside."""
    texts = line.name, line.label
    if says("inventories", *texts):
        return "inventories"
    if says("part", *texts) or any(region_named(text, regions) for text in texts):
        return ""
    if not says("outflow", *texts):
        return ""
    if not _is_negative(figures):
        return "exports"
    if is_adjustment(line) or says("net", *texts):
        return ""
    return "imports"


def _stated_names(demand: Margin, key: str, texts: Sequence[str]) -> list[str]:
    """Return the final uses that a job key names by code or label."""
    book = _book_of(demand)
    unknown = [text for text in texts if not book.has(text)]
    if unknown:
        raise InputError(
            f"{key} names {book.unknown(unknown)}, which is no column of final demand. "
            f"Choose from: {list_of(demand.names, 30) or 'none'}."
        )
    return [book.codes[book.position(text)] for text in texts]


def _with_stated_roles(demand: Margin, source: UseSource) -> Margin:
    """Give exports and inventories to the columns that the job names, and to no others."""
    roles = demand.roles
    for role, texts in (("exports", source.exports), ("inventories", source.inventories)):
        if not texts:
            continue
        for name in demand.names_with_role(role):
            if roles[name] == role and not _is_named_re_exports(demand.line(name)):
                roles[name] = "demand"
        roles |= dict.fromkeys(_stated_names(demand, role, texts), role)
    return demand.with_roles(roles)


def _is_named_re_exports(line: Line) -> bool:
    """Say whether a column holds re-exports alone, as "Exports and re-exports" does not."""
    for text in (line.name, line.label):
        last_part = re.split(r"[:;]| [-–] ", text)[-1]  # after the heading of a group of columns
        if mentions("re_exports", last_part):
            return not mentions("exports", without_words("re_exports", last_part))
    return False


def _with_re_exports(demand: Margin, source: UseSource) -> Margin:
    names = _stated_names(demand, "re_exports", source.re_exports)
    if not names:
        exports = demand.names_with_role("exports")
        names = [name for name in exports if _is_named_re_exports(demand.line(name))]
    lines = [replace(demand.line(name), role="exports", is_re_export=True) for name in names]
    return demand.with_lines(lines)


def _unnamed_imports(demand: Margin, output: Array, regions: Sequence[str]) -> list[str]:
    """Return the large negative columns that no name explains, and that are no region's own."""
    if len(demand.names) < 2:
        return []
    names = []
    for line in map(demand.line, demand.names):
        if line.role or is_adjustment(line) or says("net", line.name, line.label):
            continue
        if region_named(line.name, regions) or region_named(line.label, regions):
            continue
        column = demand.figures[[line.name]]
        if _is_negative(column[line.name]) and has_large_deductions(column, output):
            names.append(line.name)
    return names


def _quoted(demand: Margin, names: Sequence[str]) -> str:
    return list_of(f'"{shorten(demand.label_of(name), 40)}"' for name in names)


def _doubt_about_imports(demand: Margin, guessed: list[str]) -> Doubt:
    shown = _quoted(demand, guessed)
    imports = [*demand.names_with_role("imports"), *guessed]
    inventories = [*demand.names_with_role("inventories"), *guessed]
    return Doubt(
        f"A large negative final use was taken for imports, though its name does not say so: "
        f"{shown}. The domestic multipliers rest on that.",
        [
            PossibleAnswer({"imports_line": imports}, f"Imports: {shown}."),
            PossibleAnswer(
                {"inventories": inventories}, f"No imports, but a use of either sign: {shown}."
            ),
        ],
    )


def doubts_about_exports(demand: Margin, output: Array, source: UseSource) -> Iterator[Doubt]:
    """Yield a doubt if an estimate of the domestic part rests on columns that could be exports."""
    if source.exports:
        return
    unknown = [
        name
        for name in _names_after_home_uses(demand)
        if not demand.line(name).role and not is_adjustment(demand.line(name))
        if demand.figures[name].sum() > MATERIAL_SHARE * output.sum()
    ]
    if not unknown:
        return
    exports = demand.names_with_role("exports")
    answers = []
    for name in reversed(unknown[-_MAX_COLUMNS_OFFERED:]):
        answers.append(
            PossibleAnswer({"exports": [*exports, name]}, f"Exports: {_quoted(demand, [name])}.")
        )
    if exports:
        at_home = f"Used at home: {_quoted(demand, unknown)}."
        are_before_exports = demand.names.index(unknown[-1]) < demand.names.index(exports[0])
        answers.insert(
            0 if are_before_exports else 1, PossibleAnswer({"exports": exports}, at_home)
        )
    if len(unknown) > 1:
        last_two = unknown[-2:]
        both = f"Exports: {_quoted(demand, last_two)}."
        answers.insert(2, PossibleAnswer({"exports": [*exports, *last_two]}, both))
    yield Doubt(
        "A final use whose name is not known was taken to be at home, and so to hold imports: "
        f"{_quoted(demand, unknown)}. If it is exports, the domestic multipliers are too high.",
        answers,
    )


def _names_after_home_uses(demand: Margin) -> list[str]:
    """Return the columns that could be exports, given that tables put the uses at home first."""
    lines = [demand.line(name) for name in demand.names]
    roles = [line.role for line in lines]
    exports_start = roles.index("exports") if "exports" in roles else len(lines)
    at_home = [
        position
        for position, line in enumerate(lines[:exports_start])
        if line.role in _HOME_ROLES and not is_adjustment(line)
    ]
    if at_home:
        return demand.names[at_home[-1] + 1 :]
    if "exports" in roles:
        return demand.names[exports_start:]
    return demand.names[1:]
