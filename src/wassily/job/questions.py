"""The sections that ask something of a solved table: `[type_ii]`, `[impacts]` and `[paths]`."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from wassily.job.location import (
    SOURCE_KEYS,
    Codes,
    Location,
    Number,
    Positive,
    Section,
    Text,
    Words,
    as_list,
)

UNNAMED_SCENARIO = "value"
"""The name of a scenario that is given none. A file of code and value has that heading."""
IMPORTS = "imports"
"""The key of `fixed_prices` that stands for all imports."""
_MOST_PATHS = 10_000

_PERCENTAGE = re.compile(r"\s*([-+−]?\d+(?:[.,]\d{1,2}|\.\d+)?)\s*%\s*")


def _from_percentage(value: object) -> object:
    """Let "20%" stand for 0.2."""
    percentage = _PERCENTAGE.fullmatch(value) if isinstance(value, str) else None
    if percentage is None:
        return value
    return float(percentage[1].replace("−", "-").replace(",", ".")) / 100


Share = Annotated[Number, BeforeValidator(_from_percentage)]
Names = Annotated[tuple[Words, ...], BeforeValidator(as_list), Field(min_length=1)]


class TypeII(Section):
    """`[type_ii]`."""

    households: Names
    income: Names
    total_income: Positive | None = None


class _OfSector(Section):
    """An entry of a list that is written in the job."""

    region: Text | None = None
    code: Words


class ScenarioLine(_OfSector):
    """One entry of `scenarios` or `fixed_outputs`."""

    scenario: Words = UNNAMED_SCENARIO
    value: Number | None = None
    share: Share | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_percentage_as_share(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or "share" in keys:
            return keys
        if not _PERCENTAGE.fullmatch(str(keys.get("value"))):
            return keys
        return {("share" if key == "value" else key): value for key, value in keys.items()}

    @model_validator(mode="after")
    def _has_one_figure(self) -> Self:
        if (self.value is None) == (self.share is None):
            raise ValueError("give either a value or a share")
        return self


class CostLine(_OfSector):
    """One entry of `sector_costs`."""

    measure: Words
    change: Share


def _scenario_lines(given: object) -> object:
    """Let { F = 200 } and { Housing = { F = 200 } } stand for the lists of their entries."""
    if not isinstance(given, Mapping):
        return given
    if "code" in given:
        return [given]
    lines = []
    for name, value in given.items():
        if isinstance(value, Mapping):
            lines += [{"scenario": name, "code": code, "value": value[code]} for code in value]
        else:
            lines.append({"code": name, "value": value})
    return lines


def _cost_lines(given: object) -> object:
    """Let { F = { D1 = 0.05 } } stand for the list of its entries."""
    if not isinstance(given, Mapping):
        return given
    if "code" in given:
        return [given]
    if not all(isinstance(changes, Mapping) for changes in given.values()):
        raise ValueError("give each sector its costs, as in { F = { D1 = 0.05 } }")
    return [
        {"code": code, "measure": measure, "change": change}
        for code, changes in given.items()
        for measure, change in changes.items()
    ]


def _form_of_list(value: object) -> str:
    """Return the tag of the form in which a list is given: as a file, or written out."""
    if isinstance(value, Mapping):
        return "[file]" if any(key in value for key in SOURCE_KEYS) else "[lines]"
    return "[lines]" if isinstance(value, list | tuple) else "[file]"


ScenarioList = Annotated[
    Annotated[Location, Tag("[file]")]
    | Annotated[tuple[ScenarioLine, ...], BeforeValidator(_scenario_lines), Tag("[lines]")],
    Discriminator(_form_of_list),
]
CostList = Annotated[
    Annotated[Location, Tag("[file]")]
    | Annotated[tuple[CostLine, ...], BeforeValidator(_cost_lines), Tag("[lines]")],
    Discriminator(_form_of_list),
]


def _with_whole_codes(prices: object) -> object:
    """Join the parts of a code such as 35.1, which TOML reads as two keys if it has no quotes."""
    if not isinstance(prices, Mapping):
        raise ValueError("give each code its change in price, as in { D35 = 0.2 }")
    joined: dict[str, object] = {}
    for key, value in prices.items():
        if not isinstance(value, Mapping):
            joined[key] = value
            continue
        inner = _with_whole_codes(value)
        assert isinstance(inner, dict)
        if key.casefold() == IMPORTS:
            joined[IMPORTS] = inner
        else:
            joined |= {f"{key}.{part}": change for part, change in inner.items()}
    return joined


_PriceChange = Annotated[
    Annotated[Share, Tag("[one]")] | Annotated[dict[str, Share], Tag("[each]")],
    Discriminator(lambda value: "[each]" if isinstance(value, dict) else "[one]"),
]


class Impacts(Section):
    """`[impacts]`."""

    ghosh: bool = False
    costs: dict[str, Share] = {}
    sector_costs: CostList | None = None
    scenarios: ScenarioList | None = None
    fixed_outputs: ScenarioList | None = None
    fixed_prices: Annotated[dict[str, _PriceChange], BeforeValidator(_with_whole_codes)] = {}


class Paths(Section):
    """`[paths]`."""

    codes: Codes = ()
    measures: Codes = ()
    top: Annotated[int, Field(ge=1, le=_MOST_PATHS, strict=True)] = 20


class MeasureKinds(Section):
    """`[measures]`."""

    intensities: Codes = ()
    amounts: Codes = ()
