"""Each stage is a plain function of the values that it names."""

import inspect
from collections.abc import Mapping
from functools import reduce
from typing import get_args, get_type_hints

import pandas as pd
import pytest

from tests.helpers import FLOWS
from wassily.gates.catalogue import Gate
from wassily.readers.inputs import Inputs
from wassily.run import runner
from wassily.run.jobs import open_job
from wassily.run.order import STAGES, stages_named
from wassily.run.runner import Analysis
from wassily.stages.findings import Given
from wassily.store.history import History

TYPES = {
    **get_type_hints(Inputs),
    **get_type_hints(Given),
    "catalogue": Mapping[str, Gate],
    "history": History,
    "figures": Mapping[str, object],
    "frames": Mapping[str, pd.DataFrame],
}


def without_none(hint):
    return next(iter(get_args(hint))) if type(None) in get_args(hint) else hint


@pytest.mark.parametrize("stage", STAGES, ids=lambda stage: stage.name)
def test_stage_asks_only_for_values_that_exist_with_their_own_types(stage):
    """mypy cannot follow a call by name, so this does."""
    for function in (stage.work, stage.applies):
        hints = get_type_hints(function)
        for name in inspect.signature(function).parameters:
            assert without_none(hints[name]) == without_none(TYPES[name])
    assert set(inspect.signature(stage.applies).parameters) <= {*get_type_hints(Inputs), "history"}


def test_stage_changes_nothing_that_came_before_it(write):
    start = Analysis(runner.read(open_job(write(FLOWS), ())))
    assert set(start.values) <= set(TYPES)
    solved = reduce(Analysis.after, stages_named("screen", "invert"), start)
    assert (start.findings.frames, "leontief" in start.values) == ({}, False)
    with pytest.raises(ValueError, match="read-only"):
        solved.values["leontief"].inverse[0, 0] = 0
