"""How a simple mode responds to a model's coefficients: Schoonbeek's section 3."""

import numpy as np

from wassily.analysis.arrays import ComplexArray, Indices
from wassily.analysis.models.model import Model
from wassily.analysis.modes import vector_response
from wassily.errors import InputError


class Sensitivity:
    """Derivatives of one root and of its right vector.

    A coefficient is named by its season, lag, equation and variable.
    """

    def __init__(self, model: Model, mode: int) -> None:
        modes = model.modes
        if modes.kinds[mode] != "simple":
            raise InputError(
                f"Mode {mode + 1} has a {modes.kinds[mode]} root, so it has no derivative."
            )
        self._model = model
        self.response = vector_response(model.cycle, modes, mode)
        self._readout = np.vstack([modes.left[mode], self.response[: model.size]])
        # Each variable's value at each lag, in each season, along the mode's own path.
        state = modes.right[:, mode]
        mode_path = []
        for step in model.steps:
            before = state
            state = step @ state
            mode_path.append(np.concatenate([state[: model.size], before]).reshape(-1, model.size))
        self._mode_path = np.array(mode_path)

    def derivatives(self, cells: tuple[Indices, ...], structural: bool) -> ComplexArray:
        """Return a row for each coefficient: the derivative of the root, then those of y."""
        season, lag, equation, variable = cells
        pushes = np.array(self._model.push_effects)
        if structural:
            pushes = pushes @ self._model.impacts
        responses = self._readout @ pushes
        return np.asarray(
            responses[season, :, equation] * self._mode_path[season, lag, variable, None]
        )

    def by_lagged_variable(self) -> ComplexArray:
        """Return the sums of w over each lagged variable's coefficients, by lag and variable.

        They are the same in the structural form and in the reduced one.
        """
        to_pushes = self._readout @ np.array(self._model.push_effects)
        responses = to_pushes[:, None] @ self._model.reduced_lags
        return np.asarray(np.einsum("skhj,skj->kjh", responses, self._mode_path[:, 1:]))
