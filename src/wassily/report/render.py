"""Render a stored run as one self-contained page."""

from collections import Counter

from wassily.gates.catalogue import GATES
from wassily.report.rendering import rendered
from wassily.store.stored import StoredRun

_SECTIONS = {
    "revisions": "revisions",
    "multipliers": "multipliers",
    "regions": "regions",
    "impacts": "effects",
    "transitions": "stationary_distribution",
    "aggregation": "blocks",
    "dynamic": "dynamic_path",
    "model": "stability_tests",
    "modes": "modes",
    "gates": "gates",
    "table": "gates",
    "norms": "norms",
    "provenance": "gates",
}
"""Each section's template, in order, and the result that it needs."""


def render_report(run: StoredRun, root: str = "") -> bytes:
    """Return the page. `root` leads from where it will be to the run folder."""
    gates = run.result("gates").to_dict("records")
    for gate in gates:
        known = max((name for name in GATES if gate["gate"].endswith(name)), key=len, default=None)
        gate["question"] = GATES[known].question if known else gate["gate"]
        gate["scope"] = gate["gate"].removesuffix(known or "").replace("_", " ").strip()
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
        counts=Counter(gate["status"] for gate in gates),
        labels=labels,
        sector=sector,
    )
