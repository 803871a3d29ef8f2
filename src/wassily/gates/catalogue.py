"""Every gate, with its default severity and threshold."""

from dataclasses import dataclass, replace
from typing import Literal

from wassily.analysis.viability import FLOAT_NOISE
from wassily.errors import InputError
from wassily.job.schema import GateSetting, Job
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


GATES = {
    gate.name: gate
    for gate in (
        Gate("reading", "Did the file leave no doubt about how to read it?", "warn", 0),
        Gate("symmetric_table", "Is it a symmetric table, and no other matrix?", "fail", 0),
        Gate("finite_cells", "Does every cell hold a number?", "fail", 0, fixed=True),
        Gate("nonnegative_coefficients", "Is no coefficient negative?", "warn", FLOAT_NOISE),
        Gate("zero_output", "Does every sector that buys or sells have output?", "warn", 0),
        Gate("row_balance", "Do each sector's uses add up to its output?", "warn", 0),
        Gate("column_balance", "Do each sector's inputs add up to its output?", "warn", 0),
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
        Gate("product_balance", "Is each product's supply equal to its use?", "warn", 0),
        Gate(
            "industry_balance", "Do each industry's inputs add up to what it supplies?", "warn", 0
        ),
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
            "Does the model settle down after a shock?",
            "fail",
            1,
            strict=True,
            fixed=True,
        ),
        Gate("double_count", "Is investment counted only once?", "warn", 0),
        Gate("nonnegative_output", "Is planned output never negative?", "warn", 1e-8),
    )
}


def configured_gates(job: Job) -> dict[str, Gate]:
    """Return the gates with the job's settings, refusing those that cannot be applied."""
    for where, name in [
        *(("[gates]", name) for name in job.gates),
        *(("A waiver", w.gate) for w in job.waivers),
    ]:
        if name not in GATES:
            hint = suggestion(name, list(GATES)) or f" The gates are {', '.join(GATES)}."
            raise InputError(f'{where} names "{name}", which is not a gate.{hint}')
    gates = {
        name: replace(gate, **job.gates.get(name, GateSetting()).model_dump(exclude_none=True))
        for name, gate in GATES.items()
    }
    waived = {waiver.gate for waiver in job.waivers}
    for name, gate in gates.items():
        if gate.fixed and (gate != GATES[name] or name in waived):
            raise InputError(
                f"{name} cannot be waived or changed: no result is right without it. Remove it "
                f"from {'[[waivers]]' if name in waived else '[gates]'}."
            )
    return gates
