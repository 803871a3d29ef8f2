"""The time that balancing takes, as a share of one Leontief inverse.

python benchmarks/balancing.py [SECTORS ...]
"""

import sys
from functools import partial

import numpy as np
from common import medians, regional_economy

import wassily


def main(n: int) -> None:
    random = np.random.default_rng(n)
    for regions in (1, 40):
        matrix, output = regional_economy(n, regions)
        for negatives in (0, 0.001):
            prior = matrix * output * np.where(random.random((n, n)) < negatives, -1, 1)
            later = prior * np.outer(*random.lognormal(0, 0.2, (2, n)))
            arguments = prior, later.sum(axis=1), later.sum(axis=0)
            inverse, *own = medians(
                partial(wassily.leontief_inverse, matrix),
                *(
                    partial(wassily.balance, *arguments, method=m)
                    for m in ("gras", "least_squares")
                ),
            )
            print(
                f"{n:,} sectors in {regions} region(s), {negatives:.1%} of cells negative: GRAS "
                f"{own[0] / inverse:.2f}, least squares {own[1] / inverse:.2f} of an inverse "
                f"({inverse:.2f} s)"
            )


if __name__ == "__main__":
    for sectors in sys.argv[1:] or ["4000"]:
        main(int(sectors))
