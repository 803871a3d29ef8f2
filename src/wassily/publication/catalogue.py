"""The tables that can be published, as catalogue.toml lists them."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from wassily.errors import InputError
from wassily.phrases import shorten, suggestion

_TABLE_NAME = re.compile(r"(domestic_)?(.*?)(?:_level_(\d+))?", re.DOTALL)


class NameParts(NamedTuple):
    """The parts of a table's name, such as domestic_group_effects_level_2."""

    is_domestic: bool
    stem: str
    """The name under which the catalogue lists it."""
    level: int


@cache
def catalogue() -> dict[str, dict[str, Any]]:
    """Return each entry by its stem, in the workbook's order."""
    return tomllib.loads(files(__package__).joinpath("catalogue.toml").read_text("utf-8"))


def split_name(name: str) -> NameParts:
    """Return the parts of a table's name."""
    match = _TABLE_NAME.fullmatch(name)
    assert match is not None
    return NameParts(is_domestic=bool(match[1]), stem=match[2], level=int(match[3] or 1))


def entry_of(name: str) -> dict[str, Any]:
    """Return a table's entry."""
    return catalogue()[split_name(name).stem]


def is_of_series(name: str) -> bool:
    """Say whether a name is that of a table across the periods of a series."""
    return bool(catalogue().get(name, {}).get("series"))


def in_order(names: Iterable[str]) -> list[str]:
    """Return those of some names that the catalogue lists, in its order."""
    positions = {stem: k for k, stem in enumerate(catalogue())}

    def rank(name: str) -> tuple[int, bool, int]:
        parts = split_name(name)
        # Domestic results lead, since they are the ones to use. A total table leads its own parts.
        is_first = not parts.is_domestic if parts.stem == "symmetric_table" else parts.is_domestic
        return positions[parts.stem], not is_first, parts.level

    return sorted({name for name in names if split_name(name).stem in positions}, key=rank)


def require_known_tables(names: Sequence[str]) -> None:
    """Refuse a name in `release.tables` that no run can publish."""
    for name in names:
        if split_name(name).stem not in catalogue():
            hint = suggestion(name, list(catalogue()))
            raise InputError(
                f'release.tables names "{shorten(name)}", which is no table of a package.{hint} '
                "Leave the key out, and wassily export lists all that the run has."
            )
