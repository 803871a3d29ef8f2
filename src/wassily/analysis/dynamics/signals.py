"""Rational matrix functions of s, held as a polynomial and a readout of shared states.

In time, the polynomial is a sum of impulses, and the readout is a sum of exponentials. Sums,
derivatives and convolutions of such signals are therefore exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wassily.analysis.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Signal:
    """Σ polynomial[k] s^k + readout (sI - R)^-1 U, for the R and U of some `States`."""

    polynomial: Array
    readout: Array
    """It has no column for the states that were added after it was made."""

    @staticmethod
    def of(*polynomial: Array) -> "Signal":
        """Return the signal that has these coefficients of 1, s and so on, and no states."""
        return Signal(np.array(polynomial), np.zeros((len(polynomial[0]), 0)))

    def __add__(self, other: "Signal") -> "Signal":
        length = max(len(self.polynomial), len(other.polynomial))
        polynomial = np.zeros((length, *self.polynomial.shape[1:]))
        readout = np.zeros((len(self.readout), max(self.state_count, other.state_count)))
        for signal in (self, other):
            polynomial[: len(signal.polynomial)] += signal.polynomial
            readout[:, : signal.state_count] += signal.readout
        while len(polynomial) > 1 and not polynomial[-1].any():
            polynomial = polynomial[:-1]
        return Signal(polynomial, readout)

    @property
    def state_count(self) -> int:
        """The number of states that it reads."""
        return int(self.readout.shape[1])

    def through(self, matrix: Array) -> "Signal":
        """Return a constant matrix times the signal."""
        return Signal(matrix @ self.polynomial, matrix @ self.readout)

    def scaled(self, factor: float) -> "Signal":
        """Return a number times the signal."""
        return Signal(factor * self.polynomial, factor * self.readout)


class States:
    """The states (sI - R)^-1 U that signals share. Each is driven only by earlier ones."""

    def __init__(self, column_count: int) -> None:
        self.rates: Array = np.zeros((0, 0))
        self.inputs: Array = np.zeros((0, column_count))
        self.is_past: Mask = np.zeros(0, dtype=bool)
        """Whether a state runs forwards in time from its impulse. The others run backwards."""

    def times_s(self, signal: Signal) -> Signal:
        """Return s times a signal: its derivative, in which each jump becomes an impulse."""
        known = slice(signal.state_count)
        jump = signal.readout @ self.inputs[known]
        polynomial = np.concatenate([[jump], signal.polynomial])
        return Signal(polynomial, signal.readout @ self.rates[known, known])

    def combine(self, terms: Sequence[Signal], centre: float = 0.0) -> Signal:
        """Return Σ (s - centre)^k terms[k]."""
        total = terms[-1]
        for term in reversed(terms[:-1]):
            total = self.times_s(total) + total.scaled(-centre) + term
        return total

    def resolve(self, rates: Array, signal: Signal, is_past: bool = False) -> Signal:
        """Return (sI - rates)^-1 times a signal, which takes a new state for each of its rows."""
        quotient = np.zeros_like(signal.polynomial)
        remainder = signal.polynomial[-1]
        for power in reversed(range(len(quotient) - 1)):
            quotient[power] = remainder
            remainder = rates @ remainder + signal.polynomial[power]
        first = len(self.rates)
        self.rates = linalg.block_diag(self.rates, rates) if first else rates
        self.rates[first:, : signal.state_count] = signal.readout
        self.inputs = np.vstack([self.inputs, remainder])
        self.is_past = np.append(self.is_past, np.full(len(rates), is_past))
        return Signal(quotient, np.eye(len(rates), len(self.rates), first))

    def in_time(self, lags: Array) -> Array:
        """Return the states so long after their impulse, for ascending lags.

        At a lag of zero they have the value that comes just before it.
        """
        values = np.zeros((len(lags), *self.inputs.shape))
        ahead = np.flatnonzero(lags <= 0)[::-1]
        after = np.flatnonzero(lags > 0)
        for sign, positions, members in ((-1, ahead, ~self.is_past), (1, after, self.is_past)):
            if not members.any():
                continue
            rates = self.rates[np.ix_(members, members)]
            state = sign * self.inputs[members]
            steps = np.diff(lags[positions], prepend=0).round(12).tolist()
            moves = {step: linalg.expm(rates * step) for step in set(steps)}
            for position, step in zip(positions, steps, strict=True):
                state = moves[step] @ state
                values[position, members] = state
        return values
