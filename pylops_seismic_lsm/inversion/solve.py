"""Least-squares inversion with any operator, in any units."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pylops
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from ..geometry.checks import warn
from ..geometry.scalars import positive_number, whole_number
from ..runtime.arrays import Array
from .checkpoint import Checkpoint
from .iteration import Iteration
from .problem import checked_problem
from .system import System


@dataclass(frozen=True, eq=False, repr=False)
class InversionResult:
    r"""What `invert` returns.

    Attributes
    ----------
    model : numpy.ndarray
        The image, in the operator's ``dims`` and dtype, with the preconditioner applied.
    residuals : numpy.ndarray
        The square root of the whole objective, at the start and after each iteration.
    data_residuals : numpy.ndarray
        The same for the data alone, :math:`\|D (L m - d)\|`. Without a regularizer or damping
        the two are equal.
    """

    model: Array
    residuals: Array
    data_residuals: Array

    @property
    def iterations(self) -> int:
        """The number of iterations that led to the model."""
        return len(self.residuals) - 1

    def __repr__(self) -> str:
        first, last = self.data_residuals[[0, -1]]
        return (
            f"<InversionResult {self.model.shape}, {self.iterations} iterations, "
            f"data residual from {first:.3g} to {last:.3g}>"
        )


def invert(
    Op: pylops.LinearOperator,
    data: ArrayLike | Callable[[Array], ArrayLike],
    niter: int,
    *,
    weight: pylops.LinearOperator | Callable[[Array], pylops.LinearOperator] | None = None,
    preconditioner: pylops.LinearOperator | None = None,
    regularizer: pylops.LinearOperator | Sequence[pylops.LinearOperator] | None = None,
    eps: float | Sequence[float] | None = None,
    damp: float = 0.0,
    relative: bool = False,
    x0: ArrayLike | None = None,
    tol: float = 0.0,
    callback: Callable[[Array], Any] | None = None,
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: int = 1,
) -> InversionResult:
    r"""Find the least-squares image by conjugate gradients, whatever the size of the numbers.

    This runs PyLops's CGLS on a rescaled problem. An iteration costs one forward and one adjoint.

    Parameters
    ----------
    Op : pylops.LinearOperator
        The modelling operator :math:`L`, or what `distribute` made of it.
    data : array_like
        :math:`d`, unweighted, in the shape ``Op.dimsd`` or flat.
    niter : int
        The number of iterations. There are fewer if ``tol`` or round-off is reached.
    weight : pylops.LinearOperator, optional
        :math:`D`, applied to both the data and their prediction.
    preconditioner : pylops.LinearOperator, optional
        :math:`P`. The solver works on :math:`u`, where :math:`m = x_0 + P u`.
    regularizer : pylops.LinearOperator or list of them, optional
        :math:`R`, applied to the model :math:`m`.
    eps : float or list of float, optional
        :math:`\epsilon`, for all regularizers or for each. By default 1.
    damp : float, optional
        :math:`\lambda`, which pulls the model :math:`m` towards zero.
    relative : bool, optional
        Whether ``eps`` and ``damp`` are pure numbers, measured against the gain of :math:`D L`.
        Then 0.01 is light and 1 is heavy, for any operator. Otherwise they are as in PyLops.
    x0 : array_like, optional
        The model to start from. It costs one forward, and is no part of the objective.
    tol : float, optional
        Stop once :math:`\|D (L m - d)\|` is this share of :math:`\|D d\|` or less.
    callback : callable, optional
        Called with the shaped model after each iteration. Returning True ends the inversion.
    progress : bool, optional
        Whether to show a progress bar.
    checkpoint : path, optional
        A file to keep the solver's state in. If it exists, the inversion goes on from it, up to
        ``niter`` iterations in all. The state of another problem is refused.
    checkpoint_every : int, optional
        The number of iterations between saves.

    Returns
    -------
    InversionResult
        With ``model``, ``residuals``, ``data_residuals`` and ``iterations``.

    Notes
    -----
    The objective is

    .. math:: \|D (L m - d)\|^2 + \epsilon^2 \|R m\|^2 + \lambda^2 \|m\|^2 .

    With ``relative``, and :math:`g = L^T D^T D d` the migrated image, :math:`\lambda` is ``damp``
    times the gain :math:`\|g\| / \|D d\|`, and :math:`\epsilon` is ``eps`` times that gain over
    :math:`\|R g\| / \|g\|`.
    """
    niter = whole_number("niter", niter, 0)
    every = whole_number("checkpoint_every", checkpoint_every)
    if positive_number("tol", tol, or_zero=True) >= 1:
        raise ValueError(f"tol is {tol}. Give a share of the data's norm below 1, such as 0.1.")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {callback!r}. Give a function of the model.")
    problem = checked_problem(
        Op, data, weight, preconditioner, regularizer, eps, damp, relative, x0
    )
    ranks = problem.ranks
    file = None if checkpoint is None else Checkpoint(checkpoint, problem)
    system = System(problem)
    if system.gain == 0 and problem.start is None:
        cause = "are all zero" if system.data_norm == 0 else "migrate to nothing"
        warn(
            f"The weighted data {cause}, so the image is zero. Check the data, the weight, and "
            "that the record is long enough for waves to come back from the grid."
        )

    with closing(Iteration(system)) as iteration:

        def misfit() -> float:
            return iteration.norms[-1][0] * system.start_norm / (system.data_norm or 1)

        def unfinished() -> bool:
            return iteration.count < niter and not (tol > 0 and misfit() <= tol)

        if file is not None:
            _resume(file, iteration, niter)
        hidden = not (progress and ranks.is_root)
        with tqdm(desc="Inverting", total=niter, initial=iteration.count, disable=hidden) as bar:
            saved = iteration.count
            # A saved state must hold the next direction, in case more iterations are asked for.
            while unfinished() and iteration.step(lambda: file is not None or unfinished()):
                if file is not None and iteration.count % every == 0:
                    file.save(iteration.state())
                    saved = iteration.count
                bar.set_postfix_str(f"residual {misfit():.1%}", refresh=False)
                bar.update()
                answer = None if callback is None else callback(system.model(iteration.unknowns))
                if any(ranks.gather(answer is True or answer is np.True_)):
                    break
        if file is not None and iteration.count != saved:
            file.save(iteration.state())
        data_norms, penalty_norms = np.array(iteration.norms).T * system.start_norm
        return InversionResult(
            system.model(iteration.unknowns), np.hypot(data_norms, penalty_norms), data_norms
        )


def _resume(file: Checkpoint, iteration: Iteration, niter: int) -> None:
    state = file.resume(iteration.system)
    if state is None:
        return
    done = len(state.norms) - 1
    if done > niter:
        raise ValueError(
            f"niter is {niter}, but the checkpoint is already at iteration {done}. niter counts "
            f"from the very start: give {done} to get its image, or more to go on."
        )
    iteration.restore(state)
