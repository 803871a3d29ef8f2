"""A synthetic series whose files a test can change."""

import csv

import numpy as np
import tomli_w

from tests.plain_judge import validate_plainly
from wassily.data import generate_series
from wassily.job.files import setting_texts
from wassily.pipeline.jobs import jobs_of
from wassily.pipeline.outcome import RunResult
from wassily.pipeline.series.holding import check_series
from wassily.pipeline.series.storing import series_without_prefect
from wassily.store.stored import open_run

CODES = [row[0] for row in generate_series.INDUSTRIES]
PREVIOUS_PRICES = {"series.previous_prices.table": "series_pyp_{period}.csv"}
INDICES = {"series.price_indices": "series_prices.csv"}


class Years:
    """The files of 2019 to 2024, and a job for the first three."""

    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "reports"
        self.job = folder / "years.toml"
        folder.mkdir(exist_ok=True)
        generate_series.write(folder)
        keys = {"table": {"file": "series_{period}.csv"}, "series": {"periods": "2019 to 2021"}}
        self.job.write_text(tomli_w.dumps(keys))

    def rows(self, name):
        with (self.folder / f"series_{name}.csv").open(newline="", encoding="utf-8") as file:
            return list(csv.reader(file))

    def write(self, name, rows):
        with (self.folder / f"series_{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)

    def replace(self, name, old, new):
        """Replace a text wherever it is a whole cell, or else within the heading."""
        rows = [[new if cell == old else cell for cell in row] for row in self.rows(name)]
        rows[:2] = [[row[0].replace(old, new), *row[1:]] for row in rows[:2]]
        assert rows != self.rows(name)
        self.write(name, rows)

    def add(self, name, changes):
        """Add to some cells, each given by the codes of its row and its column."""
        rows = self.rows(name)
        for (row_code, column_code), change in changes.items():
            row = next(row for row in rows[4:] if row[0] == row_code)
            column = rows[2].index(column_code)
            row[column] = f"{float(row[column]) + change:.1f}"
        self.write(name, rows)

    def scale(self, name, factor):
        """Multiply every amount of money."""
        rows = self.rows(name)
        for row in rows[4:]:
            if row[0] != "EMP":
                row[2:] = [f"{float(cell) * factor:.4f}" for cell in row[2:]]
        self.write(name, rows)

    def figures(self, name):
        """Return the flows, and output."""
        rows = {row[0]: row[2:10] for row in self.rows(name)[4:]}
        return np.array([rows[code] for code in CODES], float), np.array(rows["P1"], float)

    def write_bare(self, name, flows, output, codes=CODES):
        """Write a table with no sums."""
        lines = zip([*codes, "Output"], [*flows.tolist(), output.tolist()], strict=True)
        self.write(name, [["code", *codes], *([code, *line] for code, line in lines)])

    def cells(self, name):
        """Return the row, the column and the value of each cell of money."""
        rows = self.rows(name)
        return [
            [row[0], column, value]
            for row in rows[4:]
            for column, value in zip(rows[2][2:-1], row[2:], strict=False)
            if row[0] != "EMP"
        ]

    def flag(self, name, row, column):
        """Write a table again as a long file, in which one cell is flagged as confidential."""
        cells = [[*cell, "c" if cell[:2] == [row, column] else ""] for cell in self.cells(name)]
        self.write(name, [["row", "column", "value", "OBS_FLAG"], *cells])

    def _series(self, settings):
        (series,) = jobs_of([str(self.job)], setting_texts(settings or {}))
        return series

    def check(self, settings=None):
        """Return the series' own result, with nothing stored."""
        series = self._series(settings)
        if isinstance(series, RunResult):
            return series
        *_, (_, result) = check_series(series, judge=validate_plainly)
        return result

    def run_all(self, settings=None):
        """Store the series, and return every result."""
        return series_without_prefect(self._series(settings), self.out, validate_plainly)

    def run(self, settings=None):
        """Store the series, and return its run."""
        result = self.run_all(settings)[-1]
        assert result.run_dir, result.trace or result.message
        return open_run(result.run_dir)


def gate(result, name):
    assert result.status != "error", result.trace or result.message
    return next(row for row in result.gates if row["gate"] == name)


def tripped(result):
    """Return the status of each gate that warned or failed."""
    assert result.status != "error", result.trace or result.message
    return {row["gate"]: row["status"] for row in result.gates if row["status"] in ("warn", "fail")}


def line(frame, item, code=""):
    """Return one line of `levels` or `volumes`, by period."""
    return frame[(frame["item"] == item) & (frame["code"] == code)].set_index("period")
