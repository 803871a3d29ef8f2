"""What a series tells of growth and its causes. The report and the bulletin both show it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from wassily.publication.language import Message

GDP_LABELS = {
    "market": Message("GDP at market prices"),
    "partial": Message("GDP, without the taxes on final uses"),
    "basic": Message("GDP at basic prices"),
}
TOTAL_LABELS = {
    "total_output": Message("Output"),
    "total_value_added": Message("Gross value added"),
    "taxes_on_products": Message("Taxes less subsidies on products"),
    "imports": Message("Imports"),
}
RESIDUAL_LABEL = Message("Output less the inputs that the table shows")
"""What stands for value added, where that may hold imports or taxes too."""
FACTOR_LABELS = {
    "demand_level": Message("Level of final demand"),
    "demand_mix": Message("Mix of final demand"),
    "technology": Message("Technology"),
    "intensity": Message("Intensity"),
}
ITEM_LABELS = {
    "output": Message("Output"),
    "value_added": Message("Value added"),
    "final_use": Message("Final use"),
}
PHRASES = (
    *(
        label.text
        for labels in (GDP_LABELS, TOTAL_LABELS, FACTOR_LABELS, ITEM_LABELS)
        for label in labels.values()
    ),
    RESIDUAL_LABEL.text,
    Message("Final demand, derived as the residual").text,
)
"""The labels in a series' results that are wassily's own, and so are translated."""

Method = Literal["previous_year", "estimate", "constant", "current"]
"""How changes of price are taken out: by the office's tables at the previous year's prices, by
double deflation, by tables that are all at one year's prices, or not at all."""


@dataclass(frozen=True, eq=False)
class Growth:
    """The results of a series. One that it lacks, or that is not published, is left out."""

    spans: Sequence[Sequence[str]]
    """The periods in their order. Between two spans there is a break."""
    method: Method
    unit: str
    subject: str
    """What the tables' sectors are: "industry", "product" or "sector"."""
    labels: Mapping[str, str]
    """Each sector's label, by its code."""
    results: Mapping[str, pd.DataFrame]
    """By name, as the run stores them. A hidden figure is NaN."""
    satellites: Mapping[str, str]
    """Each one's label with its unit, by its name as a measure. Employment comes first."""
    flows: str
    """Whether the decomposition is of "domestic" or "total" flows, or else "unknown"."""
    has_estimated_flows: bool
    is_split: bool
    """Whether a concordance shares some sector out among several."""
    is_derived_by_product: bool
    """Whether its sectors are products, though output and value added are given by industry."""
    reference: str = ""
    """The period at whose prices the chained volumes of its span are."""
    hidden_codes: frozenset[str] = frozenset()
    """The industries whose value added in volume is confidential."""

    @property
    def periods(self) -> list[str]:
        """All the periods."""
        return [period for span in self.spans for period in span]

    @property
    def breaks(self) -> list[str]:
        """The periods that cannot be compared with the one before."""
        return [span[0] for span in self.spans[1:]]

    @property
    def leading_span(self) -> Sequence[str]:
        """The latest span in which there is anything to compare; or else the last."""
        return next((span for span in reversed(self.spans) if len(span) > 1), self.spans[-1])
