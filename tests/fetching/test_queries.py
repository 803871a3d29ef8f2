"""Queries, on SQLite. tests/servers has those on PostgreSQL."""

import csv
import sqlite3
from contextlib import closing
from decimal import Decimal

import pytest
import sqlalchemy
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from tests.fetching.site import HEADINGS, LONG_ROWS, WIDE_ROWS, failure_of, release
from tests.helpers import FLOWS
from wassily.audit.reproduce import reproduce
from wassily.fetching import database
from wassily.fetching.rows import write_rows
from wassily.store.stored import open_run


@pytest.fixture
def job_with(tmp_path, write):
    with closing(sqlite3.connect(tmp_path / "io #1.db")) as connection, connection:
        connection.execute("create table cells (row text, col text, value real)")
        connection.executemany("insert into cells values (?, ?, ?)", LONG_ROWS)
        connection.execute(f"create table wide ({', '.join(HEADINGS)})")
        rows = [[row[0], *(float(cell) if cell else None for cell in row[1:])] for row in WIDE_ROWS]
        connection.executemany("insert into wide values (?, ?, ?, ?, ?, ?, ?)", rows)

    def job(query, address="sqlite:///io #1.db", **sections):
        keys = {"table": {"database": address, "query": query}, **sections}
        return write(tomli_w.dumps(keys), "job.toml")

    return job


@pytest.mark.parametrize("table", ["cells", "wide"])
def test_query_gives_the_files_results_in_any_order_of_rows(job_with, out, stored, write, table):
    expected = stored(write(FLOWS)).result("multipliers").set_index("code")["output_multiplier"]
    hashes = set()
    for order in ("1 desc", "random()"):
        query = f"select * from {table} where 'a:b%' like '%;%' or 1 order by {order}; -- all"
        (result,) = release(job_with(query), out)
        run = open_run(result.run_dir)
        record = run.manifest["inputs"][f"inputs/{table}.query.csv"]
        assert record["query"] == query
        hashes.add(record["sha256"])
    assert len(hashes) == 1
    multipliers = run.result("multipliers").set_index("code")["output_multiplier"]
    assert multipliers.to_dict() == pytest.approx(expected.to_dict())
    assert run.result("gates").set_index("gate").status["accounts"] == "pass"
    (out.parent / "io #1.db").unlink()
    assert reproduce(run.folder).verdict == "identical"


@pytest.mark.parametrize("stub", ["", "code,"])
@pytest.mark.parametrize("is_stated", [False, True])
def test_rows_that_only_their_order_pairs_are_refused(job_with, out, stub, is_stated):
    cells = "farm / 150 as a, mill / 250 as b, shop / 200 as c"
    query = f"select {stub} {cells} from wide where code in ('farm', 'mill', 'shop')"
    keys = {"block": "B2:D4" if stub else "A2:C4", "align": "position"} if is_stated else {}
    job = job_with(query)
    assert (
        "no order that could pair"
        in release(job, out, **{f"table__{k}": v for k, v in keys.items()})[0].message
    )
    job = job_with("select * from cells", published_inverse={"query": query, **keys})
    assert release(job, out)[0].exit_code == 2


def test_equal_outputs_do_not_vouch_for_the_order_of_a_query(job_with, out):
    rows = [("Mining", 10, 20, 30, 140), ("Farming", 15, 25, 5, 155), ("Building", 40, 10, 20, 130)]
    rows.append(("Wages", 135, 145, 145, "null"))
    values = ", ".join(f"({name!r}, {', '.join(map(str, cells))})" for name, *cells in rows)
    columns = "code, Mining, Agriculture, Construction, Households"
    query = f"with t({columns}) as (values {values}) select * from t"
    assert release(job_with(query), out)[0].exit_code == 2


@pytest.mark.parametrize(("grain", "is_read"), [("Grain", True), ("Cereals", False)])
def test_products_of_two_queries_are_paired_only_by_their_codes(
    job_with, write, out, grain, is_read
):
    job_with("")
    supply = "('Bread', 0, 100, 0), ('Grain', 90, 0, 0), ('Meals', 0, 10, 80), ('Wool', 10, 0, 0)"
    use = f"('Bread', 5, 10, 20, 65), ('{grain}', 10, 40, 5, 35), ('Meals', 5, 5, 5, 75), "
    use += "('Wool', 1, 1, 1, 7), ('Wages', 79, 54, 49, null)"
    queries = {
        "supply": f"with s(code, farm, mill, shop) as (values {supply}) select * from s",
        "use": f"with u(code, farm, mill, shop, Households) as (values {use}) select * from u",
    }
    keys = {key: {"database": "sqlite:///io #1.db", "query": text} for key, text in queries.items()}
    (result,) = release(write(tomli_w.dumps(keys), "pair.toml"), out)
    assert (result.status == "passed") == is_read, result.message


def test_null_among_coefficients_is_no_zero(job_with, out):
    value = "iif(row = 'farm' and col = 'mill', null, value / 250) as value"
    where = "row in ('farm', 'mill', 'shop') and col in ('farm', 'mill', 'shop')"
    (result,) = release(job_with(f"select row, col, {value} from cells where {where}"), out)
    assert "Blocked by finite_cells" in result.message


def test_rows_with_no_code_are_sorted_under_the_block(tmp_path):
    rows = [(None, "Output", 9), ("North", "Food", 1), (None, "CO2", 7)]
    write_rows(["region", "code", "North_Food"], rows, tmp_path / "rows.csv")
    stored = list(csv.reader((tmp_path / "rows.csv").read_text().splitlines()))
    assert [row[1] for row in stored[1:]] == ["Food", "CO2", "Output"]


@pytest.mark.parametrize(
    ("place", "is_checked"),
    [
        ("/io", False),
        ("127.0.0.1/io", False),
        ("db/io", True),
        ("/io?service=io", True),
        ("/io?hostaddr=192.0.2.1", True),
    ],
)
def test_certificate_is_asked_for_unless_the_database_is_on_this_machine(place, is_checked):
    options = database._options_for(sqlalchemy.make_url(f"postgresql+psycopg://{place}"), None, 1)
    assert ("sslmode" in options["connect_args"]) == is_checked


def test_column_of_nothing_but_nulls_is_no_column_of_zeros(job_with, out):
    query = "select code, farm / 150 as farm, null as mill, shop / 200 as shop from wide"
    (result,) = release(job_with(f"{query} where code in ('farm', 'mill', 'shop')"), out)
    assert result.status != "passed"


def test_password_with_a_bare_at_sign_is_never_taken_for_a_host(job_with, out, monkeypatch):
    monkeypatch.setenv("WHOLE", "postgresql://stats:pl@w0rd@127.0.0.1:1/io")
    monkeypatch.setattr("sqlalchemy.create_engine", pytest.fail)
    assert "%40" in failure_of(job_with("select 1", "${WHOLE}"), out)


def test_side_file_may_be_a_query(job_with, out):
    groups = "select row as sector, 'all' as \"group\" from cells where row in ('farm', 'mill') "
    groups += "and col = 'farm' union select 'shop', 'rest'"
    concordance = {"database": "sqlite:///io #1.db", "query": groups}
    (result,) = release(
        job_with("select * from cells", aggregation={"concordance": concordance}), out
    )
    assert len(open_run(result.run_dir).result("aggregated_sectors")) == 2


CELLS = (
    st.none()
    | st.integers(-2, 2)
    | st.sampled_from([1.0, 0.0, -0.0, float("nan"), Decimal("1.0"), "1", "01", "a", "A", ""])
)


@given(st.lists(st.tuples(CELLS, CELLS, CELLS), min_size=1, max_size=8), st.randoms())
def test_stored_rows_do_not_depend_on_their_order(tmp_path, rows, chance):
    write_rows(["a", "1", "c"], rows, tmp_path / "first.csv")
    write_rows(["a", "1", "c"], chance.sample(rows, len(rows)), tmp_path / "second.csv")
    assert (tmp_path / "first.csv").read_bytes() == (tmp_path / "second.csv").read_bytes()


def test_codes_keep_their_spelling_and_figures_their_digits(tmp_path):
    rows = [("C10", 0.1 + 0.2), ("C2", Decimal("12345678901234567.890")), ("01", None)]
    write_rows(["code", "value"], rows, tmp_path / "rows.csv")
    assert list(csv.reader((tmp_path / "rows.csv").read_text().splitlines()))[1:] == [
        ["01", "NaN"],
        ["C2", "12345678901234567.890"],
        ["C10", "0.30000000000000004"],
    ]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("select * from cells where 0", "gave no rows"),
        ("select * from cels", "no such table: cels"),
        ("delete from cells returning *", 'this one has "delete"'),
        ("select 1; drop table cells", 'this one has ";"'),
        ("pragma user_version = 3", "one SELECT"),
        ("select value, value from cells", "have one name"),
        ("select zeroblob(1) as picture", '"picture" holds binary data'),
        (
            "with recursive n(k) as (select 1 union all select k + 1 from n) select k from n",
            "larger than",
        ),
        (
            "with recursive n(k) as (select 1 union all select k + 1 from n) select max(k) from n",
            "no whole reply",
        ),
    ],
)
def test_query_that_gives_no_table_is_a_clear_error(job_with, out, query, words):
    limits = {"timeout": 0.2 if "max(k)" in query else 30, "max_megabytes": 0.1}
    assert words in failure_of(job_with(query, fetch=limits), out)


def test_database_itself_refuses_to_be_written(job_with, out, monkeypatch):
    monkeypatch.setattr(database, "_only_reading", str)
    assert "readonly" in failure_of(job_with("delete from cells returning *"), out)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("sqlite:///other.db", "does not exist"),
        ("io.db", "no address of a database"),
        ("postgress://127.0.0.1:1/io", 'knows no database "postgress"'),
        ("mysql+pymysql://stats:${PASSWORD}@127.0.0.1:1/io", "pymysql, is not installed"),
    ],
)
def test_database_that_cannot_be_opened_is_a_clear_error(job_with, out, address, words):
    assert words in failure_of(job_with("select 1", address), out)
    assert not (out.parent / "other.db").exists()
