"""The gate on errors that the sums locate, and on imbalances that nothing explains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.locating.accounts import COLUMNS, Accounts
from wassily.analysis.locating.search import Diagnosis
from wassily.gates.catalogue import BLIND_SPOTS
from wassily.gates.findings import NOUNS, Finding
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import list_of

_NONE_STANDS_OUT = "Before balancing, no gap stood out from the others as a typing error would."
_FINDINGS_IN_A_MESSAGE = 8


def accounts_gate(
    findings: Sequence[Finding], diagnosis: Diagnosis, accounts: Accounts, previous: str
) -> Measurement | Skipped:
    """Measure how far each finding moves a result. A small one is a warning, or only a note."""
    if not (findings or any(diagnosis.tested) or previous):
        return Skipped(
            "accounts",
            "No sum and no previous edition could show a typing error. Give the table with its "
            "value added, or name previous_edition.",
        )
    tested = [noun for noun, is_tested in zip(NOUNS, diagnosis.tested, strict=True) if is_tested]
    facts = []
    if tested:
        sums = list_of(f"every {noun}" for noun in tested)
        facts.append(f"{sums} adds up")
    if previous and not all(diagnosis.tested):
        facts.append(f"no cell stands out against {previous}")
    ranked = sorted(findings, key=lambda finding: (-finding.effect, finding.is_negligible))

    text = " ".join(finding.text for finding in ranked[:_FINDINGS_IN_A_MESSAGE])
    if len(ranked) > _FINDINGS_IN_A_MESSAGE:
        text += f" There are {len(ranked) - _FINDINGS_IN_A_MESSAGE:,} more findings."

    def explain(broken: list[int]) -> str:
        if broken:
            return (
                f"{text} Nothing was changed. Correct the table, or waive accounts if it is right "
                "as it stands."
            )
        return f"{text} Check the figures, or waive accounts if this is known."

    blind_spot = find_blind_spot(diagnosis, accounts, previous)
    passed = _with_blind_spot(f"No error was found: {', and '.join(facts)}.", blind_spot)
    note = ""
    if ranked and all(finding.is_negligible for finding in ranked):
        note = _with_blind_spot(f"No gap could move a multiplier by 0.01%. {text}", blind_spot)
    return Measurement(
        "accounts",
        [finding.subject for finding in ranked] or ["the table"],
        np.array([finding.effect for finding in ranked] or [0.0]),
        passed,
        explain,
        list(dict.fromkeys(code for finding in ranked for code in finding.sectors)),
        is_noted=bool(ranked),
        note=note,
    )


def before_balancing(
    gate: Measurement, are_all_located: bool, blind_spot: str | None
) -> Measurement:
    """Return the gate for a table that is to be balanced, which would spread what it lets through.

    Where located errors are all that is wrong, they stop the run however small they are.
    """
    least_effect = 1.0 if are_all_located else 0.0
    return replace(
        gate,
        values=np.maximum(gate.values, least_effect),
        observed=float(gate.values.max()),
        passed=_with_blind_spot(_NONE_STANDS_OUT, blind_spot),
        note="" if are_all_located else gate.note,
        explain=lambda broken: f"{gate.explain(broken)} Balancing would spread such an error.",
    )


def find_blind_spot(diagnosis: Diagnosis, accounts: Accounts, previous: str) -> str | None:
    """Return the key of what neither sums nor a `previous` edition could have shown, if any."""
    if previous and not any(diagnosis.tested):
        return "repeated"
    for identity in accounts.identities:
        if identity.may_be_formula and not identity.total.is_printed:
            return "diagonal"
    if sum(diagnosis.tested) == 1:
        return "within_columns" if diagnosis.tested[COLUMNS] else "within_rows"
    return None


def _with_blind_spot(sentence: str, blind_spot: str | None) -> str:
    return sentence if blind_spot is None else f"{sentence} {BLIND_SPOTS[blind_spot]}"
