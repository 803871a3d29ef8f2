"""How a run shares the cores, and what a command settles before its libraries are imported."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from wassily.analysis.cores import on_every_core
from wassily.pipeline.blas import blas_threads_for

REPORT_ON_PROCESS = """
import os, sys
print(os.environ.get("OPENBLAS_THREAD_TIMEOUT"), sys.modules.get("rfc3987_syntax", "") is None)
"""


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def process_after(code, **environment):
    inherited = {key: value for key, value in os.environ.items() if "THREAD_TIMEOUT" not in key}
    command = [sys.executable, "-c", code + REPORT_ON_PROCESS]
    return subprocess.check_output(command, env=inherited | environment, text=True).split()


def test_results_come_in_the_order_of_the_pieces_whichever_ends_first():
    def after_a_pause(seconds):
        time.sleep(seconds)
        return seconds

    assert on_every_core(after_a_pause, [0.02, 0, 0.01, 0]) == [0.02, 0, 0.01, 0]


def test_every_core_heeds_the_callers_setting_for_errors_of_arithmetic():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        on_every_core(np.reciprocal, [np.ones(2), np.zeros(2)])


def test_small_table_has_one_blas_thread_and_the_others_are_given_back():
    with threadpool_limits(2, "blas"):
        with blas_threads_for(100):
            assert blas_threads() == {1}
        assert blas_threads() == {2}
        with blas_threads_for(1000):
            assert blas_threads() == {2}


def test_command_prepares_its_process_but_keeps_the_users_setting():
    code = "from wassily.start_up import prepare_process; prepare_process()"
    assert process_after(code) == ["16", "True"]
    assert process_after(code, OPENBLAS_THREAD_TIMEOUT="30") == ["30", "True"]


def test_library_leaves_its_callers_process_as_it_was():
    assert process_after("import wassily; wassily.leontief_inverse([[0.5]])") == ["None", "False"]
