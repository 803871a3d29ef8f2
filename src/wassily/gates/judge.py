"""Judge measurements with Great Expectations. A gate's status comes from its validation alone."""

import logging
import threading
import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from wassily.gates.catalogue import Gate
from wassily.gates.measurement import GateResult, Measurement, Skipped, Status, full_name
from wassily.job.schema import Waiver
from wassily.privacy import switch_off_telemetry

# Contexts share state between threads, and then return one another's results.
_LOCK = threading.Lock()
_LARGEST = 1e300  # stands for infinity, which JSON lacks


@cache
def great_expectations() -> Any:
    """Import the library, which takes seconds, with its telemetry off."""
    switch_off_telemetry()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import great_expectations as gx

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    return gx


def judge(
    measurements: Sequence[Measurement | Skipped],
    gates: Mapping[str, Gate],
    waivers: Sequence[Waiver] = (),
) -> list[GateResult]:
    """Return one result for each measurement."""
    with _LOCK:
        asset = (
            _new_context().data_sources.add_pandas("wassily").add_dataframe_asset("measurements")
        )
        batches = asset.add_batch_definition_whole_dataframe("gate")
        return [
            GateResult(full_name(item), "skipped", item.reason)
            if isinstance(item, Skipped)
            else _judged(item, gates[item.gate], batches, waivers)
            for item in measurements
        ]


def _new_context() -> Any:
    """Return a context that lives in memory, draws no progress bars and makes no folder for
    docs."""
    gx = great_expectations()
    settings = gx.data_context.types.base
    config = settings.DataContextConfig(
        store_backend_defaults=settings.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=settings.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    return gx.get_context(project_config=config, mode="ephemeral")


def _suite(name: str, gate: Gate, threshold: float, rows: int) -> Any:
    gx = great_expectations()
    severity = "critical" if gate.severity == "fail" else "warning"
    # A range check passes NaN and an empty column, so two more expectations guard it.
    return gx.ExpectationSuite(
        name=name,
        notes=gate.question,
        expectations=[
            gx.expectations.ExpectColumnValuesToBeBetween(
                column="observed",
                max_value=threshold,
                strict_max=gate.strict,
                severity=severity,
                meta={"role": "limit"},
            ),
            gx.expectations.ExpectColumnValuesToNotBeNull(
                column="observed", severity="critical", meta={"role": "measured"}
            ),
            gx.expectations.ExpectTableRowCountToEqual(
                value=max(1, rows), severity="critical", meta={"role": "complete"}
            ),
        ],
    )


def _judged(item: Measurement, gate: Gate, batches: Any, waivers: Sequence[Waiver]) -> GateResult:
    name = full_name(item)
    threshold = float((item.threshold or 0.0) if gate.threshold is None else gate.threshold)
    values = np.clip(np.asarray(item.values, dtype=float), -_LARGEST, _LARGEST)
    suite = _suite(name, gate, min(threshold, _LARGEST), len(item.subjects))
    batch = batches.get_batch({"dataframe": pd.DataFrame({"observed": values})})
    validation = batch.validate(suite, result_format="COMPLETE")
    # Results come back in another order, so they are matched by their role.
    by_role = {result.expectation_config.meta["role"]: result for result in validation.results}
    evaluated = len(by_role) == 3 and not any(map(_raised, by_role.values()))
    evidence = {"suite": suite.to_json_dict(), "validation": validation.to_json_dict()}
    if not (evaluated and by_role["measured"].success and by_role["complete"].success):
        message = (
            "The gate could not be evaluated, so it fails. Check the table for extreme values."
        )
        return GateResult(name, "fail", message, None, threshold, (), evidence)
    observed = float(np.max(item.values)) if item.observed is None else item.observed
    if by_role["limit"].success:
        return GateResult(name, "pass", item.passed, observed, threshold, (), evidence)
    broken = np.array(by_role["limit"].result["unexpected_index_list"], dtype=int)
    worst_first = broken[np.argsort(-values[broken], kind="stable")].tolist()
    message = item.explain(worst_first)
    status: Status = gate.severity
    waiver = next((waiver for waiver in waivers if waiver.gate == item.gate), None)
    if waiver is not None and not gate.fixed:
        status, message = "waived", f"Waived by {waiver.by}: {waiver.reason.rstrip('.')}. {message}"
    sectors = [item.subjects[i] for i in worst_first] if item.sectors is None else item.sectors
    return GateResult(name, status, message, observed, threshold, tuple(sectors), evidence)


def _raised(result: Any) -> bool:
    """Say whether an expectation raised. The flag is at the top, or under each failed metric."""
    info = result.exception_info or {}
    return bool(info["raised_exception"]) if "raised_exception" in info else bool(info)
