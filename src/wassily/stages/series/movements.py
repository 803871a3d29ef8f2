"""Hold the implied prices of a span, and its totals, to their own history.

No sum covers the taxes and imports under a final use. A slip there moves GDP by production and by
expenditure alike, so only its history shows it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array, ratio
from wassily.analysis.series.movements import Movement, against_whole, among_lines, over_time
from wassily.analysis.series.volumes import before
from wassily.gates.catalogue import IMPLAUSIBLE_FACTOR
from wassily.gates.series import Fault
from wassily.stages.series.periods import Line
from wassily.stages.series.results import Span

_LEAST_MOVE = 1.25
"""A smaller factor is never suspect in one industry's price, in a price of trade or in a volume."""
_LEAST_MOVE_IN_BROAD_PRICE = 1.1
"""The prices of consumption, of investment and of all output are far steadier."""
_LEAST_MOVE_IN_A_SATELLITE = 2.0
"""Emissions and jobs by industry often come from small samples."""
_FAR_OUTSIDE = "far outside its own history"
_LEAST_SHARE = 0.01
"""Of the total. A smaller line, as for purchases abroad, moves wildly and matters little."""
_WHOLE = Line("total_output")


def movement_faults(span: Span, has_volumes: bool) -> Iterator[Fault]:
    """Yield a fault for each price, total or final use that moves far out of line."""
    current = np.where(span.current > 0, span.current, np.nan)
    whole = span.lines.index(_WHOLE)
    broad = [k for k in range(len(span.lines)) if _is_broad(span, k)]
    growth = ratio(span.previous_prices if has_volumes else span.current, before(current))
    subject = "the volume of" if has_volumes else "the total of"

    def fault(gate: str, noun: str, factors: Array, line: int, movement: Movement) -> Fault:
        period = span.periods[movement.period]
        factor = factors[movement.period, line]
        change = f"changes by {factor - 1:+.0%}" if factor > 0 else "changes its sign"
        text = f"In {period}, {noun} {_name_of(span, line)} {change}, {_FAR_OUTSIDE}."
        size = movement.times if gate == "series_prices" else movement.times / IMPLAUSIBLE_FACTOR
        sectors = [span.lines[line].code] if span.lines[line].item == "output" else []
        return Fault(gate, period, text, size, warns_within_threshold=True, sectors=sectors)

    for movement in against_whole(growth[:, broad], growth[:, whole], _LEAST_MOVE):
        yield fault("series_history", subject, growth, broad[movement.line], movement)
    if not has_volumes:
        return
    for movement in over_time(growth[:, whole], _LEAST_MOVE):
        yield fault("series_history", subject, growth, whole, movement)

    deflators = ratio(current, span.previous_prices)
    outputs = [k for k, line in enumerate(span.lines) if line.item == "output"]
    least = np.where(span.is_trade[broad], _LEAST_MOVE, _LEAST_MOVE_IN_BROAD_PRICE)
    for lines, movements in (
        (outputs, among_lines(deflators[:, outputs], _LEAST_MOVE)),
        (broad, against_whole(deflators[:, broad], deflators[:, whole], least)),
        ([whole], over_time(deflators[:, whole], _LEAST_MOVE_IN_BROAD_PRICE)),
    ):
        for movement in movements:
            line = lines[movement.line]
            yield fault("series_prices", "the implied price of", deflators, line, movement)


def satellite_faults(periods: Sequence[str], levels: pd.DataFrame) -> Iterator[Fault]:
    """Yield a warning for each sector's satellite that moves far out of line. No sum covers one."""
    for name, rows in levels.groupby("measure", sort=False):
        wide = rows.pivot(index="period", columns="code", values="value").reindex(list(periods))
        amounts = np.abs(wide.to_numpy())
        shares = ratio(amounts, amounts.sum(axis=1, keepdims=True))
        is_sizeable = np.fmax(shares, before(shares)) > _LEAST_SHARE
        factors = np.where(is_sizeable, ratio(wide.to_numpy(), before(wide.to_numpy())), np.nan)
        for movement in among_lines(factors, _LEAST_MOVE_IN_A_SATELLITE):
            period = periods[movement.period]
            code = str(wide.columns[movement.line])
            change = factors[movement.period, movement.line] - 1
            text = f'In {period}, "{name}" of {code} changes by {change:+.0%}, {_FAR_OUTSIDE}.'
            yield Fault(
                "series_history",
                period,
                text,
                size=0.0,
                warns_within_threshold=True,
                sectors=[code],
            )


def _is_broad(span: Span, position: int) -> bool:
    """Say whether a line is the taxes, the imports or a final use, and is large enough to judge."""
    if span.lines[position].item not in ("taxes_on_products", "imports", "final_use"):
        return False
    shares = ratio(span.current[:, position], span.current[:, span.lines.index(_WHOLE)])
    return not span.is_balance[position] and bool(np.nanmedian(shares) > _LEAST_SHARE)


def _name_of(span: Span, position: int) -> str:
    line = span.lines[position]
    if line == _WHOLE:
        return "all output"
    if line.item == "output":
        return f"the output of {line.code}"
    return f'"{span.labels[line]}"'
