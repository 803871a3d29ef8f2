"""Lags that are written in a model's names, and names that differ only in case."""

import numpy as np
import pytest

from tests.helpers import CASES, EXAMPLES, check, found_by, gates_of
from wassily.pipeline.jobs import open_job
from wassily.readers.inputs import read_inputs
from wassily.rules import Rules

CASE = CASES / "model-lag-in-name/job.toml"
HEADINGS = "equation,variable,lag,coefficient"


@pytest.fixture
def model(write):
    def written(lines, more="", headings=HEADINGS):
        write([headings.split(","), *lines], "model.csv")
        return write(f'[model]\nfile = "model.csv"\n{more}', "job.toml")

    return written


def lags_of(job):
    """Return the coefficients of the first variable on its own lags, from lag 0."""
    return read_inputs(open_job(job)).model.model.endogenous[0, :, 0, 0].tolist()


def test_the_case_is_explosive_and_blocked():
    stability = gates_of(CASE)["model_stability"]
    assert stability["status"] == "fail"
    assert stability["observed"] == pytest.approx(np.roots([1, -0.96 - 0.35, 0.275]).max())
    assert stability["observed"] == pytest.approx(1.0475, abs=5e-5)


def test_a_run_of_earlier_rules_keeps_its_exogenous_variable():
    inputs = read_inputs(open_job(CASE), is_replay=True, rules=Rules(4))
    assert "Income(-1)" in inputs.model.exogenous


@pytest.mark.parametrize(
    "name",
    [
        *["Y(-2)", "Y (-2)", "Y( - 2 )", "Y(\u22122)", "Y[-2]", "Y{-2}", "Y(t-2)", "Y[T - 2]"],
        *["Y_t-2", "Y_{t-2}", "Y t-2", "Yt-2", "Y\u209c\u208b\u2082", "L2.Y", "l2.Y", "L.Y(-1)"],
        *["lag(Y, 2)", "TSLAG(Y,2)", "Y_lag2"],
    ],
)
def test_each_spelling_of_a_lag(model, name):
    assert lags_of(model([["Y", name, 0, 0.5]])) == [0, 0, 0.5]


def test_lags_need_no_column_and_the_current_period_may_be_marked(model):
    lines = [["Y_t", "Y_t-1", 0.5], ["Y_t", "G(t)", 1], ["Y_t", "L.G", 2]]
    inputs = read_inputs(open_job(model(lines, headings="equation,variable,coefficient")))
    assert inputs.table.codes == ("Y",)
    assert inputs.model.exogenous == ("G",)
    assert inputs.model.model.exogenous.ravel().tolist() == [1, 2]


def test_a_column_that_may_hold_the_lags_is_not_passed_over(model):
    job = model([["Y", "Y(-1)", 1, 0.5]], headings="equation,variable,delay,coefficient")
    assert {"model.headings.lag": "delay"} in check(job).choices


def test_a_list_with_no_lag_anywhere_is_refused(model):
    job = model([["Y", "G", 1]], headings="equation,variable,coefficient")
    assert "Add a column called lag" in check(job).message


def test_lags_in_the_name_and_the_column_add_up_and_warn_if_they_repeat(model):
    assert lags_of(model([["Y", "Y(-2)", 1, 0.5]])) == [0, 0, 0, 0.5]
    assert "The two were added" in gates_of(model([["Y", "Y(-1)", 1, 0.5]]))["reading"]["message"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (["Y", "Y(+1)", 0, 0.5], '"Y(+1)", which is a lead'),
        (["Y", "G[t+2]", 0, 0.5], "which is a lead"),
        (["Y", "F.Y", 0, 0.5], "which is a lead"),
        (["K(t+1)", "K(t)", 0, 0.5], 'has an equation for "K(t+1)"'),
        (["Y", "Y(-1)", 0, 0.2], "is a duplicate"),
    ],
)
def test_what_cannot_be_a_lag_is_refused_with_its_line(model, line, words):
    message = check(model([["Y", "Y", 1, 0.5], line])).message
    assert words in message
    assert "line 3" in message


@pytest.mark.parametrize("name", ["y", "y(-1)", "D.Y", "log(Y)", "Y(1)", "Y_1"])
def test_a_name_that_may_be_an_endogenous_variable_warns(model, name):
    assert gates_of(model([["Y", "Y", 1, 0.5], ["Y", name, 0, 0.1]]))["reading"]["status"] == "warn"


def test_names_that_only_look_like_lags_are_kept(model):
    lines = [["C", "C", 1, 0.5], ["C_t", "L.farm", 0, 1], ["F.C", "covid-19", 0, 1]]
    inputs = read_inputs(open_job(model(lines)))
    assert inputs.table.codes == ("C", "C_t", "F.C")
    assert inputs.model.exogenous == ("L.farm", "covid-19")


def test_kleins_model_has_no_doubt():
    assert "reading" not in gates_of(EXAMPLES / "klein.toml")


LAGGED = [["Y", "Y(-1)", 0, 0.5], ["Y", "Y(-2)", 0, 0.25], ["Y", "G(-1)", 0, 1]]


def test_start_value_with_no_lag_beside_one_with_a_lag_is_refused(model):
    job = model(LAGGED, 'periods = 2\nvalues = { Y = 100, "Y(-1)" = 40, G = 3 }')
    assert "their times are in doubt" in check(job).message


def test_lagged_values_are_the_terms_of_the_first_period(model):
    job = model(LAGGED, 'periods = 2\nvalues = { "Y(-1)" = 100, "Y[t-2]" = 40, "G(-1)" = 3 }')
    assert found_by(job)[0]["simulation"]["value"].tolist() == [50 + 10 + 3, 31.5 + 25 + 3]


@pytest.mark.parametrize(
    "paths",
    [
        "time,Y(-1),Y(-2),G(-1)\n1,100,40,3\n2,,100,7\n",
        "time,variable,value\n0,Y,100\n0,L.Y,40\n1,G(-1),3\n2,G(t-1),7\n",
    ],
)
def test_lagged_names_in_a_file_of_paths(model, write, paths):
    write(paths, "paths.csv")
    job = model(LAGGED, 'paths = "paths.csv"')
    assert found_by(job)[0]["simulation"]["value"].tolist() == [63, 31.5 + 25 + 7]


def test_paths_that_contradict_their_own_lags_are_refused(model, write):
    write("time,G,G(-1)\n1,5,3\n2,6,7\n", "paths.csv")
    message = check(model(LAGGED, 'paths = "paths.csv"\nvalues = { Y = 1 }')).message
    assert "G at time 1 as both 5 and 7" in message
