"""Check that a table can stand for its period in a series."""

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
    if contradicts(heading.period, period) and not job.is_update:
        raise InputError(
            f"The table for {period}, in {file}, is headed {heading.period}. Put the right table "
            f"there, or correct series.periods. {_IF_STALE}"
        )
    if stated.prices == "previous_year" and not _may_be_previous_prices(heading.prices, period):
        raise InputError(
            f"The table for {period} at the previous year's prices, in {file}, is headed "
            f'"{prices_in_words(heading.prices)}". Put the right table there. {_IF_STALE}'
        )


def _may_be_previous_prices(prices: str, period: str) -> bool:
    base_year = year_in(prices)
    if base_year is None:
        return prices != "current"
    return base_year + 1 == year_in(period)
