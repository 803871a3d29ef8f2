"""Name the rules of an older plan that were corrected in rules 5, where they bear on that plan."""

from collections.abc import Iterator

from wassily.readers.inputs import Inputs
from wassily.store.stored import StoredRun


def corrected_rules(stored: StoredRun, inputs: Inputs) -> Iterator[str]:
    """Yield a clause for each rule by which the run planned, and by which no new run does."""
    rules = stored.rules
    settings = inputs.job.dynamic
    assert settings is not None
    if not rules.plans_on_domestic_flows and "domestic_multipliers" in stored.results:
        yield "it plans for imports as if they were made at home"
    derivation = inputs.job.derive
    has_industries_in_rows = derivation is not None and derivation.model in "CD"
    if not rules.takes_capital_by_product and has_industries_in_rows and settings.capital:
        yield "it takes the rows of its capital for industries, even if they are products"
    if settings.method != "capacity":
        return
    has_own_path = settings.demand is not None and inputs.table.output is not None
    if not rules.plans_from_base_year and (settings.has_other_growth or has_own_path):
        yield "its capacity at time 0 is the scenario's, and not the table's"
    if not rules.lets_capital_wear_out and any(term.depreciation for term in settings.capital):
        yield "it must replace all capital that is in use"
