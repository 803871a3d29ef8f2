"""Render a stored run as one self-contained page."""

from collections import Counter
from typing import Any

from wassily.gates.catalogue import GATES, SUITE_QUESTION, plain_name
from wassily.report import aggregates, footprints, plans, preparation
from wassily.report.assumptions import assumptions, basis_of
from wassily.report.rendering import rendered
from wassily.report.verdict import verdict_of
from wassily.store.stored import SUSPECTS, StoredRun

_SECTIONS = {
    "revisions": "revisions",
    "balancing": "balance_changes",
    "multipliers": "multipliers",
    "assumptions": "multipliers",
    "imports": "domestic_multipliers",
    "footprints": "footprints",
    "regions": "regions",
    "impacts": "effects",
    "transitions": "stationary_distribution",
    "aggregation": "blocks",
    "dynamic": "dynamic_path",
    "model": "stability_tests",
    "modes": "modes",
    "valuation": "valuation_layers",
    "gates": "gates",
    "table": "gates",
    "norms": "norms",
    "provenance": "gates",
}
"""Each section's template, in order, and the result that it needs."""


def render_report(run: StoredRun, root: str = "") -> bytes:
    """Return the page. `root` leads from where it will be to the run folder."""
    gates: list[Any] = run.result("gates").to_dict("records")
    for gate in gates:
        plain = plain_name(gate["gate"])
        gate["question"] = GATES[plain].question if plain in GATES else SUITE_QUESTION
        if gate["gate"].endswith("closed_column_sum_norm") and "flows" in run.manifest["figures"]:
            gate["question"] = "Do households spend less than their income?"
        gate["scope"] = gate["gate"].removesuffix(plain).replace("_", " ").strip()
    noun = "model" if run.reading["kind"] == "model" else "table"
    labels = dict(zip(run.reading["codes"], run.reading["labels"], strict=True))

    def sector(code: str) -> str:
        label = labels.get(code, code)
        return code if label == code else f"{label} ({code})"

    return rendered(
        "report.html",
        root=root,
        run=run,
        sections=[name for name, needed in _SECTIONS.items() if needed in run.results],
        manifest=run.manifest,
        figures=run.manifest["figures"],
        reading=run.reading,
        gates=gates,
        noun=noun,
        verdict=verdict_of(gates, noun, run.manifest["figures"].get("skipped", {})),
        suspects=run.document(SUSPECTS)["suspects"] if (run.folder / SUSPECTS).is_file() else [],
        counts=Counter(gate["status"] for gate in gates),
        basis=basis_of(run),
        assumptions=assumptions,
        preparation=preparation,
        plans=plans,
        footprints=footprints,
        aggregates=aggregates,
        labels=labels,
        sector=sector,
    )
