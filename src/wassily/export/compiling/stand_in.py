"""Work a run's results out again from a table whose hidden cells hold stand-ins."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, Mask, ratio
from wassily.analysis.disclosure.stand_in import without_last_digits
from wassily.analysis.symmetric import transformation
from wassily.errors import InputError
from wassily.export.compiling.copies import require_no_copy
from wassily.export.compiling.layers import Filled
from wassily.export.compiling.protection import PartInSeries, protect, with_hidden
from wassily.export.compiling.squares import IMPORTED, WHOLE, Square, squares_of
from wassily.export.compiling.symmetric import symmetric_of
from wassily.gates.catalogue import definition_of
from wassily.job.publishing import Disclosure
from wassily.job.schema import Derivation
from wassily.phrases import list_of
from wassily.pipeline.documents import documents, released_frames
from wassily.pipeline.runner import RunState, run_stages, start_run
from wassily.progress import announce, silently
from wassily.publication.limits import require_protectable
from wassily.publication.values import Symmetric
from wassily.readers.inputs import Inputs, with_plan
from wassily.readers.layout.blocks import per_unit
from wassily.readers.lists.remarks import Remarks
from wassily.readers.publishing import count_distinct, require_money
from wassily.readers.supply_use.derived import scrap_rows
from wassily.rules import CURRENT_RULES, TODAYS_RULES
from wassily.stages.static.balance import balance
from wassily.stages.static.locate import locate
from wassily.stages.static.measures import satellite_name
from wassily.store.runs import HeldRun, Run
from wassily.tables.margins import Margins
from wassily.tables.table import Origin, Table
from wassily.tables.uses import Overlay, Part, Uses

_PREPARATIONS = (
    "valuation",
    "valuation_is_estimate",
    "derived_by",
    "balance_moved",
    "domestic_split",
)
"""The figures that say how the table was made. The stand-in is not made that way again."""
_SECTIONS_NOT_REPEATED = ("derive", "valuation", "balance", "published_inverse", "previous_edition")


@dataclass(frozen=True, eq=False)
class StandIn:
    """A run's public results, and what only its compiler may be told of them."""

    run: Run
    squares: Mapping[str, Square]
    audit: pd.DataFrame
    warnings: Sequence[str]


def stand_in_for(
    run: Run, inputs: Inputs, in_series: Callable[[Square], PartInSeries] | None = None
) -> StandIn:
    """Protect a run's confidential cells, and solve the table that results.

    For a period of a series, `in_series` says what the other periods ask of its square.
    """
    name = run.manifest["name"]
    require_money(inputs.table, "Hiding a confidential cell")
    require_protectable(len(inputs.table.codes), count_distinct(inputs.confidential))
    inputs = _with_satellites_of(run, inputs)
    announce(f"{name}: choosing the cells to hide")
    true_squares = squares_of(run, symmetric_of(run))
    imported = _published_imports(true_squares, inputs)
    protection = protect(
        true_squares[WHOLE],
        None if imported is None else Square.of(imported),
        inputs.confidential,
        (inputs.job.disclosure or Disclosure()).protection,
        is_total=inputs.table.flows == "total",
        spread=_spread_pro_rata(inputs, true_squares[WHOLE]),
        in_series=None if in_series is None else in_series(true_squares[WHOLE]),
    )
    require_no_copy(inputs.table.margins, true_squares[WHOLE], protection.is_hidden)

    announce(f"{name}: solving the stand-in table")
    warnings = list(protection.warnings)
    fillings = [protection.stand_in, *protection.rivals]
    if imported is None and inputs.supply_use is not None and IMPORTED in true_squares:
        if _can_keep_estimate(true_squares[WHOLE], protection.is_hidden):
            fillings = [
                _with_estimate(filled, true_squares, protection.is_hidden) for filled in fillings
            ]
        else:
            warnings.append(
                "A cell of exports or imports is hidden, so the domestic part was estimated again, "
                "from the derived table. That is rougher than the run's own estimate."
            )
    public_inputs, *inputs_of_rivals = (_inputs_with(filled, inputs) for filled in fillings)
    warnings += _warnings_on_lost_lines(inputs, public_inputs.table.margins)
    try:
        state = _solve(_with_plan_of(inputs, public_inputs), run)
    except InputError as error:
        state = _solve(public_inputs, run)  # if the fault is not the plan's, this raises it again
        warnings.append(f"The plan cannot be made for the stand-in table. {error}")
    # The rivals must have the same groups, also if they were discovered from the figures.
    grouping = state.findings.given.get("grouping", inputs.grouping)
    rivals = []
    for rival_inputs in inputs_of_rivals:
        rival = _as_run(_solve(replace(rival_inputs, grouping=grouping), run), run)
        rivals.append(squares_of(rival, symmetric_of(rival)))
    public = _as_run(state, run)
    squares = with_hidden(squares_of(public, symmetric_of(public)), rivals)
    return StandIn(public, squares, protection.audit, warnings)


def _with_satellites_of(run: Run, inputs: Inputs) -> Inputs:
    """Return the inputs without any satellite that a later release finds, and the run lacks."""
    table = inputs.table
    traced = set(run.result("measures")["measure"]) if "measures" in run.results else set()
    kept = [
        name for name in table.margins.satellites.names if satellite_name(table, name) in traced
    ]
    margins = table.margins.with_figures(satellites=table.satellites[kept])
    return replace(inputs, table=replace(table, margins=margins))


def _spread_pro_rata(inputs: Inputs, whole: Square) -> Array:
    """Return the part of each cell of a square that is an estimate of taxes or margins."""
    spread = np.zeros(whole.figures.shape)
    pair = inputs.supply_use
    if pair is None or pair.revaluation is None:
        return spread
    estimates = [layer for layer in pair.revaluation.layers if layer.is_estimate]
    if any(layer.wedge.holds == "taxes" for layer in estimates):
        row = whole.rows.margins[whole.table.inputs_with_role("taxes")[-1]]
        spread[row] = whole.figures[row] * whole.is_cell[row]

    settings = inputs.job.derive or Derivation()
    change = transformation(pair.supply, settings.model, scrap_rows(pair, settings))
    margins = sum((layer.supplied for layer in estimates), np.zeros(pair.uses.values.shape))
    if settings.model in "AB":
        of_industries, of_final_uses = np.hsplit(margins, [len(pair.industries)])
        margins = np.hstack([of_industries @ change, of_final_uses])
    else:
        margins = change @ margins
    users = whole.columns.positions(list(pair.uses.demand.columns))
    spread[np.ix_(whole.rows.sectors, users)] = margins
    return spread


def _published_imports(squares: Mapping[str, Square], inputs: Inputs) -> Symmetric | None:
    """Return the imports that the publisher gives. An estimate is made again from the stand-in."""
    overlays = [overlay for overlay in inputs.parts.values() if overlay.is_named]
    if not overlays or IMPORTED not in squares:
        return None
    imports = squares[IMPORTED].table
    pair = inputs.supply_use
    uses = Uses.of(inputs.table) if pair is None else pair.uses
    overlay = inputs.parts.get("imported", overlays[0])
    given = uses.demand.columns[overlay.is_given[len(uses.industries) :]]
    kept = [name for name in imports.demand.columns if name in given]
    if len(kept) == len(imports.demand.columns) - 1:  # the last follows, and so is no estimate
        return imports
    return replace(imports, demand=imports.demand[kept], corner=imports.corner[kept])


def _columns_with_hidden(whole: Square, is_hidden: Mask) -> Mask:
    """Mark the columns of a square in which the use of some product is hidden."""
    return np.asarray(is_hidden[whole.rows.sectors].any(axis=0))


def _can_keep_estimate(whole: Square, is_hidden: Mask) -> bool:
    """Say whether the imports and exports are all published, on which the estimate rests."""
    has_hidden = _columns_with_hidden(whole, is_hidden)
    roles = whole.table.demand_roles
    return not any(
        has_hidden[column] and roles.get(name) in ("imports", "exports", "taxes")
        for name, column in whole.columns.margins.items()
    )


def _with_estimate(filled: Filled, squares: Mapping[str, Square], is_hidden: Mask) -> Filled:
    """Return a filled table with the run's estimate of imports, wherever that gives nothing away.

    The estimate is made by product, and so is better than any from the derived table. Each of its
    columns rests on that column alone. The columns with a hidden cell share out what the others
    leave of each row's imports.
    """
    whole = squares[WHOLE]
    imports = squares[IMPORTED]
    final_uses = list(imports.table.demand.columns)
    has_hidden = _columns_with_hidden(whole, is_hidden)[whole.columns.positions(final_uses)]
    cells = np.ix_(imports.rows.sectors, imports.columns.positions(final_uses)[has_hidden])
    left = without_last_digits(imports.figures[cells].sum(axis=1), whole.finest_digit)
    uses = np.hstack([filled.table.flows, filled.table.demand[final_uses].to_numpy(dtype=float)])
    weights = np.abs(np.nan_to_num(uses[:, has_hidden]))
    figures = without_last_digits(imports.figures, whole.finest_digit)
    figures[cells] = weights * ratio(left, weights.sum(axis=1), 0)[:, None]
    return Filled(filled.table, imports.as_table(figures))


def _inputs_with(filled: Filled, inputs: Inputs) -> Inputs:
    """Return a job's inputs with a filled table, and with nothing of the true one's cells."""
    true_table = inputs.table
    if inputs.job.balance is not None:
        true_table = balance.run({"inputs": inputs}).given["table"]
    table = _table_with(filled.table, true_table)
    parts: dict[Part, Overlay] = {}
    if filled.imports is not None:
        parts["imported"] = _overlay_of(filled.imports, table)
    plain = dict.fromkeys((*_SECTIONS_NOT_REPEATED, "dynamic", "in_series"))
    job = inputs.job.model_copy(update={**plain, "gates": {}, "waivers": (), "suites": ()})
    return Inputs(
        job,
        table,
        impacts=inputs.impacts,
        grouping=inputs.grouping,
        parts=parts,
        world=inputs.world,
    )


def _table_with(filled: Symmetric, true_table: Table) -> Table:
    assert filled.output is not None
    index = true_table.index
    matrix = np.array(filled.flows, order="F")
    idle_inputs = per_unit(matrix, filled.output)  # turns the flows into coefficients in place
    inputs = filled.inputs.set_axis(index)
    margins = true_table.margins.with_figures(
        final_demand=filled.demand.set_axis(index),
        primary_inputs=inputs[true_table.primary_inputs.columns],
        input_totals=_subtotals(filled, true_table.margins).set_axis(index),
    )
    read = true_table.origin
    origin = Origin(
        read.name,
        column_codes=read.column_codes,
        left_out=read.left_out,
        heading=read.heading,
        corner={name: dict(filled.corner.T[name].dropna()) for name in filled.inputs.columns},
    )
    return replace(
        true_table,
        matrix=matrix,
        idle_inputs=idle_inputs,
        output=filled.output,
        output_summed_from=None,
        second_output=None,
        margins=margins,
        origin=origin,
        accounts=None,
        rounding=None,
    )


def _subtotals(filled: Symmetric, margins: Margins) -> pd.DataFrame:
    """Return the source's own subtotals of inputs, added up again. One of unknown parts is lost."""
    # Among a subtotal's parts, the empty name stands for the sum of the flows.
    lines = {**filled.inputs, "": filled.flows.sum(axis=0)}
    subtotals = {}
    for name in margins.input_totals.names:
        parts = margins.input_totals.line(name).parts
        if name in filled.inputs and name != filled.residual:
            subtotals[name] = lines[name]
        elif parts and parts.keys() <= lines.keys():
            subtotals[name] = sum(sign * lines[part] for part, sign in parts.items())
    return pd.DataFrame(subtotals, filled.inputs.index)


def _warnings_on_lost_lines(inputs: Inputs, margins: Margins) -> list[str]:
    """Warn of each memorandum line that the stand-in cannot have, or refuse if the job uses it."""
    kept = margins.input_totals.names
    lost = [name for name in inputs.table.input_totals.columns if name not in kept]
    needed = [] if inputs.impacts.prices is None else list(inputs.impacts.prices.costs)
    if inputs.impacts.closing is not None:
        needed += inputs.impacts.closing.income
    if inputs.job.release is not None:
        needed += filter(None, (inputs.job.release.income, inputs.job.release.employment))
    for name in needed:
        if name in lost:
            raise InputError(
                f'The job uses the line "{name}", which is not a sum of the table\'s inputs. It '
                "could give a hidden cell away. Name one of the primary inputs in its place."
            )
    if not lost:
        return []
    return [
        f"Left out: the lines {list_of(lost)}. They are not sums of the table's inputs, so "
        "they could give a hidden cell away."
    ]


def _overlay_of(imports: Symmetric, table: Table) -> Overlay:
    """Return imports to lay over a table. The stages spread the rest over the columns it lacks."""
    demand = imports.demand.reindex(columns=Uses.of(table).demand.columns)
    values = np.hstack([imports.flows, demand.to_numpy(dtype=float)])
    is_given = ~np.isnan(values).all(axis=0)
    return Overlay(np.nan_to_num(values), is_given, table.precision, Origin(table.origin.name))


def _with_plan_of(true: Inputs, public: Inputs) -> Inputs:
    """Return the stand-in's inputs with the job's plan, if that needs none of the true cells.

    A plan for supply and use tables takes its capital through the true use table.
    """
    if true.job.dynamic is None or true.supply_use is not None:
        return public
    job = public.job.model_copy(update={"dynamic": true.job.dynamic})
    return with_plan(replace(public, job=job), Remarks(True, TODAYS_RULES))


def _solve(inputs: Inputs, run: Run) -> RunState:
    """Run the stages. Only the gates without which no result is right are judged again."""
    fixed_gates = [name for name in run.result("gates")["gate"] if definition_of(name).fixed]
    with silently():
        state = start_run(inputs, only_gates=fixed_gates)
        stages = [stage for stage in state.stages_due if stage is not locate]
        state = run_stages(replace(state, stages_due=stages))
    if state.is_blocked:
        failed = next(name for name, gate in state.gates.items() if gate.status == "fail")
        raise InputError(
            f"With stand-ins for its hidden cells, the table fails {failed}. Hide fewer cells, or "
            "merge the sectors that have most of them."
        )
    return state


def _as_run(state: RunState, run: Run) -> HeldRun:
    true_figures = run.manifest["figures"]
    preparations = {name: true_figures[name] for name in _PREPARATIONS if name in true_figures}
    manifest = {"rules": CURRENT_RULES, "figures": {**state.findings.figures, **preparations}}
    frames = released_frames(state)
    # These bounds allow for the table's rounding, and say nothing of a stand-in's error.
    for name in frames.keys() & {"multipliers", "domestic_multipliers"}:
        frames[name] = frames[name].assign(lowest=np.nan, highest=np.nan)
    return HeldRun(manifest, frames, documents(state))
