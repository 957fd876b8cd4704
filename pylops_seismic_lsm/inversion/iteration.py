"""PyLops's CGLS, stepped so that no application of the operator is wasted."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pylops.optimization.cls_basic import CGLS

from ..geometry.checks import warn
from ..runtime.arrays import Array
from .scaling import norm
from .system import System

# A gradient this large, relative to the operator and the residual, is no round-off.
_REAL_GRADIENT = 1e-3
# Penalties that outweigh the data by this much in norm leave nothing of the image.
_CRUSHING_PENALTY = 1e3


@dataclass
class State:
    """All that CGLS knows between two iterations, in the units of its `System`."""

    unknowns: Array
    direction: Array
    gradient_squared: float
    # The largest |A c| / |c| so far, an estimate of the norm of A.
    largest_gain: float
    # A row for each iteration from 0 on: the norms of the data's and the penalties' residuals.
    norms: Array
    residual: Array | None


class _Rows(np.ndarray):
    """A rank's rows of ``A c``, which answer CGLS's one question about them for all ranks."""

    squared_norm: float

    def dot(self, other: Array) -> float:  # type: ignore[override]
        return self.squared_norm


class Iteration:
    """Conjugate gradients on a system, one step at a time.

    A step of PyLops's CGLS updates the solution and then prepares the next step, with an adjoint
    and a forward. This class stands in for its operator, so that the forward can wait until a
    next step is really taken, and the adjoint can be left out after the last.
    """

    def __init__(self, system: System) -> None:
        self.system, self.shape = system, system.shape
        self._round_off = float(np.finfo(system.dtype).eps)
        self._largest_gain = 0.0
        self._gradient: Callable[[Array], Array] = lambda _: system.first_gradient.copy()
        self._solver = CGLS(self)
        self.unknowns = self._solver.setup(system.take_target(), preallocate=True)
        # CGLS works on a copy, and never looks at the original again.
        del self._solver.y
        self.norms = [system.norms(self._solver.s)]

    def matvec(self, direction: Array) -> None:
        """Put off CGLS's forward."""

    def rmatvec(self, residual: Array) -> Array:
        """Give CGLS its gradient."""
        return self._gradient(residual)

    @property
    def count(self) -> int:
        """The number of steps taken."""
        return len(self.norms) - 1

    def step(self, goes_on: Callable[[], bool]) -> bool:
        """Take a step, or return False if round-off leaves none to take.

        ``goes_on`` is asked once the step's residual is known. After a no, none may follow.
        """
        solver, system = self._solver, self.system
        residual = math.hypot(*self.norms[-1])
        gradient = math.sqrt(solver.kold)
        fitted = residual * system.start_norm <= self._round_off * system.data_norm
        stationary = gradient <= 2 * self._round_off * self._largest_gain * residual
        if system.ranks.broadcast(fitted or stationary):
            return False
        rows = system.forward(solver.c)
        data_norm, penalty_norm = system.norms(rows)
        rows_norm = math.hypot(data_norm, penalty_norm)
        self._largest_gain = max(self._largest_gain, rows_norm / norm(solver.c))
        # The step lowers the residual only if this holds. With an exact adjoint, and without
        # round-off, the left side is twice the right.
        if not system.ranks.broadcast(system.inner(solver.s, rows) > solver.kold / 2):
            if gradient > _REAL_GRADIENT * self._largest_gain * residual:
                warn(
                    f"The inversion stopped after {self.count} iterations, because the next would "
                    "raise the residual. An adjoint is not exact: check the operator, weight, "
                    "preconditioner and regularizer with pylops.utils.dottest."
                )
            return False
        if self.count == 0 and penalty_norm > _CRUSHING_PENALTY * data_norm:
            warn(
                f"The penalties outweigh the data: they are {penalty_norm:.3g} where the modelled "
                f"data are {data_norm:.3g}, so the image will hardly fit them. eps and damp are in "
                "the operator's units. Lower them, or pass relative=True."
            )

        def gradient_if_needed(residual: Array) -> Array:
            self.norms.append(system.norms(residual))
            return system.adjoint(residual) if goes_on() else np.zeros_like(self.unknowns)

        self._gradient = gradient_if_needed
        solver.q = rows.view(_Rows)
        solver.q.squared_norm = rows_norm**2
        del rows
        self.unknowns = solver.step(self.unknowns)
        return True

    def state(self) -> State:
        """Return the present state, without copying it."""
        solver = self._solver
        return State(
            self.unknowns,
            solver.c,
            float(solver.kold),
            self._largest_gain,
            np.array(self.norms),
            # Spread over ranks it is too large to save, and would tie the file to their number.
            solver.s if self.system.ranks.size == 1 else None,
        )

    def restore(self, state: State) -> None:
        """Go to a saved state, before any step has been taken."""
        solver = self._solver
        self.unknowns[:], solver.c[:] = state.unknowns, state.direction
        solver.kold = self.system.dtype.type(state.gradient_squared)
        self._largest_gain = float(state.largest_gain)
        self.norms = [(float(data), float(penalty)) for data, penalty in state.norms]
        if state.residual is not None:
            solver.s[:] = state.residual
        elif self.count:
            solver.s -= self.system.forward(self.unknowns)

    def close(self) -> None:
        """Free the vectors now. The solver refers to itself, so they would await a collection."""
        vars(self._solver).clear()
