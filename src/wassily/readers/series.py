"""Check that a table can stand for its period in a series."""

from dataclasses import replace

from wassily.analysis.locating.accounts import COLUMNS
from wassily.errors import InputError
from wassily.job.schema import Job
from wassily.periods import contradicts, year_in
from wassily.publication.values import prices_in_words
from wassily.tables.table import Table

_IF_STALE = "If it is the heading that is wrong, set series.trust_headings = false."


def require_fit_for_series(job: Job, table: Table) -> None:
    """Refuse a table that is not in money, or whose heading names another period or prices."""
    assert job.in_series is not None
    stated = job.release
    period = "" if stated is None else stated.period or ""
    file = table.origin.name
    if table.kind not in ("flows", "coefficients") or table.is_closed or table.is_physical:
        raise InputError(
            f"The table for {period}, in {file}, is no open input-output table in money, so it has "
            "no growth to measure. Remove [series], and run each table by itself."
        )
    if stated is None or not job.in_series.trust_headings:
        return
    heading = table.origin.heading
    is_revalued = stated.prices == "previous_year"
    if is_revalued and heading.is_in_volume and not heading.prices:
        raise InputError(
            f"The table for {period} at the previous year's prices, in {file}, is headed as at "
            "constant prices, or as chained volumes. Those cannot serve, and would give wrong "
            "growth. Only if it is truly at the previous year's prices, set series.trust_headings "
            "= false."
        )
    if contradicts(heading.period, period) and not job.is_update:
        raise InputError(
            f"The table for {period}, in {file}, is headed {heading.period}. Put the right table "
            f"there, or correct series.periods. {_IF_STALE}"
        )
    if is_revalued and not _may_be_previous_prices(heading.prices, period):
        raise InputError(
            f"The table for {period} at the previous year's prices, in {file}, is headed "
            f'"{prices_in_words(heading.prices)}". Put the right table there. {_IF_STALE}'
        )


def with_value_added_optional(job: Job, table: Table) -> Table:
    """Return a table whose columns need not add up, if it is revalued and has no value added."""
    is_revalued = job.release is not None and job.release.prices == "previous_year"
    if not is_revalued or table.value_added or table.accounts is None or job.table is None:
        return table
    identities = [
        identity
        for identity in table.accounts.identities
        if identity.axis != COLUMNS or identity.total.role != "output"
    ]
    accounts = replace(table.accounts, identities=identities)
    return replace(table, inputs_are_partial=True, accounts=accounts)


def _may_be_previous_prices(prices: str, period: str) -> bool:
    base_year = year_in(prices)
    if base_year is None:
        return prices != "current"
    return base_year + 1 == year_in(period)
