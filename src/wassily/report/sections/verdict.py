"""Say what a run established, and what it could not check."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from wassily.analysis.tolerances import NOISE
from wassily.gates.accounts import BLIND_SPOTS
from wassily.gates.catalogue import BALANCES
from wassily.gates.causes import Cause, Row, group_by_cause
from wassily.phrases import count_of, group_by_reason, list_of
from wassily.report.blocks import (
    Block,
    Box,
    Bullets,
    Heading,
    Link,
    Paragraph,
    Styled,
    Table,
    Tiles,
    Words,
    badge,
    code,
    strong,
)
from wassily.report.digits import amount, figure, fixed, percent
from wassily.report.names import name_with_code
from wassily.report.sections.gates import question_of, scope_of
from wassily.report.view import View
from wassily.store.rules import blind_spot_of
from wassily.store.runs import SUSPECTS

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


_NAMED = 6  # sectors under a gate's message


def blocks(view: View, has_detail: bool) -> Iterator[Block]:
    """Yield what stands at the head of a report. It links to the detail, if the page has that."""
    tone, heading, advice = judgement(view)
    advised = [Paragraph(advice)] * bool(advice and not view.audience.is_public)
    is_passed = tone != "fail"
    facts = [*_checks(view), *_since_last_time(view)] if is_passed else []
    yield Box([Heading(heading, 2), *advised, *facts], f"verdict {tone}")
    if causes := group_by_cause(view.gates):
        yield Heading("What needs attention" if is_passed else "What to fix")
        yield from (Box(list(_cause(view, own, has_detail)), "attention") for own in causes)
    yield Tiles(list(_tiles(view, has_detail)))


def judgement(view: View) -> tuple[str, str, str]:
    """Return the verdict's tone, its words, and what to do about it."""
    counts = Counter(cause.gate["status"] for cause in group_by_cause(view.gates))
    noun = "model" if view.kind == "model" else "table"
    if counts["fail"]:
        advice = "No results were written. Fix what is listed below, then run it again."
        return "fail", f"Blocked: this {noun} cannot be released", advice
    if counts["warn"]:
        heading = f"Passed with {count_of(counts['warn'], 'open warning')}"
        advice = "No gate blocks it. Correct or waive each warning below before you sign."
        return "warn", heading + ": review before release" * (not view.audience.is_public), advice
    if counts["waived"]:
        advice = "No warning is open. What was waived, why and by whom is below."
        return "warn", f"Passed under {count_of(counts['waived'], 'waiver')}", advice
    return "pass", f"Passed: this {noun} can be released", ""


def _checks(view: View) -> Iterator[Block]:
    names = {gate["gate"] for gate in view.gates}
    own = {gate["gate"]: gate for gate in view.gates if _DERIVED.get(gate["gate"]) not in names}

    def has(name: str, status: str) -> bool:
        return name in own and own[name]["status"] == status

    established = [
        fact
        + " (within the job's threshold)" * (name in BALANCES and own[name]["observed"] > NOISE)
        + " after balancing" * (name in BALANCES and "balancing" in own)
        for name, fact in _ESTABLISHED.items()
        if has(name, "pass") and (name != "model_stability" or own[name]["threshold"] == 1)
    ]
    unchecked = [
        f"{what}. {own[n]['message']}" for n, what in _UNCHECKED.items() if has(n, "skipped")
    ]
    blind_spot = blind_spot_of(view.run)
    if blind_spot is not None and has("accounts", "pass"):
        unchecked.append(f"Some typing errors. {BLIND_SPOTS[blind_spot]}")
    if established:
        yield _line("Established", f"{list_of(established, len(established))}.")
    if unchecked:
        yield Paragraph(strong("Could not be checked:"))
        yield Bullets(unchecked)
    if has("reading", "skipped"):
        yield _line("Unconfirmed", own["reading"]["message"])
    for results, reason in group_by_reason(view.figures.get("skipped", {})):
        yield _line("Skipped", f"{results}. {reason}")


def _line(lead: str, text: str) -> Paragraph:
    return Paragraph([strong(f"{lead}:"), f" {text}"])


def _since_last_time(view: View) -> Iterator[Block]:
    if not view.has("revisions"):
        for gate in (gate for gate in view.gates if gate["gate"] == "revisions"):
            yield _line("Since last time", f"there is nothing to compare with. {gate['message']}")
        return
    changes, text = view.result("revisions"), "no multiplier has changed"
    if view.figures["largest_revision"] and (changes["status"] == "kept").any():
        top = changes.iloc[0]
        size = percent(top["relative_change"], 2)
        text = f"the largest revision to a multiplier is {size}, for {view.label(top['code'])}"
    if turnover := int((changes["status"] != "kept").sum()):
        text += f", and {count_of(turnover, view.noun, view.nouns)} came or went"
    yield _line("Since last time", f"{text}.")


def _cause(view: View, cause: Cause, has_detail: bool) -> Iterator[Block]:
    gate: Row = cause.gate
    scope = f"{scope_of(gate).capitalize()} table: " * bool(scope_of(gate))
    question = strong(scope + question_of(gate, view))
    yield Paragraph([badge(gate["status"]), " ", question, " ", code(gate["gate"])])
    yield Paragraph(gate["message"])
    codes = list(gate["sectors"][:_NAMED])
    if (names := view.names(codes)) != codes:
        yield Paragraph("; ".join(names) + " and others" * (len(gate["sectors"]) > _NAMED), "muted")
    if gate["gate"] == "accounts" and view.run.has(SUSPECTS) and not view.audience.is_public:
        yield from map(_among_neighbours, view.run.document(SUSPECTS)["suspects"])
    if cause.followers:
        more = f"The same cause trips {count_of(len(cause.followers), 'more gate')}"
        where = (", listed under ", Link("Gates", "#detail-gates")) if has_detail else ()
        yield Paragraph([more, *where, "."], "muted")


def _among_neighbours(extract: Mapping[str, Any]) -> Block:
    def shown(cell: Mapping[str, float]) -> Words:
        if "restored" not in cell:
            return amount(cell["printed"])
        perhaps = f"perhaps {amount(cell['restored'])}"
        return [Styled(amount(cell["printed"]), "mark"), Styled(perhaps, "small")]

    rows: list[Sequence[Words]] = [
        [name, *map(shown, cells)]
        for name, cells in zip(extract["rows"], extract["cells"], strict=True)
    ]
    headings = ["Row", *(name_with_code(name, name, 0) for name in extract["columns"])]
    return Box([Table(f"Around {extract['title']}", headings, rows, style="fixed")], "suspect")


def _tiles(view: View, has_detail: bool) -> Iterator[tuple[str, str, Words]]:
    figures = view.figures
    kind = {"transition": "a transition matrix", "model": "a linear model"}.get(
        view.kind, view.kind
    )
    flows = f"{figures['flows']} " if figures.get("flows") in ("domestic", "total") else ""
    how = [Link("See how", "#detail-table")] * has_detail
    yield view.nouns.capitalize(), amount(figures["sectors"]), [f"Read as {flows}{kind}. ", *how]
    if view.has("sectors") and (output := view.result("sectors")["output"]).notna().all():
        unit = view.release.in_unit
        yield "Total output", figure(sum(output.tolist())), f"{unit[0].upper()}{unit[1:]}."
    yield "Spectral radius", fixed(figures["spectral_radius"], 6), _radius_means(view)
    counts = Counter(gate["status"] for gate in view.gates)
    yield (
        "Gates passed",
        f"{counts['pass']} of {len(view.gates) - counts['skipped']}",
        "A gate is a check that must be met."
        + f" Not run: {counts['skipped']} more." * bool(counts["skipped"]),
    )


def _radius_means(view: View) -> str:
    if view.kind == "model":
        step = "cycle" if view.figures["seasons"] > 1 else "period"
        return (
            f"The factor by which the dominant disturbance is multiplied each {step}. Below 1, "
            "the model is stable."
        )
    if view.kind == "transition":
        return "It is 1 for any transition matrix."
    return "The share of each round of production that the next one needs. It must be below 1."
