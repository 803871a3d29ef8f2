"""Locate a table's errors by its sums, or by its previous edition, and weigh them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wassily.analysis.arrays import DENSE_UP_TO, Array
from wassily.analysis.certificate import solve_left
from wassily.analysis.locating.accounts import GIVEN_DEMAND, Accounts
from wassily.analysis.locating.editions import PreviousEdition, slips_since
from wassily.analysis.locating.effects import (
    Multipliers,
    multiplier_updater,
    rederive_multipliers,
    weigh_edit,
)
from wassily.analysis.locating.roughness import beyond_roughness
from wassily.analysis.locating.search import diagnose
from wassily.analysis.solver import Leontief
from wassily.analysis.viability import Viability
from wassily.gates.accounts import accounts_gate, before_balancing, find_blind_spot
from wassily.gates.catalogue import Gate
from wassily.gates.findings import describe_discrepancy, describe_edit, describe_imbalance
from wassily.gates.measurement import Measurement, Skipped
from wassily.gates.suspects import suspects_of
from wassily.job.schema import Job
from wassily.stages.findings import Findings
from wassily.stages.static.revisions import last_edition
from wassily.store.files import json_bytes
from wassily.store.history import History
from wassily.store.runs import SUSPECTS
from wassily.tables.table import Table


def locate(
    job: Job,
    table: Table,
    viability: Viability,
    catalogue: Mapping[str, Gate],
    radius: float | None = None,
    leontief: Leontief | None = None,
    history: History | None = None,
    previous_edition: Table | None = None,
) -> Findings:
    """Return the measurement for `accounts`, and each suspect cell among its neighbours."""
    if radius is None:
        reason = "It cannot run until every cell holds a number."
        return Findings(measurements=[Skipped("accounts", reason)])
    accounts = _accounts(job, table)
    name, before = _before(table, accounts, history, previous_edition)
    diagnosis = diagnose(accounts, None if before is None else before.line)
    is_otherwise_sound = not (diagnosis.imbalances or diagnosis.discrepancies)
    if job.balance is not None:
        diagnosis = beyond_roughness(diagnosis, accounts)
    edits = diagnosis.edits
    with np.errstate(all="ignore"):
        if before is not None and not (all(diagnosis.tested) or edits):
            edits = slips_since(before, diagnosis.tested)
        multipliers, codes = _multipliers(table, accounts, viability, leontief)
        ranked = sorted(
            (weigh_edit(e, accounts, multipliers) for e in edits), key=lambda e: -e[1].size
        )
    limit = catalogue["accounts"].threshold or 0.0
    # Editions differ in many small ways, so only a change that matters is worth a word.
    ranked = [(edit, effect) for edit, effect in ranked if edit.is_from_sums or effect.size > limit]
    findings = [
        *(describe_edit(edit, effect, accounts, codes, name) for edit, effect in ranked),
        *(describe_imbalance(one, accounts) for one in diagnosis.imbalances),
        *(describe_discrepancy(one, accounts) for one in diagnosis.discrepancies),
    ]
    gate = accounts_gate(findings, diagnosis, accounts, name)
    blind_spot = find_blind_spot(diagnosis, accounts)
    if job.balance is not None and isinstance(gate, Measurement):
        gate = before_balancing(gate, is_otherwise_sound and bool(diagnosis.edits), blind_spot)
    return Findings(
        figures={"previous_run": name} if name else {},
        measurements=[gate],
        given={"blind_spot": blind_spot},
        files={SUSPECTS: json_bytes(suspects_of([edit for edit, _ in ranked], accounts))}
        if ranked
        else {},
    )


def _accounts(job: Job, table: Table) -> Accounts:
    assert table.accounts is not None
    accounts = replace(table.accounts, shares_count=table.flows == "total" or bool(job.valuation))
    if job.balance is not None:
        accounts = replace(accounts, identities=[*accounts.identities, *accounts.rough_totals])
    if job.dynamic is None:
        return accounts
    # A plan's demand leaves out the investment that the plan explains.
    kept = [one for one in accounts.identities if GIVEN_DEMAND not in (o.name for o in one.parts)]
    return replace(accounts, identities=kept)


def _before(
    table: Table, accounts: Accounts, history: History | None, edition: Table | None
) -> tuple[str, PreviousEdition | None]:
    """Return the previous edition, with its name. A derived table's cells are not the user's."""
    if accounts.derive is not None or len(table.codes) > DENSE_UP_TO:
        return "", None
    with suppress(OSError, ValueError, KeyError):  # `revisions` says why it cannot be read
        if (found := last_edition(history, edition)) is not None and len(
            found[1].codes
        ) <= DENSE_UP_TO:
            places = pd.Index(list(found[1].codes)).get_indexer(table.index)
            before = PreviousEdition(accounts.blocks[0], found[1], places)
            if np.isfinite(before.coefficients).any():
                return found[0], before
    return "", None


def _multipliers(
    table: Table, accounts: Accounts, viability: Viability, leontief: Leontief | None
) -> tuple[Multipliers, list[str]]:
    """Return what gives the multipliers after an edit, and the codes that they are for."""
    if accounts.derive is not None:
        return partial(rederive_multipliers, accounts), list(accounts.codes[accounts.derived_axis])
    if not viability.viable:
        return lambda _: np.array([np.nan]), []
    multipliers = np.asarray(viability.multipliers)

    def times_inverse(weights: Array) -> Array:
        return solve_left(table.matrix, weights) if leontief is None else weights @ leontief

    return multiplier_updater(accounts.blocks[0], multipliers, times_inverse), list(table.codes)
