"""Every gate: what it asks, its defaults, what it follows from, and its words in the verdict.

The order of the entries is the order in which a run lists its gates.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from wassily.analysis.tolerances import NOISE
from wassily.analysis.viability import FLOAT_NOISE
from wassily.errors import InputError
from wassily.job.schema import GateSetting, Job
from wassily.job.suites import SUITE_PREFIX, SavedSuite
from wassily.phrases import suggestion


class Phrase(NamedTuple):
    """A gate's words in one of the verdict's lists."""

    place: int
    """Its place in that list, lowest first."""
    text: str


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
    notes_negligible_gaps: bool = True
    """Whether a gap that could move no multiplier by 0.01% passes, with a note."""

    # What it means for a job that requires the gate, if no stage gives it a result. By default,
    # the job has nothing that it applies to, which is a warning.
    is_silent_when_safe: bool = False
    """Whether it has no result just when nothing could be wrong."""
    reason_if_absent: str = ""
    """Why it could not be made, for a gate whose absence leaves something unchecked."""

    # Its causes. A gate that follows from another is reported under that one.
    follows_from: tuple[str, ...] = ()
    """The gates that explain it whenever they trip too, the likeliest first."""
    cause_rank: int | None = None
    """It follows from any gate of a lower rank that fails in one of the same sectors."""

    # What the report says of it.
    established: Phrase | None = None
    """What a pass establishes."""
    established_at: float | None = None
    """The only threshold at which a pass establishes that, where another gives it a new meaning."""
    unchecked: Phrase | None = None
    """What could not be checked, if it is skipped."""
    partly_unchecked: str = ""
    """What a pass leaves unchecked, if the run has one of the `BLIND_SPOTS`."""
    confirms_reading: bool = False
    """Whether the reading is called unconfirmed, if it is skipped."""
    repeats: str | None = None
    """The gate that it only repeats in a run that has both. The verdict then leaves it out."""
    shows_suspects: bool = False
    """Whether the figures that it suspects are shown among their neighbours."""
    question_when_closed: str = ""
    """What it asks of a table that is closed with households, if that differs."""


_SUITE_QUESTION = "Does the job's own suite hold?"
BALANCES = ("row_balance", "column_balance", "product_balance", "industry_balance")
"""The gates on a table's sums. The verdict says if they held only loosely, or once balanced."""
BLIND_SPOTS = {
    "within_rows": "Figures that changed places within a row would not show.",
    "within_columns": "Figures that changed places within a column would not show.",
    "diagonal": "No output is printed, so a wrong cell on the diagonal would not show.",
    "repeated": "The table has no sums. An error that is in both editions would not show.",
}
"""The errors that `accounts` may be unable to see, by the key that a run stores."""

_MATERIAL_EFFECT = 0.005
"""Half of the 1% that moves a multiplier's second decimal, so that no such slip is a near miss.
The largest lone gap in the published tables is a thirtieth of it."""
_MATERIAL_GAP = 0.001
"""A publisher's own tables agree to rounding. With a gap of this share, they are not one set."""
_VISIBLE_IN_GROWTH = 0.0005
"""Of GDP: half of the tenth of a point to which offices publish growth."""
_ROUNDED_OUTPUT = 0.001
"""Of a sector's output. A closure is often typed as the output to three or four digits."""
IMPLAUSIBLE_FACTOR = 3.0
"""In a price or a total, against the others, in one period. Brazil's largest is 1.5, and a slip
gives 10. A smaller movement that stands out only warns."""

_ENTRIES = (
    Gate(
        "reading",
        "Did the file leave no doubt about how to read it?",
        severity="warn",
        threshold=0,
        confirms_reading=True,
    ),
    Gate(
        "symmetric_table",
        "Is it a symmetric table, and no other matrix?",
        severity="fail",
        threshold=0,
    ),
    Gate(
        "finite_cells",
        "Does every cell hold a number?",
        severity="fail",
        threshold=0,
        fixed=True,
    ),
    Gate(
        "accounts",
        "Is the table free of errors that move the results?",
        severity="fail",
        threshold=_MATERIAL_EFFECT,
        covered_by=BALANCES,
        cause_rank=1,
        established=Phrase(8, "no typing error was found"),
        unchecked=Phrase(5, "Typing errors"),
        partly_unchecked="Some typing errors",
        shows_suspects=True,
    ),
    Gate(
        "plausibility",
        "Are the sizes of things believable?",
        severity="warn",
        threshold=0,
        cause_rank=7,
    ),
    Gate(
        "nonnegative_coefficients",
        "Is no coefficient negative?",
        severity="warn",
        threshold=FLOAT_NOISE,
        cause_rank=5,
    ),
    Gate(
        "zero_output",
        "Does every sector that buys or sells have output?",
        severity="warn",
        threshold=0,
        cause_rank=6,
    ),
    Gate(
        "row_balance",
        "Do each sector's uses add up to its output?",
        severity="warn",
        threshold=NOISE,
        follows_from=("accounts", "product_balance"),
        established=Phrase(6, "every row adds up to output"),
        unchecked=Phrase(3, "The rows"),
        repeats="product_balance",  # a derived table has the sums of supply and use
    ),
    Gate(
        "column_balance",
        "Do each sector's inputs add up to its output?",
        severity="warn",
        threshold=NOISE,
        follows_from=("accounts", "industry_balance"),
        established=Phrase(7, "every column adds up to output"),
        unchecked=Phrase(4, "The columns"),
        repeats="industry_balance",  # a derived table has the sums of supply and use
    ),
    Gate(
        "hawkins_simon",
        "Does every group of sectors make more than it uses up?",
        severity="fail",
        threshold=1,
        strict=True,
        fixed=True,
        cause_rank=2,
        established=Phrase(9, "the economy is viable (Hawkins-Simon)"),
    ),
    Gate(
        "column_sum_norm",
        "Does each sector buy less than it makes?",
        severity="warn",
        threshold=1,
        strict=True,
        cause_rank=4,
        question_when_closed="Do households spend less than their income?",
    ),
    Gate(
        "norm_stability",
        "Does a matrix norm prove that the rounds of production die out?",
        severity="fail",
        threshold=1,
        strict=True,
        follows_from=("hawkins_simon",),
    ),
    Gate(
        "rounding_margin",
        "Would the verdict stand however the figures were rounded?",
        severity="warn",
        threshold=1,
        strict=True,
        follows_from=("reliable_digits",),
        cause_rank=8,
    ),
    Gate(
        "reliable_digits",
        "Has every multiplier a reliable digit?",
        severity="fail",
        threshold=10,
        fixed=True,
        cause_rank=3,
    ),
    Gate(
        "conditioning",
        "Can the digits of the results be trusted?",
        severity="warn",
        threshold=1e8,
        follows_from=("reliable_digits",),
    ),
    Gate(
        "solution_residual",
        "Does each result satisfy its own equation?",
        severity="fail",
        threshold=None,
        fixed=True,
        established=Phrase(14, "each result satisfies its equation"),
    ),
    Gate(
        "nonnegative_inverse",
        "Do negative coefficients leave the inverse nonnegative?",
        severity="warn",
        threshold=FLOAT_NOISE,
        is_silent_when_safe=True,  # with no negative coefficient, the inverse has no negative
        follows_from=("nonnegative_coefficients",),
    ),
    Gate(
        "published_inverse",
        "Does the inverse agree with the publisher's?",
        severity="fail",
        threshold=None,
        cause_rank=9,
        established=Phrase(10, "the inverse agrees with the publisher's"),
        unchecked=Phrase(8, "The publisher's inverse"),
    ),
    Gate(
        "revisions",
        "Are the multipliers close to those last released?",
        severity="warn",
        threshold=0.05,
        reason_if_absent="Only an input-output table has revisions.",
        cause_rank=10,
    ),
    Gate(
        "product_balance",
        "Is each product's supply equal to its use?",
        severity="warn",
        threshold=NOISE,
        follows_from=("accounts", "margin_balance", "layer_balance"),
        established=Phrase(1, "each product's supply equals its use"),
        unchecked=Phrase(1, "Products' balances"),
    ),
    Gate(
        "industry_balance",
        "Do each industry's inputs add up to what it supplies?",
        severity="warn",
        threshold=NOISE,
        follows_from=("accounts",),
        established=Phrase(2, "each industry's inputs add up to its output"),
        unchecked=Phrase(2, "Industries' balances"),
    ),
    Gate(
        "margin_balance",
        "Does each column of margins sum to zero?",
        severity="fail",
        threshold=_MATERIAL_GAP,
        established=Phrase(3, "the margins sum to zero"),
    ),
    Gate(
        "layer_balance",
        "Do the layers add up to the supply table's columns?",
        severity="fail",
        threshold=_MATERIAL_GAP,
        unchecked=Phrase(7, "The layers of taxes and margins"),
    ),
    Gate(
        "gdp_balance",
        "Is GDP the same by production, expenditure and income?",
        severity="fail",
        threshold=_MATERIAL_GAP,
        follows_from=("accounts", "margin_balance", "layer_balance"),
        established=Phrase(4, "GDP is the same by each approach that the tables allow"),
    ),
    Gate(
        "import_balance",
        "Do domestic and imported flows add up to the total?",
        severity="fail",
        threshold=_MATERIAL_GAP,
        follows_from=("accounts",),
        established=Phrase(5, "the imported uses agree with the table"),
        unchecked=Phrase(6, "The imported uses"),
    ),
    Gate(
        "import_bounds",
        "Is neither part of a flow above its total?",
        severity="fail",
        threshold=_MATERIAL_GAP,
    ),
    Gate(
        "domestic_split",
        "Can the domestic part of the flows be had?",
        severity="warn",
        threshold=0,
    ),
    Gate(
        "later_totals",
        "Are the later year's totals free of slips?",
        severity="fail",
        threshold=0.6,
    ),
    Gate(
        "balancing",
        "Did balancing leave the multipliers much as they were?",
        severity="warn",
        threshold=None,
    ),
    Gate(
        "household_income",
        "Is the table closed with households' own purchases and income?",
        severity="warn",
        threshold=0,
    ),
    Gate(
        "scenarios",
        "Does no scenario take more from a sector than it makes?",
        severity="warn",
        threshold=_ROUNDED_OUTPUT,
    ),
    Gate(
        "footprint_balance",
        "Does the world consume all that its sectors produce?",
        severity="fail",
        threshold=_MATERIAL_EFFECT,
        covered_by=("row_balance", "product_balance"),
        follows_from=("accounts",),
        established=Phrase(11, "the world's consumption matches its production"),
    ),
    Gate(
        "footprint_regions",
        "Is it clear which region each final use belongs to?",
        severity="warn",
        threshold=0,
    ),
    Gate(
        "row_sums",
        "Does every row hold shares that sum to one?",
        severity="fail",
        threshold=0,
        established=Phrase(12, "every row sums to one"),
    ),
    Gate(
        "positive_solution",
        "Is the table closed, with positive outputs and prices that reproduce themselves?",
        severity="fail",
        threshold=0,
        fixed=True,
        established=Phrase(12, "the closed table has one positive solution"),
    ),
    Gate(
        "concordance_coverage",
        "Does the concordance place every sector once?",
        severity="fail",
        threshold=0,
        fixed=True,
    ),
    Gate(
        "block_structure",
        "Do the blocks that were found really stand apart?",
        severity="warn",
        threshold=0.5,
    ),
    Gate(
        "growth_feasible",
        "Can the economy grow as fast as demand?",
        severity="fail",
        threshold=None,
        strict=True,
        fixed=True,
    ),
    Gate(
        "model_stability",
        "Does the model settle down after a shock, if it is meant to?",
        severity="fail",
        threshold=None,
        strict=True,
        fixed=True,
        established=Phrase(13, "the model is stable"),
        established_at=1,  # a model that is meant to grow passes too
    ),
    Gate(
        "plan_capital",
        "Does the plan have capital, so that growth needs investment?",
        severity="warn",
        threshold=0,
    ),
    Gate(
        "double_count",
        "Is investment counted only once?",
        severity="warn",
        threshold=0,
    ),
    Gate(
        "nonnegative_output",
        "Is planned output never negative?",
        severity="warn",
        threshold=1e-8,
    ),
    Gate(
        "base_year",
        "Does steady growth start from the table's own output?",
        severity="warn",
        threshold=0.01,
    ),
    Gate(
        "path_end",
        "Does demand go on after its path as it did along it?",
        severity="warn",
        threshold=0.005,
    ),
    Gate(
        "start_capacity",
        "Does the plan start with the capacity that exists?",
        severity="warn",
        threshold=0.005,
    ),
    Gate(
        "disinvestment",
        "Does no sector give up capital faster than it wears out?",
        severity="warn",
        threshold=0.005,
    ),
    Gate(
        "demand_met",
        "Can the capacity meet all demand?",
        severity="warn",
        threshold=1e-6,
    ),
    Gate(
        "initial_values",
        "Can the economy start from the initial values?",
        severity="fail",
        threshold=_MATERIAL_GAP,
    ),
    Gate(
        "unstable_roots",
        "Does the path from the initial values keep to demand?",
        severity="warn",
        threshold=0,
    ),
)
_SERIES_ENTRIES = (
    Gate(
        "series_periods",
        "Has every table of the series passed its own gates?",
        severity="fail",
        threshold=0,
        fixed=True,
        established=Phrase(0, "every table has passed its own gates"),
    ),
    Gate(
        "series_sectors",
        "Does each period have the sectors of the one before?",
        severity="warn",
        threshold=0,
        established=Phrase(1, "the periods can be compared sector by sector"),
    ),
    Gate(
        "series_basis",
        "Are all the tables in one unit, and at one kind of prices?",
        severity="fail",
        threshold=0,
        established=Phrase(2, "no change of unit or price basis was found"),
    ),
    Gate(
        "series_repeats",
        "Is each table different from all the others?",
        severity="fail",
        threshold=0,
        established=Phrase(3, "no table repeats another"),
    ),
    Gate(
        "series_history",
        "Is every cell and total in line with its own history?",
        severity="fail",
        threshold=1,
        established=Phrase(4, "no flow, output or total is far outside its history"),
        unchecked=Phrase(0, "Cells against their history"),
    ),
    Gate(
        "series_prices",
        "Is every implied price in line with its own history?",
        severity="fail",
        threshold=IMPLAUSIBLE_FACTOR,
        established=Phrase(5, "no implied price is far outside its history"),
    ),
    Gate(
        "series_gdp",
        "Do production and expenditure give one GDP at the previous year's prices?",
        severity="fail",
        threshold=_VISIBLE_IN_GROWTH,
        established=Phrase(6, "GDP by production equals GDP by expenditure in volume"),
        unchecked=Phrase(1, "The balance of GDP in volume"),
    ),
)
GATES = {gate.name: gate for gate in (*_ENTRIES, *_SERIES_ENTRIES)}
SERIES_GATES = tuple(gate.name for gate in _SERIES_ENTRIES)
"""The gates that judge a series as a whole, and none of its tables."""


def plain_name(name: str) -> str:
    """Return a gate's name without that of the derived table which it tested."""
    if name.startswith(SUITE_PREFIX):
        return name
    endings = [gate for gate in GATES if name.endswith(gate)]
    return max(endings, key=len, default=name)


def scope_prefix(name: str) -> str:
    """Return the start of a gate's name that says which table it tested, such as "domestic_"."""
    return name.removesuffix(plain_name(name))


def definition_of(name: str) -> Gate:
    """Return the entry for a gate that a run reports. One that has none is a job's own suite."""
    return GATES.get(plain_name(name)) or Gate(name, _SUITE_QUESTION, "fail", 0)


def configured_gates(job: Job, suites: Sequence[SavedSuite] = ()) -> dict[str, Gate]:
    """Return the gates with the job's settings, refusing those that cannot be applied."""
    defaults = GATES | {suite.gate: _gate_for_suite(suite) for suite in suites}
    for name in job.gates:
        _require_gate(name, defaults, "[gates]")
    suite_names = [suite.name for suite in suites]
    for waiver in job.waivers:
        if waiver.gate not in suite_names:
            _require_gate(waiver.gate, defaults, "A waiver")
    gates = {
        name: _apply_setting(gate, job.gates.get(name, GateSetting()))
        for name, gate in defaults.items()
    }
    waived = {waiver.gate for waiver in job.waivers}
    for name, gate in gates.items():
        if gate.fixed and (gate != GATES[name] or name in waived):
            section = "[[waivers]]" if name in waived else "[gates]"
            raise InputError(
                f"{name} cannot be waived or changed: no result is right without it. Remove it "
                f"from {section}."
            )
    return gates


def _gate_for_suite(suite: SavedSuite) -> Gate:
    """Return a suite's gate. A waiver may use the suite's bare name, unless a gate has it."""
    covered_by = () if suite.name in GATES else (suite.name,)
    return Gate(suite.gate, _SUITE_QUESTION, "fail", 0, covered_by=covered_by)


def _require_gate(name: str, gates: Mapping[str, Gate], named_by: str) -> None:
    """Refuse a name that is no gate's."""
    if name not in gates:
        hint = suggestion(name, list(gates)) or f" The gates are {', '.join(gates)}."
        raise InputError(f'{named_by} names "{name}", which is not a gate.{hint}')


def _apply_setting(gate: Gate, setting: GateSetting) -> Gate:
    """Return a gate with the job's setting. A job relies on each gate that it sets to fail."""
    is_required = setting.required
    if is_required is None:
        is_required = setting.severity == "fail" and not gate.fixed
    changes = setting.model_dump(exclude_none=True, exclude={"required"})
    return replace(gate, **changes, is_required=is_required)
