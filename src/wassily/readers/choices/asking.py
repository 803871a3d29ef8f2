"""Add the choices to a stop, or to a table that was read with doubts."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from traceback import clear_frames

from wassily.errors import InputError
from wassily.job.schema import Job
from wassily.questions import QuestionError
from wassily.readers.choices.advice import advice_on, advice_on_layout
from wassily.readers.choices.trials import Read, offer_for_stop, offer_for_warning
from wassily.tables.table import Table


@contextmanager
def offering_choices(job: Job, read: Read) -> Iterator[None]:
    """Give any question that stops the block its `choices`, and end its message with them.

    A refusal that no choice settles ends with the nearest layout, if there is one.
    """
    try:
        yield
    except QuestionError as question:
        clear_frames(question.__traceback__)  # they hold the grids, and the trials need the memory
        offer = offer_for_stop(question, job, read)
        question.args = (f"{question} {advice_on(offer, question.picture)}",)
        question.choices = offer.choices
        raise
    except InputError as error:
        advice = advice_on_layout(error.picture)
        if advice:
            error.args = (f"{error}\n{advice}",)
        raise


def with_choices(table: Table, job: Job, read: Read) -> Table:
    """Return the table with the choices that settle its doubts, if it has any."""
    if not (table.origin.doubts and table.origin.answers):
        return table
    offer = offer_for_warning(table, job, read)
    origin = replace(table.origin, choices=offer.choices, advice=advice_on(offer))
    return replace(table, origin=origin)
