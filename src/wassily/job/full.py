"""What `--full` assumes, where a job does not say."""

from wassily.job.dynamic import CapitalSource

GROWTH = 0.02
"""A round figure for the long-run growth of a mature economy."""
DEPRECIATION = 0.06
"""A round figure for all fixed assets together, between that of buildings and that of machines."""


def capital_from_surplus() -> CapitalSource:
    """Return the term of capital that needs nothing but the table."""
    return CapitalSource(estimate="surplus", growth=GROWTH, depreciation=DEPRECIATION)
