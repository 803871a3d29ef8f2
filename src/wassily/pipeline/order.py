"""The stages of a run, in their order. It is written here and nowhere else.

A job has only the stages that apply to it. Each stage declares what it needs and gives, beside its
function, and a wrong order fails when this module is imported. The gates are judged after each
stage that is not declared `judged_with_next`.
"""

from collections.abc import Sequence
from dataclasses import fields

from wassily.readers.inputs import Inputs
from wassily.stages.aggregation.aggregate import aggregate
from wassily.stages.aggregation.decompose import decompose
from wassily.stages.aggregation.groups import discover_groups, match_concordance
from wassily.stages.aggregation.weights import weigh_sectors
from wassily.stages.dynamics.growth import bound_growth
from wassily.stages.dynamics.plan import solve_plan
from wassily.stages.models.modes import model_modes
from wassily.stages.models.solve import screen_model, solve_model
from wassily.stages.models.transitions import screen_transitions, settle
from wassily.stages.questions.paths import find_main_paths, trace_paths
from wassily.stages.questions.prices import pass_on_prices
from wassily.stages.questions.scenarios import follow_scenarios
from wassily.stages.stage import Stage
from wassily.stages.static.balance import balance
from wassily.stages.static.closed import screen_closed, solve_closed
from wassily.stages.static.closure import close
from wassily.stages.static.impacts import follow_impacts
from wassily.stages.static.invert import invert
from wassily.stages.static.locate import examine, locate
from wassily.stages.static.modes import diagnose, find_modes
from wassily.stages.static.norms import add_norms
from wassily.stages.static.published_inverse import compare_inverse
from wassily.stages.static.revisions import revise
from wassily.stages.static.screen import screen
from wassily.stages.static.tabulate import tabulate
from wassily.stages.suites import attach_suites
from wassily.stages.trade.domestic import split_imports
from wassily.stages.trade.footprints import trace_footprints
from wassily.stages.trade.regions import summarise_regions
from wassily.stages.values import FromRunner

STAGES = (
    # Prepare the table.
    match_concordance,
    examine,
    balance,
    # Test and solve it. These stages' gates are judged together, so a run lists every problem.
    find_modes,
    screen,
    invert,
    locate,
    split_imports,
    compare_inverse,
    # Set out a table that was derived or balanced.
    tabulate,
    # A closed table, a transition matrix or a linear model takes the place of the table.
    screen_closed,
    solve_closed,
    screen_transitions,
    settle,
    screen_model,
    solve_model,
    model_modes,
    # Analyse what has passed.
    add_norms,
    diagnose,
    close,
    follow_impacts,
    follow_scenarios,
    pass_on_prices,
    trace_paths,
    find_main_paths,
    trace_footprints,
    revise,
    summarise_regions,
    # Aggregate it.
    discover_groups,
    weigh_sectors,
    aggregate,
    decompose,
    # Plan on it.
    bound_growth,
    solve_plan,
    # The user's own suites test any result.
    attach_suites,
)


class StageOrderError(Exception):
    """A stage would run without a value that it needs. It is a fault in the code."""


def check_order(stages: Sequence[Stage]) -> None:
    """Raise StageOrderError unless every stage comes after all that give what it needs or uses."""
    from_runner = {*FromRunner.__annotations__, *(field.name for field in fields(Inputs))}
    names = [stage.name for stage in stages]
    for position, stage in enumerate(stages):
        if names.count(stage.name) > 1:
            raise StageOrderError(f'Two stages are called "{stage.name}". Rename one.')
        if "results" in stage.needs and position < len(stages) - 1:
            raise StageOrderError(f'The stage "{stage.name}" needs every result. Keep it last.')
        for value in (*stage.needs, *stage.may_use):
            givers = [
                place
                for place, other in enumerate(stages)
                if value in (*other.gives, *other.gives_unless_blocked)
            ]
            if not givers and value not in from_runner:
                raise StageOrderError(
                    f'The stage "{stage.name}" needs "{value}", which nothing gives. See '
                    "wassily.stages.values for the names."
                )
            for giver in givers:
                _check_pair(stages, giver, position, value)


def _check_pair(stages: Sequence[Stage], giver_position: int, position: int, value: str) -> None:
    """Raise StageOrderError if the stage at a position comes too early to have a giver's value."""
    giver = stages[giver_position]
    stage = stages[position]
    if value in stage.needs and value in giver.gives_unless_blocked:
        judged_positions = (
            place
            for place in range(giver_position, len(stages))
            if place != position and not stages[place].judged_with_next
        )
        last_before_gates = next(judged_positions, len(stages) - 1)
        if position <= last_before_gates:
            raise StageOrderError(
                f'The stage "{stage.name}" needs "{value}", which a table that fails a gate does '
                f"not have. In STAGES, move it below {stages[last_before_gates].work.__name__}, "
                "after which the gates are judged."
            )
    if position <= giver_position:
        raise StageOrderError(
            f'The stage "{stage.name}" needs "{value}". In STAGES, move it below '
            f"{giver.work.__name__}, which gives that."
        )


check_order(STAGES)
