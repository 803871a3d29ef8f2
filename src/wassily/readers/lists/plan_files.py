"""Keep what was read from a plan's files, so that the plan can be posed again without them."""

from collections.abc import Callable
from typing import Any, TypeVar

from wassily.errors import InputError
from wassily.job.location import Location
from wassily.readers.lists.remarks import Remarks
from wassily.tables.table import Table

Content = TypeVar("Content")


class PlanFiles:
    """What each file gave, against the table's sectors or against its groups.

    A plan's terms depend on outputs and groups, which balancing and the search for blocks settle
    only during the run. What its files say depends on the codes alone.
    """

    def __init__(self) -> None:
        self._outcomes: dict[tuple[object, ...], Any] = {}
        self._is_closed = False

    def close(self) -> None:
        """Open no file from now on."""
        self._is_closed = True

    def read(
        self,
        purpose: str,
        at: Location,
        table: Table,
        reader: Callable[[Location, Table, Remarks], Content],
        remarks: Remarks,
    ) -> Content:
        """Return what the reader makes of a file; once closed, what it made of it before."""
        key = purpose, repr(at), table.codes
        if not self._is_closed:
            try:
                self._outcomes[key] = reader(at, table, remarks)
            except InputError as error:
                self._outcomes[key] = error
        if key not in self._outcomes:
            raise InputError(f"{at.file.name} was read before the groups were found.")
        outcome: Content | InputError = self._outcomes[key]
        if isinstance(outcome, InputError):
            raise outcome
        return outcome
