import pytest

from tests.helpers import FLOWS
from wassily import InputError
from wassily.job.files import load_job
from wassily.job.sources import expand_sources
from wassily.pipeline.jobs import open_job

JOB = 'name = "é"\n[table]\nfile = "table.csv"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_job_is_read_in_any_encoding_with_paths_relative_to_it(write, tmp_path, encoding):
    job = load_job(write(JOB.replace("\n", "\r\n").encode(encoding), "job.txt"))
    assert (job.name, job.table.file) == ("é", tmp_path / "table.csv")


def test_settings_are_toml_or_else_text_and_codes_keep_their_spelling(write):
    settings = [
        "table.sheet=14",
        "table.exclude=[32.10, 'NA']",
        "table.select.geo=SK",
        "name=01",
        "table.output=P1",
    ]
    job = load_job(write(FLOWS), settings)
    assert (job.table.sheet, job.table.exclude, job.table.select) == (
        "14",
        ("32.10", "NA"),
        {"geo": "SK"},
    )
    assert (job.name, job.table.output) == ("01", "P1")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ('shet = "A"', '"table.shet" is not a known key. Did you mean "sheet"'),
        ("[tabel]", 'Did you mean "table"'),
        ('kind = "flow"', "'flows'"),
        ('[gates]\nrow_balanse = "fail"', 'Did you mean "row_balance"'),
        ('[gates]\nrow_balance = "stop"', "'fail' or 'warn'"),
        ("[gates]\nrow_balance = { treshold = 1 }", 'Did you mean "threshold"'),
        ('[[waivers]]\ngate = "row_balance"\nreason = " "', "blank.*waivers.by"),
        ("sheet = IOT", "line 4"),
    ],
)
def test_wrong_job_names_the_key_and_the_remedy(write, extra, message):
    with pytest.raises(InputError, match=message):
        open_job(write(JOB + extra, "job.toml"), ())


def test_folder_gives_its_jobs_and_the_tables_that_no_job_uses(write, tmp_path):
    for name in ("table.csv", "other.csv", "~$open.xlsx", "notes.md"):
        write(FLOWS, name)
    write(JOB, "job.toml")
    assert [path.name for path in expand_sources([str(tmp_path)])] == ["job.toml", "other.csv"]
    assert [path.name for path in expand_sources([str(tmp_path / "*e.csv")])] == ["table.csv"]
