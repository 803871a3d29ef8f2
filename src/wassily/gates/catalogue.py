"""Every gate, with its default severity and threshold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from wassily.analysis.tolerances import NOISE
from wassily.analysis.viability import FLOAT_NOISE
from wassily.errors import InputError
from wassily.job.schema import GateSetting, Job
from wassily.job.suites import SUITE_PREFIX, SavedSuite
from wassily.phrases import suggestion


@dataclass(frozen=True)
class Gate:
    """A gate holds when every measured value is at most its threshold; below it, if strict."""

    name: str
    question: str
    severity: Literal["fail", "warn"]
    threshold: float | None
    """None where it depends on the input."""
    strict: bool = False
    fixed: bool = False
    """Whether no waiver and no setting can change it."""
    covered_by: tuple[str, ...] = ()
    """The other names under which a waiver lets it through."""
    is_required: bool = False
    """Whether the job relies on it, so that it may not be skipped."""


SUITE_QUESTION = "Does the job's own suite hold?"
BALANCES = ("row_balance", "column_balance", "product_balance", "industry_balance")
_MATERIAL = 0.005
"""Half of the 1% that moves a multiplier's second decimal, so that no such slip is a near miss.
The largest lone gap in the published tables is a thirtieth of it."""
_BROKEN = 0.001
"""A publisher's own tables agree to rounding. With a gap of this share, they are not one set."""

GATES = {
    gate.name: gate
    for gate in (
        Gate("reading", "Did the file leave no doubt about how to read it?", "warn", 0),
        Gate("symmetric_table", "Is it a symmetric table, and no other matrix?", "fail", 0),
        Gate("finite_cells", "Does every cell hold a number?", "fail", 0, fixed=True),
        Gate(
            "accounts",
            "Is the table free of errors that move the results?",
            "fail",
            _MATERIAL,
            covered_by=BALANCES,
        ),
        Gate("plausibility", "Are the sizes of things believable?", "warn", 0),
        Gate("nonnegative_coefficients", "Is no coefficient negative?", "warn", FLOAT_NOISE),
        Gate("zero_output", "Does every sector that buys or sells have output?", "warn", 0),
        Gate("row_balance", "Do each sector's uses add up to its output?", "warn", NOISE),
        Gate("column_balance", "Do each sector's inputs add up to its output?", "warn", NOISE),
        Gate(
            "hawkins_simon",
            "Does every group of sectors make more than it uses up?",
            "fail",
            1,
            strict=True,
            fixed=True,
        ),
        Gate("column_sum_norm", "Does each sector buy less than it makes?", "warn", 1, strict=True),
        Gate(
            "norm_stability",
            "Does a matrix norm prove that the rounds of production die out?",
            "fail",
            1,
            strict=True,
        ),
        Gate(
            "rounding_margin",
            "Would the verdict stand however the figures were rounded?",
            "warn",
            1,
            strict=True,
        ),
        Gate("reliable_digits", "Has every multiplier a reliable digit?", "fail", 10, fixed=True),
        Gate("conditioning", "Can the digits of the results be trusted?", "warn", 1e8),
        Gate(
            "solution_residual",
            "Does each result satisfy its own equation?",
            "fail",
            None,
            fixed=True,
        ),
        Gate(
            "nonnegative_inverse",
            "Do negative coefficients leave the inverse nonnegative?",
            "warn",
            FLOAT_NOISE,
        ),
        Gate("published_inverse", "Does the inverse agree with the publisher's?", "fail", None),
        Gate("revisions", "Are the multipliers close to those last released?", "warn", 0.05),
        Gate("product_balance", "Is each product's supply equal to its use?", "warn", NOISE),
        Gate(
            "industry_balance",
            "Do each industry's inputs add up to what it supplies?",
            "warn",
            NOISE,
        ),
        Gate("margin_balance", "Does each column of margins sum to zero?", "fail", _BROKEN),
        Gate(
            "layer_balance", "Do the layers add up to the supply table's columns?", "fail", _BROKEN
        ),
        Gate(
            "gdp_balance", "Is GDP the same by production, expenditure and income?", "fail", _BROKEN
        ),
        Gate(
            "import_balance", "Do domestic and imported flows add up to the total?", "fail", _BROKEN
        ),
        Gate("import_bounds", "Is neither part of a flow above its total?", "fail", _BROKEN),
        Gate("domestic_split", "Can the domestic part of the flows be had?", "warn", 0),
        Gate("later_totals", "Are the later year's totals free of slips?", "fail", 0.6),
        Gate("balancing", "Did balancing leave the multipliers much as they were?", "warn", None),
        Gate(
            "footprint_balance",
            "Does the world consume all that its sectors produce?",
            "fail",
            _MATERIAL,
            covered_by=("row_balance", "product_balance"),
        ),
        Gate("footprint_regions", "Is it clear which region each final use belongs to?", "warn", 0),
        Gate("row_sums", "Does every row hold shares that sum to one?", "fail", 0),
        Gate(
            "concordance_coverage",
            "Does the concordance place every sector once?",
            "fail",
            0,
            fixed=True,
        ),
        Gate("block_structure", "Do the blocks that were found really stand apart?", "warn", 0.5),
        Gate(
            "growth_feasible",
            "Can the economy grow as fast as demand?",
            "fail",
            None,
            strict=True,
            fixed=True,
        ),
        Gate(
            "model_stability",
            "Does the model settle down after a shock, if it is meant to?",
            "fail",
            None,
            strict=True,
            fixed=True,
        ),
        Gate("double_count", "Is investment counted only once?", "warn", 0),
        Gate("nonnegative_output", "Is planned output never negative?", "warn", 1e-8),
        Gate("base_year", "Does steady growth start from the table's own output?", "warn", 0.01),
        Gate("path_end", "Does demand go on after its path as it did along it?", "warn", 0.005),
        Gate("start_capacity", "Does the plan start with the capacity that exists?", "warn", 0.005),
        Gate("disinvestment", "Does every sector keep the capital that it has?", "warn", 0.005),
        Gate("demand_met", "Can the capacity meet all demand?", "warn", 1e-6),
        Gate("initial_values", "Can the economy start from the initial values?", "fail", _BROKEN),
        Gate("unstable_roots", "Does the path from the initial values keep to demand?", "warn", 0),
    )
}


def plain_name(name: str) -> str:
    """Return a gate's name without that of the derived table which it tested."""
    own = (gate for gate in GATES if name.endswith(gate) and not name.startswith(SUITE_PREFIX))
    return max(own, key=len, default=name)


def configured_gates(job: Job, suites: Sequence[SavedSuite] = ()) -> dict[str, Gate]:
    """Return the gates with the job's settings, refusing those that cannot be applied."""
    known = GATES | {
        s.gate: Gate(
            s.gate, SUITE_QUESTION, "fail", 0, covered_by=(s.name,) * (s.name not in GATES)
        )
        for s in suites
    }
    aliases = [suite.name for suite in suites]
    for where, name in [
        *(("[gates]", name) for name in job.gates),
        *(("A waiver", w.gate) for w in job.waivers if w.gate not in aliases),
    ]:
        if name not in known:
            hint = suggestion(name, list(known)) or f" The gates are {', '.join(known)}."
            raise InputError(f'{where} names "{name}", which is not a gate.{hint}')
    gates = {
        name: _apply_setting(gate, job.gates.get(name, GateSetting()))
        for name, gate in known.items()
    }
    waived = {waiver.gate for waiver in job.waivers}
    for name, gate in gates.items():
        if gate.fixed and (gate != GATES[name] or name in waived):
            raise InputError(
                f"{name} cannot be waived or changed: no result is right without it. Remove it "
                f"from {'[[waivers]]' if name in waived else '[gates]'}."
            )
    return gates


def _apply_setting(gate: Gate, setting: GateSetting) -> Gate:
    """Return a gate with the job's setting. A job relies on each gate that it sets to fail."""
    is_required = setting.required
    if is_required is None:
        is_required = setting.severity == "fail" and not gate.fixed
    changes = setting.model_dump(exclude_none=True, exclude={"required"})
    return replace(gate, **changes, is_required=is_required)
