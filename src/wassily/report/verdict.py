"""Say what a run established, and what it could not check."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from wassily.analysis.tolerances import NOISE
from wassily.gates.accounts import BLIND_SPOTS
from wassily.gates.catalogue import BALANCES
from wassily.gates.causes import Cause, Row, by_cause
from wassily.phrases import by_reason, counted

_ESTABLISHED = {
    "product_balance": "each product's supply equals its use",
    "industry_balance": "each industry's inputs add up to its output",
    "margin_balance": "the margins sum to zero",
    "gdp_balance": "GDP is the same by each approach that the tables allow",
    "import_balance": "the imported uses agree with the table",
    "row_balance": "every row adds up to output",
    "column_balance": "every column adds up to output",
    "accounts": "no typing error was found",
    "hawkins_simon": "the economy is viable (Hawkins-Simon)",
    "published_inverse": "the inverse agrees with the publisher's",
    "footprint_balance": "the world's consumption matches its production",
    "row_sums": "every row sums to one",
    "model_stability": "the model is stable",
    "solution_residual": "each result satisfies its equation",
}
_UNCHECKED = {
    "product_balance": "Products' balances",
    "industry_balance": "Industries' balances",
    "row_balance": "The rows",
    "column_balance": "The columns",
    "accounts": "Typing errors",
    "import_balance": "The imported uses",
    "layer_balance": "The layers of taxes and margins",
    "published_inverse": "The publisher's inverse",
}
_DERIVED = {"row_balance": "product_balance", "column_balance": "industry_balance"}
"""The sums of a derived table only repeat those of supply and use."""


@dataclass(frozen=True)
class Verdict:
    """What stands at the head of a report."""

    tone: str
    heading: str
    advice: str
    causes: list[Cause]
    established: list[str]
    unchecked: list[tuple[str, str]]
    """Each thing, and why it could not be checked."""
    skipped: Sequence[tuple[str, str]] = ()
    """The results that were not worked out, and why."""


def verdict_of(gates: Sequence[Row], noun: str, skipped: Mapping[str, str]) -> Verdict:
    """Return the verdict on a table or a model."""
    causes, names = by_cause(gates), {gate["gate"] for gate in gates}
    own = {gate["gate"]: gate for gate in gates if _DERIVED.get(gate["gate"]) not in names}
    failed, warned, waived = (
        sum(cause.gate["status"] == status for cause in causes)
        for status in ("fail", "warn", "waived")
    )
    if failed:
        advice = "No results were written. Fix what is listed below, then run it again."
        return Verdict("fail", f"Blocked: this {noun} cannot be released", advice, causes, [], [])
    tone, heading, advice = "pass", f"Passed: this {noun} can be released", ""
    if warned:
        tone, heading = (
            "warn",
            f"Passed with {counted(warned, 'open warning')}: review before release",
        )
        advice = "No gate blocks it. Correct or waive each warning below before you sign."
    elif waived:
        tone, heading = "warn", f"Passed under {counted(waived, 'waiver')}"
        advice = "No warning is open. What was waived, why and by whom is below."

    def has(name: str, status: str) -> bool:
        return name in own and own[name]["status"] == status

    established = [
        fact
        + " (within the job's threshold)" * (name in BALANCES and own[name]["observed"] > NOISE)
        + " after balancing" * (name in BALANCES and "balancing" in own)
        for name, fact in _ESTABLISHED.items()
        if has(name, "pass") and (name != "model_stability" or own[name]["threshold"] == 1)
    ]
    unchecked = [(what, own[n]["message"]) for n, what in _UNCHECKED.items() if has(n, "skipped")]
    message = own["accounts"]["message"] if "accounts" in own else ""
    unchecked += [("Some typing errors", spot) for spot in BLIND_SPOTS if message.endswith(spot)]
    return Verdict(tone, heading, advice, causes, established, unchecked, by_reason(skipped))
