"""The suites give the same verdicts in a second process as in this one."""

import math

import psutil
import pytest

from wassily.gates import suites, validator
from wassily.gates.suites import Check

CHECKS = [
    Check("within", "", [0.5, 1.0], 2, 1.0, False, True),
    Check("on_a_strict_limit", "", [0.5, 1.0], 2, 1.0, True, True),
    Check("not_a_number", "", [0.5, math.nan], 2, 1.0, False, False),
    Check("cut_short", "", [0.5], 2, 1.0, False, False),
]
VERDICTS = [(True, True, []), (True, False, [1]), (False, False, []), (False, False, [])]


def verdicts(validations):
    return [(v.is_evaluated, v.is_within_limit, list(v.broken)) for v in validations]


def validators():
    children = psutil.Process().children()
    return [child for child in children if child.cmdline()[-1:] == [validator.__name__]]


@pytest.mark.slow
def test_second_process_judges_and_this_one_takes_over_if_it_dies(monkeypatch):
    here = suites.validate(CHECKS)
    with validator.validating_apart():
        with monkeypatch.context() as patch:
            patch.delattr(suites, "validate")
            apart = validator.validate(CHECKS)
        (child,) = validators()
        child.kill()
        after = validator.validate(CHECKS)
        assert not validator.is_apart()
    assert verdicts(here) == verdicts(apart) == verdicts(after) == VERDICTS
    assert [v.evidence["validation"]["statistics"] for v in apart] == [
        v.evidence["validation"]["statistics"] for v in here
    ]


def test_second_process_ends_with_the_block():
    with validator.validating_apart():
        (child,) = validators()
    assert not child.is_running()
