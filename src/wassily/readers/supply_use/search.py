"""Search for the pairing of a supply and a use table whose accounts close best."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from wassily.errors import InputError
from wassily.job.schema import Location
from wassily.phrases import list_of, shorten
from wassily.questions import QuestionError
from wassily.readers.accounts.lines import Line
from wassily.readers.guessing.panels import Panel
from wassily.readers.layout.apart import outlying_lines
from wassily.readers.layout.layout import Layout
from wassily.readers.queries import require_order_of_source
from wassily.readers.sheets import every_sheet
from wassily.readers.supply_use.balances import Balance, Locations, close_pair, lines_around
from wassily.readers.supply_use.faults import lone_lines
from wassily.readers.supply_use.matching import (
    Link,
    Matching,
    PanelPair,
    best_panels,
    match,
    ways_to_pair,
    with_gaps_filled,
    without_parents,
)
from wassily.readers.supply_use.panels import corner_words, open_sheet, panels_of
from wassily.readers.vocabulary import DEMAND_ROLES, SIDES, Side, fold, hint, says
from wassily.tables.table import Note

_MAX_TRIALS = 12
"""For each pair of panels. The likeliest pairings are tried first."""
_NEARLY_AS_MANY = 0.8
"""Of the shared labels. A square table that is turned has all but those of its margins."""
_MIN_LINES_FOR_PROOF = 4
"""Among fewer, figures that balance do not show that two different names mean the same."""
_COST_OF_LONE_LINES = 3.0
"""In digits: more than is gained by taking a sector that has a wrong cell for margins."""


class Merit(NamedTuple):
    """How good a pairing is. Sums count first, and names break ties."""

    digits: float
    links_with_labels: int
    codes_spelled_alike: int


@dataclass(frozen=True, eq=False)
class _Trial:
    """A matching, with its accounts closed."""

    matching: Matching
    balance: Balance

    @cached_property
    def has_lone_lines(self) -> bool:
        return bool(lone_lines(self.balance))

    @property
    def merit(self) -> Merit:
        digits = self.balance.digits
        if self.has_lone_lines:
            digits -= _COST_OF_LONE_LINES
        links = [link for side in SIDES for link in self.matching.links[side]]
        spelled_alike = sum(
            first == second
            for names in (self.balance.pair.products, self.balance.pair.industries)
            for first, second in zip(names.codes, names.column_codes, strict=True)
        )
        return Merit(round(digits, 3), sum(not link.is_weak for link in links), spelled_alike)

    @property
    def is_flawless(self) -> bool:
        """Whether every product and every industry balances, and no line is left over."""
        fits = [self.balance.closing(side).fit for side in SIDES]
        is_balanced = all(fit and fit.holds() and fit.within.all() for fit in fits)
        return is_balanced and not self.has_lone_lines

    def unproven_links(self, side: Side) -> list[Link]:
        """Return the links that may be chance, and that their own balance does not bear out.

        Line numbers are believed up to the last line that anything bears out.
        """
        links = self.matching.links[side]
        fit = self.balance.closing(side).fit
        balances = [False] * len(links)
        if fit is not None and len(links) >= _MIN_LINES_FOR_PROOF:
            balances = fit.within.tolist()
        is_proven = [
            not link.is_weak or balances[k] or self.matching.are_alike(side, link)
            for k, link in enumerate(links)
        ]
        last_proven = max((k for k, proven in enumerate(is_proven) if proven), default=-1)
        is_denied = fit is not None and 2 * fit.misses.sum() > len(links)
        if 2 * sum(is_proven) < len(links) and not is_denied:  # only the numbers are left to go by
            last_proven = len(links)
        return [
            link
            for k, link in enumerate(links)
            if not is_proven[k] and (link.by_position or k > last_proven)
        ]


class Outcome(NamedTuple):
    """The best pairing's accounts, with what the user should know of how it was chosen."""

    balance: Balance
    notes: tuple[Note, ...] = ()
    is_orientation_open: bool = False
    """Whether the supply table would fit as well if it were turned."""


def search_pair(ats: Locations) -> Outcome:
    """Return the pairing that the balances bear out best."""
    supply_sheet = open_sheet(ats.supply, "supply")
    supply_panels = panels_of(supply_sheet, ats.supply, may_turn=ats.supply.transpose is None)
    use_panels = panels_of(open_sheet(ats.use, "use"), ats.use, may_turn=False)
    options = best_panels(supply_panels, use_panels, ats)
    errors: list[InputError] = []
    trials = _best_each_way(options, ats, errors)
    questions = [error for error in errors if isinstance(error, QuestionError)]
    if questions and not any(trial.is_flawless for trial in trials):
        raise questions[0]
    if not trials:
        raise errors[0] if errors else _nothing_shared(options, ats)
    words = f"{corner_words(supply_sheet)} {supply_sheet.name} {supply_sheet.sheet}"
    is_called_make = "make" in fold(words).replace("_", " ").replace(".", " ").split()
    # Of two that are equally good, max takes the first.
    trials.sort(key=lambda trial: trial.balance.pair.supply.grid.flipped != is_called_make)
    best = max(trials, key=lambda trial: trial.merit)
    has_guessed_link = any(
        link.by_position and not best.matching.are_alike(side, link)
        for side in SIDES
        for link in best.matching.links[side]
    )
    for at in (ats.supply, ats.use):
        require_order_of_source(at, has_guessed_link)
    is_tied = sum(trial.merit == best.merit for trial in trials) > 1
    notes = tuple(_notes_on_links(best.matching))
    return Outcome(with_outlying_lines(best.balance), notes, is_tied and not is_called_make)


def _best_each_way(
    options: list[PanelPair], ats: Locations, errors: list[InputError]
) -> list[_Trial]:
    """Return the best trial for each way that the supply table may lie.

    Once a trial is sound, only the other way is still tried, and only if it has as many labels.
    """
    best_by_turn: dict[bool, _Trial] = {}
    least_score = None
    for panels in options:
        is_turned = panels.supply.grid.flipped
        earlier = best_by_turn.get(is_turned)
        if least_score is not None:
            if panels.score < least_score or (earlier is not None and earlier.balance.exact_count):
                continue
        trial = _best_trial(panels, ats, errors)
        if trial is None:
            continue
        if earlier is None or trial.merit > earlier.merit:
            best_by_turn[is_turned] = trial
        if least_score is not None:
            least_score = float("inf")
        elif trial.balance.exact_count and not trial.has_lone_lines:
            least_score = _NEARLY_AS_MANY * panels.score
    return list(best_by_turn.values())


def _best_trial(panels: PanelPair, ats: Locations, errors: list[InputError]) -> _Trial | None:
    """Return the best pairing of two panels. What stops a pairing is added to `errors`."""
    tried: set[object] = set()
    trials: list[_Trial] = []
    for products, industries in ways_to_pair(panels, ats):
        try:
            matching = match(panels, products, industries, ats)
            for proposal in (matching, with_gaps_filled(matching, ats)):
                trials += _proven_trials(proposal, ats, tried)
                if trials and trials[-1].is_flawless:
                    return trials[-1]
        except InputError as error:
            errors.append(error)
    return max(trials, key=lambda trial: trial.merit, default=None)


def _proven_trials(matching: Matching, ats: Locations, tried: set[object]) -> list[_Trial]:
    """Try a matching, dropping the links that are not borne out. Return its trial, or none."""
    while all(matching.links.values()) and matching.key not in tried and len(tried) < _MAX_TRIALS:
        tried.add(matching.key)
        matching = without_parents(matching)
        pair = matching.pair()
        if any(len(set(n.codes)) < len(n.codes) for n in (pair.products, pair.industries)):
            return []
        balance = close_pair(pair, ats, lines_around(pair.supply), lines_around(pair.use))
        trial = _Trial(matching, balance)
        unproven = {side: trial.unproven_links(side) for side in SIDES}
        if _is_stated(trial) or not any(unproven.values()):
            return [trial]
        for side in SIDES:
            proven = [link for link in matching.links[side] if link not in unproven[side]]
            if 2 * len(proven) < len(matching.links[side]):
                return []
            matching = matching.with_links(side, proven)
    return []


def _is_stated(trial: _Trial) -> bool:
    """Say whether the job vouches for the links: by two blocks that they fill, or by `align`."""
    ats = trial.balance.ats
    return ats.state_both_blocks and (ats.pair_by_position or not trial.has_lone_lines)


def _notes_on_links(matching: Matching) -> Iterator[Note]:
    for side, noun in zip(SIDES, ("Products", "Industries"), strict=True):
        examples = []
        for link in matching.links[side]:
            if link.is_weak:
                in_supply, in_use = (" ".join(texts) for texts in matching.texts(side, link))
                examples.append(f'"{shorten(in_supply, 40)}" is "{shorten(in_use, 40)}"')
        if examples:
            text = f"{noun} that the two tables name differently: {list_of(examples, 4, '; ')}."
            yield Note("interpreted", text)


def _nothing_shared(options: list[PanelPair], ats: Locations) -> InputError:
    """Return the error for tables whose products or industries cannot be paired."""
    titles = ats.supply.file.name, ats.use.file.name
    noun = "product"
    for panels in options:
        titles = panels.supply.grid.title, panels.use.grid.title
        if panels.shared_counts["row"] <= 1 or panels.supply.grid.flipped:
            continue
        noun = "industry"
        if 2 * _count_unknown_columns(panels.supply) < _count_unknown_columns(panels.use):
            return InputError(
                f"{titles[0]} has no make matrix: it gives totals for each product, and not what "
                f"each industry of {titles[1]} makes of it. No symmetric table can be derived "
                "without that. Give the supply table with a column for each industry."
            )
    return InputError(
        f"The classifications of {list_of(titles)} differ: they share no {noun} code, and the sums "
        "do not pair their lines in order. Use the same codes in both."
    )


def _count_unknown_columns(panel: Panel) -> int:
    """Count the columns that have no margin's name, and so could be industries."""
    headings = [panel.columns.texts(p) for p in panel.columns.positions if p >= panel.stub.stop]
    return sum(
        bool(texts) and not hint(texts, "column") and not says("margins", *texts)
        for texts in headings
    )


def with_outlying_lines(balance: Balance) -> Balance:
    """Return the accounts with margins from other sheets, if they make more of them close."""
    pair = balance.pair
    for_supply: list[Line] = []
    for_use: list[Line] = []
    if not balance.products.closes:
        near_supply = _outlying(balance, pair.supply, balance.ats.supply, "column")
        near_use = _outlying(balance, pair.use, balance.ats.use, "column")
        # In one workbook both tables find the same sheets. One with no final use goes with supply.
        final_sheets = {_sheet_of(line) for line in near_use if line.role in DEMAND_ROLES}
        for_supply = [line for line in near_supply if _sheet_of(line) not in final_sheets]
        supply_sheets = set(map(_sheet_of, for_supply))
        for_use = [line for line in near_use if _sheet_of(line) not in supply_sheets]
    if not balance.industries.closes:
        for_use += _outlying(balance, pair.use, balance.ats.use, "row")
    if not (for_supply or for_use):
        return balance
    supply_lines = [*lines_around(pair.supply), *for_supply]
    rival = close_pair(pair, balance.ats, supply_lines, [*lines_around(pair.use), *for_use])
    return replace(
        rival,
        products=rival.products if rival.products.closes else balance.products,
        industries=rival.industries if rival.industries.closes else balance.industries,
    )


def _outlying(balance: Balance, layout: Layout, at: Location, side: Side) -> list[Line]:
    pair = balance.pair
    names = pair.industries if side == "row" else pair.products
    titles = pair.supply.grid.title, pair.use.grid.title
    others = [grid for grid in every_sheet(at, layout.grid) if grid.title not in titles]
    spellings = names.codes, names.column_codes, names.labels
    return outlying_lines(layout, spellings, [layout.grid, *others], [side])[0]


def _sheet_of(line: Line) -> str:
    return line.cells[0].title if line.cells else ""
