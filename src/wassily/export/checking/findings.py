"""What a check of a package is given, what the package says of itself, and what is found."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, BaseModel, Field, field_validator

from wassily.errors import InputError
from wassily.export.package import PACKAGE_FORMAT
from wassily.job.signers import Signer
from wassily.store import ledger


@dataclass(frozen=True)
class Trust:
    """What the user holds, apart from the package, to check it against."""

    signers: list[Signer] | None = None
    approvers: list[Signer] | None = None
    revoked: bytes | None = None
    out: Path | None = None
    """The folder of the runs and their ledger."""
    needs_run: bool = False
    """Whether the user named that folder or a head, so that the run must be there."""
    head: str | None = None


@dataclass
class PackageCheck:
    """What was checked, what was wrong, and what could not be confirmed."""

    name: str
    package: Path
    problems: list[str] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    key: str | None = None
    signer: str | None = None
    head: str | None = None
    """The ledger's head that was signed."""
    run_dir: Path | None = None
    approvers: list[str] = field(default_factory=list)
    state: str | None = None
    """Where its run stands in the ledger."""
    superseded_by: str | None = None


class ListedApproval(BaseModel):
    """An approval, as release.json lists it."""

    approver: str
    key: str
    file: str = Field(pattern=r"^approvals/[0-9]+\.sig$")


class Record(BaseModel):
    """What a package's release.json, or a notice's withdrawal.json, says of its origin."""

    run: str = Field(pattern=f"^{ledger.RUN_ID.pattern}$")
    manifest_sha256: str
    ledger_head: str | None = None
    software_sha256: str | None = None
    revises: str | None = None
    edition: int | None = None
    """None for a package that was only exported."""
    published: AwareDatetime | None = None
    replaces: str | None = None
    approvals_needed: int = 0
    approvals: list[ListedApproval] = []
    withdrawn: AwareDatetime | None = None
    reason: str = ""

    @field_validator("run")
    @classmethod
    def _has_a_date(cls, run_id: str) -> str:
        ledger.start_of(run_id)
        return run_id

    @property
    def time(self) -> datetime:
        """When it says it was made. Of an export, only the start of its run is known."""
        started = ledger.start_of(self.run)
        return max(started, self.withdrawn or self.published or started)


def read_record(path: Path) -> Record | None:
    """Return a package's record, or None if it cannot be understood."""
    try:
        fields: dict[str, Any] = dict(json.loads(path.read_bytes()))
        if fields["format_version"] <= PACKAGE_FORMAT:
            return Record.model_validate(fields)
    except (KeyError, TypeError, ValueError, RecursionError):
        return None
    raise InputError(f"{path.parent} is of a newer format than this one reads. Upgrade wassily.")
