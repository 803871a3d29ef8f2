"""Find what keeps one table of a series from being compared with the one before."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from wassily.analysis.series.causes import VALUE_ADDED
from wassily.errors import InputError
from wassily.gates.series import Fault
from wassily.periods import year_in
from wassily.phrases import amount, list_of, percent
from wassily.publication.growth import GDP_LABELS
from wassily.publication.values import prices_in_words
from wassily.readers.vocabulary import fold
from wassily.stages.series.members import Satellite, SolvedTable
from wassily.stages.series.periods import Figures, Line
from wassily.tables.national_accounts import NationalAccounts

_MOST_GROWTH = 8.0
"""In total output, from one period to the next. A change of unit gives ten or more, less any true
fall. Only hyperinflation comes near it."""
_MOST_GROWTH_IN_A_SATELLITE = 64.0
"""A small emission can grow tenfold. A change of its unit gives a hundred or more."""
_MOST_INFLATION = 50.0
"""In one year. The tables at the previous year's prices show that it is no growth."""
_MOST_GROWTH_IN_VOLUME = 1.8
"""In one year. The change from marks to euros, one of the smallest there was, gives 1.96."""
_LEAST_SHARE_OF_OUTPUT = 0.001
"""A smaller sector can start or stop by rounding, and moves GDP by under a tenth of a point."""
_ARITHMETIC_ERROR = 1e-12
_TOTAL_OUTPUT = Line("total_output")
_FILLERS = {"in", "of", "at", "en", "de", "em", "cp", "pyp", "current", "previous", "year", "price"}
"""Words that are no part of a unit. Eurostat's codes hold the price basis too, as in PYP_MEUR."""
_SCALES = {
    "thousand": r"thousands?|[' ,.]?000s?|1[ ,.]?000",
    "million": r"millions?|millones|milhoes|m|mn|mio|1[ ,.]?000[ ,.]?000",
    "billion": r"billions?|bn|1[ ,.]?000[ ,.]?000[ ,.]?000",
}
_CURRENCIES = {"€": "eur", "euro": "eur", "£": "gbp", "pound": "gbp", "dollar": "$", "usd": "$"}
_UNIT_WORD = re.compile(r"[^\W\d_]+|[^\w\s.,:;()'’-]|\d+(?:[ ,.]\d{3})*")


@dataclass(frozen=True)
class Basis:
    """What a table's figures are in. A text that is not known is empty."""

    unit: str
    prices: str
    possible_prices: frozenset[str]
    """A table at the prices of its own year is at current prices too."""
    flows: str
    gdp: str
    """What its GDP is called, or why it has none."""
    has_final_imports: bool

    def narrowed_by(self, earlier: "Basis") -> "Basis":
        """Return it with what the period before settles, so no vague heading hides a change."""
        possible_prices = self.possible_prices & earlier.possible_prices
        return replace(
            self,
            unit=self.unit or earlier.unit,
            flows=self.flows or earlier.flows,
            possible_prices=possible_prices,
        )


def basis_of_table(
    table: SolvedTable, trusts_heading: bool, twin_of: SolvedTable | None = None
) -> Basis:
    """Return a table's basis. Its heading outranks the job, whose words are the same for all.

    One at the previous year's prices need not print value added, if the table that it is the twin
    of does.
    """
    stated = table.run.reading["release"]
    heading = table.run.reading["heading"] if trusts_heading else {}
    prices = heading.get("prices") or stated.get("prices", "")
    if not prices and heading.get("is_in_volume"):
        prices = "constant"
    possible_prices = {prices or "current"}  # as most tables are that do not say
    if year_in(prices) is not None and year_in(prices) == year_in(table.period):
        possible_prices.add("current")
    return Basis(
        unit=heading.get("unit", ""),
        prices=prices,
        possible_prices=frozenset(possible_prices),
        flows="" if table.flows == "unknown" else table.flows,
        gdp=_gdp_of(table.accounts, (twin_of or table).accounts),
        has_final_imports=table.accounts is not None and table.accounts.has_final_imports,
    )


def _gdp_of(accounts: NationalAccounts | None, current: NationalAccounts | None) -> str:
    if accounts is None or current is None:
        return "no output"
    if not current.has_all_costs:
        return "no value added"
    return GDP_LABELS[accounts.valuation].text


def changes_of_basis(earlier: Basis, later: Basis, before: str, title: str) -> Iterator[str]:
    """Yield a sentence on each way in which two tables differ in kind, but for their prices."""
    if are_other_units(earlier.unit, later.unit):
        yield f'The unit is "{later.unit}" in {title}, and "{earlier.unit}" in {before}.'
    if earlier.flows and later.flows and earlier.flows != later.flows:
        yield f"The flows are {later.flows} in {title}, and {earlier.flows} in {before}."
    if earlier.gdp != later.gdp:
        yield f"The table for {title} gives {later.gdp}, and that for {before} {earlier.gdp}."
    elif earlier.has_final_imports != later.has_final_imports:
        having, lacking = (before, title) if earlier.has_final_imports else (title, before)
        yield f"The final uses have their imports in {having}, and have none in {lacking}."


def are_other_units(first: str, second: str) -> bool:
    """Say whether two units are both stated, and differ in more than their spelling."""
    if not (first and second):
        return False
    one = _words_of_unit(first)
    other = _words_of_unit(second)
    has_same_scale = one & _SCALES.keys() == other & _SCALES.keys()
    return not (has_same_scale and (one <= other or other <= one))


def _words_of_unit(unit: str) -> set[str]:
    """Return the words of a unit in one spelling, so that "€m" is "millions of euros"."""
    words = set()
    for word in _UNIT_WORD.findall(fold(unit)):
        scales = [scale for scale, pattern in _SCALES.items() if re.fullmatch(pattern, word)]
        singular = word.removesuffix("s")
        if singular and _FILLERS.isdisjoint({word, singular}):
            words.add(scales[0] if scales else _CURRENCIES.get(singular, singular))
    return words


def changes_of_prices(earlier: Basis, later: Basis, before: str, period: str) -> Iterator[str]:
    """Yield a sentence if two periods are not at one kind of prices that can be compared."""
    first = prices_in_words(earlier.prices)
    second = prices_in_words(later.prices)
    if earlier.possible_prices.isdisjoint(later.possible_prices):
        yield f'The price basis is "{second}" in {period}, and "{first}" in {before}.'
    elif later.prices == "previous_year":
        yield (
            f"The tables for {before} and {period} are each at the previous year's prices, so they "
            "cannot be compared. Name such tables under [series.previous_prices]."
        )


def require_current_prices(basis: Basis, period: str) -> None:
    """Refuse a table from which prices are to be taken out, if it is in volume already."""
    if "current" not in basis.possible_prices:
        raise InputError(
            f'The table for {period} is "{prices_in_words(basis.prices)}", and volumes are made '
            "from tables at current prices. Give those, or remove previous_prices or price_indices."
        )


def jumps(
    earlier: Figures, later: Figures, revalued: Figures | None, before: str, period: str
) -> Iterator[str]:
    """Yield a sentence on each move in total output that only a change of unit would explain."""
    if _TOTAL_OUTPUT not in earlier.levels or _TOTAL_OUTPUT not in later.levels:
        return
    old = earlier.levels[_TOTAL_OUTPUT]
    new = later.levels[_TOTAL_OUTPUT]
    most_rise = _MOST_GROWTH if revalued is None else _MOST_INFLATION
    if not old / _MOST_GROWTH < new < old * most_rise:
        yield (
            f"Total output is {amount(new)} in {period}, and {amount(old)} in {before}, so the "
            "unit seems to have changed."
        )
    elif revalued is not None:
        volume = revalued.levels[_TOTAL_OUTPUT]
        if not old / _MOST_GROWTH_IN_VOLUME < volume < old * _MOST_GROWTH_IN_VOLUME:
            yield (
                f"Total output in {period} is {amount(volume)} at the prices of {before}, when it "
                f"was {amount(old)}. The unit or the prices seem to differ."
            )


def changes_of_satellites(
    earlier: tuple[Figures, dict[str, Satellite]],
    later: tuple[Figures, dict[str, Satellite]],
    before: str,
    period: str,
) -> Iterator[str]:
    """Yield a sentence on each satellite whose unit has changed, or seems to have."""
    old, old_satellites = earlier
    new, new_satellites = later
    if old.structure is None or new.structure is None:
        return
    for name, satellite in new_satellites.items():
        if name not in old.structure.amounts or name not in new.structure.amounts:
            continue
        old_unit = old_satellites[name].unit
        first = old.structure.amounts[name]
        last = new.structure.amounts[name]
        if are_other_units(old_unit, satellite.unit):
            yield f'"{name}" is in {satellite.unit} in {period}, and in {old_unit} in {before}.'
        elif _is_rescaled(abs(first).sum(), abs(last).sum()):
            yield (
                f'"{name}" adds up to {amount(last.sum())} in {period}, and to '
                f"{amount(first.sum())} in {before}, so its unit seems to have changed."
            )


def _is_rescaled(earlier: float, later: float) -> bool:
    most = _MOST_GROWTH_IN_A_SATELLITE
    return bool(earlier and later) and not earlier / most < later < earlier * most


def changes_of_sectors(earlier: Figures, later: Figures, period: str) -> Iterator[Fault]:
    """Yield a fault if the classification has changed, so that the series breaks."""
    pairs = [
        (set(earlier.sectors), set(later.sectors)),
        (earlier.codes_of("output"), later.codes_of("output")),
    ]
    lead = f"The series breaks at {period}, and nothing is compared across that:"
    for old, new in pairs:
        if old and new and old != new:
            text = f"{lead} {_comings_and_goings(old, new)}."
            yield Fault("series_sectors", period, text, sectors=sorted(old ^ new))
            return
    moved = codes_with_moved_labels(later.sectors, earlier.sectors)
    if moved:
        text = f"{lead} the codes {list_of(moved, 8)} now have the labels that other codes had."
        yield Fault("series_sectors", period, text, sectors=moved)


def codes_with_moved_labels(labels: Mapping[str, str], others: Mapping[str, str]) -> list[str]:
    """Return the codes whose label is that of another code in another period."""
    known = set(map(fold, others.values()))
    return [
        code
        for code, label in labels.items()
        if code in others and fold(label) != fold(others[code]) and fold(label) in known
    ]


def changes_of_lines(earlier: Figures, later: Figures, period: str) -> Iterator[Fault]:
    """Yield a fault for the final uses or satellites that only one of two periods has."""
    if earlier.structure is None or later.structure is None:
        return
    for noun, old, new in (
        ("final uses", earlier.codes_of("final_use"), later.codes_of("final_use")),
        ("satellites", set(earlier.structure.amounts), set(later.structure.amounts)),
    ):
        if old != new:
            text = (
                f"Of the {noun} in {period}, {_comings_and_goings(old, new)}. Those are not "
                "compared. Give each one name in every period."
            )
            yield Fault("series_sectors", period, text)


def starts_and_stops(earlier: Figures, later: Figures, period: str) -> Iterator[Fault]:
    """Yield a warning if a sizeable sector has output in only one of two periods."""
    if earlier.structure is None or later.structure is None:
        return
    old = earlier.structure.output
    new = later.structure.in_order(earlier.structure.codes).output
    is_sizeable = np.maximum(old / old.sum(), new / new.sum()) > _LEAST_SHARE_OF_OUTPUT
    has_changed = is_sizeable & ((old == 0) != (new == 0))
    codes = [earlier.structure.codes[k] for k in np.flatnonzero(has_changed).tolist()]
    if codes:
        text = (
            f"In {period}, the output of {list_of(codes, 8)} starts or stops. If it is only "
            "counted under another sector, the growth of both is wrong."
        )
        yield Fault("series_sectors", period, text, sectors=codes)


def repeated_satellites(
    earlier: Figures, later: Figures, before: str, period: str
) -> Iterator[Fault]:
    """Yield a warning if some satellites have the very same figures in two periods."""
    if earlier.structure is None or later.structure is None:
        return
    old = earlier.structure.amounts
    new = later.structure.in_order(earlier.structure.codes).amounts
    repeated = [
        name
        for name in old
        if name != VALUE_ADDED and name in new and old[name].any()
        if np.allclose(old[name], new[name], rtol=_ARITHMETIC_ERROR, atol=0)
    ]
    if repeated:
        text = (
            f"These satellites are the same in {period} as in {before}: {list_of(repeated)}. "
            "Give a file of vectors for each period, or select the period's rows in it."
        )
        yield Fault("series_repeats", period, text, size=0.0, warns_within_threshold=True)


def _comings_and_goings(old: set[str], new: set[str]) -> str:
    clauses = []
    for names, state in ((new - old, "new"), (old - new, "gone")):
        if names:
            clauses.append(
                f"{list_of(sorted(names), 8)} {'is' if len(names) == 1 else 'are'} {state}"
            )
    return ", and ".join(clauses)


def gdp_faults(accounts: NationalAccounts, period: str) -> Iterable[Fault]:
    """Yield the largest gap between the ways to GDP, beyond rounding, as a share of GDP."""
    gdp = accounts.gdp()
    production = gdp.pop("production")
    for way, value in gdp.items():
        gap = abs(value - production) - accounts.rounding
        if gap > 0:
            share = gap / (abs(production) or 1.0)
            text = (
                f"In {period} at the previous year's prices, GDP is {amount(production)} by "
                f"production, and {amount(value)} by {way}: a gap of "
                f"{percent(abs(value - production) / (abs(production) or 1.0))}."
            )
            yield Fault("series_gdp", period, text, share)
