"""The largest tables that each part of a publication takes."""

from wassily.errors import InputError

MOST_SECTORS_WITH_SUBTOTALS = 1000
"""The tables with subtotals are for reading, and a larger one fits no sheet."""
MOST_SECTORS_IN_SDMX = 2000
"""A line for each of more than four million cells would make a file of over 400 MB."""

# These keep an export to some minutes. docs/performance.md has the times.
MOST_SECTORS_TO_PROTECT = 500
MOST_CELLS_SEARCHED = 10_000_000
"""Confidential cells times the square of the sectors. Each cell searches the whole table."""
MOST_CONFIDENTIAL_CELLS = 1000
MOST_SECTORS_TO_ROUND = 500


def require_protectable(sectors: int, cells: int) -> None:
    """Refuse a table whose protection would take more than some minutes."""
    if sectors > MOST_SECTORS_TO_PROTECT:
        raise InputError(
            f"Confidential cells can be protected in a table of up to {MOST_SECTORS_TO_PROTECT} "
            f"sectors, and this has {sectors:,}. Publish a table with fewer sectors."
        )
    most = min(MOST_CONFIDENTIAL_CELLS, MOST_CELLS_SEARCHED // sectors**2)
    if cells > most:
        raise InputError(
            f"Up to {most:,} confidential cells can be protected in a table of {sectors:,} "
            f"sectors, and this has {cells:,}. Publish a table with fewer sectors."
        )


def require_roundable(sectors: int) -> None:
    """Refuse a table whose rounding would take more than some minutes."""
    if sectors > MOST_SECTORS_TO_ROUND:
        raise InputError(
            f"release.round_to works for up to {MOST_SECTORS_TO_ROUND} sectors, and this table has "
            f"{sectors:,}. Remove it."
        )
