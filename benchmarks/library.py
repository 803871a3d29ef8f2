"""The library's two functions at 4,000 sectors, against numpy."""

import numpy as np
from common import medians, regional_economy

from wassily import hawkins_simon, leontief_inverse


def main() -> None:
    """Print the ratios, and both inverses' errors."""
    matrix, _ = regional_economy(4000)
    system = np.eye(len(matrix)) - matrix
    ours, verdict, theirs, product = medians(
        lambda: leontief_inverse(matrix),
        lambda: hawkins_simon(matrix),
        lambda: np.linalg.inv(system),
        lambda: matrix @ system,
        rounds=5,
    )
    errors = [
        np.abs(inverse @ system - np.eye(len(matrix))).max()
        for inverse in (leontief_inverse(matrix), np.linalg.inv(system))
    ]
    print(
        f"leontief_inverse: {theirs / ours:.2f} times faster than numpy.linalg.inv, and "
        f"{ours / product:.2f} of one product ({ours:.2f} s)"
    )
    print(f"largest residual: {errors[0]:.1e}, against numpy's {errors[1]:.1e}")
    print(f"hawkins_simon: {theirs / verdict:.1f} times faster than numpy.linalg.inv")


if __name__ == "__main__":
    main()
