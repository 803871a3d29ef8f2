"""Every choice that is offered has been tried, and works."""

import io
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import FLOWS, check, cli, follow_choices
from wassily import InputError, analyse, read_table
from wassily.job.files import job_from, load_job, parse_setting
from wassily.job.sources import expand_sources
from wassily.questions import PossibleAnswer, QuestionError, asking_about
from wassily.readers import inputs
from wassily.readers.choices.advice import advice_on, set_option
from wassily.readers.choices.keys import with_full_keys
from wassily.readers.choices.trials import Offer
from wassily.readers.inputs import read_inputs

CASES = Path(__file__).parent / "cases"
SLOW_TO_REFUSE = {"xlsx-far-cells"}
SOURCES = [
    source
    for folder in sorted(path for path in CASES.rglob("*") if path.is_dir())
    if folder.name not in SLOW_TO_REFUSE and any(path.is_file() for path in folder.iterdir())
    for source in (sorted(folder.glob("*.toml")) or sorted(folder.glob("*.*")))
] + [path for path in expand_sources([str(CASES / "layouts")]) if path.suffix != ".toml"]


@pytest.mark.slow
def test_every_choice_of_every_case_works():
    followed = 0
    for source in SOURCES:
        doubts = ()
        try:
            table = read_inputs(load_job(source)).table
            choices = table.choices
            doubts = table.origin.doubts
        except InputError as error:
            choices = error.choices
        for answered in follow_choices(source, (), choices):
            assert not doubts or not set(doubts) <= set(answered.origin.doubts), source
            followed += 1
    assert followed >= 4


@pytest.fixture
def flows(tmp_path):
    path = tmp_path / "flows.csv"
    path.write_text(FLOWS)
    return path


@pytest.fixture
def asking(monkeypatch):
    """Make the reader ask a question until a key is set. Return the reads that it then makes."""
    reads = []

    def install(*questions, is_warning=False):
        read_source = inputs.read_source

        def read_with_questions(job, remarks, *others):
            reads.append(job)
            for key, answers in questions:
                if getattr(job.table, key) is not None:
                    continue
                if not is_warning:
                    raise QuestionError(f"Which {key}?", answers)
                remarks.doubts.append(f"Which {key}?")
                remarks.answers += answers
            return read_source(job, remarks, *others)

        monkeypatch.setattr(inputs, "read_source", read_with_questions)
        return reads

    return install


def answers(key, *values):
    return key, [PossibleAnswer({key: value}, f"as {value}") for value in values]


def refusal(source):
    with pytest.raises(InputError) as caught:
        read_inputs(load_job(source))
    return caught.value


def test_answer_that_the_reader_refuses_is_not_offered(flows, asking):
    asking(answers("block", "K20:M22", "nonsense", "B2:D4"))
    error = refusal(flows)
    assert error.choices == [{"table.block": "B2:D4"}]
    assert str(error).endswith('# as B2:D4\n  block = "B2:D4"    # --set table.block=B2:D4')


def test_answer_that_fits_worse_than_a_rival_is_not_offered(flows, asking):
    asking(answers("kind", "coefficients", "flows"))
    assert refusal(flows).choices == [{"table.kind": "flows"}]


def test_answers_that_give_the_same_table_are_offered_once(flows, asking):
    asking(answers("encoding", "utf-8", "latin-1"))
    assert refusal(flows).choices == [{"table.encoding": "utf-8"}]


@pytest.mark.parametrize("is_warning", [False, True])
def test_further_question_is_followed(flows, asking, is_warning):
    asking(answers("kind", "flows"), answers("flows", "domestic", "unknown"), is_warning=is_warning)
    assert check(flows).choices == [
        {"table.kind": "flows", "table.flows": "domestic"},
        {"table.kind": "flows", "table.flows": "unknown"},
    ]


def test_endless_questions_cost_a_bounded_number_of_reads(flows, asking):
    keys = ("sheet", "member", "block", "output", "encoding")
    reads = asking(*(answers(key, *"abcdef") for key in keys))
    error = refusal(flows)
    assert len(reads) <= 25
    assert error.choices == []
    assert "wassily check --show" in str(error)


def test_replay_tries_no_answer(flows, asking):
    reads = asking(answers("kind", "flows"), is_warning=True)
    assert read_inputs(load_job(flows), is_replay=True).table.choices == []
    assert len(reads) == 1


def test_choices_of_a_warning_reach_every_caller(flows, asking, stored, tmp_path):
    asking(answers("kind", "flows"), is_warning=True)
    expected = [{"table.kind": "flows"}]
    analysed = analyse(flows)
    assert analysed.choices == expected
    assert analyse(flows, analysed.choices[0]).choices == []
    assert stored(flows).reading["choices"] == expected
    assert cli("init", flows, "--to", tmp_path / "job.toml")[1][0]["choices"] == expected
    warning = next(gate for gate in analysed.gates if gate["gate"] == "reading")
    assert "--set table.kind=flows" in warning["message"]


def write_years(path, years):
    cells = pd.read_csv(io.StringIO(FLOWS), index_col=0).stack().dropna()
    lines = [(year, *place, value) for year in years for place, value in cells.items()]
    pd.DataFrame(lines, columns=["year", "row", "column", "value"]).to_csv(path, index=False)
    return path


def test_choices_of_a_stop_reach_every_caller(tmp_path):
    path = write_years(tmp_path / "years.csv", [2019, 2020])
    expected = [{"table.select": {"year": "2019"}}, {"table.select": {"year": "2020"}}]
    assert cli("check", path)[1][0]["choices"] == expected
    assert cli("init", path)[1][0]["choices"] == expected
    with pytest.raises(InputError) as caught:
        read_table(path)
    assert caught.value.choices == expected
    assert read_table(path, **expected[1]).choices == []
    assert analyse(path, expected[1]).status == "passed"


def test_file_of_many_years_is_not_read_once_for_each(tmp_path, asking):
    path = write_years(tmp_path / "years.csv", range(1990, 2020))
    reads = asking()
    error = refusal(path)
    assert len(reads) == 2
    assert len(error.choices) == 30
    assert "have not been tried" in str(error)
    assert len(follow_choices(path, (), error.choices[-1:])) == 1


def test_years_that_cannot_be_read_are_listed_with_the_reason(tmp_path, asking):
    path = write_years(tmp_path / "years.csv", range(1990, 2020))
    path.write_text(path.read_text().replace("42.5", "see note"))
    reads = asking()
    error = refusal(path)
    assert len(reads) == 3
    assert error.choices == []
    assert '"see note"' in str(error)


def test_refusal_ends_with_the_nearest_layout_as_lines_to_correct():
    path = CASES / "small-use-table" / "table.csv"
    message = str(refusal(path))
    keys = tomllib.loads(message.partition("put them in the job:")[2])
    assert keys["block"] == "B2:D4"
    assert "of 3 rows: " in message
    # As they stand, the lines give the same reading, and do not get it past the refusal.
    with pytest.raises(InputError, match="is a use table"):
        read_table(path, **keys)


def test_long_table_that_does_not_say_who_buys_offers_both_readings(tmp_path):
    path = tmp_path / "long.csv"
    cells = np.array([[0.1, 0.2, 0.3], [0.05, 0.15, 0.25], [0.12, 0.02, 0.22]])
    lines = [f"s{i},s{j},{value}\n" for (i, j), value in np.ndenumerate(cells)]
    path.write_text("first,second,value\n" + "".join(lines))
    as_read, turned = follow_choices(path, (), read_table(path).choices)
    assert as_read.matrix == pytest.approx(cells)
    assert turned.matrix == pytest.approx(cells.T)


def test_tables_that_there_is_no_time_for_are_listed_as_untried(tmp_path, monkeypatch):
    monkeypatch.setattr("wassily.readers.choices.trials._MAX_SECONDS_FOR_TABLES", -1)
    error = refusal(write_years(tmp_path / "years.csv", [2019, 2020]))
    assert len(error.choices) == 2
    assert "have not been tried" in str(error)


def test_answer_belongs_to_the_section_that_names_its_file():
    capital = [{"file": "b.csv"}, {"file": "b.csv", "sheet": "two"}]
    keys = {"table": {"file": "t.csv", "vectors": "v.csv"}, "dynamic": {"capital": capital}}
    job = job_from({"name": "a", **keys}, ())
    answer = PossibleAnswer({"decimal": ",", "table.kind": "flows"}, "")
    changed_copy = job.dynamic.capital[1].model_copy(update={"transpose": True})
    for location, section in [
        (job.table.vectors, "table.vectors"),
        (changed_copy, "dynamic.capital.1"),
    ]:
        with pytest.raises(QuestionError) as caught, asking_about(location):
            raise QuestionError("Which?", [answer])
        (qualified,) = with_full_keys(caught.value.answers, job)
        assert qualified.keys == {f"{section}.decimal": ",", "table.kind": "flows"}


@pytest.mark.parametrize(
    "value",
    ["IOT", "Table 1", "2019", "true", "01", "it's $5", 'a "b"', ["A 1", "B"], {"a.b": "1"}, False],
)
def test_choice_can_be_pasted_into_a_job_or_a_shell(value):
    (argument,) = shlex.split(set_option("table.key", value))
    assert parse_setting(argument) == ("table.key", value)
    advice = advice_on(Offer([PossibleAnswer({"table.key": value}, "two\nlines")]))
    assert tomllib.loads(advice.partition("\n")[2]) == {"key": value}
