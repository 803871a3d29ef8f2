"""What a run keeps beside its results: all that its report and its export need to know."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wassily.analysis.arrays import ratio
from wassily.analysis.suppliers import main_suppliers
from wassily.analysis.thumbnail import heat_map_data
from wassily.job.publishing import Release
from wassily.job.schema import Derivation
from wassily.pipeline.outcome import gate_rows
from wassily.pipeline.runner import RunState
from wassily.readers.supply_use.derived import scrap_rows
from wassily.rules import CURRENT_RULES
from wassily.store.files import json_bytes
from wassily.store.frames import GATES_SCHEMA
from wassily.store.runs import ACCOUNTS, MARGINS, PICTURE, READING, SUPPLIERS, SUSPECTS, HeldRun
from wassily.tables.margins import Line, Margin
from wassily.tables.national_accounts import national_accounts
from wassily.tables.table import Table


def gates_table(run: RunState) -> pa.Table:
    """Return the result `gates`."""
    return pa.Table.from_pylist(gate_rows(run.gates), GATES_SCHEMA)


def released_frames(run: RunState) -> dict[str, pd.DataFrame]:
    """Return the other results. A blocked run has none."""
    return {} if run.is_blocked else dict(run.findings.frames)


def held_run(run: RunState) -> HeldRun:
    """Return a finished run as its folder would give it."""
    result = run.result()
    manifest = {
        "rules": CURRENT_RULES,
        "name": result.name,
        "status": result.status,
        "figures": result.figures,
    }
    frames = {"gates": gates_table(run).to_pandas(), **released_frames(run)}
    return HeldRun(manifest, frames, documents(run))


def documents(run: RunState) -> dict[str, bytes]:
    """Return every file that is no result and no evidence, by its path in the run folder."""
    files = {READING: json_bytes(_reading(run), None)}
    picture = run.inputs.table.origin.picture
    if picture is not None:
        files[PICTURE] = json_bytes(asdict(picture), None)
    for name, content in run.findings.files.items():
        if name == SUSPECTS or not run.is_blocked:
            files[name] = content
    economy = run.findings.given.get("economy")
    if economy is not None and not run.is_blocked:
        leading = run.findings.given.get("domestic", economy).table  # the one that the report shows
        if not leading.is_physical:  # suppliers in unlike units cannot be ranked
            files[SUPPLIERS] = json_bytes(main_suppliers(leading.matrix, leading.output), None)
        is_as_read = run.inputs.job.balance is None
        margins = _margins(economy.table, is_as_read)
        if run.inputs.world is not None:
            margins["buyers"] = dict(run.inputs.world.buyers)
        files[MARGINS] = json_bytes(margins, None)
        if run.inputs.job.in_series is not None:
            files[ACCOUNTS] = json_bytes(_for_series(run, economy.table), None)
    return files


def _reading(run: RunState) -> dict[str, Any]:
    table = run.inputs.table
    release = run.inputs.job.release or Release()
    return {
        "source": table.origin.name,
        "kind": table.kind,
        "heading": asdict(table.origin.heading),
        "release": release.model_dump(exclude_defaults=True, exclude={"catalogue", "approvers"}),
        "has_confidential_cells": bool(run.inputs.confidential),
        "notes": [asdict(note) for note in table.origin.notes],
        "choices": table.choices,
        "codes": table.codes,
        "labels": table.labels,
        "heat_map": None if table.is_physical else heat_map_data(table.matrix),
        "blind_spot": run.findings.given.get("blind_spot"),
    }


def _margins(table: Table, is_as_read: bool) -> dict[str, object]:
    """Return what no result holds of the table that was solved."""

    def describe(margin: Margin, name: str) -> dict[str, object]:
        return {
            "name": name,
            "label": table.margins.label_of(name),
            "role": _input_role(margin.line(name)),
            "values": margin.figures[name].to_numpy(),
            "final_uses": table.origin.corner.get(name, {}) if is_as_read else {},
        }

    inputs = table.margins.primary_inputs
    totals = table.margins.input_totals
    # The taxes that valuation takes out stand among the totals, where there are no other inputs.
    lone_taxes = [] if inputs.names else totals.names_with_role("taxes")[-1:]
    idle = [
        (i, j, column[i])
        for j, column in table.idle_inputs.items()
        for i in np.flatnonzero(column).tolist()
    ]
    return {
        "primary_inputs": [describe(inputs, name) for name in inputs.names],
        "lone_taxes": [describe(totals, name) for name in lone_taxes],
        "final_uses": table.margins.final_demand.roles,
        "idle_flows": idle,
        "measures": _details_of_measures(table),
        "use_totals": [asdict(line) for line in table.margins.use_totals],
    }


def _details_of_measures(table: Table) -> dict[str, dict[str, object]]:
    """Return what a later question needs of a measure: its other names, and a total's parts."""
    margins = table.margins
    names = [*margins.primary_inputs.names, *margins.input_totals.names, *margins.satellites.names]
    keys = ("printed_name", "shared_name", "former_name", "parts")
    details = {}
    for line in map(margins.measure_line, names):
        if given := {key: getattr(line, key) for key in keys if getattr(line, key)}:
            details[line.name] = given
    return details


def _for_series(run: RunState, table: Table) -> dict[str, object]:
    """Return what a series needs of one of its tables, beyond the results."""
    job = run.inputs.job
    pair = run.findings.given.get("supply_use", run.inputs.supply_use)
    corner = run.inputs.table.origin.corner  # no sum holds it, so balancing leaves it as it is
    if job.is_update:  # both are of an earlier year
        pair = None
        corner = {}
    accounts = None
    if table.output is not None:
        accounts = national_accounts(table, pair, corner)
    rounding = np.full(len(table.codes), table.precision.absolute)
    if table.kind == "flows":
        rounding = ratio(rounding, np.abs(table.scale), 0)
    return {
        "accounts": None if accounts is None else accounts.as_document(),
        "scrap": () if pair is None else scrap_rows(pair, job.derive or Derivation()),
        "rounding_of_coefficients": rounding,
    }


def _input_role(line: Line) -> str:
    if line.is_value_added:
        return "value_added"
    return line.role if line.role in ("imports", "taxes") else ""
