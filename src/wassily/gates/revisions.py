"""The gate on what changed since an earlier edition or period."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wassily.analysis.arrays import Array
from wassily.analysis.effect_revisions import MAIN_KIND, Change, EffectChanges, name_of_main_kind
from wassily.gates.measurement import Measurement
from wassily.phrases import amount, percent

_LEEWAY_FOR_LEVELS = 5.0
"""How many times further than an output multiplier an output, a final demand or an effect may move.
Prices and growth move them, and no output multiplier."""
_LEAST_DEMAND = 0.25
"""Of output. A smaller final demand is a difference of large figures, and swings by itself."""
_SECTORS_LISTED = 4


class Comparison(NamedTuple):
    """What a table is compared with, and how far it may move."""

    earlier: str
    """The earlier run's id, or the name of the file."""
    contrast: str | None
    """The earlier table's period or prices, if they are not this one's."""
    flows: str
    limit: float


class _Moves(NamedTuple):
    """Each sector's relative change in some figures, and the words for one sector's."""

    shares: Array
    describe: Callable[[int], str]
    leeway: float = 1.0


def revisions(
    changes: pd.DataFrame,
    causes: pd.DataFrame,
    effects: EffectChanges | None,
    comparison: Comparison,
) -> Measurement:
    """Measure each sector's largest relative change. One added or dropped counts as all of it.

    With no `effects`, only the table's own type I output multipliers are known.
    """
    noun = name_of_main_kind(comparison.flows)
    main = _Moves(
        changes["relative_change"].abs().fillna(1).to_numpy(),
        lambda i: _describe_multiplier(changes.iloc[i], causes, comparison.flows),
    )
    if effects is None:
        message = f"{_largest_move(noun, main.shares)} No other multiplier was compared."
        return _measure(changes, main, [], message, comparison)

    further = [change for change in effects.kept if change.kind != MAIN_KIND]
    of_output = [change for change in further if change.kind.figure == MAIN_KIND.figure]
    of_effects = [change for change in further if change.kind.figure == "effect"]
    outputs = _largest_among(of_output, effects.codes, changes["code"])
    others = _largest_among(of_effects, effects.codes, changes["code"])
    is_whole = not effects.added and not effects.dropped
    if is_whole and not main.shares.any() and not any(change.moves.any() for change in further):
        message = "no multiplier has changed."
    else:
        message = " ".join(_sentences_on_moves(noun, main, outputs, others, is_whole))
    further_moves = [outputs, others._replace(leeway=_LEEWAY_FOR_LEVELS)]
    return _measure(changes, main, further_moves, message, comparison)


def _sentences_on_moves(
    noun: str, main: _Moves, outputs: _Moves, effects: _Moves, is_whole: bool
) -> Iterator[str]:
    yield _largest_move(noun, main.shares)
    if outputs.shares.any():
        yield f"No other output multiplier has moved by more than {outputs.shares.max():.2%}."
    if effects.shares.any():
        yield (
            f"No effect has moved by more than {percent(effects.shares.max())} of itself, or of "
            "the average sector's if that is larger."
        )
    if not is_whole:
        yield "Some multipliers are in one of the two runs only, and were not compared."


def _largest_move(noun: str, shares: Array) -> str:
    if shares.any():
        return f"no {noun} has moved by more than {shares.max():.2%}."
    return f"no {noun} has changed."


def _largest_among(changes: list[Change], shared: list[str], codes: "pd.Series[str]") -> _Moves:
    """Return each sector's largest move among some figures, which are for the `shared` codes."""
    positions = pd.Index(shared).get_indexer(pd.Index(codes))
    if not changes:
        return _Moves(np.zeros(len(codes)), describe=lambda _: "")
    moves = np.array([change.moves for change in changes])

    def describe(i: int) -> str:
        k = positions[i]
        change = changes[int(moves[:, k].argmax())]
        return (
            f"the {change.kind.name} of {shared[k]} went from {change.previous[k]:.5g} to "
            f"{change.current[k]:.5g}"
        )

    return _Moves(np.where(positions < 0, 0, moves.max(axis=0)[positions]), describe)


def revised_coefficients(
    changes: pd.DataFrame,
    moves: "pd.Series[float]",
    cells: pd.DataFrame,
    comparison: Comparison,
) -> Measurement:
    """Measure the same of a physical table, by the coefficient that `moves` most in each column."""

    def describe(i: int) -> str:
        row = changes.iloc[i]
        in_column = cells[cells["column"] == row["code"]]
        if in_column.empty:
            return f"a coefficient of {row['code']} moved by {percent(moves[row['code']])}"
        cell = in_column.iloc[0]
        return (
            f"the coefficient from {cell['row']} to {cell['column']} went from "
            f"{cell['previous']:.4g} to {cell['current']:.4g}"
        )

    of_kept = np.where(changes["status"] == "kept", moves[changes["code"]], 1.0)
    message = _largest_move("coefficient", of_kept)
    return _measure(changes, _Moves(of_kept, describe), [], message, comparison)


def _measure(
    changes: pd.DataFrame, main: _Moves, further: list[_Moves], message: str, comparison: Comparison
) -> Measurement:
    """Measure the main moves and the further ones, with those in output and final demand."""
    limit = comparison.limit
    levels = _moves_in_levels(changes)
    earlier = comparison.earlier
    what = "revisions"
    if comparison.contrast is not None:  # a change between periods is no revision
        earlier = f"{comparison.contrast} ({comparison.earlier})"
        what = "changes"

    def describe(i: int) -> str:
        row = changes.iloc[i]
        if row["status"] != "kept":
            return f"{row['code']} was {row['status']}"

        def facts_on(all_moves: list[_Moves]) -> list[str]:
            return [
                moves.describe(i) for moves in all_moves if moves.shares[i] / moves.leeway > limit
            ]

        facts = facts_on(levels)
        if on_multipliers := facts_on([main, *further]):
            facts.insert(0, on_multipliers[0])  # what moves one moves the rest
        return ", and ".join(facts)

    def explain(broken: list[int]) -> str:
        cases = [describe(i) for i in broken[:_SECTORS_LISTED]]
        if len(broken) > _SECTORS_LISTED:
            cases.append(f"and {len(broken) - _SECTORS_LISTED:,} more")
        return f"Since {earlier}, {'; '.join(cases)}. Check that these {what} are intended."

    message = f"Since {earlier}, {message}"
    if largest_in_levels := max(moves.shares.max() for moves in levels):
        message += (
            f" No output or final demand has moved by more than {percent(largest_in_levels)}."
        )

    values = np.max([moves.shares / moves.leeway for moves in (main, *further, *levels)], axis=0)
    # The figure reported is the main one, unless only the others trip the gate.
    only_others_trip = main.shares.max() <= limit < values.max()
    observed = float(values.max() if only_others_trip else main.shares.max())
    return Measurement(
        "revisions", list(changes["code"]), values, message, explain, observed=observed
    )


def _moves_in_levels(changes: pd.DataFrame) -> list[_Moves]:
    """Return the relative change in each sector's output, and in its final demand."""
    output = changes["previous_output"].abs()
    demand = np.fmax(changes["previous_final_demand"].abs(), _LEAST_DEMAND * output)
    return [
        _moves_in_level(changes, "output", output.to_numpy()),
        _moves_in_level(changes, "final_demand", np.asarray(demand)),
    ]


def _moves_in_level(changes: pd.DataFrame, name: str, base: Array) -> _Moves:
    def describe(i: int) -> str:
        row = changes.iloc[i]
        return (
            f"the {name.replace('_', ' ')} of {row['code']} went from "
            f"{amount(row[f'previous_{name}'])} to {amount(row[name])}"
        )

    shares = (changes[name] - changes[f"previous_{name}"]).abs() / base
    return _Moves(shares.replace(np.inf, 1.0).fillna(0).to_numpy(), describe, _LEEWAY_FOR_LEVELS)


def _describe_multiplier(row: "pd.Series[Any]", causes: pd.DataFrame, flows: str) -> str:
    """Say how a sector's multiplier changed, and through which cell it changed most."""
    basis = "" if flows == "unknown" else f"{flows} "
    text = (
        f"the {basis}multiplier of {row['code']} went from {row['previous']:.4f} to "
        f"{row['current']:.4f} ({row['relative_change']:+.1%})"
    )
    cells = causes[causes["code"] == row["code"]]
    if len(cells):
        text += f", most through {cells['row'].iloc[0]} to {cells['column'].iloc[0]}"
    return text


def revisions_not_compared(why: str) -> Measurement:
    """Measure revisions that cannot be known as larger than any threshold."""
    message = (
        f"The last release cannot be compared, so any revision would go unseen. {why} To release "
        "without the comparison, waive revisions for one run."
    )
    return Measurement(
        "revisions", ["the last release"], np.array([np.inf]), "", lambda _: message, sectors=()
    )
