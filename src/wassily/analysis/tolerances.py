"""How far a printed sum may be out. The reader and the gates share these."""

NOISE = 5e-6
"""Publishers' own tables are out by about a millionth of a figure here and there."""
NEAR = 0.02
"""A gap below this share of output is a discrepancy. A larger one is an error or a misreading."""
NEGLIGIBLE_EFFECT = 1e-4
"""A multiplier that moves by a smaller share keeps its first three decimals."""
NEGLIGIBLE_IN_DEMAND = 1e-3
"""Of output. Where the columns hold, a row's gap is in final demand and moves no multiplier. A
larger one still shows in the results by final use."""
ROUNDING_OF_A_TOTAL = 1e-3
"""A printed total is taken for the sum of its parts if it differs by no more than this share."""
CONVINCING = 1.5
"""The digits of evidence that are needed: one chance in thirty, after paying for the search."""
IN_MONEY = 1.5
"""Beside coefficients, a column of final demand that adds up to less is in shares, as they are."""
DUST = 1e-9
"""Of the largest output: what a solve can leave of none."""
COARSEST_ROUNDING = 0.005
"""Of a row's total, in a physical table. Rounder figures, such as 20 and 30, are taken as exact."""

MOST_ROUNDING_OF_CLOSURE = 0.005
"""The most by which rounding is allowed to part a closed table's radius from one.

Cells printed to one decimal could excuse far more, and an open economy would then pass as closed.
"""
