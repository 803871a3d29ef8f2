"""How a run shares the cores, and what a command settles before its libraries are imported."""

import subprocess
import sys
import time

import numpy as np
import pytest

from wassily.analysis.cores import on_every_core


def is_library_hidden_after(code):
    question = "import sys; print(sys.modules.get('rfc3987_syntax', '') is None)"
    answer = subprocess.check_output([sys.executable, "-c", f"{code}; {question}"], text=True)
    return answer.strip() == "True"


def test_results_come_in_the_order_of_the_pieces_whichever_ends_first():
    def after_a_pause(seconds):
        time.sleep(seconds)
        return seconds

    assert on_every_core(after_a_pause, [0.02, 0, 0.01, 0]) == [0.02, 0, 0.01, 0]


def test_every_core_heeds_the_callers_setting_for_errors_of_arithmetic():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        on_every_core(np.reciprocal, [np.ones(2), np.zeros(2)])


def test_command_does_without_a_library_that_it_never_uses():
    assert is_library_hidden_after("from wassily import start_up; start_up.prepare_process()")


def test_library_leaves_its_callers_process_as_it_was():
    assert not is_library_hidden_after("import wassily; wassily.leontief_inverse([[0.5]])")
