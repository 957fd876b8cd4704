"""The checked inputs of an inversion, and the processes that share it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pylops
from numpy.typing import ArrayLike

from ..geometry.scalars import positive_number
from ..runtime.arrays import Array
from .scaling import flat_input, precision, real_operator


class Ranks:
    """The processes that share a problem. This class is for a single one, and MPI overrides it."""

    size = 1
    is_root = True

    def sum(self, values: Array) -> Array:
        """Return the sum of every rank's array."""
        return values

    def gather(self, value: Any) -> list[Any]:
        """Return every rank's value."""
        return [value]

    def broadcast(self, value: Any) -> Any:
        """Return the first rank's value."""
        return value


@dataclass(frozen=True)
class Problem:
    """One rank's part of ``min |D (L m - d)|² + Σ eps² |R m|²``, with ``m = start + P u``."""

    ranks: Ranks
    dims: tuple[int, ...]
    dtype: np.dtype[Any]
    # [D, L] or [L]
    modelling: list[pylops.LinearOperator]
    data: Array
    # [P] or []
    preconditioning: list[pylops.LinearOperator]
    # Pairs of eps and R. Damping has the identity for R.
    penalties: list[tuple[float, pylops.LinearOperator]]
    relative: bool
    start: Array | None


def checked_problem(
    Op: Any,
    data: Any,
    weight: Any,
    preconditioner: Any,
    regularizer: Any,
    eps: float | Sequence[float] | None,
    damp: float,
    relative: bool,
    x0: ArrayLike | None,
) -> Problem:
    """Check the arguments of `invert` against each other, before any operator is applied."""
    ranks = Ranks()
    if hasattr(Op, "_own_problem"):
        ranks, Op, data, weight = Op._own_problem(data, weight)
    operator = real_operator("Op", Op)
    dims, dtype = tuple(int(n) for n in operator.dims), precision(operator)
    modelling, preconditioning = [operator], []
    if weight is not None:
        modelling.insert(0, fitting("weight", weight, "takes", "data", operator.dimsd))
    if preconditioner is not None:
        preconditioning.append(fitting("preconditioner", preconditioner, "gives", "model", dims))
    penalties = [
        (strength, fitting("regularizer", term, "takes", "model", dims))
        for strength, term in _regularizers(regularizer, eps)
    ]
    identity = pylops.Identity(operator.shape[1], dtype=dtype)
    penalties.append((positive_number("damp", damp, or_zero=True), identity))
    start = None if x0 is None else flat_input("x0", x0, dims).astype(float)
    return Problem(
        ranks,
        dims,
        dtype,
        modelling,
        flat_input("The data", data, operator.dimsd),
        preconditioning,
        [penalty for penalty in penalties if penalty[0] > 0],
        bool(relative),
        start if start is not None and start.any() else None,
    )


def fitting(
    name: str, operator: Any, verb: str, space: str, shape: Sequence[int]
) -> pylops.LinearOperator:
    """Return an operator that "takes" or "gives" arrays of a shape."""
    checked = real_operator(name, operator)
    found = tuple(map(int, checked.dims if verb == "takes" else checked.dimsd))
    expected = tuple(map(int, shape))
    transposed = found != expected and sorted(found) == sorted(expected)
    if transposed or np.prod(found) != np.prod(expected):
        raise ValueError(
            f"{name} {verb} arrays of shape {found}, but the {space} must have shape {expected}. "
            "Build it for that shape."
            + " For multicomponent data, Mute and TraceMask take components=."
            * (space == "data")
        )
    return checked


def _regularizers(regularizer: Any, eps: Any) -> list[tuple[float, Any]]:
    if regularizer is None:
        if eps is not None and np.any(eps):
            raise ValueError(
                f"eps is {eps}, but there is no regularizer for it to weigh. Give one, or use "
                "damp to penalise the size of the model."
            )
        return []
    terms = list(regularizer) if isinstance(regularizer, (list, tuple)) else [regularizer]
    strengths = [1.0 if eps is None else eps] * len(terms) if np.ndim(eps) == 0 else list(eps)
    if len(strengths) != len(terms):
        raise ValueError(
            f"eps has {len(strengths)} values for {len(terms)} regularizers. "
            "Give one number, or one for each."
        )
    return [
        (positive_number("eps", strength, or_zero=True), term)
        for strength, term in zip(strengths, terms, strict=True)
    ]
