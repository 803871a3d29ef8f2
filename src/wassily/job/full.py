"""What `--full` assumes, where a job does not say."""

GROWTH = 0.02
"""A round figure for the long-run growth of a mature economy."""
DEPRECIATION = 0.06
"""A round figure for all fixed assets together, between that of buildings and that of machines."""
CAPITAL_FROM_SURPLUS = {"estimate": "surplus", "growth": GROWTH, "depreciation": DEPRECIATION}
"""The keys of the term of capital that needs nothing but the table."""


def lacks_source(term: object) -> bool:
    """Say whether the keys of a term of capital name neither a file nor an estimate."""
    return isinstance(term, dict) and not term.keys() & {"file", "query", "estimate"}
