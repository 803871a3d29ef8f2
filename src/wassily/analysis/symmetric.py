"""Derive a symmetric table from supply and use tables, by Eurostat's four models."""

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
    products, industries = supply.sum(axis=1), supply.sum(axis=0)
    if model in "AC":
        if supply.shape[0] != supply.shape[1]:
            raise InputError(
                f"Model {model} needs square tables, but these have {supply.shape[0]} products "
                f"and {supply.shape[1]} industries. Aggregate them to the same number, or use "
                f'model = "{"B" if model == "A" else "D"}".'
            )
        made, active = np.flatnonzero(products), np.flatnonzero(industries)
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
        shares = ratio(
            shares * industries[:, None], (industries - supply[list(scrap)].sum(axis=0))[:, None], 0
        )
    return ratio(shares * products, industries[:, None], 0) if model == "B" else shares
