"""The section on the certificate and the matrix norms."""

from wassily.report.blocks import Block, Paragraph, Section
from wassily.report.digits import decimals
from wassily.report.tables import Column, table
from wassily.report.view import View

_NORM_NAMES = {
    "column_sum": "Largest column sum",
    "row_sum": "Largest row sum",
    "maximum_element": "Largest cell, times the number of rows",
    "element_sum": "Sum of all cells",
    "euclidean": "Euclidean",
    "spectral": "Spectral",
    "block_column_sum": "Block norm, over the two halves of the table",
    "column_sum_rescaled": "Largest column sum, in the units of the certificate",
}


def section(view: View) -> Section:
    """Return the proofs."""
    norms = view.result("norms")
    detail: list[Block] = []
    if view.has("certificate"):
        certificate = (
            f"The run stores a certificate: one positive weight for each {view.noun}, such that "
            f"every {view.noun}'s weighted inputs are less than its own weight. Anyone can check "
            "it with one multiplication, and it proves the condition of Hawkins and Simon (1949)."
        )
        detail.append(Paragraph(certificate))
    detail += [
        Paragraph(
            "A matrix norm is a measure of the size of the coefficients. Any norm below 1 proves "
            "that the rounds of production die out, while a norm above 1 proves nothing (Conlisk, "
            "“Quick Stability Checks and Matrix Norms”)."
        ),
        table(
            "Matrix norms of the coefficients",
            norms.assign(norm=norms["norm"].map(_norm_in_words)),
            Column("Norm", "norm"),
            Column("Proves stability", "proves_stability"),
            Column("Value", "value", decimals(6)),
        ),
        *view.data_links("certificate", "norms"),
    ]
    return Section("Why the verdict can be trusted", detail=detail)


def _norm_in_words(norm: str) -> str:
    for setting in ("units", "basis"):
        prefix = f"own_{setting}_"
        if norm.startswith(prefix):
            return f"{_norm_in_words(norm.removeprefix(prefix))}, in the job's {setting}"
    return _NORM_NAMES.get(norm, norm.replace("holder_", "Hölder, with p = "))
