"""Each stage declares what it needs and gives, and an order that breaks that is refused."""

from dataclasses import replace
from typing import get_args, get_type_hints

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.helpers import EXAMPLES, FLOWS, analysed, dotted
from tests.plain_judge import validate_plainly
from wassily.pipeline import runner
from wassily.pipeline.jobs import open_job
from wassily.pipeline.order import STAGES, StageOrderError, check_order
from wassily.pipeline.runner import run_next_stage, run_stages, start_run
from wassily.readers.inputs import Inputs
from wassily.stages.findings import Findings
from wassily.stages.stage import is_economy, stage
from wassily.stages.values import FromRunner, Given

TYPES = {**get_type_hints(Inputs), **get_type_hints(FromRunner), **get_type_hints(Given)}
BY_NAME = {declared.name: declared for declared in STAGES}
TOTAL_TABLE = """\
code,farm,mill,shop,Households,Exports,Imports,Output
farm,20.5,61.0,4.5,52.0,24.0,-12.0,150.0
mill,31.0,42.5,30.5,116.0,60.0,-30.0,250.0
shop,12.0,25.5,18.5,137.0,12.0,-5.0,200.0
Wages,50.0,80.0,100.0,,,,
Operating surplus,36.5,41.0,46.5,,,,
Output,150.0,250.0,200.0,,,,
"""
MANY_ANALYSES = {
    "type_ii": {"households": "Households", "income": "Wages", "total_income": 500},
    "aggregation.groups": 2,
    "norms.holder": [1.2],
    "dynamic.periods": 2,
}


def without_none(hint):
    return get_args(hint)[0] if type(None) in get_args(hint) else hint


def moved(name, before):
    """Return the order with one stage moved to just before another."""
    others = [other for other in STAGES if other.name != name]
    place = others.index(BY_NAME[before])
    return [*others[:place], BY_NAME[name], *others[place:]]


@pytest.mark.parametrize("declared", STAGES, ids=lambda declared: declared.name)
def test_stage_takes_each_value_with_its_type(declared):
    """mypy cannot follow a call by name, so this does."""
    hints = get_type_hints(declared.work)
    for name in declared.needs:
        assert hints[name] == without_none(TYPES[name])
    for name in declared.may_use:
        assert hints[name] == without_none(TYPES[name]) | None
    assert {*declared.gives, *declared.gives_unless_blocked} <= get_type_hints(Given).keys()


@pytest.mark.parametrize(
    ("name", "before", "words"),
    [
        ("invert", "screen", 'needs "screened". In STAGES, move it below screen,'),
        ("imports", "revise", 'needs "domestic". In STAGES, move it below split_imports,'),
        ("impacts", "decompose", "move it below follow_impacts,"),
        ("balance", "invert", 'needs "table". In STAGES, move it below balance,'),
        ("diagnose", "locate", "move it below compare_inverse,"),
        ("diagnose", "screen", "move it below compare_inverse,"),
        ("suites", "plan", "Keep it last"),
    ],
)
def test_wrong_order_is_refused(name, before, words):
    with pytest.raises(StageOrderError, match=words):
        check_order(moved(name, before))


def test_value_that_nothing_gives_and_a_repeated_name_are_refused():
    with pytest.raises(StageOrderError, match='needs "screened", which nothing gives'):
        check_order([BY_NAME["invert"]])
    with pytest.raises(StageOrderError, match='Two stages are called "screen"'):
        check_order([BY_NAME["screen"], BY_NAME["screen"]])


def test_declaration_must_match_the_function():
    declare = stage("toy", doing="playing", applies=is_economy, needs=["table"])
    with pytest.raises(TypeError, match=r"has the parameters \['job', 'table'\]"):
        declare(lambda job, table: Findings())
    toy = declare(lambda table: Findings(given={"table": table}))
    with pytest.raises(TypeError, match="gives table"):
        toy.run({"table": None})


@pytest.fixture
def start_and_end(write):
    """A run with most kinds of analysis, before its stages and after them."""
    job = open_job(write(TOTAL_TABLE), MANY_ANALYSES)
    start = start_run(runner.read(job), judge=validate_plainly)
    return start, run_stages(start)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.data())
def test_any_order_that_is_accepted_gives_the_same_results(start_and_end, data):
    start, usual = start_and_end
    names = st.sampled_from([due.name for due in start.stages_due])
    name, before = data.draw(st.lists(names, min_size=2, max_size=2, unique=True))
    order = moved(name, before)
    try:
        check_order(order)
    except StageOrderError:
        assume(False)
    other = run_stages(replace(start, stages_due=[s for s in order if s in start.stages_due]))
    assert {"domestic_group_effects", "domestic_type_ii_inverse"} <= usual.findings.frames.keys()
    assert other.findings.frames.keys() == usual.findings.frames.keys()
    for result, frame in usual.findings.frames.items():
        assert other.findings.frames[result].astype(str).equals(frame.astype(str)), result
    assert other.result().figures == usual.result().figures


def test_stage_changes_nothing_that_came_before_it(write):
    start = start_run(runner.read(open_job(write(FLOWS))))
    solved = run_next_stage(run_next_stage(start))
    assert start.findings.frames == {}
    assert "economy" not in start.values
    with pytest.raises(ValueError, match="read-only"):
        solved.values["economy"].leontief.inverse[0, 0] = 0


@pytest.mark.parametrize(
    "change", [{"balance": {}}, {"aggregation": {"groups": 4}}], ids=["balanced", "discovered"]
)
def test_no_stage_reads_the_users_files(tmp_path, change):
    """A plan is posed again once its table is balanced, or its groups are found."""
    for file in [EXAMPLES / "capacity.toml", *EXAMPLES.glob("*.csv")]:
        (tmp_path / file.name).write_bytes(file.read_bytes())
    change = {**change, "dynamic__method": "bounded", "dynamic__periods": 3}
    job = tmp_path / "capacity.toml"
    expected = analysed(job, **change).findings.frames["dynamic_path"]
    inputs = runner.read(open_job(job, dotted(change)))
    for file in tmp_path.iterdir():
        file.unlink()
    run = run_stages(start_run(inputs, judge=validate_plainly))
    assert run.findings.frames["dynamic_path"].equals(expected)
