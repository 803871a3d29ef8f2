"""Locate a table's errors by its sums, or by its previous edition, and weigh them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wassily.analysis.arrays import DENSE_UP_TO, Array
from wassily.analysis.certificate import solve_left
from wassily.analysis.locating.accounts import GIVEN_DEMAND, Accounts
from wassily.analysis.locating.editions import PreviousEdition, slips_since
from wassily.analysis.locating.edits import Edit
from wassily.analysis.locating.effects import (
    Effect,
    Multipliers,
    multiplier_updater,
    rederive_multipliers,
    weigh_edit,
)
from wassily.analysis.locating.roughness import beyond_roughness
from wassily.analysis.locating.search import diagnose
from wassily.gates import physical
from wassily.gates.accounts import accounts_gate, before_balancing, find_blind_spot
from wassily.gates.catalogue import Gate
from wassily.gates.findings import describe_discrepancy, describe_edit, describe_imbalance
from wassily.gates.measurement import Measurement, Skipped
from wassily.gates.suspects import suspects_of
from wassily.job.schema import Job
from wassily.readers.inputs import Inputs
from wassily.stages.economy import Economy, economy_of
from wassily.stages.findings import Findings
from wassily.stages.stage import is_economy, stage
from wassily.stages.static.screen import NEEDS_NUMBERS
from wassily.store.files import json_bytes
from wassily.store.runs import SUSPECTS
from wassily.tables.editions import EarlierEdition
from wassily.tables.table import Table


@stage(
    "examine",
    doing="looking for errors",
    applies=lambda inputs: inputs.job.balance is not None,
    needs=["inputs", "catalogue"],
    gives=["blind_spot"],
)
def examine(inputs: Inputs, catalogue: Mapping[str, Gate]) -> Findings:
    """Look for errors in a table as it is printed, since balancing would hide them."""
    table = inputs.table
    economy = economy_of(table)
    figures = {"sectors": len(table.codes), "spectral_radius": None, "flows": table.flows}
    findings = Findings(figures=figures, measurements=[economy.missing_cells])
    if not economy.has_all_numbers:
        return findings
    return findings + _find_errors(inputs.job, economy, catalogue, inputs.earlier)


@stage(
    "locate",
    doing="looking for errors",
    applies=lambda inputs: is_economy(inputs) and inputs.job.balance is None,
    needs=["job", "screened", "catalogue"],
    may_use=["economy", "earlier"],
    gives=["blind_spot"],
    judged_with_next=True,
)
def locate(
    job: Job,
    screened: Economy,
    catalogue: Mapping[str, Gate],
    economy: Economy | None,
    earlier: EarlierEdition | None,
) -> Findings:
    """Look for errors in a table that is released as it is printed."""
    if not screened.has_all_numbers:
        return Findings(measurements=[Skipped("accounts", NEEDS_NUMBERS)])
    if screened.table.is_physical:
        return _test_rows(job, screened.table)
    return _find_errors(job, economy or screened, catalogue, earlier)


def _test_rows(job: Job, table: Table) -> Findings:
    """Return the measurement for `accounts` of a physical table, which has only its rows' sums."""
    measurement = physical.accounts(table, _accounts_to_test(job, table).identities)
    blind_spot = "within_rows" if isinstance(measurement, Measurement) else None
    return Findings(measurements=[measurement], given={"blind_spot": blind_spot})


def _find_errors(
    job: Job, economy: Economy, catalogue: Mapping[str, Gate], earlier: EarlierEdition | None
) -> Findings:
    """Return the measurement for `accounts`, and each suspect cell among its neighbours."""
    accounts = _accounts_to_test(job, economy.table)
    previous = _align_earlier_edition(economy.table, accounts, earlier)
    previous_name = "" if earlier is None or previous is None else earlier.name
    diagnosis = diagnose(accounts, None if previous is None else previous.line)
    is_otherwise_sound = not (diagnosis.imbalances or diagnosis.discrepancies)
    if job.balance is not None:
        diagnosis = beyond_roughness(diagnosis, accounts)

    with np.errstate(all="ignore"):
        edits: Sequence[Edit] = diagnosis.edits
        if previous is not None and not edits and not all(diagnosis.tested):
            edits = slips_since(previous, diagnosis.tested)
        multipliers, codes = _multipliers_after_edits(economy, accounts)
        weighed = [weigh_edit(edit, accounts, multipliers) for edit in edits]
    suspects = _worth_telling(weighed, catalogue["accounts"].threshold or 0.0)

    errors = [
        *(describe_edit(edit, effect, accounts, codes, previous_name) for edit, effect in suspects),
        *(describe_imbalance(imbalance, accounts) for imbalance in diagnosis.imbalances),
        *(describe_discrepancy(discrepancy, accounts) for discrepancy in diagnosis.discrepancies),
    ]
    measurement = accounts_gate(errors, diagnosis, accounts, previous_name)
    blind_spot = find_blind_spot(diagnosis, accounts, previous_name)
    if job.balance is not None and isinstance(measurement, Measurement):
        are_all_located = is_otherwise_sound and bool(diagnosis.edits)
        measurement = before_balancing(measurement, are_all_located, blind_spot)

    findings = Findings(measurements=[measurement], given={"blind_spot": blind_spot})
    if previous_name:
        findings += Findings(figures={"previous_run": previous_name})
    if suspects:
        extracts = suspects_of([edit for edit, _ in suspects], accounts)
        findings += Findings(files={SUSPECTS: json_bytes(extracts)})
    return findings


def _worth_telling(weighed: list[tuple[Edit, Effect]], limit: float) -> list[tuple[Edit, Effect]]:
    """Return the edits that the sums show, and others that matter; the largest effect first.

    Editions differ in many small ways, so a change between them counts only beyond the limit.
    """
    ranked = sorted(weighed, key=lambda edit_and_effect: -edit_and_effect[1].size)
    return [(edit, effect) for edit, effect in ranked if edit.is_from_sums or effect.size > limit]


def _accounts_to_test(job: Job, table: Table) -> Accounts:
    assert table.accounts is not None
    accounts = replace(table.accounts, shares_count=table.flows == "total" or bool(job.valuation))
    if job.balance is not None:
        accounts = replace(accounts, identities=[*accounts.identities, *accounts.rough_totals])
    if job.dynamic is None:
        return accounts
    # A plan's demand leaves out the investment that the plan explains.
    without_given_demand = [
        identity
        for identity in accounts.identities
        if all(part.name != GIVEN_DEMAND for part in identity.parts)
    ]
    return replace(accounts, identities=without_given_demand)


def _align_earlier_edition(
    table: Table, accounts: Accounts, earlier: EarlierEdition | None
) -> PreviousEdition | None:
    """Return the earlier edition in the table's order, if its cells can be compared."""
    if earlier is None or earlier.edition is None:  # `revisions` says why it cannot be had
        return None
    if accounts.derive is not None:  # a derived table's cells are not the user's
        return None
    if max(len(table.codes), len(earlier.edition.codes)) > DENSE_UP_TO:
        return None
    places = pd.Index(list(earlier.edition.codes)).get_indexer(table.index)
    previous = PreviousEdition(accounts.blocks[0], earlier.edition, places)
    try:
        shares_a_cell = np.isfinite(previous.coefficients).any()
    except (OSError, ValueError, KeyError):  # its stored matrix is damaged
        return None
    return previous if shares_a_cell else None


def _multipliers_after_edits(economy: Economy, accounts: Accounts) -> tuple[Multipliers, list[str]]:
    """Return what gives the multipliers after an edit, and the codes that they are for."""
    if accounts.derive is not None:
        return partial(rederive_multipliers, accounts), list(accounts.codes[accounts.derived_axis])
    if not economy.is_viable:
        return lambda _: np.array([np.nan]), []

    def times_inverse(weights: Array) -> Array:
        if economy.solver is None:
            return solve_left(economy.table.matrix, weights)
        return weights @ economy.solver

    updater = multiplier_updater(accounts.blocks[0], economy.multipliers, times_inverse)
    return updater, list(economy.table.codes)
