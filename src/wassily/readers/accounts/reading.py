"""Read a block: as flows or as coefficients, with its output, its margins and any doubts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.tolerances import IN_MONEY, NEAR
from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.questions import Answer
from wassily.readers.accounts.books import Account, Books
from wassily.readers.accounts.impostors import Impostor, impostor, is_inverse
from wassily.readers.accounts.ledger import Closing, Ledger, as_imports, signed
from wassily.readers.accounts.lines import Line
from wassily.readers.accounts.named import Sums, books_of
from wassily.readers.accounts.output import doubts_on, find_output
from wassily.readers.accounts.strays import Stray, find_strays, unmatched_error
from wassily.readers.guessing.sectors import Sectors
from wassily.readers.guessing.stacks import Region
from wassily.readers.vocabulary import DEMAND_ROLES, INPUT_ROLES
from wassily.tables.table import Kind

_FLOWS_SHARE = 0.03  # no economy buys less than this share of its output from itself


@dataclass(frozen=True, eq=False)
class Reading:
    """A block with its margins understood, or with the reason why it has no safe reading."""

    sectors: Sectors
    books: Books
    kind: Kind
    account: Account | None = None
    """For coefficients, that of one unit of output."""
    output: Line | None = None
    inputs: Sequence[Line] = ()
    uses: Sequence[Line] = ()
    per: float = 1.0
    """The output that coefficients are printed for: 100 for percentages."""
    remark: str = ""
    doubts: Sequence[str] = ()
    answers: Sequence[Answer] = ()
    impostor: Impostor | None = None
    strays: Sequence[Stray] = ()
    fault: InputError | None = None
    stacked: tuple[Region, Region] | None = None
    """The make table and the use table, if the square is made of them."""
    has_slips: bool = False
    """Whether its sums hold only once some errors in the block are allowed for."""

    @property
    def closed(self) -> int:
        """How many of the two identities hold."""
        return 0 if self.account is None else self.account.closed

    @property
    def is_crossed(self) -> bool:
        """Whether the sums show that each row belongs to its column."""
        return self.account is not None and self.account.is_crossed

    @property
    def lacks_margins(self) -> bool:
        """Whether it may be flows whose margins lie elsewhere."""
        is_plain = not (self.stacked or self.strays or (self.impostor and self.impostor.is_titled))
        is_whole = self.account is not None and self.account.sides == 2
        is_flows = self.kind == "flows" or not (self.sectors.are_shares or self.account)
        return is_plain and is_flows and not is_whole and len(self.sectors.block.pairs) > 2

    @property
    def digits(self) -> float:
        """How unlikely its agreement is by chance."""
        return 0.0 if self.account is None else self.account.digits


def read_block(
    sectors: Sectors,
    at: Location,
    has_output: bool = False,
    outlying: Sequence[Line] = (),
    witnesses: Sequence[Line] = (),
    sums: Sums | None = None,
) -> Reading:
    """Return the reading of a block. `has_output` says that a vectors file gives output."""
    try:
        books = books_of(sectors, at, outlying, sums)
    except InputError as error:
        plain = at.model_copy(
            update=dict.fromkeys(("final_demand", "primary_inputs", "imports_line"), ())
        )
        return replace(read_block(sectors, plain, has_output), fault=error)
    books = replace(books, witnesses=witnesses)
    try:
        reading = _read(sectors, books, at, has_output)
    except InputError as error:
        reading = Reading(sectors, books, "flows", next(iter(books.candidates), None), fault=error)
    strays = list(find_strays(sectors.frame, books, reading.account))
    proven = [stray for stray in strays if stray.proof]
    if (proven if at.block else strays) and not (reading.impostor and reading.impostor.is_titled):
        return replace(
            reading, strays=strays, impostor=None, fault=unmatched_error(sectors.frame, strays)
        )
    if at.transpose is None and reading.fault is None and reading.impostor is None:
        return _oriented(reading)
    return reading


def _read(sectors: Sectors, books: Books, at: Location, has_output: bool) -> Reading:
    if at.kind == "transition":
        return Reading(sectors, books, "transition")
    is_closed = any(one.closed and one.line.is_printed for one in books.candidates[:1])
    if at.kind != "coefficients" and not is_closed and (found := is_inverse(sectors)):
        if at.kind is None:
            return Reading(sectors, books, "coefficients", impostor=found)
    else:
        found = None
    best = find_output(sectors, books, at)
    reading = None if at.kind == "flows" else _as_coefficients(sectors, books, best, at)
    if reading is None and best is None:
        reading = _without_output(sectors, books, at, has_output)
    elif reading is None and best is not None:
        inputs = signed(_counted(books.inputs, best.inputs, best))
        uses = as_imports(books.inputs.merged(_counted(books.uses, best.uses, best)))
        doubts = [] if has_output else list(doubts_on(best, at))
        reading = Reading(sectors, books, "flows", best, best.line, inputs, uses, doubts=doubts)
    assert reading is not None
    flows = reading.account if reading.kind == "flows" else None
    return replace(reading, impostor=found or impostor(sectors, books, flows, at))


def _counted(ledger: Ledger, closing: Closing, account: Account) -> dict[Line, int]:
    """Return the lines that close a direction; or, where none do, the block's own neighbours."""
    signs = {line: s for line, s in closing.signs.items() if line is not account.twin}
    if not any(line.size or line.role for line in signs):
        return {}
    if closing.closes or closing.fit is None or ledger.named:
        return signs
    own = {
        line: sign for line, sign in signs.items() if line.position is not None or not line.cells
    }
    is_fragment = np.median(closing.fit.gaps - account.line.figures / 5) > 0
    return {} if is_fragment and not any(line.role for line in own) else own


def _as_coefficients(
    sectors: Sectors, books: Books, best: Account | None, at: Location
) -> Reading | None:
    """Return the reading as coefficients, where the job says so or the margins show it."""
    stated = at.kind == "coefficients"
    if not stated and best is not None:
        # The rows cannot vouch for an output that was worked out from them.
        # Nor can they for one beside which the block is as nothing, such as total final demand.
        is_nothing = books.inputs.base.size < _FLOWS_SHARE * best.line.size
        if (
            best.is_crossed
            or (best.uses.closes and not is_nothing)
            or not (sectors.are_shares or best.line.figures.max() <= 1001)
        ):
            return None
    output = best.line if best and (best.is_named or at.output) else None
    demand = _demand_beside(books.uses, output is None)
    active = np.any([line.figures != 0 for line in [books.inputs.base, *books.inputs.expected]], 0)
    for per in (1.0, 100.0, 1000.0)[: 3 if (stated or len(active) > 4) and not at.output else 1]:
        if not stated and 2 * sectors.frame.precision.absolute >= per:
            continue  # whole numbers are no shares of one
        unit = Line("one unit of output", "", "row", per * active, count=0)
        closing = books.inputs.close(unit) if books.inputs.lines else Closing()
        is_printed = any(
            books.inputs.same(line, unit) and not books.inputs.repeats_base(line)
            for line in books.inputs.lines
        )
        # Coefficients made from rounded flows miss one by more than their own last digit.
        misses = np.abs(closing.fit.gaps[active]) / per if closing.fit and active.any() else np.inf
        is_close = (stated or (per == 1 and sectors.are_shares)) and np.median(misses) < NEAR / 2
        if closing.is_exact or is_printed or is_close:
            output = None if output is None or books.inputs.same(output, unit) else output
            is_money = any(line.size > IN_MONEY * per for line in demand)
            account, uses = Account(unit, closing, Closing()), demand if output or is_money else []
            return Reading(
                sectors, books, "coefficients", account, output, signed(closing.signs), uses, per
            )
    reading = Reading(sectors, books, "coefficients", None, output, (), demand)
    if stated or best is None:
        return reading if stated else None
    is_checked = best.inputs.closes and best.line.is_printed
    if not sectors.are_shares or is_checked or best.line.figures.max() <= 2:
        return None
    if np.median(books.inputs.base.figures) > 1:
        return None
    if books.inputs.base.figures.sum() < _FLOWS_SHARE * best.line.figures.sum():
        return replace(
            reading, remark="The cells are far too small beside the margins to be flows."
        )
    raise InputError(
        f"The cells of {sectors.frame.panel.grid.title} are small enough to be coefficients, but "
        f'could be flows with output in "{best.line.name}". Say which with kind = "flows" or '
        'kind = "coefficients".'
    )


def _demand_beside(uses: Ledger, gives_output: bool) -> list[Line]:
    """Return the final uses beside coefficients. If they give output, none may be left out."""
    lines = {
        line: sign
        for line, sign in uses.expected.items()
        if line.role in DEMAND_ROLES or uses.named
    }
    for line, sign in uses.expected.items() if lines else ():
        if line.role == "imports" or (gives_output and not line.role and line.size > IN_MONEY):
            lines[line] = sign
    return as_imports({line: sign for line, sign in uses.expected.items() if line in lines})


def _without_output(sectors: Sectors, books: Books, at: Location, has_output: bool) -> Reading:
    inputs, uses = (
        {line: sign for line, sign in ledger.expected.items() if line.role in roles or ledger.named}
        for ledger, roles in ((books.inputs, INPUT_ROLES), (books.uses, (*DEMAND_ROLES, "imports")))
    )
    if has_output and (at.kind == "flows" or not sectors.are_shares):
        return Reading(sectors, books, "flows", None, None, signed(inputs), as_imports(uses))
    has_margins = inputs or uses or (at.block and books.inputs.expected)
    if at.kind == "flows" or (has_margins and not sectors.are_shares):
        raise InputError(
            f"The flows in {sectors.frame.panel.grid.title} ({sectors.block.extent}) have no line "
            "that could be told to be output. Name it with output, as a range or a row's code, "
            "or give it in a vectors file."
        )
    remark = "It has no output, so it is taken as coefficients."
    return Reading(sectors, books, "coefficients", inputs=signed(inputs), remark=remark)


def _named_sides(books: Books) -> tuple[int, int, int]:
    """Count the names that fit columns as buyers; value added in columns; and demand in rows."""
    sides = books.inputs.lines, books.uses.lines
    added = [sum(line.role == "value_added" for line in lines) for lines in sides]
    demanded = [sum(line.role in DEMAND_ROLES for line in lines) for lines in sides]
    return added[0] + demanded[1], added[1], demanded[0]


def side_error(title: str, books: Books, is_flows: bool) -> InputError | None:
    """Refuse a table whose rows seem to buy. Only names can tell, as the sums are the same."""
    usual, added, demanded = _named_sides(books)
    if not (added and added + demanded > 2 * usual and (demanded or is_flows)):
        return None
    return InputError(
        f"{title} has value added in a column, so its rows seem to be the "
        "buyers. If so, set transpose = true; if not, transpose = false."
    )


def _oriented(reading: Reading) -> Reading:
    books, is_flows = reading.books, reading.kind == "flows"
    if fault := side_error(reading.sectors.frame.panel.grid.title, books, is_flows):
        return replace(reading, fault=fault)
    doubts = side_doubts(books, reading.inputs, reading.uses) if is_flows else []
    return replace(reading, doubts=[*reading.doubts, *doubts]) if doubts else reading


def side_doubts(books: Books, inputs: Sequence[Line], uses: Sequence[Line]) -> list[str]:
    """Question flows whose margins have no name to tell the buyers by."""
    if _named_sides(books)[0] or books.inputs.named or books.uses.named or not (inputs and uses):
        return []
    return [
        "No margin has a known name, so the columns were taken as the buyers, with "
        f'"{uses[0].name}" as final demand. The sums would be the same if the rows were. '
        "If that is right, set transpose = false; if not, transpose = true."
    ]
