"""Keep a query's rows, which are sorted, from being paired with its columns by their order."""

from wassily.errors import InputError
from wassily.job.addresses import QUERY_SUFFIX
from wassily.job.location import Location


def is_query(at: Location) -> bool:
    """Say whether a file is the result of a query."""
    return at.file.name.endswith(QUERY_SUFFIX)


def require_order_of_source(at: Location, is_paired_by_position: bool) -> None:
    """Raise InputError if nothing but their order pairs a query's rows with its columns."""
    if is_query(at) and (is_paired_by_position or at.align == "position"):
        raise unmatched_query(at)


def unmatched_query(at: Location) -> InputError:
    """Return the error for a query whose rows do not name its columns."""
    return InputError(
        f"In {at.file.name}, the rows' codes do not match the columns' names. A query's rows have "
        "no order that could pair them. Select a code for each row, and give each column the same "
        "code as its name; or select one row for each cell, with its row, column and value."
    )
