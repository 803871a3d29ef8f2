"""The gate on errors that the sums locate, and on imbalances that nothing explains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wassily.analysis.locating.accounts import COLUMNS, Accounts
from wassily.analysis.locating.search import Diagnosis
from wassily.gates.findings import NOUNS, Finding
from wassily.gates.measurement import Measurement, Skipped
from wassily.phrases import list_of

BLIND_SPOTS = {
    "within_rows": "Figures that changed places within a row would not show.",
    "within_columns": "Figures that changed places within a column would not show.",
    "diagonal": "No output is printed, so a wrong cell on the diagonal would not show.",
}
"""The errors that a table's sums may be unable to show, by the key that a run stores."""

_NONE_STANDS_OUT = "Before balancing, no gap stood out from the others as a typing error would."
_TOLD = 8  # findings in one message


def accounts_gate(
    findings: Sequence[Finding], diagnosis: Diagnosis, accounts: Accounts, previous: str
) -> Measurement | Skipped:
    """Measure how far each finding moves a result. One that moves none far is still a warning."""
    if not (findings or any(diagnosis.tested) or previous):
        return Skipped(
            "accounts",
            "No sum and no previous edition could show a typing error. Give the table with its "
            "value added, or name previous_edition.",
        )
    sums = list_of(
        f"every {noun}"
        for noun, is_tested in zip(NOUNS, diagnosis.tested, strict=True)
        if is_tested
    )
    facts = [f"{sums} adds up"] * bool(sums)
    facts += [f"no cell stands out against {previous}"] * (
        bool(previous) and not all(diagnosis.tested)
    )
    ranked = sorted(findings, key=lambda finding: -finding.effect)

    def explain(broken: list[int]) -> str:
        told = " ".join(finding.text for finding in ranked[:_TOLD])
        more = f" There are {len(ranked) - _TOLD:,} more findings." * (len(ranked) > _TOLD)
        remedy = (
            "Nothing was changed. Correct the table, or waive accounts if it is right as it stands."
            if broken
            else "Check the figures, or waive accounts if this is known."
        )
        return f"{told}{more} {remedy}"

    passed = _with_blind_spot(
        f"No error was found: {', and '.join(facts)}.", find_blind_spot(diagnosis, accounts)
    )
    return Measurement(
        "accounts",
        [finding.subject for finding in ranked] or ["the table"],
        np.array([finding.effect for finding in ranked] or [0.0]),
        passed,
        explain,
        list(dict.fromkeys(code for finding in ranked for code in finding.sectors)),
        is_noted=bool(ranked),
    )


def before_balancing(
    gate: Measurement, are_all_located: bool, blind_spot: str | None
) -> Measurement:
    """Return the gate for a table that is to be balanced, which would spread what it lets through.

    Where located errors are all that is wrong, they stop the run however small they are.
    """
    return replace(
        gate,
        values=np.maximum(gate.values, 1.0 * are_all_located),
        observed=float(gate.values.max()),
        passed=_with_blind_spot(_NONE_STANDS_OUT, blind_spot),
        explain=lambda broken: f"{gate.explain(broken)} Balancing would spread such an error.",
    )


def find_blind_spot(diagnosis: Diagnosis, accounts: Accounts) -> str | None:
    """Return the key of what the table's sums could not have shown, if there is anything."""
    for identity in accounts.identities:
        if identity.may_be_formula and not identity.total.is_printed:
            return "diagonal"
    if sum(diagnosis.tested) == 1:
        return "within_columns" if diagnosis.tested[COLUMNS] else "within_rows"
    return None


def _with_blind_spot(sentence: str, blind_spot: str | None) -> str:
    return sentence if blind_spot is None else f"{sentence} {BLIND_SPOTS[blind_spot]}"
