"""Put numbers through Great Expectations suites."""

import logging
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from wassily.privacy import switch_off_telemetry

# Contexts share state between threads, and then return one another's results.
_LOCK = threading.Lock()


@dataclass(frozen=True)
class Check:
    """One gate's values, and the limit that they are held to."""

    name: str
    question: str
    values: Sequence[float]
    rows: int
    """How many values there should be."""
    limit: float
    is_strict: bool
    is_critical: bool


@dataclass(frozen=True)
class Validation:
    """What Great Expectations made of a check."""

    is_evaluated: bool
    """Whether every value was there and was a number, and no expectation raised."""
    is_within_limit: bool
    broken: Sequence[int]
    """The positions of the values that are beyond the limit."""
    evidence: Mapping[str, Any]


@cache
def great_expectations() -> Any:
    """Import the library, which takes seconds, with its telemetry off."""
    switch_off_telemetry()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import great_expectations as gx

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    return gx


def validate(checks: Sequence[Check]) -> list[Validation]:
    """Return one validation for each check."""
    with _LOCK:
        asset = (
            _new_context().data_sources.add_pandas("wassily").add_dataframe_asset("measurements")
        )
        batches = asset.add_batch_definition_whole_dataframe("gate")
        return [_validated(check, batches) for check in checks]


def _new_context() -> Any:
    """Return a context in memory, which draws no progress bars and makes no folder for docs."""
    gx = great_expectations()
    settings = gx.data_context.types.base
    config = settings.DataContextConfig(
        store_backend_defaults=settings.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=settings.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    return gx.get_context(project_config=config, mode="ephemeral")


def _suite(check: Check) -> Any:
    gx = great_expectations()
    # A range check passes NaN and an empty column, so two more expectations guard it.
    return gx.ExpectationSuite(
        name=check.name,
        notes=check.question,
        expectations=[
            gx.expectations.ExpectColumnValuesToBeBetween(
                column="observed",
                max_value=check.limit,
                strict_max=check.is_strict,
                severity="critical" if check.is_critical else "warning",
                meta={"role": "limit"},
            ),
            gx.expectations.ExpectColumnValuesToNotBeNull(
                column="observed", severity="critical", meta={"role": "measured"}
            ),
            gx.expectations.ExpectTableRowCountToEqual(
                value=max(1, check.rows), severity="critical", meta={"role": "complete"}
            ),
        ],
    )


def _validated(check: Check, batches: Any) -> Validation:
    import pandas as pd  # not above, so that the command line can start this work before its own

    suite = _suite(check)
    batch = batches.get_batch({"dataframe": pd.DataFrame({"observed": check.values}, dtype=float)})
    validation = batch.validate(suite, result_format="COMPLETE")
    evidence = {"suite": suite.to_json_dict(), "validation": validation.to_json_dict()}
    # Results come back in another order, so they are matched by their role.
    by_role = {result.expectation_config.meta["role"]: result for result in validation.results}
    has_run = len(by_role) == 3 and not any(map(_raised, by_role.values()))
    if not (has_run and by_role["measured"].success and by_role["complete"].success):
        return Validation(False, False, (), evidence)
    limit = by_role["limit"]
    return Validation(True, bool(limit.success), limit.result["unexpected_index_list"], evidence)


def _raised(result: Any) -> bool:
    """Say whether an expectation raised. The flag is at the top, or under each failed metric."""
    info = result.exception_info or {}
    return bool(info["raised_exception"]) if "raised_exception" in info else bool(info)
