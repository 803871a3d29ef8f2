"""Walk through a series, period by period. Only two periods' tables are in memory at a time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.series.causes import VALUE_ADDED, decompose, residual_of
from wassily.gates.series import Fault
from wassily.job.series import Series
from wassily.readers.lists.bridges import Bridge
from wassily.readers.lists.price_indices import PriceIndices
from wassily.stages.frames import tidy
from wassily.stages.series import results, steps
from wassily.stages.series.members import Member, Satellite, SolvedTable
from wassily.stages.series.movements import movement_faults, satellite_faults
from wassily.stages.series.outliers import Layout, Repeats
from wassily.stages.series.periods import Figures, Footing, Line


class _Period(NamedTuple):
    """A period, as the next one is compared with it."""

    name: str
    figures: Figures
    basis: steps.Basis
    satellites: dict[str, Satellite]


@dataclass
class _OpenSpan:
    """What is kept of the periods since the last break."""

    current: dict[str, Mapping[Line, float]] = field(default_factory=dict)
    previous_prices: dict[str, Mapping[Line, float]] = field(default_factory=dict)
    labels: dict[Line, str] = field(default_factory=dict)
    balances: set[Line] = field(default_factory=set)
    trade: set[Line] = field(default_factory=set)
    satellites: list[pd.DataFrame] = field(default_factory=list)
    causes: list[pd.DataFrame] = field(default_factory=list)

    def closed(self) -> results.Span:
        """Return the levels as arrays."""
        lines = list(self.labels)

        def as_array(levels: Mapping[str, Mapping[Line, float]]) -> Array:
            rows = [levels.get(period, {}) for period in self.current]
            return np.array([[row.get(line, np.nan) for line in lines] for row in rows])

        return results.Span(
            periods=list(self.current),
            lines=lines,
            labels=self.labels,
            is_balance=np.array([line in self.balances for line in lines], dtype=bool),
            is_trade=np.array([line in self.trade for line in lines], dtype=bool),
            current=as_array(self.current),
            previous_prices=as_array(self.previous_prices),
        )


class Comparison:
    """Takes in a series' periods in their order, and gives its results and its faults."""

    def __init__(self, series: Series, bridge: Bridge | None, indices: PriceIndices | None) -> None:
        self._series = series
        self._indices = indices
        self._repeats = Repeats()
        self._last: _Period | None = None
        self._spans: list[_OpenSpan] = []
        self._multipliers: list[pd.DataFrame] = []
        self.footing = Footing(bridge)
        self.faults: list[Fault] = []
        self.layouts: list[tuple[Member, Layout]] = []
        self.residuals: list[float] = []
        """How far each decomposition is from adding up."""
        self.sectors: dict[str, str] = {}
        """Every code so far, with its latest label."""
        self.periods_with_gdp_tested = 0

    @property
    def spans(self) -> list[list[str]]:
        """The periods so far. Between two spans there is a break."""
        return [list(span.current) for span in self._spans]

    @property
    def sector_count(self) -> int:
        """How many sectors the latest period has."""
        return 0 if self._last is None else len(self._last.figures.sectors)

    def add(self, member: Member, twin: Member | None) -> None:
        """Take in the next period. Its `twin` is the same at the previous year's prices."""
        table = SolvedTable(member.open())
        self.faults += self._repeats.faults_of(member, table)
        now = _Period(
            member.period,
            self.footing.at_current_prices(table),
            steps.basis_of_table(table, self._series.trust_headings),
            self.footing.satellites_of(table),
        )
        if self._series.has_volumes:
            steps.require_current_prices(now.basis, now.name)
        revalued = None
        if self._last is None:
            self._spans.append(_OpenSpan())
        else:
            revalued, breaks = self._step(self._last, now, table, twin)
            self.faults += breaks
            if breaks:
                revalued = None
                self._spans.append(_OpenSpan())
            else:
                self._compare(self._last, now, revalued)
                now = now._replace(basis=now.basis.narrowed_by(self._last.basis))
        self._record(now, revalued, table)
        layout = Layout(
            span=len(self._spans),
            codes=tuple(sorted(table.sectors)),
            flows=table.view.figures.get("flows", ""),
            has_table_of_imports=table.view.figures.get("domestic_split") == "exact",
        )
        self.layouts += [(one, layout) for one in (member, twin) if one is not None]
        self._last = now

    def _step(
        self, last: _Period, now: _Period, table: SolvedTable, twin: Member | None
    ) -> tuple[Figures | None, list[Fault]]:
        """Return a period's figures at the last one's prices, if any, and any cause of a break."""
        breaks = list(steps.changes_of_sectors(last.figures, now.figures, now.name))
        revalued = None
        if twin is not None:
            revalued, faults = self._read_twin(twin, table, now)
            breaks += faults
        elif self._indices is not None and not breaks:
            revalued = self.footing.deflated(table, self._indices, last.name, now.name)
        breaks += (Fault("series_basis", now.name, text) for text in _changes(last, now, revalued))
        return revalued, breaks

    def _compare(self, last: _Period, now: _Period, revalued: Figures | None) -> None:
        """Split the change between two periods that have no break between them."""
        self.faults += steps.changes_of_lines(last.figures, now.figures, now.name)
        self.faults += steps.starts_and_stops(last.figures, now.figures, now.name)
        self.faults += steps.repeated_satellites(last.figures, now.figures, last.name, now.name)
        earlier = last.figures.structure
        later = (revalued or now.figures).structure
        if earlier is not None and later is not None:
            causes = decompose(earlier, later)
            self.residuals.append(residual_of(causes, earlier, later))
            self._spans[-1].causes.append(results.causes_frame(now.name, earlier.codes, causes))

    def _read_twin(
        self, twin: Member, table: SolvedTable, now: _Period
    ) -> tuple[Figures, list[Fault]]:
        """Return a period's figures at the previous year's prices, and any change of basis."""
        solved = SolvedTable(twin.open())
        figures = self.footing.at_previous_prices(table, solved, now.name)
        assert table.accounts is not None
        assert solved.accounts is not None
        self.faults += self._repeats.faults_of(twin, solved)
        self.faults += steps.gdp_faults(solved.accounts, now.name)
        if "expenditure" in solved.accounts.gdp():
            self.periods_with_gdp_tested += 1
        basis = steps.basis_of_table(solved, self._series.trust_headings, twin_of=table)
        texts = steps.changes_of_basis(now.basis, basis, now.name, twin.title)
        return figures, [Fault("series_basis", now.name, text) for text in texts]

    def _record(self, now: _Period, revalued: Figures | None, table: SolvedTable) -> None:
        figures = now.figures
        span = self._spans[-1]
        span.current[now.name] = figures.levels
        if revalued is not None:
            span.previous_prices[now.name] = revalued.levels
        span.labels |= figures.labels
        span.balances |= figures.balances
        span.trade |= figures.trade
        self.sectors |= figures.sectors

        codes = list(figures.sectors)
        structure = figures.structure
        if structure is None:
            multipliers = table.view.leading_result("multipliers")["output_multiplier"].to_numpy()
        else:
            multipliers = np.ones(len(codes)) @ structure.leontief
            satellites = {
                name: row for name, row in structure.amounts.items() if name != VALUE_ADDED
            }
            if satellites:
                keys = {"period": [now.name], "measure": list(satellites), "code": codes}
                values = np.array(list(satellites.values()))
                span.satellites.append(tidy(keys, value=values))
        keys = {"period": [now.name], "code": codes}
        self._multipliers.append(tidy(keys, output_multiplier=multipliers))

    def finish(self) -> dict[str, pd.DataFrame]:
        """Return the results, and add the faults that only a whole span shows."""
        frames = defaultdict(list, period_multipliers=self._multipliers)
        for open_span in self._spans:
            span = open_span.closed()
            if span.lines:
                frames["levels"].append(results.levels_frame(span))
                self.faults += movement_faults(span, self._series.has_volumes)
            if span.lines and self._series.has_volumes:
                frames["volumes"].append(results.volumes_frame(span, self._series.reference))
            if open_span.satellites:
                frames["satellite_levels"] += open_span.satellites
                self.faults += satellite_faults(span.periods, pd.concat(open_span.satellites))
            if open_span.causes:
                frames["decomposition"] += open_span.causes
                summed = results.summed_causes(span.periods, open_span.causes)
                frames["span_decomposition"].append(summed)
        return {name: pd.concat(parts, ignore_index=True) for name, parts in frames.items()}


def _changes(last: _Period, now: _Period, revalued: Figures | None) -> Iterator[str]:
    """Yield each change of unit or of basis from one period to the next."""
    names = last.name, now.name
    yield from steps.changes_of_basis(last.basis, now.basis, *names)
    yield from steps.changes_of_prices(last.basis, now.basis, *names)
    yield from steps.jumps(last.figures, now.figures, revalued, *names)
    yield from steps.changes_of_satellites(
        (last.figures, last.satellites), (now.figures, now.satellites), *names
    )
