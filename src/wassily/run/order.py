"""The stages of a run, in their order. It is written here and nowhere else."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from wassily.analysis.krylov import WHOLE_SPECTRUM_UP_TO
from wassily.job.schema import Job
from wassily.stages.aggregation.aggregate import aggregate
from wassily.stages.aggregation.decompose import decompose
from wassily.stages.aggregation.groups import discover, given_groups
from wassily.stages.dynamics.growth import bound_growth
from wassily.stages.dynamics.plan import solve_plan
from wassily.stages.findings import Findings
from wassily.stages.models.modes import model_modes
from wassily.stages.models.solve import screen_model, solve_model
from wassily.stages.models.transitions import screen_transitions, settle
from wassily.stages.static.balance import balance, examine
from wassily.stages.static.impacts import close, follow_impacts
from wassily.stages.static.invert import invert
from wassily.stages.static.locate import locate
from wassily.stages.static.modes import diagnose, find_modes
from wassily.stages.static.norms import own_norms
from wassily.stages.static.published_inverse import compare
from wassily.stages.static.revisions import revise
from wassily.stages.static.screen import screen
from wassily.stages.static.tabulate import tabulate
from wassily.stages.suites import attach_suites
from wassily.stages.trade.domestic import split_imports
from wassily.stages.trade.footprints import trace_footprints
from wassily.stages.trade.regions import summarise_regions
from wassily.store.history import History
from wassily.tables.groups import Grouping
from wassily.tables.regions import World
from wassily.tables.table import Table
from wassily.tables.uses import Overlay, Part

Returned = TypeVar("Returned")


@dataclass(frozen=True)
class Stage:
    """One step of a run. Both of its functions ask for values by the names of their parameters."""

    name: str
    doing: str
    work: Callable[..., Findings]
    applies: Callable[..., bool]
    """Decided by the inputs alone, before any stage has run."""
    gates: tuple[str, ...] = ()
    """The gates that are reported as skipped when an earlier one stops the run."""
    judged_with_next: bool = False
    """Whether its gates wait for the next stage's, so that one run lists every problem."""
    only_describes: bool = False
    """Whether it has no gate and cannot refuse, so that `check` can leave it out."""


def called(function: Callable[..., Returned], values: Mapping[str, object]) -> Returned:
    """Call a function with the values that it names. One that is absent takes its default."""
    names = inspect.signature(function).parameters
    return function(**{name: values[name] for name in names if values.get(name) is not None})


def _is_transition(table: Table) -> bool:
    return table.kind == "transition"


def _is_economy(table: Table) -> bool:
    return table.kind in ("flows", "coefficients")


def _is_large(table: Table) -> bool:
    return _is_economy(table) and len(table.codes) > WHOLE_SPECTRUM_UP_TO


def _is_balanced(job: Job) -> bool:
    return job.balance is not None


def _is_as_printed(job: Job, table: Table) -> bool:
    return _is_economy(table) and not _is_balanced(job)


def _is_made_here(job: Job) -> bool:
    return _is_balanced(job) or job.use is not None


def _has_parts(table: Table, parts: Mapping[Part, Overlay]) -> bool:
    return table.flows == "total" or bool(parts)


def _is_model(job: Job) -> bool:
    return job.model is not None


def _is_closed(job: Job) -> bool:
    return job.type_ii is not None


def _has_regions(world: World | None = None) -> bool:
    return world is not None


def _is_compared(
    table: Table, history: History | None = None, previous_edition: Table | None = None
) -> bool:
    return _is_economy(table) and (history is not None or previous_edition is not None)


def _has_groups(job: Job) -> bool:
    return job.aggregation is not None


def _gives_groups(grouping: Grouping | None = None) -> bool:
    return grouping is not None


def _seeks_groups(job: Job, grouping: Grouping | None = None) -> bool:
    return _has_groups(job) and grouping is None


def _is_weighted(job: Job, table: Table) -> bool:
    has_weights = _is_economy(table) and (table.output is not None or job.is_update)
    return job.aggregation is not None and job.aggregation.weighted and has_weights


def _is_dynamic(job: Job) -> bool:
    return job.dynamic is not None


def _has_norms(job: Job) -> bool:
    return job.norms is not None


def _has_suites(job: Job) -> bool:
    return bool(job.suites)


STAGES = (
    Stage(
        "concordance",
        "matching the concordance",
        given_groups,
        _gives_groups,
        judged_with_next=True,
    ),
    Stage("examine", "looking for errors", examine, _is_balanced),
    Stage("balance", "balancing", balance, _is_balanced, ("balancing",), judged_with_next=True),
    Stage(
        "modes",
        "finding the leading modes",
        find_modes,
        _is_large,
        judged_with_next=True,
        only_describes=True,
    ),
    Stage("screen", "testing the table", screen, _is_economy, judged_with_next=True),
    Stage("invert", "solving the table", invert, _is_economy, judged_with_next=True),
    Stage("locate", "looking for errors", locate, _is_as_printed, judged_with_next=True),
    Stage("imports", "separating the imports", split_imports, _has_parts, judged_with_next=True),
    Stage("compare", "checking any published inverse", compare, _is_economy),
    Stage("tabulate", "setting out the steps", tabulate, _is_made_here, only_describes=True),
    Stage("screen_transitions", "testing the matrix", screen_transitions, _is_transition),
    Stage(
        "settle",
        "finding the stationary distribution",
        settle,
        _is_transition,
        ("solution_residual",),
    ),
    Stage("screen_model", "testing the model", screen_model, _is_model),
    Stage("solve_model", "solving the model", solve_model, _is_model, ("solution_residual",)),
    Stage("model_modes", "analysing the modes", model_modes, _is_model),
    Stage("norms", "taking the job's own norms", own_norms, _has_norms, only_describes=True),
    Stage("diagnose", "analysing the modes", diagnose, _is_economy, only_describes=True),
    Stage("close", "closing the table with households", close, _is_closed),
    Stage(
        "impacts",
        "computing effects and linkages",
        follow_impacts,
        _is_economy,
        judged_with_next=True,
    ),
    Stage(
        "footprints",
        "tracing the footprints",
        trace_footprints,
        _has_regions,
        ("footprint_balance",),
        judged_with_next=True,
    ),
    Stage("revise", "comparing with the last release", revise, _is_compared, ("revisions",)),
    Stage(
        "regions", "summarising any regions", summarise_regions, _is_economy, only_describes=True
    ),
    Stage(
        "discover",
        "looking for blocks",
        discover,
        _seeks_groups,
        ("block_structure",),
        judged_with_next=True,
    ),
    Stage("aggregate", "aggregating", aggregate, _is_weighted),
    Stage("decompose", "analysing the blocks", decompose, _has_groups),
    Stage(
        "growth", "finding the maximum growth rate", bound_growth, _is_dynamic, ("growth_feasible",)
    ),
    Stage("plan", "solving the dynamic model", solve_plan, _is_dynamic, ("nonnegative_output",)),
    Stage("suites", "running the job's suites", attach_suites, _has_suites),
)


def stages_named(*names: str) -> list[Stage]:
    """Return some of the stages, in their order."""
    return [stage for stage in STAGES if stage.name in names]
