"""Know the columns of other regions, in a table that has the rows of one region only."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from wassily.readers.accounts.lines import Line
from wassily.readers.layout.axes import loose
from wassily.readers.layout.names import Names
from wassily.readers.vocabulary import Hint


def with_other_regions_as_exports(lines: Sequence[Line], names: Names) -> list[Line]:
    """Return the lines, with those that list every sector again under another prefix as exports.

    If the sectors' columns are NICs1 to NICs40, then ARGs1 to ARGs40 are what Argentina buys.
    """
    prefix = _shared_start(names.column_codes).rstrip("0123456789")
    if not prefix or len(lines) < len(names.codes):
        return list(lines)
    endings = {loose(code.removeprefix(prefix)) for code in names.column_codes}
    runs: dict[str, list[Line]] = defaultdict(list)
    for line in lines:
        if line.side == "column":
            for region in _regions_before(loose(line.name), endings):
                runs[region].append(line)
    exports = {line for run in runs.values() if len(run) >= len(endings) > 2 for line in run}
    if exports:
        lines = _with_capital_formation_at_home(lines, prefix)
    return [
        replace(line, hint=Hint("exports"), optional=False) if line in exports else line
        for line in lines
    ]


def _with_capital_formation_at_home(lines: Sequence[Line], prefix: str) -> list[Line]:
    """Beside GFCF_NIC, take GFCF_ARG for a final use that builds no capital at home."""
    formation = {line for line in lines if line.role == "capital_formation"}
    at_home = {
        line
        for line in formation
        if any(loose(prefix).startswith(word) for word in loose(line.name).split("_"))
    }
    abroad = formation - at_home if at_home else set()
    return [replace(line, hint=Hint("demand")) if line in abroad else line for line in lines]


def _shared_start(codes: Sequence[str]) -> str:
    start = codes[0]
    for code in codes:
        while not code.startswith(start):
            start = start[:-1]
    return start


def _regions_before(key: str, endings: set[str]) -> list[str]:
    """Return each start of a key that leaves one of these endings."""
    words = key.split("_")
    return ["_".join(words[:i]) for i in range(len(words)) if "_".join(words[i:]) in endings]
