"""A synthetic economy of five sectors, as each kind of job that can have hidden cells."""

import json

import numpy as np
import pandas as pd

from tests.export.reading import contents, tables_in
from tests.helpers import cli
from tests.plain_judge import validate_plainly
from tests.readers.savers import as_text
from tests.trade.economy import job_for
from wassily.pipeline.jobs import open_job
from wassily.pipeline.release import release_without_prefect

SECTORS = ["farm", "mill", "shop", "bank", "port"]
PRODUCTS = ["grain", "flour", "trade", "loans", "freight"]
USES = ["Households", "Exports"]
N = len(SECTORS)
KINDS = ["domestic", "estimated", "with imports", "derived", "derived and estimated"]


def economy(seed):
    """Return the domestic and imported uses, and each industry's share of each product."""
    random = np.random.default_rng(seed)
    domestic = random.uniform(60, 100, (N, N + 2)).round(1)
    domestic[:, N:] = (3 * domestic[:, N:]).round(1)
    imported = random.uniform(16, 30, (N, N + 2)).round(1)
    imported[:, -1] = 0
    return domestic, imported, 0.85 * np.eye(N) + 0.15 * np.roll(np.eye(N), 1, axis=0)


def rows_of(codes, cells, beside=None, below=None):
    beside = beside or {}
    body = np.column_stack([cells, *beside.values()]).round(12).tolist()
    heads = ["code", *[*SECTORS, *USES][: cells.shape[1]], *beside]
    rows = [heads, *([code, *row] for code, row in zip(codes, body, strict=True))]
    rows += [[name, *np.round(row, 12).tolist()] for name, row in (below or {}).items()]
    return [row + [""] * (len(heads) - len(row)) for row in rows]


def job_of(folder, kind, seed, named, change=0, **sections):
    """Write a job whose symmetric table is that of the seed, plus a change in its cells."""
    domestic, imported, shares = economy(seed)
    has_imports = kind not in ("domestic", "derived")
    uses = domestic + has_imports * imported
    output = domestic.sum(axis=1)
    beside = {"Imports": -imported.sum(axis=1)} if has_imports else {}
    files = {"cells.csv": [["row", "column"], *map(list, named)]}
    if kind.startswith("derived"):
        uses = uses + np.linalg.solve(shares, change + np.zeros(uses.shape))
        supply = (shares * output).T
        added = supply.sum(axis=0) - uses[:, :N].sum(axis=0)
        files["supply.csv"] = rows_of(PRODUCTS, supply)
        files["use.csv"] = rows_of(PRODUCTS, uses, beside, {"Value added": added})
        sections |= {"supply": {"file": "supply.csv"}, "use": {"file": "use.csv"}}
    else:
        uses = uses + change
        added = output - uses[:, :N].sum(axis=0)
        below = {
            "Wages": (0.6 * added).round(1),
            "Operating surplus": added - (0.6 * added).round(1),
        }
        files["table.csv"] = rows_of(
            SECTORS, uses, beside | {"Output": output}, below | {"Output": output}
        )
        sections["table"] = {"file": "table.csv"}
    if kind == "with imports":
        files["imports.csv"] = rows_of(SECTORS, imported)
        sections["imported_use"] = {"file": "imports.csv"}
    files["groups.csv"] = [["code", "group"], *map(list, zip(SECTORS, "ggsss", strict=True))]
    sections["aggregation"] = {"concordance": "groups.csv"}
    folder.mkdir(parents=True)
    if named:
        sections["disclosure"] = {"cells": "cells.csv"}
    return job_for(folder, files, name="table", **sections)


def job_with_imports(folder, domestic, imported, imports_file, *, is_total, named=()):
    """Write a job on a total or a domestic table, beside the publisher's table of imports."""
    job = job_of(folder, "with imports", 2, named)
    output = domestic.sum(axis=1)
    added = output - (domestic + imported)[:, :N].sum(axis=0)
    below = {"Value added": added, "Output": output}
    if is_total:
        beside = {"Imports": -imported.sum(axis=1), "Output": output}
        rows = rows_of(SECTORS, domestic + imported, beside, below)
    else:
        rows = rows_of(
            SECTORS, domestic, {"Output": output}, {"Imports": imported.sum(axis=0)} | below
        )
    (folder / "table.csv").write_bytes(as_text(rows))
    (folder / "imports.csv").write_bytes(as_text(imports_file))
    return job


def package_of(job):
    """Run and export a job, and return its package and its private audit."""
    result = release_without_prefect(open_job(job), job.parent / "out", validate_plainly)
    assert result.status == "passed", result.trace or result.message
    package = job.parent / "package"
    status, (record,) = cli(
        "export", result.run_dir, "--to", package, "--audit", job.parent / "audit.csv"
    )
    assert status == 0, record
    return package, pd.read_csv(job.parent / "audit.csv", keep_default_na=False)


def without_identity(package):
    run = json.loads((package / "release.json").read_bytes())["run"]
    files = contents(package)
    for name in ("release.json", "SHA256SUMS", "tables.xlsx"):
        del files[name]
    sheets, cover = tables_in(package)
    files |= {name: sheet.to_numpy().tolist() for name, sheet in sheets.items()}
    files["report.html"] = files["report.html"].replace(run.encode(), b"")
    return files | {"cover": cover.replace(run, "")}


def as_long(rows, flags=(), value="OBS_VALUE"):
    """Return a table's rows as a long file, in which some cells are flagged."""
    lines = [["row", "column", value, "CONF_STATUS"]]
    for row in rows[1:]:
        for column, figure in zip(rows[0][1:], row[1:], strict=True):
            if figure != "":
                lines.append([row[0], column, figure, "C" if (row[0], column) in flags else ""])
    return lines
