"""The scoreboard: agencies' own files, through the gates, against answers worked out by others.

    python -m tests.corpus [PART OF A NAME ...]

A table is right, asked (it stops, and one of its choices is right), refused or misread. The
scoreboard fails on any that is refused or misread, and if more than a few ask. Each must also give
the same figures from its stored job, and with its block and output stated. From its stored job it
must get the same verdicts too, or else its run would not reproduce.
"""

import json
import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

from wassily.errors import InputError
from wassily.privacy import switch_off_telemetry

FOLDER = Path(
    os.environ.get("WASSILY_REAL_TABLES", Path(__file__).resolve().parents[2] / "shared" / "data")
)

MOST_THAT_ASK = 3

_IBGE = "ibge/Matriz_de_Insumo_Produto_2015_Nivel_67.xls"
_CROATIA = {"file": "dzs/Croatia_2010.xlsx", "block": "C522:BO586"}


def _table(file, sectors, radius=None, totals=(), **keys):
    name = " ".join([file, *map(str, keys.values())])
    answers = {"sectors": sectors, **({"radius": radius} if radius else {}), **dict(totals)}
    return {"name": name, "job": {"table": {"file": file, **keys}}, **answers}


PUBLISHED = [
    _table("ons/nasu1719in.xlsx", 105, 0.522808),
    _table("scotgov/Scotland_IO_2019.xlsx", 98, 0.3327, sheet="IxI"),
    _table("bcch/mip_2013_bcch_12x12.xlsx", 12, 0.4099),
    {**_table(**_CROATIA, sectors=65, radius=1.0), "blocked_by": "hawkins_simon"},
    _table(**_CROATIA, sectors=64, radius=0.351257, exclude="CPA_U"),
    *(_table(f"oecd/DEU{year}dom.csv", 36) for year in range(2005, 2015)),
    _table("oecd/DEU2015dom.csv", 36, 0.394551),
    _table("oecd/2014_SML.csv", 360, 0.565823),
    _table("wiod/ESP_NIOT_nov16.xlsx", 56, 0.466023, select={"Year": 2014}),
    _table("eurostat/Beutel_15_4.csv", 6, 0.4029),
    _table("derived/eurostat_sk_sdmx.csv.gz", 89, 0.666314, {"output": 181_287}),
    _table("derived/wiod2011_world.csv.gz", 1435, 0.610162),
    _table("derived/us1997_coefficients.csv", 131, 0.4899),
    _table(_IBGE, 67, 0.4652, sheet="14"),
    {
        "name": "ibge supply and use",
        "job": {"supply": {"file": _IBGE, "sheet": "01"}, "use": {"file": _IBGE, "sheet": "03"}},
        "sectors": 67,
        "radius": 0.4652,
    },
    {
        "name": "bea make and use",
        "job": {
            "supply": {"file": "bea/IOMakeSummary.xls"},
            "use": {"file": "bea/IOUseSummary.xls"},
            "derive": {"scrap": "S004"},
        },
        "sectors": 131,
        "radius": 0.4899,
    },
    *(
        {"name": file, "job": {"table": {"file": file}}, "not_a_symmetric_table": what}
        for file, what in (
            ("eurostat/naio_10_cp1700.csv", "no square table"),
            ("eurostat/sector_l_iot.csv", "no square table"),
            ("bea/flow1997.xls", "square"),
        )
    ),
]


def entries(folder_names=("corpus", "field")):
    """Return the cases in these folders and the published ones, with their files in full."""
    folders = {
        folder: json.loads((folder / "answers.json").read_text("utf-8"))
        for folder in (FOLDER / name for name in folder_names)
    }
    return [
        {**entry, "job": {key: _within(folder, keys) for key, keys in entry["job"].items()}}
        for folder, cases in {**folders, FOLDER: PUBLISHED}.items()
        for entry in cases
    ]


def _within(folder, keys):
    return {**keys, "file": str(folder / keys["file"])} if "file" in keys else keys


def _figures(table, has_inverse=True):
    """Work the answers' figures out from the coefficients, by plain numpy."""
    matrix = table.coefficients.to_numpy()
    n = len(table.codes)
    figures = {"sectors": n, "radius": np.abs(np.linalg.eigvals(matrix)).max()}
    if has_inverse:
        figures["mean_multiplier"] = np.linalg.inv(np.eye(n) - matrix).sum() / n
    if table.output is not None:
        figures |= {"output": table.output.sum(), "final_demand": table.net_final_demand.sum()}
        added = list(table.value_added)
        figures["value_added"] = table.primary_inputs[added].to_numpy().sum()
    return figures


def _agrees(key, ours, theirs, warned):
    if key in ("radius", "mean_multiplier", "sectors"):  # to the digits that the answer has
        return abs(ours - theirs) <= 10.0 ** -max(4, len(str(theirs).partition(".")[2]))
    # The answer's final demand is output less sales, which publishers' own columns miss a little.
    share = 1e-4 if key != "final_demand" else 0.02 if "row_balance" in warned else 1e-3
    return abs(ours - theirs) <= share * abs(theirs)


def _wrong_figures(entry, table, warned):
    ours = _figures(table, has_inverse="blocked_by" not in entry)
    return [
        f"{key} is {ours.get(key, np.nan):,.7g}, not {entry[key]:,.7g}"
        for key in ("sectors", "radius", "mean_multiplier", "output", "final_demand", "value_added")
        if key in entry and not _agrees(key, ours.get(key, np.nan), entry[key], warned)
    ]


def _stated_keys(entry):
    """Return the block and output that the answer was worked out from, if it gives them."""
    where = entry.get("where", "")
    block = re.search(r"block ([A-Z]+\d+:[A-Z]+\d+)", where)
    if block is None or "table" not in entry["job"] or "radius" not in entry:
        return {}
    keys = {"table.block": block[1]}
    if sheet := re.match(r"sheet '?(.+?)'?, block", where):
        keys["table.sheet"] = sheet[1]
    if output := re.search(r"output ([A-Z]+\d+:[A-Z]+\d+)$", where):
        keys["table.output"] = output[1]
    elif output := re.search(r"output (?:row|column) (\w+)$", where):
        keys["table.output"] = f"{output[1]}:{output[1]}"
    elif rows := re.search(r"column sums with rows \[(\d+).*?(\d+)\]", where):
        keys |= {"table.output": "column sums", "table.primary_inputs": f"{rows[1]}:{rows[2]}"}
    return keys


def _job_of(entry, settings):
    from wassily.pipeline.jobs import open_job

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "job.toml"
        path.write_text(tomli_w.dumps(entry["job"]), "utf-8")
        return open_job(path, settings)


def _judge_stop(entry, settings, error):
    """A table at purchasers' prices must stop, and then run with the choice that it offers."""
    if entry.get("not_a_symmetric_table", "\0") in str(error):
        return "right", "stopped, as it must be"
    conversions = [choice for choice in error.choices if "valuation.method" in choice]
    if "unconverted_mean_multiplier" in entry and conversions:
        kept = {
            key: entry[key] for key in ("job", "sectors", "output", "value_added") if key in entry
        }
        return judged(kept, settings | conversions[0])
    if not settings and "sectors" in entry:
        for position, choice in enumerate(error.choices, 1):
            if judged(entry, choice)[0] == "right":
                return "asked", f"choice {position} of {len(error.choices)} is right: {choice}"
    return "refused", str(error)


def _changed_verdicts(first, second):
    before, after = (
        {(name, gate.status) for name, gate in run.gates.items()} for run in (first, second)
    )
    return [f"{name} is no longer {status}" for name, status in sorted(before - after)]


def judged(entry, settings=None):
    """Return "right", "asked", "refused" or "misread", and the details."""
    from wassily.pipeline import runner
    from wassily.pipeline.runner import run_stages, start_run

    settings = settings or {}
    try:
        inputs = runner.read(_job_of(entry, settings))
    except InputError as error:
        return _judge_stop(entry, settings, error)
    run = run_stages(start_run(inputs, verdict_only=True))
    failed = [name for name, gate in run.gates.items() if gate.status == "fail"]
    if failed and entry.get("blocked_by") not in failed:
        return "refused", run.gates[failed[0]].message
    if ("radius" not in entry and "unconverted_mean_multiplier" in entry) or "sectors" not in entry:
        return "misread", "It passed, and is no symmetric table at basic prices."
    warned = [name for name, gate in run.gates.items() if gate.status == "warn"]
    wrong = _wrong_figures(entry, inputs.table, warned)
    if wrong:
        return "misread", "; ".join(wrong)
    other_jobs = {"From its stored job": inputs.job}
    if _stated_keys(entry):
        other_jobs["With its block and output stated"] = _job_of(entry, _stated_keys(entry))
    for how, job in other_jobs.items():
        try:
            read_again = runner.read(job)
        except InputError as error:
            return "refused", f"{how}: {error}"
        wrong = _wrong_figures(entry, read_again.table, warned)
        if job is inputs.job:
            wrong += _changed_verdicts(run, run_stages(start_run(read_again, verdict_only=True)))
        if wrong:
            return "misread", f"{how}: {'; '.join(wrong)}"
    return "right", f"warnings: {', '.join(warned)}" if warned else ""


def main(names):
    if not FOLDER.is_dir():
        print("The published tables are absent; set WASSILY_REAL_TABLES to their folder.")
        return 0
    switch_off_telemetry()
    counts = dict.fromkeys(("right", "asked", "refused", "misread"), 0)
    for entry in entries():
        if not names or any(name in entry["name"] for name in names):
            verdict, details = judged(entry)
            counts[verdict] += 1
            print(f"{verdict:<8} {entry['name']:<44} {' '.join(details.split())[:300]}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return int(counts["misread"] + counts["refused"] > 0 or counts["asked"] > MOST_THAT_ASK)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
