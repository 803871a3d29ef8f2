"""Keep a query's rows, which are sorted, from being paired with its columns by their order."""

from wassily.errors import InputError
from wassily.job.addresses import QUERY_SUFFIX
from wassily.job.location import Location


def is_query(at: Location) -> bool:
    """Say whether a file is the result of a query."""
    return at.file.name.endswith(QUERY_SUFFIX)


def require_order_of_source(at: Location, is_paired_by_position: bool) -> None:
    """Raise InputError if their order pairs a query's rows with other lines.

    The sums cannot vouch for that, since two sectors may have the same output.
    """
    if is_query(at) and (is_paired_by_position or at.align == "position"):
        raise unmatched_query(at)


def unmatched_query(at: Location) -> InputError:
    """Return the error for a query whose rows do not name its columns."""
    return InputError(
        f"In {at.file.name}, some rows' codes match no column, or no line of the other table. A "
        "query's rows have no order that could pair them. Give each sector the same code wherever "
        "it stands, or select one row for each cell, with its row, column and value."
    )
