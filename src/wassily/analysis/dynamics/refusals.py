"""The ways in which a planning problem can have no path."""

import math

from wassily.errors import InputError


class ResonanceError(InputError):
    """T is singular on the dividing line, at a frequency that the demand contains."""

    def __init__(self, frequency: float) -> None:
        cycle = (
            f"a cycle of {math.tau / frequency:.4g} periods"
            if frequency > 1e-6
            else "steady growth"
        )
        super().__init__(
            f"The dynamic model resonates: it has a root on the dividing line, with {cycle}, that "
            "neither dies out nor can be planned away, and the demand excites it. No path grows "
            "as slowly as demand. Change dynamic.growth a little, or check the capital "
            "coefficients and their leads."
        )


class RoughDemandError(InputError):
    """The demand would call for an infinite, or an unresolvable, burst of output."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"The demand is too rough for this model: {reason}. Use time = "
            '"discrete", or let each change build up over several periods, with values between.'
        )


class ImpulseError(RoughDemandError):
    """No finite path exists."""

    def __init__(self, when: str) -> None:
        super().__init__(
            "its capital matrix is nilpotent in part, so output follows the derivatives of demand, "
            f"and would be infinite {when}"
        )
