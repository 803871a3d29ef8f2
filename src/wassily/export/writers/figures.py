"""Put the bulletin's figures and names into words, with no more digits than a reader can use."""

import math
from collections.abc import Sequence

import numpy as np

from wassily.analysis.arrays import Array
from wassily.export.writers.formats import decimals_for
from wassily.publication.values import NOT_APPLICABLE, Publication
from wassily.report.charts.bars import Bars, bar_chart
from wassily.report.names import name_with_code

_DIGITS = 3
"""The significant digits of a figure below a thousand. A larger one is shown whole."""
_MOST_PLACES = 8
_LONGEST_NAME = 70


def _decimals_shown(size: float) -> int:
    """Return the decimals that give a figure three significant digits."""
    if not (math.isfinite(size) and size):
        return 0
    return min(_MOST_PLACES, max(0, decimals_for(abs(size), _DIGITS)))


class Figures:
    """A publication's highlights, as its language writes them."""

    def __init__(self, publication: Publication) -> None:
        self.publication = publication
        self.language = publication.language
        self.highlights = publication.highlights

    def name(self, sector: int, width: int | None = _LONGEST_NAME) -> str:
        """Return a sector's label with its code."""
        highlights = self.highlights
        return name_with_code(highlights.codes[sector], highlights.labels[sector], width)

    def name_in_sentence(self, sector: int) -> str:
        """Return the same, in a form that cannot be taken for a figure."""
        name = self.name(sector)
        if any(map(str.isalpha, name)):
            return name
        return self.language.say("code {code}", code=name)

    def amounts(self, values: Sequence[float]) -> list[str]:
        """Return amounts of money with the same decimals: those of any rounding."""
        assert self.highlights.amounts is not None
        decimals = self.highlights.amounts.decimals
        if decimals is None:
            decimals = _decimals_shown(max(map(abs, values), default=0))
        return [self.language.number(value, decimals) for value in values]

    def amount(self, value: float) -> str:
        """Return one amount of money."""
        return self.amounts([value])[0]

    def quantity(self, value: float) -> str:
        """Return a figure of any size."""
        if not math.isfinite(value):
            return NOT_APPLICABLE
        return self.language.number(value, _decimals_shown(value))

    def multiplier(self, value: float) -> str:
        """Return a multiplier, or an effect of money on money."""
        assert self.highlights.multipliers is not None
        if not math.isfinite(value):
            return NOT_APPLICABLE
        return self.language.number(value, self.highlights.multipliers.decimals)

    @property
    def output_multipliers(self) -> Array:
        """The output multipliers of type I. That of a sector with no output means nothing."""
        assert self.highlights.multipliers is not None
        values = self.highlights.multipliers.frame["output_multiplier_type_i"].to_numpy(dtype=float)
        if self.highlights.amounts is None:
            return values
        return np.where(self.highlights.amounts.output == 0, np.nan, values)

    def amounts_chart(self, title: str, values: Array, sectors: Sequence[int]) -> Bars:
        """Return a bar for an amount of each of some sectors."""
        shown = values[list(sectors)].tolist()
        unit = self.without_hidden(self.publication.about.unit, bool(np.isnan(values).any()))
        return bar_chart(title, unit, map(self.name, sectors), shown, self.amounts(shown))

    def with_basis(self, text: str, flows: str) -> str:
        """Return a chart's unit, followed by whether imports are counted."""
        bases = {
            "domestic": self.language.say("Domestic flows"),
            "total": self.language.say("Imports included"),
        }
        return " · ".join(filter(None, (text, bases.get(flows))))

    def without_hidden(self, text: str, has_hidden: bool) -> str:
        if not (has_hidden and self.publication.quality.confidentiality):
            return text
        return " · ".join(filter(None, (text, self.language.say("Confidential cells left out"))))

    @property
    def unit_with_basis(self) -> str:
        """The unit of the flows and the final uses, and whether they count imports."""
        assert self.highlights.amounts is not None
        return self.with_basis(self.publication.about.unit, self.highlights.amounts.flows)

    @property
    def coverage(self) -> str:
        """A sentence on how many sectors there are."""
        say = self.language.say
        count = len(self.highlights.codes)
        sentences = {
            "industry": say("The table has {count} industries.", count=count),
            "product": say("The table has {count} products.", count=count),
            "variable": say("The model has {count} variables.", count=count),
            "state": say("The matrix has {count} states.", count=count),
            "sector": say("The table has {count} sectors.", count=count),
        }
        return sentences[self.highlights.subject]

    @property
    def picker_heading(self) -> str:
        """The heading of the part in which a reader picks a sector."""
        if self.highlights.subject == "industry":
            return self.language.say("Choose an industry")
        if self.highlights.subject == "product":
            return self.language.say("Choose a product")
        return self.language.say("Choose a sector")
