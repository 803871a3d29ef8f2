"""A judge for numerical tests, which decides as Great Expectations does but keeps no evidence.

A property test in `gates/test_suites.py` holds it to the real one.
"""

import math

from wassily.gates.suites import Validation


def validate_plainly(checks):
    """Return one validation for each check."""
    return [_validate(check) for check in checks]


def _validate(check):
    is_complete = len(check.values) == max(1, check.rows)
    if not is_complete or any(math.isnan(value) for value in check.values):
        return Validation(is_evaluated=False, is_within_limit=False, broken=(), evidence={})
    if check.is_strict:
        broken = [i for i, value in enumerate(check.values) if value >= check.limit]
    else:
        broken = [i for i, value in enumerate(check.values) if value > check.limit]
    return Validation(
        is_evaluated=True,
        is_within_limit=not broken,
        broken=broken,
        evidence={},
        is_clear=not check.is_noted,
    )
