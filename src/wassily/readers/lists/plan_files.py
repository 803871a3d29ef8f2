"""Keep what was read from a plan's files, so that the plan can be posed again without them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from wassily.errors import InputError
from wassily.job.location import Location
from wassily.readers.lists.axes import Axes
from wassily.readers.lists.rectangles import Rectangle, read_rectangle
from wassily.readers.lists.remarks import Remarks

Content = TypeVar("Content")


class PlanFiles:
    """What each file gave, against each list of codes that it was tried with.

    A plan's terms depend on outputs, imports and groups, which are settled only during the run.
    What its files say depends on the codes alone.
    """

    def __init__(self) -> None:
        self._outcomes: dict[tuple[object, ...], Any] = {}
        self._is_closed = False

    def close(self) -> None:
        """Open no file from now on."""
        self._is_closed = True

    def read(
        self, purpose: str, at: Location, codes: Sequence[str], reader: Callable[[], Content]
    ) -> Content:
        """Return what the reader makes of a file; once closed, what it made of it before."""
        key = purpose, repr(at), tuple(codes)
        if not self._is_closed:
            try:
                self._outcomes[key] = reader()
            except InputError as error:
                self._outcomes[key] = error
        if key not in self._outcomes:
            raise InputError(f"{at.file.name} was read before the groups were found.")
        outcome: Content | InputError = self._outcomes[key]
        if isinstance(outcome, InputError):
            raise outcome
        return outcome

    def read_matrix(self, at: Location, axes: Axes, remarks: Remarks) -> Rectangle:
        """Return a file's matrix, likewise."""
        codes = [*axes.suppliers.codes, *axes.buyers.codes]
        return self.read("matrix", at, codes, lambda: read_rectangle(at, axes, remarks))
