"""Head a table's columns so that no two are alike."""

from collections.abc import Sequence


def distinct_headings(named: Sequence[str], codes: Sequence[str]) -> list[str]:
    """Return the headings of the columns that wassily names, and then those of the user's codes.

    They differ in more than case, as a spreadsheet's table needs: one that repeats another gets an
    underscore. The codes go first in this, so that they keep their spelling.
    """
    taken: set[str] = set()

    def make_distinct(heading: str) -> str:
        while heading.casefold() in taken:
            heading += "_"
        taken.add(heading.casefold())
        return heading

    distinct_codes = list(map(make_distinct, codes))
    return [*map(make_distinct, named), *distinct_codes]
