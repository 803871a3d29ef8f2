"""Put numbers through Great Expectations suites."""

import logging
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from wassily.privacy import switch_off_telemetry
from wassily.recall import Memory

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
    subjects: Sequence[str] = ()
    """What each value is of, by which the evidence names it."""
    is_noted: bool = False
    """Whether the values are findings, of which even one within the limit is a warning."""


@dataclass(frozen=True)
class Validation:
    """What Great Expectations made of a check."""

    is_evaluated: bool
    """Whether every value was there and was a number, and no expectation raised."""
    is_within_limit: bool
    broken: Sequence[int]
    """The positions of the values that are beyond the limit."""
    evidence: Mapping[str, Any]
    is_clear: bool = True
    """Whether there is no finding to warn of."""


_VALUES_PER_SUITE = 1000  # its evidence takes about as much memory as so many values
_RECENT_VALIDATIONS = Memory[Validation](500 * _VALUES_PER_SUITE)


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
        batches = cache(partial(_batch_definition, "measurements"))

        def recall_or_validate(check: Check) -> Validation:
            size = _VALUES_PER_SUITE + len(check.values)
            return _RECENT_VALIDATIONS.recall(
                lambda: repr(check), lambda: _validate_check(check, batches()), size
            )

        return list(map(recall_or_validate, checks))


def validate_saved(
    name: str,
    expectations: Sequence[Mapping[str, Any]],
    parameters: Mapping[str, Any],
    frame: Any,
    naming: Sequence[str],
) -> dict[str, Any]:
    """Return a user's suite and its validation. Raises ValueError if the suite cannot be built."""
    gx = great_expectations()
    configuration = gx.expectations.expectation_configuration.ExpectationConfiguration
    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        batch = _batch_definition("results").get_batch({"dataframe": frame})
        try:
            # A suite drops an expectation that it cannot build, so each is built first.
            built = [configuration(**{**e, "id": None}).to_domain_obj() for e in expectations]
            suite = gx.ExpectationSuite(name=name, expectations=built)
            validation = batch.validate(
                suite, result_format=_result_format(naming), expectation_parameters=dict(parameters)
            )
        except Exception as error:  # the library raises errors of many kinds for a bad suite
            raise ValueError(f"{str(error).rstrip('.')}.") from error
    return {"suite": suite.to_json_dict(), "validation": validation.to_json_dict()}


def _batch_definition(name: str) -> Any:
    asset = _new_context().data_sources.add_pandas("wassily").add_dataframe_asset(name)
    return asset.add_batch_definition_whole_dataframe("gate")


def _result_format(columns: Sequence[str]) -> dict[str, Any]:
    """Return the result format that lists every unexpected row by these columns."""
    named = {"unexpected_index_column_names": list(columns)} if columns else {}
    return {"result_format": "COMPLETE", "return_unexpected_index_query": False, **named}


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


def _suite(check: Check, lists_breaches: bool) -> Any:
    gx = great_expectations()
    if lists_breaches:
        within_limit = gx.expectations.ExpectColumnValuesToBeBetween
    else:
        within_limit = gx.expectations.ExpectColumnMaxToBeBetween
    # A range check passes over NaN, so two more expectations guard it.
    expectations = [
        within_limit(
            column="observed",
            max_value=check.limit,
            strict_max=check.is_strict,
            severity="critical" if check.is_critical else "warning",
            meta={"role": "limit"},
        ),
        gx.expectations.ExpectColumnProportionOfNonNullValuesToBeBetween(
            column="observed", min_value=1, severity="critical", meta={"role": "measured"}
        ),
        gx.expectations.ExpectTableRowCountToEqual(
            value=max(1, check.rows), severity="critical", meta={"role": "complete"}
        ),
    ]
    if check.is_noted:
        no_findings = gx.expectations.ExpectTableRowCountToEqual(
            value=0, severity="warning", meta={"role": "no findings"}
        )
        expectations.append(no_findings)
    return gx.ExpectationSuite(name=check.name, notes=check.question, expectations=expectations)


def _validate_check(check: Check, batches: Any) -> Validation:
    """Hold the largest value to the limit. If it fails, hold each value, to name the breaches.

    Testing each value takes Great Expectations twice as long, and most gates pass.
    """
    validation = _run_suite(check, batches, lists_breaches=False)
    if validation.is_within_limit:
        return validation
    return _run_suite(check, batches, lists_breaches=True)


def _run_suite(check: Check, batches: Any, lists_breaches: bool) -> Validation:
    import pandas as pd  # not above, so that the command line can start this work before its own

    suite = _suite(check, lists_breaches)
    frame = pd.DataFrame(
        {
            "observed": pd.Series(check.values, dtype=float),
            "position": range(len(check.values)),
        }
    )
    frame["subject"] = pd.Series(check.subjects, dtype=object)
    validation = batches.get_batch({"dataframe": frame}).validate(
        suite, result_format=_result_format(["subject", "position"])
    )
    evidence = {"suite": suite.to_json_dict(), "validation": validation.to_json_dict()}
    # Results come back in another order, so they are matched by their role.
    by_role = {result.expectation_config.meta["role"]: result for result in validation.results}
    has_run = len(by_role) == len(suite.expectations) and not any(
        map(_has_raised, by_role.values())
    )
    if not (has_run and by_role["measured"].success and by_role["complete"].success):
        return Validation(False, False, (), evidence)
    limit = by_role["limit"]
    broken = []
    if lists_breaches:
        broken = [int(row["position"]) for row in limit.result["unexpected_index_list"]]
    is_clear = not check.is_noted or bool(by_role["no findings"].success)
    return Validation(True, bool(limit.success), broken, evidence, is_clear)


def _has_raised(result: Any) -> bool:
    """Say whether an expectation raised. The flag is at the top, or under each failed metric."""
    info = result.exception_info or {}
    return bool(info["raised_exception"]) if "raised_exception" in info else bool(info)
