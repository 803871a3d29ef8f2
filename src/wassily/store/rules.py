"""Tell which release's rules made a stored run or job, and bring it up to today's.

A run records the number in its manifest and in its job. Runs under rules 1 and 2 recorded none.
"""

from collections.abc import Mapping, Set
from typing import TYPE_CHECKING

from wassily.errors import InputError
from wassily.gates.catalogue import BLIND_SPOTS, GATES, Gate
from wassily.job.schema import GateSetting, Job
from wassily.rules import CURRENT_RULES, Rules

if TYPE_CHECKING:
    from wassily.store.runs import Run

_GATES_OF_RULES_1 = frozenset(
    """
    block_structure column_balance column_sum_norm conditioning double_count industry_balance
    nonnegative_coefficients nonnegative_inverse nonnegative_output norm_stability product_balance
    published_inverse revisions rounding_margin row_balance row_sums zero_output
    """.split()
)
_GATES_OF_RULES_2 = _GATES_OF_RULES_1 | frozenset(
    """
    accounts balancing base_year demand_met disinvestment domestic_split footprint_balance
    footprint_regions gdp_balance import_balance import_bounds initial_values later_totals
    layer_balance margin_balance path_end plausibility reading start_capacity symmetric_table
    unstable_roots
    """.split()
)
_GATES_OF_A_SERIES = frozenset(
    "series_basis series_gdp series_history series_prices series_repeats series_sectors".split()
)
_GATES_OF_RULES_7 = _GATES_OF_RULES_2 | {"plan_capital"} | _GATES_OF_A_SERIES
_GATES_OF_RULES_8 = _GATES_OF_RULES_7 | {"scenarios", "household_income"}
GATES_IN_A_STORED_JOB = {
    1: _GATES_OF_RULES_1,
    2: _GATES_OF_RULES_2,
    3: _GATES_OF_RULES_2,
    4: _GATES_OF_RULES_2,
    5: _GATES_OF_RULES_2 | {"plan_capital"},
    6: _GATES_OF_RULES_2 | {"plan_capital"},
    7: _GATES_OF_RULES_7,
    8: _GATES_OF_RULES_8,
    9: _GATES_OF_RULES_8,
}
"""By rules, the gates whose settings a stored job lists: all that a job can change."""


def rules_of(run: "Run") -> Rules:
    """Return the rules that made a run."""
    if "rules" in run.manifest:
        return Rules(run.manifest["rules"])
    # Every run under rules 2 has a heading, whatever it is of, and none under rules 1 has.
    return Rules(2 if "heading" in run.reading else 1)


def blind_spot_of(run: "Run") -> str | None:
    """Return the key of the errors that a run's sums could not have shown, if there are any."""
    if run.rules.stores_blind_spot:
        key: str | None = run.reading["blind_spot"]
        return key
    for message in run.rows("gates", "gate", ["accounts"])["message"]:
        for key, sentence in BLIND_SPOTS.items():
            if message.endswith(sentence):
                return key
    return None


def job_to_store(job: Job, gates: Mapping[str, Gate]) -> Job:
    """Return the job as a run stores it: with today's rules, and the setting of every gate.

    `required` is written only where reading the job back would otherwise get it wrong. So if a
    user raises a gate to "fail" in a copy of the job, no `required = false` stands in the way.
    """
    settings = {}
    for name, gate in gates.items():
        if gate.fixed:
            continue
        setting = GateSetting(severity=gate.severity, threshold=gate.threshold)
        is_implied = gate.severity == "fail" and not _restates_default(name, setting)
        if gate.is_required != is_implied:
            setting = setting.model_copy(update={"required": gate.is_required})
        settings[name] = setting
    return job.model_copy(update={"rules": CURRENT_RULES, "gates": settings})


def upgrade_job(job: Job, set_by_user: Set[str] = frozenset()) -> Job:
    """Return a job as today's rules read it.

    A job that sets a gate to "fail" requires that gate. A stored job lists every gate, and so
    lists as "fail" those that fail by default, which its user never asked for. They are marked
    here as not required. `set_by_user` are the gates whose severity was given with `--set`.
    """
    if job.rules is not None and job.rules > CURRENT_RULES:
        raise InputError(
            f"The job {job.name} has rules = {job.rules}, so a later release stored it. Upgrade "
            "wassily."
        )
    listed_gates = _gates_listed_by_a_run(job, set_by_user)
    settings = dict(job.gates)
    for name, setting in job.gates.items():
        is_listed = name in listed_gates
        if is_listed and setting.required is None and _restates_default(name, setting):
            settings[name] = setting.model_copy(update={"required": False})
    return job.model_copy(update={"gates": settings})


def _gates_listed_by_a_run(job: Job, set_by_user: Set[str]) -> Set[str]:
    """Return the gates whose settings a run wrote into the job; none, if a person wrote the list.

    Only a whole list, written out as a run writes it, is taken for a run's. To take a person's for
    one would let a check that they asked for be skipped.
    """
    written_out = {name for name, setting in job.gates.items() if _is_written_out(name, setting)}
    bare = {name for name, setting in job.gates.items() if setting.is_bare}  # a run writes none
    suites = written_out - GATES.keys()
    possible_rules = [2, 1] if job.rules is None else [job.rules]
    for rules in possible_rules:
        listed = GATES_IN_A_STORED_JOB[rules]
        if listed <= written_out | set_by_user:
            return (listed | suites) - bare - set_by_user
    return set()


def _is_written_out(name: str, setting: GateSetting) -> bool:
    """Say whether a setting has all that a run writes: the severity, and any threshold."""
    depends_on_input = name in GATES and GATES[name].threshold is None
    return setting.severity is not None and (setting.threshold is not None or depends_on_input)


def _restates_default(name: str, setting: GateSetting) -> bool:
    """Say whether a setting is "fail" for a gate that fails by default, as a user's suite does."""
    fails_by_default = name not in GATES or GATES[name].severity == "fail"
    return fails_by_default and setting.severity == "fail"
