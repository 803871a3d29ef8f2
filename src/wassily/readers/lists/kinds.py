"""What each kind of side file holds."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from wassily.readers.lists.names import heading_key
from wassily.readers.long.listing import BUYER, SELLER, VALUE

LABEL = re.compile(r"(.*_)?(label|name|description|title)s?")
UNIT = re.compile(r"units?(_of_.*)?|currency")
REMARK = re.compile(r"(.*_)?(note|comment|remark|source|status|check(ed)?|flag|author|version)s?")

Content = Literal["codes", "names", "times", "figures"]


@dataclass(frozen=True)
class Column:
    """One thing that a list gives. A job names its heading under `headings`, by this name."""

    name: str
    holds: Content
    also: str = ""
    """A pattern for its other headings, in lower case and with _ between words."""
    is_required: bool = True
    at_last: str = ""
    """A pattern for the headings of figures that stand for it if no heading above does."""


@dataclass(frozen=True)
class Kind:
    """A kind of list."""

    title: str
    columns: tuple[Column, ...]
    is_wide_without: str | None = None
    """Where this column is absent, every other column of figures is used under its own heading."""
    wide_columns: str = ""
    """What those are."""
    has_margins: bool = False
    """Whether a row such as Households is passed over, where otherwise it would be refused."""
    may_lack_headings: bool = False
    is_money: bool = True
    """Whether its figures are amounts in one unit, so that a blank is zero."""
    adds_up: bool = True
    """False for indices, whose line for all products is no sum."""
    has_one_unit: bool = True
    """False for a list that goes with a physical table, where each sector has its own."""
    fixes_outputs: bool = False
    """Whether a figure may be a share, and a blank leaves a sector free instead of being zero."""

    @property
    def required_names(self) -> list[str]:
        """The names of the columns that every such list has."""
        return [column.name for column in self.columns if column.is_required]

    def names_holding(self, *contents: Content) -> list[str]:
        """Return the names of the columns that hold any of these."""
        return [column.name for column in self.columns if column.holds in contents]

    def columns_spelled(self, heading: str) -> list[Column]:
        """Return the columns that a heading could stand for."""
        key = heading_key(heading)
        return [c for c in self.columns if key and re.fullmatch(f"{c.name}s?|{c.also}", key)]


def _optional(name: str, holds: Content, also: str = "") -> Column:
    return Column(name, holds, also, is_required=False)


_CODE = Column("code", "codes", r"(sector|product|industry)(_code)?")
_TIME = Column("time", "times", "period|t", at_last="years?")
_SUPPLIER = rf".*({SELLER.pattern}|asset|goods?$).*"
_BUYER = rf".*({BUYER.pattern}|investing|investor|holder|holding|owner|owning).*"

VECTORS = Kind(
    "Vectors",
    (_CODE, _optional("output", "figures"), _optional("final_demand", "figures")),
    is_wide_without="",
    wide_columns="satellites",
    has_margins=True,
)
TOTALS = Kind(
    "Totals",
    (
        _CODE,
        _optional("output", "figures", "(total|gross)_output"),
        _optional("intermediate_sales", "figures", "row_(total|sum)s?|intermediate_(use|demand)"),
        _optional("final_demand", "figures", "total_final_(demand|use)"),
        _optional(
            "intermediate_purchases",
            "figures",
            "column_(total|sum)s?|intermediate_(inputs?|consumption)",
        ),
        _optional("primary_inputs", "figures"),
        _optional("value_added", "figures", "gross_value_added|g?va"),
    ),
    is_wide_without="",
    wide_columns="the table's own lines",
    has_margins=True,
)
SCENARIOS = Kind(
    "Scenarios",
    (
        _optional("scenario", "names", "scenario_name|(sz|esc|c)enarios?"),
        _CODE,
        _optional("value", "figures"),
    ),
    is_wide_without="scenario",
    wide_columns="one scenario each",
)
SHARE_HEADINGS = (
    "((output|relative)_)?(share|fraction|proportion)s?(_of_output)?|relative_change|anteil|"
    "proporcion|proporcao"
)
FIXED_OUTPUTS = replace(
    SCENARIOS,
    title="Fixed outputs",
    columns=(*SCENARIOS.columns, _optional("share", "figures", SHARE_HEADINGS)),
    fixes_outputs=True,
)
SECTOR_COSTS = Kind("Costs", (_CODE, Column("measure", "names"), Column("change", "figures")))
DEMAND = Kind("Demand", (_TIME, _CODE, Column("value", "figures", "amount|demand", at_last=".*")))
_HOLDING = "amount|(.*_)?(stocks?|capital|investments?|gfcf)"
HOLDINGS = Kind("Capital", (_CODE, Column("value", "figures", _HOLDING, at_last=".*")))
DENSITY = Kind(
    "A profile",
    (
        Column("lead", "times", "lag|time|periods?_ahead|years?(_ahead)?"),
        Column("density", "figures", "value|frequency|weight|share|count"),
    ),
    is_money=False,
)
CELLS = Kind(
    "Cells",
    (
        Column("row", "codes", _SUPPLIER),
        Column("column", "codes", _BUYER),
        Column("value", "figures", f"{VALUE.pattern}|stocks?|leads?"),
    ),
)
NAMED_CELLS = Kind(
    "Cells",
    (*CELLS.columns[:2], Column("value", "figures", f"{VALUE.pattern}|reliability")),
    is_money=False,
)
CONFIDENTIAL_CELLS = Kind(
    "Confidential cells",
    (*CELLS.columns[:2], _optional("protection", "figures", ".*protec.*")),
    is_money=False,
)
CONCORDANCE = Kind(
    "Groups",
    (
        Column("sector", "codes", "code"),
        _optional("group", "names"),
        _optional("share", "figures", "(weight|fraction|proportion|split|ratio)s?"),
    ),
    may_lack_headings=True,
    is_money=False,
)
PRICE_INDICES = Kind(
    "Price indices",
    (
        _CODE,
        _optional("period", "names", "years?|time|time_period"),
        _optional("index", "figures", "value|(price_)?ind(ex|ices)|prices?|deflators?"),
    ),
    is_wide_without="period",
    wide_columns="one period each",
    adds_up=False,
    is_money=False,
)
MODEL = Kind(
    "A model",
    (
        Column("equation", "names"),
        Column("variable", "names"),
        _optional("lag", "times"),
        Column("coefficient", "figures"),
        _optional("season", "names"),
    ),
    is_money=False,
)
PATHS = Kind(
    "Paths",
    (Column("time", "times"), _optional("variable", "names"), _optional("value", "figures")),
    is_wide_without="variable",
    wide_columns="variables",
    is_money=False,
)


def by_sector(name: str) -> Kind:
    """Return the kind of a list that gives each sector one figure, which a job calls `name`."""
    spellings = name.removeprefix("initial_") + "|" + name
    if name == "utilisation":
        spellings = "(capacity_)?utili[sz]ation"
    return Kind("Figures", (_CODE, Column("value", "figures", spellings)), is_money=False)
