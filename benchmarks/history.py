"""Seed typing errors into series of tables with no sums, and count how many their history finds.

    python benchmarks/history.py [--each N] [--seed N]

Each published table is saved with its flows and its output alone. A slip of `slips.py` goes into a
year that is drawn at random, among those slips that move some multiplier by 1%. For comparison, the
same table is also checked against the true year before it, as its `previous_edition`.
"""

import argparse
import csv
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from slips import MOVES, SLIPS, Cell, Slip
from whole_process import REAL

from wassily.errors import InputError
from wassily.job.files import job_from
from wassily.pipeline import runner
from wassily.pipeline.jobs import jobs_in
from wassily.pipeline.outcome import RunResult
from wassily.pipeline.series.holding import held_member
from wassily.pipeline.series.jobs import MemberJob
from wassily.pipeline.series.judging import judge_series
from wassily.readers.inputs import read_inputs
from wassily.stages.series.analysis import analyse_series
from wassily.stages.series.members import Member

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.plain_judge import validate_plainly

PUBLISHED = {
    "Germany": {
        "table": {"file": f"{REAL}/oecd/DEU{{period}}dom.csv"},
        "series": {"periods": "2005 to 2015"},
    },
    "Spain": {"table": {"file": f"{REAL}/wiod/ESP_NIOT_nov16.xlsx", "each": "Year"}, "series": {}},
    "Brazil": {
        "supply": {"file": f"{REAL}/ibge/series/68_tab1_{{period}}.xls", "sheet": "producao"},
        "use": {"file": f"{REAL}/ibge/series/68_tab2_{{period}}.xls", "sheet": "CI"},
        "valuation": {"method": "pro_rata"},
        "series": {"periods": "2015 to 2019"},
    },
}


class BareSeries:
    """A published series, saved again with no sums."""

    def __init__(self, keys: dict, folder: Path) -> None:
        (published,) = jobs_in(job_from({"name": "published", **keys}, ()))
        self.folder = folder
        self.blocks = {}
        for member in published.members:
            table = read_inputs(member.job).table
            self.blocks[member.period] = np.vstack([table.block, table.output])
            self.write(member.period, self.blocks[member.period])
        self.periods = list(self.blocks)
        bare = {"table": {"file": f"{folder}/{{period}}.csv"}, "series": {"periods": self.periods}}
        (self.series,) = jobs_in(job_from({"name": "bare", **bare}, ()))
        self.jobs = {member.period: member for member in self.series.members}
        self.members = {period: self.member(job) for period, job in self.jobs.items()}

    def write(self, period: str, block: np.ndarray) -> None:
        codes = [f"s{k}" for k in range(block.shape[1])]
        with (self.folder / f"{period}.csv").open("w", newline="") as file:
            rows = zip([*codes, "Output"], block.round(4).tolist(), strict=True)
            csv.writer(file).writerows([["code", *codes], *([name, *row] for name, row in rows)])

    def member(self, job: MemberJob) -> Member:
        state = runner.start_run(runner.read(job.job), judge=validate_plainly)
        return held_member(job, runner.run_stages(state))

    def verdict(self, members: dict[str, Member]) -> RunResult:
        series = self.series.job.series.model_copy(update={"periods": tuple(members)})
        job = self.series.job.model_copy(update={"series": series})
        findings = analyse_series(job, list(members.values()))
        return judge_series(job, findings, validate_plainly).result

    def false_alarms(self) -> Iterator[bool]:
        """Yield whether history trips, for the sound series and for each cut of it at one end."""
        count = len(self.periods)
        cuts = {(0, end) for end in range(3, count + 1)} | {(k, count) for k in range(count - 2)}
        for start, end in sorted(cuts):
            result = self.verdict({year: self.members[year] for year in self.periods[start:end]})
            yield history_of(result)["status"] != "pass"

    def outcomes(self, slip: Slip, random: np.random.Generator) -> dict[str, bool]:
        """Seed one slip, and say what finds it."""
        period, block, cells = self.seeded(slip, random)
        self.write(period, block)
        try:
            result = self.verdict({**self.members, period: self.member(self.jobs[period])})
            message = history_of(result)["message"]
            is_blocked = result.status == "blocked"
        except InputError:
            message = ""
            is_blocked = True
        is_found = f"In {period}," in message
        outcomes = {
            "one earlier year": self.is_blocked_by_one_year(period),
            "blocked": is_blocked,
            "by history": is_found,
            "named": is_found and any(self.name_of(cell) in message for cell in cells),
        }
        self.write(period, self.blocks[period])
        return outcomes

    def seeded(self, slip: Slip, random: np.random.Generator) -> tuple[str, np.ndarray, list[Cell]]:
        while True:
            period = self.periods[random.integers(len(self.periods))]
            block = self.blocks[period].copy()
            cells = slip(block, random)
            if np.abs(multipliers(block) / multipliers(self.blocks[period]) - 1).max() > MOVES:
                return period, block, cells

    def name_of(self, cell: Cell) -> str:
        row, column = cell
        if row == self.blocks[self.periods[0]].shape[1]:
            return f"output of s{column} "
        return f"s{row} to s{column} "

    def is_blocked_by_one_year(self, period: str) -> bool:
        """The first year has none before it, and is given the second."""
        other = self.periods[abs(self.periods.index(period) - 1)]
        keys = {
            "name": "one",
            "table": {"file": f"{self.folder}/{period}.csv"},
            "previous_edition": f"{self.folder}/{other}.csv",
        }
        return runner.check(job_from(keys, ()), judge=validate_plainly).status != "passed"


def history_of(result: RunResult) -> dict:
    return next(row for row in result.gates if row["gate"] == "series_history")


def multipliers(block: np.ndarray) -> np.ndarray:
    coefficients = block[:-1] / np.where(block[-1] == 0, np.inf, block[-1])
    return np.linalg.solve(np.eye(len(coefficients)) - coefficients.T, np.ones(len(coefficients)))


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--each", type=int, default=15, help="slips of each kind in each series")
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)
    outcomes = defaultdict(list)
    for country, keys in PUBLISHED.items():
        with tempfile.TemporaryDirectory() as folder:
            series = BareSeries(keys, Path(folder))
            alarms = list(series.false_alarms())
            by_one_year = sum(map(series.is_blocked_by_one_year, series.periods))
            print(
                f"{country}, with no slip: history trips on {sum(alarms)} of {len(alarms)} spans; "
                f"one earlier year blocks {by_one_year} of {len(series.periods)} years."
            )
            for kind, slip in SLIPS.items():
                for _ in range(options.each):
                    outcome = series.outcomes(slip, random)
                    for name in (kind, country, "all"):
                        outcomes[name].append(outcome)
    for name in (*SLIPS, *PUBLISHED, "all"):
        shares = [f"{key} {np.mean([one[key] for one in outcomes[name]]):.0%}" for key in outcome]
        print(f"{name} ({len(outcomes[name])}): {', '.join(shares)}")


if __name__ == "__main__":
    main()
