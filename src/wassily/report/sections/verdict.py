"""Say what a run established, and what it could not check."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from wassily.analysis.tolerances import NOISE
from wassily.gates.catalogue import BALANCES, BLIND_SPOTS, GATES, Gate, definition_of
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
from wassily.report.digits import amount, figure, fixed
from wassily.report.names import name_with_code
from wassily.report.sections.gates import question_of, scope_of
from wassily.report.sections.revisions import since_last_time
from wassily.report.view import View
from wassily.store.rules import blind_spot_of
from wassily.store.runs import SUSPECTS

_KIND_NAMES = {"transition": "a transition matrix", "model": "a linear model"}
_SECTORS_NAMED = 6  # under a gate's message


class Judgement(NamedTuple):
    """The verdict on a run."""

    tone: str
    """One of "pass", "warn" or "fail"."""
    heading: str
    advice: str
    """What to do about it, if anything."""


def blocks(view: View, has_detail: bool) -> Iterator[Block]:
    """Yield what stands at the head of a report. It links to the detail, if the page has that."""
    tone, heading, advice = judgement(view)
    is_passed = tone != "fail"
    contents: list[Block] = [Heading(heading, 2)]
    if advice:
        contents.append(Paragraph(advice))
    if is_passed:
        contents += _what_was_checked(view)
        contents += since_last_time(view)
    yield Box(contents, f"verdict {tone}")
    causes = group_by_cause(view.gates)
    if causes:
        yield Heading("What needs attention" if is_passed else "What to fix")
    for cause in causes:
        yield Box(list(_describe_cause(view, cause, has_detail)), "attention")
    if not view.run.is_series:  # its main points follow
        yield Tiles(list(_tiles(view, has_detail)))


def judgement(view: View) -> Judgement:
    """Return the verdict's tone, its words, and what to do about it."""
    counts = Counter(cause.gate["status"] for cause in group_by_cause(view.gates))
    noun = view.kind if view.kind in ("model", "series") else "table"
    if counts["fail"]:
        advice = "No results were written. Fix what is listed below, then run it again."
        return Judgement("fail", f"Blocked: this {noun} cannot be released", advice)
    if counts["warn"]:
        heading = f"Passed with {count_of(counts['warn'], 'open warning')}: review before release"
        advice = "No gate blocks it. Correct or waive each warning below before you sign."
        return Judgement("warn", heading, advice)
    if counts["waived"]:
        advice = "No warning is open. What was waived, why and by whom is below."
        return Judgement("warn", f"Passed under {count_of(counts['waived'], 'waiver')}", advice)
    return Judgement("pass", f"Passed: this {noun} can be released", "")


def _what_was_checked(view: View) -> Iterator[Block]:
    """Yield what the gates established, and what they could not check."""
    if established := _established_facts(view):
        yield _lead_paragraph("Established", f"{list_of(established, len(established))}.")
    if unchecked := _unchecked_things(view):
        yield Paragraph(strong("Could not be checked:"))
        yield Bullets(unchecked)
    for gate, row in _gates_with_status(view, "skipped"):
        if gate.confirms_reading:
            yield _lead_paragraph("Unconfirmed", row["message"])
    for results, reason in group_by_reason(view.figures.get("skipped", {})):
        yield _lead_paragraph("Skipped", f"{results}. {reason}")


def _gates_with_status(view: View, status: str) -> list[tuple[Gate, Row]]:
    """Return the entries and rows of the gates on the table itself, but none that is a repeat."""
    rows = {row["gate"]: row for row in view.gates}
    return [
        (gate, rows[name])
        for name, gate in GATES.items()
        if name in rows and rows[name]["status"] == status and gate.repeats not in rows
    ]


def _established_facts(view: View) -> list[str]:
    """Return what the gates that passed have shown, in the catalogue's words."""
    facts = []
    for gate, row in _gates_with_status(view, "pass"):
        if gate.established is None or gate.established_at not in (None, row["threshold"]):
            continue
        place, fact = gate.established
        if gate.name in BALANCES:
            if row["observed"] > row["threshold"]:
                fact += " (but for gaps too small to matter)"
            elif row["observed"] > NOISE:
                fact += " (within the job's threshold)"
            if "balance_method" in view.figures:
                fact += " after balancing"
        facts.append((place, fact))
    return [fact for _, fact in sorted(facts)]


def _unchecked_things(view: View) -> list[str]:
    """Return what the gates that were skipped would have checked, and then any blind spot."""
    skipped = [
        (gate.unchecked, row["message"])
        for gate, row in _gates_with_status(view, "skipped")
        if gate.unchecked is not None
    ]
    things = [f"{phrase.text}. {reason}" for phrase, reason in sorted(skipped)]
    blind_spot = None if view.run.is_series else blind_spot_of(view.run)
    for gate, _ in _gates_with_status(view, "pass"):
        if gate.partly_unchecked and blind_spot is not None:
            things.append(f"{gate.partly_unchecked}. {BLIND_SPOTS[blind_spot]}")
    return things


def _lead_paragraph(lead: str, text: str) -> Paragraph:
    return Paragraph([strong(f"{lead}:"), f" {text}"])


def _describe_cause(view: View, cause: Cause, has_detail: bool) -> Iterator[Block]:
    """Yield a gate that tripped: its question, its message, its sectors and its followers."""
    row = cause.gate
    question = question_of(row, view)
    if scope := scope_of(row):
        question = f"{scope.capitalize()} table: {question}"
    yield Paragraph([badge(row["status"]), " ", strong(question), " ", code(row["gate"])])
    yield Paragraph(row["message"], "message")
    codes = list(row["sectors"][:_SECTORS_NAMED])
    names = view.names(codes)
    if names != codes:  # the message gives the codes already
        sectors = "; ".join(names)
        if len(row["sectors"]) > _SECTORS_NAMED:
            sectors += " and others"
        yield Paragraph(sectors, "muted")
    has_suspects = definition_of(row["gate"]).shows_suspects and view.run.has(SUSPECTS)
    if has_suspects:
        yield from map(_show_suspect, view.run.document(SUSPECTS)["suspects"])
    if cause.followers:
        more = f"The same cause trips {count_of(len(cause.followers), 'more gate')}"
        where = (", listed under ", Link("Gates", "#detail-gates")) if has_detail else ()
        yield Paragraph([more, *where, "."], "muted")


def _show_suspect(extract: Mapping[str, Any]) -> Block:
    """Return the table of a suspect figure among its neighbours."""

    def show_cell(cell: Mapping[str, float]) -> Words:
        if "restored" not in cell:
            return amount(cell["printed"])
        perhaps = f"perhaps {amount(cell['restored'])}"
        return [Styled(amount(cell["printed"]), "mark"), Styled(perhaps, "small")]

    rows: list[Sequence[Words]] = [
        [name, *map(show_cell, cells)]
        for name, cells in zip(extract["rows"], extract["cells"], strict=True)
    ]
    headings = ["Row", *(name_with_code(name, name, 0) for name in extract["columns"])]
    return Box([Table(f"Around {extract['title']}", headings, rows, style="fixed")], "suspect")


def _tiles(view: View, has_detail: bool) -> Iterator[tuple[str, str, Words]]:
    """Yield the headline figures, each as its title, its value and a remark."""
    figures = view.figures
    kind = _KIND_NAMES.get(view.kind, view.kind)
    if figures.get("flows") in ("domestic", "total"):
        kind = f"{figures['flows']} {kind}"
    if view.run.is_physical:
        kind += " in physical units"
    see_how = [Link("See how", "#detail-table")] if has_detail else []
    yield view.nouns.capitalize(), amount(figures["sectors"]), [f"Read as {kind}. ", *see_how]
    if view.has("sectors") and not view.run.is_physical:
        output = view.result("sectors")["output"]
        if output.notna().all():
            unit = view.release.in_unit
            yield "Total output", figure(sum(output.tolist())), f"{unit[0].upper()}{unit[1:]}."
    yield "Spectral radius", fixed(figures["spectral_radius"], 6), _explain_radius(view)
    counts = Counter(gate["status"] for gate in view.gates)
    remark = "A gate is a check that must be met."
    if counts["skipped"]:
        remark += f" Not run: {counts['skipped']} more."
    yield "Gates passed", f"{counts['pass']} of {len(view.gates) - counts['skipped']}", remark


def _explain_radius(view: View) -> str:
    if view.kind == "model":
        step = "cycle" if view.figures["seasons"] > 1 else "period"
        return (
            f"The factor by which the dominant disturbance is multiplied each {step}. Below 1, "
            "the model is stable."
        )
    if view.figures.get("closed"):
        return "It must be 1 in a closed table, whose sectors use up all that they make."
    if view.kind == "transition":
        return "It is 1 for any transition matrix."
    return "The share of each round of production that the next one needs. It must be below 1."
