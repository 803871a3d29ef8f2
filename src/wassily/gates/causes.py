"""Group the gates that tripped by their cause, so that one mistake is told once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from wassily.gates.catalogue import plain_name

Row = Mapping[str, Any]

_SEVERITY = ("fail", "warn", "waived")
_ALWAYS_FOLLOWS = {
    "industry_balance": ("accounts",),
    "product_balance": ("accounts", "margin_balance", "layer_balance"),
    "row_balance": ("accounts", "product_balance"),
    "column_balance": ("accounts", "industry_balance"),
    "gdp_balance": ("accounts", "margin_balance", "layer_balance"),
    "import_balance": ("accounts",),
    "footprint_balance": ("accounts",),
    "norm_stability": ("hawkins_simon",),
    "nonnegative_inverse": ("nonnegative_coefficients",),
    "rounding_margin": ("reliable_digits",),
    "conditioning": ("reliable_digits",),
}
_MAY_FOLLOW = (
    "hawkins_simon",
    "reliable_digits",
    "column_sum_norm",
    "nonnegative_coefficients",
    "zero_output",
    "plausibility",
    "rounding_margin",
    "published_inverse",
    "revisions",
)
"""Each follows from a failure of `accounts`, or of one before it here, in the same sectors."""


@dataclass
class Cause:
    """A gate that tripped, and the others that tripped for the same reason."""

    gate: Row
    followers: list[Row] = field(default_factory=list)


def group_by_cause(rows: Sequence[Row]) -> list[Cause]:
    """Return the causes, failures first. A failure never stands under a mere warning."""
    tripped = {row["gate"]: row for row in rows if row["status"] in _SEVERITY}

    def root(name: str) -> str:
        row, plain = tripped[name], plain_name(name)
        scope = name.removesuffix(plain)
        options = [name.removeprefix("domestic_")] * scope.startswith("domestic_")
        options += [plain] * bool(scope) + [scope + own for own in _ALWAYS_FOLLOWS.get(plain, ())]
        for own in (
            ("accounts", *_MAY_FOLLOW[: _MAY_FOLLOW.index(plain)]) if plain in _MAY_FOLLOW else ()
        ):
            other = tripped.get(scope + own)
            if other and other["status"] == "fail" and set(other["sectors"]) & set(row["sectors"]):
                options.append(scope + own)
        for option in filter(tripped.__contains__, options):
            if row["status"] != "fail" or tripped[option]["status"] == "fail":
                return root(option)
        return name

    causes = {name: Cause(row) for name, row in tripped.items() if root(name) == name}
    for name, row in tripped.items():
        if name not in causes:
            causes[root(name)].followers.append(row)
    return sorted(causes.values(), key=lambda cause: _SEVERITY.index(cause.gate["status"]))
