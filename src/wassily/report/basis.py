"""Say which of a run's results lead its report."""

from dataclasses import dataclass

from wassily.store.runs import Run


@dataclass(frozen=True)
class Basis:
    """What the leading results are."""

    prefix: str
    """That of their names."""
    is_total: bool
    """Whether they count imported inputs as if they were made at home."""
    is_estimate: bool


def basis_of(run: Run) -> Basis:
    """Return the basis: a total table's domestic results, if it has any."""
    figures, has_domestic = run.manifest["figures"], "domestic_multipliers" in run.results
    is_estimate = figures.get("domestic_split") == "estimate" or is_estimated(run)
    is_total = figures.get("flows") == "total" and not has_domestic
    return Basis("domestic_" * has_domestic, is_total, is_estimate)


def is_estimated(run: Run) -> bool:
    """Say whether the table itself, and so every result, is an estimate."""
    figures = run.manifest["figures"]
    return bool(figures.get("valuation_is_estimate") or figures.get("balance_moved"))
