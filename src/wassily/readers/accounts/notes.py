"""Put a reading into words: what was found where, what confirmed it, and what was left out."""

from collections.abc import Iterable, Iterator, Sequence

from wassily.phrases import count_of, list_of, shorten
from wassily.readers.accounts.direction import Closing, Direction
from wassily.readers.accounts.directions import Account, has_imports
from wassily.readers.accounts.lines import EXCLUDED, Line
from wassily.readers.accounts.reading import Reading, Total
from wassily.readers.accounts.value_added import value_added
from wassily.readers.layout.heading import heading_note
from wassily.tables.table import Heading, Note


def notes_on(reading: Reading, heading: Heading) -> Iterator[Note]:
    """Yield the notes on a reading."""
    block = reading.block
    directions = reading.directions
    output = reading.output
    what = "transition shares" if reading.kind == "transition" else reading.kind
    size = count_of(block.size, "sector")
    yield Note("found", f"{size}, as {what}, in {block.where}. {reading.remark}".strip())
    yield from heading_note(heading)
    if output is not None:
        name = f'"{shorten(output.label)}"' if output.is_printed else output.name
        yield Note("found", f"Output: {', '.join(filter(None, (name, output.where)))}.")
    yield from margin_notes(directions.inputs, reading.inputs, reading.uses)
    if reading.account is not None:
        yield from _confirmations(reading, reading.account)
    if reading.totals:
        yield confirmation(_total_fact(total, block.size) for total in reading.totals)
    yield from unused_notes(
        (directions.inputs, directions.uses), [*reading.inputs, *reading.uses, output]
    )
    if reading.per != 1:
        text = f"Coefficients are printed per {reading.per:g}, and were divided by it."
        yield Note("interpreted", text)


def line_names(lines: Iterable[Line]) -> str:
    """List some lines. A code such as _Z says nothing, so its label stands for it."""
    return list_of((shorten(_name_in_note(line), 40) for line in lines), 12, "; ")


def _name_in_note(line: Line) -> str:
    if line.role == "satellite" and line.printed_name:
        return line.printed_name
    return line.label if line.name.startswith("_") else line.name


def margin_notes(
    direction: Direction, inputs: Sequence[Line], uses: Sequence[Line]
) -> Iterator[Note]:
    """Yield the notes on the lines that are added in."""
    added = value_added(direction, inputs, uses)
    for title, lines in (
        ("Final demand", uses),
        ("Primary inputs", inputs),
        ("Of these, value added", added),
    ):
        apart = [line.where for line in lines if line.position is None and line.where]
        if apart:
            yield Note("found", f"{title}: {line_names(lines)}, from {apart[0]} on.")
        elif lines:
            yield Note("found", f"{title}: {line_names(lines)}.")


def unused_notes(
    both_directions: Sequence[Direction], used: Iterable[Line | None]
) -> Iterator[Note]:
    """Yield the notes on every other line: a sum of others, a satellite, or unexplained."""
    used_lines = [line for line in used if line]
    used_keys = {line.key for line in used_lines}
    used_cells = {id(line.cells) for line in used_lines if line.cells}
    totals: list[Line] = []
    satellites: list[Line] = []
    rest: list[Line] = []
    for direction in both_directions:
        for line in direction.lines:
            # A line of the supply table has no position among the uses, but keeps its cells.
            has_used_copy = id(line.cells) in used_cells
            if line.key in used_keys or has_used_copy or line.name == EXCLUDED:
                continue
            is_called_total = line.hint.total or line.is_stated_total or line.role == "output"
            if line.role == "satellite" and line.side == "row":
                satellites.append(line)
            elif is_called_total or line in direction.totals:
                totals.append(line)
            else:
                rest.append(line)
    if satellites:
        yield Note("found", f"Satellites: {line_names(satellites)}.")
    for title, unused in (("Totals, not added in", totals), ("Other lines, in no identity", rest)):
        if unused:
            yield Note("left out", f"{title}: {line_names(unused)}.")


def how_often(closing: Closing, fact: str) -> str:
    """Say in how many sectors an identity holds, or nothing if it does not."""
    if closing.fit is None or not closing.closes:
        return ""
    held = int(closing.fit.within.sum())
    count = len(closing.fit.within)
    if not closing.is_exact:
        return f"most {fact}, to within 2%"
    return f"all {count:,} {fact}" if held == count else f"{held:,} of {count:,} {fact}"


def confirmation(facts: Iterable[str]) -> Note:
    """Return the note on the identities that hold. An empty fact is one that does not."""
    return Note("confirmed", f"{'; '.join(filter(None, facts)).capitalize()}.")


def _total_fact(total: Total, size: int) -> str:
    lines = "columns" if total.line.side == "row" else "rows"
    count = f"{size - total.miss_count:,} of" if total.miss_count else "all"
    return f"{count} {size:,} {lines} add up to their printed totals"


def _confirmations(reading: Reading, account: Account) -> Iterator[Note]:
    whole = "output" if reading.kind == "flows" else "one"
    net = " net of imports" if has_imports(reading.uses) else ""
    facts = [
        how_often(account.inputs, f"columns add up to {whole}"),
        how_often(account.uses, f"rows add up to output{net}"),
    ]
    if account.twin is not None and account.line.is_printed:
        facts.append("the total row equals the total column")
    if reading.has_slips:
        yield Note("interpreted", "The sums hold only if errors in the block are allowed for.")
    elif any(facts):
        yield confirmation(facts)
    else:
        text = "No accounting identity confirms the output."
        yield Note("interpreted", text)
    if has_imports(reading.inputs) and not account.is_named and reading.kind == "flows":
        text = "The row of imports was read as imported inputs, which count towards output."
        yield Note("interpreted", text)


def note_on_separator(separator: str) -> Note:
    """Return the note on a decimal separator that a table's sums settled."""
    text = f'"{separator}" was read as the decimal separator: only then does the table add up.'
    return Note("interpreted", text)
