"""Close and check a block that is known: a stated layout, a folder or a sparse list."""

from wassily.job.schema import Location
from wassily.readers.accounts.block import Block
from wassily.readers.accounts.closing import close_accounts
from wassily.readers.accounts.reading import Reading
from wassily.readers.accounts.slips import despite_slips
from wassily.readers.lists.remarks import Remarks
from wassily.readers.picture.readings import showing


def reading_of(block: Block, at: Location, has_output: bool = False) -> Reading:
    """Return the reading of a block, with any located errors in it allowed for."""
    return despite_slips(close_accounts(block, at, has_output), at, has_output)


def require_symmetric(reading: Reading, at: Location, remarks: Remarks, may_be_rough: bool) -> None:
    """Refuse a reading that has a fault, or that is of some other kind of matrix.

    If the job states the kind, the gate `symmetric_table` judges that instead.
    """
    other_kind = reading.wrong_kind
    with showing(reading):
        if reading.fault is not None:
            raise reading.fault
        if other_kind and at.kind is None and not (may_be_rough and other_kind.is_rough):
            remarks.ask(other_kind.error(reading.block.where))
