"""The scoreboard: agencies' own files, through the gates, against answers worked out by others.

    python -m tests.corpus [PART OF A NAME ...]

It fails on any misread, and on any sound table that is refused or blocked.
"""

import json
import os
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


def entries():
    """Return every case, with the files of its job in full."""
    folders = {
        folder: json.loads((folder / "answers.json").read_text("utf-8"))
        for folder in (FOLDER / "corpus", FOLDER / "field")
    }
    return [
        {**entry, "job": {key: _within(folder, keys) for key, keys in entry["job"].items()}}
        for folder, cases in {**folders, FOLDER: PUBLISHED}.items()
        for entry in cases
    ]


def _within(folder, keys):
    return {**keys, "file": str(folder / keys["file"])} if "file" in keys else keys


def _figures(run):
    """Work the answers' figures out from the coefficients, by plain numpy."""
    table = run.inputs.table
    matrix, n = table.coefficients.to_numpy(), len(table.codes)
    figures = {"sectors": n, "radius": np.abs(np.linalg.eigvals(matrix)).max()}
    if not run.is_blocked:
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


def _converted(entry):
    """A table at purchasers' prices must stop, and then run with the lines that it asks for."""
    job = {**entry["job"], "valuation": {"method": "pro_rata"}}
    unchanged = {key: entry[key] for key in ("sectors", "output", "value_added") if key in entry}
    return judged({"job": job, **unchanged})


def judged(entry):
    """Return "right", "refused" or "misread", and the details."""
    from wassily.pipeline import runner
    from wassily.pipeline.jobs import open_job
    from wassily.pipeline.runner import run_stages, start_run

    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder) / "job.toml"
        job.write_text(tomli_w.dumps(entry["job"]), "utf-8")
        try:
            inputs = runner.read(open_job(job, ()))
        except InputError as error:
            if "unconverted_mean_multiplier" in entry and "[valuation]" in str(error):
                return _converted(entry)
            is_right = entry.get("not_a_symmetric_table", "\0") in str(error)
            return ("right", "stopped, as it must be") if is_right else ("refused", str(error))
    try:  # a stored run keeps its job with the layout pinned, and must be read alike from that
        if "supply" in entry["job"] and runner.read(inputs.job).table.codes != inputs.table.codes:
            return "misread", "Its stored job gives other sectors."
    except InputError as error:
        return "refused", f"Its stored job is refused: {error}"
    run = run_stages(start_run(inputs, verdict_only=True))
    failed = [name for name, gate in run.gates.items() if gate.status == "fail"]
    if failed and entry.get("blocked_by") not in failed:
        return "refused", run.gates[failed[0]].message
    if ("radius" not in entry and "unconverted_mean_multiplier" in entry) or "sectors" not in entry:
        return "misread", "It passed, and is no symmetric table at basic prices."
    ours = _figures(run)
    warned = [name for name, gate in run.gates.items() if gate.status == "warn"]
    wrong = [
        f"{key} is {ours.get(key, np.nan):,.7g}, not {entry[key]:,.7g}"
        for key in ("sectors", "radius", "mean_multiplier", "output", "final_demand", "value_added")
        if key in entry and not _agrees(key, ours.get(key, np.nan), entry[key], warned)
    ]
    if wrong:
        return "misread", "; ".join(wrong)
    return "right", f"warnings: {', '.join(warned)}" if warned else ""


def main(names):
    if not FOLDER.is_dir():
        print("The published tables are absent; set WASSILY_REAL_TABLES to their folder.")
        return 0
    switch_off_telemetry()
    counts = dict.fromkeys(("right", "refused", "misread"), 0)
    for entry in entries():
        if not names or any(name in entry["name"] for name in names):
            verdict, details = judged(entry)
            counts[verdict] += 1
            print(f"{verdict:<8} {entry['name']:<44} {' '.join(details.split())[:300]}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return int(counts["misread"] + counts["refused"] > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
