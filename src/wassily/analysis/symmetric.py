"""Derive a symmetric table from supply and use tables, by Eurostat's four models."""

from collections.abc import Callable

import numpy as np

from wassily.analysis.arrays import Array, ratio
from wassily.errors import InputError

MODELS = {
    "A": "product by product, with product technology",
    "B": "product by product, with industry technology",
    "C": "industry by industry, with fixed industry sales",
    "D": "industry by industry, with fixed product sales",
}


def transformation(supply: Array, model: str, scrap: tuple[int, ...] = ()) -> Array:
    """Return T, with a row for each industry and a column for each product.

    The supply table has products in its rows. The symmetric flows are U T under models A and B,
    and T U under C and D. With scrap, its market shares are dropped, and each industry's are
    divided by the share of its output that is not scrap, as the BEA does.
    """
    products = supply.sum(axis=1)
    industries = supply.sum(axis=0)
    if model in "AC":
        if supply.shape[0] != supply.shape[1]:
            raise InputError(
                f"Model {model} needs square tables, but these have {supply.shape[0]} products "
                f"and {supply.shape[1]} industries. Aggregate them to the same number, or use "
                f'model = "{"B" if model == "A" else "D"}".'
            )
        made = np.flatnonzero(products)
        active = np.flatnonzero(industries)
        mix = supply[np.ix_(made, active)] / industries[active]
        if len(made) != len(active) or np.linalg.cond(mix) > 1e10:
            raise InputError(
                f"Model {model} must invert the supply table, which is singular: some industries "
                "make the same mix of products. Merge them, or use model B or D."
            )
        inverse = np.zeros(supply.shape)
        inverse[np.ix_(active, made)] = np.linalg.inv(mix)
        return ratio(inverse * products, industries[:, None], 0) if model == "A" else inverse
    shares = ratio(supply.T, products, 0)
    if scrap:
        shares[:, scrap] = 0
        without_scrap = industries - supply[list(scrap)].sum(axis=0)
        shares = ratio(shares * industries[:, None], without_scrap[:, None], 0)
    return ratio(shares * products, industries[:, None], 0) if model == "B" else shares


def derived_coefficients(
    supply: Array, use: Array, model: str, scrap: tuple[int, ...] = ()
) -> Array:
    """Return A: by product under models A and B, and by industry under C and D."""
    change = transformation(supply, model, scrap)
    if model in "AB":
        return ratio(use @ change, supply.sum(axis=1), 0)
    return ratio(change @ use, supply.sum(axis=0), 0)


def rounding_in_coefficients(
    supply: Array, use: Array, model: str, scrap: tuple[int, ...], error: Callable[[Array], Array]
) -> Array:
    """Bound the error in each cell of A, given the largest error of each printed figure.

    A is S B or B S, where B is use per unit of each industry's output, and S is the market shares
    (models B and D) or the inverse of the product mix (A and C). A line with no output has none.
    """
    products = supply.sum(axis=1)
    industries = supply.sum(axis=0)
    supply_error = error(supply) * np.outer(products != 0, industries != 0)
    inputs, input_error = _quotient(use, error(use), industries, supply_error.sum(axis=0))
    if model in "AC":
        mix, mix_error = _quotient(supply, supply_error, industries, supply_error.sum(axis=0))
        shares = transformation(supply, "C")
        # The series of (M + E)^-1 about M^-1 is bounded term by term.
        step = np.abs(shares) @ mix_error
        if not np.isfinite(step).all() or np.abs(np.linalg.eigvals(step)).max() >= 1:
            return np.full(mix.shape, np.inf)
        share_error = np.linalg.solve(np.eye(len(mix)) - step, step @ np.abs(shares))
    else:
        shares, share_error = _quotient(
            supply.T, supply_error.T, products, supply_error.sum(axis=1)
        )
        if scrap:
            is_kept = ~np.isin(np.arange(len(products)), scrap)
            gain, gain_error = _quotient(
                industries,
                supply_error.sum(axis=0),
                supply[is_kept].sum(axis=0),
                supply_error[is_kept].sum(axis=0),
            )
            share_error = is_kept * (
                share_error * (gain + gain_error)[:, None] + np.abs(shares) * gain_error[:, None]
            )
            shares = is_kept * shares * gain[:, None]
    if model in "AB":
        return _product_error(inputs, input_error, shares, share_error)
    return _product_error(shares, share_error, inputs, input_error)


def _product_error(first: Array, first_error: Array, second: Array, second_error: Array) -> Array:
    """Bound the error in a product of two matrices, given a bound on the error in each."""
    return np.asarray(np.abs(first) @ second_error + first_error @ (np.abs(second) + second_error))


def _quotient(
    top: Array, top_error: Array, bottom: Array, bottom_error: Array
) -> tuple[Array, Array]:
    """Return a quotient and the bound on its error. Rounding cannot take a divisor to nothing."""
    value = ratio(top, bottom, 0)
    least = np.maximum(np.abs(bottom) - bottom_error, 1e-9 * np.abs(bottom))
    return value, ratio(top_error + np.abs(value) * bottom_error, least, 0)
