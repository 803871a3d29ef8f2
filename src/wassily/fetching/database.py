"""Run a query that only reads, through SQLAlchemy."""

import os
import re
import sqlite3
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import sqlalchemy
from sqlalchemy import exc

from wassily.errors import InputError, TransientInputError, missing_library
from wassily.fetching.credentials import is_loopback
from wassily.fetching.rows import write_rows
from wassily.fetching.transfer import Transfer, first_line

_NOT_CODE = re.compile(r"""(?s)--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|`[^`]*`|\[[\w ]*\]""")
_START_OF_QUERY = re.compile(r"(?i)[\s(]*(select|with|values|table)\b")
_WRITING = re.compile(
    r"(?i);|\b(insert|update|delete|merge|into|create|alter|drop|truncate|grant|revoke|exec"
    r"|execute|call|commit)\b"
)
_READ_ONLY_MODES = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
}
"""SQLite's file is opened read-only. Any other database has only the check on the query's words."""
_DRIVERS_ON_LIBPQ = ("psycopg", "psycopg2")
_ROWS_AT_ONCE = 10_000
_STEPS_BETWEEN_LOOKS = 100_000  # of SQLite's machine, which take about a millisecond
_PASSING_STATES = ("08", "40", "53", "57P")
"""SQL's classes of error for a lost connection, a conflict, a lack of resources and a shutdown."""
_CANCELLED_STATE = "57014"


def download(address: str, query: str, folder: Path, transfer: Transfer) -> None:
    """Write a query's result to the transfer's target. A SQLite file is sought in `folder`."""
    statement = _only_reading(query)
    engine = _engine_for(address, folder, transfer)
    result: Future[tuple[list[str], list[Sequence[Any]]]] = Future()

    def work() -> None:
        try:
            result.set_result(_rows_of(engine, statement, transfer))
        except Exception as error:
            result.set_exception(error)

    # No driver's own limit covers a server that has fallen silent.
    threading.Thread(target=work, daemon=True).start()
    try:
        headings, rows = result.result(transfer.limits.timeout)
    except TimeoutError:
        raise transfer.timed_out() from None
    except exc.DBAPIError as error:
        raise _error_of_query(error, transfer) from None
    if not rows:
        raise InputError("The query gave no rows. Check it, and that the data are there yet.")
    write_rows(headings, rows, transfer.target)


def _only_reading(query: str) -> str:
    """Return a query without its last semicolon. Raise InputError if its words could write."""
    code = _NOT_CODE.sub(lambda match: " " * len(match[0]), query)
    end = len(code.rstrip())
    if code[:end].endswith(";"):
        query, code = query[: end - 1], code[: end - 1]
    word = _WRITING.search(code)
    if word is not None:
        raise InputError(
            f'A query must be one SELECT that only reads, and this one has "{word[0]}". If that is '
            "a column's name, put it in quotes."
        )
    if not _START_OF_QUERY.match(code):
        raise InputError("A query must be one SELECT. Start it with SELECT or WITH.")
    return query


def _engine_for(address: str, folder: Path, transfer: Transfer) -> sqlalchemy.Engine:
    filled = transfer.credentials.fill_address(address)
    # SQLAlchemy would take the rest of such a password for the host, and look that up.
    if filled.partition("://")[2].partition(":")[2].count("@") > 1:
        raise InputError(
            "Its password has an @. Write that as %40, or give the password a placeholder of its "
            "own, as in postgresql://user:${PASSWORD}@host/name."
        )
    try:
        url = sqlalchemy.make_url(filled)
    except (exc.ArgumentError, ValueError):
        raise InputError(
            "It is no address of a database. Write it as postgresql://user:${PASSWORD}@host/name, "
            "or as sqlite:///file.db."
        ) from None
    if url.password:
        transfer.credentials.note(url.password)
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    try:
        options = _options_for(url, folder, transfer.limits.timeout)
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, **options)
    except exc.NoSuchModuleError:
        raise InputError(
            f'SQLAlchemy knows no database "{url.drivername}". Check its spelling, or install its '
            "dialect."
        ) from None
    except ImportError as error:
        if url.drivername == "postgresql+psycopg":
            raise missing_library("PostgreSQL", "psycopg", "postgresql") from None
        raise InputError(
            f"Its driver, {error.name or url.drivername}, is not installed. Install it with pip."
        ) from None


def _options_for(url: sqlalchemy.URL, folder: Path, seconds: float) -> dict[str, Any]:
    """Return the options that keep a connection read-only, bounded and, over a network, checked."""
    if url.get_backend_name() == "sqlite":
        path = folder / (url.database or "")
        if not path.is_file():
            raise InputError(f"{path} does not exist. Check its name and folder.")
        return {"creator": lambda: _open_sqlite(path, seconds)}
    if url.drivername.partition("+")[2] not in _DRIVERS_ON_LIBPQ:
        return {}
    arguments: dict[str, object] = {"connect_timeout": int(seconds) + 1}
    is_stated = "sslmode" in url.query or "PGSSLMODE" in os.environ
    if not _is_on_this_machine(url) and not is_stated:  # by itself, libpq checks no certificate
        arguments["sslmode"] = "verify-full"
    return {"connect_args": arguments}


def _is_on_this_machine(url: sqlalchemy.URL) -> bool:
    """Say whether libpq is sure to connect to a socket or to loopback."""
    if "service" in url.query or "PGSERVICE" in os.environ:  # another file names its host
        return False
    hosts = [
        *url.normalized_query.get("host", [url.host or os.environ.get("PGHOST", "")]),
        *url.normalized_query.get("hostaddr", [os.environ.get("PGHOSTADDR", "")]),
    ]
    return all(not host or host.startswith("/") or is_loopback(host) for host in hosts)


def _open_sqlite(path: Path, seconds: float) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", seconds, uri=True)
    deadline = time.monotonic() + seconds
    connection.set_progress_handler(lambda: time.monotonic() > deadline, _STEPS_BETWEEN_LOOKS)
    return connection


def _rows_of(
    engine: sqlalchemy.Engine, statement: str, transfer: Transfer
) -> tuple[list[str], list[Sequence[Any]]]:
    """Return a query's headings and rows. Its transaction is never committed."""
    try:
        connection = engine.connect()
    except exc.DBAPIError as error:
        raise _error_of_connection(error, transfer) from None
    with connection:
        dialect = engine.dialect.name
        if dialect in _READ_ONLY_MODES:
            connection.exec_driver_sql(_READ_ONLY_MODES[dialect])
        if dialect == "postgresql":  # so that the server stops work when wassily stops waiting
            milliseconds = int(1000 * transfer.limits.timeout) + 1
            connection.exec_driver_sql(f"SET LOCAL statement_timeout = {milliseconds}")
        # With no parameters, a % or a : in the query is only itself.
        options = {"no_parameters": True, "stream_results": True}
        result = connection.exec_driver_sql(statement, execution_options=options)
        rows: list[Sequence[Any]] = []
        size = 0
        for batch in result.partitions(_ROWS_AT_ONCE):
            rows += map(tuple, batch)
            size += sum(len(str(cell)) + 1 for row in batch for cell in row)
            transfer.require_size(size)
        return list(result.keys()), rows


def _error_of_connection(error: exc.DBAPIError, transfer: Transfer) -> InputError:
    why = first_line(error.orig or error)
    if isinstance(error.orig, TimeoutError) or "timeout expired" in why:
        return transfer.timed_out()
    if re.search("(?i)certificate|ssl", why):
        return InputError(
            f"The server's certificate could not be checked ({why}). Name its authority's file in "
            "PGSSLROOTCERT, or set that to system. If it has none, add ?sslmode=prefer."
        )
    if re.search("(?i)password|authentication|denied|does not exist|pg_hba|login", why):
        return InputError(f"The database does not let wassily in ({why}). Check the account.")
    return TransientInputError(f"The database cannot be reached ({why}). Check its address.")


def _error_of_query(error: exc.DBAPIError, transfer: Transfer) -> InputError:
    why = first_line(error.orig or error)
    state = getattr(error.orig, "sqlstate", None) or ""
    if state == _CANCELLED_STATE or why == "interrupted":
        return transfer.timed_out()
    if error.connection_invalidated or state.startswith(_PASSING_STATES) or "is locked" in why:
        return TransientInputError(f"The query was cut off ({why}). Try again later.")
    return InputError(f"The database refused the query ({why}). Correct it.")
