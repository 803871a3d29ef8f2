"""What the lists that are written in the job itself have in common."""

from collections.abc import Mapping

from wassily.phrases import list_of
from wassily.readers.lists.names import CodeBook
from wassily.readers.lists.regional_codes import SEPARATORS
from wassily.readers.lists.remarks import Remarks

_LARGEST_USUAL_SHARE = 3.0
"""A rise of 300%. Few prices or outputs do more, and a larger figure is likely a percentage."""


def sector_of_line(region: str | None, code: str, book: CodeBook, key: str) -> int:
    """Return the position of the sector that an entry names."""
    if region is not None:
        spellings = [f"{region}{separator}{code}" for separator in SEPARATORS]
        code = next(filter(book.has, spellings), spellings[0])
    (sector,) = book.positions_for_key([code], key, "which is not a sector of the table")
    return sector


def doubt_large_shares(shares: Mapping[str, float], key: str, remarks: Remarks) -> None:
    """Warn of shares that look like percentages."""
    large = [
        f"{name} by {share:,.0%}" for name, share in shares.items() if share > _LARGEST_USUAL_SHARE
    ]
    if large and remarks.rules.checks_what_goes_into_effects:
        remarks.doubts.append(
            f"{key} raises {list_of(large)}. A change is a share: if you meant a percentage, write "
            '20% as 0.2 or "20%".'
        )
