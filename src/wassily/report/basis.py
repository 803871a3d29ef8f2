"""Say which of a run's results lead its report."""

from dataclasses import dataclass

from wassily.store.runs import Run


@dataclass(frozen=True)
class Basis:
    """What the leading results are."""

    prefix: str
    """What their names begin with: "domestic_", or nothing."""
    is_total: bool
    """Whether they count imported inputs as if they were made at home."""
    is_estimate: bool

    @property
    def is_domestic(self) -> bool:
        """Whether they are those of the domestic part of a total table."""
        return bool(self.prefix)

    def qualify(self, title: str) -> str:
        """Return a title that says so if its results count imports or are estimates."""
        if self.is_total:
            return f"{title}, of total flows"
        if self.is_estimate:
            return f"{title}, estimated"
        return title


def basis_of(run: Run) -> Basis:
    """Return the basis: a total table's domestic results, if it has any."""
    figures = run.manifest["figures"]
    has_domestic = "domestic_multipliers" in run.results
    return Basis(
        prefix="domestic_" if has_domestic else "",
        is_total=figures.get("flows") == "total" and not has_domestic,
        is_estimate=figures.get("domestic_split") == "estimate" or is_estimated(run),
    )


def is_estimated(run: Run) -> bool:
    """Say whether the table itself, and so every result, is an estimate."""
    figures = run.manifest["figures"]
    return bool(figures.get("valuation_is_estimate") or figures.get("balance_moved"))
