"""Read what `[footprints]` names, and say which region each final use was taken to belong to."""

import numpy as np

from wassily.errors import InputError
from wassily.job.schema import Footprints
from wassily.phrases import count_of, list_of, shorten
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.remarks import Remarks
from wassily.readers.vocabulary import mentions, says
from wassily.tables.regions import ELSEWHERE, World, region_named, regions_and_sectors
from wassily.tables.table import Note, Table


def read_world(settings: Footprints | None, table: Table, remarks: Remarks) -> World | None:
    """Return the table's regions, if it has any. A job with `[footprints]` must have some."""
    if settings is not None and not settings.trace:
        return None
    halves = None if table.kind == "transition" else regions_and_sectors(table)
    is_guessed = settings is None and table.regions is None
    if is_guessed and halves and any(mentions("demand", name) for name in set(halves[0])):
        return None  # as in Government_Health, beside Private_Health
    if halves is None:
        if settings is not None:
            raise InputError(
                "[footprints] needs a table of several regions, but the codes of "
                f"{table.origin.name} do not show them. Write each as AUT_C10, with final uses "
                "such as AUT_Households, or remove it."
            )
        return None
    regions = list(dict.fromkeys(halves[0]))
    uses = list(table.final_demand.columns)
    merged, placed = _assignments(settings or Footprints(), regions, uses)
    known = list(dict.fromkeys([*regions, *merged.values()]))

    def buyer(use: str) -> str | None:
        name = placed.get(use) or region_named(use, known)
        name = name or region_named(table.margins.final_demand.label_of(use), known)
        return None if name is None else merged.get(name, name)

    homes = [merged.get(region, region) for region in halves[0]]
    buyers = {use: buyer(use) for use in uses}
    exports = {use for use in uses if _is_exports(table, use, buyers[use] or "")}
    world = World(homes, halves[1], buyers, placed.keys(), exports)
    if world.has_demand_by_region:
        deducted = [use for use in uses if table.margins.final_demand.line(use).role == "imports"]
        remarks.notes.append(_note(world.with_uses(table.final_demand.drop(columns=deducted))))
        _question_blanks(table, world, remarks)
    elif settings is not None:
        raise InputError(
            f"[footprints] needs final demand by region, but that of {table.origin.name} is "
            f"{list_of(uses, 8) or 'missing'}. Give each region its own, as in {regions[0]}_"
            "Households, or say whose each column is in footprints.regions."
        )
    return world


def _is_exports(table: Table, use: str, region: str) -> bool:
    kind = use.replace(region, "", 1).strip("_ ")
    return (
        table.margins.final_demand.line(use).role == "exports"
        or says("foreign", kind)
        or says("outflow", kind)
    )


def _question_blanks(table: Table, world: World, remarks: Remarks) -> None:
    """A blank satellite is read as zero, but a whole region of them is more likely unknown."""
    for name, is_blank in table.margins.blank_satellites.items():
        filled = np.bincount(world.homes, ~is_blank)
        if lacking := [world.names[k] for k in np.flatnonzero(filled == 0)]:
            remarks.doubts.append(
                f'"{shorten(name, 40)}" is blank for all of {list_of(lacking)}, and was read as '
                "zero. Fill it in, with 0 if that is meant."
            )


def _assignments(
    settings: Footprints, regions: list[str], uses: list[str]
) -> tuple[dict[str, str], dict[str, str]]:
    """Return the region that the job puts some regions in, and likewise some final uses."""
    book = CodeBook([*regions, *(use for use in uses if use not in regions)])
    merged: dict[str, str] = {}
    placed: dict[str, str] = {}
    for key, region in settings.regions.items():
        if not book.has(key):
            raise InputError(
                f"footprints.regions names {book.unknown([key])}, which is neither a region nor a "
                "column of final demand. Correct it."
            )
        name = book.codes[book.position(key)]
        if name in regions:
            merged[name] = region
        else:
            placed[name] = region
    for name, region in merged.items():
        if merged.get(region, region) != region or region == ELSEWHERE:
            raise InputError(
                f'footprints.regions puts {name} in "{region}", which is no region of the results. '
                "Name the region that it ends in."
            )
    targets = CodeBook(list(dict.fromkeys([*regions, *merged.values(), ELSEWHERE])))
    for use, region in placed.items():
        if not targets.has(region):
            raise InputError(
                f'footprints.regions gives "{use}" to {targets.unknown([region])}, which is no '
                f'region. Choose from {list_of(targets.codes[:-1], 12)}, or "{ELSEWHERE}".'
            )
        placed[use] = targets.codes[targets.position(region)]
    return merged, placed


def _note(world: World) -> Note:
    outside = [use for use, name in world.buyers.items() if name in (None, ELSEWHERE)]
    text = (
        f"{count_of(len(world.names), 'region')} for footprints: {list_of(world.names, 8)}. Each "
        "column of final demand belongs to the region in its name"
    )
    if world.assigned:
        text += ", unless the job says otherwise"
    if outside:
        text += f". Consumed elsewhere: {list_of((shorten(use, 40) for use in outside), 8, '; ')}"
    return Note("interpreted", f"{text}.")
