"""Read everything that a job names, before any work is done on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wassily.analysis.arrays import Array
from wassily.errors import InputError
from wassily.job.publishing import Release
from wassily.job.schema import Aggregation, Job, TableSource
from wassily.job.suites import SavedSuite, read_suites
from wassily.periods import Coverage
from wassily.questions import asking_about
from wassily.readers.choices.asking import offering_choices, with_choices
from wassily.readers.full import NotAddedError, default_aggregation, default_plan
from wassily.readers.guessing.known_sheets import SEARCHED_SHEETS
from wassily.readers.lists.balancing import BalanceInputs, read_balance
from wassily.readers.lists.basis import read_basis
from wassily.readers.lists.by_sector import read_by_sector
from wassily.readers.lists.dynamics import DynamicInputs, read_dynamic
from wassily.readers.lists.groupings import read_grouping
from wassily.readers.lists.impacts import ImpactInputs, read_impacts
from wassily.readers.lists.models import ModelInputs, read_model
from wassily.readers.lists.names import code_book
from wassily.readers.lists.plan_tables import plan_tables
from wassily.readers.lists.remarks import Remarks
from wassily.readers.lists.sections import read_sections
from wassily.readers.matrices import other_matrices, read_matrix
from wassily.readers.publishing import check_release, confidential_cells
from wassily.readers.regions import read_world
from wassily.readers.satellites import with_satellites_settled
from wassily.readers.series import require_fit_for_series, with_value_added_optional
from wassily.readers.sources import Source, given_source, pinned, read_source
from wassily.readers.tables import load_table
from wassily.rules import TODAYS_RULES, Rules
from wassily.tables.confidential import ConfidentialCell
from wassily.tables.editions import EarlierEdition
from wassily.tables.groups import Grouping
from wassily.tables.regions import World
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Note, SectorMatrix, Table
from wassily.tables.uses import Overlay, Part, Uses


@dataclass(frozen=True, eq=False)
class Inputs:
    """A job's files, read and aligned to the table's sectors."""

    job: Job
    """The job with the layout that was found pinned in it."""
    table: Table
    published_inverse: SectorMatrix | None = None
    dynamic: DynamicInputs | None = None
    supply_use: SupplyUse | None = None
    impacts: ImpactInputs = field(default_factory=ImpactInputs)
    previous_edition: Table | None = None
    model: ModelInputs | None = None
    grouping: Grouping | None = None
    """None unless the job gives the groups."""
    decomposable: Array | None = None
    start: Array | None = None
    """The state from which the aggregation's paths start."""
    basis: Array | None = None
    """The job's basis for the norms: a matrix, or the units that are its diagonal."""
    other_matrices: Sequence[SectorMatrix] = ()
    """Those in the table's file that could be its inverse, unless the job names one."""
    suites: Sequence[SavedSuite] = ()
    parts: Mapping[Part, Overlay] = field(default_factory=dict)
    """The imported, domestic or total uses that go with the table."""
    balance_inputs: BalanceInputs | None = None
    world: World | None = None
    """None unless the table has several regions."""
    earlier: EarlierEdition | None = None
    """What the table is compared with, if anything. The runner adds it from the last release."""
    skipped: Mapping[str, str] = field(default_factory=dict)
    """The sections that `--full` could not add, each with the reason."""
    confidential: Sequence[ConfidentialCell] = ()
    """The cells that a package must hide."""
    rules: Rules = TODAYS_RULES
    """An earlier release's, while one of its runs is reproduced."""

    @property
    def coverage(self) -> Coverage:
        """The period and price basis that the job states, or else the table's heading."""
        stated = self.job.release or Release()
        heading = self.table.origin.heading
        if self.job.is_update:  # the heading is that of the earlier year
            return Coverage(stated.period or "", stated.prices or "")
        return Coverage(stated.period or heading.period, stated.prices or heading.prices)


def read_inputs(
    job: Job, is_replay: bool = False, rules: Rules = TODAYS_RULES, table: Table | None = None
) -> Inputs:
    """Return the inputs, or raise InputError for the first that cannot be used.

    The error, or a table that is in doubt, has the choices that settle the matter.

    To reproduce a stored run is a replay, which asks nothing that the run did not, and follows the
    `rules` that made it. A `table` that has been read already stands for the job's.
    """
    suites = read_suites(job.suites)

    def read_again(answered: Job) -> Table:
        return _read_files(answered, Remarks(), table).table

    with SEARCHED_SHEETS.for_now():
        with offering_choices(job, read_again):
            inputs = _read_files(job, Remarks(is_replay, rules), table)
        if not is_replay:
            inputs = replace(inputs, table=with_choices(inputs.table, job, read_again))
    return replace(inputs, suites=suites, rules=rules, other_matrices=_possible_inverses(inputs))


def _read_files(job: Job, remarks: Remarks, table: Table | None) -> Inputs:
    """Return what the job's files hold, with the remarks on them in the table's origin."""
    if job.model is not None:
        model = read_model(job.model, remarks)
        inputs = Inputs(job, model.table, model=model)
    elif table is None:
        inputs = _with_side_files(read_source(job, remarks), job, remarks)
    else:
        inputs = _with_side_files(given_source(job, table, remarks), job, remarks)
    inputs = _with_analyses(inputs, remarks)
    if job.norms is not None:
        inputs = replace(inputs, basis=read_basis(job.norms, inputs.table, remarks))
    inputs = _with_publishing(inputs, remarks)
    return replace(inputs, table=remarks.added_to(inputs.table))


def _with_publishing(inputs: Inputs, remarks: Remarks) -> Inputs:
    """Return the inputs with their confidential cells, once `[release]` has been checked."""
    job = inputs.job
    if job.in_series is not None:
        require_fit_for_series(job, inputs.table)
        inputs = replace(inputs, table=with_value_added_optional(job, inputs.table))
    if job.release is not None:
        inputs = _with_keys(inputs, release=check_release(job.release, inputs.table))
    cells = confidential_cells(
        job, inputs.table, inputs.supply_use, inputs.parts, inputs.previous_edition, remarks
    )
    return replace(inputs, confidential=cells)


def _possible_inverses(inputs: Inputs) -> Sequence[SectorMatrix]:
    """Return the matrices in the table's own file that could be its inverse."""
    job = inputs.job
    if job.published_inverse is not None or not job.has_inverse:
        return ()
    if inputs.table.kind in ("transition", "model") or inputs.table.is_closed:
        return ()
    if inputs.table.is_physical:  # no matrix can be told to be near its inverse
        return ()
    if job.balance is not None:  # the file's inverse is that of the table as it was
        return ()
    return other_matrices(job.source, inputs.table)


def _with_side_files(source: Source, job: Job, remarks: Remarks) -> Inputs:
    """Return the table with the job's other files, which are aligned to it."""
    table = source.table
    pair = source.pair
    pinned_sections = dict(source.sections)
    if table.is_closed:
        return Inputs(job.model_copy(update=pinned_sections), table)
    table = with_satellites_settled(table, job, remarks)
    balance = None
    if job.balance is not None:
        uses = Uses.of(table) if pair is None or job.is_update else pair.uses
        balance = read_balance(job.balance, table, uses, remarks)
    published = None
    if job.published_inverse is not None:
        published = read_matrix(job.published_inverse, table, "published_inverse", remarks)
        pinned_sections["published_inverse"] = pinned(job.published_inverse, published.origin.pins)
    previous = None
    if job.previous_edition is not None:
        with asking_about(job.previous_edition, remarks.answers):
            earlier = TableSource(**dict(job.previous_edition), physical=table.is_physical)
            previous = load_table(earlier, remarks, job)
        pinned_sections["previous_edition"] = pinned(job.previous_edition, previous.origin.pins)
    job = job.model_copy(update=pinned_sections)
    return Inputs(
        job,
        table,
        published,
        supply_use=pair,
        impacts=read_impacts(job, table, remarks),
        previous_edition=previous,
        parts=source.parts,
        balance_inputs=balance,
        world=read_world(job.footprints, table, remarks),
    )


def _with_analyses(inputs: Inputs, remarks: Remarks) -> Inputs:
    """Return the inputs with their groups and their plan: the job's own, or those of `--full`."""
    is_full = inputs.job.full
    inputs = _with_keys(inputs, full=False)  # a run stores what was added, and so adds no more
    if inputs.job.aggregation is None and is_full:
        try:
            inputs = _with_keys(inputs, aggregation=default_aggregation(inputs.table, remarks))
        except NotAddedError as reason:
            inputs = replace(inputs, skipped={"aggregation": str(reason)})
    if inputs.job.aggregation is not None:
        inputs = _with_groups(inputs, inputs.job.aggregation, remarks)

    lacks_capital = inputs.job.dynamic is None or not inputs.job.dynamic.capital
    if lacks_capital and is_full:
        return _with_default_plan(inputs, remarks)
    return with_plan(inputs, remarks)


def _with_keys(inputs: Inputs, **keys: object) -> Inputs:
    return replace(inputs, job=inputs.job.model_copy(update=keys))


def with_plan(inputs: Inputs, remarks: Remarks) -> Inputs:
    """Return the inputs with those of `[dynamic]`, read against their table."""
    job = inputs.job
    if job.dynamic is None:
        return inputs
    tables = plan_tables(job, inputs.table, inputs.supply_use, inputs.world)
    return replace(inputs, dynamic=read_dynamic(job, tables, inputs.grouping, remarks))


def _with_default_plan(inputs: Inputs, remarks: Remarks) -> Inputs:
    """Return the inputs with the plan of `--full`, or else with the reason why there is none."""
    heard = Remarks(remarks.is_replay, remarks.rules)
    try:
        settings = default_plan(inputs.job, inputs.table, heard)
        planned = with_plan(_with_keys(inputs, dynamic=settings), heard)
    except InputError as reason:
        part = "dynamic" if inputs.job.dynamic is None else "dynamic.capital"
        # An error in the job's own plan is raised again here.
        return with_plan(replace(inputs, skipped={**inputs.skipped, part: str(reason)}), remarks)
    remarks.extend(heard)
    return planned


def _with_groups(inputs: Inputs, settings: Aggregation, remarks: Remarks) -> Inputs:
    """Return the inputs with those of `[aggregation]`."""
    table = inputs.table
    grouping: Grouping | None
    if settings.groups == "sections":
        grouping, classification, note = read_sections(table, settings.classification)
        remarks.notes.append(note)
        settings = settings.model_copy(update={"classification": classification})
        inputs = _with_keys(inputs, aggregation=settings)
    else:
        grouping = read_grouping(settings, table, remarks)
    if grouping is not None and not remarks.rules.judges_in_standard_form:
        levels = [replace(level, breaks_ties_by_code=False) for level in grouping.levels]
        grouping = replace(grouping, levels=levels)
    if settings.weighted and table.kind == "coefficients" and table.output is None:
        remarks.notes.append(_note_on_weights(inputs.job))
    decomposable = None
    if settings.decomposable is not None:
        key = "aggregation.decomposable"
        decomposable = read_matrix(settings.decomposable, table, key, remarks).values
    start = _read_start(settings, table, remarks)
    return replace(inputs, grouping=grouping, decomposable=decomposable, start=start)


def _note_on_weights(job: Job) -> Note:
    text = "The table gives no outputs, so the sectors of each group have Simon and Ando's weights"
    if job.dynamic is not None:
        text += ", unless the plan's demand gives them outputs"
    return Note("assumed", f"{text}. Those weights are not the sectors' true sizes.")


def _read_start(settings: Aggregation, table: Table, remarks: Remarks) -> Array | None:
    """Return the state from which the aggregation's paths start, if the job gives one."""
    book = code_book(table)
    if settings.start is not None:
        sector = book.find(settings.start)
        if sector is None:
            raise InputError(
                f"aggregation.start names {book.unknown([settings.start])}, which is not a "
                "sector. Use one of the table's codes."
            )
        return np.eye(1, len(table.codes), sector).ravel()
    if settings.start_vector is None:
        return None
    key = "aggregation.start_vector"
    start = read_by_sector(settings.start_vector, key, book, remarks, 0.0, table.origin.left_out)
    if not start.any():
        raise InputError(f"{key} is all zero, so no path would move. Give it a figure.")
    return start
