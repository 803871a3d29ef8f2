"""What the runs of a series and of its periods forbid one another."""

from contextlib import suppress
from pathlib import Path

from wassily.errors import InputError
from wassily.job.files import load_job
from wassily.store import ledger
from wassily.store.editions import Standing, withdrawal_beside
from wassily.store.runs import ACCOUNTS
from wassily.store.series import members_of, series_naming
from wassily.store.stored import StoredRun, open_run


def obstacles_in_series(run: StoredRun) -> list[str]:
    """Return why a series, or one of its periods by itself, may not reach the public."""
    out = run.folder.parent.parent
    reasons = withdrawn_periods(run)
    if not run.has(ACCOUNTS):  # it is no period of a series
        return reasons
    in_series = load_job(run.folder / "job.toml").in_series
    assert in_series is not None
    lead = f"The run is a period of the series {in_series.name}"
    naming = series_naming(out, f"{run.folder.parent.name}/{run.folder.name}")
    if run.reading["has_confidential_cells"] or _has_confidential_cells(out, in_series.name):
        reasons.append(
            f"{lead}, which has confidential cells. By itself, it could show a figure that another "
            "period hides. Export the series."
        )
    elif not naming or naming[-1].state in ("blocked", "withdrawn"):
        reasons.append(
            f"{lead}, whose last run with it has not passed, or was withdrawn. Run the series "
            "again, or run this table in a job of its own."
        )
    return reasons


def withdrawn_periods(run: StoredRun) -> list[str]:
    """Return a sentence on each run that a series names, and that has been withdrawn."""
    sentences = []
    for member in members_of(run):
        withdrawal = withdrawal_beside(run.folder.parent.parent / member.run)
        if withdrawal is not None:
            reason = withdrawal.rstrip(".")
            sentences.append(f"The run for {member.period} was {reason}. Run the series again.")
    return sentences


def _has_confidential_cells(out: Path, name: str) -> bool:
    """Say whether any run of a series, or of one of its periods, has had confidential cells."""
    for entry in ledger.entries(out):
        if entry["name"] == name or entry["name"].startswith(f"{name}-"):
            with suppress(InputError, OSError):
                run = open_run(out / entry["run"])
                is_of_series = run.is_series or run.has(ACCOUNTS)
                if is_of_series and run.reading["has_confidential_cells"]:
                    return True
    return False


def is_edition_of_series(out: Path, edition: Standing) -> bool:
    """Say whether a published run is a series. If its folder is gone, that cannot be told."""
    try:
        return open_run(out / edition.run).is_series
    except InputError:
        return False
